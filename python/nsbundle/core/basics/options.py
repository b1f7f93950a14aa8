"""Checking a method's keyword options."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from nsbundle.core.basics.arrays import describe

Check = Callable[[str, Any], Any]

LARGEST_COUNT = 2**31 - 1
# Other libraries' keywords, which no spelling would lead from to ours.
_HABITS = {
    **dict.fromkeys(("maximize", "maximise", "sense"), "To maximise, call nsbundle.maximize."),
    **dict.fromkeys(("timeout", "time_limit"), "The limit on seconds is called 'maxtime' here."),
    **dict.fromkeys(("executor", "workers"), "Parts run in parallel in nsbundle.Sum."),
    "disp": "It is called 'verbose' here.",
    "options": "Pass each option as a keyword of its own.",
}


@dataclass(frozen=True)
class Option:
    default: Any
    check: Check
    manual_name: str = ""


def number(low: float = -math.inf, high: float = math.inf, *, strict: bool = False) -> Check:
    """A real number from `low` to `high`; with `strict`, above `low`."""

    def check(name: str, value: Any) -> float:
        if not isinstance(value, Real) or isinstance(value, bool):
            raise TypeError(f"{name} must be a number; got {describe(value)}")
        result = float(value)
        if math.isnan(result):
            raise ValueError(f"{name} must be a number; got NaN")
        if result < low or (strict and result == low):
            relation = "above" if strict else "at least"
            raise ValueError(f"{name} must be {relation} {low:g}; got {value}")
        if result > high:
            raise ValueError(f"{name} must be at most {high:g}; got {value}")
        return result

    return check


def integer(low: float, high: float = math.inf) -> Check:
    """A whole number, which may be written as 1e4. Anything huge means `LARGEST_COUNT`."""

    def check(name: str, value: Any) -> int:
        result: float = min(number(low, high)(name, value), LARGEST_COUNT)
        if result != int(result):
            raise ValueError(f"{name} must be a whole number; got {value}")
        return int(result)

    return check


def one_of(*choices: str) -> Check:
    def check(name: str, value: Any) -> str:
        if not isinstance(value, str) or value not in choices:
            listed = ", ".join(map(repr, choices))
            raise ValueError(f"{name} must be one of {listed}; got {describe(value)}")
        return value

    return check


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, int | np.bool_ | np.integer) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False; got {describe(value)}")
    return bool(value)


def print_level(name: str, value: Any) -> int:
    """The manual's IPRNT. True shows every iteration."""
    if isinstance(value, bool):
        return 2 if value else 0
    return int(integer(-2, 2)(name, value))


def read_options(
    method: str, known: Mapping[str, Option], given: Mapping[str, Any]
) -> dict[str, Any]:
    """Every option of a method, checked, with the defaults filled in."""
    values = {name: option.default for name, option in known.items()}
    for name, value in given.items():
        if name not in known:
            raise TypeError(f"{method} has no option {name!r}. {_advice(name, known)}")
        if value is not None or known[name].default is not None:
            values[name] = known[name].check(name, value)
    return values


def closest(word: str, candidates: list[str]) -> str | None:
    """The candidate that `word` is most likely a misspelling of."""
    from difflib import get_close_matches  # Only errors pay for this import.

    return next(iter(get_close_matches(word.lower(), candidates, n=1)), None)


def _advice(name: str, known: Mapping[str, Option]) -> str:
    if name in _HABITS:
        return _HABITS[name]
    for keyword, option in known.items():
        if option.manual_name == name.upper():
            return f"The manual's {option.manual_name} is called {keyword!r} here."
    arguments = ["args", "jac", "hess", "bounds", "constraints", "callback", "check", "record"]
    guess = closest(name, [*known, *arguments])
    return f"Did you mean {guess!r}?" if guess else f"Its options are {', '.join(known)}."
