"""One solver on one problem, with its reruns under noise: the unit of work of a sweep."""

import contextlib
import copy
import math
import os
import pickle
import traceback
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from nsbundle.problems import Problem
from nsbundle.regression.programs.conversation import Conversation
from nsbundle.regression.programs.lines import ProgramError
from nsbundle.regression.results.drift import DRIFTED, first_difference
from nsbundle.regression.results.runs import Outcome, Settings, Spread
from nsbundle.regression.sweeps.entrants import Entrant, Executable
from nsbundle.regression.sweeps.fresh import call_afresh, has_native_threads
from nsbundle.regression.sweeps.isolation import CAN_ISOLATE, run_in_child
from nsbundle.regression.sweeps.perturbation import Noise
from nsbundle.regression.sweeps.record import Ending, Event, Record
from nsbundle.regression.sweeps.recording import BudgetSpent, RecordedPieces, RecordingOracle

_FEWEST_RERUNS = 1
_SPARE_EVALUATIONS, _COST_OF_A_SOLVE = 2500, 20

_Solve = Callable[[Problem, int], object]
_Attempt = Callable[[Noise | None, float], Outcome]


@dataclass(frozen=True)
class Job:
    entrant: Entrant
    problem: Problem
    settings: Settings
    in_worker: bool = False  # a crash here would take an executor's process with it

    def __call__(self) -> Outcome:
        is_unsafe = self._forks and has_native_threads()
        outcome: Outcome | None = call_afresh(self.with_reruns) if is_unsafe else None
        return outcome or self.with_reruns()

    @property
    def _forks(self) -> bool:
        if isinstance(self.entrant, Executable):  # It is a process already, with its own clock.
            return False
        has_timeout = self.settings.timeout is not None
        return CAN_ISOLATE and (has_timeout or self.entrant.may_crash or self.in_worker)

    def with_reruns(self) -> Outcome:
        entrant = self.entrant
        if not isinstance(entrant, Executable):
            attempt = partial(self._attempt, entrant.solve)
            return self._add_spread(attempt(None, -math.inf), attempt)
        conversation = Conversation(entrant.command, entrant.folder, self.settings.timeout)
        with contextlib.closing(conversation):
            attempt = partial(self._attempt_in, conversation)
            outcome = attempt(None, -math.inf)
            if self.settings.noise_runs and conversation.will_reuse:
                conversation.may_reuse = self._solves_alike_again(conversation, outcome)
            return self._add_spread(outcome, attempt)

    def _solves_alike_again(self, conversation: Conversation, outcome: Outcome) -> bool:
        """State left from an earlier solve would pass for rounding, and so excuse real faults."""
        again = self._attempt(conversation.solve, None, -math.inf)
        return not again.failure and not first_difference(outcome, again, 0)

    def _add_spread(self, outcome: Outcome, attempt: _Attempt) -> Outcome:
        if outcome.failure or not self.settings.noise_runs:
            return outcome
        level = self._run_off_level(outcome)
        has_run_off = outcome.fun < level
        floor = -math.inf if has_run_off else level  # at which to stop a rerun that runs off
        reruns: list[Outcome] = []
        drifts: list[int | None] = []
        while self._needs_more(reruns, any(drifts), has_run_off):
            reruns.append(attempt(Noise(len(reruns), self.problem.n), floor))
            drifts.append(first_difference(outcome, reruns[-1], DRIFTED))
        spread = Spread(
            funs=tuple(rerun.fun for rerun in reruns),
            nfevs=tuple(rerun.nfev for rerun in reruns),
            horizon=min(filter(None, drifts), default=None),
        )
        return replace(outcome, spread=spread)

    def _run_off_level(self, outcome: Outcome) -> float:
        """As far below the best known value as the start is above it."""
        best, start = self.problem.f_best, outcome.values[0]
        return 2 * best - start if best is not None and start > best else -math.inf

    def _needs_more(self, reruns: list[Outcome], has_drifted: bool, has_run_off: bool) -> bool:
        """Rare ends need many reruns to show, which a short solve can afford."""
        asked = self.settings.noise_runs
        if not self.settings.adapts_reruns:
            return len(reruns) < asked
        if has_run_off:  # Such a row is no evidence.
            return len(reruns) < _FEWEST_RERUNS
        is_cheap = sum(rerun.nfev + _COST_OF_A_SOLVE for rerun in reruns) < _SPARE_EVALUATIONS
        return len(reruns) < asked or (has_drifted and is_cheap)

    def __reduce__(self) -> tuple[Callable[[bytes, int], "Job"], tuple[bytes, int]]:
        return _unpack, (_pack((self.entrant, self.problem, self.settings)), os.getpid())

    def _attempt_in(self, conversation: Conversation, noise: Noise | None, floor: float) -> Outcome:
        """A failure counts only in a new process, as one that has said DONE is free to exit."""
        is_reused = conversation.will_reuse
        outcome = self._attempt(conversation.solve, noise, floor)
        if not outcome.failure:
            return outcome
        conversation.close()
        if is_reused:
            conversation.may_reuse = False
            return self._attempt_in(conversation, noise, floor)
        if log := conversation.log():
            trace = f"{outcome.traceback or ''}The end of the program's log:\n{log}\n"
            return replace(outcome, traceback=trace)
        return outcome

    def _attempt(self, solve: _Solve, noise: Noise | None, floor: float) -> Outcome:
        record = Record(self.problem)
        if self._forks:
            run_in_child(partial(self._work, solve, noise, floor), record, self.settings.timeout)
        else:
            self._work(solve, noise, floor, record.add)
        return record.outcome()

    def _work(
        self, solve: _Solve, noise: Noise | None, floor: float, send: Callable[[Event], None]
    ) -> None:
        problem, budget = self.problem, self.settings.budget
        oracle = RecordingOracle(problem, budget, send, noise, at_once=self._forks, floor=floor)
        # Copies, so that no solver can change the problem for the next.
        bounds, constraints = copy.deepcopy((problem.bounds, problem.constraints))
        pieces = RecordedPieces(oracle, problem) if callable(problem.pieces) else ()
        recorded = replace(
            problem, fun=oracle, pieces=pieces, bounds=bounds, constraints=constraints
        )
        try:
            send(oracle.verify(solve(recorded, budget)))
        except BudgetSpent:
            pass
        except (Exception, SystemExit) as error:
            ending = _ending_by(error)
            with contextlib.suppress(Exception):  # It calls the constraints, which may be at fault.
                oracle.flush()
            send(ending)


def _ending_by(error: BaseException) -> Ending:
    if isinstance(error, ProgramError):  # Our own frames would tell its author nothing.
        return Ending(failure=str(error))
    return Ending(failure=f"{type(error).__name__}: {error}", traceback=traceback.format_exc())


def _pack(parts: Any) -> bytes:
    """cloudpickle also takes lambdas, and what a script or a notebook has defined."""
    try:
        import cloudpickle
    except ImportError:
        try:
            return pickle.dumps(parts)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise TypeError(
                f"a solver or problem cannot be sent to another process ({error}); define it at "
                "the top level of a module, or install cloudpickle"
            ) from None
    try:
        return bytes(cloudpickle.dumps(parts))
    except (pickle.PicklingError, TypeError):  # It copies globals, which pickle only names.
        return pickle.dumps(parts)


def _unpack(packed: bytes, sender: int) -> Job:
    entrant, problem, settings = pickle.loads(packed)
    return Job(entrant, problem, settings, in_worker=sender != os.getpid())
