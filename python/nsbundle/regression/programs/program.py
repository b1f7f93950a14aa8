"""How a user names a program as a solver."""

import os
import shlex
from collections.abc import Sequence
from typing import Any

from nsbundle.core.basics.arrays import describe

_Word = str | os.PathLike[str]


class Program:
    """A solver in any language, for `run` and `testing.assert_no_regression`.

    It reads the problem from its standard input, prints ``EVAL x1 ... xn`` to get a line
    ``f g1 ... gn``, and ends with ``DONE status``. The manual has the whole protocol, and
    adapters for C, Fortran, Julia and Octave.

    Parameters
    ----------
    command
        The executable and its arguments: a list, a path, or a string that is split into words
        as a shell would split it. No shell runs it.

    Examples
    --------
    >>> script = "read sizes; read x; read lb; read ub; echo EVAL $x; read answer; echo DONE 0"
    >>> nb.run({"idle": nb.Program(["sh", "-c", script])}, ["cb2"])["idle"].rows[0].nfev
    1
    """

    def __init__(self, command: _Word | Sequence[_Word]) -> None:
        self.command = _read_command(command)

    def __repr__(self) -> str:
        return f"Program({list(self.command)!r})"


def _read_command(command: object) -> tuple[str, ...]:
    if isinstance(command, str):
        try:
            command = shlex.split(command)
        except ValueError as error:
            raise ValueError(f"cannot split the command {command!r} into words: {error}") from None
    words: Sequence[Any] = command if isinstance(command, list | tuple) else [command]
    for word in words:
        if not isinstance(word, str | os.PathLike):
            raise TypeError(f"a command is made of strings and paths; got {describe(word)}")
    if not words:
        raise ValueError("a Program needs a command; got an empty one")
    executable, *arguments = words
    if isinstance(executable, os.PathLike):
        # Path("./solver") drops its dot, and a bare name would be looked up in PATH.
        executable = os.path.join(os.curdir, executable)
    return (executable, *map(os.fsdecode, arguments))
