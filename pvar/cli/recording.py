"""Telling the options that the user has typed from those that have their defaults."""

from typing import Any

from typer.core import TyperCommand

from pvar.cli.printing import say
from pvar.workflow.arguments.typed import Typed

TYPED = "pvar.typed"  # the key under which a command's context keeps them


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
