import numpy as np
import pytest
from helpers import Spy, as_needed, every_method, l1, minimize
from scipy.optimize import linprog

import nsbundle as nb
from nsbundle.core.region.constraints import read_region
from nsbundle.methods.conflicts import status_after_failed_projection


def random_polyhedral(seed):
    """max(G x + h) over a box and rows of every kind, with its minimum from HiGHS."""
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 7)
    slopes, offsets = rng.standard_normal((3 * n, n)), rng.standard_normal(3 * n)
    rows = rng.standard_normal((3, n))
    level = rows @ rng.uniform(-1, 1, n)
    lower, upper = level - [0, 0.5, 1e3], level + np.array([0, 0.5, 0.1])

    def fun(x):
        values = slopes @ x + offsets
        return values.max(), slopes[values.argmax()]

    zeros = np.zeros((6, 1))
    program = linprog(
        np.eye(n + 1)[n],
        A_ub=np.block([[slopes, -np.ones((3 * n, 1))], [np.r_[rows, -rows], zeros]]),
        b_ub=np.r_[-offsets, upper, -lower],
        bounds=[(-2, 2)] * n + [(None, None)],
    )
    return fun, 4 * rng.standard_normal(n), nb.LinearConstraint(rows, lower, upper), program.fun


@every_method
@pytest.mark.parametrize("seed", range(25))
@pytest.mark.slow
def test_random_polyhedral_problems_stay_feasible(method, seed):
    fun, x0, rows, _ = random_polyhedral(seed)
    spy = Spy(fun)
    result = minimize(spy, x0, method=method, bounds=(-2, 2), constraints=rows, check=False)
    assert result.fun == fun(result.x)[0] <= spy.values[0]
    assert abs(np.array(spy.points)).max() <= 2
    assert np.all((rows.lb - 1e-7 <= rows.A @ result.x) & (rows.A @ result.x <= rows.ub + 1e-7))


@pytest.mark.parametrize("options", [{"method": "auto"}, {"method": "pbun", "distance_weight": 0}])
@pytest.mark.parametrize("seed", range(25))
def test_random_polyhedral_problems_agree_with_highs(options, seed):
    fun, x0, rows, minimum = random_polyhedral(seed)
    result = minimize(fun, x0, bounds=(-2, 2), constraints=rows, **options)
    assert result.fun == pytest.approx(minimum, abs=1e-6)


def test_pnew_can_stop_early_under_constraints_as_the_docs_warn():
    def stops_early(fun, x0, rows, minimum):
        result = nb.pnew(fun, x0, bounds=(-2, 2), constraints=rows, check=False)
        return result.status == nb.Status.CONVERGED and result.fun > minimum + 0.1

    assert any(stops_early(*random_polyhedral(seed)) for seed in range(200))


@pytest.mark.parametrize("method", ["auto", "pbun"])
@pytest.mark.parametrize("seed", range(150))
def test_feasibility_is_decided_as_highs_decides_it(seed, method):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 6), rng.integers(2, 9)
    rows, limits = rng.integers(-2, 3, (m, n)), rng.integers(-3, 3, m)
    feasible = linprog(np.zeros(n), A_ub=rows, b_ub=limits, bounds=(-2, 2)).success
    solver = nb.Solver(
        method,
        rng.integers(-4, 5, n),
        bounds=(-2, 2),
        constraints=nb.LinearConstraint(rows, ub=limits),
    )
    if feasible:
        assert np.all(rows @ solver.ask() <= limits + 1e-7)
    else:
        assert solver.result.status == nb.Status.INFEASIBLE


@every_method
@pytest.mark.parametrize(
    ("region", "message"),
    [
        ({"bounds": [(0, 1), (3, 2)]}, "variable 1"),
        ({"bounds": (np.inf, None)}, "variable 0"),
        ({"constraints": nb.LinearConstraint([1, 1], 2, 1)}, "row 0"),
        ({"constraints": nb.LinearConstraint([0, 0], 1)}, "No point"),
        (
            {
                "bounds": (0, None),
                "constraints": nb.LinearConstraint([[1, 1], [1, 0]], [1, 2], [1, None]),
            },
            "No point",
        ),
    ],
)
def test_infeasible_problems_are_never_evaluated(method, region, message):
    with pytest.raises(nb.InfeasibleError, match=message) as caught:
        minimize(l1, [0.0, 0.0], method=method, **region)
    assert caught.value.result.nfev == 0


@every_method
@pytest.mark.parametrize(
    ("region", "solution"),
    [
        ({"bounds": [(2, 2), (5, 5)]}, [2, 5]),
        ({"constraints": nb.LinearConstraint([0, 0], -1, 1)}, [1, 1]),
        ({"constraints": nb.LinearConstraint([[1, 0], [0, 1], [1, 1]], *[[2, 3, 5]] * 2)}, [2, 3]),
        ({"constraints": nb.LinearConstraint([[1, 0], [2, 0]], [3, 6])}, [3, 1]),
    ],
)
def test_degenerate_constraints(method, region, solution):
    result = minimize(l1, [7.0, -4.0], method=method, **region)
    np.testing.assert_allclose(result.x, solution, atol=1e-5)


@every_method
@pytest.mark.parametrize("scale", [1e-6, 1e9])
def test_the_scale_of_a_row_does_not_make_it_infeasible(method, scale):
    rows = nb.LinearConstraint(scale * np.array([[0.3, 0.7], [1, -1]]), [3 * scale, 0], [None, 0])
    start = nb.Solver(method, [0.1, -0.2], bounds=as_needed(method, [0, 0]), constraints=rows).ask()
    assert start @ [0.3, 0.7] >= 3 - 1e-6
    assert start[0] == pytest.approx(start[1])


@every_method
def test_no_evaluation_leaves_the_bounds(method):
    def fun(x):
        assert np.all((x >= 0.1) & (x <= [0.1, 0.7, 9]))
        return abs(x - [1, 1, -1]).sum() + x @ x / 9, np.sign(x - [1, 1, -1]) + x / 4.5

    result = minimize(fun, [-5, 0.3, 20], method=method, bounds=nb.Bounds(0.1, [0.1, 0.7, 9]))
    np.testing.assert_allclose(result.x, [0.1, 0.7, 0.1], atol=1e-6 if method == "level" else 1e-9)


@every_method
def test_multipliers(method):
    result = minimize(
        lambda x: (x @ x, 2 * x),
        [4.0, -5.0, 1.0],
        method=method,
        bounds=[(1, None), (None, None), (None, None)],
        constraints=nb.LinearConstraint([0, 1, 1], ub=-4),
    )
    np.testing.assert_allclose(result.multipliers.bounds, [-2, 0, 0], atol=1e-2)
    np.testing.assert_allclose(result.multipliers.rows, [4], atol=1e-2)


def test_no_constraints_no_multipliers():
    assert all(
        nb.minimize(l1, [0.0], method=m).multipliers is None for m in ("auto", "pbun", "proximal")
    )


@pytest.mark.parametrize("seed", range(30))
def test_rows_are_called_infeasible_only_with_a_proof(seed):
    """The last row is minus a positive sum of the others, so its limit decides."""
    random = np.random.default_rng(seed)
    n = random.integers(2, 12)
    rows, weights = random.normal(size=(n, n)), random.uniform(0.1, 1, n)
    limits, units = random.normal(size=n), 10 ** random.uniform(-6, 6, n)
    scales = 10 ** random.uniform(-6, 6, n + 1)
    rows = scales[:, None] * np.r_[rows, [-weights @ rows]] * units
    for gap, status in ((-1e-4, nb.Status.INFEASIBLE), (1e-4, nb.Status.SUBPROBLEM_FAILED)):
        upper = scales * np.append(limits, gap - weights @ limits)
        region = read_region(None, nb.LinearConstraint(rows, ub=upper), n)
        assert status_after_failed_projection(region, np.zeros(n)) is status
