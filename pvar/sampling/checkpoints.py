"""A file from which a run carries on: an SQLite database of arrays and JSON.

A transaction adds a chain's new draws together with its state, so a run that is killed at any
moment leaves a file that is consistent. Nothing is pickled, and reading runs no code.
"""

import io
import json
import sqlite3
import time
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from pvar.core.atomic import replacing, writable_folder
from pvar.sampling.batches import Batch, ChainState

FORMAT_VERSION = 1
_SECONDS_BETWEEN_WRITES = 1.0
_TABLES = """
CREATE TABLE run (settings TEXT);
CREATE TABLE chains (chain INTEGER PRIMARY KEY, state TEXT, point BLOB);
CREATE TABLE draws (chain INTEGER, sweeps INTEGER, arrays BLOB, PRIMARY KEY (chain, sweeps));
"""


class Checkpoint:
    """The checkpoint of one run, which is created if the file is not there.

    Parameters
    ----------
    path
        The file.
    identity
        What must be the same for the run to carry on, by the name that an error would use.
    seed, seeded
        The run's seed, and whether the user chose it. If not, the file's seed replaces it.
    """

    def __init__(
        self, path: str | PathLike[str], identity: dict[str, Any], seed: int, seeded: bool
    ) -> None:
        self.path, self._pending, self._written = Path(path), list[Batch](), -np.inf
        writable_folder(self.path.parent, "checkpoint")
        if not self.path.exists() or self.path.stat().st_size == 0:
            settings = {"format_version": FORMAT_VERSION, "random_seed": seed, **identity}
            with replacing(self.path) as new, closing(sqlite3.connect(new)) as database, database:
                database.executescript(_TABLES)
                database.execute("INSERT INTO run VALUES (?)", [json.dumps(settings)])
        with self._reading() as database:
            settings = json.loads(database.execute("SELECT settings FROM run").fetchone()[0])
            version, self.seed = int(settings["format_version"]), int(settings["random_seed"])
        if version > FORMAT_VERSION:
            raise ValueError(f"The checkpoint {path} was written by a newer pvar. Upgrade pvar.")
        for name, value in (identity | ({"random_seed": seed} if seeded else {})).items():
            if settings.get(name) != value:
                was = (
                    f" ({settings[name]})"
                    if name in ("tune", "thin", "chains", "var_names")
                    else ""
                )
                raise ValueError(
                    f"The checkpoint {path} is of a run that differs from this one in its "
                    f"{name}{was}. Repeat that run's call, or give this one another path."
                )

    @contextmanager
    def _reading(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(sqlite3.connect(self.path)) as database:
                database.execute("PRAGMA trusted_schema = OFF")
                yield database
        except (sqlite3.Error, zipfile.BadZipFile, ValueError, KeyError, TypeError) as error:
            raise ValueError(
                f"{self.path} is damaged, cut short, or not a checkpoint. Give another path to "
                "start afresh."
            ) from error

    def states(self) -> dict[int, ChainState]:
        """Return where each chain that has begun stands."""
        with self._reading() as database:
            rows = database.execute("SELECT chain, state, point FROM chains")
            return {row[0]: ChainState(point=_unpack(row[2]), **json.loads(row[1])) for row in rows}

    def draws(self) -> Iterator[tuple[int, int, dict[str, np.ndarray]]]:
        """Yield each stored batch's chain, its count of sweeps and its draws."""
        with self._reading() as database:
            for chain, sweeps, arrays in database.execute(
                "SELECT chain, sweeps, arrays FROM draws"
            ):
                yield chain, sweeps, _unpack(arrays)

    def add(self, batch: Batch) -> None:
        """Take a batch, and write what has gathered if the last write is long enough ago."""
        self._pending.append(batch)
        if time.monotonic() - self._written > _SECONDS_BETWEEN_WRITES:
            self.flush()

    def flush(self) -> None:
        """Write what has gathered."""
        latest = {batch.chain: batch.state for batch in self._pending}
        try:
            with closing(sqlite3.connect(self.path)) as database, database:
                for batch in self._pending:
                    if batch.draws:
                        row = (batch.chain, batch.state.sweeps, _pack(batch.draws))
                        database.execute("INSERT INTO draws VALUES (?, ?, ?)", row)
                for chain, state in latest.items():
                    counts = {key: value for key, value in vars(state).items() if key != "point"}
                    entry = (chain, json.dumps(counts), _pack(state.point))
                    database.execute("REPLACE INTO chains VALUES (?, ?, ?)", entry)
        except sqlite3.Error as error:
            raise OSError(
                f"Cannot write the checkpoint {self.path}: {error}. Its earlier state is whole. "
                "Free some disk space, see that no other run uses it, and repeat the call."
            ) from error
        self._pending, self._written = [], time.monotonic()


def _pack(arrays: dict[str, np.ndarray]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, np.array(list(arrays)), *arrays.values())
    return buffer.getvalue()


def _unpack(blob: bytes) -> dict[str, np.ndarray]:
    names, *arrays = np.load(io.BytesIO(blob), allow_pickle=False).values()
    return dict(zip(names.tolist(), arrays, strict=True))
