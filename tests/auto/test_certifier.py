"""The certifier and the rules of the certificate, by themselves and on inputs that test them."""

import numpy as np
import pytest
from helpers import l1
from scipy.optimize import linprog

import nsbundle as nb
from nsbundle.compiled import certificate
from nsbundle.compiled.auto import AUTO_OPTIONS
from nsbundle.core.oracles.parts import Round
from nsbundle.core.oracles.precision import Precision
from nsbundle.core.protocol import Task
from nsbundle.core.region.constraints import read_region
from nsbundle.core.result import Multipliers
from nsbundle.methods.auto.certify import certify
from nsbundle.methods.auto.endings import Candidate, Reason, Slopes
from nsbundle.methods.auto.evaluations import Evaluation
from nsbundle.methods.auto.ledger import Ledger
from nsbundle.methods.auto.walls import Wall
from nsbundle.methods.script import Point, Solve

X = np.ones(2)
as_total_and_sum = pytest.mark.parametrize("form", [lambda f: nb.Sum(f).__call__, nb.Sum])


def point(f):
    return Point.without_constraints(X, f, np.zeros(2))


def ledger_at(f):
    options = {name: option.default for name, option in AUTO_OPTIONS.items()}
    solve = Solve(Task(X, read_region(None, (), 2)), options)
    solve.first = solve.centre = solve.best = point(f)
    return Ledger(solve)


def verdict(ledger, error, *, fun=None, cuts=None, terms=2.0, wall_multipliers=()):
    """Judge a candidate at the ledger's centre, and answer the probes with `fun`."""
    centre, cuts = ledger.solve.centre, np.array(cuts or [[1.0, 1]])
    slopes = Slopes(cuts, cuts[[0] * len(cuts)], np.full(len(cuts), True), cuts[:0], X > 0)
    script = certify(
        ledger,
        Candidate(
            centre=centre,
            aggregate=np.zeros(2),
            error=error,
            radius=X / 100,
            tolerances=certificate.tolerances(1e-7, 10.0, centre.f, terms=terms),
            steepest=X * terms / 2,
            wall_multipliers=np.array(wall_multipliers),
            read_slopes=lambda: slopes,
        ),
    )
    answer = None
    try:
        while True:
            answer = fun(script.send(answer).point) if fun else pytest.fail(script.send(None))
    except StopIteration as end:
        reason = end.value.reason
    assert (ledger.solve.certificate is not None) == (reason is Reason.CERTIFIED)
    return reason


@pytest.mark.parametrize(
    ("f", "error", "reason"),
    [
        (1, 0.9e-4, Reason.CERTIFIED),
        (1, 1.1e-4, Reason.NOISY),
        (-1, np.nan, Reason.NOISY),
        (1e-15, 1e-13, Reason.CERTIFIED),
        (1e-15, 1e-10, Reason.NOISY),
        (1e-13, 1e-15, Reason.NOISY),
    ],
)
def test_the_error_must_be_small_beside_f_or_f_must_be_zero(f, error, reason):
    assert verdict(ledger_at(f), error) is reason


def test_a_lower_point_refutes_a_proof():
    ledger = ledger_at(1.0)
    ledger.solve.best = point(0.999)
    assert verdict(ledger, 1e-9) is Reason.REFUTED


@pytest.mark.parametrize(("multiplier", "reason"), [(1, Reason.CERTIFIED), (1e3, Reason.NOISY)])
def test_a_walls_margin_counts_as_an_error(multiplier, reason):
    ledger = ledger_at(1.0)
    ledger.walls.append(Wall(X, 2 + 1e-6, 1e-6))
    assert verdict(ledger, 0.0, wall_multipliers=[multiplier]) is reason


@pytest.mark.parametrize(("beyond", "reason"), [(np.inf, Reason.CERTIFIED), (1, Reason.NON_FINITE)])
def test_a_bisected_wall_must_be_there(beyond, reason):
    ledger = ledger_at(1.0)
    ledger.walls.append(Wall(X, 2, 1e-9, is_bisected=True))
    assert verdict(ledger, 0.0, fun=lambda x: (beyond, X), wall_multipliers=[1]) is reason


@pytest.mark.parametrize(("gentle", "reason"), [(0.0, Reason.CERTIFIED), (600.0, Reason.NOISY)])
def test_a_gentle_part_shows_that_a_sum_is_not_zero(gentle, reason):
    ledger, answer = ledger_at(gentle + 7), Round(np.array([gentle, 7]), np.outer([5, 5e16], X))
    ledger.lowest = Evaluation.of(ledger.solve.centre, answer, Precision())
    assert verdict(ledger, 100.0, terms=1e17) is reason


@pytest.mark.parametrize(
    ("cuts", "slope", "reason"),
    [
        ([[1, 1], [-1, 0], [0, -1]], None, Reason.CERTIFIED),
        ([[1, 1], [-1, -1 + 1e-7], [-1, -1 - 1e-7]], None, Reason.SINGLE),
        ([[1, 1], [-1, -1]], 0.0, Reason.CERTIFIED),
        ([[1, 1], [-1, -1]], 1e-9, Reason.SINGLE),
    ],
    ids=["resolved", "weak", "flat", "erased"],
)
def test_float32_slopes_must_resolve_each_direction_or_f_be_flat(cuts, slope, reason):
    ledger = ledger_at(1.0)
    ledger.solve.precision = Precision(slope_epsilon=2.0**-23, slopes_fit_single=True)
    fun = None if slope is None else lambda x: (1 + slope * abs(x[0] - x[1]), X)
    assert verdict(ledger, 1e-9, cuts=cuts, fun=fun) is reason


def test_a_steep_cut_does_not_hide_a_gentle_slope():
    def cancels(p, terms, steepest, gentlest):
        arrays = (np.array([entry], float) for entry in (p, terms, steepest, gentlest))
        return bool(certificate.cancels(*arrays, 2, np.zeros(1), 1e-6)[0])

    assert cancels(1e-15, 1, 1, 1)
    assert not cancels(1e-12, 1, 1, 1)
    assert cancels(1e-17, 1e-17, 1, 1e-17)  # This is the rounding of a smooth minimum.
    assert not cancels(5, 5, 1e15, 5)


def test_noise_from_a_steep_side_does_not_make_f_zero():
    def acceptable(**facts):
        return certificate.tolerances(1e-7, 1e18, 1007.0, terms=1e17, **facts).acceptable

    assert acceptable(proof_terms=1e17) > 1007
    assert acceptable(proof_terms=1e3, f_lowest=1007.0) == pytest.approx(0.1007)
    assert acceptable(proof_terms=0.0, f_lowest=0.0) > 1007


@as_total_and_sum
@pytest.mark.parametrize("start", [(0, 0, 0), (0, 1, 1)])
@pytest.mark.parametrize("guard", [1e-12, 1e-50, 1e-100, 1e-200])
@pytest.mark.parametrize("power", [0, 0.5])
def test_a_steep_slope_beside_a_bound_is_no_noise(form, start, guard, power):
    w = np.array([1.0, 2, 3])

    def parts(x):
        assert np.isfinite(x).all()
        gains, slopes = (2 * np.sqrt(x), 1 / np.sqrt(x)) if power else (np.log(x), 1 / x)
        return x - w * gains, np.diag(1 - w * slopes)

    result = nb.minimize(form(parts), start, bounds=(guard, None))
    assert result.fun == pytest.approx(-14 if power else 1.317869, rel=1e-6)


@as_total_and_sum
@pytest.mark.parametrize("tolerance", [0, 1e-7])
@pytest.mark.parametrize("price", [1e3, 1e6, 1e9, 1e12, 1e15, 1e18])
def test_f_is_not_taken_for_zero_beside_a_big_m(form, price, tolerance):
    random = np.random.default_rng(0)
    costs, demands = np.arange(4.0, 9), random.uniform(10, 100, 20)
    rows = random.uniform(0.1, 1, (20, 5))

    def parts(x):
        prices = price * (demands - rows @ x > tolerance)
        values = np.r_[costs @ x, prices * (demands - rows @ x)]
        return values, np.r_[[costs], -prices[:, None] * rows]

    result = nb.minimize(form(parts), np.zeros(5), bounds=(0, None), check=False)
    if price <= 1e6:
        assert result.success
    if result.success:
        assert result.fun == pytest.approx(linprog(costs, -rows, -demands).fun, rel=1e-4)
    else:
        assert result.status in (nb.Status.STALLED, nb.Status.EVALUATION_LIMIT)


@pytest.mark.parametrize("price", [1e6, 1e15, 1e20])
def test_a_big_m_at_the_origin_hides_no_slope(price):
    def fun(x):
        value, slope = l1(x, 5)
        return value + 1 - price * x.clip(max=0).sum(), slope - price * (x < 0)

    assert nb.minimize(fun, [-1.0, -2.0]).fun == pytest.approx(1, rel=1e-6)


def test_the_message_claims_only_what_was_proved():
    def two_valleys(x):
        is_left = abs(x[0] + 5) < abs(x[0] - 5) + 3
        return l1(x, -5) if is_left else (l1(x, 5)[0] + 3, l1(x, 5)[1])

    result = nb.minimize(two_valleys, [5.5])
    assert result.fun == pytest.approx(3)
    assert "if f is convex; otherwise x is only stationary" in result.message
    assert "if f is concave" in nb.maximize(lambda x: (-l1(x)[0], -l1(x)[1]), [4.0]).message


@pytest.mark.parametrize(("price", "reason"), [(4.0, Reason.CERTIFIED), (1e9, Reason.OVERPRICED)])
def test_a_price_far_above_its_multiplier_spoils_a_loose_proof(price, reason):
    """f is nearly all offset, which the price's own variation would hide."""
    ledger = ledger_at(1e9)
    solve, constraint = ledger.solve, nb.NonlinearConstraint(pytest.fail)
    solve.region = read_region(None, constraint, 2)
    solve.centre = solve.best = Point(X, 1e9, np.ones(2), np.zeros(1), -np.ones((1, 2)), 0.0)
    solve.constraint_numbers = np.zeros(1, int)
    solve.read_weights = lambda: (Multipliers(np.zeros(2), np.empty(0), np.ones(1)), None)
    ledger.prices.begin_at(solve.centre)
    ledger.prices.values = np.array([price])
    assert verdict(ledger, 10.0) is reason
