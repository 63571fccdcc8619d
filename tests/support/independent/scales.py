"""Sparse priors in the form that the selection kernels take, drawn without those kernels."""

import numpy as np

from pvar.custom_steps.kernels.selection import laws

# Two laws of each family, for two lags.
FAMILIES = {
    "laplace": [(laws.LAPLACE, 1.0, 0.06, 0.0), (laws.LAPLACE, 1.0, 0.03, 0.7)],
    "sparse": [(laws.LAPLACE, 1.0, 0.015, 0.0), (laws.LAPLACE, 1.0, 0.008, 0.7)],
    "gamma": [(laws.GAMMA, 0.5, 0.3, -1.0), (laws.GAMMA, 0.5, 0.1, 0.0)],
    "cauchy": [(laws.CAUCHY, 1.0, 1.0, 0.0)] * 2,
    "two points": [(laws.TWO_POINTS, 3.0, 0.4, 0.0), (laws.TWO_POINTS, 3.0, 0.2, 0.0)],
}


def draw_scales(rng, family, law, copies):
    """Return `Scales` and coefficients for copies of an equation. A law of -1 is N(0, 1/4)."""
    rows, law = FAMILIES[family], np.tile(np.int16(law), (copies, 1))
    _, power, shape, log_rate = np.array(rows)[law].transpose(2, 0, 1)
    if family == "cauchy":
        u, offset = np.log(np.abs(rng.standard_cauchy(law.shape))), np.full(law.shape, -2.0)
    elif family == "two points":
        u, offset = 1.0 * (rng.random(law.shape) < shape), -3.0 + 0.1 * np.indices(law.shape)[1]
    else:
        u = np.log(rng.gamma(shape + 1)) - rng.exponential(size=law.shape) / shape - log_rate
        offset = 0.5 * np.log(rng.exponential(2.0, law.shape)) * (rows[0][0] == laws.LAPLACE)
    u, offset = np.where(law < 0, 0.0, u), np.where(law < 0, np.log(0.5), offset)
    table = np.array([laws.law_of(*row) for row in rows])
    coef = np.exp(offset + power * u) * rng.normal(size=law.shape)
    return laws.Scales(np.zeros(law.shape), u, offset, law, table), coef


def log_sds(scales):
    return scales.offset + scales.laws[scales.law, laws.POWER] * scales.u


def misjudged(scales):
    """Return the scales with the first law's density raised, as a wrong ratio would have it."""
    table = scales.laws.copy()
    table[0, [laws.LOG_CONSTANT, laws.LOG_PEAK]] += 0.5
    return scales._replace(laws=table)
