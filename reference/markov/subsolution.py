"""`subsolution`: sample by an upper bound on the probability of a hit, and learn that bound.

Let v be 1 on the target and 0 on the stops, with v(x) >= sum p(x, y) v(y) elsewhere. Its negative
logarithm is a subsolution of the equation for the hitting probability. Stepping from x to y with
probability p(x, y) v(y) / v(x), and giving up with what is left, gives every hit the same weight.
So the variance is finite whatever v is, and the share of hits says how tight the bound is.

v starts at 1, which is direct simulation. Learning paths lower it to the sum in each state that
they pass. That keeps the inequality, and draws later paths to where the bound is still loose.
States that cannot matter are never visited, and learning ends once most paths would hit.

Against a time limit, time is discounted at a rate that makes a typical hit come in time.
"""

from math import exp, inf, log, prod, sqrt

import numpy as np

from rarely.models.runtime.compiled import Floats, Integers, loop_kernel
from rarely.models.runtime.deadline import check_deadline
from rarely.reference.markov.bounds_table import FREE, Bounds, key_of, slot_of
from rarely.reference.markov.holding_times import discounted_stay
from rarely.reference.markov.problem import Problem
from rarely.reference.markov.process import (
    GUARDED,
    LISTED,
    Goal,
    Process,
    choose,
    copy_state,
    distance,
    events,
    fill_rates,
    is_stop,
    move,
)
from rarely.reference.markov.rules import BOUNDED, Rule, Workspace, weigh_by_bounds, workspace

_MOST_SLOTS = 2**22
_ROUND_LOOKUPS, _MOST_ROUNDS = 2**21, 150
_ROUND_PATHS, _FEWEST_PATHS = 1000, 10
_TIGHT, _USABLE = 0.9, 0.01
"""Shares of hits."""
_MOST_DISCOUNTS = 100

STORED, LOG_SURVIVAL, DURATION, SPREAD = range(4)
"""What is kept between rounds: the states in the table, and the unfinished path so far."""


@loop_kernel
def _lower_bounds(
    rng: np.random.Generator,
    process: Process,
    goal: Goal,
    rule: Rule,
    state: Integers,
    work: Workspace,
    kept: Floats,
    paths: Floats,
) -> int:
    """Walk on from `state`. Each finished path fills a row of `paths`; returns how many did."""
    bounds, finished, lookups = rule.bounds, 0, 0
    while (
        finished < len(paths) and lookups < _ROUND_LOOKUPS and 2 * kept[STORED] < len(bounds.keys)
    ):
        total = fill_rates(process, state, work.true)
        weighed = log_unit = stay = 0.0
        if total:
            weighed, log_unit = weigh_by_bounds(process, goal, rule, state, total, work)
            stay = discounted_stay(process, total, rule.discount)[1]
        if not is_stop(process, goal, state):
            key = key_of(bounds, state)
            slot, lowered = slot_of(bounds, key), log_unit + log(weighed) if weighed else -inf
            kept[STORED] += bounds.keys[slot] == FREE
            kept[LOG_SURVIVAL] += min(0.0, lowered - bounds.logs[slot]) if weighed else -inf
            bounds.keys[slot], bounds.logs[slot] = key, lowered
        kept[DURATION] += stay
        kept[SPREAD] += stay * (stay - process.is_discrete)
        low, high = events(process, state)
        lookups += high - low
        if weighed:
            move(process, state, choose(rng, work.biased, low, high, weighed))
        if not weighed or distance(process, goal, state) == 0:
            for column in range(LOG_SURVIVAL, len(kept)):
                paths[finished, column], kept[column] = kept[column], 0.0
            copy_state(goal.home, state)
            finished += 1
    return finished


def _hashed_bounds(problem: Problem) -> Bounds:
    """For guarded commands, whose stops are tested as they come. Keys wrap round at 63 bits."""
    process, home = problem.process, problem.goal.home
    states = prod((process.capacity - process.servers + 2).tolist())
    slots = min(1 << (2 * states + 2).bit_length(), _MOST_SLOTS)
    strides = np.random.default_rng(0).integers(2**62, size=len(home)) | 1
    bounds = Bounds(strides, np.full(slots, FREE), np.zeros(slots))
    if problem.goal.has_cycles:
        key = key_of(bounds, home)
        bounds.keys[key % slots], bounds.logs[key % slots] = key, -inf
    return bounds


def _loosest_bounds(problem: Problem) -> Bounds:
    process, goal = problem.process, problem.goal
    if process.kind == GUARDED:
        return _hashed_bounds(problem)
    sizes = [len(goal.stops)]
    if process.kind != LISTED:
        sizes = (np.minimum(process.capacity, goal.level or process.capacity) + 1).tolist()
    if 4 * prod(sizes) <= _MOST_SLOTS or len(sizes) == 1:
        strides = np.cumprod([1, *sizes[:-1]])
    else:
        # Small enough that no key overflows. Two states that share a key only share a bound.
        strides = np.random.default_rng(0).integers(2**62 // sum(sizes), size=len(sizes))
    slots = 1 << (2 * prod(sizes) + 2).bit_length()
    slots = slots if process.kind == LISTED else min(slots, _MOST_SLOTS)
    bounds = Bounds(strides.astype(np.int64), np.full(slots, FREE), np.zeros(slots))
    if process.kind == LISTED:
        stops = np.flatnonzero(goal.stops).tolist()
    else:
        home = int(goal.home @ bounds.strides)
        # Below home, a single count cannot reach the target in this cycle.
        stops = [home, home - 1] if len(sizes) == 1 and home else [home]
    for key in stops:
        slot = key % slots
        bounds.keys[slot], bounds.logs[slot] = key, -inf
    return bounds


def _raised_discount(discount: float, paths: Floats, horizon: float) -> float:
    """A Newton step towards hits that take `horizon` on average; none if they are about in time."""
    late = paths[:, DURATION].mean() - horizon
    variance = paths[:, DURATION].var() + paths[:, SPREAD].mean()
    return discount + late / variance if late > sqrt(variance) / 2 > 0 else discount


def learn(problem: Problem, rng: np.random.Generator) -> tuple[Rule, bool]:
    """The rule, and whether a usable share of its paths hit."""
    process, goal = problem.process, problem.goal
    rule = Rule(BOUNDED, bounds=_loosest_bounds(problem))
    state, work, kept = goal.home.copy(), workspace(process, goal), np.zeros(4)
    rows, paths = np.zeros((_ROUND_PATHS, 4)), np.zeros((0, 4))
    hits, rounds, discounts = 0.0, 0.0, 0
    while (
        problem.home_distance and rounds < _MOST_ROUNDS and 2 * kept[STORED] < len(rule.bounds.keys)
    ):
        check_deadline()
        finished = _lower_bounds(rng, process, goal, rule, state, work, kept, rows)
        paths = np.concatenate([paths, rows[:finished]])
        rounds += 1 if finished < _ROUND_PATHS else 0.1
        if len(paths) < _FEWEST_PATHS:
            continue
        hits = sum(map(exp, paths[:, LOG_SURVIVAL])) / len(paths)
        if hits >= _TIGHT:
            discount = _raised_discount(rule.discount, paths, problem.horizon)
            if discount == rule.discount or (discounts := discounts + 1) > _MOST_DISCOUNTS:
                break
            rule = rule._replace(discount=float(discount))
        paths = paths[:0]
    return rule, hits >= _USABLE or not problem.home_distance
