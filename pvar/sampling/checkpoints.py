"""A file from which a run carries on: an SQLite database of arrays and JSON.

A transaction adds a chain's new draws together with its state, so a run that is killed at any
moment leaves a file that is consistent. Nothing is pickled, and reading runs no code. A run holds
the right to write from start to end, so that no other run can mix its draws in.
"""

import io
import json
import logging
import sqlite3
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from pvar._version import __version__
from pvar.core.atomic import replacing, writable_folder
from pvar.sampling.batches import AUTO, Batch, ChainState

_log = logging.getLogger("pvar.sampling")

Settings = dict[str, Any]

FORMAT_VERSION = 2
_LENGTHS = ("tune", "thin")
_SECONDS_BETWEEN_WRITES = 1.0
_SECONDS_FOR_LOCK, _SECONDS_FOR_READERS = 1, 30
_TABLES = """
CREATE TABLE run (settings TEXT);
CREATE TABLE chains (chain INTEGER PRIMARY KEY, state TEXT, point BLOB);
CREATE TABLE draws (chain INTEGER, sweeps INTEGER, arrays BLOB, PRIMARY KEY (chain, sweeps));
"""


class CheckpointInUse(OSError, ValueError):
    """Another run holds the checkpoint."""


@dataclass(frozen=True)
class ModelDigest:
    """What tells whether stored draws are those of a model, and whether it covers functions."""

    digest: str
    of_functions: bool


class Checkpoint:
    """The checkpoint of one run, which is created if the file is not there. Close it after use.

    Parameters
    ----------
    path
        The file.
    model, identity
        The model, and what else must be the same for the run to carry on, by the name that an
        error would use.
    as_recorded
        Takes the file's settings, and returns the digests that its release took otherwise.
    seed, seeded
        The run's seed, and whether the user chose it. If not, the file's seed replaces it.

    Attributes
    ----------
    settings
        What the file records of its run.
    lengths, automatic
        The file's `tune` and `thin`, and the names of those that a warm-up chose. A run that asks
        for `AUTO` takes the file's. While one is `AUTO`, the file's draws are what is watched of
        the warm-up's present `stretch`.
    """

    def __init__(
        self,
        path: str | PathLike[str],
        model: ModelDigest,
        identity: dict[str, Any],
        as_recorded: Callable[[Settings], dict[str, str]],
        seed: int,
        seeded: bool,
    ) -> None:
        self.path = Path(path).expanduser()
        self._pending, self._written = list[Batch](), -np.inf
        writable_folder(self.path.parent, "checkpoint")
        identity = {**identity, "model": model.digest}
        self._resumed = self.path.exists() and self.path.stat().st_size > 0
        if not self._resumed:
            settings = {
                "format_version": FORMAT_VERSION,
                "pvar_version": __version__,
                "random_seed": seed,
                **identity,
            }
            with replacing(self.path) as new, closing(sqlite3.connect(new)) as database, database:
                database.executescript(_TABLES)
                database.execute("INSERT INTO run VALUES (?)", [json.dumps(settings)])
        with self._reading():
            self._database = sqlite3.connect(
                self.path, timeout=_SECONDS_FOR_LOCK, isolation_level=None
            )
        try:
            self._open(model, identity | ({"random_seed": seed} if seeded else {}), as_recorded)
        except BaseException:
            self.close()
            raise

    def _open(
        self,
        model: ModelDigest,
        identity: dict[str, Any],
        as_recorded: Callable[[Settings], dict[str, str]],
    ) -> None:
        with self._reading():
            self._database.execute("PRAGMA trusted_schema = OFF")
            self._reserve()
            self._database.execute(f"PRAGMA busy_timeout = {1000 * _SECONDS_FOR_READERS}")
            settings = json.loads(self._database.execute("SELECT settings FROM run").fetchone()[0])
            version, self.seed = int(settings["format_version"]), int(settings["random_seed"])
            self.settings = settings
        if version > FORMAT_VERSION:
            raise ValueError(
                f"The checkpoint {self.path} was written by a newer pvar. Upgrade pvar."
            )
        for name, value in (identity | as_recorded(settings)).items():
            if settings.get(name) != value and not (name in _LENGTHS and value == AUTO):
                was = ""
                if name in ("tune", "thin", "chains", "var_names"):
                    was = f" ({settings[name]})"
                elif name == "model" and model.of_functions:
                    was = " (with what a CustomPrior declares under this PyMC)"
                raise ValueError(
                    f"The checkpoint {self.path} is of a run that differs from this one in its "
                    f"{name}{was}. Repeat that run's call, or give this one another path."
                )
        with self._reading():
            self.lengths: dict[str, int | str] = {
                name: AUTO if settings[name] == AUTO else int(settings[name]) for name in _LENGTHS
            }
            self.stretch = int(settings.get("stretch", 0))
        self.automatic = {name for name in _LENGTHS if settings.get(f"automatic_{name}")}

    def _reserve(self) -> None:
        """Keep other runs out, while anyone may still read."""
        try:
            self._database.execute("BEGIN IMMEDIATE")
        except sqlite3.OperationalError as error:
            if not error.sqlite_errorname.startswith("SQLITE_READONLY"):
                raise

    def close(self) -> None:
        """Let other runs use the file."""
        self._database.close()

    def announce(self, progress: str) -> None:
        """Say how far the run had come, if it did not begin now."""
        if self._resumed:
            _log.warning("Resuming from the checkpoint %s: %s.", self.path, progress)
        self._resumed = False  # once is enough

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, zipfile.BadZipFile, ValueError, KeyError, TypeError) as error:
            self._refuse_if_locked(error)
            if getattr(error, "sqlite_errorname", "").startswith("SQLITE_CANTOPEN"):
                raise OSError(
                    f"Cannot open the checkpoint {self.path}. Give a file that you may write to."
                ) from error
            raise ValueError(
                f"{self.path} is damaged, cut short, or not a checkpoint. Give another path to "
                "start afresh."
            ) from error

    def _refuse_if_locked(self, error: Exception) -> None:
        if getattr(error, "sqlite_errorname", "").startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
            raise CheckpointInUse(
                f"The checkpoint {self.path} is locked: it is in use by another run or program. "
                "Wait until that has ended and repeat the call, or give this run another path."
            ) from None

    def states(self) -> dict[int, ChainState]:
        """Return where each chain that has begun stands."""
        with self._reading():
            rows = self._database.execute("SELECT chain, state, point FROM chains")
            return {row[0]: ChainState(point=_unpack(row[2]), **json.loads(row[1])) for row in rows}

    def draws(self) -> Iterator[tuple[int, int, dict[str, np.ndarray]]]:
        """Yield each stored batch's chain, its count of sweeps and its draws."""
        with self._reading():
            for chain, sweeps, arrays in self._database.execute(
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
        with self._writing() as database:
            for batch in self._pending:
                if batch.draws:
                    row = (batch.chain, batch.state.sweeps, _pack(batch.draws))
                    database.execute("INSERT INTO draws VALUES (?, ?, ?)", row)
            for chain, state in latest.items():
                counts = {key: value for key, value in vars(state).items() if key != "point"}
                entry = (chain, json.dumps(counts), _pack(state.point))
                database.execute("REPLACE INTO chains VALUES (?, ?, ?)", entry)
        self._pending, self._written = [], time.monotonic()

    def begin_stretch(self, stretch: int) -> None:
        """Record that the warm-up goes on, and forget what was watched so far."""
        self._restart({"stretch": stretch})
        self.stretch = stretch

    def settle(self, tune: int, thin: int) -> None:
        """Record the warm-up's choices, in place of what they were made from."""
        chosen = {name for name in _LENGTHS if self.lengths[name] == AUTO}
        lengths: dict[str, int | str] = {"tune": tune, "thin": thin}
        self._restart(lengths | {f"automatic_{name}": True for name in sorted(chosen)})
        self.lengths, self.automatic = lengths, self.automatic | chosen

    def _restart(self, changes: Settings) -> None:
        self.settings = self.settings | changes
        with self._writing() as database:
            database.execute("DELETE FROM draws")
            database.execute("UPDATE run SET settings = ?", [json.dumps(self.settings)])

    @contextmanager
    def _writing(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._database as database:  # commits the transaction that reserved the file
                yield database
            self._reserve()
        except sqlite3.Error as error:
            self._refuse_if_locked(error)
            raise OSError(
                f"Cannot write the checkpoint {self.path}: {error}. Its earlier state is whole. "
                "Free some disk space, see that the file may be written, and repeat the call."
            ) from error


def settings_of(path: str | PathLike[str] | None) -> Settings | None:
    """Return what a checkpoint records of its run, or None if there is none that can be read."""
    if path is None:
        return None
    address = f"{Path(path).expanduser().resolve().as_uri()}?mode=ro"
    with suppress(sqlite3.Error, ValueError, TypeError):
        with closing(sqlite3.connect(address, uri=True, timeout=_SECONDS_FOR_LOCK)) as database:
            [settings] = database.execute("SELECT settings FROM run").fetchone()
        return dict(json.loads(settings))
    return None


def _pack(arrays: dict[str, np.ndarray]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, np.array(list(arrays)), *arrays.values())
    return buffer.getvalue()


def _unpack(blob: bytes) -> dict[str, np.ndarray]:
    names, *arrays = np.load(io.BytesIO(blob), allow_pickle=False).values()
    return dict(zip(names.tolist(), arrays, strict=True))
