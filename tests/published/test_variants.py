"""The builds for different vector instructions."""

import os
import subprocess
import sys

from nsbundle.compiled.variants import runnable

SCRIPT = """
import nsbundle as nb
nb.show_config()
problems = [*nb.problems.suite("test19"), *nb.problems.suite("test22")]
problems.append(nb.problems.get("chained_lq", n=133))
for method in ("auto", "pbun", "pnew", "pvar"):
    for p in problems:
        keywords = dict(hess=p.hess, bounds=p.bounds, constraints=p.constraints, check=False)
        result = nb.minimize(p.fun, p.x0, method=method, maxfev=200, **keywords)
        print(result.nfev, result.x.tobytes().hex())
print(nb.minimize(p.fun, p.x0, limited_memory=True, maxfev=200, check=False).x.tobytes().hex())
"""


def run_with(variant):
    environment = {**os.environ, "NSBUNDLE_SIMD": variant}
    return subprocess.run(
        [sys.executable, "-c", SCRIPT], env=environment, capture_output=True, text=True
    )


def test_every_variant_gives_the_same_bits():
    results = set()
    for variant in runnable():
        _, in_use, *lines = run_with(variant).stdout.splitlines()
        assert in_use.startswith(f"SIMD: {variant} ")
        assert len(lines) == 4 * 41 + 1
        results.add(tuple(lines))
    assert len(results) == 1


def test_an_unknown_variant_is_refused():
    assert "NSBUNDLE_SIMD is 'neon'; here it can be baseline" in run_with("neon").stderr
