"""The one path from data to a fit."""

import logging
from collections.abc import Callable, Sequence, Sized
from dataclasses import dataclass
from pathlib import Path
from typing import Self, cast

import numpy as np
import xarray as xr

from pvar.core import memory
from pvar.core.messages import Message
from pvar.data.estimation.design import Design
from pvar.data.estimation.widening import of_all_series
from pvar.data.subsets import list_names
from pvar.models import VAR, Model, Recommended
from pvar.posterior.compat import InferenceData
from pvar.posterior.diagnostics.pathologies import warn_of_pathologies
from pvar.posterior.results import assemble, name_parts
from pvar.posterior.sample import Sample
from pvar.posterior.scratch import Scratch, stored
from pvar.posterior.storage import load, read_result, save
from pvar.workflow.arguments import settings
from pvar.workflow.arguments.typed import Typed
from pvar.workflow.inputs.bounds import USUAL_BOUND, needs_rate_levels, with_bounds
from pvar.workflow.inputs.dataset import Dataset, read_chosen
from pvar.workflow.inputs.identification import STANDS_FOR_ERRORS
from pvar.workflow.inputs.imputing import choose_aggregates
from pvar.workflow.inputs.models import choose_effort, choose_model, find_model, note_unused_by
from pvar.workflow.inputs.opening import Data, files_in

_log = logging.getLogger("pvar.sampling")
_HDF5_SIGNATURE = b"\x89HDF"
_MOST_IN_MEMORY = 1e9  # bytes of draws


def saved_fit(
    data: Data, typed: Typed, allowed: Sequence[str], nowcast: bool = True
) -> InferenceData | None:
    """Return the fit whose file is given in place of data, if one is."""
    file = next(filter(_is_fit, files_in(data)), None)
    if file is None:
        return None
    if len(data) > 1:
        raise ValueError(f"{file} is a saved fit, and cannot be joined with other files. Give one.")
    _refuse_fitting(str(file), typed, allowed)  # before a long read
    idata = load(file, lazy=True)
    if not _too_many(Sample(idata).posterior.nbytes):
        idata = read_result(file, lazy=False)
    return checked_fit(idata, typed, allowed, nowcast)


def checked_fit(
    idata: InferenceData, typed: Typed, allowed: Sequence[str], nowcast: bool = True
) -> InferenceData:
    """Return a fit that is given in place of data, unless the arguments ask for another."""
    _refuse_fitting("The model", typed, allowed)
    if not nowcast and Sample(idata).design.incomplete:
        raise ValueError(Message("This fit rests on the ragged edge. Leave out {nowcast=False}."))
    warn_of_pathologies(idata)
    return idata


def _refuse_fitting(subject: str, typed: Typed, allowed: Sequence[str]) -> None:
    of_data = settings.names_in(settings.Reading, settings.Selection, settings.Span)
    of_fit = settings.names_in(settings.Running, settings.Gaps, settings.Fitting)
    names = [*of_data, *of_fit, "checkpoint", "store"]
    if given := typed.among(name for name in names if name not in allowed):
        raise ValueError(
            f"{subject} is fitted already. Leave out {given}, or give the data to fit anew."
        )


def _is_fit(file: Path) -> bool:
    if file.expanduser().is_fifo():  # a look at its start would take that from the reader
        return False
    with file.expanduser().open("rb") as content:
        return file.suffix == ".nc" or content.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE


@dataclass(frozen=True)
class Job:
    """A model with its checked data. The caller tries its arguments on them, then fits."""

    data: Dataset
    model: Model
    design: Design
    given: settings.Fitting

    @classmethod
    def prepare(
        cls,
        files: Data,
        given: settings.Fitting,
        *,
        reads_another: bool = False,
        to_edge: bool = True,
        propose: bool = False,
        backtests: bool = False,
    ) -> Self:
        """Read the data and choose the model. One that imputes may be fitted up `to_edge`.

        The recommended model gives interest rates the usual bound.
        """
        models = [find_model(given.model)]
        propose = propose or (not files and needs_rate_levels(given.gaps, given.selection, models))
        chosen = read_chosen(files, given.selection, given.span, reads_another, propose, models)
        aggregates = choose_aggregates(chosen, given.gaps, models)
        data = Dataset.read(chosen, given.span, given.exclude, models, aggregates, to_edge)
        n_series = data.table.shape[1]
        model = choose_model(given.model, given.lags, given.factors, n_series, data.aggregates)
        usual = USUAL_BOUND if isinstance(model, Recommended) else None
        model = with_bounds(
            model,
            given.model,
            given.gaps.lower_bound,
            data.levels,
            data.codes,
            data.aggregates,
            usual,
        )
        design = model.design(data.levels, exclude=data.spans, codes=data.codes)
        if hidden := [name for name in data.table if name not in of_all_series(design).variables]:
            _log.warning(
                f"In the model only through its components, so with no results of their own: "
                f"{list_names(hidden)}. To get those, name them under `observed` in a model file."
            )
        if not design.incomplete:
            given.selection.typed.note_unused(["impute"], "no value is missing")
        if not design.gaps:
            of_chains = ["tune", "thin"] if backtests else ["tune", "thin", "cores"]
            note_unused_by([_chosen(model, design)], given.selection.typed, of_chains)
        return cls(data, model, design, given)

    @property
    def has_factors(self) -> bool:
        """Whether the model's errors have common factors."""
        errors = getattr(_chosen(self.model, self.design), "errors", None)
        return bool(getattr(errors, "factors", 0))

    def stand_in(self) -> InferenceData:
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
        layers: dict[str, Sized] = {"Imputed": design.incomplete, "LowerBound": design.bounds}
        layers["Identities"] = design.left_out.names if design.left_out else []
        parts = ["ConstantCovariance", *(name for name, applies in layers.items() if applies)]
        errors = getattr(_chosen(self.model, design), "errors", None)
        attrs = {STANDS_FOR_ERRORS: errors.halves(design, None)[0].name} if errors else {}
        return assemble(posterior, design, attrs, name_parts(parts))

    def fit(
        self,
        path: Path | None,
        finish: Callable[[InferenceData], InferenceData] = lambda idata: idata,
        *,
        on_disk: bool = False,
        **more: object,
    ) -> InferenceData:
        """Sample with `more` arguments of `fit`, `finish` the result, and save it at any `path`.

        Saving comes first, so that no later failure loses the fit. The draws stay in that file if
        they are many, or if they are wanted `on_disk`.
        """
        given, design = self.given, self.design
        own = self.model.effort(design) if hasattr(self.model, "effort") else {}
        draws, chains = given.draws or own.get("draws"), given.chains or own.get("chains")
        thin, tune = given.thin or own.get("thin"), given.running.tune
        tune = own.get("tune", "auto") if tune is None else tune
        effort = choose_effort(self.data.table.shape[1], design.lags, draws, chains, thin)

        def sample(scratch: Scratch | None) -> InferenceData:
            idata = self.model.fit(
                design,
                **effort,
                tune=tune,
                cores=given.running.cores,
                random_seed=given.running.random_seed,
                compute_convergence_checks=False,  # the caller gives a verdict
                store=scratch,
                **more,
            )
            return finish(idata)

        if path is None:
            return sample(None)
        if on_disk:
            return stored(path, sample)
        # An equation has its coefficients, perhaps at every date, and covariances or a volatility.
        chosen = _chosen(self.model, design)
        n_dates, drifts = len(design.dates), getattr(chosen, "drift", None)
        has_paths = drifts and drifts.half_under(cast(VAR, chosen).prior).paths
        copies = n_dates if has_paths and more.get("store_paths") else 1
        is_constant = getattr(getattr(chosen, "errors", None), "constant", False)
        of_errors = design.n_series if is_constant else 2 * n_dates
        of_coefficients = len(design.regressor_names) * copies
        if isinstance(chosen, VAR) and not drifts:  # whose parts may store less
            of_coefficients = chosen.prior.stored_width(design)
            if chosen.errors.posterior_half.constant:
                of_errors = chosen.errors.stored_width(design)
        per_draw = design.n_series * (of_coefficients + of_errors)
        if _too_many(size := 8 * effort["chains"] * effort["draws"] * per_draw):
            _log.warning(
                Message(
                    "The draws take about {:.1f} GB, so they are kept on disk. Fewer {draws} or "
                    "{chains} take less; {thin} lengthens chains at no such cost.",
                    size / 1000000000.0,
                )
            )
            return stored(path, sample)
        save(idata := sample(None), path)
        return idata


def _chosen(model: Model, design: Design) -> Model:
    """Return the VAR that the recommended model stands for, or any other model as it is."""
    return model.choose(design) if hasattr(model, "choose") else model


def _too_many(size: float) -> bool:
    """Tell whether so many bytes of draws had better stay on disk."""
    return size > min(_MOST_IN_MEMORY, memory.free_bytes() / 8)
