"""The data as each draw completes them."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import xarray as xr

from pvar.core import checks
from pvar.data import transforms
from pvar.data.constraints import integrate
from pvar.data.estimation import typical
from pvar.dates import calendar
from pvar.posterior.compat import InferenceData
from pvar.posterior.parts.contracts import LayerPosterior, bounds_in, layers_of
from pvar.posterior.parts.identities import whole_sample
from pvar.posterior.parts.means import average_origins
from pvar.posterior.sample import Chunk, Sample

_DATES_AT_ONCE, _DRAWS_FOR_GRAM = 32, 25


def imputed(idata: InferenceData, variables: Sequence[str] | str | None = None) -> xr.DataArray:
    """Return the table that was fitted, with each draw's values in its gaps.

    Published values stand as they are. A series of a lower frequency has a value for every row,
    and these have the published mean, sum or last value.

    Parameters
    ----------
    idata
        The result of a fit with `missing=pvar.Imputed()`.
    variables
        The series to return. By default, all.

    Returns
    -------
    xarray.DataArray
        With dims (chain, draw, date, variable), in the units that were given to `fit`.
    """
    sample = whole_sample(idata)
    design = sample.design
    chosen = checks.positions("variables", variables, design.variables)
    table = design.coding.levels if design.coding else design.data
    values = sample.allocate("The imputed data", len(table), len(chosen))
    values[...] = table.to_numpy()[:, chosen]
    for column, series in enumerate(chosen):
        if series in design.incomplete:
            for chunk in sample.chunks(len(table)):
                values[chunk.index][..., column] = levels_of(chunk, series)
    names = [design.variables[i] for i in chosen]
    return sample.label(values, "imputed", date=calendar.as_coordinate(table.index), variable=names)


class ImputedPosterior(LayerPosterior):
    """Each draw has its own values in the gaps."""

    def describe(self, sample: Sample) -> str:
        """Say that gaps are drawn."""
        return "Missing values are drawn with the parameters."

    def labels(self, sample: Sample) -> dict[str, list]:
        """Return the gaps."""
        return {"gap": sample.design.gaps.labels} if sample.design.gaps else {}

    def complete(self, chunk: Chunk, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Put each draw's values into the gaps of these rows."""
        series, gap_rows = chunk.sample.design.gap_cells
        if len(cells := np.flatnonzero(np.isin(gap_rows, rows))):
            values = values.repeat(len(chunk) // len(values), axis=0)
            places = np.searchsorted(rows, gap_rows[cells]), series[cells]
            values[:, *places] = chunk["imputed"][:, cells]
        return values


def values_of(chunk: Chunk, rows: np.ndarray) -> np.ndarray:
    """Return rows of `design.data` in the model's units, over (draw, *rows' shape, series).

    Without gaps in those rows, there is one draw for all.
    """
    design = chunk.sample.design
    distinct, which = np.unique(rows % len(design.data), return_inverse=True)
    values = ((design.data.to_numpy()[distinct] - design.center) / design.scale)[None]
    for layer in layers_of(chunk.sample):
        values = layer.complete(chunk, values, distinct)
    return values[:, which.reshape(rows.shape)]


def targets_of(chunk: Chunk, dates: np.ndarray) -> np.ndarray:
    """Return the left-hand sides at positions among the fitted dates: (draw, date, series)."""
    return values_of(chunk, dates + chunk.sample.design.lags)


def regressors_of(chunk: Chunk, dates: np.ndarray) -> np.ndarray:
    """Return the right-hand sides at positions among the fitted dates: (draw, date, regressor).

    The position after the last is that of the first forecast, with NaN for exogenous series.
    """
    design = chunk.sample.design
    lagged = values_of(chunk, np.add.outer(dates, np.arange(design.lags)[::-1]))
    exog = np.vstack([design.exog.to_numpy()[design.lags :], np.full(design.exog.shape[1], np.nan)])
    regressors = np.ones((len(lagged), len(dates), len(design.regressor_names)))
    regressors[..., : design.n_lagged] = lagged.reshape(len(lagged), len(dates), -1)
    exogenous = slice(design.n_lagged, design.n_lagged + exog.shape[1])
    regressors[..., exogenous] = (exog[dates] - design.exog_center) / design.exog_scale
    for layer in layers_of(chunk.sample):
        regressors = layer.complete_regressors(chunk, regressors, dates)
    return regressors


def rows_of(chunk: Chunk) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the regressors and the targets of each fitted date in turn, with draws in front."""
    dates = np.arange(len(chunk.sample.design.dates))
    for some in np.array_split(dates, math.ceil(len(dates) / _DATES_AT_ONCE)):
        sides = (side(chunk, some).swapaxes(0, 1) for side in (regressors_of, targets_of))
        yield from zip(*sides, strict=True)


def mean_gram(sample: Sample) -> np.ndarray:
    """Return the regressors' cross products in the likelihood, averaged over some imputations.

    With a steady state, the regressors are deviations from its posterior mean.
    """
    design = sample.design
    origins = average_origins(sample)[1][design.included] / typical.row_sizes(design)
    if not design.gaps:
        regressors = typical.calm_rows(design)[1] - origins
        return np.asarray(regressors.T @ regressors)
    (chains, draws), dates = sample.evenly_spaced(_DRAWS_FOR_GRAM), np.flatnonzero(design.included)
    chunks = (Chunk(sample, (chain, [draw])) for chain, draw in zip(chains, draws, strict=True))
    calm = (
        x / typical.row_sizes(design) - origins
        for chunk in chunks
        for x in regressors_of(chunk, dates)
    )
    grams = (x.T @ x for x in calm)
    return np.asarray(sum(grams) / len(draws))


def bases_of(chunk: Chunk, series: int) -> np.ndarray:
    """Return the VAR's own bases of a series at the rows of `coding.levels`, over (draw, row).

    Without gaps in the series, there is one draw for all. Under code 7 the first two are NaN.
    """
    design = chunk.sample.design
    coding, cells = design.coding, design.gap_cells[0] == series
    assert coding is not None
    if not (design.gaps and cells.any()):
        return coding.bases(series)[None]
    coding = design.gaps.coding
    transformed = np.tile(coding.transformed.iloc[:, series].to_numpy(), (len(chunk), 1))
    drawn = design.center[series] + design.scale[series] * chunk["imputed"][:, cells]
    transformed[:, design.gaps.unknown[series]] = drawn
    order = coding.order(series)
    return integrate(transformed[:, order:], order, coding.published(series))


def levels_of(chunk: Chunk, series: int) -> np.ndarray:
    """Return a series as it is or would be published, over (draw, row of `coding.levels`)."""
    levels, coding = own_levels_of(chunk, series), chunk.sample.design.coding
    if bound := bounds_in(chunk.sample).get(series):
        levels = bound.published(levels)
    elif parts := chunk.sample.design.censored_parts.get(series):
        levels = levels + lifted({i: lift_of(chunk, i) for i in parts}, parts)
    elif not chunk.sample.design.identities:
        return levels
    assert coding is not None
    given = coding.levels.iloc[:, series].to_numpy()
    return np.where(np.isnan(given) | (coding.aggregates[series].kind != "last"), levels, given)


def lift_of(chunk: Chunk, series: int) -> np.ndarray:
    """Return by how much a bound lifts a series' levels above its shadow's."""
    return np.asarray(levels_of(chunk, series) - own_levels_of(chunk, series))


def lifted(lifts: Mapping[int, np.ndarray], weights: Mapping[int, np.ndarray]) -> np.ndarray:
    """Return what the lifts of its parts, over (draw, row), add to a derived series' levels."""
    n_draws, n_rows = np.max([lifts[part].shape for part in weights], axis=0)
    total = np.zeros((n_draws, n_rows))
    for part, by_lag in weights.items():
        for lag, weight in enumerate(by_lag.tolist()):
            total[:, lag:] += weight * lifts[part][:, : n_rows - lag]
    return total


def own_levels_of(chunk: Chunk, series: int) -> np.ndarray:
    """Return `levels_of` a series as the VAR has them, which no bound censors."""
    design, levels = chunk.sample.design, bases_of(chunk, series)
    coding = design.gaps.coding if design.gaps and series in design.gaps.known else design.coding
    assert coding is not None
    given = coding.levels.iloc[:, series].to_numpy()
    if coding.codes[series] == transforms.GROWTH_CODE:
        levels = _from_growth(levels, given)
    elif coding.logged(series):
        with np.errstate(over="ignore"):
            levels = np.exp(levels)
    own_row = ~np.isnan(given) & (coding.aggregates[series].kind == "last")
    return np.where(own_row, given, levels)


def _from_growth(changes: np.ndarray, given: np.ndarray) -> np.ndarray:
    """Undo code 7 before and after an unbroken run of levels."""
    first, last = np.flatnonzero(~np.isnan(given))[[0, -1]]
    levels = np.tile(given, (len(changes), 1))
    past = given[first : last + 1]
    levels[:, last + 1 :] = transforms.invert(changes[:, last + 1 :], past, transforms.GROWTH_CODE)
    ratios = past[1] / past[0] - changes[:, first + 1 : 1 : -1].cumsum(axis=1)
    levels[:, :first] = (past[0] / ratios.cumprod(axis=1))[:, ::-1]
    return levels
