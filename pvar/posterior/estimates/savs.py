"""Signal adaptive variable selection: exact zeros in every posterior draw."""

import json
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr

from pvar.core import checks, memory
from pvar.core.specification import FrozenMapping, added
from pvar.core.threads import single_thread
from pvar.core.warning import ConvergenceWarning, warn
from pvar.custom_steps.kernels.lasso import graphical_lasso_pass, solve_lasso, threshold_precision
from pvar.data.estimation.design import Design
from pvar.display.formulas import Described, Place
from pvar.display.markup import number
from pvar.posterior import chunking
from pvar.posterior.compat import InferenceData, groups_of, make_result
from pvar.posterior.estimates import sparse_regression
from pvar.posterior.estimates.sparse_damage import DAMAGE, damage, remedy
from pvar.posterior.parts import means
from pvar.posterior.parts.covariance import covariance_root, times
from pvar.posterior.parts.errors.constant import ConstantCovariancePosterior
from pvar.posterior.parts.gaps import mean_gram
from pvar.posterior.regressions import SCALED_COEF, StoredRegression, regressions_in
from pvar.posterior.sample import Chunk, Sample
from pvar.posterior.scratch import Scratch, for_xarray, stored
from pvar.posterior.submodels import fits_of_vars, names_of_vars, only, submodel, with_prefix

_TOLERANCE, _MOST_PASSES, _PASSES_PER_LEAP = 1e-8, 2000, 6
_ROUNDING = 1e-12  # a gradient counts as zero below this share of the terms that it sums
_SWEEPS = 100  # of each regression, within a pass of the graphical lasso
# What a user's own pm.sample stores of the draws before they are made sparse.
_SUPERSEDED = ["lag_coef", "unlagged_coef", "standard_coef"]
_NOT_SPARSE = "This result is not sparse. Use pvar.SAVS().apply(idata) first."


@dataclass(frozen=True)
class SAVS(Described):
    """The sparsification of Hauzenberger, Huber and Onorante (2021), in the model's units.

    Parameters
    ----------
    penalty
        A coefficient b on lag l has the lasso weight penalty * l^2 / b^2, with l - 1 for l on
        own lags. The first own lag and the intercept are not penalised. A regression's columns
        have l = 1. In a backtest, a mapping from horizon to penalty gives each horizon its own.
    precision_penalty
        An entry w of the errors' precision matrix has the weight precision_penalty / sqrt(abs(w)).
        By default a tenth of `penalty`. It acts only on a constant covariance.
    converge
        Whether to solve both lasso problems. Otherwise they get the paper's single pass, which
        suits only nearly uncorrelated regressors.
    median
        Whether to sparsify the posterior median, which then stands in for every draw.
    keep_mean
        Whether the intercepts move so that each draw's mean fitted values stay as they were. The
        paper's single pass leaves them alone. The converged solution always moves them so.
    """

    penalty: Any = 1.0
    precision_penalty: float | None = None
    converge: bool = True
    median: bool = False
    keep_mean: bool = added(True, earlier=False)

    def __post_init__(self) -> None:
        self._check("penalty", _number_or_by_horizon)
        self._check_optional("precision_penalty", checks.non_negative_number)
        self._check("converge", checks.flag)
        self._check("median", checks.flag)
        self._check("keep_mean", checks.flag)

    def formulas(self, place: Place) -> list[str]:
        """Return the problems that make a draw sparse."""
        if isinstance(self.penalty, Mapping):
            penalty = ", ".join(f"${number(x)}$ at horizon {h}" for h, x in self.penalty.items())
        else:
            penalty = f"${number(self.penalty)}$"
        own = self.precision_penalty
        strength = r"\kappa / 10" if own is None else number(own)
        return [
            f"{'The posterior median' if self.median else 'Each draw'} $a$ becomes the $b$ that "
            r"minimises "
            r"$\tfrac12 \lVert X (b - a) \rVert^2 + \kappa \sum w^2 \lvert b \rvert / a^2$"
            rf", where $X$ holds the regressors, and $\kappa$ is {penalty}",
            "$w = l$ on lag $l$ of another series, $l - 1$ on an own lag, and 0 on the intercept",
            r"A constant $\Sigma$ gets a graphical lasso, in which each entry $\omega$ off its "
            rf"inverse's diagonal has the weight $({strength}) / \sqrt{{\lvert \omega \rvert}}$",
            *([] if self.converge else ["A single pass stands in for each solution"]),
        ]

    def at(self, horizon: int | None) -> "SAVS":
        """Return the sparsification for one horizon of a backtest or, given None, for a fit."""
        if not isinstance(self.penalty, Mapping):
            return self
        if horizon is None:
            raise ValueError("A penalty for each horizon is for backtests. Give SAVS one number.")
        if horizon not in self.penalty:
            raise ValueError(f"SAVS's penalty has no entry for horizon {horizon}. Add one.")
        return replace(self, penalty=self.penalty[horizon])

    def apply(
        self, idata: InferenceData, *, store: str | PathLike[str] | Scratch | None = None
    ) -> InferenceData:
        """Return a new result whose `coef`, and whose constant `covariance`, are sparse.

        With drift, `coef` is the constant part. With a constant covariance the result also has
        `precision`, its sparse inverse. A `ModelWarning` says if the dynamics or the fit have
        become much worse. With `store`, the result goes to that file, as in `VAR.fit`.

        In the result of a larger model, every VAR and every `pvar.regression` becomes sparse. Your
        own variables stay as they were drawn.
        """
        groups = groups_of(idata)
        if regressions_in(groups) or names_of_vars(groups):
            return stored(store, partial(self._apply_to_all, idata))
        return stored(store, partial(self._apply, Sample(idata, or_prior=True)))

    def _apply_to_all(self, idata: InferenceData, scratch: Scratch) -> InferenceData:
        groups, key = groups_of(idata), _group_of_draws(idata)
        draws = groups[key]
        _require_dense(draws)
        for name, fit in fits_of_vars(idata).items():  # any without a name comes first
            sparse = groups_of(self._apply(Sample(fit, or_prior=True), scratch))[key]
            if not name:
                draws = sparse
                continue
            draws = draws.drop_vars(only(draws, name).data_vars).assign(with_prefix(sparse, name))
            if DAMAGE in sparse.attrs:
                draws = draws.assign_attrs({f"{name}::{DAMAGE}": sparse.attrs[DAMAGE]})
        sparsify = partial(
            sparse_regression.sparse_variables,
            median=self.median,
            keep_mean=self.keep_mean or self.converge,
        )
        with single_thread():
            for regression in regressions_in(groups):
                draws = draws.assign(sparsify(regression, draws, self._columns, scratch))
        draws = draws.assign_attrs(savs=json.dumps(self.to_dict()))
        return make_result(groups | {key: draws}, idata.attrs)

    def _columns(self, coef: np.ndarray, X: np.ndarray) -> np.ndarray:
        penalty = self.at(None).penalty
        if not (self.converge and penalty):  # with no penalty, a wide lasso has many solutions
            return sparse_regression.single_pass(coef, X, penalty)
        sparse, settled = sparse_regression.lasso(coef, X, penalty)
        _warn_unless(settled, "lasso")
        return sparse

    def _apply(self, sample: Sample, scratch: Scratch) -> InferenceData:
        _require_dense(sample.posterior)
        sample = sample.unpacked()
        weights = self.at(None).penalty * _lag_weights(sample.design)
        if "excluded_lags" in sample.groups["constant_data"]:  # unpenalised, they could come back
            weights[chunking.share_not_zero(sample.posterior["coef"]).values == 0] = 1.0
        gram, centred = mean_gram(sample), self.keep_mean and sample.design.intercept
        coefficients = partial(self._coefficients, weights=weights, gram=gram, keep_mean=centred)
        finish = None
        if sample.design.means:  # the gram matrix is that of deviations from their average
            centers = gram[-1] / gram[-1, -1] + means.average_origins(sample)[1][-1]
            finish = partial(self._around_steady_state, centers=centers)
        self._require_room(sample, scratch)
        with single_thread():
            sparse = self._each_draw(sample, "coef", coefficients, scratch, finish)
            if _has_one_covariance(sample):
                sparse |= self._each_draw(sample, "covariance", self._covariances, scratch)
        posterior = sample.posterior.drop_vars(_SUPERSEDED, errors="ignore").assign(sparse)
        posterior = posterior.assign_attrs(savs=json.dumps(self.to_dict()))
        if sample.is_prior:  # it has no fit to harm
            return sample.with_posterior(posterior)
        with single_thread():
            found = damage(sample, Sample(sample.with_posterior(posterior)))
        if found:
            message = f"Sparsification has harmed this fit: {found}. {remedy(self.converge)}"
            posterior = posterior.assign_attrs({DAMAGE: message})
            warn(message)
        return sample.with_posterior(posterior)

    def _require_room(self, sample: Sample, scratch: Scratch) -> None:
        names = ["coef"]
        if _has_one_covariance(sample):
            names += ["covariance", "covariance"]  # and its inverse
        size = 8 * sample.shape[0] * sample.shape[1] * sum(map(sample.size_of, names))
        if scratch.path:
            scratch.require_disk(size)
        elif not self.median:
            memory.require(size, "The sparse draws", 'With store="sparse.nc" they go to disk.')

    def _each_draw(
        self,
        sample: Sample,
        name: str,
        sparsify: Callable[[np.ndarray], dict[str, np.ndarray]],
        scratch: Scratch,
        finish: Callable[[Chunk, np.ndarray], np.ndarray] | None = None,
    ) -> dict[str, tuple]:
        dims = sample.posterior[name].transpose("chain", "draw", ...).dims
        shape = (*sample.shape, *sample.shape_of(name))
        point = sparsify(_median(sample, name)[None]) if self.median else None
        if point and not finish:
            return {key: (dims, np.broadcast_to(value, shape)) for key, value in point.items()}
        arrays: dict[str, Any] = {}
        for chunk in sample.chunks(8 * sample.size_of(name)):
            for key, values in (point or sparsify(chunk[name])).items():
                if key not in arrays:
                    arrays[key] = scratch.empty(shape)
                arrays[key][chunk.index] = finish(chunk, values) if finish else values
        return {key: (dims, for_xarray(array)) for key, array in arrays.items()}

    def _coefficients(
        self, coef: np.ndarray, weights: np.ndarray, gram: np.ndarray, keep_mean: bool
    ) -> dict[str, np.ndarray]:
        penalties = weights / np.maximum(coef**2, 1e-200)
        if self.converge:
            return {"coef": sparse_coefficients(coef, penalties, gram)}
        cut = penalties / np.maximum(np.diag(gram), 1e-100)
        sparse = np.copysign(np.maximum(np.abs(coef) - cut, 0.0), coef)
        if keep_mean:  # the constant comes last, so its row holds the regressors' sums
            sparse[..., -1] += (coef - sparse) @ (gram[-1] / gram[-1, -1])
        return {"coef": sparse}

    def _around_steady_state(
        self, chunk: Chunk, sparse: np.ndarray, centers: np.ndarray
    ) -> np.ndarray:
        """Give sparse coefficients the intercepts that leave each draw's steady state as it is."""
        design, dense = chunk.sample.design, chunk["coef"]
        sparse, own = np.broadcast_to(sparse, dense.shape), means.own_intercepts(chunk)
        recent = means.recent_means(chunk, -1)
        if self.keep_mean:  # a series that trends has no steady state, and keeps its fitted mean
            origins = means.regressor_origins(chunk.sample, recent)
            trends = ~np.isin(design.variables, design.steady_variables)
            own = own + trends * times((dense - sparse)[..., :-1], (centers - origins)[:, :-1])
        return means.around(chunk, sparse, recent, own)

    def _covariances(self, covariances: np.ndarray) -> dict[str, np.ndarray]:
        strength = self.penalty / 10 if self.precision_penalty is None else self.precision_penalty
        precisions = _inverse(covariances)
        if strength == 0:
            return {"covariance": covariances, "precision": precisions}
        penalties = strength / np.sqrt(np.maximum(np.abs(precisions), 1e-200))
        precisions = sparse_precisions(covariances, penalties, self.converge)
        return {"covariance": _inverse(precisions), "precision": precisions}


def _group_of_draws(idata: InferenceData) -> str:
    for key in ("posterior", "prior"):
        if key in groups_of(idata):
            return key
    raise ValueError("This result has no posterior. Pass the result of pvar.sample.")


def _require_dense(draws: xr.Dataset) -> None:
    if "savs" in draws.attrs:
        raise ValueError(
            "This result is sparse already. Apply SAVS to a fit made with sparsify=None."
        )


def _has_one_covariance(sample: Sample) -> bool:
    return sample.half(ConstantCovariancePosterior) is not None and "covariance" in sample


def sparse_coefficients(coef: np.ndarray, penalties: np.ndarray, gram: np.ndarray) -> np.ndarray:
    """Return for each row b the x that minimises (x - b)' gram (x - b) / 2 + penalties' |x|."""
    sparse = np.ascontiguousarray(np.where(penalties > 0, 0.0, coef))
    gradients, tolerances = (sparse - coef) @ gram, _ROUNDING * np.abs(coef) @ np.diag(gram) ** 0.5
    settled = [
        solve_lasso(gram, penalties[at], tolerances[at], gradients[at], sparse[at])
        for at in np.ndindex(coef.shape[:-1])
    ]
    _warn_unless(all(settled), "lasso")
    return sparse


def sparse_precisions(covariances: np.ndarray, penalties: np.ndarray, converge: bool) -> np.ndarray:
    """Return the graphical lasso of each covariance: positive definite, and with exact zeros."""
    tolerance, estimates = _TOLERANCE if converge else 1e-4, covariances.copy()
    for covariance, penalty, estimate in zip(covariances, penalties, estimates, strict=True):
        if converge:
            _warn_unless(_solve_graphical_lasso(covariance, penalty, estimate), "graphical lasso")
        else:
            slopes = np.zeros_like(covariance)
            graphical_lasso_pass(covariance, penalty, tolerance, _SWEEPS, slopes, estimate)
    precisions = _inverse(estimates)
    for covariance, penalty, *pair in zip(
        covariances, penalties, estimates, precisions, strict=True
    ):
        threshold_precision(covariance, penalty, tolerance, _SWEEPS, *pair)
    return precisions


def _solve_graphical_lasso(
    covariance: np.ndarray, penalty: np.ndarray, estimate: np.ndarray
) -> bool:
    """Repeat passes over `estimate`, in place, and return whether it has settled.

    They raise its determinant while keeping it within `penalty` of the covariance, by ever smaller
    moves. So now and then it leaps to where those are heading, if that raises the determinant too.
    """
    slopes, reach = np.zeros_like(covariance), penalty * (1.0 - np.eye(len(covariance)))
    for _ in range(_MOST_PASSES // _PASSES_PER_LEAP):
        path = []
        for _ in range(_PASSES_PER_LEAP):
            # With no sweeps the regressions are exact. Unfinished ones would derail later passes.
            if graphical_lasso_pass(covariance, penalty, _TOLERANCE, 0, slopes, estimate):
                return True
            path.append(estimate.copy())
        leap = np.clip(_extrapolated(np.array(path)), covariance - reach, covariance + reach)
        with suppress(np.linalg.LinAlgError):  # it is not positive definite
            before, after = np.log(np.linalg.cholesky([estimate, leap]).diagonal(0, 1, 2)).sum(1)
            if after > before - _ROUNDING * len(estimate):
                estimate[:] = (leap + leap.T) / 2
    return False


def _extrapolated(path: np.ndarray) -> np.ndarray:
    """Return the mix of iterates whose moves cancel best (Anderson's acceleration)."""
    moves = np.diff(path, axis=0).reshape(len(path) - 1, -1)
    changes = moves[:-1] - moves[-1]
    weights = np.linalg.lstsq(changes @ changes.T, -changes @ moves[-1])[0]
    return np.asarray(path[-1] + np.tensordot(weights, path[1:-1] - path[-1], 1))


def inclusion_probabilities(idata: InferenceData, of: str = "coef") -> xr.DataArray:
    """Return the share of a sparsified result's draws in which each element is not zero.

    Parameters
    ----------
    idata
        The result of `SAVS.apply`, or of a model with `sparsify`. For an SSVS fit that is not
        sparsified, the share is that of draws in the slab.
    of
        "coef", or "precision" for the inverse of a constant covariance. In the result of a larger
        model, the name of a regression or one like "us::coef", unless it has only one of those.
    """
    groups = groups_of(idata)
    regressions, named = {x.name: x for x in regressions_in(groups)}, names_of_vars(groups)
    of_named = [f"{name}::{kind}" for name in named for kind in ("coef", "precision")]
    known = [*regressions, *of_named[::2]]
    if known and of not in (*known, *of_named) and "lags" not in groups["constant_data"]:
        if len(known) > 1 or of not in ("coef", "precision"):
            raise ValueError(
                f"Say with of= which coefficients you mean. {checks.choices(of, known)}"
            )
        of = f"{named[0]}::{of}" if named else known[0]
    if of in regressions:
        return _of_regression(regressions[of], groups[_group_of_draws(idata)])
    if of in of_named:
        name, _, of = of.rpartition("::")
        idata = submodel(idata, name)
    sample = Sample(idata, or_prior=True)
    if "savs" not in sample.posterior.attrs:
        if of != "coef" or "lag_coef_included" not in sample:
            raise ValueError(_NOT_SPARSE)
        included = chunking.share_not_zero(sample.posterior["lag_coef_included"])
        if "kept_lag" in included.dims:
            included = _with_excluded(included, sample.design)
        included = included.rename("inclusion_probability").rename(lagged="regressor")
        unlagged = sample.design.regressor_names[sample.design.n_lagged :]
        return included.reindex(regressor=[*included.regressor.values, *unlagged], fill_value=1.0)
    checks.positions("of", of, [name for name in ("coef", "precision") if name in sample])
    return chunking.share_not_zero(sample.posterior[of]).rename("inclusion_probability")


def _of_regression(regression: StoredRegression, draws: xr.Dataset) -> xr.DataArray:
    is_sparse = "savs" in draws.attrs
    name = regression.name if is_sparse else f"{regression.prefix}{SCALED_COEF}_included"
    if name not in draws:
        raise ValueError(f"This result has lost {name!r}." if is_sparse else _NOT_SPARSE)
    return chunking.share_not_zero(draws[name]).rename("inclusion_probability")


def _with_excluded(kept: xr.DataArray, design: Design) -> xr.DataArray:
    """Return values along `kept_lag` over (equation, lagged), with zeros for excluded lags."""
    names = design.coefficient_names()[:, : design.n_lagged]
    values = kept.reindex(kept_lag=names.ravel(), fill_value=0.0).values.reshape(names.shape)
    labels = {"equation": design.variables, "lagged": design.regressor_names[: design.n_lagged]}
    return xr.DataArray(values, labels, list(labels))


def _number_or_by_horizon(name: str, value: Any) -> Any:
    if not isinstance(value, Mapping):
        return checks.non_negative_number(name, value)
    horizons = [checks.horizon(int(key) if str(key).isdigit() else key) for key in value]
    penalties = [checks.non_negative_number(name, each) for each in value.values()]
    return FrozenMapping(zip(horizons, penalties, strict=True))


def _lag_weights(design: Design) -> np.ndarray:
    weights = np.zeros((design.n_series, len(design.regressor_names)))
    own = np.arange(design.n_series)[:, None] == design.series_of
    weights[:, : design.n_lagged] = (design.lag_of - own) ** 2
    return weights


def _median(sample: Sample, name: str) -> np.ndarray:
    """Return the median of each element, or the mean if a covariance needs that to be valid."""
    median = sample.over_draws(name, np.median)
    if name == "covariance" and np.linalg.eigvalsh(median)[0] <= 0:
        return sample.over_draws(name, np.mean)
    return median


def _inverse(matrices: np.ndarray) -> np.ndarray:
    inverse_roots = np.linalg.inv(covariance_root(matrices))
    return inverse_roots.mT @ inverse_roots


def _warn_unless(settled: bool, problem: str) -> None:
    if not settled:
        warnings.warn(
            f"The {problem} has not converged in some draws, which keep their last iterate.",
            ConvergenceWarning,
            stacklevel=2,
        )
