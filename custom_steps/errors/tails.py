"""The steps for heavy tails. All integrate the shocks' scales out, and `TailStep` redraws them."""

import numpy as np

from pvar.custom_steps.base import DearStep, GibbsStep, Point
from pvar.custom_steps.errors.factors import FactorErrors
from pvar.custom_steps.errors.shock_scales import ShockScales
from pvar.custom_steps.errors.volatility import Volatility
from pvar.custom_steps.kernels.errors.tail_moves import move_factors, move_paths
from pvar.custom_steps.kernels.errors.tails import draw_tails
from pvar.custom_steps.regression import Reader


def tail_steps(volatility: Volatility, shocks: Reader) -> list[GibbsStep]:
    """Return the steps for the tails of these shocks, if they are heavy."""
    if volatility.tails is None:
        return []
    return [TailPathStep(volatility, shocks), TailStep(volatility, shocks)]


def _tails(volatility: Volatility) -> ShockScales:
    assert volatility.tails is not None
    return volatility.tails


class TailStep(GibbsStep):
    """Move the outliers' rate or the degrees of freedom, and then draw every shock's scale.

    Parameters
    ----------
    volatility
        That of the shocks, with their tails.
    shocks
        Reads the shocks, of shape (series, date), from a point.
    """

    name = "tails"

    def __init__(self, volatility: Volatility, shocks: Reader) -> None:
        self.volatility, self.tails, self.shocks = volatility, _tails(volatility), shocks
        super().__init__(self.tails.names)

    def draw(self, point: Point) -> Point:
        """Draw the parameters and the scales."""
        shocks, parameters = np.ascontiguousarray(self.shocks(point)), self.tails.parameters(point)
        weights, scales = self.volatility.usual_weights(point), np.empty(shocks.shape)
        draw_tails(self.stream, self.tails.law, shocks, weights, parameters, scales)
        return self.tails.entries(parameters, scales)

    def disperse(self, point: Point) -> Point:
        """Start from scattered parameters, and no outliers."""
        ones = np.ones(self.tails.scales(point).shape)
        return self.tails.entries(self.tails.random_parameters(self.rng, len(ones)), ones)

    def report(self, point: Point) -> Point:
        """Report the parameters and the scales."""
        return self.tails.stored(point)


class TailPathStep(DearStep):
    """Move large shocks between the volatility and the tails. `TailStep` must follow.

    The parameters are those of `TailStep`.
    """

    name = "tail_paths"

    def __init__(self, volatility: Volatility, shocks: Reader) -> None:
        super().__init__([f"{volatility.prefix}_log_variance", f"{volatility.prefix}_sigma"])
        self.volatility, self.tails, self.shocks = volatility, _tails(volatility), shocks
        self.integrates_out = self.tails.names[1:]
        # A large shock is plainly an outlier, but Student's t explains it no better than a burst.
        self.share = 0.1 if self.tails.law.largest else 0.25

    def update(self, point: Point) -> Point:
        """Move the paths and their sigmas."""
        volatility, prefix = self.volatility, self.volatility.prefix
        path = point[f"{prefix}_log_variance"].copy()
        zeros, (persistence, sigma) = np.zeros(len(path)), volatility.parameters(point)
        move_paths(
            self.stream,
            self.tails.law,
            self.tails.parameters(point),
            np.ascontiguousarray(self.shocks(point)),
            zeros if volatility.nugget is None else volatility.nugget,
            volatility.included,
            float(volatility.scale),
            point[f"{prefix}_level"].copy() if volatility.level_sd > 0 else zeros,
            persistence,
            sigma,
            path,
        )
        return {f"{prefix}_log_variance": path, f"{prefix}_sigma_log__": np.log(sigma)}


class OutlierSourceStep(DearStep):
    """Move large shocks between the factors and the noise. The `TailStep` of both must follow.

    Parameters
    ----------
    errors
        The factor model.
    shocks
        Reads the errors less their common part from a point.
    """

    name = "outlier_source"
    share = 0.5

    def __init__(self, errors: FactorErrors, shocks: Reader) -> None:
        super().__init__(["factors"])
        self.groups, self.shocks = (errors.noise, errors.common), shocks
        self.integrates_out = tuple(_tails(group).names[1] for group in self.groups)

    def update(self, point: Point) -> Point:
        """Move the factors."""
        shocks, n_factors = np.vstack([self.shocks(point), point["factors"]]), len(point["factors"])
        move_factors(
            self.stream,
            _tails(self.groups[0]).law,
            np.concatenate([_tails(group).parameters(point) for group in self.groups]),
            np.ascontiguousarray(np.vstack([point["loadings"], -np.eye(n_factors)])),
            np.vstack([group.usual_weights(point) for group in self.groups]),
            shocks,
        )
        return {"factors": shocks[-n_factors:].copy()}
