"""Models that compress most series into principal components: the FAVAR and the factor model."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pvar.core import checks, limits
from pvar.core.specification import instance, part
from pvar.core.threads import single_thread
from pvar.custom_steps.base import Point
from pvar.custom_steps.closed_forms.flat import FlatPosterior
from pvar.data.estimation import pandemic
from pvar.data.estimation.design import Design
from pvar.data.estimation.exogenous import require_oldest_first
from pvar.data.estimation.preparation import prepare_design
from pvar.data.headline import headline_series
from pvar.data.transforms import rows_lost
from pvar.display.formulas import Place
from pvar.display.markup import texts
from pvar.models import sizes
from pvar.models.declaration.parts import Drift, Errors, Prior
from pvar.models.equations import var_formulas
from pvar.models.errors.constant_covariance import ConstantCovariance
from pvar.models.model import Model
from pvar.models.pandemic_rows import is_exposed, without_pandemic
from pvar.models.priors.flat import Flat
from pvar.models.var import VAR
from pvar.posterior.compat import InferenceData
from pvar.posterior.estimates.savs import SAVS
from pvar.posterior.results import with_attrs
from pvar.posterior.scratch import Scratch, stored
from pvar.sampling.closed_form import ClosedForm, Step

_MOST_LAGS = 5


class ComponentModel(Model):
    """A VAR in some observed series and in principal components, named PC1, PC2, ...

    The components are computed from the data that are fitted, and are treated as known. BIC
    chooses what is left open, from the errors of the observed series on a common sample.
    """

    observed: tuple[str, ...] | None
    factors: int | None
    lags: int | None

    def __post_init__(self) -> None:
        self._check_optional("observed", checks.names)
        self._check_optional("factors", checks.whole_number, 1, limits.MOST_FACTORS)
        self._check_optional("lags", checks.whole_number, 1, limits.MOST_LAGS)

    def _in_words(self, source: str) -> str:
        """Return what the series x and the components f are."""
        observed = (
            texts(self.observed) if self.observed else "a backtest's targets, or three series"
        )
        lines = [
            f"$x_t$ holds {observed}. $f_t$ holds {self.factors or 'some'} principal "
            f"component(s) of {source}, which are taken as known."
        ]
        left = {"the number of components": self.factors, "$p$": self.lags}
        if chosen := [name for name, value in left.items() if value is None]:
            lines.append(f"BIC chooses {' and '.join(chosen)}.")
        return " ".join(lines)

    def for_targets(self, targets: Sequence[str]) -> "ComponentModel":
        """Return the model that observes the targets, unless it names its own series."""
        if self.observed is None:
            return replace(self, observed=tuple(targets))  # type: ignore[type-var]
        checks.positions("targets", targets, self.observed)
        return self

    def design(
        self, data: Any, *, exclude: Any = None, exog: Any = None, codes: Any = None
    ) -> Design:
        """Check the data and lay out the observed series and the chosen components."""
        require_oldest_first(data, exog)
        exclude = self._default_exclusion(data, exog, codes) if exclude is None else exclude
        var, table, codes = self._with_codes(data, exclude, codes)
        return var.design(table, exclude=exclude, exog=exog, codes=codes)

    def _default_exclusion(self, data: Any, exog: Any, codes: Any) -> Any:
        """Return the pandemic's span, where a VAR of all the series would leave it out."""
        lags = self.lags or _MOST_LAGS

        def lay_out(exclude: Any) -> Design:
            return prepare_design(data, lags, exclude=exclude, exog=exog, codes=codes)

        whole = lay_out(None)
        if is_exposed(whole, self._var(1, 0).errors):
            whole = without_pandemic(whole, lay_out)
        return pandemic.span(whole.dates) if whole.excluded.any() else None

    def _with_codes(self, data: Any, exclude: Any, codes: Any) -> tuple[VAR, pd.DataFrame, Any]:
        """Return `as_var` with the observed series in levels, and the codes of that table."""
        if codes is None:
            return *self.as_var(data, exclude), None
        whole = prepare_design(data, 1, exclude=exclude, codes=codes)
        assert whole.coding is not None
        var, table = self.as_var(whole.data, exclude)
        n_observed = table.columns.get_loc("PC1") if "PC1" in table else table.shape[1]
        observed, components = table.columns[:n_observed], table.iloc[:, n_observed:]
        by_name = dict(zip(whole.variables, whole.coding.codes, strict=True))
        codes = {name: by_name[name] for name in observed} | dict.fromkeys(components, 1)
        rows = len(table) + max(map(rows_lost, codes.values()))
        return var, whole.coding.levels[observed].iloc[-rows:].join(components), codes

    def fit(self, data: Any, draws: int = 1000, **options: Any) -> InferenceData:
        """Sample the posterior. The arguments are those of `VAR.fit`."""
        if not isinstance(data, Design):
            layout = {name: options.pop(name, None) for name in ("exclude", "exog", "codes")}
            data = self.design(data, **layout)
        var = self.var_of(data)

        def sample(scratch: Scratch) -> InferenceData:
            idata = var.fit(data, draws, **options, store=scratch)
            return with_attrs(idata, specification=json.dumps(self.to_dict()))

        return stored(options.pop("store", None), sample)

    def require_room(self, design: Design, n_draws: int, scratch: Scratch | None = None) -> None:
        """Refuse so many draws of the VAR in the components, if they would not fit."""
        self.var_of(design).require_room(design, n_draws, scratch)

    def var_of(self, design: Design) -> VAR:
        """Return the VAR that is fitted to a design of this model."""
        names = design.variables  # the components come last
        return self._var(design.lags, len(names) - names.index("PC1") if "PC1" in names else 0)

    def as_var(self, data: Any, exclude: Any = None) -> tuple[VAR, pd.DataFrame]:
        """Return the VAR that this model amounts to on these data, and the table that it fits."""
        whole = prepare_design(data, self.lags or _MOST_LAGS, exclude=exclude)
        wanted = self.observed or headline_series(whole.variables, 3)
        observed = checks.positions("observed", wanted, whole.variables)
        with single_thread():
            components = self._components(whole, observed)
            table = whole.data.iloc[:, observed].join(components)
            sizes.require_feasible(table, whole.lags)
            most = components.shape[1]
            counts = [most] if self.factors or not most else range(1, most + 1)
            options = [
                (r, p)
                for r in counts
                for p in ([self.lags] if self.lags else range(1, _MOST_LAGS + 1))
            ]
            largest = prepare_design(table, whole.lags, exclude=exclude)
            count, lags = min(
                options, key=lambda option: self._bic(largest, len(observed), *option)
            )
        return self._var(lags, count), table.iloc[:, : len(observed) + count]

    def _components(self, whole: Design, observed: list[int]) -> pd.DataFrame:
        values = whole.values[self._compressed(whole.n_series, observed)]
        loadings, lengths, _ = np.linalg.svd(values[:, ~whole.excluded], full_matrices=False)
        available = int((lengths > 1e-8 * lengths.max(initial=0.0)).sum())
        if self.factors is not None and self.factors > available:
            raise ValueError(
                f"factors={self.factors}, but the series to compress have only {available} "
                "principal components. Ask for fewer, or add series."
            )
        count = self.factors or min(math.isqrt(whole.n_series), available)
        weights = [each * np.sign(each[np.abs(each).argmax()]) for each in loadings.T[:count]]
        scales = lengths[:count, None] / math.sqrt((~whole.excluded).sum() - 1)
        components = np.reshape(weights, (count, len(values))) @ values / scales
        names = [f"PC{number + 1}" for number in range(len(components))]
        if clashes := set(names) & {whole.variables[i] for i in observed}:
            name = min(clashes)
            raise ValueError(f"{name!r} is the name of a principal component. Rename the series.")
        return pd.DataFrame(components.T, whole.data.index, names)

    def _bic(self, largest: Design, n_observed: int, count: int, lags: int) -> float:
        targets, regressors = largest.rows()
        series = largest.series_of
        used = (
            (largest.lag_of <= lags)
            & (series < n_observed + count)
            & self._lags_of(series, n_observed)
        )
        x, y = regressors[:, np.append(used, True)], targets[:, :n_observed]
        if x.shape[1] + n_observed + count + 2 > len(x):
            return np.inf
        errors = y - x @ np.linalg.lstsq(x, y)[0]
        return (
            len(x) * np.linalg.slogdet(errors.T @ errors)[1]
            + np.log(len(x)) * n_observed * x.shape[1]
        )

    def _compressed(self, n_series: int, observed: list[int]) -> list[int]:
        """Return the series that the components summarise."""
        raise NotImplementedError

    def _lags_of(self, series: np.ndarray, n_observed: int) -> Any:
        """Return whether the lags of each series, components last, predict the observed ones."""
        raise NotImplementedError

    def _var(self, lags: int, n_components: int) -> VAR:
        raise NotImplementedError


@dataclass(frozen=True)
class FAVAR(ComponentModel):
    """A VAR in some series and the principal components of the rest (Bernanke et al., 2005).

    Parameters
    ----------
    observed
        The series that enter as they are, and so can be forecast. By default a backtest's
        targets, or else three headline FRED series or the first three.
    factors
        The number of components. None lets BIC choose, up to the root of the number of series.
    lags
        The number of lags. None lets BIC choose, up to five.
    prior, errors, sparsify
        As in `VAR`.
    """

    observed: tuple[str, ...] | None = None
    factors: int | None = None
    lags: int | None = None
    prior: Prior = part(Prior, Flat())
    errors: Errors = part(Errors, ConstantCovariance())
    sparsify: SAVS | None = part(SAVS, None)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("prior", instance, Prior)
        self._var(1, 0)

    def formulas(self, place: Place) -> list[str]:
        """Return the formulas of the VAR in the series and the components."""
        return [
            f"A VAR in $y_t = (x_t, f_t)$. {self._in_words('the other series')}",
            *var_formulas(self._var(self.lags or 1, 0), self.lags),
        ]

    def resolved(self, design: Design) -> "FAVAR":
        """Return the model with the defaults of its prior and its errors filled in."""
        var = self.var_of(design).resolved(design)
        return replace(self, prior=var.prior, errors=var.errors)

    def _compressed(self, n_series: int, observed: list[int]) -> list[int]:
        return [i for i in range(n_series) if i not in observed]

    def _lags_of(self, series: np.ndarray, n_observed: int) -> Any:
        return True

    def _var(self, lags: int, n_components: int) -> VAR:
        return VAR(lags, self.prior, self.errors, sparsify=self.sparsify)


@dataclass(frozen=True)
class DynamicFactorModel(ComponentModel):
    """Series that load on principal components, which follow a VAR (Stock and Watson, 2002).

    The components are those of all series. Both regressions have flat priors, and the series' own
    errors are independent. The result is the VAR in series and components that this implies.

    Parameters
    ----------
    observed, factors, lags
        As in `FAVAR`.
    """

    observed: tuple[str, ...] | None = None
    factors: int | None = None
    lags: int | None = None

    def formulas(self, place: Place) -> list[str]:
        """Return the two regressions and their priors."""
        return [
            r"$$x_{it} = b_i + \Lambda_i f_t + u_{it}, \qquad u_{it} \sim N(0, \sigma_i^2)$$",
            rf"$$f_t = c + \sum_{{l=1}}^{{{self.lags or 'p'}}} A_l \, f_{{t-l}} + \varepsilon_t, "
            r"\qquad \varepsilon_t \sim N(0, \Sigma)$$",
            self._in_words("all series"),
            r"The coefficients have flat priors, with $p(\sigma_i^2) \propto 1 / \sigma_i^2$ and "
            r"$p(\Sigma) \propto \lvert \Sigma \rvert^{-(r + 1) / 2}$ for $r$ components.",
        ]

    def _compressed(self, n_series: int, observed: list[int]) -> list[int]:
        return list(range(n_series))

    def _lags_of(self, series: np.ndarray, n_observed: int) -> Any:
        return series >= n_observed

    def _var(self, lags: int, n_components: int) -> VAR:
        return VAR(lags, _FactorStructure(n_components))


@dataclass(frozen=True)
class _FactorStructure(Prior):
    """The restrictions that make a VAR a factor model in its last `factors` series."""

    factors: int

    def check_design(self, design: Design) -> None:
        if not design.exog.empty:
            raise ValueError("DynamicFactorModel takes no exog. Leave it out, or use FAVAR.")

    def has_closed_form(self, errors: Errors, drift: Drift | None) -> bool:
        return True

    def closed_form(self, design: Design, errors: Errors, drift: Drift | None) -> ClosedForm:
        targets, regressors = design.rows()
        observed, components = np.split(targets, [design.n_series - self.factors], axis=1)
        used = np.append(design.series_of >= observed.shape[1], True)
        dynamics = FlatPosterior(components, regressors[:, used])
        loadings = np.column_stack([components, np.ones(len(targets))])
        series = [FlatPosterior(column[:, None], loadings) for column in observed.T]
        return ClosedForm(
            partial(_draw_factor_model, dynamics, series, used), _undeclared, xr.Dataset()
        )


def _draw_factor_model(
    dynamics: FlatPosterior,
    series: list[FlatPosterior],
    used: np.ndarray,
    rng: np.random.Generator,
    size: int,
) -> Point:
    transition, root = dynamics.draw_with_roots(rng, size)
    draws = [each.draw_with_roots(rng, size) for each in series]
    measurement, noise = (np.concatenate(each, axis=1) for each in zip(*draws, strict=True))
    loadings = np.concatenate(
        [measurement[..., :-1], np.tile(np.eye(root.shape[1]), (size, 1, 1))], axis=1
    )
    coef = np.zeros((*loadings.shape[:2], len(used)))
    coef[..., used] = loadings @ transition
    own = np.arange(len(series))
    coef[:, own, -1] += measurement[..., -1]
    covariance = loadings @ root @ (loadings @ root).mT
    covariance[:, own, own] += noise[..., 0] ** 2
    return {"coef": coef, "covariance": covariance}


def _undeclared() -> list[Step]:
    raise ValueError(
        "DynamicFactorModel has no PyMC model, so it takes no var_names. Leave them out."
    )
