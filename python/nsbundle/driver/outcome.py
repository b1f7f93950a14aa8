"""What a run keeps for its result, and that result as a maximiser sees it."""

from array import array
from dataclasses import replace

import numpy as np

from nsbundle.core.basics.arrays import Vector
from nsbundle.core.result import Result, Trace


class Recorder:
    """Its buffers grow in place and become the trace, so that is never held twice."""

    def __init__(self, n: int, sense: int) -> None:
        self._n, self._sense = n, sense
        self._x, self._fun, self._jac = array("d"), array("d"), array("d")

    def add(self, x: Vector, f: float, g: Vector) -> None:
        self._x.frombytes(x.tobytes())
        self._fun.append(self._sense * f)
        self._jac.frombytes((self._sense * g).tobytes())

    def trace(self) -> Trace:
        """Nothing can be added after this."""
        x, fun, jac = (np.frombuffer(memoryview(b)) for b in (self._x, self._fun, self._jac))
        rows = jac.size // self._n  # An interrupt may have come between the three.
        return Trace(x.reshape(-1, self._n)[:rows], fun[:rows], jac.reshape(-1, self._n))


def as_maximum(result: Result) -> Result:
    """From that of minimising -f. The trace has f's own signs already."""
    proof, bound = result.certificate, result.lower_bound
    return replace(
        result,
        fun=-result.fun,
        jac=-result.jac,
        certificate=proof and replace(proof, subgradient=-proof.subgradient),
        lower_bound=None,
        upper_bound=None if bound is None else -bound,
    )
