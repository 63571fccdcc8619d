"""Plots of results. Each takes and returns Matplotlib axes."""

from pvar.plots.backtests import bayes_factors, model_weights, normalized_errors
from pvar.plots.fan import fan_chart

__all__ = ["bayes_factors", "fan_chart", "model_weights", "normalized_errors"]
