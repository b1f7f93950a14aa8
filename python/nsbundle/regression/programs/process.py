"""A running program, behind calls that never block for long."""

import contextlib
import os
import select
import signal
import subprocess
from collections.abc import Sequence
from subprocess import DEVNULL, PIPE

from nsbundle.regression.programs import family
from nsbundle.regression.programs.lines import Output, ProgramError, Request, shortened
from nsbundle.regression.programs.patience import Patience

_SECONDS_BETWEEN_CHECKS = 0.05
_SECONDS_TO_EXIT = 1.0
_CHUNK = 2**16


class Process:
    """Starts the program. What it prints goes to `output`, even while we wait to write."""

    def __init__(self, command: Sequence[str], folder: str, output: Output) -> None:
        with contextlib.ExitStack() as cleanup:
            self._child = child = cleanup.enter_context(_start(command, folder, PIPE))
            # The guard's place is taken now, so that it is ended only after the family.
            guarding = cleanup.enter_context(contextlib.ExitStack())
            cleanup.callback(family.end, child.pid)
            guard = guarding.enter_context(_start(family.guard_command(child.pid), "/", DEVNULL))
            guarding.callback(guard.kill)
            self._cleanup = cleanup.pop_all()
        assert child.stdin is not None
        assert child.stdout is not None
        assert child.stderr is not None
        self._input, self._output = child.stdin, output
        os.set_blocking(self._input.fileno(), False)
        self._readers = {
            child.stdout.fileno(): output.add,
            child.stderr.fileno(): output.add_to_log,
        }
        self._pipes = select.poll()
        for pipe in self._readers:
            self._pipes.register(pipe, select.POLLIN)
        self._exit_code: int | None = None  # set once all that it printed has been read
        self._patience = Patience(child.pid, None)

    def start_clock(self, timeout: float | None) -> None:
        self._patience = Patience(self._child.pid, timeout)

    def send(self, line: bytes) -> None:
        """If the program has gone, the next `receive` says how."""
        self._patience.start_turn()
        unsent = memoryview(line)
        while unsent and self._exit_code is None:
            try:
                written = os.write(self._input.fileno(), unsent)
            except BlockingIOError:
                self._wait_for_room()
            except BrokenPipeError:
                return
            else:
                unsent = unsent[written:]

    def receive(self) -> Request:
        while (request := self._output.next_request()) is None:
            if self._exit_code is not None:
                raise ProgramError(self._describe_exit(self._exit_code))
            self._patience.check("did it forget to flush?")
            self._listen()
        return request

    def dismiss(self) -> None:
        """Close its input, and give it a moment to exit unless it asks for more."""
        self._input.close()
        self.start_clock(_SECONDS_TO_EXIT)
        with contextlib.suppress(ProgramError):
            while self.receive().keyword == "DONE":
                pass

    def kill(self) -> None:
        """With every process that it has started."""
        self._cleanup.close()

    def _wait_for_room(self) -> None:
        self._patience.check("has it stopped reading?")
        self._pipes.register(self._input, select.POLLOUT)
        try:
            self._listen()
        finally:
            self._pipes.unregister(self._input)

    def _listen(self) -> None:
        """Wait a moment for the program to print, to read or to exit."""
        if not self._readers:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._child.wait(_SECONDS_BETWEEN_CHECKS)
        elif self._read(_SECONDS_BETWEEN_CHECKS):
            return
        # Its children may keep the pipes open, so only the exit tells that it has ended.
        exit_code = self._child.poll()
        if exit_code is not None and not self._read(0):
            self._exit_code = exit_code
            if exit_code == 0:  # Its last line is whole, even without a newline.
                self._output.add(b"\n")

    def _read(self, seconds: float) -> bool:
        """Whether any pipe was ready within that time."""
        ready = self._pipes.poll(1000 * seconds)
        for pipe, _ in ready:
            self._patience.note_activity()
            if pipe not in self._readers:
                continue
            if text := os.read(pipe, _CHUNK):
                self._readers[pipe](text)
            else:
                self._pipes.unregister(pipe)
                del self._readers[pipe]
        return bool(ready)

    def _describe_exit(self, code: int) -> str:
        if code < 0:
            return f"crashed ({signal.strsignal(-code) or f'signal {-code}'})"
        last_line = self._output.log().rpartition("\n")[2].strip()
        last_words = f": {shortened(last_line, 40)}" if last_line else ""
        return f"exited with status {code} before DONE{last_words}"


def _start(command: Sequence[str], folder: str, streams: int) -> "subprocess.Popen[bytes]":
    try:
        return subprocess.Popen(
            command,
            stdin=streams,
            stdout=streams,
            stderr=streams,
            cwd=folder,
            start_new_session=True,
        )
    except OSError as error:
        raise ProgramError(
            f"cannot start {error.filename or command[0]}: {error.strerror}"
        ) from None
