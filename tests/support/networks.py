"""Networks for tests: written out, and drawn by Hypothesis."""

from fractions import Fraction

from hypothesis import strategies as st

from rarely import LossNetwork

EVERYTHING = ["blocking", "call-blocking", "any-blocking", "utilisation"]


def network(links, *classes):
    """Classes are named c0, c1 and so on."""
    return LossNetwork(links=links, classes=[{"name": f"c{k}"} | c for k, c in enumerate(classes)])


def calls(route, arrival_rate, **fields):
    """`route` may be a string of one-letter links."""
    return {"route": list(route), "arrival_rate": arrival_rate} | fields


def erlang(load, servers):
    return network({"a": servers}, calls("a", load))


# Links block together and often overflow, so every part of an estimator matters here.
TANGLED = network(
    {"a": 6, "b": 5, "c": 7},
    calls("ab", 0.9),
    calls("bc", 0.5, demand=2, service_rate=1.5),
    calls("abc", 0.3, population=4, demand={"a": 2, "b": 1, "c": 1}),
    calls("c", 1.4, servers=2),
    calls("a", 0.8, service_rate=0.5),
)

ORDINARY_RATES = st.sampled_from([0, Fraction(1, 4), Fraction(2, 3), 1, Fraction(3, 2)][::-1])
EXTREME_RATES = ORDINARY_RATES | st.sampled_from(["1e-150", "1e-7", 40, "1e120"])


@st.composite
def networks(draw, most_links=3, most_classes=4, most_capacity=7, rates=ORDINARY_RATES):
    names = "abcdefgh"[: draw(st.integers(1, most_links))]
    capacities = st.sampled_from([*range(most_capacity, -1, -1), *range(2, most_capacity + 1)])
    links = {name: draw(capacities) for name in names}
    poisson = draw(st.booleans())
    units, limit = st.integers(1, 3), st.none() if poisson else st.none() | st.integers(1, 4)
    classes = []
    for _ in range(draw(st.integers(1, most_classes))):
        route = draw(st.lists(st.sampled_from(names), min_size=1, unique=True))
        classes.append(
            calls(
                route,
                draw(rates),
                service_rate=draw(st.sampled_from([1, 2, "1/2"])),
                demand=draw(units | st.fixed_dictionaries(dict.fromkeys(route, units))),
                population=draw(limit),
                servers=draw(limit),
            )
        )
    return network(links, *classes)
