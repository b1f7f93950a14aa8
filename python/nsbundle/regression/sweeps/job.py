"""One solver on one problem, with its reruns under noise: the unit of work of a sweep."""

import copy
import os
import pickle
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from nsbundle.problems import Problem
from nsbundle.regression.results.drift import DRIFTED, first_difference
from nsbundle.regression.results.runs import Outcome, Settings, Spread
from nsbundle.regression.sweeps.entrants import Entrant
from nsbundle.regression.sweeps.isolation import CAN_ISOLATE, run_in_child
from nsbundle.regression.sweeps.recording import BudgetSpent, Ending, Event, Record, RecordingOracle

# Units in the last place, for the reruns in turn. The larger ones bring out near-ties that a
# single unit would tip only now and then.
_NOISE_LEVELS = (1, 1, 4, 1, 16, 1, 2, 64, 1, 8)


@dataclass(frozen=True)
class Job:
    entrant: Entrant
    problem: Problem
    settings: Settings
    in_worker: bool = False  # a crash here would take an executor's process with it

    def __call__(self) -> Outcome:
        outcome = self._attempt(noise=0, seed=0)
        if outcome.failure or not self.settings.noise_runs:
            return outcome
        reruns = [
            self._attempt(_NOISE_LEVELS[seed % len(_NOISE_LEVELS)], seed)
            for seed in range(self.settings.noise_runs)
        ]
        drifts = [first_difference(outcome, rerun, DRIFTED) for rerun in reruns]
        spread = Spread(
            funs=tuple(rerun.fun for rerun in reruns),
            nfevs=tuple(rerun.nfev for rerun in reruns),
            horizon=min(filter(None, drifts), default=None),
        )
        return replace(outcome, spread=spread)

    def __reduce__(self) -> tuple[Callable[[bytes, int], "Job"], tuple[bytes, int]]:
        return _unpack, (_pack((self.entrant, self.problem, self.settings)), os.getpid())

    def _attempt(self, noise: int, seed: int) -> Outcome:
        record = Record(self.problem)
        work = partial(self._work, noise, seed)
        timeout = self.settings.timeout
        if CAN_ISOLATE and (timeout is not None or self.entrant.may_crash or self.in_worker):
            run_in_child(work, record, timeout)
        else:
            work(record.add)
        return record.outcome()

    def _work(self, noise: int, seed: int, send: Callable[[Event], None]) -> None:
        problem = self.problem
        oracle = RecordingOracle(problem, self.settings.budget, send, noise, seed)
        # Copies, so that no solver can change the problem for the next.
        bounds, constraints = copy.deepcopy((problem.bounds, problem.constraints))
        recorded = replace(problem, fun=oracle, bounds=bounds, constraints=constraints)
        try:
            send(oracle.verify(self.entrant.solve(recorded, self.settings.budget)))
        except BudgetSpent:
            pass
        except (Exception, SystemExit) as error:
            send(Ending(failure=f"{type(error).__name__}: {error}"))


def _pack(parts: Any) -> bytes:
    try:
        return pickle.dumps(parts)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        try:
            import cloudpickle
        except ImportError:
            raise TypeError(
                f"a solver or problem cannot be sent to another process ({error}); define it at "
                "the top level of a module, or install cloudpickle"
            ) from None
        return bytes(cloudpickle.dumps(parts))


def _unpack(packed: bytes, sender: int) -> Job:
    entrant, problem, settings = pickle.loads(packed)
    return Job(entrant, problem, settings, in_worker=sender != os.getpid())
