import io
import os
import threading
import zipfile
from datetime import date
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd
import pytest

from pvar import datasets, read_data, read_fred, read_vintages
from pvar.core import limits
from tests.readers.files import write_fred

VINTAGE = "/quarterly/2010-01-qd.csv"
PAGE = "/research/economists/mccracken/fred-databases"
ARCHIVE = f"/historical-vintages-of-fred-qd-2018-05-to-{date.today().year - 1}-12.zip"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        status, body, length = self.server.answers.get(self.path, (404, b"Not found", 9))
        if status is None:
            self.server.finished.wait()
            return
        self.send_response(status)
        if length is not None:
            self.send_header("Content-Length", length)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.answers, server.asked, server.finished = {}, [], threading.Event()
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        monkeypatch.setenv("PVAR_FRED_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("PVAR_CACHE_DIR", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield server
        server.finished.set()
        server.shutdown()


def fred_bytes(folder, frequency="Q", rows=40, end="2009-12"):
    index = pd.period_range(end=end, periods=rows, freq=frequency)
    levels = pd.DataFrame({"A": 100.25 + np.arange(rows), "B": 5.125}, index)
    return write_fred(folder / "served.csv", levels, [5, 1]).read_bytes()


def whole(body):
    return 200, body, len(body)


@pytest.mark.parametrize(
    ("load", "frequency", "address"),
    [(datasets.fred_qd, "Q", VINTAGE), (datasets.fred_md, "M", "/monthly/2010-01-md.csv")],
)
def test_a_vintage_is_downloaded_once(server, tmp_path, load, frequency, address):
    server.answers[address] = whole(fred_bytes(tmp_path, frequency))
    pd.testing.assert_frame_equal(load("2010-01"), read_fred(tmp_path / "served.csv"))
    os.utime(next((tmp_path / "cache").iterdir()), (0, 0))
    assert load("2010-01", transform=False).iloc[0, 0] == 100.25
    assert server.asked == [address]


def test_current_expires_and_a_failed_renewal_keeps_the_old_file(server, tmp_path):
    address = "/quarterly/current.csv"
    server.answers[address] = whole(fred_bytes(tmp_path))
    path = datasets.fred_file("qd")
    server.answers[address] = whole(fred_bytes(tmp_path, rows=41))
    assert len(datasets.fred_qd()) == 40
    os.utime(path, (0, 0))
    assert len(datasets.fred_qd()) == 41
    os.utime(path, (0, 0))
    server.answers.clear()
    with pytest.raises(OSError, match=f"earlier download is at .*{path.name}"):
        datasets.fred_qd()
    assert len(read_fred(path)) == 41


def test_each_address_has_its_own_files(server, tmp_path):
    server.answers[VINTAGE] = whole(fred_bytes(tmp_path))
    server.answers[f"/mirror{VINTAGE}"] = whole(fred_bytes(tmp_path, rows=20))
    mirror = os.environ["PVAR_FRED_URL"] + "/mirror/"
    assert [len(datasets.fred_qd("2010-01", base_url=url)) for url in (None, mirror)] == [40, 20]


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        (lambda body: (404, b"No such file", 12), "404"),
        (lambda body: whole(b"<html><body>We have moved</body></html>"), "error page"),
        (lambda body: whole(b"date,a\n2009Q3,1\n2009Q4,2\n"), "not a whole FRED-QD file"),
        (lambda body: (200, body[:-2], len(body)), "IncompleteRead"),
        (lambda body: (200, body[:-2], None), "cut short"),
        (lambda body: (200, body[: body.index(b"3/1/2005")], None), "cut short, at 2004Q4"),
        (lambda body: (None, b"", None), "timed out"),
    ],
)
def test_a_failure_leaves_no_file_and_names_the_way_around(server, tmp_path, damage, reason):
    server.answers[VINTAGE] = damage(fred_bytes(tmp_path))
    with pytest.raises(OSError, match=rf"{reason}.*local file with pvar.read_fred\(path\)"):
        datasets.fred_qd("2010-01", timeout=0.2 if reason == "timed out" else 60)
    assert not list((tmp_path / "cache").iterdir())


def test_a_bad_vintage_is_refused_before_any_request(server):
    with pytest.raises(ValueError, match="month like '2019-04', not '2019Q1'"):
        datasets.fred_qd("2019Q1")
    assert not server.asked


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, body in members.items():
            archive.writestr(name, body)
    return content.getvalue()


@pytest.fixture
def archive(tmp_path):
    """Three vintages, which have 21, 22 and 23 rows."""
    names = ["FRED-QD_2019m1.csv", "QD/FRED-QD_2019m04.csv", "2019-10.csv"]
    members = {x: fred_bytes(tmp_path, rows=n, end="2018-12") for n, x in enumerate(names, 21)}
    return zipped(members | {"__MACOSX/._2019-10.csv": b"\0", "appendix.xlsx": b"\0"})


def test_earlier_vintages_come_from_one_download_of_their_archive(server, archive):
    server.answers[ARCHIVE] = whole(archive)
    assert len(datasets.fred_qd("2019-04")) == 22
    server.asked.clear()
    assert [len(datasets.fred_qd(month)) for month in ("2019-01", "2019-10")] == [21, 23]
    assert not server.asked
    with pytest.raises(OSError, match=r"no file of 2019-02.*vintage='2019-02'"):
        datasets.fred_qd("2019-02")


def test_the_oldest_monthly_vintages_have_an_archive_of_their_own(server, tmp_path):
    server.answers["/historical_fred-md.zip"] = whole(
        zipped({"2010-01.csv": fred_bytes(tmp_path, "M")})
    )
    assert len(datasets.fred_md("2010-01")) == 40


def test_the_page_leads_to_a_renamed_archive_and_to_the_current_file(server, archive, tmp_path):
    moved = "/new/vintages-of-fred-qd-2018-05-to-2020-06.zip"
    links = {
        f"{moved}?sc_lang=en&amp;hash=1": "Earlier vintages",
        "/quarterly/2010-rev-01-qd.csv": "current.csv",
        "/quarterly/2010-02-qd.csv": "A draft",
        "/monthly/2010-03-md.csv": "current.csv",
    }
    page = "".join(f'<a class="x" href="{url}">{text}</a>' for url, text in links.items())
    server.answers |= {
        PAGE: whole(page.encode()),
        f"{moved}?sc_lang=en&hash=1": whole(archive),
        "/quarterly/current.csv": whole(fred_bytes(tmp_path, rows=10)),
        "/quarterly/2010-rev-01-qd.csv": whole(fred_bytes(tmp_path, rows=30)),
    }
    assert [len(datasets.fred_qd(x)) for x in ("2019-04", "current", "2010-01")] == [22, 30, 30]


def test_a_stale_current_file_gets_a_note(server, tmp_path, caplog):
    server.answers["/quarterly/current.csv"] = whole(fred_bytes(tmp_path))
    datasets.fred_qd()
    assert "ends at 2009Q4, and may be stale" in caplog.text


def test_a_silent_server_is_asked_only_once(server):
    server.answers["/quarterly/2019-04-qd.csv"] = (None, b"", None)
    with pytest.raises(OSError, match="timed out"):
        datasets.fred_qd("2019-04", timeout=0.2)
    assert len(server.asked) == 1


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        (lambda body: (200, body[:-30], None), "cut short"),
        (lambda body: whole(b"<html>Sorry</html>"), "No archive with 2019-04"),
        (lambda body: whole(body + bytes(10**5)), "the answer takes at least"),
        (lambda body: whole(zipped({"2019-04.csv": bytes(10**6)})), "Unzipped, 2019-04.csv takes"),
    ],
)
def test_a_bad_archive_is_not_kept(server, archive, tmp_path, monkeypatch, damage, reason):
    monkeypatch.setattr(limits, "LARGEST_FILE_BYTES", 10**5)
    server.answers[ARCHIVE] = damage(archive)
    with pytest.raises(OSError, match=reason):
        datasets.fred_qd("2019-04")
    assert not list((tmp_path / "cache").iterdir())


def test_a_saved_archive_is_read_by_vintage(archive, tmp_path):
    (path := tmp_path / "saved.zip").write_bytes(archive)
    assert len(read_fred(path, vintage="2019-04")) == len(read_data(path, sheet="2019-04")) == 22
    assert list(read_vintages(path).tables["A"].count()) == [21, 22, 23]
    with pytest.raises(ValueError, match=r"archive of 3 vintages. Set sheet=.*2019-01 to 2019-10"):
        read_fred(path)
    with pytest.raises(ValueError, match="no vintage '2019-05'"):
        read_fred(path, vintage="2019-05")
    with pytest.raises(ValueError, match="only for a zip archive"):
        read_fred(tmp_path / "served.csv", vintage="2019-04")
