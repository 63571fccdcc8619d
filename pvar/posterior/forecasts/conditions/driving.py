"""Structural scenarios, in which only chosen shocks may meet the conditions.

Each date's errors are the sum of two independent parts. That of the other shocks stays as in the
free forecast, and that of the driving shocks is conditioned as a whole error would be.
"""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn, Self

import numpy as np
import xarray as xr
from scipy import stats

from pvar.core.checks import RandomSeed
from pvar.core.messages import Message
from pvar.core.specification import instance
from pvar.core.threads import single_thread
from pvar.dates import calendar
from pvar.posterior.dynamics.future import Future
from pvar.posterior.dynamics.shocks import Identification, Shocks, shock_positions
from pvar.posterior.forecasts.conditions.meeting import Demands
from pvar.posterior.forecasts.conditions.needed_shocks import least_share, smallest_shocks
from pvar.posterior.forecasts.conditions.restrictions import Statement
from pvar.posterior.parts.covariance import Covariance, times
from pvar.posterior.sample import Sample

DISTANCE = "shock_distance"
# The driving shocks' share in the variance of a combination of conditions that they cannot move.
OUT_OF_REACH = 1e-13
ALL_SHOCKS = "all shocks together"


@dataclass(frozen=True)
class _Driven(Future):
    """A future whose `covariances` are the driving part of the errors. The rest is `others`."""

    others: Sequence[np.ndarray] = ()

    def walk(
        self, errors: Sequence[np.ndarray] | None = None
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        if errors is None:
            return super().walk(self.others)
        return super().walk([own + other for own, other in zip(errors, self.others, strict=True)])

    def among(self, draws: slice) -> Self:
        return replace(super().among(draws), others=[each[draws] for each in self.others])


@dataclass
class Effort:
    """What meeting conditions asked of the shocks. Arrays are over (chain, draw).

    Attributes
    ----------
    sample, shocks
        The draws that the identification keeps, and their shocks.
    driving, labels
        The driving shocks in words, and the names of those that have a size.
    distances, sizes
        The length of the needed shocks, and pieces of their sizes over (draw, date, label).
    unidentified
        The draws that have no shocks.
    by_group
        The lengths for each group of conditions, by its series and its shocks in words.
    """

    sample: Sample
    shocks: Shocks
    driving: str
    labels: list[str]
    n_conditions: int = 0
    sizes: list[np.ndarray] = field(default_factory=list)
    by_group: dict[tuple[str, str], np.ndarray] = field(default_factory=dict)
    distances: np.ndarray = field(init=False)
    unidentified: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self.distances = np.zeros(self.sample.shape)
        self.unidentified = np.zeros(self.sample.shape, dtype=bool)

    def with_distances(self, predictions: xr.Dataset) -> xr.Dataset:
        """Return the predictions with each draw's distance, and NaN where it has no shocks."""
        predictions["y"].values[self.unidentified] = np.nan
        distances = np.where(self.unidentified, np.nan, self.distances)
        return predictions.assign({DISTANCE: (("chain", "draw"), distances)})

    def summary(self) -> dict[str, Any]:
        """Return the attributes that say how unusual the needed shocks are."""
        distances = self._known(self.distances)
        chances = stats.chi2.sf(distances**2, max(self.n_conditions, 1))
        found = {
            "driving": self.driving,
            DISTANCE: float(np.median(distances)),
            "shock_conditions": self.n_conditions,
            "shock_probability": float(chances.mean()),
        }
        if len(self.by_group) > 1:
            found["group_series"], found["group_driving"] = map(
                list, zip(*self.by_group, strict=True)
            )
            found["group_distance"] = [
                float(np.median(self._known(each))) for each in self.by_group.values()
            ]
        return self.shocks.attrs | found | self._largest()

    def _known(self, distances: np.ndarray) -> np.ndarray:
        return np.asarray(distances[~self.unidentified & ~np.isnan(distances)])

    def _largest(self) -> dict[str, Any]:
        """Return the size, name and date of the shock whose median size is the largest."""
        if not self.sizes:
            return {}
        sizes = np.nanmedian(np.concatenate(self.sizes)[~self.unidentified.ravel()], axis=0)
        date, shock = np.unravel_index(sizes.argmax(), sizes.shape)
        return {
            "largest_shock": float(sizes[date, shock]),
            "largest_shock_name": self.labels[shock],
            "largest_shock_date": str(
                calendar.following(self.sample.design.dates, len(sizes))[date]
            ),
        }


@dataclass
class Scenario:
    """The shocks that drive a forecast, and the `effort` that its conditions ask of them.

    Attributes
    ----------
    sample
        The draws that the identification keeps.
    shocks
        The identified shocks.
    driving
        Whether each of them drives, and then whether any others do.
    told_apart
        Whether the shocks belong to the draws of `sample`, so that each has a size.
    """

    sample: Sample
    shocks: Shocks
    driving: np.ndarray
    told_apart: bool
    effort: Effort = field(init=False)

    def __post_init__(self) -> None:
        names = np.array(with_rest(self.shocks))[self.driving].tolist()
        labels = names if self.told_apart else [ALL_SHOCKS]
        self.effort = Effort(self.sample, self.shocks, ", ".join(names), labels)

    @classmethod
    def of(
        cls,
        sample: Sample,
        conditions: Any,
        identification: Identification | None,
        driving: Any,
        seed: RandomSeed,
    ) -> Self | None:
        """Read a user's `identification` and `driving`, for conditions without layers."""
        if identification is None and driving is None:
            return None
        found = driving_shocks(sample, conditions is not None, identification, seed)
        names, wanted = with_rest(found), found.names if driving is None else driving
        drives = np.isin(
            range(len(names)), shock_positions("driving", wanted, names, sample.design)
        )
        if found.source is not None and not drives.all():
            return cls(sample.resampled(found.source), found, drives, told_apart=True)
        return cls(sample, found, drives, told_apart=found.source is None)

    @property
    def partial(self) -> bool:
        """Whether some shocks do not drive. If all do, the forecast is an ordinary one."""
        return not self.driving.all()

    def meet(
        self,
        demands: Demands,
        nowcast: Demands | None,
        future: Future,
        errors: list[np.ndarray],
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Do as `Demands.meet` with the driving shocks, and record how large those must be.

        The `nowcast` is of published values, which count for nothing there. The errors meet them
        already if only some shocks drive, and otherwise they are among the demands.
        """
        impacts, driven, calm = self.impacts(future, rng), future, future.path()
        if self.partial and len(demands):
            n_published = 0 if nowcast is None else nowcast.stated.n_dates
            calm = future.path(errors[:n_published] + [0.0 * x for x in errors[n_published:]])
            driven, errors = self._split(future, impacts, errors, n_published, rng)
            self._require_reach(demands, future, driven)
        path, move = demands.meet(driven, errors, rng)

        excess = demands.excess(future.chunk, path, move)
        squares, pulls = smallest_shocks(demands, driven, calm, excess)
        self.effort.n_conditions = len(demands)
        if nowcast is not None and not self.partial:
            news = smallest_shocks(nowcast, future, calm, nowcast.excess(future.chunk, path))
            squares, pulls = squares - news[0], pulls - news[1]
            self.effort.n_conditions -= len(nowcast)
        self.effort.distances[future.chunk.index] = np.sqrt(np.abs(squares))
        by_date = zip(driven.covariances, impacts, pulls, strict=True)
        self.effort.sizes.append(np.stack([self._sizes_of(*each) for each in by_date], axis=1))
        return path, move

    def impacts(self, future: Future, rng: np.random.Generator) -> list[np.ndarray]:
        """Return the named shocks' impact at each date, and note the draws that have none."""
        if not self.told_apart:
            return [each.mixing[..., :0] for each in future.covariances]
        impacts = impacts_of(self.shocks, future)
        if self.partial:
            self.effort.unidentified[future.chunk.index] = fill_lost(impacts, future, rng)
        return impacts

    def _split(
        self,
        future: Future,
        impacts: list[np.ndarray],
        errors: list[np.ndarray],
        n_published: int,
        rng: np.random.Generator,
    ) -> tuple[Future, list[np.ndarray]]:
        """Return the future that the other shocks leave to the driving ones, and their errors.

        The driving part is drawn given the whole error. That fixes it, unless there are more
        shocks than series.
        """
        covariances, own = [], []
        by_date = zip(future.covariances, impacts, errors, strict=True)
        for date, (covariance, impact, error) in enumerate(by_date):
            driving = self.driving & (date >= n_published)
            part, rest = (part_of(self.shocks, covariance, impact, x) for x in (driving, ~driving))
            drawn = part.draw(rng)
            miss = covariance.solve((error - drawn - rest.draw(rng))[..., None])
            covariances.append(part)
            own.append(drawn + part.times(miss[..., 0]))
        others = [error - part for error, part in zip(errors, own, strict=True)]
        return _Driven(future.chunk, future.coefs, covariances, future.exog, others), own

    def _sizes_of(self, driving: Covariance, impact: np.ndarray, pull: np.ndarray) -> np.ndarray:
        """Return a date's absolute driving shocks over (draw, shock). The rest count as one."""
        named = np.abs(times(impact[..., self.driving[: impact.shape[-1]]].mT, pull))
        if self.told_apart and (self.shocks.complete or not self.driving[-1]):
            return named
        rest = driving.variances(pull[:, None])[:, 0] - np.square(named).sum(axis=1)
        return np.column_stack([named, np.sqrt(np.maximum(rest, 0.0))])

    def _require_reach(self, demands: Demands, future: Future, driven: Future) -> None:
        """Refuse conditions that the driving shocks cannot move independently."""
        shares, directions = least_share(demands, future, driven)
        if np.median(shares) < OUT_OF_REACH:
            worst = int(np.abs(directions).mean(axis=0).argmax())
            weights = np.abs(demands.reduced.matrix[[worst]].toarray()[0])
            involved = [
                demands.statements[i]
                for i in np.flatnonzero(weights > 1e-9 * weights.max()).tolist()
            ]
            refuse_out_of_reach(max(involved, key=lambda each: each.end), self.effort.driving)


def driving_shocks(
    sample: Sample, has_conditions: bool, identification: Identification | None, seed: RandomSeed
) -> Shocks:
    """Identify the shocks of a scenario, unless it lacks something."""
    if not has_conditions:
        raise ValueError("A structural scenario needs conditions for its shocks to meet.")
    if identification is None:
        raise ValueError(
            "driving names shocks, so it needs an identification, such as "
            "identification=pvar.Cholesky()."
        )
    instance("identification", identification, Identification)
    identification.require_orthogonal("some cannot move while the others stay as they are")
    if isinstance(seed, np.random.Generator):  # the paths' streams stay as they would be
        seed = deepcopy(seed).spawn(1)[0].spawn(1)[0]
    with single_thread():
        return identification.shocks(sample, sample.date_position(None), seed)


def require_future(statements: Sequence[Statement], n_rows: int) -> None:
    """Refuse driven conditions within the `n_rows` of the data, where shocks are past."""
    for each in statements:
        if each.end < n_rows:
            raise ValueError(
                Message(
                    "{}, which is within the fitted table or its ragged edge. Driving shocks act "
                    "only after those, so put that value into the data, or drop it.",
                    each.said,
                )
            )


def refuse_out_of_reach(statement: Statement, shocks: str) -> NoReturn:
    """Name a statement that its driving shocks cannot move."""
    raise ValueError(
        Message(
            "The driving shocks ({}) cannot meet the {} on {!r} at {}. Each condition needs a "
            "shock of its own that moves the series by that date. Add shocks to driving, or drop "
            "conditions.",
            shocks,
            str(statement.source),
            statement.measure.name,
            statement.date,
        )
    )


def with_rest(shocks: Shocks) -> list[str]:
    """Return the names of the shocks, and then a label for any others."""
    return list(shocks.names) if shocks.complete else [*shocks.names, shocks.rest()]


def impacts_of(shocks: Shocks, future: Future) -> list[np.ndarray]:
    """Return the named shocks' impact at each date, over (draw, series, shock)."""
    pairs = zip(future.coefs, future.covariances, strict=True)
    return [shocks.impact_under(future.chunk, covariance, coef) for coef, covariance in pairs]


def fill_lost(impacts: list[np.ndarray], future: Future, rng: np.random.Generator) -> np.ndarray:
    """Give stand-ins to the draws that found no rotation, and mark them. Their paths end as NaN."""
    ever = np.zeros(len(future.chunk), dtype=bool)
    for impact, covariance in zip(impacts, future.covariances, strict=True):
        if (lost := np.isnan(impact).any(axis=(1, 2))).any():
            roots = covariance.of_draws(lost).root()
            normals = rng.standard_normal((len(roots), roots.shape[-1], impact.shape[-1]))
            impact[lost], ever = roots @ np.linalg.qr(normals)[0], ever | lost
    return ever


def part_of(
    shocks: Shocks, covariance: Covariance, impact: np.ndarray, chosen: np.ndarray
) -> Covariance:
    """Return the covariance that some of the shocks `with_rest` account for."""
    mixing, noise = impact[..., chosen[: impact.shape[-1]]], None
    if not shocks.complete and chosen[-1]:
        rest = shocks.unnamed(covariance, impact)
        mixing = np.concatenate([mixing, rest.mixing * rest.scale[:, None]], axis=-1)
        noise = rest.noise
    return Covariance(noise, mixing, np.ones((len(mixing), mixing.shape[-1])))
