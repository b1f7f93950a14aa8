"""What the one loop promises for every method."""

import itertools
import pickle
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import Spy, as_needed, every_method, fingerprint, l1, minimize

import nsbundle as nb

MAXQUAD = nb.problems.get("maxquad")
CB2 = nb.problems.get("cb2")


@every_method
def test_every_budget_is_kept_and_the_best_point_survives(method):
    for maxfev in range(1, 31):
        spy, states = Spy(MAXQUAD.fun), []
        with pytest.raises(nb.EvaluationLimitError, match="maxfev") as caught:
            minimize(spy, MAXQUAD.x0, method=method, maxfev=maxfev, callback=states.append)
        result = caught.value.result
        assert result.nfev == len(spy.points) == maxfev
        assert result.fun == MAXQUAD.fun(result.x)[0]
        # Difference probes, which are not candidates, lie within 1e-7 of one.
        slack = 1e-6 * (method in ("pnew", "feasible-newton"))
        if method != "inexact":  # It ranks the points by their values plus their tolerances.
            assert result.fun == pytest.approx(min(spy.values), rel=slack)
        assert len(states) == result.nit
        assert not states or np.array_equal(states[-1].x, result.x)


@every_method
def test_the_iteration_limit_and_check(method):
    result = minimize(MAXQUAD.fun, MAXQUAD.x0, method=method, maxiter=3, check=False)
    assert (result.status, result.nit, result.success) == (12, 3, False)
    with pytest.raises(nb.IterationLimitError) as caught:
        minimize(MAXQUAD.fun, MAXQUAD.x0, method=method, maxiter=3)
    assert fingerprint(pickle.loads(pickle.dumps(caught.value)).result) == fingerprint(result)


@every_method
def test_the_callback_sees_every_iteration_and_changes_nothing(method):
    seen = []

    def callback(state):
        seen.append((state.nit, state.x.copy()))
        state.x[:] = np.nan

    result = minimize(CB2.fun, CB2.x0, method=method, callback=callback)
    assert [nit for nit, _ in seen] == list(range(1, result.nit + 1))
    np.testing.assert_array_equal(seen[-1][1], result.x)
    assert fingerprint(result) == fingerprint(minimize(CB2.fun, CB2.x0, method=method))


@every_method
def test_stop_iteration(method):
    states = []

    def callback(state):
        states.append(state)
        if state.nit == 4:
            raise StopIteration

    result = minimize(MAXQUAD.fun, MAXQUAD.x0, method=method, callback=callback)
    assert (result.status, result.success, result.nit) == (13, False, 4)
    np.testing.assert_array_equal(result.x, states[-1].x)


@every_method
def test_a_target_of_zero_is_a_target(method):
    result = minimize(MAXQUAD.fun, MAXQUAD.x0, method=method, f_target=0.0)
    assert result.status == nb.Status.TARGET_REACHED
    assert MAXQUAD.f_best + 1e-3 < result.fun == MAXQUAD.fun(result.x)[0] <= 0


@every_method
def test_record(method):
    spy = Spy(CB2.fun)
    result = minimize(spy, CB2.x0, method=method, record=True)
    assert len(result.trace) == result.nfev
    np.testing.assert_array_equal(result.trace.x, spy.points)
    np.testing.assert_array_equal(result.trace.fun, spy.values)
    np.testing.assert_array_equal(result.trace.jac[3], CB2.fun(spy.points[3])[1])


@pytest.mark.parametrize(
    ("method", "culprit"),
    [
        *itertools.product(nb.methods.available(), ["fun", "callback"]),
        *itertools.product(["pnew", "feasible-newton"], ["hess"]),
    ],
)
@pytest.mark.parametrize("error", [ZeroDivisionError("mine"), KeyboardInterrupt()])
def test_the_users_exception_passes_untouched(method, culprit, error, capfd):
    functions = {"fun": MAXQUAD.fun, "hess": MAXQUAD.hess, "callback": id}
    original, calls = functions[culprit], []

    def failing(argument):
        calls.append(argument)
        if len(calls) == 3:
            raise error
        return original(argument)

    with pytest.raises(type(error)) as caught:
        minimize(x0=MAXQUAD.x0, method=method, **{**functions, culprit: failing})
    assert caught.value is error
    assert len(calls) == 3
    assert capfd.readouterr().err == ""


@every_method
def test_the_function_may_overwrite_x_and_reuse_its_buffer(method):
    buffer = np.empty(2)

    def careless(x):
        value, buffer[:] = CB2.fun(x)
        x[:] = np.nan
        return value, buffer

    x0 = CB2.x0.copy()
    result = minimize(careless, x0, method=method)
    assert fingerprint(result) == fingerprint(minimize(CB2.fun, CB2.x0, method=method))
    np.testing.assert_array_equal(x0, CB2.x0)


@every_method
@pytest.mark.slow
def test_threads_and_nested_solves(method):
    def solve(centre, disturb=lambda: None):
        def fun(x):
            disturb()
            return l1(x, centre)

        return fingerprint(minimize(fun, [5.0, -1.0], method=method))

    serial = [solve(0.0), solve(3.0)]
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(solve, [0.0, 3.0], [lambda: time.sleep(1e-4)] * 2)) == serial
    assert solve(0.0, lambda: solve(3.0)) == serial[0]


@every_method
@pytest.mark.slow
def test_a_solver_may_be_pickled_at_every_step(method):
    problem = nb.problems.get("pentagon")
    options = {"bounds": as_needed(method, problem.x0), "constraints": problem.constraints}
    solver = nb.Solver(method, problem.x0, maxfev=60, **options)
    while not solver.done:
        x = solver.ask()
        solver = pickle.loads(pickle.dumps(solver))
        solver.tell(*problem.fun(x))
    direct = minimize(problem.fun, problem.x0, method=method, maxfev=60, check=False, **options)
    assert fingerprint(solver.result) == fingerprint(direct)


def test_a_solver_refuses_calls_out_of_turn():
    solver = nb.Solver("pbun", CB2.x0)
    with pytest.raises(RuntimeError, match="must follow ask"):
        solver.tell(*CB2.fun(CB2.x0))
    with pytest.raises(RuntimeError, match="not done"):
        solver.result  # noqa: B018
    x = solver.ask()
    with pytest.raises(ValueError, match="shape"):
        solver.tell(1.0, [1.0])
    solver.tell(*CB2.fun(x))
    solver.stop()
    assert (solver.result.status, solver.result.nfev) == (13, 1)
    with pytest.raises(RuntimeError, match="done"):
        solver.ask()


def test_a_solver_goes_on_after_its_hessian_raised():
    failures = [OSError()]

    def hess(x):
        if failures:
            raise failures.pop()
        return CB2.hess(x)

    solver = nb.Solver("pnew", CB2.x0, hess=hess)
    with pytest.raises(OSError):  # noqa: PT011
        solver.tell(*CB2.fun(solver.ask()))
    with pytest.raises(RuntimeError, match="must follow ask"):
        solver.tell(*CB2.fun(CB2.x0))
    while not solver.done:
        solver.tell(*CB2.fun(solver.ask()))
    assert fingerprint(solver.result) == fingerprint(nb.pnew(CB2.fun, CB2.x0, hess=CB2.hess))
