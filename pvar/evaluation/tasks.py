"""The unit of work of a backtest: one fit, and the scores of the models that share it."""

import threading
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pvar.core.fingerprint import fingerprint
from pvar.core.threads import single_thread
from pvar.evaluation.scoring import Scores, score_forecasts
from pvar.models.var import Model
from pvar.posterior.compat import InferenceData
from pvar.posterior.savs import SAVS
from pvar.posterior.sparse_damage import DAMAGE

# PyTensor's compiler and the limit on BLAS threads belong to the whole process.
_ONE_FIT_AT_A_TIME = threading.Lock()

Outcome = dict[str, Scores | str]  # by model name: its scores, or why there are none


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
        The rows to fit. The last is the origin.
    actual
        The targets, with one row for each horizon and the horizons as the index.
    options
        Arguments of `fit`.
    entropy
        The backtest's seed.
    exog
        The exogenous series over the window and the dates to forecast.
    """

    model: Model
    variants: dict[str, SAVS | None]
    window: pd.DataFrame
    actual: pd.DataFrame
    options: dict[str, Any]
    entropy: int
    exog: pd.DataFrame | None = None

    @property
    def origin(self) -> Any:
        """The last date that is fitted."""
        return self.window.index[-1]

    def generator(self, purpose: int) -> np.random.Generator:
        """Return a generator that depends on the seed, the model and the origin alone."""
        identity = fingerprint(self.model.to_dict(), list(self.window.columns), str(self.origin))
        return np.random.default_rng([self.entropy, int(identity, 16), purpose])

    def run(self) -> Outcome:
        """Fit and score. A failure becomes the outcome of the models that it affects."""
        quiet = {"cores": 1, "progressbar": False, "compute_convergence_checks": False}
        with _ONE_FIT_AT_A_TIME, single_thread(), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # each would repeat at every origin
            try:
                idata = self.model.fit(
                    self.window,
                    random_seed=self.generator(0),
                    exog=self.exog,
                    **self.options,
                    **quiet,
                )
            except Exception as error:
                return self.failure(error)
            if idata.attrs["incomplete"]:
                raise KeyboardInterrupt
            return {name: self._score(idata, savs) for name, savs in self.variants.items()}

    def failure(self, error: BaseException) -> Outcome:
        """Return the outcome of a fit that did not finish."""
        return dict.fromkeys(self.variants, _explain(error))

    def _score(self, idata: InferenceData, savs: SAVS | None) -> Scores | str:
        horizons = list(self.actual.index)
        by_horizon = [savs and savs.at(horizon) for horizon in horizons]
        damaged = []

        def sparsified(each: SAVS) -> InferenceData:
            sparse = each.apply(idata)
            damaged.append(DAMAGE in sparse.posterior.attrs)
            return sparse

        try:
            scores = {
                each: score_forecasts(
                    sparsified(each) if each else idata,
                    list(self.actual.columns),
                    horizons,
                    self.actual.to_numpy(),
                    None if self.exog is None else self.exog.fillna(0.0),
                    self.generator(1),
                )
                for each in dict.fromkeys(by_horizon)
            }
        except Exception as error:
            return _explain(error)
        chosen = {
            key: np.array([scores[each][key][h] for h, each in enumerate(by_horizon)])
            for key in scores[by_horizon[0]]
        }
        if self.exog is not None:  # beyond the data it may be unknown, and so is the forecast then
            unknown = self.exog[len(self.window) :].isna().any(axis=1).cummax().to_numpy()
            chosen["mean"][unknown[np.subtract(horizons, 1)]] = np.nan
        return chosen | {DAMAGE: np.array(1)} if any(damaged) else chosen


def _explain(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"
