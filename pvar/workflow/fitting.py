"""The one path from a file to a fit."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from pvar.cli import options
from pvar.cli.printing import say
from pvar.core import memory
from pvar.data import tables
from pvar.data.estimation import pandemic
from pvar.data.estimation.design import Design
from pvar.data.subsets import select_dates
from pvar.dates import calendar
from pvar.models.reductions.principal_components import ComponentModel
from pvar.models.sizes import require_feasible
from pvar.posterior.diagnostics.pathologies import warn_of_pathologies
from pvar.posterior.sample import Sample, assemble, name_parts
from pvar.posterior.scratch import Scratch, stored
from pvar.posterior.storage import load, read_result, save
from pvar.workflow.arguments.typed import Typed
from pvar.workflow.inputs.imputing import choose_aggregates, rows_lost, sample_with_gaps
from pvar.workflow.inputs.models import choose_effort, choose_model, find_model
from pvar.workflow.inputs.sample import choose_exclusions, complete_sample
from pvar.workflow.inputs.series import Chosen, read_series

_HDF5_SIGNATURE = b"\x89HDF"
_MOST_IN_MEMORY = 1e9  # bytes of draws
_SMALL_PANEL = 40


@dataclass(frozen=True)
class Dataset:
    """The series as read, and the part of them that is fitted.

    Attributes
    ----------
    chosen
        The series as read.
    table
        The complete block of transformed series or, if gaps are imputed, the levels at the dates
        to fit.
    spans
        The dates that are left out of the likelihood, or None for the model's default.
    aggregates
        What the slower series' values stand for. It is None unless gaps are imputed.
    """

    chosen: Chosen
    table: pd.DataFrame
    spans: list[tuple[str, str]] | None
    aggregates: dict[str, str] | None

    @classmethod
    def read(
        cls,
        chosen: Chosen,
        span: options.Span,
        exclude: list[str] | None,
        models: Sequence[Any],
        aggregates: dict[str, str] | None,
        to_edge: bool = True,
    ) -> Self:
        """Cut the series to the sample, and say what was done."""
        if any(not isinstance(model, ComponentModel) for model in models):
            # Transforming thousands of series takes long. Those that are full are surely kept.
            counts = select_dates(chosen.levels, span.start, span.end).count()
            require_feasible(chosen.levels.loc[:, counts > 0.9 * counts.max()], lags=1)
        if aggregates is None:
            table = complete_sample(chosen, span.start, span.end, keep_gaps=bool(exclude))
        else:
            table = sample_with_gaps(chosen, span, aggregates, to_edge)
            aggregates = {name: kind for name, kind in aggregates.items() if name in table}
        whole = cls(chosen, table, None, aggregates)
        shows_pandemic = not exclude and pandemic.shows_in(whole.levels, whole.codes)
        spans = choose_exclusions(exclude, table.index, shows_pandemic, models)
        if aggregates is None:
            tables.require_complete(table, calendar.in_spans(table.index, spans, "--exclude"))
        return cls(chosen, table, spans, aggregates)

    @property
    def levels(self) -> pd.DataFrame:
        """The levels at the dates to fit, and at those before that their differences need."""
        dates, names = self.table.index, self.table.columns
        rows = pd.period_range(dates[0] - rows_lost(self.chosen, names), dates[-1])
        return self.chosen.usable.reindex(index=rows, columns=names)

    @property
    def codes(self) -> dict[str, int] | None:
        """The codes of the series to fit, if they have any."""
        codes = self.chosen.codes
        return {name: codes[name] for name in self.table} if codes else None


def read_files(
    files: Sequence[Path] | None,
    selection: options.Selection,
    span: options.Span,
    reads_another: bool = False,
    propose: bool = False,
) -> Chosen:
    """Read a command's series.

    Without a file, the options for reading one are refused unless the command `reads_another`.
    """
    flags = selection.typed.among(options.names_in(options.Reading))
    if not files and flags and not reads_another:
        raise ValueError(f"There is no file to read with {flags}. Name one, or leave that out.")
    return read_series(files, selection, propose, span)


def saved_fit(files: Sequence[Path] | None, typed: Typed, allowed: Sequence[str]) -> Any:
    """Return the fit that a command is given in place of data, if it is given one."""
    fit = next(filter(_is_fit, files or []), None)
    if files is None or fit is None:
        return None
    if len(files) > 1:
        raise ValueError(f"{fit} is a saved fit, and cannot be joined with other files. Give one.")
    fitting = [*options.names_in(options.Fitting), "checkpoint"]
    if flags := typed.among(name for name in fitting if name not in allowed):
        raise ValueError(
            f"{fit} is fitted already. Leave out {flags}, or give the data to fit anew."
        )
    idata = load(fit, lazy=True)
    if not _too_many(Sample(idata).posterior.nbytes):
        idata = read_result(fit, lazy=False)
    if typed.get("nowcast") == "--no-nowcast" and Sample(idata).design.gaps:
        raise ValueError("This fit rests on the ragged edge. Leave out --no-nowcast.")
    warn_of_pathologies(idata)
    return idata


def _is_fit(file: Path) -> bool:
    if file.expanduser().is_fifo():  # a look at its start would take that from the reader
        return False
    with file.expanduser().open("rb") as content:
        return file.suffix == ".nc" or content.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE


@dataclass(frozen=True)
class Job:
    """A model with its checked data. A command checks its own options against them, then fits."""

    data: Dataset
    model: Any
    design: Design
    given: options.Fitting

    @classmethod
    def prepare(
        cls,
        files: Sequence[Path] | None,
        given: options.Fitting,
        reads_another: bool = False,
        to_edge: bool = True,
        propose: bool = False,
        backtests: bool = False,
    ) -> Self:
        """Read the data and choose the model. One that imputes may be fitted up `to_edge`."""
        chosen, models = (
            read_files(files, given.selection, given.span, reads_another, propose),
            [find_model(given.model)],
        )
        aggregates = choose_aggregates(chosen, given.gaps, models)
        data = Dataset.read(chosen, given.span, given.exclude, models, aggregates, to_edge)
        n_series = data.table.shape[1]
        model = choose_model(given.model, given.lags, given.factors, n_series, data.aggregates)
        design = model.design(data.levels, exclude=data.spans, codes=data.codes)
        if not design.gaps:
            given.selection.typed.note_unused(["impute"], "no value is missing")
            of_chains = ["tune", "thin"] + ["cores"] * (not backtests)
            given.selection.typed.note_unused_by([_chosen(model, design)], of_chains)
        return cls(data, model, design, given)

    def point_to_recommended(self) -> None:
        """Say that there is a better model, if a few series are given to the default one."""
        if "model" not in self.given.selection.typed and self.design.n_series <= _SMALL_PANEL:
            say("The default model is for hundreds of series. For a few, set --model recommended.")

    def stand_in(self) -> Any:
        """Return one draw of white noise in the form of a fit, on which options can be tried."""
        design, draw = self.design, ("chain", "draw")
        coef = np.zeros((1, 1, design.n_series, len(design.regressor_names)))
        posterior = xr.Dataset(
            {
                "coef": ((*draw, "equation", "regressor"), coef),
                "covariance": (
                    (*draw, "equation", "equation_"),
                    np.eye(design.n_series)[None, None],
                ),
            },
            design.coords() | {"chain": [0], "draw": [0]},
        )
        if design.gaps:
            series = design.gap_cells[0]
            cells = (design.gaps.freedom.stand_in - design.center[series]) / design.scale[series]
            posterior.coords["gap"] = design.gaps.labels
            posterior["imputed"] = ((*draw, "gap"), cells[None, None])
        parts = ["ConstantCovariance", "Imputed"] if design.gaps else ["ConstantCovariance"]
        return assemble(posterior, design, {}, name_parts(parts))

    def fit(self, path: Path, finish: Callable[[Any], Any] = lambda x: x, **more: Any) -> Any:
        """Sample with any further arguments of `fit`, `finish` the result, and save it.

        Saving comes first, so that no later failure loses the fit. Many draws stay on disk.
        """
        given, design = self.given, self.design
        own = self.model.effort(design) if hasattr(self.model, "effort") else {}
        draws, chains = given.draws or own.get("draws"), given.chains or own.get("chains")
        thin, tune = given.thin or own.get("thin"), given.running.tune
        tune = tune if "tune" in given.selection.typed else own.get("tune", tune)
        effort = choose_effort(self.data.table.shape[1], design.lags, draws, chains, thin)

        def sample(scratch: Scratch | None) -> Any:
            idata = self.model.fit(
                design,
                **effort,
                tune=tune,
                cores=given.running.cores,
                random_seed=given.running.seed,
                progressbar=sys.stderr.isatty(),
                compute_convergence_checks=False,  # the commands print a verdict
                store=scratch,
                **more,
            )
            return finish(idata)

        # An equation has its coefficients, perhaps at every date, and covariances or a volatility.
        chosen = _chosen(self.model, design)
        n_dates, drifts = len(design.dates), getattr(chosen, "drift", None)
        copies = n_dates if drifts and more.get("store_paths") else 1
        is_constant = getattr(getattr(chosen, "errors", None), "constant", False)
        of_errors = design.n_series if is_constant else n_dates
        per_draw = design.n_series * (len(design.regressor_names) * copies + of_errors)
        if _too_many(size := 8 * effort["chains"] * effort["draws"] * per_draw):
            say(
                f"The draws take about {size / 1e9:.1f} GB, so they are kept on disk. Fewer "
                "--draws or --chains take less; --thin lengthens chains at no such cost."
            )
            return stored(path, sample)
        save(idata := sample(None), path)
        return idata


def _chosen(model: Any, design: Design) -> Any:
    """Return the VAR that the recommended model stands for, or any other model as it is."""
    return model.choose(design) if hasattr(model, "choose") else model


def _too_many(size: float) -> bool:
    """Tell whether so many bytes of draws had better stay on disk."""
    return size > min(_MOST_IN_MEMORY, memory.free_bytes() / 8)
