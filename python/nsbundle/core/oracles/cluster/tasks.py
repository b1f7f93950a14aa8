"""What travels to a cluster's workers, and the tasks that run there."""

import io
import pickle
import threading
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import cloudpickle
from distributed import Future

from nsbundle.core.oracles.parts import Batch, Round
from nsbundle.core.oracles.transport import Failure, attempt

Answers = dict[int, Round | Failure]  # The key is the number of a batch's first part.


class Parcel:
    """A pickle that Dask does not look into, and that travels as it was before it was opened.

    Dask may copy a task's result to another worker at any time. By then the parts may hold a
    solver's model, which does not pickle, and Dask would try to move it for ever.
    """

    def __init__(self, pickled: bytes) -> None:
        self._pickled = pickled
        self._contents: Any = None
        self.lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel, (self._pickled,)

    def __sizeof__(self) -> int:
        return len(self._pickled)

    def copy_of_contents(self, inputs: Sequence[Any]) -> Any:
        """The inputs take the places of the futures that were left out."""
        return _Unpacker(self._pickled, inputs).load()

    def contents(self, inputs: Sequence[Any]) -> Any:
        """Return the same objects every time, so that they keep their state."""
        if self._contents is None:
            self._contents = self.copy_of_contents(inputs)
        return self._contents


def packed(contents: object) -> tuple[Parcel, list[Any]]:
    """Return a parcel, and the futures that were left out of it for Dask to resolve."""
    file = io.BytesIO()
    packer = _Packer(file)
    packer.dump(contents)
    return Parcel(file.getvalue()), packer.futures


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.futures: list[Any] = []

    def persistent_id(self, thing: object) -> int | None:
        if not isinstance(thing, Future):
            return None
        self.futures.append(thing)
        return len(self.futures) - 1


class _Unpacker(pickle.Unpickler):
    def __init__(self, pickled: bytes, inputs: Sequence[Any]) -> None:
        super().__init__(io.BytesIO(pickled))
        self._inputs = inputs

    def persistent_load(self, place: int) -> Any:
        return self._inputs[place]


def keep(parts: Parcel) -> Parcel:
    return parts


def ask(
    kept: Parcel,
    inputs_of_parts: Sequence[Any],
    runs: Sequence[range],
    question: Parcel,
    inputs_of_question: Sequence[Any],
) -> Answers:
    """Evaluate each run of consecutive parts as a batch, up to the first that fails."""
    answers: Answers = {}
    with kept.lock:  # The task of a round that was interrupted may still be running.
        try:
            parts = kept.contents(inputs_of_parts)
            x, args, retries = question.copy_of_contents(inputs_of_question)
        except ImportError as error:
            raise ImportError(
                f"a worker cannot load the parts or args ({error}). Install the module on the "
                "workers, or send it with client.upload_file"
            ) from None
        for run in runs:
            batch = Batch([parts[number] for number in run], run.start)
            answers[run.start] = attempt(batch, x, args, retries)
            if isinstance(answers[run.start], Failure):
                break
        return answers


def runs_of(numbers: Sequence[int]) -> Iterator[range]:
    """Split ascending numbers into consecutive ones, which is what a batch takes."""
    for _, pairs in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
        run = [number for _, number in pairs]
        yield range(run[0], run[-1] + 1)
