"""Putting a result together in the one output format, and taking its data back out."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pvar import migrations
from pvar._version import __version__
from pvar.data.estimation.design import Design
from pvar.data.estimation.left_out import SERIES
from pvar.data.estimation.record import to_dataset
from pvar.data.estimation.widening import of_all_series
from pvar.dates import calendar
from pvar.posterior import labels
from pvar.posterior.compat import InferenceData, groups_of, make_result
from pvar.posterior.labels import SelectionError
from pvar.posterior.sample import constants_in

FORMAT_VERSION = 2
PARTS = "parts"
FORECAST_DIMS = ("chain", "draw", "time", "variable")


def design_of(result: InferenceData) -> Design:
    """Return the data behind a fit or a forecast, with any derived series."""
    groups = migrations.upgraded_fit(groups_of(result))
    return of_all_series(labels.whole_design(groups | {"constant_data": constants_in(groups)}))


def name_parts(names: Iterable[str]) -> xr.Dataset:
    """Return the record of a model's parts. They are its labels, since PyMC holds only numbers."""
    names = list(names)
    return xr.Dataset({PARTS: ("part", np.ones(len(names), dtype=int))}, coords={"part": names})


def with_attrs(idata: InferenceData, **attrs: Any) -> InferenceData:
    """Return a fit with these attributes set, on the result and on its posterior."""
    groups = groups_of(idata)
    groups["posterior"] = groups["posterior"].assign_attrs(attrs)
    return make_result(groups, {**idata.attrs, **attrs})


def history(result: InferenceData) -> pd.DataFrame:
    """Return what a fit or a forecast holds of its series, in the user's units."""
    constants = constants_in(groups_of(result))
    if SERIES in constants.coords:
        return design_of(result).published.copy()
    data = labels.with_dims(constants["data"], ("date", "variable"), ascending="date")
    if not data.size:
        raise SelectionError("This result has none of its data left.")
    index = calendar.from_coordinate(data["date"].values, constants["frequency"].item())
    names = pd.Index([str(name) for name in data["variable"].values], dtype=object)
    return pd.DataFrame(data.values, index, names, copy=True)


def forecast_paths(forecast: InferenceData) -> tuple[pd.DataFrame, xr.DataArray]:
    """Return a forecast's history, and its paths over `FORECAST_DIMS`, for the same series."""
    if not hasattr(forecast, "predictions"):
        raise ValueError("This result has no predictions. Pass the result of pvar.forecast.")
    paths = labels.with_dims(forecast.predictions["y"], FORECAST_DIMS, ascending="time")
    past, names = history(forecast), paths["variable"].values.tolist()
    if not paths.size:
        raise SelectionError("This forecast has none of its paths left.")
    if lost := [name for name in names if name not in past.columns]:
        raise SelectionError(f"This forecast has lost the data of {lost[0]!r}.")
    return past[names], paths


def observed_rows(design: Design, dates: np.ndarray) -> xr.Dataset:
    """Return the `observed_data` group at some of the fitted dates, NaN in the gaps."""
    coords = {"time": design.coords()["time"][dates], "equation": design.variables}
    values = np.where(design.data.isna().to_numpy()[design.lags :], np.nan, design.targets.T)
    return xr.Dataset({"y": (("time", "equation"), values[dates])}, coords)


def stamped(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Return a fit's attributes with the versions of pvar and of its format."""
    return {"pvar_version": __version__, "format_version": FORMAT_VERSION, **attrs}


def assemble(
    posterior: xr.Dataset,
    design: Design,
    attrs: Mapping[str, Any],
    constants: xr.Dataset,
    further: Mapping[str, xr.Dataset] | None = None,
) -> InferenceData:
    """Return the result of a fit. `constants`, which name its parts, join the data."""
    attrs = stamped(attrs)
    extra = {**labels.record_layout(design), **constants}
    groups = {
        "posterior": posterior.assign_attrs(attrs),
        **(further or {}),
        "observed_data": observed_rows(design, design.included),
        "constant_data": to_dataset(design).assign(extra),
    }
    return make_result(groups, attrs)
