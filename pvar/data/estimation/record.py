"""A design as the `constant_data` of a result holds it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from pvar.data.coding import Coding
from pvar.data.estimation import typical
from pvar.data.estimation.bounds import record_of, recorded_bounds
from pvar.data.estimation.design import Design, gaps_of
from pvar.data.estimation.left_out import LeftOut
from pvar.data.estimation.means import Means
from pvar.data.estimation.seasons import Seasons
from pvar.dates import calendar


def to_dataset(design: Design) -> xr.Dataset:
    """Return the `constant_data` group of a result."""
    index = design.data.index
    constants = xr.Dataset(
        {
            "data": (("date", "variable"), design.published.to_numpy(copy=True)),
            "series_center": ("variable", design.center),
            "series_scale": ("variable", design.scale),
            "excluded": ("date", design.excluded.astype(np.int8)),
            "lags": design.lags,
            "intercept": int(design.intercept),
            "periods_per_year": ("frequency", [calendar.periods_per_year(index)]),
        },
        coords={
            "date": calendar.as_coordinate(index),
            "variable": design.variables,
            "frequency": [calendar.frequency(index)],
        },
    )
    if typical.variance_floor(design).any():
        constants["variance_floor"] = ("variable", typical.variance_floor(design))
    if design.outliers_from is not None:
        constants["outliers_from"] = design.outliers_from
    if design.coding:
        constants = constants.assign(design.coding.to_dataset())
    if design.gaps:
        constants["gap_count"] = len(design.gaps.labels)
    if design.bounds:
        constants = constants.assign(record_of(design.bounds, design.n_series))
    if design.means:
        constants = constants.assign(design.means.to_dataset())
    if design.seasons:
        constants = constants.assign(design.seasons.to_dataset(design.n_series))
    if design.left_out:
        constants = constants.assign(design.left_out.to_dataset())
    if design.exog.empty:
        return constants
    return constants.assign_coords(exogenous=list(design.exog.columns)).assign(
        exog=(("date", "exogenous"), design.exog.to_numpy(copy=True)),
        exog_center=("exogenous", design.exog_center),
        exog_scale=("exogenous", design.exog_scale),
    )


def from_dataset(constants: xr.Dataset) -> Design:
    """Undo `to_dataset`."""
    index = calendar.from_coordinate(constants["date"].values, constants["frequency"].item())
    names = pd.Index([str(name) for name in constants["variable"].values], dtype=object)
    exog = (pd.DataFrame(index=index, dtype=float), np.empty(0), np.empty(0))
    if "exog" in constants:
        drivers = pd.DataFrame(
            constants["exog"].values, index, constants["exogenous"].values.tolist()
        )
        exog = (drivers, constants["exog_center"].values, constants["exog_scale"].values)
    design = Design(
        pd.DataFrame(constants["data"].values, index=index, columns=names),
        int(constants["lags"].item()),
        bool(constants["intercept"].item()),
        constants["series_center"].values,
        constants["series_scale"].values,
        constants["excluded"].values.astype(bool),
        *exog,
        outliers_from=int(constants["outliers_from"]) if "outliers_from" in constants else None,
        means=Means.from_dataset(constants),
        seasons=Seasons.from_dataset(constants),
        left_out=LeftOut.from_dataset(constants),
    )
    floor = constants.get("variance_floor", 0.0 * constants["series_scale"]).values
    coding = Coding.from_dataset(constants) if "levels" in constants else None
    imputed = "gap_count" in constants
    bounds = recorded_bounds(constants, coding) if coding else {}
    gaps = gaps_of(coding, design.excluded, design.lags, bounds) if coding and imputed else None
    data = design.data.mask(gaps.unknown.T[gaps.coding.lead :]) if gaps and bounds else design.data
    return replace(design, data=data, recorded_floor=floor, coding=coding, gaps=gaps, bounds=bounds)
