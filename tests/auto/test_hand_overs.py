"""Each change of engine: that it happens, is reported, and loses nothing that the solve knew."""

import pickle
from functools import partial

import numpy as np
import pytest
from helpers import Spy, fingerprint, l1

import nsbundle as nb

CENTRES = np.array([[3.0, 0], [4, 1], [5, -2]])
START = [0.1, 0.2, 0.1]


def engines(result):
    return [key for key in result.stats if ":" in key]


def walled(x):
    if x.sum() > 29:
        raise nb.OutsideDomain(np.ones(3), 29)
    side = np.sign(x[0] - x[1])
    return ((x - 10) ** 2).sum() + abs(x[0] - x[1]), 2 * (x - 10) + [side, -side, 0]


def distances(x):
    """These parts have their slopes as primals, and are infinite beyond x[0] = 1."""
    slopes = np.sign(x - CENTRES)
    return abs(x - CENTRES).sum(axis=1) + (np.inf if x[0] > 1 else 0), slopes, slopes


@pytest.mark.parametrize(
    ("fun", "keywords", "expected"),
    [
        (l1, {}, "black box: certified"),
        (nb.Sum([l1] * 2), {}, "black box: certified"),
        (nb.Sum([l1] * 3), {}, "structured: certified"),
        (nb.Sum([l1] * 3), {"limited_memory": True}, "black box: certified"),
        (nb.Max(lambda x: (x - 1, np.eye(2)), absolute=True), {}, "structured: certified"),
        (
            l1,
            {"constraints": nb.NonlinearConstraint(lambda x: (x @ x - 1, 2 * x))},
            "structured: certified",
        ),
        (
            l1,
            {"constraints": nb.NonlinearConstraint(lambda x: (x @ x - 1e4, 2 * x))},
            "black box: certified",
        ),
        (l1, {"method": "penalty"}, "black box: certified"),
        (l1, {"maxiter": 2}, "black box: iteration limit"),
        (nb.Sum([l1] * 3), {"maxiter": 1}, "structured: iteration limit"),
        (l1, {"maxtime": 0}, "black box: cut short"),
    ],
)
def test_the_table_chooses_the_engine(fun, keywords, expected):
    result = nb.minimize(fun, [5.0, -3.0], check=False, **keywords)
    assert engines(result) == [expected]


def test_a_wall_keeps_one_count():
    seen = []
    result = nb.minimize(walled, START, callback=seen.append, record=True)
    assert result.fun == pytest.approx(1 / 3, rel=1e-6)
    assert engines(result)[0] == "black box: wall"
    assert [state.nit for state in seen] == [*range(1, result.nit + 1)]
    assert result.nfev == result.stats["nfv"] == len(result.trace)


@pytest.mark.parametrize("limit", range(1, 12))
def test_the_limits_hold_across_a_wall(limit):
    assert nb.minimize(walled, START, maxiter=limit, check=False).nit == limit
    assert nb.minimize(walled, START, maxfev=limit, check=False).nfev == limit


@pytest.mark.parametrize("calls", range(1, 12))
def test_the_best_point_outlives_a_wall(calls):
    spy = Spy(walled)

    def fun(x):
        if len(spy.points) == calls:
            raise KeyError
        return spy(x)

    with pytest.raises(KeyError) as caught:
        nb.minimize(fun, START)
    result = nb.partial_result(caught.value)
    assert result.fun == min(spy.values) == walled(result.x)[0]


def test_a_bisected_wall_keeps_the_primal():
    result = nb.minimize(nb.Sum(distances), [0.0, 0.0])
    assert result.fun == pytest.approx(12, rel=1e-6)
    assert engines(result)[0] == "structured: not finite"
    # The wall takes up the first entry of the parts' slopes, and the second cancels.
    np.testing.assert_allclose(sum(result.primal), [-3, 0], atol=1e-6)


@pytest.mark.parametrize("limited_memory", [False, True])
def test_a_bisected_wall_keeps_the_weights_of_the_pieces(limited_memory):
    def pieces(x):
        values = np.array([-x[0] + x[1], -x[0] - 3 * x[1]])
        return values + (np.inf if x[0] > 1 else 0), [[-1, 1], [-1, -3]]

    result = nb.minimize(nb.Max(pieces), [0.0, 1.0], limited_memory=limited_memory)
    assert result.fun == pytest.approx(-1, rel=1e-6)
    np.testing.assert_allclose(result.multipliers.pieces, [0.75, 0.25], atol=1e-6)


def test_nonconvex_parts_go_to_the_black_box(capsys):
    def parts(x):
        return np.sqrt(1 + abs(x - 3)), np.diag(np.sign(x - 3) / np.sqrt(1 + abs(x - 3)) / 2)

    result = nb.minimize(nb.Sum(parts), [40.0, -9, 20], verbose=True)
    assert result.fun == pytest.approx(3, rel=1e-6)
    assert engines(result) == ["structured: nonconvex", "black box: certified"]
    printed = capsys.readouterr().out
    assert "(structured: nonconvex; black box takes over)" in printed
    assert "(black box: certified)" in printed


def test_a_slow_model_hands_its_primals_to_the_black_box(monkeypatch):
    monkeypatch.setattr("nsbundle.methods.auto.structured.search._LONGEST_PERIOD", 0)
    random = np.random.default_rng(0)
    a = random.normal(size=(3, 30, 30)) * np.logspace(0, 3, 30) @ random.normal(size=(30, 30))
    b = random.normal(size=(3, 30))

    def parts(x):
        residuals = a @ x - b
        slopes = 2 * np.einsum("kij,ki->kj", a, residuals)
        return (residuals**2).sum(axis=1), slopes, slopes

    result = nb.minimize(nb.Sum(parts), np.zeros(30))
    assert engines(result) == ["structured: slow", "black box: certified"]
    assert result.fun == pytest.approx(np.linalg.lstsq(a.reshape(-1, 30), b.ravel(), None)[1][0])
    np.testing.assert_allclose(sum(result.primal), 0, atol=1e-6)


@pytest.mark.parametrize("looseness", [0, 1e-12, 1e-7, 2e-6])
@pytest.mark.parametrize("wrap", [lambda f: f, nb.Sum])
def test_a_loose_wall_is_tightened_at_a_price(looseness, wrap):
    def fun(x):
        if x.sum() < 2:
            raise nb.OutsideDomain([-1, -1], -2 + looseness)
        return x[0] + 2 * x[1], [1, 2]

    result = nb.minimize(wrap(fun), [0.0, 0.0], bounds=(0, None))
    assert 0 <= result.fun - 2 <= result.certificate.error <= 10 * looseness + 1e-11
    assert result.nfev < 40


def test_walls_that_conflict_only_by_their_margins_are_not_infeasible():
    def fun(x):  # Its domain is too thin to be found, but it is not empty.
        if abs(x[0] - 1) > 1e-13:
            side = np.sign(x[0] - 1)
            raise nb.OutsideDomain([side], side + 3e-6)
        return 1.0, [0]

    assert nb.minimize(fun, [0.0], check=False).status is nb.Status.STALLED


@pytest.mark.parametrize("precision", [np.float64, np.float32])
def test_a_solver_pickles_on_both_sides_of_a_hand_over(precision):
    def fun(x):
        return precision(x[0] + abs(x[1]) if x[0] >= 1 else np.inf), [1.0, np.sign(x[1])]

    solver = nb.Solver("auto", [4.3, 1.0], maxfev=250)
    while not solver.done:
        solver = pickle.loads(pickle.dumps(solver))
        solver.tell(*fun(solver.ask()))
    assert engines(solver.result)[0] == "black box: not finite"
    whole = nb.minimize(fun, [4.3, 1.0], maxfev=250, check=False)
    assert fingerprint(solver.result) == fingerprint(whole)


@pytest.mark.parametrize("start", [0.0, -1.0])
def test_a_wall_through_the_origin_gets_a_margin(start):
    def fun(x):
        if x[0] <= 0:
            raise nb.OutsideDomain([-1], 0)
        return x[0] - np.log(x[0]), 1 - 1 / x

    assert nb.minimize(fun, [start]).fun == pytest.approx(1)


def test_a_bisected_wall_may_meet_a_bound():
    def fun(x):
        return (np.inf if x.sum() > 1 else -2 * x[0] - x[1]), [-2, -1]

    assert nb.minimize(fun, [0, 0.5], bounds=[(None, 1), (None, None)]).fun == pytest.approx(-2)


def test_a_start_on_a_wall_with_no_finite_slope_is_nudged_inside():
    @np.errstate(divide="ignore")
    def fun(x):
        if x[0] > 0:
            raise nb.OutsideDomain([1], 0)
        return -x[0] - np.sqrt(-x[0]), 0.5 / np.sqrt(abs(x)) - 1

    assert nb.minimize(fun, [0.0]).fun == pytest.approx(-0.25)


@pytest.mark.parametrize("seed", range(40))
def test_steps_along_a_wall_stay_inside_it(seed):
    random = np.random.default_rng(seed)
    a, b = random.normal(size=(6, 3)), 3 * random.normal(size=6)
    normals, limits = random.normal(size=(2, 3)), random.uniform(0.1, 1, 2)

    def row(k, x):  # Every part states the wall.
        for wall in np.flatnonzero(normals @ x > limits):
            raise nb.OutsideDomain(normals[wall], limits[wall] + 1e-9 * (seed % 2))
        return l1(a[k] @ x, b[k])[0], np.sign(a[k] @ x - b[k]) * a[k]

    result = nb.minimize(nb.Sum([partial(row, k) for k in range(6)]), 3 * random.normal(size=3))
    stated = nb.minimize(
        lambda x: (abs(a @ x - b).sum(), np.sign(a @ x - b) @ a),
        np.zeros(3),
        constraints=nb.LinearConstraint(normals, ub=limits),
    )
    assert result.fun == pytest.approx(stated.fun, rel=1e-6)
    assert result.nfev < 40
