"""Sums within sums, pieces without a Jacobian, and what a solve says that it could not use."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import sums
from helpers import l1
from suites import differenced_fit

import nsbundle as nb

TEST06 = nb.problems.suite("test06")


def test_a_nested_sum_is_solved_as_the_flat_one():
    job = sums.assignment(np.random.default_rng(0), 50, 10)
    parts = [partial(lambda k, x: [rows[k] for rows in job.parts(x)], k) for k in range(50)]
    rest = nb.Sum(lambda x: [rows[50:] for rows in job.parts(x)])
    flat = nb.maximize(nb.Sum(job.parts), np.zeros(10), bounds=job.bounds)
    with ThreadPoolExecutor(2) as pool:
        inner = [nb.Sum(parts[:20]), parts[20], nb.Sum([nb.Sum(parts[21:30]), *parts[30:]])]
        f = nb.Sum([*inner, rest], executor=pool)
        nested = nb.maximize(f, np.zeros(10), bounds=job.bounds)
    assert (nested.fun, nested.nfev) == (flat.fun, flat.nfev)
    np.testing.assert_array_equal(nested.primal[0], flat.primal[:20])
    np.testing.assert_array_equal(nested.primal[1], flat.primal[20])
    np.testing.assert_array_equal(nested.primal[2][0], flat.primal[21:30])
    np.testing.assert_array_equal(nested.primal[2][1:], flat.primal[30:50])


def test_a_ray_joins_the_primal_of_its_own_inner_part():
    def walled(x):
        if x[0] > 1:
            raise nb.OutsideDomain([1], 1, ray=10.0)
        return -3 * x[0], [-3], 0.0

    vectorised = nb.Sum(lambda x: ([0, 0], [[0], [0]], [1.0, 2.0]))
    result = nb.minimize(nb.Sum([vectorised, nb.Sum([lambda x: (0, [0]), walled])]), [5.0])
    assert result.primal == [[1, 2], [None, pytest.approx(30)]]


def test_a_fault_in_an_inner_part_is_named():
    f = nb.Sum([l1, nb.Sum([l1, l1, lambda x: (np.nan, x)])])
    with pytest.raises(nb.NonFiniteError, match="part 2 of part 1 was nan"):
        nb.minimize(f, [1.0])


@pytest.mark.parametrize("name", ["CB2", "RosenSuzuki", "Wong1", "Wong3", "EXP", "Davidon2"])
def test_pieces_are_differenced_one_by_one(name):
    problem = next(p for p in TEST06 if p.name == name)
    calls = []

    def values(x):
        calls.append(x)
        return problem.pieces(x)[0]

    exact = nb.minimize(nb.Max(problem.pieces, problem.absolute), problem.x0)
    result = nb.minimize(nb.Max(values, problem.absolute), problem.x0, jac="2-point")
    assert result.fun == pytest.approx(exact.fun, rel=1e-6)
    assert result.nfev == len(calls) <= 1.6 * (problem.n + 1) * exact.nfev
    np.testing.assert_allclose(result.multipliers.pieces, exact.multipliers.pieces, atol=1e-2)


@pytest.mark.parametrize("seed", range(20))
def test_differences_that_cannot_resolve_a_column_prove_nothing(seed):
    _, is_false, _ = differenced_fit(seed)
    assert not is_false


@pytest.mark.parametrize("maxfev", range(1, 12))
def test_differenced_pieces_keep_to_the_budget_and_the_bounds(maxfev):
    calls = []

    def values(x):
        calls.append(x)
        return [x[0] ** 2 + x[1], 2 - x[0] - x[2]]

    bounds = [(0, 3), (1, 1), (-1, 0.5)]
    result = nb.minimize(
        nb.Max(values), [3, 1, 0.5], jac="2-point", bounds=bounds, maxfev=maxfev, check=False
    )
    assert result.nfev == len(calls) == maxfev
    assert (np.clip(calls, *np.transpose(bounds)) == calls).all()
    assert result.fun == max(values(result.x))


@pytest.mark.parametrize("method", ["auto", "pbun", "proximal"])
def test_every_kind_of_method_takes_pieces_without_a_jacobian(method):
    f = nb.Max(lambda x: [x[0] ** 2, (x[0] - 2) ** 2])
    assert nb.minimize(f, [5.0], jac="2-point", method=method).fun == pytest.approx(1, abs=1e-4)


def test_an_unused_variable_between_bounds_can_be_differenced():
    result = nb.minimize(lambda x: abs(x[1] - 1), [3.0, 3, 3], bounds=(-1, 1.5), jac="2-point")
    assert result.x[1] == pytest.approx(1)


def both_signs(x):
    return [x[0] - 1, 1 - x[0]], [[1], [-1]]


@pytest.mark.parametrize(
    ("solve", "f", "keywords", "loss"),
    [
        (nb.minimize, nb.Sum([l1] * 3), {"method": "pbun"}, "so there is no primal"),
        (nb.minimize, nb.Max(both_signs), {"method": "penalty"}, "so its pieces have no weights"),
        (nb.maximize, nb.Max(both_signs), {"bounds": (0, 9)}, "maximised as a black box"),
        (
            nb.maximize,
            nb.Max(lambda x: both_signs(x)[0]),
            {"bounds": (0, 9), "jac": "2-point"},
            "maximised as a black box",
        ),
        (nb.minimize, nb.Sum([l1, nb.Sum([nb.Max(both_signs)])]), {}, "A Max within a Sum"),
        (nb.minimize, nb.Sum([l1] * 3), {"limited_memory": True}, "not modelled one by one"),
    ],
)
def test_a_loss_is_stated(solve, f, keywords, loss):
    assert loss in solve(f, [3.0], **keywords).message


@pytest.mark.parametrize(
    ("f", "jac", "message"),
    [
        (nb.Sum([pytest.fail]), "2-point", "jac must be True$"),
        (nb.Max(pytest.fail), pytest.fail, "jac must be True or '2-point'"),
        (nb.Max(both_signs), "2-point", "only their values"),
        (nb.Max(lambda x: np.r_[x, -x]), True, "pass jac='2-point'"),
    ],
)
def test_slopes_in_the_wrong_form_are_refused(f, jac, message):
    with pytest.raises((TypeError, ValueError), match=message):
        nb.minimize(f, [3.0], jac=jac)


def test_a_subclass_that_changes_the_value_is_not_looked_into():
    class Tenfold(nb.Sum):
        def __call__(self, x):
            value, slope = super().__call__(x)
            return 10 * value, 10 * slope

    class Lowered(nb.Max):
        def __call__(self, x):
            value, slope = super().__call__(x)
            return value - 1, slope

    f = nb.Sum([Tenfold([l1]), lambda x: (x @ x, 2 * x)])
    assert nb.minimize(f, [3.0]).fun == pytest.approx(1)
    within_one = nb.NonlinearConstraint(Lowered(both_signs))
    assert nb.minimize(lambda x: (-x[0], [-1]), [1.0], constraints=within_one).fun == pytest.approx(
        -2
    )


def test_an_inner_sum_must_keep_its_number_of_parts():
    inner = nb.Sum(lambda x: (np.zeros(2 + (x[0] < 2)), np.zeros((2 + (x[0] < 2), 1))))
    with pytest.raises(ValueError, match="pass its __call__"):
        nb.minimize(nb.Sum([inner, l1]), [3.0])
    assert nb.minimize(nb.Sum([inner.__call__, l1]), [3.0]).fun == pytest.approx(0)


def test_a_piece_of_minus_infinity_is_left_out():
    masked = nb.Max(lambda x: ([x[0] - 1, -np.inf, -x[0] - 1], [[1], [np.nan], [-1]]))
    assert nb.minimize(masked, [3.0]).multipliers.pieces == pytest.approx([0.5, 0, 0.5])
    result = nb.minimize(lambda x: (x[0], [1]), [3.0], constraints=nb.NonlinearConstraint(masked))
    assert result.fun == pytest.approx(-1)


def distances(x, centres=(1.0, 2.0, 7.0)):
    return [abs(x - c).sum() for c in centres], [np.sign(x - c) for c in centres], list(centres)


@pytest.mark.parametrize("method", ["auto", "pbun"])
def test_a_linear_term_counts_and_has_no_primal(method):
    f = nb.Sum(distances, linear=[2, -2])
    assert f([0.0, 0.0])[1].tolist() == [-1, -5]
    result = nb.minimize(f, [0.0, 0.0], method=method)
    assert result.x == pytest.approx([1, 7], abs=1e-5)
    assert result.primal == (pytest.approx([1, 2, 7]) if method == "auto" else None)


def test_the_linear_term_of_an_inner_sum_has_no_primal_either():
    inner = nb.Sum(distances, linear=[1])
    result = nb.minimize(nb.Sum([inner, lambda x: (0, [0], 5.0)], linear=[1]), [0.0])
    assert result.x == pytest.approx([1])
    assert result.primal == [pytest.approx([1, 2, 7]), 5]


def test_a_wrong_linear_term_is_refused():
    with pytest.raises(ValueError, match=r"linear\[1\] is nan"):
        nb.Sum(distances, linear=[1, np.nan])
    with pytest.raises(ValueError, match="linear must have length 1, like x; got length 2"):
        nb.minimize(nb.Sum(distances, linear=[1, 1]), [0.0])
