"""The Beveridge-Nelson gap, against sums of forecasts that are made one step at a time."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest

import pvar
from tests.support.fitting import known_posterior, noise, quick_fit

DATA = noise(50, 2).rolling(2, min_periods=1).sum() * [1, 3] + [0.5, 4]
MODEL = pvar.VAR(2, pvar.ConjugateMinnesota(0.3))
COEF = ("equation", "regressor")


def summed(coef, recent, unlagged=lambda step: [1.0]):
    """Return minus the excess of 400 forecasts of the first series over the 400 that follow."""
    path = list(recent)
    for step in range(800):
        path.append(coef @ np.r_[path[-1], path[-2], unlagged(step)])
    first = np.array(path)[len(recent) :, 0]
    return first[400:].sum() - first[:400].sum()


def test_an_autoregression_has_the_textbook_gap():
    fit = known_posterior(
        DATA[["s0"]],
        1,
        2,
        coef=(COEF, [[0.6, 0.2]]),
        covariance=(("equation", "equation_"), [[1.0]]),
    )
    gap = pvar.output_gap(fit, "s0")
    assert gap.dims == ("chain", "draw", "time")
    np.testing.assert_allclose(gap[0, 0], -0.6 / 0.4 * (DATA["s0"][1:] - 0.5))


def test_the_gap_of_levels_under_a_code_and_its_plot():
    levels = np.exp(DATA.cumsum() / 100)
    fit, rates = quick_fit(MODEL, levels, codes=5, draws=3), np.log(levels).diff().to_numpy()
    gap = pvar.output_gap(fit, "s0").values[0]
    for draw, coef in enumerate(pvar.coefficients(fit).values[0]):
        assert gap[draw, -5] == pytest.approx(summed(coef, rates[:-4]))
    (panel,) = pvar.plots.output_gap(fit, "s0")
    np.testing.assert_allclose(panel.lines[0].get_ydata(), 100 * np.median(gap, axis=0))
    plt.close("all")


def test_seasons_are_no_part_of_the_gap_and_exogenous_series_rest():
    data, exog = DATA + np.tile([3, -1, 0, -2], 13)[:50, None], noise(50, 1, seed=2).add_prefix("x")
    fit = quick_fit(replace(MODEL, seasons=["s0", "s1"]), data, exog=exog + 2, draws=1)
    design = replace(MODEL, seasons=["s0", "s1"]).design(data, exog=exog + 2)
    dummies, rest = design.seasonal_dummies(data.index[-4:] + 4).to_numpy(), exog[2:].mean() + 2
    coef = pvar.coefficients(fit).values[0, 0]
    expected = summed(coef, data.to_numpy(), lambda step: np.r_[rest, dummies[step % 4], 1.0])
    assert pvar.output_gap(fit, "s0")[0, 0, -1] == pytest.approx(expected)


def test_growth_is_measured_from_the_mean_of_its_date():
    means = pvar.CommonTrends({"g": {"s0": 1}}, 0.2)
    fit = quick_fit(replace(MODEL, steady_state=means), DATA, draws=1, tune=5)
    cycles = DATA.to_numpy()[2:] - pvar.steady_state(fit).values[0, 0]
    expected = summed(pvar.coefficients(fit).values[0, 0], cycles[:20], lambda step: [0.0])
    assert pvar.output_gap(fit, "s0")[0, 0, 19] == pytest.approx(expected)


@pytest.mark.slow
def test_drifting_coefficients_stay_as_they_are_at_each_date():
    model = replace(MODEL, drift=pvar.CommonDrift())
    fit = quick_fit(model, DATA, draws=1, tune=5, store_paths=True)
    coef = pvar.coefficients(fit, date=DATA.index[21]).values[0, 0]
    assert pvar.output_gap(fit, "s0")[0, 0, 19] == pytest.approx(summed(coef, DATA.to_numpy()[:22]))


def test_a_derived_series_has_the_gap_of_its_parts():
    fit = quick_fit(replace(MODEL, identities="derive"), DATA.assign(total=DATA.sum(axis=1)))
    first, second, total = (pvar.output_gap(fit, name) for name in ("s0", "s1", "total"))
    np.testing.assert_allclose(total, first + second, atol=1e-8)


def test_stationary_draws_stand_in_for_explosive_ones():
    fit = quick_fit(MODEL, DATA, draws=4)
    before = pvar.output_gap(fit, "s0")
    fit.posterior["coef"].values[0, 1, 1, 1] = 3.0
    with pytest.warns(UserWarning, match="25% of the draws are explosive"):
        gap = pvar.output_gap(fit, "s0")
    np.testing.assert_allclose(gap, before[:, [0, 2, 2, 3]])
    assert gap.attrs["explosive_share"] == 0.25
    with pytest.raises(ValueError, match="All draws are explosive"):
        pvar.output_gap(fit.isel(draw=[1]), "s0")


def test_what_is_no_growth_rate_is_refused():
    model, levels = pvar.VAR(1, pvar.ConjugateMinnesota(0.2, 1)), 10 + DATA.cumsum()
    with pytest.raises(ValueError, match="'s1' is fitted as a level that trends"):
        pvar.output_gap(quick_fit(model, levels), "s1")
    fit = quick_fit(model, levels, codes=4)
    with pytest.raises(ValueError, match="'s1' is fitted under code 4"):
        pvar.output_gap(fit, "s1")
    with pytest.raises(ValueError, match="variable names 'gdp'"):
        pvar.output_gap(fit, "gdp")
