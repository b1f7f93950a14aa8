"""A program and all the processes that it has started.

The program leads a session of its own, so its process ID names the family. Only Linux lists a
session's processes; elsewhere the family is the program's process group.

This file is also the script that guards a family, so it imports only the standard library.
"""

import contextlib
import os
import signal
import sys
import time

HAS_PROCESS_TABLE = sys.platform == "linux" and os.path.exists("/proc/self/stat")

# These are places in /proc/PID/stat, counted from the field after the name.
_PARENT, _TIMES = 1, slice(11, 15)


def guard_command(leader: int) -> list[str]:
    """Of a process that ends the family if this one is killed before it can."""
    return [sys.executable, "-I", "-S", __file__, str(os.getpid()), str(leader)]


def processor_seconds(leader: int) -> float:
    ticks = sum(int(field) for member in _members(leader) for field in _status(member)[_TIMES])
    return ticks / os.sysconf("SC_CLK_TCK")


def end(leader: int) -> None:
    killed: set[int] = set()
    # A member may start another before it is killed, so the search is repeated.
    while members := _members(leader) - killed:
        for member in members:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.kill(member, signal.SIGKILL)
        killed |= members
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)


def _members(leader: int) -> set[int]:
    """Those in its session, and their descendants that have left it."""
    if not HAS_PROCESS_TABLE:
        return set()
    everyone = [int(name) for name in os.listdir("/proc") if name.isdecimal()]
    members = {process for process in everyone if _session(process) == leader}
    if not members:
        return members
    parents = {
        process: int(status[_PARENT]) for process in everyone if (status := _status(process))
    }
    while children := {child for child in parents if parents[child] in members} - members:
        members |= children
    return members


def _session(process: int) -> int | None:
    try:
        return os.getsid(process)
    except OSError:
        return None


def _status(process: int) -> list[bytes]:
    """Empty if the process has gone."""
    try:
        with open(f"/proc/{process}/stat", "rb") as file:
            return file.read().rpartition(b")")[2].split()
    except OSError:
        return []


def _guard(parent: int, leader: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    end(leader)


if __name__ == "__main__":
    _guard(*map(int, sys.argv[1:]))
