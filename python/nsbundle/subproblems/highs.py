"""One run of HiGHS. No model outlives its run, so the answer depends on the arguments alone."""

import threading
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from nsbundle.core.basics.arrays import Indices, Vector
from nsbundle.core.basics.aside import run_aside
from nsbundle.core.basics.extras import import_extra
from nsbundle.subproblems.program import CONTINUOUS, Program
from nsbundle.subproblems.scaling import Units

highspy = import_extra("highspy", "lp")
ModelStatus = highspy.HighsModelStatus
# The class `Highs` adds callbacks that refer back to it, so only a garbage collection frees one.
_Model = highspy.Highs.__base__

_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "small_matrix_value": 1e-12,  # HiGHS drops entries up to this size, and allows no lower one.
}
_NOTHING = np.zeros(0)


class Basis:
    """HiGHS's basis, in a form that pickles."""

    def __init__(self, native: Any) -> None:
        self.native = native

    def __reduce__(self) -> tuple[Any, ...]:
        statuses = self.native.col_status, self.native.row_status
        return _restored_basis, tuple(bytes(map(int, side)) for side in statuses)


def _restored_basis(columns: bytes, rows: bytes) -> Basis:
    statuses = {int(status): status for status in highspy.HighsBasisStatus.__members__.values()}
    native = highspy.HighsBasis()
    native.col_status = [statuses[code] for code in columns]
    native.row_status = [statuses[code] for code in rows]
    native.valid = True
    native.alien = False  # HiGHS made it, and so need not repair it.
    return Basis(native)


class Outcome(NamedTuple):
    """What HiGHS claims, in the program's units. A vector that it has not given is empty."""

    status: Any
    basis: Basis | None = None
    y: Vector = _NOTHING
    prices: Vector = _NOTHING
    ray: Vector = _NOTHING  # It weighs the rows if the status is infeasible.
    bound: float = -np.inf  # No solution of an integer program costs less.

    def failure(self) -> RuntimeError:
        """Return the error for a run that gave no answer, or one that failed its check."""
        status = _Model().modelStatusToString(self.status)
        claims = ModelStatus.kOptimal, ModelStatus.kInfeasible, ModelStatus.kUnbounded
        doubt = ", but its answer does not hold up" if self.status in claims else ""
        return RuntimeError(
            f"HiGHS could not solve the subproblem: its status is '{status}'{doubt}. Look for "
            "huge bounds or costs, and for rows that are nearly dependent"
        )


def run_highs(
    program: Program,
    units: Units,
    options: Mapping[str, object],
    basis: Basis | None = None,
    integrality: Indices | None = None,
) -> Outcome:
    model = _Model()
    for name, value in {**_OPTIONS, **options}.items():
        model.setOptionValue(name, value)
    kinds = np.zeros(program.cost.size, np.int32) if integrality is None else integrality
    column_units = np.where(kinds == CONTINUOUS, units.primal, 1.0)
    if _load(model, program, units, column_units, kinds) == highspy.HighsStatus.kError:
        return Outcome(ModelStatus.kModelError)
    if program.matrix.values.size == 0:
        # Without nonzeros HiGHS skips the simplex method, and has no rays. A free row stops that.
        model.addRow(-np.inf, np.inf, 1, np.zeros(1, np.int32), np.ones(1))
    if basis is not None:
        model.setBasis(basis.native)

    def solve() -> Outcome:
        model.run()
        if integrality is None:
            return _linear_outcome(model, units, program.matrix.shape[0])
        y = column_units * model.getSolution().col_value
        bound = model.getInfo().mip_dual_bound * units.cost * units.primal
        return Outcome(model.getModelStatus(), y=y, bound=bound)

    return run_aside(solve, _canceller(model))


def _load(model: Any, program: Program, units: Units, column_units: Vector, kinds: Indices) -> Any:
    matrix, shares = program.matrix, column_units / units.primal
    return model.passModel(
        matrix.shape[1],
        matrix.shape[0],
        matrix.values.size,
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        program.cost * shares / units.cost,
        program.lower / column_units,
        program.upper / column_units,
        program.row_lower / units.primal,
        program.row_upper / units.primal,
        matrix.column_starts,
        matrix.rows,
        matrix.values * shares.take(matrix.columns),
        kinds,
    )


def _linear_outcome(model: Any, units: Units, row_count: int) -> Outcome:
    status, native = model.getModelStatus(), model.getBasis()
    basis = Basis(native) if native.valid else None
    if status == ModelStatus.kOptimal:
        solution = model.getSolution()
        y = units.primal * np.array(solution.col_value, np.float64)
        prices = units.cost * np.array(solution.row_dual[:row_count], np.float64)
        return Outcome(status, basis, y, prices)
    if status == ModelStatus.kInfeasible:
        _, has_ray, ray = model.getDualRay()
        return Outcome(status, basis, ray=np.array(ray[:row_count]) if has_ray else _NOTHING)
    if status == ModelStatus.kUnbounded:
        _, has_ray, ray = model.getPrimalRay()
        return Outcome(status, basis, ray=np.array(ray) if has_ray else _NOTHING)
    return Outcome(status)


def _canceller(model: Any) -> Callable[[], None]:
    """Return a function that ends the model's run at HiGHS's next check."""
    cancelled = threading.Event()

    def poll(kind: int, message: str, progress: Any, reply: Any, user_data: object) -> None:
        reply.user_interrupt = cancelled.is_set()

    # Only the main thread hears Ctrl-C. In a pool of threads, the checks would compete for the GIL.
    if threading.current_thread() is threading.main_thread():
        model.setCallback(poll, None)
        model.startCallback(highspy.cb.HighsCallbackType.kCallbackSimplexInterrupt)
        model.startCallback(highspy.cb.HighsCallbackType.kCallbackMipInterrupt)
    return cancelled.set
