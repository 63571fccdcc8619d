"""Stand-ins for a fit and its shocks, with the zeros that the real ones must have, and no others.

On white noise no shock moves any series later. On these, a shock fails to move a series only if the
order of a recursive scheme or the model's excluded lags forbid it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from pvar.posterior.compat import InferenceData, groups_of, make_result
from pvar.posterior.dynamics.shocks import Identification, Shocks
from pvar.posterior.parts.covariance import Covariance
from pvar.posterior.sample import Chunk, Sample
from pvar.workflow.fitting import Job

_DRAWS = 7
_OWN_LAG, _OTHER_LAGS = 0.5, 0.01  # the second is small, so that undoing a shock never explodes


def stand_in_of(job: Job) -> InferenceData:
    """Return `Job.stand_in`, with the record of any lags that its model excludes."""
    idata, design = job.stand_in(), job.design
    if not (excluded := getattr(job.model, "excluded_lags", None)):
        return idata
    coords = {"equation": design.variables, "lagged": design.regressor_names[: design.n_lagged]}
    marks = xr.DataArray(excluded.mask(design)[:, : design.n_lagged].astype(np.int8), coords)
    groups = groups_of(idata)
    groups["constant_data"] = groups["constant_data"].assign(excluded_lags=marks)
    return make_result(groups, idata.attrs)


def with_dynamics(stand_in: InferenceData) -> InferenceData:
    """Return a few draws of a stand-in, with coefficients and covariances that are never zero."""
    sample, rng = Sample(stand_in), np.random.default_rng(0)
    size, n_lagged = sample.design.n_series, sample.design.n_lagged
    posterior = sample.posterior.isel(draw=[0] * _DRAWS).assign_coords(draw=np.arange(_DRAWS))
    coef = np.zeros(posterior["coef"].shape)
    lags = _OTHER_LAGS / n_lagged**0.5 * rng.standard_normal((_DRAWS, size, n_lagged))
    coef[..., :n_lagged] = lags + _OWN_LAG * np.eye(size, n_lagged)
    if "excluded_lags" in sample.groups["constant_data"]:
        coef[..., :n_lagged] *= sample.constant("excluded_lags") == 0
    mixing = rng.standard_normal((1, _DRAWS, size, size))
    covariance = np.eye(size) + mixing @ mixing.mT / size
    values = {"coef": coef, "covariance": covariance}
    return sample.with_posterior(
        posterior.assign({name: posterior[name].copy(data=x) for name, x in values.items()})
    )


class AnyRotation(Identification):
    """Shocks with these names that move every series at once."""

    def __init__(self, names: list[str]) -> None:
        self._names = names

    def shocks(self, sample: Sample, date: int, random_seed: Any) -> Shocks:
        """Return one rotation for all draws."""
        size = len(sample.shocked)
        normals = np.random.default_rng(0).standard_normal((size, len(self._names)))
        return _Rotated(self._names, len(self._names) >= size, np.linalg.qr(normals)[0])


@dataclass
class _Rotated(Shocks):
    rotation: np.ndarray

    def impact(self, chunk: Chunk, covariance: Covariance) -> np.ndarray:
        return np.asarray(covariance.root() @ self.rotation)
