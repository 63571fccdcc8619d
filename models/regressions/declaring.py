"""`pvar.regression`: from data and a prior to a component of the user's model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pvar.core import checks
from pvar.core.precision import double_precision
from pvar.core.specification import TYPE_KEY, Specification, instance
from pvar.custom_steps.base import Point
from pvar.custom_steps.coefficients.gaussian import CoefficientStep
from pvar.custom_steps.errors.error_scale import ErrorScaleStep, VolatilityLevel
from pvar.custom_steps.errors.factors import noise_precision
from pvar.custom_steps.errors.tails import tail_steps
from pvar.custom_steps.errors.variance import SIGMA, ConstantVariance, VarianceStep
from pvar.custom_steps.errors.volatility import Volatility, VolatilityStep
from pvar.custom_steps.priors.horseshoe import HorseshoeStep
from pvar.custom_steps.regression import REGRESSORS, TARGETS, Reader, Regression
from pvar.data.estimation.ties import NUGGET
from pvar.models.declaration.blocks import Table, add_constants, table_block
from pvar.models.declaration.building import steps_for_the_rest
from pvar.models.declaration.coefficients import selection_steps
from pvar.models.declaration.component import Component
from pvar.models.declaration.distributions import Tensor
from pvar.models.declaration.parts import Prior
from pvar.models.errors.tails import declare_scales
from pvar.models.errors.volatility import SV, declare_variance
from pvar.models.regressions.inputs import Inputs, checked_inputs, checked_offset
from pvar.posterior.regressions import MARKER, SCALED_COEF, SCALED_INTERCEPT, Units, mark
from pvar.sampling.closed_form import Step
from pvar.sampling.composition.blueprint import Blueprint
from pvar.sampling.composition.sides import Sides

_INTERCEPT_SD = 10.0  # of the mean of y, in sds of y
# In a submodel these lose their prefix, and the coefficients could not stand beside them.
_OWN_NAMES = ("intercept", SIGMA, "offset", "regressor", "time", "equation", SCALED_COEF)


@dataclass(frozen=True)
class _Settings(Specification):
    """What a result and a checkpoint record of a regression."""

    prior: Prior
    volatility: SV | None
    intercept: bool
    standardize: bool

    def __post_init__(self) -> None:
        instance("prior", self.prior, Prior)
        if self.volatility is not None:
            instance("volatility", self.volatility, SV)
        checks.flag("intercept", self.intercept)
        checks.flag("standardize", self.standardize)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {TYPE_KEY: "regression"}


def regression(
    name: str,
    X: Any,
    y: Any,
    prior: Prior,
    *,
    volatility: SV | None = None,
    intercept: bool = True,
    offset: Any = None,
    standardize: bool = True,
) -> Tensor:
    """Add y = intercept + X beta + error to the current PyMC model, with pvar's priors and steps.

    Sample the model with `pvar.sample()`, or with `pm.sample(step=pvar.steps())`.

    Parameters
    ----------
    name
        That of the coefficients. The other variables are named like "beta::intercept",
        "beta::sigma" for the errors' sd, and "beta::y". These are all in the data's units.
    X, y
        The regressors, one in each column, and what they explain: arrays, pandas objects or
        `pm.Data`. There may be more columns than rows. After `pm.set_data`, the units and so the
        priors stay those of the first data.
    prior
        That of the coefficients, such as `DirichletLaplace()`, `Horseshoe()` or a `CustomPrior`.
    volatility
        An `SV`, for a variance that changes from row to row. By default the errors' sd is
        constant, and half-normal with the sd of y as its scale.
    intercept
        Whether there is one. It is not shrunk.
    offset
        What is added to the mean of y. It may depend on other variables, such as a random effect.
    standardize
        Whether the prior is on the coefficients of standardised X and y, so that their units do
        not matter. Otherwise it is on those in the data's units.

    Returns
    -------
    pytensor.tensor.TensorVariable
        The coefficients in the data's units, one for each column of X. Further variables and
        potentials may depend on them.

    Notes
    -----
    The dimensions are named like "beta::regressor" and "beta::time". With `volatility`, the sd
    leaves out the scale of any outlier. `beta::scaled_*` and `beta::sv_*` are what the sampler
    draws, in standardised units. `pvar.sample(var_names=[])` leaves out the scaled coefficients and
    their local scales, but `pm.sample_posterior_predictive` needs them. `submodel` gives one
    regression's variables without the prefix.

    In standardised units the intercept is N(0, 10^2). Without one, the data are scaled by their
    root mean square and not centred. With k columns and n rows, less one for any intercept:

    - `DirichletLaplace` and `R2D2` have the default concentration 1/k.
    - `NormalGamma` has one global shrinkage. If k >= n, its default shape is at most 1/k.
    - `SSVS` scales spike and slab by the OLS variances, or by 1/n if k >= n. Its default
      probability is then at most sqrt(n)/k, and its default spike 0.01 n/k.
    - The function of a `CustomPrior` gets a block of shape (k,).

    `SAVS` gives every column the penalty of another series' first lag.
    """
    within = pm.Model.get_context(error_if_none=False)
    if within is None:
        raise TypeError("pvar.regression adds to a model. Call it within `with pm.Model():`.")
    _require_free_name(name, within)
    settings = _Settings(prior, volatility, intercept, standardize)
    with double_precision():
        inputs = checked_inputs(X, y, offset, intercept, within.root)
        n_rows, n_columns = inputs.X.shape
        offset = None if offset is None else checked_offset(offset, n_rows)
        settings = replace(settings, prior=prior.for_regression(n_rows - intercept, n_columns))
        return _declare(name, within, inputs, offset, settings)


def _require_free_name(name: Any, model: pm.Model) -> None:
    if not isinstance(name, str) or not name or "::" in name:
        raise ValueError(
            f'A regression\'s first argument is its name, such as "beta": text without "::", not '
            f"{type(name).__name__ if not isinstance(name, str) else repr(name)}."
        )
    full = model.name_for(name)
    if name in _OWN_NAMES or full in model.root.named_vars or full in model.coords:
        owner = "A regression" if name in _OWN_NAMES else "The model"
        raise ValueError(f"{owner} has something called {name!r} already. Choose another name.")


def _declare(
    name: str, within: pm.Model, inputs: Inputs, offset: Tensor, settings: _Settings
) -> Tensor:
    values, targets = inputs.X.to_numpy(), inputs.y.to_numpy()
    units = Units.of(values, targets, settings.intercept, settings.standardize)
    errors = _errors(settings.volatility, inputs, units)
    with Component(name, inputs.coords(), model=within) as model:
        X, y = inputs.X_data, inputs.y_data
        X = pm.Data("X", values, dims=("time", "regressor")) if X is None else X
        y = pm.Data("y_data", targets, dims="time") if y is None else y
        own_data = tuple(data.name for data in model.data_vars)
        add_constants(units.record())
        add_constants(mark(model.prefix, X.name))

        shape = (1, values.shape[1] + units.intercept)
        system = Regression(shape, _Entry(TARGETS), _Entry(REGRESSORS), errors.precision)
        table = Table(units.regressors(values), units.targets(targets)[0], units.intercept)
        steps = settings.prior.declare([table_block(system, table)])
        with within:
            beta = pm.Deterministic(name, model[SCALED_COEF] * units.of_coef)
        readers: dict[str, Reader] = {"": partial(_coefficients, units)}
        mean = pt.dot(X, beta)
        if units.intercept:
            table_block(system, table, of_intercept=True).normal(_INTERCEPT_SD)
            level = units.y_center + units.y_scale * model[SCALED_INTERCEPT]
            mean += pm.Deterministic("intercept", level - pt.dot(units.x_center, beta))
            readers["intercept"] = partial(_intercept, units)
        if offset is not None:
            offset = pm.Deterministic("offset", offset + pt.zeros(X.shape[0]), dims="time")
            mean += offset
        steps += [CoefficientStep(system), *selection_steps(system)]
        sd, error_steps = errors.declare(system.residuals)
        observed = pm.Normal("y", mean, sd, observed=y, shape=X.shape[0], dims="time")
        if ErrorScaleStep.helps(shape[1], len(targets)):
            horseshoe = next((x for x in steps if isinstance(x, HorseshoeStep)), None)
            steps.append(ErrorScaleStep(system, errors.size, horseshoe))
        steps += error_steps
        steps += steps_for_the_rest(steps)

    offset_name = None if offset is None else offset.name
    sides = Sides(X.name, observed.name, offset_name, own_data, values.shape, units)
    blueprint = Blueprint(model, None, steps, readers | errors.readers, settings, sides=sides)
    model.finish(blueprint, MARKER)
    within.named_vars_to_dims[beta.name] = (model.name_for("regressor"),)
    if inputs.X_data is not None and inputs.y_data is not None:  # whose rows may change
        rows = within.root.named_vars_to_dims.get(X.name, (None,))[:1]
        model.named_vars_to_dims[observed.name] = rows
    return beta


@dataclass(frozen=True)
class _Entry:
    """Reads a side of the regression, which `Sides` puts into the steps' points."""

    key: str

    def __call__(self, point: Point) -> np.ndarray:
        return point[self.key]


def _coefficients(units: Units, point: Point) -> np.ndarray:
    return np.asarray(point[SCALED_COEF] * units.of_coef)


def _intercept(units: Units, point: Point) -> np.ndarray:
    level = units.y_center + units.y_scale * point[SCALED_INTERCEPT]
    return np.asarray(level - units.x_center @ _coefficients(units, point))


class _Constant:
    """Errors with one variance."""

    def __init__(self, variance: ConstantVariance) -> None:
        self.size, self.precision = variance, variance.precision
        self.readers: dict[str, Reader] = {}

    def declare(self, residuals: Reader) -> tuple[Tensor, list[Step]]:
        """Return the errors' sd in the data's units, and its steps."""
        sd = pm.HalfNormal(SIGMA, np.float64(self.size.unit))
        return sd, [VarianceStep(self.size, residuals)]


class _Volatile:
    """Errors with stochastic volatility. Their `sigma` is the usual sd, without any outlier."""

    def __init__(self, volatility: Volatility, unit: float) -> None:
        self.volatility, self.unit, self.size = volatility, unit, VolatilityLevel(volatility)
        self.precision: Callable = partial(noise_precision, volatility)
        self.readers: dict[str, Reader] = {SIGMA: self._usual_sd}

    def _usual_sd(self, point: Point) -> np.ndarray:
        return np.asarray(self.unit / np.sqrt(self.volatility.usual_weights(point)[0]))

    def declare(self, residuals: Reader) -> tuple[Tensor, list[Step]]:
        """Return the errors' sd in the data's units, and its steps."""
        volatility = self.volatility
        usual = declare_variance(replace(volatility, tails=None), "equation").sum(axis=0)
        sd = pm.Deterministic(SIGMA, self.unit * pt.sqrt(usual), dims="time")
        if volatility.tails is not None:
            sd = sd * declare_scales(volatility.tails, "equation").sum(axis=0)
        paths = VolatilityStep(volatility, residuals, np.ones(1))
        return sd, [*tail_steps(volatility, residuals), paths]


def _errors(prior: SV | None, inputs: Inputs, units: Units) -> _Constant | _Volatile:
    n_rows = len(inputs.y)
    if prior is None:
        return _Constant(ConstantVariance(units.y_scale, n_rows))
    dates = inputs.dates()
    tails = prior.tails.scales("sv", dates) if prior.tails else None
    law = (prior.level_sd, prior.persistence, prior.scale)
    volatility = Volatility("sv", *law, np.ones(n_rows), np.array([NUGGET]), tails)
    return _Volatile(volatility, units.y_scale)
