"""Quantile regression on Engel's data (1857) of food expenditure, checked against statsmodels."""

import matplotlib.pyplot as plt
import numpy as np
import statsmodels.api as sm

import nsbundle as nb

households = sm.datasets.engel.load_pandas().data
design = sm.add_constant(households["income"].to_numpy())
spending = households["foodexp"].to_numpy()


def pinball_loss(coefficients, quantile):
    residuals = spending - design @ coefficients
    slopes = quantile - (residuals < 0)
    return slopes @ residuals, -slopes @ design


print("quantile  intercept     slope  evaluations")
for quantile in (0.1, 0.25, 0.5, 0.75, 0.9):
    result = nb.minimize(pinball_loss, [0, 0], args=(quantile,))
    print(f"{quantile:8} {result.x[0]:10.3f} {result.x[1]:9.5f} {result.nfev:12}")
    plt.axline((0, result.x[0]), slope=result.x[1], color=plt.cm.viridis(quantile), label=quantile)
    reference = sm.QuantReg(spending, design).fit(quantile).params
    np.testing.assert_allclose(result.x, reference, rtol=1e-3)
    assert result.fun <= pinball_loss(reference, quantile)[0] * (1 + 1e-7)

plt.plot(design[:, 1], spending, "k.", markersize=3)
plt.gca().set(xlabel="income", ylabel="spending on food")
plt.legend(title="quantile")
plt.savefig("quantiles.png")
