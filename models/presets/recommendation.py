"""The model to forecast with when there is no reason to prefer another."""

import logging
import warnings
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd
import pymc as pm

from pvar.core import checks, limits
from pvar.core.specification import added, instance, part
from pvar.data.estimation.design import Design
from pvar.data.estimation.preparation import prepare_design
from pvar.dates import calendar
from pvar.display.formulas import Place
from pvar.models import sizes
from pvar.models.declaration.parts import Errors
from pvar.models.drift.common_drift import CommonDrift
from pvar.models.equations import var_formulas
from pvar.models.errors.correlated_sv import CorrelatedSV
from pvar.models.errors.factor_sv import FactorSV
from pvar.models.errors.volatility import SV
from pvar.models.layers.identities import checked_identities
from pvar.models.layers.imputed import Imputed
from pvar.models.layers.lower_bound import LowerBound
from pvar.models.layers.means import MeanLayer
from pvar.models.layers.seasons import Unadjusted, checked_seasons
from pvar.models.model import Model
from pvar.models.priors.excluded_lags import ExcludedLags
from pvar.models.priors.hierarchical import HierarchicalMinnesota
from pvar.models.var import VAR
from pvar.posterior.compat import InferenceData
from pvar.posterior.scratch import Scratch
from pvar.sampling.batches import AUTO
from pvar.sampling.thinning import announces, cap

_log = logging.getLogger("pvar.models")

# A quarterly log variance. A more persistent one keeps the bands too wide after a few large errors,
# and a less persistent one, or outliers, too narrow right after a shock like that of 2020.
_PERSISTENCE, _PERSISTENCE_WEIGHT, _VOLATILITY_SCALE, _LEVEL_SD = 0.92, 1000.0, 0.01, 10.0
# Relative to a quarter's error. A looser prior lets the drift absorb a smooth series' shocks, and a
# tighter or faster one carries on the recent run of an asset price.
_INTERCEPT_PACE, _PACE_LOG_SD = 0.13, 0.35
_FEWEST_LAGS, _MOST_LAGS, _QUARTERS = 2, 12, 4
_MOST_REGRESSORS, _ROWS_PER_LAG = 500, 10
_KEPT_NUMBERS, _FEWEST_DRAWS, _MOST_DRAWS = 50_000_000, 250, 400  # of a chain
_SHORTEST_WARM_UP, _LONGEST_WARM_UP = 150, 300  # all of FRED-QD has settled after some 50 sweeps
# A slower series' own lags and its unseen periods hold each other in place for a hundred sweeps,
# which the end of a warm-up is too short to show.
_THIN_FOR_SLOWER_SERIES = 16


@dataclass(frozen=True)
class Recommended(Model):
    """A VAR that adapts to the size and the frequency of the data. `recommended()` makes it.

    Parameters
    ----------
    lags
        By default a year's, and fewer for many series or a short sample.
    factors
        Gives the errors this many factors, in place of constant correlations.
    missing
        Says what the values of slower series stand for, in a table of mixed frequencies.
    lower_bound
        A `LowerBound` on interest rates. By default there is none.
    steady_state
        A `SteadyState`, such as one with an inflation target, or `CommonTrends`, in place of
        drifting intercepts.
    excluded_lags
        An `ExcludedLags`, as for a small open economy.
    seasons, identities
        As in `VAR`. By default, unadjusted series and identities are found. None turns that off.
    """

    lags: int | None = None
    factors: int | None = None
    missing: Imputed = part(Imputed, Imputed())
    lower_bound: LowerBound | None = added(None, LowerBound)
    steady_state: MeanLayer | None = added(None, MeanLayer, usual="SteadyState")
    excluded_lags: ExcludedLags | None = added(None, ExcludedLags)
    seasons: Unadjusted | None = added("auto")
    identities: Literal["derive"] | None = added("derive")

    def __post_init__(self) -> None:
        self._check_optional("lags", checks.whole_number, 1, limits.MOST_LAGS)
        self._check_optional("factors", checks.whole_number, 0, limits.MOST_FACTORS)
        self._check("missing", instance, Imputed)
        self._check_optional("lower_bound", instance, LowerBound)
        self._check_optional("steady_state", instance, MeanLayer)
        self._check_optional("excluded_lags", instance, ExcludedLags)
        self._check_optional("seasons", checked_seasons)
        self._check_optional("identities", checked_identities)

    def formulas(self, place: Place) -> list[str]:
        """Return the formulas of the VAR for quarterly data."""
        return [
            "The recommended VAR, as for quarterly data. The drift, the volatility and any $p$ "
            "follow the data: `choose(data)` shows the VAR for yours.",
            *var_formulas(self._var(pd.DataFrame(), self.lags or _QUARTERS), self.lags),
        ]

    def choose(self, data: Any, *, codes: Any = None) -> VAR:
        """Return the VAR for these data, whose parts `dataclasses.replace` can then change."""
        if isinstance(data, Design):
            return self._var(data.data, data.lags)
        fewest = max(min(_FEWEST_LAGS, sizes.shape_of(data)[0] // _ROWS_PER_LAG), 1)
        sizes.require_feasible(data, self.lags or fewest)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the VAR gives them
            aggregates = self.missing.kinds_by_series()
            table = prepare_design(data, 1, codes=codes, aggregates=aggregates).data
        rows, n_series = table.shape
        lags = max(min(_year(table), _MOST_LAGS, _MOST_REGRESSORS // n_series), _FEWEST_LAGS)
        return self._var(table, self.lags or max(min(lags, rows // _ROWS_PER_LAG), 1))

    def resolved(self, design: Design) -> VAR:
        """Return the chosen VAR, with no default left to choose."""
        return self.choose(design).resolved(design)

    def require_room(self, design: Design, n_draws: int, scratch: Scratch | None = None) -> None:
        """Refuse so many draws of the chosen VAR, if they would not fit."""
        self.choose(design).require_room(design, n_draws, scratch)

    def _var(self, table: pd.DataFrame, lags: int) -> VAR:
        volatility = _volatility(_year(table))
        errors: Errors = CorrelatedSV(joint=False, volatility=volatility)
        if self.factors is not None:
            errors = FactorSV(self.factors, volatility=volatility)
        return VAR(
            lags,
            HierarchicalMinnesota("auto"),
            errors,
            None if self.steady_state else _drift(_year(table)),
            missing=self.missing,
            steady_state=self.steady_state,
            excluded_lags=self.excluded_lags,
            lower_bound=self.lower_bound,
            seasons=self.seasons,
            identities=self.identities,
        )

    def in_words(self, data: Any, *, codes: Any = None) -> str:
        """Describe the VAR that `choose` returns."""
        lags, own = self.choose(data, codes=codes).lags, self.steady_state
        means = "and intercepts that drift slowly"
        if own:
            means = "around means that move slowly" if own.moving else "around fixed means"
        factors = self.factors
        shocks = "constant correlations" if factors is None else f"{factors} common factors"
        sentences = [
            f"A VAR with {lags} lag{'s' if lags > 1 else ''}, {means}.",
            "A Minnesota prior, whose tightness is learned, pulls each series towards its own "
            "persistence.",
            f"Each series has a volatility that changes over time, and the errors have {shocks}.",
        ]
        if not isinstance(data, Design) or data.incomplete:
            sentences.append("Any gaps are imputed.")
        if own and (named := own.named):
            sentences.append(f"The long-run mean has a prior of its own for {', '.join(named)}.")
        if self.excluded_lags:
            sentences.append("Some series' lags are left out of some equations.")
        return " ".join(sentences)

    def design(
        self, data: Any, *, exclude: Any = None, exog: Any = None, codes: Any = None
    ) -> Design:
        """Check the data and lay them out as the chosen VAR fits them."""
        return self.choose(data, codes=codes).design(data, exclude=exclude, exog=exog, codes=codes)

    def build(
        self,
        data: Any,
        *,
        exclude: Any = None,
        exog: Any = None,
        codes: Any = None,
        name: str = "",
    ) -> pm.Model:
        """Return the PyMC model of the chosen VAR."""
        chosen = self.choose(data, codes=codes)
        return chosen.build(data, exclude=exclude, exog=exog, codes=codes, name=name)

    def effort(self, design: Design) -> dict[str, Any]:
        """Return the defaults of `fit` for these data. Large models keep fewer draws."""
        per_series = len(design.regressor_names) + len(design.dates) + design.n_series
        draws = _KEPT_NUMBERS // (design.n_series * per_series) // 50 * 50
        draws = min(max(draws, _FEWEST_DRAWS), _MOST_DRAWS)
        if design.gaps and design.gaps.has_slower_series:
            thin = min(_THIN_FOR_SLOWER_SERIES, cap(design.n_series))
            return {"draws": draws, "chains": 4, "thin": thin, "tune": min(draws, _LONGEST_WARM_UP)}
        # A small model keeps the longer warm-up, as a shorter one often asks for too large a thin.
        tune = _LONGEST_WARM_UP if draws > _FEWEST_DRAWS else _SHORTEST_WARM_UP
        return {"draws": draws, "chains": 4, "thin": AUTO, "tune": tune}

    def fit(self, data: Any, draws: int | None = None, **options: Any) -> InferenceData:
        """Say what was chosen, and return that VAR's fit.

        The arguments are those of `VAR.fit`, with the defaults of `effort`.
        """
        layout = {name: options.pop(name, None) for name in ("exclude", "exog", "codes")}
        var = self.choose(data, codes=layout["codes"])
        design = var.design(data, **layout)
        if announces():
            _log.warning("Chosen for %d series: %s", design.n_series, self.in_words(design))
        options = self.effort(design) | options | ({} if draws is None else {"draws": draws})
        return var.fit(design, **options)


def _year(table: pd.DataFrame) -> int:
    """Return the rows in a year."""
    return int(calendar.periods_per_year(table.index)) or _QUARTERS


def _drift(per_year: int) -> CommonDrift:
    """Return intercepts whose drift moves the series alike at any frequency."""
    pace = round(_INTERCEPT_PACE * (_QUARTERS / per_year) ** 0.5, 3)
    return CommonDrift(None, pace, _PACE_LOG_SD)


def _volatility(per_year: int) -> SV:
    """Return the prior of a log variance that fades and spreads alike at any frequency."""
    persistence = _PERSISTENCE ** (_QUARTERS / per_year)
    scale = _VOLATILITY_SCALE * (1.0 - persistence**2) / (1.0 - _PERSISTENCE**2)
    second = _PERSISTENCE_WEIGHT * (1.0 - _PERSISTENCE) / 2.0
    first = second * (1.0 + persistence) / (1.0 - persistence)
    return SV(_LEVEL_SD, (round(first), round(second)), float(f"{scale:.2g}"))
