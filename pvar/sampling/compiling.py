"""Telling the user that kernels are being compiled, since no bar moves meanwhile."""

import sys
from contextlib import AbstractContextManager, nullcontext

from numba.core import event


class _Notice(event.Listener):
    """Speaks once. Numba sends no event for what it finds in a cache."""

    said = False

    def on_start(self, started: event.Event) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("pvar.") and not self.said:  # PyTensor's own take only a moment
            self.said = True
            print("Compiling this model's sampler. Later runs reuse it.", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        pass


def compile_notice(visible: bool) -> AbstractContextManager[object]:
    """Return a context in which the first compilation of a kernel is announced."""
    return event.install_listener("numba:compile", _Notice()) if visible else nullcontext()
