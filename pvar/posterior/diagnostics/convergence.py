"""Convergence checks that stay cheap for hundreds of thousands of coefficients."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from pvar.core import checks
from pvar.core.messages import Message
from pvar.core.warning import ConvergenceWarning, warn
from pvar.display.markup import html_table
from pvar.posterior.compat import InferenceData, groups_of, make_result
from pvar.posterior.diagnostics import monitored, screening
from pvar.posterior.diagnostics.judging import FINE, NEGLIGIBLE, R_HAT_LIMIT, Row, judge, with_gap
from pvar.posterior.regressions import regressions_in
from pvar.posterior.sample import Sample
from pvar.posterior.submodels import names_of_vars, only, submodel

_STUCK_R_HAT = 1.3  # beyond it, the draws give only a lower bound on the length needed
_COEFFICIENTS = ["coef", monitored.LAST_COEF]
_RESULTS = {
    "point forecasts": [monitored.FORECASTS],
    "error variances": [monitored.VARIANCES],
    "coefficients": _COEFFICIENTS,
    "responses": [*_COEFFICIENTS, monitored.VARIANCES, monitored.CORRELATIONS],
}
_REGRESSIONS, _OTHERS = "regression coefficients", "other parameters"
_PLAIN_RESULTS = {
    "point forecasts": "point forecasts",
    "error variances": "forecast bands",
    "responses": "responses to shocks",
    _REGRESSIONS: _REGRESSIONS,
}


class _Verdict(str):
    """A verdict's sentences, which a notebook shows under a table of the kinds of result."""

    results: dict[str, pd.DataFrame]

    def _repr_html_(self) -> str | None:
        rows = {kind: _in_cells(blocks) for kind, blocks in self.results.items()}
        return html_table(pd.DataFrame.from_dict(rows, "index"), self) if rows else None


def diagnose(idata: InferenceData, examine: int = 200) -> pd.DataFrame:
    """Return the worst R-hat and effective sample size of each block of the posterior.

    Further rows judge what users publish: each draw's forecast without shocks, `forecast_mean`,
    and at the last date `error_variance`, `error_correlation` and, with drift, `coef_last`.
    Negligible coefficients, unneeded factors and the signs of drift scales are left out.

    One pass over the draws finds the elements whose means differ most between parts of the
    chains. Only those get the rank-normalised R-hat and bulk ESS, as ArviZ defines them.

    Parameters
    ----------
    idata
        The result of a fit.
    examine
        The most elements of a block to examine so. Smaller blocks are examined whole.

    Returns
    -------
    pandas.DataFrame
        One row per block, with its `size`, the largest `r_hat`, the smallest `ess`, the element
        with the `worst` R-hat, `advice`, and how many times `longer` the chains should be, which
        is 1 if it can be used. The forecasts' `gap` is the largest sd across chains of a series'
        mean one-step forecast, over the sd of its error.
    """
    examine = checks.whole_number("examine", examine, minimum=2)
    rows, groups = dict[str, Row](), groups_of(idata)
    named = {name: submodel(idata, name) for name in names_of_vars(groups)}
    for name, fit in named.items():
        rows |= _rows_of(monitored.blocks(Sample(fit)), examine, f"{name}::")
    posterior = groups.get("posterior", xr.Dataset())
    taken = [key for name in named for key in only(posterior, name).data_vars]
    posterior = posterior.drop_vars(taken)
    regressions = regressions_in(groups)
    for each in regressions:
        own = [key for key in posterior if key == each.name or str(key).startswith(each.prefix)]
        rows |= _rows_of(monitored.regression_blocks(each, posterior[own]), examine)
        posterior = posterior.drop_vars(own)
    is_joint = bool(named or regressions)
    if "lags" in groups.get("constant_data", ()) or not (is_joint or "pvar_version" in idata.attrs):
        rest = make_result(groups | {"posterior": posterior}, idata.attrs) if is_joint else idata
        rows |= _rows_of(monitored.blocks(Sample(rest)), examine)
    else:
        others = [
            x.transpose("chain", "draw", ...) for x in posterior.values() if monitored.is_judged(x)
        ]
        rows |= _rows_of(map(monitored.Monitored, others), examine)
    table = pd.DataFrame(map(vars, rows.values()), list(rows), list(Row.__annotations__))
    if regressions:  # their coefficients have names of the user's, which `verdict` must be told
        table.attrs[_REGRESSIONS] = [each.name for each in regressions]
    return table.rename_axis("block")


def _rows_of(
    blocks: Iterable[monitored.Monitored], examine: int, prefix: str = ""
) -> dict[str, Row]:
    rows, arrays = {}, {}
    for block in blocks:
        if row := judge(block, examine):
            rows[block.draws.name] = row
        if block.draws.name in (monitored.FORECASTS, monitored.VARIANCES):
            arrays[block.draws.name] = block.draws
    if len(arrays) == 2 and monitored.FORECASTS in rows:
        rows[monitored.FORECASTS] = with_gap(rows[monitored.FORECASTS], *arrays.values())
    return {
        f"{prefix}{name}": replace(row, worst=row.worst and prefix + row.worst)
        for name, row in rows.items()
    }


def verdict(table: pd.DataFrame) -> str:
    """Say which results of a fit can be used, and how much longer to run for the rest.

    A notebook shows the text under a table, with a row for each kind of result.

    Parameters
    ----------
    table
        The result of `diagnose`.
    """
    table = table[table["advice"] != NEGLIGIBLE]
    text = _Verdict(_in_words(table))
    text.results = _by_result(table) if table["r_hat"].notna().any() else {}
    return text


def plain_remedy(failing: pd.DataFrame) -> Message:
    """Say what to do about these rows of `diagnose`, as the end of a sentence."""
    if np.isinf(failing["r_hat"]).any():
        return Message("check the data, as some draws are not finite")
    if not (failing["longer"] > 1).any():
        return Message("raise {draws}")
    remedy = Message("raise {draws} or {thin} to run {} times as long", _length(failing))
    if failing["r_hat"].max() > _STUCK_R_HAT:
        return Message("{}, and raise {tune} too", remedy)
    return remedy


def plain_verdict(table: pd.DataFrame) -> Message:
    """Say in one sentence what can be relied on and, if not all, what to do.

    It names no parameter and gives no statistic. `verdict` has those.

    Parameters
    ----------
    table
        The result of `diagnose`.
    """
    table = table[table["advice"] != NEGLIGIBLE]
    if table.empty:
        return Message("Nothing in this posterior varies, so there is nothing to converge.")
    if table["r_hat"].isna().all():
        return Message("There are too few draws to tell if the chains converged: raise {draws}.")
    failing = table[table["longer"] > 1]
    if failing.empty:
        return Message("The chains have converged, so the results do not need a longer run.")
    if np.isinf(failing["r_hat"]).any():
        return Message(
            "Do not rely on these results, as some draws are not finite: check the data."
        )

    results = _by_result(table)
    named = {words: results[kind] for kind, words in _PLAIN_RESULTS.items() if kind in results}
    usable = [words for words, rows in named.items() if not (rows["longer"] > 1).any()]
    waiting = {words: rows for words, rows in named.items() if words not in usable}
    if waiting:  # the length is that of the results which the sentence names
        failing = pd.concat(waiting.values()).query("longer > 1")
    remedy = plain_remedy(failing)
    if not usable:
        return Message("The chains have not converged, so do not rely on the results: {}.", remedy)
    return Message(
        "You can rely on the {}, but {} have not converged: for those, {}.",
        _listed(usable),
        f"the {_listed(list(waiting))}" if waiting else "some of the model's other estimates",
        remedy,
    )


def _by_result(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return the rows that each kind of result rests on, if it has any."""
    regressions, results = table.attrs.get(_REGRESSIONS, ()), _RESULTS | {_REGRESSIONS: ["::"]}
    named = {name for names in results.values() for name in names}
    kinds = pd.Index(["::" if x in regressions else x.rpartition("::")[2] for x in table.index])
    blocks = results | {_OTHERS: [name for name in kinds if name not in named]}
    return {key: rows for key, names in blocks.items() if len(rows := table[kinds.isin(names)])}


def _in_cells(rows: pd.DataFrame) -> dict[str, str]:
    waits, is_broken = (rows["longer"] > 1).any(), np.isinf(rows["r_hat"]).any()
    return {
        "can be used": "no" if waits else "yes",
        "worst R-hat": f"{rows['r_hat'].max():.3f}",
        "in": rows["worst"][rows["r_hat"].idxmax()],
        "smallest ESS": f"{rows['ess'].min():.0f}",
        "run": f"{_length(rows)} times as long" if waits and not is_broken else "",
    }


def _in_words(table: pd.DataFrame) -> str:
    if table.empty:
        return "Nothing in this posterior varies, so there is nothing to converge."
    if table["r_hat"].isna().all():
        return f"Too few draws to judge convergence. Take at least {screening.PARTS} per chain."
    failing = table[table["longer"] > 1]
    if failing.empty:
        excuse = table["advice"][table["r_hat"].idxmax()].removeprefix(FINE)
        excused = f" That is fine{excuse}." if excuse else ""
        return (
            f"The chains have converged: {_figures(table)}.{excused} As far as convergence goes, "
            "all results can be used."
        )
    worst = failing["r_hat"].idxmax()
    if np.isinf(failing["r_hat"][worst]):
        return f"The chains have not converged: in {worst}, {failing['advice'][worst]}."

    results = _by_result(table)
    usable = [key for key, rows in results.items() if not (rows["longer"] > 1).any()]
    waiting = {key: _length(rows) for key, rows in results.items() if key not in usable}
    state = "have not converged" if _disagree(failing) else "agree but mix slowly"
    if usable and list(waiting) == [_OTHERS]:
        state = (
            f"have converged for {_listed(usable)}, which can be used. For {_OTHERS} they {state}"
        )
        usable = []
    sentences = [f"The chains {state}: {_figures(failing)}."]
    if failing["gap"].notna().any():
        gap = failing["gap"].max()
        sentences.append(f"Their one-step forecasts differ by up to {gap:.2f} of an error's sd.")
    if usable:
        sentences.append(f"You can use the {_listed(usable)}.")
    needs = [
        f"{length} times as long for {_listed([k for k in waiting if waiting[k] == length])}"
        for length in dict.fromkeys(waiting.values())
    ]
    return " ".join([*sentences, f"Run {'; '.join(needs)}: {failing['advice'][worst]}."])


def warn_if_chains_disagree(idata: InferenceData) -> None:
    """Issue a `ConvergenceWarning` if a quick `diagnose` finds a large R-hat, or NUTS diverged."""
    if divergences := idata.posterior.attrs.get("divergences"):
        message = f"NUTS diverged in {divergences} sweeps. Raise tune, or make your model milder."
        warn(message, ConvergenceWarning)
    table = diagnose(idata, examine=32)
    if _disagree(table[table["longer"] > 1]):
        warn(f"{verdict(table)} See pvar.diagnose(idata).", ConvergenceWarning)


def _disagree(rows: pd.DataFrame) -> bool:
    return bool((rows["r_hat"] > R_HAT_LIMIT).any())


def _figures(rows: pd.DataFrame) -> str:
    r_hat, ess = rows["r_hat"].idxmax(), rows["ess"].idxmin()
    return (
        f"the worst R-hat is {rows['r_hat'][r_hat]:.3f}, in {rows['worst'][r_hat]}, and the "
        f"smallest effective sample size is {rows['ess'][ess]:.0f}, in {ess}"
    )


def _length(rows: pd.DataFrame) -> str:
    stuck = rows["r_hat"].max() > _STUCK_R_HAT
    return f"{'at least' if stuck else 'about'} {rows['longer'].max():.0f}"


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
