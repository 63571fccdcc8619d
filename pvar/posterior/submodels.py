"""The VARs within the result of a larger model, whose names all begin with their own and "::"."""

from collections.abc import Mapping

import xarray as xr

from pvar.core import checks
from pvar.posterior.compat import InferenceData, groups_of, make_result
from pvar.posterior.regressions import regressions_in

_OF_ONE_VAR = ("specification", "extended_by", "changed")  # among the attributes
_SHARED_GROUPS = ("sample_stats", "warmup_sample_stats")


def submodel(idata: InferenceData, name: str) -> InferenceData:
    """Return the fit of one named VAR or regression of a larger model.

    It shares its arrays with the whole, and its draws stay in their order, so results of several
    can be combined draw by draw.

    Parameters
    ----------
    idata
        The result of `pvar.sample` or `pm.sample`.
    name
        That given to `VAR.build` or `pvar.regression`, after the names of any enclosing models, as
        in "world::us". A regression's coefficients keep their name.
    """
    groups, prefix = groups_of(idata), f"{name}::"
    regressions = {each.name: each for each in regressions_in(groups) if each.prefix}
    known = [*names_of_vars(groups), *regressions]
    if not any(str(key).startswith(prefix) for group in groups.values() for key in group):
        remedy = checks.choices(name, known) if known else "It has no named VAR, so use it whole."
        raise ValueError(f"This result has no submodel called {name!r}. {remedy}")
    if name in regressions:
        groups = regressions[name].as_submodel(groups)
    attrs = _attributes(idata.attrs, prefix)
    parts = {key: groups[key] for key in _SHARED_GROUPS if key in groups}
    for key, group in groups.items():
        part = without_prefix(only(group, name), name)
        if part.data_vars:
            parts[key] = part.drop_attrs(deep=False).assign_attrs(_attributes(group.attrs, prefix))
    return make_result(parts, attrs)


def _attributes(attrs: Mapping[str, object], prefix: str) -> dict[str, object]:
    """Return the attributes of the whole, and those of one component without its name."""
    shared = {key: x for key, x in attrs.items() if "::" not in key and key not in _OF_ONE_VAR}
    return shared | {x.removeprefix(prefix): attrs[x] for x in attrs if x.startswith(prefix)}


def names_of_vars(groups: Mapping[str, xr.Dataset]) -> list[str]:
    """Return the names of a result's VARs, as far as they have any."""
    constants = groups.get("constant_data", xr.Dataset())
    names = [str(key).removesuffix("::lags") for key in constants if str(key).endswith("::lags")]
    return [name for name in names if f"{name}::parts" in constants]


def fits_of_vars(idata: InferenceData) -> dict[str, InferenceData]:
    """Return the fit of each VAR in a result, by its name. One without a name is the whole."""
    groups = groups_of(idata)
    unnamed = {"": idata} if "lags" in groups.get("constant_data", ()) else {}
    return unnamed | {name: submodel(idata, name) for name in names_of_vars(groups)}


def only(dataset: xr.Dataset, name: str) -> xr.Dataset:
    """Return the variables and the labels of a named component, still under their full names."""
    keys = [key for key in dataset.variables if str(key).startswith(f"{name}::")]
    return dataset[keys]


def without_prefix(dataset: xr.Dataset, name: str) -> xr.Dataset:
    """Take a component's name from all variables and dimensions that have it."""
    keys = [str(key) for key in (*dataset.variables, *dataset.dims)]
    return dataset.rename(
        {key: key.removeprefix(f"{name}::") for key in keys if key.startswith(f"{name}::")}
    )


def with_prefix(dataset: xr.Dataset, name: str) -> xr.Dataset:
    """Put a component's name, if it has one, before all variables and their own dimensions."""
    keys = {*dataset.variables, *dataset.dims} - {"chain", "draw"}
    return dataset.rename({key: f"{name}::{key}" for key in keys}) if name else dataset
