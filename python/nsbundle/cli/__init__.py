"""The `nsbundle` command."""

import argparse
import io
import os
import sys
from collections.abc import Sequence

from nsbundle import __version__
from nsbundle.cli import comparing, linking, reproducing, running, solving


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit with 0, with 1 for a failed solve or a regression, and with 2 for bad input."""
    parser = argparse.ArgumentParser(
        prog="nsbundle", description="Bundle methods for nonsmooth optimisation."
    )
    parser.add_argument("--version", action="version", version=f"nsbundle {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (reproducing, solving, running, comparing, linking):
        module.add_commands(commands.add_parser)
    options = parser.parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name may not fit the terminal's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status: int = options.command(options)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has seen enough; keep Python from complaining again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, TypeError, OSError, ImportError) as error:
        print(f"nsbundle: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("nsbundle: interrupted", file=sys.stderr)
        return 130
    return status
