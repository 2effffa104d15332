"""The likeliest states of a Markovian model, found by following its events from one state.

A state is *explored* once its events are listed. The states that they lead to, and that are neither
explored nor the end of a path, are the *frontier*. States are explored in the order of a priority
that the caller supplies. So that no seldom event is passed over, a state is also explored if it is
the first in which a count takes some value, or the nearest to the target so far.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rarely.models.runtime.compiled import Floats, Integers, inner_kernel, loop_kernel
from rarely.reference.markov.plain_paths import Reward, earnings
from rarely.reference.markov.problem import Problem
from rarely.reference.markov.process import (
    FAR,
    LISTED,
    Goal,
    Process,
    copy_state,
    distance,
    events,
    fill_rates,
    is_dead,
    is_stop,
    move,
)
from rarely.reference.markov.state_table import ABSENT, StateTable, empty_slots, slot_for

HITTING, TRANSIENT, MEAN_TIME, LONG_RUN = range(4)
FORM_CODES = {
    "hitting": HITTING,
    "transient": TRANSIENT,
    "mean-time": MEAN_TIME,
    "long-run": LONG_RUN,
    "instant": LONG_RUN,
    "cumulative": LONG_RUN,
}

_STATES, _EDGES, _EXPLORED, _NOVEL_LEFT, _NEAREST = range(5)
_MOST_EDGES, _MOST_NUMBERS, _MOST_NOVEL = 2**20, 2**23, 2048
_WIDEST_OFFSET = 16


class Tables(NamedTuple):
    known: StateTable
    is_target: NDArray[np.bool_]
    is_end: NDArray[np.bool_]
    """Whether a path that enters the state has hit or missed."""
    is_explored: NDArray[np.bool_]
    priority: Floats
    earned: Floats
    """The rates of the numerator and the denominator."""
    total: Floats
    """The rate of leaving an explored state."""
    source: Integers
    destination: Integers
    rate: Floats
    is_seen: NDArray[np.bool_]
    """For each count, and each offset from its first value."""
    counts: Integers


@inner_kernel
def ends_path(process: Process, goal: Goal, form: int, state: Integers, far: int) -> bool:
    if far == 0 or form >= MEAN_TIME:
        return far == 0 and form != LONG_RUN
    return is_stop(process, goal, state) if form == HITTING else is_dead(process, goal, state)


@inner_kernel
def _is_novel(process: Process, tables: Tables, state: Integers, far: int) -> bool:
    is_novel = process.kind == LISTED or far < tables.counts[_NEAREST]
    tables.counts[_NEAREST] = min(far, tables.counts[_NEAREST])
    widest = tables.is_seen.shape[1] // 2
    for place in range(len(state)):
        offset = widest + min(max(state[place] - tables.known.states[0, place], -widest), widest)
        is_novel |= not tables.is_seen[place, offset]
        tables.is_seen[place, offset] = True
    return bool(is_novel and tables.counts[_NOVEL_LEFT] > 0)


@inner_kernel
def _number(
    process: Process, goal: Goal, reward: Reward, form: int, tables: Tables, state: Integers
) -> int:
    """Of the state, which is entered in the tables if it is new."""
    known = tables.known
    slot = slot_for(known, state)
    if known.rows[slot] != ABSENT:
        return int(known.rows[slot])
    new, far = tables.counts[_STATES], distance(process, goal, state)
    known.rows[slot], tables.counts[_STATES] = new, new + 1
    copy_state(state, known.states[new])
    tables.is_target[new] = far == 0
    tables.is_end[new] = ends_path(process, goal, form, state, far)
    tables.earned[new, 0], tables.earned[new, 1] = earnings(process, reward, state, far)
    if (not tables.is_end[new] and _is_novel(process, tables, state, far)) or new == 0:
        tables.priority[new] = -1.0
        tables.counts[_NOVEL_LEFT] -= 1
    return int(new)


@loop_kernel
def _explore(
    process: Process,
    goal: Goal,
    reward: Reward,
    form: int,
    tables: Tables,
    state: Integers,
    rates: Floats,
    most: int,
) -> None:
    """Sweep the frontier under a falling threshold. A negative priority marks a novel state."""
    counts, priority = tables.counts, tables.priority
    if not counts[_STATES]:
        _number(process, goal, reward, form, tables, state)
    threshold = np.inf
    while threshold > 0:
        here = -1
        while (here := here + 1) < counts[_STATES]:
            is_novel = priority[here] < 0
            if not is_novel and (priority[here] < threshold or counts[_EXPLORED] >= most):
                continue
            low, high = events(process, tables.known.states[here])
            if (
                max(counts[_STATES] - len(priority), counts[_EDGES] - len(tables.rate)) + high - low
                > 0
            ):
                return
            first = counts[_EDGES]
            fill_rates(process, tables.known.states[here], rates)
            for event in range(low, high):
                if rates[event] > 0:
                    copy_state(tables.known.states[here], state)
                    move(process, state, event)
                    after = _number(process, goal, reward, form, tables, state)
                    # A step to the same state only lengthens the stay, unless it ends the path.
                    if after != here or tables.is_end[here]:
                        edge, counts[_EDGES] = counts[_EDGES], counts[_EDGES] + 1
                        tables.source[edge], tables.destination[edge] = here, after
                        tables.rate[edge] = rates[event]
                        tables.total[here] += rates[event]
            passed_on, priority[here], tables.is_explored[here] = max(priority[here], 0), 0, True
            counts[_EXPLORED] += not is_novel
            for edge in range(first, counts[_EDGES]):
                after = tables.destination[edge]
                if not (tables.is_explored[after] or tables.is_end[after] or priority[after] < 0):
                    priority[after] += passed_on * tables.rate[edge] / tables.total[here]
        threshold = 0.0
        for here in range(counts[_STATES] if counts[_EXPLORED] < most else 0):
            threshold = max(threshold, priority[here] / 4)


class Exploration:
    """State 0 is the origin. The attributes hold what has been found so far."""

    def __init__(self, problem: Problem, origin: Integers, most_states: int) -> None:
        self.problem, self.form, self._origin = problem, FORM_CODES[problem.form], origin
        events = len(problem.process.rate)
        room = max(
            min(_MOST_EDGES, _MOST_NUMBERS // len(origin), 32 * most_states + 2**15), 2 * events
        )
        edges = max(_MOST_EDGES, 2 * events)
        self.widest = min(max(_MOST_NOVEL // 2 // len(origin), 1), _WIDEST_OFFSET)
        flags, ends = np.zeros((3, room), np.bool_), np.zeros((2, edges), np.int64)
        self._tables = Tables(
            StateTable(np.zeros((room, len(origin)), np.int64), empty_slots(room)),
            flags[0],
            flags[1],
            flags[2],
            np.zeros(room),
            np.zeros((room, 2)),
            np.zeros(room),
            ends[0],
            ends[1],
            np.zeros(edges),
            np.zeros((len(origin), 2 * self.widest + 1), np.bool_),
            np.array([0, 0, 0, _MOST_NOVEL, FAR + 1]),
        )
        self.grow(np.zeros(0), 0)

    def grow(self, priority: Floats, more: int) -> None:
        """Explore `more` states, beginning with those of the frontier that have priority."""
        t, p = self._tables, self.problem
        t.priority[: len(priority)] = priority
        scratch = self._origin.copy(), np.zeros(len(p.process.rate))
        _explore(p.process, p.goal, p.reward, self.form, t, *scratch, t.counts[_EXPLORED] + more)
        states, edges = slice(t.counts[_STATES]), slice(t.counts[_EDGES])
        self.states, self.earned = t.known.states[states], t.earned[states]
        self.is_target, self.is_end = t.is_target[states], t.is_end[states]
        # These two change as it grows, and a shallow copy must keep what it had.
        self.total, self.is_explored = t.total[states].copy(), t.is_explored[states].copy()
        self.is_frontier = ~(self.is_explored | self.is_end)
        self.explored = np.flatnonzero(self.is_explored)
        self.source, self.destination = t.source[edges], t.destination[edges]
        self.probability = t.rate[edges] / self.total[self.source]

    def offsets(self) -> NDArray[np.int8]:
        """For each count, a small whole number for its value in each state."""
        offsets = np.clip(self.states - (self.states[0] - self.widest), 0, 2 * self.widest)
        return np.ascontiguousarray(offsets.astype(np.int8).T)
