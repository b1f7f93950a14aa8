"""BendersPart and LagrangianPart."""

import _thread
import gc
import multiprocessing
import pickle
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import highspy
import numpy as np
import pytest
from random_programs import (
    INFEASIBLE,
    OPTIMAL,
    UNBOUNDED,
    check_blocks,
    check_integer_block,
    check_two_stage,
)
from scipy import sparse

import nsbundle as nb
from nsbundle.methods.auto.structured import programs
from nsbundle.subproblems import highs, integer, linear


def scenarios(count, rows=12, columns=30):
    """Return covering LPs on one matrix, in which x supplies the first three rows."""
    random = np.random.default_rng(0)
    A, c = random.integers(0, 3, (rows, columns)), random.integers(1, 4, columns) / count
    demands = random.uniform(1, 9, (count, rows))
    return [nb.BendersPart(c, A, demand, None, linking=np.eye(rows, 3)) for demand in demands]


def solve(parts, executor=None):
    return nb.minimize(nb.Sum(parts, executor, linear=[0.05] * 3), np.zeros(3), bounds=(0, None))


def wall_of(part, x):
    with pytest.raises(nb.OutsideDomain) as caught:
        part(x)
    return caught.value


@pytest.fixture
def models(monkeypatch):
    """Keep every HiGHS model that is made."""
    made, make = [], highs._Model
    monkeypatch.setattr(highs, "_Model", lambda: made.append(make()) or made[-1])
    return made


@pytest.mark.parametrize(
    ("check", "statuses"),
    [
        (check_two_stage, {OPTIMAL, INFEASIBLE}),
        (check_blocks, {OPTIMAL}),
        (check_integer_block, {OPTIMAL, UNBOUNDED}),
    ],
)
def test_random_programs_agree_with_the_whole_program(check, statuses):
    assert {check(seed) for seed in range(80)} == statuses


def test_a_scenarios_primal_is_its_answer_at_the_solution():
    parts = [nb.BendersPart([1], [[1]], demand, None, linking=[[1]]) for demand in (2, 5, 9)]
    result = nb.minimize(nb.Sum(parts, linear=[1.5]), [0.0], bounds=(0, None))
    assert np.concatenate(result.primal) == pytest.approx([0, 0, 4])


@pytest.mark.parametrize("cost", [1e-12, 1, 1e22])
@pytest.mark.parametrize("size", [1e-12, 1, 1e12])
@pytest.mark.parametrize("row", [1e-14, 1, 1e7])
def test_units_do_not_matter(cost, size, row):
    c, A, bounds = [cost, 1.001 * cost], [[row, row]], (0, 2 * size)
    part = nb.BendersPart(c, A, 5 * size * row, None, linking=[[row]], bounds=bounds)
    value, slope, y = part([2 * size])
    assert [value / cost / size, *slope / cost, *y / size] == pytest.approx([3.001, -1.001, 2, 1])
    wall = wall_of(part, [0.999 * size])
    assert [*wall.a, wall.b / size] == pytest.approx([-1, -1])


def test_a_small_demand_is_met_among_huge_limits():
    lb, ub = [1e-3, None, None], [None, 1e12, 1e12]
    part = nb.BendersPart([1], np.ones((3, 1)), lb, ub, linking=np.eye(3, 1), bounds=(0, 1e12))
    assert part([0.0])[0] == pytest.approx(1e-3)


def test_an_x_that_is_zero_but_for_rounding_is_no_trouble():
    part = nb.BendersPart([3, 1], [[1, 0]], 0, None, linking=[[1]], bounds=[(0, 1), (5, 9)])
    assert part([-1e-40])[0] == pytest.approx(5)


def test_a_small_gain_is_taken_among_huge_penalties():
    part = nb.LagrangianPart([1e9, 1e9, 0], np.ones(3), None, 7, coupling=[[0, 0, 1]])
    assert part([-1e-2])[0] == pytest.approx(-7e-2)


@pytest.mark.parametrize("A", [None, [], np.zeros((0, 2)), sparse.csr_array((0, 2)), [[0, 0]]])
def test_a_block_needs_no_rows(A):
    part = nb.LagrangianPart([3, 1], A, None, 1, coupling=[[-2, 0]], bounds=(1, 1e30))
    assert part([1.0])[0] == 2
    wall = wall_of(part, [2.0])
    assert [*wall.a, wall.b, *wall.ray] == [1, 1.5, 0.5, 0]


@pytest.mark.parametrize("other", [0, 1])
def test_a_row_without_y_limits_x(other):
    part = nb.BendersPart([1], [[0], [other]], [2, 0], [4, 1], linking=[[2], [0]])
    walls = wall_of(part, [0.0]), wall_of(part, [3.0])
    assert [(*wall.a, wall.b) for wall in walls] == [(-1, -1), (1, 2)]


def test_a_scenario_that_no_x_can_mend_makes_the_problem_infeasible():
    linking = [[0.1], [0.2], [-0.3]]  # These cancel only to rounding.
    A = [[1, -1, 0], [0, 1, -1], [-1, 0, 1]]
    part = nb.BendersPart([0, 0, 0], A, 1, None, linking=linking, bounds=None)
    with pytest.raises(nb.InfeasibleError):
        nb.minimize(nb.Sum([part]), [0.0])


def test_an_unbounded_scenario_says_so():
    with pytest.raises(ValueError, match="subproblem is unbounded"):
        nb.BendersPart([-1], [[1]], 0, None, linking=[[1]])([0.0])


@pytest.mark.parametrize(("limit", "integrality"), [(-2, 0), (-2, 1), (1, 1)])
def test_an_infeasible_block_says_so_although_it_has_a_ray(limit, integrality):
    part = nb.LagrangianPart(
        [0, -1], [[2, 0]], limit, limit, coupling=[[1, 1]], integrality=integrality
    )
    with pytest.raises(ValueError, match="subproblem is infeasible"):
        part([0.0])


def test_a_failure_names_the_status(monkeypatch):
    monkeypatch.setitem(linear._OPTIONS, "simplex_iteration_limit", 0)
    with pytest.raises(RuntimeError, match="status is 'Iteration limit reached'"):
        solve(scenarios(3))


def test_a_false_optimum_is_refused(monkeypatch):
    def too_little(*arguments):
        outcome = highs.run_highs(*arguments)
        return outcome._replace(y=0.9999 * outcome.y)

    monkeypatch.setattr(linear, "run_highs", too_little)
    with pytest.raises(RuntimeError, match="'Optimal', but its answer does not hold up"):
        scenarios(1)[0](np.zeros(3))


def test_a_false_ray_is_refused(monkeypatch):
    def infeasible(program, *arguments):
        return highs.Outcome(highs.ModelStatus.kInfeasible, ray=np.ones(program.matrix.shape[0]))

    monkeypatch.setattr(linear, "run_highs", infeasible)
    with pytest.raises(RuntimeError, match="'Infeasible', but its answer does not hold up"):
        scenarios(1)[0](np.zeros(3))


def test_a_ray_is_found_where_highs_gives_none(monkeypatch):
    def without_ray(*arguments):
        return highs.run_highs(*arguments)._replace(ray=np.zeros(0))

    monkeypatch.setattr(linear, "run_highs", without_ray)
    cut = wall_of(nb.BendersPart([1], [[1]], 5, None, linking=[[2]], bounds=(0, 1)), [0.0])
    wall = wall_of(nb.LagrangianPart([1, 2], [[1, -1]], 0, 1, coupling=[[-1, 0]]), [4.0])
    assert [*cut.a, cut.b] == [-1, -2]
    assert [*wall.a, wall.b, *wall.ray] == [1, 3, 1, 1]


@pytest.mark.parametrize("unit", [1e-9, 1])
def test_a_knapsack_has_no_gap(unit):
    random = np.random.default_rng(0)
    weights = random.integers(1000, 2000, 25)
    gains, room = 1000 * weights + random.integers(0, 100, 25), weights.sum() // 2
    best = np.zeros(room + 1)
    for weight, gain in zip(weights, gains, strict=True):
        best[weight:] = np.maximum(best[weight:], best[:-weight] + gain)
    part = nb.LagrangianPart(
        np.zeros(25), weights, None, room, coupling=-gains, bounds=(0, 1), integrality=1
    )
    assert part([unit])[0] == pytest.approx(-unit * best[-1], rel=1e-12, abs=0)


def test_endless_branching_is_an_error(monkeypatch):
    monkeypatch.setattr(integer, "_MOST_NODES", 50)
    row = np.sqrt([2, 3, 5]) * [1, 1, -1]  # Integers bring it ever nearer to the limit.
    part = nb.LagrangianPart(row, row, np.pi, None, coupling=np.ones(3), integrality=1)
    with pytest.raises(RuntimeError, match="Give every integer finite bounds"):
        part([0.0])


@pytest.mark.parametrize("big", [1e3, 1e6, 1e9])
def test_a_fixed_charge_is_paid_in_full(big):
    A, bounds = [[1, -big], [1, 0]], [(0, None), (0, 1)]
    part = nb.LagrangianPart(
        [0, 5], A, None, [0, 1], coupling=[[-1, 0]], bounds=bounds, integrality=[0, 1]
    )
    assert [part([4.0])[0], part([7.0])[0]] == pytest.approx([0, -2])


@pytest.mark.parametrize(("integrality", "least"), [(2, 2.5), (3, 3)])
def test_a_semi_continuous_variable_is_off_or_within_its_bounds(integrality, least):
    bounds = [(2.5, 9), (0, None)]
    part = nb.LagrangianPart(
        [1, 0], [[1, 1]], 1, None, coupling=[[0, 1]], bounds=bounds, integrality=[integrality, 0]
    )
    assert [*part([2.0])[2], *part([4.0])[2]] == pytest.approx([0, 1, least, 0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"c": [1, np.nan]}, r"c\[1\] is nan"),
        ({"c": []}, "c must be a vector"),
        ({"A": [[1, 1, 1]]}, "A must have 2 columns"),
        ({"A": np.ones((1, 1, 2))}, "A must be a matrix"),
        ({"A": sparse.csr_array([[1, np.inf]])}, r"A\[0, 1\] is inf"),
        ({"lb": [0, 0]}, "have length 1"),
        ({"ub": np.nan}, "contain NaN"),
        ({"lb": 2}, "row 0 must be at least 2 and at most 1"),
        ({"bounds": (np.inf, None)}, "variable 0 must be at least inf"),
        ({"bounds": [(0, 1)] * 3}, "2 such pairs"),
        ({"coupling": [[1]]}, "coupling must have 2 columns"),
        ({"coupling": None}, "a row of coupling for each entry of x"),
        ({"integrality": [1, 1, 1]}, "integrality must be a scalar or have length 2"),
        ({"integrality": 0.5}, "integrality must hold 0"),
        ({"integrality": 2}, "needs its bounds within"),
        ({"integrality": 1, "bounds": (0.2, 0.8)}, "variable 0 must be at least 1"),
    ],
)
def test_bad_data_are_refused_at_once(change, message):
    data = {"c": [1, 1], "A": [[1, 1]], "lb": 0, "ub": 1, "coupling": [[1, 1]]}
    with pytest.raises(ValueError, match=message):
        nb.LagrangianPart(**data | change)


def test_linking_and_x_must_fit():
    with pytest.raises(ValueError, match="linking must have 1 rows"):
        nb.BendersPart([1], [[1]], 0, 1, linking=np.eye(2))
    with pytest.raises(ValueError, match="x must have length 3"):
        scenarios(1)[0](np.zeros(4))


def test_repeated_sparse_entries_are_added():
    A = sparse.coo_array((np.int8([100, 100]), ([0, 0], [0, 0])))
    assert nb.BendersPart([1], A, 400, None, linking=[[1]])([0.0])[0] == 2
    assert A.nnz == 2


def test_later_changes_to_the_arrays_change_only_later_parts():
    c, A, lb, linking = np.ones(1), sparse.coo_array([[1.0]]), np.full(1, 5.0), np.ones((1, 1))
    part = nb.BendersPart(c, A, lb, None, linking=linking)
    for array in (c, A.data, lb, linking, part([1.0])[2]):
        array *= 3
    assert part([1.0])[0] == 4
    assert nb.BendersPart(c, A, lb, None, linking=linking)([1.0])[0] == pytest.approx(12)


def test_scenarios_share_their_matrix_in_a_pickle():
    one, many = (len(pickle.dumps(scenarios(count, 40, 200))) for count in (1, 50))
    assert many < 2 * one


def test_a_part_does_not_grow_with_x():
    coupling = sparse.csr_array(([2.0], ([49_999], [0])), shape=(50_000, 1))
    part = nb.LagrangianPart([-1], [[1]], 0, 3, coupling=coupling)
    assert len(pickle.dumps(part)) < 3000
    assert part(np.zeros(50_000))[1][-1] == 6


def test_the_basis_is_kept_also_in_a_pickle(models):
    (part,) = scenarios(1)
    values = [part(np.ones(3))[0], part(np.ones(3))[0]]
    values.append(pickle.loads(pickle.dumps(part))(np.ones(3))[0])
    assert [model.getInfo().simplex_iteration_count > 0 for model in models] == [True, False, False]
    assert values == pytest.approx([values[0]] * 3)


def test_no_model_waits_for_a_garbage_collection(monkeypatch):
    freed = []

    class Model(highs._Model):
        def __del__(self):
            freed.append(True)

    monkeypatch.setattr(highs, "_Model", Model)
    gc.disable()
    try:
        for part in scenarios(10):
            part(np.ones(3))
    finally:
        gc.enable()
    assert len(freed) >= 9  # The helper thread may still hold the last.


def test_threads_give_the_serial_result_bit_for_bit():
    with ThreadPoolExecutor(3) as pool:
        threaded, serial = solve(scenarios(12), pool), solve(scenarios(12))
    assert np.array_equal(threaded.x, serial.x)
    assert np.array_equal(threaded.primal, serial.primal)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*")
def test_used_parts_work_in_forked_processes():
    parts = scenarios(4)
    serial = solve(parts)
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
        assert solve(parts, pool).fun == pytest.approx(serial.fun)


@pytest.mark.slow
def test_dask_gives_the_serial_result_bit_for_bit():
    distributed = pytest.importorskip("distributed")
    with distributed.Client(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as client:
        assert np.array_equal(solve(scenarios(6), client).x, solve(scenarios(6)).x)


def test_the_users_own_models_choose_their_threads():
    def between_parts():
        (part,) = scenarios(1)
        before = part(np.ones(3))[0]
        own = highspy.Highs()
        own.setOptionValue("output_flag", False)
        own.setOptionValue("threads", 3)
        own.addVar(0, 1)
        return own.run(), part(np.ones(3))[0] - before

    with ThreadPoolExecutor(1) as pool:  # Other tests may have fixed this thread's number.
        assert pool.submit(between_parts).result() == (highspy.HighsStatus.kOk, pytest.approx(0))


def test_ctrl_c_ends_a_long_subproblem(models):
    A = np.random.default_rng(0).integers(0, 100, (6, 50))  # A market split is very hard.
    half = A.sum(axis=1) // 2
    part = nb.LagrangianPart(np.ones(50), A, half, half, coupling=A, bounds=(0, 1), integrality=1)
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        part(np.zeros(6))
    assert scenarios(1)[0](np.ones(3))[0] > 0
    assert models[0].getModelStatus() == highs.ModelStatus.kInterrupt


def test_parts_and_sparse_rows_share_the_thread_of_highs():
    """The master problem's proof is an LP too, and a thread's first run fixes HiGHS's pool."""
    part = nb.BendersPart([1], [[1]], 2, None, linking=[[1]])
    cuts = programs.Program(sparse.csr_array([[1.0, -1], [-1, -1]]), np.zeros(2), np.zeros(2, bool))

    def one_after_the_other():
        programs._solve_linear(cuts, 1, 1e-7)
        return part([0.0])[0]

    with ThreadPoolExecutor(1) as fresh_thread:
        assert fresh_thread.submit(one_after_the_other).result() == pytest.approx(2)
