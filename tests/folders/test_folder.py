import os
import shutil
import stat
from itertools import islice
from pathlib import Path

import pytest

from pvar.folders.folder import OutputFolder, reading, recover
from pvar.folders.record import RECORD
from tests.support.stops import EVERY_CHANGE, contents, stopped_at_each_step

OLD = {"a.csv": b"old a", "stale.csv": b"old stale", "fit.nc": b"old fit"}
NEW = {"fit.nc": b"new fit", "a.csv": b"new a", "b.csv": b"new b"}
MINE = {"notes.txt": b"mine", "store/x.json": b"mine too"}
STORED = Path(__file__).parents[1] / "stored/0.3.0/outlook"


def write(out, files, command="one", inputs=(), meanwhile=lambda: None):
    with OutputFolder(out, command, inputs) as folder:
        folder.claim(files)
        for name, content in files.items():
            (folder.draft / name).write_bytes(content)
        meanwhile()
        folder.commit()


def under(subfolder, files):
    return {f"{subfolder}/{name}": content for name, content in files.items()}


@pytest.fixture
def out(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)  # which takes most of the time
    out = tmp_path / "out"
    (out / "store").mkdir(parents=True)
    for name, content in MINE.items():
        (out / name).write_bytes(content)
    write(out, OLD)
    return out


@pytest.fixture
def no_links(monkeypatch):
    def refuse(*_, **__):
        raise PermissionError

    monkeypatch.setattr(os, "symlink", refuse)
    monkeypatch.setattr(os, "link", refuse)


def test_a_repeated_command_removes_its_stale_files_and_keeps_permissions(out):
    (out / "a.csv").chmod(0o600)
    write(out, NEW)
    assert contents(out) == NEW | MINE
    assert stat.S_IMODE((out / "a.csv").stat().st_mode) == 0o600
    assert {x.name for x in out.glob(".*")} <= {RECORD, ".pvar-lock"}


def test_other_commands_runs_move_with_their_records(out):
    for command, files in [("two", NEW), ("one", OLD), ("two", NEW)]:
        write(out, files, command)
    assert contents(out) == NEW | MINE | under("one", OLD) | under("two", NEW) | under("one-2", OLD)
    write(out / "one", NEW)
    assert contents(out / "one") == NEW


def test_a_run_moves_rather_than_lose_an_edit_or_its_fit(out):
    (out / "stale.csv").write_bytes(b"edited")
    write(out, NEW)
    write(out, {"a.csv": b"of another fit"})
    assert contents(out / "one") == OLD | {"stale.csv": b"edited"}
    assert contents(out / "one-2") == NEW


def test_an_input_stays_where_it_is(out):
    write(out, NEW, inputs=[out / "stale.csv"])
    assert contents(out) == NEW | MINE | {"stale.csv": OLD["stale.csv"]}


def test_a_link_is_the_users_wherever_it_leads(out):
    (out / "b.csv").symlink_to("nowhere")
    with pytest.raises(FileExistsError, match=r"b\.csv is not known"):
        write(out, NEW)


def test_a_file_that_appears_during_the_run_costs_neither_it_nor_the_run(out):
    with pytest.raises(FileExistsError, match=r"results are in .*new-one"):
        write(out, NEW, meanwhile=lambda: (out / "b.csv").write_bytes(b"mine"))
    assert contents(out) == OLD | MINE | {"b.csv": b"mine"} | under("new-one", NEW)


def test_a_record_reaches_nothing_outside_its_folder(out):
    (out.parent / "far.csv").write_text("mine")
    (out / RECORD).write_text('{"command": "one", "files": {"../far.csv": null}}')
    write(out, {"c.csv": b""})
    assert (out.parent / "far.csv").exists()


def test_a_reader_leaves_a_run_at_work_alone_and_notices_its_switch(out):
    write(out, NEW, meanwhile=lambda: recover(out))
    assert contents(out) == NEW | MINE
    with pytest.raises(BlockingIOError, match="while it was read"), reading(out):
        write(out, OLD)


def test_an_earlier_releases_run_is_moved_and_a_namesake_is_not(tmp_path):
    out = shutil.copytree(STORED, tmp_path / "out")
    (out / "events.csv").write_bytes(b"event,date\nmine")
    write(out, {"by-year.csv": b"new"}, "outlook")
    expected = {"by-year.csv": b"new", "events.csv": b"event,date\nmine"}
    assert contents(out) == expected | under("outlook", contents(STORED))


def without_rescued(out):
    return {name: x for name, x in contents(out).items() if not name.startswith("unfinished-")}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "how"),
    [
        ("two", "copy"),
        ("two", "kill"),
        ("one", RuntimeError),
        ("two", KeyboardInterrupt),
    ],
)
def test_a_stop_at_any_change_leaves_the_old_run_or_the_new_and_the_fit(out, command, how):
    old, new = OLD | MINE, NEW | MINE | (under("one", OLD) if command == "two" else {})
    seen, calls = [], ["replace"] if how == "kill" else EVERY_CHANGE
    for _ in stopped_at_each_step(lambda: write(out, NEW, command), out, how, calls):
        left = without_rescued(out)
        assert left in (old, new)
        seen.append(left == new)
        was_saved = b"new fit" in contents(out, hidden=True).values()
        recover(out)
        assert without_rescued(out) == left
        assert list(contents(out).values()).count(b"new fit") == was_saved
        assert not [x for x in out.rglob("*") if x.is_symlink() or x.name == ".pvar-work"]
        write(out, NEW, command)  # so the record is that of the files
        assert without_rescued(out) == new
    assert seen == sorted(seen)
    assert 3 < sum(seen) < len(seen) - 3


@pytest.mark.slow
@pytest.mark.usefixtures("no_links")
def test_without_links_a_kill_mixes_nothing_and_is_mended(out):
    old, new = OLD | MINE, NEW | MINE | under("one", OLD)
    for _ in stopped_at_each_step(lambda: write(out, NEW, "two"), out, "copy"):
        left = without_rescued(out).items()
        assert left <= old.items() or left <= new.items()
        recover(out)
        assert without_rescued(out) in (old, new)


@pytest.mark.slow
def test_the_recovery_may_be_killed_too(out):
    kills = stopped_at_each_step(lambda: write(out, NEW, "two"), out, "copy")
    for _ in islice(kills, 0, None, 5):
        left = without_rescued(out)
        was_saved = b"new fit" in contents(out, hidden=True).values()
        for _ in stopped_at_each_step(lambda: recover(out), out, "copy", ("replace", "rmdir")):
            assert without_rescued(out) == left
            recover(out)
            assert without_rescued(out) == left
            assert list(contents(out).values()).count(b"new fit") == was_saved
