"""The search in which every posterior draw keeps the first rotation that meets the signs."""

from typing import Any

import numpy as np

from pvar.core.warning import warn
from pvar.posterior.structural.signs import reporting
from pvar.posterior.structural.signs.problem import Problem


def search_each_draw(
    problem: Problem, max_tries: int, entropy: int
) -> tuple[np.ndarray, dict[str, Any]]:
    """Return rotations over (chain, draw, Cholesky shock, shock), and the result's attributes.

    Any instruments' shocks must be free of restrictions, and so stay as they are.
    """
    sample = problem.sample
    total, found, tries = int(np.prod(sample.shape)), 0, 0
    rotations = np.full((*sample.shape, len(sample.shocked), len(problem.shocks)), np.nan)
    with reporting.progress(total) as report:
        for recursive in problem.recursive():
            chain, draws = recursive.chunk.index
            for draw, rows in enumerate(recursive.rows, draws.start):
                rng = np.random.default_rng([entropy, chain, draw])
                rotation, used = _first_rotation(rng, problem, rows, max_tries)
                tries += used
                if rotation is not None:
                    rotations[chain, draw], found = rotation, found + 1
                elif not found and tries >= max_tries * min(
                    reporting.DRAWS_BEFORE_GIVING_UP, total
                ):
                    error = reporting.impossible(tries, reporting.rejection_shares(problem))
                    raise ValueError(f"{error} With joint=True each try goes further.")
                report(chain * sample.shape[1] + draw + 1)
    if found < total:
        warn(
            f"{total - found} of {total} draws found no rotation in {max_tries:,} tries, and are "
            f"NaN, which leaves an effective sample of {found}."
            f"{reporting.hardest(reporting.rejection_shares(problem))} Raise max_tries, drop a "
            "restriction, or set joint=True.",
            UserWarning,
        )
    return rotations, {"acceptance_rate": found / tries, "draws_without_rotation": total - found}


def _first_rotation(
    rng: np.random.Generator, problem: Problem, rows: np.ndarray, max_tries: int
) -> tuple[np.ndarray | None, int]:
    """Return the first columns of a rotation that meets the signs, and the tries used."""
    used = 0
    while used < max_tries:
        size = min(max(used, 8), 1024, max_tries - used)
        normals = problem.confined(rng.standard_normal((size, rows.shape[-1], len(problem.shocks))))
        # QR only rescales the first random column, so most tries fail before they need one.
        leading = problem.n_instrumented
        hopeful = np.flatnonzero(
            problem.shocks[leading].orientations(rows, normals[..., leading].T)
        )
        if len(hopeful):
            candidates = np.linalg.qr(normals[hopeful])[0]
            candidates[..., :leading] = normals[hopeful, :, :leading]  # with their signs
            pairs = zip(problem.shocks, candidates.T, strict=True)
            sides = np.array([shock.orientations(rows, columns) for shock, columns in pairs])
            accepted = np.flatnonzero(sides.all(axis=0))
            if len(accepted):
                first = accepted[0]
                return candidates[first] * sides[:, first], used + hopeful[first] + 1
        used += size
    return None, used
