"""The guarded commands of loss networks and of burst paths."""

from fractions import Fraction

from rarely.models.errors import RefusalError
from rarely.models.kinds.burst_path import BurstPath
from rarely.models.kinds.commands.sketch import (
    Description,
    Formula,
    Operand,
    Sketch,
    any_of,
    apply,
    down,
    formula,
    only_fields,
    total,
    undescribed,
    up,
)
from rarely.models.kinds.loss.network import LossNetwork
from rarely.models.kinds.loss.traffic import Demands, TrafficClass
from rarely.models.quantity import Quantity

_CLASS_FIELDS = (
    "name arrival_rate service_rate demand route alternates priority population servers reserve "
    "alternate_reserve"
)


def _served(traffic: TrafficClass, on_route: Formula, calls: Formula) -> Formula:
    """The calls of a class share its servers equally."""
    if not traffic.servers:
        return on_route
    served = calls.at_most(traffic.servers)
    return served if on_route == calls else apply("/", on_route * served, calls, type="double")


def loss_network(network: LossNetwork, quantity: Quantity) -> Description:
    if not network.has_one_priority:
        raise RefusalError("needs one priority")
    only_fields(network, "links classes")
    sketch, links = Sketch(), network.links
    flows: dict[str, list[tuple[Demands, Formula, int]]] = {}
    for k, traffic in enumerate(network.classes):
        flows[traffic.name] = []
        routes: list[Demands] = list(map(traffic.demands_on, traffic.routes))
        for rank, route in enumerate(routes):
            most = traffic.most_calls([route], links)
            calls = sketch.counter(f"n{k}_{rank}" if rank else f"n{k}", most, traffic.name)
            flows[traffic.name].append((route, calls, most))
    every = [flow for own in flows.values() for flow in own]
    used = {
        j: total(n * route[j] for route, n, most in every if most and j in route) for j in links
    }
    blocked: dict[str, Formula] = {}
    diverted: dict[str, Formula] = {}
    sources: dict[str, Formula] = {}
    for traffic in network.classes:
        only_fields(traffic, _CLASS_FIELDS)
        name, population = traffic.name, traffic.population
        calls = total(n for _, n, _ in flows[name])
        sources[name] = formula(Fraction(population)) - calls if population else formula(1)
        blocked[name] = formula(True)
        for route, n, most in flows[name]:
            spare = {j: links[j] - units - traffic.reserve_on(route) for j, units in route.items()}
            full = any_of(left < 0 or used[link] > left for link, left in spare.items())
            if most:
                arrives = (n < most) & blocked[name] & ~full
                sketch.event(arrives, sources[name] * traffic.arrival_rate, up(n))
                sketch.event(n > 0, _served(traffic, n, calls) * traffic.service_rate, down(n))
            blocked[name] &= full
            diverted.setdefault(name, full)
    measure, name = quantity
    if measure == "blocking":
        return sketch.share(blocked[name])
    if measure == "any-blocking":
        return sketch.share(any_of(blocked.values()))
    if measure == "call-blocking":
        return sketch.mean(blocked[name].then(sources[name]), sources[name])
    if measure == "overall-blocking":
        offered = {c.name: sources[c.name] * c.arrival_rate for c in network.classes}
        lost = total(blocked[name].then(rate) for name, rate in offered.items())
        return sketch.mean(lost, total(offered.values()))
    if measure == "utilisation":
        return sketch.mean(used[name], network.links[name])
    if measure == "rerouting" and len(flows[name]) > 1:
        return sketch.mean((diverted[name] & ~blocked[name]).then(sources[name]), sources[name])
    if measure in ("preemption", "rerouting"):
        return sketch.share(formula(False))
    raise undescribed(quantity)


def burst_path(path: BurstPath, quantity: Quantity) -> Description:
    only_fields(path, "nodes wavelengths arrival_rate local_rate service_rate")
    sketch = Sketch()
    bursts = [sketch.counter(f"n{k}", path.wavelengths) for k in range(path.nodes)]
    links = (total(bursts[max(k - 1, 0) : k + 1]) for k in range(path.nodes + 1))
    full = [link.equals(path.wavelengths) for link in links]
    lost: list[Operand] = []
    offered: list[Operand] = []
    for k, (n, rate) in enumerate(zip(bursts, path.arrival_rates, strict=True)):
        refused, moving = any_of(full[k : k + 2]), n * path.service_rate
        stopped = full[k + 2] if k + 2 < path.nodes else formula(False)
        sketch.event(~refused, rate, up(n))
        sketch.event((n > 0) & ~stopped, moving, down(n), *map(up, bursts[k + 1 : k + 2]))
        sketch.event((n > 0) & stopped, moving, down(n))
        if quantity.subject in ("", str(k + 1)):
            lost.append(refused.then(rate))
            offered.append(rate)
        if quantity.subject in ("", str(k + 2)):
            lost.append(stopped.then(moving))
            offered += [moving] if quantity.subject else []
    if quantity.measure == "loss":
        return sketch.mean(total(lost), total(offered))
    if quantity.measure == "mean-number":
        return sketch.mean(total(bursts))
    if quantity.measure == "full":
        return sketch.share(any_of(full))
    return sketch.passage(quantity, any_of(full), total(bursts).equals(0))
