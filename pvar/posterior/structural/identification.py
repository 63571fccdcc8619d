"""Identifications that need only the error covariance: recursive, generalised and by factor."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pvar.core import checks
from pvar.core.specification import instance
from pvar.posterior.alignment import factor_names
from pvar.posterior.errors import Covariance, covariance_root
from pvar.posterior.sample import Chunk, Sample
from pvar.posterior.shocks import Identification, Shocks


def identified(identification: Any) -> Identification:
    """Return a user's `identification` argument, which is Cholesky in column order by default."""
    if identification is None:
        return Cholesky()
    return instance("identification", identification, Identification)


def identify(sample: Sample, identification: Any, date: int, seed: Any) -> tuple[Sample, Shocks]:
    """Return the draws that an identification keeps, and their shocks."""
    found = identified(identification).shocks(sample, date, seed)
    return (sample if found.source is None else sample.resampled(found.source)), found


def first_then_rest(order: Sequence[str] | None, names: list[str]) -> np.ndarray:
    """Return the positions of the series in `order`, followed by those of the others."""
    first = checks.positions("order", order, names)
    return np.array([*first, *sorted({*range(len(names))} - {*first})])


@dataclass(frozen=True)
class Cholesky(Identification):
    """Recursive shocks, named after the series: each moves no earlier series on impact.

    Parameters
    ----------
    order
        The series that come first. Any others follow in the order of the data's columns.
    """

    order: Sequence[str] | None = None

    def __post_init__(self) -> None:
        self._check_optional("order", checks.names)

    def shocks(self, sample: Sample, date: int, random_seed: Any) -> Shocks:
        """Return one shock for each series."""
        names = sample.design.variables
        return _Recursive(names, True, first_then_rest(self.order, names))


@dataclass
class _Recursive(Shocks):
    order: np.ndarray

    def impact(self, chunk: Chunk, covariance: Covariance) -> np.ndarray:
        order, back = self.order, np.argsort(self.order)
        if (np.diff(order) > 0).all():
            return covariance_root(covariance.dense())
        return covariance_root(covariance.dense()[:, order[:, None], order])[:, back[:, None], back]


@dataclass(frozen=True)
class Generalized(Identification):
    """Generalised responses (Pesaran and Shin, 1998): each shock as if it came first.

    The shocks are correlated. Their variance shares are scaled to sum to one (Lanne and Nyberg,
    2016), and they give no historical decomposition.
    """

    orthogonal: ClassVar[bool] = False

    def shocks(self, sample: Sample, date: int, random_seed: Any) -> Shocks:
        """Return one shock for each series."""
        return _Correlated(sample.design.variables, True)


class _Correlated(Shocks):
    def impact(self, chunk: Chunk, covariance: Covariance) -> np.ndarray:
        dense = covariance.dense()
        return dense / np.sqrt(np.einsum("nii->ni", dense))[:, None]


@dataclass(frozen=True)
class FactorShocks(Identification):
    """The factors of `FactorSV` as shocks, named "factor 1", "factor 2", ...

    They are in the order and have the signs that `align_factors` gives.
    """

    def shocks(self, sample: Sample, date: int, random_seed: Any) -> Shocks:
        """Return one shock for each factor."""
        if not sample.has_part("loadings"):
            raise ValueError(
                "FactorShocks needs errors=FactorSV() with at least one factor. For this fit use "
                "Cholesky, Generalized or SignRestrictions."
            )
        return _Common(factor_names(sample.shape_of("loadings")[-1]), False)


class _Common(Shocks):
    def impact(self, chunk: Chunk, covariance: Covariance) -> np.ndarray:
        return covariance.mixing * covariance.scale[:, None]

    def realised(
        self,
        chunk: Chunk,
        date: int,
        covariance: Covariance,
        impact: np.ndarray,
        errors: np.ndarray,
        columns: list[int],
    ) -> np.ndarray:
        return chunk.at("factors", date)[:, columns] / covariance.scale[:, columns]

    def unnamed(self, covariance: Covariance, impact: np.ndarray) -> Covariance:
        return Covariance(covariance.noise, covariance.mixing[..., :0], covariance.scale[:, :0])
