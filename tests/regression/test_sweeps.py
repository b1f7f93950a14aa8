"""Running solvers on problems."""

import contextlib
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pytest
from helpers import l1

import nsbundle as nb
from nsbundle.regression.results import runfile
from nsbundle.regression.results.runs import Outcome

pytestmark = pytest.mark.slow

SMALL = ["cb2", "shor", "maxquad"]
OWN = nb.problems.Problem("own", l1, [3.0, -2.0])


def one_row(solver, problem=OWN, **settings):
    return nb.run({"s": solver}, problem, noise_runs=0, **settings)["s"].rows[0]


def raises(fun, x0):
    fun(x0)
    raise RuntimeError("broken")


def hangs(fun, x0):
    fun(x0)
    time.sleep(600)


@pytest.mark.parametrize(
    ("solver", "failure"),
    [
        (raises, "RuntimeError: broken"),
        (hangs, "timed out after 1 s"),
        (lambda fun, x0: fun(x0)[0] - 1, "evaluated at no feasible point"),
        (lambda fun, x0: (x0 + 10, fun(x0)[0]), "for a point where"),
        (lambda fun, x0: (fun(x0), fun(x0[:1])), "must have shape"),
    ],
)
def test_a_faulty_solver_is_a_failed_row_with_its_best_point(solver, failure):
    runs = nb.run({"faulty": solver, "sound": "pbun"}, OWN, timeout=1, noise_runs=0)
    (row,) = runs["faulty"]
    assert failure in row.failure
    assert (row.fun, row.x) == (5.0, (3.0, -2.0))
    assert runs["sound"].rows[0].failure is None


def test_the_budget_holds_against_a_solver_that_catches_errors():
    def endless(fun, x0):
        while True:
            with contextlib.suppress(Exception):
                x0 -= 0.1 * fun(x0)[1]

    row = one_row(endless, budget=17)
    assert (row.nfev, row.out_of_budget, row.failure) == (17, True, None)
    assert row.fun == min(row.values)
    assert OWN.x0.tolist() == [3, -2]


def test_a_solver_gets_what_its_signature_takes():
    def solver(fun, x0, hess, bounds, constraints):
        return nb.pnew(fun, x0, hess=hess, bounds=bounds, constraints=constraints)

    problem = nb.problems.get("test22", 2)
    assert one_row(solver, problem).values == one_row("pnew", problem).values


def test_infeasible_points_do_not_count():
    boxed = nb.problems.Problem("boxed", l1, [3.0, 3.0], bounds=(2, None))
    row = one_row(lambda fun, x0: [fun(x0), fun(np.ones(2)), None][-1], boxed)
    assert (row.fun, row.best_so_far().tolist()) == (4, [4, 4])


@contextlib.contextmanager
def dask_executor():
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as c:
        yield c.get_executor()


@pytest.mark.filterwarnings("ignore:Port .* is already in use", "ignore::ResourceWarning")
@pytest.mark.parametrize(
    "executor",
    [ThreadPoolExecutor, lambda: ProcessPoolExecutor(2, get_context("spawn")), dask_executor],
    ids=["threads", "processes", "dask"],
)
def test_every_executor_writes_the_same_file(executor, tmp_path):
    solvers = {"pbun": "pbun", "mine": lambda fun, x0: nb.pvar(fun, x0)}
    nb.run(solvers, SMALL, noise_runs=2, path=tmp_path / "serial.json")
    with executor() as pool:
        nb.run(solvers, SMALL, noise_runs=2, path=tmp_path / "pooled.json", executor=pool)
    assert (tmp_path / "serial.json").read_bytes() == (tmp_path / "pooled.json").read_bytes()


def test_an_interrupted_sweep_resumes(tmp_path):
    sizes, path = [], tmp_path / "run.json"

    def solver(fun, x0):
        sizes.append(x0.size)
        if len(sizes) == 3:
            raise KeyboardInterrupt
        return nb.pbun(fun, x0)

    with pytest.raises(KeyboardInterrupt):
        nb.run(solver, SMALL, noise_runs=0, path=path)
    kept = nb.load_runs(path)["solver"]
    assert (len(kept), kept.complete) == (2, False)
    with pytest.raises(ValueError, match="interrupted sweep with other"):
        nb.run(solver, SMALL, noise_runs=0, path=path, budget=9)

    resumed = nb.run(solver, SMALL, noise_runs=0, path=path)
    assert sizes == [2, 5, 10, 10]
    assert resumed == nb.load_runs(path) == nb.run(solver, SMALL, noise_runs=0)


def test_a_file_of_another_kind_is_not_overwritten(tmp_path):
    (tmp_path / "thesis.tex").write_text("precious")
    with pytest.raises(ValueError, match="will not overwrite"):
        nb.run("pbun", SMALL, path=tmp_path / "thesis.tex")


@pytest.mark.parametrize(
    ("solvers", "problems", "settings", "message"),
    [
        ("pbum", SMALL, {}, "pbun"),
        (3, SMALL, {}, "a solver is"),
        ([], SMALL, {}, "no solvers"),
        ("pbun", [], {}, "no problems"),
        ("pbun", [OWN, OWN], {}, "two problems"),
        ("pbun", SMALL, {"budget": 0}, "budget"),
    ],
)
def test_bad_arguments(solvers, problems, settings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        nb.run(solvers, problems, **settings)


def weighted(weight):
    return lambda fun, x0: nb.pbun(fun, x0, distance_weight=weight)


def with_options(**options):
    return lambda fun, x0: nb.pbun(fun, x0, **options)


@pytest.mark.parametrize(
    ("first", "second", "difference"),
    [
        (weighted(0.25), weighted(0.5), "had weight = 0.25, and now has weight = 0.5"),
        (with_options(ftol=1e-3), with_options(ftol=1e-4), "ftol'] = 0.001"),
        (partial(nb.pbun, max_step=1), partial(nb.pbun, max_step=2), "max_step = 1"),
        (lambda fun, x0: nb.pbun(fun, x0), lambda fun, x0: nb.pvar(fun, x0), "the code of"),
        ("pbun", "pvar", "had pbun, and now has pvar"),
    ],
)
def test_a_sweep_is_not_resumed_with_another_solver(tmp_path, first, second, difference):
    def interrupt(x):
        raise KeyboardInterrupt

    problems = ["cb2", nb.problems.Problem("last", interrupt, [1.0])]
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            nb.run({"mine": first}, problems, noise_runs=0, path=tmp_path / "run.json")
    with pytest.raises(ValueError, match=difference):
        nb.run({"mine": second}, problems, noise_runs=0, path=tmp_path / "run.json")


def test_a_solvers_text_stays_out_of_the_run_file(tmp_path):
    nb.run(
        {"s": partial(logs_in, "open sesame")}, ["cb2"], noise_runs=0, path=tmp_path / "run.json"
    )
    assert "sesame" not in (tmp_path / "run.json").read_text()


def logs_in(password, fun, x0):
    return nb.pbun(fun, x0)


def reads_its_limit(path, fun, x0):
    return nb.pbun(fun, x0, maxfev=int(path.read_text()), check=False)


@pytest.mark.filterwarnings("ignore:Port .* is already in use", "ignore::ResourceWarning")
def test_dask_gives_fresh_rows_and_keeps_tracebacks(tmp_path):
    solvers = {"s": partial(reads_its_limit, tmp_path / "limit"), "raises": raises}
    with dask_executor() as pool:
        for limit in (5, 9):
            (tmp_path / "limit").write_text(str(limit))
            runs = nb.run(solvers, ["shor"], noise_runs=0, executor=pool)
            assert runs["s"].rows[0].nfev == limit
    assert 'raise RuntimeError("broken")' in runs["raises"].rows[0].traceback


def test_a_sweep_writes_each_row_twice_at_most(tmp_path, monkeypatch):
    encoded, encode = [], runfile.encode
    monkeypatch.setattr(runfile, "encode", lambda value: (encoded.append(value), encode(value))[1])
    problems = [nb.problems.Problem(str(k), l1, [k]) for k in range(30)]
    nb.run("pbun", problems, noise_runs=0, path=tmp_path / "run.json")
    assert sum(isinstance(value, Outcome) for value in encoded) == 60
