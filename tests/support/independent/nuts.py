"""NUTS on a declared model's own log density, as an independent sampler."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace


@pytensor.config.change_flags(mode="FAST_COMPILE")  # for all but the gradient, which Numba compiles
def sample_with_nuts(model, rescale, outputs, draws=700, target_accept=0.95):
    """Sample `model.logp()` in coordinates that have no funnels.

    `rescale` maps a value variable's name to a function of the values, which gives its location
    and log scale. Returns the variables named in `outputs`, over (chain, draw, ...).
    """
    start = model.initial_point()
    with pm.Model():
        values = {name: pm.Flat(f"raw_{name}_", shape=value.shape) for name, value in start.items()}
        jacobian = 0.0
        for name, transform in rescale.items():
            location, log_scale = transform(values)
            values[name] = location + pt.exp(log_scale) * values[name]
            jacobian += pt.broadcast_to(log_scale, start[name].shape).sum()
        graphs = [model.logp(), *model.replace_rvs_by_values([model[name] for name in outputs])]
        replacements = {value: values[value.name] for value in model.value_vars}
        density, *wanted = graph_replace(graphs, replacements)
        pm.Potential("density", density + jacobian)
        for name, tensor in zip(outputs, wanted, strict=True):
            pm.Deterministic(name, tensor.copy())
        idata = pm.sample(
            draws,
            tune=400,
            chains=2,
            cores=1,
            target_accept=target_accept,
            random_seed=1,
            var_names=outputs,
            quiet=True,
            compile_kwargs={"mode": "NUMBA"},
            compute_convergence_checks=False,
        )
    assert np.mean(idata.sample_stats["diverging"].values) < 0.01
    return {name: idata.posterior[name].values for name in outputs}


def volatility_scale(prefix):
    """Return the entry of `rescale` that standardises a group of log-variance paths."""

    def transform(values):
        level = values[f"{prefix}_level"][:, None] if f"{prefix}_level" in values else 0.0
        return level, values[f"{prefix}_sigma_log__"][:, None]

    return {f"{prefix}_log_variance": transform}


def by_steps(name):
    """Return the entry of `rescale` that samples random walks by their steps."""
    return {name: lambda values: (values[name].cumsum(axis=-1) - values[name], 0.0)}
