"""The backbone and its ribs. Plain stays count with their mean lengths."""

from typing import NamedTuple

import numpy as np

from rarely.models.runtime.compiled import Floats, Integers, inner_kernel, loop_kernel, part_kernel
from rarely.models.runtime.deadline import check_deadline, poll
from rarely.reference.loss.a_cycles.rules import (
    DRIFT_REVERSAL,
    NONE,
    Rule,
    Work,
    bias_towards,
    calls_on,
    look,
    new_work,
    weigh_targets,
)
from rarely.reference.loss.call_process import (
    BLOCKED,
    Calls,
    apply_event,
    copy_calls,
    draw_event,
    idle_share,
    no_calls,
    open_flow,
    plain_step,
)
from rarely.reference.loss.network_arrays import Network

LOG_SCORE, LENGTH, RATIO, ACCOUNTED, TIME, STEPS, SHARES = range(7)
"""The columns of a cycle. Its length weighs time by the idle sources, if calls are counted.
From SHARES on, each `scored` class has its share of the score."""

_BIASED_STEPS_BETWEEN = 1024
_INSPECTIONS = 0.25
"""For each arrival, how often the printed start looks at the backbone."""


class Cycle(NamedTuple):
    fewest: Integers
    most: Integers
    """The box: calls of each class. No state with a watched class blocked is in it."""
    watched: Integers
    counts_calls: bool
    starts_as_printed: bool
    most_steps: int
    links: Integers = NONE
    thresholds: Integers = NONE
    """Indexed by link. In the box, none of `links` holds more calls than this."""
    scored: Integers = NONE
    """Watched classes whose blocking is also wanted one by one."""


@inner_kernel
def is_blocked(net: Network, calls: Calls, cycle: Cycle) -> bool:
    blocked = False
    for k in cycle.watched:
        blocked |= open_flow(net, calls, k) == BLOCKED
    return blocked


@inner_kernel
def outside(net: Network, calls: Calls, cycle: Cycle) -> int:
    """By how many calls the state misses the box."""
    distance = 0
    for link in cycle.links:
        distance += max(calls_on(net, calls, link) - cycle.thresholds[link], 0)
    for k in range(len(cycle.most)):
        distance += max(cycle.fewest[k] - calls.of_class[k], calls.of_class[k] - cycle.most[k], 0)
    return distance


@inner_kernel
def is_home(net: Network, calls: Calls, cycle: Cycle) -> bool:
    return outside(net, calls, cycle) == 0 and not is_blocked(net, calls, cycle)


@part_kernel
def _run_while(
    rng: np.random.Generator, net: Network, calls: Calls, cycle: Cycle, home: bool, record: Floats
) -> tuple[float, float, float]:
    """Plainly, while in the box or out of it. Returns the blocked length, length and time."""
    blocked = length = time = 0.0
    while is_home(net, calls, cycle) == home and record[STEPS] <= cycle.most_steps:
        poll(int(record[STEPS]))
        stay = 1 / calls.rates[1]
        time += stay
        stay *= idle_share(net, calls, cycle.watched[0]) if cycle.counts_calls else 1.0
        length += stay
        if not home and is_blocked(net, calls, cycle):
            blocked += stay
            for i in range(len(cycle.scored)):
                record[SHARES + i] += stay * (open_flow(net, calls, cycle.scored[i]) == BLOCKED)
        plain_step(rng, net, calls)
        record[STEPS] += 1
    return blocked, length, time


@part_kernel
def _draw(rng: np.random.Generator, weights: Floats, total: float) -> int:
    chosen, rest = 0, rng.random() * total
    for i in range(len(weights)):
        if weights[i] > 0 and rest >= 0:
            chosen, rest = i, rest - weights[i]
    return chosen


@inner_kernel
def _closes(net: Network, calls: Calls, cycle: Cycle, event: int) -> bool:
    """For a state that misses the box by one call: whether the event is an ending into it."""
    if event < len(net.level):
        return False
    flow, closes = event - len(net.level), False
    if len(cycle.most):
        return bool(calls.of_class[net.class_of[flow]] > cycle.most[net.class_of[flow]])
    for hop in range(net.first_hop[flow], net.first_hop[flow + 1]):
        closes |= calls_on(net, calls, net.link[hop]) > cycle.thresholds[net.link[hop]]
    return closes


@inner_kernel
def _in_cluster(net: Network, rule: Rule, event: int) -> bool:
    classes = len(net.level)
    return bool(rule.in_cluster[event if event < classes else net.class_of[event - classes]])


@inner_kernel
def _keep_cluster(net: Network, rule: Rule, work: Work) -> float:
    """Leave only the rates of the cluster's events, and return their sum."""
    total = 0.0
    for event in range(len(work.rates)):
        work.rates[event] *= _in_cluster(net, rule, event)
        total += work.rates[event]
    return total


@part_kernel
def _rib(
    rng: np.random.Generator,
    net: Network,
    calls: Calls,
    cycle: Cycle,
    rule: Rule,
    work: Work,
    record: Floats,
) -> None:
    """ACCOUNTED is the likelihood ratio again, with the ways back to the box summed, not drawn."""
    log_weight, staleness = 0.0, np.inf
    while not is_blocked(net, calls, cycle) and record[STEPS] <= cycle.most_steps:
        distance, total = outside(net, calls, cycle), calls.rates[1]
        if distance == 0:
            break
        if int(record[STEPS]) % _BIASED_STEPS_BETWEEN == _BIASED_STEPS_BETWEEN - 1:
            check_deadline()
        if len(cycle.links):
            # These rules keep the total rate, so events outside the cluster keep their chances.
            event = draw_event(rng, net, calls)
            if not _in_cluster(net, rule, event):
                apply_event(rng, net, calls, event)
                record[STEPS] += 1
                continue
        look(net, calls, work)
        total = _keep_cluster(net, rule, work) if len(cycle.links) else total
        if staleness >= rule.log_patience:
            weigh_targets(net, calls, rule, work)
            staleness = 0.0
        target = _draw(rng, work.chance, 1.0)
        biased_total = bias_towards(net, calls, rule, work, target, distance)
        event = _draw(rng, work.biased, biased_total)
        biased_chance, was_summed = work.biased[event] / biased_total, False
        if rule.weighs_mixture:
            biased_chance = 0.0
            for link in range(len(work.chance)):
                if work.chance[link] > 0:
                    other_total = bias_towards(net, calls, rule, work, link, distance)
                    biased_chance += work.chance[link] * work.biased[event] / other_total
        if distance == 1:
            was_summed = _closes(net, calls, cycle, event)
            for other in range(len(work.rates)):
                if work.rates[other] > 0 and _closes(net, calls, cycle, other):
                    record[ACCOUNTED] += np.exp(log_weight) * work.rates[other] / total

        log_weight += np.log(work.rates[event] / total / biased_chance)
        if rule.factors < DRIFT_REVERSAL:
            # The standard clock: Hsu (2006), section 3.4, step 4, with the exponent's sign fixed.
            stay = rng.standard_exponential() / biased_total
            log_weight += np.log(total / biased_total) + (biased_total - total) * stay
        staleness -= np.log(work.rates[event] / total)
        apply_event(rng, net, calls, event)
        record[STEPS] += 1
        if was_summed:
            record[LOG_SCORE], record[RATIO] = -np.inf, np.exp(log_weight)
            return
    record[RATIO] = np.exp(log_weight)
    record[ACCOUNTED] += record[RATIO]
    for i in range(len(cycle.scored)):
        record[SHARES + i] = 0  # The backbone has counted here too.
    blocked = _run_while(rng, net, calls, cycle, False, record)[0]
    record[LOG_SCORE] = log_weight + np.log(blocked)
    for i in range(len(cycle.scored) * (blocked > 0)):
        record[SHARES + i] /= blocked


@part_kernel
def _one_cycle(
    rng: np.random.Generator, net: Network, calls: Calls, cycle: Cycle, record: Floats
) -> None:
    """From one exit of the box to the next."""
    for home in (False, True):
        _, length, time = _run_while(rng, net, calls, cycle, home, record)
        record[LENGTH] += length
        record[TIME] += time


@part_kernel
def _inspect(
    rng: np.random.Generator, net: Network, calls: Calls, cycle: Cycle, record: Floats
) -> None:
    """Run on to a state drawn from the time-average law inside the box."""
    while record[STEPS] <= cycle.most_steps and not (
        is_home(net, calls, cycle) and rng.random() * (_INSPECTIONS + calls.rates[1]) < _INSPECTIONS
    ):
        poll(int(record[STEPS]))
        plain_step(rng, net, calls)
        record[STEPS] += 1


@loop_kernel
def _replicate(
    rng: np.random.Generator,
    net: Network,
    cycle: Cycle,
    rule: Rule,
    warm_up: int,
    lengths: Integers,
    states: tuple[Calls, ...],
    work: Work,
    records: Floats,
) -> int:
    """Fill in the records, of which the last is spare. Returns the number of cycles."""
    empty, backbone, exit_state, rib = states
    spare, done = records[-1], 0
    for length in lengths:
        copy_calls(empty, backbone)
        for count in range(warm_up):
            poll(64 * count + 63)
            spare[STEPS] = 0
            _one_cycle(rng, net, backbone, cycle, spare)
            if spare[STEPS] > cycle.most_steps:
                records[done, LOG_SCORE], records[done, STEPS] = -np.inf, spare[STEPS]
                return done + 1
        for _ in range(length):
            record, measured = records[done], backbone
            if cycle.starts_as_printed:
                _inspect(rng, net, backbone, cycle, record)
                copy_calls(backbone, exit_state)
                _run_while(rng, net, exit_state, cycle, True, record)
                measured = exit_state
            copy_calls(measured, rib)
            _one_cycle(rng, net, measured, cycle, record)
            _rib(rng, net, rib, cycle, rule, work, record)
            poll(256 * done + 255)
            done += 1
            if record[STEPS] > cycle.most_steps:
                return done
    return done


def backbone_and_ribs(
    rng: np.random.Generator,
    net: Network,
    cycle: Cycle,
    rule: Rule,
    warm_up: int,
    lengths: Integers,
) -> Floats:
    """A row for each cycle of some replications. None follows a cycle that is cut off."""
    records = np.zeros((lengths.sum() + 1, SHARES + len(cycle.scored)))
    states, work = tuple(no_calls(net) for _ in range(4)), new_work(net, rule)
    return records[: _replicate(rng, net, cycle, rule, warm_up, lengths, states, work, records)]


@loop_kernel
def time_with_calls(
    rng: np.random.Generator, net: Network, calls: Calls, warm_up: int, events: int, times: Floats
) -> None:
    """A plain pre-simulation. It adds to `times[k, n]` the time in which class k has n calls."""
    for step in range(warm_up + events):
        poll(step)
        for k in range(len(net.level) * (step >= warm_up)):
            times[k, calls.of_class[k]] += 1 / calls.rates[1]
        plain_step(rng, net, calls)


@loop_kernel
def aim(net: Network, calls: Calls, cycle: Cycle, rule: Rule, work: Work, link: int) -> None:
    """For the exact variance: the targets' chances, and the rates when `link` is drawn."""
    look(net, calls, work)
    weigh_targets(net, calls, rule, work)
    bias_towards(net, calls, rule, work, link, outside(net, calls, cycle))
