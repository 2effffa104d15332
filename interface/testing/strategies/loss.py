"""Loss networks and multicast trees."""

from fractions import Fraction
from itertools import chain
from typing import Any

from hypothesis import strategies as st

from rarely.models.kinds.loss.network import LossNetwork
from rarely.models.kinds.markovian import closure
from rarely.models.kinds.multicast_tree import MulticastTree
from rarely.testing.strategies.parts import RATES, SELDOM, Rates, numbered, some_of, up_to


@st.composite
def loss_networks(
    draw: st.DrawFn,
    *,
    max_links: int = 3,
    max_classes: int = 4,
    max_capacity: int = 7,
    max_alternates: int = 0,
    priorities: int = 1,
    max_reserve: int = 0,
    rates: Rates = RATES,
) -> LossNetwork:
    """Loss networks with unequal demands, finite sources and limited servers.

    max_links, max_classes, max_capacity: the most of each.
    max_alternates, priorities, max_reserve: the most alternate routes of a class, levels of
        priority, and reserved units. With the defaults there is a product form.
    rates: a strategy for positive numbers.

    >>> from hypothesis import given, settings
    >>> from rarely.testing import strategies
    >>> @settings(max_examples=2)
    ... @given(strategies.loss_networks(max_links=1))
    ... def test(network):
    ...     assert len(network.links) == 1
    >>> test()
    """
    links = numbered("link", draw(up_to(max_links)))
    units, limit = up_to(3), st.none() | up_to(4) if draw(st.booleans()) else st.none()

    @st.composite
    def traffic(draw: st.DrawFn) -> dict[str, Any]:
        route, rules = draw(some_of(links)), dict[str, Any]()
        if max_alternates:
            others = some_of(links).filter(lambda other: set(other) != set(route))
            count = draw(up_to(max_alternates + 1)) - 1 if len(links) > 1 else 0
            rules["alternates"] = [draw(others) for _ in range(count)]
        for field in (
            ("reserve", "alternate_reserve")[: 1 + bool(max_alternates)] if max_reserve else ()
        ):
            rules[field] = draw(up_to(max_reserve + 1)) - 1
        if priorities > 1:
            rules["priority"] = draw(up_to(priorities)) - 1
        used = dict.fromkeys(chain(route, *rules.get("alternates", ())), units)
        return rules | {
            "route": route,
            "arrival_rate": 0 if draw(SELDOM) else draw(rates),
            "service_rate": draw(st.sampled_from([1, 2, "1/2"])),
            "demand": draw(units | st.fixed_dictionaries(used)),
            "population": draw(limit),
            "servers": draw(limit),
        }

    classes = draw(st.lists(traffic(), min_size=1, max_size=max_classes))
    sizes = st.sampled_from([*range(1, max_capacity + 1), *range(3, max_capacity + 1), 0])
    return LossNetwork(
        links={link: draw(sizes) for link in links},
        classes=[fields | {"name": f"c{k}"} for k, fields in enumerate(classes)],
    )


@st.composite
def multicast_trees(
    draw: st.DrawFn, *, max_leaves: int = 3, max_channels: int = 4, rates: Rates = RATES
) -> MulticastTree:
    """Multicast trees of any shape, listed in any order. Channels are often alike.

    max_leaves, max_channels: the most of each.
    rates: a strategy for positive numbers.

    >>> from hypothesis import given, settings
    >>> from rarely.testing import strategies
    >>> @settings(max_examples=2)
    ... @given(strategies.multicast_trees(max_leaves=1))
    ... def test(tree):
    ...     assert len(tree.leaves) == 1
    >>> test()
    """
    weights = [
        0 if k and draw(SELDOM) else draw(up_to(2)) for k in range(draw(up_to(max_channels)))
    ]
    channels = [
        {"name": f"c{k}", "share": Fraction(weight, sum(weights)), "demand": draw(up_to(2))}
        | ({"demand": 3, "service_rate": 2} if draw(SELDOM) else {})
        for k, weight in enumerate(weights)
    ]
    inner = numbered("inner", draw(up_to(max_leaves)))
    leaves = numbered("leaf", draw(up_to(max_leaves)))
    parents = {name: draw(st.sampled_from(inner[:k])) for k, name in enumerate(inner) if k}
    parents |= {name: draw(st.sampled_from(inner)) for name in leaves}
    used = closure(leaves, lambda name: [parents[name]] if name in parents else [])
    links = [
        {
            "name": name,
            "parent": parents.get(name),
            "capacity": draw(st.sampled_from([*range(2, max_channels + 2), 1, 3, 0])),
            "arrival_rate": None if name in inner else 0 if draw(SELDOM) else draw(rates),
        }
        for name in sorted(used)
    ]
    return MulticastTree(links=draw(st.permutations(links)), channels=channels)
