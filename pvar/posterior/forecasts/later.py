"""A fit's parameters with data that came out after it."""

from pvar.data.tables import Table
from pvar.posterior.compat import InferenceData


def with_data(idata: InferenceData, data: Table) -> InferenceData:
    """Return a fit whose forecasts start from later data, at the same parameters."""
    raise NotImplementedError
