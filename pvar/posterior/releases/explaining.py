"""Why a forecast has changed with the data: `news`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pvar.core import checks, limits
from pvar.core.messages import Message
from pvar.core.threads import single_thread
from pvar.data.coding import Coding
from pvar.data.tables import Table
from pvar.posterior.compat import InferenceData
from pvar.posterior.dynamics.overflow import overflow_allowed
from pvar.posterior.forecasts.conditions.at_bounds import Shadows
from pvar.posterior.forecasts.conditions.restrictions import Statement, made_linear, statements_of
from pvar.posterior.forecasts.later import require_own_series
from pvar.posterior.forecasts.later_tables import Vintage, read_vintage
from pvar.posterior.forecasts.nowcast import all_published
from pvar.posterior.forecasts.reporting.periods import Periods, coding_of, edge_start
from pvar.posterior.forecasts.reporting.units import (
    CHANGE,
    LEVELS,
    Units,
    answer_measures,
    units_by_series,
)
from pvar.posterior.parts.identities import whole_sample
from pvar.posterior.releases.reporting import Report, Targets
from pvar.posterior.releases.split import Split, find_changes
from pvar.posterior.releases.window import Side, Window
from pvar.posterior.sample import Sample

_FEWEST_JOINED = 4  # of a series' revised values from before the lags
_MOST_ROWS = 10_000_000


def news(
    idata: InferenceData,
    later: Table,
    horizon: int = 8,
    *,
    units: Units = "transformed",
    frequency: str | None = None,
    before: Table | None = None,
    assumptions: Any = None,
    condition_units: Units | None = None,
    variables: Sequence[str] | str | None = None,
    by_series: bool = False,
    exog: Any = None,
    random_seed: Any = None,
) -> pd.DataFrame:
    """Split the change that later data make to a forecast by release and by revised value.

    The parameters stay as they were fitted. A release adds its surprise times a weight, whatever
    the order of releases. The forecasts are those of the mean path, averaged over the draws.

    Parameters
    ----------
    idata
        The result of a fit.
    later
        Later data, in the form that was given to `fit`. They may have gaps and revise any value.
        What comes before their first row stays as it was.
    horizon, units, frequency
        As in `forecast`. The dates are those of `forecast(idata)`, so they count from the end of
        the fit's data, and include those that `later` has partly or fully published.
    before
        An earlier vintage to compare `later` with. By default, all the data that the fit holds.
    assumptions, condition_units
        Those of the earlier forecast, as in `forecast`. Both sides are given those that still lie
        ahead. A release that overtakes one is news against the assumed value.
    variables
        The series whose forecasts are explained. By default, all.
    by_series
        Whether to sum each series' releases, and its revisions.
    exog
        The values of any exogenous series after the fit's data, which serve both sides.
    random_seed
        A seed or a NumPy Generator, for the volatilities and the drift that both sides share.

    Returns
    -------
    pandas.DataFrame
        A row for each `variable` and `date` that is forecast, and each value that has changed. Its
        `source` is "news" or "revision", and it is that of `series` at `series_date`. `actual`,
        `expected` and `surprise` are in the data's units, and a revision's expected value is the
        previous one. `weight` is the effect of a unit of surprise. Each `contribution` is in the
        forecast's units, and they add up to `new` less `old`. Revisions that cannot matter have no
        row, and a series' many older ones share one, without a date.
    """
    sample = whole_sample(idata, or_prior=True)
    coding = coding_of(sample.design)
    periods = Periods.of(coding.levels.index, frequency)
    ends = periods.first_open(coding) + periods.length * np.arange(checks.horizon(horizon))
    chosen = checks.positions(Message("{variables}"), variables, sample.design.variables)
    targets = Targets(periods, ends, answer_measures(coding, units, periods, chosen))
    if assumptions is not None:
        names = sample.design.variables
        usual = [each.unit for each in answer_measures(coding, units, periods)]
        stated_in = units_by_series(condition_units, names, Message("{condition_units}"), usual)
        condition_units = dict(zip(names, stated_in, strict=True))
    return news_at(
        sample,
        later,
        [targets],
        before=before,
        assumptions=assumptions,
        condition_units=condition_units,
        by_series=checks.flag("by_series", by_series),
        exog=exog,
        random_seed=random_seed,
    )[0]


def news_at(
    sample: Sample,
    later: Table,
    targets: Sequence[Targets],
    *,
    before: Table | None = None,
    assumptions: Any = None,
    condition_units: Units | None = None,
    by_series: bool = False,
    exog: Any = None,
    random_seed: Any = None,
) -> list[pd.DataFrame]:
    """Return `news` of a `whole_sample` for several targets, at the cost of one.

    Assumptions whose dates do not show their periods have those of the first targets, and those
    without `condition_units` are transformed.
    """
    design, rng = sample.design, checks.generator(random_seed)
    old, new = _vintages(sample, before, later)
    coding = coding_of(design)
    statements = statements_of(
        assumptions, condition_units or "transformed", coding, targets[0].periods
    )
    _require_same_base(statements, new)
    shadows = [Shadows(design, each.coding) for each in (old, new)]
    first, second = (
        each.of_conditions(made_linear(_ahead(statements, each.published), each.published), False)
        for each in shadows
    )
    split = _split(sample, old, new, targets, (first, second), by_series)
    series = {measure.series for each in targets for measure in each.measures}
    series |= {part for i in series for part in design.censored_parts.get(i, ())}
    wanted = np.flatnonzero(np.isin(np.arange(split.window.n_cells) % design.n_series, [*series]))
    if not by_series:
        _require_few_rows(targets, len(split.changes))
    with single_thread(), overflow_allowed(sample):
        means = split.means(wanted, rng, exog)
        report = Report(split, means, sorted(series), [each.known for each in shadows])
        return [report.table(each, by_series) for each in targets]


def _vintages(sample: Sample, before: Table | None, later: Table) -> tuple[Vintage, Vintage]:
    """Return the old vintage and the new."""
    require_own_series(sample, later)
    old = Vintage(all_published(sample))
    if before is not None:
        old = read_vintage(sample.design, old.coding, before, "before", earlier=True)
    return old, read_vintage(sample.design, old.coding, later, "later")


def _require_same_base(statements: Sequence[Statement], new: Vintage) -> None:
    for each in statements:
        if each.measure.name in new.rebased and each.measure.unit in (LEVELS, CHANGE):
            raise ValueError(
                Message(
                    "{assumptions} say that {}, but the later data have that series in another "
                    "base. State its growth instead.",
                    each,
                )
            )


def _ahead(statements: Sequence[Statement], published: Coding) -> list[Statement]:
    """Drop the statements all of whose levels are published. A smoother finds any other repeats."""
    known = published.levels.notna().to_numpy()

    def is_published(each: Statement) -> bool:
        rows = each.end - np.flatnonzero(each.measure.weights()[0][::-1])
        own_rows = published.aggregates[each.measure.series].kind == "last"
        return own_rows and each.end < len(known) and known[rows, each.measure.series].all()

    return [each for each in statements if not is_published(each)]


def _split(
    sample: Sample,
    old: Vintage,
    new: Vintage,
    targets: Sequence[Targets],
    assumed: tuple[list[Statement], list[Statement]],
    by_series: bool,
) -> Split:
    """Lay out two vintages over the rows that the targets and the assumptions need."""
    design, statements = sample.design, [*assumed[0], *assumed[1]]
    coding = coding_of(design)
    needed = min(
        *(each.first_row(measure) for each in targets for measure in each.measures),
        *(each.end + 1 - len(each.measure.weights()[0]) for each in statements),
        len(coding.levels),
    )
    stop = 1 + max(
        *(int(each.ends[-1]) for each in targets),
        *(each.end for each in statements),
        *(len(each.coding.levels) - 1 for each in (old, new)),
        len(coding.levels),
    )
    checks.horizon(stop - len(coding.levels))
    window = Window.covering(sample, old.coding, new.coding, needed, stop)
    sides = Side(window, old.coding), Side(window, new.coding)
    recent = min(edge_start(old.coding), *(int(x.ends[0]) for x in targets)) - window.depth
    all_joined = by_series | np.isin(design.variables, new.rebased)
    fewest = np.where(all_joined, 1, _FEWEST_JOINED)
    return Split(*sides, assumed, find_changes(*sides, np.where(all_joined, stop, recent), fewest))


def _require_few_rows(targets: Sequence[Targets], n_changes: int) -> None:
    n_rows = n_changes * max(len(each.ends) * len(each.measures) for each in targets)
    if n_rows > _MOST_ROWS:
        raise limits.BeyondLimit(
            Message(
                "The {:,} new and revised values would give {:,} rows, and the limit is {:,}. "
                "Name fewer {variables}, or set {by_series=True}.",
                n_changes,
                n_rows,
                _MOST_ROWS,
            )
        )
