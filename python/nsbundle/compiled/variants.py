"""The builds of the solvers for different vector instructions. All give the same bits."""

import os
from importlib.util import find_spec

from nsbundle.compiled import _cpu

_VARIABLE = "NSBUNDLE_SIMD"


def runnable() -> list[str]:
    """The variants that were built and that this CPU can run, the fastest last."""
    supported = ["baseline", "avx2", "avx512"][: _cpu.vector_level() + 1]
    return [name for name in supported if name == "baseline" or find_spec(module_of(name))]


def chosen() -> str:
    variant = os.environ.get(_VARIABLE, "").lower() or runnable()[-1]
    if variant not in runnable():
        raise ValueError(f"{_VARIABLE} is {variant!r}; here it can be {', '.join(runnable())}")
    return variant


def module_of(variant: str) -> str:
    return f"nsbundle.compiled._solvers_{variant}"
