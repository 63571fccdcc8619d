"""Options that the user has typed and that can have no effect. None is passed over in silence."""

from collections.abc import Iterable
from typing import Any

from typer.core import TyperCommand

from pvar.cli.printing import say

TYPED = "pvar.typed"  # the key under which a command's context keeps them


class Typed(dict[str, str]):
    """The flag of each option on the command line, by its parameter's name, whatever its value."""

    def among(self, names: Iterable[str]) -> str:
        """List the flags of those of these parameters that were typed."""
        return ", ".join(self[name] for name in names if name in self)

    def note_unused(self, names: Iterable[str], reason: str) -> None:
        """Say which of these options have no effect, and why."""
        if flags := self.among(names):
            say(f"Not used: {flags}, as {reason}.")

    def note_unused_by(self, models: Iterable[Any], names: Iterable[str]) -> None:
        """Say which of these options of chains have no effect, if no model needs a chain."""
        if not any(map(_needs_chain, models)):
            self.note_unused(names, "the draws are independent and need no chain")


class RecordingCommand(TyperCommand):
    """A command that records the options typed, and says when a later one replaces an earlier."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Parse as usual, after a first pass that tells typed options from defaults."""
        words = list(args)
        rest = super().parse_args(ctx, args)
        typed = ctx.meta[TYPED] = Typed()
        order = self.make_parser(ctx).parse_args(args=list(words))[2]
        for option in dict.fromkeys(order):
            flags = [flag for flag in (*option.opts, *option.secondary_opts) if flag[0] == "-"]
            if not flags:
                continue
            used = [flag for flag in flags if flag in words] or flags
            typed[str(option.name)] = "/".join(used)
            if order.count(option) > 1 and not option.multiple:
                say(f"{'/'.join(used)} is given more than once, and only the last counts.")
        return rest


def _needs_chain(model: Any) -> bool:
    if hasattr(model, "choose") or getattr(getattr(model, "errors", None), "scaling", None):
        return True
    if getattr(model, "steady_state", None) or getattr(model, "excluded_lags", None):
        return True
    prior: Any = getattr(model, "prior", None)  # the dynamic factor model has none, and no chain
    return bool(prior) and not prior.has_closed_form(model.errors, getattr(model, "drift", None))
