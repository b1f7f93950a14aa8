"""Carrying the answers of parts, and the exceptions that they raise, between processes."""

import pickle
import sys
import traceback
from collections.abc import Callable, Iterable
from typing import Any

from nsbundle.core.basics.arrays import Vector
from nsbundle.core.basics.exceptions import rebuilt_exception
from nsbundle.core.oracles.parts import Batch, Round


class Failure:
    """An exception from a part, which a task returns instead of raising it.

    A pool of processes breaks if it cannot unpickle an exception, and that is the rule for a class
    whose `__init__` has arguments of its own.
    """

    def __init__(self, error: Exception) -> None:
        self.error = error

    def __reduce__(self) -> tuple[Any, ...]:
        error = self.error
        summary = f"{type(error).__qualname__}: {error}"
        notes = getattr(error, "__notes__", [])
        trace = "".join(traceback.format_exception(error))
        return _arrived_failure, (_pickled_exception(error), " ".join([summary, *notes]), trace)


class WorkerTraceback(Exception):
    """The cause of an exception that came from another process. Its text is the traceback there."""


def attempt(batch: Batch, x: Vector, args: tuple[Any, ...], retries: int = 0) -> Round | Failure:
    while True:
        try:
            return batch.evaluate(x, args)
        except Exception as error:
            if retries <= 0:
                return Failure(error)
        retries -= 1


def joined(answers: Iterable[Round | Failure]) -> Round:
    """Given in the parts' order, they make the sum and the first error of a serial round."""
    rounds = []
    for answer in answers:
        if isinstance(answer, Failure):
            raise answer.error
        rounds.append(answer)
    return Round.joined(rounds)


def pickling_error(thing: object, pickler: Callable[[Any], object]) -> Exception | None:
    try:
        pickler(thing)
    except Exception as error:  # Pickling runs the user's code, which may raise anything.
        return error
    return None


def dumps(thing: object) -> bytes:
    """Dask loads cloudpickle, which also takes lambdas and the classes of a script."""
    pickled: bytes = sys.modules.get("cloudpickle", pickle).dumps(thing)
    return pickled


class _WithoutInit:
    """This unpickles as the exception, without a call of its `__init__`."""

    def __init__(self, error: Exception) -> None:
        self._error = error

    def __reduce__(self) -> tuple[Any, ...]:
        return rebuilt_exception, (type(self._error), self._error.args, vars(self._error))


def _pickled_exception(error: Exception) -> bytes:
    """Return a pickle that restores the exception's text and attributes, or else no bytes."""
    for form in (error, _WithoutInit(error)):
        try:
            pickled = dumps(form)
            restored = pickle.loads(pickled)
            if str(restored) == str(error) and vars(restored).keys() == vars(error).keys():
                return pickled
        except Exception:  # Pickling runs the user's code, which may raise anything.
            continue
    return b""


def _arrived_failure(pickled_error: bytes, text: str, trace: str) -> Failure:
    try:
        error = pickle.loads(pickled_error)
    except Exception:  # It holds something that does not pickle, or its class is unknown here.
        error = RuntimeError(text)
    error.__cause__ = WorkerTraceback(f"\n{trace}")
    return Failure(error)
