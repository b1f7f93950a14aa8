"""The textbook family: each solves, each is its own method, and each has its mark."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.optimize
from helpers import Spy, l1, solve

import nsbundle as nb
from nsbundle.methods.textbook import TEXTBOOK, fixed_metric, weighted

TEST19 = [p for p in nb.problems.suite("test19") if p.n <= 20]
CONVEX = [p for p in TEST19 if p.convex]
SHOR = replace(nb.problems.get("shor"), bounds=(-25, 25))


def error(problem, x):
    return (problem.fun(x)[0] - problem.f_best) / (1 + abs(problem.f_best))


def path(method, **options):
    return solve(SHOR, method, record=True, **options).trace.x


def watch(rule, look):
    """Solve with a rule, calling look(rule, bundle, step) at every direction."""

    class Watched(rule):
        def direction(self, bundle):
            step = super().direction(bundle)
            look(self, bundle, step)
            return step

    assert nb.minimize(SHOR.fun, SHOR.x0, method=Watched).nit > 10


def cheap(fun, tolerances):
    """An oracle that uses all of its slack: it answers with an old cut if that is close enough."""
    cuts = []

    def oracle(x, tolerance):
        value, subgradient = fun(x)
        cuts.append((value - subgradient @ x, subgradient))
        offset, slope = next(
            c for c in cuts if c[0] + c[1] @ x >= value - tolerance / 2 or c is cuts[-1]
        )
        tolerances.append(tolerance)
        return offset + slope @ x - tolerance / 2, slope

    return oracle


@pytest.mark.parametrize("method", TEXTBOOK)
@pytest.mark.slow
def test_each_solves_the_convex_problems(method):
    solved = 0
    for problem in CONVEX:
        fun = cheap(problem.fun, []) if method == "inexact" else problem.fun
        bounds = (-25, 25) if method in ("cutting-plane", "level") else None
        result = nb.minimize(fun, problem.x0, method=method, bounds=bounds, check=False)
        solved += error(problem, result.x) <= 1e-4
    assert solved >= 0.8 * len(CONVEX)


def test_each_takes_its_own_path():
    assert len({path(method)[:15].round(9).tobytes() for method in TEXTBOOK}) == len(TEXTBOOK)


@pytest.mark.parametrize("method", ["cutting-plane", "level"])
def test_the_lower_bound_rises_to_the_minimum_and_never_passes_it(method):
    bounds = [solve(SHOR, method, maxiter=k, check=False).lower_bound for k in range(0, 90, 6)]
    assert bounds == sorted(bounds)
    assert SHOR.f_best - 1e-2 < bounds[-1] <= SHOR.f_best + 1e-7
    with pytest.raises(ValueError, match="finite bounds"):
        nb.minimize(l1, [3.0], method=method, bounds=(0, None))


def test_level_steps_end_on_the_level_and_cutting_plane_steps_on_a_corner():
    assert abs(path("cutting-plane")[1]).tolist() == [25] * 5
    (f, g), step = SHOR.fun(SHOR.x0), path("level")[1] - SHOR.x0
    lowest = f - g @ SHOR.x0 - 25 * abs(g).sum()
    assert f + g @ step == pytest.approx((f + lowest) / 2)


def test_conjugate_subgradients_are_the_shortest_in_their_hull():
    def look(rule, bundle, step):
        used = bundle.subgradients[step.weights > 0]
        length_squared = step.subgradient @ step.subgradient
        np.testing.assert_allclose(used @ step.subgradient, length_squared, rtol=1e-4, atol=1e-7)

    watch(fixed_metric.ConjugateSubgradient, look)


def test_epsilon_descent_keeps_its_error_within_epsilon():
    shares = []
    watch(
        fixed_metric.EpsilonDescent, lambda rule, _, step: shares.append(step.error / rule.epsilon)
    )
    assert 0.9 < max(shares) <= 1


def test_generalized_multipliers_solve_the_epsilon_descent_subproblem():
    def look(rule, bundle, step):
        # With the epsilon of (21), no other weights lead to a shorter aggregate.
        p, errors = step.subgradient, bundle.errors
        best = scipy.optimize.linprog(
            bundle.subgradients @ p, [errors], [step.weights @ errors], [np.ones(errors.size)], [1]
        )
        assert best.fun == pytest.approx(p @ p, rel=1e-4, abs=1e-6)

    watch(fixed_metric.GeneralizedCuttingPlane, look)


def test_no_tilt_is_the_proximal_method_and_no_translation_the_generalized_one():
    np.testing.assert_array_equal(path("tilted", kappa=1), path("proximal"))
    np.testing.assert_allclose(path("translated", translation=0), path("generalized-cutting-plane"))


def test_the_proximal_weight_adapts_where_a_fixed_one_crawls():
    counts = [
        nb.minimize(l1, [300.0], method=m).nfev for m in ("proximal", "generalized-cutting-plane")
    ]
    assert counts[0] < 20 < 300 <= counts[1]


def test_bundle_trust_tries_a_good_step_again_before_it_moves():
    centres = []

    class Watched(weighted.BundleTrust):
        def direction(self, bundle):
            centres.append(bundle.x[0])
            return super().direction(bundle)

    trace = nb.minimize(l1, [300.0], method=Watched, record=True).trace
    assert trace.x[:4, 0].tolist() == [300, 299, 296, 284]
    assert centres[:4] == [300, 300, 300, 284]


def test_inexact_asks_for_accuracy_only_as_it_needs_it():
    tolerances = []
    result = nb.minimize(cheap(SHOR.fun, tolerances), SHOR.x0, method="inexact")
    assert tolerances[1] > 1 > 1e-5 > tolerances[-1] > 0
    assert error(SHOR, result.x) <= 1e-6

    solver = nb.Solver("inexact", SHOR.x0)
    solver.tell(*SHOR.fun(solver.ask()))
    assert solver.tolerance == tolerances[1]


@pytest.mark.parametrize("method", ["proximal", "generalized-cutting-plane"])
@pytest.mark.parametrize("nonconvex", ["locality", "deletion"])
@pytest.mark.parametrize("name", ["rosenbrock", "crescent", "elattar"])
def test_nonconvex_problems(method, nonconvex, name):
    problem = nb.problems.get(name)
    assert error(problem, solve(problem, method, nonconvex=nonconvex).x) <= 1e-4


def test_a_users_rule_has_options_and_clear_errors():
    class Fixed(nb.methods.Rule):
        def __init__(self, weight=1.0):
            self.weight = weight

        def direction(self, bundle):
            return bundle.solve(self.weight) if self.weight else -bundle.jac

    spy = Spy(l1)
    assert nb.minimize(spy, [3.0], method=Fixed, weight=4).x == pytest.approx([1])
    assert spy.points[1] == pytest.approx([2.75])
    with pytest.raises(TypeError, match="Did you mean 'weight'"):
        nb.minimize(l1, [3.0], method=Fixed, wieght=4)
    with pytest.raises(TypeError, match="must return a Step"):
        nb.minimize(l1, [3.0], method=Fixed, weight=0)
