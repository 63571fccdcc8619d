"""Plots of results. Each takes and returns Matplotlib axes."""

from pvar.plots.fan import fan_chart

__all__ = ["fan_chart"]
