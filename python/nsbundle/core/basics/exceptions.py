"""Adding to a user's exception, and making it again in another process."""

import contextlib
from typing import Any


def add_note(error: BaseException, note: str) -> None:
    """Tracebacks show it from Python 3.11."""
    notes = getattr(error, "__notes__", [])
    if note not in notes:
        with contextlib.suppress(AttributeError):
            error.__notes__ = [*notes, note]


def rebuilt_exception(
    kind: type[Exception], args: tuple[Any, ...], attributes: dict[str, Any]
) -> Exception:
    """Make the exception without calling its `__init__`, whose arguments are unknown."""
    error = kind.__new__(kind)
    error.args = args
    vars(error).update(attributes)
    return error
