"""The restrictions on responses, as conditions on the columns of a rotation.

A shock is a unit vector q of weights on the Cholesky shocks, so that each of its responses is a
row of Cholesky responses times q. Beside instruments, the shocks of an `InstrumentedBasis` take
the place of Cholesky's, throughout this folder. Everything here is in the data's units.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pvar.core import checks
from pvar.posterior.dynamics.future import frozen_at
from pvar.posterior.sample import Chunk, Sample
from pvar.posterior.structural.moving_average import long_run, refuse_unit_roots
from pvar.posterior.structural.signs.basis import Basis
from pvar.posterior.structural.signs.contradictions import refuse_surplus_zeros
from pvar.posterior.structural.signs.rules import Response, Rule, responses_in, zeros_in


@dataclass(frozen=True)
class Recursive:
    """The responses of a chunk of draws to their Cholesky shocks.

    Attributes
    ----------
    rows
        Those that the rules read, over (draw, response, shock).
    paths, limit
        Those of the series in `Problem.series`, over (draw, horizon, series, shock), and their long
        run over (draw, series, shock) if a rule reads it.
    """

    chunk: Chunk
    rows: np.ndarray
    paths: np.ndarray
    limit: np.ndarray | None


class Conditions:
    """What one shock's column must meet. Its attributes are positions among `Recursive.rows`."""

    def __init__(self, rules: Sequence[Rule], place: dict[Response, int]) -> None:
        signs = [rule for rule in rules if rule.sign]
        ratios = [rule for rule in rules if rule.sign is None]
        self._rules = signs + ratios
        self.labels = [rule.label for rule in self._rules]
        self.zeros = [place[r] for r in zeros_in(rules)]
        self._signed = [place[r] for rule in signs for r in rule.responses]
        self._signs = np.array([rule.sign for rule in signs for _ in rule.responses])[:, None]
        self._above = [place[r] for rule in ratios for r in rule.responses]
        self._below = [place[r] for rule in ratios for r in rule.denominators]
        bounds = [rule.bounds for rule in ratios for _ in rule.responses]
        self._lower, self._upper = np.reshape(bounds, (-1, 2)).T[..., None]

    def orientations(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return 1 for columns that meet all but the zeros, -1 where their negatives do, else 0.

        `columns` is over (..., Cholesky shock, column).
        """
        signed = (rows[..., self._signed, :] * self._signs) @ columns
        right = (signed > 0).all(axis=-2)
        sides = right.astype(np.int8) - ((signed < 0).all(axis=-2) & ~right)
        return sides * self._within(rows, columns).all(axis=-2) if self._above else sides

    def failures(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return over (..., rule, column) what fails, each column turned to its better side."""
        signed = (rows[..., self._signed, :] * self._signs) @ columns
        within = self._within(rows, columns)
        starts = np.cumsum([0, *(len(rule.responses) for rule in self._rules[:-1])])
        right, opposite = (
            ~np.logical_and.reduceat(np.concatenate([met, within], axis=-2), starts, axis=-2)
            for met in (signed > 0, signed < 0)
        )
        turned = opposite.sum(axis=-2, keepdims=True) < right.sum(axis=-2, keepdims=True)
        return np.where(turned, opposite, right)

    def _within(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = (rows[..., self._above, :] @ columns) / (rows[..., self._below, :] @ columns)
        return np.asarray((self._lower < ratios) & (ratios < self._upper))


class Problem:
    """The rules of all shocks, checked against a fit and held at one of its dates.

    Attributes
    ----------
    shocks
        The `Conditions` of each shock.
    n_instrumented, keeps_recursion
        How many of the first shocks are those of instruments, and whether they stay unrotated.
    with_zeros
        The shocks that have some.
    placed, unplaced
        The shocks that have a column of their own, and those that may take any other. The former
        are in the order of drawing: the instruments' and then those with zeros, by most zeros.
    responses, series
        The responses that the rules read, and the positions of the series whose paths are kept.
    """

    def __init__(
        self,
        sample: Sample,
        date: int,
        names: list[str],
        rules: Sequence[Sequence[Rule]],
        n_instrumented: int = 0,
        basis: Basis | None = None,
    ) -> None:
        self.sample, self.date, self.names = sample, date, names
        self.n_instrumented, self.keeps_recursion = n_instrumented, not any(rules[:n_instrumented])
        self.basis = basis or Basis()
        variables, n_shocks = sample.design.variables, len(sample.shocked)
        if len(names) > n_shocks:
            which = "series" if n_shocks == len(variables) else "series that are not derived"
            subject = "signs and instrument name" if n_instrumented else "signs names"
            raise ValueError(
                f"{subject} {len(names)} shocks, but {n_shocks} {which} have only as many."
            )
        every = [rule for each in rules for rule in each]
        for rule in every:
            named = [r.series for r in (*rule.responses[:1], *rule.denominators[:1])]
            checks.positions("ratios" if rule.sign is None else "signs", named, variables)
        self.responses = responses_in(every)
        place = {response: i for i, response in enumerate(self.responses)}
        self.shocks = [Conditions(each, place) for each in rules]
        counts = [len(shock.zeros) for shock in self.shocks]
        refuse_surplus_zeros(names, counts, n_shocks, n_instrumented)
        order = sorted(range(len(names)), key=lambda i: (i >= n_instrumented, -counts[i]))
        self.with_zeros = [shock for shock in order if counts[shock]]
        self.placed = [shock for shock in order if counts[shock] or shock < n_instrumented]
        self.unplaced = [shock for shock in order if shock not in self.placed]
        # The weights of zeros depend on the responses of every series.
        read = {variables.index(r.series) for r in self.responses}
        self.series = list(range(len(variables))) if self.with_zeros else sorted(read)
        lasting = [rule.label for rule in every if rule.responses[0].horizon is None]
        self._lasting = bool(lasting)
        if lasting:
            refuse_unit_roots(sample, date, f"The long-run restriction that {lasting[0]}")

    def confined(self, normals: np.ndarray) -> np.ndarray:
        """Keep the first columns in the instruments' span and the others out of it, in place."""
        count = self.n_instrumented
        normals[..., count:, :count] = normals[..., :count, count:] = 0.0
        if self.keeps_recursion:
            normals[..., :count, :count] = np.eye(count)
        return normals

    def recursive(self) -> Iterator[Recursive]:
        """Walk through the draws."""
        design, series = self.sample.design, self.series
        length = 1 + max((r.horizon or 0 for r in self.responses), default=0)
        units = design.scale[series, None]
        for future in frozen_at(self.sample, self.date, length, len(series)):
            covariance, limit = future.covariances[0], None
            root = self.basis.turned(future.chunk, covariance, covariance.root())
            slopes = future.sensitivities(np.array(series, dtype=int), length)[::-1]
            paths = (slopes @ root).swapaxes(0, 1) * units
            if self._lasting:
                limit = long_run(design, future.coefs[0])[:, series] @ root * units
            rows = np.empty((len(root), len(self.responses), root.shape[-1]))
            for i, (name, horizon, cumulative) in enumerate(self.responses):
                own = series.index(design.variables.index(name))
                if horizon is not None:
                    rows[:, i] = paths[:, 0 if cumulative else horizon : horizon + 1, own].sum(1)
                elif limit is not None:
                    rows[:, i] = limit[:, own]
            yield Recursive(future.chunk, rows, paths, limit)
