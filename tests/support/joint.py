"""The joint-distribution test of a step (Geweke, 2004).

Parameters and data are drawn from the declared PyMC model, with the regressors held fixed. A
correct step turns the parameters into another draw of the same joint law, so no statistic of
parameters and data changes on average. The replicates are independent, which makes the standard
errors exact.
"""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.utils import local_remove_check_parameter
from pytensor.graph import rewrite_graph
from pytensor.graph.replace import graph_replace, vectorize_graph
from pytensor.graph.rewriting.basic import in2out
from scipy.stats import rankdata

from pvar.posterior.compat import start_chain

# Interpreted, since compiling would take longer than the draws.
MODE = pytensor.compile.mode.Mode(linker="py", optimizer="fast_compile")


class JointTest:
    def __init__(self, model, replicates=2000, seed=0):
        self.model = model
        values = [_transformed(model, rv) for rv in model.free_RVs]
        *draws, self.data = pm.draw([*values, model["y"]], replicates, random_seed=seed, mode=MODE)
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
        terms = rewrite_graph(
            terms, include=(), custom_rewrite=in2out(local_remove_check_parameter)
        )
        batched = {v: pt.tensor(shape=(None, *v.type.shape)) for v in (*model.value_vars, data)}
        self.log_densities = pytensor.function(
            list(batched.values()), vectorize_graph(terms, batched), mode=MODE
        )
        self.before = self._statistics(self.points)

    def steps(self, *kinds):
        return [step for step in self.model.pvar.steps if type(step) in kinds]

    def discrepancy(self, steps, sweeps=3, model=None):
        """Return the largest change of any statistic, in standard errors.

        `model` is the one that the steps belong to, if not the one that was drawn from.
        """
        design = (model or self.model).pvar.design
        for position, step in enumerate(steps):
            if hasattr(step, "share"):
                step.share = 1.0
            start_chain(step, np.random.default_rng([1, position]), 0, sweeps)
        moved = []
        for point, data in zip(self.points, self.data, strict=True):
            design.targets[:, design.included] = data.T
            for step in steps * sweeps:
                point, _ = step.step(point)
            moved.append(point)
        for name in {value.name for step in steps for value in step.vars}:
            pairs = zip(self.points, moved, strict=True)
            changed = [not np.array_equal(old[name], new[name]) for old, new in pairs]
            assert np.mean(changed) > 0.1, f"{name} hardly moves"
        after = self._statistics(moved)
        return max(z_scores(self.before[name], after[name]).max() for name in after)

    def _statistics(self, points):
        values = {name: np.array([point[name] for point in points]) for name in points[0]}
        with np.errstate(all="ignore"):
            values["densities"] = np.column_stack(self.log_densities(*values.values(), self.data))
        return {name: value.reshape(len(points), -1) for name, value in values.items()}


def _transformed(model, rv):
    transform = model.rvs_to_transforms[rv]
    return rv if transform is None else transform.forward(rv, *rv.owner.inputs)


def z_scores(before, after):
    """Compare location and spread of up to 20 elements, and of all together, by bounded ranks."""
    assert not np.isnan(after).any()
    ranks = rankdata(np.concatenate([before, after]), axis=0) / (2 * len(before)) - 0.5
    features = [ranks, np.abs(ranks)]
    chosen = np.unique(np.linspace(0, ranks.shape[1] - 1, 20).astype(int))
    features = np.hstack(
        [
            *(each[:, chosen] for each in features),
            *(each.mean(axis=1, keepdims=True) for each in features),
        ]
    )
    change = features[len(before) :] - features[: len(before)]
    return np.abs(change.mean(axis=0)) / (change.std(axis=0) / np.sqrt(len(change)) + 1e-12)
