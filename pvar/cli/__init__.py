"""The ``pvar`` command.

Commands import NumPy, pandas and PyMC only when they run, so that ``pvar --help`` is quick.
"""

from typing import Annotated

import typer

from pvar._version import __version__
from pvar.cli.backtest import backtest
from pvar.cli.forecast import forecast
from pvar.cli.irf import irf
from pvar.cli.models import models
from pvar.cli.options import with_groups
from pvar.cli.transform import transform

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for _command in (forecast, backtest, irf, transform, models):
    app.command()(with_groups(_command))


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
    app(prog_name="pvar")
