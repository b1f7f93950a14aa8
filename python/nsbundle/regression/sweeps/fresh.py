"""Doing a job in a new interpreter, where forking is safe.

A forked child has only the thread that forked. If a native library has started a pool of threads,
as Clarabel does, the child's first use of it waits for ever.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from nsbundle.regression.sweeps.isolation import end_with_parent, fork

_PROGRAM = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve()"


def has_native_threads() -> bool:
    """Whether some would be lost in a fork. Only Linux tells."""

    def is_crowded() -> bool:
        tasks = Path("/proc/self/task")
        return tasks.is_dir() and len(os.listdir(tasks)) > threading.active_count()

    if not is_crowded():
        return False
    # A library that is ready for forks, such as OpenBLAS, ends its threads at one.
    if (child := fork()) == 0:
        os._exit(0)
    os.waitpid(child, 0)
    return is_crowded()


def call_afresh(function: Callable[[], Any]) -> Any:
    """Its result, or None if it cannot be sent to a new interpreter or fails there."""
    with tempfile.TemporaryDirectory() as folder:
        question, answer = Path(folder, "question"), Path(folder, "answer")
        try:
            question.write_bytes(pickle.dumps(function))
        except Exception:  # Pickling runs the user's code, which may raise anything.
            return None
        subprocess.run([sys.executable, "-c", _PROGRAM, folder, *map(str, sys.path)], check=False)
        return pickle.loads(answer.read_bytes()) if answer.exists() else None


def serve() -> None:
    end_with_parent()
    folder = Path(sys.argv[1])
    try:
        function = pickle.loads((folder / "question").read_bytes())
    except (ImportError, AttributeError):  # The caller falls back on a plain fork.
        return
    (folder / "answer").write_bytes(pickle.dumps(function()))
