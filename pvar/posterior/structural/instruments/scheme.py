"""Identification by external instruments, one for each shock."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pvar.core import checks
from pvar.core.checks import RandomSeed
from pvar.core.warning import warn
from pvar.posterior.dynamics.shocks import Identification, Shocks, shock_positions
from pvar.posterior.estimates.in_sample import errors_by_chunk
from pvar.posterior.parts.covariance import Covariance
from pvar.posterior.sample import Chunk, Sample
from pvar.posterior.structural.instruments.first_stage import (
    FirstStage,
    calibrated_slopes,
    date_weights,
    usual_covariance,
)
from pvar.posterior.structural.instruments.series import by_subject, checked_series, matched

_WEAK_BELOW = 10.0  # the rule of Staiger and Stock (1997)
_MOST_AT_STAKE = 0.125  # beyond it, 90% bands can miss another series' share a third of the time


@dataclass(frozen=True, repr=False)
class Instrument(Identification):
    """The shocks that as many outside series are correlated with (Mertens and Ravn, 2013).

    One shock's impact is proportional to the slopes of each draw's residuals on its instrument,
    with dates weighed down as the error model has them more volatile.

    Several instruments may each be correlated with all of their shocks, which are then told apart
    by a recursion: a series in `variable` reacts on impact to a later one's shock only through the
    series that are not listed. To tell them apart by signs instead, or to identify further shocks,
    pass this as the `instrument` of `SignRestrictions`.

    Results have the first stage in the attributes `first_stage_f`, `first_stage_robust_f`
    (White's), `instrument_dates` and, for one instrument, `first_stage_slope`. Of several series,
    F is that of the combination which the instruments predict worst. Below 10 it gets a warning.

    Parameters
    ----------
    series
        The instrument, at the data's frequency: a pandas Series, or a mapping from date to value.
        Several are the columns of a DataFrame, in any order. They may cover any part of the
        sample. NaN is a gap, which leaves the date out, and zero a date without a surprise.
    variable
        The series that the shock is named after, and raises on impact. For several instruments,
        a list of as many series, in the order of the recursion.
    draw_first_stage
        Whether each draw also draws the regression on the instruments. Without that, bands are
        too narrow. A result with a single draw is a point estimate, and draws nothing.

    Notes
    -----
    A date's weight is one over the series' mean variance at that date, each relative to its own
    average. Excluded dates are left out, and so are those with an imputed gap if ten others remain.
    The slopes are drawn with errors that allow for heteroskedasticity (HC2). The attributes come
    from the posterior mean of the residuals and of the weights. For k instruments, F is k times the
    statistic of Cragg and Donald (1993), and its robust form that of Kleibergen and Paap (2006).

    Responses with a `scale` depend only on the slopes' proportions, and take a flat prior on them.
    For the shock's size that prior is not neutral: the more series, the smaller it makes the
    shock's share in `variable`. So from 2k + 2 series on, all other results take a prior under
    which the shock's correlation with that series' error is uniform. This understates its share in
    the other series where the instrument says little. In simulations with 300 dates and an F near
    25, the 90% bands of such a share held the truth in 77% of samples of 6 series, and in 50% of
    those of 12, which get a warning. Scaled responses were covered in 88% of both.
    """

    series: Any
    variable: str | Sequence[str]
    draw_first_stage: bool = True

    def __post_init__(self) -> None:
        self._check("series", checked_series)
        self._check("variable", _one_or_several)
        self._check("draw_first_stage", checks.flag)
        count, names = len(by_subject(self.series)), self.names
        given = "one instrument" if count == 1 else f"{count} instruments ({_listed(self.series)})"
        if count < len(names):
            raise ValueError(
                f"There are fewer instruments than shocks: {given} for the {len(names)} shocks to "
                f"{_listed(names)}. Give a column for each shock, or name fewer and identify the "
                "others by SignRestrictions, with this as its instrument."
            )
        if count > len(names):
            raise ValueError(
                f"There are more instruments than shocks: {given} for {_listed(names)}. Keep one "
                "column for each shock, combine those of one shock, or list more series."
            )

    def __repr__(self) -> str:
        instruments = [list(values) for values in by_subject(self.series).values()]
        shown = [f"{len(dates)} values, {dates[0]} to {dates[-1]}" for dates in instruments]
        if len(shown) > 1:
            shown = [f"{label}: {text}" for label, text in zip(self.series, shown, strict=True)]
        return (
            f"Instrument(series=<{'; '.join(shown)}>, variable={self.variable!r}, "
            f"draw_first_stage={self.draw_first_stage})"
        )

    @property
    def names(self) -> list[str]:
        """The names of the shocks."""
        return [self.variable] if isinstance(self.variable, str) else list(self.variable)

    def checked_names(self, sample: Sample) -> list[str]:
        """Check the series and the dates, without a regression."""
        self._rows(sample)
        matched(self.series, sample.design)
        return self.names

    def shocks(self, sample: Sample, date: int, random_seed: RandomSeed) -> "Instrumented":
        """Regress every draw's residuals on the instruments."""
        design = sample.design
        rng = np.random.default_rng(checks.generator(random_seed).integers(2**63))  # its own stream
        rows, (dates, z) = self._rows(sample), matched(self.series, design)
        drawn = self.draw_first_stage and sample.shape != (1, 1)
        uniform, at_stake = (
            rng.spawn(1)[0].random((*sample.shape, len(rows))),
            np.zeros(sample.shape),
        )
        calibrated, flat = np.empty((2, *sample.shape, design.n_series, len(rows)))
        total_errors, total_weights = np.zeros((len(dates), len(rows))), np.zeros(len(dates))
        for chunk, errors in errors_by_chunk(sample, dates):
            weights, at = date_weights(chunk, dates), chunk.index
            total_errors += errors[..., rows].sum(axis=0)
            total_weights += weights.sum(axis=0)
            stage = FirstStage.fit(errors, z, weights)
            calibrated[at] = flat[at] = stage.slopes
            if drawn:
                error = stage.draw_error(rng)
                flat[at] += error
                calibrated[at], at_stake[at] = calibrated_slopes(
                    stage, error, usual_covariance(chunk, dates), rows, uniform[at], sample.shocked
                )
        mean_errors = total_errors * design.scale[rows] / np.prod(sample.shape)
        attrs = FirstStage.fit(mean_errors[None], z, total_weights[None]).summary()
        self._warn_if_weak(attrs, float(np.median(at_stake)), len(sample.shocked))
        complete = len(rows) == len(sample.shocked)
        return Instrumented(self.names, complete, rows, calibrated, flat, attrs=attrs)

    def _rows(self, sample: Sample) -> list[int]:
        """Return the positions of the named series. In a recursion each needs its own equation."""
        rows = checks.positions("Instrument", self.names, sample.design.variables)
        if len(rows) > 1:
            shock_positions("Instrument", self.names, sample.fitted.design.variables, sample.design)
        return rows

    def _warn_if_weak(self, attrs: dict[str, Any], at_stake: float, n_series: int) -> None:
        names, several = _listed(self.names), len(self.names) > 1
        subject = "The instruments are" if several else "The instrument is"
        if min(attrs["first_stage_f"], attrs["first_stage_robust_f"]) < _WEAK_BELOW:
            of = "the combination that they predict worst has a" if several else "its"
            advice = (
                "Check their dates, and that they do not all move the series alike."
                if several
                else "Check its dates, and that this is the series which it moves."
            )
            warn(
                f"{subject} weak for {names}: {of} first-stage F {'of' if several else 'is'} "
                f"{attrs['first_stage_f']:.1f}, and {attrs['first_stage_robust_f']:.1f} allowing "
                f"for heteroskedasticity. Below {_WEAK_BELOW:.0f}, the responses and their bands "
                f"are unreliable. {advice}"
            )
        elif at_stake > _MOST_AT_STAKE:
            warn(
                f"{subject} weak for {n_series} series: much of what the first stage seems to "
                "explain in them is noise. Variance shares, history and responses to one standard "
                f"deviation then lean towards the errors of {names}. Use fewer series, or "
                f"responses with scale={dict.fromkeys(self.names, 1)}, which do not.",
            )


@dataclass
class Instrumented(Shocks):
    """The shocks whose impacts span the slopes of the errors on the instruments.

    Attributes
    ----------
    rows
        The positions of the series that the shocks are named after.
    slopes, flat_slopes
        Over (chain, draw, series, instrument): calibrated, and under a flat prior.
    """

    rows: list[int]
    slopes: np.ndarray
    flat_slopes: np.ndarray

    def impact(self, chunk: Chunk, covariance: Covariance) -> np.ndarray:
        """Return the recursive shocks within the span, each of which raises its own series."""
        slopes = covariance.all_rows(covariance.own_rows(self.slopes[chunk.index]))
        white = covariance.whiten(slopes)
        if len(self.rows) == 1:
            impact = slopes / np.linalg.norm(white, axis=1, keepdims=True)
        else:
            impact = covariance.root() @ np.linalg.qr(white)[0]
            # A shock is the errors times these weights. Rotate them to an upper triangle.
            weights = covariance.solve(impact)[:, self.rows]
            impact = impact @ np.linalg.qr(weights[:, ::-1].mT)[0][..., ::-1]
        own = np.einsum("nii->ni", impact[:, self.rows])
        return np.asarray(impact * np.where(own < 0, -1.0, 1.0)[:, None])

    def for_scaling(self) -> Self:
        """Return the slopes under a flat prior, since proportions need no prior on the size."""
        return replace(self, slopes=self.flat_slopes)


def _one_or_several(name: str, value: Any) -> str | tuple[str, ...]:
    if isinstance(value, set | frozenset):
        raise ValueError(f"{name} gives the order of a recursion. Write a list, not a set.")
    names = checks.names(name, value)
    return names[0] if len(names) == 1 else names


def _listed(names: Any) -> str:
    *earlier, last = map(repr, names)
    return f"{', '.join(earlier)} and {last}" if earlier else last
