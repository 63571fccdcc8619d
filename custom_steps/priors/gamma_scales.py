"""The step for the local scales of the Dirichlet-Laplace, normal-gamma and R2D2 priors."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pvar.custom_steps.base import DearStep, Point
from pvar.custom_steps.kernels.equations import Precision, project
from pvar.custom_steps.kernels.gamma_scales import draw_gamma_scales
from pvar.custom_steps.kernels.selection.laws import GAMMA, LAPLACE, law_of
from pvar.custom_steps.kernels.t_bounds import bound_t_statistics, squares_by_span
from pvar.custom_steps.priors.local_scales import LocalScales
from pvar.custom_steps.regression import Reader, Regression, layout_of
from pvar.custom_steps.series_blocks import by_series

_VERY_SPARSE = 0.02
_WORTH_BOUNDING = 1e-3  # under this shape, bounds on the t-statistics settle most births
_NO_BOUNDS = np.empty((0, 0))


@dataclass(frozen=True)
class GammaScales(LocalScales):
    """The scales of one block of coefficients. Called on a point, it gives their log prior sd.

    Attributes
    ----------
    coef, log_gamma
        The names of the coefficients and of the logs of their gamma variables G.
    log_psi
        The name of the log exponential variables that multiply the variances, if there are any.
    power
        That of G in the prior sd: 1/2, or with psi also 1.
    group
        For each coefficient, its position in `shape` and `log_rate`.
    shape, log_rate
        The gamma prior of each group. The rate is read from the point.
    """

    coef: str
    log_gamma: str
    log_psi: str | None
    power: float
    group: np.ndarray
    shape: np.ndarray
    log_rate: Reader

    def __call__(self, point: Any) -> Any:
        """Return the log prior sd, from a point or, as a tensor, from the PyMC model."""
        log_sd = point[self.log_gamma] if self.power == 1.0 else self.power * point[self.log_gamma]
        return log_sd if self.log_psi is None else 0.5 * point[self.log_psi] + log_sd

    @property
    def very_sparse(self) -> bool:
        """Whether every group's shape is tiny."""
        return bool(self.shape.max() < _VERY_SPARSE)

    @property
    def variables(self) -> list[str]:
        """The logs of the gamma and of any exponential variables."""
        return [self.log_gamma, self.log_psi] if self.log_psi else [self.log_gamma]

    @property
    def n_laws(self) -> int:
        """The number of groups."""
        return len(self.shape)

    def law_numbers(self) -> np.ndarray:
        """Return the groups."""
        return self.group

    def laws(self, point: Point) -> list[list[float]]:
        """Return each group's gamma law."""
        kind = (LAPLACE if self.log_psi else GAMMA, self.power)
        pairs = zip(self.shape.tolist(), self.log_rate(point).tolist(), strict=True)
        return [law_of(*kind, shape, log_rate) for shape, log_rate in pairs]

    def read(self, point: Point) -> tuple[np.ndarray, np.ndarray | float]:
        """Return log G, and half of any log psi."""
        return point[self.log_gamma], 0.5 * point[self.log_psi] if self.log_psi else 0.0

    def entries(self, u: np.ndarray, offset: np.ndarray) -> Point:
        """Undo `read`."""
        return {self.log_gamma: u} | ({self.log_psi: 2.0 * offset} if self.log_psi else {})


class GammaScaleStep(DearStep):
    """Draw local scales by GIG, then move each with its coefficient integrated out.

    Parameters
    ----------
    regression
        The system that holds the coefficients.
    scales, further
        The blocks to update. They share one prior: its kind, its shapes and its rates.
    """

    name = "gamma_scales"

    def __init__(self, regression: Regression, scales: GammaScales, *further: GammaScales) -> None:
        self.regression, self.scales, self.blocks = regression, scales, (scales, *further)
        triples = [(block.coef, block.log_gamma, block.log_psi) for block in self.blocks]
        # The kernel takes each kind of variable as one flat array, block after block.
        self.kinds = [names for names in zip(*triples, strict=True) if names[0]]
        super().__init__(name for names in self.kinds for name in names)
        # Under a very sparse prior its time goes on births that `SelectionStep` tries too.
        self.share = 0.5 if scales.very_sparse else 1.0
        self.places, layouts, start = [], [], 0
        for block in self.blocks:
            first, column = layout_of(regression.prior_mean.shape, regression.place_of(block.coef))
            layouts.append((start + first, column, block.group.astype(np.uint32).ravel()))
            self.places.append((slice(start, start + column.size), block.group.shape))
            start += column.size
        self.layout = tuple(np.concatenate(parts) for parts in zip(*layouts, strict=True))
        self.bounds_pay = bool(scales.shape.max() < _WORTH_BOUNDING)

    def update(self, point: Point) -> Point:
        """Draw the scales, and the coefficients whose scales move."""
        regression, scales = self.regression, self.scales
        flat, new = [], {}
        for names in self.kinds:
            flat.append(np.empty(self.layout[1].size))
            for name, (place, shape) in zip(names, self.places, strict=True):
                new[name] = flat[-1][place].reshape(shape)
                new[name][...] = point[name]
        system = regression.design(point), regression.residuals(point), regression.precision(point)
        draw_gamma_scales(
            self.stream,
            *system,
            self.layout,
            scales.shape,
            scales.log_rate(point),
            scales.log_psi is not None,
            scales.power,
            flat[0],
            flat[1],
            flat[-1],  # not read without psi
            t_bounds(*system) if self.bounds_pay and len(system[0]) == 1 else _NO_BOUNDS,
        )
        return new

    def disperse(self, point: Point) -> Point:
        """Scatter the scales, and draw small coefficients to match."""
        new = {}
        for scales in self.blocks:
            new[scales.log_gamma] = self.rng.normal(point[scales.log_gamma], 1.0)
            sd = np.exp(scales(point | new))
            new[scales.coef] = self.rng.normal(0.0, np.minimum(sd, 0.01 / np.sqrt(sd.shape[-1])))
        return new


def t_bounds(design: np.ndarray, residuals: np.ndarray, precision: Precision) -> np.ndarray:
    """Return `bound_t_statistics` over (equation, regressor), for a design that all share."""
    (regressors,), (diagonal, root, sign) = design, precision
    bounds = np.empty((len(residuals), len(regressors)))
    shared = (regressors, squares_by_span(regressors), project(root, residuals), sign)
    by_series(bound_t_statistics, shared, (residuals, diagonal, root, bounds))
    return bounds
