"""Networks for tests: written out, and drawn by Hypothesis."""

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

EXTREME_RATES = st.sampled_from([1, "1/4", "2/3", "3/2", "1e-150", "1e-7", 40, "1e120"])
