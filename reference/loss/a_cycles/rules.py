"""The biasing rules, as functions of the state.

A rule draws a target, which is a link or the whole cluster. It multiplies the arrivals that would
fill the target by one factor, and the endings that would empty it by another.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from rarely.models.runtime.compiled import Floats, Integers, inner_kernel, part_kernel
from rarely.reference.loss.a_cycles.subpath import Subpaths, new_subpaths, search
from rarely.reference.loss.call_process import (
    BLOCKED,
    Calls,
    arrival_rate,
    ending_rate,
    open_flow,
)
from rarely.reference.loss.network_arrays import Network

CLUSTER, SHORTEST_PATH, LIKELIEST_SUBPATH = range(3)
"""How targets are weighed."""
STATIC, DYNAMIC, SWAP, DRIFT_REVERSAL, LOAD_SCALING = range(5)
"""How the factors follow from a target."""

NONE = np.zeros(0, np.int64)
_NO_LINK = -1


class Rule(NamedTuple):
    targets: int
    factors: int
    watched: Integers
    in_cluster: Integers
    """For each class."""
    service_rate: float = 0.0
    """Hsu's rules have one for all."""
    weighs_mixture: bool = False
    """Whether the likelihood ratio is that of all targets together, not of the one drawn."""
    log_patience: float = 0.0
    """Targets are weighed again when the path's log probability has fallen by this."""
    thresholds: Integers = NONE
    """For each link, if there are any: it is a target only while it holds more calls than this."""
    twists: Floats = np.zeros(0)
    """For each link, if loads are scaled: -x of Heegaard (1998), eq. 3.27."""

    @property
    def biases_clock(self) -> bool:
        """Hsu's standard clock draws stays at the biased rates. Heegaard biases jumps only."""
        return self.factors < DRIFT_REVERSAL


class Work(NamedTuple):
    """Events are numbered as in `draw_event`."""

    choice: Integers
    """For each class, the flow that a call would take."""
    rates: Floats
    biased: Floats
    units: Integers
    """For each event, what it adds to the target or takes from it."""
    chance: Floats
    level: Integers
    """For each link: its probability as a target, and the level of priority that it is to block."""
    generators: Integers
    subpaths: Subpaths


def new_work(net: Network, rule: Rule) -> Work:
    events, links = len(net.level) + len(net.class_of), len(net.capacity)
    users = (net.first_user[1:] - net.first_user[:-1]).max()
    return Work(
        np.zeros(len(net.level), np.int64),
        np.zeros(events),
        np.zeros(events),
        np.zeros(events, np.int64),
        np.zeros(links),
        np.zeros(links, np.int64),
        np.zeros((2, users), np.int64),
        new_subpaths(net.capacity.max() * (rule.targets == LIKELIEST_SUBPATH), users),
    )


@part_kernel
def look(net: Network, calls: Calls, work: Work) -> None:
    """Fill in the choices and the true rates."""
    classes = len(net.level)
    for k in range(classes):
        work.choice[k] = open_flow(net, calls, k)
        work.rates[k] = arrival_rate(net, k, calls.of_class[k])
        each = ending_rate(net, k, calls.of_class[k]) / max(calls.of_class[k], 1)
        for flow in range(net.first_flow[k], net.first_flow[k + 1]):
            work.rates[classes + flow] = each * calls.of_flow[flow]


@inner_kernel
def _units_on(net: Network, flow: int, link: int) -> int:
    units = 0
    for hop in range(net.first_hop[flow], net.first_hop[flow + 1]):
        units += net.units[hop] * (net.link[hop] == link)
    return units


@inner_kernel
def calls_on(net: Network, calls: Calls, link: int) -> int:
    count = 0
    for user in range(net.first_user[link], net.first_user[link + 1]):
        count += calls.of_flow[net.user[user]]
    return count


@part_kernel
def _generators(net: Network, work: Work, link: int, level: int) -> int:
    """List the classes whose next call would take the link, and their units: eqs. 5.21, 5.23."""
    count = 0
    for flow in net.user[net.first_user[link] : net.first_user[link + 1]]:
        k = net.class_of[flow]
        if work.choice[k] == flow and net.level[k] <= level and work.rates[k] > 0:
            work.generators[0, count], work.generators[1, count] = k, _units_on(net, flow, link)
            count += 1
    return count


@part_kernel
def _log_importance(
    net: Network, calls: Calls, rule: Rule, work: Work, link: int, level: int, room: int
) -> float:
    """Of the link's having less than `room` for calls of this level."""
    count, held, capacity = (
        _generators(net, work, link, level),
        calls.held[level, link],
        net.capacity[link],
    )
    classes, units = work.generators[0][:count], work.generators[1][:count]
    if count == 0:
        return -inf
    if rule.targets == LIKELIEST_SUBPATH:
        # Heegaard (1998), eqs. 5.20 and 5.28: the likelihood, times the stay where it ends.
        found, best = work.subpaths, 0.0
        search(net, classes, units, calls.of_class, (held, capacity), found)
        for x in range(capacity - room + 1, capacity + 1):
            if found.likelihood[x] > 0:
                best = max(best, found.likelihood[x] / (calls.rates[1] + found.added_rate[x]))
        return float(np.log(best))
    # Hsu (2006), section 3.4: nothing but arrivals, of the class that offers the most units.
    most = 0
    for i in range(count):
        if units[i] * work.rates[classes[i]] > units[most] * work.rates[classes[most]]:
            most = i
    k, log_chance, chance = classes[most], 0.0, 1.0
    for added in range((capacity - room - held) // units[most] + 1):
        chance *= work.rates[k] / (calls.rates[1] + added * net.service_rate[k])
        if chance < 1e-150:
            log_chance, chance = log_chance + np.log(chance), 1.0
    return float(log_chance + np.log(chance))


@part_kernel
def weigh_targets(net: Network, calls: Calls, rule: Rule, work: Work) -> None:
    """The links on the current routes of the watched classes: Heegaard (1998), eqs. 5.13 and 5.27.

    Where no link is a target, the first entry stands for the rule's only choice.
    """
    best = -inf
    for link in range(len(net.capacity)):
        work.chance[link], work.level[link] = -inf, _NO_LINK
        for level in range(len(calls.held) * (rule.targets != CLUSTER)):
            room = 0
            for k in rule.watched:
                if net.level[k] == level and work.choice[k] != BLOCKED:
                    room = max(room, _units_on(net, work.choice[k], link))
            if room and len(rule.thresholds):
                room *= calls_on(net, calls, link) > rule.thresholds[link]
            importance = (
                _log_importance(net, calls, rule, work, link, level, room) if room else -inf
            )
            if importance > work.chance[link]:
                work.chance[link], work.level[link] = importance, level
        best = max(best, work.chance[link])
    total = 0.0
    for link in range(len(net.capacity)):
        work.chance[link] = np.exp(work.chance[link] - best) if best > -inf else 1.0 * (link == 0)
        total += work.chance[link]
    for link in range(len(net.capacity)):
        work.chance[link] /= total


@inner_kernel
def dynamic_factors(
    arrivals: float, service: float, calls: int, threshold: int
) -> tuple[float, float]:
    """Hsu (2006), section 3.4, from μ*(threshold + 1) = 0. The total rate stays as it was."""
    biased_service = 0.0
    for fewer in range(threshold + 1, calls):
        biased_service = arrivals * service / (arrivals + fewer * (service - biased_service))
    return 1 + calls * (service - biased_service) / arrivals, biased_service / service


@part_kernel
def bias_towards(
    net: Network, calls: Calls, rule: Rule, work: Work, link: int, distance: int
) -> float:
    """Fill in the biased rates for one target, and return their sum.

    The state misses the box by `distance` calls.
    """
    classes, on_target = len(net.level), 0
    for k in range(classes):
        work.units[k] = rule.in_cluster[k] * (rule.targets == CLUSTER)
    for flow in range(len(net.class_of)):
        work.units[classes + flow] = work.units[net.class_of[flow]]
    for flow in net.user[net.first_user[link] : net.first_user[link + 1]]:
        k = net.class_of[flow]
        if net.level[k] <= work.level[link]:
            work.units[classes + flow] = _units_on(net, flow, link)
            # Hsu's rate for a link also counts the calls that another link would block.
            if work.choice[k] == flow or len(rule.thresholds):
                work.units[k] = work.units[classes + flow]

    upward = downward = 0.0
    for event in range(len(work.rates)):
        units = work.units[event] if rule.factors == DRIFT_REVERSAL else min(work.units[event], 1)
        if event < classes:
            upward += units * work.rates[event]
        elif units:
            downward += units * work.rates[event]
            on_target += calls.of_flow[event - classes]

    up = down = 1.0
    service, threshold = rule.service_rate, rule.thresholds[link] if len(rule.thresholds) else 0
    if upward > 0 and rule.factors != DYNAMIC:
        # Hsu (2006), section 3.3.2; or never below 1, as in Heegaard (1998), eq. 3.24.
        up = service / upward if rule.factors == STATIC else max(1.0, downward / upward)
        down = 1 / up
    elif upward > 0 and (on_target - threshold > 1 or on_target - threshold == distance):
        # A link's last call may be kept from ending only if its end would close the cycle.
        up, down = dynamic_factors(upward, service, on_target, threshold)
    total = 0.0
    for event in range(len(work.rates)):
        factor = (up if event < classes else down) if work.units[event] else 1.0
        if rule.factors == LOAD_SCALING and work.units[event]:
            # Eq. 3.27 fixes only λ*/μ*. Half goes to each rate, as with the bias in eq. 3.28.
            factor = np.exp(work.units[event] * rule.twists[link] / (2 if event < classes else -2))
        work.biased[event] = work.rates[event] * factor
        total += work.biased[event]
    return total
