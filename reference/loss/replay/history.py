"""Draw a stretch of offered traffic around a favoured instant, and replay it."""

from typing import NamedTuple

import numpy as np

from rarely.models.runtime.compiled import Floats, Integers, inner_kernel, kernel, part_kernel
from rarely.models.runtime.deadline import poll
from rarely.reference.loss.call_process import (
    BLOCKED,
    Calls,
    flow_of_call,
    has_room,
    hold,
    idle_share,
    no_calls,
    open_flow,
    preempt,
)
from rarely.reference.loss.network_arrays import INFINITE, Network
from rarely.reference.loss.replay.mixture import (
    NO_CLASS,
    Mixture,
    draw_instant,
    draw_lag,
    favoured_time,
)
from rarely.reference.loss.replay.offered import DOWN, STAY, UP, Laws, set_rates, walk

BLOCKING, CALL_BLOCKING, REROUTING, PREEMPTION, DIVERSION = range(5)
"""The measures. A diverted call is one that is rerouted or blocked."""
REWARD, WHILE_FULL, UNCARRIED, TIME, FAVOURED_TIME, MISPLACED_EARLY, MISPLACED, EVENTS = range(8)
"""The columns of a sample. Misplaced calls are lost or rerouted ones, before the block."""


class Plan(NamedTuple):
    measure: int
    watched: Integers
    usual_flow: Integers
    only_while: Integers
    """Rows of `Full`. The reward is also counted apart for the time in which they all hold."""
    block: int
    """Events."""
    memory: Floats
    """How far back a class's calls must be followed, if it has any."""
    most_events: int
    probe: int
    """How many events before the block the early count of misplaced calls is taken."""
    starts_congested: bool


@inner_kernel
def _join(rng: np.random.Generator, net: Network, calls: Calls, flow: int, watched: int) -> int:
    """Carry a call. Returns how many of the watched class it pre-empts."""
    hold(net, calls, flow, 1)
    lost, victim = 0, preempt(rng, net, calls, flow)
    while victim != BLOCKED:
        lost += net.class_of[victim] == watched
        victim = preempt(rng, net, calls, flow)
    return lost


@part_kernel
def _admit_all(
    rng: np.random.Generator, net: Network, plan: Plan, offered: Integers, calls: Calls
) -> None:
    """A first guess at the network's state, which the replay then corrects."""
    for flow in range(len(calls.of_flow)):
        if calls.of_flow[flow]:
            hold(net, calls, flow, -calls.of_flow[flow])
    for k in range(len(offered)):
        for _ in range(offered[k]):
            chosen = BLOCKED
            for flow in range(net.first_flow[k], net.first_flow[k + 1]):
                if (chosen == BLOCKED or plan.starts_congested) and has_room(
                    net, calls, flow, net.level[k]
                ):
                    chosen = flow
            if chosen != BLOCKED:
                _join(rng, net, calls, chosen, -1)


@inner_kernel
def _reward(net: Network, plan: Plan, calls: Calls) -> float:
    idle = idle_share(net, calls, plan.watched[0])
    for k in plan.watched:
        flow = open_flow(net, calls, k)
        if plan.measure in (REROUTING, DIVERSION):
            is_counted = flow != BLOCKED or plan.measure == DIVERSION
            return idle * (is_counted and flow != plan.usual_flow[k])
        if flow == BLOCKED:
            return idle if plan.measure == CALL_BLOCKING else 1.0
    return 0.0


@part_kernel
def _replay(
    rng: np.random.Generator,
    net: Network,
    laws: Laws,
    plan: Plan,
    offered: Integers,
    calls: Calls,
    events: Integers,
    stays: Floats,
    sample: Floats,
) -> None:
    """The last events lead to the states of the block, whose `stays` are given."""
    watched, block_start = plan.watched[0], len(events) - len(stays)
    for step in range(len(events)):
        poll(step)
        k, move = events[step] >> 2, events[step] & 3
        before, carried, preempted = offered[k], calls.of_class[k], 0
        offered[k] += move - STAY
        if move == DOWN:
            served = before if net.servers[k] == INFINITE else min(before, net.servers[k])
            if carried >= served or rng.random() * served < carried:
                flow = net.first_flow[k]
                if calls.of_flow[flow] < carried:
                    flow = flow_of_call(net, calls, k, int(rng.random() * carried))
                hold(net, calls, flow, -1)
        else:
            # The attempt is one of a busy source's, or at the cut-off one of any source's.
            is_cut_off = before + 1 == laws.first[k + 1] - laws.first[k]
            sources = net.population[k] if is_cut_off else before
            if move == UP or net.population[k] == INFINITE or rng.random() * sources >= carried:
                flow = open_flow(net, calls, k)
                if flow != BLOCKED:
                    preempted = _join(rng, net, calls, flow, watched)
        if step >= block_start:
            stay = stays[step - block_start]
            sample[TIME] += stay
            sample[UNCARRIED] += stay * (offered[watched] - calls.of_class[watched])
            is_count = plan.measure == PREEMPTION
            reward = preempted if is_count else stay * _reward(net, plan, calls)
            sample[REWARD] += reward
            for link, level, units in plan.only_while:
                reward *= calls.held[level, link] >= units
            sample[WHILE_FULL] += reward
        elif step + 1 == block_start or step + plan.probe == block_start:
            column = MISPLACED if step + 1 == block_start else MISPLACED_EARLY
            for k in range(len(offered)):
                if offered[k]:
                    sample[column] += offered[k] - calls.of_flow[net.first_flow[k]]


@inner_kernel
def _memory(plan: Plan, offered: Integers) -> float:
    longest = 0.0
    for k in range(len(offered)):
        longest = max(longest, plan.memory[k] * (offered[k] > 0))
    return longest


@part_kernel
def _reverse(numbers: Integers) -> None:
    for i in range(len(numbers) // 2):
        numbers[i], numbers[-1 - i] = numbers[-1 - i], numbers[i]


@kernel
def replayed_blocks(
    rng: np.random.Generator, net: Network, laws: Laws, mix: Mixture, plan: Plan, count: int
) -> Floats:
    """A row for each sample. One whose history did not fit has `most_events` events."""
    samples, block, calls = np.zeros((count, EVENTS + 1)), plan.block, no_calls(net)
    oldest, newest, rates = calls.of_class.copy(), calls.of_class.copy(), calls.rates
    work = (newest, rates, np.zeros(len(mix.scale), np.int64), np.zeros(len(mix.scale)))
    events, stays = np.empty(plan.most_events, np.int64), np.zeros(block)
    for sample in samples:
        ended = draw_instant(rng, laws, mix, oldest)
        for k in range(len(oldest)):
            newest[k] = oldest[k]
        later, weighed = int(rng.random() * block), block + mix.look_back
        set_rates(net, newest, rates)
        walk(rng, net, laws, (newest, rates), events[:later], (-1, NO_CLASS))

        # The offered traffic is reversible, so its past is drawn like its future.
        lag = -1 if ended == NO_CLASS else draw_lag(rng, mix, weighed - later)
        set_rates(net, oldest, rates)
        walk(rng, net, laws, (oldest, rates), events[later:block], (lag, ended))
        lag -= block - later
        time = walk(rng, net, laws, (oldest, rates), events[block:weighed], (lag, ended))
        end, stretches = weighed, 0
        while time < _memory(plan, oldest) and end < len(events):
            fresh = events[end : end + block // 2]
            time += walk(rng, net, laws, (oldest, rates), fresh, (-1, NO_CLASS))
            end, stretches = end + len(fresh), stretches + 1
            poll(16 * stretches + 15)

        # Into the order of time, in which the past's ups and downs are exchanged.
        for step in range(later, end):
            events[step] += UP - 2 * (events[step] & 3)
        _reverse(events[:later])
        _reverse(events[:end])

        sample[FAVOURED_TIME] = favoured_time(net, mix, events[end - weighed : end], work, stays)
        _admit_all(rng, net, plan, oldest, calls)
        _replay(rng, net, laws, plan, oldest, calls, events[:end], stays, sample)
        sample[EVENTS] = end
    return samples
