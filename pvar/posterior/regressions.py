"""The regressions in a result: their units, their data and the names of their variables."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from pvar.posterior.labels import SelectionError

# The constant that marks a regression. Its labels name the coefficients and the regressors' data.
MARKER, _NAMES = "regression", "regression_names"
SCALED_COEF, SCALED_INTERCEPT = "scaled_coef", "scaled_intercept"


@dataclass(frozen=True, eq=False)
class Units:
    """The steps regress (y - y_center) / y_scale on (X - x_center) / x_scale."""

    x_center: np.ndarray
    x_scale: np.ndarray
    y_center: float
    y_scale: float
    intercept: bool

    @classmethod
    def of(cls, X: np.ndarray, y: np.ndarray, intercept: bool, standardize: bool) -> "Units":
        """Return those of some data. Unstandardised, X shares y's scale, so coefficients stay."""
        x_center, y_center = (X.mean(axis=0), y.mean()) if intercept else (np.zeros(len(X.T)), 0.0)
        y_scale = float(_root_mean_square(y - y_center))
        x_scale = _root_mean_square(X - x_center) if standardize else np.full(len(X.T), y_scale)
        return cls(x_center, x_scale, float(y_center), y_scale, intercept)

    @cached_property
    def of_coef(self) -> np.ndarray:
        """What takes the steps' coefficients to the data's units."""
        return self.y_scale / self.x_scale

    def targets(self, y: np.ndarray) -> np.ndarray:
        """Return y for the steps, over (equation, row)."""
        return (y[None] - self.y_center) / self.y_scale

    def regressors(self, X: np.ndarray) -> np.ndarray:
        """Return X for the steps, over (regressor, row), and last any constant."""
        scaled = ((X - self.x_center) / self.x_scale).T
        return np.ascontiguousarray(np.vstack([scaled, np.ones((int(self.intercept), len(X)))]))

    def record(self) -> xr.Dataset:
        """Return the constants that a result keeps of them."""
        by_column = {"x_center": self.x_center, "x_scale": self.x_scale}
        by_column["x_position"] = np.arange(len(self.x_scale))
        scalars = {"y_center": self.y_center, "y_scale": self.y_scale}
        arrays = {name: ("regressor", values) for name, values in by_column.items()}
        counts = {"has_intercept": int(self.intercept), "n_columns": len(self.x_scale)}
        return xr.Dataset(arrays).assign(scalars | counts)


def _root_mean_square(values: np.ndarray) -> np.ndarray:
    return np.asarray(np.sqrt(np.square(values).mean(axis=0)))


def mark(coefficients: str, regressors: str) -> xr.Dataset:
    """Return the marker of a regression whose coefficients and data have these full names."""
    return xr.Dataset({MARKER: (_NAMES, [1, 1])}, {_NAMES: [coefficients, regressors]})


class StoredRegression:
    """One regression of a result.

    Attributes
    ----------
    name
        That of its coefficients.
    prefix
        What comes before the names of its other variables. In a submodel it is empty.
    """

    def __init__(self, constants: xr.Dataset, prefix: str) -> None:
        self.constants, self.prefix = constants, prefix
        self.name, self.data_name = map(str, constants[prefix + _NAMES].values)
        self.dim, self.n_columns = f"{prefix}regressor", constants[f"{prefix}n_columns"].item()

    def as_submodel(self, groups: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
        """Return a result's groups, with the coefficients and X among the regression's own."""
        own, last = self.prefix, self.name.rpartition("::")[2]
        renamed = {
            key: group.rename({self.name: own + last}) if self.name in group.data_vars else group
            for key, group in groups.items()
        }
        X = self.constants[self.data_name].variable
        if self.data_name != f"{own}X":  # a user's, with dimensions of the user's
            X = xr.Variable((f"{own}X_row", f"{own}X_column"), X.values)
        constants = self.constants.assign({f"{own}X": X}).assign_coords({own + _NAMES: [last, "X"]})
        return renamed | {"constant_data": constants}

    def data(self, draws: xr.DataArray) -> tuple[np.ndarray, Units]:
        """Return X and the units, for the columns that some draws have, in their order."""
        if self.dim not in draws.dims:
            raise SelectionError(f"This result is down to a single label of its {self.dim!r}.")
        chosen = self.constants.sel({self.dim: draws[self.dim].values})
        X = chosen[self.data_name]
        if self.dim in X.dims:
            values = X.transpose(..., self.dim).values
        else:
            values = X.values[:, chosen[f"{self.prefix}x_position"].values]
        center, scale = (chosen[self.prefix + key].values for key in ("x_center", "x_scale"))
        scalars = (chosen[self.prefix + key].item() for key in ("y_center", "y_scale"))
        intercept = bool(chosen[f"{self.prefix}has_intercept"].item())
        return values.astype(float), Units(center, scale, *scalars, intercept)  # type: ignore[call-arg]


def regressions_in(groups: Mapping[str, xr.Dataset]) -> list[StoredRegression]:
    """Return those of a result, or the one of its `submodel`."""
    constants = groups.get("constant_data", xr.Dataset())
    keys = [str(key) for key in constants.coords if str(key).rpartition("::")[2] == _NAMES]
    return [StoredRegression(constants, key.removesuffix(_NAMES)) for key in sorted(keys)]


def standard_sizes(X: np.ndarray, units: Units) -> np.ndarray:
    """Return the coefficients, in the data's units, at which each column moves y by its scale."""
    spread = _root_mean_square(X - X.mean(axis=0) if units.intercept else X)
    return np.divide(units.y_scale, spread, out=units.of_coef.copy(), where=spread > 0)
