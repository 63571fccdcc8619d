"""Scoring outcomes of which some are of series with a bound, whose forecasts have an atom."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pvar.data.coding import Coding
from pvar.data.estimation.bounds import Bound
from pvar.data.subsets import list_names
from pvar.posterior.forecasts.censored_spreads import SpreadOutcome
from pvar.posterior.forecasts.censored_sums import CensoredSum
from pvar.posterior.forecasts.conditions.links import independent_outcomes
from pvar.posterior.forecasts.densities import normal_log_density
from pvar.posterior.forecasts.reporting.censoring import (
    RowSum,
    known_levels,
    level_measure,
    parts_by_row,
    split_known,
    weights_by_row,
)
from pvar.posterior.forecasts.reporting.periods import Periods
from pvar.posterior.forecasts.reporting.units import LEVELS, Measure, published_values
from pvar.posterior.parts.contracts import bounds_in
from pvar.posterior.parts.covariance import times
from pvar.posterior.sample import Sample

_log = logging.getLogger("pvar.models")
_LEAST_SD = 1e4  # in roundings, of a level that a draw has fixed


@dataclass(frozen=True, eq=False)
class Outcome:
    """The outcome of a series with a bound, less what its published levels add to it.

    Attributes
    ----------
    columns, weights
        Where its other levels stand among the `Censoring.measures`, and their weights in it.
    at_bound
        Whether it is scored by a probability.
    """

    bound: Bound
    columns: list[int]
    weights: np.ndarray
    constant: float
    value: float
    at_bound: bool

    def law(
        self, mean: np.ndarray, covariance: np.ndarray, rng: np.random.Generator
    ) -> CensoredSum:
        """Return its law, given that of all the measures."""
        own = covariance[:, self.columns][..., self.columns]
        least = (_LEAST_SD * self.bound.rounding) ** 2 * np.eye(len(self.columns))
        return CensoredSum(self.bound, self.weights, mean[:, self.columns], own + least, rng)

    def log_score(self, law: CensoredSum) -> tuple[np.ndarray, np.ndarray]:
        """Return each draw's log density or probability of it, and levels that agree with it."""
        if not self.at_bound:
            return law.log_density(self.value)
        if (self.weights > 0).all():
            return law.log_chance_up_to(self._atom[1])
        return law.log_chance_at_bound()

    def pit(self, law: CensoredSum, uniform: float) -> np.ndarray:
        """Return each draw's probability of a lower outcome, with this share of any atom."""
        ends = self._atom if self.at_bound else (self.value, self.value)
        below, up_to = (np.exp(law.log_chance_up_to(end)[0]) for end in ends)
        return np.asarray(below + uniform * (up_to - below))

    @property
    def _atom(self) -> tuple[float, float]:
        """The range of outcomes that count as at the bound."""
        bound, total = self.bound, float(self.weights.sum())
        if (self.weights > 0).all():
            return -np.inf, total * bound.limit + bound.rounding
        return total * bound.usual - bound.rounding, total * bound.usual + bound.rounding


class Censoring:
    """The outcomes at some dates, with those that bounds censor taken apart into their levels.

    Parameters
    ----------
    linear
        The outcomes' linear quantities over (date, measure), NaN where there is none.
    stays
        Marks the changes that begin and end at their bound, which their size does not tell.

    Attributes
    ----------
    measures
        Those given, and then the levels. Their joint law is what the scores need.
    outcomes
        For each date, those of series with a bound, by the position of their measure.
    joint
        Marks the outcomes in the joint score, over (date, measure).
    left_out
        The derived series that some date's joint score lacks, as the others in it give them.
    """

    def __init__(
        self,
        sample: Sample,
        published: Coding,
        measures: Sequence[Measure],
        ends: np.ndarray,
        linear: np.ndarray,
        stays: np.ndarray | None,
    ) -> None:
        self.measures, self.linear = list(measures), linear
        self.outcomes: list[dict[int, Outcome | SpreadOutcome]] = [{} for _ in ends]
        bounds = bounds_in(sample)
        for i, measure in enumerate(measures):
            if (bound := bounds.get(measure.series)) is None:
                continue
            known, lags = known_levels(published, measure.series), weights_by_row(measure, 0)
            column_of = {lag: column for column, lag in enumerate(lags, len(self.measures))}
            self.measures += [RowSum.of(measure, {lag: 1.0}, 0) for lag in lags]
            for date, end in enumerate(ends.tolist()):
                constant, unknown = split_known(weights_by_row(measure, end), known)
                weights, value = np.array(list(unknown.values())), linear[date, i] - constant
                if (weights > 0).all():
                    at_bound = value <= weights.sum() * bound.limit + bound.rounding
                else:
                    at_bound = stays is not None and stays[date, i]
                columns = [column_of[row - end] for row in unknown]
                self.outcomes[date][i] = Outcome(bound, columns, weights, constant, value, at_bound)
        for i, measure in enumerate(measures):
            if parts := sample.design.censored_parts.get(measure.series):
                self._add_spread(i, parts, bounds, published, ends)
        self.joint = independent_outcomes(sample, published, measures, ends, ~np.isnan(linear))
        dropped = (~np.isnan(linear) & ~self.joint).any(axis=0)
        self.left_out = [measures[i].name for i in np.flatnonzero(dropped).tolist()]
        if self.left_out:
            _log.warning(
                "The joint score leaves out what follows from its other series: %s. So it does "
                "not compare with that of a model which fits them all.",
                list_names(self.left_out),
            )

    def _add_spread(
        self,
        i: int,
        parts: dict[int, np.ndarray],
        bounds: dict[int, Bound],
        published: Coding,
        ends: np.ndarray,
    ) -> None:
        """Add the outcomes of a measure whose series is derived from these parts with bounds."""
        places = parts_by_row(weights_by_row(self.measures[i], 0), parts)
        columns = [i, *range(len(self.measures), len(self.measures) + len(places))]
        self.measures += [
            RowSum.of(level_measure(published, x), {lag: 1.0}, 0) for x, lag in places
        ]
        known = {part: known_levels(published, part) for part in parts}
        weights, own = np.array(list(places.values())), [bounds[part] for part, _ in places]
        for date, end in enumerate(ends.tolist()):
            levels = np.array([known[part].get(end + lag, np.nan) for part, lag in places])
            self.outcomes[date][i] = SpreadOutcome(
                columns, weights, own, levels, self.linear[date, i]
            )

    def log_score(
        self, date: int, mean: np.ndarray, covariance: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Return each draw's joint score at a date, given its law of the `measures`."""
        known, outcomes = np.flatnonzero(self.joint[date]), self.outcomes[date]
        given = [i for i in known.tolist() if i not in outcomes]
        values = self.linear[date, given]
        total = normal_log_density(values - mean[:, given], covariance[:, given][..., given])
        own = covariance[:, given][..., given]
        for outcome in (outcomes[i] for i in outcomes if i in known):
            gain = np.linalg.solve(own, covariance[:, given]).mT
            mean = mean + times(gain, values - mean[:, given])
            covariance = covariance - gain @ covariance[:, given]
            law: Any = outcome.law(mean, covariance, rng)
            score, values = outcome.log_score(law)
            total, given, own = total + score, outcome.columns, law.covariance
        return total

    def limits_met(self) -> np.ndarray:
        """Return the bound of each outcome that is scored by a probability, and else NaN."""
        limits = np.full(self.linear.shape, np.nan)
        for date, outcomes in enumerate(self.outcomes):
            for i, outcome in outcomes.items():
                if (
                    isinstance(outcome, Outcome)
                    and outcome.at_bound
                    and not np.isnan(outcome.value)
                ):
                    limits[date, i] = outcome.bound.limit
        return limits


def stays_at_bound(
    bound: Bound, coding: Coding, measure: Measure, periods: Periods, later: pd.Series | None = None
) -> pd.Series:
    """Mark the periods whose change begins and ends at the bound.

    `later` has changes after the table's, from which its levels carry on as far as they can.
    """
    levels = published_values(coding, replace(measure, unit=LEVELS), periods.over(coding)).to_dict()
    for date, change in () if later is None else later.sort_index().items():
        if np.isnan(levels.get(date, np.nan)):
            levels[date] = levels.get(date - measure.reach, np.nan) + change
    pairs = [(level, levels.get(date - measure.reach, np.nan)) for date, level in levels.items()]
    return pd.Series(bound.holds(np.array(pairs)).all(axis=1), list(levels))
