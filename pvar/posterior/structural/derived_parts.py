"""The parts of derived series, from those of the series that they rest on.

A part counts by the expression's mean slope along the line from the baseline to the whole. So the
parts add up, and those of a linear expression are that expression of its series' parts.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from pvar.posterior.forecasts.derived.formulas import Formula, Sloped, evaluated
from pvar.posterior.forecasts.reporting.periods import coding_of
from pvar.posterior.forecasts.reporting.units import Measure
from pvar.posterior.parts.gaps import bases_of
from pvar.posterior.sample import Chunk

_NODES = 12


def series_in(formulas: Sequence[Formula]) -> list[int]:
    """Return the positions of the series that formulas rest on."""
    return sorted({leaf.series for each in formulas for leaf, _ in each.leaves})


def derived_parts(formulas: Sequence[Formula], chunk: Chunk, parts: np.ndarray) -> np.ndarray:
    """Return the formulas' parts, given those of their `series_in` from the first fitted date on.

    Both are over (draw, date, series, part), with the baseline as the first part. What reaches
    before the data is NaN.
    """
    by_series = zip(series_in(formulas), np.moveaxis(parts, 2, 0), strict=True)
    bases = {series: _bases(chunk, series, own) for series, own in by_series}
    found = []
    with np.errstate(all="ignore"):  # an expression may be undefined on some paths
        for formula in formulas:
            linear = {
                (leaf, back): _quantity(leaf, back, bases[leaf.series], parts.shape[1])
                for leaf, back in formula.leaves
            }
            found.append(_split(formula, linear))
    return np.stack(found, axis=2)


def _bases(chunk: Chunk, series: int, parts: np.ndarray) -> np.ndarray:
    """Undo a series' differences, over (draw, row, part). The rows before are all baseline."""
    design = chunk.sample.design
    coding = coding_of(design)
    whole = bases_of(chunk, series) if design.gaps else coding.bases(series)[None]
    n_before = len(coding.levels) - len(design.dates)
    before = np.zeros((len(parts), n_before, parts.shape[-1]))
    before[..., 0] = whole[:, :n_before]
    for order in reversed(range(coding.order(series))):
        parts = np.diff(before[:, -order - 1 :], order, axis=1) + parts.cumsum(axis=1)
    return np.concatenate([before, parts], axis=1)


def _quantity(leaf: Measure, back: int, bases: np.ndarray, n_dates: int) -> np.ndarray:
    """Return the parts of a leaf's linear quantity at the last dates, lagged by so many."""
    weights, offset = leaf.weights()
    padded = np.pad(bases, [(0, 0), (back + len(weights), 0), (0, 0)], constant_values=np.nan)
    stop = padded.shape[1] - back
    quantity = np.zeros(bases[:, -n_dates:].shape)
    for lag in np.flatnonzero(weights[::-1]).tolist():
        quantity += weights[-1 - lag] * padded[:, stop - lag - n_dates : stop - lag]
    quantity[..., 0] += offset
    return quantity


def _split(formula: Formula, linear: Mapping[tuple[Measure, int], np.ndarray]) -> np.ndarray:
    def along(share: float) -> Sloped:
        """Return the value with this share of every contribution, and its slopes in each."""

        def read(leaf: Measure, back: int) -> Sloped:
            baseline, contributions = np.split(linear[leaf, back], [1], axis=-1)
            value = leaf.value(baseline + share * contributions.sum(axis=-1, keepdims=True))
            return Sloped(value, contributions * np.exp(-leaf.log_slope(value)))

        return evaluated(formula.tree, read)

    nodes = zip(*np.polynomial.legendre.leggauss(_NODES), strict=True)
    parts = np.asarray(
        sum(weight / 2.0 * along((node + 1.0) / 2.0).slopes for node, weight in nodes)
    )
    baseline, sizes = along(0.0).value, np.abs(parts)
    left = along(1.0).value - baseline - parts.sum(axis=-1, keepdims=True)  # by the quadrature
    shares = np.nan_to_num(sizes / sizes.sum(axis=-1, keepdims=True))
    return np.concatenate([baseline, parts + left * shares], axis=-1)
