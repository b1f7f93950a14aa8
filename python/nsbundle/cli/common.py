"""What several commands share."""

import ast
from argparse import ArgumentParser
from collections.abc import Callable
from typing import Any

from nsbundle import problems

AddParser = Callable[..., ArgumentParser]


def add_format(parser: ArgumentParser) -> None:
    parser.add_argument("--format", choices=("text", "markdown", "csv", "json"), default="text")


def add_method_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--option",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a keyword of the method, such as max_step=10; may be repeated",
    )


def read_method_options(assignments: list[str]) -> dict[str, Any]:
    options = {}
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        if not equals:
            raise ValueError(f"--option takes NAME=VALUE; got {assignment!r}")
        try:
            options[name.replace("-", "_")] = ast.literal_eval(text.capitalize())
        except (ValueError, SyntaxError):
            options[name.replace("-", "_")] = text
    return options


def find_problem(text: str, n: int | None) -> problems.Problem:
    """A problem from "maxquad", "test19:16" or "test22:wong2"."""
    name, _, which = text.partition(":")
    return problems.get(name, int(which) if which.isdecimal() else which or None, n=n)
