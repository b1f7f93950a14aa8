"""A two-stage stochastic LP by Benders decomposition, checked against its extensive form.

Plants are built now. Each scenario then ships to its markets at the least cost, as a HiGHS model
that keeps its basis from round to round. With too little built, a scenario is infeasible.
"""

import highspy
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import nsbundle as nb

PLANTS, MARKETS, SCENARIOS = 8, 12, 40
random = np.random.default_rng(0)
building_cost = random.uniform(4, 8, PLANTS)
shipping_cost = random.uniform(1, 10, PLANTS * MARKETS) / SCENARIOS
demands = random.lognormal(2, 0.4, (SCENARIOS, MARKETS))
availability = random.uniform(0.5, 1, (SCENARIOS, PLANTS))
# What each plant sends, and less what each market gets.
flows = sparse.vstack([
    sparse.kron(sparse.identity(PLANTS), np.ones((1, MARKETS))),
    -sparse.kron(np.ones((1, PLANTS)), sparse.identity(MARKETS)),
]).tocsr()  # fmt: skip


class Scenario:
    def __init__(self, available, demand):
        self.available, self.demand = available, demand
        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("presolve", "off")  # It would leave no dual ray.
        rows, count = flows.shape
        self.highs.addVars(count, np.zeros(count), np.full(count, np.inf))
        self.highs.changeColsCost(count, np.arange(count), shipping_cost)
        limits = np.full(rows, -np.inf), np.r_[np.zeros(PLANTS), -demand]
        self.highs.addRows(rows, *limits, flows.nnz, flows.indptr[:-1], flows.indices, flows.data)

    def __call__(self, built):
        for plant, limit in enumerate(self.available * built):
            self.highs.changeRowBounds(plant, -np.inf, limit)
        self.highs.run()
        if self.highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            # By Farkas's lemma, the rows' limits times the ray must not be negative.
            ray = abs(self.highs.getDualRay()[2])
            raise nb.OutsideDomain(-ray[:PLANTS] * self.available, -ray[PLANTS:] @ self.demand)
        prices = self.highs.getSolution().row_dual[:PLANTS]
        return self.highs.getObjectiveValue(), prices * self.available


def extensive_form():
    built = sparse.vstack([sparse.diags(a, shape=(PLANTS + MARKETS, PLANTS)) for a in availability])
    rows = sparse.hstack([-built, sparse.kron(sparse.identity(SCENARIOS), flows)])
    limits = np.c_[np.zeros((SCENARIOS, PLANTS)), -demands].ravel()
    return linprog(np.r_[building_cost, np.tile(shipping_cost, SCENARIOS)], rows, limits).fun


parts = [*map(Scenario, availability, demands), lambda x: (building_cost @ x, building_cost)]
result = nb.minimize(nb.Sum(parts), np.zeros(PLANTS), bounds=(0, None), verbose=True)
reference = extensive_form()
print(f"build {result.x.round(1)}\nextensive form: {reference:.6f}")
assert abs(result.fun / reference - 1) <= 1e-6
