"""A Fortran state machine and the work array that holds all of its state."""

from dataclasses import dataclass, replace

import numpy as np

from nsbundle.compiled import fortran_solvers
from nsbundle.compiled.workspace import allocate
from nsbundle.core.basics.arrays import Matrix, Vector
from nsbundle.core.differences.estimation import Demand
from nsbundle.core.oracles.precision import Precision
from nsbundle.core.protocol import Snapshot, Task
from nsbundle.core.result import Multipliers
from nsbundle.core.result.status import Status

_DOUBTFUL = 1e-3  # A success is doubted if f may still fall by this share of 1 + |f|.
_METHOD_CODES = {"pbun": 1, "pnew": 2, "pvar": 3, "auto": 4, "pmin": 5}
_MEMORY_ADVICE = {
    "auto": "Lower bundle_size, or pass limited_memory=True.",
    "pbun": "Lower bundle_size. With bounds or constraints PBUN also needs n x n arrays.",
    "pnew": "PNEW keeps an n x n matrix for every cut: lower bundle_size, or use PBUN.",
    "pmin": "PMIN keeps an n x n matrix, and several copies of the Jacobian.",
    "pvar": "PVAR keeps an n x n matrix: use PBUN with a small bundle_size.",
}


@dataclass(frozen=True)
class Parameters:
    """A method with its NA, IPAR and RPAR."""

    method: str
    na: int
    ipar: tuple[int, ...]
    rpar: tuple[float, ...]
    iext: int = -1  # PMIN's

    def with_defaults(self, n: int) -> "Parameters":
        """The values in force when a zero selects the default, as in the classic calls."""
        code = _METHOD_CODES[self.method]
        na, ipar, rpar = fortran_solvers.fill_defaults(
            code, n, self.na, self.ipar, self.full_rpar, self.iext
        )
        in_force = tuple(ipar.tolist()), tuple(rpar[: len(self.rpar)].tolist())
        return Parameters(self.method, na, *in_force, self.iext)

    @property
    def full_rpar(self) -> tuple[float, ...]:
        """RPAR at the one length that the extension takes."""
        return self.rpar + (0.0,) * (9 - len(self.rpar))


class CompiledMachine:
    """Takes its `parameters` literally. It pickles, since the work array is all there is."""

    detail = 0.0
    _COUNTERS: tuple[str, ...] = ("ndecf", "nres", "nred", "nrem", "nadd", "nit", "nfv")

    def __init__(
        self,
        task: Task,
        parameters: Parameters,
        *,
        keep_feasible: bool,
        target_means_unbounded: bool = False,
    ) -> None:
        region, self._method = task.region, parameters.method
        self._improves = "fall" if task.sense > 0 else "rise"
        self._is_large = task.x0.size >= 100
        self._rows = len(region.rows)
        bounded = region.is_bounded
        self._constrained = bounded or self._rows > 0
        self._target_means_unbounded = target_means_unbounded
        setup = (
            *(_METHOD_CODES[parameters.method], task.x0.size, self._rows, bounded),
            *(parameters.na, task.has_hessian, keep_feasible, task.reports, parameters.iext),
        )
        settings = setup, parameters.ipar, parameters.full_rpar
        length = fortran_solvers.work_length(*settings)
        self._work = allocate(length, _MEMORY_ADVICE[parameters.method])
        self.point = task.x0.copy()
        self.request = fortran_solvers.start(
            self._work,
            *settings,
            region.rows.ravel(),
            np.concatenate([region.row_lower, region.lower]),
            np.concatenate([region.row_upper, region.upper]),
            self.point,
        )

    @property
    def demand(self) -> Demand | None:
        resolution, verifies = fortran_solvers.demand(self._work)
        return Demand(resolution, bool(verifies)) if resolution else None

    def tell(self, value: float, subgradient: Vector) -> None:
        tell = fortran_solvers.tell_value_freely if self._is_large else fortran_solvers.tell_value
        self.request = tell(self._work, value, subgradient, self.point)

    def tell_precision(self, precision: Precision) -> None:
        fortran_solvers.tell_precision(self._work, precision.value_epsilon, precision.slope_epsilon)

    def tell_uncertainty(self, uncertainty: float) -> None:
        fortran_solvers.tell_uncertainty(self._work, uncertainty)

    def tell_structure(self, structure: object) -> None:
        pass

    def tell_hessian(self, hessian: Matrix) -> None:
        self.request = fortran_solvers.tell_hessian(self._work, hessian.ravel(), self.point)

    def resume(self, answer: object = None) -> None:
        self.request = fortran_solvers.resume(self._work, self.point)

    def snapshot(self) -> Snapshot:
        counts, values, x, best_x, aggregate, multipliers = fortran_solvers.read(
            self._work, self.point.size, self._rows
        )
        code, *counters = counts.tolist()
        if code == Status.TARGET_REACHED and self._target_means_unbounded:
            code = Status.UNBOUNDED
        stats = dict(zip(self._COUNTERS, counters, strict=False))
        fun, best_fun, gmax, f_shown, gmax_shown = values.tolist()
        of_rows, of_bounds = multipliers[: self._rows], multipliers[self._rows :]
        state = Snapshot(
            status=Status(code) if code else None,
            x=x,
            fun=fun,
            best_x=best_x,
            best_fun=best_fun,
            jac=aggregate,
            gmax=gmax,
            multipliers=Multipliers(of_bounds, of_rows) if self._constrained else None,
            nit=stats.pop("nit"),
            stats=stats,
            shown=(f_shown, gmax_shown),
        )
        return self._with_doubt(state)

    def _with_doubt(self, state: Snapshot) -> Snapshot:
        """The published methods have no proof, but their figures can belie a success."""
        is_claimed = state.status in (Status.SMALL_STEPS, Status.SMALL_DECREASE, Status.CONVERGED)
        if not is_claimed or self._method == "auto":
            return state
        # PVAR's aggregate need not be small at a minimum, and its gmax is a predicted decrease.
        gain = state.gmax if self._method == "pvar" else abs(state.jac) @ abs(state.x).clip(1)
        if not gain > _DOUBTFUL * (1 + abs(state.fun)):
            return state
        remark = (
            f"Doubt this result: by the last aggregate subgradient, f may still {self._improves} "
            f"by {gain:.0e}. Try a smaller max_step or a larger ftol_iters, or check it with "
            "nsbundle.minimize from x."
        )
        return replace(state, remark=remark)
