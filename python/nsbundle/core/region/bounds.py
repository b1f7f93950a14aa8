"""Bounds, in every form that users write them."""

import sys
import warnings
from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np

from nsbundle.core.basics.arrays import Vector, describe, read_sides


def read_bounds(bounds: Any, n: int) -> tuple[Vector, Vector]:
    if bounds is None:
        return np.full(n, -np.inf), np.full(n, np.inf)
    if hasattr(bounds, "notna"):
        bounds = _from_pandas(bounds)
    elif hasattr(bounds, "lb") and hasattr(bounds, "ub") and not hasattr(bounds, "A"):
        return read_sides("bounds", bounds.lb, bounds.ub, n)

    expected = f"bounds must be one (lower, upper) pair, {n} such pairs, or Bounds(lb, ub)"
    if not isinstance(bounds, Iterable) or isinstance(bounds, str | Mapping | Set):
        raise TypeError(f"{expected}; got {describe(bounds)}")
    items: list[Any] = list(bounds)
    shapes = {np.shape(item) for item in items}
    if len(items) == 2 and shapes == {()}:
        return read_sides("bounds", items[0], items[1], n)
    if len(items) not in (1, n) or shapes != {(2,)}:
        raise ValueError(f"{expected}; got {len(items)} items of shape {sorted(shapes)}")
    if len(items) == 2 and _may_be_two_sides(bounds, items):
        _warn_of_two_readings(*(np.asarray(item).tolist() for item in items))
    lower, upper = zip(*items, strict=True)
    return read_sides("bounds", lower, upper, n)


def _from_pandas(table: Any) -> list[Any]:
    """A row for each variable. pandas stores None, an open end, as a missing value."""
    if {"lb", "ub"} <= set(getattr(table, "columns", ())):
        table = table[["lb", "ub"]]
    rows: list[Any] = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    return rows


def _may_be_two_sides(bounds: object, items: list[Any]) -> bool:
    """As `scipy.optimize.least_squares` takes them. Tuples, and one table, are plainly pairs."""
    if isinstance(bounds, tuple):
        return not any(isinstance(item, tuple) for item in items)
    return isinstance(bounds, list) and not any(isinstance(item, tuple | list) for item in items)


def _warn_of_two_readings(first: list[Any], second: list[Any]) -> None:
    if first[1] != second[0]:
        warnings.warn(
            f"bounds is read as a pair for each variable: x[0] in {first} and x[1] in {second}. If "
            f"you meant lower limits {first} and upper limits {second}, pass nsbundle.Bounds(lb, "
            "ub). A list of tuples means pairs, without this warning.",
            stacklevel=_callers_level(),
        )


def _callers_level() -> int:
    """Of the first frame outside this package."""
    frame: Any = sys._getframe(1)
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("nsbundle."):
        frame, level = frame.f_back, level + 1
    return level
