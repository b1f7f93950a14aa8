"""The default method's keywords, and its compiled engine with the sizes that it chooses."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from nsbundle.compiled import fortran_solvers
from nsbundle.compiled.certificate import Tolerances
from nsbundle.compiled.machine import CompiledMachine, Parameters
from nsbundle.core.basics.arrays import Indices, Matrix, Vector
from nsbundle.core.basics.options import LARGEST_COUNT, Option, flag, integer, number
from nsbundle.core.protocol import COMMON_OPTIONS, Task

AUTO_OPTIONS = {
    **COMMON_OPTIONS,
    "bundle_size": Option(None, integer(2, 10**8), "NA"),
    "ctol": Option(1e-8, number(0)),  # It matters only with nonlinear constraints.
    "limited_memory": Option(None, flag),
}

_LARGEST_DENSE = 1000  # variables
_LIMITED_CUTS = (30, 500)  # the fewest and the most
_LIMITED_NUMBERS = 3 * 10**6  # in the subgradients of those cuts


class Proof(NamedTuple):
    """The state of the engine's last proof, which need not have held."""

    error: float  # Its weights would prove this, if they cancelled.
    imbalance: float  # The aggregate's worst entry is this share of its terms.
    f_start: float
    tolerances: Tolerances
    radius: Vector
    steepest: Vector


class AutoMachine(CompiledMachine):
    def __init__(self, task: Task, options: Mapping[str, Any]) -> None:
        n, limited = task.x0.size, options["limited_memory"]
        limited = n > _LARGEST_DENSE if limited is None else limited
        # The centre's cut, a merged one and the newest must fit.
        bundle_size = max(options["bundle_size"] or _cuts_for(n, limited), 3)
        maxiter = LARGEST_COUNT if options["maxiter"] is None else options["maxiter"]
        f_target = -math.inf if options["f_target"] is None else options["f_target"]
        ipar = (int(limited), int(task.is_differenced), 0, 0, maxiter, options["maxfev"], 0)
        parameters = Parameters("auto", bundle_size, ipar, (0.0, options["ftol"], f_target))
        super().__init__(task, parameters, keep_feasible=True)
        self._slots = bundle_size

    def cuts(self) -> tuple[Indices, Vector, Vector]:
        """Return three arrays with an entry for each slot.

        They are the iteration that stored its cut, or -1 if it is empty; the share in it of the
        cut that was last merged into it, to make way for the newest; and its weight.
        """
        return fortran_solvers.read_cuts(self._work, self._slots)

    def subgradients(self) -> tuple[Matrix, Vector]:
        """Return a row for each cut, and the cuts' weights."""
        origins, _, weights = self.cuts()
        slots, n = np.flatnonzero(origins >= 0), self.point.size
        rows = [fortran_solvers.read_subgradient(self._work, slot, n) for slot in slots.tolist()]
        return np.array(rows), weights[slots]

    def proof(self) -> Proof:
        figures, errors, radius, steepest = fortran_solvers.read_proof(self._work, self.point.size)
        error, imbalance, f_start = figures.tolist()
        tolerances = Tolerances(*errors.tolist())
        return Proof(error, imbalance, f_start, tolerances, radius, steepest)


def unlimited_machine(task: Task, **options: Any) -> AutoMachine:
    """Return an engine for a caller that keeps the limits on evaluations and iterations itself."""
    defaults = {name: option.default for name, option in AUTO_OPTIONS.items()}
    return AutoMachine(task, defaults | {"maxfev": LARGEST_COUNT} | options)


def _cuts_for(n: int, limited: bool) -> int:
    """A proof may need n + 1 at once."""
    fewest, most = _LIMITED_CUTS
    return max(min(2 * n + 10, _LIMITED_NUMBERS // n, most), fewest) if limited else 2 * n + 10
