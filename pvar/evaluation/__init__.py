"""Out-of-sample comparison of models."""

from pvar._exports import exports
from pvar.evaluation.backtesting import backtest as backtest
from pvar.evaluation.choosing import choose_lags as choose_lags
from pvar.evaluation.comparison import compare as compare
from pvar.evaluation.comparison import cumulative_scores as cumulative_scores
from pvar.evaluation.outside import add_forecasts as add_forecasts
from pvar.evaluation.pooled_scores import add_pool as add_pool
from pvar.evaluation.pooling import pool as pool
from pvar.evaluation.results import BacktestWarning as BacktestWarning
from pvar.evaluation.selection import dynamic_model_selection as dynamic_model_selection
from pvar.evaluation.weights import pool_weights as pool_weights

__all__ = sorted(exports(__name__))
