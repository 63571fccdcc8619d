"""From a design that leaves out derived series to one of all series, and its VAR.

With the identities as further equations, y = loadings @ (fitted equations) + derivation @ x is a
VAR in all series, whose errors have a singular covariance.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from pvar.data.estimation.design import Design
from pvar.data.estimation.left_out import LeftOut
from pvar.data.estimation.means import Means
from pvar.data.estimation.typical import once_per_design
from pvar.data.estimation.whole_gaps import WholeGaps
from pvar.data.identities.levels import following_parts


@once_per_design
def widening_of(design: Design) -> "Widening":
    """Return the widening of a design that leaves series out."""
    assert design.left_out is not None
    return Widening(design, design.left_out)


def of_all_series(design: Design) -> Design:
    """Return the design with any series that it leaves out."""
    return widening_of(design).whole if design.left_out else design


@dataclass(frozen=True, eq=False)
class Widening:
    """How the series of a `fitted` design give all. Arrays are in the model's units."""

    fitted: Design
    left_out: LeftOut

    @cached_property
    def rows(self) -> np.ndarray:
        """The positions of the fitted series among all."""
        return self.left_out.table.levels.columns.get_indexer(self.fitted.variables)

    @cached_property
    def gaps(self) -> WholeGaps | None:
        """The gaps of all series, if the fitted ones have any."""
        design, table = self.fitted, self.left_out.table
        if design.gaps is None:
            return None
        before = (table.lead - design.gaps.given.lead, 0)
        excluded, fitted = (
            np.pad(x, before) for x in (design.gaps.excluded, design.gaps.in_likelihood)
        )
        bounds = {int(self.rows[i]): bound for i, bound in design.bounds.items()}
        return WholeGaps(
            table, excluded, fitted, bounds, fitted=design.gaps, identities=self.left_out.identities
        )

    @cached_property
    def data(self) -> pd.DataFrame:
        """All series as the VAR has them, NaN where they are not known."""
        table, identities = self.left_out.table, self.left_out.identities
        coding = self.gaps.coding if self.gaps else following_parts(table, identities, exact=True)
        return coding.transformed.iloc[coding.lead :]

    @cached_property
    def carried(self) -> pd.DataFrame:
        """The regressors that lag derived series, in the user's units, with stand-ins in gaps."""
        values = self.data.to_numpy(copy=True)
        if self.gaps:
            series, rows = self.gaps.cells
            inside = rows >= (lead := self.gaps.given.lead)
            values[rows[inside] - lead, series[inside]] = self.gaps.freedom.stand_in[inside]
        table, names = (
            pd.DataFrame(values, self.data.index, self.data.columns),
            self.left_out.carried,
        )
        return table[list(names.values())].shift().set_axis(list(names), axis=1)

    @cached_property
    def carried_slopes(self) -> dict[int, sparse.csr_array]:
        """By regressor, how those that rest on gaps follow them, over (fitted date, gap)."""
        design, slopes = self.fitted, {}
        if self.gaps is None:
            return {}
        for name, series in self.left_out.carried.items():
            column = self.data.columns.get_loc(series)
            dates = self.gaps.cells[1] - self.gaps.given.lead + 1 - design.lags
            wanted = (self.gaps.cells[0] == column) & (dates >= 0) & (dates < len(design.dates))
            if len(cells := np.flatnonzero(wanted)):
                shape = len(design.dates), len(dates)
                placed = sparse.csr_array((np.ones(len(cells)), (dates[cells], cells)), shape)
                slopes[design.regressor_names.index(name)] = placed @ self.cells[1]
        return slopes

    @cached_property
    def cells(self) -> tuple[np.ndarray, sparse.csr_array]:
        """All series' gaps as `offset + slopes @ gaps of the fitted ones`."""
        assert self.gaps is not None
        (offset, slopes), (center, scale) = self.gaps.dependence, self._units
        own, series = self.fitted.gap_cells[0], self.gaps.cells[0]
        offset = (offset + slopes @ self.fitted.center[own] - center[series]) / scale[series]
        slopes = slopes.tocoo()
        sizes = slopes.data * self.fitted.scale[own[slopes.col]] / scale[series[slopes.row]]
        return offset, sparse.csr_array((sizes, (slopes.row, slopes.col)), slopes.shape)

    @cached_property
    def _units(self) -> tuple[np.ndarray, np.ndarray]:
        """The centre and the scale of all series. A lag that is a regressor keeps its own."""
        design, data = self.fitted, self.data
        center = data.mean().to_numpy() * design.center.any()
        scale = data.std().to_numpy(copy=True)
        center[self.rows], scale[self.rows] = design.center, design.scale
        for name, series in self.left_out.carried.items():
            i, j = data.columns.get_loc(series), design.exog.columns.get_loc(name)
            center[i], scale[i] = design.exog_center[j], design.exog_scale[j]
        return center, scale

    @cached_property
    def _solved(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """All series' weights on the fitted ones and on all first lags, and their constants."""
        names, (center, scale), size = list(self.data), self._units, len(self.rows)
        weights = np.zeros((len(names), size + len(names) + 1))
        weights[self.rows, np.arange(size)] = 1.0
        for identity in self.left_out.identities:
            i = names.index(identity.series)
            weights[i, -1] = (identity.constant - center[i]) / scale[i]
            for (name, lag), weight in identity.weights.items():
                j = names.index(name)
                weights[i, -1] += weight * center[j] / scale[i]
                if lag:
                    weights[i, size + j] += weight * scale[j] / scale[i]
                else:
                    weights[i] += weight * scale[j] / scale[i] * weights[j]
        return weights[:, :size], weights[:, size:-1], weights[:, -1]

    @property
    def loadings(self) -> np.ndarray:
        """How all series follow the fitted ones within a date, over (series, fitted series)."""
        return self._solved[0]

    @cached_property
    def derivation(self) -> np.ndarray:
        """The identities' own coefficients, over (series, regressor) of the `whole` design."""
        design = self.whole
        coef = np.zeros((design.n_series, len(design.regressor_names)))
        coef[:, : design.n_series] = self._solved[1]
        if design.intercept:
            coef[:, -1] = self._solved[2]
        return coef

    @cached_property
    def columns(self) -> np.ndarray:
        """The positions of the fitted regressors among those of the `whole` design."""
        return pd.Index(self.whole.regressor_names).get_indexer(self.fitted.regressor_names)

    @cached_property
    def whole(self) -> Design:
        """The design of all series."""
        design, (center, scale) = self.fitted, self._units
        exogenous = ~design.exog.columns.isin(list(self.left_out.carried))
        means, seasons = design.means, design.seasons
        if means:
            fields = (means.steady, means.center, means.sd, means.step_scale)
            steady, resting, sd, step_scale = map(self._placed, fields)
            resting[self.data.columns.get_indexer(list(self.left_out.carried.values()))] = (
                means.exog[~exogenous]
            )
            means = Means(steady, resting, sd, step_scale, means.spacing, means.exog[exogenous])
        if seasons:
            parts = (self.left_out.parts_of(name) for name in self.data)
            marks = [not each.isdisjoint(design.unadjusted) for each in parts]
            seasons = replace(seasons, series=tuple(np.flatnonzero(marks).tolist()))
        return replace(
            design,
            data=self.data,
            intercept=design.intercept or bool(self._solved[2].any()),
            center=center,
            scale=scale,
            exog=design.exog.loc[:, exogenous],
            exog_center=design.exog_center[exogenous],
            exog_scale=design.exog_scale[exogenous],
            recorded_floor=np.zeros(len(center)),
            coding=self.left_out.table,
            gaps=self.gaps,
            means=means,
            bounds={int(self.rows[i]): bound for i, bound in design.bounds.items()},
            seasons=seasons,
            left_out=None,
            identities=self.left_out.identities,
        )

    def _placed(self, values: np.ndarray) -> np.ndarray:
        placed = np.zeros(self.data.shape[1], values.dtype)
        placed[self.rows] = values
        return placed

    @cached_property
    def _derived(self) -> np.ndarray:
        return np.setdiff1d(np.arange(len(self.loadings)), self.rows)

    def all_rows(self, columns: np.ndarray) -> np.ndarray:
        """Give an array over (..., fitted series, column) the rows of the derived series too."""
        whole = np.empty((*columns.shape[:-2], len(self.loadings), columns.shape[-1]))
        whole[..., self.rows, :] = columns
        whole[..., self._derived, :] = self.loadings[self._derived] @ columns
        return whole

    def coefficients(self, coef: np.ndarray) -> np.ndarray:
        """Return the coefficients of all series, over (..., equation, regressor)."""
        whole = np.tile(self.derivation, (*coef.shape[:-2], 1, 1))
        whole[..., self.columns] += self.all_rows(coef)
        return whole

    def with_unlagged(self, whole: np.ndarray, coef: np.ndarray) -> np.ndarray:
        """Do as `coefficients`, given its result for others that are the same on all lags."""
        whole, first = whole.copy(), self.fitted.n_lagged
        columns = self.columns[first:]
        whole[..., columns] = self.derivation[:, columns] + self.all_rows(coef[..., first:])
        return whole

    def fitted_coefficients(self, coef: np.ndarray) -> np.ndarray:
        """Undo `coefficients`."""
        return np.asarray(coef[..., self.rows[:, None], self.columns])
