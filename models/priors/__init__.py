"""The priors, one family per file."""

from pvar.models.declaration.parts import Prior as Prior
from pvar.models.priors.normal import Fixed as Fixed
from pvar.models.priors.normal import Normal as Normal
