"""Giving Typer a command whose parameters are groups of options."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from typing import Any

import typer

from pvar.cli.messages import plain_messages
from pvar.cli.recording import TYPED
from pvar.core import limits
from pvar.core.warning import quiet_libraries
from pvar.workflow.arguments.typed import Typed

_LIMITS = {
    "lags": limits.MOST_LAGS,
    "factors": limits.MOST_FACTORS,
    "draws": limits.MOST_DRAWS,
    "tune": limits.MOST_TUNE,
    "thin": limits.MOST_THIN,
    "chains": limits.MOST_CHAINS,
    "cores": limits.MOST_CORES,
    "horizon": limits.LONGEST_HORIZON,
    "ahead": limits.LONGEST_HORIZON,
    "origins": limits.MOST_ORIGINS,
    "window": limits.MOST_ROWS,
    "every": limits.MOST_ROWS,
}


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Return a command for Typer, with the fields of each dataclass in place of that parameter.

    A parameter or field `typed` gets the options that are on the command line.
    """

    @wraps(command)
    def flat(context: typer.Context, **values: object) -> None:
        with plain_messages():
            _require_within_limits(values)
        with quiet_libraries():
            _call(command, values | {"typed": context.meta[TYPED]})

    context = inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context)
    parameters = [context, *(each for each in _flatten(command) if each.annotation is not Typed)]
    flat.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    flat.__annotations__ = {each.name: each.annotation for each in parameters}
    return flat


def _require_within_limits(values: dict[str, object]) -> None:
    """Refuse a size beyond its limit, before a file is read or a model fitted."""
    for name, most in _LIMITS.items():
        if isinstance(value := values.get(name), int) and value > most:
            raise limits.BeyondLimit(f"--{name} can be at most {most:,}, not {value}.")


def _flatten(function: Callable[..., object]) -> list[inspect.Parameter]:
    parameters = []
    for each in inspect.signature(function).parameters.values():
        grouped = is_dataclass(each.annotation)
        parameters += (
            _flatten(each.annotation) if grouped else [each.replace(kind=each.KEYWORD_ONLY)]
        )
    return parameters


def _call(function: Any, values: dict[str, object]) -> object:
    return function(
        **{
            name: _call(each.annotation, values) if is_dataclass(each.annotation) else values[name]
            for name, each in inspect.signature(function).parameters.items()
        }
    )
