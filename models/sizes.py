"""Refusals of a model that is too large, from the shape of its data and before any costly work."""

from typing import Any

from pvar.core import limits, memory

_WORKING_COPIES = 30  # of a chain's state, between the sampler, its messages and PyMC
_REGRESSOR_COPIES = 2


def shape_of(table: Any) -> tuple[int, int]:
    """Return a table's rows and series, or zeros for what the checks of tables will refuse."""
    rows, series = (*getattr(table, "shape", (0,)), 1, 1)[:2]
    return (rows, series) if rows <= limits.MOST_ROWS and series <= limits.MOST_SERIES else (0, 0)


def require_feasible(data: Any, lags: int, exog: Any = None) -> None:
    """Refuse a VAR with too many coefficients, or whose regressors would not fit in memory."""
    rows, n_series = shape_of(data)
    n_regressors = n_series * lags + (0 if exog is None else shape_of(exog)[1])
    with_lags = f"with lags={lags}" if lags > 1 else "with even one lag"
    if (count := n_series * n_regressors) > limits.MOST_COEFFICIENTS:
        raise memory.NotEnoughMemory(
            f"{n_series:,} series {with_lags} make {count:,} coefficients, and the limit is "
            f"{limits.MOST_COEFFICIENTS:,}. Every 1,000 draws would take {8e3 * count / 1e9:,.0f} "
            "GB of memory. Use fewer series or lags, or the principal components of models.dfm()."
        )
    if n_regressors > limits.MOST_REGRESSORS:
        raise limits.BeyondLimit(
            f"{n_series:,} series {with_lags} make {n_regressors:,} regressors, and the limit "
            f"is {limits.MOST_REGRESSORS:,}. Use fewer series or lags."
        )
    size = _REGRESSOR_COPIES * 8 * n_regressors * max(rows - lags, 0)
    memory.require(size, "The regressors", "Use fewer series, lags or rows.")


def require_room_for_sampler(n_numbers: int) -> None:
    """Refuse a model whose chain, with a state of so many numbers, would not fit in memory."""
    memory.require(_WORKING_COPIES * 8 * n_numbers, "The sampler", "Use fewer series or lags.")
