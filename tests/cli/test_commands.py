import arviz as az
import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from typer.testing import CliRunner

import pvar
from pvar.cli import app
from pvar.cli.options import Reading, Selection
from pvar.cli.tables import print_summary
from pvar.posterior.diagnostics.convergence import plain_verdict
from pvar.posterior.results import history, with_attrs
from pvar.workflow.arguments.typed import Typed
from pvar.workflow.inputs.models import choose_model
from pvar.workflow.inputs.ragged_edge import ragged_edge
from pvar.workflow.inputs.sample import complete_sample
from pvar.workflow.inputs.series import read_series
from tests.readers.files import AWKWARD_NAMES, published, write_fred

SHORT = ["--draws", 30, "--tune", 20, "--chains", 2, "--cores", 1, "--lags", 1]
QUICK = ["--model", "ols_var", "--lags", 1, "--draws", 30, "--chains", 1, "--seed", 1]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_sampling(monkeypatch):
    monkeypatch.setattr("pymc.sample", lambda *_, **__: pytest.fail("sampling began"))


@pytest.fixture
def no_chart(monkeypatch):
    monkeypatch.setattr("pvar.workflow.figures.save_fan_chart", lambda *_: None)


@pytest.fixture
def asked(monkeypatch):
    """Stop a command where it would fit, and record the arguments."""
    arguments = {}

    def stop(_, data, *__, **options):
        arguments.update(options, data=data)
        raise MemoryError("The draws need 9 GB. draws=5 would fit.")

    monkeypatch.setattr("pvar.models.VAR.fit", stop)
    # This comes first, since a module imported under the next patch would keep the stub for good.
    monkeypatch.setattr("pvar.workflow.outlook.track_record.backtest", stop)
    monkeypatch.setattr("pvar.evaluation.backtest", stop)
    return arguments


def run(*arguments, command="forecast"):
    return CliRunner().invoke(app, [command, *map(str, arguments)], catch_exceptions=False)


def noise(*names):
    values = np.random.default_rng(0).normal(size=(60, len(names)))
    return pd.DataFrame(values, pd.period_range("2000Q1", periods=60, freq="Q"), list(names))


def assert_refused(result, message):
    assert result.exit_code == 1
    assert result.stderr.startswith("Error: ")
    assert result.stderr.count("\n") == 1
    assert message in result.stderr


@pytest.mark.slow
def test_a_command_chooses_thin_and_then_takes_that_of_its_checkpoint(no_chart):
    command = ["--tune", 60, "--draws", 8, "--chains", 1, "--lags", 1, "--checkpoint", "run"]
    first = run(*command).stdout
    attrs = pvar.load("pvar-output/posterior.nc").attrs
    assert attrs["automatic_thin"] == 1
    assert f"(thin): {attrs['thin']}, " in first
    assert f"(thin): {attrs['thin']}, as in the checkpoint" in run(*command).stdout


@pytest.mark.slow
def test_the_embedded_data_give_a_table_a_verdict_and_three_files():
    result = run(*SHORT, "--thin", 2, "--seed", 1)
    assert result.exit_code == 0, result.output

    idata = az.from_netcdf("pvar-output/posterior.nc")
    assert idata.posterior["coef"].shape == (2, 30, 6, 7)
    assert plain_verdict(pvar.diagnose(idata)).with_flags in result.stdout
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


@pytest.mark.usefixtures("no_chart")
@pytest.mark.slow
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
    assert list(table["variable"]) == ["A", "B", "S&P 500"] * 2
    assert set(table["date"]) == {"2014Q4", "2015Q1"}


@pytest.mark.usefixtures("no_chart")
@pytest.mark.slow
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


@pytest.mark.usefixtures("no_chart")
@pytest.mark.slow
def test_explosive_draws_are_mentioned():
    (0.01 * noise("x")).add(1.1 ** np.arange(60), axis=0).to_csv("own.csv")
    assert "explosive" in run("own.csv", *SHORT, "--seed", 1).stdout


@pytest.mark.usefixtures("no_chart")
def test_slow_growth_is_mentioned_only_where_the_horizon_makes_it_matter():
    (0.001 * noise("x")).add(1.02 ** np.arange(60), axis=0).to_csv("own.csv")
    assert "explosive" not in run("own.csv", *QUICK).stdout
    said = " ".join(run("own.csv", *QUICK, "--horizon", 40).stdout.split())
    assert f"Over 40 periods a deviation is multiplied by {1.02**40:.1f}" in said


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
def test_factors_are_capped_unless_given(n_series, asked, used, announced, caplog):
    assert choose_model("dl_factor_sv", None, asked, n_series).errors.factors == used
    assert ("Set factors" in caplog.text) == announced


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
        (["--model", "best"], "one of recommended, dl_factor_sv"),
        (["--series", "gpd"], "Did you mean 'gdp'?"),
        (["--start", "soon"], "start: 'soon' is not a date"),
        (["--start", "2009Q1"], "rows"),
        (["--horizon", 10**6], "horizon can be at most"),
        (["--units", "levels", "--model", "ols_var"], "set --codes"),
        (["--codes", "1,2"], "2 codes for 6 series"),
        (["--codes", "gpd=5"], "--codes names 'gpd'"),
        (["--codes", "log"], "--codes has 'log'"),
        (["--codes", "gdp=1"], "'investment' has no transformation code"),
        (["--exclude", "2001:soon"], "Write FIRST:LAST"),
        (["--exclude", "2002:2001"], "Swap"),
        (["--exclude", "none", "--exclude", "2001"], "both none and dates"),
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
    assert_refused(run("own.csv", "--model", "dl_factor_sv"), "'bad'")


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


@pytest.mark.parametrize(
    ("command", "typed"), [("forecast", "auto"), ("outlook", "auto"), ("irf", 7)]
)
@pytest.mark.slow_cases
def test_the_lengths_are_numbers_or_automatic(command, typed, asked):
    run("--tune", typed, "--thin", typed, command=command)  # the model's own warm-up is a number
    assert (asked["tune"], asked["thin"]) == (typed, typed)


@pytest.mark.parametrize(
    ("command", "arguments"),
    [
        ("forecast", "--tune long"),
        ("forecast", "--tune -1"),
        ("forecast", "--tune 1.5"),
        ("backtest", "--model ols_var --start 2000 --tune auto"),
    ],
)
def test_any_other_warm_up_is_refused(command, arguments, asked):
    result = run(*arguments.split(), command=command)
    assert result.exit_code == 2
    assert "Invalid value" in result.stderr
    assert not asked


@pytest.mark.slow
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
    assert "mine.toml" in result.output
    assert "ConjugateMinnesota" in pvar.load(tmp_path / "posterior.nc").attrs["specification"]
    assert (tmp_path / "forecast.csv").exists()


@pytest.mark.slow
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


@pytest.mark.slow
def test_awkward_names_survive_the_fit_the_files_and_the_terminal(tmp_path):
    noise("unused", *AWKWARD_NAMES).to_csv("own.csv")
    result = run("own.csv", "--series", ",".join(AWKWARD_NAMES), "--horizon", 1, *QUICK)
    assert result.exit_code == 0, result.output
    assert "US$ rate $" in result.stdout
    assert list(history(pvar.load("pvar-output/posterior.nc"))) == AWKWARD_NAMES
    written = pd.read_csv("pvar-output/forecast.csv")["variable"]
    assert list(written) == [name.replace("=", "'=") for name in AWKWARD_NAMES]
    assert imread("pvar-output/forecast.png").std() > 0


@pytest.mark.usefixtures("no_chart")
@pytest.mark.parametrize(
    ("model", "units", "expected"),
    [
        ("ols_var", "transformed", [0.01, 0.0]),
        ("ols_var", "annual-growth", [100 * np.expm1(0.04), 0.0]),
        ("favar", "levels", [100 * np.exp(0.6), 5.0]),
    ],
)
@pytest.mark.slow_cases
def test_units_undo_the_codes(model, units, expected):
    levels = 1e-5 * noise("gdp", "rate", "c", "d", "e") + 5
    levels["gdp"] *= 20 * np.exp(0.01 * np.arange(60))
    levels.to_csv("own.csv")
    result = run("own.csv", "--codes", "2,gdp=5", "--units", units, *QUICK, "--model", model)
    assert result.exit_code == 0, result.output
    medians = pd.read_csv("pvar-output/forecast.csv")["q50"][:2]
    assert list(medians) == pytest.approx(expected, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("codes", [["2,1,2"], ["2,GDP, real=1"], ["=1+1=2,GDP, real=1", "x=2"]])
def test_transform_writes_a_table_that_reads_back(codes):
    table = noise("=1+1", "GDP, real", "x").rename_axis("date")
    table.to_csv("own.csv", sep=";", decimal=",")
    options = [word for each in codes for word in ("--codes", each)]
    assert run("own.csv", *options, "--out", "new.csv", command="transform").exit_code == 0
    expected = table.diff().assign(**{"GDP, real": table["GDP, real"]})
    pd.testing.assert_frame_equal(pvar.read_data("new.csv"), expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--out", "new.csv"], "Set --codes"),
        (["--codes", 1, "--out", "own.csv"], "would overwrite own.csv"),
        (["--codes", 1, "--out", "new.xlsx"], "ends in .csv"),
        (["--codes", 5, "--out", "new.csv"], "takes its log"),
    ],
)
def test_transform_refuses(options, message):
    noise("a").to_csv("own.csv")
    assert_refused(run("own.csv", *options, command="transform"), message)


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("forecast", ["--model", "ols_var"]),
        ("backtest", ["--model", "ols_var", "--start", "2000-02"]),
        ("transform", ["--codes", 1, "--out", "new.csv"]),
    ],
)
def test_each_command_takes_the_options_that_its_errors_name(tmp_path, asked, command, options):
    text = "date;Příjmy\n01/01/2000;1,234\n01/02/2000;2,345\n"
    (tmp_path / "own.csv").write_text(text, encoding="cp1250")
    for remedy in [["--dayfirst"], ["--decimal", ","]]:
        assert_refused(run("own.csv", *options, command=command), remedy[0])
        options = [*options, *remedy]
    assert "--encoding" in run("own.csv", *options, command=command).stdout
    options = [*options, "--encoding", "cp1250"]
    assert "2 rows, 2000-01 to 2000-02" in run("own.csv", *options, command=command).stdout
    assert_refused(run("own.csv", *options, "--sheet", "A", command=command), "Only Excel")
    assert_refused(run("own.csv", *options, "--header", 2, command=command), "Row 2")


@pytest.mark.parametrize("command", ["forecast", "backtest"])
@pytest.mark.parametrize(
    ("file", "options", "spans", "note"),
    [
        ("Q.csv", [], [("2020Q1", "2020Q4")], "--exclude none"),
        ("M.csv", [], [("2020-03", "2020-12")], "2020-03 to 2020-12"),
        ("Q.csv", ["--end", "2020Q1"], None, ""),
        ("Q.csv", ["--exclude", "none"], [], ""),
        ("own.csv", [], [("2020Q1", "2020Q4")], "--exclude none"),
        (
            "Q.csv",
            ["--exclude", "2008:Q4:2009:Q2", "--exclude", "2012"],
            [("2008Q4", "2009Q2"), ("2012Q1", "2012Q4")],
            "2008Q4 to 2009Q2",
        ),
    ],
)
def test_exclusions(tmp_path, asked, command, file, options, spans, note):
    for frequency in "MQ":
        table = noise("a", "b").set_axis(pd.period_range(end="2022", periods=60, freq=frequency))
        table.loc["2020-04":"2020-06"] -= 40
        write_fred(tmp_path / f"{frequency}.csv", table, [1, 1])
    table.to_csv("own.csv")
    result = run(
        file, *options, "--model", "minnesota_bgr", "--lags", 1, "--start", 2008, command=command
    )
    if command == "backtest":
        assert asked["exclude"] == spans
    else:
        design = asked["data"]
        expected = [date for span in spans or [] for date in design.data[span[0] : span[1]].index]
        assert list(design.data.index[design.excluded]) == expected
    assert note in result.stdout
    assert ("Excluded" in result.stdout) == bool(note)


def test_the_remedy_for_too_many_draws_is_printed_as_it_is(asked):
    assert run().stderr == "Error: The draws need 9 GB. draws=5 would fit.\n"


@pytest.mark.usefixtures("no_chart")
def test_an_interrupted_fit_is_still_written(tmp_path, monkeypatch):
    fit = pvar.VAR.fit
    monkeypatch.setattr(pvar.VAR, "fit", lambda *a, **k: with_attrs(fit(*a, **k), incomplete=1))
    result = run(*QUICK, "--checkpoint", "run.db")
    assert result.exit_code == 130
    assert "Repeat the command to carry on" in result.stdout
    assert pvar.load("pvar-output/posterior.nc").attrs["incomplete"] == 1
    assert (tmp_path / "pvar-output/forecast.csv").exists()
    assert (tmp_path / "run.db").exists()


def test_a_series_without_values_is_dropped_aloud(asked):
    noise("a").assign(blank=np.nan).to_csv("own.csv")
    assert "without any value: blank." in run("own.csv", "--model", "ols_var").stdout
    assert "too few values: blank." in run("own.csv").stdout


def test_the_newest_fred_file_is_used_to_its_last_quarter():
    chosen = read_series([published("fred-qd-2026-02.csv")], Selection(Reading(), Typed()))
    data = complete_sample(chosen, None, None)
    edge = ragged_edge(chosen, data, None)
    assert (data.shape, [str(date) for date in edge.index]) == ((262, 214), ["2025Q4"])
    assert {"GDPC1", "CPIAUCSL", "FEDFUNDS", "UNRATE"} <= set(data)
