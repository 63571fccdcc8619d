"""Results of draws from a prior, some of which explode beyond what a float can hold.

Such a path meets infinity less infinity, and NaN would drop out of xarray's statistics unseen.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import xarray as xr

from pvar.posterior.prior_group import DRAWS_FROM
from pvar.posterior.sample import Sample


@contextmanager
def overflow_allowed(sample: Sample) -> Iterator[None]:
    """Let a prior's draws overflow without NumPy's warnings, and explain what they make fail."""
    if not sample.is_prior:
        yield
        return
    try:
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            yield
    except np.linalg.LinAlgError as error:
        raise ValueError(
            "Some of the prior's draws explode so fast that these conditions or shocks cannot be "
            "solved for. Leave those out, or use a tighter prior. pvar.largest_roots and "
            "pvar.covariance show which draws they are."
        ) from error


def mark_overflow(sample: Sample, values: np.ndarray) -> dict[str, str | float]:
    """Do as `restore_infinities`, if the draws are a prior's."""
    return restore_infinities(values) if sample.is_prior else {}


def restore_infinities(values: np.ndarray) -> dict[str, str | float]:
    """Make NaN infinite where it comes from overflow, and return `prior_attrs`.

    `values`, over (chain, draw, date, ...), are changed in place. An infinity has the sign of the
    last value before it. What is NaN in every draw is unknown, as in a gap, and a draw that is NaN
    throughout has not been identified. Both stay so.
    """
    missing = np.isnan(values)
    known = (~missing).any(axis=(0, 1)) | np.logical_or.accumulate(np.isinf(values).any((0, 1)))
    identified = ~missing.all(axis=tuple(range(2, values.ndim)), keepdims=True)
    lost = missing & known & identified
    # With no value before it, either sign is as likely.
    signs = np.ones(values[:, :, 0].shape)
    signs[:, 1::2] = -1.0
    for date in range(values.shape[2] if lost.any() else 0):
        now = values[:, :, date]
        signs = np.where(missing[:, :, date] | (now == 0), signs, np.sign(now))
        np.copyto(now, signs * np.inf, where=lost[:, :, date])
    return prior_attrs(np.isinf(values))


def prior_attrs(overflows: np.ndarray) -> dict[str, str | float]:
    """Return the attributes of a prior's result, given the cells of it that have overflown."""
    share = overflows.reshape(*overflows.shape[:2], -1).any(axis=-1).mean()
    return {DRAWS_FROM: "prior", "overflow_share": float(share)}


def is_from_prior(result: xr.DataArray | xr.Dataset) -> bool:
    """Tell whether a result was computed from draws of a prior."""
    return bool(result.attrs.get(DRAWS_FROM) == "prior")
