"""The progress bars of fits and backtests."""

from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)
from rich.table import Column

_WIDTH_FOR_ALL = 60  # below it only the percentage is shown, so that no number is cut


def progress_bars(visible: bool) -> Progress:
    """Return bars that are refreshed by hand, since a thread could hold a lock during a fork."""
    console = Console(stderr=True)
    numbers = [TaskProgressColumn, TimeRemainingColumn, MofNCompleteColumn, TimeElapsedColumn]
    shown = numbers if console.width >= _WIDTH_FOR_ALL else numbers[:1]
    return Progress(
        TextColumn("{task.description}", table_column=Column(overflow="fold")),
        BarColumn(),
        *(kind(table_column=Column(no_wrap=True)) for kind in shown),
        console=console,
        auto_refresh=False,
        disable=not visible,
    )
