"""The cache of compiled kernels, on a small package that uses a copy of the real settings."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import cython_blas

from pvar.custom_steps.kernels.numerics import callees, jit

HEAD = "from kernels.numerics.jit import kernel\n"
CALLER = HEAD + "from kernels.callee import inner\n@kernel\ndef outer():\n    return inner()\n"
CALLEE = HEAD + "@kernel\ndef inner():\n    return {}\n"


@pytest.fixture
def package(tmp_path):
    (tmp_path / "kernels" / "numerics").mkdir(parents=True)
    for source in (Path(jit.__file__), Path(callees.__file__)):
        text = source.read_text("utf-8").replace("pvar.custom_steps.", "")
        (tmp_path / "kernels" / "numerics" / source.name).write_text(text, "utf-8")
    (tmp_path / "kernels" / "caller.py").write_text(CALLER)
    (tmp_path / "kernels" / "callee.py").write_text(CALLEE.format(1))
    return tmp_path / "kernels"


def result_and_hits(package):
    script = "from kernels.caller import outer; print(outer(), len(outer.stats.cache_hits))"
    settings = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    settings["XDG_CACHE_HOME"] = str(package.parent / "user")
    command = [sys.executable, "-B", "-c", script]
    return subprocess.check_output(command, cwd=package.parent, env=settings, text=True).split()


@pytest.mark.slow
def test_a_change_in_a_called_kernel_is_noticed(package):
    assert result_and_hits(package) == ["1", "0"]
    (package / "callee.py").write_text(CALLEE.format(2))
    assert result_and_hits(package) == ["2", "0"]


@pytest.mark.slow
def test_a_change_in_another_kernel_compiles_nothing(package):
    assert result_and_hits(package) == ["1", "0"]
    (package / "other.py").write_text(CALLEE.format(2))
    assert result_and_hits(package) == ["1", "1"]


@pytest.mark.parametrize("kind", ["nbi", "nbc"], ids=["index", "code"])
@pytest.mark.slow
def test_a_damaged_file_is_compiled_again_and_replaced(package, kind):
    assert result_and_hits(package) == ["1", "0"]
    [file] = package.rglob(f"*.{kind}")
    file.write_bytes(file.read_bytes()[:-40])
    assert [result_and_hits(package) for _ in range(2)] == [["1", "0"], ["1", "1"]]


def test_kernels_pass_blas_the_integers_that_its_signatures_declare():
    declared = repr(cython_blas.__pyx_capi__["dsyrk"]).split(", ")[2]
    assert (declared == "int *") == (jit.BlasInteger is np.int32)


@pytest.mark.skipif(sys.platform != "linux", reason="sets the user's cache folder as Linux does")
@pytest.mark.slow
def test_an_installation_that_cannot_be_written_uses_the_users_folder_or_none(package):
    (package / "__pycache__").touch()  # a file in its place stops root too
    (package.parent / "user").touch()
    assert result_and_hits(package) == ["1", "0"]
    (package.parent / "user").unlink()
    assert [result_and_hits(package) for _ in range(2)] == [["1", "0"], ["1", "1"]]


@pytest.mark.slow
def test_a_callee_gets_no_machine_code_of_its_own_until_python_calls_it(package):
    assert result_and_hits(package) == ["1", "0"]
    assert [path.name.split("-")[0] for path in package.rglob("*.nbi")] == ["caller.outer"]
    with open(package / "caller.py", "a") as caller:
        caller.write("assert outer() + inner() + outer() == 3\n")
    assert result_and_hits(package)[0] == "1"
    assert len(list(package.rglob("*.nbi"))) == 2
