"""Convergence checks that stay cheap for hundreds of thousands of coefficients."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

from pvar.core import checks
from pvar.posterior import compat
from pvar.posterior.alignment import aligned
from pvar.posterior.compat import InferenceData
from pvar.posterior.sample import Sample

R_HAT_LIMIT = 1.05
ESS_LIMIT = 100
_FEWEST_DRAWS = 8
_FINE = "fine"


class ConvergenceWarning(UserWarning):
    """The chains of a fit disagree."""


def diagnose(idata: InferenceData, examine: int = 200) -> pd.DataFrame:
    """Return the worst R-hat and effective sample size of each block of the posterior.

    One pass over the draws finds the elements whose means differ most between parts of the
    chains. Only those get ArviZ's rank-normalised R-hat and bulk ESS.

    Parameters
    ----------
    idata
        The result of a fit.
    examine
        The most elements of a block to give to ArviZ. Smaller blocks are examined whole.

    Returns
    -------
    pandas.DataFrame
        One row per block, with its `size`, the largest `r_hat`, the smallest `ess`, the element
        with the `worst` R-hat, and `advice`.
    """
    examine = checks.whole_number("examine", examine, minimum=2)
    posterior = aligned(Sample(idata).posterior)
    rows = {
        name: row
        for name, block in posterior.data_vars.items()
        if "draw" in block.dims and (row := _diagnose_block(block, examine))
    }
    table = pd.DataFrame.from_dict(
        rows, orient="index", columns=["size", "r_hat", "ess", "worst", "advice"]
    )
    return table.rename_axis("block")


def verdict(table: pd.DataFrame) -> str:
    """Sum up the table of `diagnose` in a sentence or two."""
    if table.empty:
        return "Nothing in this posterior varies, so there is nothing to converge."
    if table["r_hat"].isna().all():
        return f"Too few draws to judge convergence. Take at least {_FEWEST_DRAWS} per chain."
    r_hat, ess = table["r_hat"].idxmax(), table["ess"].idxmin()
    figures = (
        f"the worst R-hat is {table['r_hat'][r_hat]:.3f}, in {table['worst'][r_hat]}, and the "
        f"smallest effective sample size is {table['ess'][ess]:.0f}, in {ess}"
    )
    if table["r_hat"][r_hat] > R_HAT_LIMIT:
        return f"The chains have not converged: {figures}. Advice: {table['advice'][r_hat]}."
    if table["advice"][ess] != _FINE:
        return f"The chains agree but mix slowly: {figures}. Advice: {table['advice'][ess]}."
    return f"The chains have converged: {figures}."


def warn_if_chains_disagree(idata: InferenceData) -> None:
    """Issue a `ConvergenceWarning` if a quick `diagnose` finds a large R-hat, or NUTS diverged."""
    if divergences := Sample(idata).posterior.attrs.get("divergences"):
        message = f"NUTS diverged in {divergences} sweeps. Raise tune, or make your prior milder."
        warnings.warn(message, ConvergenceWarning, stacklevel=4)
    table = diagnose(idata, examine=16)
    if (table["r_hat"] > R_HAT_LIMIT).any():
        message = f"{verdict(table)} See pvar.diagnose(idata)."
        warnings.warn(message, ConvergenceWarning, stacklevel=4)


def _diagnose_block(block: xr.DataArray, examine: int) -> tuple | None:
    block = block.transpose("chain", "draw", ...)
    draws, shape = block.values, block.shape[2:] or (1,)
    size = int(np.prod(shape))
    if draws.shape[1] < _FEWEST_DRAWS:
        return size, np.nan, np.nan, "", "too few draws to tell; raise draws"
    suspects = _suspects(draws, examine)
    if not len(suspects):
        return None
    chosen = draws.reshape(*draws.shape[:2], *shape)[(..., *np.unravel_index(suspects, shape))]
    if not np.isfinite(chosen).all():
        return size, np.inf, 0.0, str(block.name), "some draws are not finite; check the data"
    if len(chosen) == 1:  # compare the halves of a single chain
        chosen = chosen[0, chosen.shape[1] % 2 :].reshape(2, -1, len(suspects))
    r_hats, ess = compat.r_hat(chosen), float(np.nanmin(compat.bulk_ess(chosen)))
    worst = int(np.nan_to_num(r_hats, nan=0.0).argmax())
    r_hat = float(r_hats[worst])
    name = _element_name(block, np.unravel_index(suspects[worst], shape))
    return size, r_hat, ess, name, _advice(block, r_hat, ess)


def _suspects(draws: np.ndarray, count: int) -> np.ndarray:
    """Return the elements that vary most between halves, and between eighths, of the chains."""
    length = draws.shape[1] // _FEWEST_DRAWS
    origin = draws[0, 0].ravel()
    means = np.zeros((len(draws), _FEWEST_DRAWS, origin.size))
    squares = np.zeros(origin.size)
    rows = max(1, 2**17 // origin.size)
    for chain, part in np.ndindex(means.shape[:2]):
        batch = draws[chain, part * length : (part + 1) * length]
        for start in range(0, length, rows):
            piece = batch[start : start + rows].reshape(-1, origin.size) - origin
            means[chain, part] += piece.sum(axis=0) / length
            squares += np.einsum("ij,ij->j", piece, piece)
    variance = squares / (length * means[..., 0].size) - means.mean(axis=(0, 1)) ** 2
    varying = np.flatnonzero(~(variance <= 1e-200))
    if len(varying) <= count:
        return varying
    halves = means.reshape(2 * len(draws), -1, origin.size).mean(axis=1)
    shares = [
        np.nan_to_num(between[varying] / variance[varying], nan=np.inf)
        for between in (halves.var(axis=0), means.var(axis=(0, 1)))
    ]
    return varying[np.unique([np.argsort(-share)[: count // 2] for share in shares])]


def _element_name(block: xr.DataArray, index: tuple) -> str:
    labels = [block[dim].values[i] for dim, i in zip(block.dims[2:], index, strict=False)]
    texts = [str(x.astype("M8[D]") if isinstance(x, np.datetime64) else x) for x in labels]
    return f"{block.name}[{', '.join(texts)}]" if texts else str(block.name)


def _advice(block: xr.DataArray, r_hat: float, ess: float) -> str:
    if r_hat > R_HAT_LIMIT and block.sizes.get("factor", 0) > 1:
        return "raise tune and thin, or use fewer factors"
    if r_hat > R_HAT_LIMIT:
        return "raise tune and thin"
    return "raise thin or draws" if ess < ESS_LIMIT else _FINE
