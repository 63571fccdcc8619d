"""Running the peers as black boxes, where they are installed."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.speed.cases import Case

_HERE = Path(__file__).parent


def _last_number(command: list[str]) -> float:
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    done = subprocess.run(command, capture_output=True, text=True, check=False, env=one_thread)
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{done.stderr[-2000:]}")
    return float(done.stdout.split()[-1])


def run_r_peer(name: str, case: Case, data: pd.DataFrame) -> tuple[float, np.ndarray] | None:
    """Return the peer's seconds per sweep and its coefficient draws, or None without the peer."""
    probe = ["Rscript", "-e", f"cat(as.integer(requireNamespace('{case.peer}', quietly = TRUE)))"]
    if not shutil.which("Rscript") or not _last_number(probe):
        return None
    with tempfile.TemporaryDirectory() as folder:
        table, draws = f"{folder}/data.csv", f"{folder}/draws.bin"
        data.to_csv(table, index=False)
        script = str(_HERE / "peers.R")
        seconds = _last_number(["Rscript", script, name, table, str(case.peer_sweeps), draws])
        return seconds, np.fromfile(draws).reshape(case.peer_sweeps + 10, -1)


def run_impulso(python: str, data: pd.DataFrame) -> tuple[float, np.ndarray]:
    """Return the seconds of Impulso's second fit in this interpreter, and its coefficient draws."""
    with tempfile.TemporaryDirectory() as folder:
        table, draws = f"{folder}/data.csv", f"{folder}/draws.npy"
        data.to_timestamp().to_csv(table)
        return _last_number([python, str(_HERE / "impulso_peer.py"), table, draws]), np.load(draws)
