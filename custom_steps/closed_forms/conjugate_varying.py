"""The conjugate VAR with a scale for each row and common drift, and the step that draws it.

With the coefficients of all dates and the covariance integrated out, the targets less their prior
mean, Y, have the log density -m/2 log|Omega| - df/2 log|S + Y' Omega^-1 Y| and a constant.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, solve_triangular

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.closed_forms.conjugate_chain import TIGHTNESS, ConjugateRegression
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
    draw_categories,
    outlier_log_prior,
)
from pvar.custom_steps.errors.shock_scales import OutlierScales
from pvar.custom_steps.errors.wishart import (
    bartlett_entries,
    bartlett_names,
    draw_inverse_wishart_roots,
)
from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.kernels.gaussian import standard_normal
from pvar.custom_steps.workspace import remembered

# The range of a proposal's sd, whose lower end is divided by the root of the number of series.
_TIGHTNESS_STEPS, _PACE_STEPS = (0.3, 0.35), (1.2, 2.0)
_DATES_FOR_OUTLIERS = 6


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

    def rows(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """Return the regressors and Y of the dates, and then of the dummy rows."""
        last, prior = self.last, self.last.prior
        regressors = np.vstack([last.regressors(point).T, prior.dummy_regressors])
        targets = np.vstack([last.targets(point).T, prior.dummy_targets])
        return regressors, targets - regressors @ prior.mean.T

    def marginal(self, point: Point, rows: tuple[np.ndarray, np.ndarray]) -> Marginal:
        """Return these rows at a point's tightness, paces and row scales."""
        last, prior, (regressors, misses) = self.last, self.last.prior, rows
        tightness, dummies = last.tightness(point), np.zeros(len(prior.dummy_targets))
        nugget = self.form.nugget if self.paces else 0.0
        noise = np.append(np.where(last.included, last.weights(point), 1.0) ** -2.0, dummies + 1.0)
        covariance = DateCovariance(
            regressors,
            np.append(ages_of(len(last.included)), dummies),
            noise + np.append(nugget * last.included, dummies),
            prior.sd_at(tightness) ** 2,
            step_variances(self.paces, point),
        )
        white = covariance.whiten(misses)
        root = np.linalg.cholesky(np.diag(prior.error_sd**2) + white.T @ white)
        evidence = -0.5 * len(root) * covariance.log_determinant
        evidence -= self.df * np.log(root.diagonal()).sum()
        if len(dummies):
            evidence -= last.after_dummies(tightness).log_evidence
        else:
            evidence += prior.df * np.log(prior.error_sd).sum()
        return Marginal(misses, noise, covariance, root, float(evidence))


class VaryingConjugateStep(GibbsStep):
    """Move the scales with all coefficients and the covariance integrated out, then draw those.

    Parameters
    ----------
    regression
        The VAR.
    hyperprior
        The law of the tightness, if it is sampled.
    sizes
        How often, relatively, each date's outlier scale is drawn here. At a date with extreme
        regressors the coefficients can take up any error, so a draw given them would not move.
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
            self.steps_of[TIGHTNESS] = _TIGHTNESS_STEPS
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
        rows, entries = self.regression.rows(point), Point()
        try:
            marginal = self.regression.marginal(point, rows)
        except LinAlgError:
            raise ValueError(
                "In these units the drift swamps the errors, and rounding leaves nothing of them. "
                "Use standardize=True, a smaller pace, or series that trend less."
            ) from None
        density = marginal.log_evidence + self.log_prior(point)
        for shifts in self._proposals():
            proposed = entries | {key: np.array((point | entries)[key] + x) for key, x in shifts}
            with suppress(LinAlgError):
                other = self.regression.marginal(point | proposed, rows)
                its_density = other.log_evidence + self.log_prior(point | proposed)
                if its_density - density > -self.rng.exponential():
                    marginal, density, entries = other, its_density, proposed
        if outliers := self._outliers(point | entries, marginal):
            entries |= outliers
            marginal = self.regression.marginal(point | entries, rows)
        return entries | self._parameters(point | entries, marginal)

    def _proposals(self) -> list[list[tuple[str, float]]]:
        """Return shifts of each log scale alone, and one that multiplies all of Omega."""
        proposals = []
        for key, (least, most) in self.steps_of.items():
            log_sd = self.rng.uniform(np.log(least / np.sqrt(self.n_series)), np.log(most))
            proposals.append([(key, self.rng.normal(0.0, np.exp(log_sd)))])
        if self.common:
            information = 0.5 * self.regression.last.prior.df * self.n_series + 10.0
            shift = self.rng.normal(0.0, self.rng.uniform(1.0, 3.0) / np.sqrt(information))
            proposals.append([(PATH, shift), *((key, 0.5 * shift) for key in self.steps_of)])
        return proposals

    def _outliers(self, point: Point, marginal: Marginal) -> Point:
        """Draw a few dates' outlier scales in turn, and return them if any has changed."""
        if self.outliers is None:
            return {}
        dates = np.unique(self.rng.choice(len(self.chances), _DATES_FOR_OUTLIERS, p=self.chances))
        prior = outlier_log_prior(self.outliers, self.outliers.parameters(point).item())
        name, options = self.outliers.names[1], np.arange(1, len(prior) + 1)
        sizes, df = point[name].copy(), self.regression.df
        # The evidence is (df - m)/2 log|Omega| - df/2 log|Omega + Y S^-1 Y'|.
        precision, explained = marginal.precisions(dates)
        inverses, powers = (precision, precision - explained), (df - self.n_series, -df)
        for i, date in enumerate(dates):
            changes = np.exp(point[PATH][0, date]) * (options**2 - sizes[0, date] ** 2)
            ratios = [np.maximum(1.0 + changes * inverse[i, i], 1e-300) for inverse in inverses]
            chosen = draw_categories(self.rng, prior + 0.5 * np.dot(powers, np.log(ratios)))
            sizes[0, date] = options[chosen]
            for inverse, ratio in zip(inverses, ratios, strict=True):
                inverse -= np.outer(inverse[i], inverse[i]) * changes[chosen] / ratio[chosen]
        return {} if np.array_equal(sizes, point[name]) else {name: sizes}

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
