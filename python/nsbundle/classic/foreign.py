"""The classic routines of any shared library that exports them and calls FUNDER and HES."""

import ctypes
import functools
import os
import threading
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nsbundle.classic.arguments import EQUAL, LOWER, UPPER, Call
from nsbundle.classic.routines import Output, Routines
from nsbundle.compiled.workspace import allocate
from nsbundle.core.arrays import Vector
from nsbundle.core.oracle import (
    checked_answer,
    checked_hessian,
)

_DOUBLES = ctypes.POINTER(ctypes.c_double)
_Funder = ctypes.CFUNCTYPE(None, ctypes.c_void_p, _DOUBLES, _DOUBLES, _DOUBLES)
_Hes = ctypes.CFUNCTYPE(None, ctypes.c_void_p, _DOUBLES, _DOUBLES)
_STAT = ("ndecf", "nres", "nred", "nrem", "nadd", "nit", "nfv", "nfg", "nfh")
_ROUTINES = [method + variant for method in ("pbun", "pnew", "pvar") for variant in "usl"]

# Fortran 77 code keeps state in COMMON and SAVE, so only one thread may be inside it.
_ONE_AT_A_TIME = threading.RLock()


class _Callbacks(ctypes.Structure):
    _fields_ = (("funder", _Funder), ("hes", _Hes))


@functools.cache
def _forwarder() -> ctypes.CDLL:
    """Loaded globally and first, it satisfies the library's references to FUNDER and HES."""
    forwarder = ctypes.CDLL(str(files("nsbundle") / "lib" / "libforwarder.so"), ctypes.RTLD_GLOBAL)
    forwarder.nsb_install.argtypes = [ctypes.c_void_p]
    forwarder.nsb_install.restype = ctypes.c_void_p
    return forwarder


class _UserRoutines:
    """FUNDER and HES for one call. They have no way to stop the library, so an exception is kept
    for later, and from then on the library gets NaN.
    """

    def __init__(self, call: Call) -> None:
        self.error: BaseException | None = None
        self.values = self.hessians = 0
        self._call, self._n = call, call.x.size
        self.callbacks = _Callbacks(_Funder(self._funder), _Hes(self._hes))

    def _funder(self, _: int, x: Any, f: Any, g: Any) -> None:
        f[0] = self._view(g)[:] = np.nan
        self.values += 1

        def evaluate() -> None:
            answer = self._call.funder(self._view(x).copy())
            f[0], self._view(g)[:] = checked_answer(answer, self._n)

        self._guarded(evaluate)

    def _hes(self, _: int, x: Any, h: Any) -> None:
        def evaluate() -> None:
            if self._call.hes is None:
                raise RuntimeError("the library called HES although IHES is 0")
            hessian = checked_hessian(self._call.hes(self._view(x).copy()), self._n)
            if hessian.ndim == 2:
                hessian = ((hessian + hessian.T) / 2)[np.tril_indices(self._n)]
            np.ctypeslib.as_array(h, hessian.shape)[:] = hessian

        self.hessians += 1
        self._guarded(evaluate)

    def _view(self, pointer: Any) -> Vector:
        return np.ctypeslib.as_array(pointer, (self._n,))

    def _guarded(self, action: Callable[[], None]) -> None:
        try:
            if self.error is None:
                action()
        except BaseException as error:
            self.error = error


class Library(Routines):
    """What `load` returns. It pickles as its path."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).resolve()
        if not self.path.is_file():
            raise FileNotFoundError(f"there is no library at {self.path}")
        _forwarder()
        self._library = ctypes.CDLL(str(self.path))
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
        arguments = _fortran_arguments(call, variant)
        user = _UserRoutines(call)
        with _ONE_AT_A_TIME:
            previous = _forwarder().nsb_install(ctypes.addressof(user.callbacks))
            try:
                self._symbol(routine)(*(array.ctypes for array in arguments.values()))
            finally:
                _forwarder().nsb_install(previous)
            statistics = self._statistics(user)
        if user.error is not None:
            raise user.error
        iterm = int(arguments["iterm"][0])
        if user.values == 0 and iterm >= 0:
            raise RuntimeError(
                f"{routine}_ in {self.path} never called our FUNDER. The library must leave "
                "funder_ and hes_ undefined, and must not be linked with -Bsymbolic."
            )
        return Output(
            x=arguments["x"],
            f=float(arguments["f"][0]),
            gmax=float(arguments["gmax"][0]),
            iterm=iterm,
            na=int(arguments["na"][0]),
            ipar=arguments["ipar"].tolist(),
            rpar=arguments["rpar"].tolist()[: len(call.parameters.rpar)],
            **statistics,
        )

    def _statistics(self, user: _UserRoutines) -> dict[str, int]:
        """COMMON /STAT/ or, if the library has none, the calls that we counted."""
        try:
            counts = list((ctypes.c_int * len(_STAT)).in_dll(self._library, "stat_"))
        except ValueError:
            counts = [0] * 6 + [user.values, user.values, user.hessians]
        return dict(zip(_STAT, counts, strict=True))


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
        "ia": np.zeros(4 * (n + na + rows) + 1000, dtype=np.int32),
        "ra": allocate(reals, "A foreign library gets the work arrays that the manual asks for."),
        "ipar": _integers(*call.parameters.ipar),
        "rpar": np.array(call.parameters.full_rpar),
        "f": np.zeros(1),
        "gmax": np.zeros(1),
        "ihes": _integers(call.hes is not None),
        "iterm": _integers(0),
    }
    absent = {"ihes"} if method != "pnew" else set()
    if variant != "l":
        absent |= {"nc", "cf", "ic", "cl", "cu", "cg"} | ({"ia"} if method == "pvar" else set())
    if variant == "u":
        absent |= {"nb", "ix", "xl", "xu"}
    return {name: array for name, array in arguments.items() if name not in absent}
