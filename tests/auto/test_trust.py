"""A quick share of the benchmark of disguised jobs, on which no success may be false."""

import pytest
from pinned import pinned_job
from trust import attempt, attempt_hazard, draw, judge, solve

import nsbundle as nb

pytestmark = pytest.mark.slow

SEED = 1


@pytest.mark.parametrize(
    ("oracle", "jobs", "share"),
    [
        ("exact", 130, 0.97),
        ("float32", 65, 0.85),
        ("all-float32", 39, 0.5),
        ("limited", 39, 0.9),
        ("epigraph", 39, 0.95),
        ("constrained", 39, 0.95),
        ("2-point", 7, 0.7),
    ],
)
def test_no_success_is_false(oracle, jobs, share):
    outcomes = [attempt(oracle, SEED, number) for number in range(jobs)]
    assert [outcome for outcome in outcomes if outcome.is_false] == []
    assert sum(outcome.is_true for outcome in outcomes) >= share * jobs


@pytest.mark.parametrize("number", range(200, 265))
def test_solving_again_from_a_success_gains_nothing(number):
    job = draw("exact", SEED, number)
    first = solve(job, "exact", job.start)
    again = solve(job, "exact", first.x)
    assert first.success
    assert first.fun - again.fun <= first.certificate.error + 4 * first.certificate.noise


@pytest.mark.parametrize("form", ["exact", "sum", "float32", "limited"])
def test_no_success_on_a_hazard_is_false(form):
    outcomes = [attempt_hazard(form, SEED, number) for number in range(24)]
    assert [outcome for outcome in outcomes if outcome.is_false] == []
    assert sum(outcome.is_true for outcome in outcomes) >= 16


@pytest.mark.parametrize("name", ["differences-0", "differences-1", "differences-2"])
def test_differences_find_the_slope_beside_a_kink_that_they_have_not_met(name):
    """Lagrangian duals that are flat along one multiplier, which the others' offsets move too."""
    outcome = judge(pinned_job(name), "2-point", 0)
    assert not outcome.is_false
    assert outcome.error <= 1e-4 or outcome.status is nb.Status.STALLED
