"""The model to forecast with when there is no reason to prefer another."""

import logging
import math
import warnings
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
import pymc as pm

from pvar.core import checks, limits
from pvar.core.specification import added, instance, part
from pvar.data.estimation import pandemic
from pvar.data.estimation.design import Design
from pvar.data.estimation.preparation import prepare_design
from pvar.dates import calendar
from pvar.models import sizes
from pvar.models.declaration.parts import Errors
from pvar.models.errors.cholesky_sv import CholeskySV
from pvar.models.errors.constant_covariance import ConstantCovariance
from pvar.models.errors.factor_sv import FactorSV
from pvar.models.errors.pandemic import PandemicScaling
from pvar.models.errors.tails import Outliers
from pvar.models.errors.volatility import SV
from pvar.models.layers.imputed import Imputed
from pvar.models.layers.lower_bound import LowerBound
from pvar.models.layers.steady_state import SteadyState
from pvar.models.model import Model
from pvar.models.priors.conjugate import ConjugateMinnesota
from pvar.models.priors.hierarchical import HierarchicalMinnesota
from pvar.models.var import VAR
from pvar.posterior.compat import InferenceData
from pvar.posterior.scratch import Scratch
from pvar.sampling.thinning import announces

_log = logging.getLogger("pvar.models")

# The settings are those that `benchmarks.candidates` favours on US data up to 1999.
_VOLATILITY = SV(level_sd=10.0, persistence=(200.0, 1.5), scale=0.1)
_OUTLIERS, _OUTLIER_YEARS = 0.5, 25  # the prior on their rate is worth seeing this
_FEWEST_LAGS, _MOST_LAGS, _UNDATED_YEAR = 2, 12, 4
_MOST_REGRESSORS, _ROWS_PER_LAG = 500, 10
_MOST_FOR_CHOLESKY = 30
# Those of the conjugate VAR beyond, by `benchmarks.large_panels` on the same years.
_TIGHTNESS, _PRIOR_ROWS = 0.4, 30.0  # the first is over the root of the number of series
_CONJUGATE_TUNE, _CONJUGATE_SWEEPS = 100, 1250
_FEW_SERIES, _SHORT_RUN = 8, 500  # so few may thin by 25, which leaves room for slow chains
_KEPT_NUMBERS, _FEWEST_DRAWS, _MOST_DRAWS = 50_000_000, 250, 1000  # of a chain


@dataclass(frozen=True)
class Recommended(Model):
    """A VAR that adapts to the size and the frequency of the data. `recommended()` makes it.

    Parameters
    ----------
    lags
        By default a year's, and fewer for many series or a short sample.
    factors
        Gives the errors this many factors, with stochastic volatility. By default up to 30 series
        have Cholesky errors, and more a conjugate VAR, since chains seldom agree on their factors.
    missing
        Says what the values of slower series stand for, in a table of mixed frequencies.
    lower_bound
        A `LowerBound` on interest rates. By default there is none.
    """

    lags: int | None = None
    factors: int | None = None
    missing: Imputed = part(Imputed, Imputed())
    lower_bound: LowerBound | None = added(None, LowerBound)

    def __post_init__(self) -> None:
        self._check_optional("lags", checks.whole_number, 1, limits.MOST_LAGS)
        self._check_optional("factors", checks.whole_number, 0, limits.MOST_FACTORS)
        self._check("missing", instance, Imputed)
        self._check_optional("lower_bound", instance, LowerBound)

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
        is_small = table.shape[1] <= _MOST_FOR_CHOLESKY
        if self._is_conjugate(table.shape[1]):
            return self._conjugate_var(table, lags)
        rate = (_OUTLIERS, _OUTLIER_YEARS * _year(table) - _OUTLIERS)
        volatility = replace(_VOLATILITY, tails=Outliers(rate))
        errors: Errors = CholeskySV(volatility=volatility)
        if self.factors is not None:
            errors = FactorSV(self.factors, volatility=volatility)
        # Among many collinear series, local scales make modes that chains do not cross.
        prior = HierarchicalMinnesota("auto", local=is_small, cross_log_sd=None)
        means = SteadyState(moving=True, trending="auto")
        return VAR(
            lags,
            prior,
            errors,
            missing=self.missing,
            steady_state=means,
            lower_bound=self.lower_bound,
        )

    def _is_conjugate(self, n_series: int) -> bool:
        return self.factors is None and n_series > _MOST_FOR_CHOLESKY

    def _conjugate_var(self, table: pd.DataFrame, lags: int) -> VAR:
        prior = ConjugateMinnesota(round(_TIGHTNESS / table.shape[1] ** 0.5, 4), "signed")
        errors = ConstantCovariance(_pandemic_scaling(table.index), _PRIOR_ROWS)
        return VAR(lags, prior, errors, missing=self.missing, lower_bound=self.lower_bound)

    def in_words(self, data: Any, *, codes: Any = None) -> str:
        """Describe the VAR that `choose` returns."""
        var = self.choose(data, codes=codes)
        opening = f"A VAR with {var.lags} lag{'s' if var.lags > 1 else ''}"
        if isinstance(var.errors, ConstantCovariance):
            scaled = ", but for a burst in the pandemic" if var.errors.scaling else ""
            return (
                f"{opening}. A tight conjugate Minnesota prior pulls each series towards its own "
                f"persistence. The errors' covariance is constant{scaled}, which makes for wide "
                "bands in calm times. Any gaps are imputed."
            )
        factors = self.factors
        shocks = "correlated errors" if factors is None else f"errors with {factors} common factors"
        return (
            f"{opening}, around means that move slowly. A Minnesota prior, whose tightness is "
            f"learned, pulls each series towards its own persistence. It has {shocks}, whose "
            "volatility changes over time, and rare outliers. Any gaps are imputed."
        )

    def design(
        self, data: Any, *, exclude: Any = None, exog: Any = None, codes: Any = None
    ) -> Design:
        """Check the data and lay them out as the chosen VAR fits them."""
        return self.choose(data, codes=codes).design(data, exclude=exclude, exog=exog, codes=codes)

    def build(
        self, data: Any, *, exclude: Any = None, exog: Any = None, codes: Any = None
    ) -> pm.Model:
        """Return the PyMC model of the chosen VAR."""
        return self.choose(data, codes=codes).build(data, exclude=exclude, exog=exog, codes=codes)

    def effort(self, design: Design) -> dict[str, Any]:
        """Return the defaults of `fit` for these data. Large models keep fewer draws."""
        is_conjugate = self._is_conjugate(design.n_series)
        of_errors = design.n_series if is_conjugate else 3 * len(design.dates)
        per_draw = design.n_series * (len(design.regressor_names) + of_errors)
        draws = min(max(_KEPT_NUMBERS // per_draw // 50 * 50, _FEWEST_DRAWS), _MOST_DRAWS)
        if is_conjugate:
            thin = math.ceil(_CONJUGATE_SWEEPS / draws)
            return {"draws": draws, "chains": 4, "thin": thin, "tune": _CONJUGATE_TUNE}
        if design.n_series <= _FEW_SERIES and not design.incomplete:
            return {"draws": _SHORT_RUN, "chains": 4, "thin": "auto", "tune": _SHORT_RUN}
        return {"draws": draws, "chains": 4, "thin": "auto"}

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
    return int(calendar.periods_per_year(table.index)) or _UNDATED_YEAR


def _pandemic_scaling(dates: pd.Index) -> PandemicScaling | None:
    """Return the scaling of the pandemic's errors, if the dates include its start or its trough."""
    if not isinstance(dates, pd.PeriodIndex):
        return PandemicScaling(int(pandemic.span(dates)[0])) if pandemic.is_within(dates) else None
    scaling = PandemicScaling()
    meets = 0 <= scaling.first_row(dates) < len(dates) or pandemic.is_within(dates)
    # Its cost grows with the cube of the later rows, which rules out days.
    return scaling if meets and dates.freqstr[0] not in "BD" else None
