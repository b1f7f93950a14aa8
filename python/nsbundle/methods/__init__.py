"""The methods that `minimize` and `Solver` know by name, and the parts to make your own."""

from typing import TYPE_CHECKING

from nsbundle.core.basics.lazy import lazy_names
from nsbundle.methods.registry import available

if TYPE_CHECKING:
    from nsbundle.compiled.subproblem import Step
    from nsbundle.methods.textbook import Bundle, Rule, Trial

__all__ = ["Bundle", "Rule", "Step", "Trial", "available"]

__getattr__ = lazy_names(
    __name__,
    {"Step": "compiled.subproblem"}
    | dict.fromkeys(("Bundle", "Rule", "Trial"), "methods.textbook"),
)


def __dir__() -> list[str]:
    return __all__
