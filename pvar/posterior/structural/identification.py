"""Ways to name the shocks behind a VAR's errors."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from pvar.core import checks
from pvar.core.specification import Specification, instance
from pvar.posterior.errors import Covariance, covariance_root
from pvar.posterior.sample import Chunk, Sample

OTHER = "other"


@dataclass
class Shocks:
    """The shocks of one fit, each with a variance of one.

    Attributes
    ----------
    names
        What they are called.
    complete
        Whether they account for all of the errors.
    attrs
        What a result should say about how they were found.
    """

    names: list[str]
    complete: bool
    attrs: dict[str, Any] = field(default_factory=dict, kw_only=True)

    def impact(self, chunk: Chunk, covariance: Covariance) -> np.ndarray:
        """Return the effect of each shock on the errors, of shape (draw, series, shock)."""
        raise NotImplementedError

    def realised(
        self,
        chunk: Chunk,
        date: int,
        covariance: Covariance,
        impact: np.ndarray,
        errors: np.ndarray,
        columns: list[int],
    ) -> np.ndarray:
        """Return some of the shocks behind a date's errors. `impact` has just those `columns`."""
        return (impact.mT @ np.linalg.solve(covariance.dense(), errors[..., None]))[..., 0]

    def select(self, wanted: Any) -> list[int]:
        """Return the positions of the shocks that a user asks for."""
        return checks.positions("shocks", wanted, self.names)

    def rest(self) -> str:
        """Return a label for all other shocks together that none of these has."""
        label = OTHER
        while label in self.names:
            label = f"({label})"
        return label


class Identification(Specification):
    """An identification turns an error covariance into the impact of named shocks."""

    # Whether the shocks are uncorrelated, so that their contributions add up.
    orthogonal: ClassVar[bool] = True

    def shocks(self, sample: Sample, date: int, random_seed: Any) -> Shocks:
        """Return the shocks of a fit, identified at a position among its dates."""
        raise NotImplementedError


def identified(identification: Any) -> Identification:
    """Return a user's `identification` argument, which is Cholesky in column order by default."""
    if identification is None:
        return Cholesky()
    return instance("identification", identification, Identification)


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
        first = checks.positions("order", self.order, names)
        return _Recursive(names, True, np.array([*first, *sorted({*range(len(names))} - {*first})]))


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
        return _Common([f"factor {a + 1}" for a in range(sample["loadings"].shape[-1])], False)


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
