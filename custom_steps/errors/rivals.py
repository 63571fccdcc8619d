"""The step for rival sets of regressors, between which single births and deaths seldom lead.

Under a very sparse prior of concentration a, a regressor costs about log(1 / a), which is 12 log
points for 209 series. A group's single births would pay that several times before any gain. The
lists' law is fixed when the warm-up ends. A group whose volatilities favour its present lags by
tens of log points is beyond this step, and is left to `search.groups`.
"""

import numpy as np
from pymc.step_methods.compound import StepMethodState
from pymc.step_methods.state import dataclass_state

from pvar.custom_steps.base import DearStep, Point
from pvar.custom_steps.errors.volatility import VolatilityStep
from pvar.custom_steps.kernels.equations import Precision, project
from pvar.custom_steps.kernels.selection.rivals import (
    Candidates,
    note_visits,
    revisit_equations,
    revisit_groups,
)
from pvar.custom_steps.priors.gamma_scales import GammaScales
from pvar.custom_steps.priors.local_scales import RegressionScales
from pvar.custom_steps.regression import Regression
from pvar.custom_steps.series_blocks import by_series

_LARGEST_SHAPE = 0.005  # above it, the selection step's moves give more for the time
_SLOTS, _MEMORY = 24, 0.997  # an equation's candidates, and what an update leaves of their visits
_ROUNDS, _MOST_ROUNDS = 4, 50  # in one update: of the average equation, and of any
_EQUATIONS_PER_GROUP, _FEWEST_GROUPS = 4, 3
_EQUATIONS_PER_SUGGESTION, _SUGGESTION = 8, 0.5  # and the visits that one is worth


def has_rivals(regression: Regression) -> bool:
    """Tell whether a regression's prior is so sparse that `RivalStep` pays."""
    priors = [term.log_sd for term in regression.terms]
    return any(isinstance(x, GammaScales) and x.shape.max() < _LARGEST_SHAPE for x in priors)


@dataclass_state
class RivalState(StepMethodState):
    """The regressors that a warm-up has seen in each equation, and how often in its `updates`."""

    columns: np.ndarray
    visits: np.ndarray
    updates: float
    tune: bool


class RivalStep(DearStep):
    """Draw which of a few likely regressors are on, in tied equations and then in each alone.

    Equations whose errors are nearly the same can take up a regressor, drop it or change it for
    its twin only together. And a volatility fits the residuals of the present regressors so well
    that it takes many of its draws before others get their turn. So an equation alternates the two,
    for the more rounds the more its regressors were in doubt during the warm-up.

    Parameters
    ----------
    regression
        A VAR's, with independent or factor errors.
    noise
        The step for the volatility of each series' own shock.
    lags
        The number of lags.
    """

    name = "rivals"
    share = 0.25
    least_thin = 5  # its switches are too rare for a warm-up to count them
    _state_class = RivalState

    def __init__(self, regression: Regression, noise: VolatilityStep, lags: int) -> None:
        self.regression, self.noise, self.scales = regression, noise, RegressionScales(regression)
        super().__init__(self.scales.variables)
        self.vars += noise.vars
        n_series = len(regression.prior_mean)
        self.own_lags = np.arange(n_series)[:, None] + n_series * np.arange(lags)
        self.dates = np.flatnonzero(noise.volatility.included)
        self.n_groups = max(n_series // _EQUATIONS_PER_GROUP, _FEWEST_GROUPS)
        self.reset_tuning()

    def reset_tuning(self) -> None:
        """Forget all candidates but each series' own first lag."""
        self.columns = np.zeros((len(self.own_lags), _SLOTS), np.int64)
        self.visits, self.updates, self.tune = np.zeros(self.columns.shape), 2.0, True
        self.columns[:, 0], self.visits[:, 0] = self.own_lags[:, 0], 1.0

    def update(self, point: Point) -> Point:
        """Revisit some groups with the factors integrated out, and then single equations."""
        regression, noise = self.regression, self.noise
        coef, scales = regression.coefficients(point).copy(), self.scales.read(point)
        regressors, precision = regression.design(point)[0], regression.precision(point)
        residuals = regression.residuals(point).copy()
        sizes = np.sqrt(np.einsum("jt,jt->j", regressors, regressors)) + 1e-100
        if self.tune:
            self._learn(coef - scales.mean, regressors, sizes, residuals, precision[0])
        candidates = Candidates(self.columns, np.sqrt(self.visits), self.own_lags, np.log(sizes))
        if precision[1].shape[1] and len(coef) > 1:
            dates = self.dates[self.rng.integers(len(self.dates), size=self.n_groups)]
            revisit_groups(
                self.stream, regressors, candidates, precision, dates, scales, coef, residuals
            )
        volatility = {
            x: point[x].copy() for x in (noise.path, *noise.level, noise.logit, noise.log_sigma)
        }
        by_series(  # a block also writes into its own equations' rows of the scales and of coef
            revisit_equations,
            (
                self.stream,
                regressors,
                candidates,
                scales,
                coef,
                noise.prior,
                noise.volatility.included,
            ),
            (
                self._own_shocks(residuals, precision),
                np.arange(len(coef)),
                self._rounds(),
                noise.volatility.relative_weights(point),
                noise.zero,
                noise.nugget,
                *volatility.values(),
            ),
        )
        return self.scales.entries(scales, coef) | volatility

    def _own_shocks(self, residuals: np.ndarray, precision: Precision) -> np.ndarray:
        """Return the errors less a draw of their common part."""
        weights, root, _ = precision
        factors = project(root, residuals) + self.rng.standard_normal(root.shape[1:])
        return residuals - np.einsum("irt,rt->it", root, factors) / (weights + 1e-300)

    def _rounds(self) -> np.ndarray:
        """Return each equation's rounds, which grow with its regressors and the doubt of them."""
        shares = np.minimum(self.visits / self.updates, 1.0)
        needs = (shares.sum(axis=1) * np.sqrt((shares * (1.0 - shares)).sum(axis=1))) ** 1.5
        rounds = _ROUNDS * needs / (needs.mean() + 1e-100) + self.rng.random(len(needs))
        return np.minimum(rounds, _MOST_ROUNDS).astype(np.int64)

    def _learn(
        self,
        deviations: np.ndarray,
        regressors: np.ndarray,
        sizes: np.ndarray,
        residuals: np.ndarray,
        weights: np.ndarray,
    ) -> None:
        """Note the regressors that are on, and for some equations one that predicts the error.

        The second kind is what a tied equation could not take up alone.
        """
        visits, columns, movable = _MEMORY * self.visits, self.columns.copy(), self.scales.law >= 0
        is_on = np.abs(deviations) * sizes > 1.0 / np.sqrt(weights.mean(axis=1))[:, None]
        note_visits(*map(np.ascontiguousarray, np.nonzero(is_on & movable)), 1.0, columns, visits)
        rows = np.flatnonzero(self.rng.random(len(is_on)) * _EQUATIONS_PER_SUGGESTION < 1.0)
        errors = residuals[rows] * self.noise.volatility.included
        squares = np.square(errors)
        bounded = errors / (squares + 3.0 * squares.mean(axis=1)[:, None] + 1e-100)
        bounded /= np.sqrt(np.square(bounded).mean(axis=1))[:, None] + 1e-100
        gains = 0.25 * np.square(bounded @ regressors.T / sizes)
        gains = np.where(movable[rows], gains + self.rng.gumbel(size=gains.shape), -np.inf)
        note_visits(rows, gains.argmax(axis=1), _SUGGESTION, columns, visits)
        self.visits, self.columns, self.updates = visits, columns, _MEMORY * self.updates + 1.0
