"""Least-absolute-deviation regression on Brownlee's (1965) stack-loss data.

The fit is checked against the same problem written as a linear program.
Needs SciPy, and statsmodels for the data.
"""

import numpy as np
from scipy.optimize import linprog
from statsmodels.datasets import stackloss

import nsbundle as nb

data = stackloss.load_pandas()
names = ["intercept", *data.exog.columns]
design = np.column_stack([np.ones(len(data.exog)), data.exog])
loss = data.endog.to_numpy()
m, n = design.shape


def absolute_deviation(coefficients):
    residuals = design @ coefficients - loss
    return abs(residuals).sum(), design.T @ np.sign(residuals)


fit = nb.minimize(absolute_deviation, np.zeros(n))

# As a linear program: split each residual into its positive and negative parts.
program = linprog(
    np.r_[np.zeros(n), np.ones(2 * m)],
    A_eq=np.c_[design, np.eye(m), -np.eye(m)],
    b_eq=loss,
    bounds=[(None, None)] * n + [(0, None)] * (2 * m),
)

print(f"{'':>10} {'nsbundle':>12} {'LP':>12}")
for name, ours, theirs in zip(names, fit.x, program.x[:n], strict=True):
    print(f"{name:>10} {ours:12.6f} {theirs:12.6f}")
print(f"{'deviation':>10} {fit.fun:12.6f} {program.fun:12.6f}   ({fit.nfev} evaluations)")

np.testing.assert_allclose(fit.fun, program.fun, rtol=1e-6)
np.testing.assert_allclose(fit.x, program.x[:n], atol=1e-4)
