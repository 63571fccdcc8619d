"""What the commands do to the folders and files that they write."""

import gc
import os
import re
import shutil
import stat
from pathlib import Path

import pandas as pd
import psutil
import pytest
from typer.testing import CliRunner

import pvar
from pvar.cli import app
from pvar.folders.folder import OutputFolder, recover
from pvar.folders.record import RECORD
from pvar.posterior.results import with_attrs
from pvar.workflow.fitting import Job
from tests.cli.test_commands import noise
from tests.support.stops import contents, stopped_at_each_step

FIT = "--model ols_var --lags 1 --draws 20 --chains 1"
COMMANDS = {
    "forecast": f"forecast own.csv {FIT}",
    "irf": f"irf own.csv {FIT} --horizon 2 --no-history",
    "outlook": f"outlook own.csv {FIT} --codes 1 --horizon 1",
    "backtest": "backtest own.csv --model ols_var --lags 1 --start 2014Q1 --horizon 1 --draws 20 "
    "--cores 1",
}
FORECAST, IRF, OUTLOOK, BACKTEST = COMMANDS.values()
OUT = Path("out")


@pytest.fixture(autouse=True)
def with_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    noise("a", "b").to_csv("own.csv")
    OUT.mkdir()


@pytest.fixture(autouse=True)
def quick_pictures(monkeypatch, request):
    if "recognised" in request.node.name:
        return

    def save(path, *_, **__):
        path.write_bytes(os.urandom(8))

    monkeypatch.setattr("pvar.workflow.figures.save_figure", save)


def words(command):
    return (
        command if "--out " in command or "--plot" in command else f"{command} --out out"
    ).split()


def run(command, status=0):
    result = CliRunner().invoke(app, words(command), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def assert_refused(command, name, monkeypatch):
    before = contents(Path(), hidden=True)
    with monkeypatch.context() as patch:
        patch.delattr(Job, "fit")
        patch.delattr("pvar.evaluation.tasks.Task.run")
        assert name in run(command, status=1).partition("Error: ")[2]
    assert contents(Path(), hidden=True) == before


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("forecast", "forecast.csv"),
        ("forecast", "posterior.nc"),
        ("irf", "fevd.csv"),
        ("outlook", "events.csv"),
        ("backtest", "weights.csv"),
    ],
)
def test_neither_the_data_nor_a_stranger_is_replaced(command, name, monkeypatch):
    shutil.copy("own.csv", OUT / name)
    assert_refused(COMMANDS[command], f"{name} is not known as one of pvar's", monkeypatch)
    Path("link.csv").symlink_to(OUT / name)
    if name.endswith(".nc"):
        return
    spelled = COMMANDS[command].replace("own.csv", "out/../link.csv")
    assert_refused(spelled, "would overwrite out/../link.csv", monkeypatch)


def test_a_checkpoint_to_come_is_not_in_the_way_of_a_table(monkeypatch):
    assert_refused(f"{FORECAST} --checkpoint out/forecast.csv", "would overwrite", monkeypatch)


@pytest.mark.slow
def test_its_own_table_is_kept_as_an_instrument_and_once_edited(monkeypatch):
    run(f"{IRF} --history")
    Path("iv.toml").write_text(
        'type = "Instrument"\nfile = "out/shocks.csv"\nseries = "a"\nvariable = "a"'
    )
    monkeypatch.setattr(
        "pvar.workflow.inputs.identification._instruments", lambda e, _: instrument(e)
    )
    assert_refused(f"{IRF} --history --identification-file iv.toml", "shocks.csv", monkeypatch)
    with (OUT / "irf.csv").open("a") as file:
        file.write("my remark")
    assert_refused(IRF, "irf.csv has changed since", monkeypatch)


def instrument(entries):
    del entries["file"]
    return noise("a", "b")["a"]


@pytest.mark.slow
def test_a_fit_serves_from_its_own_folder_and_nothing_is_lost():
    gappy = noise("a", "b")
    gappy.iloc[20, 0] = None
    gappy.to_csv("own.csv")
    run(f"{FORECAST} --model minnesota_bgr --impute --tune 2 --thin 1")
    first = contents(OUT)
    run("forecast out/posterior.nc --horizon 2")
    second = contents(OUT)
    changed = {name for name in first | second if first.get(name) != second.get(name)}
    assert changed == {"forecast.csv", "forecast.png"}
    assert "imputed.csv" in second
    assert "out/forecast" in run("irf out/posterior.nc --no-history")
    assert contents(OUT / "forecast") == second
    assert (OUT / "posterior.nc").read_bytes() == first["posterior.nc"]
    assert not (OUT / "forecast.csv").exists()
    noise("a", "b").to_csv("own.csv")
    run(IRF)  # the fit is still known as pvar's
    assert not (OUT / "imputed.csv").exists()


@pytest.mark.slow
def test_the_previous_briefing_is_compared_with_and_kept():
    (OUT / "track-record.csv").write_text("mine, and not in the way")
    run(f"{OUTLOOK} --seed 1")
    first = contents(OUT)
    run(f"{OUTLOOK} --seed 2 --previous out/outlook.html")
    assert contents(OUT / "outlook") | {"track-record.csv": b"mine, and not in the way"} == first
    assert pd.read_csv(OUT / "revisions.csv")["difference"].any()
    run(OUTLOOK)
    assert not (OUT / "revisions.csv").exists()
    second = {name: x for name, x in contents(OUT).items() if "/" not in name}
    run(IRF)
    assert contents(OUT / "outlook-2").keys() == second.keys() - {"track-record.csv"}
    assert "such as out/outlook-2" in run(f"{OUTLOOK} --previous out", status=1)


@pytest.mark.slow
def test_a_backtests_store_stays_when_its_run_moves():
    run(BACKTEST)
    store = contents(OUT / "store")
    run(FORECAST)
    assert contents(OUT / "store") == store != {}
    assert (OUT / "backtest/results.nc").exists()


@pytest.mark.slow
@pytest.mark.parametrize("command", ["forecast", "outlook"])
def test_an_interrupted_fit_goes_beside_a_finished_run(command, monkeypatch):
    run(IRF)
    before, fit = contents(OUT), pvar.VAR.fit
    monkeypatch.setattr(pvar.VAR, "fit", lambda *a, **k: with_attrs(fit(*a, **k), incomplete=1))
    assert f"out/interrupted-{command}" in run(COMMANDS[command], status=130)
    assert contents(OUT).items() > before.items()
    assert (OUT / f"interrupted-{command}/posterior.nc").exists()


@pytest.mark.slow
def test_a_failure_after_the_fit_keeps_it(monkeypatch):
    def fail(*_):
        raise ValueError("no rotation")

    monkeypatch.setattr("pvar.workflow.structural.Analysis.report", fail)
    for place in ("out", "out/unfinished-irf"):
        assert f"{place}/posterior.nc is saved" in run(IRF, status=1)
        assert pvar.load(f"{place}/posterior.nc").posterior.sizes["draw"] == 20


@pytest.mark.slow
@pytest.mark.parametrize("command", [FORECAST, IRF, OUTLOOK])
def test_draws_on_disk_are_closed_before_they_move_as_windows_requires(command, monkeypatch):
    def commit(folder, original=OutputFolder.commit):
        gc.collect()
        assert not [
            x
            for x in psutil.Process().open_files()
            if str(OUT.resolve()) in x.path and x.path.endswith(".nc")
        ]
        return original(folder)

    monkeypatch.setattr("pvar.workflow.fitting._MOST_IN_MEMORY", 0)
    monkeypatch.setattr(OutputFolder, "commit", commit)
    assert "kept on disk" in run(command)
    run("forecast out/posterior.nc")


def test_a_second_command_is_refused_while_one_writes(monkeypatch):
    with OutputFolder(OUT, "irf") as folder:
        folder.claim([])
        assert_refused(FORECAST, "Another run of pvar is writing to out", monkeypatch)


@pytest.mark.parametrize(
    ("command", "name"),
    [("transform own.csv --codes 1 --out", "new.csv"), ("inspect own.csv --plot", "new.svg")],
)
def test_a_lone_file_replaces_only_itself(command, name, monkeypatch):
    Path(name).write_text("date,a,b\nmine")
    assert_refused(f"{command} {name}", name, monkeypatch)
    Path(name).unlink()
    run(f"{command} {name}")
    first = Path(name).read_bytes()
    Path(name).chmod(0o600)
    run(f"{command} {name} --series a")
    assert Path(name).read_bytes() != first
    assert stat.S_IMODE(Path(name).stat().st_mode) == 0o600
    Path(name).write_bytes(Path(name).read_bytes() + b"edited")
    assert_refused(f"{command} {name}", "has changed since", monkeypatch)


def test_a_table_that_an_earlier_release_transformed_is_kept_beside_the_new():
    noise("a", "b").rename_axis("date").to_csv("new.csv", encoding="utf-8-sig")
    earlier = Path("new.csv").read_bytes()
    run("transform own.csv --codes 2 --out new.csv")
    assert Path("new.earlier-1.csv").read_bytes() == earlier != Path("new.csv").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS)
def test_every_file_that_a_release_without_records_wrote_is_recognised(command):
    Path("given.csv").write_text("date,a\n2015Q1,1\n")
    more = {
        "irf": "--history --without a",
        "outlook": "--previous first --conditions given.csv --track-record --origins 2 --cores 1",
    }
    if command == "outlook":
        run(f"{OUTLOOK} --out first")
    run(f"{COMMANDS[command]} {more.get(command, '')}")
    (OUT / RECORD).unlink()
    files = {name: x for name, x in contents(OUT).items() if "/" not in name}
    run(FORECAST)
    # Only a record vouches for the kinds of file that came with it, so those stay where they are.
    newer = (
        r"outlook\.(json|xlsx)|chart-.*\.svg"
        r"|(assumptions|bridge|q4-on-q4|scenario-forecasts|scenario-events)\.csv"
    )
    left = {name: x for name, x in files.items() if re.fullmatch(newer, name)}
    assert contents(OUT / command) == {name: x for name, x in files.items() if name not in left}
    assert left.items() <= contents(OUT).items()


@pytest.mark.slow
@pytest.mark.parametrize("how", ["copy", KeyboardInterrupt])
@pytest.mark.parametrize(
    ("earlier", "command"),
    [
        (IRF, FORECAST),
        (f"{IRF} --history", IRF),
        (OUTLOOK, f"{OUTLOOK} --previous out"),
        (FORECAST, BACKTEST),
        (
            "transform own.csv --codes 1 --out out/t.csv",
            "transform own.csv --codes 2 --out out/t.csv",
        ),
    ],
    ids=[*COMMANDS, "transform"],
)
def test_a_command_stopped_at_any_file_leaves_one_run_whole(earlier, command, how):
    def visible():
        files = contents(OUT)
        return {x: files[x] for x in files if not x.startswith(("store/", "unfinished-"))}

    (OUT / "notes.txt").write_text("mine")
    if command == BACKTEST:  # fill its store, so that each further run is quick
        run(f"{BACKTEST} --seed 2")
    run(earlier if "transform" in earlier else f"{earlier} --seed 1")
    command += "" if "transform" in command else " --seed 2"
    shutil.copytree(OUT, "old")
    old = visible()
    run(command)
    new, seen = visible(), []
    shutil.rmtree(OUT)
    Path("old").rename(OUT)

    def alike(files, other):
        """Fits and pictures differ from one run to the next, but never equal the old ones."""
        return files.keys() == other.keys() and all(
            files[x] == other[x] if x.endswith(".csv") or "/" in x else files[x] != old.get(x)
            for x in files.keys() - {"notes.txt"}
        )

    calls = ["replace"] if how == "copy" else ["fsync"]  # each rename, or each file written
    for _ in stopped_at_each_step(lambda: CliRunner().invoke(app, words(command)), OUT, how, calls):
        left = visible()
        assert left == old or alike(left, new)
        seen.append(left == old)
        recover(OUT)
        assert visible() == left
        assert not [path for path in OUT.rglob("*") if path.is_symlink()]
    assert seen[0]
    assert not seen[-1]
