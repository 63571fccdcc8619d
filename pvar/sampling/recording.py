"""Which variables a fit stores, and how it reads them from a point."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from pvar.core import checks, limits
from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.compiled import Compiled, untraced
from pvar.custom_steps.errors.variance import SIGMA
from pvar.posterior import packing
from pvar.posterior.regressions import standard_sizes
from pvar.posterior.sample import PosteriorHalf, halves_named
from pvar.sampling.closed_form import DIMS
from pvar.sampling.composition.blueprint import constants_of
from pvar.sampling.composition.members import Member, members_of


class MemberRecorder:
    """Reads what the steps of one component offer, which then need not be compiled.

    Attributes
    ----------
    design, prefix, constants, halves
        Its data and name, what its parts add to `constant_data`, and their posterior halves.
    default, paths
        The full names of what its results are computed from, and of what `store_paths` adds.
    standard_sizes
        Of a regression, the coefficients that are one in standardised units.
    columns
        Those of `coef` that are stored, if the others are zero.
    """

    def __init__(self, member: Member) -> None:
        self.design, self.prefix, self.scope = member.design, member.prefix, member.scope
        self.readers = {} if member.is_rewired else member.blueprint.readers
        self.steps = [] if member.is_rewired else member.steps
        self.requested: dict[GibbsStep, list[str]] = {}
        self.constants = constants_of(member.blueprint.model)
        self.halves: list[PosteriorHalf] = halves_named(self.constants) if self.design else []
        stored = [name for half in self.halves for name in half.stored if name not in half.paths]
        stored += DIMS if self.design else [*member.blueprint.readers, SIGMA]
        self.default = [self._full(name) for name in (*stored, *member.users_variables)]
        sides = member.blueprint.sides
        self.standard_sizes = None
        if sides:
            self.standard_sizes = standard_sizes(sides.values(member.model)[0], sides.units)
        self.paths = [self._full(name) for half in self.halves for name in half.paths]
        self.columns = None if member.is_rewired else self.constants.get(packing.COLUMNS)

    def packed(self, values: Point) -> Point:
        """Return what is stored in place of a draw's `coef`, if that is not all of it."""
        name = self._full("coef")
        if self.columns is None or name not in values:
            return {}
        return {name: packing.packed(values[name], self.columns.values)}

    def packed_dims(self) -> dict[str, tuple[str, ...]]:
        """Return the dimensions of `packed`."""
        if self.columns is None:
            return {}
        return {self._full("coef"): tuple(self._full(str(dim)) for dim in self.columns.dims)}

    def _full(self, name: str) -> str:
        return "::".join(filter(None, [self.prefix, name]))

    def request(self, names: Sequence[str], point: Point) -> None:
        """Also read those of these variables that a step reports on request."""
        for step in self.steps if names else ():
            offered = step.report_on_request(self.scope.inward(point))
            if wanted := [name for name in offered if self._full(name) in names]:
                self.requested[step] = wanted

    def __call__(self, point: Point) -> Point:
        """Return one draw, by full name."""
        point = point if self.scope.changes_nothing else self.scope.inward(point)
        values = {name: read(point) for name, read in self.readers.items()}
        for step in self.steps:
            values |= step.report(point)
        for step, names in self.requested.items():
            offered = step.report_on_request(point)
            values |= {name: offered[name] for name in names}
        return {self._full(name): value for name, value in values.items()}


class Recorder:
    """Reads what users need from a point, and any further variables that they name.

    Parameters
    ----------
    model, var_names, store_paths
        As for `pvar.sample`. The variables of a user's own are always stored.

    Attributes
    ----------
    members
        The recorders of the model's components.
    own
        The variables that no component has declared.
    auxiliary
        Those that are stored only because all free variables are.
    example, dims
        One draw of each stored variable, and its dimensions.
    bytes_per_draw, optional_bytes
        The size of a draw, and of the part of it that `var_names` and `store_paths` add.
    """

    def __init__(
        self, model: pm.Model, var_names: Sequence[str] | None, store_paths: bool = False
    ) -> None:
        members = members_of(model)
        self.members = [MemberRecorder(member) for member in members]
        self.direct: list[str] = []
        self.computed: list[str] = []
        with untraced():
            start = model.initial_point(random_seed=0)
        point = {name: np.array(value, order="C") for name, value in start.items()}
        self.initial_point = point
        self.state_size = sum(value.size for value in point.values())

        known = [variable.name for variable in model.unobserved_RVs]
        declared = {name for member in members for name in member.blueprint.roles}
        self.own = [name for name in known if name not in declared]
        self.paths = [name for each in self.members for name in each.paths if store_paths]
        if not set(self.paths) <= set(model.named_vars):
            raise limits.BeyondLimit(
                "A model of this size does not draw its coefficients at every date, so it has no "
                "paths to store. Leave out store_paths, or use fewer series, lags or dates."
            )
        default = [name for each in self.members for name in each.default] + self.own
        # What pm.do or pm.observe has fixed is stored too, if results are computed from it.
        known += [x for each in members for x in each.changed if x in default and x not in known]
        wanted = checks.positions("var_names", var_names, known) if var_names else []
        needed = (known.index(name) for name in default + self.paths if name in known)
        stored = self(point)
        extra = [known[i] for i in sorted({*wanted, *needed}) if known[i] not in stored]
        self.direct = [name for name in extra if name in point]
        for each in self.members:
            each.request(extra, point)
        known_otherwise = self(point)
        computed = [name for name in extra if name not in known_otherwise]
        if computed:
            self.compute = Compiled(
                model, model.replace_rvs_by_values([model[x] for x in computed])
            )
            self.computed = computed

        is_all = {rv.name for rv in model.free_RVs} <= set(var_names or ())
        self.auxiliary = [x for x in extra if is_all and x not in default + self.paths]
        self.example = {name: np.asarray(value) for name, value in self(point).items()}
        self.bytes_per_draw = sum(value.nbytes for value in self.example.values())
        self.optional_bytes = sum(self.example[x].nbytes for x in extra if x not in default)
        self.dims = {name: dims_of(model, name, value.ndim) for name, value in self.example.items()}
        for each in self.members:
            self.dims |= each.packed_dims()
        used = {dim for dims in self.dims.values() for dim in dims}
        self.coords = labels_of(model, members, used)

    def __call__(self, point: Point) -> Point:
        """Return one draw of the stored variables."""
        values = Point()
        for member in self.members:
            values |= member(point)
        values |= {name: point[name] for name in self.direct}
        if self.computed:
            values |= zip(self.computed, self.compute(point), strict=True)
        for member in self.members:
            values |= member.packed(values)
        return values

    def label(self, draws: dict[str, np.ndarray]) -> xr.Dataset:
        """Return arrays over (chain, draw, ...) as a posterior group."""
        n_chains, n_draws = next(iter(draws.values())).shape[:2]
        return xr.Dataset(
            {name: (("chain", "draw", *self.dims[name]), draws[name]) for name in self.example},
            coords={"chain": np.arange(n_chains), "draw": np.arange(n_draws), **self.coords},
        )


def dims_of(model: pm.Model, name: str, ndim: int) -> tuple[str, ...]:
    """Return a variable's dimensions, with ArviZ's names for those that have none."""
    named = model.named_vars_to_dims.get(name) or (None,) * ndim
    return tuple(dim or f"{name}_dim_{axis}" for axis, dim in enumerate(named))


def labels_of(model: pm.Model, members: list[Member], dims: set[str]) -> dict[str, np.ndarray]:
    """Return the labels of those dimensions that have any."""
    labels = dict(model.coords)
    for member in members:
        coords = member.design.coords() if member.design else {}
        labels |= {member.full(dim): values for dim, values in coords.items()}
    # PyMC holds tuples, of which pandas makes dates again.
    return {dim: np.asarray(pd.Index(labels[dim])) for dim in dims if labels.get(dim) is not None}
