"""Real-time outcomes are scored in the base that their origin knew."""

import numpy as np
import pandas as pd
import pytest

import pvar
from tests.evaluation.test_backtest import run
from tests.evaluation.test_nowcasts import tasks  # noqa: F401
from tests.evaluation.test_real_time import MIXED, MODELS, PLAIN
from tests.readers.files import PUBLISHED
from tests.support.simulated.vintages import NAMES, RATE, gdp, jobless

pytestmark = pytest.mark.filterwarnings("ignore:.*trending level")
STUDIES = PUBLISHED / "studies"
REBASED = pd.Period("2000Q3")


def outcomes(table, name="gdp", **options):
    data = pvar.read_vintages({name: table}, RATE)
    return run(PLAIN, data, "1999Q3", targets=name, horizon=2, **options)["actual"].values[
        0, ..., 0
    ]


def on_one_base():
    table = gdp()
    table.loc[:, str(REBASED) :] /= 1.7
    return table


@pytest.mark.parametrize(
    ("code", "unit", "release"),
    [
        (None, "transformed", 1),
        (2, "transformed", 3),
        (4, "transformed", "latest"),
        (5, "levels", "latest"),
        (5, "growth", 1),
    ],
)
@pytest.mark.slow
def test_outcomes_are_those_of_a_series_that_kept_the_origins_base(tasks, release, code, unit):  # noqa: F811
    options = {
        "release": release,
        "codes": code and {"gdp": code, "rate": 1},
        "units": {"gdp": unit},
    }
    old, new = (outcomes(factor * on_one_base(), **options) for factor in (1.0, 1.7))
    expected = np.where((NAMES[2:-1] < REBASED)[:, None], old, new)
    np.testing.assert_allclose(outcomes(gdp(), **options), expected, rtol=1e-9)


def test_the_change_of_base_is_said_once_and_not_warned_of(tasks, caplog, recwarn):  # noqa: F811
    outcomes(gdp())
    assert caplog.text.count("'gdp' changes its base in 2000Q3") == 1
    assert pvar.BacktestWarning not in [each.category for each in recwarn]


@pytest.mark.slow
def test_rescaled_results_are_saved_pooled_and_compared(tmp_path):
    data = pvar.read_vintages({"gdp": gdp()}, RATE)
    pvar.save(run(MODELS, data, "2000Q2", end="2000Q3"), tmp_path / "results.nc")
    results = pvar.add_pool(pvar.load(tmp_path / "results.nc"))
    np.testing.assert_allclose(results["rebased_by"].squeeze(), [[1 / 1.7, 1], [1, 1]])
    assert pvar.compare(results)["crps"].notna().all()
    assert pvar.dynamic_model_selection(results)["weight"].notnull().all()


FLAT = jobless().groupby(lambda month: month.asfreq("Q")).sum(min_count=3)[:"2001Q4"] / 3
RISING = FLAT.add(np.linspace(0.0, 6.0, len(FLAT)), axis=0)


@pytest.mark.parametrize(
    ("name", "table", "revise"),
    [
        ("x", FLAT, lambda x: 1.1 * x),
        ("x", RISING, lambda x: x + 0.5),
        ("unemployment", RISING, lambda x: 1.1 * x),
        ("x", on_one_base() - 110, lambda x: 1.1 * x),
        ("x", on_one_base(), lambda x: x.mul(np.where(x.index.year > 1995, 1.04, 1.0), axis=0)),
    ],
    ids=["no trend", "a constant added", "named as a rate", "a balance", "recent years"],
)
@pytest.mark.slow_cases
def test_revisions_that_are_no_change_of_base_are_scored_in_full(tasks, name, table, revise):  # noqa: F811
    table = table.copy()
    table.loc[:, str(REBASED) :] = revise(table.loc[:, str(REBASED) :])
    expected = table.iloc[:, -1]["1999Q3":]
    np.testing.assert_allclose(outcomes(table, name, release="latest")[:, 0], expected)


@pytest.mark.slow
@pytest.mark.parametrize("units", ["levels", "transformed"])
def test_origins_on_either_side_of_a_change_compare_on_one_base(units):
    months = pd.period_range("1999-01", "2002-02", freq="M")
    others = jobless({str(month): month for month in months})
    asked = {"targets": "gdp", "codes": {"gdp": 4, "jobless": 1}, "units": {"gdp": units}}
    found, expected = (
        pvar.compare(
            [
                run(
                    MIXED,
                    pvar.read_vintages({"gdp": x, "jobless": others}),
                    REBASED,
                    end=REBASED,
                    **asked,
                )
            ]
        )[["rmse", "crps", "log_score"]]
        for x in (gdp(), on_one_base())
    )
    np.testing.assert_allclose(found, expected, rtol=1e-4)


@pytest.mark.skipif(not STUDIES.exists(), reason="needs the Philadelphia Fed's vintages")
@pytest.mark.slow
def test_us_output_is_rescaled_and_unemployment_is_not(caplog):
    files = {"gdp": STUDIES / "vintages_routput.csv", "u": STUDIES / "vintages_ruc.csv"}
    model = pvar.VAR(2, pvar.ConjugateMinnesota(0.2, own_mean=1))
    results = run(model, pvar.read_vintages(files), "1998Q1", end="2000Q4", draws=200)
    errors = abs(results["actual"] - results["mean"]).sel(variable="gdp").squeeze()
    assert errors.sel(origin="1999-04-01") < 100 > errors.max()
    assert "'u'" not in caplog.text
