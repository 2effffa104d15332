"""Open and closed networks of exponential queues, event by event."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from math import inf, log
from typing import NamedTuple

import numpy as np

from rarely.models.errors import RefusalError
from rarely.models.kinds.queues import QueueNetwork
from rarely.models.quantity import Quantity
from rarely.models.runtime.compiled import Floats, inner_kernel, loop_kernel
from rarely.models.runtime.deadline import poll
from rarely.reference.queues.replicating import Replicating, Seldom, steps_in_part
from rarely.reference.sampling.relevance import relevant_nodes
from rarely.reference.sampling.sampler import SetUp

_WIDEST_RATIO = 10**100


class Network(NamedTuple):
    arrival: Floats
    service: Floats
    servers: Floats
    capacity: Floats
    routes: Floats
    """A last column holds the probability of leaving."""
    start: Floats
    counted: Floats
    """For each node, the most jobs that count: all, its servers, or none."""


@inner_kernel
def _pick(rng: np.random.Generator, weights: Floats, total: float) -> int:
    while True:  # only rounding can leave the point past the last weight
        point = rng.random() * total
        for place in range(len(weights)):
            point -= weights[place]
            if point < 0:
                return place


@loop_kernel
def _replicate(
    net: Network, rng: np.random.Generator, span: float, jobs: Floats, rates: Floats, areas: Floats
) -> None:
    """`areas` gets the mean of the counted jobs, by replication and part."""
    nodes, step = len(jobs), 0
    for replication in range(len(areas)):
        for i in range(nodes):
            jobs[i] = net.start[i]
        for part in range(3):
            left = span
            while True:
                step += 1
                poll(step)
                total = count = 0.0
                for i in range(nodes):
                    rates[i] = net.arrival[i] + net.service[i] * min(jobs[i], net.servers[i])
                    total, count = total + rates[i], count + min(jobs[i], net.counted[i])
                stay = rng.standard_exponential() / total
                areas[replication, part] += count * min(stay, left) / span
                left -= stay
                if left <= 0:
                    break
                to = _pick(rng, rates, total)
                if rng.random() * rates[to] >= net.arrival[to]:
                    jobs[to] -= 1
                    to = _pick(rng, net.routes[to], 1.0)
                if to < nodes and jobs[to] < net.capacity[to]:
                    jobs[to] += 1


def _ratios(net: Network, span: float, per: int, rng: np.random.Generator, count: int) -> Floats:
    areas = np.zeros((count, 3))
    _replicate(net, rng, span, net.start.copy(), net.start.copy(), areas)
    return np.array([areas / per, np.ones_like(areas)])


def _arrays(network: QueueNetwork, pace: Fraction) -> Network:
    nodes = network.visited
    routes = [[network.routes[n.name].get(to.name, Fraction(0)) for to in nodes] for n in nodes]
    floats = partial(np.array, dtype=np.float64)
    return Network(
        arrival=floats([node.arrival_rate / pace for node in nodes]),
        service=floats([node.service_rate / pace for node in nodes]),
        servers=floats([node.servers for node in nodes]),
        capacity=floats([node.capacity or inf for node in nodes]),
        routes=floats([[*row, 1 - sum(row)] for row in routes]),
        start=np.zeros(len(nodes)),
        counted=np.zeros(len(nodes)),
    )


def _memories(net: Network, flows: Floats, room: Floats, most: Floats) -> Floats:
    """For each node alone, about the time in which it forgets its length."""
    drift, gap = abs(most - flows), (np.sqrt(most) - np.sqrt(flows)) ** 2
    with np.errstate(divide="ignore", invalid="ignore"):
        walk = np.minimum(room**2 / most, room / drift)
        # An overloaded node without a capacity is soon busy for good.
        walk = np.where((flows < most) | np.isinf(room), np.minimum(walk, 1 / gap), walk)
    memories: Floats = 1 / net.service + walk
    return memories


def _sampler(
    network: QueueNetwork, quantity: Quantity, length: int | None, max_steps: int
) -> Replicating:
    nodes, (measure, subject) = network.visited, quantity
    rates = [n.service_rate for n in nodes] + [n.arrival_rate for n in nodes if n.arrival_rate]
    pace, jobs = max(rates), network.population
    offered = [network.flows[node.name] / (1 if jobs else pace) for node in nodes]
    if pace > _WIDEST_RATIO * min(rates) or max(offered) > _WIDEST_RATIO * min(offered):
        raise RefusalError("needs rates within a factor of 1e100 of each other")
    if unsure := [name for name, is_sure in network.overloaded.items() if not is_sure]:
        raise RefusalError(f"cannot tell whether node {unsure[0]!r} is stable; give it a capacity")
    net, flows = _arrays(network, pace), np.array(offered, dtype=np.float64)
    room, onward = np.minimum(net.capacity, jobs or inf), net.routes[:, :-1].copy()
    most = net.service * np.minimum(net.servers, room)
    if jobs:  # The bottleneck holds most jobs, and is to the other nodes what the outside would be.
        bottleneck = int(np.argmax(flows / most))
        flows *= most[bottleneck] / flows[bottleneck]
        net.start[bottleneck], onward[:, bottleneck] = jobs, 0
    memories = _memories(net, flows, room, most)
    if jobs:
        memories[bottleneck] = 1 / net.service[bottleneck]
    # A job that starts anywhere, however seldom one does, must have had time to leave.
    try:
        memory = float(abs(np.linalg.solve(np.eye(len(nodes)) - onward, memories)).max())
    except np.linalg.LinAlgError:
        memory = inf
    served = np.minimum(flows, most)
    if jobs:  # They go round no faster than if none ever waited.
        served *= min(1, jobs / (served / net.service).sum())
    events = float(net.arrival.sum() + served.sum())
    relaxation = events * memory if memory < inf else inf
    steps = steps_in_part(relaxation, length, max_steps)
    is_asked = np.array([subject in ("", node.name) for node in nodes])
    net.counted[is_asked] = inf if measure == "mean-number" else net.servers[is_asked]
    per, unit = 1, Fraction(1)
    if measure == "utilisation":
        per = network.by_name[subject].servers
    elif measure == "throughput":
        unit = network.by_name[subject].service_rate
    seldom = [
        Seldom(f"a visit to node {node.name!r}", flow / events, flow * memory * (jobs or 1))
        for node, flow in zip(nodes, served.tolist(), strict=True)
    ]
    return Replicating(
        quantities=[quantity],
        replicate=partial(_ratios, net, steps / events, per),
        steps=steps,
        relaxation=relaxation,
        seldom=seldom,
        log_unit=log(unit.numerator) - log(unit.denominator),
    )


def replications(
    network: QueueNetwork,
    quantities: Sequence[Quantity],
    set_up: SetUp,
    *,
    length: int | None,
    max_steps: int,
) -> list[Replicating]:
    return [_sampler(relevant_nodes(network, q), q, length, max_steps) for q in quantities]
