"""The compiled engine on the penalty function, with primals and multipliers beside its cuts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from nsbundle.compiled.auto import AutoMachine
from nsbundle.core.basics.arrays import Vector
from nsbundle.core.differences.estimation import Demand
from nsbundle.core.oracles.parts import own_copy
from nsbundle.core.oracles.pieces import Pieces
from nsbundle.core.result import Multipliers
from nsbundle.core.result.status import Status
from nsbundle.methods.auto import messages
from nsbundle.methods.auto.descent import MeritValue, descend, ending_of
from nsbundle.methods.auto.endings import Candidate, Ending, Reason
from nsbundle.methods.auto.evaluations import Evaluation
from nsbundle.methods.auto.ledger import Ledger
from nsbundle.methods.auto.primals import mean_of, with_rays
from nsbundle.methods.script import Asking

_REVIEW_PERIOD = 10  # The prices are checked after every 10 (n + 10) evaluations.


def black_box(
    ledger: Ledger, start: Evaluation, *, until_constraint: bool = False
) -> Asking[Candidate | Ending]:
    """The compiled engine can take neither a new row nor a new price, so it ends for each."""
    solve, region = ledger.solve, ledger.region.dense()
    bookkeeper = _Bookkeeper(ledger, start, until_constraint=until_constraint)
    solve.read_weights = bookkeeper.multipliers_and_primals
    machine = yield from descend(
        solve, bookkeeper.merit, start.point.x, region, after_answer=bookkeeper.follow
    )
    if bookkeeper.interruption is not None:
        return Ending(bookkeeper.interruption)
    state, lowest = machine.snapshot(), bookkeeper.lowest.point
    if state.status is Status.INFEASIBLE:  # The start is feasible, so its projection has failed.
        return Ending(Reason.ROUNDING)
    solve.aggregate = state.jac
    bookkeeper.limits = state.multipliers or bookkeeper.limits
    if lowest.violation and state.status is not Status.CONVERGED:
        return Ending(Reason.NO_PROOF)  # Even if it is unbounded, higher prices may help.
    ending = ending_of(machine, state, region, solve.region.row_count)
    if isinstance(ending, Ending) or not (solve.region.nonlinear or lowest.primals):
        return ending
    # The engine's centre has no record of those. The proof holds for a lower point too.
    return replace(ending, centre=lowest)


class _Source(NamedTuple):
    of_f: Any  # See `primals.py`.
    multipliers: Vector


class _Bookkeeper:
    """It answers the engine, and keeps a source for each of its slots."""

    def __init__(self, ledger: Ledger, start: Evaluation, *, until_constraint: bool) -> None:
        self._ledger, self._start, self._last = ledger, start, start
        self._until_constraint = until_constraint
        self._period = _REVIEW_PERIOD * (start.point.x.size + 10)
        self._next_review = ledger.solve.values + self._period
        self.lowest = start
        self.interruption: Reason | None = None
        self._walls = [*ledger.walls]
        rows = ledger.solve.region.row_count + len(self._walls)
        self.limits = Multipliers(np.zeros(start.point.x.size), np.zeros(rows))
        self._sources: dict[int, _Source] = {}
        self._origins: Any = -1  # Each slot held the cut of this iteration, or -1 for none.
        self._weighted_sources = [(1.0, _source(start))]

    def merit(self, x: Vector) -> Asking[MeritValue | None]:
        is_known_start = not self._sources and np.array_equal(x, self._start.point.x)
        if self._start.has_differenced_pieces:
            # Any demand turns forward differences into the careful ones that this engine needs.
            solve = self._ledger.solve
            solve.demand = solve.demand or Demand(0.0, verifies=False)
            solve.note = messages.WITHOUT_WEIGHTS
            is_known_start = False
        if not is_known_start:
            self._last = yield from self._ledger.iterate(x)
        last = self._last
        if last.point.is_finite and last.f < self.lowest.f:
            self.lowest = last
        self.interruption = self._reason_to_end()
        if self.interruption is not None:
            return None
        of_entries = (_multipliers(last) * last.point.constraint_uncertainties).sum()
        return MeritValue(last.f, last.g, last.point.uncertainty + of_entries)

    def _reason_to_end(self) -> Reason | None:
        ledger = self._ledger
        if len(ledger.walls) > len(self._walls):
            return Reason.WALL
        if self._until_constraint and ledger.has_met_constraint:
            return Reason.CONSTRAINT
        if ledger.prices.values.size and ledger.solve.values >= self._next_review:
            self._next_review += self._period
            multipliers = self._mean_of(self._weighted_sources).multipliers
            if ledger.prices.are_far_too_high(self.lowest.point, multipliers):
                return Reason.OVERPRICED
        if self.lowest is self._last and self.lowest.point.violation:
            has_run_away = ledger.are_left_behind(self.lowest.point, self._start.point).any()
            return Reason.RUNAWAY if has_run_away else None
        return None

    def follow(self, machine: AutoMachine) -> None:
        """Do to the sources what the engine has just done to its cuts: merge, store and drop."""
        origins, absorbed, weights = machine.cuts()
        sources, is_used = self._sources, origins >= 0
        for slot in np.flatnonzero(is_used & (origins != self._origins)).tolist():
            # The cut that was in this slot may have been merged into another, to make way.
            has_merged = is_used & (absorbed > 0) & (origins < origins[slot])
            for kept in np.flatnonzero(has_merged).tolist():
                terms = [(1 - absorbed[kept], sources[kept]), (absorbed[kept], sources[slot])]
                sources[kept] = self._mean_of(terms)
            sources[slot] = _source(self._last)
        for slot in np.flatnonzero(~is_used & (self._origins >= 0)).tolist():
            del sources[slot]
        self._origins = origins
        if weighted := np.flatnonzero(is_used & (weights > 0)).tolist():
            self._weighted_sources = [(weights[slot], sources[slot]) for slot in weighted]

    def multipliers_and_primals(self) -> tuple[Multipliers, list[Any] | None]:
        answer = self._start.answer
        of_rows, of_walls = np.split(self.limits.rows, [self._ledger.solve.region.row_count])
        mean, of_entries = self._mean_of(self._weighted_sources)
        multipliers = Multipliers(self.limits.bounds, of_rows, of_entries)
        if self._start.has_differenced_pieces:
            return multipliers, None
        if isinstance(answer, Pieces):
            return replace(multipliers, pieces=mean), None
        walls = zip(of_walls, self._walls, strict=True)
        return multipliers, with_rays(answer, mean or [None] * answer.values.size, walls)

    def _mean_of(self, terms: Sequence[tuple[float, _Source]]) -> _Source:
        weights = [weight for weight, _ in terms]
        of_f = mean_of(self._start.answer, ((weight, source.of_f) for weight, source in terms))
        return _Source(of_f, np.average([s.multipliers for _, s in terms], 0, weights))


def _multipliers(evaluation: Evaluation) -> Vector:
    """Return each entry's coefficient in the penalty function's subgradient."""
    return evaluation.entry_prices * (evaluation.cuts.values[evaluation.entry_rows] > 0)


def _source(evaluation: Evaluation) -> _Source:
    return _Source(_source_of_f(evaluation), _multipliers(evaluation))


def _source_of_f(evaluation: Evaluation) -> Any:
    """The whole function is one group here, with the largest piece or with every part's primal."""
    if isinstance(evaluation.answer, Pieces):
        return int(np.argmax(evaluation.of_f.values))
    primals = evaluation.answer.primals
    return None if primals is None else [*map(own_copy, primals)]
