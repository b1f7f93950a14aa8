"""Facility location by Lagrangian relaxation: plans from the primal, until one is near the bound.

Pricing the rule that each customer is served splits the problem into one knapsack a facility.
"""

from functools import partial

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import nsbundle as nb

FACILITIES, CUSTOMERS = 12, 60
GAP = 0.05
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


plans = {}  # This holds the cost of each set of open facilities that has been tried.


def heuristic(state):
    """The model's primal says how far each facility is open. Try opening the most open ones."""
    openness = np.array(state.primal)
    ranking = np.argsort(-openness).tolist()
    for count in (np.floor(openness.sum()), np.ceil(openness.sum())):
        opened = tuple(sorted(ranking[: max(int(count), 1)]))
        if opened not in plans:
            plans[opened] = cost_of(list(opened))
    cost = min(plans.values())
    print(f"round {state.nfev:2}: bound {state.fun:8.2f}, best plan {cost:8.2f}")
    if cost <= (1 + GAP) * state.fun:
        raise StopIteration


facilities = [partial(run_facility, k) for k in range(FACILITIES)]
dual = nb.Sum(facilities, linear=np.ones(CUSTOMERS))
result = nb.maximize(dual, np.zeros(CUSTOMERS), bounds=(0, None), callback=heuristic)

plan = min(plans, key=plans.get)
gap = plans[plan] / result.fun - 1
print(f"open facilities {plan}: at most {gap:.2%} above the optimum")
assert result.status == nb.Status.STOPPED
assert -1e-9 <= gap <= GAP
