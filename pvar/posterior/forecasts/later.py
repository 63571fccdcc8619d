"""A fit's parameters with data that came out after it.

The fit keeps its dates. Their rows are replaced by the revised ones, with gaps that are drawn
anew, and the rows after them are kept for forecasts to meet.
"""

import json
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.sparse.linalg import splu

from pvar.data.coding import Coding
from pvar.data.estimation.bounds import bounds_of, censored_cells
from pvar.data.estimation.design import Design, gaps_of
from pvar.data.estimation.gaps import Gaps
from pvar.data.estimation.record import to_dataset
from pvar.data.estimation.widening import Widening
from pvar.data.tables import Table
from pvar.posterior.compat import InferenceData, make_result
from pvar.posterior.dynamics.future import Future
from pvar.posterior.dynamics.overflow import overflow_allowed
from pvar.posterior.forecasts.conditions.imputed_edge import Edge
from pvar.posterior.forecasts.conditions.truncated import draw_truncated
from pvar.posterior.forecasts.later_tables import read_vintage
from pvar.posterior.forecasts.nowcast import all_published, with_edge
from pvar.posterior.forecasts.reporting.periods import coding_of
from pvar.posterior.parts.covariance import covariance_root, times
from pvar.posterior.parts.gaps import ImputedPosterior, own_levels_of
from pvar.posterior.parts.identities import whole_sample
from pvar.posterior.results import PARTS, name_parts
from pvar.posterior.sample import Chunk, Sample

# How far back gaps are drawn anew, in the periods of the slowest series: at most, and before the
# first change. The influence of older ones has died out.
_MOST_PERIODS, _PERIODS_BEFORE = 12, 4
_SEED = int.from_bytes(b"later data")  # unlike any that a forecast is given
_FIRST_COMPONENT = "PC1"


def with_data(idata: InferenceData, data: Table, argument: str = "data") -> InferenceData:
    """Return a fit whose forecasts start from later data, at the same parameters.

    The rows after the fitted ones replace any that it keeps, and like those count in a horizon.
    """
    sample = whole_sample(idata, or_prior=True)
    require_own_series(sample, data)
    published = read_vintage(sample.design, all_published(sample), data, argument).coding
    fitted = coding_of(sample.design).levels
    table = replace(published, levels=published.levels.iloc[: len(fitted)])
    if not np.array_equal(table.levels, fitted, equal_nan=True):
        idata = _revised(sample.fitted, table)
    return with_edge(idata, published.levels.iloc[len(fitted) :])


def require_own_series(sample: Sample, data: Table) -> None:
    """Refuse later data for a model of principal components, unless they hold those too."""
    model = json.loads(sample.attrs.get("specification", "{}"))
    has_components = "observed" in model and _FIRST_COMPONENT in sample.design.variables
    if has_components and _FIRST_COMPONENT not in getattr(data, "columns", ()):
        raise ValueError(
            "This is a fit of a FAVAR or a factor model, whose principal components are estimated "
            "from the table that is fitted. Later data give other components, so fit it again."
        )


def _revised(sample: Sample, table: Coding) -> InferenceData:
    """Return the fit of a plain sample with another table of all series in its rows."""
    design = _design_with(sample.design, table)
    if not design.gaps:
        return _result(sample, design, None)
    # Levels that are newly at their bound start as plain gaps, which the edge can move.
    was_censored = sample.design.gaps.censored if sample.design.gaps else False
    newly = design.gaps.censored & ~np.asarray(was_censored)
    levels = design.gaps.given.levels.mask(newly)
    if newly.any():
        unknown = table.levels.copy()
        unknown.loc[levels.index, levels.columns] = levels
        loose = _design_with(sample.design, replace(table, levels=unknown))
    else:
        loose = design
    start = _nearest_gaps(sample, loose)
    started = Sample(_result(sample, loose, start), or_prior=True)
    with overflow_allowed(sample):
        drawn = _drawn_anew(started, _first_row(sample.design, design, newly), newly)
    return _result(sample, design, drawn)


def _design_with(design: Design, table: Coding) -> Design:
    """Return a design with other levels. Its units and all that the model chose stay."""
    left_out = replace(design.left_out, table=table) if design.left_out else None
    coding = left_out.fitted() if left_out else table
    limits = {design.variables[i]: bound.limit for i, bound in design.bounds.items()}
    bounds = bounds_of(coding, limits)
    missing = coding.transformed.iloc[coding.lead :].isna() & design.data.notna()
    has_gaps = design.gaps or missing.any(axis=None) or censored_cells(coding, bounds).any()
    gaps = gaps_of(coding, design.excluded, design.lags, bounds) if has_gaps else None
    revised = replace(
        design,
        data=(gaps.coding if gaps else coding).transformed.iloc[coding.lead :],
        coding=coding if design.coding or gaps else None,
        gaps=gaps,
        bounds=bounds,
        left_out=left_out,
    )
    if left_out and left_out.carried:
        return replace(revised, exog=design.exog.assign(**Widening(revised, left_out).carried))
    return revised


def _result(sample: Sample, design: Design, imputed: np.ndarray | None) -> InferenceData:
    """Return a sample's draws with the data of a design, and these values in its gaps."""
    constants, draws = sample.groups["constant_data"], sample.posterior
    parts = constants["part"].values.tolist()
    draws = draws.drop_dims("gap", errors="ignore")
    if design.gaps:
        values = xr.DataArray(imputed, dims=("chain", "draw", "gap"))
        draws = draws.assign(imputed=values.assign_coords(gap=design.gaps.labels))
        parts += [] if sample.half(ImputedPosterior) else [ImputedPosterior.name]
    constants = constants.drop_vars(["gap_count", "part", PARTS], errors="ignore")
    constants = constants.assign(to_dataset(design)).assign(name_parts(parts))
    groups = {"prior" if sample.is_prior else "posterior": draws, "constant_data": constants}
    return make_result(groups, sample.attrs)


def _nearest_gaps(sample: Sample, design: Design) -> np.ndarray:
    """Return the values of a design's gaps that meet its table and are nearest to each draw's."""
    old, gaps = sample.design, design.gaps
    assert gaps is not None
    freedom, (series, rows) = gaps.freedom, gaps.cells
    known = coding_of(old).transformed.to_numpy()[rows, series]
    known = np.where(np.isnan(known), freedom.stand_in, known)
    places = np.full(gaps.unknown.shape, -1)
    if old.gaps and "imputed" in sample:
        places[old.gaps.cells] = np.arange(len(old.gaps.labels))
    drawn = np.flatnonzero(places[series, rows] >= 0)
    center, scale = design.center[series], design.scale[series]
    normal = splu((freedom.basis.T @ freedom.basis).tocsc())
    values = sample.allocate("The gaps", len(series))
    for chunk in sample.chunks(len(series) + len(gaps.coding.levels)):
        cells = np.tile(known, (len(chunk), 1))
        if len(drawn):
            own = chunk["imputed"][:, places[series, rows][drawn]]
            cells[:, drawn] = center[drawn] + scale[drawn] * own
        free = normal.solve(freedom.basis.T @ (cells - freedom.stand_in).T)
        _keep_shadows(free, chunk, gaps)
        values[chunk.index] = (freedom.stand_in + (freedom.basis @ free).T - center) / scale
    return values


def _keep_shadows(free: np.ndarray, chunk: Chunk, gaps: Gaps) -> None:
    """Set the directions of the levels at a bound, over (direction, draw), to each draw's own."""
    basis, ceilings = gaps.freedom.basis, gaps.freedom.ceilings
    moved = gaps.cells[0][basis.indices[basis.indptr[:-1]]]
    for series, bound in gaps.bounds.items():
        capped = np.isfinite(ceilings) & (moved == series)
        if capped.any():
            shadows = own_levels_of(chunk, series)[:, gaps.censored[:, series]]
            free[capped] = (shadows - bound.limit + ceilings[capped]).T


def _first_row(old: Design, new: Design, newly_censored: np.ndarray) -> int:
    """Return the row from which on gaps are drawn anew."""
    before, after = (coding_of(each).levels for each in (old, new))
    changed = ((before != after) & (before.notna() | after.notna())).any(axis=1).to_numpy()
    period = max(each.length for each in coding_of(new).aggregates)
    first = int(changed.argmax()) if changed.any() else len(changed)
    first = max(first - _PERIODS_BEFORE * period, len(changed) - _MOST_PERIODS * period)
    return int(np.flatnonzero(newly_censored.any(axis=1)).min(initial=first))


def _drawn_anew(sample: Sample, first_row: int, censored: np.ndarray) -> np.ndarray:
    """Draw the gaps from a row on, given the older ones and that some levels are at their bound."""
    edge, values = Edge(sample, first_row), sample["imputed"].copy()
    if not len(edge):
        return values
    rng, design = np.random.default_rng(_SEED), sample.design
    bounded = {i: np.flatnonzero(censored[:, i]) for i in design.bounds if censored[:, i].any()}
    loads = [edge.base_moves(i, len(censored))[:, rows].T for i, rows in bounded.items()]
    for chunk in sample.chunks(len(edge) ** 2 + sample.size_of("coef") + values.shape[-1]):
        law = edge.law(Future(chunk, [], []))
        move = times(covariance_root(law.covariance), rng.standard_normal(law.mean.shape))
        if bounded:
            slopes = np.vstack(loads)
            room = np.hstack(
                [design.bounds[i].limit - own_levels_of(chunk, i)[:, x] for i, x in bounded.items()]
            )
            room -= law.mean @ slopes.T
            spread, no_sums = slopes @ law.covariance @ slopes.T, np.empty((0, len(slopes)))
            under = draw_truncated(rng, spread, np.full(room.shape, -np.inf), room, no_sums)
            pull = np.linalg.solve(spread, (under - move @ slopes.T)[..., None])[..., 0]
            move += times(law.covariance, pull @ slopes)
        values[chunk.index] = edge.moved(chunk, law.mean + move)["imputed"]
    return values
