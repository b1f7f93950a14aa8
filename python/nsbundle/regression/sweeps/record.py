"""What a solve in a sweep reports, and the row that comes of it."""

import math
from dataclasses import dataclass, field

from nsbundle.core.basics.arrays import Vector
from nsbundle.problems import Problem
from nsbundle.regression.results.runs import Outcome, Subject


@dataclass(frozen=True)
class Evaluations:
    """Some in a row."""

    values: list[float]
    signatures: list[float]
    points: list[tuple[float, ...]]  # only for n = 2
    infeasible: list[int]  # counted from the solve's first
    best: tuple[float, Vector] | None  # if one of them is the best so far


@dataclass(frozen=True)
class Ending:
    """How a solver finished, and what it claimed."""

    failure: str | None = None
    traceback: str | None = None
    out_of_budget: bool = False
    fun: float | None = None
    x: Vector | None = None
    nit: int | None = None
    status: int | None = None
    success: bool | None = None


Event = Evaluations | Ending


@dataclass
class Record:
    """Gathers the events of one solve."""

    problem: Problem
    ending: Ending | None = None
    _batches: list[Evaluations] = field(default_factory=list)
    _best: tuple[float, Vector] | None = None

    def add(self, event: Event) -> None:
        if isinstance(event, Ending):
            self.ending = self.ending or event
        else:
            self._batches.append(event)
            self._best = event.best or self._best

    def outcome(self) -> Outcome:
        """Where the solver made no claim that holds, the result is its best point."""
        ending, batches = self.ending or Ending(), self._batches
        fun, x = self._best or (math.nan, None)
        if ending.fun is not None and (ending.x is not None or ending.fun != fun):
            fun, x = ending.fun, ending.x
        values = tuple(value for batch in batches for value in batch.values)
        return Outcome(
            problem=Subject.of(self.problem),
            fun=fun,
            x=() if x is None else tuple(x.tolist()),
            nfev=len(values),
            nit=ending.nit,
            status=ending.status,
            success=ending.success,
            failure=ending.failure,
            traceback=ending.traceback,
            out_of_budget=ending.out_of_budget,
            convex=bool(self.problem.convex),
            values=values,
            signatures=tuple(signature for batch in batches for signature in batch.signatures),
            points=tuple(point for batch in batches for point in batch.points),
            infeasible=tuple(index for batch in batches for index in batch.infeasible),
        )
