import os
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd
import pytest

from pvar import datasets, read_fred
from tests.readers.files import write_fred

VINTAGE = "/quarterly/2010-01-qd.csv"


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


def fred_bytes(folder, frequency="Q", rows=40):
    index = pd.period_range(end="2009-12", periods=rows, freq=frequency)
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
