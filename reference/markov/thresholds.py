"""Where to split, and into how many trials.

Heegaard (1998), section 2.7.1: each threshold should be about e⁻² as likely as the one before,
and split a trial into the inverse of that. A pilot measures those probabilities.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from math import exp, inf, log

import numpy as np

from rarely.models.errors import InputError, RefusalError
from rarely.models.runtime.compiled import Integers, kernel
from rarely.models.runtime.deadline import check_deadline
from rarely.reference.markov.problem import Problem
from rarely.reference.markov.process import FAR, Goal, Process, copy_state, distance
from rarely.reference.markov.ranks import ranked_distances
from rarely.reference.markov.rules import Rule, workspace
from rarely.reference.markov.weighted_paths import CUT_OFF, ROSE, Thresholds, advance

MAX_THRESHOLDS = 10_000
_SPACING = 2.0
_ARRIVALS = 400
"""Pilot paths that are brought to each level."""
_STEPS_PER_LEVEL, _MOST_TRIES = 3 * 10**7, 2 * 10**6


@kernel
def _next_level(
    rng: np.random.Generator, process: Process, goal: Goal, rule: Rule, starts: Integers, far: int
) -> tuple[Integers, Integers, int]:
    """Where paths from `starts` first come within `far`, how near, and how many were tried."""
    arrived = np.empty((_ARRIVALS, starts.shape[1]), np.int64)
    distances = np.empty(_ARRIVALS, np.int64)
    work, record = workspace(process, goal), np.zeros(4)
    count = tried = 0
    while count < _ARRIVALS and tried < _MOST_TRIES:
        state = arrived[count]
        copy_state(starts[tried % len(starts)], state)
        band, outcome = (far, FAR), ROSE
        if distance(process, goal, state) > far:
            outcome = advance(
                rng, process, goal, rule, state, band, 0.0, inf, _STEPS_PER_LEVEL, work, record
            )[0]
        if outcome == CUT_OFF:
            break
        distances[count] = distance(process, goal, state)
        count, tried = count + int(outcome == ROSE), tried + 1
    return arrived[:count], distances[:count], tried


def _rarities(
    problem: Problem,
    rule: Rule,
    gates: Sequence[int],
    rng: np.random.Generator,
) -> dict[int, float]:
    """For falling distances, minus the log probability that a path under the rule gets that near.

    Those that most paths jump over are left out, unless they are among `gates`.
    """
    far = typical = problem.home_distance
    rarity, starts = {far: 0.0}, problem.goal.home[None, :].copy()
    while far:
        check_deadline()
        last, far = far, max([typical - 1, 0, *(gate for gate in gates if gate < far)])
        starts, distances, tried = _next_level(
            rng, problem.process, problem.goal, rule, starts, far
        )
        if len(starts) < 10:
            raise RefusalError(
                f"finds too few paths past level {problem.level_at(last):g}: one step is too rare "
                "for splitting alone, or the paths too long; add a bias (--set bias=drift)"
            )
        rarity[far] = rarity[last] + log(tried / len(starts))
        typical = int(np.sort(distances)[len(distances) // 2])
    return rarity


def _spaced(rarity: Mapping[int, float]) -> list[int]:
    """The distances whose rarity is nearest to even steps."""
    gates, last = [], 0.0
    for far, following in pairwise(list(rarity)[1:]):
        if (rarity[far] + rarity[following]) / 2 - last >= _SPACING:
            gates.append(far)
            last = rarity[far]
    return gates


def _balanced_splits(rarity: Mapping[int, float], gates: Sequence[int]) -> list[int]:
    """Whole numbers that keep the expected number of trials the same at every threshold."""
    splits, log_trials = [], rarity[gates[0]] if gates else 0.0
    for following in [*gates[1:], 0][: len(gates)]:
        splits.append(max(1, round(exp(rarity[following] - log_trials))))
        log_trials += log(splits[-1])
    return splits


def _given_gates(problem: Problem, levels: Sequence[float]) -> list[int]:
    if problem.is_ranked:
        gates = ranked_distances(np.array(levels, dtype=np.float64)).tolist()
        if gates != sorted(set(gates), reverse=True) or gates[0] >= problem.home_distance:
            raise InputError(
                "option thresholds: must rise, from above the importance where paths begin, "
                f"{problem.level_at(problem.home_distance):g}"
            )
        return list(gates)
    if any(level != int(level) for level in levels):
        raise InputError("option thresholds: must be whole numbers, unless `importance` is given")
    lowest, highest = problem.levels - problem.home_distance + 1, problem.levels - 1
    if list(levels) != sorted(set(levels)) or levels[0] < lowest or levels[-1] > highest:
        raise InputError(
            f"option thresholds: must rise, from at least {lowest} to at most {highest}; "
            f"the target is level {problem.levels}"
        )
    return [problem.levels - int(level) for level in levels]


def find_thresholds(
    problem: Problem,
    rule: Rule,
    levels: Sequence[float],
    splits: Sequence[int],
    rng: np.random.Generator,
) -> Thresholds:
    """What is not given of `levels` and `splits` comes from the pilot."""
    gates = _given_gates(problem, levels) if levels else []
    if len(splits) > 1 and len(splits) != len(levels):
        raise InputError("option splits: give one number, or one for each of the thresholds")
    if not (levels and splits):
        rarity = _rarities(problem, rule, gates, rng)
        gates = gates or _spaced(rarity)
        splits = splits or _balanced_splits(rarity, gates)
    if len(gates) > MAX_THRESHOLDS:
        raise RefusalError(f"needs more than the limit of {MAX_THRESHOLDS:,} thresholds")
    each = np.resize(np.array(splits, dtype=np.int64), len(gates))
    return Thresholds(np.array(gates, dtype=np.int64), each)
