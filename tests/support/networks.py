"""Networks for tests: written out, and drawn by Hypothesis."""

from hypothesis import assume
from hypothesis import strategies as st

from rarely import LossNetwork
from rarely.testing.strategies import loss_networks
from support.chain import chain_values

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

# Two priorities, an alternate for each, and a failure that takes all of link a.
REROUTED = network(
    {"a": 3, "b": 3, "c": 2},
    calls("a", 0.7, alternates=[["b", "c"]], priority=1),
    calls("b", 0.3, alternates=[["c"]], demand={"b": 2, "c": 1}, priority=2, population=3),
    calls("ac", 0.4, priority=2, servers=1),
    calls("a", 0.05, demand=3, population=1, service_rate=2),
)

# Poisson classes with one service rate and a light load, as the standard-clock methods need.
LIGHT = network(
    {"a": 3, "b": 3, "c": 2},
    calls("a", 0.3, alternates=[["b"]]),
    calls("bc", 0.2, priority=1),
    calls("ab", 0.25),
)


@st.composite
def rerouted_networks(draw, light=False):
    """A network in which calls are rerouted or pre-empted, and its exact values."""
    model = draw(loss_networks(max_capacity=4, max_alternates=2, priorities=3))
    if light:
        poisson = {"population": None, "servers": None, "service_rate": 8}
        model = model.replace(classes=[c.replace(**poisson) for c in model.classes])
    truth = chain_values(model, most_states=200)
    assume(truth and any(truth[q] for q in truth if q.startswith(("rerouting", "preemption"))))
    return model, truth


EXTREME_RATES = st.sampled_from([1, "1/4", "2/3", "3/2", "1e-150", "1e-7", 40, "1e120"])
