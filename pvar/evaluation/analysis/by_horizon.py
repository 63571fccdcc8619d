"""A comparison as a paper prints it: models by horizons, with marks of significance."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pvar.core import checks
from pvar.display.markup import html_table, latex_label
from pvar.evaluation.analysis.comparison import compare
from pvar.evaluation.results import Backtests

_LEVELS = (0.1, 0.05, 0.01)
_MISSING = "n/a"


class _Measure(NamedTuple):
    """The columns of `compare` that hold a measure's gain and its p-value, and both in words."""

    relative: str
    p_value: str
    meaning: str
    test: str


_RATIO = "{0} over the benchmark's, so under 1 is better. The benchmark's row has its own {0}."
_GAIN = "Mean log score less the benchmark's, so above 0 is better. Its row has its own mean."
_MEASURES = {
    "rmse": _Measure("rmse_ratio", "dm_pvalue", _RATIO.format("RMSE"), "Diebold-Mariano"),
    "crps": _Measure("crps_ratio", "dm_crps_pvalue", _RATIO.format("CRPS"), "Diebold-Mariano"),
    "log_score": _Measure("mean_log_bayes_factor", "ag_pvalue", _GAIN, "Amisano-Giacomini"),
}


@dataclass(frozen=True, eq=False, repr=False)
class ComparisonTable:
    """What `comparison_table` returns. It prints, and shows in a notebook, with its note.

    Attributes
    ----------
    cells
        The numbers and their marks as text, with rows (variable, model) and a column per horizon.
    note
        What the numbers and the marks mean.
    """

    cells: pd.DataFrame
    note: str

    def __repr__(self) -> str:
        aligned = self.cells.map(lambda cell: cell + " " * (len(_LEVELS) - cell.count("*")))
        return f"{aligned.to_string()}\n\n{self.note}"

    def _repr_html_(self) -> str:
        return html_table(self.cells, self.note)

    def to_latex(self, caption: str = "", **options: Any) -> str:
        """Return a LaTeX table, which needs the package booktabs.

        Parameters
        ----------
        caption
            LaTeX to stand before the note.
        options
            Those of pandas' `Styler.to_latex`, such as `label` or `environment="longtable"`.
        """
        styler = self.cells.style.format(_latex_cell).format_index(latex_label, escape="latex")
        defaults = {
            "caption": f"{caption} {self.note}".strip(),
            "column_format": "ll" + r"r@{\hspace{2em}}" * self.cells.shape[1],
            "hrules": True,
            "multirow_align": "naive",
        }
        return styler.to_latex(**(defaults | options))


def comparison_table(
    results: Backtests,
    benchmark: str | None = None,
    *,
    measure: str = "rmse",
    variables: Sequence[str] | str | None = None,
) -> ComparisonTable:
    """Return a table of models by horizons, in which stars mark significant differences.

    One, two and three stars say that a two-sided test rejects equal accuracy with the benchmark at
    10%, 5% and 1%. The model may be better or worse. The table's `to_latex` is for a paper.

    Parameters
    ----------
    results, benchmark
        As in `compare`, whose numbers and tests these are.
    measure
        "rmse" or "crps" for ratios to the benchmark's, or "log_score" for mean gains over it.
    variables
        The targets to show, of which "(joint)" stands for all together. By default, all.
    """
    checks.positions("measure", measure, list(_MEASURES))
    kind, table = _MEASURES[measure], compare(results, benchmark)
    base = table.attrs["benchmark"]
    models, horizons, names = (table.index.unique(level).tolist() for level in range(3))
    if len(names) == 2 and variables is None:  # one target is its own joint
        variables = names[:1]
    names = checks.select("variables", variables, names)
    table = table.reindex(columns=["n", measure, kind.relative, kind.p_value])
    table = table[table.index.isin(names, level="variable")]

    def cell(model: str, horizon: int, name: str) -> str:
        _, own, relative, p_value = table.loc[model, horizon, name]
        if np.isnan(own if model == base else relative):
            return _MISSING
        if model == base:
            return f"{own:#.3g}".removesuffix(".") if abs(own) < 999.5 else f"{own:.0f}"
        return f"{relative:.2f}" + "*" * sum(p_value < level for level in _LEVELS)

    labels = {base: f"{base} (benchmark)"} | {model: model for model in models if model != base}
    rows = [[cell(model, h, name) for h in horizons] for name in names for model in labels]
    index = pd.MultiIndex.from_product([names, list(labels.values())])
    cells = pd.DataFrame(rows, index, [f"h = {horizon}" for horizon in horizons])
    others = table[table.index.get_level_values("model") != base]
    is_untested = others[kind.relative].notna() & others[kind.p_value].isna()
    return ComparisonTable(cells, _note(kind, table["n"], bool(is_untested.any())))


def _note(kind: _Measure, counts: pd.Series, some_untested: bool) -> str:
    count = " to ".join(dict.fromkeys([f"{counts.min():.0f}", f"{counts.max():.0f}"]))
    note = (
        f"{kind.meaning} *, ** and *** mark a difference from the benchmark, for better or worse, "
        f"at the 10, 5 and 1 percent levels of a two-sided {kind.test} test. Each entry rests on "
        f"{count} forecasts."
    )
    if some_untested:
        note += " Some have no test, as their forecasts are too few or do not differ."
    return note


def _latex_cell(cell: str) -> str:
    if cell == _MISSING:
        return cell
    digits, _, exponent = cell.rstrip("*").replace("inf", r"\infty").partition("e")
    value = rf"{digits} \cdot 10^{{{int(exponent)}}}" if exponent else digits
    stars = "*" * cell.count("*")
    return rf"${value}$\rlap{{$^{{{stars}}}$}}" if stars else f"${value}$"
