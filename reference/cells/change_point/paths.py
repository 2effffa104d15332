"""Plain and biased paths of a switch, each with the statistic R that weighs its losses."""

from math import exp, inf, log, log1p
from typing import NamedTuple

import numpy as np

from rarely.models.runtime.compiled import Floats, inner_kernel, loop_kernel, part_kernel
from rarely.reference.cells.change_point.odds import (
    AIMS,
    IS_HIGH,
    OTHER_AIMS,
    OTHER_WAKES,
    WAKES,
    WINS,
    Bins,
    context,
)
from rarely.reference.cells.switch import (
    HIGH,
    LINKS,
    LOW,
    LOW_OUTPUT,
    NEXT,
    OUTPUTS,
    Fabric,
    admit,
    at,
    below,
    contend,
    first_priority,
)
from rarely.reference.cells.system import State, copy_state, poll_for

_UNDRAWN = -1
"""The output of a first cell, until its first attempt."""
_FADED = 0.03
"""Below this share of its weight at the first loss, a path goes on only by lot."""


class Bias(NamedTuple):
    bins: Bins
    plain: Floats
    table: Floats
    log_discount: float
    counts: Floats
    """While fitting: each trial's outcomes on the present path, and then the same with each
    times the path's score by then. Otherwise empty."""


@inner_kernel
def _count(bias: Bias, trial: int, place: int, outcome: int, amount: float, score: float) -> None:
    if len(bias.counts):
        bias.counts[0, trial, place, outcome] += amount
        bias.counts[1, trial, place, outcome] += amount * score


@inner_kernel
def _trial(
    bias: Bias, rng: np.random.Generator, trial: int, place: int, score: float
) -> tuple[int, float]:
    """The outcome, and the log of its biased over its plain chance. A plain path scores -1."""
    if score < 0:
        outcome = int(rng.random() < bias.plain[trial, 1])
    else:
        outcome = int(rng.random() < bias.table[trial, place, 2])
        _count(bias, trial, place, outcome, 1.0, score)
    return outcome, bias.table[trial, place, outcome]


@inner_kernel
def _held(fabric: Fabric, state: State, port: int) -> int:
    return int(state[at(fabric, LOW, port)] + state[at(fabric, HIGH, port)])


@inner_kernel
def _level(fabric: Fabric, state: State) -> int:
    lows = state[at(fabric, LOW, fabric.ports - 1)] if fabric.counts[LOW] else 0
    return int(lows + state[at(fabric, HIGH, fabric.ports - 1)])


@inner_kernel
def _output(fabric: Fabric, state: State, port: int) -> int:
    """Where the state holds the output of the buffer's first cell."""
    return at(fabric, LOW_OUTPUT + first_priority(fabric, state, port), port)


@inner_kernel
def _arrive(
    fabric: Fabric, rng: np.random.Generator, state: State, port: int, priority: int
) -> int:
    is_first = state[at(fabric, priority, port)] == 0
    lost = admit(fabric, rng, state, port, priority)
    if is_first:
        state[at(fabric, LOW_OUTPUT + priority, port)] = _UNDRAWN
    return lost


@inner_kernel
def _aim(
    fabric: Fabric, bias: Bias, rng: np.random.Generator, state: State, place: int, score: float
) -> float:
    """Draw the outputs of new first cells. The watched one comes last."""
    watched, log_ratio, opposed = fabric.ports - 1, 0.0, _UNDRAWN
    wanted = state[_output(fabric, state, watched)] if _held(fabric, state, watched) else _UNDRAWN
    for port in range(fabric.ports):
        if _held(fabric, state, port):
            own = _output(fabric, state, port)
            trial, aim = (AIMS, opposed) if port == watched else (OTHER_AIMS, wanted)
            if state[own] == _UNDRAWN and aim == _UNDRAWN:
                state[own] = below(rng, fabric.ports)
            elif state[own] == _UNDRAWN:
                hits, of_aim = _trial(bias, rng, trial, place, score)
                state[own] = aim if hits else (aim + 1 + below(rng, watched)) % fabric.ports
                log_ratio += of_aim
            opposed = state[own]
    return log_ratio


@inner_kernel
def _cross(
    fabric: Fabric, bias: Bias, rng: np.random.Generator, state: State, place: int, score: float
) -> float:
    ports, chance, log_ratio = fabric.ports, bias.table[WINS, place, 2], 0.0
    odds, outputs = chance / (1 - chance), at(fabric, OUTPUTS, 0)
    _, link = contend(fabric, rng, state, 1.0 if score < 0 else odds)
    for stage in range(2 if link >= 0 else 0):
        wanted = state[_output(fabric, state, ports - 1)]
        contest = outputs + wanted if stage else at(fabric, LINKS, link)
        others, wins = state[contest + ports] - 1, int(state[contest] == ports - 1)
        if others:
            log_ratio += log((odds if wins else 1.0) * (others + 1) / (others + odds))
            if score >= 0:
                _count(bias, WINS, place, wins, 1.0 if wins else 1 / others, score)
        if not wins:
            break
    for output in range(ports):
        if state[outputs + ports + output]:
            port = state[outputs + output]
            state[_output(fabric, state, port)] = _UNDRAWN
            state[at(fabric, first_priority(fabric, state, port), port)] -= 1
    return log_ratio


@part_kernel
def _slot(
    fabric: Fabric, bias: Bias, rng: np.random.Generator, state: State, log_sum: float, score: float
) -> tuple[float, float]:
    """From one turn of the watched source to the next. The cells that it loses, and log R."""
    watched, level, log_ratio = fabric.ports - 1, _level(fabric, state), bias.log_discount
    was_active, active, backlog = state[at(fabric, NEXT, watched)], 0, 0
    for port in range(watched):
        active += state[at(fabric, NEXT, port)]
        backlog += _held(fabric, state, port)
    place = context(bias.bins, was_active, active, level, backlog)
    for port in range(watched):
        source = at(fabric, NEXT, port)
        arrives, of_source = _trial(bias, rng, OTHER_WAKES + state[source], place, score)
        active, log_ratio = active + arrives - state[source], log_ratio + of_source
        state[source] = arrives
        if arrives:
            is_high = fabric.high_share > 0 and rng.random() < fabric.high_share
            _arrive(fabric, rng, state, port, int(is_high))
    place = context(bias.bins, was_active, active, level, backlog)
    log_ratio += _aim(fabric, bias, rng, state, place, score)
    log_ratio += _cross(fabric, bias, rng, state, place, score)
    backlog, lost = 0, -1
    for port in range(watched):
        backlog += _held(fabric, state, port)
    place = context(bias.bins, was_active, active, _level(fabric, state), backlog)
    arrives, of_source = _trial(bias, rng, WAKES + was_active, place, score)
    state[at(fabric, NEXT, watched)] = arrives
    if arrives:
        priority, of_priority = _trial(bias, rng, IS_HIGH, place, score)
        log_ratio += of_priority
        lost = _arrive(fabric, rng, state, watched, priority)
    log_sum = max(log_sum, 0.0) + log1p(exp(-abs(log_sum))) + log_ratio + of_source
    return (fabric.counts[lost] if lost >= 0 else 0.0), log_sum


@part_kernel
def _biased_path(
    fabric: Fabric, bias: Bias, rng: np.random.Generator, state: State, log_sum: float, most: int
) -> tuple[float, float, int]:
    """The log weight at the first loss, the score in that unit, and the slots."""
    log_unit, log_kept, score, steps = -inf, 0.0, 0.0, 0
    while steps <= most:
        poll_for(state, steps)
        lost, log_sum = _slot(fabric, bias, rng, state, log_sum, score)
        log_kept, steps = log_kept + bias.log_discount, steps + 1
        if lost and not score:
            log_unit = log_kept - log_sum
        if lost or score:
            weight = exp(log_kept - log_sum - log_unit)
            score += lost * weight
            if weight < _FADED:
                if rng.random() * 2 * _FADED >= weight:
                    break
                log_kept += log(2 * _FADED / weight)
    return log_unit, score, steps


@loop_kernel
def replicate(
    fabric: Fabric,
    bias: Bias,
    rng: np.random.Generator,
    path: State,
    branch: State,
    warm_up: int,
    spacing: int,
    most_steps: int,
    log_scores: Floats,
    totals: Floats,
) -> int:
    """Branch a biased path off one plain `path` for each of `log_scores`. Returns the slots.

    While fitting, `totals` gets each outcome times the score that followed it, in units of the
    largest score.
    """
    log_sum, largest, steps = -inf, -inf, warm_up
    for number in range(len(log_scores)):
        for slot in range(spacing if number else warm_up):
            poll_for(path, slot)
            _, log_sum = _slot(fabric, bias, rng, path, log_sum, -1.0)
        poll_for(path, 64 * number + 63)
        copy_state(path, branch)
        log_unit, score, taken = _biased_path(
            fabric, bias, rng, branch, log_sum, most_steps - steps
        )
        steps += taken + spacing
        log_scores[number] = log_unit + log(score) if score else -inf
        if steps > most_steps:
            break
        if len(bias.counts):
            kept = exp(min(largest - log_scores[number], 0.0))
            largest = max(largest, log_scores[number])
            _add_counts(bias.counts, score, exp(log_unit - largest), kept, totals)
    return steps


@part_kernel
def _add_counts(counts: Floats, score: float, unit: float, kept: float, totals: Floats) -> None:
    for trial in range(totals.shape[0]):
        for place in range(totals.shape[1]):
            for outcome in range(2):
                after = score * counts[0, trial, place, outcome] - counts[1, trial, place, outcome]
                totals[trial, place, outcome] *= kept
                totals[trial, place, outcome] += unit * max(after, 0.0)
                counts[0, trial, place, outcome] = counts[1, trial, place, outcome] = 0.0
