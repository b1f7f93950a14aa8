"""Solving a linear program, in other units or by another method if the answer fails its check."""

from nsbundle.subproblems.checks import (
    TOLERANCE,
    Miss,
    checked_optimum,
    proof_of_infeasibility,
    proof_of_unboundedness,
)
from nsbundle.subproblems.highs import Basis, ModelStatus, Outcome, run_highs
from nsbundle.subproblems.program import Infeasible, Optimum, Program, Unbounded
from nsbundle.subproblems.rays import best_direction, least_violation
from nsbundle.subproblems.scaling import Units, typical_units

_ACCEPTABLE = 1e-7  # If no attempt meets the tolerance, the best may miss by this much.
_COARSER = 32  # The units grow by this factor after a run that has proved nothing.
_VISIBLE = 1e-7  # Finer units make a violation this large, well above HiGHS's tolerance.

_OPTIONS = {
    "solver": "simplex",
    "presolve": "off",  # A program that presolve decides has no ray.
    "primal_feasibility_tolerance": TOLERANCE,
    "dual_feasibility_tolerance": TOLERANCE,
}
# HiGHS chooses the primal method if the basis is feasible. Devex weights, unlike those of the
# steepest edge, cost nothing to set up for a given basis. The matrix is already scaled.
_QUICK = {
    "simplex_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
    "simplex_scale_strategy": 0,
}
_DUAL, _PRIMAL = {"simplex_strategy": 1}, {"simplex_strategy": 4}
_ATTEMPTS = _QUICK, _DUAL, _PRIMAL, _DUAL, _PRIMAL, _DUAL, _PRIMAL, _DUAL

Answer = Optimum | Infeasible | Unbounded


def solve_linear(program: Program, basis: Basis | None = None) -> tuple[Answer, Basis | None]:
    """Return an answer that has been checked, and the basis to start from next time."""
    units = typical_units(program)
    best: tuple[Answer, Basis | None] | None = None
    least_miss = _ACCEPTABLE
    outcomes = []
    for method in _ATTEMPTS:
        outcome = run_highs(program, units, _OPTIONS | method, basis)
        outcomes.append(outcome)
        basis = outcome.basis
        if outcome.status == ModelStatus.kOptimal:
            optimum, primal, dual = checked_optimum(program, outcome.y, outcome.prices)
            miss = max(primal.share, dual.share)
            if miss <= TOLERANCE:
                return optimum, basis
            if miss < least_miss:
                best, least_miss = (optimum, basis), miss
            units = units.times(_finer(primal, units.primal), _finer(dual, units.cost))
        elif proof := _proof_given(program, outcome) or _proof_found(program, units):
            return proof, basis
        else:
            units, basis = units.times(_COARSER, _COARSER), None
    if best is None:
        raise outcomes[0].failure()  # The later attempts had units that suit the program less.
    return best


def _proof_given(program: Program, outcome: Outcome) -> Infeasible | Unbounded | None:
    if outcome.ray.size == 0:
        return None
    if outcome.status == ModelStatus.kInfeasible:
        return proof_of_infeasibility(program, outcome.ray)
    return proof_of_unboundedness(program, outcome.ray)


def _proof_found(program: Program, units: Units) -> Infeasible | Unbounded | None:
    elastic = run_highs(least_violation(program), units._replace(cost=1.0), _OPTIONS)
    if elastic.prices.size and (proof := proof_of_infeasibility(program, elastic.prices)):
        return proof
    direction = run_highs(best_direction(program), units._replace(primal=1.0), _OPTIONS)
    return proof_of_unboundedness(program, direction.y) if direction.y.size else None


def _finer(miss: Miss, unit: float) -> float:
    """Return the factor on a unit with which HiGHS sees a violation that it has let pass."""
    return min(miss.amount / unit / _VISIBLE, 1.0) if miss.share > TOLERANCE else 1.0
