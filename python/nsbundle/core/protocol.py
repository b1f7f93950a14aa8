"""The contract between the driver and a solver, which is a state machine that asks and is told."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Final, NamedTuple, Protocol

from nsbundle.core.basics.arrays import Matrix, Vector
from nsbundle.core.basics.options import Option, flag, integer, number, print_level
from nsbundle.core.differences.estimation import Demand
from nsbundle.core.oracles.precision import Precision
from nsbundle.core.region.constraints import Region
from nsbundle.core.result import Certificate, Multipliers
from nsbundle.core.result.status import Status

# What a machine waits for, numbered as in the Fortran. These are plain integers because the
# driver compares them at every evaluation.
VALUE: Final = 1
PROBE: Final = 2  # an evaluation made only for differences
HESSIAN: Final = 3
REPORT: Final = 4  # an iteration has ended
FINISHED: Final = 5
# Only the machines written in Python ask for these.
CONSTRAINTS: Final = 6
CONSTRAINT_HESSIAN: Final = 7

Weights = tuple[Multipliers, list[Any] | None]  # The second is the primal.

MAXTIME = Option(None, number(0))
# Of every method but the published ones, which have the manual's defaults.
COMMON_OPTIONS = {
    "ftol": Option(1e-7, number(0), "TOLF"),
    "f_target": Option(None, number(), "TOLB"),
    "maxfev": Option(5000, integer(1), "MFV"),
    "maxiter": Option(None, integer(0), "MIT"),
    "maxtime": MAXTIME,
    "keep_feasible": Option(True, flag),  # They keep to the bounds in any case.
    "verbose": Option(0, print_level, "IPRNT"),
}


@dataclass(frozen=True, eq=False)
class Task:
    """What a machine is told of a problem."""

    x0: Vector
    region: Region
    has_hessian: bool = False
    reports: bool = False  # pause after every iteration
    may_be_pickled: bool = False
    is_differenced: bool = False  # some subgradient, of f or of a constraint
    is_structured: bool = False  # Each answer comes with its parts or pieces.
    sense: int = 1  # With -1 the machine is given the negative of a function to be maximised.
    # If there are several objectives, those after the first lead the nonlinear constraints.
    objective_weights: tuple[float, ...] = (1.0,)

    @property
    def objectives(self) -> int:
        return len(self.objective_weights)


class Question(NamedTuple):
    request: int
    point: Vector
    detail: float = 0


class EngineRun(NamedTuple):
    """One of the engines that the default method has run, and why it ended."""

    engine: str
    reason: str = "cut short"  # The solve has ended while it ran.

    def __str__(self) -> str:
        return f"{self.engine}: {self.reason}"


@dataclass(frozen=True, eq=False, kw_only=True)
class Snapshot:
    """A machine's result so far."""

    status: Status | None  # None while it runs
    x: Vector  # the centre
    fun: float
    best_x: Vector
    best_fun: float
    jac: Vector
    gmax: float
    multipliers: Multipliers | None
    certificate: Certificate | None = None
    # This gives the multipliers and the primal, where they are too dear to make each time.
    read_weights: Callable[[], Weights] | None = None
    engine_runs: tuple[EngineRun, ...] = ()
    remark: str = ""  # on the status: what was proved, or how far the proof got
    note: str = ""  # on what the solve could not use, whatever the status
    lower_bound: float | None = None
    violation: float = 0.0  # of the nonlinear constraints at x
    nit: int
    stats: Mapping[str, int]
    shown: tuple[float, float]  # the columns F and G of a printed line


class Machine(Protocol):
    request: int
    point: Vector  # where the request is; overwritten by the next
    detail: float  # how inexact a value may be, or which constraint's Hessian is wanted

    @property
    def demand(self) -> Demand | None:
        """What the next answer is for, if the method can say."""

    def tell(self, value: float, subgradient: Vector) -> None: ...
    def tell_precision(self, precision: Precision) -> None:
        """The precision of the next answer, and of those after it."""

    def tell_uncertainty(self, uncertainty: float) -> None:
        """How far the next answer's cut may be above f, if it is from differences."""

    def tell_structure(self, structure: object) -> None:
        """The pieces, parts or differences that the next answer is made of."""

    def tell_hessian(self, hessian: Matrix) -> None: ...
    def resume(self, answer: Any = None) -> None: ...
    def snapshot(self) -> Snapshot: ...


@dataclass(frozen=True)
class Method:
    """A solver as `minimize` finds it. The options include `maxfev` and `verbose`."""

    options: Mapping[str, Option]
    build: Callable[[Task, Mapping[str, Any]], Machine]
    takes_inequalities: bool = False  # nonlinear ones
    takes_equalities: bool = False
    is_inexact: bool = False  # `fun` also takes a tolerance
    follows_noise: bool = False  # It loosens its own tolerance as far as it must.
    sees_structure: bool = False  # parts, pieces, walls and sparse rows
