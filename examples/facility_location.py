"""Facility location by Lagrangian relaxation: a bound, a plan from the primal, and their gap.

Pricing the rule that each customer is served splits the problem into one knapsack a facility.
"""

from functools import partial

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import nsbundle as nb

FACILITIES, CUSTOMERS = 12, 60
random = np.random.default_rng(1)
sites, homes = random.random((FACILITIES, 1, 2)), random.random((CUSTOMERS, 2))
demand = random.uniform(5, 35, CUSTOMERS)
capacity = random.uniform(150, 300, FACILITIES)
opening_cost = random.uniform(300, 700, FACILITIES)
serving_cost = 10 * demand * np.linalg.norm(sites - homes, axis=2)


def run_facility(facility, prices):
    """Its least cost at these prices, that cost's slope, and as the primal whether it opens."""
    margins = serving_cost[facility] - prices
    order = np.argsort(margins / demand)
    room = capacity[facility] - (np.cumsum(demand[order]) - demand[order])
    shares = np.empty(CUSTOMERS)
    shares[order] = np.clip(room / demand[order], 0, 1) * (margins[order] < 0)
    cost = opening_cost[facility] + margins @ shares
    return (cost, -shares, 1.0) if cost < 0 else (0.0, np.zeros(CUSTOMERS), 0.0)


def revenue(prices):
    return prices.sum(), np.ones(CUSTOMERS)


def cost_of(opened):
    """Of those facilities, with the customers shared out among them at the least cost."""
    shares = linprog(
        serving_cost[opened].ravel(),
        A_ub=sparse.kron(sparse.identity(len(opened)), demand[None]),
        b_ub=capacity[opened],
        A_eq=sparse.kron(np.ones((1, len(opened))), sparse.identity(CUSTOMERS)),
        b_eq=np.ones(CUSTOMERS),
    )
    return opening_cost[opened].sum() + shares.fun if shares.success else np.inf


dual = nb.Sum([*(partial(run_facility, k) for k in range(FACILITIES)), revenue])
result = nb.maximize(dual, np.zeros(CUSTOMERS), bounds=(0, None))

# The recovered primal says how far each facility is open. Round it: open the most open ones.
openness = np.array(result.primal[:FACILITIES])
ranking = np.argsort(-openness)
plan = min((ranking[:count] for count in range(1, FACILITIES + 1)), key=cost_of)
gap = cost_of(plan) / result.fun - 1

print(f"bound {result.fun:.2f}, after {result.nfev} rounds; openness {openness.round(2)}")
print(f"plan  {cost_of(plan):.2f}, with facilities {np.sort(plan)}; gap {gap:.2%}")
assert -1e-9 <= gap < 0.05
