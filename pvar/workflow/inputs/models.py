"""From a name, a file or a specification to the model to fit, and the length of its chains."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, TypedDict

from pvar.core.messages import Message
from pvar.data.subsets import counted
from pvar.models import PRESETS, VAR, Imputed, Model, Recommended, read_model
from pvar.workflow.arguments.typed import Typed

_log = logging.getLogger("pvar.models")
_sampling_log = logging.getLogger("pvar.sampling")


class Effort(TypedDict):
    """The arguments of `fit` that say how much is drawn."""

    chains: int
    draws: int
    thin: int | Literal["auto"]


def is_model_file(model: str | Model) -> bool:
    """Tell whether a model is given as a TOML file."""
    return isinstance(model, str) and model.lower().endswith(".toml")


def find_model(model: str | Model) -> Model:
    """Return the preset of this name, the model in this TOML file, or a model as it is."""
    if isinstance(model, Model):
        return model
    if is_model_file(model):
        return read_model(model)
    preset = PRESETS.get(model.replace("-", "_"))
    if preset is None:
        raise ValueError(
            Message(
                "There is no model {!r}. Set {model} to a .toml file or to one of {}.",
                model,
                ", ".join(PRESETS),
            )
        )
    return preset()


def are_recommended(models: Sequence[Model]) -> bool:
    """Tell whether there are models, and all are the recommended one, in whatever settings."""
    return bool(models) and all(isinstance(model, Recommended) for model in models)


def choose_model(
    name: str | Model,
    lags: int | None,
    factors: int | None,
    n_series: int,
    aggregates: Mapping[str, str] | None = None,
) -> Model:
    """Find a model, giving a preset no more factors than the series identify unless told to."""
    model: Any = _imputing(find_model(name), name, aggregates)
    if lags is not None:
        model = replace(model, lags=lags)
    error_factors = getattr(getattr(model, "errors", None), "factors", None)
    most_factors = (n_series + 1) // 4
    is_preset = isinstance(name, str) and not is_model_file(name)
    if is_preset and factors is None and (error_factors or 0) > most_factors:
        factors = most_factors
        _log.warning(
            Message(
                "Factors: {} in place of the preset's {}, as more are poorly identified by {} "
                "series. Set {factors} or use a model file to override.",
                factors,
                error_factors,
                n_series,
            )
        )
    if factors is not None and hasattr(model, "factors"):
        model = replace(model, factors=factors)
    elif factors is not None and error_factors is not None:
        model = replace(model, errors=replace(model.errors, factors=factors))
    elif factors is not None:
        raise ValueError(Message("The model {} has no factors. Leave out {factors}.", name))
    _log.info("Model: %s.", _in_words(model, name))
    return model


def _in_words(model: Model, name: str | Model) -> str:
    """Return a model's name, with the sizes that it has fixed."""
    factors = getattr(model, "factors", getattr(getattr(model, "errors", None), "factors", None))
    sizes = {"lag": getattr(model, "lags", None), "factor": factors}
    fixed = " and ".join(counted(size, noun) for noun, size in sizes.items() if size)
    called = name if isinstance(name, str) else type(model).__name__
    return f"{called}, with {fixed}" if fixed else called


def _imputing(model: Model, name: str | Model, aggregates: Mapping[str, str] | None) -> Model:
    """Return a model that draws the gaps, unless `aggregates` is None."""
    if aggregates is None:
        return model
    if not isinstance(model, VAR | Recommended):
        raise ValueError(
            Message(
                "The model {} needs complete data of one frequency for its principal components, "
                "and cannot impute. Set {model} to another.",
                name,
            )
        )
    return replace(model, missing=Imputed(aggregates or None))


def choose_effort(
    n_series: int,
    lags: int,
    draws: int | None,
    chains: int | None,
    thin: int | Literal["auto"] | None,
) -> Effort:
    """Fill in the arguments of `fit`: fewer draws and chains where the model is large."""
    coefficients = n_series * (n_series * lags + 1)
    huge = coefficients > 50_000
    effort: Effort = {
        "chains": chains or (2 if huge else 4),
        "draws": draws or (500 if huge else 1000),
        "thin": thin or "auto",
    }
    chains_of = f"{counted(effort['chains'], 'chain')} of {counted(effort['draws'], 'draw')}"
    thinned = "" if effort["thin"] in ("auto", 1) else f", with {thin} sweeps per kept draw (thin)"
    _sampling_log.info("Sampling: %s%s.", chains_of, thinned)
    return effort


def note_unused_by(models: Iterable[Model], typed: Typed, names: Iterable[str]) -> None:
    """Say which of these arguments of chains have no effect, if no model needs a chain."""
    if not any(map(_needs_chain, models)):
        typed.note_unused(names, "the draws are independent and need no chain")


def _needs_chain(model: Model) -> bool:
    if hasattr(model, "choose") or getattr(getattr(model, "errors", None), "scaling", None):
        return True
    if any(getattr(model, part, None) for part in ("steady_state", "excluded_lags", "lower_bound")):
        return True
    prior: Any = getattr(model, "prior", None)  # the dynamic factor model has none, and no chain
    return bool(prior) and not prior.has_closed_form(
        getattr(model, "errors", None), getattr(model, "drift", None)
    )
