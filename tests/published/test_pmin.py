"""PMIN by keywords, and the doubts of the published methods. test_tables.py has their rows."""

import numpy as np
import pytest

import nsbundle as nb

CB2 = nb.problems.get("test06", "cb2")


def test_the_multipliers_balance_the_pieces_and_the_rows():
    problem = nb.problems.get("test22", 1)
    result = nb.pmin(problem.pieces, problem.x0, constraints=problem.constraints)
    weights, (rows,) = result.multipliers, problem.constraints
    assert result.fun == pytest.approx(problem.f_best)
    assert weights.pieces.sum() == pytest.approx(1)
    balance = weights.pieces @ problem.pieces(result.x)[1] + weights.rows @ rows.A
    np.testing.assert_allclose(balance, 0, atol=1e-6)


def test_a_chebyshev_fit_alternates():
    t = np.linspace(-1, 1, 41)
    powers = np.vander(t, 2)
    result = nb.pmin(lambda x: (powers @ x - t**2, powers), [3, 3], absolute=True)
    assert result.fun == pytest.approx(0.5)
    np.testing.assert_allclose(result.multipliers.pieces[[0, 20, 40]], [-0.25, 0.5, -0.25])


def test_a_negative_target_is_honoured():
    result = nb.pmin(lambda x: (x**2 - 10, np.diag(2 * x)), [30.0, 20.0], f_target=-5)
    assert result.status is nb.Status.TARGET_REACHED


@pytest.mark.parametrize(
    ("pieces", "keywords", "error", "message"),
    [
        (lambda x: x, {}, TypeError, "a pair"),
        (nb.Max(CB2.pieces), {}, TypeError, "not a Max"),
        (lambda x: (x, np.ones((3, 2))), {}, ValueError, r"shape \(2, 2\)"),
        (lambda x: ([1, np.nan], np.eye(2)), {}, nb.NonFiniteError, "NaN"),
        (CB2.pieces, {"bounds": (1, 0)}, nb.InfeasibleError, "lower limit"),
        (CB2.pieces, {"maxiter": 1}, nb.IterationLimitError, "maxiter"),
        (CB2.pieces, {"mec": 2}, TypeError, "correct_curvature"),
    ],
)
def test_failures_name_their_cause(pieces, keywords, error, message):
    with pytest.raises(error, match=message):
        nb.pmin(pieces, CB2.x0, **keywords)


@pytest.mark.parametrize("seed", range(8))
def test_it_ends_within_the_limits_whatever_it_is_told(seed):
    random = np.random.default_rng(seed)
    for problem in nb.problems.suite("test22"):
        nonsense = random.choice([0, 0.1])

        def pieces(x, problem=problem, nonsense=nonsense):
            values, jacobian = problem.pieces(x)
            if random.random() < nonsense:
                values[0] = random.choice([np.nan, np.inf, 1e300, -1e300])
            return values, jacobian * random.choice([1, -1e9], p=[1 - nonsense, nonsense])

        result = nb.pmin(
            pieces,
            problem.x0 * random.uniform(0.5, 2, problem.n),
            problem.absolute,
            bounds=problem.bounds,
            constraints=problem.constraints,
            correct_curvature=seed % 2,
            line_search=("bisection", "quadratic", "three-point", "cubic")[seed // 2],
            decrease_tol=random.choice([1e-4, 0.4]),
            maxfev=200,
            check=False,
        )
        assert result.nfev <= 200
        assert result.maxcv < 1e-4 or not result.success


def test_a_success_that_the_figures_belie_is_doubted():
    wolfe = nb.problems.get("wolfe")
    wrong, right = (nb.pnew(wolfe.fun, wolfe.x0, hess=wolfe.hess, max_step=s) for s in (1e3, 1))
    assert (wrong.status, round(wrong.fun), round(right.fun)) == (4, 55, -8)
    assert "Doubt" in wrong.message
    assert "Doubt" not in right.message
