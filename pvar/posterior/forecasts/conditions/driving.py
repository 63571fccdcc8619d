"""Structural scenarios, in which only chosen shocks may meet the conditions.

Each date's errors are the sum of two independent parts. That of the other shocks stays as in the
free forecast, and that of the driving shocks is conditioned as a whole error would be.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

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
_OUT_OF_REACH = 1e-13
_ALL_SHOCKS = "all shocks together"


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
    """The shocks that drive a forecast, and what meeting its conditions asked of them.

    Attributes
    ----------
    sample
        The draws that the identification keeps.
    shocks
        The identified shocks.
    driving
        Whether each of `names` drives.
    """

    sample: Sample
    shocks: Shocks
    driving: np.ndarray
    _distances: np.ndarray = field(init=False)
    _unidentified: np.ndarray = field(init=False)
    _sizes: list[np.ndarray] = field(default_factory=list, init=False)
    _n_conditions: int = field(default=0, init=False)

    def __post_init__(self) -> None:
        self._distances = np.zeros(self.sample.shape)
        self._unidentified = np.zeros(self.sample.shape, dtype=bool)

    @classmethod
    def of(
        cls,
        sample: Sample,
        conditions: Any,
        identification: Identification | None,
        driving: Any,
        seed: RandomSeed,
    ) -> Self | None:
        """Read a user's `identification` and `driving`, which are None in an ordinary forecast."""
        if identification is None and driving is None:
            return None
        if conditions is None:
            raise ValueError("A structural scenario needs conditions for its shocks to meet.")
        if identification is None:
            raise ValueError(
                "driving names shocks, so it needs an identification, such as "
                "identification=pvar.Cholesky()."
            )
        instance("identification", identification, Identification)
        identification.require_orthogonal("some cannot move while the others stay as they are")
        if isinstance(seed, np.random.Generator):  # the paths keep their own stream
            seed = seed.spawn(1)[0]
        with single_thread():
            found = identification.shocks(sample, sample.date_position(None), seed)
        names = _with_rest(found)
        chosen = shock_positions(
            "driving", found.names if driving is None else driving, names, sample.design
        )
        drives = np.isin(np.arange(len(names)), chosen)
        if found.source is not None and not drives.all():
            sample = sample.resampled(found.source)
        return cls(sample, found, drives)

    @property
    def partial(self) -> bool:
        """Whether some shocks do not drive. If all do, the forecast is an ordinary one."""
        return not self.driving.all()

    @property
    def names(self) -> str:
        """The driving shocks, in words."""
        return ", ".join(np.array(_with_rest(self.shocks))[self.driving])

    def require_future(self, statements: Sequence[Statement], n_rows: int) -> None:
        """Refuse conditions within the `n_rows` of the data, which only past shocks could meet."""
        for each in statements if self.partial else ():
            if each.end < n_rows:
                raise ValueError(
                    Message(
                        "{conditions} say that {}, which is within the fitted table or its ragged "
                        "edge. Driving shocks act only after those, so put that value into the "
                        "data, or drop it.",
                        each,
                    )
                )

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
        impacts, driven, calm = self._impacts(future, rng), future, future.path()
        if self.partial:
            n_published = 0 if nowcast is None else nowcast.stated.n_dates
            calm = future.path(errors[:n_published] + [0.0 * x for x in errors[n_published:]])
            driven, errors = self._split(future, impacts, errors, n_published, rng)
            if len(demands):
                self._require_reach(demands, future, driven)
        path, move = demands.meet(driven, errors, rng)

        excess = demands.excess(future.chunk, path, move)
        squares, pulls = smallest_shocks(demands, driven, calm, excess)
        self._n_conditions = len(demands)
        if nowcast is not None and not self.partial:
            news = smallest_shocks(nowcast, future, calm, nowcast.excess(future.chunk, path))
            squares, pulls = squares - news[0], pulls - news[1]
            self._n_conditions -= len(nowcast)
        self._distances[future.chunk.index] = np.sqrt(np.abs(squares))
        by_date = zip(driven.covariances, impacts, pulls, strict=True)
        self._sizes.append(np.stack([self._sizes_of(*each) for each in by_date], axis=1))
        return path, move

    @property
    def _told_apart(self) -> bool:
        """Whether the shocks belong to the draws of `sample`, so that each has a size."""
        return self.partial or self.shocks.source is None

    def _impacts(self, future: Future, rng: np.random.Generator) -> list[np.ndarray]:
        """Return the named shocks' impact at each date, over (draw, series, shock)."""
        if not self._told_apart:
            return [each.mixing[..., :0] for each in future.covariances]
        impacts = []
        for coef, covariance in zip(future.coefs, future.covariances, strict=True):
            impact = self.shocks.impact_under(future.chunk, covariance, coef)
            lost = np.isnan(impact).any(axis=(1, 2))
            if self.partial and lost.any():
                self._unidentified[future.chunk.index] = lost
                impact[lost] = _any_impact(covariance.of_draws(lost).root(), impact.shape[-1], rng)
            impacts.append(impact)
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
            part, rest = (self._part(covariance, impact, x) for x in (driving, ~driving))
            drawn = part.draw(rng)
            miss = covariance.solve((error - drawn - rest.draw(rng))[..., None])
            covariances.append(part)
            own.append(drawn + part.times(miss[..., 0]))
        others = [error - part for error, part in zip(errors, own, strict=True)]
        return _Driven(future.chunk, future.coefs, covariances, future.exog, others), own

    def _sizes_of(self, driving: Covariance, impact: np.ndarray, pull: np.ndarray) -> np.ndarray:
        """Return a date's absolute driving shocks over (draw, shock). The rest count as one."""
        named = np.abs(times(impact[..., self.driving[: impact.shape[-1]]].mT, pull))
        if self._told_apart and (self.shocks.complete or not self.driving[-1]):
            return named
        rest = driving.variances(pull[:, None])[:, 0] - np.square(named).sum(axis=1)
        return np.column_stack([named, np.sqrt(np.maximum(rest, 0.0))])

    def _part(self, covariance: Covariance, impact: np.ndarray, chosen: np.ndarray) -> Covariance:
        """Return the covariance that some of `names` account for."""
        mixing, noise = impact[..., chosen[: impact.shape[-1]]], None
        if not self.shocks.complete and chosen[-1]:
            rest = self.shocks.unnamed(covariance, impact)
            mixing = np.concatenate([mixing, rest.mixing * rest.scale[:, None]], axis=-1)
            noise = rest.noise
        return Covariance(noise, mixing, np.ones((len(mixing), mixing.shape[-1])))

    def _require_reach(self, demands: Demands, future: Future, driven: Future) -> None:
        """Refuse conditions that the driving shocks cannot move independently."""
        shares, directions = least_share(demands, future, driven)
        if np.median(shares) < _OUT_OF_REACH:
            worst = demands.reduced.quantities.series[np.abs(directions).mean(axis=0).argmax()]
            raise ValueError(
                f"The driving shocks ({self.names}) cannot meet the conditions on "
                f"{self.sample.design.variables[worst]!r}. Each condition needs a shock of its own "
                "that moves the series by that date. Add shocks to driving, or drop conditions."
            )

    def with_distances(self, predictions: xr.Dataset) -> xr.Dataset:
        """Return the predictions with each draw's distance, and NaN where it has no shocks."""
        predictions["y"].values[self._unidentified] = np.nan
        distances = np.where(self._unidentified, np.nan, self._distances)
        return predictions.assign({DISTANCE: (("chain", "draw"), distances)})

    def summary(self) -> dict[str, Any]:
        """Return the attributes that say how unusual the needed shocks are."""
        distances = self._distances[~self._unidentified]
        distances = distances[~np.isnan(distances)]
        chances = stats.chi2.sf(distances**2, max(self._n_conditions, 1))
        found = {
            "driving": self.names,
            DISTANCE: float(np.median(distances)),
            "shock_conditions": self._n_conditions,
            "shock_probability": float(chances.mean()),
        }
        return self.shocks.attrs | found | self._largest()

    def _largest(self) -> dict[str, Any]:
        """Return the size, name and date of the shock whose median size is the largest."""
        if not self._sizes:
            return {}
        sizes = np.nanmedian(np.concatenate(self._sizes)[~self._unidentified.ravel()], axis=0)
        date, shock = np.unravel_index(sizes.argmax(), sizes.shape)
        names = np.array(_with_rest(self.shocks))[self.driving]
        return {
            "largest_shock": float(sizes[date, shock]),
            "largest_shock_name": str(names[shock]) if self._told_apart else _ALL_SHOCKS,
            "largest_shock_date": str(
                calendar.following(self.sample.design.dates, len(sizes))[date]
            ),
        }


def _with_rest(shocks: Shocks) -> list[str]:
    return list(shocks.names) if shocks.complete else [*shocks.names, shocks.rest()]


def _any_impact(roots: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return a stand-in for draws that found no rotation, whose paths end up as NaN."""
    rotation = np.linalg.qr(rng.standard_normal((len(roots), roots.shape[-1], count)))[0]
    return np.asarray(roots @ rotation)
