"""A new bundle method in twenty lines, compared with Kiwiel's proximal method."""

import numpy as np

import nsbundle as nb


class Adaptive(nb.methods.Rule):
    """A weight for each variable, in proportion to the typical size of its subgradient."""

    def __init__(self, memory=0.9):
        self.memory = memory
        self.mean_square, self.length = None, 1.0

    def direction(self, bundle):
        if self.mean_square is None:
            self.mean_square = np.full(bundle.x.size, np.mean(bundle.jac**2) + 1e-12)
        return bundle.solve(np.sqrt(self.mean_square) / self.length)

    def update(self, bundle, trial):
        if trial.serious:
            self.mean_square += (1 - self.memory) * (trial.subgradient**2 - self.mean_square)
        if trial.decrease > trial.step.decrease / 2:
            self.length *= 2
        elif trial.decrease < -trial.step.decrease:
            self.length /= 1.5
        return trial.serious


problems = [p for p in nb.problems.suite("test19") if p.convex and p.n <= 20]
runs = nb.run(["proximal", Adaptive], problems, noise_runs=0)
print(nb.compare(runs["proximal"], runs["Adaptive"]))
