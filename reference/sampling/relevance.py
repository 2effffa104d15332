"""Leave out the part of a model that has no bearing on a quantity.

Its events would only multiply the states to explore, and lengthen the cycles. For the PRISM
language, `markov/guarded/slicing.py` does the same.
"""

from rarely.models.kinds.markovian import FORMS, Markovian, closure
from rarely.models.kinds.queues import QueueNetwork
from rarely.models.kinds.repairable import RepairableSystem
from rarely.models.quantity import Quantity

_EVEN_ENOUGH = 8


def _upstream(network: QueueNetwork, watched: str) -> QueueNetwork:
    """Jobs are lost and never held back, so a node notices only those that feed it."""
    kept = closure([watched], lambda name: (n.name for n in network.nodes if name in n.onward))
    if all(node.name in kept for node in network.visited):
        return network
    nodes = [
        node.replace(next={name: p for name, p in node.onward.items() if name in kept})
        for node in network.nodes
        if node.name in kept
    ]
    return network.replace(nodes=nodes, cost=None)


def _evened_network(network: QueueNetwork) -> QueueNetwork:
    """Nodes that no route joins may run at any speeds, without changing the long-run law."""

    def joined(name: str) -> list[str]:
        return [*network.by_name[name].onward, *(n.name for n in network.nodes if name in n.onward)]

    paces = [
        max(network.by_name[name].service_rate for name in closure([node.name], joined))
        for node in network.nodes
    ]
    if max(paces) <= _EVEN_ENOUGH * min(paces):
        return network
    nodes = [
        node.replace(arrival_rate=node.arrival_rate / pace, service_rate=node.service_rate / pace)
        for node, pace in zip(network.nodes, paces, strict=True)
    ]
    return network.replace(nodes=nodes, cost=None)


def relevant_nodes(network: QueueNetwork, quantity: Quantity) -> QueueNetwork:
    if FORMS.get(quantity.measure, "long-run") != "long-run" or network.population:
        return network
    return _upstream(network, quantity.subject) if quantity.subject else _evened_network(network)


def _critical(system: RepairableSystem) -> RepairableSystem:
    """The types in a cut set, and those that can take a crew from one."""
    parts, named = system.components, {name for cut in system.cut_sets for name in cut}
    if system.crews and system.crews < sum(part.count for part in parts):
        kept = parts[: max(k for k, part in enumerate(parts) if part.name in named) + 1]
    else:
        kept = tuple(part for part in parts if part.name in named)
    return system if kept == parts else system.replace(components=kept)


def _evened(system: RepairableSystem) -> RepairableSystem:
    """Independent types may each run at any speed, without changing the long-run law."""
    paces = [part.failure_rate + part.repair_rate for part in system.components]
    if not system.has_enough_crews or not all(paces) or max(paces) <= _EVEN_ENOUGH * min(paces):
        return system
    parts = [
        part.replace(failure_rate=part.failure_rate / pace, repair_rate=part.repair_rate / pace)
        for part, pace in zip(system.components, paces, strict=True)
    ]
    return system.replace(components=parts)


def relevant_part(model: Markovian, quantity: Quantity) -> Markovian:
    """The model itself, if all of it is relevant."""
    if isinstance(model, QueueNetwork):
        return relevant_nodes(model, quantity)
    if isinstance(model, RepairableSystem) and quantity.measure != "cycle-failure":
        part = _critical(model)
        return _evened(part) if quantity.measure == "unavailability" else part
    return model
