"""Choosing a step for every variable of a model: pvar's where they hold, and else PyMC's."""

from collections.abc import Iterable
from typing import Any

import pymc as pm
from pymc.step_methods.compound import BlockedStep
from pytensor.graph.basic import Variable

from pvar.core import checks
from pvar.core.precision import double_precision
from pvar.custom_steps.base import GibbsStep
from pvar.custom_steps.extended.density import AddedDensity
from pvar.custom_steps.extended.forward import ForwardStep
from pvar.custom_steps.extended.replacing import Sweep, extended_sweep, sparse_coefficients
from pvar.custom_steps.extended.wrappers import fresh
from pvar.custom_steps.priors.user_variables import UserVariables
from pvar.sampling.composition.dependence import Dependence
from pvar.sampling.composition.members import Member, members_of
from pvar.sampling.composition.pymc_steps import PyMCSteps
from pvar.sampling.composition.sampler import Alone, ExtendedSampler, ModelSampler
from pvar.sampling.composition.scope import Scoped


def steps(model: pm.Model | None = None, *, target_accept: float = 0.8) -> ModelSampler:
    """Return the compound sampler of a model that holds a VAR, for `pm.sample(step=...)`.

    The model may have several VARs, regressions, and any variables and potentials of your own.
    Steps whose variables those do not depend on stay as they are, others are corrected exactly, and
    what remains goes to NUTS or PyMC's discrete steps.

    Parameters
    ----------
    model
        The model. By default, the one on the context stack.
    target_accept
        That of NUTS. Raise it if NUTS diverges.

    Raises
    ------
    ValueError
        If the model cannot be sampled exactly. `pm.sample` raises it for a change that is made to
        the model after this call.

    Notes
    -----
    A density that reads `coef` counts as reading all that `coef` is computed from. Under such a
    density a sparse prior keeps fewer of its moves. Terms without a gradient work, but a tight one
    slows the chains. `pm.do` on `coef` or `covariance` leaves the rest of that VAR to NUTS.

    These are refused:

    - A density on a posterior in two stages, or on `AdaptiveMinnesota(joint=False)`, which also
      takes no new data. Use `joint=True`.
    - New data with other dates, or for a VAR with codes, gaps, a bound or derived series. Build it
      again. In a copy that `pm.do` or `pm.observe` has made, set them in the original first.
    - `pm.do` that sets a variable to a function of itself. For zeros, use `ExcludedLags`.
    - `pm.do` that would leave a sparse prior's coefficients to NUTS, which cannot bring them back
      from zero.
    - `pm.observe` on `y`, whose lags would not change. Use `pm.set_data`.
    """
    model = pymc_model(model)
    members = members_of(model)
    if not 0.0 < checks.positive_number("target_accept", target_accept) < 1.0:
        raise ValueError(f"target_accept must lie between 0 and 1, not {target_accept}.")
    with double_precision():
        if is_plain(members):
            return _plain_sampler(members[0], target_accept)
        return _extended_sampler(model, members, target_accept)


def pymc_model(model: object) -> pm.Model:
    """Return the argument `model`, which by default is the one on the context stack."""
    if model is not None and not isinstance(model, pm.Model):
        raise TypeError(
            f"model must be a PyMC model, not {type(model).__name__}. For a VAR, pass its "
            "build(data), or call its fit(data)."
        )
    return pm.modelcontext(model)


def added_terms(members: list[Member]) -> list[Variable]:
    """Return the random variables and the potentials that no component has declared."""
    model, declared = members[0].model, {x for each in members for x in each.blueprint.roles}
    return [term for term in (*model.basic_RVs, *model.potentials) if term.name not in declared]


def is_plain(members: list[Member]) -> bool:
    """Tell whether a model is one VAR without a name, as it was built."""
    first, *others = members
    is_changed = first.is_copy or not first.is_as_declared
    return not (others or first.prefix or is_changed or added_terms(members))


def _plain_sampler(member: Member, target_accept: float) -> ModelSampler:
    model, methods = member.model, list[BlockedStep]()
    pymc = PyMCSteps(Dependence(model), (), target_accept)
    for step in member.blueprint.steps:
        if isinstance(step, UserVariables):
            free = _free(member, step.names)
            methods += pymc.discrete(free) + pymc.continuous(free)
        else:
            methods.append(fresh(step))
    return ModelSampler(methods, model)


def _free(member: Member, names: Iterable[str]) -> list[Variable]:
    full = {member.full(name) for name in names}
    return [rv for rv in member.free if rv.name in full]


def _extended_sampler(
    model: pm.Model, members: list[Member], target_accept: float
) -> ExtendedSampler:
    """Return pvar's steps and then PyMC's, which must find nothing stale."""
    dependence = Dependence(model)
    with_steps = {rv for each in members if not each.is_rewired for rv in each.free}
    unused, forward = _forward(dependence, [rv for rv in model.free_RVs if rv not in with_steps])
    methods, alone, blocks = list[BlockedStep](), [], []
    for member in members:
        own = [term for term in dependence.terms if term.name in member.blueprint.roles]
        terms = dependence.terms_that_read(member.free, but=[*own, *unused])
        touched = {rv.name for term in terms for rv in dependence.reads(term)}
        if member.is_rewired:
            _require_exact(member, "replaced", {x.name for x in member.free if x not in unused})
            continue
        density = _density(dependence, terms, member.prefix)
        coef = model.named_vars.get(member.full("coef"))
        only_coef = coef is not None and dependence.reads_only(terms, coef, member.free)
        sweep = _sweep(member, density, touched, only_coef)
        methods += [_on_whole_model(step, member) for step in sweep.steps]
        alone.append(Alone(member.steps, member.scope, density))
        blocks.append(_free(member, sweep.left.difference(member.users_variables)))
    drawn = {value for method in methods for value in method.vars}
    taken = {*unused, *(rv for block in blocks for rv in block)}
    blocks.append(
        [x for x in model.free_RVs if x not in taken and model.rvs_to_values[x] not in drawn]
    )

    pymc = PyMCSteps(dependence, unused, target_accept)
    continuous = [step for block in blocks for step in pymc.continuous(block)]
    discrete = [step for block in blocks for step in pymc.discrete(block)]
    # NUTS integrates the unused variables out, and the other steps of PyMC's do not.
    nuts = [step for step in continuous if isinstance(step, pm.NUTS)]
    others = [step for step in continuous if step not in nuts] + discrete
    declared = {name for member in members for name in member.blueprint.roles}
    added = [term for term in dependence.terms if term.name not in declared and term not in unused]
    whole = _density(dependence, added if nuts else [], "", mode="FAST_COMPILE")  # for a few calls
    return ExtendedSampler([*methods, *nuts, *forward, *others], model, alone, whole)


def _density(
    dependence: Dependence, terms: list[Variable], prefix: str, **options: Any
) -> AddedDensity:
    graph = dependence.log_density(terms) if terms else None
    return AddedDensity(dependence.model, [term.name for term in terms], graph, prefix, **options)


def _forward(
    dependence: Dependence, candidates: list[Variable]
) -> tuple[list[Variable], list[GibbsStep]]:
    """Return the variables that can be drawn from their priors, and any step that does so."""
    model, unused = dependence.model, dependence.without_data(candidates)
    if not unused:
        return [], []
    try:
        with model:
            step = ForwardStep(unused)
        step.draw(model.initial_point(random_seed=0))
    except NotImplementedError:  # one has only a density
        return [], []
    return unused, [step]


def _sweep(member: Member, density: AddedDensity, touched: set[str], only_coef: bool) -> Sweep:
    declared = member.blueprint.model
    own = frozenset(declared.name_of(rv.name) for rv in member.free if rv.name in touched)
    if (own or member.held) and member.blueprint.refusal:
        cause = f"{density.names[0]!r} depends on" if own else "The model holds"
        raise ValueError(
            f"{cause} {member.full(min(own or member.held))!r}. {member.blueprint.refusal}"
        )
    with declared:
        sweep = extended_sweep(member.steps, Sweep(density, own, member.fixed, only_coef))
    _require_exact(member, "fixed", {member.full(name) for name in sweep.left - member.held})
    return sweep


def _require_exact(member: Member, change: str, left: set[str]) -> None:
    """Refuse to leave to NUTS what it cannot sample."""
    if member.is_rewired and member.blueprint.refusal:
        raise ValueError(f"A variable of the VAR was replaced. {member.blueprint.refusal}")
    sparse = {member.full(name) for name in sparse_coefficients(member.steps)}
    if lost := sorted(sparse & left):
        raise ValueError(
            f"With what was {change} in this model, {lost[0]!r} would be left to NUTS, which "
            "cannot bring a sparse prior's coefficients back from zero. Use a prior without local "
            "scales, such as pvar.Minnesota()."
        )


def _on_whole_model(step: GibbsStep, member: Member) -> GibbsStep:
    """Return a step that reads the whole model's points, and names its value variables."""
    step = step if member.scope.changes_nothing else Scoped(step, member.scope)
    values = {value.name: value for value in member.model.value_vars}
    step.vars = [values[value.name] for value in step.vars if value.name in values]
    return step
