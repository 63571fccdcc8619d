"""Whether stored work is that of a model: what its priors declare, and what 0.2.0 got wrong."""

import dataclasses
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import cloudpickle
import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pvar.core.fingerprint import fingerprint
from pvar.core.graphs import graph_fingerprint
from pvar.core.specification import Specification
from pvar.custom_steps.closed_forms.adaptive import SMALL_VARIANCE, overlap_of
from pvar.data.estimation.design import Design
from pvar.data.estimation.magnitudes import lag_sizes, unlagged_sizes, widening
from pvar.models.declaration import building
from pvar.models.declaration.blocks import Block
from pvar.models.declaration.parts import Prior
from pvar.models.errors.volatility import SV
from pvar.models.priors.custom import CustomPrior
from pvar.models.priors.flat import Flat
from pvar.models.priors.minnesota import AdaptiveMinnesota
from pvar.sampling.checkpoints import Provenance

_RISKS = {
    CustomPrior: (
        "recorded only the code of a CustomPrior's function, so a setting that it reads may have "
        "changed since, and drew a variable that blocks share from the first block alone"
    ),
    SV: (
        "approximated stochastic volatility, and could miss a very large shock or overstate the "
        "variance of a series that often stands still"
    ),
}


def provenance(model: Specification, design: Design) -> Provenance:
    """Return what a checkpoint records of a model on these data."""
    risk = as_sentences(earlier_risks(model, lambda: design))
    return Provenance(fingerprint(model), declared_fingerprint(model, design), risk)


def earlier_risks(model: Any, design: Callable[[], Design]) -> list[str]:
    """Return what 0.2.0 and earlier got wrong for this model, asking for data that matter."""
    risks = [risk for kind, risk in _RISKS.items() if _holds(model, kind)]
    if not hasattr(model, "prior") or getattr(model, "missing", None):
        return risks
    prior, drift = model.prior, getattr(model, "drift", None)
    if not prior.has_closed_form(model.errors, drift) and _loose_priors_changed(prior, design()):
        risks.append(
            "shrank coefficients whose prior was meant to be flat or loose, such as the intercepts"
        )
    if isinstance(prior, AdaptiveMinnesota) and _adaptive_prior_changed(design()):
        risks.append(
            "fitted AdaptiveMinnesota with priors that do not suit the scale of these data, or "
            "ignored that their regressors overlap, which makes forecasts too wide"
        )
    return risks


def as_sentences(risks: Sequence[str]) -> str | None:
    """Return risks as a warning states them, or None if there are none."""
    return f"Those releases {'. They also '.join(risks)}." if risks else None


def _widened(*sizes: np.ndarray) -> bool:
    return any((widening(each) != 1).any() for each in sizes)


def _loose_priors_changed(prior: Prior, design: Design) -> bool:
    sizes = unlagged_sizes(design)
    if isinstance(prior, Flat):
        return sizes.size > 0 or _widened(lag_sizes(design))
    return _widened(sizes)


def _adaptive_prior_changed(design: Design) -> bool:
    variances = design.ar_variances(1)
    impacts = np.tril(np.sqrt(variances[:, None] / variances))
    return (
        variances.min() < SMALL_VARIANCE
        or _widened(unlagged_sizes(design), impacts)
        or overlap_of(*np.split(design.rows()[1], [design.n_lagged], axis=1))
    )


def has_custom_prior(model: Specification) -> bool:
    """Return whether a model holds a function, whose meaning its fields do not tell."""
    return hasattr(model, "prior") and hasattr(model, "errors") and _holds(model, CustomPrior)


def declared_fingerprint(model: Specification, design: Design) -> str | None:
    """Return a digest of a model in which each function counts by what it declares on these data.

    It is None for a model without a `CustomPrior`. Nothing is compiled.
    """
    if not has_custom_prior(model):
        return None
    with suppress(Exception):  # a function may remember its variables, so call a copy if possible
        model = cloudpickle.loads(cloudpickle.dumps(model))
    digests: list[str] = []
    probed = _swapped(model, lambda prior: _Probe(prior.scale, digests.append))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the fit gives them
        parts = probed.prior, probed.errors, getattr(probed, "drift", None)
        excluded = getattr(probed, "excluded_lags", None)
        building.build(design, *parts, None, excluded and excluded.mask(design))
    return fingerprint(_swapped(model, lambda prior: dataclasses.replace(prior, scale=id)), digests)


@dataclasses.dataclass(frozen=True)
class _Probe(Prior):
    """Calls a function as `CustomPrior` does, and reports a digest of what it declares."""

    scale: Callable[[Block], Any]
    report: Callable[[str], None]

    def declare(self, blocks: Sequence[Block]) -> list[Any]:
        model = pm.modelcontext(None)
        for block in blocks:
            before = set(model.named_vars)
            with model if block.name == "lag_coef" else pm.Model(block.name):
                sd = pt.as_tensor(self.scale(block))
            new = [variable for name, variable in model.named_vars.items() if name not in before]
            # Only the density shows a transform, or the function behind a CustomDist.
            terms = [each for each in new if each in (*model.basic_RVs, *model.potentials)]
            graphs = model.replace_rvs_by_values([sd, *new])
            graphs += model.logp(terms, sum=False) if terms else []
            self.report(fingerprint([each.name for each in new], graph_fingerprint(graphs)))
            block.normal(1.0)
        return []


def _parts(specification: Any) -> Iterator[tuple[str, Specification]]:
    if dataclasses.is_dataclass(specification):
        for field in dataclasses.fields(specification):
            if isinstance(value := getattr(specification, field.name), Specification):
                yield field.name, value


def _holds(specification: Specification, kind: type) -> bool:
    parts = _parts(specification)
    return isinstance(specification, kind) or any(_holds(part, kind) for _, part in parts)


def _swapped(specification: Any, swap: Callable[[CustomPrior], Prior]) -> Any:
    if isinstance(specification, CustomPrior):
        return swap(specification)
    parts = {name: _swapped(part, swap) for name, part in _parts(specification)}
    return dataclasses.replace(specification, **parts) if parts else specification
