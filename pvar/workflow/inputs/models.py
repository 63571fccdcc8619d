"""From command-line options to a model and the length of its chains."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from pvar.cli.printing import say

if TYPE_CHECKING:
    from pvar.models import Model


def find_model(name: str) -> "Model":
    """Return the preset of this name, or the model in this TOML file."""
    from pvar.models import PRESETS, read_model

    if name.lower().endswith(".toml"):
        return read_model(name)
    preset = PRESETS.get(name.replace("-", "_"))
    if preset is None:
        raise ValueError(
            f"There is no model {name!r}. Set --model to a .toml file or to one of "
            f"{', '.join(PRESETS)}."
        )
    return preset()


def choose_model(
    name: str,
    lags: int | None,
    factors: int | None,
    n_series: int,
    aggregates: Mapping[str, str] | None = None,
) -> Any:
    """Find a model, giving a preset no more factors than the series identify unless told to."""
    model: Any = _imputing(find_model(name), name, aggregates)
    if lags is not None:
        model = replace(model, lags=lags)
    error_factors = getattr(getattr(model, "errors", None), "factors", None)
    most_factors = (n_series + 1) // 4
    is_preset = not name.lower().endswith(".toml")
    if is_preset and factors is None and (error_factors or 0) > most_factors:
        factors = most_factors
        say(
            f"Factors: {factors} in place of the preset's {error_factors}, as more are poorly "
            f"identified by {n_series} series. Set --factors or use a model file to override."
        )
    if factors is not None and hasattr(model, "factors"):
        model = replace(model, factors=factors)
    elif factors is not None and error_factors is not None:
        model = replace(model, errors=replace(model.errors, factors=factors))
    elif factors is not None:
        raise ValueError(f"The model {name} has no factors. Leave out --factors.")
    say(f"Model: {model!r}")
    return model


def _imputing(model: "Model", name: str, aggregates: Mapping[str, str] | None) -> "Model":
    """Return a model that draws the gaps, unless `aggregates` is None."""
    from pvar.models import VAR, Imputed, Recommended

    if aggregates is None:
        return model
    if not isinstance(model, VAR | Recommended):
        raise ValueError(
            f"The model {name} needs complete data of one frequency for its principal components, "
            "and cannot impute. Set --model to another."
        )
    return replace(model, missing=Imputed(aggregates or None))


def choose_effort(
    n_series: int, lags: int, draws: int | None, chains: int | None, thin: int | str | None
) -> dict[str, Any]:
    """Fill in the arguments of `fit`: fewer draws and chains where the model is large."""
    coefficients = n_series * (n_series * lags + 1)
    huge = coefficients > 50_000
    effort: dict[str, Any] = {
        "chains": chains or (2 if huge else 4),
        "draws": draws or (500 if huge else 1000),
        "thin": thin or "auto",
    }
    say("Sampling: " + ", ".join(f"{name} {value}" for name, value in effort.items()))
    return effort
