"""The ``pvar`` command.

Commands import NumPy, pandas and PyMC only when they run, so that ``pvar --help`` is quick.
"""

import atexit
import gc
import io
import shutil
import sys
from typing import Annotated

import typer

from pvar._version import __version__
from pvar.cli.backtest import backtest
from pvar.cli.forecast import forecast
from pvar.cli.groups import with_groups
from pvar.cli.inspect import inspect
from pvar.cli.irf import irf
from pvar.cli.models import models
from pvar.cli.news import news
from pvar.cli.outlook import outlook
from pvar.cli.recording import RecordingCommand
from pvar.cli.transform import transform

_WIDTH_FOR_PANELS = 80  # below it, the help's panels would cut flags and numbers
_YOUNG_OBJECTS = 10_000  # between collections

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for _command in (outlook, forecast, news, backtest, irf, inspect, transform, models):
    app.command(cls=RecordingCommand)(with_groups(_command))


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"pvar {__version__}")
        raise typer.Exit


@app.callback()
def _common_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Bayesian vector autoregressions on PyMC."""


def main() -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # for what the libraries print
            stream.reconfigure(errors="backslashreplace")
    if shutil.get_terminal_size().columns < _WIDTH_FOR_PANELS:
        app.rich_markup_mode = None
    # The libraries' many objects would cost a second of collections, and two more at the exit.
    gc.set_threshold(_YOUNG_OBJECTS)
    atexit.register(gc.freeze)
    app(prog_name="pvar")
