"""One country of a pooled panel, as the fit of a VAR of its own."""

import numpy as np
import xarray as xr

from pvar.core import checks
from pvar.custom_steps.panels.pooling import COMMON, SPREAD
from pvar.data.countries import SEPARATOR, countries_in
from pvar.data.estimation.design import Design
from pvar.data.estimation.record import from_dataset, to_dataset
from pvar.posterior import labels, packing
from pvar.posterior.compat import InferenceData
from pvar.posterior.estimates.pooling import pooled_sample
from pvar.posterior.parts.contracts import covariance_at, lag_drift_of
from pvar.posterior.parts.errors.constant import ConstantCovariancePosterior
from pvar.posterior.parts.errors.country_covariance import (
    COVARIANCES,
    CountryCovariancePosterior,
)
from pvar.posterior.parts.gaps import ImputedPosterior
from pvar.posterior.parts.lower_bound import LowerBoundPosterior
from pvar.posterior.parts.pooled import UNIT, PooledPosterior, loadings_of
from pvar.posterior.parts.trends import CommonTrendsPosterior
from pvar.posterior.prior_group import as_prior
from pvar.posterior.results import PARTS, assemble, name_parts
from pvar.posterior.sample import Chunk, Sample

# The dimensions whose labels begin with the name of a series, as "DE.gdp.L1" and "DE.gdp, 1990" do.
_BY_SERIES = ("equation", "equation_", "variable", "steady_variable", "lagged", "gap")
# How those begin that have no meaning for one country, among them the sampler's own.
_OF_PANEL = ("country", "kept_", "gap_direction")
_TRIED_DRAWS = 3


def country(idata: InferenceData, name: str, *, common: bool = False) -> InferenceData:
    """Return one country of a pooled panel, as the fit of a VAR of its series alone.

    The series lose the country's name, so "DE.gdp" is "gdp". Forecasts, responses, decompositions,
    plots and `save` take the result like any fit, and its draws stay in the panel's order. Its
    errors have the covariance that they have in the panel. Under `CountryCovariance` its data begin
    at its own first row.

    Fits with derived series, `CommonTrends`, `CholeskySV` or `StructuralSV` are refused. Select by
    name from the results of the whole panel there.

    Parameters
    ----------
    idata
        The result of a fit under `Pooled`, or of `sample_prior`.
    name
        The country, such as "DE".
    common
        Whether to give it the common mean in place of its own lag coefficients. Its intercepts
        then move so that its fitted values keep their mean.
    """
    sample = pooled_sample(idata)
    design, countries = sample.design, countries_in(sample.design.variables)
    (position,) = checks.positions("name", [name], countries.names)
    name, rows = countries.names[position], np.sort(countries.positions[position])
    if design.left_out:
        raise ValueError(
            f"{design.left_out.names[0]!r} is derived, and a country cannot be taken from such a "
            "fit. Select its series from the results of the whole, or leave out identities."
        )
    if sample.half(CommonTrendsPosterior):
        raise ValueError(
            "The countries share CommonTrends, so none has a fit of its own. Select its series "
            "from the results of the whole."
        )
    own = _own_design(sample, name)
    columns = np.sort(countries.columns(design.lags, len(design.regressor_names))[position])
    coef = sample.allocate("The coefficients", len(rows), len(columns))
    for chunk in sample.chunks(sample.size_of("coef")):
        coef[chunk.index] = chunk["coef"][:, rows[:, None], columns]
    if checks.flag("common", common):
        _put_common_mean(coef, sample, position, own)

    posterior = _own_draws(sample, name, own)
    posterior["coef"] = sample.label(
        coef, "coef", equation=own.variables, regressor=own.regressor_names
    )
    constants = _own_constants(sample, name, own)
    attrs = {key: value for key, value in sample.attrs.items() if key != "specification"}
    posterior.attrs.pop("specification", None)
    result = assemble(posterior, own, attrs | {"country": name}, constants)
    _require_same_errors(sample, rows, Sample(result))
    return as_prior(result) if sample.is_prior else result


def _selected(dataset: xr.Dataset, sample: Sample, name: str) -> xr.Dataset:
    """Keep what is about a country or about all, and take the country's name from the labels."""
    prefix, design = name + SEPARATOR, sample.design
    dataset = dataset.drop_dims([dim for dim in dataset.dims if str(dim).startswith(_OF_PANEL)])
    unlagged = design.regressor_names[design.n_lagged :]
    for dim in {*_BY_SERIES, "regressor"} & set(dataset.dims):
        shared = unlagged if dim == "regressor" else []
        kept = [x for x in dataset[dim].values.tolist() if x.startswith(prefix) or x in shared]
        renamed = [x if x in shared else x.removeprefix(prefix) for x in kept]
        dataset = dataset.sel({dim: kept}).assign_coords({dim: np.array(renamed, dtype=str)})
    return dataset


def _own_design(sample: Sample, name: str) -> Design:
    """Return a country's data, without any first rows that were outside its likelihood."""
    whole = sample.design
    design = from_dataset(_selected(to_dataset(whole), sample, name))
    counts_rows = whole.seasons or (whole.means and whole.means.moving)
    if not (design.gaps and sample.half(CountryCovariancePosterior)) or counts_rows:
        return design
    later = slice(int(design.gaps.given.levels.notna().any(axis=1).to_numpy().argmax()), None)
    shorter = from_dataset(to_dataset(design).isel(date=later, level_date=later))
    return shorter if shorter.included.any() else design  # it may have no more rows than lags


def _own_draws(sample: Sample, name: str, own: Design) -> xr.Dataset:
    """Return a country's posterior, but for `coef`."""
    draws = sample.posterior.drop_vars(["coef", SPREAD], errors="ignore")
    for array in draws.data_vars.values():
        labels.require_whole(array, labels.fitted_labels(sample.design))
    posterior = _selected(draws, sample, name)
    if "time" in posterior.dims:
        posterior = posterior.isel(time=np.isin(posterior["time"], own.coords()["time"]))
    if own.gaps:
        posterior = posterior.sel(gap=own.gaps.labels)
    else:
        posterior = posterior.drop_dims("gap", errors="ignore")
    if sample.half(CountryCovariancePosterior):
        countries = countries_in(sample.design.variables)
        order = np.array([countries.series.index(each) for each in own.variables])
        matrices = sample.read(COVARIANCES, np.s_[:, :, countries.names.index(name)])
        posterior["covariance"] = sample.label(
            matrices[..., order[:, None], order],
            "covariance",
            equation=own.variables,
            equation_=own.variables,
        )
    return posterior.copy()


def _own_constants(sample: Sample, name: str, own: Design) -> xr.Dataset:
    """Return what the parts have added to a country's `constant_data`, with their names."""
    whole = sample.design
    rebuilt = [*to_dataset(whole), *labels.record_layout(whole), PARTS, packing.COLUMNS]
    constants = sample.groups["constant_data"].drop_vars(rebuilt, errors="ignore")
    constants = _selected(constants, sample, name)
    if "excluded_lags" in constants and not constants["excluded_lags"].any():
        constants = constants.drop_vars("excluded_lags")
    gone = {PooledPosterior: True, ImputedPosterior: not own.incomplete}
    gone |= {LowerBoundPosterior: not own.bounds}
    halves = [type(half) for half in sample.halves if not gone.get(type(half))]
    halves = [ConstantCovariancePosterior if x is CountryCovariancePosterior else x for x in halves]
    return xr.Dataset(constants.data_vars).assign(name_parts(half.name for half in halves))


def _put_common_mean(coef: np.ndarray, sample: Sample, position: int, own: Design) -> None:
    """Overwrite a country's lag coefficients, and move its intercepts with them."""
    if own.means or lag_drift_of(sample):
        raise ValueError(
            "common=True needs constant lags and intercepts of their own, which a steady state or "
            "drifting lags do not leave. Use pvar.common_mean for the coefficients."
        )
    countries = countries_in(sample.design.variables)
    rows, lagged = np.argsort(countries.positions[position]), np.s_[..., : own.n_lagged]
    columns = np.argsort(countries.columns(own.lags, sample.design.n_lagged)[position])
    loading = loadings_of(sample.design)[position] * (sample.constant(UNIT)[position] > 0)
    shared = (loading * sample[COMMON])[..., rows[:, None], columns]
    if own.intercept:
        coef[..., -1] += (coef[lagged] - shared) @ own.rows()[1][lagged].mean(axis=0)
    coef[lagged] = shared


def _require_same_errors(whole: Sample, rows: np.ndarray, own: Sample) -> None:
    """Refuse an error model in which a country's variables do not make its covariance."""
    index = whole.evenly_spaced(_TRIED_DRAWS)
    expected = covariance_at(Chunk(whole, index), -1).dense()[:, rows[:, None], rows]
    try:
        is_same = np.allclose(covariance_at(Chunk(own, index), -1).dense(), expected)
    except (ValueError, IndexError):  # its variables are not by series
        is_same = False
    if not is_same:
        raise ValueError(
            "Under this error model a country's errors are made of the other countries' shocks, as "
            "under CholeskySV, so it has no fit of its own. Select its series from the results of "
            "the whole, or fit with errors=pvar.CorrelatedSV() or pvar.FactorSV()."
        )
