"""The search for identities, and the choice of the member to derive."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter1d

import pvar
from pvar.data.coding import Coding
from pvar.data.identities.choice import find_identities
from pvar.data.identities.levels import filled
from pvar.data.identities.rounding import rounding_variance
from tests.readers.files import published
from tests.support.fitting import noise
from tests.support.simulated.spreads import CHANGES, LEVELS, economy


def formulas(table, codes=None, **options):
    coding = Coding.prepare(table, codes, {})
    return sorted(each.in_words(coding) for each in find_identities(coding, **options))


@pytest.mark.parametrize(
    ("codes", "formula"),
    [
        (LEVELS, "spread = long - short"),
        (CHANGES, "spread = spread.L1 + d(long) - d(short)"),
        (CHANGES | {"spread": 2}, "d(spread) = d(long) - d(short)"),
        (LEVELS | {"spread": 2}, "d(spread) = short.L1 + long - long.L1 - short"),
        (CHANGES | {"short": 1}, "spread = short.L1 + spread.L1 + d(long) - short"),
    ],
)
def test_a_spread_that_was_rounded_apart_is_found_under_any_codes(codes, formula):
    assert formulas(economy(decimals=2), codes) == [formula]


@pytest.mark.parametrize("codes", [LEVELS, CHANGES])
def test_the_spread_is_derived_whatever_its_name_and_place(codes):
    table = pvar.transform(economy(), codes)[1:][["short", "spread", "long"]]
    for names in permutations("abc"):
        (found,) = formulas(table.set_axis(list(names), axis=1).sort_index(axis=1))
        assert found.startswith(f"{names[1]} =")


def test_a_spared_series_and_a_policy_rate_are_kept():
    table = economy()[["short", "spread", "long"]]
    assert formulas(table, spared=["spread"]) == ["short = long - spread"]
    table = table.rename(columns={"short": "FEDFUNDS"})
    assert formulas(table, spared=["spread"]) == ["long = FEDFUNDS + spread"]


def test_a_ratio_is_found_in_growth_rates_and_other_weights_are_estimated():
    table = np.exp(0.01 * (noise(60, 2) + 2).cumsum()).set_axis(["debt", "income"], axis=1)
    table["burden"] = 100 * table["debt"] / table["income"]
    assert formulas((1000 * table).round(1), 5) == ["dlog(burden) = dlog(debt) - dlog(income)"]
    table = noise(60, 3).assign(mix=lambda x: 0.37 * x["s0"] + 0.63 * x["s2"] + 2)
    assert formulas(table, spared=["s0", "s2"]) == ["mix = 0.37 s0 + 0.63 s2 + 2"]


def test_a_miss_counts_against_the_rounding():
    table = economy(200)
    table["spread"] += 0.012 * noise(200, 1, seed=1).to_numpy()[:, 0]
    assert formulas(table.round(2), LEVELS) == ["spread = long - short"]
    assert formulas(table.round(4), LEVELS) == []
    thirds = (np.arange(50) ** 2 / 300).round(4)  # quarterly means of months with two decimals
    assert rounding_variance(thirds) == pytest.approx(0.01**2 / 12 / 3)


def test_it_must_hold_at_every_row_that_has_its_members():
    table = economy().assign(late=noise(80, 1, seed=1).to_numpy())
    table.iloc[:40, -1] = np.nan
    table.iloc[:20, 2] += 0.3 * noise(20, 1).to_numpy()[:, 0]
    assert formulas(table, LEVELS | {"late": 1}) == []
    table.iloc[:20, 2] = np.nan
    assert formulas(table, LEVELS | {"late": 1}) == ["spread = long - short"]


@pytest.mark.parametrize("rows", [10, 16, 40])
def test_none_is_found_by_chance_among_many_smooth_trending_or_tied_series(rows):
    white = noise(rows, 12, seed=rows)
    kinds = {
        "twins": white.iloc[:, [0]].to_numpy() + 0.03 * white,
        "trends": (noise(rows, 12, seed=1) + 1).cumsum().cumsum().round(1),
        "smooth": noise(rows, 12, seed=2).apply(gaussian_filter1d, sigma=5),
        "steps": (noise(rows, 12, seed=3) > 1.3).cumsum() * 0.25,
    }
    table = pd.concat([each.add_prefix(kind) for kind, each in kinds.items()], axis=1)
    assert formulas(table) == []


def test_three_spreads_of_three_rates_need_only_two_lags():
    table = economy().assign(mid=lambda x: x["long"] + noise(80, 1, 5).cumsum().to_numpy()[:, 0])
    table = table.assign(
        upper_spread=table["long"] - table["mid"], lower_spread=table["mid"] - table["short"]
    )
    codes = CHANGES | {"mid": 2, "upper_spread": 1, "lower_spread": 1}
    found = formulas(table, codes)
    assert [each.split()[0] for each in found] == ["lower_spread", "spread", "upper_spread"]
    assert sum(".L1" in each for each in found) == 2


@pytest.mark.parametrize("transformed", [False, True])
def test_any_one_member_is_filled_in(transformed):
    whole = pvar.transform(economy(), CHANGES)[1:] if transformed else economy()
    table = whole.copy()
    table.iloc[:15, 2] = table.iloc[30:33, 1] = table.iloc[-2:, 3] = np.nan
    coding = Coding.prepare(table, None if transformed else CHANGES, {})
    np.testing.assert_allclose(filled(coding, find_identities(coding)).levels, whole, atol=1e-10)


@pytest.mark.slow
def test_fred_md_has_its_eight_spreads():
    found = formulas(pvar.read_fred(published("fred-md-2026-02.csv"))[2:])
    assert "T10YFFM = T10YFFM.L1 + GS10 - FEDFUNDS" in found
    assert {each.split()[0] for each in found} - {"M2REAL"} == {
        *("COMPAPFFx", "TB3SMFFM", "TB6SMFFM", "T1YFFM", "T5YFFM", "T10YFFM", "AAAFFM", "BAAFFM")
    }
