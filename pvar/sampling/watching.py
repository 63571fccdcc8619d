"""What is followed as a stretch of the warm-ups ends, to choose `tune` and `thin` by."""

import math

import numpy as np
import xarray as xr

from pvar.core.threads import single_thread
from pvar.custom_steps.base import Point
from pvar.custom_steps.errors.variance import SIGMA
from pvar.data.estimation.design import Design
from pvar.posterior.diagnostics import key_results
from pvar.posterior.parts.coefficients import coefficients_at
from pvar.posterior.parts.contracts import errors_of
from pvar.posterior.results import assemble
from pvar.posterior.sample import Chunk, Sample
from pvar.posterior.submodels import only, without_prefix
from pvar.sampling.batches import WarmUp
from pvar.sampling.recording import MemberRecorder, Recorder

# The groups of quantities. A regression's coefficients are one more, named "::" and its name.
FORECASTS, VARIANCES, COEFFICIENTS, SUMS = "forecasts", "variances", "coefficients", "sums"
MARKS, PARAMETERS, USERS = "marks", "parameters", "own"

_WATCHED_SHARE, _LONGEST_WATCH = 0.3, 1000
_MOST_WATCHED_COEFFICIENTS, _MOST_OF_A_VARIABLE, _SUMS_PER_EQUATION = 3000, 150, 6


class Watch:
    """Follows forecasts, variances, coefficients, hyperparameters and the user's variables.

    Parameters
    ----------
    recorder
        That of the model.
    tune, start
        The sweeps at which the stretch ends and begins.

    Attributes
    ----------
    schedule
        The stretch, which keeps the sweeps to be watched.
    """

    def __init__(self, recorder: Recorder, tune: int, start: int = 0) -> None:
        self.recorder, self._vars = recorder, [each for each in recorder.members if each.design]
        designs = [each.design for each in recorder.members if each.design]
        watched = min(int(_WATCHED_SHARE * (tune - start)), _LONGEST_WATCH)
        self.schedule = WarmUp(0, tune, 1, watched, start)
        self._positions = [_watched_positions(design) for design in designs]
        pairs = zip(designs, self._positions, strict=True)
        self._bounds = {
            COEFFICIENTS: [key_results.sizeable_bounds(x).ravel()[places] for x, places in pairs],
            SUMS: [np.ones(1)],
        }
        self._regressions = {
            each.prefix: each.standard_sizes
            for each in recorder.members
            if each.standard_sizes is not None
        }
        self._bounds |= {
            f"::{name}": [np.array(key_results.SIZEABLE)] for name in self._regressions
        }
        self._traces: dict[int, dict[int, Point]] = {}

    def reduce(self, draws: Point) -> Point:
        """Return the watched quantities over (draw, quantity), given a batch's stored variables."""
        if not draws:
            return {}
        posterior = self.recorder.label({name: values[None] for name, values in draws.items()})
        pairs = zip(self._vars, self._positions, strict=True)
        found = [_of_var(posterior, member, positions) for member, positions in pairs]
        watched = {key: np.hstack([each[key] for each in found]) for key in (found or [{}])[0]}
        for name, sizes in self._regressions.items():  # all, since few of them may be sizeable
            watched[f"::{name}"] = (draws[name] / sizes).astype(np.float32)
        names = [*self.recorder.own, *(f"{name}::{SIGMA}" for name in self._regressions)]
        own = [draws[name].reshape(len(draws[name]), -1) for name in names]
        spread = [spaced(x, _MOST_OF_A_VARIABLE) for x in own if x.size]
        return watched | ({USERS: np.hstack(spread).astype(float)} if spread else {})

    def add(self, chain: int, sweeps: int, watched: Point) -> None:
        """Put in what `reduce` gave for a chain just before this count of sweeps."""
        if watched:
            self._traces.setdefault(chain, {})[sweeps] = watched

    def traces(self) -> Point:
        """Return each group over (chain, sweep, quantity), less what is constant or negligible."""
        chains = [
            [batches[sweeps] for sweeps in sorted(batches)]
            for _, batches in sorted(self._traces.items())
        ]
        traces = {}
        for group in chains[0][0]:
            if any(group not in batch for batches in chains for batch in batches):
                continue  # a checkpoint of an earlier release lacks it
            counts: np.ndarray | slice = slice(None)
            if group in self._bounds:
                bounds = np.hstack(self._bounds[group])
                above = [abs(batch[group]) > bounds for batches in chains for batch in batches]
                counts = np.concatenate(above).mean(axis=0) >= key_results.SIZEABLE_SHARE
            joined = [np.concatenate([x[group][:, counts] for x in batches]) for batches in chains]
            length = min(map(len, joined))
            trace = np.stack([chain[-length:] for chain in joined])
            if (varies := np.ptp(trace, axis=(0, 1)) > 0).any():
                traces[group] = trace[..., varies]
        return traces


def spaced(values: np.ndarray, most: int) -> np.ndarray:
    """Return at most so many entries of the last axis, evenly spaced."""
    return values[..., :: math.ceil(values.shape[-1] / most)]


def _spread_over(values: np.ndarray) -> np.ndarray:
    """Return some entries of the last axis, at no fixed interval, which might skip a column."""
    return values[..., np.random.default_rng(0).permutation(values.shape[-1])[:_MOST_OF_A_VARIABLE]]


def series_counts(recorder: Recorder) -> list[int]:
    """Return the number of series of each VAR, or a one if the model has none."""
    return [each.design.n_series for each in recorder.members if each.design] or [1]


def _watched_positions(design: Design) -> np.ndarray:
    """Return the own first lags, which are likeliest to be sizeable, and a sample of the rest."""
    width = len(design.regressor_names)
    others = np.random.default_rng(0).permutation(design.n_series * width)
    return np.union1d(np.arange(design.n_series) * (width + 1), others[:_MOST_WATCHED_COEFFICIENTS])


def _sums(coef: np.ndarray, design: Design) -> np.ndarray:
    """Return sums over a few random parts of each equation, in units of what is sizeable.

    A sample would miss most of a sparse model's few coefficients. A sum seldom holds two.
    """
    parts = np.random.default_rng(0).permutation(coef.shape[2]) % _SUMS_PER_EQUATION
    sums = (coef / key_results.sizeable_bounds(design)) @ np.eye(_SUMS_PER_EQUATION)[parts]
    return sums.reshape(len(coef), -1).astype(np.float32)


def _of_var(posterior: xr.Dataset, member: MemberRecorder, positions: np.ndarray) -> Point:
    assert member.design is not None
    if member.prefix:
        posterior = without_prefix(only(posterior, member.prefix), member.prefix)
    sample = Sample(assemble(posterior, member.design, {}, member.constants))
    chunk = Chunk(sample, (0, slice(None)))
    # Hyperparameters of the whole or by series. Those of factors have no common order yet.
    stored = [posterior[x] for half in member.halves for x in half.stored if x in posterior]
    parameters = [
        x.values.reshape(len(chunk), -1) for x in stored if set(x.dims[2:]) <= {"equation"}
    ]
    for name in (name for half in member.halves for name in half.watched if name in posterior):
        parameters.append(_spread_over(posterior[name].values.reshape(len(chunk), -1)))
    with single_thread():
        coef = coefficients_at(chunk, -1)
        return {
            FORECASTS: key_results.forecast_means(chunk).reshape(len(chunk), -1),
            VARIANCES: key_results.error_variances(chunk).copy(),
            MARKS: errors_of(sample).mode_marks(chunk),
            PARAMETERS: np.hstack([np.empty((len(chunk), 0)), *parameters]),
            COEFFICIENTS: coef.reshape(len(chunk), -1)[:, positions],
            SUMS: _sums(coef, member.design),
        }
