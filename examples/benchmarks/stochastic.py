"""A stochastic LP by `nb.BendersPart`: its memory, its time over HiGHS's, and two Dask workers.

Plants are built now. Each scenario then ships to its markets, or pays for what they lack. It has a
row for each of 30 plants and 100 markets, and 750 columns.
"""

import argparse
import resource
import sys
import time

import highspy
import numpy as np
from distributed import Client, LocalCluster
from scipy import sparse

import nsbundle as nb

PLANTS, MARKETS, ROUTES = 30, 100, 650
SHORTAGE_COST = 40.0


class Job:
    def __init__(self, seed, scenarios):
        random = np.random.default_rng(seed)
        plants, markets = np.divmod(random.choice(PLANTS * MARKETS, ROUTES, replace=False), MARKETS)
        sent = sparse.identity(PLANTS, format="csc")[:, plants]
        received = sparse.identity(MARKETS, format="csc")[:, markets]
        self.flows = sparse.bmat([[sent, None], [-received, -sparse.identity(MARKETS)]], "csr")
        self.building_cost = random.uniform(4, 8, PLANTS)
        costs = np.r_[random.uniform(1, 10, ROUTES), np.full(MARKETS, SHORTAGE_COST)]
        self.cost = costs / scenarios
        demands = random.uniform(5, 15, MARKETS) * random.lognormal(0, 0.4, (scenarios, MARKETS))
        self.limits = np.c_[np.zeros((scenarios, PLANTS)), -demands]
        self.linkings = [
            sparse.diags(-available, shape=(PLANTS + MARKETS, PLANTS))
            for available in random.uniform(0.5, 1, (scenarios, PLANTS))
        ]

    def solve_by_parts(self, executor=None):
        """Return the result and the seconds, which include making the parts."""
        start = time.perf_counter()
        parts = [
            nb.BendersPart(self.cost, self.flows, None, limit, linking=linking)
            for limit, linking in zip(self.limits, self.linkings, strict=True)
        ]
        f = nb.Sum(parts, executor=executor, linear=self.building_cost)
        result = nb.minimize(f, np.zeros(PLANTS), bounds=(0, None))
        return result, time.perf_counter() - start

    def solve_whole(self):
        """Return the optimum of the extensive form, and the seconds of HiGHS's run alone."""
        blocks = sparse.kron(sparse.identity(len(self.limits)), self.flows)
        rows = sparse.hstack([sparse.vstack(self.linkings), blocks], "csr")
        cost = np.r_[self.building_cost, np.tile(self.cost, len(self.limits))]
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.addVars(cost.size, np.zeros(cost.size), np.full(cost.size, np.inf))
        highs.changeColsCost(cost.size, np.arange(cost.size), cost)
        limits = np.full(self.limits.size, -np.inf), self.limits.ravel()
        highs.addRows(rows.shape[0], *limits, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
        start = time.perf_counter()
        highs.run()
        seconds = time.perf_counter() - start
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return highs.getObjectiveValue(), seconds


def peak_megabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def solve_on_dask(job, workers):
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    # Even without a dashboard the scheduler serves HTTP, and by default on a fixed port.
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=workers, **options) as cluster, Client(cluster) as client:
        return job.solve_by_parts(client)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--scenarios", type=int, default=1000)
    arguments = parser.parse_args()
    job = Job(arguments.seed, arguments.scenarios)

    result, seconds = job.solve_by_parts()
    print(f"by parts: {result.fun:.6f} in {result.nfev} rounds and {seconds:.1f} s", flush=True)
    print(f"peak memory: {peak_megabytes():.0f} MB (target: under 600)", flush=True)

    (on_one, one), (on_two, two) = solve_on_dask(job, 1), solve_on_dask(job, 2)
    print(f"Dask: {one:.1f} s on one worker, and {two:.1f} s on two")
    print(f"two workers over one: {one / two:.2f} times as fast (target: at least 1.7)", flush=True)

    optimum, whole = job.solve_whole()
    print(f"extensive form: {optimum:.6f} in {whole:.1f} s")
    print(f"time over HiGHS's: {seconds / whole:.2f} (target: below 1)")
    assert all(abs(solved.fun / optimum - 1) <= 1e-6 for solved in (result, on_one, on_two))


if __name__ == "__main__":
    main()
