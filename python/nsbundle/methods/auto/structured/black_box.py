"""The compiled method on the whole function, with the primals carried along with its cuts."""

from dataclasses import replace
from typing import Any

import numpy as np

from nsbundle.compiled.auto import AutoMachine
from nsbundle.core.basics.arrays import Vector
from nsbundle.core.oracles.parts import own_copy
from nsbundle.core.oracles.pieces import Pieces
from nsbundle.core.proofs import LOST_IN_SINGLE
from nsbundle.core.result import Multipliers
from nsbundle.core.result.status import Status
from nsbundle.methods.auto.structured.balance import hides_a_direction
from nsbundle.methods.auto.structured.primals import mean_of, with_rays
from nsbundle.methods.auto.structured.rounds import Rounds, Sample
from nsbundle.methods.descent import Cut, adopt, descend
from nsbundle.methods.script import Asking


def as_black_box(rounds: Rounds, start: Sample) -> Asking[Status]:
    """Each new wall becomes a row, and the method starts again."""
    solve = rounds.solve
    while True:
        attempt, region = _Attempt(rounds, start), rounds.region.dense()
        state = yield from descend(
            solve, attempt.merit, start.point.x, region, after_answer=attempt.follow
        )
        start = attempt.lowest
        if state.status is not Status.STOPPED:
            break
    adopt(solve, state, replace(start.point, x=state.x, f=state.fun, reported=None))
    attempt.limits = state.multipliers or attempt.limits
    slopes = start.leading_slopes
    is_in_doubt = state.status is Status.CONVERGED and start.slope_precision
    if is_in_doubt and hides_a_direction(slopes / abs(slopes).max(axis=0).clip(1e-300)):
        # The parts' rounding errors do not shrink with their sum, as the machine assumes.
        solve.remark = LOST_IN_SINGLE
        return Status.STALLED
    return state.status or Status.STALLED


class _Attempt:
    def __init__(self, rounds: Rounds, start: Sample) -> None:
        self._rounds, self.lowest, self._last = rounds, start, start
        self._walls = [*rounds.walls]
        rows = rounds.solve.region.row_count + len(self._walls)
        self.limits = Multipliers(np.zeros(start.point.x.size), np.zeros(rows))
        self._sources: dict[int, Any] = {}  # by slot
        self._origins: Any = -1
        self._terms = [(1.0, _source(start))]
        rounds.solve.recovery = self._recover

    def merit(self, x: Vector) -> Asking[Cut | None]:
        self._last = self.lowest
        if self._sources or not np.array_equal(x, self.lowest.point.x):
            self._last = yield from self._rounds.evaluate(x)
            if self._last.point.is_finite and self._last.point.f < self.lowest.point.f:
                self.lowest = self._last
            yield from self._rounds.solve.end_iteration(self.lowest.point, np.nan)
        if len(self._rounds.walls) > len(self._walls):
            return None
        # The machine knows single precision by its digits, which a sum in double would hide.
        f, g = self._last.point.f, self._last.point.g
        if self._last.slope_precision:
            g = g.astype(np.float32).astype(float)
        return Cut(f, g)

    def follow(self, machine: AutoMachine) -> None:
        """Do to the sources what the machine has done to its cuts."""
        origins, absorbed, weights = machine.cuts()
        sources, is_used = self._sources, origins >= 0
        for slot in np.flatnonzero(is_used & (origins != self._origins)).tolist():
            has_merged = is_used & (absorbed > 0) & (origins < origins[slot])
            for kept in np.flatnonzero(has_merged).tolist():
                terms = (1 - absorbed[kept], sources[kept]), (absorbed[kept], sources[slot])
                sources[kept] = mean_of(self.lowest.answer, terms)
            sources[slot] = _source(self._last)
        for slot in np.flatnonzero(~is_used & (self._origins >= 0)).tolist():
            del sources[slot]
        self._origins, weighted = origins, np.flatnonzero(is_used & (weights > 0)).tolist()
        self._terms = [(weights[slot], sources[slot]) for slot in weighted] or self._terms

    def _recover(self) -> tuple[Multipliers, list[Any] | None]:
        answer = self.lowest.answer
        of_rows, of_walls = np.split(self.limits.rows, [self._rounds.solve.region.row_count])
        multipliers, mean = Multipliers(self.limits.bounds, of_rows), mean_of(answer, self._terms)
        if isinstance(answer, Pieces):
            return replace(multipliers, pieces=mean), None
        walls = zip(of_walls, self._walls, strict=True)
        return multipliers, with_rays(mean or [None] * answer.values.size, walls)


def _source(sample: Sample) -> Any:
    if isinstance(sample.answer, Pieces):
        return int(np.argmax(sample.heights))
    primals = sample.answer.primals
    return None if primals is None else [*map(own_copy, primals)]
