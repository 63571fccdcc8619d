"""Signs together with instruments."""

import numpy as np
import pytest
from scipy import linalg

import pvar
from tests.support.fitting import noise
from tests.support.monte_carlo import LIMIT
from tests.support.simulated.structural import instrumented, least_squares
from tests.support.small_fits import DATA as SMALL
from tests.support.small_fits import small_fit

DATA, SHOCKS, Z, IMPACT = instrumented(200)
ONE = pvar.Instrument(SHOCKS["s0"] + 0.3 * Z["b"], "s3", draw_first_stage=False)
TWO = pvar.Instrument(Z, ["s3", "s1"], draw_first_stage=False)
DRAWS = 1000
pytestmark = pytest.mark.filterwarnings("ignore:The instruments? (is|are) weak")


@pytest.fixture(scope="module")
def fit():
    return least_squares(DATA, DRAWS, 1)


def impacts(idata, scheme, **options):
    return pvar.impulse_responses(idata, 0, scheme, **options).values[0, :, 0]


def by_rejection(fit, instrument, accept, size=20_000):
    """Return impacts under uniform rotations within the instruments' span and outside it."""
    root = np.linalg.cholesky(fit[0].sigma_u)
    span = np.linalg.solve(root, impacts(least_squares(DATA, 1, 1)[1], instrument)[0])
    blocks = []
    for basis in (span, linalg.null_space(span.T)):
        normals = np.random.default_rng(basis.shape[1]).normal(size=(size, *basis.shape[1:] * 2))
        left, _, right = np.linalg.svd(normals)
        blocks.append(root @ basis @ left @ right)
    candidates = np.concatenate(blocks, axis=-1)
    return candidates[accept(candidates)]


def assert_same_means(ours, theirs):
    theirs = theirs[..., : ours.shape[-1]]
    for power in (1, 2):  # resampling at most doubles the variance
        a, b = ours**power, theirs**power
        error = np.sqrt(2 * a.var(axis=0) / len(a) + b.var(axis=0) / len(b))
        np.testing.assert_array_less(np.abs(a.mean(axis=0) - b.mean(axis=0)), LIMIT * error + 1e-8)


@pytest.mark.parametrize("joint", [False, True])
def test_further_shocks_are_uniform_beside_the_instruments(fit, joint):
    signs = {"demand": {"s0": "+", "s3": "-"}, "supply": {"s0": "+", "s2": "-"}}
    ours = impacts(fit[1], pvar.SignRestrictions(signs, joint=joint, instrument=ONE))

    def accept(b):
        return (b[:, [3, 0, 3, 0, 2], [0, 1, 1, 2, 2]] * [1, 1, -1, 1, -1] > 0).all(axis=1)

    assert_same_means(ours, by_rejection(fit, ONE, accept))


def test_signs_replace_the_recursion_of_several_instruments(fit):
    signs = {"rest": {"s4": "+"}, "s1": {"s3": "-"}}
    scheme = pvar.SignRestrictions(signs, instrument=TWO)
    assert list(pvar.impulse_responses(fit[1], 0, scheme)["shock"]) == ["s3", "s1", "rest"]

    def accept(b):
        return (b[:, [3, 1, 3, 4], [0, 1, 1, 2]] * [1, 1, -1, 1] > 0).all(axis=1)

    assert_same_means(impacts(fit[1], scheme), by_rejection(fit, TWO, accept))


def test_zeros_hold_within_the_span_and_outside_it(fit):
    signs = {"s1": {"s3": "0", "s1": "-"}, "rest": {"s3": "0", "s0": "0", "s4": "+"}}
    ours = impacts(fit[1], pvar.SignRestrictions(signs, instrument=TWO))
    span = impacts(fit[1], TWO)[0]
    triangle = np.linalg.cholesky(span[[3, 1]] @ span[[3, 1]].T) * [1, -1]
    expected = span @ np.linalg.solve(span[[3, 1]], triangle)
    np.testing.assert_allclose(ours[..., :2] - expected, 0.0, atol=1e-9)
    np.testing.assert_allclose(ours[:, [3, 0], 2], 0.0, atol=1e-9)
    products = ours.mT @ np.linalg.solve(fit[0].sigma_u, ours)
    np.testing.assert_allclose(products - np.eye(3), 0.0, atol=1e-9)


@pytest.mark.parametrize("scale", [None, {"s3": 1}])
def test_signs_on_one_instruments_shock_select_among_its_draws(scale):
    idata, alone = least_squares(DATA, 300, 1)[1], pvar.Instrument(ONE.series, "s3")
    free = impacts(idata, alone, scale=scale)[..., 0]
    ratios = free[:, 0] / free[:, 3]
    bound = pvar.Ratio("s3", "s0", "s3", lower=float(np.quantile(ratios, 0.2)))
    scheme = pvar.SignRestrictions({"rest": {"s4": "+"}}, ratios=[bound], instrument=alone)
    kept = pvar.impulse_responses(idata, 0, scheme, scale=scale)
    source = kept["source_draw"].values[0]
    np.testing.assert_allclose(kept.values[0, :, 0, :, 0], free[source])
    assert set(source) == set(np.flatnonzero(ratios > bound.lower))
    assert kept.attrs["acceptance_rate"] == pytest.approx(0.8) and "first_stage_f" in kept.attrs


def test_a_narrative_holds_at_a_date_with_another_covariance():
    z = pvar.Instrument(SMALL["c"] + 0.3 * noise(24, 1, seed=4)["s0"], "c")
    story = pvar.Narrative("rest", "1983Q2", "+", series="a", contribution="largest")
    scheme = pvar.SignRestrictions({"rest": {"b": "+"}}, narrative=[story], instrument=z)
    idata = small_fit("cholesky").sel(draw=slice(0, 19))
    shocks = pvar.structural_shocks(idata, scheme)
    assert (shocks.sel(shock="rest", time="1983-04-01") > 0).all()
    alone = pvar.structural_shocks(idata, z).values[..., 0]
    source = shocks["source_chain"].values, shocks["source_draw"].values
    np.testing.assert_allclose(shocks.sel(shock="c"), alone[source], atol=1e-9)


@pytest.mark.parametrize(
    ("signs", "instrument", "message"),
    [
        ({"s3": {"s0": "0"}}, ONE, "'s3' has 1, but with one instrument it can take at most 0"),
        (
            {"x": dict.fromkeys(["s0", "s1", "s2"], "0")},
            TWO,
            "5 series and 2 instruments .* most 2",
        ),
        ({x: {"s0": "+"} for x in "abcd"}, TWO, "signs and instrument name 6 shocks"),
        ({"s3": {"s0": "-" if IMPACT[0, 0] > 0 else "+"}}, ONE, "No rotation met the signs"),
        ({"x": {"s0": "+"}}, Z, r"instrument must be one of pvar.Instrument\(\)"),
    ],
)
def test_what_the_instruments_rule_out_is_refused(signs, instrument, message):
    with pytest.raises((TypeError, ValueError), match=message):
        scheme = pvar.SignRestrictions(signs, max_tries=20, instrument=instrument)
        impacts(least_squares(DATA, 2, 1)[1], scheme)


def test_the_schemes_pass_the_check_of_parts():
    z = noise(60, 2).set_axis(["x", "y"], axis=1)
    both = pvar.Instrument(z, ["b", "a"])
    for scheme in (both, pvar.SignRestrictions({"a": {"c": "+"}}, instrument=both)):
        assert pvar.extending.check(scheme)["shocks"].startswith("passed")
