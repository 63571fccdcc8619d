"""Why a forecast has changed with the data: `news`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pvar.core import checks, limits
from pvar.core.messages import Message
from pvar.core.threads import single_thread
from pvar.data.tables import Table
from pvar.posterior.compat import InferenceData
from pvar.posterior.dynamics.overflow import overflow_allowed
from pvar.posterior.dynamics.shocks import Identification
from pvar.posterior.forecasts.derived.definitions import Derived
from pvar.posterior.forecasts.derived.formulas import Formula
from pvar.posterior.forecasts.later import require_own_series
from pvar.posterior.forecasts.later_tables import Vintage, read_vintage
from pvar.posterior.forecasts.nowcast import all_published
from pvar.posterior.forecasts.reporting.periods import Periods, coding_of, edge_start
from pvar.posterior.forecasts.reporting.units import (
    Measure,
    Units,
    answer_measures,
)
from pvar.posterior.forecasts.scenarios.drivers import Drivers, Given
from pvar.posterior.parts.alignment import align_factors
from pvar.posterior.parts.identities import whole_sample
from pvar.posterior.releases.assumptions import Assumed, first_row_of, read_assumptions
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
    derived: Mapping[str, str] | None = None,
    before: Table | None = None,
    assumptions: Any = None,
    condition_units: Units | None = None,
    identification: Identification | None = None,
    driving: Sequence[str] | str | None = None,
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
    horizon, units, frequency, derived
        As in `forecast`. The dates are those of `forecast(idata)`, so they count from the end of
        the fit's data, and include those that `later` has partly or fully published.
    before
        An earlier vintage to compare `later` with. By default, all the data that the fit holds.
    assumptions, condition_units, identification, driving
        Those of the earlier forecast, as in `forecast`. Both sides are given those that still lie
        ahead. A release that overtakes one is news against the assumed value.
    variables
        The series, fitted or derived, whose forecasts are explained. By default, all.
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

    Notes
    -----
    Weights and surprises differ by draw, so the product of their averages is only near the
    contribution. Under a log code, `old` and `new` are the mean path of the logs in `units`, and so
    near the median of the simulated paths. A release at a lower bound enters as the mean of its
    shadow rate, and the mean path is censored last. A table of over 10 million rows is refused.

    `Around` counts by its mean, and `Between` by the mean within its bounds, which for several
    values is approximated by expectation propagation (Minka, 2001). What those slopes leave is
    shared among the contributions by their sizes. `Shifted` counts from each side's own free
    forecast, `AddFactors` until their series is published, and `driving` shocks until their period
    is partly published. A release that overtakes any of those three also gets the effect of
    dropping it. An assumption on a derived series counts by its slopes. It is refused, as is a
    shift, where it rests on a rate at its bound.
    """
    sample = whole_sample(idata if identification is None else align_factors(idata), or_prior=True)
    coding, names = coding_of(sample.design), sample.design.variables
    periods = Periods.of(coding.levels.index, frequency)
    ends = periods.first_open(coding) + periods.length * np.arange(checks.horizon(horizon))
    given = Given(assumptions, None, condition_units, Derived.of(derived, names), exog)
    measures = answer_measures(coding, units, periods)
    usual = {each.name: each.unit for each in measures}
    measures += given.derived.formulas(coding, list(usual.values()), periods)
    chosen = checks.positions(Message("{variables}"), variables, [each.name for each in measures])
    return news_at(
        sample,
        later,
        [Targets(periods, ends, [measures[i] for i in chosen])],
        before=before,
        given=given,
        units=usual,
        drivers=Drivers.of(sample, given, identification, driving, random_seed),
        by_series=checks.flag("by_series", by_series),
        random_seed=random_seed,
    )[0]


def news_at(
    sample: Sample,
    later: Table,
    targets: Sequence[Targets],
    *,
    before: Table | None = None,
    given: Given | None = None,
    units: Units = "transformed",
    drivers: Drivers | None = None,
    by_series: bool = False,
    random_seed: Any = None,
) -> list[pd.DataFrame]:
    """Return `news` of a `whole_sample` for several targets, at the cost of one.

    The assumptions are those that a forecast was `given`, in these `units` and at the periods of
    the first targets.
    """
    sample, given = drivers.sample if drivers else sample, given or Given()
    design, rng = sample.design, checks.generator(random_seed)
    old, new = _vintages(sample, before, later)
    stated = read_assumptions(sample, given, units, targets[0].periods, new.rebased)
    assumed = [Assumed.ahead_of(each.coding, stated, sample, drivers) for each in (old, new)]
    split = _split(sample, old, new, targets, assumed, drivers, by_series)
    if not by_series:
        _require_few_rows(targets, len(split.changes))
    series = {i for each in targets for measure in each.measures for i in _series_in(measure)}
    series |= {part for i in series for part in design.censored_parts.get(i, ())}
    wanted = np.flatnonzero(np.isin(np.arange(split.window.n_cells) % design.n_series, [*series]))
    with single_thread(), overflow_allowed(sample):
        report = Report(split, split.means(wanted, rng, given.exog), sorted(series))
        return [report.table(each, by_series) for each in targets]


def _series_in(measure: Measure) -> list[int]:
    return (
        [x.series for x, _ in measure.leaves] if isinstance(measure, Formula) else [measure.series]
    )


def _vintages(sample: Sample, before: Table | None, later: Table) -> tuple[Vintage, Vintage]:
    """Return the old vintage and the new."""
    require_own_series(sample, later)
    old = Vintage(all_published(sample))
    if before is not None:
        old = read_vintage(sample.design, old.coding, before, "before", earlier=True)
    return old, read_vintage(sample.design, old.coding, later, "later")


def _split(
    sample: Sample,
    old: Vintage,
    new: Vintage,
    targets: Sequence[Targets],
    assumed: Sequence[Assumed],
    drivers: Drivers | None,
    by_series: bool,
) -> Split:
    """Lay out two vintages over the rows that the targets and the assumptions need."""
    design, statements = sample.design, [x for each in assumed for x, _ in each.statements]
    coding = coding_of(design)
    needed = min(
        *(each.first_row(measure) for each in targets for measure in each.measures),
        *map(first_row_of, statements),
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
    changes = find_changes(*sides, np.where(all_joined, stop, recent), fewest)
    return Split(*sides, assumed, changes, drivers)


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
