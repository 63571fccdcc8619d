"""How cells and paths follow the shocks of each group."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from pvar.posterior.dynamics.coming_shocks import fill_lost, impacts_of, part_of
from pvar.posterior.dynamics.future import Future
from pvar.posterior.forecasts.conditions.imputed_edge import Edge, EdgeLaw
from pvar.posterior.forecasts.conditions.smoother import columns_of
from pvar.posterior.forecasts.reporting.periods import coding_of
from pvar.posterior.forecasts.scenarios.cells import Cells
from pvar.posterior.forecasts.scenarios.drivers import ALL, Drivers, Group
from pvar.posterior.parts.covariance import Covariance, covariance_root, times

Pulls = Mapping[Group, np.ndarray]  # over (draw, cell): a group's shocks regress on that sum


class Motion:
    """The regressions of some draws' cells on each group's shocks.

    Groups act from the date `n_published` on. If the round is `early`, all shocks together act
    from the first date, and move the edge too.

    Attributes
    ----------
    slopes
        Of the cells in the errors, over (date, draw, cell, series).
    law, loads
        The law of a move of the edge, and the cells' slopes in it.
    impacts, lost
        Those of any named shocks by date, and the draws that have only stand-ins for them.
    parts, covariances
        By group: its part of each date's errors, and the covariance that this gives the cells.
    """

    def __init__(
        self,
        cells: Cells,
        future: Future,
        edge: Edge,
        groups: Iterable[Group],
        drivers: Drivers | None,
        timing: tuple[int, bool],
        rng: np.random.Generator,
    ) -> None:
        quantities, (n_published, early), groups = cells.quantities, timing, list(groups)
        self.future, self.drivers, self.law = future, drivers, edge.law(future)
        if not early:
            self.law = EdgeLaw(0.0 * self.law.mean, 0.0 * self.law.covariance, self.law.pushes)
        self.slopes = future.weighted_sensitivities(quantities.series, quantities.weights)
        pushed = (slope @ push for slope, push in zip(self.slopes, self.law.pushes, strict=False))
        self.loads = sum(pushed, np.zeros((len(future.chunk), 1, 1)) + quantities.loads)
        self.impacts = [each.mixing[..., :0] for each in future.covariances]
        self.lost = np.zeros(len(future.chunk), dtype=bool)
        if drivers and drivers.told_apart:
            self.impacts = impacts_of(drivers.shocks, future)
            if any(group.shocks for group in groups):
                self.lost = fill_lost(self.impacts, future, rng)
        self.parts = {
            group: {
                date: self._part(group, date)
                for date in range(0 if early and group == ALL else n_published, len(self.slopes))
            }
            for group in dict.fromkeys([ALL, *groups])
        }
        n_past, self.covariances = len(coding_of(future.design).levels), {}
        for group, parts in self.parts.items():
            covariance = np.zeros((len(future.chunk), len(cells), len(cells)))
            for date, part in parts.items():
                felt = slice(int(np.searchsorted(cells.rows, n_past + date)), None)
                covariance[:, felt, felt] += part.of(self.slopes[date][:, felt])
            self.covariances[group] = covariance
        self.covariances[ALL] += self.loads @ self.law.covariance @ self.loads.mT

    def _part(self, group: Group, date: int) -> Covariance:
        covariance, sample = self.future.covariances[date], self.future.chunk.sample
        if group == ALL:
            return covariance
        if group.equations:
            own = list(group.equations)
            mixing = sample.of_all_series(np.eye(len(sample.shocked))[own]).T
            sds = np.sqrt(covariance.own.diagonal()[:, own])
            return Covariance(None, np.broadcast_to(mixing, (len(sds), *mixing.shape)), sds)
        assert self.drivers is not None
        marks = self.drivers.marks(group)
        return part_of(self.drivers.shocks, covariance, self.impacts[date], marks)

    def root(self, group: Group) -> np.ndarray:
        """Return the cells' slopes in a group's independent shocks, over (draw, cell, shock)."""
        roots = [self.slopes[date] @ columns_of(part) for date, part in self.parts[group].items()]
        if group == ALL and self.law.covariance.any():
            roots.append(self.loads @ covariance_root(self.law.covariance))
        return np.concatenate([self.loads[..., :0], *roots], axis=-1)

    def directions(
        self, slopes: np.ndarray, groups: Sequence[Group], at: slice | np.ndarray = slice(None)
    ) -> np.ndarray:
        """Return how each row's group moves the cells for it, in the shape of the rows' slopes."""
        directions = np.empty(slopes.shape)
        for group, rows in rows_by_group(groups).items():
            directions[:, rows] = slopes[:, rows] @ self.covariances[group][at]
        return directions

    def change(self, pulls: Pulls) -> tuple[np.ndarray, np.ndarray]:
        """Return the errors, over (date, draw, series), and the move that some pulls stand for."""
        future, move = self.future, np.zeros(self.law.mean.shape)
        errors = np.zeros((len(future.coefs), len(future.chunk), future.design.n_series))
        for group, pull in pulls.items():
            for date, part in self.parts[group].items():
                errors[date] += part.times(times(self.slopes[date].mT, pull))
            if group == ALL:
                move = times(self.law.covariance, times(self.loads.mT, pull))
        return errors, move


def rows_by_group(groups: Sequence[Group]) -> dict[Group, list[int]]:
    """Return the positions at which each group stands."""
    return {group: [i for i, each in enumerate(groups) if each == group] for group in groups}


def pulls_of(slopes: np.ndarray, multipliers: np.ndarray, groups: Sequence[Group]) -> Pulls:
    """Add up each group's rows, over (draw, row, cell), with these multipliers."""
    by_group = rows_by_group(groups)
    return {x: times(slopes[:, rows].mT, multipliers[:, rows]) for x, rows in by_group.items()}


def response(future: Future, errors: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
    """Return what errors at the first dates add to the path, over (draw, date, series)."""
    n_series, n_lagged = future.design.n_series, future.design.n_lagged
    path = np.zeros((len(future.chunk), len(future.coefs), n_series))
    lagged = np.zeros((len(path), n_lagged))
    for date, coef in enumerate(future.coefs):
        path[:, date] = times(coef[..., :n_lagged], lagged)
        if date < len(errors):
            path[:, date] += errors[date]
        lagged = np.hstack([path[:, date], lagged[:, :-n_series]])
    return path


def continued(future: Future, start: np.ndarray, errors: Sequence[np.ndarray]) -> np.ndarray:
    """Return the path that has a `start` over (draw, date, series), and later these errors."""
    path = []
    for date, (_, values) in enumerate(future.walk(errors)):
        if date < start.shape[1]:
            values[...] = start[:, date]
        path.append(values)
    return np.stack(path, axis=1)
