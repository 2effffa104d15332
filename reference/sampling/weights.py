"""Statistics of weighted samples, and the signs that their error bar is unreliable.

The error bar rests on the sample variance. When a rule is too strong, the variance comes from
weights too rare to have been seen, and the few largest that were seen dominate it. So the main
test counts how many samples effectively carry the variance: (sum d²)² / sum d⁴, for deviations d.
Under an infinite variance that count stays small however long the run.
"""

from dataclasses import dataclass, replace
from math import exp, inf, log, sqrt
from typing import Self

import numpy as np

from rarely.models.runtime.compiled import Floats, loop_kernel
from rarely.reference.sampling.sampler import MIN_HITS, Reading

RARE, COMMON, RATIO, ACCOUNTED = range(4)
"""The columns of a sample: its weighted score, a plain cycle's length, two likelihood ratios."""

MIN_CARRIERS = 20
"""Samples that must effectively carry the variance."""

_IMAGINED = 6
"""Deviations as large as the mean, added to the variance, so that equal samples never claim 0."""
_ROUNDING = 1e-11
_LEAST_TAIL_INDEX = 2
_ALARM = 6
"""Standard errors by which the likelihood ratios may fall short of 1."""
_TAIL_SIZE = 200
_TIE_DIGITS = 7
_NEGLIGIBLE = -1e300
"""The log scale of a column of zeros."""


@dataclass(frozen=True)
class Moments:
    """Of each column, in units of exp(`log_scale`). Sums are central, so nothing cancels."""

    count: int
    hits: int
    log_scale: Floats
    mean: Floats
    central: Floats
    """Sums of the second, third and fourth powers of the deviations."""
    cross: float
    """The sum of products of the deviations of RARE and COMMON."""
    largest: Floats
    """The largest distinct log scores, falling, over how often each was seen."""

    @classmethod
    def of(cls, logs: Floats) -> Self:
        """`logs` has a row for each column."""
        log_scale = np.maximum(logs.max(axis=1), _NEGLIGIBLE)
        with np.errstate(under="ignore"):
            values = np.exp(logs - log_scale[:, None])
            mean = values.mean(axis=1)
            deviations = values - mean[:, None]
            squares = deviations * deviations
            central = np.array([p.sum(axis=1) for p in (squares, squares * deviations, squares**2)])
        scores = logs[RARE][logs[RARE] > -inf]
        cross = float((deviations[RARE] * deviations[COMMON]).sum())
        largest = _top(scores.round(_TIE_DIGITS), np.ones(len(scores)))
        return cls(logs.shape[1], len(scores), log_scale, mean, central, cross, largest)

    @classmethod
    def unweighted(cls, rare: Floats, common: Floats | None) -> Self:
        """The same from plain scores, several times faster. The other columns are all 1."""
        log_scale, mean, central = np.zeros(4), np.ones(4), np.zeros((3, 4))
        columns = {RARE: rare} if common is None else {RARE: rare, COMMON: common}
        for column, values in columns.items():
            unit = float(values.max())
            log_scale[column] = log(unit) if unit else _NEGLIGIBLE
            mean[column] = values.mean() / unit if unit else 0.0
            central[:, column] = _power_sums(values, unit, mean[column]) if unit else 0.0
        is_hit = rare > 0
        hits, cross = rare[is_hit], 0.0
        if common is not None and len(hits) and common.any():
            # The other samples add nothing, since the deviations of COMMON sum to 0.
            deviations = common[is_hit] / common.max() - mean[COMMON]
            cross = float((hits / hits.max() * deviations).sum())
        largest = _top(np.log(hits).round(_TIE_DIGITS), np.ones(len(hits)))
        return cls(len(rare), len(hits), log_scale, mean, central, cross, largest)

    def _about(self, log_scale: Floats, mean: Floats) -> tuple[Floats, float]:
        """The sums in another unit, and about another centre."""
        unit = np.exp(self.log_scale - log_scale)
        second, third, fourth = self.central * [unit**2, unit**3, unit**4]
        shift, n = self.mean * unit - mean, self.count
        central = [
            second + n * shift**2,
            third + 3 * shift * second + n * shift**3,
            fourth + 4 * shift * third + 6 * shift**2 * second + n * shift**4,
        ]
        cross = self.cross * unit[RARE] * unit[COMMON] + n * shift[RARE] * shift[COMMON]
        return np.array(central), float(cross)

    def __add__(self, other: Self) -> Self:
        count, log_scale = self.count + other.count, np.maximum(self.log_scale, other.log_scale)
        parts = (self, other)
        mean = (
            np.sum([p.count * p.mean * np.exp(p.log_scale - log_scale) for p in parts], 0) / count
        )
        (first, first_cross), (second, second_cross) = (p._about(log_scale, mean) for p in parts)
        largest = _top(*np.hstack([self.largest, other.largest]))
        sums = (first + second, first_cross + second_cross)
        return type(self)(count, self.hits + other.hits, log_scale, mean, *sums, largest)

    def log_mean(self, column: int) -> float:
        return float(self.log_scale[column]) + log(self.mean[column]) if self.mean[column] else -inf

    def relative(self, column: int, power: int) -> float:
        """The sum of the deviations, as shares of the mean, to this power."""
        mean = float(self.mean[column])
        return float(self.central[power - 2, column]) / mean**power if mean else 0.0

    def relative_error(self, column: int) -> float:
        return sqrt(self.relative(column, 2)) / self.count

    @property
    def relative_cross(self) -> float:
        return self.cross / float(self.mean[RARE] * self.mean[COMMON])

    @property
    def effective_samples(self) -> float:
        """(sum w)² / sum w² of the scores."""
        return self.count / (1 + self.relative(RARE, 2) / self.count) if self.hits else 0.0

    @property
    def is_plainly_spread(self) -> bool:
        """Whether many samples score and all add to the variance, as sums over long runs do.

        Pseudo-observations would then only hide how precise the mean is.
        """
        squares, fourths = self.relative(RARE, 2), self.relative(RARE, 4)
        return self.hits >= 2 * MIN_HITS and squares**2 > MIN_CARRIERS * fourths

    @property
    def tail_index(self) -> float:
        """a in P(score > x) ~ x**-a, from the slope of the largest scores against their ranks.

        The variance is finite only above 2. Scores often take few values, which upsets Hill's
        estimate. Here equal ones share the rank of the last of them.
        """
        scores, counts = self.largest
        at_least = np.cumsum(counts)
        in_tail = np.clip(min(_TAIL_SIZE, self.hits // 5) - (at_least - counts), 0, counts)
        if np.count_nonzero(in_tail) < 2:
            return inf
        ranks = -np.log(at_least - 0.5)
        ranks -= np.average(ranks, weights=in_tail)
        return float(in_tail @ ranks**2 / (in_tail @ (ranks * (scores - scores[0]))))

    @property
    def tail_share(self) -> float:
        """The share of the variance that the largest scores carry."""
        scores, counts = self.largest
        in_tail = np.clip(_TAIL_SIZE - (np.cumsum(counts) - counts), 0, counts)
        carried = in_tail @ np.expm1(scores - self.log_mean(RARE)) ** 2
        return float(carried / (self.relative(RARE, 2) + _IMAGINED))


@loop_kernel
def _power_sums(values: Floats, unit: float, mean: float) -> tuple[float, float, float]:
    second = third = fourth = 0.0
    for value in values:
        deviation = value / unit - mean
        square = deviation * deviation
        second, third, fourth = second + square, third + square * deviation, fourth + square**2
    return second, third, fourth


def _top(scores: Floats, counts: Floats) -> Floats:
    distinct, place = np.unique(scores, return_inverse=True)
    return np.array([distinct, np.bincount(place, counts)])[:, ::-1][:, :_TAIL_SIZE].copy()


def weighted_reading(
    moments: Moments,
    *,
    has_zero_variance: bool = False,
    has_finite_variance: bool = False,
    checks_ratios: bool = True,
) -> Reading:
    """The mean of RARE over that of COMMON, by the delta method. There must be a hit."""
    count, imagined = moments.count, 0 if has_zero_variance else _IMAGINED
    squares = moments.relative(RARE, 2) + moments.relative(COMMON, 2)
    spread = max(squares - 2 * moments.relative_cross, 0) + imagined
    relative_error = max(sqrt(spread / count / max(count - 1, 1)), _ROUNDING)
    fourths = moments.relative(RARE, 4) + moments.relative(COMMON, 4)
    carriers = (squares + _IMAGINED) ** 2 / fourths if fourths else inf
    faults = _faults(moments, carriers, has_finite_variance, checks_ratios)
    log_value = moments.log_mean(RARE) - moments.log_mean(COMMON)
    checks = ["hits"]
    if moments.hits >= MIN_HITS:
        checks += ["effective samples"]
        checks += ["tail index"] * (not has_finite_variance) + ["likelihood ratios"] * checks_ratios
    reading = Reading(1, relative_error, log_value, shortfalls=tuple(faults), hits=moments.hits)
    return replace(reading, checks=tuple(checks))


def _faults(
    moments: Moments, carriers: float, has_finite_variance: bool, checks_ratios: bool
) -> list[str]:
    if moments.hits < MIN_HITS:
        return [f"only {moments.hits} of the samples hit the target; {MIN_HITS} are needed"]
    faults = []
    if carriers < MIN_CARRIERS:
        faults.append(
            f"about {carriers:.0f} of the samples carry the variance, and {MIN_CARRIERS} are "
            f"needed: the scores are heavy-tailed (tail index {moments.tail_index:.1f})"
        )
    elif moments.tail_index < _LEAST_TAIL_INDEX and not has_finite_variance:
        faults.append(
            f"the largest scores have a tail index of {moments.tail_index:.1f}, and below 2 "
            "the variance may be infinite"
        )
    if checks_ratios:
        accounted = exp(min(moments.log_mean(ACCOUNTED), 1))
        error = accounted * moments.relative_error(ACCOUNTED)
        if 1 - accounted > _ALARM * (error + 1 / moments.count):
            faults.append(
                f"the likelihood ratios account for only {accounted:.4g} of the probability: "
                "the rule is too strong, and likely paths are missing"
            )
    return faults


def describe_weights(moments: Moments, *, has_ratios: bool = True) -> dict[str, float]:
    """`has_ratios` says whether RATIO holds likelihood ratios with a mean of 1."""
    ratios = {"mean_likelihood_ratio": exp(min(moments.log_mean(RATIO), 700))} if has_ratios else {}
    return ratios | {
        "effective_samples": moments.effective_samples,
        "tail_index": moments.tail_index,
    }
