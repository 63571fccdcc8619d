"""What the options of all commands are made of."""

from pathlib import Path
from typing import Annotated, Any

import typer

Many = list[str] | None

Out = Annotated[Path, typer.Option(help="Folder for the results.", metavar="DIR")]


def option(group: str, text: str, metavar: str = "N", **more: Any) -> Any:
    """Return an option that the help shows in this group's panel."""
    return typer.Option(help=text, rich_help_panel=group, metavar=metavar, **more)
