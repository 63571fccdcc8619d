"""A digest of a model, in which a function counts by what it declares."""

import dataclasses
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import cloudpickle
import pymc as pm
import pytensor.tensor as pt

from pvar.core.fingerprint import fingerprint
from pvar.core.graphs import graph_fingerprint
from pvar.core.specification import Specification, held_in
from pvar.data.estimation.design import Design
from pvar.models.declaration.blocks import Block
from pvar.models.declaration.building import Assembly
from pvar.models.declaration.parts import Prior
from pvar.models.priors.custom import CustomPrior, called
from pvar.sampling.checkpoints import ModelDigest
from pvar.sampling.closed_form import Step


def model_digest(model: Specification, design: Design) -> ModelDigest:
    """Return what a checkpoint records of a model on these data."""
    declared = declared_fingerprint(model, design)
    return ModelDigest(declared or fingerprint(model), of_functions=declared is not None)


def has_custom_prior(model: Specification) -> bool:
    """Return whether a model holds a function, whose meaning its fields do not tell."""
    return any(isinstance(part, CustomPrior) for part in held_in(model))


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
        excluded = getattr(probed, "excluded_lags", None)
        mask = excluded.mask(design) if excluded else None
        drift = getattr(probed, "drift", None)
        Assembly(design, probed.prior, probed.errors, drift, (), mask).build(None)
    return fingerprint(_swapped(model, lambda prior: dataclasses.replace(prior, scale=id)), digests)


@dataclasses.dataclass(frozen=True)
class _Probe(Prior):
    """Calls a function as `CustomPrior` does, and reports a digest of what it declares."""

    scale: Callable[[Block], Any]
    report: Callable[[str], None]

    def declare(self, blocks: Sequence[Block]) -> list[Step]:
        model = pm.modelcontext(None)
        for block in blocks:
            mean, sd, new = called(self.scale, block)
            returned = [pt.as_tensor(each) for each in (sd, mean) if each is not None]
            # Only the density shows a transform, or the function behind a CustomDist.
            terms = [each for each in new if each in (*model.basic_RVs, *model.potentials)]
            graphs = model.replace_rvs_by_values([*returned, *new])
            graphs += model.logp(terms, sum=False) if terms else []
            self.report(fingerprint([each.name for each in new], graph_fingerprint(graphs)))
            block.normal(1.0)
        return []


def _parts(specification: Any) -> Iterator[tuple[str, Specification]]:
    if dataclasses.is_dataclass(specification):
        for field in dataclasses.fields(specification):
            if isinstance(value := getattr(specification, field.name), Specification):
                yield field.name, value


def _swapped(specification: Any, swap: Callable[[CustomPrior], Prior]) -> Any:
    if isinstance(specification, CustomPrior):
        return swap(specification)
    parts = {name: _swapped(part, swap) for name, part in _parts(specification)}
    return dataclasses.replace(specification, **parts) if parts else specification
