from collections.abc import Sequence

from nsbundle.core.basics.arrays import Indices, Vector

def fill_defaults(
    method: int, n: int, na: int, ipar: Sequence[int], rpar: Sequence[float], iext: int
) -> tuple[int, Indices, Vector]: ...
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
def tell_pieces(work: Vector, values: Vector, jacobian: Vector, point: Vector) -> int: ...
def read_pieces(work: Vector, m: int) -> tuple[Vector, Vector]: ...
def demand(work: Vector) -> tuple[float, int]: ...
def tell_uncertainty(work: Vector, uncertainty: float) -> None: ...
def tell_hessian(work: Vector, hessian: Vector, point: Vector) -> int: ...
def resume(work: Vector, point: Vector) -> int: ...
def read(
    work: Vector, n: int, rows: int
) -> tuple[Indices, Vector, Vector, Vector, Vector, Vector]: ...
def solve_proximal(
    cuts: int, columns: Vector, scaling: Vector, sides: Vector
) -> tuple[Vector, Vector]: ...
def solve_master(
    starts: Indices,
    rows: Indices,
    values: Vector,
    part: Indices,
    slack: Vector,
    h: Vector,
    gap: float,
    steps: int,
    weights: Vector,
    reference: Indices,
    members: Indices,
    r: Vector,
    state: Indices,
) -> tuple[Vector, int]: ...
def sweep_master(
    starts: Indices,
    rows: Indices,
    values: Vector,
    ends: Indices,
    slack: Vector,
    gap: float,
    negligible: float,
    sweeps: int,
    weights: Vector,
    n: int,
) -> tuple[Vector, float]: ...
def column_products(
    starts: Indices, rows: Indices, values: Vector, x: Vector
) -> tuple[Vector, Vector]: ...
def column_sums(
    starts: Indices, rows: Indices, values: Vector, weights: Vector, n: int
) -> tuple[Vector, Vector]: ...
def tolerances(
    ftol: float,
    f_start: float,
    f: float,
    variation: float,
    terms: float,
    proof_terms: float,
    f_lowest: float,
    measured_noise: float,
    is_nonconvex: bool,
) -> Vector: ...
def shared_constants() -> Vector: ...
def rounding_terms(x: Vector, g: Vector) -> float: ...
def higher_level(level: float, highest: float) -> float: ...
def change_of_t(level: float, alpha: float, quadratic_term: float) -> float: ...
def cancels(
    aggregate: Vector,
    terms: Vector,
    steepest: Vector,
    gentlest: Vector,
    count: int,
    x: Vector,
    level: float,
) -> Indices: ...
def seems_unbounded(f: float, f_start: float, largest_variable: float) -> int: ...
def tell_precision(work: Vector, value_epsilon: float, slope_epsilon: float) -> None: ...
def read_proof(work: Vector, n: int) -> tuple[Vector, Vector, Vector, Vector]: ...
def read_subgradient(work: Vector, slot: int, n: int) -> Vector: ...
def read_cuts(work: Vector, slots: int) -> tuple[Indices, Vector, Vector]: ...
