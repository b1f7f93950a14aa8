from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from nsbundle.core.arrays import Vector

def fill_defaults(
    method: int, n: int, na: int, ipar: Sequence[int], rpar: Sequence[float]
) -> tuple[int, NDArray[np.int32], Vector]: ...
def work_length(setup: Sequence[int], ipar: Sequence[int], rpar: Sequence[float]) -> int: ...
def start(
    work: Vector,
    setup: Sequence[int],
    ipar: Sequence[int],
    rpar: Sequence[float],
    normals: Vector,
    lower: Vector,
    upper: Vector,
    point: Vector,
) -> int: ...
def tell_value(work: Vector, f: float, g: Vector, point: Vector) -> int: ...
def tell_value_freely(work: Vector, f: float, g: Vector, point: Vector) -> int: ...
def tell_hessian(work: Vector, hessian: Vector, point: Vector) -> int: ...
def resume(work: Vector, point: Vector) -> int: ...
def read(
    work: Vector, n: int, rows: int
) -> tuple[NDArray[np.int32], Vector, Vector, Vector, Vector, Vector, Vector]: ...
def solve_proximal(
    cuts: int, columns: Vector, scaling: Vector, sides: Vector
) -> tuple[Vector, Vector]: ...
