"""Gaps in two rates, whose spread's lag is a regressor, against the density written out."""

import numpy as np
import pytest

import pvar
from pvar.custom_steps.layers.carried_lags import CarriedImputationStep
from pvar.custom_steps.layers.imputation import FREE
from tests.support.simulated.spreads import CHANGES, economy


@pytest.mark.slow
@pytest.mark.parametrize(
    "parts",
    [(pvar.ConjugateMinnesota(0.5),), (pvar.Normal(0.3), pvar.FactorSV(1), pvar.CommonDrift())],
)
def test_the_curvature_and_the_gradient_follow_the_spread(parts):
    table = economy(40)
    table.iloc[:6, 2:] = table.iloc[20:22, 1:3] = table.iloc[21, 0] = np.nan
    table.iloc[-3:, 1:] = np.nan
    model = pvar.VAR(2, *parts, missing=pvar.Imputed(), identities="derive").build(
        table, codes=CHANGES
    )
    (step,) = (x for x in pvar.steps(model).methods if isinstance(x, CarriedImputationStep))
    rng, completion, design = np.random.default_rng(0), step.completion, model.pvar.design
    point = {k: v + 0.2 * rng.normal(size=v.shape) for k, v in model.initial_point().items()}
    coefs = step.system.coefficients_by_date(point)
    diagonal, root, sign = step.system.precision(point)

    def errors(moves):
        values = completion.values(point | {FREE: moves}).T
        changes = (design.center + design.scale * values) @ [0, -1, 1]
        spread = changes.cumsum() - changes[:10].sum() + table["spread"].iloc[10]
        lagged = (spread - design.exog_center) / design.exog_scale
        out = [completion.prior_offset + completion.prior_slope @ moves]
        for t in range(len(design.dates)):
            x = np.r_[values[t + 1], values[t], lagged[t + 1], 1.0]
            precision = np.diag(diagonal[:, t]) + sign * root[..., t] @ root[..., t].T
            error = values[t + 2] - x @ coefs[min(t, len(coefs) - 1)]
            out.append(np.linalg.cholesky(precision).T @ error)
        return np.concatenate(out)

    moves = point[FREE]
    slopes = np.column_stack([errors(moves + unit) - errors(moves) for unit in np.eye(len(moves))])
    band, gradient = step.conditional(point)
    upper = sum(np.diag(band[: len(band) - d, d], d) for d in range(band.shape[1]))
    np.testing.assert_allclose(upper, np.triu(slopes.T @ slopes), atol=1e-7)
    np.testing.assert_allclose(gradient, slopes.T @ errors(moves), atol=1e-7)

    if len(parts) > 1:  # its declared density is given the factors
        return
    logp, other = model.compile_logp(), moves + rng.normal(size=len(moves))
    change = 0.5 * (np.square(errors(moves)).sum() - np.square(errors(other)).sum())
    assert logp(point | {FREE: other}) - logp(point) == pytest.approx(change)
