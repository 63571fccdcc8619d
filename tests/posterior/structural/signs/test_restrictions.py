"""Every kind of restriction holds in the results, with every model."""

import dataclasses
import json
import pickle
import tomllib

import numpy as np
import pytest
import tomli_w
import xarray as xr

import pvar
from pvar import Narrative, Ratio, Sign, SignRestrictions
from pvar.posterior.results import design_of
from pvar.posterior.structural.signs import reporting
from tests.support.fitting import quick_fit
from tests.support.simulated.structural import IMPACT, UNITS, least_squares, simulated
from tests.support.small_fits import small_fit

DATA, SHOCKS = simulated(300)
EVERYTHING = SignRestrictions(
    {
        "policy": {"rate": ["+", Sign("-", (8, 9))], "prices": Sign("-", 4, cumulative=True)},
        "demand": {"output": ["+", Sign("0", "long-run")]},
    },
    horizon=1,
    narrative=[Narrative("policy", ("1801-01", "1801-02"), "+", "rate", "largest")],
    ratios=[Ratio("policy", "output", "rate", upper=0.0)],
    joint=True,
)


@pytest.fixture(scope="module")
def fit():
    return quick_fit(pvar.VAR(1, pvar.Flat()), DATA, draws=100, chains=2)


def test_plain_signs_give_the_rotations_of_release_0_2():
    signs = {"a": {"output": "+", "prices": "-"}, "b": {"rate": 1, "output": -1, "prices": -1}}
    result = pvar.impulse_responses(
        least_squares(DATA, 5)[1], 0, SignRestrictions(signs, 2), random_seed=7
    )
    released = [-0.7138847236, -0.401781219, -0.332259065, -0.5763737789, -0.2078051006]
    np.testing.assert_allclose(result[0, :, 0, 0, 1], released, rtol=1e-7)
    assert result.attrs == {"acceptance_rate": 5 / 388, "draws_without_rotation": 0}
    assert "source_draw" not in result.coords


@pytest.mark.parametrize("joint", [False, True])
def test_ranges_sums_and_ratios_hold_where_they_should_and_nowhere_else(fit, joint):
    signs = {
        "rate": [Sign("+", 0), Sign("-", (5, 6))],
        "prices": Sign("-", 3, cumulative=True),
        "output": Sign("-", "long-run"),
    }
    ratio = Ratio("policy", "prices", "rate", -3000.0, 2000.0, at=(0, 1))
    scheme = SignRestrictions({"policy": signs}, ratios=ratio, joint=joint)
    output, prices, rate = pvar.impulse_responses(fit, 150, scheme).values[..., 0].T
    assert (rate[0] > 0).all() and (rate[5:7] < 0).all() and (rate[2] > 0).any()
    assert (prices[:4].sum(axis=0) < 0).all() and (prices[0] > 0).any()
    assert (output.sum(axis=0) < 0).all() and (output[0] > 0).any()
    ratios = prices[:2] / rate[:2]
    assert -3000 < ratios.min() < -2500 and ratios.max() < 2000


def test_zeros_hold_for_orthogonal_shocks_in_any_order(fit):
    signs = {
        "free": {"rate": "+"},
        "one": {"output": ["+", Sign("0", "long-run")]},
        "two": {"prices": ["+", Sign("0", 3, cumulative=True)], "rate": Sign("0", 2)},
    }
    result = pvar.impulse_responses(fit, 150, SignRestrictions(signs))
    values = result.values / UNITS[:, None]
    for zero in (values[..., 0, 1].sum(-1), values[..., :4, 1, 2].sum(-1), values[..., 2, 2, 2]):
        np.testing.assert_allclose(zero, 0, atol=1e-9)
    source = result["source_chain"].values, result["source_draw"].values
    impact = result.values[:, :, 0]
    np.testing.assert_allclose(impact @ impact.mT, pvar.covariance(fit).values[source])


def test_a_plain_zero_holds_on_impact_only(fit):
    scheme = SignRestrictions({"policy": {"output": "0", "rate": "+"}}, horizon=2)
    result = pvar.impulse_responses(fit, 2, scheme).sel(shock="policy")
    output = np.abs(result.sel(variable="output"))
    assert output.sel(horizon=0).max() < 1e-12 < output.sel(horizon=1).min()
    assert (result.sel(variable="rate") > 0).all()


def test_zeros_recover_known_shocks():
    impact = IMPACT * [[1, 1, 0], [1, 1, 0], [1, 0, 1]]
    data, shocks = simulated(3000, impact)
    idata = quick_fit(pvar.VAR(1, pvar.Flat()), data, draws=100, exclude=[])
    signs = {
        "output": {"output": "+"},
        "prices": {"prices": "+", "rate": "0"},
        "rate": {"rate": "+", "output": "0", "prices": "0"},
    }
    found = pvar.structural_shocks(idata, SignRestrictions(signs), shocks="rate")
    assert np.corrcoef(found.mean(("chain", "draw"))[:, 0], shocks["rate"][1:])[0, 1] > 0.99
    responses = pvar.impulse_responses(idata, 0, SignRestrictions(signs))
    estimate = responses.median(("chain", "draw"))[0] / UNITS[:, None]
    np.testing.assert_allclose(estimate, impact, atol=0.06)


def test_a_true_narrative_brings_the_shock_closer_to_the_truth(fit):
    truth = SHOCKS["rate"][1:]
    parts = np.abs(SHOCKS[1:] * IMPACT[2])
    lead = parts["rate"] - parts["output"] - parts["prices"]
    narrative = [
        Narrative("policy", date, int(np.sign(truth[date])), "rate", "overwhelming")
        for date in lead.nlargest(4).index
    ]
    errors = []
    for known in ([], narrative):
        scheme = SignRestrictions({"policy": {"rate": "+"}}, narrative=known)
        found = pvar.structural_shocks(fit, scheme).values[..., 0]
        errors.append(np.mean((found - truth.to_numpy()) ** 2))
    assert errors[1] < 0.3 * errors[0]


def assert_narrative_holds(idata, date):
    """Check claims on the dates up to `date` against the shocks and the counterfactuals."""
    first, second, third = idata.posterior["equation"].values.tolist()
    signs = {"a": {first: "0", second: "+"}, "b": {first: "+"}, "c": {third: "+"}}
    span = (date - 2, date)
    narrative = [
        Narrative("b", date, "-"),
        Narrative("a", span, series=second, contribution="largest"),
        Narrative("c", date, series=third, contribution="negligible"),
    ]
    scheme = SignRestrictions(signs, narrative=narrative)
    when = date.to_timestamp()
    assert (pvar.structural_shocks(idata, scheme).sel(time=when, shock="b") < 0).all()

    def contributions(start, series):
        paths = [
            pvar.counterfactual(idata, scheme, without=shock, start=start, variables=series)
            for shock in signs
        ]
        return np.abs([(each["data"] - each["counterfactual"]).sel(time=when) for each in paths])

    assert (contributions(span[0], second).argmax(axis=0) == 0).all()
    a, b, c = contributions(date, third)
    assert (c < a + b).all()
    impact = pvar.impulse_responses(idata, 0, scheme, shocks="a", variables=first)
    np.testing.assert_allclose(impact, 0, atol=1e-10)


@pytest.mark.filterwarnings("ignore:Few draws survive")
@pytest.mark.parametrize(
    "kind",
    [
        "constant",
        "drift",
        *(pytest.param(k, marks=pytest.mark.slow) for k in ("factor", "cholesky")),
    ],
)
def test_a_narrative_uses_the_parameters_of_its_dates(kind):
    idata = small_fit(kind)
    assert_narrative_holds(idata, design_of(idata).dates[-6])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Few draws survive")
@pytest.mark.parametrize("kind", ["tails", "pandemic", "gaps"])
def test_a_narrative_with_outliers_and_gaps(kind):
    data, date = DATA[:80].copy(), DATA.index[70]
    data.loc[date - 1] += 8 * UNITS
    if kind == "gaps":
        data.loc[date - 1, "prices"] = data.loc[date, "output"] = np.nan
    model = {
        "tails": pvar.VAR(
            1, pvar.Normal(), pvar.FactorSV(1, volatility=pvar.SV(tails=pvar.Outliers()))
        ),
        "pandemic": pvar.VAR(
            1, pvar.Normal(), pvar.ConstantCovariance(scaling=pvar.PandemicScaling(str(date - 1)))
        ),
        "gaps": pvar.VAR(1, pvar.Normal(), missing=pvar.Imputed()),
    }[kind]
    assert_narrative_holds(quick_fit(model, data, draws=100), date)


def test_a_narrative_alone_can_define_a_shock(fit):
    scheme = SignRestrictions({"strike": {}}, narrative=Narrative("strike", "1801-01", "-"))
    result = pvar.structural_shocks(fit, scheme)
    assert (result.sel(time="1801-01-01") < 0).all()
    assert result.attrs["rejects_most"] == "'strike' is negative at 1801-01"
    assert result.attrs["rejects_most_share"] == pytest.approx(0.5, abs=0.06)


def test_a_seed_repeats_and_a_result_is_saved_whole(fit, tmp_path):
    scheme = SignRestrictions({"policy": {"output": "0", "rate": "+"}})
    result, again, other = (
        pvar.impulse_responses(fit, 2, scheme, random_seed=s) for s in (1, 1, 2)
    )
    pvar.save(result, tmp_path / "responses.nc")
    xr.testing.assert_identical(pvar.load(tmp_path / "responses.nc"), again)
    assert not np.allclose(result, other)


def test_restrictions_round_trip():
    assert eval(repr(EVERYTHING), globals()) == EVERYTHING
    entries = EVERYTHING.to_dict()
    assert entries == json.loads(json.dumps(entries))
    assert SignRestrictions.from_dict(tomllib.loads(tomli_w.dumps(entries))) == EVERYTHING
    assert hash(pickle.loads(pickle.dumps(EVERYTHING))) == hash(dataclasses.replace(EVERYTHING))
    assert [*SignRestrictions({"a": {"x": 1}}).to_dict()] == [
        "type",
        "signs",
        "horizon",
        "max_tries",
    ]


def test_toml_needs_no_type_keys():
    text = """
        horizon = 1
        joint = true
        ratios = [{ shock = "policy", numerator = "output", denominator = "rate", upper = 0 }]
        [signs.policy]
        rate = ["+", { sign = "-", at = [8, 9] }]
        prices = { sign = "-", at = 4, cumulative = true }
        [signs.demand]
        output = ["+", { sign = 0, at = "long-run" }]
        [[narrative]]
        shock = "policy"
        date = ["1801-01", "1801-02"]
        sign = "+"
        series = "rate"
        contribution = "largest"
    """
    assert SignRestrictions.from_dict(tomllib.loads(text)) == EVERYTHING
    dated = Narrative.from_dict(tomllib.loads('shock = "a"\ndate = 1979-10-06\nsign = 1'))
    assert dated == Narrative("a", "1979-10-06", "+")


@pytest.mark.parametrize("joint", [False, True])
def test_only_a_long_search_shows_progress(fit, joint, monkeypatch, capsys):
    scheme = SignRestrictions({"policy": {"rate": "+"}}, joint=joint)
    for patience in (np.inf, 0.0):
        monkeypatch.setattr(reporting, "_QUIET_SECONDS", patience)
        pvar.impulse_responses(fit, 0, scheme)
        assert ("100%" in capsys.readouterr().err) == (patience == 0)
