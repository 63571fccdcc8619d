"""Identification by the signs of responses."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pvar.core import checks
from pvar.core.specification import FrozenMapping
from pvar.posterior.errors import Covariance, covariance_root
from pvar.posterior.future import frozen_at
from pvar.posterior.sample import Chunk, Sample
from pvar.posterior.structural.identification import Identification, Shocks

_SIGNS = {"+": 1, "-": -1, 1: 1, -1: -1}
_DRAWS_BEFORE_GIVING_UP = 20


@dataclass(frozen=True)
class SignRestrictions(Identification):
    """Shocks defined by the signs of their responses (Rubio-Ramírez, Waggoner and Zha, 2010).

    Each posterior draw gets the first of a series of uniformly random rotations that meets all
    signs. Results have the share of rotations accepted in the attribute `acceptance_rate`. A draw
    that finds none is NaN, and is counted in `draws_without_rotation`.

    Parameters
    ----------
    signs
        For each shock, the sign of some series' responses, as in
        `{"policy": {"rate": "+", "inflation": "-"}}`. 1 and -1 serve too.
    horizon
        The signs hold from impact, which is zero, up to this horizon. They are those of the series
        as fitted, not cumulated.
    max_tries
        The most rotations to try for one draw.
    """

    signs: Mapping[str, Mapping[str, Any]]
    horizon: int = 0
    max_tries: int = 10_000

    def __post_init__(self) -> None:
        self._check("signs", _signs_by_shock)
        self._check("horizon", checks.horizon_from_zero)
        self._check("max_tries", checks.whole_number)

    def shocks(self, sample: Sample, date: int, random_seed: Any) -> Shocks:
        """Find a rotation for every draw."""
        variables, count = sample.design.variables, len(self.signs)
        if count > len(variables):
            raise ValueError(
                f"signs names {count} shocks, but {len(variables)} series have only as many."
            )
        named = list(dict.fromkeys(name for signs in self.signs.values() for name in signs))
        rows = checks.positions("signs", named, variables)
        wanted = np.array([[signs.get(name, 0) for signs in self.signs.values()] for name in named])
        entropy = int(checks.generator(random_seed).integers(2**63))
        rotations = np.full((*sample.shape, len(variables), count), np.nan)
        found = tries = 0
        for future in frozen_at(sample, date, self.horizon + 1, len(rows)):
            responses = future.sensitivities(rows, self.horizon + 1) @ covariance_root(
                future.covariances[0].dense()
            )
            chain, draws = future.chunk.index
            for draw, recursive in enumerate(responses.swapaxes(0, 1), draws.start):
                rng = np.random.default_rng([entropy, chain, draw])
                rotation, used = self._search(rng, recursive, wanted)
                tries += used
                if rotation is not None:
                    rotations[chain, draw], found = rotation, found + 1
                elif not found and tries >= self.max_tries * min(
                    _DRAWS_BEFORE_GIVING_UP, np.prod(sample.shape)
                ):
                    raise ValueError(
                        f"No rotation met the signs in {tries:,} tries, so they are impossible or "
                        "nearly so. Drop a restriction, shorten their horizon, or raise max_tries."
                    )
        unmet = int(np.prod(sample.shape)) - found
        if unmet:
            warnings.warn(
                f"{unmet} of {unmet + found} draws found no rotation in {self.max_tries:,} tries, "
                "and are NaN. Raise max_tries, or drop a restriction.",
                stacklevel=3,
            )
        attrs = {"acceptance_rate": found / tries, "draws_without_rotation": unmet}
        return _Rotated(list(self.signs), count == len(variables), rotations, attrs=attrs)

    def _search(
        self, rng: np.random.Generator, recursive: np.ndarray, wanted: np.ndarray
    ) -> tuple[np.ndarray | None, int]:
        """Return the first columns of a rotation that meets the signs, and the tries used.

        `recursive` holds the responses to Cholesky shocks, over (horizon, row, shock).
        """
        used, free = 0, wanted == 0
        while used < self.max_tries:
            size = min(max(used, 8), 1024, self.max_tries - used)
            candidates = np.linalg.qr(
                rng.standard_normal((size, recursive.shape[-1], wanted.shape[1]))
            )[0]
            signed = (recursive @ candidates[:, None]) * wanted
            right, opposite = (((side * signed > 0) | free).all(axis=(1, 2)) for side in (1, -1))
            for first in np.flatnonzero((right | opposite).all(axis=1))[:1]:
                return candidates[first] * np.where(right[first], 1, -1), used + first + 1
            used += size
        return None, used


@dataclass
class _Rotated(Shocks):
    rotations: np.ndarray

    def impact(self, chunk: Chunk, covariance: Covariance) -> np.ndarray:
        return covariance_root(covariance.dense()) @ self.rotations[chunk.index]


def _signs_by_shock(name: str, value: Any) -> FrozenMapping:
    example = '{"policy": {"rate": "+", "inflation": "-"}}'
    if not isinstance(value, Mapping) or not value:
        raise ValueError(f"{name} must map each shock to its signs, as in {example}.")
    shocks = {}
    for shock, signs in value.items():
        if (
            not isinstance(signs, Mapping)
            or not signs
            or not all(s in list(_SIGNS) for s in signs.values())
        ):
            raise ValueError(
                f"{name} of {shock!r} must map series to + or -, as in {example}, not be {signs!r}."
            )
        shocks[str(shock)] = FrozenMapping({str(series): _SIGNS[s] for series, s in signs.items()})
    return FrozenMapping(shocks)
