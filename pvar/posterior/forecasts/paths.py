"""Simulated paths of the published series, and their values in any units and periods."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from pvar.data.coding import Coding
from pvar.dates import calendar
from pvar.posterior.forecasts.conditions.imputed_edge import Edge
from pvar.posterior.forecasts.conditions.needed_shocks import Effort
from pvar.posterior.forecasts.derived.formulas import Formula, Sloped, evaluated, history_of
from pvar.posterior.forecasts.reporting import conversion
from pvar.posterior.forecasts.reporting.censoring import censored_paths, changes_of_derived
from pvar.posterior.forecasts.reporting.periods import Periods, coding_of, edge_start
from pvar.posterior.forecasts.reporting.units import Measure, published_spans
from pvar.posterior.parts.contracts import bounds_in, censored_in
from pvar.posterior.parts.gaps import levels_of, values_of


@dataclass(frozen=True, eq=False)
class Paths:
    """One simulation.

    Attributes
    ----------
    values
        The transformed series, over (chain, draw, coming date, series).
    edge, moves
        The ragged edge, and each draw's move of it.
    growth, effort
        The `growth_summary`, and what any driving shocks were asked for.
    """

    values: np.ndarray
    edge: Edge
    moves: np.ndarray
    growth: dict[str, float]
    effort: Effort | None = None

    def censor(self, given: Mapping[int, np.ndarray]) -> None:
        """Turn the VAR's series into the published ones, which have any `given` coming levels."""
        edge, coding = self.edge, coding_of(self.edge.design)
        if not edge.design.bounds:
            return
        for chunk in edge.sample.chunks(len(coding.levels) + len(edge.design.gap_cells[0])):
            moved, own = edge.moved(chunk, self.moves[chunk.index]), self.values[chunk.index]
            changes = {}
            for i, bound in edge.design.bounds.items():
                levels = np.broadcast_to(given[i], self.values.shape[:-1])[chunk.index]
                published = censored_paths(moved, i, bound, own[..., i], levels, coding)
                changes[i], own[..., i] = published - own[..., i], published
            for i in edge.design.censored_parts:
                own[..., i] += changes_of_derived(moved, i, changes, coding)

    def in_units(
        self, measures: Sequence[Measure], periods: Periods, ends: np.ndarray, published: Coding
    ) -> np.ndarray:
        """Return measures of the consecutive periods with these ends, on the last two axes."""
        n_past = len(coding_of(self.edge.design).levels)
        if ends[0] >= n_past and all(each.as_fitted for each in measures):
            values = np.take(self.values, [each.series for each in measures], axis=-1)
        else:
            values = self._restated(measures, ends, published)
        _keep_published(values, measures, periods, ends, published)
        return values

    def derived(
        self, formulas: Sequence[Formula], periods: Periods, ends: np.ndarray, published: Coding
    ) -> np.ndarray:
        """Do as `in_units` for derived series."""
        leaves = list(dict.fromkeys(leaf for each in formulas for leaf, _ in each.leaves))
        most = max(back for each in formulas for _, back in each.leaves)
        longer = np.arange(ends[0] - most * periods.length, ends[-1] + 1, periods.length)
        lead = published.lead if any(each.as_fitted for each in leaves) else 0
        usable = longer[longer >= lead + periods.length - 1]
        parts = self.in_units(leaves, periods, usable, published)
        padding = [(0, 0), (0, 0), (len(longer) - len(usable), 0), (0, 0)]
        parts = np.pad(parts, padding, constant_values=np.nan)

        def read(leaf: Measure, back: int) -> Sloped:
            return Sloped(parts[:, :, most - back : len(longer) - back, leaves.index(leaf)])

        values = self.edge.sample.allocate("The derived series", len(ends), len(formulas))
        for i, each in enumerate(formulas):
            values[..., i] = evaluated(each.tree, read).value
        return values

    def _restated(
        self, measures: Sequence[Measure], ends: np.ndarray, published: Coding
    ) -> np.ndarray:
        edge, sample, design = self.edge, self.edge.sample, self.edge.design
        coding, values = (
            coding_of(design),
            sample.allocate("The forecast", len(ends), len(measures)),
        )
        spans = [published_spans(coding, measure) for measure in measures]
        later = published.levels.to_numpy()[len(coding.levels) :].T.tolist()
        n_coming, bounds = max(ends[-1] + 1 - len(coding.levels), 0), bounds_in(sample)
        in_table = ends[0] < len(coding.levels)
        for chunk in sample.chunks(len(coding.levels) + n_coming + len(design.gap_cells[0])):
            moved, out = edge.moved(chunk, self.moves[chunk.index]), values[chunk.index]
            for place, measure in enumerate(measures):
                i = measure.series
                path = self.values[chunk.index][:, :n_coming, i]
                if measure.as_fitted and in_table and i not in censored_in(sample):
                    rows = ends[: len(ends) - n_coming] - coding.lead
                    past = design.center[i] + design.scale[i] * values_of(moved, rows)[..., i]
                    path = np.hstack([np.broadcast_to(past, (len(path), len(rows))), path])
                elif not measure.as_fitted or in_table:
                    past = conversion.past_heights(moved, coding, i)[:, : ends[-1] + 1]
                    path = conversion.restated(
                        measure, past, path, len(ends), spans[place], later[i], bounds.get(i)
                    )
                out[..., place] = path
        return values

    def edge_rows(self) -> np.ndarray:
        """Return the last rows of the table: the ragged edge, and at least a year."""
        coding = coding_of(self.edge.design)
        n_rows, per_year = len(coding.levels), Periods.of(coding.levels.index).per_year
        return np.arange(max(min(edge_start(coding), n_rows - max(per_year, 2)), 0), n_rows)

    def edge_levels(self) -> xr.DataArray:
        """Return the levels that each path starts from, at the `edge_rows`."""
        edge, sample, levels = self.edge, self.edge.sample, coding_of(self.edge.design).levels
        recent = levels.iloc[self.edge_rows()]
        values = sample.allocate("The ragged edge", *recent.shape)
        values[...] = recent.to_numpy()
        for chunk in sample.chunks(len(levels) + len(edge.design.gap_cells[0])):
            moved = edge.moved(chunk, self.moves[chunk.index])
            for i in np.flatnonzero(recent.isna().any()).tolist():
                values[chunk.index][..., i] = levels_of(moved, i)[:, -len(recent) :]
        dates = calendar.as_coordinate(recent.index)
        coords = {conversion.EDGE_DATE: dates, "variable": list(levels)}
        return sample.label(values, conversion.EDGE_LEVELS, **coords)


def _keep_published(
    values: np.ndarray,
    measures: Sequence[Measure],
    periods: Periods,
    ends: np.ndarray,
    published: Coding,
) -> None:
    """Put in what is published, which holds already but for rounding."""
    if ends[0] < len(published.levels):
        given = [history_of(published, each, periods.over(published)) for each in measures]
        known = pd.concat(given, axis=1).reindex(periods.labels(ends)).to_numpy()
        np.copyto(values, known, where=~np.isnan(known))
