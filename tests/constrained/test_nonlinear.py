"""Nonlinear constraints and several objectives."""

import itertools
import pickle

import clarabel
import numpy as np
import pytest
import scipy.optimize
from helpers import fingerprint, l1, solve
from jobs import sparse_fit
from scipy import sparse

import nsbundle as nb
from nsbundle.problems.constrained import DEFINITIONS

SUITE = nb.problems.suite("constrained")
METHODS = ["penalty", "improvement", "feasible-newton"]
each_method = pytest.mark.parametrize("method", METHODS)
DISC = nb.NonlinearConstraint(lambda x: (x @ x - 1, 2 * x), lambda x: 2 * np.eye(x.size))


def error(problem, f):
    return abs(f - problem.f_best) / (1 + abs(problem.f_best))


def tilted_plane(x):
    return x[0] + 2 * x[1], np.array([1.0, 2.0])


def eigenvalue_optimum():
    i, j = np.tril_indices(5)
    factors = np.where(i == j, 1, np.sqrt(2))
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    return (
        clarabel.DefaultSolver(
            sparse.csc_matrix((5, 5)),
            -np.arange(1.0, 6),
            sparse.csc_matrix(1.0 * ((i == j)[:, None] & (i[:, None] == np.arange(5)))),
            factors * ((i == j) - 1.0 * (i - j == 1)),
            [clarabel.PSDTriangleConeT(5)],
            settings,
        )
        .solve()
        .obj_val
    )


def smooth_optimum(definition):
    """SLSQP on the pieces, with a variable for the largest of the objective's."""
    objective, constraint = definition.objective, definition.constraint
    if definition.name == "L1Ball":
        signs = np.array(list(itertools.product((1, -1), repeat=6)))
        constraint = lambda *x: signs @ x - 2.5  # noqa: E731
    if definition.name == "TwoDiscs":
        objective = lambda x1, x2: [x1 + x2**2, x2**2 - x1]  # noqa: E731

    def slack(z):
        return np.r_[z[-1] - np.array(objective(*z[:-1])), -np.array(constraint(*z[:-1]))]

    rules = [{"type": "ineq", "fun": slack}]
    if definition.rows:
        rules.append({"type": "eq", "fun": lambda z: z[:-1].sum() - 1})
    start = np.r_[definition.x0, max(objective(*np.array(definition.x0, dtype=float)))]
    options = {"ftol": 1e-10, "maxiter": 500}
    return scipy.optimize.minimize(lambda z: z[-1], start, constraints=rules, options=options).fun


@pytest.mark.parametrize("definition", DEFINITIONS, ids=lambda d: d.name)
def test_every_optimum_by_another_route(definition):
    is_conic = definition.name == "Eigenvalue"
    found = eigenvalue_optimum() if is_conic else smooth_optimum(definition)
    assert error(definition, found) <= 1e-7


@pytest.mark.parametrize("problem", SUITE, ids=lambda p: p.name)
def test_auto_solves_the_suite(problem):
    assert nb.check_subgradient(problem.constraints[0].fun, problem.x0 + 0.1)
    result = solve(problem, "auto")
    assert error(problem, result.fun) <= 1e-5
    assert max(problem.constraints[0].fun(result.x)[0], 0) <= result.maxcv <= 1e-7
    assert result.certificate is not None


@pytest.mark.parametrize(
    ("method", "options"),
    [("improvement", {}), ("feasible-newton", {}), ("feasible-newton", {"lagrangian_term": False})],
)
@pytest.mark.slow
def test_the_other_methods_solve_most_of_it(method, options):
    results = [solve(problem, method, check=False, **options) for problem in SUITE]
    pairs = zip(SUITE, results, strict=True)
    assert sum(error(p, r.fun) <= 1e-4 and r.maxcv <= 1e-7 for p, r in pairs) >= 0.85 * len(SUITE)


def test_a_fit_on_unscaled_columns():
    problem = sparse_fit(np.random.default_rng(5), 10)
    assert error(problem, solve(problem, "auto").fun) <= 1e-5


@each_method
def test_no_false_success_where_the_direction_vanishes(method):
    problem = nb.problems.get("fs2")
    result = nb.minimize(
        problem.fun, [0, 0], method=method, constraints=problem.constraints, check=False
    )
    assert not result.success or error(problem, result.fun) <= 1e-5


def test_feasible_newton_takes_a_long_first_step_and_stays_inside():
    problem, states = nb.problems.get("fs1"), []
    result = solve(problem, "feasible-newton", callback=states.append)
    assert np.linalg.norm(states[0].x - problem.x0) > 0.5
    assert all(x1**2 < x2 for x1, x2 in (*(state.x for state in states), result.x))


@each_method
def test_multipliers_with_every_kind_of_constraint(method):
    result = nb.minimize(
        lambda x: (x @ [1, 2, 3, 4], np.array([1, 2, 3, 4])),
        [3.0, 3.0, 3.0, 3.0],
        method=method,
        bounds=[(None, None), (None, None), (0, None), (None, None)],
        constraints=[DISC, nb.LinearConstraint([0, 0, 0, 2], lb=0)],
    )
    assert result.fun == pytest.approx(-np.sqrt(5), abs=1e-6)
    found = np.concatenate(list(vars(result.multipliers).values()))
    np.testing.assert_allclose(found, [0, 0, -3, 0, -2, np.sqrt(5) / 2], atol=1e-2)


@each_method
@pytest.mark.parametrize(
    ("constraint", "multipliers"),
    [
        (nb.NonlinearConstraint(lambda x: ([x @ x - 1, x[0] - 9], [2 * x, [1, 0]])), [1, 0]),
        ({"type": "ineq", "fun": lambda x, r: r - x @ x, "args": (1,)}, [-1]),
        (scipy.optimize.NonlinearConstraint(lambda x: x @ x, -5, 1), [1]),
        (
            scipy.optimize.NonlinearConstraint(
                lambda x: x @ x, -np.inf, 1, lambda x: 2 * x, lambda x, v: 2 * v[0] * np.eye(2)
            ),
            [1],
        ),
    ],
)
def test_forms_of_constraints(method, constraint, multipliers):
    result = nb.minimize(tilted_plane, [2.0, 1.0], method=method, constraints=constraint)
    assert result.fun == pytest.approx(-np.sqrt(5), abs=1e-5)
    np.testing.assert_allclose(result.multipliers.nonlinear * 2 / 5**0.5, multipliers, atol=1e-2)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_equalities_in_any_units(scale):
    circle = nb.NonlinearConstraint(lambda x: (scale * (x @ x - 1), scale * 2 * x), equality=True)
    result = nb.minimize(lambda x: l1(x, np.array([0.1, 0.0])), [0.3, 0.2], constraints=circle)
    np.testing.assert_allclose(result.x, [1, 0], atol=1e-6)


@each_method
def test_no_feasible_point(method):
    apart = [DISC, nb.NonlinearConstraint(lambda x: (3 - x[0], [-1, 0]))]
    with pytest.raises(nb.InfeasibleError) as caught:
        nb.minimize(tilted_plane, [0.5, 0.5], method=method, constraints=apart)
    result = caught.value.result
    assert result.fun == tilted_plane(result.x)[0]
    assert result.maxcv == pytest.approx(3 - (17**0.5 - 1) / 2, abs=1e-4)


@pytest.mark.parametrize(
    ("method", "constraint", "message"),
    [
        ("pbun", DISC, "pbun cannot take nonlinear constraints; these can: 'auto', 'penalty', 'i"),
        ("improvement", {"type": "eq", "fun": sum}, "equalities; these can: 'auto', 'penalty'$"),
        ("auto", {"type": "less", "fun": sum}, "'eq' or 'ineq'"),
        ("auto", nb.NonlinearConstraint(sum), "must return a pair"),
        ("auto", nb.NonlinearConstraint(lambda x: (1, [1, 2, 3])), r"shape \(2,\)"),
    ],
)
def test_what_cannot_be_taken(method, constraint, message):
    with pytest.raises((TypeError, ValueError), match=message):
        nb.minimize(tilted_plane, [0.5, 0.5], method=method, constraints=constraint)


@each_method
def test_budgets_pickles_and_sweeps(method):
    problem = nb.problems.get("hs43")
    for maxfev in range(1, 12):
        result = solve(problem, method, maxfev=maxfev, check=False)
        assert (result.nfev, result.maxcv) == (maxfev, pytest.approx(0, abs=1e-8))
        assert result.fun == problem.fun(result.x)[0]

    solver = nb.Solver(method, problem.x0, constraints=problem.constraints)
    for _ in range(9):
        solver.tell(*problem.fun(solver.ask()))
    solver = pickle.loads(pickle.dumps(solver))
    while not solver.done:
        solver.tell(*problem.fun(solver.ask()))
    assert fingerprint(solver.result) == fingerprint(solve(problem, method))

    (row,) = nb.run(method, problem, noise_runs=0)[method]
    assert (row.failure, row.fun) == (None, solver.result.fun)
    assert row.best_so_far()[-1] >= problem.f_best - 1e-4


def near_origin(x):
    return x @ x, 2 * x


def near_corner(x):
    return (x - 2) @ (x - 2), 2 * (x - 2)


@pytest.mark.parametrize("method", ["improvement", "lp", "chebyshev"])
def test_one_pareto_point(method):
    funs, x0 = [near_origin, near_corner], np.array([4.0, -2.0])
    even, biased = (nb.minimize_multi(funs, x0, method, w) for w in (None, [9, 1]))
    for result in (even, biased):
        assert result.fun.tolist() == [fun(result.x)[0] for fun in funs]
        assert np.sqrt(result.fun).sum() == pytest.approx(np.sqrt(8), abs=1e-3)
    assert biased.fun[0] < even.fun[0] == pytest.approx(2, abs=1e-2)

    inside = nb.minimize_multi(funs, x0, method, [1, 99], constraints=DISC, bounds=(-9, 9))
    assert inside.x @ inside.x <= 1 + 1e-7
    assert inside.x[0] == pytest.approx(inside.x[1], abs=1e-2)
    assert inside.multipliers.nonlinear.size == 1
    with pytest.raises(nb.EvaluationLimitError, match=r"f = \S+, \S+ after"):
        nb.minimize_multi(funs, x0, method, maxfev=1)


def test_a_nonconvex_front_in_uneven_units():
    funs = [lambda x: (1e6 * x[0], [1e6, 0]), lambda x: (x[1], [0, 1])]
    outside = nb.NonlinearConstraint(lambda x: (2.5 - (x + 0.5) @ (x + 0.5), -2 * x - 1))
    front = nb.pareto_front(funs, [0.9, 0.8], 9, bounds=(0, 1), constraints=outside)
    points = np.array([result.x for result in front])
    np.testing.assert_allclose(np.linalg.norm(points + 0.5, axis=1), 2.5**0.5, atol=1e-5)
    assert np.linalg.norm(np.diff(points, axis=0), axis=1).max() < 0.3
    assert len(nb.plots.pareto_front(front).axes[0].lines[0].get_xdata()) == 9


@pytest.mark.parametrize("start", [(1, 1), (0, 0), (0.01, 30)])
def test_a_saddle_of_the_violation_is_not_called_infeasible(start):
    area = nb.NonlinearConstraint(lambda x: (100 - x[0] * x[1], -x[::-1]))
    result = nb.minimize(lambda x: (x.sum(), [1, 1]), start, bounds=(0, None), constraints=area)
    assert result.fun == pytest.approx(20, rel=1e-6)


def test_infeasibility_is_said_to_be_local():
    nowhere = nb.NonlinearConstraint(lambda x: (1 + x @ x, 2 * x))
    with pytest.raises(nb.InfeasibleError, match=r"local minimum of 1\.0e\+00"):
        nb.minimize(lambda x: (x.sum(), [1, 1]), [3.0, 1], constraints=nowhere)
