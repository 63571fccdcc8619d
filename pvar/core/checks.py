"""Checks of what users pass in. Each error says what is wrong, where, and what to do."""

import difflib
import math
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from pvar.core import limits
from pvar.core.messages import Message

RandomSeed = int | np.random.SeedSequence | np.random.Generator | None


def whole_number(name: str, value: Any, minimum: int = 1, maximum: float = math.inf) -> int:
    """Return an argument that must be an integer from `minimum` to `maximum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(
            Message("{} must be a whole number of at least {}, not {!r}.", name, minimum, value)
        )
    if int(value) > maximum:
        raise limits.BeyondLimit(Message("{} can be at most {:,}, not {}.", name, maximum, value))
    return int(value)


def horizon(value: Any) -> int:
    """Return the number of periods to look ahead."""
    return whole_number("horizon", value, maximum=limits.LONGEST_HORIZON)


def horizon_from_zero(name: str, value: Any) -> int:
    """Return the last period of a response, where impact is zero."""
    return whole_number(name, value, 0, limits.LONGEST_HORIZON)


def finite_number(name: str, value: Any) -> float:
    """Return an argument that must be a finite number."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def positive_number(name: str, value: Any) -> float:
    """Return an argument that must be a number above zero."""
    if finite_number(name, value) <= 0:
        raise ValueError(f"{name} must be above zero, not {value!r}.")
    return float(value)


def non_negative_number(name: str, value: Any) -> float:
    """Return an argument that must be a number of at least zero."""
    if finite_number(name, value) < 0:
        raise ValueError(f"{name} must be zero or more, not {value!r}.")
    return float(value)


def positive_pair(name: str, value: Any) -> tuple[float, float]:
    """Return an argument that must be two numbers above zero."""
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise ValueError(f"{name} must be a pair of numbers above zero, not {value!r}.")
    return positive_number(name, value[0]), positive_number(name, value[1])


def flag(name: str, value: Any) -> bool:
    """Return an argument that must be True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def generator(random_seed: RandomSeed) -> np.random.Generator:
    """Return the generator for a `random_seed` argument."""
    try:
        return np.random.default_rng(random_seed)
    except (TypeError, ValueError):
        raise ValueError(
            "random_seed must be a whole number of at least 0, a NumPy Generator or None, "
            f"not {random_seed!r}."
        ) from None


def choices(given: Any, known: Iterable[Any]) -> str:
    """Return a sentence that offers the valid names, or the nearest ones if there are many."""
    names = [str(name) for name in known]
    if len(names) <= 24:
        return f"Choose from {', '.join(names)}."
    nearest = difflib.get_close_matches(str(given), names, n=5, cutoff=0.0)
    return f"The nearest of the {len(names)} names are {', '.join(nearest)}."


def positions(argument: str, wanted: Any, known: Sequence[str]) -> list[int]:
    """Return where one name or several stand in `known`. None means all of them."""
    if wanted is None:
        return list(range(len(known)))
    single = isinstance(wanted, str) or not isinstance(wanted, Iterable)
    names = [str(name) for name in ([wanted] if single else wanted)]
    place = {name: position for position, name in enumerate(known)}
    if not names:
        raise ValueError(Message("{} is empty. {}", argument, choices("", known)))
    for count, name in enumerate(names):
        if name not in place:
            raise ValueError(
                Message("{} names {!r}, which is unknown. {}", argument, name, choices(name, known))
            )
        if name in names[:count]:
            raise ValueError(Message("{} names {!r} twice. Name it once.", argument, name))
    return [place[name] for name in names]


def select(argument: str, wanted: Any, known: Sequence[str]) -> list[str]:
    """Return the names that `positions` finds."""
    return [known[position] for position in positions(argument, wanted, known)]


def name(argument: str, value: Any) -> str:
    """Return an argument that must be the name of one series."""
    if not isinstance(value, str):
        raise ValueError(f"{argument} must be the name of one series, not {value!r}.")
    return value


def names(name: str, value: Any) -> tuple[str, ...]:
    """Return an argument that must be one name or several distinct ones."""
    listed = [value] if isinstance(value, str) else value
    if not isinstance(listed, Iterable) or not all(isinstance(each, str) for each in listed):
        raise ValueError(f"{name} must be a list of series' names, not {value!r}.")
    return tuple(select(name, listed, list(listed)))
