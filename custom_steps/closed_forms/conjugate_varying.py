"""The conjugate VAR with a scale for each row and common drift, and the step that draws it.

With the coefficients of all dates and the covariance integrated out, the targets less their prior
mean, Y, have the log density -m/2 log|Omega| - df/2 log|S + Y' Omega^-1 Y| and a constant.
"""

import math
from collections.abc import Container
from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError

from pvar.custom_steps.base import GibbsStep, Point, shift_between
from pvar.custom_steps.closed_forms.conjugate_chain import TIGHTNESS, ConjugateRegression
from pvar.custom_steps.closed_forms.scale_evidence import ScaleEvidence, is_quick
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
)
from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.kernels.errors.bartlett import draw_bartlett
from pvar.custom_steps.kernels.errors.common_path import move_dates
from pvar.custom_steps.kernels.numerics.bulk import draw_normals
from pvar.custom_steps.triangular import solve_lower
from pvar.custom_steps.workspace import remembered

# The range of a proposal's length. The tightness's are divided by the root of the number of series.
_TIGHTNESS_STEPS, _PACE_STEPS, _PACE_JUMPS = (0.45, 1.1), (0.45, 1.4), (0.8, 2.4)
_FEWEST_DATES = 32  # whose variances are moved here. With more series than that, as many as those
# Where the regressors and series are few beside the dates, a date seldom holds them in place, and
# its move joins only this share of the sweeps.
_NARROW_SHARE, _DATES_PER_COLUMN = 0.25, 3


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
        units = np.zeros((len(self.noise), len(rows)))
        units[rows, np.arange(len(rows))] = 1.0
        solved = self.covariance.solve(units)
        pulls = solve_lower(self.scale_root, self.misses.T @ solved)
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
        self.is_quick = is_quick(len(self.ages), len(last.prior.sd))
        self._latest: tuple[np.ndarray, np.ndarray, PathWalks | FittedWalks] | None = None

    @remembered
    def walks(self, point: Point) -> PathWalks | FittedWalks:
        """Return the walks at a point's paces."""
        regressors, variances = self.last.regressors(point), step_variances(self.paces, point)
        latest = self._latest  # the step that draws them has made them, outside any workspace
        if latest is None or latest[0] is not regressors or (latest[1] != variances).any():
            latest = self._latest = regressors, variances, self.form(regressors.T, variances)
        return latest[2]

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
        weights, noise = self.last.weights(point), np.ones(len(self.ages))
        dates = noise[: len(weights)]
        np.divide(1.0, np.square(weights, dtype=float), out=dates, where=self.last.included)
        if self.paces and self.form.nugget:
            dates += self.form.nugget * self.last.included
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
        self,
        point: Point,
        rows: tuple[np.ndarray, np.ndarray],
        quick: ScaleEvidence | None,
        noise: np.ndarray,
    ) -> float:
        """Return that of `marginal`, given its `noise`, by the `quick` way where that serves."""
        if quick is not None:
            tightness = self.last.tightness(point)
            scales = [tightness, *(math.exp(point[pace.key]) for pace in self.paces)]
            if (evidence := quick(np.array(scales), noise)) is not None:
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
    settles_at_once = True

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
        columns = self.n_series + len(regression.last.prior.sd)
        is_narrow = _DATES_PER_COLUMN * columns <= np.count_nonzero(sizes)
        self.dates_share, self.rounds = (_NARROW_SHARE, 1) if is_narrow else (1.0, 2)
        if not regression.is_quick:
            self.rounds = 1

    def log_prior(self, point: Point, keys: Container[str] | None = None) -> float:
        """Return the prior density of all scales that this step moves, or of some entries."""
        paces = self.regression.paces
        density = sum(x.log_prior(point[x.key]) for x in paces if keys is None or x.key in keys)
        if self.hyperprior is not None and (keys is None or TIGHTNESS in keys):
            log_tightness = point[TIGHTNESS].item()
            density += self.hyperprior.logpdf(np.exp(log_tightness)) + log_tightness
        if self.common and (keys is None or PATH in keys):
            density += self.common.process(point).log_density(point[PATH][0])
        return float(density)

    def draw(self, point: Point) -> Point:
        """Draw the scales, the covariance, the coefficients and their walks."""
        regression, entries = self.regression, Point()
        rows = regression.rows(point)
        if self.common and self.rng.random() < self.dates_share:
            entries |= self._dates(point, self._marginal(point, rows))
        if proposals := self._proposals():
            quick = regression.scale_evidence(point) if regression.is_quick else None
            entries |= self._scales(point | entries, proposals, rows, quick)
        at = point | entries
        return entries | self._parameters(at, self._marginal(at, rows))

    def _scales(
        self,
        point: Point,
        proposals: list[dict[str, float]],
        rows: tuple[np.ndarray, np.ndarray],
        quick: ScaleEvidence | None,
    ) -> Point:
        """Make a Metropolis move by each of some shifts."""
        regression, entries, noise = self.regression, Point(), self.regression.noise(point)
        evidence = regression.log_evidence(point, rows, quick, noise)
        for shifts in proposals:
            moved = {key: np.asarray(point[key] + shift) for key, shift in shifts.items()}
            other = point | moved
            its_noise = regression.noise(other) if PATH in moved else noise
            its_evidence = regression.log_evidence(other, rows, quick, its_noise)
            gain = self.log_prior(other, moved) - self.log_prior(point, moved)
            if its_evidence - evidence + gain > -self.rng.exponential():
                point, noise, evidence, entries = other, its_noise, its_evidence, entries | moved
        return entries

    def _marginal(self, point: Point, rows: tuple[np.ndarray, np.ndarray]) -> Marginal:
        try:
            return self.regression.marginal(point, rows)
        except LinAlgError:
            raise ValueError(
                "In these units the drift swamps the errors, and rounding leaves nothing of them. "
                "Use standardize=True, a smaller pace, or series that trend less."
            ) from None

    def _proposals(self) -> list[dict[str, float]]:
        """Return shifts of each log scale alone, and one that multiplies all of Omega."""
        rng, proposals = self.rng, []
        for _ in range(self.rounds):
            proposals += [{key: shift_between(rng, *each)} for key, each in self.steps_of.items()]
            if self.common:
                information = 0.5 * self.regression.last.prior.df * self.n_series + 10.0
                shift = shift_between(rng, 1.5, 3.0) / math.sqrt(information)
                proposals.append({PATH: shift} | dict.fromkeys(self.steps_of, 0.5 * shift))
        if self.rounds == 1 and self.regression.is_quick:  # a pace has a long tail towards zero
            proposals += [{x.key: shift_between(rng, *_PACE_JUMPS)} for x in self.regression.paces]
        return proposals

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
        bartlett = draw_bartlett(self.stream, float(regression.df), self.n_series)
        root = solve_lower(bartlett, marginal.scale_root.T, transposed=True).T
        # Divided by the covariance's root, the equations are independent.
        targets = solve_lower(root, marginal.misses.T).T
        drifted, dates = np.zeros(targets.shape), np.s_[: len(last.included)]
        tightness, entries = last.tightness(point), {}
        if regression.paces:
            walks, included = regression.walks(point), last.included[:, None]
            entries[STEPS] = np.empty(walks.shape(self.n_series))
            draw_normals(self.stream, entries[STEPS].reshape(-1))
            drifted[dates] = walks.fitted(entries[STEPS]) * included
        coef, weights, _ = marginal.covariance.draw(rng, targets, drifted)
        if regression.paces:
            entries[STEPS] += walks.pulled(weights[dates] * included)
        prior = last.after_dummies(tightness)
        offset = solve_lower(root, last.prior.mean - prior.mean)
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
