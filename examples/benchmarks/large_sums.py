"""Generated Lagrangian duals with thousands of multipliers, whose subgradients are sparse."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from sums import Array, across, each, knapsacks, network

import nsbundle as nb


@dataclass(frozen=True, eq=False)
class Dual:
    """It is to be maximised. `whole` holds `linprog`'s arguments for the LP that it relaxes."""

    parts: Callable[[Array], Any]  # This returns the values, and their slopes as a sparse matrix.
    linear: Array
    bounds: Any
    whole: dict[str, Any] | None = None

    def as_sum(self) -> nb.Sum:
        return nb.Sum(self.parts, linear=self.linear)

    def optimum(self) -> float:
        result = linprog(method="highs-ipm", **self.whole)
        assert result.status == 0, result.message
        return float(result.fun)


def fixed_charge(
    random: np.random.Generator, nodes: int, arcs: int, goods: int, room: float
) -> Dual:
    """Network design, with flow conservation priced. An arc has `room` for a share of all goods."""
    tails, heads, incidence = network(random, nodes, arcs)
    amounts, lengths = random.uniform(5, 25, goods), random.uniform(1, 10, arcs)
    capacity = room * amounts.sum() * random.uniform(0.5, 1.5, arcs)
    charges = random.uniform(2, 12, arcs) * np.sqrt(capacity * amounts.mean())
    # A dear ring can carry everything, so that the LP is feasible.
    capacity[:nodes], lengths[:nodes] = amounts.sum(), 20
    supplies = np.zeros((goods, nodes))
    for good, amount in zip(supplies, amounts, strict=True):
        good[random.choice(nodes, 2, False)] = amount, -amount

    def parts(prices: Array) -> tuple[Array, Any]:
        by_node = prices.reshape(goods, nodes).T
        margins = (lengths[:, None] + by_node[tails] - by_node[heads]) * amounts
        shares = knapsacks(margins, amounts, capacity)
        costs = np.minimum(charges + (margins * shares).sum(axis=1), 0)
        arc, good = np.nonzero(shares * (costs < 0)[:, None])
        flows = shares[arc, good] * amounts[good]
        places = np.r_[arc, arc], np.r_[good * nodes + tails[arc], good * nodes + heads[arc]]
        return costs, sparse.csr_array((np.r_[flows, -flows], places), (arcs, prices.size))

    rules = sparse.bmat([
        [across(goods, arcs), -sparse.diags(capacity)],
        [sparse.identity(goods * arcs), -sparse.kron(amounts[:, None], sparse.identity(arcs))],
    ])  # fmt: skip
    whole = {
        "c": np.r_[np.tile(lengths, goods), charges],
        "A_ub": rules,
        "b_ub": np.zeros(arcs * (1 + goods)),
        "A_eq": sparse.hstack([each(goods, incidence), sparse.csr_array((supplies.size, arcs))]),
        "b_eq": supplies.ravel(),
        "bounds": [(0, None)] * (goods * arcs) + [(0, 1)] * arcs,
    }
    return Dual(parts, -supplies.ravel(), None, whole)


def local_location(random: np.random.Generator, sites: int, n: int, reach: int = 40) -> Dual:
    """Facility location in which a site can serve only the `reach` customers nearest to it.

    That each of the n customers is served is priced. One who is not costs a fine.
    """
    from scipy.spatial import KDTree

    homes, places = (np.sqrt(sites) * random.random((count, 2)) for count in (n, sites))
    distance, near = KDTree(homes).query(places, reach)
    demand = random.uniform(5, 35, n)
    capacity = random.uniform(0.5, 1, sites) * demand[near].sum(axis=1)
    opening = random.uniform(20, 60, sites) * np.sqrt(capacity)
    serving, fines = 5 * demand[near] * distance, 20 * demand
    starts = np.arange(sites + 1) * reach

    def parts(prices: Array) -> tuple[Array, Any]:
        margins = serving - prices[near]
        shares = knapsacks(margins, demand[near], capacity)
        costs = np.minimum(opening + (margins * shares).sum(axis=1), 0)
        slopes = -shares * (costs < 0)[:, None]
        return costs, sparse.csr_array((slopes.ravel(), near.ravel(), starts), (sites, n))

    pairs = np.arange(near.size)
    served = sparse.csr_array((np.ones(near.size), (near.ravel(), pairs)), (n, near.size))
    loads = sparse.csr_array((demand[near].ravel(), pairs, starts), (sites, near.size))
    rules = sparse.bmat([
        [-served, None, -sparse.identity(n)],
        [loads, -sparse.diags(capacity), None],
        [sparse.identity(near.size), -each(sites, np.ones((reach, 1))), None],
    ])  # fmt: skip
    whole = {
        "c": np.r_[serving.ravel(), opening, fines],
        "A_ub": rules,
        "b_ub": np.r_[-np.ones(n), np.zeros(sites + near.size)],
        "bounds": [(0, 1)] * (near.size + sites) + [(0, None)] * n,
    }
    return Dual(parts, np.ones(n), nb.Bounds(0, fines), whole)


def set_cover(random: np.random.Generator, n: int, columns: int, count: int) -> Dual:
    """Duties cover n trips, and are dealt into `count` parts.

    A duty is a chain of 2 to 12 trips. A trip has few successors, so many duties are nearly alike.
    """
    lengths = random.integers(2, 13, columns)
    successors = (np.arange(n)[:, None] + random.integers(1, n // 8, (n, 8))) % n
    chains = np.empty((columns, 12), int)
    chains[:, 0] = np.arange(columns) % n
    for k in range(11):
        chains[:, k + 1] = successors[chains[:, k], random.geometric(0.4, columns).clip(max=8) - 1]
    column, place = np.nonzero(np.arange(12) < lengths[:, None])
    visits = sparse.csr_array((np.ones(column.size), (column, chains[column, place])), (columns, n))
    covers = 1.0 * (visits > 0)
    costs = 1.0 + (lengths + random.normal(0, 2, columns) > 6)
    part_of = np.arange(columns) % count

    def parts(prices: Array) -> tuple[Array, Any]:
        margins = costs - covers @ prices
        taken = np.flatnonzero(margins < 0)
        deal = sparse.csr_array((np.ones(taken.size), (part_of[taken], taken)), (count, columns))
        return deal @ margins, -(deal @ covers)

    whole = {"c": costs, "A_ub": -covers.T, "b_ub": -np.ones(n), "bounds": (0, 1)}
    return Dual(parts, np.ones(n), (0, None), whole)


def traffic(random: np.random.Generator, side: int, zones: int, room: float = 0.25) -> Dual:
    """Traffic assignment on a grid, with each link's delay priced.

    A part for each zone sends its trips along shortest paths. The last part is smooth: it is the
    conjugate of the links' total cost, for the delay free * 0.15 (flow / capacity)**4.
    """
    grid = np.arange(side**2).reshape(side, side)
    ends = np.c_[[grid[:-1].ravel(), grid[1:].ravel()], [grid[:, :-1].ravel(), grid[:, 1:].ravel()]]
    tails, heads = np.c_[ends, ends[::-1]]
    n, centres = tails.size, random.choice(side**2, zones, False)
    trips = random.uniform(100, 1000, (zones, zones)) * (1 - np.eye(zones))
    free, capacity = (
        random.uniform(2, 10, n),
        random.uniform(0.3, 1.5, n) * trips.sum() * side / n * room,
    )
    link_of = np.zeros((side**2, side**2), int)
    link_of[tails, heads] = np.arange(n)

    def parts(delays: Array) -> tuple[Array, Any]:
        graph = sparse.csr_matrix((free + delays, (tails, heads)), link_of.shape)
        _, before = sparse.csgraph.dijkstra(graph, indices=centres, return_predecessors=True)
        zone, at = np.arange(zones).repeat(zones), np.tile(centres, zones)
        flows = np.zeros((zones + 1, n))
        while (k := np.flatnonzero(at != centres[zone])).size:
            previous = before[zone[k], at[k]]
            np.add.at(flows, (zone[k], link_of[previous, at[k]]), trips.flat[k])
            at[k] = previous
        carried = capacity * (delays / (0.15 * free)) ** 0.25
        flows[-1] = -carried
        return np.append(flows[:-1] @ (free + delays), -0.8 * carried @ delays), flows

    return Dual(parts, np.zeros(n), (0, None))
