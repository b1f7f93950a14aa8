"""`nsbundle link-flags`."""

import sys
from argparse import Namespace
from importlib.resources import files
from pathlib import Path

from nsbundle.cli.common import AddParser


def add_commands(add_parser: AddParser) -> None:
    parser = add_parser(
        "link-flags",
        help="print the flags that link a Fortran program to the classic routines",
        description="Use it as: gfortran program.f $(nsbundle link-flags)",
    )
    parser.add_argument(
        "--static", action="store_true", help="for a program that must outlive this installation"
    )
    parser.add_argument(
        "--toms811",
        action="store_true",
        help="the argument lists and defaults of the 2001 release, not those of the 1997 manual",
    )
    parser.set_defaults(command=_print_flags)


def _print_flags(options: Namespace) -> int:
    name = "nsbundle_toms811" if options.toms811 else "nsbundle"
    # By way of a file, because in an editable install the folder itself is not on disk.
    archive = Path(str(files("nsbundle") / "lib" / f"lib{name}.a"))
    folder = archive.parent
    flags = [f"-L{folder}", f"-Wl,-rpath,{folder}", f"-l{name}"]
    if options.static or sys.platform == "win32":  # which has no shared library
        flags = [archive.as_posix()]
    if options.static and sys.platform == "darwin":  # A program need not define all four.
        flags += [f"-Wl,-U,_{routine}_" for routine in ("funder", "hes", "fun", "der")]
    print(*flags)
    return 0
