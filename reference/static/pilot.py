"""A check on a method's error bar, from the states that it ought to find.

A twisted law fails silently when it almost never draws states that hold a good share of the
answer. Its own samples cannot show that. But inverse convolution draws blocking states nearly in
their true proportions, and the method's score for each says how seldom it would be drawn. The
pilot only sets the scale of the scores and may raise a warning: no sample of it enters an estimate.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf, log, log1p

import numpy as np

from rarely.models.runtime.compiled import Floats
from rarely.models.runtime.deadline import check_deadline
from rarely.reference.sampling.sampler import MIN_HITS, SetUp
from rarely.reference.static.strata import allocate
from rarely.reference.static.subproblem import Subproblem

HEAVY_STATES = "heavy states"
"""The name of the check."""

_SAMPLES = 2**14
_JUMP = 0.2
"""A state is heavy if one draw of it moves the estimate by this many standard errors."""
_HARMLESS = 0.5
"""The share of the answer, in standard errors, that heavy states may hold."""


@dataclass(frozen=True)
class Pilot:
    """For each subproblem: scores in rising order, and the share of the answer from each up."""

    log_scores: Sequence[Floats]
    shares_above: Sequence[Floats]
    doubts: tuple[str, ...]

    def shortfalls(self, counts: Sequence[float], log_mean: float, error: float) -> tuple[str, ...]:
        """For an estimate of the sum of the subproblems, with this relative error."""
        heavy = sum(
            above[scores.searchsorted(log_mean + log1p(_JUMP * error * count))]
            for scores, above, count in zip(self.log_scores, self.shares_above, counts, strict=True)
        )
        if heavy <= _HARMLESS * error:
            return ()
        percent = float(f"{100 * heavy:.2g}")
        return (f"states that hold {percent:g}% of the answer are drawn too seldom",)


def _observe(
    guide: Subproblem,
    method: Subproblem,
    rng: np.random.Generator,
    samples: int,
) -> Floats:
    """Two rows: the logarithms of each state's part of the answer, and of the method's score."""
    seen = []
    for states in guide.blocks(rng, samples):
        check_deadline()
        parts = guide.log_score(states) - log(samples)
        seen.append([parts[parts > -inf], method.log_score(states[parts > -inf])])
    return np.hstack(seen)


def run_pilot(
    guides: Sequence[Subproblem], subproblems: Sequence[Subproblem], set_up: SetUp
) -> tuple[list[Subproblem], Pilot]:
    """The subproblems with their units. There is one for each guide, or one for them all."""
    if not guides:
        return [], Pilot([], [], ())
    rng, bounds = set_up.rng(), np.array([guide.log_unit for guide in guides])
    counts = allocate(max(_SAMPLES, 16 * len(guides)), np.exp(bounds - bounds.max()))
    is_whole = len(subproblems) < len(guides)
    seen = [
        _observe(guide, subproblems[0 if is_whole else j], rng, int(counts[j]))
        for j, guide in enumerate(guides)
    ]
    log_whole = np.logaddexp.reduce(np.hstack(seen)[0], initial=-inf)
    is_coarse = (bounds - np.log(counts)).max() > log_whole - log(MIN_HITS)
    if is_whole:
        seen, bounds = [np.hstack(seen)], bounds.max(keepdims=True)
    scaled, log_scores, shares_above = [], [], []
    for subproblem, (parts, scores), bound in zip(subproblems, seen, bounds, strict=True):
        order = scores.argsort()
        log_above = np.logaddexp.accumulate(parts[order][::-1])[::-1]
        median = scores[order][log_above >= log_above[0] - log(2)][-1] if len(order) else bound
        scaled.append(replace(subproblem, log_unit=float(median)))
        log_scores.append(scores[order])
        shares_above.append(np.append(np.exp(log_above - log_whole), 0))
    doubts = ("too few states of a pilot run fitted the network to check this error bar",)
    return scaled, Pilot(log_scores, shares_above, doubts if is_coarse else ())
