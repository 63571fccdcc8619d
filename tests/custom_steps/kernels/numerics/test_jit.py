"""The cache of compiled kernels, on a small package that uses a copy of the real settings."""

import os
import shutil
import subprocess
import sys

import pytest

from pvar.custom_steps.kernels.numerics import callees, jit

HEAD = "from kernels.numerics.jit import kernel\n"
CALLER = HEAD + "from kernels.callee import inner\n@kernel\ndef outer():\n    return inner()\n"
CALLEE = HEAD + "@kernel\ndef inner():\n    return {}\n"


@pytest.fixture
def package(tmp_path):
    (tmp_path / "kernels" / "numerics").mkdir(parents=True)
    for module in (jit, callees):
        shutil.copy(module.__file__, tmp_path / "kernels" / "numerics")
    (tmp_path / "kernels" / "caller.py").write_text(CALLER)
    (tmp_path / "kernels" / "callee.py").write_text(CALLEE.format(1))
    return tmp_path / "kernels"


def result_and_hits(package):
    script = "from kernels.caller import outer; print(outer(), len(outer.stats.cache_hits))"
    settings = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    settings["XDG_CACHE_HOME"] = str(package.parent / "user")
    command = [sys.executable, "-B", "-c", script]
    return subprocess.check_output(command, cwd=package.parent, env=settings, text=True).split()


def test_a_change_in_a_called_kernel_is_noticed(package):
    assert result_and_hits(package) == ["1", "0"]
    (package / "callee.py").write_text(CALLEE.format(2))
    assert result_and_hits(package) == ["2", "0"]


def test_a_change_in_another_kernel_compiles_nothing(package):
    assert result_and_hits(package) == ["1", "0"]
    (package / "other.py").write_text(CALLEE.format(2))
    assert result_and_hits(package) == ["1", "1"]


@pytest.mark.skipif(sys.platform != "linux", reason="sets the user's cache folder as Linux does")
def test_an_installation_that_cannot_be_written_uses_the_users_folder_or_none(package):
    (package / "__pycache__").touch()  # a file in its place stops root too
    (package.parent / "user").touch()
    assert result_and_hits(package) == ["1", "0"]
    (package.parent / "user").unlink()
    assert [result_and_hits(package) for _ in range(2)] == [["1", "0"], ["1", "1"]]
