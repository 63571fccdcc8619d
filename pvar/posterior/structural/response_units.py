"""The units that responses are given in, and the sizes of the shocks behind them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from pvar.core import checks
from pvar.data import transforms
from pvar.data.estimation.design import Design
from pvar.posterior.forecasts.reporting.periods import Periods, coding_of
from pvar.posterior.forecasts.reporting.units import (
    CHANGE,
    GROWTH,
    LEVELS,
    TRANSFORMED,
    Measure,
    Units,
    answer_measures,
)
from pvar.posterior.parts.covariance import Covariance

_NO_IMPACT = 1e-9  # in standard deviations of the series' error


@dataclass(frozen=True)
class ResponseUnits:
    """How the responses of some series are to be stated."""

    measures: list[Measure]

    @classmethod
    def of(cls, design: Design, units: Units, rows: list[int]) -> Self:
        """Read a user's `units` for these series."""
        coding = coding_of(design)
        return cls(list(answer_measures(coding, units, Periods.of(coding.levels.index), rows)))

    @property
    def restated(self) -> bool:
        """Whether any series is wanted in other units than it was fitted in."""
        return not all(measure.as_fitted for measure in self.measures)

    def restate(self, responses: xr.DataArray) -> xr.DataArray:
        """Turn responses of the fitted series into these units, in place, and label them."""
        values = responses.values
        for i, measure in enumerate(self.measures):
            if not measure.as_fitted:
                values[:, :, :, i] = _response_matrix(measure, values.shape[2]) @ values[:, :, :, i]
        if self.restated:
            responses.coords["units"] = ("variable", [each.unit for each in self.measures])
            responses.coords["unit_label"] = ("variable", [_label(each) for each in self.measures])
        return responses


@dataclass(frozen=True)
class ShockSizes:
    """For some shocks, by position: a series' position, and its impact in the model's units."""

    targets: dict[int, tuple[int, float]]
    shocks: list[str]
    variables: list[str]

    @classmethod
    def of(cls, scale: Any, shocks: list[str], design: Design, units: Units) -> Self:
        """Read a user's `scale` for these shocks."""
        targets: dict[int, tuple[int, float]] = {}
        for shock, series, size in _entries(scale, shocks):
            (column,) = checks.positions("scale", shock, shocks)
            (row,) = checks.positions("scale", series, design.variables)
            if column in targets:
                raise ValueError(f"scale gives the shock {shock!r} two sizes. Keep one.")
            if not checks.finite_number(f"scale[{series!r}]", size):
                raise ValueError(f"scale[{series!r}] is zero. Give the impact that you want.")
            (measure,) = ResponseUnits.of(design, units, [row]).measures
            factor = 1.0 if measure.as_fitted else _response_matrix(measure, 1).item()
            targets[column] = row, size / (factor * design.scale[row])
        return cls(targets, shocks, design.variables)

    def applied(self, impact: np.ndarray, covariance: Covariance) -> np.ndarray:
        """Return impacts over (draw, series, shock) with each draw's shocks at these sizes."""
        factors = np.ones((len(impact), 1, impact.shape[-1]))
        for column, (row, size) in self.targets.items():
            sd = np.sqrt(covariance.variances(np.eye(impact.shape[1])[None, [row]])[:, 0])
            if (np.abs(impact[:, row, column]) < _NO_IMPACT * sd).any():
                raise ValueError(
                    f"The shock {self.shocks[column]!r} does not move {self.variables[row]!r} on "
                    "impact, so that cannot set its size. In scale, name a series that it moves."
                )
            factors[:, 0, column] = size / impact[:, row, column]
        return impact * factors


def _entries(scale: Any, shocks: list[str]) -> list[tuple[str, str, Any]]:
    """Return the shock, the series and the size of each entry of `scale`."""
    if scale is None:
        return []
    if not isinstance(scale, Mapping):
        raise TypeError(
            f'scale must map a series to its impact, as {{"rate": 0.25}}, not {scale!r}.'
        )
    entries = []
    for key, value in scale.items():
        if isinstance(value, Mapping):
            entries += [(key, series, size) for series, size in value.items()]
        elif len(shocks) == 1 or key in shocks:
            entries.append((shocks[0] if len(shocks) == 1 else key, key, value))
        else:
            raise ValueError(
                f"scale names {key!r}, but none of the {len(shocks)} shocks has that name. Say "
                f"which it is for, as in scale={ {shocks[0]: {key: value}}!r}."
            )
    return entries


def _response_matrix(measure: Measure, size: int) -> np.ndarray:
    """Return the map from transformed responses to a measure's. Code 7 is taken as code 6."""
    matrix = np.linalg.matrix_power(np.tri(size), transforms.rows_lost(measure.code))
    if measure.unit != LEVELS:
        matrix = matrix - np.eye(size, k=-measure.reach) @ matrix
    percent = 100.0 if measure.code in transforms.PROPORTIONAL_CODES else 1.0
    return percent * (measure.per_year if measure.unit == GROWTH else 1) * matrix


def _label(measure: Measure) -> str:
    if measure.unit == TRANSFORMED or measure.code not in transforms.PROPORTIONAL_CODES:
        return measure.label
    words = {
        LEVELS: "level, percent",
        CHANGE: "change, percent",
        GROWTH: "annualised growth, points",
    }
    return words.get(measure.unit, "growth on the year, points")
