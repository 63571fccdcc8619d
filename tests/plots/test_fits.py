import numpy as np
import pytest
from matplotlib import pyplot

import pvar
from tests.posterior.test_storage import NAMES
from tests.support.fitting import noise, quick_fit


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def median_line(panel):
    return next(line for line in panel.lines if line.get_label() == "median")


def test_paths_are_those_of_the_fit(us_data, factor_fit):
    line = median_line(pvar.plots.volatility(factor_fit, "rate")[0])
    sd = np.sqrt(pvar.covariance(factor_fit, "all").values[..., 2, 2])
    np.testing.assert_allclose(line.get_ydata(), np.median(sd, axis=(0, 1)))
    assert line.get_xdata()[0] == np.datetime64("1959-10-01")
    assert len(pvar.plots.factor_volatility(factor_fit)) == 2

    idata = quick_fit(pvar.models.tvp_sv(), us_data[:50], store_paths=True)
    _, axes = pyplot.subplots()
    assert pvar.plots.drifting_coefficients(idata, [("rate", "const")], axes=axes) == [axes]
    path = pvar.coefficients(idata, "all").sel(equation="rate", regressor="const")
    np.testing.assert_allclose(median_line(axes).get_ydata(), path.median(("chain", "draw")))
    assert len(pvar.plots.drifting_coefficients(idata)) == 6
    assert pvar.plots.coefficient_map(idata, "drift").images[0].get_array().min() >= 0
    with pytest.raises(ValueError, match="no drift"):
        pvar.plots.drifting_coefficients(factor_fit)


def test_maps_show_their_statistic(factor_fit):
    coef, sparse = factor_fit.posterior["coef"].values[..., :-1], pvar.SAVS(0.1).apply(factor_fit)
    for idata, statistic, expected in [
        (factor_fit, "median", np.median(coef, axis=(0, 1))),
        (factor_fit, "spread", np.subtract(*np.quantile(coef, [0.75, 0.25], axis=(0, 1)))),
        (sparse, "inclusion", pvar.inclusion_probabilities(sparse)[:, :-1]),
    ]:
        np.testing.assert_allclose(
            pvar.plots.coefficient_map(idata, statistic).images[0].get_array(), expected
        )


def test_structural_plots_show_their_numbers(factor_fit):
    responses = pvar.impulse_responses(factor_fit, 4)
    panel = pvar.plots.impulse_responses(responses)[5]
    assert panel.get_title("left") == "rate → inflation"
    np.testing.assert_allclose(
        median_line(panel).get_ydata(), responses[..., 1, 2].median(("chain", "draw"))
    )
    bars = pvar.plots.variance_decomposition(pvar.variance_decomposition(factor_fit, 4), "gdp")[
        0
    ].patches
    assert sum(bar.get_height() for bar in bars) == pytest.approx(4)
    history = pvar.historical_decomposition(factor_fit, variables="gdp").isel(time=slice(-20, None))
    gap = (history["data"] - history["baseline"].mean(("chain", "draw")))[:, 0]
    np.testing.assert_allclose(
        pvar.plots.historical_decomposition(history)[0].lines[0].get_ydata(), gap
    )
    with pytest.raises(TypeError, match=r"pvar\.impulse_responses"):
        pvar.plots.impulse_responses(factor_fit)


def test_awkward_names_are_drawn_as_they_are():
    names = [*NAMES, r"$\broken$"]
    idata = quick_fit(
        pvar.models.dl_factor_sv(lags=1, factors=1), noise(20, 8).set_axis(names, axis=1)
    )
    for axes in (
        pvar.plots.volatility(idata, names[-1]),
        pvar.plots.loadings(idata),
        pvar.plots.coefficient_map(idata),
        pvar.plots.impulse_responses(pvar.impulse_responses(idata, 2), names[-1], names[3]),
        pvar.plots.variance_decomposition(pvar.variance_decomposition(idata, 2), names[0]),
    ):
        figure = np.ravel(axes)[0].figure
        figure.canvas.draw()  # which fails if a name is taken for a formula
        assert any(names[-1] in text.get_text() for text in figure.findobj(pyplot.Text))


def test_a_large_map_names_every_row_and_column_or_as_many_as_fit():
    data = noise(30, 40)
    idata = quick_fit(pvar.VAR(2, pvar.ConjugateMinnesota(0.2)), data, draws=2)
    panel = pvar.plots.coefficient_map(idata)
    assert [label.get_text() for label in panel.get_yticklabels()] == list(data)
    assert [label.get_text() for label in panel.get_xticklabels()] == 2 * list(data)
    small = pvar.plots.coefficient_map(idata, axes=pyplot.subplots(figsize=(3, 2))[1])
    labels = small.get_xticklabels()
    assert 4 < len(labels) < 40
    assert all(x.get_text() == f"s{x.get_position()[0] % 40}" for x in labels)
