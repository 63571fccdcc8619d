"""The tightnesses of a small VAR with independent errors, with coefficients and walks left out.

A walk can stand in for the lags of persistent series. So given the walks the data seem to pin
those coefficients, and they pin the tightness for dozens of sweeps.
"""

from typing import TypeVar

import numpy as np

from pvar.custom_steps.base import DearStep, GibbsStep, Point, shift_between
from pvar.custom_steps.drift.intercepts import STEPS, InterceptDriftStep, ShiftedRegression
from pvar.custom_steps.kernels.intercept_walks import filtered_grams, log_evidence_of_grams
from pvar.custom_steps.priors.hierarchical import TightnessStep, scattered

Step = TypeVar("Step")
_ROUNDS, _STEPS = 3, (0.07, 0.5)  # moves of each log tightness, and the range of their length


def with_marginal_tightness(steps: list[Step], share: float = 1.0) -> list[Step | GibbsStep]:
    """Put the step just before the intercepts', if that draws all. Errors must be independent."""
    drift = next((each for each in steps if isinstance(each, InterceptDriftStep)), None)
    plain = next((each for each in steps if isinstance(each, TightnessStep)), None)
    if not (drift and plain and drift.moves_all and drift.regression.is_dense):
        return [*steps]
    rest: list[Step | GibbsStep] = [each for each in steps if each is not plain]
    rest.insert(rest.index(drift), MarginalTightnessStep(drift.regression, plain, share))
    return rest


class MarginalTightnessStep(DearStep):
    """Move the tightnesses with every coefficient and walk integrated out.

    It leaves those stale, so an `InterceptDriftStep` that draws them all must come next.

    Parameters
    ----------
    regression
        The system, whose errors are independent.
    plain
        The step whose place it takes, without local scales.
    share
        That of the sweeps which it joins.
    """

    name = "marginal_tightness"

    def __init__(self, regression: ShiftedRegression, plain: TightnessStep, share: float) -> None:
        self.share = share
        self.regression, self.tightnesses = regression, plain.scales.tightnesses
        super().__init__(each.name for each in self.tightnesses)
        self.integrates_out = (STEPS, *(term.name for term in regression.terms))
        n_series, width = regression.prior_mean.shape
        self.members = np.zeros((len(self.tightnesses), n_series, width + 1))
        for members, each in zip(self.members, self.tightnesses, strict=True):
            members[:, :-1][plain.where] = each.members

    def update(self, point: Point) -> Point:
        """Make a few Metropolis moves."""
        logs = [float(point[each.log_name]) for each in self.tightnesses]
        grams, log_sd = self._grams(point), np.zeros(self.members.shape[1:])
        log_sd[:, :-1] = self.regression.prior_log_sd(point)
        evidence = log_evidence_of_grams(grams, log_sd)
        for k, each in [*enumerate(self.tightnesses)] * _ROUNDS:
            shift = shift_between(self.rng, *_STEPS)
            proposed = log_sd + shift * self.members[k]
            other = log_evidence_of_grams(grams, proposed)
            gain = other - evidence + each.log_prior(logs[k] + shift) - each.log_prior(logs[k])
            if gain > -self.rng.standard_exponential():
                logs[k], log_sd, evidence = logs[k] + shift, proposed, other
        return {each.log_name: np.array(x) for each, x in zip(self.tightnesses, logs, strict=True)}

    def _grams(self, point: Point) -> np.ndarray:
        """Return the products of the regressors and the targets, with the walks filtered out."""
        regression = self.regression
        regressors, weights = regression.design(point)[0], regression.precision(point)[0]
        targets = regression.targets(point) + regression.walks(point)
        targets -= regression.prior_means(point) @ regressors
        variances = regression.step_sd(point) ** 2
        return np.asarray(filtered_grams(regressors, targets, weights, variances))

    def disperse(self, point: Point) -> Point:
        """Scatter the tightnesses."""
        return scattered(self.rng, self.tightnesses)

    def report(self, point: Point) -> Point:
        """Report the tightnesses."""
        return {each.name: np.exp(point[each.log_name]) for each in self.tightnesses}
