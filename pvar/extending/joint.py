"""The joint-distribution test of a step (Geweke, 2004).

Parameters and data are drawn from the declared PyMC model, with the regressors held fixed. A
correct step turns the parameters into another draw of the same joint law, so no statistic of
parameters and data changes on average. The replicates are independent, which makes the standard
errors exact.
"""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.utils import local_remove_check_parameter
from pytensor.graph import rewrite_graph
from pytensor.graph.replace import graph_replace, vectorize_graph
from pytensor.graph.rewriting.basic import in2out
from scipy.stats import rankdata

from pvar.core.threads import single_thread
from pvar.custom_steps.base import DearStep, GibbsStep, Point
from pvar.extending.outcomes import CheckFailed, NotApplicable
from pvar.models.declaration.distributions import Tensor
from pvar.posterior.compat import start_chain

# Interpreted, since compiling would take longer than the draws.
MODE = pytensor.compile.mode.Mode(linker="py", optimizer="fast_compile")
_MOST_ELEMENTS, _LEAST_MOVED = 20, 0.1
_LARGEST_DATUM, _LEAST_USABLE = 1e6, 0.2


class JointTest:
    """Draws of a model's parameters and data, on which to try steps. It overwrites the data."""

    def __init__(self, model: pm.Model, replicates: int = 2000, seed: int = 0) -> None:
        self.model, self.seed = model, seed
        values = [transformed(model, rv) for rv in model.free_RVs]
        with np.errstate(all="ignore"):
            *draws, self.data = pm.draw([*values, model["y"]], replicates, seed, mode=MODE)
        # A vague prior gives some data that overflow. A choice by the data alone keeps the test.
        usable = np.abs(self.data).max(axis=(1, 2)) < _LARGEST_DATUM
        if usable.mean() < _LEAST_USABLE:
            raise NotApplicable("the prior is too vague to draw data from")
        draws, self.data = [each[usable] for each in draws], self.data[usable]
        names = [value.name for value in model.value_vars]
        self.points = [
            {name: np.array(value) for name, value in zip(names, row, strict=True)}
            for row in zip(*draws, strict=True)
        ]
        # Each variable's log density given its parents ties the parameters to each other and
        # to the data.
        observed = model.rvs_to_values[model["y"]]
        data = pt.tensor("data", shape=observed.type.shape)
        terms = [term.sum() for term in model.logp(sum=False)]
        terms = graph_replace(terms, {observed: data}, strict=False)
        unchecked = in2out(local_remove_check_parameter)
        terms = rewrite_graph(terms, include=(), custom_rewrite=unchecked)
        batched = {v: pt.tensor(shape=(None, *v.type.shape)) for v in (*model.value_vars, data)}
        self._log_densities = pytensor.function(
            list(batched.values()), vectorize_graph(terms, batched), mode=MODE
        )
        self._before = self._statistics(self.points)

    def steps(self, *kinds: type) -> list[GibbsStep]:
        """Return the model's steps of these classes."""
        return [step for step in self.model.pvar.steps if type(step) in kinds]

    def discrepancy(
        self, steps: list[GibbsStep], sweeps: int = 3, model: pm.Model | None = None
    ) -> float:
        """Return the largest of the `discrepancies`."""
        return max(self.discrepancies(steps, sweeps, model).values())

    def discrepancies(
        self, steps: list[GibbsStep], sweeps: int = 3, model: pm.Model | None = None
    ) -> dict[str, float]:
        """Return the largest change of any statistic of each variable, in standard errors.

        `model` is the one that the steps belong to, if not the one that was drawn from.
        """
        design = (model or self.model).pvar.design
        for position, step in enumerate(steps):
            if isinstance(step, DearStep):
                step.share = 1.0
            start_chain(step, np.random.default_rng([self.seed + 1, position]), 0, sweeps)
            step.stop_tuning()
        moved = []
        with single_thread():
            for start, data in zip(self.points, self.data, strict=True):
                design.targets[:, design.included], point = data.T, start
                for step in steps * sweeps:
                    point, _ = step.step(point)
                moved.append(point)
        for name in sorted({value.name for step in steps for value in step.vars}):
            pairs = zip(self.points, moved, strict=True)
            changed = [not np.array_equal(old[name], new[name]) for old, new in pairs]
            if np.mean(changed) <= _LEAST_MOVED:
                raise CheckFailed(f"{name} hardly moves, although a step names it.")
        after = self._statistics(moved)
        return {name: float(z_scores(self._before[name], after[name]).max()) for name in after}

    def _statistics(self, points: Sequence[Point]) -> dict[str, np.ndarray]:
        values = {name: np.array([point[name] for point in points]) for name in points[0]}
        with np.errstate(all="ignore"):
            densities = self._log_densities(*values.values(), self.data)
        values["the log densities"] = np.column_stack(densities)
        return {name: value.reshape(len(points), -1) for name, value in values.items()}


def transformed(model: pm.Model, variable: Tensor) -> Tensor:
    """Return a random variable as a point holds it."""
    transform = model.rvs_to_transforms[variable]
    return variable if transform is None else transform.forward(variable, *variable.owner.inputs)


def rank_features(values: np.ndarray) -> np.ndarray:
    """Return bounded measures of the location and spread of (draw, element), over (draw, measure).

    They are of up to 20 elements, and of all together.
    """
    if np.isnan(values).any():
        raise CheckFailed("A step has drawn a value that is not a number, or that has no density.")
    ranks = rankdata(values, axis=0) / len(values) - 0.5
    features = [ranks, np.abs(ranks)]
    chosen = np.unique(np.linspace(0, ranks.shape[1] - 1, _MOST_ELEMENTS).astype(int))
    means = [each.mean(axis=1, keepdims=True) for each in features]
    return np.hstack([*(each[:, chosen] for each in features), *means])


def z_scores(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Return the changes in the `rank_features` of paired draws, in standard errors."""
    features = rank_features(np.concatenate([before, after]))
    change = features[len(before) :] - features[: len(before)]
    return np.abs(change.mean(axis=0)) / (change.std(axis=0) / np.sqrt(len(change)) + 1e-12)
