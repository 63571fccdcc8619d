"""The horseshoe and the spike-and-slab prior."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pvar.core import checks
from pvar.custom_steps.priors.horseshoe import HorseshoeScales, HorseshoeStep
from pvar.custom_steps.priors.spike_and_slab import InclusionStep, SpikeAndSlab
from pvar.data.estimation import typical
from pvar.data.estimation.design import Design
from pvar.display.formulas import Place
from pvar.display.markup import number
from pvar.models.declaration.blocks import Block, Table
from pvar.models.declaration.parts import Prior
from pvar.models.priors.conjugate import ConjugateMinnesota
from pvar.sampling.closed_form import Step


@dataclass(frozen=True)
class Horseshoe(Prior):
    """b ~ N(0, local^2 global^2), with a half-Cauchy scale for each coefficient and one for all.

    Parameters
    ----------
    scale
        The scale of the global half-Cauchy law.
    """

    scale: float = 1.0

    def __post_init__(self) -> None:
        self._check("scale", checks.positive_number)

    def formulas(self, place: Place) -> list[str]:
        """Return the prior as formulas."""
        return [
            rf"${place.symbol} \sim N(0, \psi^2 \tau^2)$",
            r"$\psi \sim \text{Half-Cauchy}(1)$ for each coefficient, and "
            rf"$\tau \sim \text{{Half-Cauchy}}({number(self.scale)})$ for all",
        ]

    def declare(self, blocks: Sequence[Block]) -> list[Step]:
        """Declare the coefficients and their scales."""
        name = f"{blocks[0].name}_global_scale"
        shared = pm.HalfCauchy(name, np.float64(self.scale))
        for block in blocks:
            local = pm.HalfCauchy(f"{block.name}_local_scale", np.float64(1.0), dims=block.dims)
            block.scale_mixture(pt.log(local) + pt.log(shared), HorseshoeScales(block.name, name))
        names = [block.name for block in blocks]
        return [HorseshoeStep(blocks[0].regression, names, name, self.scale)]


@dataclass(frozen=True)
class SSVS(Prior):
    """Stochastic search variable selection, scaled as in George, Sun and Ni (2008).

    Each coefficient is in a narrow or in a wide normal law. Their variances are multiples of the
    coefficient's OLS variance or, where OLS does not exist, of its posterior variance under
    `ConjugateMinnesota(0.2)`.

    In a `pvar.regression` without OLS, they are multiples of the variance that the coefficient of
    the only regressor would have if that explained nothing. With k columns and only n <= k rows
    beside the intercept's, a `probability` of 0.5 becomes sqrt(n) / k, and a `spike` of 0.01 is
    multiplied by n / k. Otherwise the slabs, and even the spikes, would together fit any y.

    Parameters
    ----------
    spike, slab
        The two multiples.
    probability
        The prior probability of the slab.
    """

    spike: float = 0.01
    slab: float = 100.0
    probability: float = 0.5

    def __post_init__(self) -> None:
        for name in ("spike", "slab", "probability"):
            self._check(name, checks.positive_number)
        if self.probability >= 1:
            raise ValueError(f"SSVS's probability must be below one, not {self.probability}.")
        if self.spike >= self.slab:
            raise ValueError(
                f"SSVS's spike must be below its slab of {self.slab}, not {self.spike}."
            )

    def formulas(self, place: Place) -> list[str]:
        """Return the prior as formulas."""
        slab, spike = number(self.probability), number(1 - self.probability)
        return [
            rf"${place.symbol} \sim {spike} \, N(0, {number(self.spike)} \, \hat v) "
            rf"+ {slab} \, N(0, {number(self.slab)} \, \hat v)$",
            r"$\hat v$ is the coefficient's sampling variance, by least squares where that exists",
        ]

    def for_regression(self, n_rows: int, n_columns: int) -> Self:
        """Return the prior with defaults that stay sparse if the columns outnumber the rows."""
        if n_columns < n_rows:
            return self
        probability = min(SSVS.probability, n_rows**0.5 / n_columns)
        wide = {"probability": probability, "spike": SSVS.spike * n_rows / n_columns}
        return replace(self, **{k: v for k, v in wide.items() if vars(self)[k] == vars(SSVS)[k]})

    def declare(self, blocks: Sequence[Block]) -> list[Step]:
        """Declare the coefficients and their indicators."""
        steps: list[Step] = []
        for block in blocks:
            log_spike = 0.5 * np.log(self.spike * _sampling_variances(block))
            log_ratio = 0.5 * np.log(self.slab / self.spike)
            prior = SpikeAndSlab(block.name, log_spike, log_ratio, self.probability)
            pm.Bernoulli(prior.included, np.float64(self.probability), dims=block.dims)
            block.scale_mixture(prior(pm.modelcontext(None)), prior)
            steps.append(InclusionStep(prior))
        return steps


def _sampling_variances(block: Block) -> np.ndarray:
    if isinstance(block.data, Table):
        return _table_variances(block.data)
    design = block.design
    if block.dims == ("pair",):  # of a regression of one series' errors on another's
        variances = typical.ar_variances(design, design.lags)
        return variances[block.equation] / variances[block.series] / design.included.sum()
    return block.pick(coefficient_variances(design))


def coefficient_variances(design: Design) -> np.ndarray:
    """Return the OLS variances of all coefficients or, failing that, the conjugate posterior's."""
    variances = _ols_variances(*design.rows())
    if variances is None:
        return ConjugateMinnesota(0.2).posterior(design).coefficient_variances(0.2)
    return variances


def _table_variances(table: Table) -> np.ndarray:
    variances = _ols_variances(table.targets[:, None], table.regressors.T)
    if variances is None:
        variances = np.square(table.targets).mean() / np.square(table.regressors).sum(axis=1)[None]
    return variances[0, : table.n_columns]


def _ols_variances(targets: np.ndarray, regressors: np.ndarray) -> np.ndarray | None:
    """Return them over (equation, regressor), if OLS exists."""
    norms = np.linalg.norm(regressors, axis=0)
    norms[norms == 0] = 1.0  # a lag that is always zero leads to the fallback
    left, sizes, right = np.linalg.svd(regressors / norms, full_matrices=False)
    freedom = len(targets) - len(norms)
    if freedom > 0 and sizes[-1] > 1e-8 * sizes[0]:
        errors = np.square(targets - left @ (left.T @ targets)).sum(axis=0) / freedom
        return np.outer(errors, np.square(right.T / sizes).sum(axis=1) / norms**2)
    return None
