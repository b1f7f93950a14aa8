"""The compiled engine on the whole function, with the primals carried along beside its cuts."""

from dataclasses import replace
from typing import Any

import numpy as np

from nsbundle.compiled.auto import AutoMachine
from nsbundle.core.basics.arrays import Vector
from nsbundle.core.oracles.parts import own_copy
from nsbundle.core.oracles.pieces import Pieces
from nsbundle.core.result import Multipliers
from nsbundle.core.result.status import Status
from nsbundle.methods.auto.descent import MeritValue, descend, ending_of
from nsbundle.methods.auto.endings import Candidate, Ending, Reason
from nsbundle.methods.auto.evaluations import Evaluation
from nsbundle.methods.auto.ledger import Ledger
from nsbundle.methods.auto.primals import mean_of, with_rays
from nsbundle.methods.script import Asking


def black_box(ledger: Ledger, start: Evaluation) -> Asking[Candidate | Ending]:
    """The compiled engine cannot take a new row, so it ends at each new wall."""
    solve, region, bookkeeper = ledger.solve, ledger.region.dense(), _Bookkeeper(ledger, start)
    solve.read_weights = bookkeeper.multipliers_and_primals
    machine = yield from descend(
        solve, bookkeeper.merit, start.point.x, region, after_answer=bookkeeper.follow
    )
    state = machine.snapshot()
    if state.status is None:
        return Ending(Reason.WALL)
    if state.status is Status.INFEASIBLE:  # The start is feasible, so its projection has failed.
        return Ending(Reason.ROUNDING)
    solve.aggregate = state.jac
    bookkeeper.limits = state.multipliers or bookkeeper.limits
    return ending_of(machine, state, region, solve.region.row_count)


class _Bookkeeper:
    """It answers the engine, and keeps a *source* (see `primals.py`) for each of its slots."""

    def __init__(self, ledger: Ledger, start: Evaluation) -> None:
        self._ledger, self._start, self._last = ledger, start, start
        self._walls = [*ledger.walls]
        rows = ledger.solve.region.row_count + len(self._walls)
        self.limits = Multipliers(np.zeros(start.point.x.size), np.zeros(rows))
        self._sources: dict[int, Any] = {}
        self._origins: Any = -1  # Each slot held the cut of this iteration, or -1 for none.
        self._weighted_sources = [(1.0, _source(start))]

    def merit(self, x: Vector) -> Asking[MeritValue | None]:
        is_known_start = not self._sources and np.array_equal(x, self._start.point.x)
        if not is_known_start:
            self._last = yield from self._ledger.iterate(x)
        if len(self._ledger.walls) > len(self._walls):
            return None
        point = self._last.point
        return MeritValue(point.f, point.g, point.uncertainty)

    def follow(self, machine: AutoMachine) -> None:
        """Do to the sources what the engine has just done to its cuts: merge, store and drop."""
        origins, absorbed, weights = machine.cuts()
        sources, is_used = self._sources, origins >= 0
        for slot in np.flatnonzero(is_used & (origins != self._origins)).tolist():
            # The cut that was in this slot may have been merged into another, to make way.
            has_merged = is_used & (absorbed > 0) & (origins < origins[slot])
            for kept in np.flatnonzero(has_merged).tolist():
                terms = (1 - absorbed[kept], sources[kept]), (absorbed[kept], sources[slot])
                sources[kept] = mean_of(self._start.answer, terms)
            sources[slot] = _source(self._last)
        for slot in np.flatnonzero(~is_used & (self._origins >= 0)).tolist():
            del sources[slot]
        self._origins = origins
        if weighted := np.flatnonzero(is_used & (weights > 0)).tolist():
            self._weighted_sources = [(weights[slot], sources[slot]) for slot in weighted]

    def multipliers_and_primals(self) -> tuple[Multipliers, list[Any] | None]:
        answer = self._start.answer
        of_rows, of_walls = np.split(self.limits.rows, [self._ledger.solve.region.row_count])
        multipliers = Multipliers(self.limits.bounds, of_rows)
        mean = mean_of(answer, self._weighted_sources)
        if isinstance(answer, Pieces):
            return replace(multipliers, pieces=mean), None
        walls = zip(of_walls, self._walls, strict=True)
        return multipliers, with_rays(mean or [None] * answer.values.size, walls)


def _source(evaluation: Evaluation) -> Any:
    """The whole function is one group here, with the largest piece or with every part's primal."""
    if isinstance(evaluation.answer, Pieces):
        return int(np.argmax(evaluation.cut_values))
    primals = evaluation.answer.primals
    return None if primals is None else [*map(own_copy, primals)]
