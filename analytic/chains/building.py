"""The chain that answers a question about a model."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from rarely.analytic.chains.chain import Chain, Earnings, Flags, Reward, only
from rarely.analytic.chains.commands.properties import property_chain
from rarely.analytic.chains.lattice import Integers, Lattice
from rarely.analytic.request import Request
from rarely.models.errors import RefusalError
from rarely.models.kinds.burst_path import BurstPath
from rarely.models.kinds.markov_chain import MarkovChain
from rarely.models.kinds.markovian import FORMS, Markovian
from rarely.models.kinds.prism_model import PrismModel
from rarely.models.kinds.queues import Queue, QueueNetwork
from rarely.models.kinds.repairable import RepairableSystem
from rarely.models.quantity import Quantity

Event = tuple[Fraction, Integers, Integers]
"""A rate, how many times it applies in each state, and the state that it leads to from each."""

_BYTES_PER_EDGE = 150
_UNLIMITED = 2**40


def _from_events(
    lattice: Lattice, events: Iterable[Event], target: Flags | None, request: Request
) -> Chain:
    """Without a `target`, everything outside the lattice is the target, as one state."""
    rates, edges, count = [], [], 0
    for event, (rate, multiple, after) in enumerate(events):
        source = np.flatnonzero(multiple)
        count += len(source)
        request.require(count * _BYTES_PER_EDGE, 0, at_least=True)
        rates.append(rate)
        destination = lattice.number(after.take(source, axis=0))
        edges.append((source, destination, np.full(len(source), event), multiple[source]))
    source, destination, event_numbers, multiple = map(np.concatenate, zip(*edges, strict=True))
    if target is None:
        target = only(len(lattice.states) + 1, len(lattice.states))
    return Chain(
        source=source,
        destination=destination,
        event=event_numbers,
        multiple=multiple.astype(np.int64, copy=False),
        rates=rates,
        start=0,
        target=target,
        stop=only(len(target), 0),
        states=lattice.states,
        number=lattice.number,
    )


def _with_rewards(chain: Chain, numerator: Reward = (), denominator: Reward = ()) -> Chain:
    """By default the quantity is the share of time in the target."""
    return replace(
        chain,
        numerator=numerator or [(Fraction(1), chain.target.astype(np.int64))],
        denominator=denominator or [(Fraction(1), np.ones(chain.size, dtype=np.int64))],
    )


def _network_events(network: QueueNetwork, jobs: Integers) -> Iterator[Event]:
    """Events that change nothing, such as a lost arrival from outside, are left out."""
    nodes = network.visited
    unit = dict(zip((node.name for node in nodes), np.eye(len(nodes), dtype=np.int64), strict=True))
    room = {node.name: jobs[:, i] < (node.capacity or _UNLIMITED) for i, node in enumerate(nodes)}
    for i, node in enumerate(nodes):
        busy, served = np.minimum(jobs[:, i], node.servers), jobs - unit[node.name]
        if node.arrival_rate:
            yield node.arrival_rate, room[node.name].astype(np.int64), jobs + unit[node.name]
        if node.leaving:
            yield node.service_rate * node.leaving, busy, served
        for name, share in node.onward.items():
            if name != node.name:
                yield node.service_rate * share, busy, served + room[name][:, None] * unit[name]


def _loss_rewards(network: QueueNetwork, at: int, jobs: Integers, full: Flags) -> list[Reward]:
    """The rates of lost jobs and of all arrivals. A job that comes straight back is never lost."""
    node = network.visited[at]
    offered = [(node.arrival_rate, np.ones(len(jobs), dtype=np.int64))]
    lost = [(node.arrival_rate, full.astype(np.int64))]
    for i, other in enumerate(network.visited):
        if share := other.onward.get(node.name):
            busy = np.minimum(jobs[:, i], other.servers)
            offered.append((other.service_rate * share, busy))
            lost.append((other.service_rate * share, busy * full * (i != at)))
    return [lost, offered]


def _network_chain(network: QueueNetwork, quantity: Quantity, request: Request) -> Chain:
    long_run = FORMS[quantity.measure] == "long-run"
    nodes = network.visited
    level = _UNLIMITED if long_run else network.level or 0
    if long_run and (endless := [node.name for node in nodes if not node.capacity]):
        raise RefusalError(f"needs finitely many states, but node {endless[0]!r} has no capacity")

    def room(jobs: Integers) -> Integers:
        most = nodes[jobs.shape[1]].capacity or _UNLIMITED
        choices: Integers = np.minimum(most + 1, level - jobs.sum(axis=1))
        return choices

    lattice = Lattice(len(nodes), room, request)
    jobs, events = lattice.states, _network_events(network, lattice.states)
    if not long_run:
        return _from_events(lattice, events, None, request)
    if quantity.measure == "mean-number":
        chain = _from_events(lattice, events, jobs.sum(axis=1) > 0, request)
        return _with_rewards(chain, [(Fraction(1), jobs.sum(axis=1))])
    at = network.node_of(quantity)
    full = jobs[:, at] == nodes[at].capacity
    rewards = _loss_rewards(network, at, jobs, full) if quantity.measure == "loss" else []
    return _with_rewards(_from_events(lattice, events, full, request), *rewards)


def _repair_events(system: RepairableSystem, failed: Integers) -> Iterator[Event]:
    idle_crews = np.full(len(failed), system.crews or _UNLIMITED)
    units = np.eye(len(system.fallible), dtype=np.int64)
    for part, unit, broken in zip(system.fallible, units, failed.T, strict=True):
        repairing = np.minimum(broken, idle_crews) * bool(part.repair_rate)
        idle_crews -= repairing
        yield part.failure_rate, part.count - broken, failed + unit
        yield part.repair_rate, repairing, failed - unit


def _repair_chain(system: RepairableSystem, quantity: Quantity, request: Request) -> Chain:
    system, long_run = system.as_seen_by(quantity), FORMS[quantity.measure] == "long-run"
    down_states = np.array(system.down_states, dtype=np.int64)

    def room(failed: Integers) -> Integers:
        axis = failed.shape[1]
        choices = np.full(len(failed), system.fallible[axis].count + 1)
        # Only a cut set that ends with this type can be completed by it.
        for needs in () if long_run else down_states:
            if np.flatnonzero(needs)[-1] == axis:
                otherwise_met = (failed >= needs[:axis]).all(axis=1)
                choices[otherwise_met] = np.minimum(choices[otherwise_met], needs[axis])
        return choices

    lattice = Lattice(len(system.fallible), room, request)
    events = _repair_events(system, lattice.states)
    if not long_run:
        return _from_events(lattice, events, None, request)
    down = np.zeros(len(lattice.states), dtype=bool)
    for needs in down_states:
        down |= (lattice.states >= needs).all(axis=1)
    return _with_rewards(_from_events(lattice, events, down, request))


def _path_chain(path: BurstPath, quantity: Quantity, request: Request) -> Chain:
    long_run = FORMS[quantity.measure] == "long-run"

    def room(bursts: Integers) -> Integers:
        return np.asarray(path.wavelengths + long_run - bursts[:, -1:].sum(axis=1))

    lattice = Lattice(path.nodes, room, request)
    bursts, unit = lattice.states, np.eye(path.nodes + 1, path.nodes, dtype=np.int64)
    # Link k lies before node k. Those at the ends are never fuller than their neighbours.
    padded, once = np.pad(bursts, ((0, 0), (1, 1))), np.ones(len(bursts), dtype=np.int64)
    full = padded[:, :-1] + padded[:, 1:] == path.wavelengths
    events, lost, offered = [], [], []
    for k, rate in enumerate(path.arrival_rates):
        refused = full[:, k] | full[:, k + 1]
        stopped = full[:, k + 2] if k + 2 < path.nodes else once == 0
        events += [(rate, once * ~refused, bursts + unit[k])] if rate else []
        events.append(
            (path.service_rate, bursts[:, k], bursts - unit[k] + np.outer(~stopped, unit[k + 1]))
        )
        is_whole = quantity.measure != "loss" or not quantity.subject
        if is_whole or quantity.subject == str(k + 1):
            lost.append((rate, once * refused))
            offered.append((rate, once))
        if is_whole or quantity.subject == str(k + 2):
            lost.append((path.service_rate, bursts[:, k] * stopped))
            offered += [] if is_whole else [(path.service_rate, bursts[:, k])]
    if not long_run:
        return _from_events(lattice, events, None, request)
    if quantity.measure == "mean-number":
        chain = _from_events(lattice, events, bursts.sum(axis=1) > 0, request)
        return _with_rewards(chain, [(Fraction(1), bursts.sum(axis=1))])
    rewards = (lost, offered) if quantity.measure == "loss" else ()
    return _with_rewards(_from_events(lattice, events, full.any(axis=1), request), *rewards)


def _listed_chain(model: MarkovChain, quantity: Quantity, request: Request) -> Chain:
    number = {state: index for index, state in enumerate(model.rows)}
    edges = [(number[state], number[to]) for state, row in model.rows.items() for to in row]
    request.require(len(edges) * _BYTES_PER_EDGE, 0, at_least=True)
    source, destination = np.array(edges, dtype=np.int64).reshape(-1, 2).T
    targets = model.amounts(quantity)
    stops = set(model.stop) if quantity.measure == "hitting" else {model.start}
    chain = Chain(
        source=source,
        destination=destination,
        event=np.arange(len(edges)),
        multiple=np.ones(len(edges), dtype=np.int64),
        rates=[weight for row in model.rows.values() for weight in row.values()],
        start=number[model.start],
        target=np.array([state in targets for state in number]),
        stop=np.array([state in stops for state in number]),
        states=np.arange(len(number)).reshape(-1, 1),
        number=lambda states: states[:, 0],
        is_discrete=model.is_discrete,
    )
    if quantity.measure != "mean":
        return _with_rewards(chain)
    earners = np.array([number[state] for state in targets], dtype=np.int64)
    each = (np.arange(len(earners)), np.ones(len(earners), dtype=np.int64))
    return _with_rewards(chain, [Earnings(earners, *each, list(targets.values()))])


def _prism_chain(model: PrismModel, quantity: Quantity, request: Request) -> Chain:
    return property_chain(model.program, model.property(quantity), request)


_BUILDERS: dict[type, Callable[..., Chain]] = {
    BurstPath: _path_chain,
    MarkovChain: _listed_chain,
    PrismModel: _prism_chain,
    QueueNetwork: _network_chain,
    RepairableSystem: _repair_chain,
}


def build_chain(model: Markovian, quantity: Quantity, request: Request) -> Chain:
    plain = model.network if isinstance(model, Queue) else model
    return _BUILDERS[type(plain)](plain, quantity, request)
