"""Checking the arguments of a classic call, and reading its type codes as limits."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nsbundle.compiled.keywords import IPAR_NAMES, RPAR_NAMES
from nsbundle.compiled.machine import Parameters
from nsbundle.core.basics.arrays import (
    Matrix,
    Vector,
    as_point,
    read_limits,
    real_array,
    require_finite,
)
from nsbundle.core.basics.options import LARGEST_COUNT, integer, number
from nsbundle.core.oracles.answers import Function, require_callable
from nsbundle.core.region.constraints import Region

FREE, LOWER, UPPER, BOTH, EQUAL = 0, 1, 2, 3, 5

_any_integer = integer(-LARGEST_COUNT)


@dataclass(frozen=True, eq=False)
class Call:
    """The checked arguments of one classic routine."""

    funder: Function  # or PMIN's pieces
    hes: Function | None
    x: Vector
    parameters: Parameters  # as given: a zero selects the default
    region: Region


def read_call(
    method: str,
    funder: Function,
    x: object,
    ipar: Any,
    rpar: Any,
    na: object,
    hes: Function | None = None,
    bounds: tuple[object, object, object] = (None, None, None),
    rows: tuple[object, object, object] = (None, None, None),
    cg: object = None,
    iext: object = -1,
) -> Call:
    require_callable("pieces" if method == "pmin" else "funder", funder)
    if hes is not None:
        require_callable("hes", hes)
    start = as_point("x", x)
    parameters = Parameters(
        method,
        _any_integer("na", na),
        tuple(_any_integer(*entry) for entry in _padded("ipar", ipar, IPAR_NAMES[method])),
        tuple(number()(*entry) for entry in _padded("rpar", rpar, RPAR_NAMES[method])),
        _any_integer("iext", iext),
    )
    normals = _read_normals(cg, start.size)
    if cg is not None and rows[0] is None:
        raise ValueError("cg needs ic, the type of each constraint")
    if cg is None and rows[0] is not None:
        raise ValueError("ic needs cg, which has one constraint to a row")
    lower, upper = _read_limits(("ix", "xl", "xu"), *bounds, size=start.size, fixed_at=start)
    row_limits = _read_limits(("ic", "cl", "cu"), *rows, size=len(normals), fixed_at=None)
    return Call(funder, hes, start, parameters, Region(lower, upper, normals, *row_limits))


def _padded(array: str, values: Any, names: tuple[str, ...]) -> list[tuple[str, Any]]:
    given = [] if values is None else real_array(array, values).ravel().tolist()
    if len(given) > len(names):
        raise ValueError(
            f"{array} has at most {len(names)} entries ({', '.join(names)}); got {len(given)}"
        )
    given += [0] * (len(names) - len(given))
    return [(f"{name} in {array}", value) for name, value in zip(names, given, strict=True)]


def _read_normals(cg: object, n: int) -> Matrix:
    normals = np.empty(0) if cg is None else real_array("cg", cg)
    normals = np.atleast_2d(normals) if normals.size else np.empty((0, n))
    if normals.ndim != 2 or normals.shape[1] != n:
        raise ValueError(f"cg must have one constraint of length {n} a row; got {normals.shape}")
    require_finite("cg", normals)
    return normals


def _read_limits(
    names: tuple[str, str, str],
    codes: object,
    lower: object,
    upper: object,
    *,
    size: int,
    fixed_at: Vector | None,
) -> tuple[Vector, Vector]:
    if codes is None and (lower is not None or upper is not None):
        raise ValueError(f"{names[1]} and {names[2]} need {names[0]}, the type of each limit")
    types = read_limits(names[0], codes, size, FREE)
    if not np.isin(types, (FREE, LOWER, UPPER, BOTH, EQUAL)).all():
        raise ValueError(f"{names[0]} may hold only 0, 1, 2, 3 and 5; got {types.tolist()}")
    low = read_limits(names[1], lower, size, np.nan)
    high = read_limits(names[2], upper, size, np.nan)
    level = low if fixed_at is None else fixed_at
    low = np.select([types == EQUAL, np.isin(types, (LOWER, BOTH))], [level, low], -np.inf)
    high = np.select([types == EQUAL, np.isin(types, (UPPER, BOTH))], [level, high], np.inf)
    for name, limits in ((names[1], low), (names[2], high)):
        for i in np.flatnonzero(np.isnan(limits)):
            raise ValueError(
                f"{names[0]}[{i}] = {types[i]:.0f} needs {name}[{i}], which is missing or NaN"
            )
    return low, high
