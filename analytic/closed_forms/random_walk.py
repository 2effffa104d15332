"""The M/M/1 queue as a random walk: Heegaard (1998), appendices C and D, and section 2.7.

As printed in our copy, eq. C.4 is not the recursion that C.5 solves; C.8 and C.11 are one level off
C.7; D.8 starts a step late; D.33 and D.34 divide by p*(N) for p*(0); D.4.3.4 drops the cosine of
eq. 3.35; and each denominator of eq. 2.25 runs to M for j. The forms here are the corrected ones.
"""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from itertools import accumulate, pairwise
from operator import mul
from typing import TYPE_CHECKING

import mpmath

from rarely.analytic.closed_forms.biased_walk import DIGITS, BiasedWalk, End, Real, is_full, real
from rarely.models.errors import InputError
from rarely.models.fields import Number, checked, positive, whole_number


def splitting_variance(probabilities: Sequence[Number], replicas: Sequence[int]) -> Real:
    """The variance of splitting in independent stages: Heegaard (1998), eq. 2.25.

    probabilities: that a trial of each stage succeeds.
    replicas: the trials that each stage starts for a success of the stage before.

    >>> from rarely.theory import splitting_variance
    >>> float(splitting_variance([0.1, 0.1], [10, 10]))
    0.00018
    """
    shares = [checked("probabilities", positive, share) for share in probabilities]
    counts = [checked("replicas", whole_number, count) for count in replicas]
    if not shares or len(shares) != len(counts) or max(shares) > 1:
        raise InputError("each stage needs a probability up to 1 and a number of replicas")
    successes = accumulate(map(mul, shares, counts), mul)
    terms = [(1 - share) / expected for share, expected in zip(shares, successes, strict=True)]
    with mpmath.workdps(DIGITS):
        return mpmath.fprod(map(real, shares)) ** 2 * mpmath.fsum(map(real, terms))


class RandomWalk(BiasedWalk):
    """The M/M/1 queue, from one customer until it is "full" or "empty": Heegaard (1998), appendix
    D.

    arrival_rate, service_rate, capacity: of the queue.
    bias: it is sampled with the arrival rate times this, and the service rate divided by it.

    >>> from rarely.theory import RandomWalk
    >>> walk = RandomWalk(arrival_rate=0.15, service_rate=1, capacity=10)
    >>> [round(float(bias), 3) for bias in walk.stable_region()]
    [0.586, 11.382]
    """

    if TYPE_CHECKING:

        def __init__(
            self, *, arrival_rate: Number, service_rate: Number, capacity: int, bias: Number = 1
        ) -> None: ...

    def _precision(self) -> AbstractContextManager[None]:
        """The sums over modes cancel to about 2**-capacity."""
        scope: AbstractContextManager[None] = mpmath.workdps(DIGITS + self.capacity // 3)
        return scope

    def _steps(self, order: int) -> tuple[Real, Real]:
        """The biased probability of a step up, and down, times its likelihood ratio to a power."""
        load = self.arrival_rate / self.service_rate
        true, biased = (odds / (1 + odds) for odds in (load, load * self.bias**2))
        up, down = (real(q * (p / q) ** order) for p, q in ((true, biased), (1 - true, 1 - biased)))
        return up, down

    def _modes(self, full: bool) -> list[tuple[Real, Real]]:
        """The alpha of eq. D.28 and the cosine, for each mode."""
        size, far_end = self.capacity, 1 if full else self.capacity - 1
        turns = [(v, mpmath.mpf(v) / size) for v in range(1, size)]
        sine = mpmath.sinpi
        return [((-1) ** (v + 1) * sine(far_end * t) * sine(t), mpmath.cospi(t)) for v, t in turns]

    def _moment(self, full: bool, order: int) -> Real:
        size = self.capacity
        with self._precision():
            up, down = self._steps(order)
            if not _converges(up, down, size):
                return mpmath.inf
            straight = size - 1 if full else 1
            terms = (
                alpha * cosine ** (straight - 1) / (1 - 4 * up * down * cosine**2)
                for alpha, cosine in self._modes(full)
            )
            return (2 * (up if full else down)) ** straight / size * mpmath.fsum(terms)

    def absorption_after(self, end: End, steps: int) -> Real:
        """The probability under the bias of this end after exactly `steps`: eqs. D.12 and D.13."""
        full, count = is_full(end), checked("steps", whole_number, steps, 0)
        loops, odd = divmod(count - (straight := self.capacity - 1 if full else 1), 2)
        if loops < 0 or odd:
            return mpmath.mpf(0)
        with self._precision():
            up, down = self._steps(0)
            modes = mpmath.fsum(a * cosine ** (count - 1) for a, cosine in self._modes(full))
            path = (up if full else down) ** straight * (up * down) ** loops
            return 2**count * path / self.capacity * modes

    def path_ratio(self, end: End, loops: int) -> Real:
        """The likelihood ratio of a path with `loops` more steps each way: eqs. D.18 and D.19."""
        with self._precision():
            up, down = (p / q for p, q in zip(self._steps(1), self._steps(0), strict=True))
            straight = up ** (self.capacity - 1) if is_full(end) else down
            return straight * (up * down) ** checked("loops", whole_number, loops, 0)

    def stable_region(self) -> tuple[Real, Real]:
        """The biases between which the variance is finite: eq. 3.35, solved for the bias."""
        with self._precision():
            up, down = self._steps(1)
            least = 4 * (up * down * mpmath.cospi(mpmath.mpf(1) / self.capacity)) ** 2
            if not least:
                return mpmath.mpf(0), mpmath.inf
            odds = (1 - 2 * least + mpmath.sqrt(1 - 4 * least)) / (2 * least)
            return mpmath.sqrt(down / up / odds), mpmath.sqrt(down / up * odds)

    def _stages(self, thresholds: Sequence[int], splits: Sequence[int]) -> list[tuple[int, int]]:
        levels = [checked("thresholds", whole_number, t, 1, self.capacity - 1) for t in thresholds]
        counts = [checked("splits", whole_number, split) for split in splits]
        if levels != sorted(set(levels)) or len(levels) != len(counts):
            raise InputError("thresholds must rise, and each needs its number of splits")
        return list(zip(levels, counts, strict=True))

    def maximum_law(self, thresholds: Sequence[int] = (), splits: Sequence[int] = ()) -> list[Real]:
        """The law of the highest level of a sampled path, indexed by the level.

        It is eq. C.6 as it stands, C.10 under a bias, C.7 with thresholds, and C.11 with both.
        """
        stages = dict(self._stages(thresholds, splits))
        with self._precision():
            up, down = self._steps(0)
            powers = [(down / up) ** level for level in range(self.capacity)]
            # Eqs. C.5 and C.9 are the inverses of these sums; their differences are written out.
            sums = list(accumulate(powers))
            law = [
                power / (a * b) for power, (a, b) in zip(powers[1:], pairwise(sums), strict=True)
            ]
            trials = accumulate((stages.get(level, 1) for level in range(1, len(sums) + 1)), mul)
            weights = [0, *map(mul, [*law, 1 / sums[-1]], trials)]
            whole = mpmath.fsum(weights)
            return [weight / whole for weight in weights]

    def splitting_variance(
        self, thresholds: Sequence[int], splits: Sequence[int], *, independent_stages: bool = False
    ) -> Real:
        """The variance of one tree of trials under the bias: the estimator of eq. 2.30.

        With `independent_stages` it is eq. 2.31 instead. That belongs to another estimator, a
        product of separate means with `splits` trials each.
        """
        stages = [(1, 1), *self._stages(thresholds, splits)]
        tops = [*(level for level, _ in stages[1:]), self.capacity]
        with self._precision():
            mean, spread = mpmath.mpf(1), mpmath.mpf(0)
            for (level, trials), top in reversed(list(zip(stages, tops, strict=True))):
                first, second = (_climb(*self._steps(order), level, top) for order in (1, 2))
                mean, excess = mean * first, second / first**2 - 1
                if independent_stages:
                    spread = (1 + excess / trials) * (1 + spread) - 1
                else:
                    spread = ((1 + excess) * (1 + spread) - 1) / trials
            return mean**2 * spread


def _converges(up: Real, down: Real, top: int) -> bool:
    """Eq. 3.35, which is necessary as well as sufficient."""
    return top < 2 or bool(4 * up * down * mpmath.cospi(mpmath.mpf(1) / top) ** 2 < 1)


def _climb(up: Real, down: Real, start: int, top: int) -> Real:
    """The total weight of the paths from `start` to `top` that avoid 0."""
    if not _converges(up, down, top):
        return mpmath.inf
    weight, step = mpmath.mpf(1), mpmath.mpf(0)
    for level in range(1, top):
        step = up / (1 - down * step)
        weight *= step if level >= start else 1
    return weight
