"""Markovian models with too many states to list, whose values follow from their small parts."""

from collections.abc import Iterable
from itertools import combinations, pairwise
from math import expm1, log1p, prod
from typing import Any

from rarely.validation.benchmarks.random_models.chains import component, exponential, horizon
from rarely.validation.benchmarks.random_models.family import (
    Draw,
    Fields,
    Sketch,
    families,
    rounded,
    solved,
)


def any_of(chances: Iterable[float]) -> float:
    """Of independent events."""
    return -expm1(sum(log1p(-min(chance, 1 - 1e-16)) for chance in chances))


def repairable(parts: list[Fields], cuts: list[dict[str, int]]) -> Fields:
    return {"kind": "repairable-system", "components": parts, "cut_sets": cuts}


def share_down(part: Fields) -> float:
    return float(part["failure_rate"] / (part["failure_rate"] + part["repair_rate"]))


def _groups(draw: Draw, slowest: float) -> list[Fields]:
    return [
        component(f"p{k}", draw.whole(2, 4), draw.rate(slowest, 0), draw.decades(-6, -2))
        for k in range(draw.many(14, 30))
    ]


def redundant_groups(draw: Draw) -> Sketch:
    parts = _groups(draw, -6)
    truth = any_of(share_down(part) ** part["count"] for part in parts)
    return Sketch(
        repairable(parts, [{p["name"]: p["count"]} for p in parts]), "unavailability", truth
    )


def any_few_of_many(draw: Draw) -> Sketch:
    """Equal components, each a type of its own. The twin only counts them."""
    count, ratio = draw.many(22, 28), draw.decades(-9, -2)
    needed, crews = draw.whole(2, 3), draw.one_of(1, 2, count)
    parts = [component(f"p{k}", 1, draw.unit, ratio) for k in range(count)]
    cuts = [{p["name"]: 1 for p in some} for some in combinations(parts, needed)]
    twin = repairable([component("all", count, draw.unit, ratio)], [{"all": needed}])
    by_then = f"transient:{horizon(draw, 0, 4)}"
    quantity = draw.one_of("unavailability", "cycle-failure", "time-to-failure", by_then)
    truth = solved({**twin, "crews": crews}, quantity)
    return Sketch({**repairable(parts, cuts), "crews": crews}, quantity, truth)


def _jackson(nodes: list[dict[str, Any]], flows: list[float], loads: list[float]) -> Sketch:
    """The capacities change the mean by under 1e-9."""
    for node, flow, load in zip(nodes, flows, loads, strict=True):
        node |= {"service_rate": rounded(flow / load), "capacity": 55}
    truth = sum(f / (node["service_rate"] - f) for node, f in zip(nodes, flows, strict=True))
    return Sketch({"kind": "queue-network", "nodes": nodes}, "mean-number", truth)


def side_branches(draw: Draw) -> Sketch:
    """Each branch takes a share of the jobs, and is slower the fewer it gets."""
    shares = [draw.decades(-draw.one_of(2, 2, 9), -1) for _ in range(draw.many(5, 8) - 1)]
    onward = {f"n{k}": share for k, share in enumerate(shares)}
    nodes: list[dict[str, Any]] = [{"name": "hub", "arrival_rate": draw.unit, "next": onward}]
    nodes += [{"name": name} for name in onward]
    flows = [draw.unit * share for share in (1, *shares)]
    return _jackson(nodes, flows, [draw.decades(-3, -0.25) for _ in flows])


def _line(draw: Draw, watched: int) -> Sketch:
    """Jobs are lost, never held back, so the nodes behind the one watched do not bear on it."""
    nodes: list[dict[str, Any]] = [
        {"name": f"n{k}", "service_rate": draw.rate(0.15, 1.5), "capacity": draw.whole(6, 14)}
        for k in range(draw.many(7, 10))
    ]
    nodes[0]["arrival_rate"] = draw.unit
    nodes[watched]["arrival_rate"] = draw.rate(-9, -1) if watched else draw.unit
    twin = [dict(node) for node in nodes[: watched + 1]]
    for node, after in (*pairwise(nodes), *pairwise(twin)):
        node["next"] = {after["name"]: 1}
    quantity = f"{draw.one_of('loss', 'full')}:n{watched}"
    truth = solved({"kind": "queue-network", "nodes": twin}, quantity)
    return Sketch({"kind": "queue-network", "nodes": nodes}, quantity, truth)


def head_of_a_line(draw: Draw) -> Sketch:
    return _line(draw, 0)


def _prism_groups(parts: list[Fields]) -> Fields:
    modules = (
        f"""module m{part["name"]}
            {(n := part["name"])} : [0..{part["count"]}] init 0;
            [] {n}<{part["count"]} -> ({part["count"]}-{n})*{part["failure_rate"]} : ({n}'={n}+1);
            [] {n}>0 -> {n}*{part["repair_rate"]} : ({n}'={n}-1);
        endmodule"""
        for part in parts
    )
    down = " | ".join(f"{part['name']}={part['count']}" for part in parts)
    return {"kind": "prism", "source": "\n".join(["ctmc", *modules, f'label "down" = {down};'])}


def prism_long_run(draw: Draw) -> Sketch:
    parts = _groups(draw, -4)
    truth = any_of(share_down(part) ** part["count"] for part in parts)
    return Sketch(_prism_groups(parts), 'S=? [ "down" ]', truth)


def _by_then(parts: list[Fields], time: float) -> float:
    alone = (repairable([part], [{part["name"]: part["count"]}]) for part in parts)
    return any_of(solved(system, f"transient:{time}") for system in alone)


def two_lines(draw: Draw) -> Sketch:
    """Down while a component of each of two lines is."""
    lines = [
        [
            component(f"{line}{k}", 1, draw.rate(-3, 0), draw.decades(-9, -2))
            for k in range(draw.many(11, 16))
        ]
        for line in "ab"
    ]
    cuts = [{a["name"]: 1, b["name"]: 1} for a in lines[0] for b in lines[1]]
    truth = prod(any_of(map(share_down, line)) for line in lines)
    return Sketch(repairable(lines[0] + lines[1], cuts), "unavailability", truth)


def pool_of_spares(draw: Draw) -> Sketch:
    """One group matters, beside many that fail more often and do no harm."""
    vital = component("vital", draw.whole(3, 6), draw.rate(-3, 0), draw.decades(-5, -1))
    others, cuts = _groups(draw, -2), [{"vital": draw.whole(2, vital["count"])}]
    quantity = draw.one_of("unavailability", "time-to-failure", f"transient:{horizon(draw, 0, 4)}")
    truth = solved(repairable([vital], cuts), quantity)
    return Sketch(repairable([vital, *others], cuts), quantity, truth)


def mission(draw: Draw) -> Sketch:
    parts, time = _groups(draw, -4), horizon(draw, 0, 4)
    system = repairable(parts, [{part["name"]: part["count"]} for part in parts])
    return Sketch(system, f"transient:{time}", _by_then(parts, time))


def neighbours(draw: Draw) -> Sketch:
    """Down while two neighbours in a row of components are."""
    parts = [
        component(f"p{k}", 1, draw.rate(-5, 0), draw.decades(-7, -2))
        for k in range(draw.many(24, 40))
    ]
    last_works, last_failed, down = 1.0, 0.0, 0.0
    for chance in map(share_down, parts):
        down += last_failed * chance
        last_works, last_failed = (last_works + last_failed) * (1 - chance), last_works * chance
    cuts = [{a["name"]: 1, b["name"]: 1} for a, b in pairwise(parts)]
    return Sketch(repairable(parts, cuts), "unavailability", down)


def ring_of_pools(draw: Draw) -> Sketch:
    """Every job has a server and leaves at the same rate, so the total is that of one queue."""
    count, level, onward = draw.many(8, 12), draw.whole(14, 20), draw.one_of(0.2, 0.5, 0.75)
    rates = [draw.rate(-draw.one_of(2, 10), -0.5) for _ in range(count)]
    nodes = [
        {"name": f"n{k}", "arrival_rate": rate, "service_rate": draw.unit, "servers": level}
        | {"next": {f"n{(k + 1) % count}": onward}}
        for k, rate in enumerate(rates)
    ]
    twin = {
        "kind": "queue",
        "capacity": level,
        "servers": level,
        "arrival": {"law": "exponential", "rate": sum(rates)},
        "service": exponential(draw.unit * (1 - onward)),
    }
    quantity = draw.one_of("overflow", "time-to-overflow", f"transient:{horizon(draw, 1, 3)}")
    fields = {"kind": "queue-network", "nodes": nodes, "level": level}
    return Sketch(fields, quantity, solved(twin, quantity))


def thinning_line(draw: Draw) -> Sketch:
    """Each node passes on a share of its jobs."""
    shares = [draw.one_of(1, 0.5, draw.decades(-4, 0)) for _ in range(draw.many(5, 8) - 1)]
    nodes: list[dict[str, Any]] = [
        {"name": f"n{k}", "next": {f"n{k + 1}": share}} for k, share in enumerate(shares)
    ]
    nodes.append({"name": f"n{len(shares)}"})
    nodes[0]["arrival_rate"] = draw.unit
    flows = [draw.unit * prod(shares[:k]) for k in range(len(nodes))]
    return _jackson(nodes, flows, [draw.decades(-3, -0.25) for _ in flows])


def second_in_a_line(draw: Draw) -> Sketch:
    return _line(draw, 1)


def prism_queues(draw: Draw) -> Sketch:
    """Independent queues of all speeds. Some buffer is full, or the customers in all."""
    modules, full, mean = [], [], 0.0
    for k in range(count := draw.many(7, 12)):
        top, service = draw.whole(8, 14), draw.rate(-draw.one_of(1, 6), 0)
        arrival = rounded(service * draw.decades(-2, -0.3))
        modules.append(f"""module m{k}
            n{k} : [0..{top}] init 0;
            [] n{k}<{top} -> {arrival} : (n{k}'=n{k}+1);
            [] n{k}>0 -> {service} : (n{k}'=n{k}-1);
        endmodule
        formula full{k} = n{k}={top};""")
        weights = [(arrival / service) ** n for n in range(top + 1)]
        full.append(weights[-1] / sum(weights))
        mean += sum(n * weight for n, weight in enumerate(weights)) / sum(weights)
    total = "+".join(f"n{k}" for k in range(count))
    held = f'rewards "held" true : {total}; endrewards'
    fields = {"kind": "prism", "source": "\n".join(["ctmc", *modules, held])}
    some_full = "S=? [ " + " | ".join(f"full{k}" for k in range(count)) + " ]"
    return draw.one_of(
        Sketch(fields, some_full, any_of(full)), Sketch(fields, 'R{"held"}=? [ S ]', mean)
    )


def prism_mission(draw: Draw) -> Sketch:
    parts, time = _groups(draw, -3), horizon(draw, 0, 3)
    return Sketch(_prism_groups(parts), f'P=? [ F<={time} "down" ]', _by_then(parts, time))


FAMILIES = families(
    "tuning",
    redundant_groups,
    any_few_of_many,
    side_branches,
    head_of_a_line,
    prism_long_run,
    two_lines,
    pool_of_spares,
    mission,
    neighbours,
    ring_of_pools,
    thinning_line,
    second_in_a_line,
    prism_queues,
    prism_mission,
    are_large=True,
)
