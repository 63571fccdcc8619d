import arviz as az
import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from typer.testing import CliRunner

import pvar
from pvar.cli import app
from pvar.cli.inputs import choose_model
from pvar.cli.outputs import print_summary
from pvar.posterior.diagnostics import verdict
from tests.data.files import write_fred

SHORT = ["--draws", 30, "--tune", 20, "--chains", 2, "--cores", 1, "--lags", 1]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_sampling(monkeypatch):
    monkeypatch.setattr("pymc.sample", lambda *_, **__: pytest.fail("sampling began"))


def run(*arguments):
    return CliRunner().invoke(app, ["forecast", *map(str, arguments)], catch_exceptions=False)


def noise(*names):
    values = np.random.default_rng(0).normal(size=(60, len(names)))
    return pd.DataFrame(values, pd.period_range("2000Q1", periods=60, freq="Q"), list(names))


def assert_refused(result, message):
    assert result.exit_code == 1
    assert result.stderr.startswith("Error: ")
    assert result.stderr.count("\n") == 1
    assert message in result.stderr


def test_the_embedded_data_give_a_table_a_verdict_and_three_files():
    result = run(*SHORT, "--thin", 2, "--seed", 1)
    assert result.exit_code == 0, result.output

    idata = az.from_netcdf("pvar-output/posterior.nc")
    assert idata.posterior["coef"].shape == (2, 30, 6, 7)
    assert verdict(pvar.diagnose(idata)) in result.stdout
    assert imread("pvar-output/forecast.png").std() > 0

    table = pd.read_csv("pvar-output/forecast.csv", index_col=["date", "variable"])
    assert table.shape == (8 * 6, 6)
    assert (table.index[0], table.index[-1]) == (("2009Q4", "gdp"), ("2011Q3", "unemployment"))
    paths = pvar.forecast(idata, 8, random_seed=1).predictions["y"]
    draws = paths.sel(variable="inflation", time="2010-01-01").to_numpy()
    row = table.loc["2010Q1", "inflation"]
    assert list(row.index) == ["mean", "q05", "q16", "q50", "q84", "q95"]
    assert list(row) == pytest.approx([draws.mean(), *np.percentile(draws, [5, 16, 50, 84, 95])])
    assert "median" in result.stdout


def test_a_fred_file_is_balanced_aloud(tmp_path):
    levels = 100 + noise("A", "B", "S&P 500", "LATE").cumsum()
    levels.loc[:"2010Q4", "LATE"] = np.nan
    levels.iloc[-1, :2] = np.nan
    write_fred(tmp_path / "qd.csv", levels, [5, 2, 6, 1])
    result = run("qd.csv", "--model", "dl-factor-sv", "--horizon", 1, "--out", "a/b", *SHORT)
    assert result.exit_code == 0, result.output
    for note in ["first 2 rows", "last row (2014Q4)", "Dropped 1 of 4", "3 series, 57 rows"]:
        assert result.output.count(note) == 1
    table = pd.read_csv("a/b/forecast.csv")
    assert list(table["variable"]) == ["A", "B", "S&P 500"]
    assert set(table["date"]) == {"2014Q4"}


def test_a_plain_file_is_cut_to_the_chosen_series_and_dates_and_a_seed_repeats(tmp_path):
    (noise("a", "[b]", "US$ rate $", "d") + np.array([0, 1000, -1000, 0])).to_csv("own.csv")
    choice = ["--series", "US$ rate $, [b]", "--series", "a", "--start", 2002, "--end", "2012Q2"]
    for out, seed in [("first", 1), ("again", 1), ("other", 2)]:
        result = run("own.csv", *choice, *SHORT, "--horizon", 1, "--seed", seed, "--out", out)
    assert "3 series, 42 rows, 2002Q1 to 2012Q2" in result.stdout
    assert "[b]" in result.stdout
    first, again, other = (pd.read_csv(f"{d}/forecast.csv") for d in ["first", "again", "other"])
    assert list(first["variable"]) == ["US$ rate $", "[b]", "a"]
    assert list(first["q50"]) == pytest.approx([-1000, 1000, 0], abs=3)
    assert first.equals(again)
    assert not first.equals(other)


def test_explosive_draws_are_mentioned():
    (0.01 * noise("x")).add(1.1 ** np.arange(60), axis=0).to_csv("own.csv")
    assert "explosive" in run("own.csv", *SHORT, "--seed", 1).stdout


@pytest.mark.parametrize(
    ("n_series", "asked", "used", "announced"),
    [
        (1, None, 0, True),
        (6, None, 1, True),
        (15, None, 4, False),
        (6, 3, 3, False),
        (9, 0, 0, False),
    ],
)
def test_factors_are_capped_unless_given(n_series, asked, used, announced, capsys):
    assert choose_model("dl_factor_sv", None, asked, n_series).errors.factors == used
    assert ("--factors" in capsys.readouterr().out) == announced


def test_a_long_forecast_is_printed_in_part(tmp_path, capsys):
    rows = pd.MultiIndex.from_product(
        [pd.period_range("2020Q1", periods=8, freq="Q"), [*(f"s{n}" for n in range(20)), "GDPC1"]],
        names=["date", "variable"],
    )
    quantiles = {"q05": -0.00123, "q16": 0.0, "q50": 0.00456, "q84": 0.005, "q95": 0.007}
    print_summary(pd.DataFrame(quantiles, index=rows).reset_index(), tmp_path / "all.csv")
    printed = capsys.readouterr().out
    lines = [line.split() for line in printed.splitlines() if "0.00456" in line]
    assert len(lines) == 24
    assert lines[0][:3] == ["GDPC1", "2020Q1", "-0.00123"]
    assert [line[0] for line in lines[1:4]] == ["2020Q2", "2020Q4", "2021Q4"]
    assert "6 of 21 series" in printed
    assert "all.csv" in printed


@pytest.mark.usefixtures("no_sampling")
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv"], "absent.csv: No such file"),
        (["--model", "best"], "one of dl_factor_sv"),
        (["--series", "gpd"], "Did you mean 'gdp'?"),
        (["--start", "soon"], "start: 'soon' is not a date"),
        (["--start", "2009Q1"], "rows"),
    ],
)
def test_a_bad_argument_gets_one_message(arguments, message):
    assert_refused(run(*arguments), message)


@pytest.mark.usefixtures("no_sampling")
@pytest.mark.parametrize(
    ("rows", "value"), [(30, np.nan), (30, np.inf), (30, "high"), (slice(None), 1.0)]
)
def test_a_bad_series_is_named(rows, value):
    table = noise("good", "bad").astype(object)
    table.iloc[rows, 1] = value
    table.to_csv("own.csv")
    assert_refused(run("own.csv"), "'bad'")


@pytest.mark.usefixtures("no_sampling")
def test_an_unusable_output_folder_is_found_before_sampling(tmp_path):
    (tmp_path / "file").touch()
    assert_refused(run("--out", "file/results"), "Set --out to another folder")
    (tmp_path / "pvar-output" / "forecast.csv").mkdir(parents=True)
    assert_refused(run(), "forecast.csv")


@pytest.mark.usefixtures("no_sampling")
@pytest.mark.parametrize("option", ["--horizon", "--lags", "--draws", "--chains", "--thin"])
def test_a_count_of_zero_is_refused(option):
    assert run(option, 0).exit_code == 2


def test_models_lists_the_zoo_and_prints_files_that_forecast(tmp_path):
    from pvar.models import PRESETS

    listing = CliRunner().invoke(app, ["models"]).output
    assert [line.split()[0] for line in listing.splitlines()] == list(PRESETS)
    (tmp_path / "mine.toml").write_text(
        CliRunner().invoke(app, ["models", "conjugate-savs"]).output
    )
    options = ["--model", str(tmp_path / "mine.toml"), "--draws", "20", "--out", str(tmp_path)]
    result = CliRunner().invoke(app, ["forecast", *options])
    assert result.exit_code == 0, result.output
    assert "ConjugateMinnesota" in result.output
    assert (tmp_path / "forecast.csv").exists()


def test_backtest_prints_writes_and_resumes(tmp_path, monkeypatch):
    arguments = (
        "backtest --model ols_var --model favar --start 2006Q1 --draws 50 --cores 1 --horizon 2"
    )
    first = CliRunner().invoke(app, arguments.split(), catch_exceptions=False)
    assert first.exit_code == 0, first.output
    table = pd.read_csv(tmp_path / "pvar-output/comparison.csv", index_col=[0, 1, 2])
    assert f"{table.loc[('favar', 2, '(joint)'), 'msfe_ratio']:.3f}" in first.output
    assert len(list((tmp_path / "pvar-output").glob("*.png"))) == 3
    monkeypatch.setattr("pvar.evaluation.tasks.Task.run", lambda _: pytest.fail("fitted again"))
    assert CliRunner().invoke(app, arguments.split(), catch_exceptions=False).output == first.output
    late = CliRunner().invoke(app, arguments.replace("2006", "2030").split())
    assert late.exit_code == 1
    assert "outside the data" in late.output
