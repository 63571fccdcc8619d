"""Random rotations that meet the zeros, and the assignment of their columns to shocks."""

from collections.abc import Sequence

import numpy as np

from pvar.posterior.structural.signs.basis import orthonormal
from pvar.posterior.structural.signs.problem import Problem

_NEGLIGIBLE = 1e-12


def draw_rotations(
    rng: np.random.Generator, problem: Problem, rows: np.ndarray, tries: int, width: int
) -> tuple[np.ndarray, np.ndarray]:
    """Draw the first `width` columns of rotations, over (draw, try, Cholesky shock, column).

    The `placed` shocks come first. Each is uniform among the unit vectors that meet its zeros
    and are orthogonal to the earlier ones (Arias, Rubio-Ramírez and Waggoner, 2018), within the
    instruments' span if it is one of theirs. The other columns are uniform in the space left.

    The second result, over (draw, try), is the log density of this proposal with respect to
    uniform rotations times a delta function of the zeros. Up to a constant that is the volume
    spanned by each shock's zero rows, once the earlier columns are projected out of them.
    """
    n_draws, _, n_series = rows.shape
    columns = problem.confined(rng.standard_normal((n_draws, tries, n_series, width)))
    log_density = np.zeros((n_draws, tries))
    for done, shock in enumerate(problem.placed):
        zeros = rows[:, None, problem.shocks[shock].zeros].mT.repeat(tries, axis=1)
        sizes = np.linalg.norm(zeros, axis=-2)
        if shock < problem.n_instrumented:
            zeros[..., problem.n_instrumented :, :] = 0.0
        basis, lengths = orthonormal(
            np.concatenate([columns[..., :done], zeros, columns[..., done, None]], axis=-1)
        )
        columns[..., done], lengths = basis[..., -1], lengths[..., done:-1]
        if (lengths <= _NEGLIGIBLE * sizes).any():
            raise ValueError(
                f"A zero of {problem.names[shock]!r} restricts nothing in this fit: it follows "
                "from the other zeros, or from coefficients or covariances that are exactly zero. "
                "Drop that zero."
            )
        log_density += np.log(lengths).sum(axis=-1)
    if width > len(problem.placed):
        columns = orthonormal(columns)[0]
    return columns, log_density


def assign(
    rng: np.random.Generator,
    problem: Problem,
    rows: np.ndarray,
    columns: np.ndarray,
    claims: Sequence[tuple[int, np.ndarray]] = (),
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give each shock a column that meets its conditions (Chan, Matthes and Yu).

    A `placed` shock has only its own column. Each other shock in turn picks at random among
    the unused columns that suit it. The weight is the product of the shares that suited: the
    share of all assignments that are admissible, or an unbiased estimate of it if one column suits
    two shocks. With it the result is that of plain rejection.

    Each of the `claims` is a shock and the only columns that it may take, as from `Past.met`.

    Returns
    -------
    picks, sides
        Each shock's column and its sign, over (draw, try, shock).
    weights
        Over (draw, try), and zero where a shock found no column.
    """
    n_draws, tries, n_series, width = columns.shape
    picks = np.empty((n_draws, tries, len(problem.shocks)), dtype=int)
    sides, weights = np.empty(picks.shape), np.ones((n_draws, tries))
    for own, shock in enumerate(problem.placed):
        picks[..., shock] = own
        suits = problem.shocks[shock].orientations(rows, columns[..., own].mT)
        sides[..., shock] = _within_claims(suits, shock, claims, own)
        weights *= sides[..., shock] != 0
    first = len(problem.placed)
    free = columns[..., first:].swapaxes(1, 2).reshape(n_draws, n_series, -1)
    unused = np.ones((n_draws, tries, width - first), dtype=bool)
    for done, shock in enumerate(problem.unplaced, first):
        suits = problem.shocks[shock].orientations(rows, free).reshape(unused.shape) * unused
        suits = _within_claims(suits, shock, claims, slice(first, None))
        ranks = (suits != 0).cumsum(axis=-1)
        counts = ranks[..., -1]
        pick = (ranks > (rng.random(counts.shape) * counts)[..., None]).argmax(-1, keepdims=True)
        np.put_along_axis(unused, pick, values=False, axis=-1)
        picks[..., shock] = first + pick[..., 0]
        sides[..., shock] = np.take_along_axis(suits, pick, axis=-1)[..., 0]
        weights *= counts / (width - done)
    return picks, sides, weights


def arranged(columns: np.ndarray, picks: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Return rotations with the shocks' columns first, in order and signed, and then the rest."""
    ranks = np.full((len(columns), columns.shape[-1]), picks.shape[1])
    np.put_along_axis(ranks, picks, np.arange(picks.shape[1]), axis=1)
    rotations = np.take_along_axis(columns, ranks.argsort(axis=1, kind="stable")[:, None], axis=2)
    rotations[..., : picks.shape[1]] *= sides[:, None]
    return rotations


def _within_claims(
    sides: np.ndarray, shock: int, claims: Sequence[tuple[int, np.ndarray]], columns: int | slice
) -> np.ndarray:
    """Return the sides of some columns, with zero where a claim on the shock fails."""
    for claimed, met in claims:
        if claimed == shock:
            sides = sides * np.where(sides > 0, *met[..., columns])
    return sides
