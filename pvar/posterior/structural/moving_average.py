"""How errors pass through the lags: at each horizon, and summed over all of them."""

import numpy as np

from pvar.core.warning import warn
from pvar.data.estimation.design import Design
from pvar.posterior.dynamics.stability import some_largest_roots
from pvar.posterior.parts.coefficients import coefficients_at
from pvar.posterior.sample import Chunk, Sample

# T(1 - root) of a random walk with an intercept is below these in about 80% and 95% of samples.
_REFUSED_BELOW, _DOUBTFUL_BELOW = 8.0, 14.0
_LOWEST_REFUSED, _LOWEST_DOUBTFUL = 0.95, 0.85
_DRAWS_EXAMINED = 200


def propagate(
    design: Design, coef: np.ndarray, impact: np.ndarray, rows: list[int], out: np.ndarray
) -> None:
    """Fill `out`, over (draw, horizon, row, shock), with the responses in the data's units."""
    lagged, response = coef[..., : design.n_lagged], impact
    recent = np.zeros((len(out), design.n_lagged, impact.shape[-1]))
    for h in range(out.shape[1]):
        out[:, h] = response[:, rows] * design.scale[rows, None]
        recent = np.concatenate([response, recent[:, : -design.n_series]], axis=1)
        response = lagged @ recent


def lag_polynomial_at_one(design: Design, coef: np.ndarray) -> np.ndarray:
    """Return I less the sum of the lags' matrices, over (draw, series, series)."""
    by_lag = coef[..., : design.n_lagged].reshape(len(coef), design.n_series, design.lags, -1)
    return np.asarray(np.eye(design.n_series) - by_lag.sum(axis=2))


def long_run(design: Design, coef: np.ndarray) -> np.ndarray:
    """Return the responses to the errors summed over all horizons: (draw, series, error)."""
    return np.linalg.inv(lag_polynomial_at_one(design, coef))


def refuse_unit_roots(sample: Sample, date: int, what: str, remedy: str = "") -> None:
    """Refuse a fit whose responses have no finite sum, and warn if that is in doubt."""
    roots = some_largest_roots(sample, _DRAWS_EXAMINED, date)
    root = float(np.median(roots))
    distance = sample.design.included.sum() * (1.0 - root)
    if distance >= _DOUBTFUL_BELOW or root <= _LOWEST_DOUBTFUL:
        return
    facts = (
        f"its largest root is {root:.3f} at the median, and above one in {(roots > 1).mean():.0%} "
        f"of the draws. {_most_persistent(sample, date)!r} is the most persistent series"
    )
    if distance < _REFUSED_BELOW and root > _LOWEST_REFUSED:
        raise ValueError(
            f"{what}: the long run is undefined, since this fit has a unit root: {facts}. Fit "
            f"the changes or growth rates of series that trend or wander, not their levels.{remedy}"
        )
    warn(f"{what}: the long run is poorly determined, as this fit is near a unit root: {facts}.")


def _most_persistent(sample: Sample, date: int) -> str:
    """Name the series that leads the direction which the lags pull back least."""
    design = sample.design
    coef = coefficients_at(Chunk(sample, (0, slice(_DRAWS_EXAMINED))), date)
    spread = np.nanstd(design.values, axis=1)
    pull = lag_polynomial_at_one(design, coef).mean(axis=0) * spread / spread[:, None]
    return design.variables[np.abs(np.linalg.svd(pull)[2][-1]).argmax()]
