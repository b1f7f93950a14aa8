"""Sparse quadratic programs by Clarabel and linear ones by HiGHS, in ways that hear Ctrl-C."""

import threading
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from nsbundle.core.basics.arrays import Mask, Vector
from nsbundle.core.basics.aside import run_aside
from nsbundle.core.region.constraints import Region
from nsbundle.core.result.status import Status
from nsbundle.methods.script import Stop

clarabel, highspy, sparse = map(import_module, ("clarabel", "highspy", "scipy.sparse"))

FAR = 1e9  # A slack of this many of the step's units counts as infinite.
_TOLERANCE, _ORDINARY_TOLERANCE = 1e-10, 1e-7
# Clarabel's own is the first. It swamps ill-conditioned rows, such as second differences.
_REGULARISATIONS = 1e-8, 1e-11


class Program(NamedTuple):
    """The rows ``matrix @ (u, r) <= slacks``, or equal to them, each scaled to length one.

    u is a step from the centre, and r holds the change of each group's model.
    """

    matrix: Any
    slacks: Vector
    is_equality: Mask


def project(region: Region, x: Vector) -> Vector:
    """Return the point of the region that is nearest to x."""
    if region.crossed_limits():
        raise Stop(Status.INFEASIBLE)
    normals = sparse.vstack([region.rows, sparse.identity(x.size)], format="csr")
    lower = np.append(region.row_lower, region.lower)
    upper = np.append(region.row_upper, region.upper)
    for _ in range(3):  # Each pass gains some nine digits.
        x = region.clip(x)
        if region.admits(x, _TOLERANCE / 10):
            break
        slacks = np.append(
            upper - normals @ x, np.where(lower < upper, normals @ x - lower, np.inf)
        )
        matrix, lengths = unit_rows(sparse.vstack([normals, -normals], format="csr"))
        slacks, is_equality = (
            slacks / lengths,
            np.append(lower == upper, np.zeros(lower.size, bool)),
        )
        # The move is measured in the largest violation, which suits Clarabel's absolute tolerance.
        unit = np.where(is_equality, abs(slacks), -slacks).max()
        kept = slacks < FAR * unit
        program = Program(matrix[kept], slacks[kept] / unit, is_equality[kept])
        if solution := solve_quadratic(program, x.size):
            x = x + unit * solution[0]
        elif region.admits(x, 10 * _TOLERANCE):
            break
        else:
            x = x + unit * _shortest_move(program)
    return region.clip(x)


def unit_rows(matrix: Any) -> tuple[Any, Vector]:
    """Return the matrix with its rows scaled to length one, and their lengths before."""
    lengths = np.sqrt(np.asarray(matrix.multiply(matrix).sum(axis=1)).ravel())
    lengths[lengths == 0] = 1
    return sparse.csr_array(sparse.diags(1 / lengths) @ matrix), lengths


def solve_quadratic(program: Program, n: int, curvature: float = 1) -> tuple[Vector, Vector] | None:
    """Minimise curvature * u @ u / 2 + sum(r). Return (u, r) and the multipliers, or None."""
    order = np.argsort(~program.is_equality, kind="stable")
    equalities = np.count_nonzero(program.is_equality)
    is_r = np.arange(program.matrix.shape[1]) >= n
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.direct_solve_method = False, 1, "qdldl"
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = _TOLERANCE
    cancelled = threading.Event()

    def solve() -> Any:
        solver = clarabel.DefaultSolver(
            sparse.csc_matrix(sparse.diags(np.where(is_r, 0.0, curvature))),
            1.0 * is_r,
            sparse.csc_matrix(program.matrix[order]),
            program.slacks[order],
            [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(order.size - equalities)],
            settings,
        )
        solver.set_termination_callback(lambda _: cancelled.is_set())
        return solver.solve()

    solutions = []
    for regularisation in _REGULARISATIONS:
        settings.static_regularization_constant = regularisation
        solution = run_aside(solve, cancelled.set)
        if "Solved" in str(solution.status):  # "AlmostSolved" will do: the caller tests the step.
            solutions.append(solution)
            if solution.r_prim <= _TOLERANCE:
                break
    if not solutions:
        return None
    solution = min(solutions, key=lambda solution: solution.r_prim)
    multipliers = np.empty(order.size)
    multipliers[order] = solution.z
    return np.array(solution.x), multipliers


def lowest_multipliers(program: Program, n: int) -> Vector | None:
    """Return the rows' multipliers where sum(r) is least, or None if it has no minimum."""
    highs = _solve_linear(program, n, _TOLERANCE)
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    return _refined(-np.array(highs.getSolution().row_dual), program, n, highs.getBasis())


def _refined(multipliers: Vector, program: Program, n: int, basis: Any) -> Vector:
    """Solve the basis's equations to rounding. HiGHS leaves a residual if it is ill-conditioned."""
    basic = highspy.HighsBasisStatus.kBasic
    is_tight = np.array([status != basic for status in basis.row_status])
    is_basic = np.array([status == basic for status in basis.col_status])
    equations = sparse.csc_matrix(program.matrix[is_tight][:, is_basic].T)
    costs = (np.arange(is_basic.size) >= n)[is_basic]
    try:
        factors = import_module("scipy.sparse.linalg").splu(equations)
    except (RuntimeError, ValueError):  # It is singular or empty.
        return multipliers
    for _ in range(2):
        multipliers[is_tight] -= factors.solve(costs + equations @ multipliers[is_tight])
    return multipliers


def _shortest_move(program: Program) -> Vector:
    """Return the u of least 1-norm that meets the rows of a projection, or end the solve.

    Clarabel also gives up on rows that are merely ill-conditioned. So only the simplex method, at
    its ordinary tolerance, may call them infeasible.
    """
    n = program.matrix.shape[1]
    eye = sparse.identity(n)
    # The further rows say that |u_i| <= r_i.
    matrix = sparse.bmat([[program.matrix, None], [eye, -eye], [-eye, -eye]], format="csr")
    slacks = np.append(program.slacks, np.zeros(2 * n))
    is_equality = np.append(program.is_equality, np.zeros(2 * n, bool))
    highs = _solve_linear(Program(matrix, slacks, is_equality), n, _ORDINARY_TOLERANCE)
    status = highs.getModelStatus()
    if status == highspy.HighsModelStatus.kOptimal:
        return np.array(highs.getSolution().col_value[:n])
    is_infeasible = status == highspy.HighsModelStatus.kInfeasible
    raise Stop(Status.INFEASIBLE if is_infeasible else Status.SUBPROBLEM_FAILED)


def _solve_linear(program: Program, n: int, tolerance: float) -> Any:
    """Minimise sum(r), where u has n entries, and return the HiGHS model."""
    highs, matrix = highspy.Highs(), program.matrix
    count = matrix.shape[1]
    highs.HandleUserInterrupt = True
    for name, value in {
        "output_flag": False,
        "threads": 1,  # Every run in one thread must ask for the same number, as the parts' do.
        "small_matrix_value": 1e-12,
        "primal_feasibility_tolerance": tolerance,
        "dual_feasibility_tolerance": tolerance,
    }.items():
        highs.setOptionValue(name, value)
    highs.addVars(count, np.full(count, -np.inf), np.full(count, np.inf))
    highs.changeColsCost(count - n, np.arange(n, count, dtype=np.int32), np.ones(count - n))
    lower = np.where(program.is_equality, program.slacks, -np.inf)
    highs.addRows(
        lower.size,
        lower,
        program.slacks,
        matrix.nnz,
        matrix.indptr[:-1],
        matrix.indices,
        matrix.data,
    )
    run_aside(highs.run, highs.cancelSolve)
    # The interrupt's callbacks refer back to the model, and would keep it until a collection.
    highs.HandleUserInterrupt = False
    return highs
