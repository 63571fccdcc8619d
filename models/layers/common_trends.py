"""Random walks that series share, in place of intercepts."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from pvar.core import checks
from pvar.core.specification import FrozenMapping
from pvar.core.warning import warn
from pvar.data.estimation import typical
from pvar.data.estimation.design import Design
from pvar.data.estimation.exogenous import resting_exog
from pvar.data.estimation.means import Means, Trends
from pvar.display.formulas import Place
from pvar.display.markup import number, squared, text
from pvar.models.declaration import weights
from pvar.models.layers.means import MeanLayer, follows_a_line, rows_per_year
from pvar.posterior.parts.trends import CommonTrendsPosterior

_YEARS_PER_SD, _FIRST_YEARS = 100.0, 5.0  # of the default steps and starts
# A step, and a start's distance from the data, in the sds of the series.
_LEAST_STEP, _DOUBTFUL_STEP, _WRONG_STEP, _DOUBTFUL_START = 1e-7, 2.0, 10.0, 10.0


@dataclass(frozen=True)
class CommonTrends(MeanLayer):
    """Run the VAR in deviations from random walks that series share, such as r*.

    The series are known sums of the trends, plus a stationary cycle (Del Negro, Giannone, Giannoni
    and Tambalotti, 2017). Pass it as a VAR's `steady_state`, and `pvar.trends` gives the draws. All
    numbers are in the data's units after any codes.

    With k trends and `prior_rows` = n, the steps' covariance is IW(n, (n + k + 1) diag(step_sd^2)).
    The cycle's prior is cut off where it is not stationary. With drift, that holds for the last
    date's coefficients under `CommonDrift`, and for the constant parts under `RandomWalk`.

    Forecasts let the trends walk on. Conditions and later data are met by the cycle's shocks, and a
    historical decomposition has the trends in its baseline. In a backtest, `start` holds at the
    first row of each sample. There is no marginal likelihood. A series that is nearly all gaps acts
    as a hidden factor of the others, and mixes slowly.

    Parameters
    ----------
    loadings
        For each trend, what a unit of it adds to some series, as in {"r": {"bill": 1, "bond": 1}}.
        Or a DataFrame with a row for each series and a column for each trend. A series that loads
        on none has a constant mean, whose prior has its sample mean and sd.
    step_sd
        The sd of each trend's step from one row to the next, at the mode of the steps'
        inverse-Wishart covariance: by name, in order, or one for all. By default a century's steps
        add up to the sd of a rough trend, which is fitted to the series' yearly averages.
    start
        The mean and the sd of each trend's normal prior at the first row, given like `step_sd`. By
        default they are the rough trend's average over five years, and its sd.
    prior_rows
        The degrees of freedom of the inverse Wishart. With fewer, the data have more say.
    prior_separates
        Whether to accept trends that the loadings cannot tell apart, and so only their prior does.
    """

    loadings: Mapping[str, Mapping[str, float]]
    step_sd: Mapping[str, float] | Sequence[float] | float | None = None
    start: Mapping[str, tuple[float, float]] | Sequence[Any] | None = None
    prior_rows: float = 100.0
    prior_separates: bool = False
    posterior_half = CommonTrendsPosterior
    moving = True

    def __post_init__(self) -> None:
        self._check("loadings", _loadings)
        names = list(self.loadings)
        self._check_optional("step_sd", _by_trend, names, checks.positive_number)
        if isinstance(self.start, tuple | list) and all(isinstance(x, Real) for x in self.start):
            object.__setattr__(self, "start", [self.start] * len(names))
        self._check_optional("start", _by_trend, names, _mean_and_sd)
        self._check("prior_rows", checks.positive_number)
        self._check("prior_separates", checks.flag)
        self._require_distinct(weights.as_matrix(list(self.loadings.values()), self.named))
        if self.prior_rows < len(names):
            raise ValueError(
                f"CommonTrends's prior_rows must be at least the number of trends, {len(names)}, "
                f"not {self.prior_rows:g}."
            )

    def _require_distinct(self, loadings: np.ndarray, where: str = "") -> None:
        """Refuse loadings, over (trend, series), under which a trend mimics others."""
        found = weights.first_dependent(list(self.loadings), loadings)
        if found and not found[1]:
            raise ValueError(
                f"The trend {found[0]!r} has no loading{where}. Give it one there, or remove it."
            )
        if found and not self.prior_separates:
            raise ValueError(
                f"The loadings{where} cannot tell the trend {found[0]!r} apart from "
                f"{' and '.join(map(repr, found[1]))}, which can move the series in the same way. "
                "Merge them, or add a series that loads on them differently. If their prior alone "
                "is to tell them apart, pass prior_separates=True."
            )

    @property
    def named(self) -> list[str]:
        """The series that are given a loading."""
        return weights.series_in(self.loadings.values())

    def _given(self, values: Any) -> dict[str, Any]:
        """Return `step_sd` or `start` by trend, as far as it is given."""
        if isinstance(values, tuple):
            return dict(zip(self.loadings, values, strict=True))
        return dict(values or {})

    def formulas(self, place: Place) -> list[str]:
        """Return the trends' prior as formulas."""
        rows, size = self.prior_rows, len(self.loadings)
        lines = [
            r"$\mu_t = \Lambda \tau_t$, where $\tau_t = \tau_{t-1} + \eta_t$ and "
            r"$\eta_t \sim N(0, Q)$",
            rf"$Q \sim \text{{IW}}({number(rows)}, {number(rows + size + 1)} \, "
            r"\text{diag}(q^2))$, whose mode is $\text{diag}(q^2)$",
        ]
        step_sd, start = self._given(self.step_sd), self._given(self.start)
        for name, loadings in self.loadings.items():
            step = f"$q = {number(step_sd[name])}$" if name in step_sd else "$q$ follows the data"
            first = "near the first years' data"
            if name in start:
                first = f"at $N({number(start[name][0])}, {squared(start[name][1])})$"
            adds = ", ".join(f"${number(x)}$ on {text(series)}" for series, x in loadings.items())
            lines.append(f"{text(name)} loads {adds}. It starts {first}, and {step}")
        return [
            *lines,
            r"Any other $\mu_i$ is constant and normal, with the sample mean and sd of its series",
            "The prior of the $A_l$ is cut off where they are not stationary",
        ]

    def example_data(self, data: pd.DataFrame) -> pd.DataFrame:
        """Return series with the names in the loadings, around trends of the given sizes."""
        rng, names, rows = np.random.default_rng(0), self.named, list(self.loadings.values())
        step_sd, start = self._given(self.step_sd), self._given(self.start)
        sds = np.array([step_sd.get(name, 0.1) for name in self.loadings])
        trends = (sds * rng.normal(size=(len(data), len(sds)))).cumsum(axis=0)
        trends += [start.get(name, (0.0,))[0] for name in self.loadings]
        data = weights.example_with(data, names)
        data[names] = trends @ weights.as_matrix(rows, names) + 10.0 * sds.max() * data[names]
        return data

    def resolved(self, design: Design) -> Self:
        """Return the prior with every step and start, in the order that the draws have."""
        assert design.means is not None
        trends = design.means.trends
        assert trends is not None
        start = np.column_stack([trends.start_mean, trends.start_sd])
        return replace(self, step_sd=trends.step_sd.tolist(), start=start.tolist())

    def means(self, design: Design) -> Means:
        """Return the prior for these data."""
        loadings = weights.fitted_matrix("CommonTrends's loadings", self.loadings, design)
        self._require_distinct(loadings, " on the series that are not derived")
        series = [typical.typical_values(design, i) for i in range(design.n_series)]
        center, sd = np.array([(each.mean, each.sd) for each in series]).T
        step_sd, start = self._given(self.step_sd), self._given(self.start)
        if min(len(step_sd), len(start)) < len(self.loadings):
            rough, per_year = _rough_trends(design, loadings.T, sd), rows_per_year(design)
            first = rough[: round(_FIRST_YEARS * per_year)].mean(axis=0)
            for name, mean, size in zip(self.loadings, first, rough.std(axis=0), strict=True):
                # A checkpoint knows these numbers, so they are cut short of a machine's rounding.
                size = float(f"{size:.6g}")
                step_sd.setdefault(name, size / np.sqrt(_YEARS_PER_SD * per_year))
                start.setdefault(name, (round(mean / size, 6) * size + 0.0, size))
        start_mean, start_sd = np.array([start[name] for name in self.loadings]).T
        trends = Trends(
            list(self.loadings),
            loadings.T / design.scale[:, None],
            start_mean,
            start_sd,
            np.array([step_sd[name] for name in self.loadings]),
            self.prior_rows,
        )
        return Means(
            np.ones(design.n_series, dtype=bool),
            (np.where(loadings.any(axis=0), 0.0, center) - design.center) / design.scale,
            sd / design.scale,
            np.zeros(design.n_series),
            1,
            resting_exog(design),
            trends,
        )

    def check_units(self, design: Design) -> None:
        """Refuse steps that cannot be in the series' units, and warn of such starts."""
        assert design.means is not None
        trends, sd = design.means.trends, design.means.sd
        assert trends is not None
        remedy = "State it for one row, in the series' units after any codes."
        for name, step, loadings in zip(
            trends.names, trends.step_sd, trends.loadings.T, strict=True
        ):
            sizes = np.where(loadings != 0, step * np.abs(loadings) / sd, np.inf)
            i = int(sizes.argmin())  # the series beside which the step is smallest
            problem = (
                f"The trend {name!r} has a step_sd of {step:.3g}, but {design.variables[i]!r} has "
                f"an sd of {sd[i] * design.scale[i]:.3g}."
            )
            if sizes[i] > _WRONG_STEP:
                raise ValueError(f"{problem} {remedy}")
            if sizes[loadings != 0].max() < _LEAST_STEP:
                raise ValueError(
                    f"{problem} Rounding would lose such steps. For a trend that hardly moves, use "
                    f"{1e-4 * step / sizes[i]:.1g}."
                )
            if sizes[i] > _DOUBTFUL_STEP:
                warn(f"{problem} {remedy}")
        loadings = trends.loadings * design.scale[:, None]
        for i in np.flatnonzero(design.means.loaded).tolist():
            series, mean = typical.typical_values(design, i), loadings[i] @ trends.start_mean
            width = np.linalg.norm(np.append(loadings[i] * trends.start_sd, series.sd))
            if abs(mean - series.mean) > _DOUBTFUL_START * width:
                warn(
                    f"The trends of {series.name!r} start near {mean:.3g} in all, but the series "
                    f"has mean {series.mean:.3g} and sd {series.sd:.3g}. State their start in its "
                    "units, or give it a further trend for the difference."
                )

    def warn_of_misfits(self, design: Design) -> None:
        """Warn of a series that grows, which neither a constant nor a slow walk can follow."""
        assert design.means is not None
        for i, loaded in enumerate(design.means.loaded.tolist()):
            series = typical.typical_values(design, i)
            if follows_a_line(series, moving=loaded) and (not loaded or _grows(series.known)):
                what = "its trends have no drift" if loaded else "it loads on no trend"
                remedy = "" if loaded else ", or give it a loading"
                warn(
                    f"{series.name!r} follows a straight line, but {what} and its cycle must be "
                    f"stationary. Fit its changes with codes{remedy}."
                )
                return


def _grows(values: np.ndarray) -> bool:
    """Tell whether the mean change is beyond what a random walk without drift would show."""
    changes = np.diff(values)
    return bool(abs(changes.sum()) > 4.0 * changes.std() * np.sqrt(len(changes)))


def _rough_trends(design: Design, loadings: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """Fit trends to the series' yearly averages row by row, and return them over (row, trend).

    A series counts by the share of its values that is known, and has stand-ins for the rest.
    """
    values = pd.DataFrame(design.center + design.scale * design.values.T)
    values[design.excluded] = np.nan
    window = max(min(round(rows_per_year(design)), len(values) // 3), 1)
    averages = values.rolling(window).mean().dropna().to_numpy()
    known = [typical.given_values(design, i) for i in range(design.n_series)]
    say = np.array([len(each.known) * each.length for each in known]) / sd
    return np.asarray(np.linalg.lstsq(say[:, None] * loadings, (say * averages).T)[0].T)


def _loadings(name: str, value: Any) -> FrozenMapping:
    if isinstance(value, pd.DataFrame):
        checks.names(name, [str(trend) for trend in value])  # none twice
        value = dict(value.fillna(0.0).items())
    if not isinstance(value, Mapping) or not value:
        raise TypeError(
            f'{name} must map each trend to its series, as in {{"r": {{"bill": 1, "bond": 1}}}}, '
            f"not {value!r}."
        )
    return weights.by_name(name, value, weights.checked_weights)


def _by_trend(
    name: str, value: Any, trends: list[str], check: Callable[[str, Any], Any]
) -> FrozenMapping | tuple:
    """Return an argument that is given for some trends by name, for all in order, or once."""
    if isinstance(value, Mapping | pd.Series):
        given = weights.by_name(name, value, check)
        checks.positions(name, list(given) or None, trends)
        return given
    if isinstance(value, str) or not isinstance(value, Iterable):
        return (check(name, value),) * len(trends)
    if len(values := list(value)) != len(trends):
        raise ValueError(
            f"{name} has {len(values)} entries for {len(trends)} trends. Give one for each of "
            f"{', '.join(trends)}."
        )
    return tuple(check(f"{name}[{x!r}]", each) for x, each in zip(trends, values, strict=True))


def _mean_and_sd(name: str, value: Any) -> tuple[float, float]:
    pair = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else []
    if len(pair) != 2:
        raise ValueError(f"{name} must be a mean and an sd, as in (0.5, 1.0), not {value!r}.")
    return checks.finite_number(name, pair[0]), checks.positive_number(f"The sd in {name}", pair[1])
