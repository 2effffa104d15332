"""The shares of time that a stationary queue is empty and full, given its mean length (3.4.3)."""

from collections.abc import Callable
from functools import lru_cache, partial
from math import exp, log, sqrt

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.special import gammaln, logsumexp

from rarely.models.errors import RefusalError

Floats = NDArray[np.float64]
Shares = Callable[[float], tuple[float, float]]
"""From the mean length to 1 - pi_0, the busy share, and pi_K."""

_MOST_CAPACITY = 3000
_LOADS = 400
_LIGHTEST, _HEAVIEST = 1e-6, 20.0
_LONGEST_JUMP = 90
"""Arrivals in one service. More are negligible at these loads."""


def mean_length(load: float, variation: float) -> float:
    """Pollaczek and Khintchine's formula. `variation` is the service's C squared."""
    return load + load**2 * (1 + variation) / (2 * (1 - load))


def _unlimited(variation: float, mean: float) -> tuple[float, float]:
    """The inverse of that formula, in a form that is not 0/0 for exponential service."""
    return 2 * mean / (mean + 1 + sqrt(mean**2 + 2 * variation * mean + 1)), 0.0


def _deterministic_laws(log_loads: Floats, capacity: int) -> Floats:
    """Log weights of M/D/1/K over time, a row for each length. The thesis's relations cancel."""
    counts = np.arange(_LONGEST_JUMP + capacity + 1)[:, None]
    exactly = counts * log_loads - np.exp(log_loads) - gammaln(counts + 1)
    at_least = np.logaddexp.accumulate(exactly[::-1])[::-1]
    excess = np.logaddexp.accumulate(at_least[:0:-1])[::-1]
    weights = np.zeros((capacity + 1, len(log_loads)))
    for level in range(1, capacity):
        below = np.arange(max(level - _LONGEST_JUMP, 0), level)
        rising = weights[below] + at_least[level + 1 - np.maximum(below, 1)]
        weights[level] = logsumexp(rising, axis=0) - exactly[0]
    left = np.arange(capacity)
    weights[capacity] = logsumexp(weights[left] + excess[capacity - np.maximum(left, 1)], axis=0)
    return weights


@lru_cache(maxsize=16)
def queue_shares(is_exponential: bool, capacity: int | None) -> Shares:
    """For a finite queue the load is eliminated by a spline, through log odds."""
    if capacity is None:
        return partial(_unlimited, float(is_exponential))
    if capacity > _MOST_CAPACITY:
        raise RefusalError(f"takes a capacity of at most {_MOST_CAPACITY:,}; leave it out for none")
    # Near a load of 1, the law changes over a range of 1 / capacity.
    ends = np.arcsinh(capacity * np.log([_LIGHTEST, _HEAVIEST]))
    log_loads = np.sinh(np.linspace(ends[0], ends[1], _LOADS)) / capacity
    lengths = np.arange(capacity + 1.0)[:, None]
    weights = lengths * log_loads if is_exponential else _deterministic_laws(log_loads, capacity)
    held, free = (logsumexp(weights, axis=0, b=b) for b in (lengths, capacity - lengths))
    busy = logsumexp(weights[1:], axis=0) - weights[0]
    full = weights[-1] - logsumexp(weights[:-1], axis=0)
    spline = CubicSpline(held - free, np.column_stack([busy, full]))

    def shares(mean: float) -> tuple[float, float]:
        if not 0 < mean < capacity:
            return (0.0, 0.0) if mean <= 0 else (1.0, 1.0)
        odds = log(mean / (capacity - mean))
        inside = min(max(odds, spline.x[0]), spline.x[-1])
        logs = spline(inside) + (spline(inside, 1) * (odds - inside) if odds != inside else 0)
        first, second = (1 / (1 + exp(-x)) if x > -700 else 0.0 for x in logs.tolist())
        return first, second

    return shares
