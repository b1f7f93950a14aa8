"""Importing what only an extra installs."""

from importlib import import_module
from typing import Any


def import_extra(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise ImportError(
            f"this needs {error.name}, which comes with the '{extra}' extra: "
            f"install nsbundle[{extra}]"
        ) from None
