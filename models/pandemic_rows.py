"""Leaving the pandemic out of a fit whose constant covariance its outliers would dominate."""

import logging
from collections.abc import Callable

from pvar.core.messages import Message
from pvar.data.estimation import pandemic
from pvar.data.estimation.design import Design
from pvar.data.estimation.preparation import shows_pandemic
from pvar.models.declaration.parts import Errors

_log = logging.getLogger("pvar.models")


def is_exposed(design: Design, errors: Errors) -> bool:
    """Tell whether the pandemic's outliers are among rows that the errors weigh alike."""
    return errors.is_upset_by_outliers(design.data.index) and shows_pandemic(design)


def without_pandemic(design: Design, lay_out: Callable[[tuple[str, str]], Design]) -> Design:
    """Return the design that `lay_out` makes with the pandemic excluded, and say so.

    The design stays as it is if the rest is too short, or leaves a dummy nothing to fit.
    """
    span = pandemic.span(design.dates)
    try:
        design = lay_out(span)
    except ValueError:
        return design
    _log.warning(Message("Excluded: {} to {}, the pandemic. Set {exclude=[]} to keep it.", *span))
    return design
