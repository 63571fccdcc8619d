"""All that is known of the files that earlier releases stored, and nothing else.

Format version 1 is that of 0.2.0 and 0.3.0. In version 2 a fit names its parts, and the groups that
ArviZ reads call the series `equation`. A backtest's scores of version 2 also hold its warnings.
A checkpoint of version 2 may be in any stretch of an automatic warm-up. Those of version 1 read as
they are, and only what their digests were taken of has changed.
"""

import codecs
import json
import re
from collections.abc import Callable, Collection, Container, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pvar.core.fingerprint import fingerprint
from pvar.core.specification import Specification
from pvar.core.warning import warn
from pvar.data.estimation import ties, typical
from pvar.data.estimation.design import Design, by_equation
from pvar.data.estimation.record import from_dataset
from pvar.dates import calendar

# Fits

_READ_BY_ARVIZ = (
    *("posterior", "warmup_posterior", "prior", "observed_data", "log_likelihood", "log_prior"),
    *("posterior_predictive", "prior_predictive"),
)


def upgraded_fit(groups: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """Return the groups of a fit or a forecast in the present format. Any others pass.

    Version 1 is known by its content, since ArviZ's own files of a fit have no version.
    """
    constants = groups.get("constant_data", xr.Dataset())
    # It flagged some variables, always these among them, where a fit now names its parts.
    if "parts" not in constants or not {"covariance", "loadings"} <= {*constants["part"].values}:
        return dict(groups)
    posterior = groups.get("posterior", xr.Dataset())
    parts = parts_by_variables({*constants["part"].values[constants["parts"] == 1], *posterior})
    parts += ["Imputed"] if "gap_count" in constants and "Imputed" not in parts else []
    constants = constants.drop_dims("part").assign(
        parts=xr.DataArray(np.ones(len(parts), dtype=int), {"part": parts})
    )
    if "FactorSV" in parts:
        constants["factor_count"] = _factor_count(constants, posterior)
    renamed = {name: _by_equation(groups[name]) for name in _READ_BY_ARVIZ if name in groups}
    return {**groups, **renamed, "constant_data": _with_variance_floor(constants)}


def parts_by_variables(names: Container[str]) -> list[str]:
    """Name the parts that a fit of version 1 had, if it had these variables."""

    def first(**parts: str) -> list[str]:
        return [part for variable, part in parts.items() if variable in names][:1]

    errors = first(
        pandemic_scale="PandemicScaling",
        covariance="ConstantCovariance",
        cholesky_drift_sd="DriftingCholeskySV",
        cholesky="CholeskySV",
        loadings="FactorSV",
    )
    return [
        *(errors or ["IndependentSV"]),
        *first(sv_outlier_rate="Outliers", sv_degrees_of_freedom="StudentT"),
        *first(drift_sd="RandomWalk"),
        *first(steady_state="SteadyState"),
        *first(imputed="Imputed"),
    ]


def _factor_count(constants: xr.Dataset, posterior: xr.Dataset) -> int:
    if "fitted_sizes" in constants:
        return int(constants["fitted_sizes"].sel(sized="factor"))
    errors = json.loads(posterior.attrs.get("specification", "{}")).get("errors", {})
    return int(errors.get("factors") or posterior.sizes.get("factor", 1))


def _by_equation(group: xr.Dataset) -> xr.Dataset:
    """Rename the series' dimensions in each array, without reading it."""
    held = [dim for dim in ("equation", "variable", "variable_") if dim in group.coords]
    if len({(group[dim].ndim, frozenset(group[dim].values.flat)) for dim in held}) != 1:
        return group  # a selection has left them different series, which no one name can label
    labels = group[held[0]].values
    if labels.ndim == 0:
        return group.drop_vars(held).assign_coords(equation=labels)
    group = group.sel({dim: labels for dim in held if (group[dim].values != labels).any()})
    arrays = {name: array.variable.copy(deep=False) for name, array in group.data_vars.items()}
    for array in arrays.values():
        array.dims = by_equation([str(dim) for dim in array.dims])
    used = {dim for array in arrays.values() for dim in array.dims}
    coords = {dim: labels for dim in used if str(dim).rstrip("_") == "equation"}
    return xr.Dataset(arrays, {**group.drop_vars(held).coords, **coords}, group.attrs)


def _with_variance_floor(constants: xr.Dataset) -> xr.Dataset:
    """Record the floor that 0.2.0 gave series that stand still, and did not store."""
    if "variance_floor" in constants or "levels" in constants:
        return constants
    with suppress(ValueError, KeyError, IndexError):  # a selection may have left too little
        design = from_dataset(constants.sortby("date").transpose("date", ...))
        still = ties.stands_still(design.targets[:, design.included])
        if still.any():
            floor = ties.FLOOR_SHARE * still * typical.spread(design) ** 2
            return constants.assign(variance_floor=("variable", floor))
    return constants


# Checkpoints


def release_of(settings: Mapping[str, Any]) -> str:
    """Return the release that wrote a checkpoint's settings, or a record of a backtest."""
    return str(settings.get("pvar_version", "0.2.0"))


def scaled_by_dummied_rows(settings: Mapping[str, Any], path: object) -> bool:
    """Tell whether a checkpoint's priors were scaled by dates with dummies too, and warn if so."""
    if release_of(settings) not in ("0.2.0", "0.3.0"):
        return False
    warn(
        f"The checkpoint {path} was begun by pvar 0.3.0 or earlier, which scaled the "
        "priors by dates that have dummies too, and it carries on so. To leave those dates out "
        "of the scales, delete it or give another path.",
        UserWarning,
    )
    return True


def checkpoint_identity(
    settings: Mapping[str, Any], path: object, model: Specification, design: Design
) -> dict[str, str]:
    """Return the digests of this run that the checkpoint's release would have taken otherwise."""
    if release_of(settings) != "0.2.0":
        return {}
    identity = {"model": fingerprint(model)}  # also of a CustomPrior, which counted by its code
    forwards, backwards = (
        fingerprint(
            _numbered(design.data[rows]), design.excluded[rows], _numbered(design.exog[rows])
        )
        for rows in (np.s_[:], np.s_[::-1])
    )
    if settings.get("data") == forwards:
        return identity | {"data": forwards}
    if settings.get("data") == backwards:
        raise ValueError(
            f"The checkpoint {path} was begun by pvar 0.2.0 or earlier on these rows with "
            "the newest first. Those releases ignored dates held as text and fitted such rows "
            "backwards, so its draws are wrong. Delete it, or give another path."
        )
    return identity


def warn_of_corrected_samplers(settings: Mapping[str, Any], path: object) -> None:
    """Warn if the draws that a checkpoint holds are those of samplers since corrected."""
    if release_of(settings) == "0.2.0":
        warn(
            f"The checkpoint {path} was begun by pvar 0.2.0 or earlier, and its draws are reused. "
            "Those releases approximated stochastic volatility, shrank intercepts in unusual "
            "units, and did not notice a changed setting of a CustomPrior. To start afresh, "
            "delete it or give another path.",
            UserWarning,
        )


def _numbered(table: pd.DataFrame, first: int = 0) -> pd.DataFrame:
    """Return a table as 0.2.0 read it if its dates were text: with row numbers for them."""
    return table.set_axis(pd.RangeIndex(first, first + len(table)))


# Backtest stores


@dataclass(frozen=True)
class BacktestFit:
    """What 0.2.0 and 0.3.0 filed one model's scores at one origin under.

    Attributes
    ----------
    model, declared, sparsify
        The dense model, the digest of what any function in it declares, and its `SAVS`.
    window, first_row, exog, actual
        The data that were fitted, their place in the whole table, and the outcomes.
    options, question
        The arguments of the fit, and the units of the scores unless they are the data's.
    excludes
        Whether the present release leaves rows out.
    """

    seed: int | None
    model: Specification
    declared: str | None
    sparsify: Specification | None
    window: pd.DataFrame
    first_row: int
    exog: pd.DataFrame | None
    actual: object
    options: Mapping[str, Any]
    question: object
    excludes: bool

    def earlier_keys(self) -> Iterator[str]:
        """Yield the keys under which those releases would have filed the same fit."""
        exclude = self.options["exclude"]
        if exclude is None and self.excludes:  # they kept every row
            return
        tables, options = [(self.window, self.exog)], [self.options]
        if isinstance(self.window.index, pd.PeriodIndex) and not (exclude or self.question):
            exog = None if self.exog is None else _numbered(self.exog, self.first_row)
            tables.append((_numbered(self.window, self.first_row), exog))
        if not self.excludes:  # either way of saying so gave the same fit
            options.append({**self.options, "exclude": [] if exclude is None else None})
        model, asked = self.declared or self.model, [self.question] if self.question else []
        for each in options:
            for window, exog in tables:
                inputs = (model, self.sparsify, window, self.actual, each, exog, *asked)
                yield fingerprint(self.seed, *inputs)[:40]

    def is_still_right(
        self, record: Mapping[str, Any], design: Design, *, has_identities: bool, has_logs: bool
    ) -> bool:
        """Tell whether no later correction bears on the record under one of the `earlier_keys`.

        `has_identities` says whether some series determine another, and `has_logs` whether a
        target is averaged over periods, or has no mean, under a log code.
        """
        model = self.model.to_dict()
        has_volatility = model.get("errors", {}).get("type") in ("FactorSV", "CholeskySV")
        is_conjugate = model["type"] == "VAR" and model["prior"]["type"] == "ConjugateMinnesota"
        corrected = [
            release_of(record) == "0.2.0" and not (is_conjugate and self._excludes_as_0_2_0()),
            getattr(self.sparsify, "converge", False),  # the solver could stop short
            design.dummied is not None,  # those rows counted in the priors' scales
            has_identities and has_volatility,  # densities lacked the floor
            has_logs,  # means were geometric, or did not exist
        ]
        return not any(corrected)

    def _excludes_as_0_2_0(self) -> bool:
        dates, spans = self.window.index, self.options["exclude"]
        if not (spans and isinstance(dates, pd.PeriodIndex)):
            return True
        now, then = (calendar.in_spans(dates, x, "exclude") for x in (spans, _cut(spans, dates)))
        return bool((now == then).all())


def _cut(spans: Any, dates: pd.PeriodIndex) -> Any:
    """Return spans as 0.2.0 read them: a year or a quarter as only one of the data's periods."""
    if isinstance(spans, tuple | list):
        return [_cut(each, dates) for each in spans]
    return pd.Period(spans, freq=dates.freq) if isinstance(spans, pd.Period) else spans


def scores_and_findings(
    scores: Mapping[str, np.ndarray],
) -> tuple[dict, list[tuple[str, str, str]]]:
    """Take from earlier scores the one finding that they kept: its kind, category and message."""
    rest = {key: values for key, values in scores.items() if key != "savs_damage"}
    damage = ("savs_damage", "ModelWarning", "Sparsification has harmed this fit.")
    return rest, [damage] if "savs_damage" in scores else []


# The commands' outputs, of which those releases left no record. Nothing tells whether such a file
# has been edited since, so it is only ever moved.

_BANDS = "mean,q05,q16,q50,q84,q95"
_OF_OUTLOOK = f"date,variable,{_BANDS},units,published"
_RESPONSES = f"(date,)?horizon,variable,shock,{_BANDS}"
# How each table begins, after its byte-order mark.
_HEADERS = {
    "forecast": {"forecast.csv": f"date,variable,{_BANDS}"},
    "irf": {
        "irf.csv": _RESPONSES,
        "fevd.csv": _RESPONSES,
        "history.csv": f"date,variable,shock,{_BANDS}",
        "shocks.csv": f"date,shock,{_BANDS}",
        "counterfactual.csv": f"date,variable,{_BANDS},data",
    },
    "backtest": {
        "scores.csv": "model,origin,horizon,variable,actual,mean,",
        "comparison.csv": "model,horizon,variable,.*msfe_ratio,",
        "weights.csv": "(model,origin|origin,model),.*weight",
    },
    "outlook": {
        **{f"by-{noun}.csv": _OF_OUTLOOK for noun in ("year", "quarter", "month", "period")},
        "nowcast.csv": _OF_OUTLOOK,
        "events.csv": "event,date,probability,by_then",
        "scenario-effects.csv": "period,date,variable,baseline,scenario,difference,units",
        "revisions.csv": "period,date,variable,previous,now,difference,units",
        "data-changes.csv": "date,variable,change,previous,now",
        "track-record.csv": "variable,horizon,n,rmse,no_change_ratio,",
        "past-forecasts.csv": "variable,horizon,origin,date,actual,model,pit,",
        "series-used.csv": "variable,title,first,last,values,code,transformation,",
    },
}
# These are taken for pvar's only beside a table of the command's that is.
_OF_A_FIT = ["posterior.nc", "imputed.csv", "imputed.png", "outliers.csv", "outliers.png"]
_COMPANIONS = {
    "forecast": ["forecast.png", *_OF_A_FIT],
    "irf": ["irf.png", "history.png", "counterfactual.png", *_OF_A_FIT],
    "backtest": ["results.nc", "bayes_factors.png", "weights.png", "errors.png"],
    "outlook": ["outlook.html", "data-used.csv", "posterior.nc"],
}
_COMPANION_HEADERS = {
    "imputed.csv": f"(date,variable|variable,date),{_BANDS}",
    "outliers.csv": "date,shock,probability",
    "data-used.csv": "date,variable,value",
}
_AT_130_DPI = b"pHYs\x00\x00\x13\xfe\x00\x00\x13\xfe\x01"
_START = 1024  # bytes that hold a table's header or a picture's


def unrecorded_run(
    folder: Path,
    present: Collection[str],
    to_write: Collection[str],
    is_saved: Callable[[Path], object],
) -> tuple[str, list[str]]:
    """Return the command of an earlier release that wrote into a folder, and its files there.

    They may mix several commands' files. `is_saved` tells whether `pvar.save` wrote a file.
    A saved result without tables may be the user's own, and counts only if it is in the way.
    """
    commands = []
    names = {x for x in present if x in to_write and x.endswith(".nc") and is_saved(folder / x)}
    for command, headers in _HEADERS.items():
        if tables := {x for x in headers if x in present and _begins(folder / x, headers[x])}:
            commands.append(command)
            names |= tables
            names |= {
                x for x in _COMPANIONS[command] if x in present and _is_pvars(folder / x, is_saved)
            }
    return commands[0] if len(commands) == 1 else "earlier", sorted(names)


def is_unrecorded_version(path: Path, new: Path) -> bool:
    """Tell whether an earlier release wrote a lone table or picture of the same kind as `new`."""
    if path.suffix.lower() != ".csv":
        return _is_chart(path)
    return _header_and_first_date(path) == _header_and_first_date(new)


def _header_and_first_date(path: Path) -> tuple[bytes, bytes]:
    with path.open("rb") as file:
        return file.readline(), file.readline().partition(b",")[0]


def _is_pvars(path: Path, is_saved: Callable[[Path], object]) -> bool:
    if path.suffix == ".nc":
        return bool(is_saved(path))
    if path.suffix == ".png":
        return _is_chart(path)
    if path.suffix == ".html":
        return b"<footer>Made with pvar " in path.read_bytes()
    return _begins(path, _COMPANION_HEADERS[path.name])


def _is_chart(path: Path) -> bool:
    start = _start(path)
    return b"Software\x00Matplotlib" in start and _AT_130_DPI in start


def _begins(path: Path, header: str) -> bool:
    return re.match(codecs.BOM_UTF8 + header.encode(), _start(path)) is not None


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_START)
