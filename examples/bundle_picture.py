"""What a bundle method sees of a function with kinks, and the ways that two of them take."""

import matplotlib.pyplot as plt
import numpy as np

import nsbundle as nb


def fun(x):
    pieces = np.array([0.3 * (x[0] - 2) ** 2, np.exp(0.9 * x[0]), -1.9 * x[0] - 0.3])
    slopes = [0.6 * (x[0] - 2), 0.9 * pieces[1], -1.9]
    return pieces.max(), [slopes[pieces.argmax()]]


figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
grid, trace = np.linspace(-3, 2, 400), nb.minimize(fun, [-2.7], record=True).trace
left.plot(grid, [fun([x])[0] for x in grid], "k", linewidth=2, label="f")
cuts = trace.fun + trace.jac[:, 0] * (grid[:, None] - trace.x[:, 0])
left.plot(grid, cuts, "C0", linewidth=0.7, alpha=0.6)
left.plot(trace.x, trace.fun, "C0o", label="evaluations, and their cuts")
left.set(xlim=(-3, 2), ylim=(0, 6), xlabel="x", title="Each value and subgradient gives a cut")
left.legend(loc="upper center")

runs = nb.run({"nb.minimize": "auto", "nb.pbun": "pbun"}, ["crescent"], noise_runs=0)
nb.plots.path(runs, "crescent", right)
right.set_title("Two methods, on a function with a circular kink")
figure.savefig("bundle.png", dpi=110)
