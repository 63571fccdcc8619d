"""What a prior is asked to cover: blocks of coefficients within a regression."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from pvar.custom_steps.regression import Constant, Reader, Regression, Term
from pvar.data.estimation.design import Design
from pvar.models.declaration.distributions import Tensor, log_scale_normal
from pvar.posterior.regressions import SCALED_COEF, SCALED_INTERCEPT


@dataclass(frozen=True, eq=False)
class Table:
    """The data of a `pvar.regression`, in the units of its prior.

    The `regressors` are over (regressor, row). With an `intercept`, the last is the constant.
    """

    regressors: np.ndarray
    targets: np.ndarray
    intercept: bool

    @property
    def n_columns(self) -> int:
        """The number of regressors without the constant."""
        return len(self.regressors) - self.intercept


@dataclass(frozen=True, eq=False)
class Block:
    """Coefficients that become one PyMC variable.

    Attributes
    ----------
    name, dims
        The variable's name and dimensions.
    where
        Its place in the regression's (equation, regressor) matrix, as a NumPy index.
    equation, series, lag
        Integer arrays of the block's shape: each coefficient's equation, the series that it
        multiplies, and that series' lag. Cholesky elements count as lag one, and so does the
        drift of an intercept, which also counts as on its own series. The columns of a
        `pvar.regression` count as lag one of no series, which is -1.
    data
        Those of the VAR, or of the regression.
    """

    name: str
    dims: tuple[str, ...]
    where: Any
    equation: np.ndarray
    series: np.ndarray
    lag: np.ndarray
    regression: Regression
    data: Design | Table

    @property
    def design(self) -> Design:
        """The VAR's data."""
        if isinstance(self.data, Table):
            raise ValueError(
                "This prior reads block.design, the series and lags of a VAR, and a regression has "
                "none. Use a prior that needs no lags, such as pvar.DirichletLaplace()."
            )
        return self.data

    @property
    def n_equations(self) -> int:
        """The number of equations in the regression."""
        return len(self.regression.prior_mean)

    @property
    def n_shrunk(self) -> int:
        """The number of an equation's lag coefficients, or of a regression's columns."""
        return self.data.n_columns if isinstance(self.data, Table) else self.data.n_lagged

    @property
    def is_main(self) -> bool:
        """Whether these are the lag coefficients, or those of a regression."""
        return self.name in ("lag_coef", SCALED_COEF)

    @property
    def shape(self) -> tuple[int, ...]:
        """The variable's shape."""
        return self.equation.shape

    @property
    def own(self) -> np.ndarray:
        """Whether each coefficient is on its equation's own series."""
        return self.equation == self.series

    def pick(self, matrix: np.ndarray) -> np.ndarray:
        """Return each coefficient's entry in an array over (equation, regressor)."""
        column = np.indices(self.regression.prior_mean.shape)[1][self.where]
        return np.asarray(matrix[self.equation, column % len(self.design.regressors)])

    def first_own_lags(self, values: np.ndarray) -> np.ndarray:
        """Return an array with one value per equation on the first own lags, and zero elsewhere.

        Drift scales and Cholesky elements get zero, since their priors are always centred there.
        """
        first = self.own & (self.lag == 1) & (self.name == "lag_coef")
        return np.where(first, values[self.equation], 0.0)

    def fix(self, values: np.ndarray) -> None:
        """Hold the coefficients at these values."""
        self.regression.prior_mean[self.where] = values

    def normal(self, sd: Any, mean: Any = 0.0) -> None:
        """Declare the coefficients as normal with known means and standard deviations."""
        log_sd = np.log(sd)
        self.scale_mixture(pt.as_tensor(log_sd), Constant(log_sd), mean)

    def scale_mixture(self, log_sd: Tensor, read_log_sd: Reader, mean: Any = 0.0) -> None:
        """Declare the coefficients as normal given their log sd, as a tensor and as a reader."""
        log_scale_normal(self.name, np.asarray(mean, dtype=float), log_sd, self.dims)
        self.regression.prior_mean[self.where] = mean
        self.regression.terms.append(Term(self.name, self.where, read_log_sd))

    def around(self, mean: Tensor, read_mean: Reader, log_sd: Tensor, read_log_sd: Reader) -> None:
        """Declare them as normal given a learned mean too, as a tensor and as a reader."""
        log_scale_normal(self.name, mean, log_sd, self.dims)
        self.regression.terms.append(Term(self.name, self.where, read_log_sd, read_mean))


def lag_block(regression: Regression, design: Design) -> Block:
    """Return the block of the lag coefficients."""
    pm.modelcontext(None).add_coord("lagged", design.regressor_names[: design.n_lagged])
    equation, series, lag = np.broadcast_arrays(
        np.arange(design.n_series)[:, None], design.series_of, design.lag_of
    )
    where = np.s_[:, : design.n_lagged]
    return Block(
        "lag_coef", ("equation", "lagged"), where, equation, series, lag, regression, design
    )


def table_block(regression: Regression, table: Table, *, of_intercept: bool = False) -> Block:
    """Return the block of a regression's coefficients on its columns, or that of its intercept."""
    count = table.n_columns
    if of_intercept:
        position = (np.array(0), np.array(-1), np.array(0))
        return Block(SCALED_INTERCEPT, (), np.s_[0, count, ...], *position, regression, table)
    position = (np.zeros(count, int), np.full(count, -1), np.ones(count, int))
    return Block(SCALED_COEF, ("regressor",), np.s_[0, :count], *position, regression, table)


def unshrunk_blocks(regression: Regression, design: Design) -> Sequence[Block]:
    """Return the block of the coefficients that no shrinkage prior covers, if there are any."""
    end = len(design.regressors) - bool(design.means)  # a steady state implies the intercept
    names = design.regressor_names[design.n_lagged : end]
    if not names:
        return []
    pm.modelcontext(None).add_coord("unlagged", names)
    equation, series, lag = np.broadcast_arrays(
        np.arange(design.n_series)[:, None], np.full(len(names), -1), 0
    )
    where, dims = np.s_[:, design.n_lagged : end], ("equation", "unlagged")
    return [Block("unlagged_coef", dims, where, equation, series, lag, regression, design)]


def drift_block(regression: Regression, design: Design) -> Block:
    """Return the block of the drift scales of all coefficients."""
    width = len(design.regressors)
    equation = np.repeat(np.arange(design.n_series)[:, None], width, axis=1)
    series, lag = equation.copy(), np.ones_like(equation)
    series[:, : design.n_lagged], lag[:, : design.n_lagged] = design.series_of, design.lag_of
    dims = ("equation", "regressor")
    return Block("drift_sd", dims, np.s_[:, width:], equation, series, lag, regression, design)


def without_excluded(block: Block, excluded: np.ndarray, name: str, dim: str) -> Block:
    """Return a block's other coefficients as a vector along `dim`, given the `excluded` lags."""
    design = block.design
    row, column = (each[block.where] for each in np.indices(block.regression.prior_mean.shape))
    kept = ~excluded[row, column % excluded.shape[1]]  # drift scales follow their coefficients
    row, column = row[kept], column[kept]
    labels = design.coefficient_names()[row, column % excluded.shape[1]].tolist()
    pm.modelcontext(None).add_coord(dim, labels)
    position = (row, block.series[kept], block.lag[kept], block.regression, design)
    return Block(name, (dim,), (row, column), *position)


def with_zeros(regression: Regression, name: str, columns: slice) -> Tensor:
    """Return some columns of the regression, which hold a vector of coefficients and else zeros."""
    where, place = regression.place_of(name), np.full(regression.prior_mean.shape, -1)
    place[where] = np.arange(len(where[0]))
    return pt.concatenate([pm.modelcontext(None)[name], np.zeros(1)])[place[:, columns]]


def coefficient_tensor(regression: Regression, design: Design) -> Tensor:
    """Return the constant parts of all coefficients, once they are declared or fixed."""
    model = pm.modelcontext(None)
    declared = {name: model[name] for name in ("lag_coef", "unlagged_coef") if name in model}
    coef = declared.get("lag_coef", pt.as_tensor(regression.prior_mean[:, : design.n_lagged]))
    if coef.ndim == 1:
        coef = with_zeros(regression, "lag_coef", np.s_[: design.n_lagged])
    unlagged = [declared["unlagged_coef"]] if "unlagged_coef" in declared else []
    if unlagged and unlagged[0].ndim == 1:
        columns = np.s_[design.n_lagged : len(design.regressors) - bool(design.means)]
        unlagged = [with_zeros(regression, "unlagged_coef", columns)]
    if design.means:
        unlagged.append(np.zeros((design.n_series, 1)))
    return pt.concatenate([coef, *unlagged], axis=1) if unlagged else coef.copy()


def add_constants(constants: xr.Dataset) -> None:
    """Declare arrays that every result of the current model carries in its `constant_data`."""
    model = pm.modelcontext(None)
    model.add_coords(
        {d: labels.values for d, labels in constants.coords.items() if d not in model.coords}
    )
    for name, variable in constants.data_vars.items():
        data = pm.Data(name, np.nan_to_num(variable.values), dims=variable.dims or None)
        if variable.isnull().any():  # which pm.Data refuses, though no density reads these
            data.set_value(variable.values)
