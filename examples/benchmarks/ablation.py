"""What each rule of the default method buys: the method is built and run without it.

    python examples/benchmarks/ablation.py [RULE ...] [--seed S] [--jobs N] [--workers N]

It needs meson and ninja, as `make test` installs them. All rules take about half an hour.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import cloudpickle
import numpy as np
from rules import RULES, Rule
from suites import SUITES

import nsbundle as nb

ROOT = Path(__file__).resolve().parents[2]
EXTENSION = f"_solvers_baseline{sysconfig.get_config_var('EXT_SUFFIX')}"
LONGEST_RUN = 120  # seconds


class Copy:
    """A copy of the source, with its own build and its own package."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._package = folder, folder / "python" / "nsbundle"
        for name in ("fortran", "python"):
            shutil.copytree(ROOT / name, folder / name)
        for name in ("meson.build", "meson.options"):
            shutil.copy(ROOT / name, folder)
        for extension in Path(nb.__file__).parent.glob("compiled/_[cp]*.so"):
            shutil.copy(extension, self._package / "compiled")
        self._call("meson", "setup", "build", "-Dsimd=false", "-Doptimization=2")

    def outcomes(self, rule: Rule | None, jobs: Path) -> dict[str, Any] | None:
        """Return None if the solves crash or take too long."""
        if rule is not None:
            source = (self._folder / rule.path).read_text()
            (self._folder / rule.path).write_text(source.replace(rule.text, rule.replacement))
        self._call("ninja", "-C", "build", f"python/{EXTENSION}")
        shutil.copy(self._folder / "build" / "python" / EXTENSION, self._package / "compiled")
        try:
            return json.loads(self._call(sys.executable, "-B", __file__, "--solve", str(jobs)))
        except subprocess.SubprocessError:
            return None
        finally:
            if rule is not None:
                (self._folder / rule.path).write_text(source)

    def _call(self, *command: str) -> str:
        paths = {
            "PYTHONPATH": str(self._package.parent),
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
        }
        environment = os.environ | paths | {"OPENBLAS_NUM_THREADS": "1"}
        return subprocess.check_output(
            command, cwd=self._folder, env=environment, text=True, timeout=LONGEST_RUN
        )


def solve_all(jobs: Path) -> None:
    """Print, for each kind of job, (is true, is false, evaluations) of each."""
    warnings.simplefilter("ignore")
    kinds: dict[str, list[Callable[[], Any]]] = cloudpickle.loads(jobs.read_bytes())
    print(json.dumps({kind: [trial() for trial in trials] for kind, trials in kinds.items()}))


def changes(base: dict[str, Any], without: dict[str, Any]) -> Iterator[str]:
    """Yield the changes for each kind of job. Evaluations are of the jobs that both solve."""
    for kind in base:
        before, after = np.array(base[kind]), np.array(without[kind])
        true, false = after[:, :2].sum(axis=0) - before[:, :2].sum(axis=0)
        is_solved = (before[:, 0] & after[:, 0]) > 0
        ratio = np.exp(np.log(after[:, 2] / before[:, 2]) @ is_solved / max(is_solved.sum(), 1))
        found = [f"{true:+d} true"] * bool(true) + [f"{false:+d} false"] * bool(false)
        found += [f"{ratio - 1:+.0%} evaluations"] * bool(abs(ratio - 1) >= 0.02)
        if found:
            yield f"{kind} {', '.join(found)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rules", nargs="*", help="their names, or a suite's; by default all")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=260, help="of each generated kind")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--solve", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.solve:
        solve_all(options.solve)
        return

    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(options.workers) as pool:
        idle: SimpleQueue[Copy] = SimpleQueue()
        for copy in pool.map(Copy, [Path(folder, str(k)) for k in range(options.workers)]):
            idle.put(copy)

        def run(jobs: Path, rule: Rule | None) -> dict[str, Any] | None:
            copy = idle.get()
            try:
                return copy.outcomes(rule, jobs)
            finally:
                idle.put(copy)

        for suite, draw in SUITES.items():
            rules = [r for r in RULES if r.suite == suite]
            if options.rules and suite not in options.rules:
                rules = [r for r in rules if r.name in options.rules]
            if not rules:
                continue
            jobs = Path(folder, suite)
            jobs.write_bytes(cloudpickle.dumps(draw(options.seed, options.jobs)))
            results = pool.map(partial(run, jobs), [None, *rules])
            base = next(results)
            counts = (f"{k} {np.sum(v, axis=0)[:2].tolist()} of {len(v)}" for k, v in base.items())
            print(f"\n{suite}; [true, false] with every rule: {', '.join(counts)}\n", flush=True)
            for rule, without in zip(rules, results, strict=True):
                found = "does not end" if without is None else "; ".join(changes(base, without))
                print(f"| {rule.name} | {found or 'nothing'} |", flush=True)


if __name__ == "__main__":
    main()
