"""What ``pvar irf`` computes, prints and writes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from pvar import plots, posterior
from pvar.cli import options
from pvar.cli.printing import say
from pvar.core import checks
from pvar.data.estimation.design import Design
from pvar.data.headline import headline_series
from pvar.dates import calendar
from pvar.plots.structural import MOST_IN_GRID
from pvar.posterior.dynamics.shocks import Identification
from pvar.posterior.forecasts.reporting.periods import coding_of
from pvar.posterior.sample import Sample, design_of
from pvar.posterior.structural.response_units import ResponseUnits, ShockSizes
from pvar.readers.spreadsheet import write_table
from pvar.workflow.arguments.parsing import parse_scales, parse_span, split_names
from pvar.workflow.arguments.units import answer_units, say_units
from pvar.workflow.inputs.identification import (
    Remembered,
    choose_identification,
    reads_past_shocks,
    say_how_identified,
    shock_names,
)
from pvar.workflow.summaries import print_responses, save_figure, summarize_draws, with_units

_RESPONSES = ["irf.csv", "fevd.csv", "irf.png"]
_HISTORY = ["history.csv", "history.png", "shocks.csv"]
_COUNTERFACTUAL = ["counterfactual.csv", "counterfactual.png"]
_MOST_FOR_HISTORY = 40  # series, beyond which it takes minutes and is left to --history
_MOST_HISTORY_PANELS = 4


@dataclass(frozen=True)
class Analysis:
    """The options of ``pvar irf``, checked against the data before any sampling."""

    asked: options.Analysing
    identification: Identification
    shocks: list[str] | None
    variables: list[str]
    units: dict[str, str]
    scale: dict[str, Any] | None
    dates: list[str]
    without: dict[str, Any]

    @classmethod
    def prepare(cls, idata: Any, asked: options.Analysing, given: options.Identifying) -> Self:
        """Read the options for a fit, or for its stand-in."""
        design = design_of(idata)
        known, codes = design.variables, coding_of(design).given_codes
        if asked.cumulative and asked.units != options.AS_FITTED:
            raise ValueError("--cumulative and --units exclude each other. Give one.")
        identification = choose_identification(given, known)
        names = shock_names(identification, idata)
        shocks = _named("--shocks", asked.shocks, names)
        variables = _named("--responses", asked.responses, known) or known
        units = answer_units(asked.units, known, codes, variables)
        ResponseUnits.of(design, units, list(range(len(known))))
        scale = parse_scales(asked.scale, known) if asked.scale else None
        if shocks:
            ShockSizes.of(scale, shocks, design, units)
        without: dict[str, Any] = {}
        if asked.without:
            without["without"] = _named("--without", asked.without, names)
            if asked.without_dates:
                span = parse_span(asked.without_dates, design.dates, "--without-dates")
                without["start"], without["end"] = span
        else:
            given.typed.note_unused(["without_dates"], "no shock is named by --without")
        if asked.history or without:
            identification.require_orthogonal("they give no history")
        dates = _dates(asked.date, design)
        return cls(asked, identification, shocks, variables, units, scale, dates, without)

    @property
    def needs_paths(self) -> bool:
        """Whether a fit with drift must keep its coefficients at every date."""
        wanted = self.dates or self.asked.history or self.without
        return bool(wanted) or reads_past_shocks(self.identification)

    @property
    def files(self) -> list[str]:
        """The names of the files that `report` may write."""
        may_have_history = self.asked.history is not False and self.identification.orthogonal
        history = _HISTORY if may_have_history else []
        return [*_RESPONSES, *history, *(_COUNTERFACTUAL if self.without else [])]

    def report(self, idata: Any, seed: int, out: Path) -> list[str]:
        """Print and write the results, and return the files' names."""
        common: dict[str, Any] = {"identification": Remembered(self.identification)}
        common |= {"random_seed": seed, "date": self.dates[-1] if self.dates else None}
        self._responses(idata, out, common | ({"date": self.dates} if self.dates[1:] else {}))
        written = list(_RESPONSES)
        if self._wants_history(Sample(idata)):
            self._history(idata, out, common)
            written += _HISTORY
        if self.without:
            self._counterfactual(idata, out, common)
            written += _COUNTERFACTUAL
        return written

    def _responses(self, idata: Any, out: Path, common: dict[str, Any]) -> None:
        common = common | {"shocks": self.shocks, "variables": self.variables}
        common |= {"horizon": self.asked.horizon, "cumulative": self.asked.cumulative}
        result = posterior.impulse_responses(idata, units=self.units, scale=self.scale, **common)
        table = _table(result, idata)
        write_table(with_units(table, self.units), out / "irf.csv")
        shares = posterior.variance_decomposition(idata, **common)
        write_table(_table(shares, idata), out / "fevd.csv")
        rows, columns = (min(result.sizes[dim], MOST_IN_GRID) for dim in ("variable", "shock"))
        save_figure(
            out / "irf.png",
            rows * columns,
            lambda axes: plots.impulse_responses(result, axes=axes),
            columns if columns > 1 else None,
        )
        say_how_identified(self.identification, result.attrs)
        if "unit_label" in result.coords:
            say_units(result["unit_label"].to_series().to_dict())
            say("The shares in fevd.csv are those of the transformed series.")
        print_responses(table)

    def _wants_history(self, sample: Sample) -> bool:
        """Follow --history. Without it, write the history if it exists and is cheap."""
        if self.asked.history is not None:
            return self.asked.history
        design = sample.design
        if not self.identification.orthogonal or (
            design.data.isna().any(axis=None) and not design.gaps
        ):
            return False
        if sample.lacks_paths():
            say("For the historical decomposition of a model with drift, fit with --history.")
            return False
        if design.n_series > _MOST_FOR_HISTORY:
            say("For the historical decomposition of so many series, add --history.")
        return design.n_series <= _MOST_FOR_HISTORY

    def _history(self, idata: Any, out: Path, common: dict[str, Any]) -> None:
        common = common | {"shocks": self.shocks}
        write_table(_table(posterior.structural_shocks(idata, **common), idata), out / "shocks.csv")
        result = posterior.historical_decomposition(
            idata, variables=self.variables, cumulative=self.asked.cumulative, **common
        )
        label = "baseline" if "baseline" not in result["shock"] else "(baseline)"
        tables = [_table(result["baseline"].expand_dims(shock=[label], axis=-1), idata)]
        tables.append(_table(result["contribution"], idata))
        write_table(pd.concat(tables).sort_values("date", kind="stable"), out / "history.csv")
        names = self.variables[:_MOST_HISTORY_PANELS]
        save_figure(
            out / "history.png",
            len(names),
            lambda axes: plots.historical_decomposition(result, names, axes=axes),
            columns=1,
        )

    def _counterfactual(self, idata: Any, out: Path, common: dict[str, Any]) -> None:
        result = posterior.counterfactual(idata, variables=self.variables, **self.without, **common)
        table = _table(result["counterfactual"], idata)
        write_table(table.assign(data=result["data"].values.ravel()), out / "counterfactual.csv")
        names = self.variables[:MOST_IN_GRID]
        save_figure(
            out / "counterfactual.png",
            len(names),
            lambda axes: plots.counterfactual(result, names, axes=axes),
        )


def _named(option: str, texts: list[str] | None, names: list[str] | None) -> list[str] | None:
    """Return the names in an option, by default the headline ones. Unknown `names` are None."""
    if names is None:
        return texts and split_names(texts, [])
    if texts is None:
        return headline_series(names, MOST_IN_GRID)
    return checks.select(option, split_names(texts, names), names)


def _dates(text: str | None, design: Design) -> list[str]:
    """Return the fitted dates in ``--date``. One date may hold a comma itself."""
    if text is None:
        return []
    try:
        labels = [calendar.as_label(each, design.dates, "--date") for each in text.split(",")]
    except ValueError:
        if "," not in text or all(any(map(str.isdigit, x)) and len(x) > 5 for x in text.split(",")):
            raise
        labels = [calendar.as_label(text, design.dates, "--date")]
    if any(label not in design.dates for label in labels):
        raise ValueError(f"--date must lie from {design.dates[0]} to {design.dates[-1]}.")
    return [str(label) for label in dict.fromkeys(labels)]


def _table(draws: Any, idata: Any) -> pd.DataFrame:
    """Tabulate draws, with any dates written as the data's."""
    table = summarize_draws(draws).rename(columns={"time": "date"})
    if "date" in table:
        frequency = calendar.frequency(design_of(idata).dates)
        table["date"] = calendar.from_coordinate(table["date"].to_numpy(), frequency)
    return table
