"""Out-of-sample comparison of models."""

from pvar.evaluation.analysis.by_horizon import comparison_table
from pvar.evaluation.analysis.comparison import compare, cumulative_scores
from pvar.evaluation.analysis.dynamic_selection import dynamic_model_selection
from pvar.evaluation.analysis.outside_forecasts import add_forecasts
from pvar.evaluation.analysis.pooled_scores import add_pool
from pvar.evaluation.analysis.pooling import pool
from pvar.evaluation.analysis.weights import pool_weights
from pvar.evaluation.backtesting import backtest
from pvar.evaluation.lag_choice import choose_lags
from pvar.evaluation.results import BacktestWarning

__all__ = [
    "BacktestWarning",
    "add_forecasts",
    "add_pool",
    "backtest",
    "choose_lags",
    "compare",
    "comparison_table",
    "cumulative_scores",
    "dynamic_model_selection",
    "pool",
    "pool_weights",
]
