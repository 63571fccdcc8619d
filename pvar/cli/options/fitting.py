"""Options that choose the model and the sampling."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from pvar.cli.options.common import option
from pvar.cli.options.data import Exclude, Gaps, Selection, Span
from pvar.workflow.arguments import settings

Lags = Annotated[int | None, option("Model", "Lags, in place of the preset's.", min=1)]
ModelName = Annotated[str, option("Model", "A name from `pvar models`, or a .toml file.", "NAME")]
Checkpoint = Annotated[
    Path | None,
    option("Sampling", "A file from which the same command carries on.", metavar="PATH"),
]


def _sweeps_option(text: str, least: int) -> Any:
    """Return an option for a number of sweeps, or "auto". Typer has no type for such a union."""

    def sweeps(typed: str) -> int | str:
        if typed == "auto":
            return typed
        if not typed.isdecimal() or int(typed) < least:
            raise typer.BadParameter(f"{typed!r} is neither auto nor a whole number from {least}.")
        return int(typed)

    return option("Sampling", text, "N|auto", parser=sweeps)


@dataclass(frozen=True)
class Running(settings.Running):
    """The options of sampling that backtests have too."""

    tune: Annotated[
        Any, _sweeps_option("Warm-up sweeps: as the model calls for; 1000 in a backtest.", least=0)
    ] = None
    cores: Annotated[int | None, option("Sampling", "Cores to use.", min=1)] = None
    random_seed: Annotated[
        int | None,
        typer.Option(
            "--seed",
            help="Seed for a repeatable run.",
            rich_help_panel="Sampling",
            metavar="N",
            min=0,
        ),
    ] = None


@dataclass(frozen=True)
class Fitting(settings.Fitting):
    """All that leads from a file to one fit."""

    selection: Selection
    span: Span
    running: Running
    gaps: Gaps
    exclude: Exclude = None
    model: ModelName = "recommended"
    lags: Lags = None
    factors: Annotated[
        int | None, option("Model", "Factors in the errors, in place of the preset's.", min=0)
    ] = None
    draws: Annotated[
        int | None, option("Sampling", "Draws per chain: up to 1000, by the model's size.", min=1)
    ] = None
    chains: Annotated[
        int | None, option("Sampling", "Chains: 4, or 2 for a paper's huge model.", min=1)
    ] = None
    thin: Annotated[
        Any, _sweeps_option("Sweeps per kept draw: as the warm-up calls for.", least=1)
    ] = None
