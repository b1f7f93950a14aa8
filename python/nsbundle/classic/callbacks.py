"""Python functions as the FUNDER and HES, or FUN and DER, of a foreign library."""

import contextlib
import ctypes
import functools
from collections.abc import Callable, Iterator
from importlib.resources import files
from typing import Any

import numpy as np

from nsbundle.classic.arguments import Call
from nsbundle.core.basics.arrays import Vector
from nsbundle.core.oracles.answers import checked_answer, checked_hessian
from nsbundle.core.oracles.pieces import PieceReader, Pieces

_Routine = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 4)


@functools.cache
def load_forwarder(name: str) -> ctypes.CDLL:
    """Loaded globally and first, it satisfies a library's references to the user's routines."""
    forwarder = ctypes.CDLL(str(files("nsbundle") / "lib" / f"lib{name}.so"), ctypes.RTLD_GLOBAL)
    forwarder.nsb_install.argtypes = [ctypes.c_void_p]
    forwarder.nsb_install.restype = ctypes.c_void_p
    return forwarder


def _reals(address: int, length: int) -> Vector:
    return np.frombuffer(memoryview((ctypes.c_double * length).from_address(address)))


class UserRoutines:
    """For one call. They have no way to stop the library, so an exception is kept for later, and
    from then on the library gets NaN.
    """

    forwarder, names = "forwarder", "funder_ and hes_"

    def __init__(self, call: Call) -> None:
        self.error: BaseException | None = None
        self.values = self.subgradients = self.hessians = 0
        self._call, self._n = call, call.x.size

    @contextlib.contextmanager
    def installed(self) -> Iterator[None]:
        table = (_Routine * 2)(*map(_Routine, self._routines()))
        install = load_forwarder(self.forwarder).nsb_install
        previous = install(ctypes.addressof(table))
        try:
            yield
        finally:
            install(previous)

    def _routines(self) -> tuple[Callable[..., None], ...]:
        return self._funder, self._hes

    @contextlib.contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self.error = error

    def _funder(self, _: int, x: int, f: int, g: int) -> None:
        n = self._n
        _reals(f, 1)[0] = _reals(g, n)[:] = np.nan
        self.values = self.subgradients = self.values + 1
        if self.error is None:
            with self._guard():
                answer = self._call.funder(_reals(x, n).copy())
                _reals(f, 1)[0], _reals(g, n)[:] = checked_answer(answer, n)

    def _hes(self, _: int, x: int, h: int, unused: Any) -> None:
        self.hessians += 1
        if self.error is None:
            with self._guard():
                if self._call.hes is None:
                    raise RuntimeError("the library called HES although IHES is 0")
                hessian = checked_hessian(self._call.hes(_reals(x, self._n).copy()), self._n)
                if hessian.ndim == 2:
                    hessian = ((hessian + hessian.T) / 2)[np.tril_indices(self._n)]
                _reals(h, hessian.size)[:] = hessian


class PieceRoutines(UserRoutines):
    """The library asks piece by piece, and one call of `pieces` serves a whole sweep."""

    forwarder, names = "forwarder_of_pieces", "fun_ and der_"

    def __init__(self, call: Call) -> None:
        super().__init__(call)
        self._read = PieceReader(call.parameters.iext, max(call.parameters.na, 0))
        self._known: tuple[Vector, Pieces] | None = None
        if not self._read.count:  # The library must be told how many there are.
            self._at(call.region.clip(call.x))

    @property
    def count(self) -> int:
        return self._read.count

    def _routines(self) -> tuple[Callable[..., None], ...]:
        return self._fun, self._der

    def _at(self, x: Vector) -> Pieces:
        if self._known is None or not np.array_equal(self._known[0], x):
            self._known = x.copy(), self._read(self._call.funder(x.copy()), self._n)
        return self._known[1]

    def _fun(self, _: int, k: int, x: int, f: int) -> None:
        piece = ctypes.c_int.from_address(k).value - 1
        if piece == 0 and self.values > 0:
            self._known = None
        self.values += piece == 0
        _reals(f, 1)[0] = np.nan
        if self.error is None:
            with self._guard():
                _reals(f, 1)[0] = self._at(_reals(x, self._n)).values[piece]

    def _der(self, _: int, k: int, x: int, g: int) -> None:
        piece = ctypes.c_int.from_address(k).value - 1
        self.subgradients += piece == 0
        _reals(g, self._n)[:] = np.nan
        if self.error is None:
            with self._guard():
                _reals(g, self._n)[:] = self._at(_reals(x, self._n)).jacobian[piece]
