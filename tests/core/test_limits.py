"""Every size has a limit, and what cannot fit is refused before any costly work."""

import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import pvar
from pvar.cli import app
from pvar.core import limits, memory
from tests.support.fitting import noise

EXACT, DATA = pvar.VAR(1, pvar.ConjugateMinnesota()), noise(40, 3)


def backtest(data=DATA, model=EXACT, **options):
    return pvar.backtest({"m": model}, data, **({"start": data.index[-2], "cores": 1} | options))


@pytest.mark.parametrize("name", ["draws", "tune", "thin", "chains", "cores"])
def test_the_effort_has_limits(name):
    for call in (EXACT.fit, pvar.models.recommended().fit, pvar.models.dfm().fit, backtest):
        with pytest.raises(ValueError, match=f"{name} can be at most"):
            call(DATA, **{name: 10**10})


@pytest.mark.parametrize(
    "call",
    [
        lambda: EXACT.fit(DATA, 10**6, thin=10**4),
        lambda: pvar.FactorSV(1000),
        lambda: pvar.Recommended(factors=1000),
        lambda: pvar.FAVAR(factors=1000),
        lambda: pvar.DynamicFactorModel(lags=1000),
        lambda: pvar.StudentT((3, 10**9)),
        lambda: pvar.SignRestrictions({"a": {"s0": "+"}}, max_tries=10**12),
        lambda: pvar.choose_lags(EXACT, DATA, lags=range(1, 10**12)),
        lambda: pvar.models.dl_factor_sv(factors=11).fit(DATA),
        lambda: backtest(model=pvar.models.recommended(factors=11)),
        lambda: backtest(delays=10**9),
        lambda: backtest(window=10**30),
        lambda: backtest(every=10**30),
        lambda: backtest(pd.DataFrame(np.random.default_rng(0).random((21_000, 1))), start=50),
        lambda: pvar.VAR(400, pvar.Normal()).fit(noise(900, 30)),
        lambda: pvar.VAR(1, EXACT.prior, pvar.ConstantCovariance(pvar.PandemicScaling(9))).fit(
            np.random.default_rng(0).random((6000, 1))
        ),
    ],
)
def test_other_sizes_have_limits(call):
    with pytest.raises(limits.BeyondLimit, match=r"at most|the limit is"):
        call()


def test_the_presets_factors_suit_two_series():
    assert pvar.models.dl_factor_sv().design(noise(40, 2)).n_series == 2


@pytest.mark.parametrize("name", sorted(set(pvar.models.PRESETS) - {"dfm", "favar"}))
def test_thousands_of_series_are_refused_before_they_are_laid_out(name, monkeypatch):
    monkeypatch.delattr("pvar.data.tables.dated_table")
    with pytest.raises(MemoryError, match=r"4,000 series.*GB of memory"):
        pvar.models.PRESETS[name]().fit(np.zeros((200, 4000)))


def test_too_many_draws_are_refused_before_the_model_is_declared(monkeypatch, tmp_path):
    monkeypatch.delattr(pvar.VAR, "_target")
    data = noise(30, 750)
    for call in (EXACT.fit, backtest):
        with pytest.raises(MemoryError, match="The draws would take"):
            call(data, draws=10**8)
    with pytest.raises(OSError, match="GB of disk"):
        EXACT.fit(data, 10**9, store=tmp_path / "fit.nc")


def test_more_processes_than_the_memory_holds_are_refused(monkeypatch):
    monkeypatch.setattr(memory, "_free_for_all", lambda: 10**9)
    monkeypatch.setattr("psutil.cpu_count", lambda: 2)
    memory.require_processes(6)
    with pytest.raises(MemoryError, match="Set cores to at most 6"):
        backtest(start=DATA.index[-10], cores=8)


@pytest.mark.parametrize("flag", ["lags", "factors", "draws", "tune", "thin", "chains", "cores"])
def test_a_command_refuses_a_size_before_it_reads(flag):
    result = CliRunner().invoke(app, ["forecast", "absent.csv", f"--{flag}", str(10**10)])
    assert result.exit_code == 1
    assert f"Error: --{flag} can be at most" in result.output


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces these limits")
@pytest.mark.parametrize("kind", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_a_limit_on_the_process_counts(kind):
    script = (
        f"import resource; resource.setrlimit(resource.{kind}, (10**9, 10**9))\n"
        "from pvar.core.memory import free_bytes\n"
        "before, held = free_bytes(), bytes(6 * 10**8); print(before, free_bytes())"
    )
    before, after = map(int, subprocess.check_output([sys.executable, "-c", script]).split())
    assert before < 10**9
    assert 0 < after < 4 * 10**8


def test_the_manual_states_every_limit():
    page = (Path(__file__).parents[2] / "docs/guides/fitting.md").read_text(encoding="utf-8")
    stated = re.findall(r"\d[\d,]*\d", page.partition("## Limits")[2].replace(" MB", ",000,000"))
    # Limits that share a number must each have it on the page.
    sizes = Counter(f"{size:,}" for name, size in vars(limits).items() if name.isupper())
    assert sizes <= Counter(stated)
