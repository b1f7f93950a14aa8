"""The methods that `minimize` and `Solver` know by name, and the parts to make your own."""

from nsbundle.compiled.subproblem import Step
from nsbundle.methods.registry import available
from nsbundle.methods.textbook import Bundle, Rule, Trial

__all__ = ["Bundle", "Rule", "Step", "Trial", "available"]
