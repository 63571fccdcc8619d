"""The text of a note, a warning or an error, which knows the arguments that it names.

A `Message` is a string, worded for Python. So it is raised, warned of, logged and pickled like any
other, and a command shows its `with_flags` in its place::

    raise ValueError(Message("{conditions} say that {}. Set {nowcast=False}.", statement))
"""

from collections.abc import Iterable
from string import Formatter
from typing import Self

# The flags that do not follow from the argument's name.
_FLAGS = {
    "aggregates": "--stands-for",
    "events": "--event",
    "exclude=[]": "--exclude none",
    "labels": "--label",
    "random_seed": "--seed",
    "scenarios": "--scenario",
}


class Message(str):
    """A text in which each `{}` takes a value, and each `{name}` or `{name=value}` is an argument.

    A value that is a message, or an error that holds one, brings its arguments along.

    Attributes
    ----------
    arguments
        The names of the arguments, as Python has them.
    with_flags
        The text for the user of a command.
    """

    arguments: tuple[str, ...]
    with_flags: str

    def __new__(cls, template: str, *values: object) -> Self:
        """Fill in a template. It must be a literal: what comes from the user goes in `values`."""
        formatter, remaining = Formatter(), iter(values)
        parts: list[str] = []
        for literal, field, style, conversion in formatter.parse(template):
            parts.append(literal)
            if field:
                parts.append(cls.either(field, _flag_of(field), field.partition("=")[0]))
            elif field is not None and (style or conversion):
                value = formatter.convert_field(next(remaining), conversion)
                parts.append(format(value, style or ""))
            elif field is not None:
                parts.append(message_of(next(remaining)))
        return cls.joined("", parts)

    @classmethod
    def either(cls, in_python: str, with_flags: str, *arguments: str) -> Self:
        """Return advice that is worded differently for Python and for a command."""
        message = super().__new__(cls, in_python)
        message.with_flags, message.arguments = with_flags, arguments
        return message

    @classmethod
    def joined(cls, separator: str, texts: Iterable[str]) -> Self:
        """Do as `str.join`, and keep the arguments of the messages among the texts."""
        parts = list(texts)
        names = (name for part in parts if isinstance(part, Message) for name in part.arguments)
        flagged = separator.join(map(with_flags, parts))
        return cls.either(separator.join(parts), flagged, *dict.fromkeys(names))

    def __reduce__(self) -> tuple[object, ...]:
        return self.either, (str(self), self.with_flags, *self.arguments)


def setting(name: str, value: object) -> Message:
    """Return an argument with the value that it was given: `window=40`, or `--window 40`."""
    return Message.either(f"{name}={value}", f"{_flag_of(name)} {value}", name)


def message_of(value: object) -> str:
    """Return the message that an error or a warning holds, or else any value as text."""
    if isinstance(value, BaseException) and len(value.args) == 1:
        value = value.args[0] if isinstance(value.args[0], Message) else value
    return value if isinstance(value, Message) else str(value)


def with_flags(value: object) -> str:
    """Return a text, an error or a warning as the user of a command can act on it."""
    message = message_of(value)
    return message.with_flags if isinstance(message, Message) else message


def _flag_of(argument: str) -> str:
    if argument in _FLAGS:
        return _FLAGS[argument]
    name, _, value = argument.partition("=")
    flag = name.replace("_", "-")
    if value == "False":
        return f"--no-{flag}"
    if value in ("", "True"):
        return f"--{flag}"
    return f"--{flag} " + value.strip("'")


# Advice that several checks give.
IMPUTE = Message.either("give the model missing=pvar.Imputed()", "set --impute", "missing")
