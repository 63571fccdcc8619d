"""Identification files, histories and structural scenarios in the commands."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pvar
from pvar.workflow.inputs.identification import read_identification
from tests.cli.test_commands import no_chart  # noqa: F401
from tests.cli.test_scenarios import forecast_table, in_empty_folder, run  # noqa: F401
from tests.support.fitting import noise
from tests.support.simulated.structural import simulated

DATA, SHOCKS = simulated(120)
MODEL = "--model minnesota_glp --lags 1 --draws 100 --chains 1 --seed 1"
INSTRUMENT = 'type = "Instrument"\nfile = "z.csv"\nseries = "rate"\nvariable = "rate"'
NARRATIVE = """type = "SignRestrictions"
signs.policy = {rate = "+", output = {sign = "-", at = [0, 2]}}
narrative = [{shock = "policy", date = "%s", sign = "+"}]"""


@pytest.fixture
def saved():
    fit = pvar.VAR(1, pvar.ConjugateMinnesota(0.5)).fit(DATA, 200, chains=1, random_seed=1)
    pvar.save(fit, "fit.nc")
    return fit


@pytest.fixture
def no_pictures(monkeypatch):
    monkeypatch.setattr("pvar.workflow.figures.save_figure", lambda *args, **kwargs: None)


def scheme(text):
    Path("in").mkdir(exist_ok=True)
    SHOCKS[24:].mask(SHOCKS > 1.5).to_csv("in/z.csv")
    Path("in/scheme.toml").write_text(text)
    return "--identification-file in/scheme.toml"


def written(name):
    return pd.read_csv(f"pvar-output/{name}.csv")


def means(draws):
    return draws.mean(("chain", "draw")).values.ravel()


@pytest.mark.slow
def test_an_instrument_from_a_file_gives_what_python_gives(saved):
    off = "--without rate --without-dates 1805-01:1805-12"
    output = run(f"irf fit.nc {scheme(INSTRUMENT)} --scale rate=0.25 --horizon 3 {off}")
    instrument = pvar.Instrument(SHOCKS["rate"][24:].mask(lambda x: x > 1.5), "rate")
    responses = pvar.impulse_responses(saved, 3, instrument, scale={"rate": 0.25})
    assert f"F {responses.attrs['first_stage_f']:.4g}" in output
    np.testing.assert_allclose(written("irf")["mean"], means(responses))
    np.testing.assert_allclose(
        written("shocks")["mean"], means(pvar.structural_shocks(saved, instrument))
    )
    totals = written("history").pivot_table("mean", "date", "variable", "sum")
    np.testing.assert_allclose(totals, DATA[1:])
    assert totals.index[0] == "1800-02"
    without = pvar.counterfactual(saved, instrument, without="rate", start="1805", end="1805")
    np.testing.assert_allclose(written("counterfactual")["mean"], means(without["counterfactual"]))
    assert len(list(Path("pvar-output").glob("*.png"))) == 3


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize("with_signs", [pytest.param(False, marks=pytest.mark.slow), True])
def test_several_instruments_from_a_file_give_what_python_gives(saved, with_signs):
    text = 'file = "z.csv"\nseries = ["RATE", "prices"]\nvariable = ["prices", "rate"]'
    z = SHOCKS[24:].mask(SHOCKS > 1.5)[["rate", "prices"]]
    expected, opening = pvar.Instrument(z, ["prices", "rate"]), 'type = "Instrument"'
    if with_signs:
        expected = pvar.SignRestrictions({"rate": {"output": "-"}}, instrument=expected)
        opening = 'type = "SignRestrictions"\nsigns.rate.output = "-"\n[instrument]'
    flag = scheme(f"{opening}\n{text}")
    output = run(f"irf fit.nc {flag} --horizon 2 --no-history")
    assert "instruments for the shocks to prices" in output and "weakest combination" in output
    responses = pvar.impulse_responses(saved, 2, expected)
    np.testing.assert_allclose(written("irf")["mean"], means(responses))


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize(
    "text",
    [
        'type = "LongRun"',
        'type = "MaxShare"\nvariable = "prices"',
        NARRATIVE % SHOCKS["rate"].idxmax(),
    ],
    ids=["long-run", "max-share", "narrative"],
)
@pytest.mark.slow_cases
def test_each_scheme_runs_from_the_data(text):
    DATA.to_csv("own.csv")
    run(f"irf own.csv {MODEL} {scheme(text)} --horizon 2 --date 1801-01,1802-01")
    fit, identification = (
        pvar.load("pvar-output/posterior.nc"),
        read_identification(Path("in/scheme.toml")),
    )
    responses = pvar.impulse_responses(
        fit, 2, identification, date=["1801-01", "1802-01"], random_seed=1
    )
    np.testing.assert_allclose(written("irf")["mean"], means(responses))
    assert written("fevd")["date"].unique().tolist() == ["1801-01", "1802-01"]
    assert "baseline" in set(written("history")["shock"])


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (NARRATIVE % "1979-10", "", "1979-10"),
        (INSTRUMENT.replace('variable = "rate"', 'variable = "gs1"'), "", "names 'gs1'"),
        (INSTRUMENT.replace("file", "path"), "", "needs a data file"),
        ('type = "Longrun"', "", "scheme.toml: type = 'Longrun' is unknown"),
        ('type = "LongRun"', "--order rate", "exclude each other"),
        ('type = "LongRun"', "--scale oil=1", "--scale names 'oil'"),
        ('type = "LongRun"', "--without policy", "--without names 'policy'"),
        ('type = "Generalized"', "--history", "correlated"),
    ],
)
@pytest.mark.slow_cases
def test_mistakes_are_named_before_the_fit(text, flags, message):
    DATA.to_csv("own.csv")
    assert message in run(f"irf own.csv {MODEL} {scheme(text)} {flags}", status=1)
    assert not Path("pvar-output/posterior.nc").exists()


def test_the_files_in_the_manual_are_read():
    page = (Path(__file__).parents[2] / "docs/reference/command-line.md").read_text("utf-8")
    signs, instrument = re.findall(r"```toml\n(type = .*?)```", page, re.DOTALL)
    scheme(signs)
    assert read_identification(Path("in/scheme.toml")).narrative[0].date == "1979Q4"
    scheme(instrument)
    Path("in/surprises.csv").write_text("date,ff4\n2000Q1,0.1\n2000Q2,-0.2\n2000Q3,0.3\n")
    assert read_identification(Path("in/scheme.toml")).variable == "rate"


@pytest.mark.slow
def test_a_scenario_is_driven_by_the_shocks_named(saved):
    path = pd.DataFrame({"rate": [3.05, 3.05]}, pd.period_range("1810-01", periods=2, freq="M"))
    path.to_csv("path.csv")
    output = run("forecast fit.nc --conditions path.csv --driving rate --horizon 2 --seed 1")
    options = {"identification": pvar.Cholesky(), "driving": "rate", "random_seed": 1}
    expected = pvar.forecast(saved, 2, conditions=path, **options)
    np.testing.assert_allclose(forecast_table()["mean"], means(expected.predictions["y"]))
    assert f"{expected.attrs['shock_distance']:.3g} standard deviations" in output
    assert "needs --conditions" in run("forecast fit.nc --driving rate", status=1)


def test_factor_shocks_without_factors_are_refused_before_sampling():
    assert "--factors" in run("irf --identification factors", status=1)


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.slow
def test_the_history_goes_on_into_the_forecast(saved):
    output = run("irf fit.nc --ahead 3 --horizon 1")
    assert "ahead.png" in output
    assert "Identification: Cholesky, in the order" in output
    totals = written("history").pivot_table("mean", "date", "variable", "sum")
    np.testing.assert_allclose(totals[:-3], DATA[1:])
    np.testing.assert_allclose(
        totals[-3:].to_numpy().ravel(), means(pvar.forecast_decomposition(saved, 3)["forecast"])
    )
    assert "exclude each other" in run("irf fit.nc --ahead 3 --no-history", status=1)


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.slow
def test_every_response_is_written_or_named_as_left_out(monkeypatch):
    data = noise(14, 7)
    pvar.save(pvar.VAR(1, pvar.ConjugateMinnesota(0.1)).fit(data, 5, chains=1), "fit.nc")
    output = run("irf fit.nc --horizon 1")
    for name in ("irf", "fevd"):
        assert set(written(name)["variable"]) == set(written(name)["shock"]) == set(data)
    assert "The history leaves out s6. For these series, name them in --responses" in output
    assert "6 of 7 series and 6 of 7 shocks" in output

    monkeypatch.setattr("pvar.workflow.inputs.responses._MOST_IN_TABLES", 6)
    output = run("irf fit.nc --horizon 1 --no-history")
    assert output.count("The tables leave out s6.") == 2
    assert "out s6" not in run("irf fit.nc --horizon 1 --responses all --shocks all")
    assert set(written("history")["variable"]) == set(written("irf")["shock"]) == set(data)


@pytest.mark.parametrize("kind", ["least-squares", pytest.param("shrunk", marks=pytest.mark.slow)])
def test_projections_are_set_beside_the_responses(saved, kind, monkeypatch):
    drawn = []
    monkeypatch.setattr("pvar.plots.impulse_responses", lambda x, *_, axes: drawn.extend(x))
    options = f"--projections {kind} --scale rate=0.25 --horizon 3 --responses rate --no-history"
    run(f"irf fit.nc {scheme(INSTRUMENT)} {options}")
    instrument = pvar.Instrument(SHOCKS["rate"][24:].mask(lambda x: x > 1.5), "rate")
    prior = pvar.TowardsVAR() if kind == "shrunk" else None
    options = {"lags": 1, "prior": prior, "variables": "rate", "scale": {"rate": 0.25}}
    expected = pvar.local_projections(DATA, 3, instrument, **options)
    np.testing.assert_allclose(written("projections")["q95"], pvar.summarize(expected)["q95"])
    assert drawn == ["VAR", expected.attrs["estimator"]]
