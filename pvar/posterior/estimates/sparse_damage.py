"""Whether sparsification has made a fit's dynamics or its errors much worse."""

import numpy as np

from pvar.data.estimation import typical
from pvar.posterior.dynamics.stability import explosive_share
from pvar.posterior.parts.contracts import drift_of
from pvar.posterior.parts.means import average_origins
from pvar.posterior.sample import NotStored, Sample

DAMAGE = "savs_damage"  # the attribute of a sparse posterior that keeps the finding
_MORE_EXPLOSIVE = 0.2
_DRAWS, _DRAWS_IF_LARGE, _LARGE = 100, 20, 60


def damage(dense: Sample, sparse: Sample) -> str:
    """Return what is much worse in the sparse draws, in words, or nothing. A few stand for all."""
    draws = _DRAWS if dense.design.n_lagged <= _LARGE else _DRAWS_IF_LARGE
    findings = (_to_dynamics(dense, sparse, draws), _to_fit(dense, sparse, draws))
    return ", and ".join(filter(None, findings))


def remedy(converge: bool) -> str:
    """Return the advice for a damaged fit, which was or was not solved to convergence."""
    if converge:
        return "Use a smaller penalty, or no SAVS."
    return (
        "One pass suits only nearly uncorrelated regressors. Use SAVS(converge=True), which in a "
        "model file is sparsify.converge = true, or no SAVS."
    )


def _to_dynamics(dense: Sample, sparse: Sample, draws: int) -> str:
    try:
        share = explosive_share(sparse, draws)[0]
    except NotStored:  # a user's own var_names may have left out the drift
        return ""
    if share <= _MORE_EXPLOSIVE:
        return ""
    before, after = (explosive_share(each)[0] for each in (dense, sparse))  # as a forecast has it
    if after - before <= _MORE_EXPLOSIVE:
        return ""
    return f"{after:.0%} of the draws are explosive, where {before:.0%} were"


def _to_fit(dense: Sample, sparse: Sample, draws: int) -> str:
    """Compare squared errors. A large model overfits, so losing that alone is no damage."""
    design = dense.design
    targets, regressors = (  # moving means are set to the last ones, which the intercepts are for
        side - (origin - origin[-1])[design.included] / typical.row_sizes(design)
        for side, origin in zip(typical.calm_rows(design), average_origins(dense), strict=True)
    )
    chosen = dense.evenly_spaced(draws)

    def squares(sample: Sample, around: np.ndarray) -> np.ndarray:
        return np.square(around - regressors @ sample.read("coef", chosen).mT).mean(axis=(0, 1))

    own_lag = regressors[:, : design.n_series] - regressors[:, : design.n_series].mean(axis=0)
    slope = (own_lag * targets).sum(axis=0) / np.maximum(np.square(own_lag).sum(axis=0), 1e-300)
    autoregression = (targets - slope * own_lag).var(axis=0)
    before = squares(dense, targets)
    if drift_of(dense) is not None:  # the constant parts alone do not give the errors
        before = np.minimum(before, autoregression)
        after = before + squares(sparse, regressors @ dense.read("coef", chosen).mT)
    else:
        after = squares(sparse, targets)
    spare_rows = max(1.0 - regressors.shape[1] / len(regressors), 0.0)
    beyond_overfitting = (after > 1.5 * autoregression) | (after * spare_rows > 4.0 * before)
    ratios = np.where(beyond_overfitting, after / np.maximum(before, 1e-300), 0.0)
    if ratios.max() <= 2.0:
        return ""
    name = design.variables[ratios.argmax()]
    return f"the squared errors of {name!r} are {ratios.max():,.1f} times as large"
