"""Plots of results. Each takes and returns Matplotlib axes."""

from pvar.plots.backtests import bayes_factors, model_weights, normalized_errors
from pvar.plots.fan import fan_chart
from pvar.plots.maps import coefficient_map, loadings
from pvar.plots.paths import drifting_coefficients, factor_volatility, volatility
from pvar.plots.structural import (
    historical_decomposition,
    impulse_responses,
    variance_decomposition,
)

__all__ = [
    "bayes_factors",
    "coefficient_map",
    "drifting_coefficients",
    "factor_volatility",
    "fan_chart",
    "historical_decomposition",
    "impulse_responses",
    "loadings",
    "model_weights",
    "normalized_errors",
    "variance_decomposition",
    "volatility",
]
