"""The guarded commands of queues: alone, in networks, and in slots."""

from fractions import Fraction
from itertools import product

from rarely.models.errors import RefusalError
from rarely.models.formats.prism.program import Property
from rarely.models.kinds.commands.sketch import (
    Change,
    Description,
    Formula,
    Operand,
    Sketch,
    down,
    formula,
    only_fields,
    total,
    undescribed,
    up,
)
from rarely.models.kinds.markovian import FORMS
from rarely.models.kinds.queues import Queue, QueueNetwork
from rarely.models.kinds.slotted_queue import SlottedQueue
from rarely.models.kinds.time_laws import Times
from rarely.models.quantity import Quantity

_MOST_PHASES, _ENDLESS = 100, 2**30


def any_network(network: QueueNetwork, quantity: Quantity) -> Description:
    """A node without a capacity has a bound that only a simulator could not reach."""
    only_fields(network, "level population nodes cost")
    level = None if FORMS.get(quantity.measure, "long-run") == "long-run" else network.level
    sketch, room = Sketch(), {}
    for node in network.nodes:
        only_fields(node, "name arrival_rate service_rate servers next capacity")
        room[node.name] = node.capacity or level or network.population or 0
        if not room[node.name] and node in network.visited:
            room[node.name] = _ENDLESS
    jobs = {
        name: sketch.counter(f"n{k}", room[name], name, 0 if k else network.population or 0)
        for k, name in enumerate(room)
    }
    full = {name: n.equals(room[name]) for name, n in jobs.items()}
    serving = {n.name: jobs[n.name].at_most(min(n.servers, room[n.name])) for n in network.nodes}
    held = total(jobs.values())
    running = held < level if level else formula(True)
    offered: dict[str, list[Operand]] = {node.name: [node.arrival_rate] for node in network.nodes}
    returning: dict[str, Formula] = {}
    for node in network.visited:
        n = jobs[node.name]
        busy, routes = running & (n > 0), network.routes[node.name]
        leaving = 1 - sum(routes.values())
        sketch.event(running & ~full[node.name], node.arrival_rate, up(n))
        sketch.event(busy, serving[node.name] * (leaving * node.service_rate), down(n))
        for name, share in routes.items():
            rate = serving[node.name] * (share * node.service_rate)
            if name == node.name:
                returning[name] = rate
            else:
                offered[name].append(rate)
                sketch.event(busy & ~full[name], rate, down(n), up(jobs[name]))
                sketch.event(busy & full[name], rate, down(n))
    if level:
        return sketch.passage(quantity, held >= level, held.equals(0))
    measure, name = quantity.measure, quantity.subject or network.nodes[0].name
    node = network.by_name[name]
    if measure == "mean-number":
        return sketch.mean(jobs[name] if quantity.subject else held)
    if measure == "utilisation":
        return sketch.mean(serving[name], node.servers)
    if measure == "throughput":
        return sketch.mean(serving[name] * node.service_rate)
    if measure == "full":
        return sketch.share(full[name])
    if measure == "loss":
        flow = total(offered[name])
        return sketch.mean(full[name].then(flow), flow + returning.get(name, 0))
    raise undescribed(quantity)


def queue_network(network: QueueNetwork, quantity: Quantity) -> Description:
    described = any_network(network, quantity)
    for variable in described.program.variables:
        if variable.high == _ENDLESS:
            name = described.remarks[variable.name]
            raise RefusalError(f"needs finitely many states, but node {name!r} has no capacity")
    return described


def _in_series(law: Times) -> list[tuple[Fraction, Fraction]]:
    """Cox's form: for each phase, the rates of ending and of going on. A time begins in the first.

    An exponential time is a faster one, followed with some probability by a copy of itself.
    """
    if law.rate is not None:
        return [(Fraction(0), law.rate)] * ((law.phases or 1) - 1) + [(law.rate, Fraction(0))]
    shares, phases = {1 / branch.mean: branch.share for branch in law.branches}, []
    while shares:
        fastest = max(shares)
        slower = {
            rate: share * (fastest - rate) for rate, share in shares.items() if rate < fastest
        }
        onward = sum(slower.values(), Fraction(0))
        phases.append((fastest - onward, onward))
        shares = {rate: share / onward for rate, share in slower.items()}
    return phases


def _arrivals(sketch: Sketch, law: Times, n: Formula, has_room: Formula) -> Formula:
    """Returns their rate."""
    phases = _in_series(law)
    if len(phases) == 1:
        sketch.event(has_room, phases[0][0], up(n))
        return formula(phases[0][0])
    gap = sketch.counter("gap", len(phases) - 1, "the phase of the time between arrivals")
    for k, (ending, onward) in enumerate(phases):
        sketch.event(gap.equals(k), onward, up(gap))
        sketch.event(gap.equals(k) & has_room, ending, up(n), (gap, 0))
        sketch.event(gap.equals(k) & ~has_room & (k > 0), ending, (gap, 0))
    return total(gap.equals(k).then(ending) for k, (ending, _) in enumerate(phases) if ending)


def _services(sketch: Sketch, model: Queue, n: Formula, serving: Formula) -> None:
    """Busy servers that no later phase counts are in the first."""
    phases, remark = _in_series(model.service), "the servers in this phase"
    later = [sketch.counter(f"in{k}", model.used_servers, remark) for k in range(1, len(phases))]
    first = serving - total(later) if later else serving
    for k, (count, (ending, onward)) in enumerate(zip([first, *later], phases, strict=True)):
        leaves = [down(count)] if k else []
        sketch.event(count > 0, count * ending, down(n), *leaves)
        sketch.event(count > 0, count * onward, *leaves, *map(up, later[k : k + 1]))


def any_queue(model: Queue, quantity: Quantity) -> Description:
    """Without a capacity, its number has a bound that only a simulator could not reach."""
    only_fields(model, "capacity servers arrival service patience ties")
    laws = (model.arrival, model.service)
    if any(law.atoms for law in laws):
        raise RefusalError("needs a queue with exponential times, or times made of such phases")
    if any((law.phases or len(law.rates or ())) > _MOST_PHASES for law in laws):
        raise RefusalError(f"takes laws of at most {_MOST_PHASES} phases")
    # With phases, a busy period is watched from its first arrival.
    is_begun = quantity.measure == "overflow" and model.arrival.law != "exponential"
    sketch, most = Sketch(), model.capacity or _ENDLESS
    n = sketch.counter("n", most, start=int(is_begun))
    has_room = n < most if model.capacity else formula(True)
    servers = min(model.used_servers, most)
    serving, must_wait = n.at_most(servers), n >= servers
    waiting, arriving = n - serving, _arrivals(sketch, model.arrival, n, has_room)
    _services(sketch, model, n, serving)
    sketch.event(n > servers, waiting * model.abandonment_rate, down(n))
    rate = 1 / model.arrival.mean if model.arrival.rate != 0 else Fraction(0)
    admitted = has_room.then(arriving) if model.capacity else rate
    ratios: dict[str, tuple[Operand, Operand]] = {
        "mean-number": (n, 1),
        "mean-queue": (waiting, 1),
        "utilisation": (serving, model.servers),
        "throughput": (serving, model.service.mean),
        "abandonment": (waiting * model.abandonment_rate, rate),
        "loss": ((~has_room).then(arriving), rate),
        "wait-probability": ((has_room & must_wait).then(arriving), admitted),
        "mean-wait": (waiting, admitted),  # Little's law
    }
    if quantity.measure == "loss" and model.arrival.law == "exponential":
        return sketch.share(~has_room)
    if quantity.measure in ratios:
        return sketch.mean(*ratios[quantity.measure])
    if quantity.measure == "number":
        return sketch.share(n.equals(min(int(quantity.subject), most + 1)))
    if is_begun:
        return sketch.asking(Property("until", (~has_room).expression, (n > 0).expression))
    return sketch.passage(quantity, ~has_room, n.equals(0))


def queue(model: Queue, quantity: Quantity) -> Description:
    described = any_queue(model, quantity)
    if not model.capacity:
        raise RefusalError("needs finitely many states, but the queue has no capacity")
    return described


def slotted_queue(model: SlottedQueue, quantity: Quantity) -> Description:
    only_fields(model, "capacity arrival service_probability same_slot_service")
    sketch = Sketch(is_discrete=True)
    cells, source = sketch.counter("cells", model.capacity), sketch.counter("active", 1)
    for is_active, is_empty in product((0, 1), (True, False)):
        held = (cells + is_active).at_most(model.capacity) if is_active else cells
        may_leave = not is_empty or (is_active and model.same_slot_service)
        leaves = model.service_probability if may_leave else Fraction(0)
        active = model.arrival.active_next(bool(is_active))
        choices: list[tuple[Operand, list[Change]]] = [
            (p * q, [(cells, left), (source, then)])
            for left, p in ((held - 1, leaves), (held, 1 - leaves))
            for then, q in ((1, active), (0, 1 - active))
        ]
        sketch.command(source.equals(is_active) & (cells < 1 if is_empty else cells > 0), choices)
    if quantity.measure != "loss":
        raise undescribed(quantity)
    return sketch.mean(
        (cells.equals(model.capacity) & source.equals(1)).then(1), model.arrival.load
    )
