"""Out-of-sample comparison of models."""

from pvar.evaluation.backtesting import backtest
from pvar.evaluation.choosing import choose_lags
from pvar.evaluation.comparison import compare, cumulative_scores
from pvar.evaluation.outside import add_forecasts
from pvar.evaluation.pooled_scores import add_pool
from pvar.evaluation.pooling import pool
from pvar.evaluation.results import BacktestWarning
from pvar.evaluation.selection import dynamic_model_selection
from pvar.evaluation.weights import pool_weights

__all__ = [
    "BacktestWarning",
    "add_forecasts",
    "add_pool",
    "backtest",
    "choose_lags",
    "compare",
    "cumulative_scores",
    "dynamic_model_selection",
    "pool",
    "pool_weights",
]
