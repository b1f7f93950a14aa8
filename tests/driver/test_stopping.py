"""No work is lost to an interrupt, an exception or a time limit."""

import itertools
import sys
import time

import numpy as np
import pytest
from helpers import Spy, every_method, l1, minimize

import nsbundle as nb

MAXQUAD = nb.problems.get("maxquad")


def failing(fun, call, error=KeyboardInterrupt):
    calls = itertools.count(1)

    def fails(x):
        if next(calls) >= call:
            raise error
        return fun(x)

    return fails


@every_method
@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_an_exception_leaves_the_best_point_and_the_trace(method, error):
    spy = Spy(MAXQUAD.fun)
    with pytest.raises(error, match="partial_result") as caught:
        minimize(failing(spy, 6, error), MAXQUAD.x0, method=method, hess=MAXQUAD.hess, record=True)
    result = nb.partial_result(caught.value)
    assert (result.status, result.nfev, result.trace.fun.tolist()) == (13, 5, spy.values)
    assert result.fun == min(spy.values) == MAXQUAD.fun(result.x)[0]


@pytest.mark.parametrize(
    "solve",
    [
        lambda fun: nb.minimize(nb.Sum([fun] + [lambda x: (0, 0 * x)] * 3), MAXQUAD.x0),
        lambda fun: nb.minimize(nb.Max(fun), MAXQUAD.x0),
        lambda fun: nb.pmin(fun, MAXQUAD.x0),
        lambda fun: nb.classic.pbunu(fun, MAXQUAD.x0),
        lambda fun: nb.minimize(lambda x: fun(x)[0], MAXQUAD.x0, jac="2-point"),
        lambda fun: nb.minimize(
            fun, MAXQUAD.x0, constraints=nb.NonlinearConstraint(lambda x: (x @ x - 99, 2 * x))
        ),
    ],
)
def test_so_it_does_in_every_form_of_solve(solve):
    with pytest.raises(KeyboardInterrupt) as caught:
        solve(failing(MAXQUAD.fun, 6))
    result = nb.partial_result(caught.value)
    assert result.fun == MAXQUAD.fun(result.x)[0] <= MAXQUAD.fun(MAXQUAD.x0)[0]


def test_primals_that_do_not_add_leave_the_best_point():
    def part(x):
        return *l1(x), np.ones(2 + (x[0] < 1))

    with pytest.raises(ValueError, match="shapes") as caught:
        nb.minimize(nb.Sum([part] * 3 + [lambda x: (x[0], [1])]), [5.0])
    assert nb.partial_result(caught.value).fun == pytest.approx(1)


def test_without_an_evaluation_there_is_no_result():
    with pytest.raises(KeyboardInterrupt) as caught:
        nb.minimize(failing(l1, 1), [3.0])
    assert nb.partial_result(caught.value) is None
    assert nb.partial_result(ValueError()) is None


def test_at_a_prompt_it_finds_the_last_exception(monkeypatch):
    with pytest.raises(KeyboardInterrupt) as caught:
        nb.maximize(failing(lambda x: (x[0], [1]), 2), [3.0])
    for name in ("last_exc", "last_value"):
        monkeypatch.setattr(sys, name, caught.value, raising=False)
    assert nb.partial_result().fun == 3


def test_of_nested_solves_it_is_the_outer_one():
    inner = failing(l1, 40)

    def outer(x):
        return MAXQUAD.fun(x)[0] + nb.minimize(inner, [3.0]).fun, MAXQUAD.fun(x)[1]

    with pytest.raises(KeyboardInterrupt) as caught:
        nb.minimize(outer, MAXQUAD.x0)
    assert nb.partial_result(caught.value).x.size == 10


@every_method
@pytest.mark.parametrize("jac", [True, "2-point"])
def test_the_time_limit_ends_like_the_evaluation_limit(method, jac, monkeypatch):
    spy = Spy(MAXQUAD.fun)
    monkeypatch.setattr(time, "monotonic", lambda: len(spy.values))  # a second a call
    with pytest.raises(nb.TimeLimitError, match="maxtime") as caught:
        minimize(
            spy if jac is True else lambda x: spy(x)[0],
            MAXQUAD.x0,
            method=method,
            jac=jac,
            maxtime=4,
        )
    result = caught.value.result
    assert (result.status, result.nfev, len(spy.values)) == (nb.Status.TIME_LIMIT, 4, 4)
    assert np.isfinite(result.fun)
