"""The routines as published: IPAR and RPAR in, ITERM out, and no exception for any ITERM."""

import os

from nsbundle.classic.foreign import Library
from nsbundle.classic.native import NativeRoutines
from nsbundle.classic.routines import Output, Routines

_native = NativeRoutines()
pbunu, pbuns, pbunl = _native.pbunu, _native.pbuns, _native.pbunl
pnewu, pnews, pnewl = _native.pnewu, _native.pnews, _native.pnewl
pvaru, pvars, pvarl = _native.pvaru, _native.pvars, _native.pvarl

__all__ = [
    "Output",
    "load",
    "pbunl",
    "pbuns",
    "pbunu",
    "pnewl",
    "pnews",
    "pnewu",
    "pvarl",
    "pvars",
    "pvaru",
]


def load(path: str | os.PathLike[str]) -> Routines:
    """The same nine routines from a shared library that exports them and calls FUNDER and HES."""
    return Library(path)
