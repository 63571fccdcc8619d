"""Several backtests as one, matched by the dates that they forecast."""

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pvar.dates import calendar
from pvar.evaluation.scoring import AT_BOUND, JOINT_SCORE, LEFT_OUT

REBASED = "rebased_by"  # what took a release's levels to the base of its origin
_ROUNDING = 1e-6  # of an outcome's sd
_SEEN = ("published", "released")  # the first origins that know an outcome, and its scored release


def joined(backtests: Mapping[str, xr.Dataset] | Sequence[xr.Dataset]) -> xr.Dataset:
    """Return checked results as one, on the dates, horizons and targets that all have.

    Each origin becomes the period before its first horizon. A backtest with origins in several
    months of that period gives one model for each month.
    """
    named = _named(backtests)
    if len(found := {scored_frequency(each) for each in named}) > 1:
        raise ValueError(
            f"The backtests score dates of different frequencies: {', '.join(sorted(found))}. "
            'Run the faster one with frequency set, as in frequency="Q".'
        )
    parts = [part for each in named for part in _by_period(each)]
    models = pd.Index([name for part in parts for name in part["model"].values.tolist()])
    if models.has_duplicates:
        name = models[models.duplicated()][0]
        raise ValueError(
            f"Two backtests have a model called {name!r}. Name the backtests, as in "
            '{"monthly": first, "quarterly": second}.'
        )
    if any(AT_BOUND in part for part in parts):
        parts = [x.assign({AT_BOUND: x.get(AT_BOUND, x["pit"] * np.nan)}) for x in parts]
    if any(LEFT_OUT in part for part in parts):
        parts = [x.assign({LEFT_OUT: x.get(LEFT_OUT, _none_left_out(x))}) for x in parts]
    shared = {dim: _shared(parts, dim) for dim in ("origin", "horizon", "variable")}
    parts = [_with_targets(part, shared["variable"]).sel(shared) for part in parts]
    parts[1:] = [_on_base_of(parts[0], part) for part in parts[1:]]
    for part in parts[1:]:
        _require_same_outcomes(parts[0], part)
    seen = {name: np.max([part[name].values for part in parts], axis=0) for name in _SEEN}
    if not any("released" in each.coords for each in named):
        del seen["released"]
    results = xr.concat(
        [part.drop_vars([*_SEEN, "vintage", REBASED], errors="ignore") for part in parts],
        "model",
        coords="minimal",
        compat="override",
        combine_attrs="drop_conflicts",
    )
    # An outcome counts only where every backtest has scored it.
    scored = results["actual"].notnull().all("model")
    alike = (scored == results["actual"].notnull()).all(("model", "variable"))
    for name in ("actual", "log_score", "crps", "pit"):
        results[name] = results[name].where(scored)
    results[JOINT_SCORE] = results[JOINT_SCORE].where(alike)
    results = results.assign_coords({k: (("origin", "horizon"), v) for k, v in seen.items()})
    return results.assign_attrs(frequency=found.pop())


def _named(backtests: Mapping[str, xr.Dataset] | Sequence[xr.Dataset]) -> list[xr.Dataset]:
    if not isinstance(backtests, Mapping):
        return list(backtests)
    renamed = []
    for key, results in backtests.items():
        names = results["model"].values.tolist()
        labels = [f"{key}: {name}" for name in names] if len(names) > 1 else [str(key)]
        renamed.append(results.assign_coords(model=labels))
    return renamed


def scored_frequency(results: xr.Dataset) -> str:
    """Return the frequency of the dates that are forecast."""
    return str(results.attrs.get("scored_frequency", results.attrs["frequency"]))


def _by_period(results: xr.Dataset) -> Iterator[xr.Dataset]:
    """Yield results that have one origin for each period, labelled at the scored frequency."""
    own, scored = results.attrs["frequency"], scored_frequency(results)
    origins = calendar.from_coordinate(results["origin"].values, own)
    dates = calendar.from_coordinate(results["time"].values[:, 0], scored)
    before = dates - int(results["horizon"][0])
    months, length = np.zeros(len(origins), dtype=int), 1
    if own != scored:
        months = origins.asi8 - (before + 1).asfreq(own, "start").asi8 + 1
        length = int(calendar.periods_per_year(origins) // calendar.periods_per_year(dates))
        if "vintage" in results.coords:  # which came out in the month after its origin
            months += 1
    known = results["time"]
    coords: dict[str, Any] = {"origin": calendar.as_coordinate(before)}
    for name in _SEEN:
        known = results.coords.get(name, known)
        rows = [calendar.from_coordinate(each, own) for each in known.values.T]
        waits = [(_ordinals(each) - _ordinals(origins)) / length for each in rows]
        seen = [calendar.as_coordinate(before + np.ceil(wait).astype(int)) for wait in waits]
        coords[name] = (("origin", "horizon"), np.column_stack(seen))
    results = results.assign_coords(coords)
    for month in np.unique(months):
        part = results.isel(origin=months == month)
        if len(set(months)) > 1:
            place = f"{'month' if own == 'M' else 'quarter'} {(month - 1) % length + 1}"
            part = part.assign_coords(model=[f"{name}, {place}" for name in part["model"].values])
        yield part


def _ordinals(index: pd.Index) -> np.ndarray:
    return index.asi8 if isinstance(index, pd.PeriodIndex) else index.to_numpy()


def _shared(parts: list[xr.Dataset], dim: str) -> pd.Index:
    labels = reduce(lambda a, b: a[a.isin(b)], (part.get_index(dim) for part in parts))
    if labels.empty:
        what = {"origin": "first date to forecast", "variable": "target"}.get(dim, dim)
        raise ValueError(f"The backtests have no {what} in common. Run them on the same ones.")
    return labels


def _with_targets(part: xr.Dataset, targets: pd.Index) -> xr.Dataset:
    """Return results whose joint score is that of these targets."""
    if len(targets) == 1:
        if LEFT_OUT in part:
            part = part.assign({LEFT_OUT: _none_left_out(part)})
        return part.assign({JOINT_SCORE: part["log_score"].sel(variable=targets[0], drop=True)})
    if len(targets) != part.attrs.get("target_count", part.sizes["variable"]):
        raise ValueError(
            "The backtests have different targets, so their joint scores do not compare. Run them "
            f"with the same, or select one, as in results.sel(variable=[{targets[0]!r}])."
        )
    return part


def _none_left_out(part: xr.Dataset) -> xr.DataArray:
    return xr.full_like(part[JOINT_SCORE], "", dtype=str)


def _on_base_of(first: xr.Dataset, other: xr.Dataset) -> xr.Dataset:
    """Return results in the first's bases, which differ if one changed between their origins."""
    if REBASED not in first.coords and REBASED not in other.coords:
        return other
    ours, theirs = (
        each[REBASED].variable if REBASED in each.coords else 1.0 for each in (first, other)
    )
    factor = ours / theirs
    is_log = other["units"].variable == "log level" if "units" in other.coords else False
    scale, shift = xr.where(is_log, 1.0, factor), xr.where(is_log, np.log(factor), 0.0)
    jacobian = other["actual"].notnull() * np.log(scale)
    return other.assign(
        {name: other[name] * scale + shift for name in ("actual", "mean")}
        | {name: other[name] * scale for name in ("crps", "spread") if name in other}
        | {"log_score": other["log_score"] - jacobian}
        | {JOINT_SCORE: other[JOINT_SCORE] - jacobian.sum("variable")}
    )


def _require_same_outcomes(first: xr.Dataset, other: xr.Dataset) -> None:
    ours, theirs = (each["actual"].values[0] for each in (first, other))
    spread = pd.DataFrame(ours.reshape(-1, ours.shape[-1])).std().fillna(0.0).to_numpy()
    differs = abs(ours - theirs) > _ROUNDING * spread + 1e-10 * abs(ours)
    if differs.any():
        at = tuple(np.argwhere(differs)[0])
        date = calendar.from_coordinate(first["time"].values[:, at[1]], scored_frequency(first))
        names = [each["model"].values.tolist()[0] for each in (first, other)]
        raise ValueError(
            f"{first['variable'].values.tolist()[at[2]]!r} at {date[at[0]]} is {ours[at]:.8g} for "
            f"{names[0]!r}, but {theirs[at]:.8g} for {names[1]!r}. Score the same series in the "
            "same units, or leave it out with results.drop_sel(variable=[...])."
        )
