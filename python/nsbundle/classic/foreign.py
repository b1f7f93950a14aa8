"""The classic routines of any shared library that exports them and calls the user's routines."""

import ctypes
import os
import sys
import threading
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nsbundle.classic.arguments import EQUAL, LOWER, UPPER, Call
from nsbundle.classic.callbacks import PieceRoutines, UserRoutines, load_forwarder
from nsbundle.classic.routines import Output, Routines
from nsbundle.compiled.workspace import allocate
from nsbundle.core.basics.arrays import Vector

_STAT = ("ndecf", "nres", "nred", "nrem", "nadd", "nit", "nfv", "nfg", "nfh")
_ROUTINES = [method + variant for method in ("pbun", "pnew", "pvar", "pmin") for variant in "usl"]

# Fortran 77 code keeps state in COMMON and SAVE, so only one thread may be inside it.
_ONE_AT_A_TIME = threading.RLock()


def _open(path: Path) -> ctypes.CDLL:
    load_forwarder(UserRoutines.forwarder)
    if b"pmin" not in path.read_bytes():
        try:
            return ctypes.CDLL(str(path))
        except OSError:  # It may want FUN and DER all the same.
            pass
    load_forwarder(PieceRoutines.forwarder)
    return ctypes.CDLL(str(path))


class Library(Routines):
    """What `load` returns. It pickles as its path."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        if sys.platform == "win32":
            raise OSError(
                "a foreign library cannot be loaded on Windows, where a DLL cannot leave FUNDER "
                "undefined. Compare its printout instead, or use WSL"
            )
        self.path = Path(path).resolve()
        if not self.path.is_file():
            raise FileNotFoundError(f"there is no library at {self.path}")
        self._library = _open(self.path)
        if not any(self._symbol(routine) for routine in _ROUTINES):
            raise ValueError(f"{self.path} exports none of {', '.join(r + '_' for r in _ROUTINES)}")

    def __reduce__(self) -> tuple[type["Library"], tuple[Path]]:
        return Library, (self.path,)

    def __repr__(self) -> str:
        return f"Library({self.path.name!r})"

    def _symbol(self, routine: str) -> Any:
        return getattr(self._library, routine + "_", None)

    def _run(self, call: Call, variant: str) -> Output:
        routine = call.parameters.method + variant
        if self._symbol(routine) is None:
            raise ValueError(f"{self.path} does not export {routine}_")
        user = PieceRoutines(call) if routine.startswith("pmin") else UserRoutines(call)
        if isinstance(user, PieceRoutines):
            call = replace(call, parameters=replace(call.parameters, na=user.count))
        arguments = _fortran_arguments(call, variant)
        with _ONE_AT_A_TIME, user.installed():
            counters = self._counters()
            if counters is not None:
                counters[:] = [0] * len(_STAT)  # The release adds to some from call to call.
            self._symbol(routine)(*(array.ctypes for array in arguments.values()))
            counts = counters or [0] * 6 + [user.values, user.subgradients, user.hessians]
            statistics = dict(zip(_STAT, counts, strict=True))
        if user.error is not None:
            raise user.error
        iterm = int(arguments["iterm"][0])
        if user.values == 0 and iterm >= 0:
            raise RuntimeError(
                f"{routine}_ in {self.path} never called our function. The library must leave "
                f"{user.names} undefined, and must not be linked with -Bsymbolic."
            )
        return Output(
            x=arguments["x"],
            f=float(arguments["f"][0]),
            gmax=float(arguments["gmax"][0]),
            iterm=iterm,
            na=int(arguments["na"][0]),
            ipar=arguments["ipar"].tolist(),
            rpar=arguments["rpar"].tolist()[: len(call.parameters.rpar)],
            af=arguments.get("af"),
            **statistics,
        )

    def _counters(self) -> Any:
        """COMMON /STAT/, if the library has it."""
        try:
            return (ctypes.c_int * len(_STAT)).in_dll(self._library, "stat_")
        except ValueError:
            return None


def _integers(*values: Any) -> NDArray[np.int32]:
    return np.array(values, dtype=np.int32)


def type_codes(lower: Vector, upper: Vector) -> NDArray[np.int32]:
    """IX or IC for limits that are infinite where they are open."""
    codes = LOWER * (lower > -np.inf) + UPPER * (upper < np.inf)
    return np.where(lower == upper, EQUAL, codes).astype(np.int32)


def _fortran_arguments(call: Call, variant: str) -> dict[str, NDArray[Any]]:
    """A routine's arguments by name, in its order."""
    method, region = call.parameters.method, call.region
    n, rows = call.x.size, len(region.rows)
    # Twice the most that the manual asks for, since the 2001 release overruns its stated sizes.
    na = max(call.parameters.na, n + 3)
    matrices = na + 3 if method == "pnew" else 5
    reals = 2 * (matrices * (n + 1) * (n + 2) // 2 + 2 * (na + 6) * (n + 6) + rows) + 1000
    arguments: dict[str, NDArray[Any]] = {
        "nf": _integers(n),
        "na": _integers(call.parameters.na),
        "nb": _integers(n if region.is_bounded else 0),
        "nc": _integers(rows),
        "x": np.where(region.lower == region.upper, region.lower, call.x),
        "ix": type_codes(region.lower, region.upper),
        "xl": region.lower.copy(),
        "xu": region.upper.copy(),
        "cf": np.zeros(rows + 1),
        "ic": type_codes(region.row_lower, region.row_upper),
        "cl": region.row_lower.copy(),
        "cu": region.row_upper.copy(),
        "cg": region.rows.copy(),
        "af": np.zeros(max(call.parameters.na, 0)),
        "ia": np.zeros(4 * (n + na + rows) + 1000, dtype=np.int32),
        "ra": allocate(reals, "A foreign library gets the work arrays that the manual asks for."),
        "ipar": _integers(*call.parameters.ipar),
        "rpar": np.array(call.parameters.full_rpar),
        "f": np.zeros(1),
        "gmax": np.zeros(1),
        "ihes": _integers(call.hes is not None),
        "iext": _integers(call.parameters.iext),
        "iterm": _integers(0),
    }
    absent = {"ihes"} if method != "pnew" else set()
    absent |= {"af", "iext"} if method != "pmin" else set()
    if variant != "l":
        absent |= {"nc", "cf", "ic", "cl", "cu", "cg"} | ({"ia"} if method == "pvar" else set())
    if variant == "u":
        absent |= {"nb", "ix", "xl", "xu"}
    return {name: array for name, array in arguments.items() if name not in absent}
