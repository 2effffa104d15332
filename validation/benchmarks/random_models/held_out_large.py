"""Held-out families with too many states to list. Do not read them if you tune a simulator."""

from collections.abc import Iterable
from itertools import combinations, product
from typing import Any

import numpy as np

from rarely.validation.benchmarks.random_models import networks
from rarely.validation.benchmarks.random_models.chains import component, horizon
from rarely.validation.benchmarks.random_models.family import (
    Draw,
    Fields,
    Sketch,
    families,
    rest,
    rounded,
    solved,
)
from rarely.validation.benchmarks.random_models.held_out import bridge, zipf_channels
from rarely.validation.benchmarks.random_models.large_chains import any_of, repairable, share_down
from rarely.validation.benchmarks.random_models.networks import calls, some_blocking


def _at_least(needed: int, chances: Iterable[float]) -> float:
    """Of independent events."""
    law = np.ones(1)
    for chance in chances:
        law = np.convolve(law, [1 - chance, chance])
    return float(law[needed:].sum())


def _twin(moves: list[tuple[Any, Any, float]], target: Iterable[object], quantity: str) -> float:
    """Of the chain that only counts equal parts. It starts where the first move does."""
    start, rows = str(moves[0][0]), [[str(a), str(b), rate] for a, b, rate in moves if rate]
    fields = {"kind": "markov-chain", "transitions": rows, "start": start, "stop": [start]}
    return solved(fields | {"target": list(map(str, target))}, quantity)


def _voters(draw: Draw, prefix: str) -> tuple[list[Fields], list[dict[str, int]]]:
    """Three or four channels of about the same make, of which two must work."""
    repair, ratio = draw.decades(-4, 0) * draw.unit, draw.decades(-7, -2)
    parts = [
        component(f"{prefix}{k}", 1, rounded(repair), ratio * draw.between(0.5, 2))
        for k in range(draw.whole(3, 4))
    ]
    return parts, [{p["name"]: 1 for p in some} for some in combinations(parts, len(parts) - 1)]


def _shares(draw: Draw, prefix: str, count: int) -> dict[str, float]:
    """Routing probabilities that leave a rest. About a third may be very small."""
    weights = (draw.decades(-draw.one_of(1, 1, 7), 0) for _ in range(count))
    return {f"{prefix}{k}": rounded(weight / (count + 1)) for k, weight in enumerate(weights)}


def process_plant(draw: Draw) -> Sketch:
    """A bridge of supplies, in series with independent groups of voting channels."""
    blocks = [bridge(draw, "e", 1), *(_voters(draw, f"v{k}-") for k in range(draw.many(9, 15) - 2))]
    quantity = draw.one_of("unavailability", f"transient:{horizon(draw, 0, 4)}")
    parts, cuts = ([item for items in side for item in items] for side in zip(*blocks, strict=True))
    truth = any_of(solved(repairable(*block), quantity) for block in blocks)
    return Sketch(repairable(parts, cuts), quantity, truth)


def quorum_of_sites(draw: Draw) -> Sketch:
    """A site needs its power, its uplink and one of its servers. Two or three down are too many."""
    sites, chances = [], []
    for k in range(draw.many(7, 9)):
        site = [
            component(f"{name}{k}", count, draw.rate(-3, 1), draw.decades(-8 / count, -2 / count))
            for name, count in (("power", 1), ("uplink", 1), ("server", draw.whole(1, 2)))
        ]
        sites.append(site)
        chances.append(any_of(share_down(part) ** part["count"] for part in site))
    needed = draw.whole(2, 3)
    ways = (way for some in combinations(sites, needed) for way in product(*some))
    cuts = [{part["name"]: part["count"] for part in way} for way in ways]
    system = repairable([part for site in sites for part in site], cuts)
    return Sketch(system, "unavailability", _at_least(needed, chances))


def mirrored_disks(draw: Draw) -> Sketch:
    """Pairs of two makes share the crews. The twin counts the pairs of each with one disk down."""
    a, b, crews = draw.many(11, 16), draw.many(11, 16), draw.one_of(1, 2, 4)
    makes = [component("", 2, draw.rate(-2, 0), draw.decades(-8, -3)) for _ in "ab"]
    parts: list[Fields] = [{**makes[k >= a], "name": f"p{k}"} for k in range(a + b)]
    (fails_a, mends_a), (fails_b, mends_b) = ((m["failure_rate"], m["repair_rate"]) for m in makes)
    moves: list[tuple[Any, Any, float]] = []
    for i, j in product(range(a + 1), range(b + 1)):
        moves += [
            ((i, j), (i + 1, j), 2 * (a - i) * fails_a),
            ((i, j), (i, j + 1), 2 * (b - j) * fails_b),
            ((i, j), (i - 1, j), min(i, crews) * mends_a),
            ((i, j), (i, j - 1), min(j, max(crews - i, 0)) * mends_b),
            ((i, j), "lost", i * fails_a + j * fails_b),
        ]
    by_then = f"transient:{horizon(draw, 0, 4)}"
    twins = {"cycle-failure": "hitting", "time-to-failure": "mean-time", by_then: by_then}
    quantity = draw.one_of(*twins)
    system = {**repairable(parts, [{part["name"]: 2} for part in parts]), "crews": crews}
    return Sketch(system, quantity, _twin(moves, ["lost"], twins[quantity]))


def central_server(draw: Draw) -> Sketch:
    """Users think, and then visit a processor and its devices, of which some are seldom used."""
    users, shares = draw.many(30, 80), _shares(draw, "d", draw.many(7, 12))
    nodes: list[Fields] = [
        {"name": name, "service_rate": rounded(share * draw.rate(0, 2)), "next": {"cpu": 1}}
        for name, share in shares.items()
    ]
    done = 1 - sum(shares.values())
    think = {"service_rate": rounded(draw.rate(-1, 0) * done / users), "servers": users}
    onward = {**shares, "users": rest(*shares.values())}
    nodes.append({"name": "cpu", "service_rate": draw.unit, "next": onward})
    nodes.append({"name": "users", "next": {"cpu": 1}, **think})
    measure = draw.one_of("mean-number", "mean-number", "utilisation", "throughput")
    fields = {"kind": "queue-network", "nodes": nodes, "population": users}
    return Sketch(fields, f"{measure}:{draw.one_of('cpu', draw.one_of(*shares))}")


def service_tree(draw: Draw) -> Sketch:
    """A gateway, its services, and a store behind each. Only a node's ancestors bear on it."""

    def node(name: str, flow: float, **onward: float) -> dict[str, Any]:
        servers = draw.one_of(1, 1, 2, 4)
        rate = rounded(flow / servers / draw.decades(-1.5, -0.1))
        sizes = {"servers": servers, "capacity": servers + draw.many(6, 11) - 2}
        return {"name": name, "service_rate": rate, "next": onward, **sizes}

    shares = _shares(draw, "s", draw.many(5, 9) - 1)
    nodes = [{**node("gate", draw.unit, **shares), "arrival_rate": draw.unit}]
    for name, share in shares.items():
        flow, misses = draw.unit * share, draw.decades(-2, 0)
        nodes += [node(name, flow, **{f"{name}db": misses}), node(f"{name}db", flow * misses)]
    twin = [dict(each) for each in nodes[: draw.whole(2, 3)]]
    path = [each["name"] for each in twin]
    for each in twin:
        each["next"] = {name: share for name, share in each["next"].items() if name in path}
    quantity = f"{draw.one_of('loss', 'full')}:{path[-1]}"
    truth = solved({"kind": "queue-network", "nodes": twin}, quantity)
    return Sketch({"kind": "queue-network", "nodes": nodes}, quantity, truth)


def prism_worm(draw: Draw) -> Sketch:
    """Hosts are infected from outside and by each other, and are cleaned. The twin counts them."""
    hosts, outside = draw.many(24, 36), draw.rate(-9, -2)
    spread, many = rounded(draw.rate(-1.5, -0.1) / hosts), draw.whole(2, max(hosts // 2, 2))
    modules = (
        f"""module m{k} x{k} : [0..1] init 0;
            [] x{k}=0 -> {outside}+{spread}*ill : (x{k}'=1);
            [] x{k}=1 -> {draw.unit} : (x{k}'=0);
        endmodule"""
        for k in range(hosts)
    )
    ill = "formula ill = " + "+".join(f"x{k}" for k in range(hosts)) + ";"
    moves = [(n, n + 1, (hosts - n) * (outside + spread * n)) for n in range(hosts)]
    moves += [(n, n - 1, n * draw.unit) for n in range(1, hosts + 1)]
    time = horizon(draw, 0, 3)
    asked, of_twin = draw.one_of(
        (f"S=? [ ill>={many} ]", "stationary"),
        (f"T=? [ F ill>={many} ]", "mean-time"),
        (f"P=? [ F<={time} ill>={many} ]", f"transient:{time}"),
    )
    fields = {"kind": "prism", "source": "\n".join(["ctmc", ill, *modules])}
    return Sketch(fields, asked, _twin(moves, range(many, hosts + 1), of_twin))


def prism_heartbeats(draw: Draw) -> Sketch:
    """In each step one node is polled, and a few missed beats in a row make it a suspect.

    Every node always has one command, so in the long run the nodes are independent.
    """
    count, beats, modules, chances = draw.many(16, 24), draw.whole(2, 3), [], []
    for k in range(count):
        first, again = draw.decades(-draw.one_of(4, 9), -2), draw.decades(-2, -0.1)
        modules.append(f"""module m{k} x{k} : [0..{beats}] init 0;
            [] x{k}=0 -> {first} : (x{k}'=1) + 1-{first} : true;
            [] x{k}>0 -> {again} : (x{k}'=min(x{k}+1,{beats})) + 1-{again} : (x{k}'=0);
        endmodule""")
        chances.append(first / (first + 1 - again) * again ** (beats - 1))
    suspects, needed = "+".join(f"(x{k}={beats} ? 1 : 0)" for k in range(count)), draw.whole(1, 3)
    source = "\n".join(["dtmc", *modules, f'label "alarm" = {suspects}>={needed};'])
    truth = _at_least(needed, chances)
    return Sketch({"kind": "prism", "source": source}, 'S=? [ "alarm" ]', truth)


def highway_cells(draw: Draw) -> Sketch:
    """Any three cells in a row share the spectrum, so a call holds a channel in each such trio."""
    count, size = draw.many(12, 24) + 1, draw.whole(10, 20)
    links, classes = {f"t{k}": size for k in range(count - 2)}, []
    for k in range(count):
        route = [f"t{j}" for j in range(k - 2, k + 1) if f"t{j}" in links]
        classes.append(calls(f"voice{k}", route, size * draw.decades(-2.3, -0.8), draw.unit))
        if draw.one_of(True, False):
            load, demand = draw.decades(-10, -1), draw.whole(2, 4)
            classes.append(calls(f"data{k}", route, load, draw.rate(-3, 1), demand=demand))
    return Sketch(networks.loss_network(links, classes), some_blocking(draw, classes))


def regional_television(draw: Draw) -> Sketch:
    """Regions of unequal numbers of exchanges, and a few channels of unequal popularity."""
    regions, count = draw.many(4, 7) - 1, draw.many(7, 9) + 1
    parents = [0] * regions + [k + 1 for k in range(regions) for _ in range(draw.many(4, 9) - 2)]
    channels = zipf_channels(draw, count)
    return networks.multicast(draw, parents, channels, draw.whole(count // 2 + 1, count))


FAMILIES = [
    *families("held-out", process_plant, quorum_of_sites, mirrored_disks, are_large=True),
    *families("held-out", central_server, service_tree, prism_worm, are_large=True),
    *families("held-out", prism_heartbeats, highway_cells, regional_television, are_large=True),
]
