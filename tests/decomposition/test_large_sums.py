"""Sparse subgradients, the sweeps for large sums, smooth parts, and the callback's primal."""

import pickle
import tracemalloc
from functools import cache, partial

import large_sums
import numpy as np
import pytest
import sums
from scipy import sparse

import nsbundle as nb
from nsbundle.methods.auto import engines
from nsbundle.methods.auto.structured import masters

SMALL = large_sums.fixed_charge(np.random.default_rng(0), 6, 20, 5, 0.3)
SIDE_ROWS = np.random.default_rng(1).random((3, 30))


@cache
def location(sites, n):
    return large_sums.local_location(np.random.default_rng(0), sites, n, reach=20)


def solve(job, f=None, **options):
    x0 = np.zeros(job.linear.size)
    return nb.maximize(f or job.as_sum(), x0, bounds=job.bounds, **options)


def runs(result):
    return [name for name in result.stats if ":" in name]


@pytest.fixture
def _by_sweeps(monkeypatch):
    monkeypatch.setattr(engines, "_FEWEST_FOR_SWEEPS", 0)


def one_part(form, k, x):
    values, slopes = SMALL.parts(x)
    return values[k], form(slopes[[k]])


FORMS = {
    "row": lambda row: row,
    "matrix": sparse.csr_matrix,
    "column": lambda row: row.T,
    "column by rows": lambda row: row.T.tocsr(),
    "lists": lambda row: row.tolil(),
    "vector": lambda row: sparse.coo_array(row.toarray()[0]),
    "some dense": lambda row: row if row.nnz % 4 else row.toarray()[0],
    "repeated entries": lambda row: sparse.csr_array(
        (np.tile(row.data / 2, 2), np.tile(row.indices, 2), 2 * row.indptr), row.shape
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_sparse_form_is_the_same_sum(form):
    parts = [partial(one_part, FORMS[form], k) for k in range(20)]
    result = solve(SMALL, nb.Sum(parts, linear=SMALL.linear))
    assert result.fun == pytest.approx(SMALL.optimum(), rel=1e-7)
    assert result.nfev == solve(SMALL).nfev


def test_a_plain_function_may_return_a_sparse_row():
    result = nb.minimize(lambda x: (abs(x - 1).sum(), sparse.csr_array([np.sign(x - 1)])), [3, 0])
    assert result.x == pytest.approx([1, 1])


def test_a_fault_in_a_sparse_subgradient_is_named():
    good, bad = sparse.csr_array([[1.0, 0]]), sparse.csr_array([[0, np.nan]])
    with pytest.raises(nb.NonFiniteError, match="subgradient of part 1 was not finite"):
        nb.minimize(nb.Sum([lambda x: (0, good), lambda x: (0, bad)]), [0, 0])
    with pytest.raises(ValueError, match=r"part 0: a sparse .* \(3,\).* got shape \(1, 2\)"):
        nb.minimize(nb.Sum([lambda x: (0, good)]), [0, 0, 0])
    with pytest.raises(ValueError, match=r"must have shape \(2, 2\).* got shape \(1, 2\)"):
        nb.minimize(nb.Sum(lambda x: ([0, 0], good)), [0, 0])


def test_the_users_sparse_matrix_is_left_as_it_was():
    slopes = sparse.csr_array(([1.0, 0, 2, 3], [1, 0, 1, 1], [0, 2, 4]), (2, 2))
    assert nb.Sum(lambda x: ([0, 0], slopes))([0, 0])[1].tolist() == [0, 6]
    assert (slopes.data.tolist(), slopes.indices.tolist()) == ([1, 0, 2, 3], [1, 0, 1, 1])


def test_more_parts_than_groups_stay_sparse():
    centres = np.random.default_rng(0).normal(size=3003)
    own = np.arange(centres.size) % 3

    def parts(x):
        slopes = np.sign(x[own] - centres), own, np.arange(own.size + 1)
        return abs(x[own] - centres), sparse.csr_array(slopes)

    result = nb.minimize(nb.Sum(parts), np.zeros(3))
    assert result.x == pytest.approx(np.median(centres.reshape(-1, 3), axis=0), abs=1e-4)


@pytest.mark.slow
def test_a_large_dual_is_solved_with_a_proof():
    job = location(250, 2500)
    result, optimum = solve(job), job.optimum()
    assert runs(result) == ["structured: certified"]
    assert result.nfev < 200
    assert -1e-9 * optimum <= optimum - result.fun <= result.certificate.error <= 1e-6 * optimum


@pytest.mark.slow
def test_memory_follows_the_nonzeros():
    job = location(2000, 20_000)
    tracemalloc.start()
    try:
        solve(job, maxfev=8, check=False)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2000 * 20_000 * 8 / 4  # One full round would take four times this.


@pytest.mark.usefixtures("_by_sweeps")
@pytest.mark.parametrize("family", sums.SIZES, ids=lambda family: family.__name__)
@pytest.mark.parametrize("limit", [("_MOST_CUTS", 300), ("_MOST_CUTS", 12), ("_MOST_NONZEROS", 0)])
def test_sweeps_give_the_optimum_and_the_primal(family, limit, monkeypatch):
    monkeypatch.setattr(masters, *limit)
    job = family(np.random.default_rng(1), 30, 24)
    direction = nb.minimize if job.sense > 0 else nb.maximize
    result = direction(nb.Sum(job.parts), np.zeros(job.n), bounds=job.bounds)
    assert result.fun == pytest.approx(job.optimum, rel=1e-6)
    assert result.stats["structured: certified"] == len(runs(result)) == 1
    if job.sense < 0:
        assert max(job.judge_primal(result.primal, result.fun)) < 1e-6


def behind_walls(x):
    excess = SIDE_ROWS @ x + 50
    if excess.max() > 1e-9:
        raise nb.OutsideDomain(sparse.csr_array(SIDE_ROWS[[excess.argmax()]]), -50)
    return 0, np.zeros(x.size)


@pytest.mark.parametrize(
    "options",
    [
        {"constraints": nb.LinearConstraint(SIDE_ROWS, -50, -50)},
        {"constraints": nb.NonlinearConstraint(lambda x: (x @ x - 100, 2 * x))},
        {"f": nb.Sum([SMALL.as_sum(), behind_walls])},
    ],
    ids=["equalities", "ball", "walls"],
)
def test_sweeps_agree_with_the_active_set_under_constraints(options, request):
    exact = solve(SMALL, **options)
    request.getfixturevalue("_by_sweeps")
    swept = solve(SMALL, **options)
    assert swept.fun == pytest.approx(exact.fun, rel=1e-6)
    assert swept.maxcv < 1e-7


@pytest.mark.usefixtures("_by_sweeps")
def test_the_active_set_takes_over_from_sweeps_that_fail(monkeypatch):
    monkeypatch.setattr(masters, "_MOST_MISSES_WITH_SUCCESSOR", -1)
    result = solve(SMALL)
    assert runs(result) == ["structured: rounding", "structured: certified"]


def test_a_few_parts_in_very_many_variables_are_solved_as_their_total():
    centres = np.random.default_rng(0).normal(size=(3, 2500))
    f = nb.Sum(lambda x: (((x - centres) ** 2).sum(axis=1), 2 * (x - centres)))
    assert runs(nb.minimize(f, np.zeros(2500))) == ["black box: certified"]


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("seed", range(3))
def test_a_smooth_part_among_polyhedral_ones_is_learnt(seed, form):
    job = large_sums.traffic(np.random.default_rng(seed), 4, 12)
    f = nb.Sum(lambda x: (job.parts(x)[0], form(job.parts(x)[1])))
    result, total = solve(job, f), solve(job, f.__call__)
    assert result.fun == pytest.approx(total.fun, rel=1e-6)
    assert result.nfev < total.nfev / 3


def test_a_separable_part_with_kinks_is_solved_though_it_looks_smooth():
    centres = np.random.default_rng(0).normal(size=(4, 10))

    def parts(x):
        values = ((x - centres) ** 2).sum(axis=1) + abs(x).sum()
        return values, 2 * (x - centres) + np.sign(x)

    mean = centres.mean(axis=0)
    result = nb.minimize(nb.Sum(parts), np.ones(10))
    assert result.x == pytest.approx(np.sign(mean) * np.maximum(abs(mean) - 0.5, 0), abs=1e-3)


def test_slopes_that_cancel_but_for_rounding_lead_nowhere():
    f = nb.Sum([lambda x: (5 + (0.1 + 0.2) * x[0], [0.1 + 0.2])], linear=[-0.3])
    assert nb.maximize(f, [0.0], bounds=(0, None)).fun == pytest.approx(5)


@pytest.mark.parametrize("options", [{}, {"limited_memory": True}])
def test_the_callback_sees_primals_that_approach_the_last(options):
    job, violations = sums.assignment(np.random.default_rng(0), 60, 12), []

    def watch(state):
        violations.append(job.judge_primal(state.primal, state.fun or 1)[0])

    f = nb.Sum(job.parts)
    result = nb.maximize(f, np.zeros(12), bounds=job.bounds, callback=watch, **options)
    assert violations[0] > 1e-2
    assert violations[-1] == job.judge_primal(result.primal, result.fun)[0] < 1e-6


def test_a_primal_is_worked_out_only_if_the_callback_reads_it():
    additions, states = [], []

    class Plan(float):
        def __rmul__(self, share):
            return Plan(share * float(self))

        def __add__(self, other):
            additions.append(self)
            return Plan(float(self) + other)

    def keep(state):
        assert not additions
        states.append(state)

    parts = [lambda x, c=c: (abs(x[0] - c), np.sign(x - c), Plan(x[0])) for c in (1, 2, 7)]
    nb.minimize(nb.Sum(parts), [0.3], callback=keep)
    with pytest.raises(RuntimeError, match="must be read in the callback"):
        _ = pickle.loads(pickle.dumps(states[0])).primal


def test_a_plain_function_has_no_primal_in_the_callback():
    states = []
    nb.minimize(lambda x: (abs(x).sum(), np.sign(x)), [1.0], callback=states.append)
    assert states[0].primal is None


@pytest.mark.parametrize("options", [{}, {"limited_memory": True}, {"maxfev": 3}])
def test_an_inner_scenarios_primal_is_its_answer_at_the_result(options):
    parts = [nb.BendersPart([1], [[1]], demand, None, linking=[[1]]) for demand in (2, 5, 9)]
    f = nb.Sum([parts[0], nb.Sum(parts[1:], linear=[1.5])])
    result = nb.minimize(f, [0.0], bounds=(0, None), check=False, **options)
    ys = np.concatenate([result.primal[0], *result.primal[1]])
    assert ys == pytest.approx(np.maximum([2, 5, 9] - result.x, 0))


def test_a_lone_subproblem_is_a_function_and_knows_its_sense():
    part = nb.BendersPart([1], [[1]], 2, None, linking=[[1]])
    assert nb.minimize(part, [0.0], bounds=(0, 1)).primal == [pytest.approx([1])]
    with pytest.raises(ValueError, match=r"BendersPart is convex, so it needs nsbundle\.minimize"):
        nb.maximize(nb.Sum([nb.Sum([part])]), [0.0])


@pytest.mark.usefixtures("_by_sweeps")
def test_zeros_in_full_subgradients_take_no_room_from_the_cuts(monkeypatch):
    job = large_sums.fixed_charge(np.random.default_rng(0), 6, 20, 40, 0.5)
    monkeypatch.setattr(masters, "_MOST_NONZEROS", 10 * 20 * 240)
    full = nb.Sum(lambda x: (job.parts(x)[0], job.parts(x)[1].toarray()), linear=job.linear)
    assert solve(job, full).nfev <= 1.2 * solve(job).nfev
