"""Assumptions, layers and derived series in the workflow and on the command line."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pvar
from pvar.posterior.forecasts import forecasting
from pvar.posterior.forecasts.reporting.periods import Periods
from pvar.posterior.forecasts.reporting.units import answer_measures
from pvar.posterior.parts.identities import whole_sample
from pvar.workflow.arguments import settings
from pvar.workflow.arguments.files import FromFile
from pvar.workflow.arguments.typed import Typed
from pvar.workflow.forecast_request import Request
from tests.cli.test_scenarios import forecast_table, run
from tests.posterior.forecasts.scenarios.test_layers import DATA, fit, table

QUICK = "--model ols_var --lags 1 --draws 40 --chains 1 --seed 1"
FORECAST = f"forecast {QUICK} --series gdp,inflation,rate --horizon 2"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_the_command_shifts_a_derived_series_from_its_assumptions():
    Path("base.csv").write_text("date,inflation,gdp.add\n2009Q4,2,0.5\n2010Q1,2,\n")
    Path("tight.csv").write_text("date,real.shift\n2009Q4,1\n2010Q1,1\n")
    given = "--assumptions", "base.csv", "--derived", "real = rate - inflation"
    assert "Assumptions: 3 values" in run(FORECAST, *given)
    baseline = forecast_table()["q50"]
    again = "forecast pvar-output/posterior.nc --seed 1 --horizon 2 --conditions tight.csv"
    assert "For real, by rate" in run(again, *given, "--driving", "rate")
    effect = (forecast_table()["q50"] - baseline).unstack()
    np.testing.assert_allclose(effect[["inflation", "rate", "real"]], [[0, 1, 1]] * 2, atol=1e-4)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (
            "date,gdp\n2009Q4,1\n",
            "--driving rate",
            "(rate) cannot meet the conditions on 'gdp' at 2009Q4",
        ),
        ("date,gdp,rate\n2009Q4,1,1\n", "--sign s:rate=+", "(s) cannot meet the conditions on"),
        ("date,rate.shift\n2011Q4,1\n", "--driving gdp --model block.toml", "on 'rate' at 2011Q4"),
        ("date,gdp\n2009Q4,1\n", "--derived x=rat", "--derived has 'x' as 'rat'"),
        ("date,gdp\n2009Q4,1\n", "--derived x", "Write NAME=EXPRESSION"),
    ],
)
@pytest.mark.slow_cases
def test_what_is_out_of_reach_is_refused_before_the_fit(text, options, message):
    Path("given.csv").write_text(text)
    Path("block.toml").write_text(
        'type = "VAR"\nlags = 1\nprior = {type = "Minnesota"}\n'
        'excluded_lags = {type = "ExcludedLags", exogenous_block = ["rate"]}\n'
    )
    output = run(f"forecast --series gdp,inflation,rate --conditions given.csv {options}", status=1)
    assert message in " ".join(output.split())
    assert not Path("pvar-output/posterior.nc").exists()


@pytest.mark.slow
def test_a_shock_that_reaches_a_series_only_later_is_not_refused():
    Path("given.csv").write_text("date,gdp.shift\n2010Q1,0.1\n")
    assert "Driven by: rate" in run(f"{FORECAST} --conditions given.csv --driving rate")


def request_for(idata, **given):
    asked, typed = settings.Forecasting(4, **given), Typed()
    request = Request.prepare(idata, asked, settings.Selection(settings.Reading(), typed), [], True)
    return request.driven(idata, asked, settings.Identifying(typed))


def test_quarters_and_years_of_a_layered_request_are_one_simulation(monkeypatch):
    Path("oil.csv").write_text("date,oil\n1985,1\n")
    idata, rate, derived = fit(), table(rate=[0.5] * 4), {"real": "rate - gdp"}
    scenario = [FromFile("oil.csv", "shifted", "oil"), pvar.AddFactors(table(gdp=[0.5]))]
    request = request_for(idata, assumptions=rate, conditions=scenario, derived=derived)
    years = Periods.of(DATA.index, "Y")
    measures = answer_measures(request.published, "transformed", years)
    by_year = replace(request, periods=years, ends=request.ends[-1:], measures=measures)
    calls, simulate, shared = [], forecasting.simulate, {}
    monkeypatch.setattr(forecasting, "simulate", lambda *x: calls.append(1) or simulate(*x))
    quarters, year, baseline = (
        each.forecast_of(whole_sample(idata), 1, shared).predictions["y"].values
        for each in (request, by_year, by_year.without_conditions())
    )
    assert len(calls) == 2
    np.testing.assert_allclose(quarters.mean(axis=2, keepdims=True), year)
    np.testing.assert_allclose((year - baseline)[..., ::2] - [1.0, 0.0], 0.0, atol=1e-9)
    real = (DATA["rate"] - DATA["gdp"]).groupby(DATA.index.asfreq("Y")).mean()
    (formula,) = request.formulas(years)
    published = formula.published(request.published, years.over(request.published))
    np.testing.assert_allclose(published, real)


def test_bounds_in_a_file_with_its_own_shocks_are_refused():
    Path("rate.csv").write_text("date,rate.lower\n1985Q1,1\n")
    with pytest.raises(ValueError, match="bounds on 'rate', and driving shocks of its own"):
        request_for(fit(), conditions=FromFile("rate.csv", driving="rate"))
