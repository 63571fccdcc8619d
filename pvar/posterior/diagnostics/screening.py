"""One pass over a block's draws that finds the few elements worth a full diagnosis."""

import numpy as np

from pvar.posterior.diagnostics.key_results import SIZEABLE_SHARE
from pvar.posterior.diagnostics.monitored import Monitored

PARTS = 8  # of each chain, and so the fewest draws that can be judged


def suspects(block: Monitored, count: int) -> tuple[np.ndarray, int]:
    """Return the elements that vary most between parts of the chains, and how many count.

    An element counts if it varies, and exceeds its bound often enough. If none does the latter,
    the suspects are among all that vary.
    """
    draws, bounds = block.draws, block.bounds
    length, origin = draws.shape[1] // PARTS, block.rows(0, slice(1))[0]
    means = np.zeros((len(draws), PARTS, origin.size))
    squares, above = np.zeros(origin.size), np.zeros(origin.size, dtype=np.int32)
    rows = max(1, 2**17 // origin.size)
    for chain, part in np.ndindex(means.shape[:2]):
        end = (part + 1) * length
        for start in range(end - length, end, rows):
            piece = block.rows(chain, slice(start, min(start + rows, end)))
            if bounds is not None:
                above += (np.abs(piece) > bounds).sum(axis=0, dtype=np.int32)
            piece = piece - origin
            means[chain, part] += piece.sum(axis=0) / length
            squares += np.einsum("ij,ij->j", piece, piece, dtype=float)
    total = length * means[..., 0].size
    variance = squares / total - means.mean(axis=(0, 1)) ** 2
    varies = ~(variance <= 1e-200)
    counts = varies
    if bounds is not None:
        counts = varies & ((above >= SIZEABLE_SHARE * total) | ~np.isfinite(variance))
    candidates = np.flatnonzero(counts if counts.any() else varies)
    if len(candidates) > count:
        halves = means.reshape(2 * len(draws), -1, origin.size).mean(axis=1)
        shares = [
            np.nan_to_num(between[candidates] / variance[candidates], nan=np.inf)
            for between in (halves.var(axis=0), means.var(axis=(0, 1)))
        ]
        candidates = candidates[np.unique([np.argsort(-share)[: count // 2] for share in shares])]
    return candidates, int(counts.sum())
