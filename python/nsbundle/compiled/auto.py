"""The default method's keywords, the sizes that it chooses for itself, and its certificate."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from nsbundle.compiled import fortran_solvers
from nsbundle.compiled.machine import CompiledMachine, Parameters
from nsbundle.core.basics.arrays import Indices, Vector
from nsbundle.core.basics.options import LARGEST_COUNT, Option, flag, integer, number
from nsbundle.core.proofs import certify, what_was_missed, what_was_proved
from nsbundle.core.protocol import COMMON_OPTIONS, Snapshot, Task
from nsbundle.core.result.status import Status

AUTO_OPTIONS = {
    **COMMON_OPTIONS,
    "bundle_size": Option(None, integer(2, 10**8), "NA"),
    "ctol": Option(1e-8, number(0)),  # It matters only with nonlinear constraints.
    "limited_memory": Option(None, flag),
}

_LARGEST_DENSE = 1000  # variables
_LIMITED_CUTS = (30, 500)  # the fewest and the most
_LIMITED_NUMBERS = 3 * 10**6  # in the subgradients of those cuts


class Tolerances(NamedTuple):
    """Errors in f. `fortran/solvers/auto/tolerance.f90` has the rules."""

    noise: float
    aim: float
    highest: float  # at which to attempt a proof
    acceptable: float


def tolerances(
    ftol: float,
    f_start: float,
    f: float,
    *,
    variation: float,
    terms: float,
    noise: float,
    is_nonconvex: bool,
) -> Tolerances:
    errors = fortran_solvers.tolerances(ftol, f_start, f, variation, terms, noise, is_nonconvex)
    return Tolerances(*errors.tolist())


class AutoMachine(CompiledMachine):
    def __init__(self, task: Task, options: Mapping[str, Any]) -> None:
        n, limited = task.x0.size, options["limited_memory"]
        limited = n > _LARGEST_DENSE if limited is None else limited
        # The centre's cut, a merged one and the newest must fit.
        bundle_size = max(options["bundle_size"] or _cuts_for(n, limited), 3)
        maxiter = LARGEST_COUNT if options["maxiter"] is None else options["maxiter"]
        f_target = -math.inf if options["f_target"] is None else options["f_target"]
        self._ftol = options["ftol"]
        ipar = (int(limited), int(task.is_differenced), 0, 0, maxiter, options["maxfev"], 0)
        parameters = Parameters("auto", bundle_size, ipar, (0.0, self._ftol, f_target))
        super().__init__(task, parameters, keep_feasible=True)
        self._slots = bundle_size

    def cuts(self) -> tuple[Indices, Vector, Vector]:
        """For each slot: the iteration of its cut, or -1 if it is empty; the share in it of the cut
        that the newest one replaced; and its weight.
        """
        return fortran_solvers.read_cuts(self._work, self._slots)

    def _with_proof(
        self, state: Snapshot, radius: Vector, error: float, imbalance: float, noise: float
    ) -> Snapshot:
        if state.status is Status.CONVERGED:
            proof = certify(state.fun, state.jac.copy(), error, radius, noise)
            return replace(state, certificate=proof, remark=what_was_proved(proof, self._ftol))
        if state.status is Status.STALLED and not math.isnan(error):
            return replace(state, remark=what_was_missed(error, imbalance, noise))
        return state


def _cuts_for(n: int, limited: bool) -> int:
    """A proof may need n + 1 at once."""
    fewest, most = _LIMITED_CUTS
    return max(min(2 * n + 10, _LIMITED_NUMBERS // n, most), fewest) if limited else 2 * n + 10
