"""The general bundle algorithm (Makela's survey, 2.1). A method is a `Rule` for its direction."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from nsbundle.compiled.subproblem import Step
from nsbundle.compiled.workspace import require_memory
from nsbundle.core.basics.arrays import Vector
from nsbundle.core.result.status import Status
from nsbundle.methods.script import Asking, Point, Solve, Stop
from nsbundle.methods.starts import nearest_start
from nsbundle.methods.textbook.bundle import Bundle, add_cut, error_at_centre, make_room

_DESCENT = 0.1  # m_L


@dataclass(frozen=True, eq=False)
class Trial:
    """What the evaluation at the end of a step showed."""

    step: Step
    length: float  # the share of the direction taken; below one if it had to be shortened
    decrease: float  # of f
    subgradient: Vector
    error: float  # of its cut, at the centre
    serious: bool  # whether the descent test (10) holds


class Rule(ABC):
    """Subclass this, and pass the subclass as `method=`. Each solve makes its own instance.

    The keyword arguments of `__init__`, which need defaults, become the method's options.
    """

    @abstractmethod
    def direction(self, bundle: Bundle) -> Step:
        """The next step, as a rule from `bundle.solve`."""

    def update(self, bundle: Bundle, trial: Trial) -> bool:
        """Learn from a trial, before it enters the bundle. Return whether to move there."""
        return trial.serious

    def is_optimal(self, bundle: Bundle, step: Step, tolerance: float) -> bool:
        """The test (13), and one on the aggregate, since a large weight alone satisfies (13)."""
        return max(step.decrease, float(step.subgradient @ step.subgradient) / 100) <= tolerance

    # What only some of the package's own rules read or change.
    _tolerance = 0.0
    _lower_bound: float | None = None
    _cuts_a_variable = 2

    def _locality(self, error: Any, distance: Any) -> Any:
        return abs(error)

    def _inexactness(self, decrease: float) -> float:
        return 0.0


def general_algorithm(kind: type[Rule], own: Mapping[str, Any], solve: Solve) -> Asking[Status]:
    rule = kind(**own)
    n = solve.task.x0.size
    size = solve.options["bundle_size"] or rule._cuts_a_variable * (n + 10)
    require_memory(4 * n * min(size, solve.options["maxfev"]), "Lower bundle_size.")
    centre = yield from solve.evaluate(nearest_start(solve))
    bundle = Bundle(centre, solve.region)
    previous, repeats = centre, 0
    while True:
        rule._tolerance = solve.options["ftol"] * (1 + solve.size_of_f(centre))
        step = rule.direction(bundle)
        if not isinstance(step, Step) or step.weights.shape != bundle.errors.shape:
            raise TypeError(
                f"{kind.__name__}.direction must return a Step, with a weight for each cut"
            )
        solve.aggregate, solve.multipliers = step.subgradient, step.multipliers
        solve.lower_bound = rule._lower_bound
        if rule.is_optimal(bundle, step, rule._tolerance):
            return Status.CONVERGED
        if not (np.isfinite(step.direction).all() and np.isfinite(step.decrease)):
            return Status.SUBPROBLEM_FAILED
        if repeats > 10 or not step.decrease > 0:
            return Status.STALLED

        point, trial = yield from _try(solve, rule, bundle, step)
        moves = rule.update(bundle, trial)
        make_room(bundle, step.weights, size)
        add_cut(bundle, point, moves)
        centre = point if moves else centre
        previous, repeats = point, repeats + 1 if np.array_equal(point.x, previous.x) else 0
        yield from solve.end_iteration(centre, step.decrease)


def _try(solve: Solve, rule: Rule, bundle: Bundle, step: Step) -> Asking[tuple[Point, Trial]]:
    """For a convex, finite f the whole step will do: it is serious, or its cut changes the model.

    Otherwise it is halved until one of those holds.
    """
    for length in 0.5 ** np.arange(60):
        x = bundle.x + length * step.direction
        point = yield from solve.evaluate(x, tolerance=rule._inexactness(step.decrease))
        if not point.is_finite:
            continue
        decrease, error = bundle.fun - point.f, error_at_centre(bundle, point)
        serious = bool(decrease >= _DESCENT * length * step.decrease)
        locality = rule._locality(error, np.linalg.norm(x - bundle.x))
        if serious or point.g @ step.direction - locality >= -step.decrease / 2:
            return point, Trial(step, length, decrease, point.g, error, serious)
    raise Stop(Status.STALLED if point.is_finite else Status.NON_FINITE)
