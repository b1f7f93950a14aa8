"""Solving an integer program to optimality, with a solution that really is feasible."""

import numpy as np

from nsbundle.core.basics.arrays import Indices, Vector
from nsbundle.subproblems.highs import ModelStatus, run_highs
from nsbundle.subproblems.linear import Answer, solve_linear
from nsbundle.subproblems.program import (
    INTEGER,
    SEMI_CONTINUOUS,
    SEMI_INTEGER,
    Infeasible,
    Optimum,
    Program,
    Unbounded,
)
from nsbundle.subproblems.scaling import Units, typical_units

_GAP = 1e-8  # A solution may cost this share of its terms more than HiGHS's proven bound.
_MOST_NODES = 100_000  # With an integer that has no bounds, branching might never end.
_OPTIONS: dict[str, object] = {"mip_rel_gap": 0.0, "mip_abs_gap": 0.0}
# Each has factors on the primal unit and on that of the costs, and further options.
_ATTEMPTS: tuple[tuple[float, float, dict[str, object]], ...] = (
    (1.0, 1e-3, {"mip_feasibility_tolerance": 1e-7}),
    (1e-3, 1e-3, {"mip_feasibility_tolerance": 1e-9}),
    (1.0, 1.0, {"mip_feasibility_tolerance": 1e-10, "presolve": "off"}),
)


def solve_integer(program: Program, integrality: Indices) -> Answer:
    """Return the answer. An `Infeasible` has no proof, and of an `Optimum` only y counts."""
    relaxed = _relaxed(program, integrality)
    if np.isfinite(relaxed.lower).all() and np.isfinite(relaxed.upper).all():
        return _branch(program, integrality)
    answer, _ = solve_linear(relaxed)
    if isinstance(answer, Unbounded):
        # If there is any integer solution, their convex hull has the relaxation's rays (Meyer).
        nothing = np.zeros(program.cost.size)
        any_point = _branch(program._replace(cost=nothing, cost_terms=nothing), integrality)
        return answer if isinstance(any_point, Optimum) else any_point
    return answer if isinstance(answer, Infeasible) else _branch(program, integrality)


def _branch(program: Program, integrality: Indices) -> Optimum | Infeasible:
    """Solve by branch and bound. The relaxation must not be unbounded."""
    typical = typical_units(program)
    # The integers keep the unit one, and the rows that hold them must not have a coarser one.
    primal_unit = min(max(typical.primal, 1e-3), 1.0)
    has_open_integer = np.isinf(program.upper - program.lower)[integrality == INTEGER].any()
    common = _OPTIONS | {"mip_max_nodes": _MOST_NODES} if has_open_integer else _OPTIONS
    statuses = set()
    for primal_factor, cost_factor, options in _ATTEMPTS:
        units = Units(primal_unit, typical.cost).times(primal_factor, cost_factor / primal_factor)
        outcome = run_highs(program, units, common | options, integrality=integrality)
        statuses.add(outcome.status)
        if outcome.status == ModelStatus.kSolutionLimit:  # The limit on nodes has this status.
            raise RuntimeError(
                "HiGHS could not solve the subproblem: its status is 'Solution limit reached', "
                f"after {_MOST_NODES} nodes. Give every integer finite bounds"
            )
        if outcome.status != ModelStatus.kOptimal:
            continue
        # HiGHS's integers are off by its tolerance, which a large coefficient magnifies.
        answer, _ = solve_linear(_with_choices_fixed(program, integrality, outcome.y))
        if isinstance(answer, Optimum):
            terms = program.cost_terms @ abs(answer.y) + units.cost * units.primal
            if abs(program.cost @ answer.y - outcome.bound) <= _GAP * terms:
                return answer
    if statuses == {ModelStatus.kInfeasible}:
        return Infeasible(np.zeros(0), 0.0)
    raise outcome.failure()


def _relaxed(program: Program, integrality: Indices) -> Program:
    may_be_zero = np.isin(integrality, (SEMI_CONTINUOUS, SEMI_INTEGER))
    return program._replace(lower=np.where(may_be_zero, 0.0, program.lower))


def _with_choices_fixed(program: Program, integrality: Indices, y: Vector) -> Program:
    is_integer = np.isin(integrality, (INTEGER, SEMI_INTEGER))
    is_off = (integrality == SEMI_CONTINUOUS) & (y < program.lower / 2) & (program.lower > 0)
    choices = np.where(is_off, 0.0, y.round())
    is_fixed = is_integer | is_off
    return program._replace(
        lower=np.where(is_fixed, choices, program.lower),
        upper=np.where(is_fixed, choices, program.upper),
    )
