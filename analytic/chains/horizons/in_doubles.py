"""Uniformisation in doubles, with a bound on its error.

A step x = P x + g adds only non-negative terms, so its error is relative: a few roundings. Over
1e5 steps that would still cost three digits. So x is held in pairs of doubles, and a run of steps
moves only the change d since the run began: d = P d + r, with r = P x + g - x computed in pairs.
If |r| <= s x, then |d| <= ((1 + s)^k - 1) x after k steps, and the roundings of d shrink by that
factor. Each run is as long as the allowed error permits.
"""

from decimal import Decimal
from fractions import Fraction
from math import expm1, frexp, fsum, isqrt, ldexp, log1p

import numpy as np

from rarely.analytic.chains import pairs
from rarely.analytic.chains.horizons.steps import SLACK, Steps
from rarely.analytic.chains.lattice import Integers
from rarely.analytic.chains.pairs import Floats, Matrix, OutOfRangeError, Pair, paired, plus
from rarely.analytic.enclosure import ROUNDING
from rarely.analytic.request import Request
from rarely.models.decimals import to_decimal, wide_context

_FLOOR = 1e-250
"""Added to every value in every step, relative to the largest. Then no underflow matters."""
_MOST_CHANGE = 0.25
_ENTRIES_BETWEEN_REPORTS = 10**8
_LOADING_THE_COMPILER = 10**9


def _costs(length: int, entries: int) -> tuple[int, int]:
    """With array operations, and with compiled loops."""
    runs = min(length, 300 + length // 20)
    return (
        length * (2 * entries + 5_000) + runs * (40 * entries + 100_000),
        length * entries + runs * (2 * entries + 50_000) + _LOADING_THE_COMPILER,
    )


def cost(length: int, entries: int) -> int:
    return min(_costs(length, entries))


class _Arrays:
    """For a small problem, which is done before the compiler would have loaded."""

    def __init__(self, matrix: Matrix) -> None:
        self._matrix, self._rounded = matrix, matrix.rounded()
        lengths = np.diff(matrix.pointers).astype(np.int64)
        self._row = np.repeat(np.arange(len(lengths)), lengths)

    def step_in_pairs(self, x: Pair, gain: Floats) -> tuple[Pair, Floats, float]:
        """With the change from x, and its greatest relative size."""
        terms = pairs.times(Pair(*self._matrix[2:]), x.at(self._rounded.indices))
        after = plus(pairs.totals(len(gain), self._row, terms), paired(gain))
        change = (after.high - x.high) + (after.low - x.low)
        return after, change, float((np.abs(change) / x.high).max())

    def run(
        self, base: Pair, x: Floats, gain: Floats, weights: Floats, watched: Integers
    ) -> tuple[Pair, Floats]:
        """`base` plus x after a step for each weight, and the weighted sum of x[watched] before
        each. It may overwrite `base` and x."""
        sums = np.zeros(len(watched))
        for weight in weights.tolist():
            if weight:
                sums += weight * x[watched]
            x = self._rounded @ x + gain
        return plus(base, paired(x)), sums


class _Compiled:
    def __init__(self, matrix: Matrix) -> None:
        from rarely.analytic.chains import sparse_loops  # loads numba

        self._matrix, self._loops = matrix[:], sparse_loops

    def step_in_pairs(self, x: Pair, gain: Floats) -> tuple[Pair, Floats, float]:
        after, change = (np.empty_like(gain), np.empty_like(gain)), np.empty_like(gain)
        self._loops.product_in_pairs(self._matrix, x[:], gain, after)
        return Pair(*after), change, self._loops.relative_change(x[:], after, change)

    def run(
        self, base: Pair, x: Floats, gain: Floats, weights: Floats, watched: Integers
    ) -> tuple[Pair, Floats]:
        both, sums = (x, np.empty_like(x)), np.zeros(len(watched))
        self._loops.take_steps(self._matrix[:3], gain, *both, weights, watched, sums)
        self._loops.add_to_pairs(base[:], both[len(weights) % 2])
        return base, sums


def _step_matrix(steps: Steps) -> tuple[Matrix, float]:
    """With it comes the mean time between steps."""
    weights, tick = pairs.edge_rates(steps.chain, steps.edges), 1.0
    idle = paired(steps.resting.astype(np.float64))
    if not steps.chain.is_discrete and len(steps.edges):
        tick = 1 / (float(SLACK) * np.bincount(steps.row, weights.high).max())
        weights = pairs.times(weights, paired(np.array([tick])))
        leaving = pairs.totals(steps.size, steps.row, weights)
        idle = plus(paired(np.ones(steps.size)), pairs.negated(leaving))
    return pairs.matrix(steps.row[steps.inner], steps.column, weights.at(steps.inner), idle), tick


def _poisson(mean: Fraction) -> tuple[int, Floats]:
    """A first count, and the probabilities from there on. The others sum to below 1e-280."""
    spread = 36 * (isqrt(int(mean)) + 1)
    first = max(int(mean) - spread, 0)
    with wide_context(40):
        rate, terms = to_decimal(mean), [Decimal(1)]
        for k in range(first + 1, int(mean) + spread + 700):
            terms.append(terms[-1] * rate / k)
        whole = sum(terms)
        return first, np.array([float(term / whole) for term in terms])


def _next_run(first: float, most_change: float, longest: int) -> tuple[int, float]:
    """The number of steps, and the most by which they change x, relatively, as the `first` does."""
    speed = log1p(1.001 * first + ROUNDING**2)
    length = int(min(log1p(most_change) / speed, longest))
    return length, expm1(length * speed)


def expectation(
    steps: Steps, final: Floats, gain: Floats, watched: Integers, allowed: float, request: Request
) -> tuple[Floats, float]:
    """The values in the `watched` states, and a bound on their relative error.

    It aims at the `allowed` error. Raises OutOfRangeError where doubles cannot come near it.
    """
    matrix, tick = _step_matrix(steps)
    mean = steps.time / Fraction(tick)
    first, window = (int(mean), np.ones(1)) if steps.chain.is_discrete else _poisson(mean)
    last, later = first + len(window), np.append(np.cumsum(window[::-1])[::-1], 0)
    # Scaled by a power of two, so that no value passes 1.
    largest = final.max() + last * tick * gain.max()
    if not 1e-140 < largest < 1e290:
        raise OutOfRangeError
    scale = ldexp(1, -frexp(largest)[1])
    x, gain = paired(final * scale + _FLOOR), gain * (tick * scale) + _FLOOR
    by_arrays, compiled = _costs(int(mean), len(matrix.high))
    loops = _Arrays(matrix) if by_arrays < compiled else _Compiled(matrix)
    # A step rounds each weight, product and sum, then its gain, and its share of the total.
    each_step = (matrix.longest_row + 5) * ROUNDING
    # The probability of going nowhere is 50 times less accurate than a sum.
    each_step_in_pairs = 200 * pairs.product_error(steps.chain.most_edges + 1)
    likely = int(mean) + 9 * isqrt(int(mean))
    total, error, done = paired(np.zeros(len(watched))), 12 * ROUNDING, 0
    while (rest := later[max(done - first, 0)]) > max(allowed / 50 * total.high.min(), _FLOOR):
        request.progress("uniformisation", done / (int(mean) + done // 8 + 1))
        longest = max(int(mean) - done, 0) + isqrt(int(mean)) + 8
        longest = min(longest, _ENTRIES_BETWEEN_REPORTS // len(matrix.high) + 32, last - done)
        # The first steps, in which x changes most, are plain ones. They get half the allowance.
        length, change = min(int((allowed / 2 - error) / each_step), longest), 1.0
        if length > 0:
            base, begin, push = paired(np.zeros(steps.size)), x.high, gain
            error += ROUNDING
        else:
            following, push, first_change = loops.step_in_pairs(x, gain)
            # The rest of the allowance is spread over the steps that are likely to come.
            ahead = min(max(likely - done, 0) + done // 16, last - done)
            share = max(0.9 * allowed - error, allowed / 100) / (max(ahead, longest) * each_step)
            length, change = _next_run(first_change, min(share, _MOST_CHANGE), longest)
            base, begin, change = x, np.zeros(steps.size), change / (1 - change)
        places = np.arange(done, done + max(length, 1)) - first
        weights = np.where(places >= 0, window[np.maximum(places, 0)], 0)
        sums = fsum(weights) * base.high[watched]
        if length > 1 or base is not x:
            x, more = loops.run(base, begin, push, weights, watched)
            sums += more
            error += length * change * each_step
        else:
            x = following
        error += len(weights) * each_step_in_pairs
        if (done := done + len(weights)) > first:
            total = plus(total, paired(sums))
    least = float(total.high.min())
    if not least > 1e20 * last * _FLOOR or not least / scale > _FLOOR:
        raise OutOfRangeError
    return total.high / scale, error + (1.01 * rest + 2 * last * _FLOOR) / least
