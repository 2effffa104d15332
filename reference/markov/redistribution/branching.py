"""A path of the model as it is, and the retrials that branch off it.

A state x has an oversampling factor m(x) >= 1. Each path has a floor, and lives while m stays above
it; the main path's is 0. Where an event of probability p leads from x to y with m(y) > m(x), on
average p (m(y) / m(x) - 1) retrials begin in y, with floors uniform between m(x) and m(y). So x is
visited m(x) times as often as the model visits it, and whatever is earned there counts 1 / m(x).

That is the direct probability redistribution of Haraszti and Townsend (1999), but for one change:
retrials begin whether or not their parent takes the event. So one event of probability 1e-9 is no
obstacle. Only some events are examined in each step, and what they yield is scaled up to match.
"""

from math import expm1, inf, log1p
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rarely.models.runtime.compiled import Floats, Integers, inner_kernel, loop_kernel, part_kernel
from rarely.models.runtime.deadline import poll
from rarely.reference.markov.holding_times import stay_rate
from rarely.reference.markov.plain_paths import Reward, earnings
from rarely.reference.markov.problem import Problem
from rarely.reference.markov.process import (
    Goal,
    Process,
    choose,
    copy_state,
    distance,
    events,
    fill_rates,
    is_dead,
    is_stop,
    move,
)

HITTING, TRANSIENT, MEAN_TIME, LONG_RUN, INSTANT, CUMULATIVE = range(6)
FORMS = ("hitting", "transient", "mean-time", "long-run", "instant", "cumulative")
ROWS, COLUMNS = 8, 250
"""With a power of two, all the tables would compete for the same lines of the cache."""
SCORE, COMMON, MAIN_STEPS, STEPS = range(4)
"""What is known of a sample."""

_FLOOR, _CEILING, _TIME, _FACTOR, _WEIGHT, _COPIES = range(6)
_ENDED = -1.0
_DEEPEST = 4096
_SURELY = 40
"""Mean stays, within which one ends as far as doubles can tell."""


class Oversampling(NamedTuple):
    """m is the largest factor among a state's cells, of which it has one in each table.

    First come those of the counts: by the period of time and the count's value, or for a count with
    few values by that and the level. Then each cut set has a cell for every joint value of its
    counts. The last table goes by the period and the level.
    """

    factors: Floats
    """The tables, of ROWS by COLUMNS, end to end."""
    least: Integers
    """The value of each count in its first cell."""
    has_few_values: NDArray[np.bool_]
    cut_ends: Integers
    cut_places: Integers
    cut_strides: Integers
    level_width: int
    period: float
    examined: Floats
    """For each level and event, the chance that a step examines the event. It is never 0."""
    most_copies: int
    """Where more retrials are due at once, these and all that come of them count for more."""


class Census(NamedTuple):
    """What learning needs. Without cells, none is taken."""

    flow: Floats = np.zeros(0)
    """Into each cell: the steps that the model itself would make there."""
    visits: Floats = np.zeros(0)
    yields: Floats = np.zeros((0, 0, 0))
    """The retrials, and the hits, for each level and event."""
    largest_gain: Floats = np.zeros(1)
    """What one step has been seen to earn, or would earn in a state that it leads to."""


class Question(NamedTuple):
    form: int
    horizon: float
    start: Integers
    warm_up: int
    window: int
    """The steps of the main path that a sample leaves out, and the most that it counts."""


class Stack(NamedTuple):
    """Row 0 is the main path. A row with copies stands for retrials that have yet to begin."""

    states: Integers
    facts: Floats
    rates: Floats

    @classmethod
    def at(cls, problem: Problem, state: Integers) -> "Stack":
        rows, rates = _DEEPEST + problem.most_events, np.zeros(len(problem.process.rate))
        stack = cls(np.empty((rows, len(state)), np.int64), np.zeros((rows, 6)), rates)
        stack.states[0], stack.facts[0, _WEIGHT] = state, 1
        return stack


@inner_kernel
def _level(plan: Oversampling, far: int) -> int:
    return min(far if plan.level_width == 1 else -(-far // plan.level_width), COLUMNS - 1)


@inner_kernel
def _period(plan: Oversampling, time: float) -> int:
    return min(int(time / plan.period), ROWS - 1)


@inner_kernel
def _cell(plan: Oversampling, state: Integers, level: int, period: int, table: int) -> int:
    row, column, cut = period, level, table - len(state)
    if 0 <= cut < len(plan.cut_ends) - 1:
        row = column = 0
        for k in range(plan.cut_ends[cut], plan.cut_ends[cut + 1]):
            place = plan.cut_places[k]
            column += (state[place] - plan.least[place]) * plan.cut_strides[k]
    elif cut < 0:
        value = state[table] - plan.least[table]
        if plan.has_few_values[table]:
            row = value
        else:
            column = min(max(value, 0), COLUMNS - 1)
    return (table * ROWS + row) * COLUMNS + column


@inner_kernel
def _factor(plan: Oversampling, state: Integers, level: int, time: float) -> float:
    factor, period = 1.0, _period(plan, time)
    for table in range(len(state) + len(plan.cut_ends)):
        factor = max(factor, plan.factors[_cell(plan, state, level, period, table)])
    return factor


@inner_kernel
def _count(
    counts: Floats, amount: float, plan: Oversampling, state: Integers, level: int, time: float
) -> None:
    if len(counts):
        period = _period(plan, time)
        for table in range(len(state) + len(plan.cut_ends)):
            counts[_cell(plan, state, level, period, table)] += amount


@inner_kernel
def take_step(
    process: Process, goal: Goal, asked: Question, state: Integers, event: int
) -> tuple[int, bool, bool]:
    """The new distance, and whether the path has hit and has ended.

    A mean time is one over the long-run rate of hits, if each leads back to the start.
    """
    move(process, state, event)
    far = distance(process, goal, state)
    if asked.form >= LONG_RUN:
        return far, False, False
    if asked.form == MEAN_TIME:
        if far:
            return far, False, False
        copy_state(asked.start, state)
        return distance(process, goal, state), True, False
    if far == 0:
        return far, True, True
    if asked.form == HITTING:
        return far, False, is_stop(process, goal, state)
    return far, False, is_dead(process, goal, state)


@inner_kernel
def _stay_in_time(
    rng: np.random.Generator, process: Process, total: float, time_left: float
) -> tuple[float, float]:
    """The chance that the stay ends in time, and one that does."""
    if not total or time_left == inf:
        return (1.0 if total else 0.0), 0.0
    rate = stay_rate(process, total)
    if rate * time_left > _SURELY:
        in_time, stay = 1.0, rng.standard_exponential() / rate
    else:
        in_time = -expm1(-rate * time_left)
        stay = -log1p(-in_time * rng.random()) / rate
    return in_time, min(max(1.0, np.ceil(stay)) if process.is_discrete else stay, time_left)


@inner_kernel
def _gain(asked: Question, rate: float, total: float, in_time: float, time_left: float) -> float:
    """The mean of what one stay earns, at the given rate of reward."""
    if asked.form == INSTANT:
        return rate * (1 - in_time)
    return rate * (in_time / total if total else time_left) if rate else 0.0


@inner_kernel
def _branch(
    rng: np.random.Generator,
    process: Process,
    goal: Goal,
    reward: Reward,
    asked: Question,
    plan: Oversampling,
    census: Census,
    stack: Stack,
    parent: int,
    level: int,
    per_rate: float,
) -> tuple[float, int]:
    """Examine events, and stack up their retrials. Returns the score of hits and the new top.

    `per_rate` turns an event's rate into its probability.
    """
    time, factor = stack.facts[parent, _TIME], stack.facts[parent, _FACTOR]
    hits, top, point, worth = 0.0, parent, rng.random(), stack.facts[parent, _WEIGHT] / factor
    low, high = events(process, stack.states[parent])
    for slot in range(high - low):
        # Systematic sampling: one random number serves all the events.
        point -= plan.examined[level, slot]
        if point >= 0:
            continue
        point, after, event = point + 1, stack.states[top + 1], low + slot
        weight = stack.rates[event] * per_rate / plan.examined[level, slot]
        if not weight:
            continue
        copy_state(stack.states[parent], after)
        far, has_hit, has_ended = take_step(process, goal, asked, after, event)
        hits, growth = hits + weight * has_hit * worth, 0.0
        if not has_ended:
            _count(census.flow, weight * worth, plan, after, _level(plan, far), time)
            ceiling = _factor(plan, after, _level(plan, far), time)
            growth = ceiling / factor - 1
            copies = np.floor(weight * growth + rng.random()) if growth > 0 else 0.0
            if copies:
                top += 1
                facts = stack.facts[top]
                facts[_FLOOR], facts[_CEILING], facts[_TIME] = factor, ceiling, time
                facts[_COPIES] = min(copies, plan.most_copies)
                facts[_WEIGHT] = stack.facts[parent, _WEIGHT] * copies / facts[_COPIES]
        if len(census.flow) and asked.form >= LONG_RUN:
            gain = earnings(process, reward, after, far)[0] * (
                1 if asked.form == INSTANT else per_rate
            )
            census.largest_gain[0] = max(census.largest_gain[0], gain)
        if len(census.flow):
            census.yields[0, level, slot] += weight * max(growth, 0)
            census.yields[1, level, slot] += weight * has_hit * worth
    return hits, top


@part_kernel
def _sample(
    rng: np.random.Generator,
    process: Process,
    goal: Goal,
    reward: Reward,
    asked: Question,
    plan: Oversampling,
    census: Census,
    stack: Stack,
    most_steps: int,
    found: Floats,
) -> None:
    """Depth first: a path waits while its retrials run. They may outlast the main path's window."""
    top = steps = 0
    while top or (stack.facts[0, _TIME] != _ENDED and found[MAIN_STEPS] < asked.window):
        state, facts = stack.states[top], stack.facts[top]
        if facts[_TIME] == _ENDED:
            top -= 1
            continue
        steps += 1
        poll(steps)
        if steps > most_steps or top >= _DEEPEST - 1:
            steps = most_steps + 1
            break
        if facts[_COPIES]:
            facts[_COPIES] -= 1
            if facts[_COPIES]:
                top += 1
                copy_state(state, stack.states[top])
            state, waiting, facts = stack.states[top], facts, stack.facts[top]
            floor, ceiling = waiting[_FLOOR], waiting[_CEILING]
            facts[_TIME], facts[_FACTOR], facts[_COPIES] = waiting[_TIME], ceiling, 0
            facts[_FLOOR] = floor + (ceiling - floor) * rng.random()
            facts[_WEIGHT] = waiting[_WEIGHT]
        total, far = fill_rates(process, state, stack.rates), distance(process, goal, state)
        if not total and MEAN_TIME <= asked.form <= LONG_RUN:
            steps = most_steps + 1  # the stay would never end
            break
        time_left, level = asked.horizon - facts[_TIME], _level(plan, far)
        in_time, stay = _stay_in_time(rng, process, total, time_left)
        _count(census.visits, 1.0, plan, state, level, facts[_TIME])
        if asked.form >= MEAN_TIME:
            numerator, denominator = earnings(process, reward, state, far)
            gain = _gain(asked, numerator * (asked.form != MEAN_TIME), total, in_time, time_left)
            found[SCORE] += gain * facts[_WEIGHT] / facts[_FACTOR]
            found[COMMON] += (
                denominator / (total if total else inf) * facts[_WEIGHT] / facts[_FACTOR]
            )
            if len(census.flow):
                census.largest_gain[0] = max(census.largest_gain[0], gain)
        found[MAIN_STEPS] += top == 0
        if in_time:
            facts[_TIME] += stay
            how = (reward, asked, plan, census, stack, top, level, in_time / total)
            hits, top = _branch(rng, process, goal, *how)
            found[SCORE] += hits
        has_ended = in_time < 1 and rng.random() >= in_time
        if not has_ended:
            low, high = events(process, state)
            event = choose(rng, stack.rates, low, high, total)
            far, _, has_ended = take_step(process, goal, asked, state, event)
            facts[_FACTOR] = _factor(plan, state, _level(plan, far), facts[_TIME])
        if has_ended or facts[_FACTOR] <= facts[_FLOOR]:
            facts[_TIME] = _ENDED
    found[STEPS] += steps


@loop_kernel
def fill_samples(
    rng: np.random.Generator,
    process: Process,
    goal: Goal,
    reward: Reward,
    asked: Question,
    plan: Oversampling,
    census: Census,
    stack: Stack,
    most_steps: int,
    found: Floats,
) -> int:
    """A row for each sample, up to one that is cut off. Returns how many there are.

    The main path goes on from where it is, and begins afresh once it has ended.
    """
    main, facts, is_ratio = stack.states[0], stack.facts[0], MEAN_TIME <= asked.form <= LONG_RUN
    for sample in range(len(found)):
        poll(sample)
        if facts[_TIME] == _ENDED:
            copy_state(asked.start, main)
            facts[_TIME] = 0
        for step in range(asked.warm_up):
            poll(step)
            total = fill_rates(process, main, stack.rates)
            if total:
                event = choose(rng, stack.rates, 0, len(stack.rates), total)
                take_step(process, goal, asked, main, event)
        # In the long run, the retrials that belong to this state are those of earlier windows.
        level = _level(plan, distance(process, goal, main))
        facts[_FACTOR] = _factor(plan, main, level, facts[_TIME]) if is_ratio or facts[_TIME] else 1
        found[sample, STEPS] = asked.warm_up
        _sample(rng, process, goal, reward, asked, plan, census, stack, most_steps, found[sample])
        if found[sample, STEPS] > most_steps:
            return sample + 1
    return len(found)
