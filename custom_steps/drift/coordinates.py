"""What a Hamiltonian move among drifting equations changes, and how much the data know of each.

These guesses set the move's mass, and so only its speed. They rest on nothing that it changes.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from pvar.custom_steps.base import Point
from pvar.custom_steps.drift.states import DriftingRegression
from pvar.custom_steps.errors.volatility import Volatility
from pvar.custom_steps.kernels.marginal_drift.density import BEND, Priors
from pvar.custom_steps.regression import below_diagonal

# The information in one date: on the root of a drift scale, on a log variance, and on an element
# between errors of one size. The last two are half of what they are without drift.
_ON_ROOT, _ON_LOG_VARIANCE, _ON_ELEMENT = 3.0, 0.25, 0.5
_USUAL_SIGMA = 0.7
_LARGE_ELEMENT_DRIFT = 0.2  # beyond it, an element mostly multiplies a faint error
_WINDOW, _CALMEST = 9, 0.01  # of a series' moving variance, and its least share of the usual one
_SMALLEST_SD = 1e-8  # in a value's units. One that its prior holds closer does not move


class Coordinates(NamedTuple):
    """Paths offset + scale * z, or scales alone.

    `scales` and `offsets` have the rows (value, prior mean, prior sd, unit, information), and
    `paths` has z and the information on it, over (path, date).
    """

    scales: np.ndarray
    offsets: np.ndarray
    paths: np.ndarray
    persistence: np.ndarray


def _rows(*rows: np.ndarray | float) -> np.ndarray:
    table = np.empty((len(rows), *np.shape(rows[0])))
    for k, row in enumerate(rows):
        table[k] = row
    return table


def volatilities(volatility: Volatility, point: Point, rows: np.ndarray) -> Coordinates:
    """Return the log variances of some equations. Sigma may take either sign on the way."""
    rho, sigma = (each[rows] for each in volatility.parameters(point))
    level, h = point["sv_level"][rows], point["sv_log_variance"][rows]
    on_level = _ON_LOG_VARIANCE * h.shape[1]
    on_root = 4.0 * _USUAL_SIGMA * on_level / (1.0 - rho**2)
    return Coordinates(
        _rows(sigma, 0.0, volatility.scale**0.5, 1.0, on_root),
        _rows(level, 0.0, volatility.level_sd, 1.0, on_level),
        _rows((h - level[:, None]) / sigma[:, None], _ON_LOG_VARIANCE * _USUAL_SIGMA**2),
        rho,
    )


def elements(
    triangle: DriftingRegression,
    point: Point,
    rows: np.ndarray,
    series: np.ndarray,
    spread: np.ndarray,
) -> Coordinates:
    """Return the Cholesky elements among some equations, best known where the later one is calm."""
    row, column = rows[np.array(below_diagonal(len(rows)))]
    value, mean, log_sd = (
        read(point).reshape(len(series), 2, -1)[row, :, column].T
        for read in (triangle.coefficients, triangle.prior_means, triangle.prior_log_sd)
    )
    changes = np.diff(series, prepend=series[:, :1]) / spread[:, None]
    variances = uniform_filter1d(np.square(changes), _WINDOW) + _CALMEST
    sd, unit = np.exp(log_sd), spread[row] / spread[column]
    on_path = _ON_ELEMENT * variances[column] / variances[row]
    pace = np.minimum(sd[1] / unit, np.sqrt(_LARGE_ELEMENT_DRIFT * sd[1] / unit))
    on_scale = on_path @ np.arange(series.shape[1]) / 3.0
    return Coordinates(
        _rows(value[1], mean[1], sd[1], unit, (BEND + 4.0 * pace) * on_scale),
        _rows(value[0], mean[0], sd[0], unit, on_path.sum(axis=1) / (unit**2 + sd[0] ** 2)),
        _rows(
            triangle.states(point)[triangle.layout[0][row] + column], pace[:, None] ** 2 * on_path
        ),
        np.ones(len(row)),
    )


def drift_scales(
    scales: np.ndarray, mean: np.ndarray, sd: np.ndarray, unit: np.ndarray, n_dates: int
) -> Coordinates:
    """Return drift scales whose states are integrated out. At one `unit` each would absorb all."""
    table = _rows(scales, mean, sd, unit, _ON_ROOT * n_dates)
    return Coordinates(table, np.empty((5, 0)), np.empty((2, 0, n_dates)), np.empty(0))


def joined(parts: list[Coordinates]) -> tuple[Priors, np.ndarray, np.ndarray, np.ndarray]:
    """Return the priors, the information, the values and the paths, as `travel` takes them."""
    scales, offsets, paths, persistence = zip(*parts, strict=True)
    values, mean, sd, unit, information = np.concatenate(scales + offsets, axis=1)
    z, on_z = np.concatenate(paths, axis=1)
    is_still = sd < _SMALLEST_SD * unit
    information[is_still] = sd[is_still] = np.inf
    priors = Priors(mean, sd**-2.0, unit[: -len(z)], np.concatenate(persistence))
    return priors, np.append(information, on_z), values, z
