"""From a user's table to the design that a VAR fits."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from pvar.core.fingerprint import fingerprint
from pvar.data.estimation.design import Design, Standardize
from pvar.data.estimation.exogenous import require_oldest_first
from pvar.data.estimation.left_out import LeftOut
from pvar.data.estimation.means import Means
from pvar.data.estimation.preparation import has_units, prepare_design, shows_pandemic
from pvar.models import sizes
from pvar.models.declaration import cautions
from pvar.models.declaration.parts import Drift, Errors, Prior
from pvar.models.layers.identities import find_left_out, without_derived
from pvar.models.layers.imputed import Imputed
from pvar.models.layers.lower_bound import LowerBound
from pvar.models.layers.means import MeanLayer
from pvar.models.layers.seasons import Unadjusted, note_seasons, with_seasons
from pvar.models.pandemic_rows import is_exposed, without_pandemic


@dataclass(frozen=True)
class Layout:
    """Those settings of a `VAR` that decide how its data are laid out."""

    lags: int
    intercept: bool
    standardize: Standardize
    prior: Prior
    errors: Errors
    drift: Drift | None
    missing: Imputed | None
    steady_state: MeanLayer | None
    lower_bound: LowerBound | None
    seasons: Unadjusted | None
    identities: str | None

    def design(self, data: Any, exclude: Any, exog: Any, codes: Any) -> Design:
        """Check a table and lay it out."""
        sizes.require_feasible(data, self.lags, exog)
        left_out = self._left_out(data, codes) if self.identities else None

        def lay_out(spans: Any) -> Design:
            design = self._prepare(data, spans, exog, codes, left_out)
            self.errors.check_design(design)
            return design

        design = lay_out(exclude)
        sizes.require_room_for_sampler(self._n_drawn(design))
        is_empty = isinstance(exclude, list | tuple) and not exclude
        if not (is_empty or self.prior.keeps_every_row) and is_exposed(design, self.errors):
            if exclude is None:
                design = without_pandemic(design, lay_out)
            if shows_pandemic(design):
                cautions.warn_of_pandemic(design)
        if self.seasons == "auto":
            note_seasons(design)
        if self.steady_state:
            design = replace(design, means=self.means(design))
            self.steady_state.check_units(design)
            self.steady_state.warn_of_misfits(design)
        if self.lower_bound:
            self.lower_bound.warn_of_changes(design)
        return design

    def could_give(self, design: Design) -> bool:
        """Tell whether a design is laid out as these settings would lay it out."""
        limits = {design.variables[i]: bound.limit for i, bound in design.bounds.items()}
        return (
            (design.lags, design.intercept) == (self.lags, self.intercept)
            and has_units(design, self.standardize)
            and design.outliers_from == self.errors.outliers_from(design.data.index)
            and self._imputes_as(design)
            and fingerprint(design.means) == fingerprint(self.means(design))
            and limits == self._limits(design.left_out)
            and (self.identities is not None or design.left_out is None)
            and (self.seasons is not None or design.seasons is None)
        )

    def means(self, design: Design) -> Means | None:
        """Return the prior of any steady state, in a design's units."""
        return self.steady_state.means(design) if self.steady_state else None

    def _n_drawn(self, design: Design) -> int:
        """Return about how many numbers a sweep draws."""
        copies = (
            len(design.dates) if self.drift and self.drift.draws_paths(design, self.prior) else 1
        )
        return design.n_series * len(design.regressor_names) * copies

    def _left_out(self, data: Any, codes: Any) -> LeftOut | None:
        with_prior = self.steady_state.named if self.steady_state else []
        aggregates = self.missing.kinds_by_series() if self.missing else {}
        return find_left_out(data, codes, aggregates, self._limits(None), with_prior)

    def _prepare(
        self, data: Any, exclude: Any, exog: Any, codes: Any, left_out: LeftOut | None
    ) -> Design:
        prepare = partial(
            prepare_design,
            lags=self.lags,
            intercept=self.intercept,
            standardize=self.standardize,
            exclude=exclude,
            exog=exog,
            codes=codes,
            aggregates=self.missing.kinds_by_series() if self.missing else None,
            outliers_from=self.errors.outliers_from,
            limits=self._limits(left_out),
        )
        if left_out:  # whose table has been sorted
            require_oldest_first(data, exog)
        design = without_derived(left_out, prepare, self.standardize) if left_out else prepare(data)
        return with_seasons(design, self.seasons, self.standardize)

    def _limits(self, left_out: LeftOut | None) -> dict[str, float]:
        bounds = self.lower_bound.bounds if self.lower_bound else {}
        return {name: bounds[name] for name in bounds if not (left_out and name in left_out.names)}

    def _imputes_as(self, design: Design) -> bool:
        if not design.gaps or (design.bounds and not self.missing and _is_complete(design)):
            return True
        pairs = zip(design.variables, design.gaps.coding.aggregates, strict=True)
        kinds = {name: each.kind for name, each in pairs if each.length > 1}
        return self.missing is not None and self.missing.kinds_by_series() == kinds


def _is_complete(design: Design) -> bool:
    """Tell whether all values are published, but for any in excluded rows."""
    return not design.published[~design.excluded].isna().any(axis=None)
