"""The search for a start, where a series around common trends is nearly all gaps.

Its cycle then acts as a hidden factor of the others, whose sign only its few values tell. So the
posterior has minor modes, which a chain does not leave.
"""

import copy

import numpy as np
from scipy.linalg.lapack import dpbtrf, dtbtrs

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.closed_forms.conjugate_chain import ConjugateChainStep
from pvar.custom_steps.errors.wishart import bartlett_freedom, bartlett_of
from pvar.custom_steps.layers.trend_walks import START, STEPS
from pvar.custom_steps.layers.trends import ConjugateTrendStep, TrendCovarianceStep
from pvar.custom_steps.workspace import Workspace

_HIDDEN_SHARE = 0.75  # of the rows
_TRIALS, _SWEEPS, _JUDGED = 4, 300, range(150, 300, 3)


def has_hidden_series(trends: ConjugateTrendStep) -> bool:
    """Tell whether some series is nearly all gaps that the step draws."""
    if trends.completion is None:
        return False
    most = np.bincount(trends.completion.series[trends.gaps]).max()
    return bool(most > _HIDDEN_SHARE * len(trends.of_trends))


class TrendSearchStep(GibbsStep):
    """Draw nothing, but start a chain at the end of the likeliest of a few short ones.

    Parameters
    ----------
    trends, covariance
        The steps for the trends and for their covariance.
    """

    name = "trend_search"

    def __init__(self, trends: ConjugateTrendStep, covariance: TrendCovarianceStep) -> None:
        super().__init__([])
        self.trends = trends
        self.steps = [trends, covariance, ConjugateChainStep(trends.system, None)]

    def draw(self, point: Point) -> Point:
        """Change nothing."""
        return {}

    def disperse(self, point: Point) -> Point:
        """Run the trials, each from the coefficients of this point."""
        return max((self.trial(point) for _ in range(_TRIALS)), key=lambda each: each[0])[1]

    def trial(self, point: Point) -> tuple[float, Point]:
        """Return the mean log density late in a short chain, and where that ends."""
        steps, workspace, densities = [copy.copy(x) for x in self.steps], Workspace(point), []
        for step in steps:
            step.rng = self.rng
        for sweep in range(_SWEEPS):
            for step in steps:
                workspace.update(step.draw(workspace))
            if sweep in _JUDGED:
                densities.append(self.log_density(workspace))
        return float(np.mean(densities)), dict(workspace)

    def log_density(self, point: Point) -> float:
        """Return that of the parameters as a point holds them, without trends and gaps."""
        system, walks, completion = self.trends.system, self.trends.walks, self.trends.completion
        assert completion is not None
        band, gradient = self.trends.conditional(point)
        root, failed = dpbtrf(band.T, lower=1, overwrite_ab=1)
        if failed:
            return -np.inf
        inverse, of_steps = system.inverse_root(point), walks.inverse_root(point)
        standard = (
            inverse @ system.residuals(point) * system.weights(point),
            completion.prior_offset + completion.prior_slope @ completion.moves(point),
            (point[START] - walks.prior.start_mean) / walks.prior.start_sd,
            point[STEPS],
            point["standard_coef"],
        )
        explained = np.square(dtbtrs(root, gradient, uplo="L")[0]).sum()
        squares = sum(np.square(each).sum() for each in standard) - explained
        # Each row of data adds a degree of freedom to the density of Bartlett's variables.
        errors_df = system.prior.df + system.included.sum()
        steps_df = walks.prior.prior_rows + len(point[STEPS])
        covariances = _bartlett_density(bartlett_of(point), errors_df)
        covariances += _bartlett_density(of_steps @ walks.scale_root, steps_df)
        return float(covariances - 0.5 * squares - np.log(root[0]).sum())


def _bartlett_density(bartlett: np.ndarray, df: float) -> float:
    """Return the log density of a triangle whose diagonal is held as logs, but for a constant."""
    logs = bartlett_freedom(df, len(bartlett)) @ np.log(bartlett.diagonal())
    return float(logs - 0.5 * np.square(bartlett).sum())
