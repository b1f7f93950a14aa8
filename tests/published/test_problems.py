import csv
import ctypes
import pickle
import threading
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest

import nsbundle as nb

SUITES = ("test19", "test06", "test22", "scalable")
PROBLEMS = [problem for name in SUITES for problem in nb.problems.suite(name)]
SLIPS = {"test19": (10, 15), "test06": (4, 6, 7, 15, 17, 20, 21), "test22": (5, 7, 8, 9)}

# One point for each problem, with what the authors' 2001 release computes there.
with (Path(__file__).parents[1] / "data" / "release_values.csv").open() as file:
    RELEASE_VALUES = list(csv.DictReader(file))


def label(problem):
    return f"{problem.suite}-{problem.name}"


def points_near_start(problem, count):
    rng = np.random.default_rng(problem.number)
    scale = np.where(problem.x0 == 0, 0.1, 0.05 * problem.x0)
    return problem.x0 + scale * rng.standard_normal((count, problem.n))


@pytest.mark.parametrize("row", RELEASE_VALUES, ids=lambda row: f"{row['suite']}-{row['problem']}")
def test_values_are_those_of_the_release(row):
    x = np.array(row["x"].split(), dtype=float)
    problem = nb.problems.get(row["suite"], int(row["problem"]), n=x.size, as_published=True)
    value, subgradient = problem.fun(x)
    ours = value, subgradient @ np.cos(np.arange(x.size)), np.tril(problem.hess(x)).sum()
    theirs = [float(row[name]) for name in ("f", "g_dot_cosines", "packed_hessian_sum")]
    np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("problem", PROBLEMS, ids=label)
def test_derivatives_agree_with_differences(problem):
    rng = np.random.default_rng(0)
    for x in points_near_start(problem, 3):
        step = 1e-6 * np.maximum(abs(x), 1e-3) * rng.standard_normal(problem.n)
        (above, g_above), (below, g_below) = problem.fun(x + step), problem.fun(x - step)
        value, subgradient = problem.fun(x)
        assert (above - below) / 2 == pytest.approx(
            subgradient @ step, rel=1e-4, abs=1e-14 * (1 + abs(value))
        )
        change = problem.hess(x) @ step
        allowance = 1e-4 * abs(change).max() + 1e-13 * abs(subgradient).max()
        np.testing.assert_allclose((g_above - g_below) / 2, change, rtol=0, atol=allowance)


@pytest.mark.parametrize("problem", PROBLEMS, ids=label)
def test_only_the_known_slips_differ_as_published(problem):
    published = nb.problems.get(problem.suite, problem.number, as_published=True)
    points = problem.x0 + 5 * np.random.default_rng(1).standard_normal((400, problem.n))
    if problem.bounds is not None:
        points = np.clip(abs(points), problem.bounds.lb, problem.bounds.ub)
    differs = any(
        not np.array_equal(problem.hess(x), published.hess(x), equal_nan=True) for x in points
    )
    assert differs == (problem.number in SLIPS.get(problem.suite, ()))


@pytest.mark.parametrize(
    ("name", "subgradient"),
    [("DEM", [5, 1]), ("Mifflin1", [31, 24]), ("Colville1", [-35, 37, -56, -58, 54])],
)
def test_ties_at_the_start_are_broken_as_published(name, subgradient):
    problem = nb.problems.get(name)
    np.testing.assert_allclose(problem.fun(problem.x0)[1], subgradient)


@pytest.mark.parametrize("problem", [p for p in PROBLEMS if p.pieces], ids=label)
def test_the_objective_is_the_largest_piece(problem):
    (x,) = points_near_start(problem, 1)
    values = np.array([piece.fun(x)[0] for piece in problem.pieces])
    signs = np.where(problem.absolute & (values < 0), -1, 1)
    k = np.argmax(signs * values)
    assert problem.fun(x)[0] == signs[k] * values[k]
    np.testing.assert_array_equal(problem.fun(x)[1], signs[k] * problem.pieces[k].fun(x)[1])
    np.testing.assert_array_equal(problem.hess(x), signs[k] * problem.pieces[k].hess(x))


def test_scalable_problems_are_their_formulas():
    x = np.random.default_rng(0).standard_normal(7)
    a, b = x[:-1], x[1:]
    cb3 = np.array([a**4 + b**2, (2 - a) ** 2 + (2 - b) ** 2, 2 * np.exp(b - a)])
    circle, crescent = a**2 + b**2 - 1, a**2 + (b - 1) ** 2 - 1
    expected = [
        max(x**2),
        max(abs(1 / (1 + np.add.outer(range(7), range(7))) @ x)),
        sum(-a - b + np.maximum(circle, 0)),
        cb3.max(axis=0).sum(),
        cb3.sum(axis=1).max(),
        np.log1p(max(abs(x.sum()), *abs(x))),
        sum(abs(a) ** (b**2 + 1) + abs(b) ** (a**2 + 1)),
        sum(-a + 2 * circle + 1.75 * abs(circle)),
        b.sum() + abs(crescent.sum()),
        sum(b + abs(crescent)),
    ]
    np.testing.assert_allclose([p.fun(x)[0] for p in nb.problems.suite("scalable", n=7)], expected)


@pytest.mark.parametrize("problem", [p for p in PROBLEMS if p.suite == "test19"], ids=label)
def test_the_value_alone_is_the_value_that_comes_with_the_gradient(problem):
    """The two come from different builds of the formula, and may differ in a power's last bit."""
    published = nb.problems.get("test19", problem.number, as_published=True)
    tffu19 = ctypes.CDLL(str(files("nsbundle") / "lib" / "libnsbundle.so")).tffu19_
    n, number, value = ctypes.c_int(problem.n), ctypes.c_int(problem.number), ctypes.c_double()
    for x in points_near_start(problem, 5):
        tffu19(ctypes.byref(n), x.ctypes, ctypes.byref(value), ctypes.byref(number))
        assert value.value == pytest.approx(published.fun(x)[0], rel=1e-14)


def test_the_problems_need_little_stack():
    # MXHILB takes n^2 steps, so it gets a smaller n.
    large = nb.problems.suite("scalable", n=100_000)
    large = [nb.problems.get("scalable", 2, n=20_000) if p.number == 2 else p for p in large]
    answers = []

    def evaluate():
        answers.extend(problem.fun(problem.x0)[1] for problem in large)
        answers.extend(problem.hess(problem.x0) for problem in PROBLEMS)

    usual = threading.stack_size(512 * 1024)  # One vector of the large problems would not fit.
    try:
        thread = threading.Thread(target=evaluate)
        thread.start()
    finally:
        threading.stack_size(usual)
    thread.join()
    assert len(answers) == len(large) + len(PROBLEMS)
    assert all(np.isfinite(answer).all() for answer in answers)


def test_lookup():
    assert nb.problems.get("maxq").suite == "test19"
    assert nb.problems.get("maxq", n=200).suite == "scalable"
    assert nb.problems.get("chained_cb3_1", n=11).f_best == 20
    assert nb.problems.get("chained_mifflin2", n=11).f_best is None
    assert nb.problems.get("maxquad").number == nb.problems.get("test19", 16).number == 16
    assert nb.problems.get("Shell Dual").n == 15
    assert nb.problems.get("test22", "wong2").constraints[0].A.shape == (3, 10)
    assert nb.problems.get("test19", 23).n == 50
    assert nb.problems.get("test19", 23, n=30).n == 30


@pytest.mark.parametrize(
    ("arguments", "size", "message"),
    [
        (["maxqad"], None, "Did you mean 'maxquad'"),
        (["test19"], None, "whole test set"),
        (["test19", 26], None, "at most 25"),
        (["test20", 1], None, "the test sets are"),
        (["l1hilb"], 40, "n = 50 or 30"),
    ],
)
def test_bad_lookups_say_why(arguments, size, message):
    with pytest.raises(ValueError, match=message):
        nb.problems.get(*arguments, n=size)


def test_a_point_of_the_wrong_size_is_refused():
    with pytest.raises(ValueError, match=r"shape \(10,\)"):
        nb.problems.get("maxquad").fun(np.ones(30))


def test_problems_pickle():
    problem = nb.problems.get("equil")
    assert pickle.loads(pickle.dumps(problem)).fun(problem.x0)[0] == problem.fun(problem.x0)[0]
