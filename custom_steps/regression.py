"""A system of regressions as the steps see it: where the three parts of a model meet."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from pvar.custom_steps.base import Point
from pvar.custom_steps.kernels.equations import Precision, subtract_fit_in_place
from pvar.custom_steps.workspace import remembered

Reader = Callable[[Point], np.ndarray]
Place = tuple[slice, slice] | tuple[np.ndarray, ...]  # an index into the matrix of coefficients
# Entries that a point may have besides its variables: data that were set after the declaration,
# and the factors' part of the errors, for a step that is to take the factors as given.
TARGETS, REGRESSORS, COMMON_PART = "/targets", "/regressors", "/common_part"


@dataclass(frozen=True)
class Constant:
    """Reads the same array from every point."""

    value: np.ndarray

    def __call__(self, point: Point) -> np.ndarray:
        """Return the array."""
        return self.value


@dataclass(frozen=True)
class Supplied:
    """Reads as `declared` does, unless the model has changed and the point supplies the `key`."""

    key: str
    declared: Reader

    def __call__(self, point: Point) -> np.ndarray:
        """Return the array."""
        return point[self.key] if self.key in point else self.declared(point)


@dataclass(frozen=True)
class Term:
    """A free variable among the coefficients.

    Attributes
    ----------
    name
        The variable's name.
    where
        Its place in the (equation, regressor) matrix, as a NumPy index.
    log_sd
        Reads the log of its prior standard deviation from a point.
    mean
        Reads its prior mean, if that is learned.
    """

    name: str
    where: Place
    log_sd: Reader
    mean: Reader | None = None


class Regression:
    """targets[i, t] = coef[i] @ regressors[:, t] + error[i, t], with normal priors on coef.

    Priors fill in `terms` and `prior_mean`. A coefficient in no term stays at its prior mean.

    Parameters
    ----------
    shape
        The numbers of equations and of regressors.
    targets, regressors
        Read arrays of shape (equation, date) and (regressor, date) from a point.
    precision
        Reads the errors' precision matrices, in the form that `kernels.equations` describes.
    """

    def __init__(
        self,
        shape: tuple[int, int],
        targets: Reader,
        regressors: Reader,
        precision: Callable[[Point], Precision],
    ) -> None:
        self.targets, self.regressors, self.precision = targets, regressors, precision
        self.prior_mean, self._all_fixed = np.zeros(shape), np.full(shape, -np.inf)
        self.terms: list[Term] = []

    def place_of(self, name: str) -> Any:
        """Return the index of a free variable in the matrix of coefficients."""
        return next(term.where for term in self.terms if term.name == name)

    @cached_property
    def _none_is_fixed(self) -> bool:
        """Whether the terms fill the matrix, which then needs nothing under them."""
        is_free = np.zeros(self.prior_mean.shape, bool)
        for term in self.terms:
            is_free[term.where] = True
        return bool(is_free.all())

    @remembered
    def coefficients(self, point: Point) -> np.ndarray:
        """Return all coefficients as one matrix."""
        matrix = np.empty(self.prior_mean.shape) if self._none_is_fixed else self.prior_mean.copy()
        for term in self.terms:
            matrix[term.where] = point[term.name]
        return matrix

    def prior_means(self, point: Point) -> np.ndarray:
        """Return `prior_mean`, with the means that are learned at their present values."""
        matrix = self.prior_mean
        for term in self.terms:
            if term.mean is not None:
                matrix = matrix.copy()
                matrix[term.where] = term.mean(point)
        return matrix

    def unset_log_sd(self) -> np.ndarray:
        """Return a matrix for the terms to fill, which is -inf where a coefficient is fixed."""
        return np.empty(self.prior_mean.shape) if self._none_is_fixed else self._all_fixed.copy()

    def prior_log_sd(self, point: Point) -> np.ndarray:
        """Return the log prior standard deviations, -inf where a coefficient is fixed."""
        matrix = self.unset_log_sd()
        for term in self.terms:
            matrix[term.where] = term.log_sd(point)
        return matrix

    def split(self, coefficients: np.ndarray) -> Point:
        """Return the free variables in a matrix of coefficients."""
        return {term.name: coefficients[term.where] for term in self.terms}

    @remembered
    def design(self, point: Point) -> np.ndarray:
        """Return the regressors in the form that `kernels.equations` describes."""
        return np.ascontiguousarray(self.regressors(point))[None]

    def coefficients_by_date(self, point: Point) -> np.ndarray:
        """Return the coefficients over (date, regressor, equation), with one date if constant."""
        return self.coefficients(point).T[None]

    @remembered
    def residuals(self, point: Point) -> np.ndarray:
        """Return the errors, of shape (equation, date)."""
        errors = self.targets(point).copy()
        subtract_fit_in_place(errors, self.design(point), self.coefficients(point))
        return errors - point[COMMON_PART] if COMMON_PART in point else errors


def regressions_of(steps: Iterable[object]) -> list[Regression]:
    """Return those that some steps update, each once."""
    found = (getattr(step, "regression", None) for step in steps)
    return list(dict.fromkeys(each for each in found if isinstance(each, Regression)))


def independent_precision(weights: np.ndarray) -> Precision:
    """Return the precision of independent errors whose variances are 1 / weights."""
    return weights, np.empty((weights.shape[0], 0, weights.shape[1])), 1.0


@cache
def below_diagonal(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the index of the entries below a matrix's diagonal, row by row."""
    return np.tril_indices(size, -1)


def layout_of(shape: tuple[int, ...], where: Place) -> tuple[np.ndarray, np.ndarray]:
    """Return where each equation starts among the indexed elements, and each element's column."""
    equation, column = np.indices(shape)
    first = np.searchsorted(equation[where].ravel(), np.arange(shape[0] + 1))
    return first, column[where].astype(np.uint32).ravel()
