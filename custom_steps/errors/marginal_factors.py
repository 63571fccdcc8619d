"""The step for loadings and volatilities where factors and noise can stand in for each other."""

import numpy as np

from pvar.custom_steps.base import DearStep, Point
from pvar.custom_steps.errors.factors import FactorErrors
from pvar.custom_steps.errors.volatility import Volatility
from pvar.custom_steps.kernels.errors.marginal_factors import Processes, move_without_factors
from pvar.custom_steps.regression import Reader

_SERIES_PER_FACTOR = 3  # that one update moves
_TWINS = 0.9  # the correlation from which two series are offered each other's volatility
# It joins all sweeps of a model with so many factors and at most so many series, and some of any.
_MANY_FACTORS, _FEW_SERIES, _LEAST_SHARE = 4, 60, 1 / 8


class MarginalFactorStep(DearStep):
    """Move some series' loadings and volatility, and the factors', the factors integrated out.

    Parameters
    ----------
    errors
        The factor model.
    residuals
        Reads the VAR's errors from a point.
    shape
        The numbers of series and of factors.
    loadings_sd
        The prior standard deviation of a loading.
    """

    name = "marginal_factors"
    integrates_out = ("factors",)

    def __init__(
        self, errors: FactorErrors, residuals: Reader, shape: tuple[int, int], loadings_sd: float
    ) -> None:
        noise = ["sv_log_variance", "sv_persistence", "sv_sigma", "sv_level"]
        super().__init__(["loadings", *noise, "factor_log_variance", "factor_sigma"])
        self.errors, self.residuals = errors, residuals
        self.prior = (float(errors.noise.level_sd), float(errors.noise.scale), float(loadings_sd))
        share = min(shape[1] / _MANY_FACTORS, 1.0) ** 3 * min(_FEW_SERIES / shape[0], 1.0)
        self.share = max(share, _LEAST_SHARE)

    def update(self, point: Point) -> Point:
        """Move the chosen series, and then every factor's volatility and scale."""
        errors, residuals = self.errors, self.residuals(point)
        loadings = np.array(point["loadings"], order="C")
        noise, common = _processes(errors.noise, point), _processes(errors.common, point)
        series, twins = self._choose(residuals, loadings.shape[1])
        move_without_factors(
            self.stream, residuals, series, twins, self.prior, loadings, noise, common
        )
        new = {"loadings": loadings, "sv_level": noise.level}
        for prefix, moved in (("sv", noise), ("factor", common)):
            new |= {f"{prefix}_log_variance": moved.path, f"{prefix}_sigma_log__": moved.log_sigma}
        return new | {"sv_persistence_interval__": noise.logit}

    def _choose(self, residuals: np.ndarray, n_factors: int) -> tuple[np.ndarray, np.ndarray]:
        """Return some series, mostly those with an error like another's, and pairs of twins.

        The choice rests on the errors alone, which the step leaves as they are.
        """
        products = (residuals * self.errors.noise.included) @ residuals.T
        sizes = np.sqrt(np.diag(products)) + 1e-100
        ties = np.abs(products) / sizes / sizes[:, None]
        np.fill_diagonal(ties, 0.0)
        nearest, closeness = ties.argmax(axis=1), ties.max(axis=1)
        needs = 0.1 - np.log(1.0001 - np.square(closeness))
        order = np.argsort(-2.0 * np.log(needs) - self.rng.gumbel(size=len(needs)))
        series = order[: _SERIES_PER_FACTOR * n_factors]
        paired = series[closeness[series] > _TWINS][:n_factors]
        return series, np.column_stack([paired, nearest[paired]])


def _processes(volatility: Volatility, point: Point) -> Processes:
    """Return copies of some log variances' variables, which a kernel may write into."""
    prefix, weights = volatility.prefix, volatility.weights(point)
    zeros, is_plain = np.zeros(len(weights)), volatility.nugget is None and not volatility.tails
    return Processes(
        np.array(point[f"{prefix}_log_variance"], order="C"),
        point[f"{prefix}_level"].copy() if volatility.level_sd > 0 else zeros,
        point[f"{prefix}_persistence_interval__"].copy(),
        point[f"{prefix}_sigma_log__"].copy(),
        weights.copy(),
        np.ones(weights.shape) if is_plain else volatility.relative_weights(point),
        zeros if volatility.nugget is None else volatility.nugget,
    )
