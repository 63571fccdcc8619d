"""The function `pvar.outlook`."""

from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from pvar.data.subsets import Date
from pvar.models import Model
from pvar.posterior.compat import InferenceData
from pvar.posterior.dynamics.shocks import Identification
from pvar.posterior.forecasts.conditions.kinds import Condition
from pvar.posterior.forecasts.events import Event
from pvar.workflow.arguments import settings
from pvar.workflow.arguments.settings import BySeries, Codes, Names
from pvar.workflow.outlook.arguments import Bounds, FilePath, run_of
from pvar.workflow.outlook.briefing import Briefing

_Source: TypeAlias = FilePath | pd.DataFrame | pd.Series
_Paths: TypeAlias = FilePath | Condition | Sequence[FilePath | Condition]


def outlook(
    data: _Source | Sequence[_Source] | InferenceData | None = None,
    *,
    later: _Source | Sequence[_Source] | None = None,
    series: Names | None = None,
    codes: Codes | None = None,
    start: Date | None = None,
    end: Date | None = None,
    exclude: tuple[Date, Date] | Sequence[tuple[Date, Date]] | str | None = None,
    impute: bool = False,
    stands_for: BySeries | None = None,
    lower_bound: Bounds | None = None,
    nowcast: bool = True,
    horizon: int | None = None,
    title: str = "Economic outlook",
    show: Names | None = None,
    labels: Mapping[str, str] | None = None,
    units: BySeries | None = None,
    events: str | Event | settings.Events | None = None,
    derived: Mapping[str, str] | None = None,
    assumptions: _Paths | None = None,
    scenarios: Mapping[str, _Paths] | None = None,
    conditions: _Paths | None = None,
    condition_units: BySeries | None = None,
    identification: Identification | FilePath | None = None,
    driving: Names | None = None,
    responses: bool | str = False,
    previous: FilePath | Briefing | None = None,
    bridge: bool = True,
    track_record: bool = False,
    origins: int | None = None,
    model: FilePath | Model | None = None,
    lags: int | None = None,
    factors: int | None = None,
    draws: int | None = None,
    tune: int | Literal["auto"] | None = None,
    chains: int | None = None,
    thin: int | Literal["auto"] | None = None,
    cores: int | None = None,
    random_seed: int | np.random.Generator | None = None,
    progressbar: bool = True,
    checkpoint: FilePath | None = None,
    store: FilePath | None = None,
    sheet: str | int | None = None,
    header: int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    first: Date | None = None,
    frequency: str | None = None,
    aggregate: BySeries | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    names: Names | None = None,
) -> Briefing:
    """Fit a model and make a briefing, as the command ``pvar outlook`` does.

    Everything is checked before the sampling. Nothing is written until `Briefing.save`, but for
    any `checkpoint` and `store`. One seed gives the command's tables.

    Parameters
    ----------
    data
        A file, a DataFrame of levels with dates in its index, or a list of these, which may differ
        in frequency. Or a fit or its file, to use without fitting again. By default, the embedded
        US data. Or the TOML file of a round, whose keys are these arguments. Any that are given
        here count first, and so do data in a list with it.
    later
        Later data for a fit, from which the forecasts start at its parameters.
    series
        The series to use. By default, all.
    codes
        Codes of `transform`: one for all series, or a mapping. The others have those of their FRED
        file, or else those of `propose_codes`.
    start, end
        The first and the last date to use.
    exclude
        A first and a last date to leave out of the fit, or a list of such pairs. By default, the
        pandemic if the model would suffer from it. `[]` keeps every row.
    impute
        Whether to draw missing values within the fit, for a model that does not do so anyway.
    stands_for
        What a slower series' value is of its period: "mean", "sum" or "last", for all or by series.
    lower_bound
        Lower bounds of rates: a `LowerBound`, a mapping from series to a number or None, one number
        for all nominal interest rates that never were negative, or "none". By default the
        recommended model gives those rates 0.25.
    nowcast
        Whether to use the partly published rows after the complete ones.
    horizon
        The quarters ahead, by default 8. For annual data the years, by default 3.
    title, show, labels
        The page's title, the series on it (by default up to nine), and titles by series.
    units
        Units of `forecast` in place of the usual ones, for all series or by series.
    events
        Events in the page's units, each a text such as "gdp<0 for 2", an `Event`, or a list of
        `Event` that hold together.
    derived
        Further series, as expressions by name, such as `{"spread": "GS10 - FEDFUNDS"}`.
    assumptions
        What every figure of the baseline is conditional on: a file, whatever `forecast` takes, or a
        list of these. Published values take the place of assumed ones, with a warning.
    scenarios, conditions
        Scenarios to set against the baseline, by name, and one without a name. Each is given like
        the assumptions.
    condition_units
        The units of assumptions and scenarios that name none. By default, those of the page.
    identification, driving
        An identification or its TOML file, and the shocks that alone may meet those conditions that
        name none of their own. If shocks are named, the identification is by default `Cholesky()`.
    responses
        Whether to show the responses to the policy rate, or the name of another shock.
    previous, bridge
        An earlier briefing or its folder, to say what has changed, and whether to say why. The
        second needs the same series and units.
    track_record, origins
        Whether to backtest the model against simple benchmarks, and with how many fits.
    model
        A model, the name of a preset, or a TOML file. By default, "recommended".
    lags, factors
        In place of the model's own.
    draws, tune, chains, thin, cores, random_seed, progressbar, checkpoint, store
        As in `VAR.fit`. The first four are by default chosen for the model and its size. With
        hundreds of series, `store` keeps the draws out of memory.
    sheet, header, encoding, decimal, dayfirst, first, frequency, aggregate, missing, names
        As in `read_data`, for files.

    Returns
    -------
    Briefing
    """
    passed, defaults = locals(), outlook.__kwdefaults__ or {}
    given = {name: x for name, x in passed.items() if x is not defaults.get(name) and x is not None}
    return Briefing(*run_of(given))
