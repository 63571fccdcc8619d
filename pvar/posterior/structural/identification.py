"""Identifications that need only the error covariance: recursive, generalised and by factor."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.sparse.csgraph import shortest_path

from pvar.core import checks
from pvar.core.specification import instance
from pvar.posterior.dynamics.shocks import Identification, Shocks
from pvar.posterior.parts.covariance import Covariance
from pvar.posterior.parts.errors.factors import FactorSVPosterior
from pvar.posterior.sample import Chunk, Sample


def identified(identification: Any) -> Identification:
    """Return a user's `identification` argument, which is Cholesky in column order by default."""
    if identification is None:
        return Cholesky()
    return instance("identification", identification, Identification)


def identify(
    sample: Sample, identification: Any, date: int, seed: Any, scaled: bool = False
) -> tuple[Sample, Shocks]:
    """Return the draws that an identification keeps, and their shocks, which may be `scaled`."""
    found = identified(identification).shocks(sample, date, seed)
    if scaled:
        found = found.for_scaling()
    return (sample if found.source is None else sample.resampled(found.source)), found


def first_then_rest(order: Sequence[str] | None, sample: Sample) -> np.ndarray:
    """Return the positions among the fitted series of those in `order`, and then of the others.

    These keep the order of the columns, except that an exogenous block goes before what it drives.
    """
    names = sample.fitted.design.variables
    first = [] if order is None else checks.select("order", order, sample.design.variables)
    placed = [names.index(name) for name in first if name in names]
    follows, waiting = _follows(sample.fitted), ~np.isin(np.arange(len(names)), placed)
    while waiting.any():
        placed.append(int((waiting & ~follows[:, waiting].any(axis=1)).argmax()))
        waiting[placed[-1]] = False
    return np.array(placed)


def _follows(sample: Sample) -> np.ndarray:
    """Return whether each row's series is moved by a column's lags, and never moves it in turn."""
    design, excluded = sample.design, sample.groups["constant_data"].get("excluded_lags")
    if excluded is None:
        return np.zeros((design.n_series, design.n_series), dtype=bool)
    lagged = design.regressor_names[: design.n_lagged]
    kept = excluded.sel(equation=design.variables, lagged=lagged).transpose("equation", ...) == 0
    direct = kept.values.reshape(design.n_series, design.lags, -1).any(axis=1)
    moved = np.isfinite(shortest_path(direct.astype(float), unweighted=True))
    return np.asarray(moved & ~moved.T)


@dataclass(frozen=True)
class Cholesky(Identification):
    """Recursive shocks, named after the series: each moves no earlier series on impact.

    Parameters
    ----------
    order
        The series that come first. Any others follow in the order of the data's columns, but
        with the model's exogenous block, if it has one, before the rest. Results then have the
        order in the attribute `recursive_order`.
    """

    order: Sequence[str] | None = None

    def __post_init__(self) -> None:
        self._check_optional("order", checks.names)

    def shocks(self, sample: Sample, date: int, random_seed: Any) -> Shocks:
        """Return one shock for each series."""
        names = sample.fitted.design.variables
        order, attrs = first_then_rest(self.order, sample), {}
        if (np.diff(order[len(set(self.order or ()) & set(names)) :]) < 0).any():
            attrs["recursive_order"] = ", ".join(names[i] for i in order)
        return _Recursive(names, complete=True, order=order, attrs=attrs)


@dataclass
class _Recursive(Shocks):
    order: np.ndarray

    def impact(self, chunk: Chunk, covariance: Covariance) -> np.ndarray:
        order, back = self.order, np.argsort(self.order)
        if (np.diff(order) > 0).all():
            return covariance.root()
        root = covariance.own.root_in_order(order)
        return covariance.all_rows(root[:, back[:, None], back])


@dataclass(frozen=True)
class Generalized(Identification):
    """Generalised responses (Pesaran and Shin, 1998): each shock as if it came first.

    The shocks are correlated. Their variance shares are scaled to sum to one (Lanne and Nyberg,
    2016), and they give no historical decomposition.
    """

    orthogonal: ClassVar[bool] = False

    def shocks(self, sample: Sample, date: int, random_seed: Any) -> Shocks:
        """Return one shock for each series."""
        return _Correlated(sample.fitted.design.variables, complete=True)


class _Correlated(Shocks):
    def impact(self, chunk: Chunk, covariance: Covariance) -> np.ndarray:
        dense = covariance.own.dense()
        return covariance.all_rows(dense / np.sqrt(np.einsum("nii->ni", dense))[:, None])


@dataclass(frozen=True)
class FactorShocks(Identification):
    """The factors of `FactorSV` as shocks, named "factor 1", "factor 2", ...

    They are in the order and have the signs that `align_factors` gives.
    """

    def shocks(self, sample: Sample, date: int, random_seed: Any) -> Shocks:
        """Return one shock for each factor."""
        if (factors := sample.fitted.half(FactorSVPosterior)) is None:
            raise ValueError(
                "FactorShocks needs errors=FactorSV() with at least one factor. For this fit use "
                "Cholesky, Generalized or SignRestrictions."
            )
        return _Common(factors.names(sample.fitted), complete=False)


class _Common(Shocks):
    def impact(self, chunk: Chunk, covariance: Covariance) -> np.ndarray:
        return covariance.all_rows(covariance.own.mixing * covariance.own.scale[:, None])

    def realised(
        self,
        chunk: Chunk,
        date: int,
        covariance: Covariance,
        impact: np.ndarray,
        errors: np.ndarray,
        columns: list[int],
    ) -> np.ndarray:
        return chunk.fitted.at("factors", date)[:, columns] / covariance.own.scale[:, columns]

    def unnamed(self, covariance: Covariance, impact: np.ndarray) -> Covariance:
        own = covariance.own
        return covariance.with_own(Covariance(own.noise, own.mixing[..., :0], own.scale[:, :0]))
