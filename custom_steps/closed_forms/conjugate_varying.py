"""The conjugate VAR with a scale for each row and common drift, and the step that draws it.

With the coefficients of all dates and the covariance integrated out, the targets less their prior
mean, Y, have the log density -m/2 log|Omega| - df/2 log|S + Y' Omega^-1 Y| and a constant.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, solve_triangular

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.closed_forms.conjugate_chain import TIGHTNESS, ConjugateRegression
from pvar.custom_steps.closed_forms.scale_evidence import ScaleEvidence, is_short
from pvar.custom_steps.closed_forms.tightness import Hyperprior
from pvar.custom_steps.drift.common_walk import (
    PATHS,
    STEPS,
    FittedWalks,
    Pace,
    PathWalks,
    ages_of,
    step_variances,
    walked,
)
from pvar.custom_steps.drift.date_covariance import DateCovariance
from pvar.custom_steps.errors.common_volatility import (
    PATH,
    CommonScales,
    outlier_log_prior,
)
from pvar.custom_steps.errors.shock_scales import OutlierScales
from pvar.custom_steps.errors.wishart import (
    bartlett_entries,
    bartlett_names,
    draw_inverse_wishart_roots,
)
from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.kernels.errors.common_path import move_dates
from pvar.custom_steps.kernels.gaussian import standard_normal
from pvar.custom_steps.workspace import remembered

# The range of a proposal's length. The tightness's are divided by the root of the number of series.
_TIGHTNESS_STEPS, _PACE_STEPS = (0.45, 1.1), (0.45, 1.4)
_ROUNDS = 2  # of such proposals, where `ScaleEvidence` makes them cheap
_FEWEST_DATES = 32  # whose variances are moved here. With more series than that, as many as those


@dataclass(frozen=True)
class Marginal:
    """The rows at some scales, with the coefficients and the covariance integrated out.

    Attributes
    ----------
    misses, noise
        Y and the rows' variances, of the dates and then of the dummy rows.
    covariance, scale_root
        Omega, and the Cholesky factor of S + Y' Omega^-1 Y.
    log_evidence
        The log density of the dates given the dummy rows, but for a constant.
    """

    misses: np.ndarray
    noise: np.ndarray
    covariance: DateCovariance
    scale_root: np.ndarray
    log_evidence: float

    def precisions(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return A = Omega^-1 among some rows, and A Y (S + Y'AY)^-1 Y'A."""
        solved = self.covariance.solve(np.eye(len(self.noise))[:, rows])
        pulls = solve_triangular(self.scale_root, self.misses.T @ solved, lower=True)
        return solved[rows], pulls.T @ pulls


class VaryingRegression:
    """Reads a conjugate VAR whose coefficients drift with steps that are correlated as its errors.

    Parameters
    ----------
    last
        Reads the covariance, the rows' scales and the coefficients of the last date.
    paces
        Those of the drift. Without any, the coefficients are constant.
    form
        How a point holds the walks.
    """

    def __init__(
        self, last: ConjugateRegression, paces: list[Pace], form: type[PathWalks | FittedWalks]
    ) -> None:
        self.last, self.paces, self.form = last, paces, form
        self.df = last.prior.df + last.included.sum() + len(last.prior.dummy_targets)
        self.ages = np.append(ages_of(len(last.included)), np.zeros(len(last.prior.dummy_targets)))
        self.is_short = is_short(len(self.ages), len(last.prior.sd))

    @remembered
    def walks(self, point: Point) -> PathWalks | FittedWalks:
        """Return the walks at a point's paces."""
        return self.form(self.last.regressors(point).T, step_variances(self.paces, point))

    def coefficients(self, point: Point) -> np.ndarray:
        """Return the coefficients of the last date."""
        return self.last.coefficients(point)

    def paths(self, point: Point) -> np.ndarray:
        """Return the coefficients less the last ones, over (date, regressor, equation)."""
        paths = walked(point[STEPS]) * np.sqrt(step_variances(self.paces, point))[:, None]
        return np.asarray(paths @ self.last.root(point).T)

    @remembered
    def coefficients_by_date(self, point: Point) -> np.ndarray:
        """Return the coefficients over (date, regressor, equation), given `PathWalks`."""
        return np.asarray(self.coefficients(point).T + self.paths(point))

    @remembered
    def residuals(self, point: Point) -> np.ndarray:
        """Return the errors."""
        if not self.paces:
            return self.last.residuals(point)
        drifted = self.last.root(point) @ self.walks(point).fitted(point[STEPS]).T
        return np.asarray(self.last.residuals(point) - drifted * self.last.included)

    def precision(self, point: Point) -> Precision:
        """Return the errors' precision."""
        return self.last.precision(point)

    def squares(self, point: Point) -> np.ndarray:
        """Return e' Sigma^-1 e at each date."""
        return np.asarray(np.square(self.last.inverse_root(point) @ self.residuals(point)).sum(0))

    @remembered
    def rows(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """Return the regressors and Y of the dates, and then of the dummy rows."""
        last, prior = self.last, self.last.prior
        regressors = np.vstack([last.regressors(point).T, prior.dummy_regressors])
        targets = np.vstack([last.targets(point).T, prior.dummy_targets])
        return regressors, targets - regressors @ prior.mean.T

    def noise(self, point: Point) -> np.ndarray:
        """Return the variances of those rows."""
        last, noise = self.last, np.ones(len(self.ages))
        nugget = self.form.nugget if self.paces else 0.0
        dates = np.flatnonzero(last.included)
        noise[dates] = last.weights(point)[dates] ** -2.0 + nugget
        return noise

    def marginal(self, point: Point, rows: tuple[np.ndarray, np.ndarray]) -> Marginal:
        """Return these rows at a point's tightness, paces and row scales."""
        prior, (regressors, misses) = self.last.prior, rows
        tightness, noise = self.last.tightness(point), self.noise(point)
        variances = prior.sd_at(tightness) ** 2, step_variances(self.paces, point)
        covariance = DateCovariance(regressors, self.ages, noise, *variances)
        white = covariance.whiten(misses)
        root = np.linalg.cholesky(np.diag(prior.error_sd**2) + white.T @ white)
        evidence = -0.5 * len(root) * covariance.log_determinant
        evidence -= self.df * np.log(root.diagonal()).sum()
        evidence -= self.last.log_evidence_of_dummies(tightness)
        return Marginal(misses, noise, covariance, root, float(evidence))

    @remembered
    def scale_evidence(self, point: Point) -> ScaleEvidence:
        """Return the evidence of a point's rows, as a function of the scales."""
        return ScaleEvidence(self.last.prior, self.paces, self.df, *self.rows(point), self.ages)

    def log_evidence(
        self, point: Point, rows: tuple[np.ndarray, np.ndarray], quick: ScaleEvidence | None
    ) -> float:
        """Return that of `marginal`, by the `quick` way where that serves."""
        if quick is not None:
            tightness, paces = self.last.tightness(point), [point[x.key] for x in self.paces]
            evidence = quick(np.append(tightness, np.exp(paces)), self.noise(point))
            if evidence is not None:
                return evidence - self.last.log_evidence_of_dummies(tightness)
        try:
            return self.marginal(point, rows).log_evidence
        except LinAlgError:
            return -np.inf


class VaryingConjugateStep(GibbsStep):
    """Move the scales with all coefficients and the covariance integrated out, then draw those.

    Parameters
    ----------
    regression
        The VAR.
    hyperprior
        The law of the tightness, if it is sampled.
    sizes
        How often, relatively, each date's variance is moved here. At an extreme date, the
        coefficients and the covariance take up the error, so a draw given them would hardly move.
    """

    name = "varying_conjugate"

    def __init__(
        self, regression: VaryingRegression, hyperprior: Hyperprior | None, sizes: np.ndarray
    ) -> None:
        scales, self.n_series = regression.last.scales, len(regression.last.prior.mean)
        self.common = scales if isinstance(scales, CommonScales) else None
        tails = self.common.volatility.tails if self.common else None
        self.outliers = tails if isinstance(tails, OutlierScales) else None
        names = ["standard_coef", *bartlett_names(self.n_series)]
        self.steps_of = {pace.key: _PACE_STEPS for pace in regression.paces}
        if regression.paces:
            names += [STEPS, *(pace.name for pace in regression.paces)]
        if hyperprior is not None:
            names.append("tightness")
            self.steps_of[TIGHTNESS] = tuple(np.divide(_TIGHTNESS_STEPS, np.sqrt(self.n_series)))
        if self.common:
            names += [PATH, self.outliers.names[1]] if self.outliers else [PATH]
        super().__init__(names)
        self.regression, self.hyperprior = regression, hyperprior
        self.chances = sizes / sizes.sum()

    def log_prior(self, point: Point) -> float:
        """Return the prior density of the scales that this step moves, as a point holds them."""
        density = sum(pace.log_prior(point[pace.key]) for pace in self.regression.paces)
        if self.hyperprior is not None:
            log_tightness = point[TIGHTNESS].item()
            density += self.hyperprior.logpdf(np.exp(log_tightness)) + log_tightness
        if self.common:
            density += self.common.process(point).log_density(point[PATH][0])
        return float(density)

    def draw(self, point: Point) -> Point:
        """Draw the scales, the covariance, the coefficients and their walks."""
        regression, entries = self.regression, Point()
        rows = regression.rows(point)
        if self.common:
            entries |= self._dates(point, self._marginal(point, rows))
        if proposals := self._proposals():
            quick = regression.scale_evidence(point) if regression.is_short else None
            at = point | entries
            density = regression.log_evidence(at, rows, quick) + self.log_prior(at)
            for shifts in proposals:
                moved = {key: np.array(at[key] + shift) for key, shift in shifts}
                other = regression.log_evidence(at | moved, rows, quick) + self.log_prior(
                    at | moved
                )
                if other - density > -self.rng.exponential():
                    at, density, entries = at | moved, other, entries | moved
        return entries | self._parameters(point | entries, self._marginal(point | entries, rows))

    def _marginal(self, point: Point, rows: tuple[np.ndarray, np.ndarray]) -> Marginal:
        try:
            return self.regression.marginal(point, rows)
        except LinAlgError:
            raise ValueError(
                "In these units the drift swamps the errors, and rounding leaves nothing of them. "
                "Use standardize=True, a smaller pace, or series that trend less."
            ) from None

    def _proposals(self) -> list[list[tuple[str, float]]]:
        """Return shifts of each log scale alone, and one that multiplies all of Omega."""
        proposals = []
        for _ in range(_ROUNDS if self.regression.is_short else 1):
            proposals += [[(key, self._shift(*lengths))] for key, lengths in self.steps_of.items()]
            if self.common:
                information = 0.5 * self.regression.last.prior.df * self.n_series + 10.0
                shift = self._shift(1.5, 3.0) / np.sqrt(information)
                proposals.append([(PATH, shift), *((key, 0.5 * shift) for key in self.steps_of)])
        return proposals

    def _shift(self, least: float, most: float) -> float:
        """Draw a shift of either sign. One near zero would cost as much, and gain nothing."""
        length = least * (most / least) ** self.rng.random()
        return float(length if self.rng.random() < 0.5 else -length)

    def _dates(self, point: Point, marginal: Marginal) -> Point:
        """Move some dates' log variances and outlier scales in turn."""
        assert self.common is not None
        count = min(max(_FEWEST_DATES, self.n_series), int(np.count_nonzero(self.chances)))
        dates = np.sort(self.rng.choice(len(self.chances), count, replace=False, p=self.chances))
        path, process, prior = point[PATH].copy(), self.common.process(point), np.empty(0)
        sizes = np.exp(-0.5 * path) / np.maximum(self.common.weights(point), 1e-300)
        if self.outliers:
            prior = outlier_log_prior(self.outliers, self.outliers.parameters(point).item())
            sizes = point[self.outliers.names[1]].astype(float)
        # The evidence is (df - m)/2 log|Omega| - df/2 log|Omega + Y S^-1 Y'|.
        precision, explained = marginal.precisions(dates)
        inverses, df = np.array([precision, precision - explained]), self.regression.df
        powers, bands = (
            0.5 * np.array([df - self.n_series, -df]),
            (process.diagonal, process.beside),
        )
        move_dates(self.stream, dates, path[0], sizes[0], bands, inverses, powers, prior)
        if self.outliers is None:
            return {PATH: path}
        name = self.outliers.names[1]
        return {PATH: path, name: sizes.astype(point[name].dtype)}

    def _parameters(self, point: Point, marginal: Marginal) -> Point:
        """Draw the covariance, and then the coefficients and their walks."""
        regression, last, rng = self.regression, self.regression.last, self.rng
        root = draw_inverse_wishart_roots(rng, regression.df, marginal.scale_root[None])[0]
        # Divided by the covariance's root, the equations are independent.
        targets = solve_triangular(root, marginal.misses.T, lower=True).T
        drifted, dates = np.zeros(targets.shape), np.s_[: len(last.included)]
        tightness, entries = last.tightness(point), {}
        if regression.paces:
            walks, included = regression.walks(point), last.included[:, None]
            entries[STEPS] = standard_normal(rng, *walks.shape(self.n_series))
            drifted[dates] = walks.fitted(entries[STEPS]) * included
        coef, weights, _ = marginal.covariance.draw(rng, targets, drifted)
        if regression.paces:
            entries[STEPS] += walks.pulled(weights[dates] * included)
        prior = last.after_dummies(tightness)
        offset = solve_triangular(root, last.prior.mean - prior.mean, lower=True)
        entries["standard_coef"] = (coef.T + offset) @ prior.precision_root
        return entries | bartlett_entries(root, prior.scale_root)

    def disperse(self, point: Point) -> Point:
        """Start the tightness and the paces from scattered values."""
        entries = {
            pace.key: np.array(self.rng.normal(np.log(pace.median), 0.5 * pace.log_sd))
            for pace in self.regression.paces
        }
        if self.hyperprior is not None:
            usual = 0.5 / np.sqrt(self.n_series)
            entries[TIGHTNESS] = np.array(np.log(usual) + self.rng.uniform(-1.0, 1.0))
        return entries

    def report(self, point: Point) -> Point:
        """Report the last coefficients, the covariance, the tightness and the paces."""
        paces = {pace.name: np.exp(point[pace.key]) for pace in self.regression.paces}
        return self.regression.last.stored(point) | paces

    def report_on_request(self, point: Point) -> Point:
        """Report the paths, if the point holds them."""
        has_paths = self.regression.paces and self.regression.form is PathWalks
        return {PATHS: self.regression.paths(point).T} if has_paths else {}
