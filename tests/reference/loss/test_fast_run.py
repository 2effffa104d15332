"""The fast loop of `direct`, against the plain one and against exact values."""

from fractions import Fraction
from math import hypot

import numpy as np
import pytest
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st

from rarely import solve
from rarely.reference.loss import plain_run
from rarely.reference.loss.call_tables import alias_table
from rarely.reference.loss.direct import Direct
from rarely.testing.strategies import loss_networks
from rarely.validation.benchmarks.speed import nsfnet
from support.chain import chain_values
from support.checks import Z
from support.networks import REROUTED, TANGLED, calls, erlang, network

# Three priorities, reserves, a first route that never fits, and holding rates that share lists.
MIXED = network(
    {"a": 3, "b": 4, "c": 1},
    calls("a", 0.6, alternates=[["b"]], alternate_reserve=1, priority=2, servers=2),
    calls("c", 0.4, alternates=[["b"]], demand=2, priority=1, service_rate=1.4),
    calls("ab", 0.5, reserve=1, priority=2, service_rate=1.9, population=2),
    calls("ac", 0.3, demand={"a": 3, "c": 1}, service_rate=5, population=1),
    calls("b", 0.8, priority=2, service_rate=11),
    calls("b", 0, demand=3, priority=2),
)


def readings(model, names, events, *, fast):
    sampler = Direct(model, [q for name in names for q in model.quantities(name)], None)
    assert sampler.layout
    if not fast:
        sampler.layout = None
    events = max(events // sampler._length, 200) * sampler._length
    return sampler.read(sampler.run(np.random.default_rng(1), events, None))


def common(truth, least=0.004):
    return [name for name in truth if least < truth[name] < 1 - least]


def check_exact(model, truth, events, most_error, names=None, fast=True):
    names = names or common(truth)
    for name, found in zip(names, readings(model, names, events, fast=fast), strict=True):
        assert found.std_error <= most_error * truth[name], name
        assert abs(found.mean - truth[name]) <= Z * found.std_error, name


def stretched(model, unit, copies):
    """The same process, with `unit` units for each one, and each link followed by its copies."""

    def route(links):
        return [link + "'" * copy for copy in range(copies) for link in links]

    def scaled(amounts):
        return {link: unit * amounts[link.rstrip("'")] for link in route(amounts)}

    classes = [
        c.replace(
            route=route(c.route),
            alternates=list(map(route, c.alternates)),
            demand=unit * c.demand if isinstance(c.demand, int) else scaled(c.demand),
            reserve=unit * (c.reserve or 0),
            alternate_reserve=unit * (c.alternate_reserve or 0),
        )
        for c in model.classes
    ]
    return model.replace(links=scaled(model.links), classes=classes)


@pytest.mark.parametrize("fast", [True, pytest.param(False, marks=pytest.mark.slow)])
@pytest.mark.parametrize("model", [TANGLED, REROUTED, MIXED], ids=["tangled", "rerouted", "mixed"])
def test_both_loops_give_the_exact_values(model, fast):
    check_exact(model, chain_values(model), 2 * 10**6, 0.03, fast=fast)


@pytest.mark.parametrize(("unit", "copies"), [(1, 14), (9, 2), (73, 1), (2_500_000, 3)])
def test_any_number_of_fields_in_a_word_and_of_words(unit, copies):
    """With 9 and 73, the largest capacity and demand together just fit in a field."""
    truth = chain_values(MIXED)
    check_exact(stretched(MIXED, unit, copies), truth, 4 * 10**5, 0.05, common(truth, least=0.05))


def test_a_class_that_is_watched_alone():
    """Fewer events then set off an alarm."""
    truth = chain_values(MIXED)
    for name in common(truth, least=0.05):
        check_exact(MIXED, truth, 4 * 10**5, 0.05, [name])


def test_many_calls_and_many_holding_rates():
    rates = [Fraction(13, 10) ** k for k in range(12)]
    classes = [calls("ab", 2 * r, service_rate=r, demand=1 + k % 3) for k, r in enumerate(rates)]
    model = network({"a": 60, "b": 10**7}, *classes)
    truth = {r.quantity: r.value for r in solve(model, ["blocking:c2", "utilisation:a"])}
    check_exact(model, truth, 10**6, 0.01)
    check_exact(erlang(200, 200), {"blocking": solve(erlang(200, 200))[0].value}, 10**6, 0.01)


def test_a_share_that_hardly_varies_keeps_an_honest_error():
    """Arrivals and endings alternate. Mean stays would give 1e-8 / (1 + 2e-8), with no error."""
    truth = {"utilisation:a": 1e-8 / (1 + 1e-8)}
    check_exact(erlang("1e-8", 1), truth, 10**5, 0.01, list(truth))


@pytest.mark.slow
def test_the_loops_agree_on_a_network_too_large_to_solve():
    names = [
        "overall-blocking",
        "any-blocking",
        "blocking:1to14",
        "rerouting:1to7",
        "utilisation:1-2",
    ]
    both = (readings(nsfnet(), names, 10**6, fast=fast) for fast in (True, False))
    for fast, plain in zip(*both, strict=True):
        error = hypot(fast.std_error, plain.std_error)
        assert abs(fast.mean - plain.mean) <= Z * error <= Z * 0.04 * plain.mean


@pytest.mark.parametrize(
    "traffic",
    [
        calls("a", 1000, population=3),
        calls("a", 2, servers=1),
        calls("a", "1e-15"),
    ],
    ids=["busy sources", "waiting calls", "brief calls"],
)
def test_the_plain_loop_takes_what_the_fast_one_would_do_badly(traffic):
    model = network({"a": 50}, traffic)
    assert Direct(model, model.quantities("utilisation:a"), None).layout is None


def test_only_one_loop_runs(monkeypatch):
    monkeypatch.delattr(plain_run, "replicate")
    assert readings(TANGLED, ["blocking:c0"], 1, fast=True)[0].mean > 0


@given(st.lists(st.floats(1e-9, 1e3), min_size=1, max_size=20))
@settings(max_examples=30)
def test_an_alias_table_gives_each_weight_its_share(weights):
    weights = np.array(weights)
    cut, alias = alias_table(weights)
    shares = cut.clip(0, 1) + np.bincount(alias, 1 - cut.clip(0, 1), len(cut))
    np.testing.assert_allclose(shares / len(cut), weights / weights.sum(), rtol=1e-12)


@pytest.mark.slow
@settings(max_examples=40, phases=[Phase.generate])
@given(
    loss_networks(max_capacity=4, max_alternates=2, priorities=3, max_reserve=1),
    st.sampled_from([1, 5, 1000, 10**6]),
    st.sampled_from([1, 2, 9]),
)
def test_drawn_networks(model, unit, copies):
    truth = chain_values(model, most_states=200)
    assume(truth and (names := common(truth, least=0.02)))
    larger = stretched(model, unit, copies)
    assume(any(map(larger.routing.most_calls, larger.classes)))
    assume(Direct(larger, [q for name in names for q in larger.quantities(name)], None).layout)
    for fast in (True, False):
        check_exact(larger, truth, 3 * 10**5, 0.15, names, fast=fast)
