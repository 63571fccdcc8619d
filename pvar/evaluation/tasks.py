"""The unit of work of a backtest: one fit, and the scores of the models that share it."""

import re
import threading
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pvar.core.fingerprint import fingerprint
from pvar.core.messages import Message
from pvar.core.threads import single_thread
from pvar.data.estimation.design import Design
from pvar.evaluation.exogenous import given, without_constant_exog
from pvar.evaluation.findings import Finding, as_scores, held_back
from pvar.evaluation.measures import Question, asked_of
from pvar.evaluation.scoring import Scores, score_forecasts
from pvar.evaluation.windows import note_simpler_errors, with_fittable_errors
from pvar.models.model import Model
from pvar.models.provenance import declared_fingerprint, has_custom_prior
from pvar.posterior.compat import InferenceData
from pvar.posterior.estimates.savs import SAVS
from pvar.posterior.forecasts.reporting.periods import coding_of
from pvar.posterior.parts.identities import whole_sample
from pvar.posterior.results import design_of
from pvar.sampling.thinning import unannounced

# PyTensor's compiler and the limit on BLAS threads belong to the whole process.
_ONE_FIT_AT_A_TIME = threading.Lock()

Outcome = dict[str, Scores | str]  # by model name: its scores, or why there are none
UNDECLARED = "undeclared"  # stands for the digest of a function that raises
DECLARED_OTHERWISE = "The CustomPrior declares something else in this process."


@dataclass(frozen=True)
class Layout:
    """What a task's window makes of the defaults.

    Attributes
    ----------
    model, excluded
        The model that is really fitted, and the dates that it leaves out.
    findings
        What is warned of before any sampling.
    is_refused
        Whether the window cannot be fitted. The model is then the task's own.
    """

    model: Model
    excluded: list[str]
    findings: list[Finding]
    is_refused: bool = False


@dataclass(frozen=True)
class Task:
    """All that a worker needs. It holds nothing from after the origin but what is scored or given.

    Attributes
    ----------
    model
        What to fit, without its sparsification.
    variants
        The sparsification of each named model that shares the fit.
    window
        The rows to fit, as the origin sees them.
    actual
        The targets, with one row for each horizon and the horizons as the index.
    options
        Arguments of `fit`.
    entropy
        The backtest's seed.
    exog
        The exogenous series over the window and the dates to forecast.
    declared
        The `declaration` of the calling process, if it is needed.
    first_row
        The position of the window's first row in the data.
    question
        What is forecast, unless it is the window's own series, `horizon` rows after its last.
    obstacle
        Why the window cannot be fitted, if that is known beforehand.
    stays
        Marks the outcomes that are changes from a lower bound to it, if there are any.
    """

    model: Model
    variants: dict[str, SAVS | None]
    window: pd.DataFrame
    actual: pd.DataFrame
    options: dict[str, Any]
    entropy: int
    exog: pd.DataFrame | None = None
    declared: str | None = None
    first_row: int = 0
    question: Question | None = None
    obstacle: str | None = None
    stays: np.ndarray | None = None

    @property
    def origin(self) -> Any:
        """The date at which the forecast is made."""
        return self.question.origin if self.question else self.window.index[-1]

    @property
    def _codes(self) -> Any:
        return self.question.codes if self.question else None

    def generator(self, purpose: int) -> np.random.Generator:
        """Return a generator that depends on the seed, the model and the origin alone."""
        entries = _without_addresses(self.layout.model.to_dict())
        identity = fingerprint(entries, list(self.window.columns), str(self.origin))
        return np.random.default_rng([self.entropy, int(identity, 16), purpose])

    def fitted_parts(self) -> tuple[Model, pd.DataFrame | None]:
        """Return the model and the exogenous series as this window can fit them."""
        exclude = self.options["exclude"]
        model = with_fittable_errors(self.model, self.window, exclude, self._codes)
        return without_constant_exog(model, self.window, self.exog, exclude, self._codes)

    def design(self) -> Design:
        """Return the window as the model lays it out, without the warnings of a fit."""
        with held_back():
            return self._laid_out()[1]

    def _laid_out(self) -> tuple[Model, Design]:
        model, exog = self.fitted_parts()
        options = {"exclude": self.options["exclude"], "exog": exog} | given(self._codes)
        return model, model.design(self.window, **options)

    @cached_property
    def layout(self) -> Layout:
        """What is really fitted, on which the seeds and a store's keys rest."""
        try:
            with held_back() as findings:
                model, design = self._laid_out()
                excluded = [str(date) for date in design.data.index[design.excluded]]
                return Layout(model.resolved(design), excluded, findings)
        except Exception:  # the fit will report it
            return Layout(self.model, [], [], is_refused=True)

    def declaration(self) -> str | None:
        """Return a digest of the model with what its `CustomPrior` declares in this process."""
        if not has_custom_prior(self.model):
            return None
        with _ONE_FIT_AT_A_TIME, single_thread(), held_back():
            try:
                return declared_fingerprint(self.layout.model, self.design())
            except Exception:  # the fit will report it
                return UNDECLARED

    def run(self) -> Outcome:
        """Fit and score. A failure becomes the outcome of the models that it affects."""
        if self.obstacle:
            return self.failure(ValueError(self.obstacle))
        # A worker imports the user's modules afresh, without what the script has changed in them.
        if self.declared and self.declared != self.declaration():
            return dict.fromkeys(self.variants, DECLARED_OTHERWISE)
        several = self.options["chains"] > 1
        quiet = {"cores": 1, "progressbar": False, "compute_convergence_checks": several}
        options = self.options | quiet | given(self._codes)
        with _ONE_FIT_AT_A_TIME, single_thread(), unannounced(), held_back() as of_fit:
            try:
                model, exog = self.fitted_parts()
                note_simpler_errors(self.model, model)
                idata = model.fit(self.window, random_seed=self.generator(0), exog=exog, **options)
            except Exception as error:
                return self.failure(error)
            if idata.attrs["incomplete"]:
                raise KeyboardInterrupt
            outcome: Outcome = {}
            for name, savs in self.variants.items():
                with held_back() as own:
                    scores = self._score(idata, savs, exog)
                outcome[name] = (
                    scores if isinstance(scores, str) else scores | as_scores(of_fit + own)
                )
            return outcome

    def failure(self, error: BaseException) -> Outcome:
        """Return the outcome of a fit that did not finish."""
        return dict.fromkeys(self.variants, _explain(error))

    def _score(
        self, idata: InferenceData, savs: SAVS | None, exog: pd.DataFrame | None
    ) -> Scores | str:
        horizons = list(self.actual.index)
        by_horizon = [savs.at(horizon) if savs else None for horizon in horizons]
        try:
            design = design_of(idata)
            measures, ends = asked_of(design, self.actual, self.question)
            scores = {
                each: score_forecasts(
                    whole_sample(each.apply(idata) if each else idata),
                    measures,
                    ends,
                    self.actual.to_numpy(),
                    None if exog is None else exog.fillna(0.0),
                    self.generator(1),
                    self.stays,
                )
                for each in dict.fromkeys(by_horizon)
            }
        except Exception as error:
            return _explain(error)
        chosen = {
            key: np.array([scores[each][key][h] for h, each in enumerate(by_horizon)])
            for key in scores[by_horizon[0]]
        }
        if exog is not None:  # beyond the data it may be unknown, and so is the forecast then
            unknown = exog[len(self.window) :].isna().any(axis=1).cummax().to_numpy()
            ahead = ends - len(coding_of(design).levels)
            chosen["mean"][(ahead >= 0) & unknown[np.maximum(ahead, 0)]] = np.nan
        return chosen


def _without_addresses(entry: Any) -> Any:
    """Drop the memory addresses that name a partial or a callable object in each process."""
    if isinstance(entry, dict):
        return {key: _without_addresses(value) for key, value in entry.items()}
    return re.sub(r" at 0x[0-9a-fA-F]+", "", entry) if isinstance(entry, str) else entry


def _explain(error: BaseException) -> str:
    return Message("{}: {}", type(error).__name__, error)
