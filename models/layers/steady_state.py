"""A prior on the series' long-run means, fixed or slowly moving, in place of intercepts."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import ndtri

from pvar.core import checks
from pvar.core.specification import FrozenMapping, added
from pvar.core.warning import warn
from pvar.data.estimation import typical
from pvar.data.estimation.design import Design
from pvar.data.estimation.exogenous import resting_exog
from pvar.data.estimation.means import Means
from pvar.data.estimation.scales import KnownValues
from pvar.data.subsets import list_names
from pvar.display.formulas import Place
from pvar.display.markup import number, squared, text, texts
from pvar.models.layers.means import (
    MeanLayer,
    follows_a_line,
    rows_per_year,
    sd_of_yearly_averages,
)
from pvar.posterior.parts.means import SteadyStatePosterior

_log = logging.getLogger("pvar.models")

_INTERVAL_IN_SDS = 2.0 * ndtri(0.975)
_INTERCEPT_IN_SDS = 10.0**0.5
_LOG_DIFFERENCE = 5  # the code
# How far an interval lies from a series' mean, in its sds, if its units are in doubt or are wrong.
_DOUBTFUL_SDS, _WRONG_SDS, _WRONG_SDS_IF_PERCENT_FITS = 10.0, 100.0, 3.0


@dataclass(frozen=True)
class SteadyState(MeanLayer):
    """Run the VAR in deviations from the series' means, which have a prior (Villani, 2009).

    Forecasts of a stable VAR return to these means. `pvar.steady_state` gives their draws.

    The means hold with trending and exogenous series at their sample means, and with dummies of 0
    and 1 at zero. Closed-form priors then run as a chain and have no marginal likelihood, and the
    conjugate prior's dummy observations are refused. `pvar.coefficients` has the intercept that the
    means imply at each date. SAVS leaves the means as they are, and the baseline of a historical
    decomposition includes their movement.

    A series trends if its correlation with time exceeds 0.9 in size. Under moving means, its mean
    change must also have a t statistic beyond 2.5, or the correlation exceed 0.98.

    Parameters
    ----------
    intervals
        For some series, the 95% interval of a normal prior for the mean, in the data's units
        after any codes. A series that is not named has its sample mean and sd as those of the
        prior. For a moving mean, the prior is that of the last date.
    moving
        Whether each mean is a random walk, whose steps have a learned sd.
    trending
        The series that have no steady state and keep an intercept, such as levels of output. By
        default, or with "auto", they are those that follow a straight line closely and are given no
        interval. The default names them when it fits.
    pace
        How fast moving means are expected to move. The sd of a change over n years has a
        half-normal prior, whose scale is sqrt(n) times this share of the sd of the series' yearly
        averages.
    spacing
        The years between the steps of a moving mean, which is a straight line in between. Short
        ones let it stand in for a persistent series' shocks, and the chains then mix slowly.
        Undated rows count as quarters.
    percent_a_year
        Like `intervals`, for series under code 5, but in percent a year: 100 times the log change
        over a year, as in {"cpi": (1.5, 2.5)}.
    """

    intervals: Mapping[str, tuple[float, float]] | None = None
    moving: bool = False
    trending: Sequence[str] | str | None = None
    pace: float = 0.2
    spacing: float = 2.0
    percent_a_year: Mapping[str, tuple[float, float]] | None = added(None)
    posterior_half = SteadyStatePosterior

    def __post_init__(self) -> None:
        self._check_optional("intervals", _intervals)
        self._check_optional("percent_a_year", _intervals)
        self._check("moving", checks.flag)
        self._check_optional("trending", _names_or_auto)
        self._check("pace", checks.positive_number)
        self._check("spacing", checks.positive_number)
        if (self.pace, self.spacing) != (SteadyState.pace, SteadyState.spacing) and not self.moving:
            raise ValueError(
                "SteadyState's pace and spacing are for moving means. Add moving=True."
            )
        for name in self.named:
            if self.named.count(name) > 1:
                raise ValueError(
                    f"SteadyState has {name!r} both in intervals and in percent_a_year. Remove it "
                    "from one."
                )
            if isinstance(self.trending, tuple) and name in self.trending:
                raise ValueError(
                    f"SteadyState has {name!r} both in intervals and in trending, but a series "
                    "that trends has no steady state. Remove it from one."
                )

    def formulas(self, place: Place) -> list[str]:
        """Return the means' prior as formulas."""
        lines = [r"$\mu_t = \mu$ is constant"]
        if self.moving:
            lines = [
                rf"$\mu_t$ is a random walk that ends at $\mu$. It steps about every "
                rf"$n = {number(self.spacing)}$ years, and is a straight line in between",
                rf"A step's sd is half-normal with the scale ${number(self.pace)} \sqrt{{n}}$ "
                "times the sd of the series' yearly averages",
            ]
        by_units = {"in its own units": self.intervals, "in percent a year": self.percent_a_year}
        for units, intervals in by_units.items():
            for name, (low, high) in (intervals or {}).items():
                law = f"N({number((low + high) / 2)}, {squared((high - low) / _INTERVAL_IN_SDS)})"
                lines.append(
                    rf"$\mu_i \sim {law}$ for {text(name)}, {units}: "
                    f"95% lies in $[{number(low, high)}]$"
                )
        others = "Any other" if self.named else "Each"
        lines.append(rf"{others} $\mu_i$ is normal, with the sample mean and sd of its series")
        if self._finds_trends:
            lines.append("Series that follow a straight line keep an intercept instead")
        elif self.trending:
            lines.append(f"These keep an intercept instead: {texts(self.trending)}")
        return lines

    @property
    def named(self) -> list[str]:
        """The series that are given an interval."""
        return [*(self.intervals or ()), *(self.percent_a_year or ())]

    @property
    def _finds_trends(self) -> bool:
        return self.trending in (None, "auto")

    def resolved(self, design: Design) -> Self:
        """Return the prior with `trending` filled in, for a design that has its means."""
        if self.trending is not None:
            return self
        steady = design.steady_variables
        return replace(self, trending=[name for name in design.variables if name not in steady])

    def _intervals_in(self, design: Design) -> dict[str, tuple[float, float]]:
        """Return all intervals, in the units of the series as they are fitted."""
        intervals = dict(self.intervals or {})
        for name, (low, high) in (self.percent_a_year or {}).items():
            if not design.positions("SteadyState's percent_a_year", name):
                continue
            if _code_of(name, design) != _LOG_DIFFERENCE:
                raise ValueError(
                    f"SteadyState's percent_a_year has {name!r}, which is not fitted with code 5. "
                    "Give its levels with that code, or move it to intervals, in its own units."
                )
            intervals[name] = (low / _to_percent_a_year(design), high / _to_percent_a_year(design))
        return intervals

    def means(self, design: Design) -> Means | None:
        """Return the prior for these data, or None if "auto" finds that every series trends."""
        series = [typical.typical_values(design, i) for i in range(design.n_series)]
        center, sd = np.array([(each.mean, each.sd) for each in series]).T
        steady = np.ones(design.n_series, dtype=bool)
        if self._finds_trends:
            steady[:] = [not follows_a_line(each, self.moving) for each in series]
        elif self.trending:
            steady[design.positions("SteadyState's trending", self.trending)] = False
        for name, (low, high) in self._intervals_in(design).items():
            i = design.positions("SteadyState's intervals", name)
            steady[i], center[i], sd[i] = True, (low + high) / 2, (high - low) / _INTERVAL_IN_SDS
        if not steady.any():
            if self._finds_trends:
                return None
            raise ValueError("SteadyState's trending names every series. Leave out steady_state.")

        step_scale, spacing = np.zeros(design.n_series), 1
        if self.moving:
            per_year = rows_per_year(design)
            yearly = np.array([sd_of_yearly_averages(each, per_year) for each in series])
            spacing = max(round(min(self.spacing * per_year, len(design.data) - 1)), 1)
            step_scale = steady * self.pace * yearly * np.sqrt(spacing / per_year)
        return Means(
            steady,
            (center - design.center) / design.scale,
            np.where(steady, 1.0, _INTERCEPT_IN_SDS) * sd / design.scale,
            step_scale / design.scale,
            spacing,
            resting_exog(design),
        )

    def check_units(self, design: Design) -> None:
        """Refuse intervals that cannot be in the units of their series."""
        for name, interval in (self.intervals or {}).items():
            for i in design.positions("SteadyState's intervals", name):
                _check_units(typical.typical_values(design, i), interval, design)

    def warn_of_misfits(self, design: Design) -> None:
        """Warn of series that seem to have no steady state, and name those that are given none."""
        if self.trending is None and (trending := self.resolved(design).trending):
            _log.warning("No steady state for series that trend: %s.", list_names(trending))
        series = [
            typical.typical_values(design, design.variables.index(x))
            for x in design.steady_variables
        ]
        if names := [each.name for each in series if follows_a_line(each, self.moving)]:
            others = f" So do {len(names) - 1} more series." if len(names) > 1 else ""
            warn(
                f"{names[0]!r} follows a trend, so it has no steady state to return to.{others} "
                "Make it stationary with codes, or let it keep an intercept with "
                f"SteadyState(trending=[{names[0]!r}])."
            )


def _code_of(name: str, design: Design) -> int:
    return design.coding.codes[design.variables.index(name)] if design.coding else 1


def _to_percent_a_year(design: Design) -> float:
    """Return what multiplies one row's log change to give percent a year."""
    return 100.0 * rows_per_year(design)


def _check_units(series: KnownValues, interval: tuple[float, float], design: Design) -> None:
    """Refuse an interval that cannot be in the series' units, and warn of one that may not be."""
    (low, high), middle = interval, sum(interval) / 2
    distance = abs(middle - series.mean) / series.sd
    problem = (
        f"The steady state of {series.name!r} is put between {low:g} and {high:g}, but the series "
        f"has mean {series.mean:.3g} and sd {series.sd:.3g}."
    )
    if _code_of(series.name, design) == _LOG_DIFFERENCE:
        as_percent = abs(middle / _to_percent_a_year(design) - series.mean) / series.sd
        if distance > max(_WRONG_SDS_IF_PERCENT_FITS, min(2.0 * as_percent, _DOUBTFUL_SDS)):
            raise ValueError(
                f"{problem} Under code 5, intervals are log changes in one period. For percent a "
                f"year, write SteadyState(percent_a_year={{{series.name!r}: {interval}}})."
            )
    if high - low > 20 * _DOUBTFUL_SDS * series.sd or distance <= _DOUBTFUL_SDS:
        return
    remedy = "State the interval in the series' units, after any codes."
    if distance > _WRONG_SDS:
        raise ValueError(f"{problem} {remedy}")
    warn(f"{problem} {remedy}")


def _intervals(name: str, value: Any) -> FrozenMapping:
    if not isinstance(value, Mapping):
        raise TypeError(
            f'{name} must map series to 95% intervals, as in {{"inflation": (1.5, 2.5)}}, not '
            f"{value!r}."
        )
    intervals = {}
    for series, pair in value.items():
        ends = list(pair) if isinstance(pair, Iterable) and not isinstance(pair, str) else []
        ends = [checks.finite_number(f"{name}[{series!r}]", end) for end in ends]
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise ValueError(
                f"{name} has {pair!r} for {series!r}. Give (low, high), with low below high."
            )
        intervals[str(series)] = tuple(ends)
    return FrozenMapping(intervals)


def _names_or_auto(name: str, value: Any) -> tuple[str, ...] | str:
    if isinstance(value, str):
        return value if value == "auto" else (value,)
    if not isinstance(value, Iterable) or isinstance(value, Mapping):
        raise TypeError(f'{name} must be a list of series, or "auto", not {value!r}.')
    return tuple(sorted({str(each) for each in value}))
