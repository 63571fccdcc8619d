"""Local projections on the rows of a fit, to set beside its responses."""

import logging

from pvar.core.messages import Message
from pvar.posterior.compat import InferenceData
from pvar.posterior.dynamics.shocks import Identification
from pvar.posterior.sample import Sample
from pvar.projections.responses import Projections
from pvar.projections.rows import as_published
from pvar.projections.shrinkage import TowardsVAR
from pvar.workflow.arguments import settings

_log = logging.getLogger("pvar.models")
PRIORS = {"least-squares": None, "shrunk": TowardsVAR()}


def projections_for(
    idata: InferenceData, asked: settings.Analysing, identification: Identification, exclude: bool
) -> Projections | None:
    """Return any projections that are asked for, with the data and lags of a fit or its stand-in.

    They leave out the pandemic, unless the user has said what to `exclude`.
    """
    if asked.projections is None:
        return None
    design = Sample(idata).design
    try:
        rows = as_published(design, [] if exclude else None)
        projections = Projections(rows, asked.horizon, identification, PRIORS[asked.projections])
        projections.checked_names()
    except ValueError as error:
        raise ValueError(Message("{projections}: {}", error)) from None
    if design.left_out:
        _log.warning(f"The projections leave out the derived {', '.join(design.left_out.names)}.")
    return projections
