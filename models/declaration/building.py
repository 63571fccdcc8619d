"""From the parts of a VAR to a PyMC model and its compound sampler."""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import xarray as xr

from pvar.core.precision import double_precision
from pvar.core.specification import Specification
from pvar.custom_steps.base import names_of
from pvar.custom_steps.compiled import untraced
from pvar.custom_steps.priors.user_variables import UserVariables
from pvar.custom_steps.regression import Reader
from pvar.data.estimation.design import Design
from pvar.data.estimation.record import to_dataset
from pvar.models.declaration.blocks import add_constants
from pvar.models.declaration.cautions import warn_of_extreme_units, warn_of_identities
from pvar.models.declaration.coefficients import declare_constant_coefficients
from pvar.models.declaration.component import Component
from pvar.models.declaration.own_means import record_own_means
from pvar.models.declaration.parts import Drift, Equations, Errors, Layer, Prior
from pvar.models.declaration.series import declare_series
from pvar.posterior.labels import record_layout
from pvar.posterior.results import PARTS, name_parts
from pvar.sampling.closed_form import ClosedForm, Step
from pvar.sampling.composition.blueprint import Blueprint

_TWO_STAGES = (
    "A posterior in two stages, such as the recommended model's, has no joint density to add to. "
    "Use errors=pvar.CorrelatedSV(joint=True)."
)


@dataclass(frozen=True)
class Assembly:
    """The parts of a VAR, on one design.

    Attributes
    ----------
    excluded
        Marks the lag coefficients that are held at zero, if any are.
    """

    design: Design
    prior: Prior
    errors: Errors
    drift: Drift | None
    layers: tuple[Layer, ...]
    excluded: np.ndarray | None

    def record(self) -> xr.Dataset:
        """Return the constants by which a fit names its parts."""
        halves = self.errors.halves(self.design, self.drift)
        halves += [self.prior.posterior_half] if self.prior.posterior_half else []
        halves += [self.drift.half_under(self.prior)] if self.drift else []
        halves += [layer.posterior_half for layer in self.layers if layer.applies_to(self.design)]
        return name_parts(half.name for half in halves)

    def closed_form(self) -> ClosedForm | None:
        """Decide how the model is sampled, by asking the prior what it can solve with the rest.

        A closed form that can `draw` needs no chain. One that cannot declares the conjugate chain,
        in which the coefficients and the covariance are drawn together. None is the general chain.
        """
        if self.excluded is not None:
            return None
        return self.prior.closed_form(self.design, self.errors, self.drift)

    def build(
        self,
        closed_form: ClosedForm | None,
        specification: Specification | None = None,
        name: str = "",
        within: pm.Model | None = None,
    ) -> Component:
        """Return the PyMC model, with its `Blueprint`. A closed form declares itself."""
        design = self.design
        with (
            double_precision(),
            untraced(),
            Component(name, design.coords(), model=within) as model,
        ):
            add_constants(to_dataset(design))
            if closed_form is None:
                steps, readers = self._declare()
            else:
                add_constants(closed_form.constants)
                steps, readers = closed_form.declare(), {}
            add_constants(self.record())
            add_constants(record_layout(design))
            steps += steps_for_the_rest(steps)
        refusal = _TWO_STAGES if self.errors.first_stage() else None
        blueprint = Blueprint(model, design, steps, readers, specification, refusal)
        model.finish(blueprint, PARTS)
        return model

    def _declare(self) -> tuple[list[Step], dict[str, Reader]]:
        """Declare a VAR whose parts do not know each other."""
        design, errors, drift = self.design, self.errors, self.drift
        warn_of_extreme_units(design)
        warn_of_identities(design)
        add_constants(record_own_means(self.prior, design))
        series = declare_series(design)
        precision, volatility = errors.precision(design, drift), errors.own_volatility(design)
        equations = Equations(design, series, precision, volatility, self.excluded)
        declare = drift.declare if drift else declare_constant_coefficients
        coefficients = declare(equations, self.prior)
        regression, mean = coefficients.regression, series.observed_mean(coefficients.fitted)
        steps = [
            *coefficients.steps,
            *series.steps(regression),  # like those before, with any factors integrated out
            *errors.declare(design, drift, mean, regression.residuals),
        ]
        return errors.sweep(design, self.prior.sweep(design, steps)), coefficients.readers


def steps_for_the_rest(steps: list[Step]) -> list[Step]:
    """Leave to PyMC's own steps the current model's variables for which no part has brought one."""
    model, drawn = pm.modelcontext(None), set[str]()
    for step in steps:
        drawn.update(step.names if isinstance(step, UserVariables) else names_of(step))
    rest = [name for rv in model.free_RVs if (name := model.name_of(rv.name)) not in drawn]
    return [UserVariables(rest)] if rest else []
