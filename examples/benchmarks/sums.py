"""Generated decomposition jobs of six families, each with the optimum of its extensive form."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linprog

Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Job:
    """A Lagrangian dual to maximise or, with `sense` 1, a two-stage program to minimise.

    `parts` is vectorised. In a dual the primal of a part is its cost followed by its use of the
    relaxed rows, so the sum of the primals is the plan's cost and the rows' excess.
    """

    name: str
    parts: Callable[[Array], Any]
    n: int
    bounds: Any
    optimum: float
    sense: int = -1
    row_sizes: Any = None

    def judge_primal(self, primals: list[Array], bound: float) -> tuple[float, float]:
        """The largest violation of a relaxed row, and the cost's distance from the bound."""
        cost, *excess = sum(primals)
        violations = np.abs(excess) if self.bounds is None else np.maximum(excess, 0)
        return (violations / self.row_sizes).max(), abs(cost / bound - 1)


def _dual(name: str, solve: Any, limits: Array, sizes: Any, bounds: Any, optimum: float) -> Job:
    """Of: least cost such that the parts' uses add up to `limits`, or with bounds at most that."""

    def parts(prices: Array) -> tuple[Array, Array, Array]:
        costs, uses = solve(prices)
        costs, uses = np.append(costs, 0), np.vstack([uses, -limits])
        return costs + uses @ prices, uses, np.c_[costs, uses]

    return Job(name, parts, limits.size, bounds, optimum, row_sizes=sizes)


def _least(costs: Array, **constraints: Any) -> float:
    result = linprog(np.ravel(costs), method="highs-ipm", **constraints)
    assert result.status == 0, result.message
    return float(result.fun)


def each(count: int, block: Any) -> Any:
    return sparse.kron(sparse.identity(count), block)


def across(count: int, n: int) -> Any:
    return sparse.kron(np.ones((1, count)), sparse.identity(n))


def assignment(random: np.random.Generator, jobs: int, n: int) -> Job:
    """Each job goes to one of n machines, whose capacities are relaxed."""
    options = np.argsort(random.random((jobs, n)), axis=1)[:, : min(n, 20)]
    loads = random.uniform(5, 25, options.shape)
    costs = 111 - 3 * loads + random.uniform(-10, 10, options.shape)
    rows = np.arange(jobs)
    use = sparse.csr_array(
        (loads.ravel(), (options.ravel(), np.arange(options.size))), (n, loads.size)
    )
    capacities = 0.8 * use.sum(axis=1) / options.shape[1] + 1

    def solve(prices: Array) -> tuple[Array, Array]:
        best, uses = np.argmin(costs + loads * prices[options], axis=1), np.zeros((jobs, n))
        uses[rows, options[rows, best]] = loads[rows, best]
        return costs[rows, best], uses

    once = each(jobs, np.ones((1, options.shape[1])))
    optimum = _least(costs, A_ub=use, b_ub=capacities, A_eq=once, b_eq=np.ones(jobs))
    return _dual(f"assignment {jobs} x {n}", solve, capacities, capacities, (0, None), optimum)


def knapsacks(margins: Array, sizes: Array, capacities: Array) -> Array:
    """For each row, the shares of the items with the least total margin."""
    order = np.argsort(margins / sizes, axis=1)
    taken = np.take_along_axis(np.broadcast_to(sizes, margins.shape), order, 1)
    shares = np.empty(margins.shape)
    np.put_along_axis(shares, order, 1 + (capacities[:, None] - taken.cumsum(axis=1)) / taken, 1)
    return shares.clip(0, 1) * (margins < 0)


def location(random: np.random.Generator, sites: int, n: int) -> Job:
    """Capacitated facility location. That each of n customers is served is relaxed."""
    demand = random.uniform(5, 35, n)
    capacity = random.uniform(2, 6, sites) * max(demand.sum() / sites, 35)
    opening = random.uniform(60, 110, sites) * np.sqrt(capacity)
    distance = np.linalg.norm(random.random((sites, 1, 2)) - random.random((n, 2)), axis=2)
    serving = 100 * demand * distance

    def solve(prices: Array) -> tuple[Array, Array]:
        shares = knapsacks(serving - prices, demand, capacity)
        is_open = opening + ((serving - prices) * shares).sum(axis=1) < 0
        return is_open * (opening + (serving * shares).sum(axis=1)), -shares * is_open[:, None]

    rules = sparse.bmat([
        [-across(sites, n), None],
        [each(sites, demand[None]), -sparse.diags(capacity)],
        [sparse.identity(sites * n), -each(sites, np.ones((n, 1)))],
    ])  # fmt: skip
    limits = np.r_[-np.ones(n), np.zeros(sites * (1 + n))]
    optimum = _least(np.r_[serving.ravel(), opening], A_ub=rules, b_ub=limits, bounds=(0, 1))
    return _dual(f"location {sites} x {n}", solve, -np.ones(n), 1, (0, None), optimum)


def network(random: np.random.Generator, nodes: int, arcs: int) -> tuple[Any, Any, Any]:
    """A ring and random chords: tails, heads and the incidence matrix."""
    ring = np.arange(nodes) * nodes + (np.arange(nodes) + 1) % nodes
    others = np.setdiff1d(np.flatnonzero(~np.eye(nodes, dtype=bool)), ring)
    tails, heads = np.divmod(np.r_[ring, random.choice(others, arcs - nodes, False)], nodes)
    ends = sparse.identity(nodes, format="csc")
    return tails, heads, ends[:, tails] - ends[:, heads]


def multicommodity(random: np.random.Generator, goods: int, n: int) -> Job:
    """Shortest paths, or a dear way round. The capacities of the n arcs are relaxed."""
    nodes = max(n // 6, 6)
    tails, heads, incidence = network(random, nodes, n)
    sources = random.integers(nodes, size=goods)
    sinks = (sources + random.integers(1, nodes, goods)) % nodes
    amounts, lengths, detour = random.uniform(1, 10, goods), random.uniform(1, 10, n), 100.0
    capacities = random.uniform(1, 4, n) * max(amounts.sum() / n, 1)
    arc_of = np.zeros((nodes, nodes), int)
    arc_of[tails, heads] = np.arange(n)

    def solve(prices: Array) -> tuple[Array, Array]:
        graph = sparse.csr_matrix((lengths + prices, (tails, heads)), (nodes, nodes))
        distances, before = sparse.csgraph.dijkstra(graph, return_predecessors=True)
        is_sent = distances[sources, sinks] < detour
        flows, at = np.zeros((goods, n)), np.where(is_sent, sinks, sources)
        while (k := np.flatnonzero(at != sources)).size:
            previous = before[sources[k], at[k]]
            flows[k, arc_of[previous, at[k]]], at[k] = amounts[k], previous
        return np.where(is_sent, flows @ lengths, detour * amounts), flows

    # Goods from one source can share their flow variables.
    used, origin = np.unique(sources, return_inverse=True)
    supplies = sparse.coo_array(
        (
            np.r_[amounts, -amounts],
            (np.r_[sources, sinks] + nodes * np.tile(origin, 2), np.tile(np.arange(goods), 2)),
        ),
        (used.size * nodes, goods),
    )
    optimum = _least(
        np.r_[np.tile(lengths, used.size), detour * amounts],
        A_eq=sparse.hstack([each(used.size, incidence), supplies]),
        b_eq=supplies.sum(axis=1),
        A_ub=sparse.hstack([across(used.size, n), sparse.csr_array((n, goods))]),
        b_ub=capacities,
        bounds=[(0, None)] * (used.size * n) + [(0, 1)] * goods,
    )
    name = f"multicommodity {goods} x {n}"
    return _dual(name, solve, capacities, capacities, (0, None), optimum)


def unit_commitment(random: np.random.Generator, units: int, n: int) -> Job:
    """Units with start-up costs and least outputs. The demand of each of n hours is relaxed."""
    most = random.uniform(50, 500, units)
    least, fuel = most * random.uniform(0.2, 0.5, units), random.uniform(15, 45, units)
    idling, starting = most * random.uniform(1, 5, units), most * random.uniform(5, 40, units)
    demand = most.sum() * (
        0.55 + 0.25 * np.sin(np.arange(n) * np.pi / 12) + random.normal(0, 0.03, n)
    )

    def solve(prices: Array) -> tuple[Array, Array]:
        margins = fuel + prices[:, None]
        output = np.where(margins < 0, most, least)
        off, on, came_on = np.zeros(units), np.full(units, np.inf), []
        for running in idling + margins * output:
            came_on.append((on < off, on < off + starting))
            off, on = np.minimum(off, on), np.minimum(off + starting, on) + running
        is_on = np.empty((n + 1, units), bool)
        is_on[n] = on < off
        for hour in reversed(range(n)):
            is_on[hour] = np.where(is_on[hour + 1], came_on[hour][1], came_on[hour][0])
        starts, output = (is_on[1:] > is_on[:-1]).sum(axis=0), is_on[1:] * output
        return starts * starting + (is_on[1:] * idling + fuel * output).sum(axis=0), output.T

    every, rise = sparse.identity(units * n), each(units, sparse.eye(n) - sparse.eye(n, k=-1))
    rules = sparse.bmat([
        [every, -sparse.diags(most.repeat(n)), None],
        [-every, sparse.diags(least.repeat(n)), None],
        [None, rise, -every],
    ])  # fmt: skip
    optimum = _least(
        np.repeat([fuel, idling, starting], n, axis=1),
        A_ub=rules,
        b_ub=np.zeros(3 * units * n),
        A_eq=sparse.hstack([across(units, n), sparse.csr_array((n, 2 * units * n))]),
        b_eq=demand,
        bounds=[(0, None)] * (units * n) + [(0, 1)] * (2 * units * n),
    )
    return _dual(f"unit commitment {units} x {n}", solve, demand, demand, None, optimum)


def two_stage_parts(random: np.random.Generator, scenarios: int, n: int) -> tuple[Any, Any]:
    """Buy n capacities; each scenario then meets its demand in merit order, or pays a fine."""
    buying, fine = random.uniform(1, 5, n), 40.0
    running = random.uniform(1, 20, n) * random.lognormal(0, 0.3, (scenarios, n)).clip(max=1.9)
    available, demand = random.uniform(0.3, 1, (scenarios, n)), n * random.uniform(5, 15, scenarios)
    order = np.argsort(running, axis=1)
    merit = np.c_[np.take_along_axis(running, order, 1), np.full(scenarios, fine)]

    def parts(x: Array) -> tuple[Array, Array]:
        supply = np.take_along_axis(available * x, order, 1).cumsum(axis=1)
        price = merit[np.arange(scenarios), (supply < demand[:, None]).sum(axis=1)]
        slopes = np.minimum(running - price[:, None], 0) * available / scenarios
        slopes = np.vstack([slopes, buying])
        return slopes @ x + np.append(price * demand / scenarios, 0), slopes

    return parts, (buying, fine, running, available, demand)


def two_stage(random: np.random.Generator, scenarios: int, n: int) -> Job:
    parts, (buying, fine, running, available, demand) = two_stage_parts(random, scenarios, n)
    bought = sparse.diags(available.ravel()) @ across(scenarios, n).T
    rules = sparse.bmat([
        [-bought, sparse.identity(scenarios * n), None],
        [None, -each(scenarios, np.ones((1, n))), -sparse.identity(scenarios)],
    ])  # fmt: skip
    costs = np.r_[buying, running.ravel() / scenarios, np.full(scenarios, fine / scenarios)]
    optimum = _least(costs, A_ub=rules, b_ub=np.r_[np.zeros(scenarios * n), -demand])
    return Job(f"two-stage {scenarios} x {n}", parts, n, (0, None), optimum, sense=1)


def network_design(random: np.random.Generator, arcs: int, n: int) -> Job:
    """Arcs with fixed charges. The balance of each good at each node, n in all, is relaxed."""
    nodes = max(int(np.sqrt(2 * arcs)) + 1, 5)
    goods = max(n // nodes, 2)
    incidence = network(random, nodes, arcs)[2].toarray()
    amounts, lengths = random.uniform(5, 25, goods), random.uniform(1, 10, arcs)
    charges, capacity = (
        random.uniform(50, 300, arcs),
        random.uniform(0.3, 0.8, arcs) * amounts.sum(),
    )
    capacity[:nodes] = amounts.sum()
    supplies = np.zeros((goods, nodes))
    for good, amount in zip(supplies, amounts, strict=True):
        good[random.choice(nodes, 2, False)] = amount, -amount

    def solve(prices: Array) -> tuple[Array, Array]:
        margins = (lengths + prices.reshape(goods, nodes) @ incidence).T * amounts
        shares = knapsacks(margins, amounts, capacity)
        is_open = charges + (margins * shares).sum(axis=1) < 0
        flows = is_open[:, None] * shares * amounts
        uses = flows[:, :, None] * incidence.T[:, None, :]
        return is_open * charges + lengths * flows.sum(axis=1), uses.reshape(arcs, -1)

    rules = sparse.bmat([
        [across(goods, arcs), -sparse.diags(capacity)],
        [sparse.identity(goods * arcs), -sparse.kron(amounts[:, None], sparse.identity(arcs))],
    ])  # fmt: skip
    optimum = _least(
        np.r_[np.tile(lengths, goods), charges],
        A_ub=rules,
        b_ub=np.zeros(arcs * (1 + goods)),
        A_eq=sparse.hstack([each(goods, incidence), sparse.csr_array((supplies.size, arcs))]),
        b_eq=supplies.ravel(),
        bounds=[(0, None)] * (goods * arcs) + [(0, 1)] * arcs,
    )
    name, sizes = f"network design {arcs} x {supplies.size}", amounts.repeat(nodes)
    return _dual(name, solve, supplies.ravel(), sizes, None, optimum)


SIZES = {
    assignment: [(100, 20), (1000, 100), (1000, 1000)],
    location: [(20, 100), (100, 100), (50, 500)],
    multicommodity: [(50, 60), (1000, 200), (300, 1000)],
    unit_commitment: [(20, 24), (100, 168), (1000, 24)],
    two_stage: [(20, 20), (1000, 50), (100, 200)],
    network_design: [(40, 50), (200, 200), (300, 1000)],
}
