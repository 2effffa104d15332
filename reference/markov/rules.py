"""Biasing rules: functions from a state and its true rates to the rates that are sampled.

A rule has a shape, computed in each state, and then a table of factors for what a shape cannot
say. The same function serves the simulator and, through `tabulate`, the exact variance.
"""

from typing import NamedTuple

import numpy as np

from rarely.models.compiled import Floats, Integers, inner_kernel, kernel
from rarely.reference.markov.process import (
    LISTED,
    Goal,
    Process,
    distance,
    events,
    fill_rates,
    is_stop,
    leads_to_stop,
    may_stop,
    missing_from_cut,
    move,
)

UNCHANGED, DRIFT_REVERSAL, SIMPLE_FAILURE, BALANCED_FAILURE, FAILURE_DISTANCE = range(5)
UP, DOWN = 1, -1


class Rule(NamedTuple):
    shape: int = UNCHANGED
    sense: Integers = np.zeros(0, dtype=np.int64)
    """For each event: UP for an arrival or a failure, DOWN for its opposite, or 0."""
    failure_share: float = 0.0
    focus: float = 0.0
    least_share: float = 0.0
    """Of each possible event, before the factors."""
    factors: Floats = np.zeros(0)
    codes: Integers = np.zeros((0, 0), dtype=np.int64)
    """A row for each count and one for the distance. They add up to a place in `factors`."""
    forbids_stop: bool = False
    """Conditional return: Heegaard (1998), section 3.5.2."""
    biases_clock: bool = False
    """Whether stays are drawn at the biased rates too: eq. 3.17."""


class Workspace(NamedTuple):
    true: Floats
    biased: Floats
    scratch: Integers


@kernel
def workspace(process: Process, goal: Goal) -> Workspace:
    return Workspace(np.zeros(len(process.rate)), np.zeros(len(process.rate)), goal.home.copy())


@inner_kernel
def _sum_and_count(rates: Floats, rule: Rule, low: int, high: int, sense: int) -> tuple[float, int]:
    total, possible = 0.0, 0
    for event in range(low, high):
        if rule.sense[event] == sense and rates[event] > 0:
            total, possible = total + rates[event], possible + 1
    return total, possible


@inner_kernel
def _reverse_drift(rule: Rule, low: int, high: int, rates: Floats) -> None:
    """Swap the drifts towards and away from the target. Heegaard (1998), eqs. 3.24 and 3.25."""
    upward, downward = (
        _sum_and_count(rates, rule, low, high, UP)[0],
        _sum_and_count(rates, rule, low, high, DOWN)[0],
    )
    if 0 < upward < downward:
        for event in range(low, high):
            if rule.sense[event] == UP:
                rates[event] *= downward / upward
            elif rule.sense[event] == DOWN:
                rates[event] *= upward / downward


@inner_kernel
def _bias_failures(rule: Rule, low: int, high: int, rates: Floats) -> None:
    """Failures share `failure_share`: by their rates (eq. 3.7), or else equally (eq. 3.8)."""
    failing, failures = _sum_and_count(rates, rule, low, high, UP)
    repairing = _sum_and_count(rates, rule, low, high, DOWN)[0]
    for event in range(low, high):
        if rates[event] > 0 and rule.sense[event] == UP:
            part = rates[event] / failing if rule.shape == SIMPLE_FAILURE else 1 / failures
            rates[event] = rule.failure_share * part
        elif rates[event] > 0:
            rates[event] *= (1 - rule.failure_share) / repairing


@inner_kernel
def _mark_nearest(process: Process, goal: Goal, state: Integers, far: int, marks: Integers) -> None:
    """Mark the types whose failure brings a nearest cut set nearer."""
    for place in range(len(marks)):
        marks[place] = 0
    for cut in range(len(goal.cut_ends) - 1):
        if missing_from_cut(goal, cut, state) == far:
            for k in range(goal.cut_ends[cut], goal.cut_ends[cut + 1]):
                if state[goal.cut_places[k]] < goal.cut_needs[k]:
                    marks[goal.cut_places[k]] = 1


@inner_kernel
def _is_dominant(process: Process, goal: Goal, far: int, event: int, marks: Integers) -> bool:
    to = process.enters[event]
    return bool(goal.distances[to] < far if process.kind == LISTED else marks[to] == 1)


@inner_kernel
def _focus_on_nearest(
    process: Process, goal: Goal, rule: Rule, state: Integers, far: int, work: Workspace
) -> None:
    """Give `focus` of the failures' share to those that lower the distance: section 3.3.2.4."""
    low, high = events(process, state)
    _mark_nearest(process, goal, state, far, work.scratch)
    failures = dominant = 0
    for event in range(low, high):
        if rule.sense[event] == UP and work.true[event] > 0:
            failures += 1
            dominant += _is_dominant(process, goal, far, event, work.scratch)
    for event in range(low, high if 0 < dominant < failures else low):
        if rule.sense[event] == UP and _is_dominant(process, goal, far, event, work.scratch):
            work.biased[event] *= failures * rule.focus / dominant
        elif rule.sense[event] == UP:
            work.biased[event] *= failures * (1 - rule.focus) / (failures - dominant)


@inner_kernel
def table_offset(rule: Rule, state: Integers, far: int) -> int:
    """Where the state's factors begin."""
    rows, width = rule.codes.shape
    if rows == 0:
        return 0
    offset = rule.codes[rows - 1, min(far, width - 1)]
    for place in range(len(state)):
        offset += rule.codes[place, min(state[place], width - 1)]
    return int(offset if offset < len(rule.factors) else offset % len(rule.factors))


@inner_kernel
def _total(rates: Floats, low: int, high: int) -> float:
    total = 0.0
    for event in range(low, high):
        total += rates[event]
    return total


@inner_kernel
def fill_biased(
    process: Process, goal: Goal, rule: Rule, state: Integers, far: int, work: Workspace
) -> float:
    """Write the biased rates, given the true ones and the distance `far`. Returns their sum."""
    low, high = events(process, state)
    biased = work.biased
    for event in range(low, high):
        biased[event] = work.true[event]
    if rule.shape == DRIFT_REVERSAL:
        _reverse_drift(rule, low, high, biased)
    elif rule.shape != UNCHANGED:
        _bias_failures(rule, low, high, biased)
    if rule.shape == FAILURE_DISTANCE:
        _focus_on_nearest(process, goal, rule, state, far, work)
    if rule.least_share:
        least = rule.least_share * _total(biased, low, high) / (high - low)
        for event in range(low, high):
            biased[event] = max(biased[event], least) if work.true[event] > 0 else 0.0
    if len(rule.factors):
        offset = table_offset(rule, state, far)
        for event in range(low, high):
            biased[event] *= rule.factors[offset + event]
    if rule.forbids_stop and may_stop(process, goal, state):
        for event in range(low, high):
            if biased[event] > 0 and leads_to_stop(process, goal, state, event, work.scratch):
                biased[event] = 0.0
    return _total(biased, low, high)


@kernel
def tabulate(
    process: Process, goal: Goal, rule: Rule, states: Integers
) -> tuple[Integers, Integers, Integers, Floats, Floats]:
    """The rule in some states.

    For each possible event: its state's row, the state after it, whether that is a stop, and its
    true and biased rates. The columns of the first array are the row, the event and the stop.
    """
    work = workspace(process, goal)
    most = len(process.rate) * (1 if process.kind == LISTED else len(states))
    labels, after = np.empty((most, 3), np.int64), np.empty((most, states.shape[1]), np.int64)
    rates, distances = np.empty((2, most)), np.empty(len(states), np.int64)
    count = 0
    for row in range(len(states)):
        state = states[row]
        distances[row] = distance(process, goal, state)
        low, high = events(process, state)
        if fill_rates(process, state, work.true):
            fill_biased(process, goal, rule, state, distances[row], work)
        for event in range(low, high):
            if work.true[event] > 0:
                for place in range(len(state)):
                    after[count, place] = state[place]
                move(process, after[count], event)
                labels[count, 0], labels[count, 1] = row, event
                labels[count, 2] = is_stop(process, goal, after[count])
                rates[0, count], rates[1, count] = work.true[event], work.biased[event]
                count += 1
    return labels[:count], after[:count], distances, rates[0, :count], rates[1, :count]
