"""Stopping some work at each change that it makes to the disk."""

import os
import shutil
import warnings
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

EVERY_CHANGE = ("replace", "link", "symlink", "unlink", "mkdir", "rmdir")
_KILLED = 9


def contents(folder, hidden=False):
    """Return what a reader finds under a folder, by relative path."""
    files = {x.relative_to(folder).as_posix(): x for x in folder.rglob("*") if x.is_file()}
    return {name: x.read_bytes() for name, x in files.items() if hidden or "/." not in f"/{name}"}


def stopped_at_each_step(work, folder, how, calls=("replace",)):
    """Stop `work` before the first of `calls`, the second and so on, and at last let it end.

    Each time, this yields with `folder` as it was left. Every file gets its name by `os.replace`.
    `how` is an exception to raise, "kill" to end a child by `os._exit`, or "copy". That is much
    quicker: it copies the folder at each step of one run, which is what a kill would leave.
    """
    with TemporaryDirectory() as temporary:
        copies = []

        def copy(*_):
            copies.append(shutil.copytree(folder, Path(temporary, str(len(copies))), symlinks=True))

        def restore(state):
            shutil.rmtree(folder)
            shutil.copytree(state, folder, symlinks=True)

        copy()
        if how == "copy":
            with _before_each(calls, copy):
                work()
            copy()
            for state in copies:
                yield restore(state)
            return
        for step in count():
            restore(copies[0])
            stopped = (
                _killed(work, calls, step) if how == "kill" else _raised(work, calls, step, how)
            )
            yield
            if not stopped:
                return


def _raised(work, calls, step, error):
    made = count()

    def stop():
        if next(made) == step:
            raise error

    with _before_each(calls, stop), suppress(error):
        work()
    return next(made) > step


def _killed(work, calls, step):
    if not hasattr(os, "fork"):
        pytest.skip("needs fork")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # of threads, which are idle
        child = os.fork()
    if not child:
        made, status = count(), 1
        try:
            with _before_each(calls, lambda: next(made) == step and os._exit(_KILLED)):
                work()
            status = 0
        finally:
            os._exit(status)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, _KILLED)
    return status == _KILLED


@contextmanager
def _before_each(calls, action):
    acting = False

    def preceded(function):
        def call(*arguments, **options):
            nonlocal acting
            if not acting:
                acting = True
                try:
                    action()
                finally:
                    acting = False
            return function(*arguments, **options)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for name in calls:
            patch.setattr(os, name, preceded(getattr(os, name)))
        yield
