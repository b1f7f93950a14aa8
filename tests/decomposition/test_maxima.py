"""The default method on a maximum of pieces."""

import numpy as np
import pytest

import nsbundle as nb

MINIMAX = [*nb.problems.suite("test06"), *nb.problems.suite("test22")]


@pytest.mark.parametrize("problem", MINIMAX, ids=lambda p: f"{p.suite}-{p.name}")
def test_test06_and_test22_are_solved(problem):
    f = nb.Max(problem.pieces, problem.absolute)
    region = {"bounds": problem.bounds, "constraints": problem.constraints}
    result = nb.minimize(f, problem.x0, check=False, **region)
    assert result.success
    assert result.fun - problem.f_best <= 1e-6 * (1 + abs(problem.f_best))
    assert f(result.x)[0] == result.fun
    assert result.multipliers.pieces.size == len(problem.pieces)


def test_thousands_of_pieces_equioscillate():
    t = np.linspace(-1, 1, 5001)
    basis = np.vander(t, 6)
    result = nb.minimize(nb.Max(lambda x: (basis @ x - t**6, basis), absolute=True), np.zeros(6))
    weights = result.multipliers.pieces
    assert result.fun == pytest.approx(1 / 32, rel=1e-5)
    assert result.nfev < 15
    assert np.sign(weights[weights != 0]).tolist() == [-1, 1, -1, 1, -1, 1, -1]
    assert abs(weights).sum() == pytest.approx(1)
    np.testing.assert_allclose(weights @ basis, 0, atol=1e-12)


@pytest.mark.parametrize("options", [{}, {"limited_memory": True}])
def test_the_multipliers_balance_the_pieces_and_the_rows(options):
    problem = nb.problems.get("test22", 1)
    (rows,) = problem.constraints
    result = nb.minimize(nb.Max(problem.pieces), problem.x0, constraints=rows, **options)
    weights = result.multipliers
    balance = weights.pieces @ problem.pieces(result.x)[1] + weights.rows @ rows.A
    np.testing.assert_allclose(balance, 0, atol=1e-4)


def test_a_piece_that_is_not_finite_is_named():
    with pytest.raises(nb.NonFiniteError, match="Piece 1"):
        nb.minimize(nb.Max(lambda x: ([1, np.nan], np.eye(2))), [0, 0])
