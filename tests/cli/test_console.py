"""What the commands print on narrow and old consoles, and of options that have no effect."""

import io
import os
import re
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pvar
from pvar.cli import main
from pvar.cli.tables import print_comparison, print_responses, print_summary
from pvar.core.progress import progress_bars
from tests.cli.test_commands import QUICK, asked, assert_refused, in_empty_folder, noise, run
from tests.posterior.test_savs import persistent
from tests.support.fitting import quick_fit

__all__ = ["asked", "in_empty_folder"]  # fixtures

ROOT = Path(__file__).parents[2]
NAME = "Real personal consumption expenditures"


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr("pvar.workflow.figures.save_figure", lambda *_, **__: None)


@pytest.fixture
def saved(us_data):
    pvar.save(quick_fit(pvar.VAR(1, pvar.Flat()), us_data), "fit.nc")
    return "fit.nc"


@pytest.mark.parametrize("width", [12, 30, 60, 80, 200])
def test_no_number_is_cut_at_any_width(width, monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", str(width))
    medians = {0: -1.23e-82, 1: 4.56e-101, 5: -7.89e55, 10: -1.11e-11, 20: -2.22e-222}
    responses = {"shock": NAME, "variable": "y", "horizon": medians, "q50": medians.values()}
    print_responses(pd.DataFrame({**responses, "horizon": list(medians)}), Path("a"))
    quantiles = {"q05": -1234567, "q16": -234567, "q50": 34567, "q84": 456789, "q95": 5678901}
    print_summary(pd.DataFrame([{"date": "2020Q1", "variable": NAME, **quantiles}]), Path("a"))
    index = pd.MultiIndex.from_tuples(
        [(NAME, 1, "(joint)")], names=["model", "horizon", "variable"]
    )
    comparison = pd.DataFrame({"msfe_ratio": 123456.789, "log_bayes_factor": -98765.432}, index)
    comparison.attrs.update(benchmark="b", origins=9)
    print_comparison(comparison)
    lines = capsys.readouterr().out.splitlines()
    seen = {word for line in lines for word in line.split()}
    if width >= 80:  # below that, the labels leave no room, and the terminal wraps the lines
        assert max(len(line) for line in lines if NAME in line) <= width
    numbers = [*medians.values(), *quantiles.values(), 123456.789, -98765.432]
    assert {str(number) for number in numbers} <= seen


def test_a_narrow_band_around_a_large_number_keeps_its_digits(capsys):
    quantiles = dict(
        zip(["q05", "q16", "q50", "q84", "q95"], 2e12 + 1e7 * np.arange(5), strict=True)
    )
    print_summary(pd.DataFrame([{"date": "2020Q1", "variable": "x", **quantiles}]), Path("a"))
    printed = re.findall(r"\S+e\+12", capsys.readouterr().out)
    assert list(map(float, printed)) == list(quantiles.values())


@pytest.mark.parametrize("width", [20, 45, 60])
def test_a_progress_bar_cuts_no_number(width, monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", str(width))
    with progress_bars(True) as progress:
        progress.add_task("Sampling 4 chains", total=1_000_000, completed=250_000)
    printed = capsys.readouterr().err
    assert "25%" in printed
    assert "…" not in printed


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
@pytest.mark.slow_cases
def test_an_old_console_takes_every_name_and_gives_a_valid_model_file(
    encoding, tmp_path, monkeypatch
):
    def invoke(*arguments):
        console = io.TextIOWrapper(io.BytesIO(), encoding)
        monkeypatch.setattr(sys, "argv", ["pvar", *map(str, arguments)])
        with redirect_stdout(console), pytest.raises(SystemExit, match=r"^0$"):
            main()
        console.seek(0)
        return console.read()

    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr("gc.set_threshold", lambda _: None)
    assert "Ba\\u0144bura" in invoke("models")
    noise("Příjmy", "失業率").to_csv("own.csv")
    assert "\\u5931" in invoke("forecast", "own.csv", *QUICK)
    assert "jmy" in invoke("irf", "pvar-output/posterior.nc")
    text = 'lags = 1\nprior = {type = "Minnesota", own_mean = {"Löhne" = 1, "失業率" = 0.5}}'
    (tmp_path / "first.toml").write_text(text, encoding="utf-8")
    for saved_as in (encoding, "utf-16"):
        (tmp_path / "copy.toml").write_text(invoke("models", "first.toml"), encoding=saved_as)
        assert pvar.read_model("copy.toml") == pvar.read_model("first.toml")


@pytest.mark.parametrize("width", [30, 80])
def test_help_is_whole_on_an_ascii_console(width):
    environment = {**os.environ, "PYTHONIOENCODING": "ascii", "COLUMNS": str(width)}
    command = [sys.executable, "-m", "pvar", "irf", "--help"]
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, check=True)
    printed = done.stdout.decode("ascii")
    assert "\\u" not in printed
    assert {"--identification", "--monthfirst", "1000"} <= set(re.findall(r"[-\w]+", printed))


@pytest.mark.parametrize(
    "option",
    [
        ["--model", "tvp_sv"],
        ["--model", "dl_factor_sv"],
        ["--tune", 1000],
        ["--factors", 0],
        ["--cores", 1],
        ["--sheet", "A"],
        ["--monthfirst"],
    ],
    ids=str,
)
@pytest.mark.slow_cases
def test_a_saved_fit_refuses_options_of_fitting_even_at_their_defaults(option, saved):
    assert_refused(run(saved, *option, command="irf"), f"Leave out {option[0]},")


@pytest.mark.parametrize(
    ("command", "arguments", "message"),
    [
        ("forecast", "--decimal ,", "no file to read with --decimal"),
        ("irf", "--header 1", "no file to read with --header"),
        ("backtest", "--model dfm --start 2000 --dayfirst", "no file to read with --dayfirst"),
        ("irf", "--sign a:gdp=+ --identification cholesky", "exclude each other"),
        ("irf", "--sign a:gdp=+ --sign a:gdp=-", "both signs"),
        ("forecast", "--codes 1,gdp=1,gdp=2", "two codes"),
        ("forecast", "--model favar --conditions path.csv", "only through its components"),
    ],
)
def test_an_option_that_cannot_be_honoured_is_refused(command, arguments, message, tmp_path):
    (tmp_path / "path.csv").write_text("date,unemployment\n2009Q4,1\n")
    assert_refused(run(*arguments.split(), command=command), message)


@pytest.mark.parametrize(
    ("command", "arguments", "note"),
    [
        ("forecast", "--model ols_var --tune 1000 --thin 2", "Not used: --tune, --thin,"),
        ("forecast", "--model dfm --cores 1", "Not used: --cores"),
        ("forecast", "--model ssvs_var --tune 5 --cores 1 --exclude 2001", ""),
        ("forecast", "--model dfm --model var_sv", "--model is given more than once"),
        ("forecast", "--exclude 2020", "Not used: --exclude 2020Q1:2020Q4"),
        ("forecast", "--series gdp --codes 1,rate=2", "Not used: --codes for 'rate'"),
        ("forecast", "own.csv --dayfirst --encoding cp1250 --decimal .", "Not used: --dayfirst,"),
        ("forecast", "own.xlsx --encoding cp1250 --decimal ,", "Not used: --encoding, --decimal,"),
        ("backtest", "--model dfm --model favar --start 2000 --tune 9", "Not used: --tune"),
        ("backtest", "--model dfm --model var_sv --start 2000 --tune 9", ""),
        ("backtest", "--model dfm --start 2000 --cores 1 --scheduler here", "Not used: --cores"),
    ],
)
@pytest.mark.slow_cases
def test_an_option_with_nothing_to_do_is_named(command, arguments, note, asked):
    table = noise("a", "b")
    table.to_csv("own.csv")
    table.set_axis(table.index.astype(str)).to_excel("own.xlsx")
    printed = run(*arguments.split(), command=command).stdout
    assert asked
    assert note in printed
    assert bool(re.search("Not used|more than once", printed)) == bool(note)


def test_a_constant_model_has_no_use_for_a_date(saved):
    printed = run(saved, "--date", "2000Q1", "--seed", 1, command="irf").stdout
    assert "Not used: --date" in printed
    assert "Not used: --seed" in printed


def test_the_options_for_unclear_files_reach_the_conditions(tmp_path):
    (tmp_path / "path.csv").write_text("date;rate\n2009Q4;1,250\n")
    assert run(*QUICK, "--conditions", "path.csv", "--decimal", ",").exit_code == 0
    table = pd.read_csv("pvar-output/forecast.csv", index_col=["date", "variable"])
    assert table.loc[("2009Q4", "rate"), "q05"] == 1.25


def test_exclude_covers_a_gap_or_names_the_span_that_would():
    table = noise("a", "b")
    table.loc["2004Q4":"2005Q4", "b"] = np.nan
    table.to_csv("own.csv")
    assert_refused(run("own.csv", *QUICK, "--exclude", 2005), "--exclude 2004Q4:2005Q4")
    assert run("own.csv", *QUICK, "--exclude", "2004Q4:2005Q4").exit_code == 0


@pytest.mark.slow
def test_a_fit_that_sparsification_has_harmed_is_not_called_converged(tmp_path):
    persistent().to_csv("own.csv")
    (tmp_path / "once.toml").write_text('preset = "conjugate_savs"\nsparsify.converge = false')
    first = run("own.csv", "--model", "once.toml", "--draws", 200, "--seed", 1)
    for result in (first, run("pvar-output/posterior.nc", command="irf")):
        assert result.exit_code == 0
        assert "Do not rely" in result.stdout
        assert "converge=True" in result.stdout
        assert "have converged" not in result.stdout
    mended = run("own.csv", "--model", "conjugate_savs", "--draws", 200, "--seed", 1)
    assert "have converged" in mended.stdout
    assert "harmed" not in mended.output


def test_the_model_is_named_in_words_and_no_line_is_idle():
    noise("a", "b").to_csv("own.csv")
    Path("mine.toml").write_text('preset = "minnesota_bgr"\nmissing.type = "Imputed"')
    printed = run("own.csv", "--model", "mine.toml", "--lags", 1, "--draws", 20).stdout
    assert "Model: mine.toml, with 1 lag.\n" in printed
    assert not re.search(r"\w\(\w+=|imputed|R-hat", printed)


def test_series_that_only_enter_components_are_named():
    noise(*"abcdefgh").to_csv("own.csv")
    printed = run("own.csv", "--model", "favar", "--lags", 1, "--factors", 1, "--draws", 20).stdout
    assert set(pd.read_csv("pvar-output/forecast.csv")["variable"]) == {*"abc", "PC1"}
    assert "no results of their own: d, e, f, g, h." in printed
