"""The methods that `minimize` and `Solver` know by name."""

from nsbundle.methods.registry import available

__all__ = ["available"]
