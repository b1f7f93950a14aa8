"""A lower bound for facility location by Lagrangian relaxation, checked against the LP relaxation.

Pricing the rule that each customer is served once splits the problem into one knapsack a facility.
Those are independent, so they go through an executor.
"""

from concurrent.futures import ThreadPoolExecutor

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
    """Its least cost at these prices, and the share of each customer that it then serves."""
    margins = serving_cost[facility] - prices
    order = np.argsort(margins / demand)
    room = capacity[facility] - (np.cumsum(demand[order]) - demand[order])
    shares = np.empty(CUSTOMERS)
    shares[order] = np.clip(room / demand[order], 0, 1) * (margins[order] < 0)
    cost = opening_cost[facility] + margins @ shares
    return (cost, shares) if cost < 0 else (0.0, np.zeros(CUSTOMERS))


def negated_bound(prices, executor):
    plans = executor.map(run_facility, range(FACILITIES), [prices] * FACILITIES)
    costs, shares = zip(*plans, strict=True)
    return -(prices.sum() + sum(costs)), sum(shares) - 1


def lp_relaxation():
    """The variables are the shares, facility by facility, and then how far each is open."""
    each = sparse.identity(FACILITIES)
    rules = [
        [-sparse.kron(np.ones((1, FACILITIES)), sparse.identity(CUSTOMERS)), None],
        [sparse.kron(each, demand[None, :]), -sparse.diags(capacity)],
        [sparse.identity(FACILITIES * CUSTOMERS), -sparse.kron(each, np.ones((CUSTOMERS, 1)))],
    ]
    limits = np.r_[-np.ones(CUSTOMERS), np.zeros(FACILITIES * (1 + CUSTOMERS))]
    costs = np.r_[serving_cost.ravel(), opening_cost]
    return linprog(costs, sparse.bmat(rules), limits, bounds=(0, 1)).fun


with ThreadPoolExecutor() as pool:
    result = nb.minimize(negated_bound, serving_cost.min(axis=0), args=(pool,), bounds=(0, None))
reference = lp_relaxation()
print(f"Lagrangian bound {-result.fun:.4f}, after {result.nfev} evaluations")
print(f"LP relaxation    {reference:.4f}")
assert abs(-result.fun - reference) <= 1e-6 * reference
