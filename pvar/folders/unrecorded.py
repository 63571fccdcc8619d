"""Recognising the outputs of releases 0.2.0 and 0.3.0, which left no record, by their content.

Nothing tells whether such a file has been edited since, so it is only ever moved.
"""

import codecs
import re
from collections.abc import Collection
from pathlib import Path

from pvar.folders.record import Run, plain_files
from pvar.posterior.storage import saved_attributes

_BANDS = "mean,q05,q16,q50,q84,q95"
_OF_OUTLOOK = f"date,variable,{_BANDS},units,published"
_RESPONSES = f"(date,)?horizon,variable,shock,{_BANDS}"
# How each table begins, after its byte-order mark.
_HEADERS = {
    "forecast": {"forecast.csv": f"date,variable,{_BANDS}"},
    "irf": {
        "irf.csv": _RESPONSES,
        "fevd.csv": _RESPONSES,
        "history.csv": f"date,variable,shock,{_BANDS}",
        "shocks.csv": f"date,shock,{_BANDS}",
        "counterfactual.csv": f"date,variable,{_BANDS},data",
    },
    "backtest": {
        "scores.csv": "model,origin,horizon,variable,actual,mean,",
        "comparison.csv": "model,horizon,variable,.*msfe_ratio,",
        "weights.csv": "(model,origin|origin,model),.*weight",
    },
    "outlook": {
        **{f"by-{noun}.csv": _OF_OUTLOOK for noun in ("year", "quarter", "month", "period")},
        "nowcast.csv": _OF_OUTLOOK,
        "events.csv": "event,date,probability,by_then",
        "scenario-effects.csv": "period,date,variable,baseline,scenario,difference,units",
        "revisions.csv": "period,date,variable,previous,now,difference,units",
        "data-changes.csv": "date,variable,change,previous,now",
        "track-record.csv": "variable,horizon,n,rmse,no_change_ratio,",
        "past-forecasts.csv": "variable,horizon,origin,date,actual,model,pit,",
        "series-used.csv": "variable,title,first,last,values,code,transformation,",
    },
}
# These are taken for pvar's only beside a table of the command's that is.
_OF_A_FIT = ["posterior.nc", "imputed.csv", "imputed.png", "outliers.csv", "outliers.png"]
_COMPANIONS = {
    "forecast": ["forecast.png", *_OF_A_FIT],
    "irf": ["irf.png", "history.png", "counterfactual.png", *_OF_A_FIT],
    "backtest": ["results.nc", "bayes_factors.png", "weights.png", "errors.png"],
    "outlook": ["outlook.html", "data-used.csv", "posterior.nc"],
}
_COMPANION_HEADERS = {
    "imputed.csv": f"(date,variable|variable,date),{_BANDS}",
    "outliers.csv": "date,shock,probability",
    "data-used.csv": "date,variable,value",
}
_AT_130_DPI = b"pHYs\x00\x00\x13\xfe\x00\x00\x13\xfe\x01"
_START = 1024  # bytes that hold a table's header or a picture's


def unrecorded_run(folder: Path, to_write: Collection[str]) -> Run:
    """Return what an earlier release left in a folder, which may mix several commands' files.

    A saved result without tables may be the user's own, and counts only if it is in the way.
    """
    present, commands = set(plain_files(folder)), []
    names = {x for x in present if x in to_write and x.endswith(".nc") and _is_pvars(folder / x)}
    for command, headers in _HEADERS.items():
        if tables := {x for x in headers if x in present and _begins(folder / x, headers[x])}:
            commands.append(command)
            names |= tables
            names |= {x for x in _COMPANIONS[command] if x in present and _is_pvars(folder / x)}
    return Run(commands[0] if len(commands) == 1 else "earlier", dict.fromkeys(sorted(names)))


def is_unrecorded_version(path: Path, new: Path) -> bool:
    """Tell whether an earlier release wrote a lone table or picture of the same kind as `new`."""
    if path.suffix.lower() != ".csv":
        return _is_chart(path)
    return _header_and_first_date(path) == _header_and_first_date(new)


def _header_and_first_date(path: Path) -> tuple[bytes, bytes]:
    with path.open("rb") as file:
        return file.readline(), file.readline().partition(b",")[0]


def _is_pvars(path: Path) -> bool:
    if path.suffix == ".nc":
        return saved_attributes(path) is not None
    if path.suffix == ".png":
        return _is_chart(path)
    if path.suffix == ".html":
        return b"<footer>Made with pvar " in path.read_bytes()
    return _begins(path, _COMPANION_HEADERS[path.name])


def _is_chart(path: Path) -> bool:
    start = _start(path)
    return b"Software\x00Matplotlib" in start and _AT_130_DPI in start


def _begins(path: Path, header: str) -> bool:
    return re.match(codecs.BOM_UTF8 + header.encode(), _start(path)) is not None


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_START)
