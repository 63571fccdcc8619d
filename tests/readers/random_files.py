"""Random tables, written in random combinations of layout, dates, separator and encoding."""

import csv
import io
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

GERMAN = "Januar Februar März April Mai Juni Juli August September Oktober November Dezember"
FRENCH = "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc."
NAMES = ["gdp", "cpi", "rate", "Löhne", "M2", "S&P 500", "GDP, real", "hours", "oil_price", "été"]
LAYOUTS = ["down", "across", "long", "sdmx", "side by side", "stacked", "undated", "bare"]
DAYS = {
    "iso": lambda p: f"{p.start_time:%Y-%m-%d}",
    "last day": lambda p: f"{p.end_time:%Y-%m-%d}",
    "day first": lambda p: f"{p.start_time:%d/%m/%Y}",
    "dotted": lambda p: f"{p.end_time:%d.%m.%Y}",
    "month first": lambda p: f"{p.start_time.month}/{p.start_time.day}/{p.year}",
}
FORMS = {
    "Y": {
        "plain": str,
        "suffix": lambda p: f"{p}Y",
        "fiscal": lambda p: f"{p}/{(p.year + 1) % 100:02}",
        "float": lambda p: f"{p}.0",
    },
    "Q": {
        "plain": str,
        "sdmx": lambda p: f"{p.year}-Q{p.quarter}",
        "reversed": lambda p: f"Q{p.quarter} {p.year}",
        "colon": lambda p: f"{p.year}:{p.quarter}",
        "fraction": lambda p: str(p.year + (p.quarter - 1) / 4),
        "dot": lambda p: f"{p.year}.{p.quarter}",
    },
    "M": {
        "plain": str,
        "m": lambda p: f"{p.year}M{p.month:02}",
        "compact": lambda p: f"{p.year}{p.month:02}",
        "fraction": lambda p: f"{p.year + (p.month - 1) / 12:.3f}",
        "dot": lambda p: f"{p.year + p.month / 100:g}",
        "german": lambda p: f"{GERMAN.split()[p.month - 1]} {p.year}",
        "french": lambda p: f"{FRENCH.split()[p.month - 1]}-{p.year}",
    },
}


@dataclass
class Written:
    """A file, the table in it, how it was made, and the true value of each option."""

    content: bytes
    table: pd.DataFrame
    recipe: dict
    options: dict = field(default_factory=dict)


def random_file(seed):
    rng = np.random.default_rng(seed)

    def choose(*choices):
        return choices[rng.integers(len(choices))]

    frequency, layout = choose(*FORMS), choose(*LAYOUTS)
    frequency = choose("Q", "M") if layout == "stacked" else frequency
    forms = FORMS[frequency] | DAYS
    if layout == "stacked":
        forms = {x: forms[x] for x in forms if x not in (*DAYS, "fraction", "dot")}
    recipe = {
        "layout": layout,
        "form": choose(*forms),
        "separator": choose(",", ";", "\t", "|", " "),
        "decimal": choose(".", ".", ","),
        "encoding": choose("utf-8", "utf-8-sig", "utf-16", "cp1252"),
        "newline": choose("\n", "\r\n"),
        "missing": choose("", "NA", "NaN", ".", "..", ":", "#N/A"),
        "step": choose(1, 1, -1),
        "title": choose(False, False, True),
        "digits": choose(0, 1, 2, 3, 5),
    }
    if recipe["separator"] == " ":
        recipe["missing"] = recipe["missing"] or "NA"
    table = _random_table(rng, frequency, recipe)
    dayfirst = recipe["form"] != "month first"
    options = {x: recipe[x] for x in ("decimal", "encoding")}
    options |= {"dayfirst": dayfirst, "first": str(table.index[0]), "frequency": frequency}
    cells = table.map(lambda x: _as_text(x, recipe))
    cells = cells.set_axis([forms[recipe["form"]](p) for p in table.index])
    rows = _laid_out(cells, table, recipe, rng)
    if recipe["title"] and layout != "bare":
        rows = [["Invented indicators"], [], *rows, [], ["Source: nobody"]]
    text = io.StringIO()
    csv.writer(text, delimiter=recipe["separator"], lineterminator=recipe["newline"]).writerows(
        rows
    )
    return Written(text.getvalue().encode(recipe["encoding"]), table, recipe, options)


def _random_table(rng, frequency, recipe):
    n_rows, n_series = rng.integers(6, 30), rng.integers(1, 5)
    if recipe["layout"] in ("long", "sdmx", "side by side"):
        n_series = max(n_series, 2)
    first = pd.Period(f"{rng.integers(1930, 2000)}-{rng.integers(1, 13):02}", frequency)
    # Levels near 2,000, 30,000 and 200,000 resemble years, Excel's days and compact months.
    levels = rng.choice([0, 5, 100, 2000, 30_000, 199_500], n_series)
    steps = rng.normal(size=(n_rows, n_series)) * np.maximum(levels / 100, 3)
    values = (levels + steps.cumsum(axis=0)).round(recipe["digits"])
    values[1:-1][rng.random((n_rows - 2, n_series)) < 0.08] = np.nan
    names = list(map(str, rng.choice(NAMES, n_series, replace=False)))
    if names == ["GDP, real"]:  # above 1,5 that would be a sound file of two columns
        names = ["gdp"]
    if recipe["layout"] == "bare":
        names = [f"y{i + 1}" for i in range(n_series)]
    if recipe["layout"] in ("long", "sdmx", "side by side"):
        values[: rng.integers(1, 3), -1] = values[-rng.integers(1, 3) :, 0] = np.nan
        values[-1, -1] = values[2, -1] = values[-3, 0] = 1.0
    if recipe["layout"] in ("undated", "bare"):
        recipe["missing"] = recipe["missing"] or "NA"  # an empty row is refused
    return pd.DataFrame(values, pd.period_range(first, periods=n_rows, name="date"), names)


def _as_text(value, recipe):
    text = f"{value:.{recipe['digits']}f}".replace(".", recipe["decimal"])
    return recipe["missing"] if np.isnan(value) else text


def _laid_out(cells, table, recipe, rng):
    layout, names, step = recipe["layout"], list(cells), recipe["step"]
    if layout in ("undated", "bare"):
        return [names] * (layout == "undated") + cells.to_numpy().tolist()
    cells, table = cells[::step], table[::step]
    down = [["date", *names], *cells.reset_index().to_numpy().tolist()]
    if layout == "down":
        return down
    if layout == "across":
        return [["series", *cells.index], *([name, *cells[name]] for name in names)]
    if layout == "stacked":
        years = [[str(year), *["1"] * len(names)] for year in range(1990, 1994)[::step]]
        return [down[0], *years, *down[1:]]
    spans = {name: table[name].ffill().notna() & table[name].bfill().notna() for name in names}
    own = {name: list(cells[name][spans[name].to_numpy()].items()) for name in names}
    if layout == "side by side":
        blank = ("NA", "NA") if recipe["separator"] == " " else ("", "")
        columns = [[("date", x), *own[x], *[blank] * (len(cells) - len(own[x]))] for x in names]
        return [[cell for pair in row for cell in pair] for row in zip(*columns, strict=True)]
    rows = [[name, date, value] for name in names for date, value in own[name]]
    if layout == "long":
        return [["series", "date", "value"], *rows]
    firsts = [next(row for row in rows if row[0] == name) for name in names]
    rows = firsts + [rows[i] for i in rng.permutation(len(rows)) if rows[i] not in firsts]
    heading = ["DATAFLOW", "REF_AREA", "TIME_PERIOD", "OBS_VALUE", "OBS_STATUS", "UNIT_MULT"]
    return [heading, *(["T:X(1.0)", *row, rng.choice(["A", "P"]), "6"] for row in rows)]
