"""Out-of-sample comparison of models."""

from pvar.evaluation.backtesting import backtest
from pvar.evaluation.comparison import compare, cumulative_scores
from pvar.evaluation.results import BacktestWarning
from pvar.evaluation.selection import dynamic_model_selection

__all__ = ["BacktestWarning", "backtest", "compare", "cumulative_scores", "dynamic_model_selection"]
