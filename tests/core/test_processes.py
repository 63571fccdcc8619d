"""A script without a main guard runs once, and finds its process as it left it."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]

CHILDREN = """
import multiprocessing, sys
from pvar.core.processes import without_main
print("top")
process = without_main(multiprocessing.get_context(sys.argv[1])).Process(target=sys.exit, args=[7])
process.start()
process.join()
print(process.exitcode, sys.modules["__main__"].process is process)
"""
FIT = """
import multiprocessing, pvar
print("top")
model, data = pvar.VAR(1, pvar.Normal()), pvar.datasets.us_macro()[["gdp", "rate"]]
idata = model.fit(data, 9, tune=0, chains=2, cores=2, mp_ctx="forkserver")
print(idata.posterior["coef"].shape, multiprocessing.get_start_method(allow_none=True))
"""


def output_of(script, folder, *arguments):
    (folder / "script.py").write_text(script)
    command, environment = [sys.executable, "script.py", *arguments], {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        command, cwd=folder, env=os.environ | environment, capture_output=True, timeout=600
    )
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode().splitlines()


@pytest.mark.parametrize("method", ["spawn", "forkserver"])
def test_a_child_does_not_run_the_script(tmp_path, method):
    assert output_of(CHILDREN, tmp_path, method) == ["top", "7 True"]


@pytest.mark.slow
def test_a_fit_needs_no_guard_and_leaves_the_start_method_open(tmp_path):
    assert output_of(FIT, tmp_path) == ["top", "(2, 9, 2, 3) None"]
