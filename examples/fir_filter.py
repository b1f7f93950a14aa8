"""A low-pass FIR filter of least ripple under a stop-band limit, checked against an LP."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import linprog

import nsbundle as nb

TERMS = 16  # of the cosine series: a symmetric filter of 31 taps
STOP_BAND_GAIN = 10 ** (-45 / 20)
pass_band = np.cos(np.outer(np.linspace(0, 0.3 * np.pi, 120), np.arange(TERMS)))
stop_band = np.cos(np.outer(np.linspace(0.42 * np.pi, np.pi, 240), np.arange(TERMS)))


def peak(band, target, coefficients):
    """The largest deviation of the response from a target, and a subgradient."""
    deviations = band @ coefficients - target
    worst = np.argmax(abs(deviations))
    return abs(deviations[worst]), np.sign(deviations[worst]) * band[worst]


def leakage(coefficients):
    gain, subgradient = peak(stop_band, 0, coefficients)
    return gain - STOP_BAND_GAIN, subgradient


result = nb.minimize(
    lambda coefficients: peak(pass_band, 1, coefficients),
    np.zeros(TERMS),
    constraints=nb.NonlinearConstraint(leakage),
)
print(f"ripple {result.fun:.7f} after {result.nfev} evaluations; violation {result.maxcv:.1e}")
price = result.multipliers.nonlinear[0] * STOP_BAND_GAIN * np.log(10) / 20
print(f"a further dB of attenuation would add about {price:.5f}")

responses = np.vstack([pass_band, -pass_band, stop_band, -stop_band])
limits = np.repeat([1, -1, STOP_BAND_GAIN], [120, 120, 480])
ripple_column = np.repeat([-1, 0], [240, 480])
program = linprog(
    np.eye(TERMS + 1)[-1], np.c_[responses, ripple_column], limits, bounds=(None, None)
)
print(f"ripple {program.fun:.7f} by linear programming")
assert abs(result.fun - program.fun) <= 1e-6

frequencies = np.linspace(0, 1, 1000)
gain = np.cos(np.outer(np.pi * frequencies, np.arange(TERMS))) @ result.x
plt.plot(frequencies, 20 * np.log10(abs(gain)))
plt.hlines(20 * np.log10(STOP_BAND_GAIN), 0.42, 1, "k", "dashed")
plt.gca().set(xlabel="frequency, over Nyquist's", ylabel="gain in dB", ylim=(-70, 5))
plt.savefig("filter.png")
