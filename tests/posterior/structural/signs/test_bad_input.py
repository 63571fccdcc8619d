"""Restrictions that cannot be read or met are refused with their cause."""

import numpy as np
import pytest

import pvar
from pvar import Narrative, Ratio, Sign, SignRestrictions
from tests.support.fitting import noise, quick_fit
from tests.support.simulated.structural import simulated

DATA = simulated(120)[0]
SIGNS = {"a": {"output": "+", "prices": "0"}, "b": {"rate": "+"}}


@pytest.fixture(scope="module")
def fit():
    return quick_fit(pvar.VAR(2, pvar.Flat()), DATA, draws=100, exclude=("1805-01", "1805-02"))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Sign("up"), r"sign must be \+ or - or 0"),
        (lambda: Sign("+", (3, 1)), "Swap the two horizons"),
        (lambda: Sign("+", [0, 1, 2]), "a first and a last"),
        (lambda: Sign("+", "long run"), "'long-run'"),
        (lambda: Sign("+", -1), "at least 0"),
        (lambda: Ratio("a", "x", "y"), "has no bound"),
        (lambda: Ratio("a", "x", "x", 0), "always one"),
        (lambda: Ratio("a", "x", "y", 2, 1), "contradict"),
        (lambda: Narrative("a", "1979-10"), "says nothing"),
        (lambda: Narrative("a", "1979-10", "0"), r"must be \+ or -,"),
        (lambda: Narrative("a", "1979-10", series="x"), "Choose from largest, overwhelming"),
        (lambda: Narrative("a", "1979-10", contribution="largest"), "needs the series"),
        (lambda: Narrative("a", ["1979", "1980", "1981"], "+"), "first and last of a span"),
        (lambda: SignRestrictions({"a": {}}), r"must map series to \+ or -"),
        (lambda: SignRestrictions({"a": {"x": False}}), r"must map series to \+ or -"),
        (lambda: SignRestrictions({"a": {"x": {"sign": "+", "to": 2}}}), "for 'x'.*no key 'to'"),
        (lambda: SignRestrictions(SIGNS, narrative=["1979"]), "entry 1 must be a pvar.Narrative"),
        (lambda: SignRestrictions(SIGNS, narrative=Narrative("c", 1, "+")), "narrative names 'c'"),
        (lambda: SignRestrictions(SIGNS, ratios=Ratio("c", "x", "y", 0)), "ratios names 'c'"),
    ],
)
def test_what_cannot_be_read(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    ("signs", "ratios"),
    [
        ({"x": ["+", "0"]}, []),
        ({"x": ["+", Sign("-", (2, 5))]}, []),
        ({"x": ["+", Sign("-", 2, cumulative=True)]}, []),
        ({"x": [Sign("+", "long-run"), Sign("0", "long-run")]}, []),
        ({"x": "+", "y": "-"}, [Ratio("a", "x", "y", lower=0)]),
        ({"y": "0"}, [Ratio("a", "x", "y", upper=1)]),
        ({}, [Ratio("a", "x", "y", upper=1), Ratio("a", "x", "y", lower=2)]),
        ({"x": "+", "y": "+"}, [Ratio("a", "x", "y", upper=1), Ratio("a", "y", "x", upper=1)]),
    ],
)
def test_a_contradiction_names_only_the_restrictions_at_fault(signs, ratios):
    with pytest.raises(ValueError, match="contradict each other") as error:
        SignRestrictions({"a": {"innocent": "+", **signs}}, horizon=2, ratios=ratios)
    assert "innocent" not in str(error.value)


def test_near_contradictions_pass():
    signs = {"x": ["+", Sign("-", 3, cumulative=True), Sign("-", "long-run")], "y": "-"}
    ratios = [Ratio("a", "x", "y", -1e-3, 1e12), Ratio("a", "x", "z", upper=-1)]
    assert SignRestrictions({"a": signs}, horizon=2, ratios=ratios).ratios == tuple(ratios)


@pytest.mark.parametrize(
    ("signs", "message"),
    [
        ({"a": {"output": Sign("0", (0, 2))}}, "'a' has 3, but with 3 series .* at most 2"),
        ({key: {"output": 0, "prices": 0} for key in "ab"}, "'b' has 2, .* 1 beside those of 'a'"),
        ({key: {"output": 0, "rate": 1} for key in "abc"}, "'c' has 1, .* at most 0"),
    ],
)
def test_too_many_zeros(fit, signs, message):
    with pytest.raises(ValueError, match=f"Too many zeros: {message}"):
        pvar.impulse_responses(fit, 0, SignRestrictions(signs))


def test_a_zero_that_repeats_others_counts_once(fit):
    zeros = [Sign("0", (0, 1)), Sign("0", (0, 1), cumulative=True)]
    schemes = (SignRestrictions({"a": {"output": z, "rate": "+"}}) for z in (zeros, zeros[0]))
    np.testing.assert_allclose(*(pvar.impulse_responses(fit, 2, s) for s in schemes), atol=1e-12)


def test_a_zero_that_the_model_imposes_already(fit):
    idata = fit.copy()
    idata.posterior["coef"] = 0.0 * idata.posterior["coef"]
    with pytest.raises(ValueError, match="A zero of 'a' restricts nothing"):
        pvar.impulse_responses(idata, 0, SignRestrictions({"a": {"rate": ["+", Sign("0", 1)]}}))


def claim(shock, contribution, series="rate"):
    return Narrative(shock, "1803-01", series=series, contribution=contribution)


@pytest.mark.parametrize(
    ("narrative", "message"),
    [
        (Narrative("a", "1979-10", "+"), "1979-10, is outside the sample, .* 1800-03 to 1809-12"),
        (Narrative("a", "1800-02", "+"), "only as lags"),
        (Narrative("a", ("1809", "1810"), "+"), "1810-12, is outside the sample"),
        (Narrative("a", ("1803", "1802"), "+"), "Swap the two dates"),
        (Narrative("a", "1803Q1", "+"), "covers the data's dates"),
        (Narrative("a", "soon", "+"), "not a date"),
        (Narrative("a", "1805-04", "+"), "1805-04, is excluded"),
        (claim("a", "largest", "oil"), "narrative names 'oil'"),
        ([Narrative("a", ("1803", "1803"), "+"), Narrative("a", "1803-05", "-")], "contradict"),
        ([claim("a", "largest"), claim("b", "overwhelming")], "contradict"),
        ([claim("a", "negligible"), claim("a", "overwhelming")], "contradict"),
        (claim("a", "largest", "prices"), "contradict.*'prices' to it is zero"),
    ],
)
def test_a_narrative_that_this_fit_cannot_meet(fit, narrative, message):
    with pytest.raises(ValueError, match=message):
        pvar.impulse_responses(fit, 0, SignRestrictions(SIGNS, narrative=narrative))


def test_the_long_run_of_a_unit_root():
    idata = quick_fit(pvar.VAR(1, pvar.Flat()), (noise(150, 2) + 0.3).cumsum())
    with pytest.raises(ValueError, match=r"'s1' is positive in the long run.*unit root"):
        pvar.impulse_responses(idata, 0, SignRestrictions({"a": {"s1": Sign("+", "long-run")}}))


def test_a_shock_without_a_sign_is_pointed_out(fit):
    with pytest.warns(UserWarning, match="No restriction gives 'a' a sign"):
        result = pvar.impulse_responses(fit, 0, SignRestrictions({"a": {"output": 0, "rate": 0}}))
    assert 0.25 < (result.sel(variable="prices") > 0).mean() < 0.75


@pytest.mark.parametrize("joint", [False, True])
def test_a_hard_search_names_the_restriction_that_rejects_most(fit, joint):
    def search(width):
        ratio = Ratio("a", "output", "prices", 0.01, 0.01 + width)
        scheme = SignRestrictions({"a": {"output": 1, "prices": 1}}, 0, 20, (), ratio, joint)
        return pvar.impulse_responses(fit, 0, scheme)

    culprit = (
        r"rejects most \(.*%\) is that after 'a' the response of 'output' over that of 'prices'"
    )
    with pytest.warns(UserWarning, match=rf"effective sample (is|of) \d+.*{culprit}"):
        search(4e-4 / (3 if joint else 0.2))
    with pytest.raises(ValueError, match=f"No rotation met the signs.*{culprit}"):
        search(1e-12)
