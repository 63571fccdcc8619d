"""Impulse responses and decompositions, for every model of the zoo."""

from pvar.posterior.structural.history import historical_decomposition
from pvar.posterior.structural.identification import Cholesky, FactorShocks, Generalized
from pvar.posterior.structural.responses import impulse_responses, variance_decomposition
from pvar.posterior.structural.signs import SignRestrictions

__all__ = [
    "Cholesky",
    "FactorShocks",
    "Generalized",
    "SignRestrictions",
    "historical_decomposition",
    "impulse_responses",
    "variance_decomposition",
]
