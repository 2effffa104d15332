"""The Clos switch, stepped slot by slot (sections 7.3 and 7.4).

All inputs are alike, so the loss is that of one, the *watched* input. It comes last. The paper
biases its source. `resampling` also biases its contests for links, and the contending sources.
"""

from fractions import Fraction
from functools import partial
from math import ceil, exp, inf, log
from typing import NamedTuple

import numpy as np

from rarely.models.kinds.cell_switch import CellSwitch
from rarely.models.quantity import Quantity
from rarely.models.runtime.compiled import Floats, inner_kernel
from rarely.reference.cells.bernoulli import IS_WATCHED, STAYS_BUSY, WAKES, Trials, draw_trial
from rarely.reference.cells.direct import share_in_one_run
from rarely.reference.cells.system import (
    ARRIVING,
    ESTIMATION,
    HELD,
    LEVEL,
    OWN,
    PLAIN,
    Climbing,
    Multipliers,
    State,
    Subject,
    log_promise,
    step,
)

LOW, HIGH, LOW_OUTPUT, HIGH_OUTPUT, NEXT, _MIDDLE, LINKS, OUTPUTS = *range(7), 8
"""Rows of the state, each with a place for every port: the cells of each priority, the output of
the first of them, and what arrives next (0 for nothing, else 1 + its priority). The rest is
scratch: the order of the middle elements, and the contests for the links of the two later
stages."""
_ROWS = 10

_CONTENDER_LOADS, _LEAST_LOG_ODDS = 12, 5
_PILOT_SLOTS = 400_000
"""Over all ports."""
_FEW_PLACES = 100
"""In the other buffers. With more, the contexts of `change-point` tell too little."""
_SELDOM = 0.1


class Fabric(NamedTuple):
    ports: int
    width: int
    capacity: int
    high_share: float
    counts: Floats
    """1 for each priority whose losses count."""
    watches_all: bool
    trials: Floats
    odds: Floats
    """By phase: the watched cell's weight in a contest, where each other cell has 1."""
    contender_trials: Floats
    contender_twist: float


@inner_kernel
def at(fabric: Fabric, row: int, port: int) -> int:
    return OWN + row * fabric.ports + port


@inner_kernel
def below(rng: np.random.Generator, count: int) -> int:
    return int(rng.random() * count)


@inner_kernel
def admit(fabric: Fabric, rng: np.random.Generator, state: State, port: int, priority: int) -> int:
    """The priority of the cell that is lost, or -1."""
    lows, own = at(fabric, LOW, port), at(fabric, priority, port)
    lost = -1
    if state[lows] + state[at(fabric, HIGH, port)] == fabric.capacity:
        if priority == LOW or state[lows] == 0:
            return priority
        state[lows] -= 1
        lost = LOW
    if state[own] == 0:
        state[at(fabric, LOW_OUTPUT + priority, port)] = below(rng, fabric.ports)
    state[own] += 1
    return lost


@inner_kernel
def _enter(
    fabric: Fabric, rng: np.random.Generator, state: State, contest: int, port: int, odds: float
) -> float:
    """A contest is its winner so far, and one row on, its entries. Returns the log ratio."""
    contenders = state[contest + fabric.ports]
    state[contest + fabric.ports] += 1
    wins = contenders == 0 or rng.random() * (contenders + odds) < odds
    if wins:
        state[contest] = port
    if odds == 1 or contenders == 0:
        return 0.0
    return log((contenders + odds) / (contenders + 1) / (odds if wins else 1.0))


@inner_kernel
def first_priority(fabric: Fabric, state: State, port: int) -> int:
    return HIGH if state[at(fabric, HIGH, port)] else LOW


@inner_kernel
def contend(
    fabric: Fabric, rng: np.random.Generator, state: State, odds: float
) -> tuple[float, int]:
    """Hold the contests of each buffer's first cell. The log ratio, and the watched cell's link."""
    ports, width, log_ratio = fabric.ports, fabric.width, 0.0
    links, outputs, middles = (
        at(fabric, LINKS, 0),
        at(fabric, OUTPUTS, 0),
        at(fabric, _MIDDLE, 0),
    )
    watched, watched_link = ports - 1, -1
    for place in range(ports):
        state[links + ports + place] = state[outputs + ports + place] = 0
    for element in range(0, ports, width):
        taken = 0
        for port in range(element, element + width):
            priority = first_priority(fabric, state, port)
            if state[at(fabric, priority, port)] == 0:
                continue
            # The next middle element of a shuffle.
            pick = middles + taken + below(rng, width - taken)
            middle = state[pick]
            state[pick], state[middles + taken] = state[middles + taken], middle
            taken += 1
            output = state[at(fabric, LOW_OUTPUT + priority, port)]
            link = output - output % width + middle
            own, watched_link = (odds, link) if port == watched else (1.0, watched_link)
            log_ratio += _enter(fabric, rng, state, links + link, port, own)
    for turn in range(ports):
        # The watched cell must enter a contest last, to meet all its contenders.
        link = turn + watched_link + 1
        link -= ports if link >= ports else 0
        if state[links + ports + link]:
            port = state[links + link]
            output = state[at(fabric, LOW_OUTPUT + first_priority(fabric, state, port), port)]
            own = odds if port == watched else 1.0
            log_ratio += _enter(fabric, rng, state, outputs + output, port, own)
    return log_ratio, watched_link


@inner_kernel
def _cross(fabric: Fabric, rng: np.random.Generator, state: State, odds: float) -> float:
    """The winners leave. Returns the log ratio."""
    ports, outputs = fabric.ports, at(fabric, OUTPUTS, 0)
    log_ratio, _ = contend(fabric, rng, state, odds)
    for output in range(ports):
        if state[outputs + ports + output]:
            port = state[outputs + output]
            priority = first_priority(fabric, state, port)
            state[at(fabric, priority, port)] -= 1
            state[at(fabric, LOW_OUTPUT + priority, port)] = below(rng, ports)
    return log_ratio


@step.register(Fabric)
def _step(
    fabric: Fabric, rng: np.random.Generator, state: State, phase: int
) -> tuple[float, float, float]:
    watched, counted, offered, log_ratio = fabric.ports - 1, 0.0, 0.0, 0.0
    only_high = fabric.counts[LOW] == 0
    if state[HELD] and not state[LEVEL]:
        phase = PLAIN  # No service of a watched cell would offset the twist of the source.
    for port in range(fabric.ports):
        arrival = state[at(fabric, NEXT, port)]
        trials = fabric.trials if port == watched else fabric.contender_trials
        if arrival:
            lost = admit(fabric, rng, state, port, arrival - 1)
            if fabric.watches_all or port == watched:
                offered += fabric.counts[arrival - 1]
                counted += fabric.counts[lost] if lost >= 0 else 0.0
        # The source does not depend on the crossing, so it may change before it.
        arrival, of_source = draw_trial(trials, rng, phase, WAKES + min(arrival, 1))
        log_ratio += of_source
        if arrival and only_high:
            is_high, of_priority = draw_trial(trials, rng, phase, IS_WATCHED)
            arrival, log_ratio = arrival + is_high, log_ratio + of_priority
        elif arrival and fabric.high_share and rng.random() < fabric.high_share:
            arrival += HIGH
        state[at(fabric, NEXT, port)] = arrival
    log_ratio += _cross(fabric, rng, state, fabric.odds[phase])
    highs = state[at(fabric, HIGH, watched)]
    state[HELD] = highs + state[at(fabric, LOW, watched)]
    state[LEVEL] = highs if only_high else state[HELD]
    state[ARRIVING] = min(state[at(fabric, NEXT, watched)], 1)
    return counted, offered, log_ratio


@log_promise.register(Fabric)
def _log_promise(fabric: Fabric, state: State) -> float:
    """What the twists have paid for in advance: the contenders' cells, and the sources' bursts."""
    total = 0.0
    for port in range(fabric.ports):
        trials = fabric.trials if port == fabric.ports - 1 else fabric.contender_trials
        if state[at(fabric, NEXT, port)]:
            total += trials[ESTIMATION, WAKES, 0] - trials[ESTIMATION, WAKES, 1]
        if port < fabric.ports - 1:
            cells = state[at(fabric, LOW, port)] + state[at(fabric, HIGH, port)]
            total += fabric.contender_twist * min(cells, fabric.capacity - state[LEVEL])
    return total


def _blocked_share(fabric: Fabric, start: State) -> Fraction:
    """Of the attempts of a buffer that never empties: it is full, and loses a cell for each."""
    state, trials = start.copy(), fabric.trials.copy()
    state[at(fabric, LOW, fabric.ports - 1)] = fabric.capacity
    trials[ESTIMATION, :2] = 0, 0, 1
    flooded = fabric._replace(trials=trials, counts=np.ones(2), watches_all=False)
    slots = max(_PILOT_SLOTS // fabric.ports, 2000)
    share = share_in_one_run(flooded, state, ESTIMATION, slots)
    return Fraction(min(max(share, 1 / slots), 1 - 1 / slots))


def _climbing(switch: CellSwitch, share: Fraction, plain: Fabric, start: State) -> Climbing:
    """Twist the other inputs so that the watched buffer is likeliest to grow, costs counted."""
    from scipy.special import bdtrc  # slow to load, and queues have no need of it

    contenders, best = Trials(switch.arrival, Fraction(0)), Climbing(plain, inf)
    count, load = switch.ports - 1, float(switch.arrival.load)
    for rise in np.linspace(0, 1, _CONTENDER_LOADS, endpoint=False) ** 1.5:
        contender_twist, cost = contenders.twist_for(rise)
        table = plain.contender_trials.copy()
        table[:, :STAYS_BUSY] = contenders.table(contender_twist, {})[:, :STAYS_BUSY]
        fabric = plain._replace(
            watches_all=False, contender_trials=table, contender_twist=contender_twist
        )
        trials = Trials(switch.arrival, _blocked_share(fabric, start), share)
        decay = trials.decay(cost * count) or 0.0
        if decay > 1.2 * best.decay:
            break
        if decay < best.decay:
            odds = np.array([1, exp(-min(decay, _LEAST_LOG_ODDS)), 1])
            fabric = fabric._replace(trials=trials.table(decay, {}), odds=odds)
            crowd = min(ceil(count * (rise + (1 - rise) * load)) + 1, count)
            best = Climbing(fabric, decay, float(bdtrc(crowd - 1, count, load)), share < _SELDOM)
    return best


def switch_subject(switch: CellSwitch, quantity: Quantity) -> Subject:
    counts = np.array([quantity.subject != "high", quantity.subject != "low"], dtype=np.float64)
    share = switch.high_share if quantity.subject == "high" else Fraction(1)
    shape = (switch.ports, switch.width, switch.capacity, float(switch.high_share), counts)
    table = Trials(switch.arrival, Fraction(0), share).table(0, {})
    plain = Fabric(*shape, True, table, np.ones(3), table, 0.0)
    start = np.zeros(OWN + _ROWS * switch.ports, dtype=np.int64)
    start[at(plain, _MIDDLE, 0) :][: switch.width] = range(switch.width)
    trials = Trials(switch.arrival, _blocked_share(plain, start))

    def biased(theta: float, multipliers: Multipliers) -> Fabric:
        """Only the source's activity, as in the paper."""
        own = table.copy()
        own[:, :STAYS_BUSY] = trials.table(theta, multipliers)[:, :STAYS_BUSY]
        return plain._replace(trials=own, watches_all=False)

    return Subject(
        start=start,
        top=switch.capacity,
        decay=trials.decay(),
        relaxation=trials.relaxation(switch.capacity),
        regenerates=False,
        biased=biased,
        climbing=partial(_climbing, switch, share, plain, start),
        plain=plain,
        is_small_switch=(switch.ports - 1) * switch.capacity <= _FEW_PLACES,
    )
