"""The progress bars of fits and backtests."""

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn


def progress_bars(visible: bool) -> Progress:
    """Return bars that are refreshed by hand, since a thread could hold a lock during a fork."""
    return Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        auto_refresh=False,
        disable=not visible,
    )
