"""The routines as published: IPAR and RPAR in, ITERM out, and no exception for any ITERM."""

from nsbundle.classic.native import NativeRoutines
from nsbundle.classic.routines import Output

_native = NativeRoutines()
pbunu, pbuns, pbunl = _native.pbunu, _native.pbuns, _native.pbunl
pnewu, pnews, pnewl = _native.pnewu, _native.pnews, _native.pnewl
pvaru, pvars, pvarl = _native.pvaru, _native.pvars, _native.pvarl

__all__ = [
    "Output",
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
