"""The protocol: a problem goes to a program, and its requests are answered."""

import os
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from nsbundle.core.basics.arrays import Vector, unpack_symmetric
from nsbundle.core.oracles.answers import checked_hessian
from nsbundle.core.region.constraints import Region, read_region
from nsbundle.problems import Problem
from nsbundle.regression.programs.lines import (
    Output,
    ProgramError,
    Request,
    read_numbers,
    write_numbers,
)
from nsbundle.regression.programs.process import Process

# The budget does not count Hessians, so without this a program could ask for them for ever.
_HESSIANS_PER_EVALUATION = 2


class Conversation:
    """The solves of one row. A program that has said DONE is kept for the next of them."""

    def __init__(self, command: Sequence[str], folder: str, timeout: float | None) -> None:
        self._command, self._folder, self._timeout = command, folder, timeout
        self._process: Process | None = None
        self._output = Output(0)
        self.may_reuse = True

    @property
    def will_reuse(self) -> bool:
        return self.may_reuse and self._process is not None

    def solve(self, problem: Problem, budget: int) -> dict[str, Any]:
        """What the program claims at its DONE."""
        region = read_region(problem.bounds, problem.constraints, problem.n)
        if region.nonlinear:
            raise ProgramError("a program cannot be given nonlinear constraints")
        process = self._ready_process(problem.n)
        try:
            process.start_clock(self._timeout)
            for line in _statement(problem.x0, region):
                process.send(line)
            return _serve(process, problem, budget)
        except (ProgramError, KeyboardInterrupt):
            self._kill()
            raise
        except BaseException:  # The budget is spent, or the problem's function has raised.
            self.close()
            raise

    def log(self) -> str:
        """The end of the latest process's."""
        return self._output.log()

    def close(self) -> None:
        try:
            if self._process is not None:
                self._process.dismiss()
        finally:
            self._kill()

    def _ready_process(self, n: int) -> Process:
        if not self.may_reuse:
            self.close()
        if os.name != "posix":
            raise ProgramError("programs need a POSIX system, such as Linux, macOS or WSL")
        if self._process is None:
            self._output = Output(n)
            self._process = Process(self._command, self._folder, self._output)
        return self._process

    def _kill(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.kill()


def _statement(x0: Vector, region: Region) -> Iterator[bytes]:
    yield write_numbers([x0.size, region.row_count])
    for vector in (x0, region.lower, region.upper):
        yield write_numbers(vector.tolist())
    for lower, upper, row in zip(region.row_lower, region.row_upper, region.rows, strict=True):
        yield write_numbers([float(lower), float(upper), *row.tolist()])


def _serve(process: Process, problem: Problem, budget: int) -> dict[str, Any]:
    n, hessians, most_hessians = problem.n, 0, _HESSIANS_PER_EVALUATION * budget
    while (request := process.receive()).keyword != "DONE":
        x = np.array(read_numbers(request, (n,)))
        if request.keyword == "EVAL":
            value, subgradient = problem.fun(x)
            answer = [float(value), *subgradient.tolist()]
        else:
            hessians += 1
            if hessians > most_hessians:
                raise ProgramError(f"asked for more than {most_hessians} Hessians")
            answer = _hessian_entries(problem, x)
        process.send(write_numbers(answer))
    return _read_done(request, n)


def _hessian_entries(problem: Problem, x: Vector) -> list[float]:
    if problem.hess is None:
        raise ProgramError("asked for HESS, and the problem has no Hessian")
    hessian = checked_hessian(problem.hess(x), problem.n)
    if hessian.ndim == 1:
        hessian = unpack_symmetric(hessian, problem.n)
    entries: list[float] = hessian.ravel().tolist()
    return entries


def _read_done(request: Request, n: int) -> dict[str, Any]:
    status, *x = read_numbers(request, (1, 1 + n))
    if not (status.is_integer() and abs(status) <= 2**31):
        raise ProgramError(f"DONE needs a 32-bit integer as its status; got {status!r}")
    return {"status": int(status), "x": np.array(x) if x else None}
