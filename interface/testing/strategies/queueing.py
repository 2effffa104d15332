"""Queues in continuous time, and networks of them."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from hypothesis import strategies as st

from rarely.models.fields import exact_number
from rarely.models.kinds.queues import Queue, QueueNetwork
from rarely.testing.strategies.parts import CHANCES, RATES, Rates, numbered, up_to


@st.composite
def _times(draw: st.DrawFn, laws: Sequence[str], rates: Rates) -> dict[str, Any]:
    law, times = draw(st.sampled_from(laws)), up_to(5).map(lambda halves: Fraction(halves, 2))
    if law == "erlang":
        return {"law": law, "phases": draw(up_to(3)), "rate": draw(rates)}
    if law == "hyperexponential":
        first, both = exact_number(draw(CHANCES)), [draw(rates), draw(rates)]
        return {"law": law, "rates": both, "probabilities": [first, 1 - first]}
    if law != "discrete":
        parameter = {"rate": draw(rates)} if law == "exponential" else {"time": draw(times)}
        return {"law": law} | parameter
    first, pair = exact_number(draw(CHANCES)), draw(st.sets(times, min_size=2, max_size=2))
    return {"law": law, "times": sorted(pair), "probabilities": [first, 1 - first]}


@st.composite
def queues(
    draw: st.DrawFn,
    *,
    max_capacity: int = 8,
    max_servers: int = 3,
    rates: Rates = RATES,
    laws: Sequence[str] = ("exponential",),
) -> Queue:
    """Queues with a capacity; by default M/M/c/K.

    max_capacity, max_servers: the most of each.
    rates: a strategy for positive numbers.
    laws: the names of the laws of times. Fixed times often tie, under both tie rules.

    >>> from hypothesis import given, settings
    >>> from rarely.testing import strategies
    >>> @settings(max_examples=2)
    ... @given(strategies.queues(max_servers=1))
    ... def test(queue):
    ...     assert queue.servers == 1
    >>> test()
    """
    if tuple(laws) != ("exponential",):
        return Queue(
            capacity=draw(up_to(max_capacity)),
            servers=draw(up_to(max_servers)),
            arrival=draw(_times(laws, rates)),
            service=draw(_times(laws, rates)),
            ties=draw(st.sampled_from(["departure-first", "arrival-first"])),
        )
    return Queue(
        capacity=draw(up_to(max_capacity)),
        servers=draw(up_to(max_servers)),
        arrival={"law": "exponential", "rate": draw(rates)},
        service={"law": "exponential", "rate": draw(rates)},
    )


@st.composite
def waiting_queues(
    draw: st.DrawFn,
    *,
    max_capacity: int = 6,
    max_servers: int = 3,
    rates: Rates = RATES,
    laws: Sequence[str] = ("exponential", "erlang", "hyperexponential"),
) -> Queue:
    """Queues with or without a capacity and patience. One without either has servers enough.

    max_capacity, max_servers, rates, laws: as in `queues`.

    >>> from hypothesis import given, settings
    >>> from rarely.testing import strategies
    >>> @settings(max_examples=2)
    ... @given(strategies.waiting_queues())
    ... def test(queue):
    ...     assert not queue.is_unstable
    >>> test()
    """
    queue = Queue(
        capacity=draw(st.none() | up_to(max_capacity)),
        servers=draw(up_to(max_servers)),
        arrival=draw(_times(laws, rates)),
        service=draw(_times(laws, rates)),
        patience=draw(st.none() | _times(["exponential"], rates)),
    )
    if not queue.is_unstable:
        return queue
    needed = int(queue.load * queue.servers) + 1
    return queue.replace(
        **{"servers": needed} if needed <= max_servers else {"capacity": max_capacity}
    )


@st.composite
def closed_networks(
    draw: st.DrawFn, *, max_nodes: int = 3, max_population: int = 5, rates: Rates = RATES
) -> QueueNetwork:
    """Closed networks of queues: a ring with shortcuts.

    max_nodes, max_population: the most of each.
    rates: a strategy for positive numbers.

    >>> from hypothesis import given, settings
    >>> from rarely.testing import strategies
    >>> @settings(max_examples=2)
    ... @given(strategies.closed_networks(max_population=1))
    ... def test(network):
    ...     assert network.population == 1
    >>> test()
    """
    names, nodes = numbered("n", draw(up_to(max_nodes))), []
    for name, after in zip(names, [*names[1:], names[0]], strict=True):
        other, share = draw(st.sampled_from(names)), exact_number(draw(CHANCES))
        routes = {after: 1} if other == after else {after: 1 - share, other: share}
        speed = {"service_rate": draw(rates), "servers": draw(up_to(3))}
        nodes.append({"name": name, "next": routes} | speed)
    return QueueNetwork(nodes=nodes, population=draw(up_to(max_population)))


@st.composite
def queue_networks(
    draw: st.DrawFn,
    *,
    max_nodes: int = 3,
    max_level: int = 5,
    max_capacity: int = 3,
    rates: Rates = RATES,
) -> QueueNetwork:
    """Open networks with feedback and a level. Either every node has a capacity, or none has.

    max_nodes, max_level, max_capacity: the most of each.
    rates: a strategy for positive numbers.

    >>> from hypothesis import given, settings
    >>> from rarely.testing import strategies
    >>> @settings(max_examples=2)
    ... @given(strategies.queue_networks(max_level=2))
    ... def test(network):
    ...     assert network.level == 2
    >>> test()
    """
    names, bounded = numbered("n", draw(up_to(max_nodes))), draw(st.booleans())
    routes = st.dictionaries(st.sampled_from(names), st.sampled_from(["1/3", "1/5"]), max_size=2)
    nodes = [
        {
            "name": name,
            "arrival_rate": 0 if k and draw(st.booleans()) else draw(rates),
            "service_rate": draw(rates),
            "servers": draw(up_to(2)),
            "capacity": draw(up_to(max_capacity)) if bounded else None,
            "next": draw(routes),
        }
        for k, name in enumerate(names)
    ]
    return QueueNetwork(nodes=nodes, level=1 + draw(up_to(max_level - 1)))


@st.composite
def tandems(
    draw: st.DrawFn, *, max_nodes: int = 3, max_level: int = 7, rates: Rates = RATES
) -> QueueNetwork:
    """Single servers in a line, listed in any order.

    max_nodes, max_level: the most of each.
    rates: a strategy for positive numbers.

    >>> from hypothesis import given, settings
    >>> from rarely.testing import strategies
    >>> @settings(max_examples=2)
    ... @given(strategies.tandems())
    ... def test(network):
    ...     assert network.is_tandem
    >>> test()
    """
    services = draw(st.lists(rates, min_size=1, max_size=max_nodes))
    nodes: list[dict[str, Any]] = [
        {"name": f"n{k}", "service_rate": rate, "next": {f"n{k + 1}": 1}}
        for k, rate in enumerate(services)
    ]
    nodes[0]["arrival_rate"], nodes[-1]["next"] = draw(rates), {}
    return QueueNetwork(nodes=draw(st.permutations(nodes)), level=1 + draw(up_to(max_level - 1)))
