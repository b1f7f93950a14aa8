"""Minimise a function with kinks, given its value and one subgradient."""

import numpy as np

import nsbundle as nb


def fun(x):
    return abs(x - 1).sum() + x @ x / 4, np.sign(x - 1) + x / 2


result = nb.minimize(fun, [5.0, -3.0, 0.0])
print(result)
