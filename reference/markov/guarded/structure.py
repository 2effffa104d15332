"""What samples cannot tell: whether a path can go where it never comes back from.

A seldom step into another closed class changes a long-run value wholly, and makes a mean time
infinite. The states near the start are therefore searched. Where they are not all, walks that
ignore the rates go to far corners, and must find their way back.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csgraph

from rarely.models.runtime.compiled import Floats, Integers, loop_kernel
from rarely.models.runtime.deadline import poll
from rarely.reference.markov.listing import Listing, as_far_as_numbers_go
from rarely.reference.markov.process import (
    Goal,
    Process,
    choose,
    copy_state,
    distance,
    fill_rates,
    gap_to_home,
    move,
)

OUTWARD, HOMEWARD, TARGETWARD, PLAIN = range(4)
_WALKS, _LONGEST_WALK = 24, 30_000
_RETURN_STEPS = 10**6
_PULL = 8.0
"""The odds of a step nearer over one that is not."""


def closed_classes(listing: Listing) -> list[Integers]:
    """The rows of each class that is known to be closed."""
    _, label = csgraph.connected_components(listing.graph, connection="strong")
    leaves = label[listing.source] != label[listing.destination]
    is_open = np.isin(label, np.append(label[listing.source[leaves]], label[listing.frontier]))
    rows = np.flatnonzero(~is_open)
    rows = rows[np.argsort(label[rows], kind="stable")]
    return np.split(rows, np.flatnonzero(np.diff(label[rows])) + 1) if len(rows) else []


@loop_kernel
def _walk(
    rng: np.random.Generator,
    process: Process,
    goal: Goal,
    manner: int,
    ends_at_target: bool,
    steps: int,
    state: Integers,
    room: tuple[Floats, Floats, Integers],
) -> bool:
    """Whether it came to an end: the target, or unless it is OUTWARD, home."""
    odds, rates, after = room
    for step in range(steps):
        poll(step)
        gap, far = gap_to_home(goal, state), distance(process, goal, state)
        if (ends_at_target and far == 0) or (manner != OUTWARD and gap == 0):
            return True
        fill_rates(process, state, rates)
        total = 0.0
        for event in range(len(rates)):
            if rates[event] > 0 and manner == OUTWARD:
                rates[event] = odds[event]
            elif rates[event] > 0 and manner != PLAIN:
                copy_state(state, after)
                move(process, after, event)
                gain = gap - gap_to_home(goal, after)
                if manner == TARGETWARD:
                    gain = far - distance(process, goal, after)
                rates[event] = _PULL if gain > 0 else 1.0 if gain == 0 else 1 / _PULL
            total += rates[event]
        if not total:
            break
        move(process, state, choose(rng, rates, 0, len(rates), total))
    return False


def far_corner(
    rng: np.random.Generator,
    process: Process,
    goal: Goal,
    state: Integers,
    steps: int,
    *,
    ends_at_target: bool,
) -> Integers:
    """Where a walk leads that favours some events at random. It stays short of an ending target."""
    count = len(process.rate)
    room = (np.exp(rng.normal(0, 4, count)), np.zeros(count), state.copy())
    while _walk(rng, process, goal, OUTWARD, ends_at_target, steps + 1, end := state.copy(), room):
        steps //= 2
        if not steps:
            return state.copy()
    return state.copy() if ends_at_target and not distance(process, goal, end) else end


def _departures(listing: Listing, rng: np.random.Generator) -> Iterator[tuple[Integers, int]]:
    """States, and how far to walk from each. Some follow the events that were listed least."""
    _, first, counts = np.unique(listing.event, return_index=True, return_counts=True)
    for edge in first[np.argsort(counts, kind="stable")][:_WALKS]:
        yield listing.states[listing.destination[edge]].copy(), 0
    for steps in np.geomspace(10, _LONGEST_WALK, _WALKS):
        yield listing.states[rng.integers(len(listing.states))].copy(), int(steps)


def state_without_return(
    process: Process, goal: Goal, listing: Listing, *, ends_at_target: bool
) -> Integers | None:
    """A state that the start leads to, from which no way was found home or to an ending target."""
    rng, count = np.random.default_rng(0), len(process.rate)
    for state, steps in _departures(listing, rng):
        room = (np.exp(rng.normal(0, 4, count)), np.zeros(count), state.copy())
        pulled = 10 * (steps + len(listing.states) // 4)
        tries = [
            (HOMEWARD, pulled),
            *[(TARGETWARD, pulled)] * ends_at_target,
            (PLAIN, _RETURN_STEPS),
        ]
        with as_far_as_numbers_go():
            _walk(rng, process, goal, OUTWARD, ends_at_target, steps, state, room)
            if not any(
                _walk(rng, process, goal, manner, ends_at_target, most, state.copy(), room)
                for manner, most in tries
            ):
                return state
    return None
