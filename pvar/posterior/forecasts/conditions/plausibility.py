"""A warning for conditions that lie so far from the free forecast that their units may be wrong."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pvar.core.messages import Message
from pvar.core.warning import warn
from pvar.data.estimation.design import Design
from pvar.posterior.forecasts.conditions.quantities import Quantities
from pvar.posterior.forecasts.conditions.restrictions import Statement
from pvar.posterior.forecasts.reporting.periods import coding_of
from pvar.posterior.forecasts.reporting.units import TRANSFORMED

# In standard deviations. A severe recession stays under the first. The second is enough for
# transformed values that are so far out at several dates. It is also enough for those beyond the
# third that look like levels, whose distances add up in squares.
IMPLAUSIBLE, SUSPECT, NOTABLE = 10.0, 4.0, 2.0
SUSPECT_DATES = 3


def warn_of_implausible(
    design: Design, statements: Sequence[Statement], stated: Quantities, free: np.ndarray
) -> None:
    """Compare statements with free draws of their quantities, over (draw, statement).

    They are the last of those `stated`. The yardstick is at least the series' own sd, so that a
    calm last date raises no alarm.
    """
    low, middle, high = np.quantile(np.nan_to_num(free), [0.16, 0.5, 0.84], axis=0)
    series, norms = stated.series[-len(statements) :], stated.norms[-len(statements) :]
    usual = norms * _sds(design)[series] / design.scale[series]
    bounds = np.array([each.linear_bounds for each in statements])
    with np.errstate(all="ignore"):
        distance = np.abs(np.clip(middle, *bounds.T) - middle) / np.maximum((high - low) / 2, usual)
    distance[usual < 1e-8 * _sds(design)[series]] = 0.0  # what the data fix
    if not (doubted := _doubted(design, statements, distance)):
        return
    worst = max(doubted, key=lambda i: distance[i])
    measure, others = statements[worst].measure, len(doubted) - 1
    read = f"as a {measure.label}" if measure.unit == TRANSFORMED else f"in {measure.unit}"
    if coding_of(design).has_codes:
        hint = Message("It is read {}. If other units are meant, set {condition_units}.", read)
    else:
        refit = Message.either("fit with codes=...", "give levels with --codes,", "codes")
        hint = Message(
            "It is read in the units of the fitted data. For others, {} and set {condition_units}.",
            refit,
        )
    more = f", and {others} more are far out" if others else ""
    warn(
        Message(
            "{}, which is {:.0f} standard deviations from the free forecast of {:.4g}{}. {}",
            statements[worst].said,
            distance[worst],
            measure.value(middle[worst]),
            more,
            hint,
        )
    )


def warn_of_large(design: Design, statements: Sequence[Statement], stated: Quantities) -> None:
    """Compare shifts or add-factors with their series' own sd, but for levels under logs."""
    usual = stated.norms * _sds(design)[stated.series] / design.scale[stated.series]
    for each, sd in zip(statements, usual, strict=True):
        measure = each.measure
        if measure.floor < 0 and 0 < IMPLAUSIBLE * sd < (size := measure.linear(abs(each.low))):
            warn(
                Message(
                    "{}, which is {:.0f} standard deviations of that series. It is read as {}. If "
                    "other units are meant, set {condition_units}.",
                    each.said,
                    size / sd,
                    repr(measure.label),
                )
            )
            return


def _doubted(design: Design, statements: Sequence[Statement], distance: np.ndarray) -> set[int]:
    """Return the positions of the statements that are too far out."""
    doubted = set(np.flatnonzero(distance > IMPLAUSIBLE).tolist())
    notable = defaultdict(list)
    for i, each in enumerate(statements):
        if each.measure.unit == TRANSFORMED and distance[i] > NOTABLE:
            notable[each.measure.series].append(i)
    for own in notable.values():
        if len(suspects := [i for i in own if distance[i] > SUSPECT]) >= SUSPECT_DATES:
            doubted.update(suspects)
        like_levels = [i for i in own if _looks_like_a_level(design, statements[i])]
        if np.linalg.norm(distance[like_levels]) > SUSPECT:
            doubted.update(like_levels)
    return doubted


def _sds(design: Design) -> np.ndarray:
    sds = design.data.std().to_numpy(copy=True)
    for series, known in design.gaps.known.items() if design.gaps else ():
        sds[series] = known.sd
    return np.asarray(sds)


def _looks_like_a_level(design: Design, statement: Statement) -> bool:
    """Tell whether a transformed value is within the range of a series' levels."""
    levels = coding_of(design).levels[statement.measure.name]
    value = np.clip(0.0, statement.low, statement.high)
    return statement.measure.code not in (1, 7) and bool(levels.min() <= value <= levels.max())
