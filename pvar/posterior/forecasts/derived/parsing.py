"""From the text of an expression to its tree. Nothing in the text is ever run."""

import difflib
import math
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple, NoReturn, TypeAlias

from pvar.core import checks, limits
from pvar.core.messages import Message

FUNCTIONS = ("level", "growth", "annual_growth", "change", "lag", "log", "exp")
LONGEST_TEXT, DEEPEST = 2000, 20

_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_CALL = re.compile(rf"(?:{'|'.join(FUNCTIONS)})(?=\s*\()")
_QUOTED = re.compile(r"""(["'`])(.*?)\1""")
_SYMBOL = re.compile(r"\*\*|[-+*/^(),\N{MINUS SIGN}]")
_UNKNOWN = re.compile(r"[^-+*/^(),]+")
_WORD = re.compile(r"[\w.]")
_SPELLINGS = {"**": "^", "\N{MINUS SIGN}": "-"}


@dataclass(frozen=True, eq=False)
class Call:
    """A function of an expression. Only `lag` has a number of `periods`."""

    function: str
    argument: "Tree"
    periods: int = 0


@dataclass(frozen=True, eq=False)
class Chain:
    """A first operand, and operators with their operands, which apply from left to right."""

    first: "Tree"
    rest: tuple[tuple[str, "Tree"], ...]


@dataclass(frozen=True, eq=False)
class Name:
    """A series of the fit, or an earlier derived one."""

    name: str


Tree: TypeAlias = float | Name | Call | Chain


class _Token(NamedTuple):
    kind: str  # "number", "name", "function", "symbol" or "end"
    text: str


def parse(name: str, text: str, known: Collection[str]) -> Tree:
    """Return the tree of the derived series `name`, which may use the `known` names."""
    if len(text) > LONGEST_TEXT:
        raise limits.BeyondLimit(
            Message(
                "{derived} gives {!r} an expression of {:,} characters, and the limit is {:,}. "
                "Derive its parts first.",
                name,
                len(text),
                LONGEST_TEXT,
            )
        )
    return _Parser(name, text, known).whole()


def refuse(name: str, text: str, fault: str) -> NoReturn:
    """Say what is wrong with an expression."""
    raise ValueError(Message("{derived} has {!r} as {!r}, {}", name, text, fault))


def too_deep(name: str) -> limits.BeyondLimit:
    """Return the error for an expression with too many levels of nesting."""
    return limits.BeyondLimit(
        Message(
            "{derived} nests {!r} more than {} deep, counting the derived series that it uses. "
            "Write it with fewer parentheses and functions.",
            name,
            DEEPEST,
        )
    )


class _Parser:
    """Recursive descent. A power binds more tightly than a sign, as in -x^2."""

    def __init__(self, name: str, text: str, known: Collection[str]) -> None:
        self.name, self.text, self.known = name, text, known
        self.tokens = [_Token("end", ""), *reversed(list(self._tokens()))]
        self.depth = 0

    def whole(self) -> Tree:
        tree = self._sum()
        if self.tokens[-1].kind != "end":
            self._expected("an operator")
        return tree

    def _tokens(self) -> Iterator[_Token]:
        rest, names = self.text, [each for each in self.known if each and each in self.text]
        while rest := rest.lstrip():
            token, length = self._first_token(rest, names)
            yield token
            rest = rest[length:]

    def _first_token(self, rest: str, names: list[str]) -> tuple[_Token, int]:
        """Return the longest token at the start. A name loses a tie, and then needs quotes."""
        found = []
        for kind, pattern in (("number", _NUMBER), ("function", _CALL), ("symbol", _SYMBOL)):
            if match := pattern.match(rest):
                found.append(_Token(kind, match[0]))
        found += [_Token("name", each) for each in names if rest.startswith(each)]
        whole = [each for each in found if not _splits_a_word(rest, len(each.text))]
        if whole:
            kind, text = max(whole, key=lambda each: len(each.text))
            return _Token(kind, _SPELLINGS.get(text, text)), len(text)
        if quoted := _QUOTED.match(rest):
            if quoted[2] not in self.known:
                self._unknown(quoted[2], "")
            return _Token("name", quoted[2]), quoted.end()
        unknown = _UNKNOWN.match(rest)
        assert unknown is not None
        self._unknown(unknown[0].strip(), rest[unknown.end() :])

    def _unknown(self, word: str, after: str) -> NoReturn:
        if after.startswith("("):
            fault = f"in which {word!r} is no function. {checks.choices(word, FUNCTIONS)}"
            refuse(self.name, self.text, fault)
        folded = {each.casefold(): each for each in self.known}
        near = difflib.get_close_matches(word.casefold(), folded, n=3)
        hint = f"Did you mean {' or '.join(repr(folded[each]) for each in near)}?"
        advice = hint if near else checks.choices(word, self.known)
        refuse(self.name, self.text, f"in which {word!r} is unknown. {advice}")

    def _expected(self, wanted: str) -> NoReturn:
        token = self.tokens[-1]
        place = "at its end" if token.kind == "end" else f"before {token.text!r}"
        refuse(self.name, self.text, f"which needs {wanted} {place}.")

    def _take(self, *symbols: str) -> str | None:
        kind, text = self.tokens[-1]
        return self.tokens.pop().text if kind == "symbol" and text in symbols else None

    def _require(self, symbol: str) -> None:
        if not self._take(symbol):
            self._expected(repr(symbol))

    def _nested(self, read: Callable[[], Tree]) -> Tree:
        self.depth += 1
        if self.depth > DEEPEST:
            raise too_deep(self.name)
        tree = read()
        self.depth -= 1
        return tree

    def _chain(self, read: Callable[[], Tree], *operators: str) -> Tree:
        first, rest = read(), []
        while operator := self._take(*operators):
            rest.append((operator, read()))
        return Chain(first, tuple(rest)) if rest else first

    def _sum(self) -> Tree:
        return self._chain(self._product, "+", "-")

    def _product(self) -> Tree:
        return self._chain(self._signed, "*", "/")

    def _signed(self) -> Tree:
        if sign := self._take("+", "-"):
            operand = self._nested(self._signed)
            return operand if sign == "+" else Chain(0.0, (("-", operand),))
        base = self._operand()
        return Chain(base, (("^", self._nested(self._signed)),)) if self._take("^") else base

    def _operand(self) -> Tree:
        if self._take("("):
            inside = self._nested(self._sum)
            self._require(")")
            return inside
        if self.tokens[-1].kind in ("symbol", "end"):
            self._expected("a name or a number")
        kind, text = self.tokens.pop()
        if kind == "function":
            return self._call(text)
        if kind == "name":
            return Name(text)
        if not math.isfinite(float(text)):
            refuse(self.name, self.text, f"in which {text} is too large a number.")
        return float(text)

    def _call(self, function: str) -> Call:
        self._require("(")
        argument, periods = self._nested(self._sum), int(function == "lag")
        if function == "lag" and self._take(","):
            if self.tokens[-1].kind != "number" or not self.tokens[-1].text.isdigit():
                self._expected("a whole number of periods")
            periods = int(self.tokens.pop().text)
        self._require(")")
        return Call(function, argument, periods)


def _splits_a_word(text: str, place: int) -> bool:
    return bool(_WORD.match(text, place - 1) and _WORD.match(text, place))
