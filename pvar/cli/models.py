"""The command ``pvar models``."""

from typing import Annotated

import typer

from pvar.cli.messages import plain_messages
from pvar.cli.printing import say


def models(
    name: Annotated[
        str | None, typer.Argument(help="Print this model as TOML, to save and edit.")
    ] = None,
) -> None:
    """List the zoo, or print one model as a file for --model."""
    import tomli_w

    from pvar.core.specification import for_toml
    from pvar.models import PRESETS
    from pvar.workflow.inputs.models import find_model

    with plain_messages():
        if name is not None:
            typer.echo(_in_ascii(tomli_w.dumps(for_toml(find_model(name).to_dict()))), nl=False)
            return
        width = max(map(len, PRESETS))
        for key, preset in PRESETS.items():
            summary = str(preset.__doc__).splitlines()[0].removeprefix("Return ")
            say(f"{key:{width}}  {summary[0].upper()}{summary[1:]}")


def _in_ascii(toml: str) -> str:
    """Escape other letters as TOML does, so that the file is valid in any console's encoding."""
    return "".join(letter if letter.isascii() else f"\\U{ord(letter):08x}" for letter in toml)
