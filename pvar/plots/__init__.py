"""Plots of results. Each takes and returns Matplotlib axes."""

from pvar.plots.backtests import bayes_factors, model_weights, normalized_errors
from pvar.plots.fan import fan_chart
from pvar.plots.gaps import imputed
from pvar.plots.maps import coefficient_map, loadings
from pvar.plots.means import steady_state
from pvar.plots.outliers import outlier_probability
from pvar.plots.paths import drifting_coefficients, factor_volatility, shock_volatility, volatility
from pvar.plots.priors import adaptive_tightness, roots, shrinkage_by_lag
from pvar.plots.shadow_rates import shadow_rates
from pvar.plots.structural import (
    counterfactual,
    historical_decomposition,
    impulse_responses,
    variance_decomposition,
)
from pvar.plots.trends import output_gap, trends
from pvar.plots.waterfalls import waterfall

__all__ = [
    "adaptive_tightness",
    "bayes_factors",
    "coefficient_map",
    "counterfactual",
    "drifting_coefficients",
    "factor_volatility",
    "fan_chart",
    "historical_decomposition",
    "impulse_responses",
    "imputed",
    "loadings",
    "model_weights",
    "normalized_errors",
    "outlier_probability",
    "output_gap",
    "roots",
    "shadow_rates",
    "shock_volatility",
    "shrinkage_by_lag",
    "steady_state",
    "trends",
    "variance_decomposition",
    "volatility",
    "waterfall",
]
