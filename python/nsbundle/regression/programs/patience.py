"""How long to wait for a program."""

import math
import time

from nsbundle.regression.programs import family
from nsbundle.regression.programs.lines import ProgramError

IDLE_SECONDS = 5.0
SECONDS_FOR_A_REQUEST = 60.0
_IDLE_SHARE = 0.01  # of one processor, which leaves room for a runtime's housekeeping
_SECONDS_BEFORE_WATCHING = 0.1  # so that a brisk exchange never pays for the watching


class Patience:
    """The clock of one solve. A timeout, if there is one, is the only limit.

    Without one, a slow program is told from a deadlocked one by its use of the processor.
    Nothing tells it from an endless loop, so the time for one request is limited too.
    """

    def __init__(self, leader: int, timeout: float | None) -> None:
        self._leader, self._timeout = leader, timeout
        self._deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        # A short timeout gets a short watch, so that its message can still name idleness.
        self._watch_seconds = IDLE_SECONDS if timeout is None else min(IDLE_SECONDS, timeout / 2)
        self._is_idle = False
        self._watched_since: tuple[float, float] | None = None  # the time, and the processor's
        self._last_turn = self._last_activity = time.monotonic()

    def start_turn(self) -> None:
        """The next move is the program's."""
        self.note_activity()
        self._last_turn = self._last_activity
        if self._last_turn > self._deadline:
            raise ProgramError(f"timed out after {self._timeout:g} s")

    def note_activity(self) -> None:
        self._last_activity = time.monotonic()
        self._is_idle = False
        self._watched_since = None

    def check(self, hint: str) -> None:
        """Raise if the wait is over. The hint is the likely cause, should the program be idle."""
        now = time.monotonic()
        if family.HAS_PROCESS_TABLE and now - self._last_activity > _SECONDS_BEFORE_WATCHING:
            self._watch(now)
        if now > self._deadline:
            cause = f", idle: {hint}" if self._is_idle else ""
            raise ProgramError(f"timed out after {self._timeout:g} s{cause}")
        if self._timeout is not None:
            return
        if self._is_idle:
            raise ProgramError(f"idle for {IDLE_SECONDS:g} s: {hint} If not, set a timeout")
        if now - self._last_turn > SECONDS_FOR_A_REQUEST:
            raise ProgramError(
                f"no request for {SECONDS_FOR_A_REQUEST:g} s; if it is just slow, set a timeout"
            )

    def _watch(self, now: float) -> None:
        if self._watched_since is None:
            self._watched_since = now, family.processor_seconds(self._leader)
        since, used_before = self._watched_since
        if now - since >= self._watch_seconds:
            used = family.processor_seconds(self._leader)
            self._is_idle = abs(used - used_before) < _IDLE_SHARE * (now - since)
            self._watched_since = now, used
