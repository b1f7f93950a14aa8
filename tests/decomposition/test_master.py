"""The master problem of a sum, and the model that feeds it, by themselves."""

import numpy as np
import pytest

from nsbundle.compiled.master import Basis, Columns
from nsbundle.core.oracles.parts import Round
from nsbundle.core.oracles.precision import Precision
from nsbundle.core.region.constraints import read_region
from nsbundle.methods.auto.evaluations import Evaluation
from nsbundle.methods.auto.structured.balance import balance_of
from nsbundle.methods.auto.structured.model import Model
from nsbundle.methods.script import Point


@pytest.mark.parametrize("seed", range(40))
def test_each_warm_solve_meets_the_conditions_for_a_minimum(seed):
    random = np.random.default_rng(seed)
    n, groups = int(random.integers(1, 12)), int(random.integers(1, 8))
    group = np.r_[1 : groups + 1, random.integers(0, groups + 1, 60)].astype(np.int32)
    # Small whole numbers make many columns dependent, or equal.
    columns = random.integers(-2, 3, (group.size, n)) * (random.random((group.size, n)) < 0.6)
    h, basis, weights = 10 ** random.uniform(-2, 2, n), Basis(n), np.ones(groups)

    for count in range(groups, group.size, 12):
        z, part, slacks = 1.0 * columns[:count], group[:count], random.integers(0, 4, count) / 4
        weights = np.append(weights, np.zeros(count - weights.size))
        names = np.arange(count, dtype=np.int32)
        step, is_solved = basis.solve(Columns.of(z), names, part, slacks, h, weights, 0.0)

        assert is_solved
        assert weights.min() >= 0
        np.testing.assert_allclose(np.bincount(part, weights)[1:], 1)
        np.testing.assert_allclose(step, -h * (weights @ z), atol=1e-8)
        heights = z @ step - slacks
        highest = np.array([0, *(heights[part == k].max() for k in range(1, groups + 1))])
        assert (heights <= highest[part] + 1e-8).all()
        assert weights @ (highest[part] - heights) == pytest.approx(0, abs=1e-8)


def evaluation_at(x):
    """Of |x - 1| + 2, whose primal is its slope."""
    value, slope = abs(x - 1) + 2, np.sign([x - 1.0])
    answer = Round(np.array([value]), slope[None], [slope])
    return Evaluation.of(
        Point.without_constraints(np.array([x]), value, slope), answer, Precision()
    )


def model_of_both_sides(bounds=None):
    model = Model(read_region(bounds, (), 1), evaluation_at(1.5), is_convex=True)
    model.add_cuts(evaluation_at(-3.0), np.array([True]))
    return model


def test_a_merged_cut_has_the_mean_primal():
    model = model_of_both_sides()
    model.weights[:] = 0.75, 0.25
    model.merge([np.arange(2, dtype=np.int32)])
    assert model.columns.dense().tolist() == [[0.5]]
    assert model.slacks() == pytest.approx([0.25])
    assert model.primals(model.weights)[0] == pytest.approx([0.5])


def test_what_does_not_cancel_costs_the_way_to_a_bound():
    assert balance_of(model_of_both_sides(), np.array([0.5, 0.5]), 1).error == pytest.approx(0.5)
    assert balance_of(model_of_both_sides(), np.array([0.6, 0.4]), 1).error == np.inf
    balance = balance_of(model_of_both_sides((-8.5, None)), np.array([0, 0.6, 0.4]), 1)
    assert balance.error == pytest.approx(0.4 + 0.2 * 10)
    assert balance.bound_multipliers == pytest.approx([-0.2])
