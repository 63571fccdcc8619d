"""InferenceData in, results out. Nothing here needs the model that was fitted."""

from pvar.posterior.alignment import align_factors
from pvar.posterior.diagnostics import ConvergenceWarning, diagnose
from pvar.posterior.forecasting import forecast
from pvar.posterior.parameters import coefficients, covariance
from pvar.posterior.savs import SAVS, inclusion_probabilities
from pvar.posterior.scores import log_score
from pvar.posterior.storage import load, save

__all__ = [
    "SAVS",
    "ConvergenceWarning",
    "align_factors",
    "coefficients",
    "covariance",
    "diagnose",
    "forecast",
    "inclusion_probabilities",
    "load",
    "log_score",
    "save",
]
