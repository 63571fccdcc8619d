"""The files that say what a fit has made of gaps, bounds and outliers."""

import logging
from pathlib import Path

import pandas as pd

from pvar import plots, posterior
from pvar.data.estimation.design import Design
from pvar.data.headline import headline_series
from pvar.data.subsets import list_names
from pvar.posterior.compat import InferenceData
from pvar.posterior.forecasts.reporting.central_mean import lacks_mean
from pvar.posterior.forecasts.reporting.units import LEVELS
from pvar.posterior.parts.contracts import errors_of
from pvar.posterior.parts.identities import whole_sample
from pvar.posterior.sample import Sample
from pvar.readers.spreadsheet import write_table
from pvar.workflow import figures
from pvar.workflow.arguments.settings import POSTERIOR
from pvar.workflow.fitting import Job
from pvar.workflow.summaries import summarize_draws

_log = logging.getLogger("pvar.models")
IMPUTED, OUTLIERS = ["imputed.csv", "imputed.png"], ["outliers.csv", "outliers.png"]
SHADOW_RATES = ["shadow-rates.csv", "shadow-rates.png"]
_LIKELY = 0.5


def files_of_fit(job: Job) -> list[str]:
    """Name the files that a job's fit will give: its own, and those of its gaps and outliers."""
    imputed = IMPUTED if job.design.incomplete else []
    imputed = imputed + SHADOW_RATES if _at_bounds(job.design) else imputed
    return [POSTERIOR, *imputed, *(OUTLIERS if job.design.outliers_from is not None else [])]


def write_gaps_and_outliers(idata: InferenceData, out: Path) -> list[str]:
    """Write the imputed values and the chances of outliers, if any, and return the files' names."""
    sample, written = whole_sample(idata), []
    if sample.design.incomplete:
        written += _write_imputed(idata, sample, out)
    if censored := _at_bounds(sample.design):
        written += _write_shadow_rates(idata, censored, out)
    if errors_of(sample).outlier_shocks(sample):
        written += _write_outliers(idata, sample, out)
    return written


def _write_imputed(idata: InferenceData, sample: Sample, out: Path) -> list[str]:
    assert sample.design.gaps is not None
    coding, tables = sample.design.gaps.given, {}
    for series in sample.design.incomplete:  # one at a time, as all would take much memory
        given = coding.levels.iloc[:, series]
        unknown = given.isna().to_numpy() | (coding.aggregates[series].kind != "last")
        draws = posterior.imputed(idata, given.name).isel(date=unknown)
        without_mean = [given.name] if lacks_mean(coding.codes[series], LEVELS) else []
        tables[given.name] = summarize_draws(draws, without_mean).assign(date=given.index[unknown])
    write_table(pd.concat(tables.values()), out / IMPUTED[0])
    shown = headline_series(list(tables))
    figures.save_figure(
        out / IMPUTED[1],
        len(shown),
        lambda axes: plots.imputed(idata, shown, axes=axes),
        title=figures.some_of(shown, tables),
    )
    return IMPUTED


def _at_bounds(design: Design) -> dict[str, pd.Series]:
    """Mark the dates at its bound, for each series that has any."""
    if not design.gaps:
        return {}
    levels = design.gaps.given.levels
    marks = pd.DataFrame(design.gaps.censored, levels.index, levels.columns)
    return {name: marks[name] for name in marks.columns[marks.any()]}


def _write_shadow_rates(
    idata: InferenceData, censored: dict[str, pd.Series], out: Path
) -> list[str]:
    tables = []
    for name, marks in censored.items():
        draws = posterior.shadow_rates(idata, name).isel(date=marks.to_numpy())
        tables.append(summarize_draws(draws).assign(date=marks.index[marks]))
    write_table(pd.concat(tables), out / SHADOW_RATES[0])
    shown = headline_series(list(censored))
    figures.save_figure(
        out / SHADOW_RATES[1],
        len(shown),
        lambda axes: plots.shadow_rates(idata, shown, axes=axes),
        title=figures.some_of(shown, censored),
    )
    return SHADOW_RATES


def _write_outliers(idata: InferenceData, sample: Sample, out: Path) -> list[str]:
    chances = posterior.outlier_probability(idata).to_pandas()
    chances = chances.set_axis(sample.design.dates[sample.held_dates]).dropna()
    table = chances.rename_axis(index="date").stack().rename("probability").reset_index()
    write_table(table, out / OUTLIERS[0])
    *own, some = chances.columns
    recur = errors_of(sample).outliers_recur(sample)
    shown = [some, *headline_series(own, 11)] if recur else [some]
    figures.save_figure(
        out / OUTLIERS[1],
        len(shown),
        lambda axes: plots.outlier_probability(idata, shown, axes=axes),
        title=figures.some_of(shown[1:], own, "shocks") if recur else "",
    )
    likely = chances[some][chances[some] > _LIKELY]
    largest = (
        chances.loc[likely.index].sum(axis=1).sort_values(ascending=False, kind="stable").index
    )
    _log.warning(
        f"Dates with a likely outlier, the clearest first: {list_names(largest) or 'none'}."
    )
    return OUTLIERS
