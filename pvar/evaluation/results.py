"""The Dataset that a backtest returns, and reading it back."""

import json
import warnings
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import xarray as xr

from pvar._version import __version__
from pvar.core import checks, memory
from pvar.core.warning import warn
from pvar.dates import calendar
from pvar.evaluation.joining import joined
from pvar.evaluation.plan import Plan
from pvar.evaluation.scoring import AT_BOUND, JOINT_SCORE, LEFT_OUT, MARGINAL_SCORES

DIMS = ("model", "origin", "horizon", "variable")
Backtests: TypeAlias = xr.Dataset | dict[str, xr.Dataset] | Sequence[xr.Dataset]


class BacktestWarning(UserWarning):
    """Part of a backtest failed, was left out, or had to be computed again."""


def empty_results(plan: Plan) -> xr.Dataset:
    """Return results that hold what happened, and no forecasts yet."""
    models, origins, horizons, timeline = plan.models, plan.origins, plan.horizons, plan.timeline
    n_forecasts = len(models) * len(origins) * len(horizons) * len(plan.targets)
    remedy = "Use fewer models, origins, horizons or targets."
    memory.require(8 * n_forecasts * (2 + len(MARGINAL_SCORES)), "The backtest's results", remedy)
    dates = [timeline.forecast_date(origins, horizon) for horizon in horizons]
    actual = np.stack([plan.actual(origin) for origin in origins])
    shape = (len(models), *actual.shape)
    results = xr.Dataset(
        {
            "actual": (DIMS, np.tile(actual, (len(models), 1, 1, 1))),
            **{name: (DIMS, np.full(shape, np.nan)) for name in MARGINAL_SCORES},
            JOINT_SCORE: (DIMS[:3], np.full(shape[:3], np.nan)),
        },
        coords={
            "model": list(models),
            "origin": calendar.as_coordinate(origins),
            "horizon": list(horizons),
            "variable": plan.targets,
            "time": (DIMS[1:3], np.column_stack([calendar.as_coordinate(each) for each in dates])),
        },
        attrs={"frequency": calendar.frequency(origins), "pvar_version": __version__},
    )
    if any(timeline.delays.values()):
        results.attrs["delays"] = json.dumps({k: v for k, v in timeline.delays.items() if v})
    if not timeline.is_plain:
        seen = [calendar.as_coordinate(timeline.published(each)) for each in dates]
        results.coords["published"] = (DIMS[1:3], np.column_stack(seen))
    if not plan.scored.is_plain:
        results.coords["units"] = ("variable", plan.scored.labels)
        results.attrs["scored_frequency"] = calendar.frequency(timeline.dates)
        results.attrs["target_count"] = len(plan.targets)
    if codes := plan.scored.codes_of(plan.scored.coding.levels.columns):
        results.attrs["codes"] = json.dumps(codes)
    coords, attrs = plan.labels()
    return results.assign_coords(coords).assign_attrs(attrs)


def _checked(results: object) -> xr.Dataset:
    if not isinstance(results, xr.Dataset) or JOINT_SCORE not in results:
        raise TypeError(f"Expected the result of pvar.backtest, not {type(results).__name__}.")
    if not set(DIMS) <= set(results.dims):
        raise ValueError("The results have lost a dimension. Select with lists: sel(horizon=[1]).")
    for dim in DIMS:
        labels = results.get_index(dim)
        if dim not in results.coords or labels.empty or labels.has_duplicates:
            raise ValueError(
                f"The results' {dim} labels are missing or repeated. Select at least one, and "
                "each only once."
            )
    if "units" in results.coords and "model" in results["units"].dims:
        raise ValueError("These models were scored in different units. Compare like with like.")
    return results.transpose(*DIMS).sortby(["origin", "horizon"])


def as_one(results: Backtests) -> xr.Dataset:
    """Check one backtest, or join several."""
    if isinstance(results, dict) and results:
        results = joined({name: _checked(each) for name, each in results.items()})
    elif isinstance(results, list | tuple) and results:
        results = joined([_checked(each) for each in results])
    return _checked(results)


def with_model(results: xr.Dataset, name: str, scores: Mapping[str, xr.DataArray]) -> xr.Dataset:
    """Return checked results with one more model, whose other scores are NaN."""
    if not isinstance(name, str) or name in results["model"].values.tolist():
        raise ValueError(f"name must be text that no model is called yet, not {name!r}.")
    added = results.isel(model=[0]).assign_coords(model=[name])
    for key, array in added.data_vars.items():
        if key in scores:
            added[key] = array.copy(data=scores[str(key)].transpose(*array.dims[1:]).values[None])
        elif key != "actual" and "model" in array.dims:
            added[key] = xr.full_like(array, "" if key in ("error", LEFT_OUT) else np.nan)
    return xr.concat([results, added], "model", "minimal", "minimal", "override")


def pools_in(results: xr.Dataset) -> list[str]:
    """Return the names of the models that are pools of others."""
    return list(json.loads(results.attrs.get("pools", "[]")))


def gives_points_only(results: xr.Dataset) -> xr.DataArray:
    """Return which models have point forecasts and no densities."""
    scored = (results["mean"] + results["actual"]).notnull().any(DIMS[1:])
    return scored & results["log_score"].isnull().all(DIMS[1:])


def with_densities(results: xr.Dataset) -> xr.Dataset:
    """Return the results without the models that give point forecasts only."""
    if (points := gives_points_only(results).values).all():
        raise ValueError("Weights need log scores, and these are all point forecasts. Add a model.")
    return results.isel(model=~points)


def common_origins(results: Backtests) -> xr.Dataset:
    """Check one backtest or join several, and keep the origins at which no model's fit failed.

    Origins and horizons come back in rising order, however they were selected.
    """
    results = as_one(results)
    failed = (results["mean"].isnull() & results["actual"].notnull()).any(("horizon", "variable"))
    failed &= ~gives_points_only(results)
    failed |= results.get("error", "") != ""
    if failed.any():
        culprits = ", ".join(map(repr, results["model"].values[failed.any("origin")].tolist()))
        common = ~failed.any("model").values
        if not common.any():
            raise ValueError(
                f"At no origin do all models have forecasts, because fits of {culprits} "
                "failed. Mend them, or leave them out with results.drop_sel(model=[...])."
            )
        warnings.warn(
            f"Using the {common.sum()} of {len(common)} origins that all models have, because fits "
            f"of {culprits} failed.",
            BacktestWarning,
            stacklevel=3,
        )
        return results.isel(origin=common)
    return results


def known_from(results: xr.Dataset) -> xr.DataArray:
    """Return the first origin that knows each forecast's outcome."""
    return results["published" if "published" in results.coords else "time"]


def scored_from(results: xr.Dataset) -> xr.DataArray:
    """Return the first origin that knows each forecast's score, which may await a later release."""
    return results["released"] if "released" in results.coords else known_from(results)


def benchmark_of(results: xr.Dataset, benchmark: str | None) -> str:
    """Return the name of the benchmark: the one asked for, or the first model."""
    names = results["model"].values.tolist()
    return names[checks.positions("benchmark", benchmark, names)[0]]


def comparable(results: xr.Dataset) -> xr.Dataset:
    """Return results without the log scores of outcomes that only some models put at a bound.

    Theirs are probabilities, and those of the others densities. Nor do joint scores stay that lack
    different derived series, as they are densities of different things.
    """
    if LEFT_OUT in results:
        results = results.assign({JOINT_SCORE: results[JOINT_SCORE].where(~_unlike(results))})
    if AT_BOUND not in results:
        return results
    bounds = results[AT_BOUND].fillna(np.inf).where(results["log_score"].notnull())
    alike = ~(bounds.min("model") < bounds.max("model"))
    joint = results[JOINT_SCORE].where(alike.all("variable"))
    return results.assign({"log_score": results["log_score"].where(alike), JOINT_SCORE: joint})


def _unlike(results: xr.Dataset) -> xr.DataArray:
    """Mark the origins and horizons at which the models' joint scores cover different targets."""
    marks = results[LEFT_OUT]
    kinds = np.unique(marks.values.astype(str), return_inverse=True)[1].reshape(marks.shape)
    scored = marks.copy(data=kinds).where(results[JOINT_SCORE].notnull())
    return scored.fillna(np.inf).min("model") < scored.fillna(-np.inf).max("model")


def warn_of_unlike_joint_scores(results: xr.Dataset) -> None:
    """Say which joint scores are not `comparable` because of derived series, and what to do."""
    if LEFT_OUT not in results or not (unlike := _unlike(results)).any():
        return
    marks = results[LEFT_OUT].where(unlike, "").to_series()
    (model, *_), names = next(iter(marks[marks != ""].items()))
    warn(
        f"The joint log scores do not compare at {unlike.any('horizon').sum().item()} of "
        f"{results.sizes['origin']} origins, and are left out there: {model!r} derives {names} "
        "from the other targets, and another model does not. Each target's own scores do compare, "
        "and weights can go by one, with variable. For joint ones, take the derived series out of "
        'targets, or give all models identities="derive".',
        BacktestWarning,
    )


def log_scores(results: xr.Dataset, variable: str | None) -> xr.DataArray:
    """Return one target's `comparable` log scores or, for None, the joint ones."""
    if variable is None:
        warn_of_unlike_joint_scores(results)
        return comparable(results)[JOINT_SCORE]
    position = checks.positions("variable", variable, results["variable"].values.tolist())[0]
    return comparable(results)["log_score"].isel(variable=position, drop=True)
