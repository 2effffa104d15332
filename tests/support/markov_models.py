"""Markovian models for tests: written out, and drawn by Hypothesis."""

from fractions import Fraction

from hypothesis import strategies as st

from rarely import InputError, MarkovChain, Queue, QueueNetwork, RepairableSystem


def queue(load, capacity, servers=1):
    laws = {"law": "exponential", "rate": load}, {"law": "exponential", "rate": 1}
    return Queue(arrival=laws[0], service=laws[1], capacity=capacity, servers=servers)


def chain(transitions, target="t", stop="", **fields):
    """Each transition is like ("ab", rate), between one-letter states. It starts in the first."""
    listed = [(*states, weight) for states, weight in transitions]
    return MarkovChain(
        transitions=listed, start=listed[0][0], target=list(target), stop=list(stop), **fields
    )


def open_network(*nodes, level=None):
    """Nodes are named 0, 1 and so on."""
    return QueueNetwork(nodes=[{"name": k} | node for k, node in enumerate(nodes)], level=level)


def repairable(parts, cut_sets, crews=None):
    """`parts` maps a name to a count, a failure rate and a repair rate."""
    keys = ("count", "failure_rate", "repair_rate")
    components = [{"name": n} | dict(zip(keys, part, strict=True)) for n, part in parts.items()]
    return RepairableSystem(components=components, cut_sets=cut_sets, crews=crews)


def is_finite(model):
    return all(node.capacity for node in getattr(model, "nodes", ()))


def asked_of(model, measures):
    """Those of the measures that the model has, spelt out. A transient's horizon is 12."""
    found = []
    for measure in measures:
        if measure in ("mean-number", "full", "loss") and not is_finite(model):
            continue
        try:
            found += map(str, model.quantities(measure + ":12" * (measure == "transient")))
        except InputError:
            continue
    return found


FEEDBACK = open_network(
    {"arrival_rate": 0.3, "service_rate": 1, "servers": 2, "next": {"1": 0.6, "0": 0.1}},
    {"arrival_rate": 0.1, "service_rate": 1.5, "next": {"0": 0.25}},
    level=5,
)
LOSSY = open_network(
    {"arrival_rate": 0.4, "service_rate": 1, "capacity": 3, "next": {"1": 0.8}},
    {"arrival_rate": 0.1, "service_rate": 1.2, "capacity": 3, "next": {"0": 0.2, "1": 0.1}},
    level=4,
)
TANDEM = open_network(
    {"arrival_rate": 0.3, "service_rate": 1.6, "next": {"1": 1}}, {"service_rate": 0.7}, level=4
)
PLANT = repairable(
    {"pump": (3, 0.06, 1), "valve": (2, 0.02, 0.5)},
    [{"pump": 3}, {"pump": 1, "valve": 2}],
    crews=2,
)
DETOURS = chain(
    [
        ("ab", 0.2),
        ("ac", 0.1),
        ("ba", 2),
        ("bc", 0.3),
        ("cb", 1),
        ("cd", 0.2),
        ("da", 1),
        ("dt", 0.3),
        ("bt", 0.01),
        ("tu", 1),
        ("ua", 2),
        ("ut", 1),
    ],
    stop="a",
)
STEPS = chain(
    [
        ("aa", 0.7),
        ("ab", 0.3),
        ("bb", 0.2),
        ("ba", 0.6),
        ("bc", 0.2),
        ("ca", 0.8),
        ("ct", 0.2),
        ("tt", 0.5),
        ("tb", 0.5),
    ],
    stop="a",
    time="discrete",
)
FIXED = [queue(0.9, 6, servers=2), FEEDBACK, LOSSY, TANDEM, PLANT, DETOURS, STEPS]

RATES = st.sampled_from([Fraction(1, 2), 1, Fraction(1, 5), Fraction(3, 2), 3])
WILD_RATES = RATES | st.sampled_from(["1e-130", "1e-9", 10**7, "1e100"]).map(Fraction)
_SLOW = st.sampled_from([Fraction(1, 4), Fraction(1, 10), Fraction(2, 3)])


@st.composite
def listed_chains(draw, rates=RATES):
    """Reducible ones too, and ones that cannot reach their target."""
    names = "abcdef"[: draw(st.integers(2, 6))]
    states = st.sampled_from(names)
    line = [
        a + b for a, b in zip(names, names[1:] + "a", strict=True) if draw(st.integers(0, 7)) < 7
    ]
    pairs = line + draw(st.lists(st.builds(str.__add__, states, states), min_size=1, max_size=9))
    weights = [Fraction(draw(rates)) for _ in pairs]
    if discrete := draw(st.booleans()):
        listed = list(zip(pairs, weights, strict=True))
        weights = [w / sum(v for other, v in listed if other[0] == p[0]) for p, w in listed]
    known = sorted(set("".join(pairs)))
    target = draw(st.sets(st.sampled_from(known[::-1]), min_size=1, max_size=2))
    stop = {pairs[0][0]} ^ draw(st.sets(st.sampled_from(known[::-1]), max_size=1))
    time = "discrete" if discrete else "continuous"
    return chain(zip(pairs, weights, strict=True), sorted(target), sorted(stop - target), time=time)


@st.composite
def open_networks(draw, rates=RATES):
    count, bounded = draw(st.integers(1, 3)), draw(st.booleans())
    routes = st.dictionaries(
        st.sampled_from("012"[:count]), st.sampled_from(["1/3", "1/5"]), max_size=2
    )
    nodes = [
        {
            "arrival_rate": draw(_SLOW | st.just(0) if k else _SLOW),
            "service_rate": draw(rates),
            "servers": draw(st.integers(1, 2)),
            "capacity": draw(st.integers(1, 5 - count)) if bounded else None,
            "next": draw(routes),
        }
        for k in range(count)
    ]
    return open_network(*nodes, level=draw(st.sampled_from([4, 3, 2] if count > 2 else [5, 3, 2])))


@st.composite
def tandems(draw, rates=RATES):
    services = draw(st.lists(rates, min_size=1, max_size=3))
    nodes = [{"service_rate": rate, "next": {str(k + 1): 1}} for k, rate in enumerate(services)]
    nodes[0]["arrival_rate"], nodes[-1]["next"] = draw(_SLOW), {}
    level = draw(st.sampled_from([[9, 7, 3], [7, 5, 2], [4, 3]][len(nodes) - 1]))
    return open_network(
        *draw(st.permutations([n | {"name": k} for k, n in enumerate(nodes)])), level=level
    )


@st.composite
def repairable_systems(draw, rates=RATES):
    names = "abc"[: draw(st.integers(1, 3))]
    counts = st.sampled_from([2, 1] if len(names) > 2 else [2, 3, 1])
    parts = {name: (draw(counts), Fraction(draw(rates)) / 8, draw(rates)) for name in names}
    cut_set = st.lists(st.sampled_from(names), min_size=1, unique=True).flatmap(
        lambda some: st.fixed_dictionaries(
            {name: st.sampled_from(range(parts[name][0], 0, -1)) for name in some}
        )
    )
    crews = draw(st.none() | st.integers(1, 2))
    return repairable(parts, draw(st.lists(cut_set, min_size=1, max_size=3)), crews)


def queues(rates=RATES):
    return st.builds(queue, rates, st.sampled_from([5, 8, 2, 1]), st.integers(1, 3))


def markov_models(
    rates=RATES, kinds=("queue", "queue-network", "markov-chain", "repairable-system")
):
    by_kind = {
        "queue": [queues],
        "queue-network": [open_networks, tandems],
        "markov-chain": [listed_chains],
        "repairable-system": [repairable_systems],
    }
    return st.one_of(*(strategy(rates) for kind in kinds for strategy in by_kind[kind]))
