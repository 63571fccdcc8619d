"""Reading the folder of an earlier briefing."""

from pathlib import Path

import pandas as pd

from pvar.briefing.changes import DATA_FILE, Earlier
from pvar.core.messages import Message
from pvar.folders.folder import reading
from pvar.readers.spreadsheet import unescape

_COLUMNS = {
    DATA_FILE: {"date": str, "variable": str, "value": float},
    "forecast": {"date": str, "variable": str, "q50": float, "units": str},
}
_EARLIER_FOLDER = Message.either(
    "the folder in which an earlier briefing was saved", "the --out of an earlier `pvar outlook`"
)


def folder_of(previous: Path) -> Path:
    """Return the folder of an earlier run, which may be named by its page."""
    previous = previous.expanduser()
    return previous.parent if previous.is_file() else previous


def read_earlier(previous: Path, nouns: list[str]) -> Earlier:
    """Read an earlier run's data, and its forecasts for the periods with these names."""
    folder = folder_of(previous)
    with reading(folder):
        if not folder.is_dir():
            raise ValueError(
                Message("{previous} {} is no folder. Give {}.", folder, _EARLIER_FOLDER)
            )
        paths = {noun: folder / f"by-{noun}.csv" for noun in nouns}
        paths = {noun: path for noun, path in paths.items() if path.is_file()}
        if not (paths and (folder / DATA_FILE).is_file()):
            moved = sorted(folder.glob(f"outlook*/{DATA_FILE}"), key=lambda x: x.stat().st_mtime)
            example = f", such as {moved[-1].parent}" if moved else ""
            raise ValueError(
                Message(
                    "{previous} {} lacks {} or by-{}.csv. Give {}{}.",
                    folder,
                    DATA_FILE,
                    nouns[-1],
                    _EARLIER_FOLDER,
                    example,
                )
            )
        data = _read(folder / DATA_FILE, _COLUMNS[DATA_FILE])
        forecasts = {noun: _read(path, _COLUMNS["forecast"]) for noun, path in paths.items()}
        return Earlier.of(data, forecasts)


def _read(path: Path, columns: dict[str, type]) -> pd.DataFrame:
    try:
        table = pd.read_csv(
            path,
            usecols=list(columns),
            dtype=columns,
            keep_default_na=False,
            na_values={"value": "", "q50": ""},
            float_precision="round_trip",
        )
        if table.empty or table.duplicated(["date", "variable"]).any():
            raise ValueError("it has no rows, or has one twice")
    except ValueError as error:
        raise ValueError(
            Message(
                "{} is not as `pvar outlook` wrote it: {}. Give {previous} an unchanged folder.",
                path,
                error,
            )
        ) from None
    return table.assign(variable=table["variable"].map(unescape))
