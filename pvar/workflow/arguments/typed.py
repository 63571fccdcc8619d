"""The arguments that the user has typed. None that has no effect is passed over in silence."""

import logging
from collections.abc import Iterable

from pvar.core.messages import Message

_log = logging.getLogger("pvar.data")


class Typed(dict[str, str]):
    """The user's spelling of each argument that was given, by its name in the settings."""

    def among(self, names: Iterable[str]) -> str:
        """List those of these arguments that were typed."""
        return ", ".join(self[name] for name in names if name in self)

    def note_unused(self, names: Iterable[str], reason: str) -> None:
        """Say which of these arguments have no effect, and why."""
        if spelled := self.among(names):
            _log.warning(Message("Not used: {}, as {}.", spelled, reason))
