"""The countries of a panel, from columns with names such as "DE.gdp"."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from pvar.data.subsets import list_names

SEPARATOR = "."
Pair = tuple[str, str]  # a country and a series


@dataclass(frozen=True, eq=False)
class Countries:
    """Some countries that all have the same series.

    Attributes
    ----------
    names, series
        In the order in which the table first has them.
    positions
        Where the table has each, over (country, series).
    """

    names: list[str]
    series: list[str]
    positions: np.ndarray

    def lagged(self, lags: int) -> list[str]:
        """Return the labels of a country's own lags, without its name."""
        return [f"{name}.L{lag}" for lag in range(1, lags + 1) for name in self.series]

    def columns(self, lags: int, n_regressors: int) -> np.ndarray:
        """Return each country's regressors in the VAR of all: its `lagged`, then the unlagged."""
        size = self.positions.size
        unlagged = np.tile(np.arange(size * lags, n_regressors), (len(self.names), 1))
        return np.hstack([*(self.positions + lag * size for lag in range(lags)), unlagged])

    @property
    def owners(self) -> np.ndarray:
        """The country of each of the table's columns."""
        return np.argsort(self.positions.ravel()) // len(self.series)


def countries_in(columns: Sequence[str]) -> Countries:
    """Return the countries of a table with these columns, or refuse one that is no panel."""
    return _countries_in(tuple(columns))


@lru_cache(maxsize=8)
def _countries_in(columns: tuple[str, ...]) -> Countries:
    pairs = _split(columns, str.partition)
    if loose := [name for name, pair in zip(columns, pairs, strict=True) if not all(pair)]:
        raise ValueError(
            f"{loose[0]!r} names no country. A panel's columns have names such as 'DE.gdp', as "
            "pvar.read_data gives them for a file with a column of countries. Rename the series "
            "or, if all countries share it, pass it as exog."
        )
    # Series may have dots, as in "USA.NY.GDP". So may countries, as in "St. Lucia.gdp".
    if not _in_every_country(pairs):
        others = _split(columns, str.rpartition)
        if len(_in_every_country(others)) > len(_in_every_country(pairs)):
            pairs = others
    names, series = (list(dict.fromkeys(each)) for each in zip(*pairs, strict=True))
    if len(names) < 2:
        raise ValueError(
            f"The panel has only one country, {names[0]!r}, so there is nothing to pool. Add "
            "countries, or fit a VAR with another prior, such as pvar.Minnesota()."
        )
    _require_all_series(pairs, names)
    place = {pair: position for position, pair in enumerate(pairs)}
    return Countries(names, series, np.array([[place[c, s] for s in series] for c in names]))


def _split(columns: Sequence[str], at: Callable[[str, str], tuple[str, str, str]]) -> list[Pair]:
    return [at(name, SEPARATOR)[::2] for name in columns]


def _in_every_country(pairs: list[Pair]) -> list[str]:
    """Return the series that no country lacks."""
    total = len({country for country, _ in pairs})
    return [name for name, count in Counter(name for _, name in pairs).items() if count == total]


def _require_all_series(pairs: list[Pair], names: list[str]) -> None:
    """Refuse a panel with a series that some countries lack, the most widely held one first."""
    shared, held = _in_every_country(pairs), set(pairs)
    counts = Counter(series for _, series in pairs if series not in shared)
    if not counts:
        return
    series = counts.most_common(1)[0][0]
    lacking = [name for name in names if (name, series) not in held]
    column = f"{lacking[0]}{SEPARATOR}{series}"
    others = f" So do {list_names(lacking[1:])}." if len(lacking) > 1 else ""
    more = [name for name in counts if name != series]
    further = f" Some countries also lack {list_names(more)}." if more else ""
    in_all = f"All have {list_names(shared)}." if shared else "No series is in all of them."
    raise ValueError(
        f"The country {lacking[0]!r} lacks the series {series!r}: there is no column {column!r}."
        f"{others}{further} Pooled countries need the same series. {in_all} Drop the countries "
        "that lack one, or drop that series from all."
    )


def require_same_derived(derived: Sequence[str], columns: Sequence[str]) -> None:
    """Refuse a panel from which identities have taken other series in some countries."""
    countries_in([*columns, *derived])
    try:
        countries_in(columns)
    except ValueError:
        raise ValueError(
            f"Identities derive {list_names(derived)}, which leaves the countries with different "
            "series. Drop the same series from every country, and leave out identities."
        ) from None


def as_panel(data: pd.DataFrame) -> pd.DataFrame:
    """Return example data as two countries, unless they are a panel already.

    The first has their first two series, and the second the last two, in reverse order of time.
    """
    if all(SEPARATOR in name for name in data.columns):
        return data
    values = np.hstack([data.iloc[:, :2], data.iloc[::-1, -2:]])
    names = [f"{country}{SEPARATOR}{name}" for country in "AB" for name in data.columns[:2]]
    return pd.DataFrame(values, data.index, names)
