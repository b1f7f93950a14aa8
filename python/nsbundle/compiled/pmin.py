"""PMIN's machine, which is told every piece."""

from dataclasses import replace

import numpy as np

from nsbundle.compiled import fortran_solvers
from nsbundle.compiled.machine import CompiledMachine, Parameters
from nsbundle.core.basics.arrays import Vector
from nsbundle.core.oracles.pieces import Pieces
from nsbundle.core.protocol import Snapshot, Task
from nsbundle.core.result import Multipliers


class PminMachine(CompiledMachine):
    _COUNTERS = (*CompiledMachine._COUNTERS, "nfg")

    def __init__(self, task: Task, parameters: Parameters, **keywords: bool) -> None:
        self._arguments = task, parameters, keywords
        self._count = max(parameters.na, 1)
        super().__init__(task, replace(parameters, na=self._count), **keywords)

    def tell_structure(self, structure: object) -> None:
        assert isinstance(structure, Pieces)
        if structure.values.size != self._count:
            # Only the first answer shows the count. A new machine asks for the same point first.
            task, parameters, keywords = self._arguments
            PminMachine.__init__(
                self, task, replace(parameters, na=structure.values.size), **keywords
            )
        self._pieces = structure

    def tell(self, value: float, subgradient: Vector) -> None:
        values, jacobian = self._pieces.values, self._pieces.jacobian.ravel()
        self.request = fortran_solvers.tell_pieces(self._work, values, jacobian, self.point)

    def values_of_pieces(self) -> Vector:
        """At the centre."""
        return fortran_solvers.read_pieces(self._work, self._count)[0]

    def snapshot(self) -> Snapshot:
        state = super().snapshot()
        limits = state.multipliers or Multipliers(np.zeros(state.x.size), np.empty(0))
        _, weights = fortran_solvers.read_pieces(self._work, self._count)
        return replace(state, multipliers=replace(limits, pieces=weights))
