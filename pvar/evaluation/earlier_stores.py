"""Where 0.2.0 and 0.3.0 filed a backtest's results, and which of those are still right."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from pvar.core.fingerprint import fingerprint
from pvar.data.undated import numbered
from pvar.dates import calendar
from pvar.evaluation.findings import Finding, as_scores, held_back
from pvar.evaluation.measures import asked_of
from pvar.evaluation.scoring import Scores, joins_logs
from pvar.evaluation.tasks import Task
from pvar.models.declaration.cautions import warn_of_identities
from pvar.models.priors.conjugate import ConjugateMinnesota
from pvar.models.var import VAR
from pvar.posterior.estimates.sparse_damage import DAMAGE
from pvar.posterior.forecasts.reporting.central_mean import lacks_mean


def earlier_keys(task: Task, name: str, seed: int | None) -> Iterator[str]:
    """Yield the keys under which those releases would have filed the same fit and outcomes."""
    exclude = task.options["exclude"]
    if exclude is None and task.layout.excluded:  # they kept every row
        return
    forms = [task]
    if isinstance(task.window.index, pd.PeriodIndex) and not (exclude or task.question):
        # 0.2.0 numbered the rows of a table whose dates were text.
        exog = None if task.exog is None else numbered(task.exog, task.first_row)
        forms.append(replace(task, window=numbered(task.window, task.first_row), exog=exog))
    if not task.layout.excluded:  # either way of saying so gave the same fit
        other: dict[str, Any] = task.options | {"exclude": [] if exclude is None else None}
        forms += [replace(each, options=other) for each in forms]
    for each in forms:
        model = task.declared or task.layout.model
        inputs = (model, task.variants[name], each.window, task.actual, each.options, each.exog)
        yield fingerprint(seed, *inputs, *([task.question] if task.question else []))[:40]


def is_still_right(task: Task, name: str, record: dict[str, Any]) -> bool:
    """Tell whether no later correction bears on the record under one of the `earlier_keys`."""
    if "pvar_version" not in record and not _was_right_in_0_2_0(task):
        return False
    if (savs := task.variants[name]) and savs.converge:  # the solver could stop short
        return False
    design = task.design()
    if design.dummied is not None:  # those rows counted in the priors' scales
        return False
    with held_back() as identities:
        warn_of_identities(design)
    errors = getattr(task.layout.model, "errors", None)
    if identities and errors and not errors.constant:  # the densities lacked the variances' floor
        return False
    measures = asked_of(design, task.actual, task.question)[0]
    return not any(joins_logs(x, design) or lacks_mean(x.code, x.unit) for x in measures)


def with_findings(task: Task, scores: Scores) -> Scores:
    """Return their scores with the warnings that can be had without fitting again."""
    findings = list(task.layout.findings)
    if DAMAGE in scores:
        findings.append(Finding(DAMAGE, "ModelWarning", "Sparsification has harmed this fit."))
    return {key: values for key, values in scores.items() if key != DAMAGE} | as_scores(findings)


def _was_right_in_0_2_0(task: Task) -> bool:
    model, dates, spans = task.layout.model, task.window.index, task.options["exclude"]
    if not (isinstance(model, VAR) and isinstance(model.prior, ConjugateMinnesota)):
        return False
    if spans and isinstance(dates, pd.PeriodIndex):
        now, then = (calendar.in_spans(dates, x, "exclude") for x in (spans, _cut(spans, dates)))
        if (now != then).any():
            return False
    return model.prior.has_closed_form(model.errors, model.drift)


def _cut(spans: Any, dates: pd.PeriodIndex) -> Any:
    """Return spans as 0.2.0 read them: a year or a quarter as only one of the data's periods."""
    if isinstance(spans, tuple | list):
        return [_cut(each, dates) for each in spans]
    return pd.Period(spans, freq=dates.freq) if isinstance(spans, pd.Period) else spans
