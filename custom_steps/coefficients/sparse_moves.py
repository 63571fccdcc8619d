"""Steps that move whole rows and columns of the coefficient matrix, with their local scales.

A coefficient is active if its prior variance times x'Wx exceeds about one, or if it is in the slab
of SSVS. The active ones are integrated out, and drawn together afterwards. These moves cost more
than the rest of a sweep, and so join only a share of the sweeps.
"""

import numpy as np

from pvar.custom_steps.base import DearStep, Point
from pvar.custom_steps.kernels.columns import draw_columns
from pvar.custom_steps.kernels.selection.blocks import Moves, update_groups
from pvar.custom_steps.priors.local_scales import RegressionScales
from pvar.custom_steps.regression import Regression

_MOST_SERIES = 24  # beyond which factor errors keep their low rank in the column step


class _BlockStep(DearStep):
    """A step that updates blocks of a regression's coefficients and scales.

    Parameters
    ----------
    regression
        The system to update.
    share
        The chance that a sweep includes the step.
    """

    moves: Moves

    def __init__(self, regression: Regression, share: float = 1.0) -> None:
        self.regression, self.scales, self.share = regression, RegressionScales(regression), share
        super().__init__(self.scales.variables)

    def _update_groups(
        self, point: Point, groups: np.ndarray, starts: np.ndarray, width: int
    ) -> Point:
        regression = self.regression
        coef, scales = regression.coefficients(point).copy(), self.scales.read(point)
        update_groups(
            self.stream,
            regression.design(point),
            regression.residuals(point),
            regression.precision(point),
            scales,
            groups,
            starts,
            width,
            self.moves,
            True if self.scales.local else None,
            coef,
        )
        return self.scales.entries(scales, coef)


class SelectionStep(_BlockStep):
    """Switch, swap and replace each equation's regressors, its sizeable ones integrated out."""

    name = "selection"
    moves = Moves(replacements=2)

    def update(self, point: Point) -> Point:
        """Update each row in turn."""
        return self.update_rows(point, np.arange(len(self.regression.prior_mean)))

    def update_rows(self, point: Point, rows: np.ndarray) -> Point:
        """Update these equations in turn."""
        width = self.regression.prior_mean.shape[1]
        return self._update_groups(point, rows.reshape(-1, 1), np.zeros(1, np.int64), width)


class ColumnStep(_BlockStep):
    """Draw each regressor's coefficients in all equations at once, as correlated errors need.

    Under a sparse prior, and unless many series have factor errors, their scales move too.
    """

    name = "columns"
    moves = Moves(fewest=1)

    def update(self, point: Point) -> Point:
        """Update each column in turn."""
        regression = self.regression
        n_equations, width = regression.prior_mean.shape
        diagonal, root, sign = precision = regression.precision(point)
        if not root.shape[1]:
            return {}
        if n_equations <= _MOST_SERIES or sign > 0:
            return self._update_groups(point, np.arange(n_equations)[None], np.arange(width), 1)
        design, log_sd = regression.design(point), regression.prior_log_sd(point)
        log_weights = np.log(diagonal.mean(axis=1) + 1e-100) - np.log(self.moves.signal)
        log_squares = np.log(np.einsum("ijt,ijt->ij", design, design) + 1e-100)
        members = log_sd + 0.5 * log_squares > -0.5 * log_weights[:, None]
        counts = members.sum(axis=0)
        # A column costs its count squared, so under a dense prior only a sample of them is drawn.
        affordable = max(members.size, np.square(members.sum(axis=1)).sum() / 4)
        chance = affordable / (1.0 + root.shape[1] * np.square(counts).sum())
        columns = np.flatnonzero((counts > 1) & (self.rng.random(width) < chance))
        coef = regression.coefficients(point).copy()
        draw_columns(
            self.stream,
            design,
            regression.residuals(point),
            precision,
            regression.prior_means(point),
            log_sd,
            columns,
            members,
            coef,
        )
        return regression.split(coef)
