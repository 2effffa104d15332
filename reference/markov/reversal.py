"""`time-reversal`: overflow in a network without losses, from paths that run backwards.

The product form gives the flow out of the states just below the level. Part of it belongs to paths
that came from the empty network without touching the level, and backwards in time those are the
likely paths: they drain. The reversed process is another such network, so

    overflow = W * P(the reversed network, from x, empties before it reaches the level),

where W sums the product form, with weight 1 for the empty state, over the states with one job
fewer than the level, and x is drawn in proportion to it. Every hit has the same weight W, and the
share of hits does not fall as the level grows.
"""

from dataclasses import dataclass
from fractions import Fraction
from math import exp, inf, log

import numpy as np

from rarely.models.errors import RefusalError
from rarely.models.kinds.queues import QueueNetwork
from rarely.models.runtime.compiled import Floats, Integers, kernel
from rarely.models.runtime.deadline import check_deadline, poll
from rarely.reference.markov.cycles import Cycles
from rarely.reference.markov.problem import Move, Problem, network_process
from rarely.reference.markov.process import OUTSIDE, Process, choose, fill_rates, move
from rarely.reference.markov.rules import Rule
from rarely.reference.markov.weighted_paths import ACCOUNTED, LOG_SCORE, RATIO, STEPS

_MAX_TABLE_OPERATIONS = 10**9
_FEWEST_HITS = 0.002


def _throughputs(network: QueueNetwork) -> list[Fraction]:
    """The traffic equations, by eliminating one node at a time without subtraction."""
    nodes = network.visited
    routing = np.array([[float(a.next.get(b.name, 0)) for b in nodes] for a in nodes])
    leaving = np.array([float(node.leaving) for node in nodes])
    pace = max(node.arrival_rate for node in nodes)
    flow = np.array([float(node.arrival_rate / pace) for node in nodes])
    departing = np.empty(len(nodes))
    for k in reversed(range(len(nodes))):
        departing[k] = routing[k, :k].sum() + leaving[k]
        onward = routing[k, :k] / departing[k]
        routing[:k, :k] += np.outer(routing[:k, k], onward)
        leaving[:k] += routing[:k, k] * leaving[k] / departing[k]
        flow[:k] += flow[k] * onward
    for k in range(len(nodes)):
        flow[k] = (flow[k] + flow[:k] @ routing[:k, k]) / departing[k]
    if not (flow > 0).all() or not np.isfinite(flow).all():
        raise RefusalError("needs flows within the range of doubles")
    return [pace * Fraction(each) for each in flow]


def _reversed_process(network: QueueNetwork, flows: list[Fraction]) -> Process:
    """Each flow runs the other way, and the servers keep their rates."""
    nodes, moves = network.visited, list[Move]()
    for j, node in enumerate(nodes):
        per_flow = node.service_rate / flows[j]
        moves += [(flows[j] * node.leaving, OUTSIDE, j), (per_flow * node.arrival_rate, j, OUTSIDE)]
        moves += [
            (per_flow * flows[i] * n.next.get(node.name, 0), j, i) for i, n in enumerate(nodes)
        ]
    return network_process(network, moves)[0]


def _log_tables(network: QueueNetwork, flows: list[Fraction], level: int) -> tuple[Floats, Floats]:
    """The log weight of n jobs at each node, and at that node and all later ones together."""
    if (len(flows) - 1) * level**2 > _MAX_TABLE_OPERATIONS or len(flows) * level > 10**8:
        raise RefusalError("needs the nodes times the level squared to be at most 1e9")
    own, jobs = np.zeros((len(flows), level)), np.arange(level)
    for row, node, flow in zip(own, network.visited, flows, strict=True):
        load = flow / node.service_rate
        busy = np.log(np.minimum(jobs[1:], node.servers) / min(node.servers, level))
        # Multiplied, not summed, past the servers: a long sum would gather rounding errors.
        load /= min(node.servers, level)
        row[:] = jobs * (log(load.numerator) - log(load.denominator))
        row[1:] -= np.cumsum(busy)
    together = own.copy()
    for i in reversed(range(len(flows) - 1)):
        for n in range(level):
            terms = own[i, : n + 1] + together[i + 1, : n + 1][::-1]
            together[i, n] = terms.max() + log(np.exp(terms - terms.max()).sum())
            check_deadline()
    return own, together


@kernel
def _draw_state(rng: np.random.Generator, own: Floats, together: Floats, state: Integers) -> None:
    left = own.shape[1] - 1
    for i in range(len(state) - 1):
        point, jobs = rng.random(), 0
        while jobs < left:
            point -= exp(own[i, jobs] + together[i + 1, left - jobs] - together[i, left])
            if point < 0:
                break
            jobs += 1
        state[i], left = jobs, left - jobs
    state[-1] = left


@kernel
def _reversed_paths(
    rng: np.random.Generator,
    process: Process,
    own: Floats,
    together: Floats,
    samples: int,
    most_steps: int,
) -> Floats:
    records, level = np.zeros((samples, 4)), own.shape[1]
    state, rates = np.zeros(len(own), np.int64), np.zeros(len(process.rate))
    for sample in range(samples):
        _draw_state(rng, own, together, state)
        jobs, steps = level - 1, 0
        while 0 < jobs < level and steps <= most_steps:
            event = choose(rng, rates, 0, len(rates), fill_rates(process, state, rates))
            move(process, state, event)
            jobs += int(process.leaves[event] == OUTSIDE) - int(process.enters[event] == OUTSIDE)
            steps += 1
            poll(steps)
        records[sample, LOG_SCORE] = together[0, level - 1] if jobs == 0 else -inf
        records[sample, RATIO] = records[sample, ACCOUNTED] = 1
        records[sample, STEPS] = steps
        if steps > most_steps:
            return records[: sample + 1]
    return records


@dataclass(kw_only=True)
class ReversedCycles(Cycles):
    reversed_process: Process
    own: Floats
    together: Floats

    @property
    def log_weight(self) -> float:
        """Of every hit."""
        return float(self.together[0, -1])

    def rare_part(self, rng: np.random.Generator, samples: int, most_steps: int) -> Floats:
        tables = (self.own, self.together)
        return _reversed_paths(rng, self.reversed_process, *tables, samples, most_steps)

    def is_hopeless(self) -> bool:
        """An overloaded network does not drain backwards."""
        moments = self.pilot.moments
        return moments.hits < _FEWEST_HITS * moments.count and moments.count > 5 / _FEWEST_HITS


def reversed_cycles(network: QueueNetwork, problem: Problem, most_steps: int) -> ReversedCycles:
    flows = _throughputs(network)
    own, together = _log_tables(network, flows, problem.goal.level)
    return ReversedCycles(
        problem=problem,
        most_steps=most_steps,
        rule=Rule(),
        reversed_process=_reversed_process(network, flows),
        own=own,
        together=together,
    )
