"""The error models, and the prior of their volatility."""

from pvar.models.declaration.parts import Errors as Errors
