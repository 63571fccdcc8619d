"""A structural analysis: responses, decompositions and counterfactuals, and their files."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import pandas as pd
import xarray as xr

from pvar import plots, posterior
from pvar.core import checks
from pvar.core.messages import Message
from pvar.data.estimation.design import Design
from pvar.data.headline import headline_series
from pvar.data.subsets import list_names
from pvar.dates import calendar
from pvar.folders.folder import OutputFolder
from pvar.plots.structural import MOST_IN_GRID
from pvar.posterior.compat import InferenceData
from pvar.posterior.dynamics.shocks import Identification, shock_positions
from pvar.posterior.forecasts.reporting.periods import coding_of
from pvar.posterior.forecasts.reporting.units import TRANSFORMED
from pvar.posterior.parts.contracts import errors_of, lag_drift_of, meanings_in
from pvar.posterior.parts.identities import whole_sample
from pvar.posterior.results import design_of
from pvar.posterior.sample import Sample
from pvar.posterior.structural.response_units import ResponseUnits, ShockSizes
from pvar.posterior.structural.responses import ESTIMATOR
from pvar.projections.responses import Projections
from pvar.readers.spreadsheet import write_table
from pvar.workflow import figures
from pvar.workflow.arguments import settings
from pvar.workflow.arguments.parsing import Scales, parse_scales, parse_span, split_names
from pvar.workflow.arguments.units import answer_units, units_in_words
from pvar.workflow.fit_files import files_of_fit
from pvar.workflow.fitting import Job, saved_fit
from pvar.workflow.inputs.identification import (
    Remembered,
    choose_identification,
    how_identified,
    reads_past_shocks,
    shock_names,
)
from pvar.workflow.inputs.opening import Data
from pvar.workflow.inputs.responses import (
    ALL,
    FOR_SERIES,
    FOR_SHOCKS,
    chosen_dates,
    chosen_names,
    note_left_out,
)
from pvar.workflow.projections import projections_for
from pvar.workflow.separation import separation_files, write_separation
from pvar.workflow.summaries import summarize_structural, with_units

_log = logging.getLogger("pvar.models")
_RESPONSES = ["irf.csv", "fevd.csv", "irf.png"]
_HISTORY = ["history.csv", "history.png", "shocks.csv"]
_AHEAD, _PROJECTIONS = "ahead.png", "projections.csv"
_COUNTERFACTUAL = ["counterfactual.csv", "counterfactual.png"]
_MOST_FOR_HISTORY = 40  # series, beyond which it takes minutes and is left to `history`
_MOST_HISTORY_PANELS, _FEWEST_RECENT = 4, 12
_MOST_IN_HISTORY = 6  # series and shocks by default, as it has a value for each pair and date


@dataclass(frozen=True)
class Analysis:
    """What is asked, checked against the data before any sampling."""

    asked: settings.Analysing
    identification: Identification
    shocks: list[str] | None
    variables: list[str]
    units: dict[str, str]
    scale: Scales | None
    dates: list[str]
    without: dict[str, Any]
    projections: Projections | None

    @classmethod
    def prepare(
        cls, idata: InferenceData, asked: settings.Analysing, given: settings.Identifying
    ) -> Self:
        """Read the arguments for a fit, or for its stand-in."""
        design = design_of(idata)
        known, codes = design.variables, coding_of(design).given_codes
        if asked.cumulative and asked.units != TRANSFORMED:
            raise ValueError(Message("{cumulative} and {units} exclude each other. Give one."))
        if asked.ahead:
            if asked.history is False:
                raise ValueError(
                    Message("{ahead} and {history=False} exclude each other. Give one.")
                )
            _require_no_exog(design)
            asked = replace(asked, history=True)
        identification = choose_identification(given, known)
        names = shock_names(identification, idata)
        for option, texts in (("{shocks}", asked.shocks), ("{without}", asked.without)):
            if names and texts and (wanted := split_names(texts, [*names, *known])) != [ALL]:
                shock_positions(Message(option), wanted, names, design)  # refuses a derived series
        shocks = chosen_names(Message("{shocks}"), asked.shocks, names)
        variables = chosen_names(Message("{responses}"), asked.responses, known) or known
        units = answer_units(asked.units, known, codes, variables)
        ResponseUnits.of(design, units, list(range(len(known))))
        scale = parse_scales(asked.scale, known) if asked.scale else None
        if shocks:
            ShockSizes.of(scale, shocks, design, units)
        without: dict[str, Any] = {}
        if asked.without:
            without["without"] = chosen_names(Message("{without}"), asked.without, names)
            if asked.without_dates:
                span = parse_span(asked.without_dates, design.dates, Message("{without_dates}"))
                without["start"], without["end"] = span
        else:
            given.typed.note_unused(["without_dates"], Message("no shock is named by {without}"))
        if asked.history or without:
            identification.require_orthogonal("they give no history")
        dates = chosen_dates(asked.date, design)
        projections = projections_for(idata, asked, identification, "exclude" in given.typed)
        if projections and shocks:  # which have no derived series to set a shock's size
            ShockSizes.of(scale, shocks, projections.design, TRANSFORMED)
        return cls(
            asked, identification, shocks, variables, units, scale, dates, without, projections
        )

    @property
    def needs_paths(self) -> bool:
        """Whether a fit with drift must keep its coefficients at every date."""
        wanted = self.dates or self.asked.history or self.without
        return bool(wanted) or reads_past_shocks(self.identification)

    @property
    def files(self) -> list[str]:
        """The names of the files that `report` may write."""
        may_have_history = self.asked.history is not False and self.identification.orthogonal
        history = self._history_files if may_have_history else []
        responses = [*self._response_files, *separation_files(self.identification)]
        return [*responses, *history, *(_COUNTERFACTUAL if self.without else [])]

    @property
    def _response_files(self) -> list[str]:
        return [*_RESPONSES, *([_PROJECTIONS] if self.projections else [])]

    @property
    def _history_files(self) -> list[str]:
        return [*_HISTORY, _AHEAD] if self.asked.ahead else _HISTORY

    def report(self, idata: InferenceData, seed: int, out: Path) -> tuple[list[str], pd.DataFrame]:
        """Write the results, and return the files' names and the table of responses."""
        common: dict[str, Any] = {"identification": Remembered(self.identification)}
        common |= {"random_seed": seed, "date": self.dates[-1] if self.dates else None}
        dates = {"date": self.dates} if len(self.dates) > 1 else {}
        responses = self._responses(idata, out, common | dates)
        written = [*self._response_files, *write_separation(self.identification, idata, out)]
        if self._wants_history(whole_sample(idata)):
            self._history(idata, out, common)
            written += self._history_files
        if self.without:
            self._counterfactual(idata, out, common)
            written += _COUNTERFACTUAL
        return written, responses

    def _responses(self, idata: InferenceData, out: Path, common: dict[str, Any]) -> pd.DataFrame:
        common = common | {"shocks": self.shocks, "variables": self.variables}
        common |= {"horizon": self.asked.horizon, "cumulative": self.asked.cumulative}
        result = posterior.impulse_responses(idata, units=self.units, scale=self.scale, **common)
        table = _table(result, idata)
        write_table(with_units(table, self.units), out / "irf.csv")
        shares = posterior.variance_decomposition(idata, **common)
        write_table(_table(shares, idata), out / "fevd.csv")
        drawn: Any = result
        if (projected := self._projected(common["random_seed"])) is not None:
            write_table(with_units(_table(projected, idata), self.units), out / _PROJECTIONS)
            drawn = {"VAR": result, projected.attrs[ESTIMATOR]: projected}
        series, shocks = (result[dim].values.tolist() for dim in ("variable", "shock"))
        rows, columns = (headline_series(names, MOST_IN_GRID) for names in (series, shocks))
        left_out = figures.some_of(rows, series), figures.some_of(columns, shocks, "shocks")
        figures.save_figure(
            out / "irf.png",
            len(rows) * len(columns),
            lambda axes: plots.impulse_responses(drawn, rows, columns, axes=axes),
            len(columns) if len(columns) > 1 else None,
            " and ".join(filter(None, left_out)),
        )
        if not self.asked.responses:
            note_left_out("The tables leave", series, design_of(idata).variables, FOR_SERIES)
        if not self.asked.shocks:
            note_left_out(
                "The tables leave", shocks, shock_names(self.identification, idata), FOR_SHOCKS
            )
        for line in how_identified(self.identification, result.attrs):
            _log.warning(line)
        if "unit_label" in result.coords:
            _log.warning(units_in_words(result["unit_label"].to_series().to_dict()))
            _log.warning("The shares in fevd.csv are those of the transformed series.")
        return table

    def _projected(self, seed: int) -> xr.DataArray | None:
        """Return any local projections of the series and shocks that the responses have."""
        if self.projections is None:
            return None
        known = self.projections.design.variables
        return self.projections.responses(
            self.shocks,
            [name for name in self.variables if name in known] or None,
            {name: unit for name, unit in self.units.items() if name in known},
            self.asked.cumulative,
            self.scale,
            random_seed=seed,
        )

    def _wants_history(self, sample: Sample) -> bool:
        """Follow `history`. Without it, write the history if it exists and is cheap."""
        if self.asked.history is not None:
            return self.asked.history
        design = sample.design
        if not self.identification.orthogonal or (
            design.data.isna().any(axis=None) and not design.gaps
        ):
            return False
        if sample.lacks_paths():
            _log.warning(
                Message(
                    "For the historical decomposition of a model with drift, fit with {history}."
                )
            )
            return False
        if design.n_series > _MOST_FOR_HISTORY:
            _log.warning(
                Message("For the historical decomposition of so many series, add {history}.")
            )
        return design.n_series <= _MOST_FOR_HISTORY

    def _history(self, idata: InferenceData, out: Path, common: dict[str, Any]) -> None:
        common = common | {"shocks": self.shocks}
        write_table(_table(posterior.structural_shocks(idata, **common), idata), out / "shocks.csv")
        names = self.variables
        if not self.asked.responses:
            names = headline_series(names, _MOST_IN_HISTORY)
            note_left_out("The history leaves", names, self.variables, FOR_SERIES)
        if self.shocks and not self.asked.shocks:
            common["shocks"] = headline_series(self.shocks, _MOST_IN_HISTORY)
            note_left_out("The history leaves", common["shocks"], self.shocks, FOR_SHOCKS)
        common |= {"variables": names, "cumulative": self.asked.cumulative}
        if ahead := self.asked.ahead:
            first = design_of(idata).dates[0]
            result = posterior.forecast_decomposition(idata, ahead, start=first, **common)
            recent = result.tail(time=ahead + max(2 * ahead, _FEWEST_RECENT))
            _draw_history(recent, out / _AHEAD)
        else:
            result = posterior.historical_decomposition(idata, by_exog=True, **common)
        write_table(_table(result, idata), out / "history.csv")
        _draw_history(result, out / "history.png")

    def _counterfactual(self, idata: InferenceData, out: Path, common: dict[str, Any]) -> None:
        result = posterior.counterfactual(idata, variables=self.variables, **self.without, **common)
        write_table(_table(result, idata), out / "counterfactual.csv")
        names = self.variables[:MOST_IN_GRID]
        figures.save_figure(
            out / "counterfactual.png",
            len(names),
            lambda axes: plots.counterfactual(result, names, axes=axes),
            title=figures.some_of(names, self.variables),
        )


def fit_for_analysis(
    data: Data,
    asked: settings.Analysing,
    identifying: settings.Identifying,
    fitting: settings.Fitting,
    folder: OutputFolder,
    progressbar: bool,
) -> tuple[InferenceData, Analysis, bool]:
    """Return a fit, the analysis to make of it, and whether the fit is new."""
    checks.horizon(asked.horizon)
    typed = fitting.selection.typed
    idata = saved = saved_fit(data, typed, ["random_seed"])
    if idata is None:
        job = Job.prepare(data, fitting)
        analysis = Analysis.prepare(job.stand_in(), asked, identifying)
        if isinstance(analysis.identification, posterior.FactorShocks) and not job.has_factors:
            raise ValueError(
                Message(
                    "This model's errors have no factors to identify. Set {factors} or {model}."
                )
            )
        folder.claim([*analysis.files, *files_of_fit(job)])
        file = folder.draft / settings.POSTERIOR
        idata = job.fit(file, store_paths=analysis.needs_paths, progressbar=progressbar)
    else:
        analysis = Analysis.prepare(idata, asked, identifying)
        folder.claim(analysis.files)
        random = posterior.SignRestrictions | posterior.Instrument
        if not (isinstance(analysis.identification, random) or analysis.projections):
            typed.note_unused(["random_seed"], Message("nothing is drawn without {sign}"))
    sample = whole_sample(idata)
    if errors_of(sample).constant and not lag_drift_of(sample):
        typed.note_unused(["date"], "this model's parameters are the same at every date")
    for name, meaning in meanings_in(sample).items():
        _log.warning(f"For {name}, the results are those of its {meaning}.")
    return idata, analysis, saved is None


def _require_no_exog(design: Design) -> None:
    """Refuse a fit whose forecast needs exogenous series, which a command cannot be given."""
    if names := [x for x in design.exog if x not in design.seasonal_dummies(design.dates)]:
        raise ValueError(
            Message(
                "{ahead} needs the future of {}. Pass it as exog to pvar.forecast_decomposition.",
                list_names(names),
            )
        )


def _draw_history(result: xr.Dataset, path: Path) -> None:
    known = result["variable"].values.tolist()
    names = known[:_MOST_HISTORY_PANELS]
    figures.save_figure(
        path,
        len(names),
        lambda axes: plots.historical_decomposition(result, names, axes=axes),
        columns=1,
        title=figures.some_of(names, known),
    )


def _table(result: xr.DataArray | xr.Dataset, idata: InferenceData) -> pd.DataFrame:
    """Tabulate a result, with any dates written as the data's."""
    return summarize_structural(result, calendar.frequency(design_of(idata).dates))
