"""The routines as published: IPAR and RPAR in, ITERM out, and no exception for any ITERM."""

import os

from nsbundle.classic.foreign import Library
from nsbundle.classic.native import NativeRoutines
from nsbundle.classic.routines import Output, Routines

_native = NativeRoutines()
pbunu, pbuns, pbunl = _native.pbunu, _native.pbuns, _native.pbunl
pnewu, pnews, pnewl = _native.pnewu, _native.pnews, _native.pnewl
pvaru, pvars, pvarl = _native.pvaru, _native.pvars, _native.pvarl
pminu, pmins, pminl = _native.pminu, _native.pmins, _native.pminl

__all__ = [
    "Output",
    "load",
    "pbunl",
    "pbuns",
    "pbunu",
    "pminl",
    "pmins",
    "pminu",
    "pnewl",
    "pnews",
    "pnewu",
    "pvarl",
    "pvars",
    "pvaru",
]


def load(path: str | os.PathLike[str]) -> Routines:
    """The same routines from a shared library, such as a plain build of the 2001 release.

    Parameters
    ----------
    path
        The library's. It must leave the user's routines undefined.

    Examples
    --------
    >>> from importlib.resources import files
    >>> ours = nb.classic.load(files("nsbundle") / "lib" / "libnsbundle.so")
    >>> p = nb.problems.get("cb2")
    >>> round(ours.pbunu(p.fun, p.x0).f, 5)
    1.95222
    """
    return Library(path)
