"""Structural scenarios, in which only chosen shocks may meet the conditions.

Each date's errors are the sum of two independent parts. That of the other shocks stays as in the
free forecast, and that of the driving shocks is conditioned as a whole error would be.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NoReturn, Self

import numpy as np

from pvar.core.messages import Message
from pvar.posterior.dynamics.coming_shocks import fill_lost, impacts_of, part_of, with_rest
from pvar.posterior.dynamics.future import Future
from pvar.posterior.dynamics.shocks import Shocks
from pvar.posterior.forecasts.conditions.meeting import Demands
from pvar.posterior.forecasts.conditions.needed_shocks import (
    ALL_SHOCKS,
    Effort,
    least_share,
    smallest_shocks,
)
from pvar.posterior.forecasts.conditions.restrictions import Statement
from pvar.posterior.parts.covariance import Covariance, times
from pvar.posterior.sample import Sample

# The driving shocks' share in the variance of a combination of conditions that they cannot move.
OUT_OF_REACH = 1e-13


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
