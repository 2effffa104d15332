"""Loss networks and multicast trees."""

from typing import Any

from rarely.validation.benchmarks.random_models.family import (
    Draw,
    Fields,
    Sketch,
    families,
    rest,
    rounded,
)


def calls(name: str, route: list[str], erlangs: float, service: float, **more: Any) -> Fields:
    rates = {"arrival_rate": rounded(erlangs * service), "service_rate": service}
    return {"name": name, "route": route, **rates, **more}


def loss_network(links: dict[str, int], classes: list[Fields]) -> Fields:
    return {"kind": "loss-network", "links": links, "classes": classes}


def some_blocking(draw: Draw, classes: list[Fields]) -> str:
    return f"{draw.one_of('blocking', 'call-blocking')}:{draw.one_of(*classes)['name']}"


def multirate_link(draw: Draw) -> Sketch:
    """The wide calls are seldom, and may be long."""
    capacity = draw.whole(10, 120)
    classes = [calls("narrow", ["a"], capacity * draw.decades(-1.3, -0.1), draw.unit)]
    for k in range(draw.whole(1, 3)):
        load, demand = draw.decades(-9, 0), draw.whole(2, capacity)
        classes.append(calls(f"wide{k}", ["a"], load, draw.rate(-3, 1), demand=demand))
    quantity = draw.one_of(*(some_blocking(draw, classes) for _ in range(3)), "utilisation:a")
    return Sketch(loss_network({"a": capacity}, classes), quantity)


def rerouted_triangle(draw: Draw) -> Sketch:
    links = {name: draw.whole(2, 4) for name in "abc"}
    classes = [
        calls(name, [name], draw.decades(-4, 0), draw.rate(-1.5, 0), alternates=[list(others)])
        for name, others in (("a", "bc"), ("b", "ac"), ("c", "ab"))
    ]
    return Sketch(loss_network(links, classes), f"{draw.one_of('blocking', 'rerouting')}:a")


def link_failure(draw: Draw, link: str, units: int) -> Fields:
    load, repair = draw.decades(-9, -2), draw.rate(-3, 0)
    return calls(f"failure-{link}", [link], load, repair, demand=units, population=1, priority=0)


def failing_link(draw: Draw) -> Sketch:
    links = {"main": draw.whole(3, 10), "spare": draw.whole(2, 8)}
    classes = [
        calls(
            "c", ["main"], draw.decades(-1.5, 0.4), draw.unit, priority=1, alternates=[["spare"]]
        ),
        calls("own", ["spare"], draw.decades(-3, 0), draw.unit, priority=1),
        link_failure(draw, "main", links["main"]),
    ]
    quantity = draw.one_of("blocking:c", "blocking:own", "rerouting:c", "preemption:c")
    return Sketch(loss_network(links, classes), quantity)


def long_ring(draw: Draw) -> Sketch:
    count = draw.many(10, 24)
    links = {f"l{k}": draw.whole(8, 16) for k in range(count)}
    classes = [
        calls(
            f"c{k}-{hops}",
            [f"l{(k + hop) % count}" for hop in range(hops)],
            draw.decades(-draw.one_of(1, 9), 0.3),
            draw.rate(-3, 0),
            demand=draw.one_of(1, 1, 2, 5),
        )
        for k in range(count)
        for hops in (1, 2)
    ]
    return Sketch(loss_network(links, classes), some_blocking(draw, classes))


def finite_star(draw: Draw) -> Sketch:
    links = {"hub": draw.whole(10, 40)} | {f"s{k}": draw.whole(4, 15) for k in range(3)}
    classes = []
    for k in range(draw.whole(3, 6)):
        sources = {"population": draw.whole(2, 30), "demand": draw.whole(1, 4)}
        load = draw.decades(-draw.one_of(2, 9), -0.7)
        classes.append(calls(f"c{k}", ["hub", f"s{k % 3}"], load, draw.rate(-3, 0), **sources))
    quantity = draw.one_of(*(some_blocking(draw, classes) for _ in range(3)), "utilisation:hub")
    return Sketch(loss_network(links, classes), quantity)


def overflow_trunk(draw: Draw) -> Sketch:
    links = {"a": draw.whole(2, 8), "b": draw.whole(2, 8), "final": draw.whole(2, 6)}
    classes = [
        calls(name, [name], draw.decades(-2, 0.6), draw.rate(-1.5, 0), alternates=[["final"]])
        for name in "ab"
    ]
    wide = draw.whole(1, links["final"])
    classes.append(calls("own", ["final"], draw.decades(-10, -1), draw.rate(-2, 0), demand=wide))
    return Sketch(
        loss_network(links, classes), draw.one_of(some_blocking(draw, classes), "rerouting:b")
    )


def priorities(draw: Draw) -> Sketch:
    links = {"a": draw.whole(4, 12), "b": draw.whole(4, 12)}
    urgent = {"priority": 1, "demand": draw.whole(1, 3)}
    classes = [
        calls("low", ["a", "b"], draw.decades(-1.5, 0.4), draw.unit, priority=2),
        calls("high", ["a"], draw.decades(-6, 0), draw.rate(-2, 1), **urgent),
        link_failure(draw, "b", draw.whole(1, links["b"])),
    ]
    quantity = draw.one_of("blocking:low", "preemption:low", "blocking:high", "call-blocking:low")
    return Sketch(loss_network(links, classes), quantity)


def access_tree(draw: Draw) -> Sketch:
    links, classes = {"root": draw.whole(40, 120)}, []
    for k in range(draw.many(10, 30)):
        links[f"l{k}"] = draw.whole(8, 24)
        for name, load, most in (("a", draw.decades(-1, 0.3), 1), ("b", draw.decades(-11, -1), 8)):
            route, demand = ["root", f"l{k}"], draw.whole(1, most)
            classes.append(calls(f"{name}{k}", route, load, draw.rate(-3, 0), demand=demand))
    return Sketch(loss_network(links, classes), some_blocking(draw, classes))


def multicast(draw: Draw, parents: list[int], channels: list[Fields], room: int) -> Sketch:
    links: list[dict[str, Any]] = [{"name": "l0", "capacity": room + draw.whole(0, 3)}]
    for k, parent in enumerate(parents, 1):
        links.append(
            {"name": f"l{k}", "parent": f"l{parent}", "capacity": room + draw.whole(-1, 1)}
        )
        if k not in parents:
            links[-1]["arrival_rate"] = draw.decades(-draw.one_of(1, 8), 0.3)
    fields = {"kind": "multicast-tree", "links": links, "channels": channels}
    return Sketch(fields, f"blocking:l{len(parents)}")


def _unequal_channels(draw: Draw) -> list[Fields]:
    shares = [draw.decades(-draw.one_of(2, 9), -0.9) for _ in range(draw.whole(3, 6))]
    return [
        {"name": f"c{k}", "share": share, "demand": draw.whole(1, 3)}
        | {"service_rate": draw.decades(-2, 0)}
        for k, share in enumerate([rest(*shares), *shares])
    ]


def _equal_channels(count: int) -> list[Fields]:
    return [{"name": f"c{k}", "share": f"1/{count}"} for k in range(count)]


def flat_multicast(draw: Draw) -> Sketch:
    return multicast(draw, [0] * draw.whole(2, 4), _unequal_channels(draw), draw.whole(4, 7))


def wide_multicast(draw: Draw) -> Sketch:
    channels = _equal_channels(draw.whole(20, 50))
    return multicast(draw, [0] * draw.many(6, 16), channels, draw.whole(8, 16))


def tiered_multicast(draw: Draw) -> Sketch:
    return multicast(draw, [0, 0, 1, 1, 2, 2], _unequal_channels(draw), draw.whole(4, 7))


def deep_multicast(draw: Draw) -> Sketch:
    parents = [k // 2 for k in range(2 * draw.many(5, 12))]
    return multicast(draw, parents, _equal_channels(draw.whole(20, 40)), draw.whole(8, 14))


FAMILIES = [
    *families("tuning", multirate_link, rerouted_triangle, failing_link, flat_multicast),
    *families("tuning", finite_star, overflow_trunk, priorities, tiered_multicast),
    *families("tuning", long_ring, wide_multicast, access_tree, deep_multicast, are_large=True),
]
