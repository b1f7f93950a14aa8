"""A quick share of the benchmark of disguised jobs, on which no success may be false."""

import pytest
from trust import attempt, draw, solve

SEED = 1


@pytest.mark.parametrize(
    ("oracle", "jobs", "share"),
    [
        ("exact", 130, 0.97),
        ("float32", 65, 0.85),
        ("all-float32", 39, 0.5),
        ("limited", 39, 0.9),
        ("penalty", 39, 0.85),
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


@pytest.mark.parametrize("number", [8318, 8760, 75840])
def test_differences_find_the_slope_beside_a_kink_that_they_have_not_met(number):
    """Lagrangian duals that are flat along one multiplier, which the others' offsets move too."""
    assert not attempt("2-point", 7, number).is_false
