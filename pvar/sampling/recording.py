"""Which variables `fit` stores, and how it reads them from a point."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import xarray as xr

from pvar.core import checks
from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.priors.user_variables import UserVariables
from pvar.posterior.sample import halves_named
from pvar.sampling.blueprint import constants_of
from pvar.sampling.closed_form import DIMS


class Recorder:
    """Reads what users need from a point, and any further variables that they name.

    Attributes
    ----------
    constants
        What the model's parts add to `constant_data`.
    example, dims
        One draw of each stored variable, and its dimensions.
    bytes_per_draw, optional_bytes
        The size of a draw, and of the part of it that `var_names` adds.
    """

    def __init__(self, model: pm.Model, var_names: Sequence[str] | None) -> None:
        self.design, self.readers = model.pvar.design, model.pvar.readers
        self.steps = [step for step in model.pvar.steps if isinstance(step, GibbsStep)]
        self.constants = constants_of(model)
        self.direct: list[str] = []
        self.requested: dict[GibbsStep, list[str]] = {}
        self.computed: list[str] = []
        point = {k: np.array(v, order="C") for k, v in model.initial_point(random_seed=0).items()}
        self.initial_point = point
        self.state_size = sum(value.size for value in point.values())

        known = [variable.name for variable in model.unobserved_RVs]
        halves = halves_named(self.constants)
        default = [*DIMS, *(x for half in halves for x in half.stored if x not in half.paths)]
        for step in model.pvar.steps:
            default += step.names if isinstance(step, UserVariables) else []
        wanted = checks.positions("var_names", var_names, known) if var_names else []
        wanted = sorted({*wanted, *(known.index(name) for name in default if name in known)})
        stored = self(point)
        extra = [known[position] for position in wanted if known[position] not in stored]
        self.direct = [name for name in extra if name in point]
        offers = {step: step.report_on_request(point) for step in self.steps} if extra else {}
        self.requested = {step: [x for x in extra if x in each] for step, each in offers.items()}
        known_otherwise = set(point).union(*offers.values())
        self.computed = [name for name in extra if name not in known_otherwise]
        if self.computed:
            outputs = model.replace_rvs_by_values([model[name] for name in self.computed])
            self.compute = model.compile_fn(
                outputs, inputs=model.value_vars, on_unused_input="ignore"
            )

        self.example = {name: np.asarray(value) for name, value in self(point).items()}
        self.bytes_per_draw = sum(value.nbytes for value in self.example.values())
        self.optional_bytes = sum(
            self.example[name].nbytes for name in extra if name not in default
        )
        self.dims = {name: _dims(model, name, value.ndim) for name, value in self.example.items()}
        used = {dim for dims in self.dims.values() for dim in dims}
        labels = model.coords | self.design.coords()
        self.coords = {dim: np.asarray(labels[dim]) for dim in used if labels.get(dim) is not None}

    def __call__(self, point: Point) -> Point:
        """Return one draw of the stored variables."""
        values = {name: read(point) for name, read in self.readers.items()}
        for step in self.steps:
            values |= step.report(point)
        values |= {name: point[name] for name in self.direct}
        for step, names in self.requested.items():
            if names:
                offered = step.report_on_request(point)
                values |= {name: offered[name] for name in names}
        if self.computed:
            values |= zip(self.computed, self.compute(dict(point)), strict=True)
        return values

    def label(self, draws: dict[str, np.ndarray]) -> xr.Dataset:
        """Return arrays over (chain, draw, ...) as a posterior group."""
        n_chains, n_draws = next(iter(draws.values())).shape[:2]
        return xr.Dataset(
            {name: (("chain", "draw", *self.dims[name]), value) for name, value in draws.items()},
            coords={"chain": np.arange(n_chains), "draw": np.arange(n_draws), **self.coords},
        )


def _dims(model: pm.Model, name: str, ndim: int) -> tuple[str, ...]:
    named = model.named_vars_to_dims.get(name) or (None,) * ndim
    return tuple(dim or f"{name}_dim_{axis}" for axis, dim in enumerate(named))
