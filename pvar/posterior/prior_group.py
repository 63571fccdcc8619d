"""Draws from the prior as a result of their own, and beside the posterior in a fit."""

import json
from collections.abc import Mapping

import xarray as xr

from pvar import migrations
from pvar.posterior.compat import InferenceData, groups_of, make_result
from pvar.posterior.sample import Sample, constants_in

DRAWS_FROM = "draws_from"  # the attribute that marks a prior's draws and what follows from them
_OF_PRIOR = ("prior", "prior_predictive")
_OF_DATA = ("observed_data", "constant_data")
_DEFINING = ("data", "exog", "excluded", "lags", "series_center", "series_scale", "parts")


def add_prior(idata: InferenceData, drawn: InferenceData) -> InferenceData:
    """Return a fit with the groups `prior` and any `prior_predictive`, which ArviZ sets beside it.

    Forecasts and all other results of it are those of the posterior.

    Parameters
    ----------
    idata
        The result of a fit.
    drawn
        The result of `sample_prior`, for the same model and data.
    """
    fit, prior = Sample(idata), prior_of(drawn)
    groups = groups_of(prior)
    if name := _first_difference(fit.groups["constant_data"], constants_in(groups)):
        raise ValueError(
            f"The fit and the prior's draws differ in their {name!r}. Give sample_prior the model, "
            "data, exclude, exog and codes of the fit."
        )
    specifications = [json.loads(x.attrs.get("specification", "{}")) for x in (idata, prior)]
    if all(specifications) and specifications[0] != specifications[1]:
        raise ValueError(
            "The prior's draws are those of another model than the fit's. Give sample_prior the "
            "model that was fitted."
        )
    kept = {name: group for name, group in fit.groups.items() if name not in _OF_PRIOR}
    return make_result(kept | {x: groups[x] for x in _OF_PRIOR if x in groups}, fit.attrs)


def prior_of(idata: InferenceData) -> InferenceData:
    """Return the draws from the prior that a result holds, without any posterior."""
    groups = migrations.upgraded_fit(groups_of(idata))
    if "prior" not in groups:
        raise ValueError(
            "This result has no draws from the prior. Use pvar.sample_prior(model, data)."
        )
    kept = {name: groups[name] for name in (*_OF_PRIOR, *_OF_DATA) if name in groups}
    return make_result(kept, {**idata.attrs, DRAWS_FROM: "prior"})


def as_prior(result: InferenceData) -> InferenceData:
    """Return a result whose draws, assembled as a fit's, are in the group `prior`."""
    groups: Mapping[str, xr.Dataset] = groups_of(result)
    renamed = {"prior" if name == "posterior" else name: x for name, x in groups.items()}
    return make_result(renamed, result.attrs)


def _first_difference(ours: xr.Dataset, theirs: xr.Dataset) -> str | None:
    for name in _DEFINING:
        if (name in ours) != (name in theirs):
            return name
        if name in ours:
            try:
                xr.testing.assert_allclose(ours[name], theirs[name], rtol=1e-9)
            except AssertionError:
                return name
    return None
