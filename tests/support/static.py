"""Every static method with each of its options, and trees for tests."""

import pytest

from rarely import MulticastTree
from rarely.reference.sampling.sampler import SetUp
from rarely.validation.methods import candidates

INDEPENDENT = [
    ("rejection", {}),
    ("conditional", {}),
    ("conditional", {"states": "accepted"}),
    ("single-twist", {}),
    ("single-twist", {"twist": "ross"}),
    ("single-twist", {"twist": "ross", "score": "column"}),
    ("composite", {}),
    ("composite", {"weights": "relative", "allocation": "equal"}),
    ("gaussian", {}),
    ("gaussian", {"decomposition": "disjoint"}),
    ("conditional-twist", {}),
    ("conditional-twist", {"decomposition": "shared"}),
    ("inverse-convolution", {"tables": "low-memory"}),
    ("inverse-convolution", {"tables": "stored", "decomposition": "disjoint"}),
]
STATIC = [*INDEPENDENT, ("gibbs", {}), ("gibbs", {"score": "column"})]


def each_of(variants):
    names = ["-".join([method, *options.values()]) for method, options in variants]
    return pytest.mark.parametrize(("method", "options"), variants, ids=names)


def measures(method, options):
    by_column = method.startswith("conditional") or options.get("score") == "column"
    return ["blocking", "call-blocking", *([] if by_column else ["any-blocking"])]


def as_needed(model, method):
    """With Poisson classes, for the method that takes no others."""
    if method != "gaussian":
        return model
    return model.replace(classes=[c.replace(population=None, servers=None) for c in model.classes])


def sampler_of(model, quantity, method, options):
    (row,) = candidates("simulate", method, model)
    set_up = SetUp(1)
    return row.load()(model, model.quantities(quantity), set_up, **row.settings(options))[0]


def tree(links, *channels):
    """A link is (capacity, parent) or, for a leaf, (capacity, parent, arrival rate).

    A channel is (share, demand). They are named c0, c1 and so on.
    """
    keys = ("capacity", "parent", "arrival_rate")
    return MulticastTree(
        links=[
            {"name": name} | dict(zip(keys, each, strict=False)) for name, each in links.items()
        ],
        channels=[{"name": f"c{k}", "share": s, "demand": d} for k, (s, d) in enumerate(channels)],
    )


def every_request(model):
    names = [f"blocking/{channel.name}" for channel in model.channels]
    return ["blocking", *names]


# Each link of a route blocks at times, two channels are alike, and free states often overflow.
FORKED = tree(
    {"root": (5, None), "fork": (4, "root"), "a": (3, "fork", 1), "b": (4, "fork", 0.6)}
    | {"c": (3, "root", 1.5)},
    (0.3, 1),
    (0.3, 1),
    (0.25, 2),
    (0.15, 3),
)
