"""Routes from the costs of links, and the load on each link: Heegaard (1998), appendix F."""

import heapq
from collections.abc import Hashable, Mapping
from fractions import Fraction
from itertools import count as counter

from rarely.models.errors import InputError, unknown
from rarely.models.fields import Number, checked, non_negative, whole_number
from rarely.models.kinds.loss.network import LossNetwork

Neighbours = dict[Hashable, list[tuple[str, Hashable, Fraction]]]


def _cheapest(
    neighbours: Neighbours, source: Hashable, destination: Hashable, taken: set[str]
) -> list[str]:
    """Dijkstra's search. Empty if there is no route."""
    order, settled = counter(1), set()
    waiting: list[tuple[Fraction, int, Hashable, list[str]]] = [(Fraction(0), 0, source, [])]
    while waiting:
        cost, _, node, route = heapq.heappop(waiting)
        if node == destination:
            return route
        for link, onward, more in () if node in settled else neighbours[node]:
            if link not in taken:
                heapq.heappush(waiting, (cost + more, next(order), onward, [*route, link]))
        settled.add(node)
    return []


def cheapest_routes(
    links: Mapping[str, tuple[Hashable, Hashable, Number]],
    source: Hashable,
    destination: Hashable,
    count: int = 2,
) -> list[list[str]]:
    """Routes that share no link, each the cheapest that the earlier ones leave.

    As in Heegaard (1998), section F.2, they are taken one by one, so together they need not be the
    cheapest, or as many as can be.

    links: for each name, the link's two nodes and its cost, in either direction.
    source, destination: the nodes to join.
    count: the most routes.

    >>> import rarely
    >>> rarely.cheapest_routes({"a": (1, 2, 5), "b": (1, 3, 1), "c": (3, 2, 1)}, 1, 2)
    [['b', 'c'], ['a']]
    """
    neighbours: Neighbours = {}
    for link, entry in links.items():
        if not isinstance(entry, tuple | list) or len(entry) != 3:
            raise InputError(f"link {link!r}: must be two nodes and a cost, got {entry!r}")
        cost = checked(f"link {link!r}: the cost", non_negative, entry[2])
        for one, other in (entry[:2], entry[1::-1]):
            neighbours.setdefault(one, []).append((link, other, cost))
    for node in (source, destination):
        if node not in neighbours:
            raise InputError(unknown("node", node, map(str, neighbours)))
    routes: list[list[str]] = []
    for _ in range(checked("count", whole_number, count)):
        if not (route := _cheapest(neighbours, source, destination, set().union(*routes))):
            break
        routes.append(route)
    if not routes:
        raise InputError(f"no route leads from node {source!r} to another node {destination!r}")
    return routes


def link_loads(network: LossNetwork) -> dict[str, dict[int, float]]:
    """The erlangs that first routes offer to each link, by priority: Heegaard (1998), table F.6.

    network: a `LossNetwork`. Finite sources count with the calls that they would have if none were
        lost.

    >>> import rarely
    >>> calls = {"name": "voice", "arrival_rate": 3, "service_rate": 2, "route": ["a"]}
    >>> rarely.link_loads(rarely.LossNetwork(links={"a": 5}, classes=[calls]))
    {'a': {0: 1.5}}
    """
    loads: dict[str, dict[int, Fraction]] = {link: {} for link in network.links}
    for c in sorted(network.classes, key=lambda c: c.priority):
        load = c.arrival_rate / c.service_rate
        load = c.population * load / (1 + load) if c.population else load
        for link in c.route:
            loads[link][c.priority] = loads[link].get(c.priority, 0) + load
    return {
        link: {priority: float(min(load, Fraction(10**300))) for priority, load in each.items()}
        for link, each in loads.items()
    }
