"""How an engine ends: with a candidate for the certifier, or with a reason why it has none."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from nsbundle.compiled.certificate import Tolerances
from nsbundle.core.basics.arrays import Mask, Matrix, Vector
from nsbundle.methods.script import Point


class Reason(Enum):
    """The values are the words of `result.stats` and `verbose`."""

    # The certifier gives one of these seven to a candidate.
    CERTIFIED = "certified"
    NOISY = "too noisy"  # The proved error is above the acceptable one.
    REFUTED = "refuted"  # Some point that was evaluated is clearly lower.
    SINGLE = "float32"  # The proof may rest on the rounding errors of float32 subgradients.
    ROUGH = "rough differences"  # The same holds for the errors of differences.
    OVERPRICED = "overpriced"  # A price far above its multiplier has spoilt the tolerances.
    VIOLATED = "violated"  # There is no feasible point beside it that is nearly as low.
    # An engine gives one of the others.
    WALL = "wall"  # It cannot take a new row as it runs.
    NON_FINITE = "not finite"  # NaN or infinity blocks every step.
    NO_PROOF = "no proof"  # The subgradients do not cancel, even at the highest level.
    CONSTRAINT = "constraint"  # It has met a nonlinear one, of which another engine keeps a model.
    RUNAWAY = "runaway"  # The prices are so low that it leaves the constraints far behind.
    # The objective is so flat at its infeasible start that the prices mean nothing.
    UNDERPRICED = "underpriced"
    SLOW = "slow"
    NONCONVEX = "nonconvex"
    ROUNDING = "rounding"  # Rounding or overflow has defeated its master problem.
    FLAT = "flat direction"  # x is far along one, where f is needlessly noisy.
    INEXACT = "inexact parts"


class Ending(NamedTuple):
    reason: Reason
    remark: str = ""  # This joins the message, if the solve ends here.


class Slopes(NamedTuple):
    """The subgradients behind a proof, for the test of whether float32 has spoilt it."""

    cuts: Matrix  # There is a row for every cut that the engine holds.
    references: Matrix  # Each cut is compared with one that has weight and is of the same part.
    has_weight: Mask
    normals: Matrix  # These are the rows and walls that have a multiplier.
    is_free: Mask  # No bound with a multiplier holds the variable.


@dataclass(frozen=True, eq=False, kw_only=True)
class Candidate:
    """A point at which subgradients cancel, with all that the certifier needs to judge it."""

    centre: Point
    aggregate: Vector
    error: float  # This is the aggregate's linearisation error, with the noise.
    radius: Vector
    tolerances: Tolerances
    steepest: Vector  # This is each variable's largest slope near the centre.
    wall_multipliers: Vector
    read_slopes: Callable[[], Slopes | None]
    outweighs_slope_errors: bool = True  # The errors of differences cannot be why they cancel.
    remark: str = ""

    @property
    def has_acceptable_error(self) -> bool:
        return self.error <= self.tolerances.acceptable
