"""Plots of results. Each takes and returns Matplotlib axes."""

from pvar._exports import exports
from pvar.plots.backtests import bayes_factors as bayes_factors
from pvar.plots.backtests import model_weights as model_weights
from pvar.plots.backtests import normalized_errors as normalized_errors
from pvar.plots.fan import fan_chart as fan_chart
from pvar.plots.gaps import imputed as imputed
from pvar.plots.maps import coefficient_map as coefficient_map
from pvar.plots.maps import loadings as loadings
from pvar.plots.means import steady_state as steady_state
from pvar.plots.outliers import outlier_probability as outlier_probability
from pvar.plots.paths import drifting_coefficients as drifting_coefficients
from pvar.plots.paths import factor_volatility as factor_volatility
from pvar.plots.paths import volatility as volatility
from pvar.plots.structural import counterfactual as counterfactual
from pvar.plots.structural import historical_decomposition as historical_decomposition
from pvar.plots.structural import impulse_responses as impulse_responses
from pvar.plots.structural import variance_decomposition as variance_decomposition

__all__ = sorted(exports(__name__))
