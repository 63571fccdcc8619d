"""NUTS on a declared model's own log density, as a sampler that shares nothing with the steps."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace

from pvar.custom_steps.base import Point
from pvar.extending.outcomes import NotApplicable
from pvar.models.declaration.distributions import Tensor, from_standard

_MOST_DIVERGENT = 0.01


@pytensor.config.change_flags(mode="FAST_COMPILE")  # for all but the gradient, which Numba compiles
def points_from_nuts(model: pm.Model, draws: int, chains: int, seed: int) -> list[list[Point]]:
    """Return each chain's points, sampled in coordinates that have no funnels."""
    if discrete := [value.name for value in model.discrete_value_vars]:
        raise NotApplicable(f"{discrete[0]} is discrete")
    start = model.initial_point()
    with pm.Model(model=None):
        values: dict[Tensor, Tensor] = {}
        jacobian = pt.zeros(())
        for variable in model.free_RVs:
            value = model.rvs_to_values[variable]
            raw = pm.Flat(f"raw_{len(values)}", shape=start[value.name].shape)
            standard = raw.type()  # a stand-in, since PyMC would replace a copy of `raw`
            graphs = model.replace_rvs_by_values(from_standard(model, variable, standard))
            graphs = [pt.specify_shape(graphs[0], raw.type.shape), graphs[1]]
            values[value], log_slope = graph_replace(graphs, values | {standard: raw}, strict=False)
            jacobian += log_slope
        pm.Potential("density", graph_replace(model.logp(), values) + jacobian)
        names = {value.name: f"point_{number}" for number, value in enumerate(values)}
        for value, tensor in values.items():
            pm.Deterministic(names[value.name], tensor.copy())
        idata = pm.sample(
            draws,
            tune=400,
            chains=chains,
            cores=1,
            target_accept=0.95,
            random_seed=seed,
            var_names=list(names.values()),
            quiet=True,
            compile_kwargs={"mode": "NUMBA"},
            compute_convergence_checks=False,
        )
    if (share := np.mean(idata.sample_stats["diverging"].values)) > _MOST_DIVERGENT:
        raise NotApplicable(f"the density is too rough for NUTS, which diverged in {share:.0%}")
    arrays = {name: idata.posterior[stored].values for name, stored in names.items()}
    return [
        [{name: np.array(x[chain, draw]) for name, x in arrays.items()} for draw in range(draws)]
        for chain in range(chains)
    ]
