"""The geometric mean of a ratio over the problems, with an interval from resampling them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

CONFIDENCE = 0.99
_RESAMPLES = 20_000


@dataclass(frozen=True)
class Ratio:
    """All three are NaN if there is no problem. With one, the interval is from 0 to infinity."""

    mean: float
    low: float
    high: float


def ratio_over(logarithms: Sequence[float]) -> Ratio:
    """There is a logarithm for each problem. One that is NaN is left out.

    The bootstrap's percentile interval is too narrow for few problems. So it is widened by the
    ratio of Student's interval to the normal one.
    """
    logs = np.sort([value for value in logarithms if not math.isnan(value)])
    if not logs.size:
        return Ratio(math.nan, math.nan, math.nan)
    if logs.size == 1:
        return Ratio(math.exp(logs[0]), 0.0, math.inf)
    random, tail = np.random.default_rng(0), (1 - CONFIDENCE) / 2
    means = sum(random.choice(logs, _RESAMPLES) for _ in logs) / logs.size
    student = np.quantile(random.standard_t(logs.size - 1, 10 * _RESAMPLES), tail)
    widening = student / NormalDist().inv_cdf(tail) * math.sqrt(logs.size / (logs.size - 1))
    low, high = logs.mean() + widening * (np.quantile(means, [tail, 1 - tail]) - logs.mean())
    return Ratio(*np.exp(np.clip([logs.mean(), low, high], -700, 700)).tolist())
