"""The GI/G/c/K queue, stepped from one arrival to the next (section 6)."""

from math import exp, inf, log
from typing import NamedTuple

import numpy as np

from rarely.models.runtime.compiled import Floats, Integers, inner_kernel, part_kernel
from rarely.reference.cells.system import (
    ESTIMATION,
    HELD,
    LEVEL,
    OWN,
    RECOVERY,
    State,
    is_calm,
    step,
)

PARTS = RECOVERY + 1
"""The first row of a law's table that is for a part of a mixture."""
_SWITCH_WHILE_IDLE = 0.3
_FITTED_SHARE = 0.8
ROOMS = 16
"""The numbers of free places that contexts tell apart."""
NEW_CYCLE = -1
"""The mark in a trail. A draw is twice its place in the fitted rows, plus 1 for a service."""


Moment = tuple[int, float]
"""Of a draw: the customers held, and the time until the next arrival."""


class Law(NamedTuple):
    """It is exponential if it has no `times`."""

    times: Floats
    shares: Floats
    table: Floats
    """A `Tiltable.table` for each phase, and then for each part of a mixture."""


class TimedQueue(NamedTuple):
    capacity: int
    servers: int
    counts_from: int
    """An arrival that finds this many is counted. If 0, the customers are counted over time."""
    arrival_first: bool
    arrival: Law
    service: Law
    is_memoryless: bool = False
    """Exponential services are then drawn anew at each event, and only time served is weighed."""
    parts: int = 0
    """Of the mixture of laws in the estimation phase, if there is one."""
    floor: int = 0
    usual_work: float = inf
    """A cycle does not end while more than this remains of the services under way."""
    contexts: int = 0
    """If any, the last part is fitted, and has a row for each."""
    trail: Integers = np.zeros(0, np.int64)
    """While fitting: how many entries follow, and then the marks and draws in order."""


@inner_kernel
def work(queue: TimedQueue, state: State) -> float:
    """What remains of the services under way."""
    total = 0.0
    for place in range(OWN, OWN + min(int(state[HELD]), queue.servers)):
        total += state[place]
    return total


@is_calm.register(TimedQueue)
def _is_calm(queue: TimedQueue, state: State) -> bool:
    return work(queue, state) <= queue.usual_work


@inner_kernel
def _log_ratio(law: Law, row: int, place: int, time: float) -> float:
    return float(law.table[row, place, 1] + (0 if len(law.times) else time * law.table[row, 1, 1]))


@inner_kernel
def _context(queue: TimedQueue, state: State, held: int, left: float) -> int:
    """A hash of the times that remain, in any order, and the room. `left` is -1 for a gap."""
    if not queue.contexts:
        return 0
    key = 7919 * min(held, queue.servers + 1) + 104_729 * int(left + 1)
    for place in range(OWN, OWN + min(held, queue.servers)):
        remainder = int(state[place]) % 1021 + 1
        key += 1_299_709 * remainder**3 % 15_485_863
    return key % (queue.contexts // ROOMS) * ROOMS + min(queue.capacity - held, ROOMS - 1)


@inner_kernel
def _note(queue: TimedQueue, entry: int) -> None:
    if len(queue.trail) and queue.trail[0] + 1 < len(queue.trail):
        queue.trail[0] += 1
        queue.trail[queue.trail[0]] = entry


@inner_kernel
def _draw(
    queue: TimedQueue, law: Law, rng: np.random.Generator, state: State, row: int, at: Moment
) -> tuple[float, float]:
    low, high, last = 0, len(law.times) - 1, PARTS + queue.parts - 1
    context = _context(queue, state, *at) if row >= PARTS else 0
    row += context if row == last else 0
    if high < 0:
        time = rng.standard_exponential() * law.table[row, 0, 0]
    else:
        uniform = rng.random() if high else 0.0
        while low < high:
            middle = (low + high) // 2
            low, high = (low, middle) if uniform < law.table[row, middle, 0] else (middle + 1, high)
        time = law.times[low]
    if row >= PARTS:
        for part in range(queue.parts):
            own = PARTS + part + (context if PARTS + part == last else 0)
            state[OWN + queue.servers + part] -= _log_ratio(law, own, low, time)
        _note(queue, 2 * (context * len(law.times) + low) + (at[1] >= 0))
    return time, _log_ratio(law, row, low, time)


@inner_kernel
def prior(queue: TimedQueue, part: int) -> float:
    if not queue.contexts:
        return 1 / queue.parts
    return _FITTED_SHARE if part == queue.parts - 1 else (1 - _FITTED_SHARE) / (queue.parts - 1)


@part_kernel
def _choose_part(queue: TimedQueue, rng: np.random.Generator, state: State) -> int:
    """By how well each explains the cycle so far, which the state holds after the remainders.

    A path may need one part and then another, so each step gives all parts a small new chance.
    """
    fresh = _SWITCH_WHILE_IDLE if state[HELD] < queue.servers else 0.5 / (queue.capacity + 5)
    if state[HELD] <= queue.floor and work(queue, state) <= queue.usual_work:
        fresh = 1.0
        _note(queue, NEW_CYCLE)
    chosen, rest, first = 0, rng.random(), OWN + queue.servers
    for part in range(queue.parts):
        share = (1 - fresh) * state[first + part] + fresh * prior(queue, part)
        chosen = part if rest >= 0 else chosen
        rest -= share
        state[first + part] = log(share)
    return PARTS + chosen


@part_kernel
def _mixture_ratio(queue: TimedQueue, state: State) -> float:
    """The log ratio of the step, whichever part drew it. The parts' logs become shares again."""
    first, largest, total = OWN + queue.servers, -inf, 0.0
    for place in range(first, first + queue.parts):
        largest = max(largest, state[place])
    for place in range(first, first + queue.parts):
        state[place] = exp(state[place] - largest)
        total += state[place]
    for place in range(first, first + queue.parts):
        state[place] /= total
    return -largest - log(total)


@inner_kernel
def _serve(
    queue: TimedQueue, rng: np.random.Generator, state: State, row: int, held: int, left: float
) -> tuple[int, float, float]:
    """Who is held after the time `left`, their number's integral, and the log ratio."""
    area = log_ratio = 0.0
    while held:
        busy, first = min(held, queue.servers), OWN
        for place in range(OWN + 1, OWN + busy):
            first = place if state[place] < state[first] else first
        is_over = state[first] > left or (state[first] == left and queue.arrival_first)
        wait = min(state[first], left)
        for place in range(OWN, OWN + busy):
            state[place] -= wait
        left, area = left - wait, area + held * wait
        if is_over:
            break
        held -= 1
        if held >= queue.servers:
            state[first], of_service = _draw(queue, queue.service, rng, state, row, (held, left))
            log_ratio += of_service
        else:
            state[first] = state[OWN + held]
    return held, area, log_ratio


@inner_kernel
def _serve_without_memory(
    queue: TimedQueue, rng: np.random.Generator, row: int, held: int, left: float
) -> tuple[int, float, float]:
    table, area, log_ratio = queue.service.table, 0.0, 0.0
    while held:
        busy = min(held, queue.servers)
        time = rng.standard_exponential() * table[row, 0, 0] / busy
        area += held * min(time, left)
        log_ratio += busy * min(time, left) * table[row, 1, 1]
        if time > left:
            break
        held, left, log_ratio = held - 1, left - time, log_ratio + table[row, 0, 1]
    return held, area, log_ratio


@step.register(TimedQueue)
def _step(
    queue: TimedQueue, rng: np.random.Generator, state: State, phase: int
) -> tuple[float, float, float]:
    """An arrival, and the departures until the next. The state holds each service's remainder."""
    row = _choose_part(queue, rng, state) if queue.parts and phase == ESTIMATION else phase
    found = int(state[HELD])
    held = min(found + 1, queue.capacity)
    gap, log_ratio = _draw(queue, queue.arrival, rng, state, row, (found, -1.0))
    if queue.is_memoryless:
        held, area, of_services = _serve_without_memory(queue, rng, row, held, gap)
    else:
        if found < queue.servers:
            time, of_service = _draw(queue, queue.service, rng, state, row, (found, gap))
            state[OWN + found] = time
            log_ratio += of_service
        held, area, of_services = _serve(queue, rng, state, row, held, gap)
    log_ratio = _mixture_ratio(queue, state) if row >= PARTS else log_ratio + of_services
    state[HELD] = state[LEVEL] = held
    if not queue.counts_from:
        return area, queue.capacity * gap, log_ratio
    return (1.0 if found >= queue.counts_from else 0.0), 1.0, log_ratio
