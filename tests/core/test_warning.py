"""The libraries' announcements are dropped where pvar causes them, and nothing else is."""

import logging
import os
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

from pvar.core.notes import kept_notes
from pvar.core.warning import quiet_libraries

BLAS = "PyTensor could not link to a BLAS installation."


def test_only_known_announcements_are_dropped_and_only_within_the_block(caplog, monkeypatch):
    monkeypatch.setenv("PYTENSOR_FLAGS", "floatX=float64")
    logger = logging.getLogger("pytensor.configdefaults")
    monkeypatch.setattr(logger, "handlers", [caplog.handler])
    monkeypatch.setattr(logger, "propagate", False)
    with warnings.catch_warnings(record=True, action="always") as caught:
        with quiet_libraries():
            with kept_notes() as kept:
                warnings.warn(BLAS, stacklevel=1)
            warnings.filterwarnings("ignore", "a library's own filter")
            warnings.warn("\nArviZ is undergoing a major refactor", FutureWarning, stacklevel=1)
            warnings.warn("mine", FutureWarning, stacklevel=1)
            logger.warning("g++ not detected!")
            logger.warning("Only clang++ is supported.")
        warnings.warn("a library's own filter stays", stacklevel=1)
        warnings.warn(BLAS, stacklevel=1)
        logger.warning("g++ not detected!")
    assert [str(each.message) for each in caught] == ["mine", BLAS]
    assert caplog.messages == ["Only clang++ is supported.", "g++ not detected!"]
    assert not kept.warnings
    assert os.environ["PYTENSOR_FLAGS"] == "floatX=float64,cxx="


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        ["-m", "pvar", "outlook", "--model", "ols_var", "--lags", "1", "--draws", "20"],
        ["-c", "import pvar; pvar.outlook; import arviz, pymc"],
    ],
    ids=["command", "python"],
)
def test_a_first_run_without_a_compiler_shows_no_library_s_warning(arguments, tmp_path):
    bare = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "PATH"], str(tmp_path))
    environment = os.environ | bare | {"PYTHONPATH": str(Path(__file__).parents[2])}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert "=None" not in done.stdout
