"""Plain cycles by table look-up, for the states that a path visits most.

A step's uniform number falls into one of 256 equal slots. Nearly every slot lies within one event's
share, and then names the next state at once (the guide table of Chen and Asau, 1974). A cycle that
leaves the table is finished by the general loop, so the table changes only the speed.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rarely.models.compiled import Floats, Integers, inner_kernel, kernel, loop_kernel
from rarely.reference.markov.plain import TIME_TO_TARGET, Reward, earnings, finish_cycle, wander
from rarely.reference.markov.process import (
    LISTED,
    Goal,
    Process,
    copy_state,
    distance,
    fill_rates,
    move,
)

_SLOTS = 256
_SCOUTED_STEPS = 20_000
_MOST_STATES, _MOST_EVENTS = 2048, 64
"""More would outgrow the processor's caches."""
HOME, TARGET, BEYOND, UNCLEAR = range(2**16 - 4, 2**16)
"""In place of the next state's row."""


class Atlas(NamedTuple):
    """Each array has a row for each state. The first is home."""

    states: Integers = np.zeros((0, 0), np.int64)
    earned: Floats = np.zeros((0, 2))
    """The two rewards of a stay."""
    bounds: Floats = np.zeros((0, 0))
    """For each event, its probability plus those of the events before."""
    after_event: NDArray[np.uint16] = np.zeros((0, 0), np.uint16)
    after_slot: NDArray[np.uint16] = np.zeros((0, _SLOTS), np.uint16)


@kernel
def _survey(
    process: Process, goal: Goal, reward: Reward, states: Integers
) -> tuple[Floats, Floats, Integers, Integers]:
    """For each state the rates of its rewards and events, and where and how far each leads."""
    count, events = len(states), len(process.rate)
    earned, rates = np.zeros((count, 2)), np.zeros((count, events))
    after = np.zeros((count, events, states.shape[1]), np.int64)
    distances = np.zeros((count, events), np.int64)
    for row in range(count):
        state = states[row]
        fill_rates(process, state, rates[row])
        far = distance(process, goal, state)
        earned[row, 0], earned[row, 1] = earnings(process, reward, state, far)
        for event in range(events):
            copy_state(state, after[row, event])
            move(process, after[row, event], event)
            distances[row, event] = distance(process, goal, after[row, event])
    return earned, rates, after, distances


def chart(process: Process, goal: Goal, reward: Reward) -> Atlas:
    if process.kind == LISTED or len(process.rate) > _MOST_EVENTS:
        return Atlas()
    path = wander(np.random.default_rng(0), process, goal.home, _SCOUTED_STEPS)
    commonest = Counter(map(tuple, path.tolist())).most_common(_MOST_STATES)
    home = tuple(goal.home.tolist())
    known = [home, *(state for state, _ in commonest if state != home)]
    states = np.array(known, np.int64)
    earned, rates, after, distances = _survey(process, goal, reward, states)

    row_of = {state: row for row, state in enumerate(known)} | {home: HOME}
    rows = [[row_of.get(tuple(state), BEYOND) for state in each] for each in after.tolist()]
    after_event = np.array(rows, np.uint16)
    if reward.measure == TIME_TO_TARGET:
        after_event[distances == 0] = TARGET
    sums = rates.cumsum(axis=1)
    bounds = sums / sums[:, -1:]

    edges = np.arange(_SLOTS + 1) / _SLOTS
    first = (bounds[:, None] <= edges[:-1, None]).sum(axis=2)
    after_slot = np.take_along_axis(after_event, first, axis=1)
    is_shared = np.take_along_axis(bounds, first, axis=1) < edges[1:]
    after_slot[is_shared | (after_slot == BEYOND)] = UNCLEAR
    return Atlas(states, earned / sums[:, -1:], bounds, after_event, after_slot)


@inner_kernel
def _follow(
    rng: np.random.Generator, process: Process, atlas: Atlas, state: Integers, most_steps: int
) -> tuple[int, float, float, int]:
    """Walk from home within the table. Returns the way out, the rewards and the steps.

    If that is BEYOND, `state` is where the path is.
    """
    row, rare, common, steps = np.uint16(0), 0.0, 0.0, 0
    while row < HOME and steps < most_steps:
        rare, common = rare + atlas.earned[row, 0], common + atlas.earned[row, 1]
        uniform = rng.random()
        after = atlas.after_slot[row, np.uint8(uniform * _SLOTS)]
        if after == UNCLEAR:
            event = 0
            while uniform >= atlas.bounds[row, event]:
                event += 1
            after = atlas.after_event[row, event]
            if after == BEYOND:
                copy_state(atlas.states[row], state)
                move(process, state, event)
        row, steps = after, steps + 1
    return int(row), rare, common, steps


@loop_kernel
def plain_cycles(
    rng: np.random.Generator,
    process: Process,
    goal: Goal,
    reward: Reward,
    atlas: Atlas,
    most_steps: int,
    room: tuple[Integers, Floats],
    found: Floats,
) -> int:
    """Fill each column of `found` as `finish_cycle` would, up to a cycle that is cut off.

    Returns the columns filled. `room` is for a state and for its rates.
    """
    state, rates = room
    for sample in range(found.shape[1]):
        if len(atlas.states):
            way_out, rare, common, steps = _follow(rng, process, atlas, state, most_steps)
        else:
            way_out, rare, common, steps = BEYOND, 0.0, 0.0, 0
            copy_state(goal.home, state)
        if way_out == TARGET:
            rare = 1.0
        elif way_out != HOME:
            rest = finish_cycle(rng, process, goal, reward, state, rates, most_steps - steps)
            rare, common, steps = rare + rest[0], common + rest[1], steps + rest[2]
        found[0, sample], found[1, sample], found[2, sample] = rare, common, steps
        if steps > most_steps:
            return sample + 1
    return int(found.shape[1])
