"""The scales of sparse priors, in the one form that the selection moves know."""

from typing import Any

import numpy as np

from pvar.custom_steps.base import Point
from pvar.custom_steps.kernels.selection.laws import Scales
from pvar.custom_steps.regression import Place, Regression


class LocalScales:
    """A prior whose log sd is offset + power * u, where each coefficient has a u of its own.

    `kernels.selection.laws` describes the form.
    """

    def __call__(self, point: Any) -> Any:
        """Return the log prior sd."""
        raise NotImplementedError

    @property
    def very_sparse(self) -> bool:
        """Whether nearly all coefficients are so small that only a birth brings one back."""
        return False

    @property
    def variables(self) -> list[str]:
        """The free variables that hold u and any unknown offset."""
        raise NotImplementedError

    @property
    def n_laws(self) -> int:
        """The length of `laws`."""
        return 1

    def law_numbers(self) -> np.ndarray | int:
        """Return each coefficient's position among `laws`."""
        return 0

    def laws(self, point: Point) -> list[list[float]]:
        """Return the rows of the table of laws."""
        raise NotImplementedError

    def read(self, point: Point) -> tuple[np.ndarray, np.ndarray | float]:
        """Return u and the offset."""
        raise NotImplementedError

    def entries(self, u: np.ndarray, offset: np.ndarray) -> Point:
        """Undo `read`."""
        raise NotImplementedError


class RegressionScales:
    """Moves the priors of all a regression's terms between a point and the kernels' matrices."""

    def __init__(self, regression: Regression) -> None:
        self.regression = regression
        self.local: list[tuple[Place, LocalScales]] = [
            (term.where, term.log_sd)
            for term in regression.terms
            if isinstance(term.log_sd, LocalScales)
        ]
        self.variables = [term.name for term in regression.terms]
        self.law, count = np.full(regression.prior_mean.shape, -1, np.int16), 0
        for where, prior in self.local:
            self.variables += prior.variables
            self.law[where] = count + prior.law_numbers()
            count += prior.n_laws

    def read(self, point: Point) -> Scales:
        """Return matrices that a kernel may write into."""
        u, offset = np.zeros(self.law.shape), self.regression.unset_log_sd()
        for term in self.regression.terms:
            if isinstance(term.log_sd, LocalScales):
                u[term.where], offset[term.where] = term.log_sd.read(point)
            else:
                offset[term.where] = term.log_sd(point)
        laws = [law for _, prior in self.local for law in prior.laws(point)]
        table = np.array(laws, dtype=float).reshape(-1, 6)
        return Scales(self.regression.prior_means(point), u, offset, self.law, table)

    def entries(self, scales: Scales, coef: np.ndarray) -> Point:
        """Return the variables of the point that these matrices hold."""
        entries = self.regression.split(coef)
        for where, prior in self.local:
            entries |= prior.entries(scales.u[where], scales.offset[where])
        return entries
