"""Structural scenarios, in which only chosen shocks may meet the conditions.

Each date's errors are the sum of two independent parts. That of the other shocks is drawn freely,
and that of the driving shocks is then conditioned as a whole error would be.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import xarray as xr
from scipy import stats

from pvar.core import checks
from pvar.core.specification import instance
from pvar.core.threads import single_thread
from pvar.posterior.errors import Covariance, covariance_root
from pvar.posterior.forecasts.edge import Edge
from pvar.posterior.forecasts.periods import coding_of
from pvar.posterior.forecasts.quantities import Dependence, Quantities
from pvar.posterior.forecasts.statements import Statement
from pvar.posterior.future import Future
from pvar.posterior.sample import Sample
from pvar.posterior.shocks import Identification, Shocks

DISTANCE = "shock_distance"
# The driving shocks' share in the variance of a combination of conditions that they cannot move.
_OUT_OF_REACH = 1e-13


@dataclass(frozen=True)
class _Driven(Future):
    """A future whose `covariances` are the driving part of the errors. The other part is drawn."""

    others: Sequence[np.ndarray] = ()

    def path(self, errors: Sequence[np.ndarray] | None = None) -> np.ndarray:
        if errors is None:
            return super().path(self.others)
        return super().path([own + other for own, other in zip(errors, self.others, strict=True)])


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
    _n_conditions: int = field(default=0, init=False)

    def __post_init__(self) -> None:
        self._distances = np.zeros(self.sample.shape)
        self._unidentified = np.zeros(self.sample.shape, dtype=bool)

    @classmethod
    def of(
        cls, sample: Sample, conditions: Any, identification: Any, driving: Any, seed: Any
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
        chosen = checks.positions("driving", found.names if driving is None else driving, names)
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

    def require_future(self, statements: Sequence[Statement]) -> None:
        """Refuse conditions within the data, which only past shocks could meet."""
        rows = len(coding_of(self.sample.design).levels)
        for each in statements if self.partial else ():
            if each.end < rows:
                raise ValueError(
                    f"conditions say that {each}, which is within the fitted table. Driving shocks "
                    "act only after it, so put that value into the data, or drop it."
                )

    def driven(
        self, future: Future, quantities: Quantities, edge: Edge, rng: np.random.Generator
    ) -> Future:
        """Draw the other shocks, and return the future that they leave to the driving ones."""
        if not self.partial:
            return future
        own, others = [], []
        for coef, covariance in zip(future.coefs, future.covariances, strict=True):
            impact = self.shocks.impact_under(future.chunk, covariance, coef)
            if (lost := np.isnan(impact).any(axis=(1, 2))).any():
                self._unidentified[future.chunk.index] = lost
                impact[lost] = _any_impact(covariance.dense()[lost], impact.shape[-1], rng)
            own.append(self._part(covariance, impact, self.driving))
            others.append(self._part(covariance, impact, ~self.driving).draw(rng))
        driven = _Driven(future.chunk, future.coefs, own, future.exog, others)
        if len(quantities):
            self._require_reach(quantities, future, driven, edge)
        return driven

    def _part(self, covariance: Covariance, impact: np.ndarray, chosen: np.ndarray) -> Covariance:
        """Return the covariance that some of `names` account for."""
        mixing, noise = impact[..., chosen[: impact.shape[-1]]], None
        if not self.shocks.complete and chosen[-1]:
            rest = self.shocks.unnamed(covariance, impact)
            mixing = np.concatenate([mixing, rest.mixing * rest.scale[:, None]], axis=-1)
            noise = rest.noise
        return Covariance(noise, mixing, np.ones((len(mixing), mixing.shape[-1])))

    def _require_reach(
        self, quantities: Quantities, future: Future, driven: Future, edge: Edge
    ) -> None:
        """Refuse conditions that the driving shocks cannot move independently."""
        whole, part = (Dependence(quantities, x, edge.law(x)).covariance for x in (future, driven))
        inverse_root = np.linalg.inv(covariance_root(whole))
        shares, directions = np.linalg.eigh(inverse_root @ part @ inverse_root.mT)
        if np.median(shares[:, 0]) < _OUT_OF_REACH:
            worst = quantities.series[np.abs(directions[..., 0]).mean(axis=0).argmax()]
            raise ValueError(
                f"The driving shocks ({self.names}) cannot meet the conditions on "
                f"{self.sample.design.variables[worst]!r}. Each condition needs a shock of its own "
                "that moves the series by that date. Add shocks to driving, or drop conditions."
            )

    def measure(
        self,
        quantities: Quantities,
        future: Future,
        driven: Future,
        edge: Edge,
        reached: np.ndarray,
    ) -> None:
        """Record the length of the smallest driving shocks that give the `reached` quantities."""
        dependence = Dependence(quantities, driven, edge.law(driven))
        shift = reached - quantities.values(future.chunk, future.path()) - dependence.edge_shift()
        squares = shift * np.linalg.solve(dependence.covariance, shift[..., None])[..., 0]
        self._distances[future.chunk.index] = np.sqrt(np.abs(squares.sum(axis=1)))
        self._n_conditions = len(quantities)

    def with_distances(self, predictions: xr.Dataset) -> xr.Dataset:
        """Return the predictions with each draw's distance, and NaN where it has no shocks."""
        predictions["y"].values[self._unidentified] = np.nan
        distances = np.where(self._unidentified, np.nan, self._distances)
        return predictions.assign({DISTANCE: (("chain", "draw"), distances)})

    def summary(self) -> dict[str, Any]:
        """Return the attributes that say how unusual the needed shocks are."""
        distances = self._distances[~self._unidentified]
        chances = stats.chi2.sf(distances**2, max(self._n_conditions, 1))
        return self.shocks.attrs | {
            "driving": self.names,
            DISTANCE: float(np.median(distances)),
            "shock_conditions": self._n_conditions,
            "shock_probability": float(chances.mean()),
        }


def _with_rest(shocks: Shocks) -> list[str]:
    return shocks.names + [shocks.rest()] * (not shocks.complete)


def _any_impact(covariances: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return a stand-in for draws that found no rotation, whose paths end up as NaN."""
    rotation = np.linalg.qr(rng.standard_normal((*covariances.shape[:2], count)))[0]
    return np.asarray(covariance_root(covariances) @ rotation)
