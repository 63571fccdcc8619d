"""The VAR: a prior, an error model and the lags, put together."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from os import PathLike
from typing import Any, Literal

import numpy as np
import pymc as pm

from pvar import migrations
from pvar.core import checks, limits, memory
from pvar.core.specification import added, instance, part
from pvar.data.estimation.design import Design, Standardize
from pvar.data.estimation.preparation import (
    future_exog,
    standardized,
)
from pvar.display.formulas import Place
from pvar.models.declaration import cautions
from pvar.models.declaration.building import Assembly
from pvar.models.declaration.parts import Drift, Errors, Prior
from pvar.models.densities import marginal
from pvar.models.equations import var_formulas
from pvar.models.errors.constant_covariance import ConstantCovariance
from pvar.models.layers.identities import (
    Identities,
    checked_identities,
)
from pvar.models.layers.imputed import Imputed
from pvar.models.layers.lower_bound import LowerBound
from pvar.models.layers.means import MeanLayer
from pvar.models.layers.seasons import Unadjusted, checked_seasons
from pvar.models.layout import Layout
from pvar.models.model import Model
from pvar.models.priors.excluded_lags import ExcludedLags
from pvar.models.provenance import model_digest
from pvar.posterior.compat import InferenceData
from pvar.posterior.estimates.savs import SAVS
from pvar.posterior.scratch import Scratch, stored
from pvar.sampling import fitting
from pvar.sampling.checkpoints import settings_of
from pvar.sampling.compiling import compile_notice

# Coefficients. Up to here the refusal of too many draws can wait until their exact size is known.
_QUICKLY_DECLARED = 500_000


@dataclass(frozen=True)
class VAR(Model):
    """A vector autoregression. It holds no data; swap a part with `dataclasses.replace`.

    Parameters
    ----------
    lags
        The number of lags.
    prior
        The prior of the lag coefficients.
    errors
        The model of the errors' covariance.
    drift
        A `RandomWalk` or a `CommonDrift`, if the coefficients are to vary over time.
    sparsify
        A `SAVS` that `fit` applies to its result.
    intercept
        Whether each equation has a constant. It has a loose prior, outside the shrinkage.
    standardize
        Whether to fit the series centred and scaled to unit variance, or with "scale" only scaled.
        By default they are centred if there is an intercept, since centring amounts to a constant.
        Exogenous series are treated alike. Priors refer to the units fitted, and results are
        reported in the data's own.
    missing
        An `Imputed`, if gaps in the data are to be drawn with the parameters and not refused.
    steady_state
        A `SteadyState`, if means with a prior of their own are to replace the intercepts, or
        `CommonTrends`, if those means are random walks that series share.
    excluded_lags
        An `ExcludedLags`, if some equations are to lack some lags, as an exogenous block does.
    lower_bound
        A `LowerBound`, if interest rates at their bound are to stand for shadow rates under it.
    seasons
        The series that are not seasonally adjusted, or "auto" to find them. Every equation then
        has seasonal dummies, which forecasts carry on, and events are judged without the seasons.
    identities
        With "derive", a series that others determine up to rounding, such as a spread, gets no
        equation and no shock. Every result derives it from the others.
    """

    lags: int
    prior: Prior = part(Prior)
    errors: Errors = part(Errors, ConstantCovariance())
    drift: Drift | None = part(Drift, None, usual="RandomWalk")
    sparsify: SAVS | None = part(SAVS, None)
    intercept: bool = True
    standardize: Standardize | None = None
    missing: Imputed | None = added(None, Imputed)
    steady_state: MeanLayer | None = added(None, MeanLayer, usual="SteadyState")
    excluded_lags: ExcludedLags | None = added(None, ExcludedLags)
    lower_bound: LowerBound | None = added(None, LowerBound)
    seasons: Unadjusted | None = added(None)
    identities: Literal["derive"] | None = added(None)

    def __post_init__(self) -> None:
        self._check("lags", checks.whole_number, 1, limits.MOST_LAGS)
        self._check("prior", instance, Prior)
        self._check("errors", instance, Errors)
        self._check("intercept", checks.flag)
        self._check_optional("standardize", _flag_or_scale)
        self._check_optional("drift", instance, Drift)
        self._check_optional("sparsify", instance, SAVS)
        self._check_optional("missing", instance, Imputed)
        self._check_optional("steady_state", instance, MeanLayer)
        if self.steady_state and not self.intercept:
            raise ValueError("A steady state implies the intercepts. Leave out intercept=False.")
        self._check_optional("lower_bound", instance, LowerBound)
        self._check_optional("identities", checked_identities)
        self._check_optional("seasons", checked_seasons)
        self._check_optional("excluded_lags", instance, ExcludedLags)
        if self.excluded_lags and not self.prior.allows_excluded_lags:
            raise ValueError(
                f"{type(self.prior).__name__} does not go with excluded_lags: it needs the same "
                "regressors in every equation. Use pvar.Minnesota() or "
                "pvar.HierarchicalMinnesota()."
            )
        self.prior.check_parts(self.errors, self.drift)

    def formulas(self, place: Place) -> list[str]:
        """Return the equation, and the lines of every part."""
        return var_formulas(self, self.lags)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, VAR) and self._settings() == other._settings()

    def __hash__(self) -> int:
        return hash(tuple(self._settings().values()))

    def _settings(self) -> dict[str, Any]:
        """Return the fields, with `standardize` as what it means, be it given or left out."""
        given = {field.name: getattr(self, field.name) for field in fields(self)}
        return given | {"standardize": self._standardize}

    def design(
        self, data: Any, *, exclude: Any = None, exog: Any = None, codes: Any = None
    ) -> Design:
        """Check the data and lay them out as this model fits them.

        The result may be given to `fit` in place of the data, and is then not checked again.
        """
        if isinstance(data, Design):
            given = any(each is not None for each in (exclude, exog, codes))
            if given or not self._layout.could_give(data):
                raise ValueError("This design is not that of the call. Pass the table itself.")
            return data
        design = self._layout.design(data, exclude, exog, codes)
        self.assembly(design).record()  # refuses unknown names before any work
        cautions.warn_of_trends(design, self.prior.resolved(design))
        self.prior.check_design(design)
        cautions.warn_of_unknown_scale(self.errors.date_scales(design))
        return design

    def require_room(self, design: Design, n_draws: int, scratch: Scratch | None = None) -> None:
        """Refuse so many draws in all, if they would not fit in memory or in a fit's `scratch`."""
        width = self.prior.stored_width(design) + self.errors.stored_width(design)
        size = 8 * n_draws * design.n_series * width
        if scratch and scratch.path:
            scratch.require_disk(size)
        else:
            on_disk = ' Or keep them on disk, with store="fit.nc".' if scratch else ""
            memory.require(size, "The draws", f"Use fewer series, lags, draws or chains.{on_disk}")

    @property
    def _layout(self) -> Layout:
        settings = self._settings()
        return Layout(**{field.name: settings[field.name] for field in fields(Layout)})

    @property
    def _standardize(self) -> Standardize:
        if self.standardize is not None:
            return self.standardize
        return True if self.intercept else "scale"

    def resolved(self, design: Design) -> "VAR":
        """Return the model that is fitted to this design, with no default left to choose."""
        return replace(
            self,
            prior=self.prior.resolved(design),
            errors=self.errors.resolved(self.prior.automatic_rows(design)),
            standardize=self._standardize,
            steady_state=self.steady_state.resolved(design) if self.steady_state else None,
            seasons=design.unadjusted,
            identities=self.identities if design.left_out else None,
        )

    def assembly(self, design: Design) -> Assembly:
        """Return the parts on a design that this model has laid out."""
        given = (self.steady_state, self.missing, self.lower_bound, Identities())
        layers = tuple(layer for layer in given if layer)
        design, excluded = self.prior.on_own_rows(design, self.errors), self.prior.excluded(design)
        if self.excluded_lags:
            asked = self.excluded_lags.mask(design)
            excluded = asked if excluded is None else asked | excluded
        return Assembly(design, self.prior, self.errors, self.drift, layers, excluded)

    def build(
        self,
        data: Any,
        *,
        exclude: Any = None,
        exog: Any = None,
        codes: Any = None,
        name: str = "",
    ) -> pm.Model:
        """Return the PyMC model for these data. `pvar.sample` and `pvar.steps` sample it.

        Within `with pm.Model():` it becomes a part of that model. Its attributes `series`,
        `regressors` and `residuals` are tensors with one row for each fitted date, in the units
        that are fitted, on which further variables may depend.

        Parameters
        ----------
        data, exclude, exog, codes
            As in `fit`.
        name
            What comes before the names of its variables and dimensions, as in "us::coef". Several
            VARs in one model need one each.
        """
        design = self.design(data, exclude=exclude, exog=exog, codes=codes)
        assembly, within = self.assembly(design), pm.Model.get_context(error_if_none=False)
        recorded = replace(self._recorded(design), sparsify=None)
        return assembly.build(assembly.closed_form(), recorded, name, within)

    def fit(
        self,
        data: Any,
        draws: int = 1000,
        *,
        tune: int | Literal["auto"] = "auto",
        chains: int = 4,
        thin: int | Literal["auto"] = "auto",
        cores: int | None = None,
        random_seed: Any = None,
        progressbar: bool = True,
        exog: Any = None,
        exclude: Any = None,
        codes: Any = None,
        checkpoint: str | PathLike[str] | None = None,
        var_names: Sequence[str] | None = None,
        store_paths: bool = False,
        compute_convergence_checks: bool = True,
        mp_ctx: Any = None,
        store: str | PathLike[str] | Scratch | None = None,
    ) -> InferenceData:
        """Sample the posterior.

        Closed-form models take independent draws, and have no use for `tune`, `thin` or `cores`.

        Parameters
        ----------
        data
            One column per series and one row per date, oldest first: a DataFrame with a period,
            datetime or plain index, or an array.
        draws
            The number of draws that each chain keeps.
        tune
            The number of sweeps that each chain discards first. With "auto" the warm-up ends after
            1,000 if the chains agree on their factors, forecasts and coefficients. Otherwise they
            are compared again after 3,000, 6,000 and 12,000, which is the cap. Beyond 30 series it
            is 6,000, and beyond 80 it is 3,000. The chains share nothing but the decision to stop.
            Under the conjugate prior with `CommonSV` or `CommonDrift`, and without gaps or a steady
            state, they are first compared after 250.
        chains
            The number of chains. They start from different values.
        thin
            The number of sweeps for each kept draw. With "auto" it follows the autocorrelation at
            the end of the warm-up, up to a cap from 3 to 25 that falls with the series. Either
            "auto" takes the number of an existing checkpoint, and the result's attributes `tune`
            and `thin` hold the choices.
        cores
            How many cores to use. By default, as many as the machine allows. Each runs a chain, and
            any that are left share the equations of a large model.
        random_seed
            A seed or a NumPy Generator. The draws do not depend on `cores` or `mp_ctx`.
        progressbar
            Whether to show progress.
        exog
            Exogenous series, matched by date. Each enters every equation at its own date, outside
            the shrinkage prior, and its coefficients drift if the others do. Forecasts then need
            their future values.
        exclude
            A span of dates such as ("2020Q1", "2020Q4"), or a list of spans. Rows whose values or
            lags fall in one leave the likelihood and the standardisation. By default a constant
            covariance leaves out March to December 2020, if the data show the pandemic's outliers
            and the prior is not `Flat`. An empty list keeps every row.
        codes
            If the data are levels, the code of `pvar.transform` for all series or for each. The
            model is fitted to the transformed series, and the result keeps levels and codes, so
            that forecasts and responses can be asked for in other `units`.
        checkpoint
            A file that keeps the run as it goes. The same call carries on from it, and one with
            more `draws` extends it.
        var_names
            Variables of the PyMC model to store besides those that results are computed from.
        store_paths
            Whether to store drifting coefficients at every date. The last is always stored.
        compute_convergence_checks
            Whether to warn if the chains disagree.
        mp_ctx
            How to start processes, as in `pm.sample`: "fork", "spawn" or "forkserver".
        store
            A file for draws that need not fit in memory. They go to disk as they come, and the
            result is that of `pvar.load(store, lazy=True)`. The file is replaced only at the end.

        Returns
        -------
        InferenceData
            The posterior in the model's units, with the data in `constant_data`. After Ctrl-C it
            holds the draws made so far, and its attribute `incomplete` is 1.

        Notes
        -----
        An exogenous series' drift is shrunk like the own first lag's. Excluded dates may have
        missing values.

        A checkpoint holds its own `tune` and `thin`, and is refused after a change of those, the
        data, the model, `chains`, `var_names` or the seed. A later release carries on from it with
        other random numbers. After Ctrl-C the result has the set of equally long chains with the
        most draws, while a checkpoint keeps all.

        Writing a `store` takes up to twice the draws' size on that disk. Results that are as large
        as the draws, such as `pvar.coefficients`, still need the memory, so select some draws
        first.
        """
        run = fitting.checked_run(
            draws=draws,
            tune=tune,
            chains=chains,
            thin=thin,
            cores=cores,
            random_seed=random_seed,
            progressbar=progressbar,
            var_names=var_names,
            store_paths=store_paths,
            checkpoint=checkpoint,
            compute_convergence_checks=compute_convergence_checks,
            mp_ctx=mp_ctx,
        )
        if self.sparsify is not None:
            self.sparsify.at(None)  # refuses a penalty by horizon before the run, not after
        design = self.design(data, exclude=exclude, exog=exog, codes=codes)
        begun = settings_of(checkpoint) if design.dummied is not None else None
        if begun and migrations.scaled_by_dummied_rows(begun, checkpoint):
            design = standardized(replace(design, dummied=None), self._standardize)
            design = replace(design, means=self._layout.means(design))

        def sample(scratch: Scratch) -> InferenceData:
            if design.n_series * design.n_lagged > _QUICKLY_DECLARED:
                self.require_room(design, run.chains * run.schedule.draws, scratch)
            idata = fitting.fit(self._target(design, run), run, scratch)
            return idata if self.sparsify is None else self.sparsify.apply(idata, store=scratch)

        with compile_notice(run.progressbar):
            return stored(store, sample)

    def _target(self, design: Design, run: fitting.Run) -> fitting.Target:
        assembly = self.assembly(design)
        source = assembly.closed_form()
        if source and source.declare_briefly and not (run.var_names or run.store_paths):
            source = replace(source, declare=source.declare_briefly)
        if source is None or source.draw is None or run.var_names:
            source = assembly.build(source)
        else:
            source = replace(source, constants=source.constants.assign(assembly.record()))
        dense, recorded = replace(self.resolved(design), sparsify=None), self._recorded(design)
        digest = partial(model_digest, dense, design)
        return fitting.Target(source, design, recorded, dense, digest, copied=bool(self.sparsify))

    def _recorded(self, design: Design) -> "VAR":
        """Return the model as a result records it: with any prior rows that its size has raised."""
        errors = self.resolved(design).errors
        return self if errors.rows() == 1 else replace(self, errors=errors)

    def log_marginal_likelihood(
        self,
        data: Any,
        *,
        exclude: Any = None,
        exog: Any = None,
        codes: Any = None,
        random_seed: checks.RandomSeed = None,
    ) -> float:
        """Return the log density of the data given their first `lags` rows, in their own units.

        It needs the conjugate prior or, under a constant covariance or `CommonSV` and without
        drift, `Normal`, `Minnesota` or `HierarchicalMinnesota`. A tightness is the given or the
        best one, or is integrated over its hyperprior. Any pandemic scales and their decay are
        integrated out. Compare models on the same rows: more lags use up more of the first, and
        `exclude=[]` keeps the pandemic. Under those three priors, or with `CommonSV` or
        `CommonDrift`, it is simulated from `random_seed`, and has the attribute `standard_error`.
        """
        design = self.design(data, exclude=exclude, exog=exog, codes=codes)
        if self.prior.simulates_marginal_likelihood():
            fit = partial(replace(self, sparsify=None).fit, design)
            return marginal.log_marginal_likelihood(self.assembly(design), fit, random_seed)
        return self.prior.log_marginal_likelihood(design, self.errors, self.drift, random_seed)

    def one_step_predictive(
        self, data: Any, *, exclude: Any = None, exog: Any = None, codes: Any = None
    ) -> Any:
        """Return the exact law of the next row as a frozen `scipy.stats.multivariate_t`.

        It needs the conjugate prior, is in the data's units, and takes no account of `sparsify`.
        """
        design = self.design(data, exclude=exclude, exog=exog, codes=codes)
        if design.left_out:
            raise ValueError(
                f"{design.left_out.names[0]!r} is derived, so the next row has no density. Drop "
                "the series, or use pvar.forecast or pvar.log_score."
            )
        return self.prior.one_step_predictive(
            design, self.errors, self.drift, future_exog(design, exog, 1)[0]
        )


def _flag_or_scale(name: str, value: Any) -> Standardize:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, str) and value == "scale":
        return "scale"
    raise ValueError(
        f'{name} must be True or False, or "scale" to scale but not centre, not {value!r}.'
    )
