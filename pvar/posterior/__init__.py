"""InferenceData in, results out. Nothing here needs the model that was fitted."""

from pvar.core.warning import ConvergenceWarning as ConvergenceWarning
from pvar.posterior.compat import wrap_arviz_stacking
from pvar.posterior.diagnostics.convergence import diagnose as diagnose
from pvar.posterior.diagnostics.convergence import verdict as verdict
from pvar.posterior.estimates.in_sample import compute_log_likelihood as compute_log_likelihood
from pvar.posterior.estimates.in_sample import fitted as fitted
from pvar.posterior.estimates.in_sample import posterior_predictive as posterior_predictive
from pvar.posterior.estimates.in_sample import residuals as residuals
from pvar.posterior.estimates.outliers import outlier_probability as outlier_probability
from pvar.posterior.estimates.parameters import coefficients as coefficients
from pvar.posterior.estimates.parameters import covariance as covariance
from pvar.posterior.estimates.savs import SAVS as SAVS
from pvar.posterior.estimates.savs import inclusion_probabilities as inclusion_probabilities
from pvar.posterior.forecasts.conditions.kinds import Around as Around
from pvar.posterior.forecasts.conditions.kinds import Between as Between
from pvar.posterior.forecasts.conditions.kinds import Exactly as Exactly
from pvar.posterior.forecasts.events import Event as Event
from pvar.posterior.forecasts.events import event_probabilities as event_probabilities
from pvar.posterior.forecasts.forecasting import forecast as forecast
from pvar.posterior.forecasts.levels import annual_growth as annual_growth
from pvar.posterior.forecasts.levels import to_levels as to_levels
from pvar.posterior.forecasts.scores import log_score as log_score
from pvar.posterior.parts.alignment import align_factors as align_factors
from pvar.posterior.parts.gaps import imputed as imputed
from pvar.posterior.parts.means import steady_state as steady_state
from pvar.posterior.storage import load as load
from pvar.posterior.storage import save as save
from pvar.posterior.structural import Cholesky as Cholesky
from pvar.posterior.structural import FactorShocks as FactorShocks
from pvar.posterior.structural import Generalized as Generalized
from pvar.posterior.structural import Instrument as Instrument
from pvar.posterior.structural import LongRun as LongRun
from pvar.posterior.structural import MaxShare as MaxShare
from pvar.posterior.structural import Narrative as Narrative
from pvar.posterior.structural import Ratio as Ratio
from pvar.posterior.structural import Sign as Sign
from pvar.posterior.structural import SignRestrictions as SignRestrictions
from pvar.posterior.structural import counterfactual as counterfactual
from pvar.posterior.structural import historical_decomposition as historical_decomposition
from pvar.posterior.structural import impulse_responses as impulse_responses
from pvar.posterior.structural import structural_shocks as structural_shocks
from pvar.posterior.structural import variance_decomposition as variance_decomposition

# Every way to a result passes here: fit, load, and the model that a user samples by hand.
wrap_arviz_stacking()
