"""What users publish, for each draw: forecasts, error variances and the sizeable coefficients."""

import numpy as np

from pvar.data.estimation.design import Design
from pvar.posterior.dynamics.future import Future
from pvar.posterior.parts.coefficients import coefficients_at
from pvar.posterior.parts.contracts import errors_of
from pvar.posterior.sample import Chunk

HORIZONS = [1, 4]
# A coefficient is sizeable if its standardised size exceeds this, in this share of the draws.
SIZEABLE, SIZEABLE_SHARE = 0.01, 0.05


def forecast_means(chunk: Chunk) -> np.ndarray:
    """Return each draw's forecast without shocks, over (draw, horizon, series), at `HORIZONS`.

    Coefficients and exogenous series stay at their last values. The units are the model's.
    """
    design, longest = chunk.sample.design, max(HORIZONS)
    exog = design.regressors[design.n_lagged :][: design.exog.shape[1], design.included][:, -1]
    future = Future(chunk, [coefficients_at(chunk, -1)] * longest, [], np.tile(exog, (longest, 1)))
    return future.path()[:, np.subtract(HORIZONS, 1)]


def error_variances(chunk: Chunk) -> np.ndarray:
    """Return the variances of the series' usual errors at the last date."""
    return errors_of(chunk.sample).last_variances(chunk)


def sizeable_bounds(design: Design) -> np.ndarray:
    """Return the size over (equation, regressor) that is `SIZEABLE` in standardised units."""
    targets, regressors = design.rows()
    sds = regressors.std(axis=0)
    return SIZEABLE * targets.std(axis=0)[:, None] / np.where(sds > 0, sds, 1.0)
