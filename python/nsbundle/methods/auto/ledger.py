"""The ledger: what a solve knows, whichever engine runs."""

from collections import deque

import numpy as np

from nsbundle.core.basics.arrays import Mask, Vector
from nsbundle.core.differences.stencil import Estimate
from nsbundle.core.oracles.parts import Round
from nsbundle.core.oracles.pieces import Pieces
from nsbundle.core.region.constraints import Region
from nsbundle.core.result.status import Status
from nsbundle.methods.auto.evaluations import Evaluation
from nsbundle.methods.auto.prices import Prices
from nsbundle.methods.auto.walls import Wall, bisected_wall, stated_wall
from nsbundle.methods.script import Asking, Point, Solve, Stop
from nsbundle.methods.starts import nudge_start, projected

_NEAR = 0.3  # A constraint is near if a move by this share of x's size could violate it.
_MOST_NUMBERS = 10**7  # The recent points hold at most this many.


class Ledger:
    """`solve` holds the counts, the best point, the precision and the engines that have run.

    The ledger adds the walls, the prices, and the lowest evaluation with its parts and primals.
    """

    def __init__(self, solve: Solve) -> None:
        self.solve = solve
        self.walls: list[Wall] = []
        self.bisects_walls = False  # Each infinite value is followed by a search for its wall.
        self.prices = Prices(solve)
        self.lowest: Evaluation | None = None
        self.has_met_constraint = False  # Some point has come near a nonlinear one, or passed it.
        self.recent = deque[Point]()  # These are kept only for their constraints' cuts.
        self._half_way: list[Vector] = []  # There is a point half way to each bisected wall.

    @property
    def region(self) -> Region:
        """This is the user's region, with the walls as further rows."""
        return self._with_walls([wall.limit - wall.margin for wall in self.walls])

    def nearest(self, x: Vector) -> Vector:
        """Project x onto the region, or end the solve if that fails.

        The margins are ours, and may be what makes the region empty. So the solve is called
        infeasible only if no finite point is known, and the walls conflict without their margins.
        """
        try:
            return self.project(self.region, x)
        except Stop as stop:
            if stop.status is not Status.INFEASIBLE:
                raise
            if self.solve.best is None or not self.solve.best.is_finite:
                self.project(self._with_walls([wall.limit for wall in self.walls]), x)
            raise Stop(Status.STALLED) from None

    def start(self) -> Asking[Evaluation]:
        """Return a finite evaluation inside the walls, as near as may be to the best point.

        Under nonlinear constraints that is the lowest point of the penalty function.
        """
        solve = self.solve
        x = solve.task.x0 if solve.best is None else solve.best.x
        if self.lowest is not None and solve.region.nonlinear:
            x = self.lowest.point.x
        while True:
            x = self.nearest(x)
            if self.lowest is not None and np.array_equal(x, self.lowest.point.x):
                return self.lowest.priced(self.prices)
            walls = len(self.walls)
            if solve.first is None or solve.first.is_finite:
                evaluation = yield from self._try(x)
                if evaluation.point.is_finite:
                    return evaluation
            first = solve.first
            if len(self.walls) > walls:
                solve.first = first if first and first.is_finite else None
                continue
            # A nudge helps only a first point whose values are finite and whose slopes are not.
            has_values = first is not None and np.isfinite([first.f, *first.c]).all()
            if first is None or first.is_finite or not has_values or solve.region.is_sparse:
                raise Stop(Status.NON_FINITE)
            return self._enter((yield from nudge_start(solve, x)))

    def evaluate(self, x: Vector) -> Asking[Evaluation]:
        """Evaluate f, and learn the walls that x lies beyond."""
        walls = len(self.walls)
        evaluation = self._enter((yield from self.solve.evaluate(x)))
        if self.bisects_walls and evaluation.point.f == np.inf and len(self.walls) == walls:
            yield from self._bisect_towards(evaluation.point.x)
        return evaluation

    def iterate(self, x: Vector, predicted: float = np.nan) -> Asking[Evaluation]:
        """Evaluate f as one iteration, which the callback and the printout then see."""
        evaluation = yield from self.evaluate(x)
        yield from self.solve.end_iteration(self.solve.best or evaluation.point, predicted)
        return evaluation

    def entry_multipliers(self) -> Vector:
        """Return those of the engine that has run last."""
        read_weights = self.solve.read_weights
        return read_weights()[0].nonlinear if read_weights else 0 * self.prices.by_entry

    def are_left_behind(self, point: Point, start: Point) -> Mask:
        """Say which constraints a run has left behind, seen from its start and from the solve's."""
        first = self.solve.first or start
        return self.prices.are_left_behind(point, start) & self.prices.are_left_behind(point, first)

    def note_walls(self, answer: object, x: Vector) -> None:
        if isinstance(answer, Round):
            earlier = [*self.walls]  # Several parts may state the same wall in one round.
            for part, stated in answer.walls.items():
                self.walls.append(stated_wall(self.solve, stated, part, x, earlier))

    def _try(self, x: Vector) -> Asking[Evaluation]:
        """Evaluate a start. A `Solve` would end if that is not finite, but a wall may help."""
        try:
            return (yield from self.evaluate(x))
        except Stop as stop:
            first = self.solve.first
            if stop.status is not Status.NON_FINITE or first is None or first.is_finite:
                raise
        return self._enter(first)

    def _enter(self, point: Point) -> Evaluation:
        answer = self.solve.structure
        self.note_walls(answer, point.x)
        errors = answer.slope_errors if isinstance(answer, Pieces) else None
        if isinstance(answer, Estimate):
            errors = answer.slope_errors[0]
        if not isinstance(answer, Round | Pieces):
            answer = Round(np.array([point.f]), point.g[None])
        if point.is_finite and point.c.size:
            self._note_constraints(point)
        evaluation = Evaluation.of(point, answer, self.solve.precision, errors).priced(self.prices)
        lowest = np.inf if self.lowest is None else self.prices.penalised(self.lowest.point)
        if point.is_finite and evaluation.f < lowest:
            self.lowest = evaluation
        return evaluation

    def _note_constraints(self, point: Point) -> None:
        if not self.prices.values.size:
            self.prices.begin_at(point)
            capacity = _MOST_NUMBERS // (point.x.size + point.jacobian.size)
            self.recent = deque(maxlen=max(min(10 * point.x.size + 50, capacity), 10))
        self.recent.append(point)
        if not self.has_met_constraint:
            reach = abs(point.jacobian) @ (_NEAR * self.solve.sizes(point.x))
            self.has_met_constraint = bool((point.c + reach > 0).any())

    def _bisect_towards(self, outside: Vector) -> Asking[None]:
        """Rays start from a mean of finite points, since the lowest one lies against a wall."""
        first, best = self.solve.first, self.solve.best
        if first is None or best is None:
            return
        inside = np.mean([first.x, *self._half_way, best.x], axis=0)
        wall, half_way = yield from bisected_wall(self.solve, self._is_inside, inside, outside)
        self.walls.append(wall)
        self._half_way.append(half_way)

    def _is_inside(self, x: Vector) -> Asking[bool]:
        return self._enter((yield from self.solve.evaluate(x))).point.f < np.inf

    def _with_walls(self, limits: list[float]) -> Region:
        if not self.walls:
            return self.solve.region
        normals = np.array([wall.normal for wall in self.walls])
        return self.solve.region.with_rows(normals, np.array(limits))

    def project(self, region: Region, x: Vector) -> Vector:
        """Return the region's nearest point, or raise `Stop`."""
        if not region.is_sparse:
            return projected(region, x)
        from nsbundle.methods.auto.structured.programs import project  # It needs Clarabel.

        return project(region, x)
