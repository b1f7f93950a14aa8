"""What a sum knows of the parts that this package makes itself."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nsbundle.core.basics.arrays import Indices, Vector, as_point


class SparseVector(NamedTuple):
    indices: Indices
    values: Vector

    @property
    def dtype(self) -> np.dtype[np.float64]:
        return self.values.dtype


class Subproblem(ABC):
    """A part that depends on few of the variables, so that a sum need not spend time on all n."""

    _sense: ClassVar[int]  # This is 1 if it is convex, and -1 if it is concave.

    def __call__(self, x: ArrayLike) -> tuple[float, Vector, Vector]:
        """Return the value, a subgradient and the primal."""
        x = as_point("x", x)
        value, entries, primal = self._answer(x)
        subgradient = np.zeros(x.size)
        subgradient[entries.indices] = entries.values
        return value, subgradient, primal

    def _is_as_made(self) -> bool:
        """Say that no subclass has changed what a call returns."""
        return type(self).__call__ is Subproblem.__call__

    @abstractmethod
    def _answer(self, x: Vector) -> tuple[float, SparseVector, Vector]:
        """Answer as a call does, or raise `OutsideDomain`. It must neither keep nor change x."""
