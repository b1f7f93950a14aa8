"""Sums: their answers, their primals, their domains, and their parts' faults."""

import gc
import weakref
from functools import partial

import numpy as np
import pytest
import scipy.sparse
import sums
from disguises import disguised_job
from helpers import as_needed, every_method, l1
from pinned import pinned_job

import nsbundle as nb

MEDIAN = [partial(l1, centre=centre) for centre in (1.0, 2.0, 7.0, 8.0, 9.0)]
ASSIGNMENT = sums.assignment(np.random.default_rng(0), 60, 12)


def solve(job, parts=None, **options):
    direction = nb.minimize if job.sense > 0 else nb.maximize
    return direction(nb.Sum(parts or job.parts), np.zeros(job.n), bounds=job.bounds, **options)


def in_groups(job, count):
    def parts(x):
        answer = job.parts(x)
        firsts = np.arange(count) * len(answer[0]) // count
        return [np.add.reduceat(array, firsts) for array in answer]

    return parts


@pytest.mark.parametrize("family", sums.SIZES, ids=lambda family: family.__name__)
def test_each_family_is_solved_in_fewer_rounds_with_its_primal(family):
    job = family(np.random.default_rng(1), 30, 24)
    result = solve(job)
    assert result.fun == pytest.approx(job.optimum, rel=1e-6)
    assert job.sense * (result.fun - job.optimum) <= result.certificate.error + 1e-9 * job.optimum
    assert result.nfev < solve(job, in_groups(job, 1)).nfev
    if job.sense < 0:
        assert max(job.judge_primal(result.primal, result.fun)) < 1e-6


@pytest.mark.parametrize("options", [{}, {"bundle_size": 12}, {"limited_memory": True}])
def test_one_part_keeps_its_primal_through_merges(options):
    result = solve(ASSIGNMENT, in_groups(ASSIGNMENT, 1), check=False, **options)
    ((cost, *excess),) = result.primal
    np.testing.assert_allclose(excess - result.multipliers.bounds, result.jac, atol=1e-9)
    assert cost == pytest.approx(ASSIGNMENT.optimum, rel=1e-3)


def test_parts_share_models_when_there_are_very_many():
    job = sums.assignment(np.random.default_rng(0), 4500, 5)
    result = solve(job)
    assert len(result.primal) == 4501
    assert max(job.judge_primal(result.primal, result.fun)) < 1e-6


@pytest.mark.parametrize("number", [*range(6), *(f"sum-{k}" for k in range(8))])
@pytest.mark.parametrize("form", ["sum", "sum with primals", "maximum"])
@pytest.mark.slow
def test_a_success_is_true_in_any_units_and_from_any_start(form, number):
    job = pinned_job(number) if isinstance(number, str) else disguised_job(3, number)

    def parts(y):
        value, subgradient = job.fun(y)
        with np.errstate(all="ignore"):
            answer = np.full(4, value / 4), np.tile(subgradient / 4, (4, 1))
        return (*answer, answer[1]) if "primals" in form else answer

    result = nb.minimize(
        nb.Max(job.fun) if form == "maximum" else nb.Sum(parts), job.start, **job.region
    )
    assert abs(job.error(result.x)) <= 1e-4


@pytest.mark.parametrize("offset", [0, 1e3, 1e5, 1e7, 1e9])
@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("form", [nb.Sum, nb.Max])
def test_float32_slopes_beside_an_offset_give_no_false_success(form, power, offset):
    random = np.random.default_rng(0)
    t = random.normal(size=(20, 2))
    y = t @ [2, -1] + random.normal(size=20)

    def fit(a, precision):
        def rows(x):
            r = a @ x - y
            slopes = (power * np.sign(r) * abs(r) ** (power - 1))[:, None] * a
            return (abs(r) ** power).astype(precision), slopes.astype(precision)

        return form(rows)

    best = nb.minimize(fit(np.c_[np.ones(20), t], float), np.zeros(3)).fun
    result = nb.minimize(fit(np.c_[np.ones(20), t + offset], np.float32), np.zeros(3), check=False)
    if offset <= 1e3:
        assert result.success
    if offset >= 1e7:  # Float32's spacing there is as large as the columns' spread.
        assert result.status in (nb.Status.STALLED, nb.Status.EVALUATION_LIMIT)
    if result.success:
        assert result.fun == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("seed", range(10))
def test_a_success_on_nonconvex_parts_is_a_local_minimum(seed):
    random = np.random.default_rng(seed)
    a, b = random.normal(size=(12, 2)), 3 * random.normal(size=12)

    def capped(x):
        r = a @ x - b
        return np.minimum(abs(r), 3), (np.sign(r) * (abs(r) < 3))[:, None] * a

    result = nb.minimize(nb.Sum(capped), random.normal(size=2))
    for move in 1e-4 * random.normal(size=(200, 2)):
        assert capped(result.x + move)[0].sum() >= result.fun - 1e-6


@pytest.mark.parametrize("roughness", [1e-9, 1e-2, 1e-1])
def test_inexact_parts_end_promptly_and_own_up(roughness):
    random = np.random.default_rng(0)

    def parts(x):
        _, uses, primals = ASSIGNMENT.parts(x * (1 + roughness * random.normal(size=x.size)))
        return primals[:, 0] + uses @ x, uses, primals

    result = solve(ASSIGNMENT, parts, check=False)
    assert result.nfev < 200
    assert result.success or "inexact" in result.message
    assert result.success == (roughness < 1e-3)
    assert result.fun == pytest.approx(ASSIGNMENT.optimum, rel=roughness + 1e-7)


@pytest.mark.parametrize("count", [1, 5])
def test_primals_are_copied_and_are_freed_with_their_cuts(count):
    alive, most = weakref.WeakSet(), []

    class Plan:
        def __init__(self, x):
            self.x = x
            alive.add(self)

        def __rmul__(self, factor):
            return Plan(factor * self.x)

        def __add__(self, other):
            return Plan(self.x + other.x)

    def part(x, buffer=np.empty(3)):  # noqa: B008
        most.append(len(alive))
        buffer[:] = 4 * (x - 1) ** 3 + 1e-3
        return 10 + ((x - 1) ** 4 + 1e-3 * x).sum(), buffer, Plan(buffer)

    result = nb.minimize(nb.Sum([part] * count), [30.0, -20, 5], bundle_size=8)
    gc.collect()
    np.testing.assert_allclose(sum(plan.x for plan in result.primal), 0, atol=1e-12)
    assert max(most) < 20 * count < len(most)
    assert len(alive) == count


def test_primals_may_be_sparse_or_absent():
    def with_plan(x):
        return *l1(x), scipy.sparse.csr_array(np.sign(x - 1)[None])

    result = nb.minimize(nb.Sum([with_plan, with_plan, lambda x: (x[0], [1])]), [5.0])
    assert (result.primal[0] + result.primal[1]).toarray() == pytest.approx(-1)
    assert result.primal[2] is None
    assert nb.minimize(nb.Sum(MEDIAN), [0.0]).primal == [None] * 5
    assert nb.minimize(l1, [0.0]).primal is None


def test_a_failed_solve_has_its_primal_so_far():
    assert len(solve(ASSIGNMENT, maxfev=4, check=False).primal) == 61


@every_method
def test_every_method_takes_a_sum_and_can_maximize(method):
    def hill(x):
        return 3 - l1(x)[0], -l1(x)[1]

    box, seen = as_needed(method, [0.0]), []
    assert nb.minimize(nb.Sum(MEDIAN), [0.0], method=method, bounds=box).fun == pytest.approx(
        14, rel=1e-4
    )
    for fun in (hill, nb.Sum([hill])):
        top = nb.maximize(fun, [4.0], method=method, bounds=box, record=True, callback=seen.append)
        assert top.fun == seen[-1].fun == pytest.approx(3, rel=1e-4)
        assert (top.trace.fun[0], *top.trace.jac[0]) == (0, -1)
        assert top.lower_bound is None
        assert top.upper_bound is None or top.upper_bound >= 3


def test_maximize_speaks_in_the_users_signs(capsys):
    def ramp(x):
        return 2 * x[0], [2]

    assert nb.maximize(ramp, [1.0], f_target=100).fun >= 100
    result = nb.maximize(ramp, [1.0], bounds=(0, 5), verbose=True)
    assert (result.fun, *result.multipliers.bounds) == (10, 2)
    assert " -" not in capsys.readouterr().out
    assert nb.maximize(lambda x: -abs(x[0] - 1) - 1, [4], jac="2-point").fun == pytest.approx(-1)
    with pytest.raises(nb.UnboundedError, match="no upper bound") as caught:
        nb.maximize(ramp, [1.0])
    assert caught.value.result.fun > 0


def in_ball(x):
    if x @ x > 1:
        raise nb.OutsideDomain(x / np.linalg.norm(x), 1)
    return x.sum(), np.ones(x.size)


@pytest.mark.parametrize("start", [0.0, 0.1, 3.0])
@pytest.mark.parametrize("wrap", [lambda f: f, nb.Sum, lambda f: nb.Sum([f]), nb.Max])
def test_walls_show_the_domain(wrap, start):
    result = nb.minimize(wrap(in_ball), start * np.arange(4), record=True)
    assert result.fun == pytest.approx(-2, rel=1e-6)
    assert len(result.trace) == result.nfev
    assert result.multipliers is None or result.multipliers.rows.size == 0


def test_a_ray_joins_the_primal():
    """The dual of: least 3 z for z >= 0, with z >= 2 relaxed."""

    def subproblem(price):
        if price[0] > 3:
            raise nb.OutsideDomain([1], 3, ray=1.0)
        return 0, [0], 0.0

    result = nb.maximize(nb.Sum([subproblem, lambda x: (2 * x[0], [2])]), [0], bounds=(0, None))
    assert (result.fun, result.primal[0]) == pytest.approx((6, 2))


def test_walls_that_conflict_are_infeasible():
    def nowhere(x):
        raise nb.OutsideDomain(*(([1], -1) if x[0] > 0 else ([-1], -1)))

    with pytest.raises(nb.InfeasibleError):
        nb.minimize(nowhere, [0.0])


def raises(error):
    def part(x):
        raise error

    return part


@pytest.mark.parametrize(
    ("part", "error", "message"),
    [
        (lambda x: (1, [1, 2]), ValueError, r"part 5: the subgradient must have shape \(1,\)"),
        (lambda x: 1, TypeError, "part 5: .* must return"),
        (lambda x: (1, [1], "plan"), TypeError, "part 5: a primal must"),
        (lambda x: (np.nan, [1]), nb.NonFiniteError, "value of part 5 was nan"),
        (lambda x: (0, [np.nan if x[0] else 0]), nb.NonFiniteError, "subgradient of part 5"),
        (raises(nb.OutsideDomain([1], 9)), ValueError, "part 5: .* check the signs"),
        (raises(KeyError("mine")), KeyError, "part 5"),
        (3, TypeError, "part 5 must be callable"),
    ],
)
def test_a_fault_names_its_part(part, error, message):
    with pytest.raises(error, match=message):
        nb.minimize(nb.Sum([*MEDIAN, part]), [0.0])


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ([], "at least one part"),
        (lambda x: ([1, 2, 3], np.ones((2, 3))), r"shape \(3, 2\)"),
        (lambda x: ([1, 2], np.eye(2), [1]), "2 primals"),
        (lambda x: (np.ones(3 + any(x)), np.ones((3 + any(x), 2))), "3 parts at every point"),
    ],
)
def test_wrong_counts_are_refused(parts, message):
    with pytest.raises(ValueError, match=message):
        nb.minimize(nb.Sum(parts), [0.0, 0.0])
