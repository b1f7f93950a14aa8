"""The rules of the certificate. They are written once, in `fortran/solvers/auto/certificate/`."""

import math
from typing import NamedTuple

from nsbundle.compiled import fortran_solvers

_CONSTANTS: list[float] = fortran_solvers.shared_constants().tolist()
ACCEPTABLE_FTOL, ZERO_MARGIN, WORTHWHILE_SHARE, REFUTING_SHARE = _CONSTANTS[:4]
MOST_CHANGES_OF_T = int(_CONSTANTS[4])

rounding_terms = fortran_solvers.rounding_terms
higher_level = fortran_solvers.higher_level
change_of_t = fortran_solvers.change_of_t
cancels = fortran_solvers.cancels
seems_unbounded = fortran_solvers.seems_unbounded


class Tolerances(NamedTuple):
    """Errors in f, from the smallest to the largest."""

    noise: float
    aim: float  # Descent works towards this.
    lowest_level: float  # A proof is attempted between these two.
    highest_level: float
    acceptable: float  # A success has proved this, or less.


def tolerances(
    ftol: float,
    f_start: float,
    f: float,
    *,
    variation: float = math.inf,
    terms: float = 0.0,
    proof_terms: float = math.inf,
    f_lowest: float = math.inf,
    measured_noise: float = 0.0,
    is_nonconvex: bool = False,
) -> Tolerances:
    """The keywords are the fields of the Fortran type `tolerance`."""
    errors = fortran_solvers.tolerances(
        ftol, f_start, f, variation, terms, proof_terms, f_lowest, measured_noise, is_nonconvex
    )
    return Tolerances(*errors.tolist())
