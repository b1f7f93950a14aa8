"""A two-stage stochastic LP by Benders decomposition, checked against its extensive form.

Plants are built now. Each scenario then ships to its markets at the least cost. With too little
built, a scenario is infeasible.
"""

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
limits = np.c_[np.zeros((SCENARIOS, PLANTS)), -demands]
# A plant sends at most its available share of what is built.
linkings = [sparse.diags(-share, shape=(PLANTS + MARKETS, PLANTS)) for share in availability]

parts = [
    nb.BendersPart(shipping_cost, flows, None, limit, linking=linking)
    for limit, linking in zip(limits, linkings, strict=True)
]
total = nb.Sum(parts, linear=building_cost)
result = nb.minimize(total, np.zeros(PLANTS), bounds=(0, None), verbose=True)

rows = sparse.hstack([sparse.vstack(linkings), sparse.block_diag([flows] * SCENARIOS)])
costs = np.r_[building_cost, np.tile(shipping_cost, SCENARIOS)]
reference = linprog(costs, rows, limits.ravel()).fun
print(f"build {result.x.round(1)}\nextensive form: {reference:.6f}")
assert abs(result.fun / reference - 1) <= 1e-6
