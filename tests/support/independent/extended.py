"""Independent checks of an extended model's sampler."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

import pvar
from pvar.custom_steps.base import GibbsStep
from pvar.extending.joint import MODE, JointTest, z_scores
from pvar.posterior.compat import start_chain
from tests.support.monte_carlo import LIMIT, chain_mean

PYMC_QUIET = {
    "cores": 1,
    "progressbar": False,
    "compute_convergence_checks": False,
    "random_seed": 1,
}
QUIET = PYMC_QUIET | {"thin": 1}


class MeasuredJointTest:
    """Draws of parameters, data and a noisy measurement of some of the parameters.

    Exact steps keep that joint law. `measured` takes the model and returns a list of tensors.
    """

    def __init__(self, model, measured, replicates=800, noise=0.15):
        self.joint, self.design = JointTest(model, replicates), model.pvar.design
        quantities = pt.tanh(pt.concatenate([each.ravel() for each in measured(model)]))
        (graph,) = model.replace_rvs_by_values([quantities])
        self._measure = pytensor.function(
            model.value_vars, graph, mode=MODE, on_unused_input="ignore"
        )
        self.before = self._measured(self.joint.points)
        self.measurements = np.random.default_rng(1).normal(self.before, noise)
        with model:
            self.data = pm.Data("measurement", self.measurements[0])
            pm.Normal("measured", quantities, noise, observed=self.data)
        self.steps = [step for step in pvar.steps(model).methods if isinstance(step, GibbsStep)]

    def _measured(self, points):
        return np.array([self._measure(*point.values()) for point in points])

    def _moved(self, steps, point, data, measurement):
        self.design.targets[:, self.design.included] = data.T
        self.data.set_value(measurement)
        for step in steps:
            point, _ = step.step(point)
        return point

    def discrepancy(self, steps=None, sweeps=2):
        """Return the largest change of any statistic, in standard errors."""
        steps = steps or self.steps
        for position, step in enumerate(steps):
            start_chain(step, np.random.default_rng([2, position]), 0, sweeps)
        cases = list(zip(self.joint.points, self.joint.data, self.measurements, strict=True))
        for case in cases[:60]:  # tunes the step sizes
            self._moved(steps, *case)
        for step in steps:
            step.stop_tuning()
        moved = [self._moved(steps * sweeps, *case) for case in cases]
        after = self._measured(moved)
        self.share_moved = (after != self.before).any(axis=1).mean()
        old, new = self.joint._before, self.joint._statistics(moved)
        old, new = (
            each | {"misfit": np.abs(values - self.measurements)}
            for each, values in ((old, self.before), (new, after))
        )
        return max(z_scores(old[name], new[name]).max() for name in old)


def assert_matches_weights(draws, plain, log_weights):
    """Compare chains with the plain posterior's under importance weights, where those matter."""
    weights = np.exp(log_weights - log_weights.max())
    weights = (weights / weights.mean()).reshape(*weights.shape, *[1] * (plain.ndim - 2))
    centre = (weights * plain).mean(axis=(0, 1))
    for statistic in (lambda x: x, lambda x: np.abs(x - centre)):
        expected = (weights * statistic(plain)).mean(axis=(0, 1))
        _, its_error = chain_mean(weights * (statistic(plain) - expected))
        mean, error = chain_mean(statistic(draws))
        np.testing.assert_array_less(np.abs(mean - expected), LIMIT * np.hypot(error, its_error))
    mean, error = chain_mean(draws)
    unweighted, its_error = chain_mean(plain)
    assert (np.abs(mean - unweighted) > LIMIT * np.hypot(error, its_error)).any(), "no power"
