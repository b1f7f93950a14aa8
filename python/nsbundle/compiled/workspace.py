"""Allocating a solver's work array, or refusing at once if it cannot fit."""

import contextlib
import math
import os
from pathlib import Path

import numpy as np

from nsbundle.core.basics.arrays import Vector

_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")
_ALWAYS_FITS = 2**26  # bytes


class WorkspaceTooLarge(MemoryError, ValueError):
    """The problem's size and the options ask for more memory than the machine has."""


def require_memory(length: int, advice: str) -> None:
    """Refuse a solve that needs more than the machine has for `length` numbers."""
    if 8 * length > _ALWAYS_FITS and 8 * length > _machine_memory():
        raise _too_large(length, advice)


def allocate(length: int, advice: str) -> Vector:
    """A work array. The system commits its pages only as the bundle grows into them."""
    require_memory(length, advice)
    try:
        padded = np.zeros(length + 7)
    except MemoryError:
        raise _too_large(length, advice) from None
    start = -padded.__array_interface__["data"][0] % 64 // 8  # of a cache line
    return padded[start : start + length]


def _too_large(length: int, advice: str) -> WorkspaceTooLarge:
    return WorkspaceTooLarge(
        f"this solve needs {8 * length / 1e9:,.1f} GB of memory, which is more than this machine "
        f"can give. {advice}"
    )


def _machine_memory() -> float:
    memory = math.inf
    with contextlib.suppress(AttributeError, OSError, ValueError):
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with contextlib.suppress(OSError, ValueError):
        memory = min(memory, int(_CONTAINER_LIMIT.read_text()))
    return memory
