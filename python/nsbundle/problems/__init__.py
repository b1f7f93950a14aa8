"""The standard test problems, with subgradients and Hessians."""

from nsbundle.problems.lookup import get, suite
from nsbundle.problems.problem import Problem

__all__ = ["Problem", "get", "suite"]
