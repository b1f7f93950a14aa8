"""The master problem on sparse rows: steps by Clarabel, and the proof's weights by HiGHS.

An interior point leaves the slopes uncancelled at its tolerance; the simplex method does not.
"""

import threading
from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from nsbundle.core.arrays import Mask, Vector
from nsbundle.core.constraints import Region
from nsbundle.core.status import Status
from nsbundle.methods.script import Stop
from nsbundle.methods.structured.explorer import GivenUp
from nsbundle.methods.structured.model import Model

clarabel, highspy, sparse = map(import_module, ("clarabel", "highspy", "scipy.sparse"))

_SPARE_CUTS = 30  # beyond two for each group; every dense one slows the factorisation
_NO_WEIGHT = 1e-7  # An interior point gives every cut some.
_TOLERANCE = 1e-10
_SHORTEST = 1e-2  # unit of a step, over x's size
_FAR = 1e9  # a room, in the step's units, that counts as infinite


class _Program(NamedTuple):
    """Rows on (u, r), scaled to length one: ``matrix @ (u, r) <= rooms``, or equal to them."""

    matrix: Any
    rooms: Vector
    is_equality: Mask


class ConicMaster:
    """Both libraries have absolute tolerances, so the variables and f get units of their own."""

    def __init__(self) -> None:
        self._last_length = 0.0
        self._lowest: tuple[object, Vector] | None = None

    def solve(self, model: Model, h: Vector, t: float) -> Vector:
        slope = np.sqrt(h @ model.centre.point.g**2)
        length = self._last_length or t * slope / np.sqrt(h.size)
        length = max(length, _SHORTEST * _size(model.x, h)) or 1.0
        program, unit, read_weights = _scaled(model, length * np.sqrt(h))
        solution = _least(program, h.size, curvature=length**2 / (t * unit))
        if solution is None:
            raise GivenUp
        model.weights = read_weights(solution[1])
        direction: Vector = length * np.sqrt(h) * solution[0][: h.size]
        self._last_length = _size(direction, h)
        return direction

    def cancel(self, model: Model, h: Vector) -> Vector:
        """The multipliers of the model's own minimum, if it has one."""
        state = model.centre, model.records["name"][-1]
        if self._lowest is None or self._lowest[0] != state:
            length = _size(model.x, h) or self._last_length or 1.0
            program, _, read_weights = _scaled(model, length * np.sqrt(h))
            duals = _lowest(program, h.size)
            self._lowest = state, model.weights if duals is None else read_weights(duals)
        return self._lowest[1]

    def prune(self, model: Model) -> None:
        """Drop the idle cuts, oldest first, and then merge the lightest of the fullest group."""
        model.drop_idle(model.weights > _NO_WEIGHT)
        spare = np.count_nonzero(model.part) - 2 * model.centre.values.size - _SPARE_CUTS
        idle = np.flatnonzero(model.records["idle"])[: max(spare, 0)]
        model.keep(~np.isin(np.arange(model.weights.size), idle))
        for _ in range(spare - idle.size):
            cuts = np.flatnonzero(model.part == np.bincount(model.part)[1:].argmax() + 1)
            model.merge(cuts[np.argsort(model.weights[cuts])[:2]].astype(np.int32))


def project(region: Region, x: Vector) -> Vector:
    """The nearest point of the region."""
    if region.crossed_limits():
        raise Stop(Status.INFEASIBLE)
    normals = sparse.vstack([region.rows, sparse.identity(x.size)], format="csr")
    lower = np.append(region.row_lower, region.lower)
    upper = np.append(region.row_upper, region.upper)
    for _ in range(3):  # Each gains some nine digits.
        x = region.clip(x)
        if region.admits(x, _TOLERANCE / 10):
            break
        rooms = np.append(upper - normals @ x, np.where(lower < upper, normals @ x - lower, np.inf))
        matrix, lengths = _unit_rows(sparse.vstack([normals, -normals], format="csr"))
        rooms, is_equality = rooms / lengths, np.append(lower == upper, np.zeros(lower.size, bool))
        unit = np.where(is_equality, abs(rooms), -rooms).max()
        kept = rooms < _FAR * unit
        solution = _least(_Program(matrix[kept], rooms[kept] / unit, is_equality[kept]), x.size)
        if solution is None:
            if region.admits(x, 10 * _TOLERANCE):
                break
            raise Stop(Status.INFEASIBLE)
        x = x + unit * solution[0]
    return region.clip(x)


def _size(x: Vector, h: Vector) -> float:
    return float(np.sqrt(np.mean(x**2 / h)))


def _scaled(model: Model, lengths: Vector) -> tuple[_Program, float, Callable[[Vector], Vector]]:
    """For d = lengths u; with the unit of r, and the way from multipliers to weights."""
    columns, part, region = model.columns, model.part, model.region
    unit = float(np.linalg.norm(model.centre.leading_slopes * lengths, axis=1).mean())
    unit = unit or float(abs(model.centre.values).mean()) or 1.0
    slopes = sparse.csr_array(
        (columns.values * lengths[columns.rows] / unit, columns.rows, columns.starts),
        shape=(part.size, lengths.size),
    )
    cuts = np.flatnonzero(part)
    groups = sparse.csr_array(
        (-np.ones(cuts.size), (cuts, part[cuts] - 1)), shape=(part.size, model.centre.values.size)
    )
    matrix, norms = _unit_rows(sparse.hstack([slopes, groups], format="csr"))
    rooms = np.where(part > 0, model.rooms(), model.slack()) / unit / norms

    # An equality is two columns, which leave no interior. Its upper side stands for both.
    is_fixed = np.append(region.row_lower == region.row_upper, region.lower == region.upper)
    uppers = np.searchsorted(model.sides, np.flatnonzero(is_fixed))
    lowers = np.searchsorted(model.sides, np.flatnonzero(is_fixed) + is_fixed.size)
    is_equality, kept = np.zeros(part.size, bool), rooms < _FAR
    is_equality[uppers], kept[lowers] = True, False

    def read_weights(multipliers: Vector) -> Vector:
        weights = np.zeros(part.size)
        weights[kept] = multipliers / norms[kept]
        weights[lowers] = -weights[uppers]
        return np.maximum(weights, 0)

    return _Program(matrix[kept], rooms[kept], is_equality[kept]), unit, read_weights


def _unit_rows(matrix: Any) -> tuple[Any, Vector]:
    lengths = np.sqrt(np.asarray(matrix.multiply(matrix).sum(axis=1)).ravel())
    lengths[lengths == 0] = 1
    return sparse.csr_array(sparse.diags(1 / lengths) @ matrix), lengths


def _least(program: _Program, n: int, curvature: float = 1) -> tuple[Vector, Vector] | None:
    """The (u, r) that minimise curvature u @ u / 2 + sum(r), and the multipliers; or None."""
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
            program.rooms[order],
            [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(order.size - equalities)],
            settings,
        )
        solver.set_termination_callback(lambda _: cancelled.is_set())
        return solver.solve()

    solution = _interruptibly(solve, cancelled.set)
    if "Solved" not in str(solution.status):  # "AlmostSolved" will do: the caller tests the step.
        return None
    multipliers = np.empty(order.size)
    multipliers[order] = solution.z
    return np.array(solution.x), multipliers


def _lowest(program: _Program, n: int) -> Vector | None:
    """The rows' multipliers where sum(r) is least; None if there is no such place."""
    highs, matrix = highspy.Highs(), program.matrix
    count = matrix.shape[1]
    highs.HandleUserInterrupt = True
    for name, value in {
        "output_flag": False,
        "small_matrix_value": 1e-12,
        "primal_feasibility_tolerance": _TOLERANCE,
        "dual_feasibility_tolerance": _TOLERANCE,
    }.items():
        highs.setOptionValue(name, value)
    highs.addVars(count, np.full(count, -np.inf), np.full(count, np.inf))
    highs.changeColsCost(count - n, np.arange(n, count, dtype=np.int32), np.ones(count - n))
    lower = np.where(program.is_equality, program.rooms, -np.inf)
    highs.addRows(
        lower.size,
        lower,
        program.rooms,
        matrix.nnz,
        matrix.indptr[:-1],
        matrix.indices,
        matrix.data,
    )
    _interruptibly(highs.run, highs.cancelSolve)
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    return -np.array(highs.getSolution().row_dual)


def _interruptibly(work: Callable[[], Any], cancel: Callable[[], object]) -> Any:
    """Python hears Ctrl-C only in its main thread, and only while that is not in a library."""
    outcome: list[Any] = []

    def keep() -> None:
        try:
            outcome.append(work())
        except BaseException as error:
            outcome.append(error)

    thread = threading.Thread(target=keep)
    thread.start()
    try:
        while thread.is_alive():
            thread.join(0.1)
    except BaseException:
        cancel()
        raise
    if isinstance(outcome[0], BaseException):
        raise outcome[0]
    return outcome[0]
