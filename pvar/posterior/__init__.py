"""InferenceData in, results out. Nothing here needs the model that was fitted."""

from pvar.posterior.alignment import align_factors
from pvar.posterior.diagnostics import ConvergenceWarning, diagnose
from pvar.posterior.forecasting import forecast
from pvar.posterior.parameters import coefficients, covariance
from pvar.posterior.savs import SAVS, inclusion_probabilities
from pvar.posterior.scores import log_score
from pvar.posterior.storage import load, save
from pvar.posterior.structural import (
    Cholesky,
    FactorShocks,
    Generalized,
    SignRestrictions,
    historical_decomposition,
    impulse_responses,
    variance_decomposition,
)

__all__ = [
    "SAVS",
    "Cholesky",
    "ConvergenceWarning",
    "FactorShocks",
    "Generalized",
    "SignRestrictions",
    "align_factors",
    "coefficients",
    "covariance",
    "diagnose",
    "forecast",
    "historical_decomposition",
    "impulse_responses",
    "inclusion_probabilities",
    "load",
    "log_score",
    "save",
    "variance_decomposition",
]
