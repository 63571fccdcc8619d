"""A linear pool of several fits' forecasts, or of their log scores."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp

from pvar._version import __version__
from pvar.core import checks
from pvar.core.checks import RandomSeed
from pvar.dates import calendar
from pvar.evaluation.analysis.weights import fixed_weights
from pvar.posterior.compat import InferenceData, groups_of, make_result
from pvar.posterior.forecasts.reporting.conversion import EDGE_DATE, EDGE_LEVELS, UNITS
from pvar.posterior.forecasts.reporting.units import TRANSFORMED
from pvar.posterior.results import forecast_paths

_MOST_DISAGREEMENT = 0.5  # between two forecasts' data, in their sds. Revisions stay below it.


def pool(
    forecasts: Mapping[str, InferenceData | pd.Series],
    weights: Any = None,
    *,
    random_seed: RandomSeed = None,
) -> InferenceData | pd.Series:
    """Mix several models' forecasts into one, which takes its share of whole paths from each.

    Parameters
    ----------
    forecasts
        Results of `forecast` by name, from the same date and in the same units. Or the models'
        results of `log_score`, which give the pool's log score.
    weights
        A mapping from these names to numbers, which need not sum to one. Or the result of
        `pool_weights`, whose `next_weight` at the shortest horizon is used. By default, equal.
    random_seed
        A seed or a NumPy Generator, for the choice of paths.

    Returns
    -------
    InferenceData or pandas.Series
        A forecast of the series and dates that all have, with one chain of as many draws as the
        smallest has. The coordinate `source_model` says where each is from.
    """
    if not isinstance(forecasts, Mapping) or isinstance(forecasts, xr.DataTree) or not forecasts:
        raise TypeError('forecasts must map names to forecasts, as in {"small": a, "large": b}.')
    named = {str(name): each for name, each in forecasts.items()}
    shares = fixed_weights(weights, list(named))
    if all(isinstance(each, pd.Series) for each in named.values()):
        return _pooled_scores(named, shares)
    return _pooled_paths(named, shares, checks.generator(random_seed))


def _pooled_scores(scores: dict[str, pd.Series], shares: np.ndarray) -> pd.Series:
    (name, first), *others = scores.items()
    for other, each in others:
        if each.index.equals(first.index) and each.attrs.get("at_bound") != first.attrs.get(
            "at_bound"
        ):
            raise ValueError(
                f"Of {name!r} and {other!r}, one scores an outcome at a lower bound by its "
                "probability and the other by a density. Give both the same bounds, or leave the "
                "series or the date out of actual."
            )
        if not each.index.equals(first.index) or each.attrs != first.attrs:
            raise ValueError(
                f"The scores of {name!r} and {other!r} differ in their dates, series or units. "
                "Give pvar.log_score the same actual, variables and units for each."
            )
    pooled = first.copy()
    pooled[:] = logsumexp(np.column_stack(list(scores.values())), axis=1, b=shares)
    return pooled


def _pooled_paths(
    forecasts: dict[str, InferenceData], shares: np.ndarray, rng: np.random.Generator
) -> InferenceData:
    parts = {name: forecast_paths(each) for name, each in forecasts.items()}
    groups = [groups_of(each) for each in forecasts.values()]
    pasts, paths = zip(*parts.values(), strict=True)
    series = [name for name in pasts[0] if all(name in past for past in pasts)]
    if not series:
        raise ValueError("The forecasts have no series in common. Name the series alike.")
    _require_alike(parts, [each["constant_data"] for each in groups], series)

    arrays = {"y": xr.align(*paths, join="inner", exclude=("chain", "draw"))}
    if edges := _edges(groups, paths, series):
        arrays[EDGE_LEVELS] = edges
    sizes = [each.sizes["chain"] * each.sizes["draw"] for each in paths]
    counts = np.diff(np.round(min(sizes) * np.cumsum(shares)).astype(int), prepend=0)
    picks = [rng.choice(size, n, replace=False) for size, n in zip(sizes, counts, strict=True)]
    order = rng.permutation(min(sizes))
    predictions = xr.Dataset(
        {name: _gathered(each, series, picks, order) for name, each in arrays.items()}
    ).assign_coords(source_model=("draw", np.repeat(list(forecasts), counts)[order]))

    first = next(iter(forecasts.values())).attrs
    attrs = {key: first[key] for key in ("format_version", "units") if key in first}
    attrs["pvar_version"] = __version__
    attrs["pool"] = ", ".join(f"{x}: {w:.3g}" for x, w in zip(forecasts, shares, strict=True))
    constants = groups[0]["constant_data"]
    if "variable" in constants.dims:
        constants = constants.sel(variable=series)
    return make_result(
        {"predictions": predictions.assign_attrs(attrs), "constant_data": constants}, attrs
    )


def _edges(
    groups: list[dict[str, xr.Dataset]], paths: Sequence[xr.DataArray], series: list[str]
) -> tuple[xr.DataArray, ...]:
    """Return the levels that each forecast's paths start from, if any has imputed some.

    They must all keep levels under the same codes, up to the same dates.
    """
    drawn = [each["predictions"].get(EDGE_LEVELS) for each in groups]
    records = [each["constant_data"] for each in groups]
    if all(x is None for x in drawn) or not all("levels" in x for x in records):
        return ()
    records = [x.sel(variable=series).rename(level_date=EDGE_DATE) for x in records]
    if len({(*x["code"].values, *x[EDGE_DATE].values[-2:]) for x in records}) > 1:
        return ()
    dates = {EDGE_DATE: max((x[EDGE_DATE].values for x in drawn if x is not None), key=len)}
    edges = []
    for edge, record, path in zip(drawn, records, paths, strict=True):
        known = record["levels"].reindex(dates)
        known = known.expand_dims({dim: path.get_index(dim) for dim in ("chain", "draw")})
        edges.append(known if edge is None else edge.reindex(dates).fillna(known))
    return tuple(edges)


def _gathered(
    arrays: Sequence[xr.DataArray], series: list[str], picks: list[np.ndarray], order: np.ndarray
) -> xr.DataArray:
    """Return some draws of each array, shuffled into one chain."""
    chosen = [each.sel(variable=series).transpose("chain", "draw", ...) for each in arrays]
    values = [x.values.reshape(-1, *x.shape[2:])[at] for x, at in zip(chosen, picks, strict=True)]
    coords = {"chain": [0], "draw": np.arange(len(order))}
    coords |= {dim: chosen[0][dim].values for dim in chosen[0].dims[2:]}
    return xr.DataArray(np.concatenate(values)[order][None], coords, list(coords))


def _require_alike(
    parts: dict[str, tuple[pd.DataFrame, xr.DataArray]],
    constants: list[xr.Dataset],
    series: list[str],
) -> None:
    """Refuse forecasts that start at different dates, or measure a series differently."""
    firsts = {
        name: calendar.from_coordinate(paths["time"].values[:1], calendar.frequency(past.index))[0]
        for name, (past, paths) in parts.items()
    }
    (name, (past, _)), *others = parts.items()
    for (other, (theirs, _)), record in zip(others, constants[1:], strict=True):
        if firsts[other] != firsts[name]:
            raise ValueError(
                f"{name!r} starts at {firsts[name]}, but {other!r} at {firsts[other]}. Forecast "
                "from the same date, at the same frequency."
            )
        for column in series:
            units = {_unit(each, column) for each in (constants[0], record)}
            gaps = (past[column] - theirs[column]).dropna()
            if len(units) > 1 or (gaps**2).mean() > _MOST_DISAGREEMENT**2 * past[column].var():
                raise ValueError(
                    f"{name!r} and {other!r} have {column!r} in different units, or other data "
                    "for it. Forecast both with the same codes and units."
                )


def _unit(constants: xr.Dataset, name: str) -> str:
    if UNITS not in constants:
        return TRANSFORMED
    units = constants[UNITS]
    return str((units.sel(variable=name) if units.dims else units).item())
