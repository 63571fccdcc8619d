"""The search that accepts a posterior draw and its rotation together.

Every draw gets the same number of tries, so one that meets the restrictions more often counts for
more. The accepted pairs are weighted, and resampled to as many results as the fit has draws.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pvar.core.warning import warn
from pvar.posterior.structural.signs import reporting
from pvar.posterior.structural.signs.episodes import Episode
from pvar.posterior.structural.signs.narrative import Past
from pvar.posterior.structural.signs.problem import Problem, Recursive
from pvar.posterior.structural.signs.rotations import arranged, assign, draw_rotations
from pvar.posterior.structural.signs.volume import log_volume

_PAIRS_PER_RESULT, _FEWEST_PAIRS = 2, 1000  # the effective pairs that are sought
_MOST_PAIRS = 10  # times as many are accepted, however uneven their weights
_SPARE_COLUMNS = 30  # beyond these, a wider rotation costs more than it finds
_FEW_DRAWS = 200
_ELEMENTS = 2**18


class JointSearch:
    """Accepted pairs of a draw and a rotation, with their weights."""

    def __init__(
        self, problem: Problem, episodes: Sequence[Episode], rng: np.random.Generator
    ) -> None:
        self._problem, self._episodes, self._rng = problem, episodes, rng
        self._total = int(np.prod(problem.sample.shape))
        self._wanted = max(_PAIRS_PER_RESULT * self._total, _FEWEST_PAIRS)
        n_series, n_shocks = len(problem.sample.shocked), len(problem.shocks)
        spare = _SPARE_COLUMNS if problem.unplaced else 0
        whole = any(episode.contribution for episode in episodes)
        self._width = n_series if whole else min(n_series, n_shocks + spare)
        self._sources: list[np.ndarray] = []
        self._rotations: list[np.ndarray] = []
        self._log_weights: list[np.ndarray] = []
        # Tries, and how many of them plain rejection would have kept or lost at each stage.
        self._tries, self._met_signs, self._met_all = 0, 0.0, 0.0
        self._lost = np.zeros(len(episodes))

    def run(self, max_tries: int) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
        """Return the results' rotations and source draws over (chain, draw), and attributes."""
        each, planned = 0, 1
        with reporting.progress(100) as report:
            while planned > each:
                for _ in self._round(planned - each):
                    report(100 * max(self._completion(), self._tries / (max_tries * self._total)))
                each, completion = planned, self._completion()
                patience = max_tries * min(reporting.DRAWS_BEFORE_GIVING_UP, self._total)
                if not completion and self._tries >= patience:
                    what = "restrictions" if self._episodes else "signs"
                    raise reporting.impossible(self._tries, self._shares(), what)
                if completion < 1:
                    needed = 1.1 * each / completion if completion else patience / self._total
                    planned = min(int(np.ceil(needed)), 8 * each, max_tries)
            report(100)
        weights, sources = self._weights(), np.concatenate(self._sources)
        chosen = _resample(self._rng, weights, sources, self._total)
        shape, rotations = self._problem.sample.shape, np.concatenate(self._rotations)[chosen]
        attrs = self._describe(weights, sources[chosen], each == max_tries)
        return (
            rotations.reshape(*shape, *rotations.shape[1:]),
            sources[chosen].reshape(shape),
            attrs,
        )

    def _round(self, tries: int) -> Iterator[None]:
        """Give every draw some more tries, and pause after each batch."""
        problem = self._problem
        n_rows = max(problem.sample.design.n_series, len(problem.responses))
        room = max(1, _ELEMENTS // (n_rows * self._width))
        at_once = max(1, room // tries)
        for recursive in problem.recursive():
            past = Past(self._episodes, recursive.chunk, problem.basis)
            for start in range(0, len(recursive.rows), at_once):
                for used in range(0, tries, room):
                    self._try(recursive, past, start, at_once, min(room, tries - used))
                    yield

    def _try(self, recursive: Recursive, past: Past, start: int, count: int, tries: int) -> None:
        problem, rng, rows = self._problem, self._rng, recursive.rows[start : start + count]
        columns, log_proposal = draw_rotations(rng, problem, rows, tries, self._width)
        picks, sides, shares = assign(rng, problem, rows, columns)
        self._tries += len(rows) * tries
        self._met_signs += shares.sum()
        if self._episodes:
            # That assignment shows what each claim rejects. The one that counts heeds the claims.
            met = past.met(slice(start, start + count), columns)
            claims = [(e.shock, each) for e, each in zip(self._episodes, met, strict=True)]
            for i, (shock, each) in enumerate(claims):
                picked = np.take_along_axis(each, picks[None, ..., shock, None], axis=-1)[..., 0]
                self._lost[i] += shares[~np.where(sides[..., shock] > 0, *picked)].sum()
            picks, sides, shares = assign(rng, problem, rows, columns, claims)
        if not shares.any():
            return
        self._met_all += shares.sum()
        kept = np.nonzero(shares)
        draws, rotations = start + kept[0], arranged(columns[kept], picks[kept], sides[kept])
        log_weights = np.log(shares[kept]) - log_proposal[kept]
        if problem.with_zeros:
            log_weights += log_volume(problem, recursive, draws, rotations)
        log_weights += past.log_weights(rng, draws, rotations)
        chain, span = recursive.chunk.index
        self._sources.append(chain * problem.sample.shape[1] + span.start + draws)
        self._rotations.append(rotations[..., : len(problem.shocks)].copy())
        self._log_weights.append(log_weights)

    def _weights(self) -> np.ndarray:
        self._log_weights = [np.concatenate(self._log_weights)]
        return np.asarray(np.exp(self._log_weights[0] - self._log_weights[0].max()))

    def _completion(self) -> float:
        """Return the share of the wanted pairs that has been found."""
        if not self._sources:
            return 0.0
        weights = self._weights()
        return max(_effective(weights), len(weights) / _MOST_PAIRS) / self._wanted

    def _shares(self) -> dict[str, float]:
        """Return what each restriction rejects. The narrative judges only what meets the signs."""
        shares = reporting.rejection_shares(self._problem)
        if self._met_signs:
            for episode, lost in zip(self._episodes, self._lost, strict=True):
                shares[episode.label] = float(lost / self._met_signs)
        return shares

    def _describe(self, weights: np.ndarray, sources: np.ndarray, at_limit: bool) -> dict[str, Any]:
        effective, shares = _effective(np.bincount(sources)), self._shares()
        attrs: dict[str, Any] = {
            "acceptance_rate": float(self._met_all / self._tries),
            "draws_without_rotation": 0,
            "effective_sample": effective,
            "weight_efficiency": _effective(weights) / len(weights),
            "rotations_tried": self._tries,
        }
        if self._episodes:
            attrs["narrative_survival"] = float(self._met_all / max(self._met_signs, self._met_all))
        label = max(shares, key=shares.__getitem__) if any(shares.values()) else "none"
        attrs |= {"rejects_most": label, "rejects_most_share": shares.get(label, 0.0)}
        if effective < min(_FEW_DRAWS, self._total / 4):
            warn(
                f"Few draws survive the restrictions: the effective sample is {effective:.0f} of "
                f"{self._total}, too few for reliable bands.{reporting.hardest(shares)} "
                f"{'Raise max_tries, fit' if at_limit else 'Fit'} more draws, or drop a "
                "restriction.",
                UserWarning,
            )
        return attrs


def _effective(weights: np.ndarray) -> float:
    """Return Kish's effective sample size."""
    return float(weights.sum() ** 2 / np.square(weights).sum())


def _resample(
    rng: np.random.Generator, weights: np.ndarray, sources: np.ndarray, count: int
) -> np.ndarray:
    """Choose pairs systematically, so that each draw is within one of its expected count.

    The draws are shuffled, lest a pattern in them meet the even steps, and then put back in order.
    """
    order = rng.permutation(count)[sources].argsort(kind="stable")
    edges = weights[order].cumsum()
    chosen = order[edges[:-1].searchsorted((rng.random() + np.arange(count)) * edges[-1] / count)]
    return np.asarray(chosen[sources[chosen].argsort(kind="stable")])
