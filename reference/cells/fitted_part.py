"""One more part for a queue's mixture of twists: laws that are fitted to each state.

A steep twist is right only in the bulk of a long path. With discrete times and a short buffer, the
likeliest paths turn on single draws: a gap may be long at no cost while no service is about to end.
Cross-entropy finds that. The twists stay in the mixture, for the paths that the fit has not seen.
"""

from dataclasses import replace
from math import inf

import numpy as np

from rarely.models.runtime.compiled import Floats, Integers
from rarely.reference.cells.cycles import SCORE, STEPS
from rarely.reference.cells.samplers import BiasedCycles
from rarely.reference.cells.timed_queue import NEW_CYCLE, ROOMS, Law, TimedQueue

_CONTEXTS, _MOST_TIMES = 1021 * ROOMS, 16
_TRAIL = 2**21
_ROUND_STEPS, _MOST_ROUNDS = 2**17, 20
_POOR_SHARE, _GOOD_SHARE, _GOOD_ROUNDS = 0.02, 0.2, 5
"""Of effective cycles: below the first a fit begins, and it ends after some above the second."""
_FEWEST_EFFECTIVE = 40
_PRIOR, _IMAGINED = 2.0, 0.3
"""Draws added to each context: as in the wider one, and spread evenly."""
_KEPT = 0.7
"""Of the counts of earlier rounds."""
_FLOOR, _DETOURS = 0.4, 0.3
"""A time keeps this share of its plain chance, unless a cycle would then have more of them."""


def _effective(weights: Floats) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


def _tempered(log_scores: Floats) -> Floats:
    """The scores to a power that leaves enough effective cycles to learn from."""
    logs = log_scores - log_scores.max()
    for _ in range(8):
        if _effective(np.exp(logs)) >= _FEWEST_EFFECTIVE:
            break
        logs = 0.7 * logs
    return np.asarray(np.exp(logs))


def _counts(trail: Integers, weights: Floats, side: int, times: int) -> Floats:
    """By context and time: the draws of gaps (0) or services (1), each with its cycle's weight."""
    cycle = np.cumsum(trail == NEW_CYCLE) - 1
    own = (trail != NEW_CYCLE) & (trail % 2 == side)
    counts = np.bincount(trail[own] // 2, weights[cycle[own]], _CONTEXTS * times)
    return counts.astype(np.float64).reshape(_CONTEXTS, times)


def _with_rows(law: Law, counts: Floats, cycles: float) -> Law:
    """A context that was seldom seen leans on those that differ from it only in the room."""
    times = len(law.times)
    by_room, shares = counts.reshape(-1, ROOMS, times), np.full(times, 1 / times)
    for pooled in ((0, 1), (1,), ()):
        seen = by_room.sum(axis=pooled, keepdims=True) + _PRIOR * shares + _IMAGINED / times
        shares = seen / seen.sum(axis=-1, keepdims=True)
    floor = np.minimum(_FLOOR * law.shares, _DETOURS / max(counts.sum() / cycles, 1))
    seen = np.maximum(shares.reshape(-1, times), floor)
    shares = seen / seen.sum(axis=1, keepdims=True)
    rows = np.dstack([shares.cumsum(axis=1), np.log(law.shares / shares)])
    return law._replace(table=np.vstack([law.table, rows]))


def refitted(sampler: BiasedCycles) -> BiasedCycles:
    """The same sampler if its twists serve, or if the states are too many to tell apart."""
    twisted: TimedQueue = sampler.system
    laws = twisted.arrival, twisted.service
    if not twisted.parts or not all(0 < len(law.times) <= _MOST_TIMES for law in laws):
        return sampler
    pilot = sampler.pilot
    if pilot.cut_off or pilot.moments.effective_samples > _POOR_SHARE * pilot.moments.count:
        return sampler
    # The fit aims at the first loss, so it would only spread the weights of later ones.
    sampler = replace(sampler, plan=sampler.plan._replace(losses=1.0))
    rng, trail = np.random.default_rng(0), np.zeros(_TRAIL, np.int64)
    counts, counted = [np.zeros((_CONTEXTS, len(law.times))) for law in laws], 0.0
    fitted, wanted, best = twisted, _GOOD_ROUNDS, 0.0
    cycles = int(_ROUND_STEPS * pilot.moments.count / pilot.steps) + 1
    for _ in range(_MOST_ROUNDS):
        trail[0] = 0
        noting = replace(sampler, system=fitted._replace(trail=trail))
        records = noting.records(rng, cycles, sampler.most_steps)
        if (scores := records[:, SCORE]).max() == -inf:
            break
        weights, drawn = _tempered(scores), trail[1 : trail[0] + 1]
        best = max(best, _effective(weights))
        weights *= best / weights.sum()
        counted = _KEPT * counted + best
        for side, law in enumerate(laws):
            counts[side] = _KEPT * counts[side] + _counts(drawn, weights, side, len(law.times))
        arrival, service = (_with_rows(*pair, counted) for pair in zip(laws, counts, strict=True))
        fitted = twisted._replace(
            arrival=arrival, service=service, parts=twisted.parts + 1, contexts=_CONTEXTS
        )
        share = _effective(np.exp(scores - scores.max())) / len(scores)
        if not (wanted := wanted - (share > _GOOD_SHARE)):
            break
        cycles = int(_ROUND_STEPS / records[:, STEPS].mean()) + 1
    return replace(sampler, system=fitted).balanced()
