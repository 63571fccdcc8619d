"""Lags and tightness by marginal likelihood."""

from collections.abc import Iterable
from dataclasses import replace
from functools import reduce
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import softmax

from pvar.core import checks, limits
from pvar.core.warning import warn
from pvar.data.estimation.design import Design
from pvar.evaluation.findings import held_back
from pvar.models.priors.conjugate import ConjugateMinnesota
from pvar.models.var import VAR


class Choice(NamedTuple):
    """The best `model`, and the `table` of all that were tried."""

    model: VAR
    table: pd.DataFrame


def choose_lags(
    model: VAR,
    data: Any,
    lags: int | Iterable[int] = 8,
    tightness: float | Iterable[float] | None = None,
    *,
    exclude: Any = None,
    exog: Any = None,
    codes: Any = None,
    random_seed: checks.RandomSeed = 0,
) -> Choice:
    """Find the lags and the tightness with the highest marginal likelihood of the same dates.

    Parameters
    ----------
    model
        A VAR under `ConjugateMinnesota`. Its own lags play no part.
    data, exclude, exog, codes
        As in `VAR.fit`. The dates that are scored are those that every candidate can fit.
    lags
        Try 1 to this many, or the listed numbers.
    tightness
        The values to try with each. By default the prior's own, which may be the best one for
        those lags, or be integrated over a hyperprior.
    random_seed
        For `CommonSV` or `CommonDrift`, under which the marginal likelihood is simulated. The table
        then also has its `standard_error`.

    Returns
    -------
    model, table
        The model with the best candidate's settings. The table has a row for each candidate, with
        its `lags`, `tightness`, `log_marginal_likelihood`, and `probability` if all were equally
        likely beforehand.
    """
    prior = model.prior if isinstance(model, VAR) else model
    if not (isinstance(model, VAR) and isinstance(prior, ConjugateMinnesota)):
        raise ValueError(
            f"choose_lags needs a VAR with the prior ConjugateMinnesota, not "
            f"{type(prior).__name__}. Choose the lags with pvar.VAR(1, pvar.ConjugateMinnesota()), "
            "or compare models with pvar.backtest."
        )
    priors = [prior]
    if tightness is not None:
        values = _listed("tightness", tightness if isinstance(tightness, Iterable) else [tightness])
        priors = [replace(prior, tightness=x, tightness_prior=None) for x in values]
    if not isinstance(lags, Iterable):
        lags = range(1, checks.whole_number("lags", lags, 1, limits.MOST_LAGS) + 1)
    models = [replace(model, lags=each) for each in _listed("lags", lags)]
    checks.whole_number(
        "lags times tightnesses", len(models) * len(priors), 1, limits.MOST_CANDIDATES
    )
    designs = _on_common_dates(models, data, exclude, {"exog": exog, "codes": codes})

    candidates, rows = [], []
    for each, design in zip(models, designs, strict=True):
        for candidate in (replace(each, prior=x) for x in priors):
            evidence = candidate.log_marginal_likelihood(design, random_seed=random_seed)
            candidates.append(candidate)
            rows.append((each.lags, _tightness(candidate, design), evidence))
    table = pd.DataFrame(rows, columns=["lags", "tightness", "log_marginal_likelihood"])
    if any(errors := [getattr(row[-1], "standard_error", 0.0) for row in rows]):
        table["standard_error"] = errors
    table["probability"] = softmax(table["log_marginal_likelihood"].to_numpy())
    dates = _fitted_dates(designs[0])
    table.attrs = {"first": str(dates[0]), "last": str(dates[-1]), "n": len(dates)}
    best = candidates[table["log_marginal_likelihood"].argmax()]
    if len(models) > 1 and best.lags == max(each.lags for each in models):
        warn(f"The most lags that were tried, {best.lags}, do best. More may do better still.")
    return Choice(best, table)


def _listed(name: str, values: Iterable[Any]) -> list[Any]:
    values = list(islice(values, limits.MOST_CANDIDATES + 1))
    if len(values) > limits.MOST_CANDIDATES:
        raise limits.BeyondLimit(f"{name} can have at most {limits.MOST_CANDIDATES:,} values.")
    if not (listed := list(dict.fromkeys(values))):
        raise ValueError(f"{name} is empty. Give at least one value.")
    return listed


def _fitted_dates(design: Design) -> pd.Index:
    return design.dates[design.included]


def _on_common_dates(
    models: list[VAR], data: Any, exclude: Any, options: dict[str, Any]
) -> list[Design]:
    """Lay the data out for each model, without the dates that any other cannot fit."""
    longest = max(models, key=lambda model: model.lags).design(data, exclude=exclude, **options)
    if exclude is None:  # all follow one choice about the pandemic
        exclude = [(row, row) for row in longest.data.index[longest.excluded]]
    with held_back():  # given above
        designs = [model.design(data, exclude=exclude, **options) for model in models]
    common = reduce(pd.Index.intersection, map(_fitted_dates, designs))
    several = all(isinstance(span, tuple | list) for span in exclude)
    spans = list(exclude) if several else [exclude]
    for at, (model, design) in enumerate(zip(models, designs, strict=True)):
        # An excluded row takes with it the dates that have it as a lag.
        rows = design.data.index
        needed = np.convolve(rows.isin(common), np.ones(model.lags + 1))[model.lags :] > 0
        if extra := [(row, row) for row in rows[~needed & ~design.excluded]]:
            with held_back():
                designs[at] = model.design(data, exclude=spans + extra, **options)
    return designs


def _tightness(model: Any, design: Design) -> float:
    """Return the tightness in use, or NaN if it is integrated out or depends on other scales."""
    if model.prior.tightness is not None:
        return float(model.prior.tightness)
    if model.prior.tightness_prior or model.errors.row_scales(design) or model.drift:
        return np.nan
    return float(model.prior.posterior(design, model.errors.prior_rows).tightness)
