"""Solving a linear program again and again, until the answer passes its check."""

from nsbundle.subproblems.checks import (
    TOLERANCE,
    Miss,
    checked_optimum,
    proof_of_infeasibility,
    proof_of_unboundedness,
)
from nsbundle.subproblems.highs import Basis, ModelStatus, run_highs
from nsbundle.subproblems.program import Infeasible, Optimum, Program, Unbounded
from nsbundle.subproblems.scaling import typical_units

_ACCEPTABLE = 1e-7  # If no attempt meets the tolerance, the best may miss by this much.
_COARSER = 32  # The units grow by this factor when HiGHS takes rounding for a violation.
_VISIBLE = 1e-7  # Finer units make a violation this large, well above HiGHS's tolerance.

_OPTIONS = {
    "solver": "simplex",
    "presolve": "off",  # A program that presolve decides has no ray.
    "primal_feasibility_tolerance": TOLERANCE,
    "dual_feasibility_tolerance": TOLERANCE,
}
# HiGHS chooses the primal method if the basis is feasible. Devex weights, unlike those of the
# steepest edge, cost nothing to set up for a given basis. The matrix is already scaled.
_QUICK = {"simplex_strategy": 0, "simplex_dual_edge_weight_strategy": 1, "simplex_scale_strategy": 0}
_DUAL, _PRIMAL = {"simplex_strategy": 1}, {"simplex_strategy": 4}
_ATTEMPTS = _QUICK, _DUAL, _PRIMAL, _DUAL, _PRIMAL, _DUAL, _PRIMAL, _DUAL

Answer = Optimum | Infeasible | Unbounded


def solve_linear(program: Program, basis: Basis | None = None) -> tuple[Answer, Basis | None]:
    """Return an answer that has been checked, and the basis to start from next time."""
    units = typical_units(program)
    best: tuple[Answer, Basis | None] | None = None
    least_miss = _ACCEPTABLE
    for method in _ATTEMPTS:
        outcome = run_highs(program, units, _OPTIONS | method, basis)
        basis = outcome.basis
        if outcome.status == ModelStatus.kOptimal:
            optimum, primal, dual = checked_optimum(program, outcome.y, outcome.prices)
            miss = max(primal.share, dual.share)
            if miss <= TOLERANCE:
                return optimum, basis
            if miss < least_miss:
                best, least_miss = (optimum, basis), miss
            units = units.times(_finer(primal, units.primal), _finer(dual, units.cost))
        elif outcome.status == ModelStatus.kInfeasible and outcome.ray.size:
            if infeasible := proof_of_infeasibility(program, outcome.ray):
                return infeasible, basis
            units, basis = units.times(primal=_COARSER), None
        elif outcome.status == ModelStatus.kUnbounded and outcome.ray.size:
            if unbounded := proof_of_unboundedness(program, outcome.ray):
                return unbounded, basis
            units, basis = units.times(cost=_COARSER), None
        else:
            units, basis = units.times(_COARSER, _COARSER), None
    if best is None:
        raise outcome.failure()
    return best


def _finer(miss: Miss, unit: float) -> float:
    """Return the factor on a unit with which HiGHS sees a violation that it has let pass."""
    return min(miss.amount / unit / _VISIBLE, 1.0) if miss.share > TOLERANCE else 1.0
