"""The first stage's draw of a series' long gap, together with its equation.

Through years without data, the imputed values hold the equation's volatility, its intercept's walk
and its coefficients in place, and those hold the values. Here they move together.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgError

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.drift.common_walk import ages_of, walked
from pvar.custom_steps.drift.date_covariance import DateCovariance
from pvar.custom_steps.drift.intercepts import LEAST_LOG_SD, STEPS, ShiftedRegression
from pvar.custom_steps.errors.volatility import Volatility
from pvar.custom_steps.layers.ceilings import move_under_limits
from pvar.custom_steps.layers.gap_volatility import GapLaw, OwnShocks, carry_volatility
from pvar.custom_steps.layers.imputation import FREE, Completion, ImputationStep
from pvar.custom_steps.layers.staged_gaps import OwnEquations, with_precision
from pvar.custom_steps.layers.walk_bends import BendLaw, Bends
from pvar.custom_steps.regression import Regression

_SHORTEST_GAP = 16  # dates. Without the step, a gap's autocorrelation time grows with its square
# The lags of a wide equation are dear to integrate out, and hold only a very long gap in place, or
# a shadow rate: rates fall to their bound in a crisis, whose extreme lags can explain any value.
_WIDE_EQUATION, _VERY_LONG_GAP = 64, 48
_SHARE, _DEAR_SHARE = 0.5, 0.25  # of the sweeps update a series
# A smooth series' past is large beside its errors, so the other late starters' equations feel it.
# From so many dates, times 1 / (1 - its autocorrelation), its share grows, up to so many times.
_FELT, _MOST_GROWTH = 250.0, 2.5
_CHEAP_GAP = 300  # directions. An update costs their cube, so a longer gap takes fewer


def own_gap_steps(
    step: ImputationStep, own: OwnEquations, volatility: Volatility
) -> list[GibbsStep]:
    """Return the steps that draw the same gaps as `step`, each from its own equation."""
    steps: list[GibbsStep] = [with_precision(step, own)]
    regression, runs = step.system, long_runs(step.completion)
    if runs and (type(regression) is Regression or type(regression) is ShiftedRegression):
        steps.insert(0, LateStartStep(step.completion, regression, own, volatility, runs))
    return steps


def long_runs(completion: Completion) -> dict[int, range]:
    """Return by series the longest run of dates without a value, if it is long."""
    design, runs = completion.design, {}
    assert design.gaps is not None
    known = design.gaps.coding.levels.notna().to_numpy()[-len(design.dates) :]
    # The step knows only of a series' own lags, and not of a derived series'.
    carried = [completion.series[np.diff(each.indptr) > 0] for each in completion.carried.values()]
    for j in set(completion.series.tolist()).difference(*carried):
        ends = np.r_[-1, np.flatnonzero(known[:, j]), len(known)]
        longest = np.diff(ends).argmax()
        runs[j] = range(ends[longest] + 1, ends[longest + 1])
    return {j: runs[j] for j in sorted(runs) if len(runs[j]) >= _SHORTEST_GAP}


class _Gap:
    """How a series moves along its directions.

    Attributes
    ----------
    own_lags, held
        The regressors that lag it, and whether each regressor's coefficient stays as it is.
    targets, lagged
        The slopes of its values over (date, direction), and of those regressors over (lag and
        date, direction), at the dates in the likelihood.
    prior_slope
        Those of the standardised errors outside the likelihood.
    share, with_bends
        That of the sweeps which update it, and whether other series' walks then give way.
    """

    def __init__(self, completion: Completion, series: int, run: range) -> None:
        design, (places, rows) = completion.design, completion.places
        self.series, self.run = series, run
        self.directions = np.flatnonzero(completion.series == series)
        self.own_lags = np.flatnonzero(design.series_of == series)
        cells = completion.basis.tocsr()[completion.inside][places == series][:, self.directions]
        to_rows = sparse.eye_array(design.values.shape[1], format="csc")[:, rows[places == series]]
        path, dates = (to_rows @ cells).tocsr(), design.lags + np.flatnonzero(design.included)
        self.targets = path[dates]
        self.lagged = path[(dates - np.arange(1, design.lags + 1)[:, None]).ravel()]
        self.prior_slope = completion.prior_slope[:, self.directions]
        self.prior_curvature = self.prior_slope.T @ self.prior_slope

        is_wide, very_long = design.n_lagged > _WIDE_EQUATION, len(run) >= _VERY_LONG_GAP
        with_all_lags = very_long or (is_wide and series in design.bounds)
        self.held = np.zeros(len(design.regressors), bool)
        self.held[: design.n_lagged] = is_wide and not with_all_lags
        self.held[self.own_lags] = True
        published = np.delete(design.values[series], design.lags + np.array(run))
        roughness = 0.5 * np.square(np.diff(published)).sum()
        felt = len(run) / _FELT * len(published) * published.var() / roughness if roughness else 0.0
        self.with_bends = not is_wide or (very_long and felt > 1.0)
        self.share = _DEAR_SHARE if with_all_lags or is_wide else _SHARE
        self.share *= min(felt, _MOST_GROWTH) if very_long and felt > 1.0 else 1.0
        self.share *= min(1.0, _CHEAP_GAP / len(self.directions)) ** 3


@dataclass
class _State:
    """The VAR as one series after another changes it.

    `regressors`, `errors` and `weights` have only the dates in the likelihood, and the weights are
    zero where an equation has no say. `steps` and `step_sd` are zero if no intercept drifts.
    """

    moves: np.ndarray
    coef: np.ndarray
    steps: np.ndarray
    log_variances: np.ndarray
    regressors: np.ndarray
    errors: np.ndarray
    weights: np.ndarray
    mean: np.ndarray
    log_sd: np.ndarray
    step_sd: np.ndarray


class LateStartStep(GibbsStep):
    """Move some series' gaps with their volatility, and then with their walks and coefficients.

    Given the volatility and the own lags' coefficients, the rest is jointly normal. It is
    integrated out of the gaps' draw, and drawn afresh within the step. So are slow bends of the
    other series' walks, within their own long gaps.

    Parameters
    ----------
    completion, regression
        The gaps, and the VAR that reads its data from them.
    own, volatility
        The dates at which each equation has a say in the gaps, and its independent errors.
    runs
        The series to choose from, and the dates of each one's long gap.
    """

    name = "late_starts"

    def __init__(
        self,
        completion: Completion,
        regression: Regression,
        own: OwnEquations,
        volatility: Volatility,
        runs: dict[int, range],
    ) -> None:
        self.path = f"{volatility.prefix}_log_variance"
        walks = [STEPS] if isinstance(regression, ShiftedRegression) else []
        super().__init__([FREE, self.path, *walks, *(term.name for term in regression.terms)])
        self.completion, self.regression, self.volatility = completion, regression, volatility
        self.gaps = [_Gap(completion, j, run) for j, run in runs.items()]
        self.included = completion.design.included
        self.entered = own.entered.compress(self.included, axis=1)
        self.bends = Bends.within(runs if walks else {}, self.included)

    def draw(self, point: Point) -> Point:
        """Update each series, or pass it over."""
        chosen = [gap for gap in self.gaps if self.rng.random() < gap.share]
        if not chosen:
            return {}
        state = self._state(point)
        for gap in chosen:
            self._update(state, gap, OwnShocks.of(self.volatility, point, gap.series))
        return self._entries(state)

    def _entries(self, state: _State) -> Point:
        new = self.completion.holding(state.moves) | self.regression.split(state.coef)
        new[self.path] = state.log_variances
        return new | {STEPS: state.steps} if isinstance(self.regression, ShiftedRegression) else new

    def _state(self, point: Point) -> _State:
        regression, included = self.regression, self.included
        coef = regression.coefficients(point).copy()
        steps, step_sd = np.zeros((len(included), len(coef))), np.zeros(len(coef))
        if isinstance(regression, ShiftedRegression):
            steps, step_sd = point[STEPS].copy(), regression.step_sd(point)
        return _State(
            self.completion.moves(point).copy(),
            coef,
            steps,
            point[self.path].copy(),
            regression.regressors(point).compress(included, axis=1),
            regression.residuals(point).compress(included, axis=1),
            self.volatility.weights(point).compress(included, axis=1) * self.entered,
            regression.prior_means(point),
            regression.prior_log_sd(point),
            step_sd,
        )

    def _update(self, state: _State, gap: _Gap, shocks: OwnShocks) -> None:
        j, effects = gap.series, state.coef[:, gap.own_lags]
        lagged = gap.lagged.toarray().reshape(len(gap.own_lags), state.errors.shape[1], -1)
        slopes = gap.targets.toarray() - np.tensordot(effects[j], lagged, 1)
        depths = (self.completion.ceilings - state.moves)[gap.directions]
        (curvature, gradient), bends = self._elsewhere(state, gap, lagged), self._bends(state, gap)
        if bends:
            curvature, gradient = curvature + bends.curvature, gradient + bends.gradient
        law = GapLaw(slopes, state.errors[j].copy(), curvature, gradient, depths)

        path, move = carry_volatility(self.rng, law, shocks, state.log_variances[j], gap.run)
        law, weights = law.after(move), shocks.weights(path)
        errors = law.errors
        with suppress(LinAlgError):  # by rounding, at values that stay, so passing is exact
            further, errors = self._draw_with_equation(state, gap, law, weights)
            move = move + further

        state.moves[gap.directions] += move
        change = lagged @ move
        state.regressors[gap.own_lags] += change
        state.errors -= effects @ change
        state.log_variances[j], state.errors[j] = path, errors
        state.weights[j] = weights * self.entered[j]
        if bends:
            bends.bend(self.rng, move, state.steps, state.errors)

    def _bends(self, state: _State, gap: _Gap) -> BendLaw | None:
        """Return the law of the other series' bends, if there are any."""
        if not gap.with_bends or not len((others := self.bends.without(gap.series)).series):
            return None
        equations = state.step_sd, state.steps, state.errors, state.weights
        return BendLaw(others, *equations, state.coef[:, gap.own_lags], gap.lagged)

    def _elsewhere(
        self, state: _State, gap: _Gap, lagged: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return what the other equations and the rows outside the likelihood say of the gaps.

        That is the curvature and the gradient of minus their log density.
        """
        completion, effects = self.completion, state.coef[:, gap.own_lags]
        effects[gap.series] = 0.0
        products = np.tensordot(effects[:, :, None] * effects[:, None], state.weights, (0, 0))
        mixed = np.einsum("klt,ltd->ktd", products, lagged).reshape(gap.lagged.shape)
        scores = effects.T @ (state.weights * state.errors)
        outside = completion.prior_offset + completion.prior_slope @ state.moves
        curvature = gap.lagged.T @ mixed + gap.prior_curvature.toarray()
        return curvature, outside @ gap.prior_slope - scores.ravel() @ gap.lagged

    def _draw_with_equation(
        self, state: _State, gap: _Gap, law: GapLaw, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Put in a new walk and coefficients, and return the gaps' move and the new errors."""
        j, included, step_sd = gap.series, self.included, state.step_sd[gap.series]
        free = (state.log_sd[j] > LEAST_LOG_SD) & ~gap.held
        # The walk is the coefficient of a further constant, which is zero at the last date.
        columns = np.vstack([state.regressors[free], np.ones(len(weights))]).T
        variances = np.append(np.exp(2.0 * state.log_sd[j, free]), 0.0)
        step_variances = np.append(np.zeros(free.sum()), step_sd**2)
        ages = ages_of(len(included))[included]
        covariance = DateCovariance(columns, ages, 1.0 / weights, variances, step_variances)

        # What the held coefficients and the others' prior mean leave of the series.
        left = law.errors + step_sd * walked(state.steps[:, j])[included]
        left += columns[:, :-1] @ (state.coef[j] - state.mean[j])[free]
        whitened = covariance.whiten(np.column_stack([law.slopes, left]))
        forms = (whitened.T @ whitened)[:-1]
        curvature, gradient = law.curvature + forms[:, :-1], law.gradient + forms[:, -1]
        move = move_under_limits(self.rng, curvature, gradient, law.depths)

        steps, pulls = self.rng.standard_normal(len(included)), np.zeros(len(included))
        drifted, left = step_sd * walked(steps)[included, None], left + law.slopes @ move
        coef, solved, errors = covariance.draw(self.rng, left[:, None], drifted)
        pulls[included] = solved[:, 0]
        steps[:-1] += step_sd * pulls.cumsum()[:-1]
        state.coef[j, free], state.steps[:, j] = state.mean[j, free] + coef[:-1, 0], steps
        return move, errors[:, 0]
