"""Switches, queues, networks and trees on which the usual method's scores are heavy-tailed."""

import numpy as np
import pytest

from rarely import MulticastTree, Queue, RefusalError, simulate, solve, variance
from rarely.reference.multicast.methods import joint_convolution
from rarely.reference.sampling.sampler import SetUp
from support.cells import general, switch
from support.checks import Z, assert_close, assert_estimates
from support.networks import calls, erlang, network

slow = pytest.mark.slow


def check(model, quantity, by, error=0.01, **how):
    (estimate,) = simulate(model, quantity, rel_error=error, seed=1, max_seconds=60, **how)
    assert estimate.method == by
    assert_estimates(estimate, solve(model, quantity)[0].decimal, most_error=1.15 * error)


@slow
@pytest.mark.parametrize(
    ("model", "quantity"),
    [
        (switch(2, 3, (0.9, 0.998), high_share=0.02), "loss:high"),
        (switch(2, 3, (0.7, 0.99), high_share=0.9999), "loss:low"),
        (switch(2, 10, (0.85, 0.9997)), "loss"),
        (switch(2, 8, 0.04), "loss"),
        (switch(4, 1, 0.001), "loss"),
        (switch(3, 1, (0.7, 0.99), high_share=0.01), "loss:high"),
    ],
)
def test_a_switch_whose_inputs_are_seldom_busy_together(model, quantity):
    check(model, quantity, "change-point")


@slow
def test_a_switch_that_cannot_lose_is_refused_a_fit():
    """No source is active in two slots running."""
    with pytest.raises(RefusalError, match="max-steps"):
        simulate(switch(2, 2, (0, 0.9)), method="change-point", options={"max-steps": 10**5})


@slow
def test_a_large_busy_switch_keeps_resampling():
    assert simulate("dt-priority-70", samples=2, seed=1)[0].method == "resampling"


@slow
@pytest.mark.parametrize(
    ("model", "quantity"),
    [
        (general({4: 0.996, 1: 0.004}, {3: "0.9999999", 9: "1e-7"}, 10, servers=3), "overflow"),
        (general({2: 0.999, 1: 0.001}, {3: 0.99, 8: 0.01}, 11, servers=3), "loss"),
    ],
    ids=["fitted to each state", "never empty"],
)
def test_a_short_buffer_that_fills_by_a_few_rare_times(model, quantity):
    check(model, quantity, "exponential-twist", 0.015)


@pytest.mark.parametrize(
    ("services", "ties", "is_sure"),
    [
        ({3: 0.9, 7: 0.1}, "departure-first", True),
        ({2: 0.9, 7: 0.1}, "arrival-first", True),
        ({2: 0.9, 7: 0.1}, "departure-first", False),
        ({1: 0.9, 7: 0.1}, "arrival-first", False),
    ],
)
def test_a_queue_that_cannot_empty_is_sure_to_overflow(services, ties, is_sure):
    model = general({2: 0.9, 1: 0.1}, services, 5, servers=3, ties=ties)
    assert bool(model.forced_value(*model.quantities("overflow"))) == is_sure
    assert (solve(model, "overflow")[0].value == 1) == is_sure


def test_a_queue_that_can_neither_empty_nor_fill_never_overflows():
    model = general({2: 0.9, 1: 0.1}, 3, 5, servers=3)
    assert model.forced_value(*model.quantities("overflow"))[0] == 0


def test_a_small_population_begins_after_a_warm_up():
    """From the empty queue, its few cycles would all begin far below the usual number."""
    model = general("4", {1: 0.5, 3: 0.5}, 13, servers=13)
    how = {"method": "resampling", "options": {"population": 4}, "samples": 6000, "seed": 1}
    (estimate,) = simulate(model, **how)
    assert_estimates(estimate, solve(erlang(8, 13))[0].value, most_error=0.08)


TRIANGLE = network(
    {"a": 2, "b": 3, "c": 3},
    calls("a", 0.0446, service_rate=12.4, alternates=[["b", "c"]]),
    calls("b", 1.07, service_rate=71.5, alternates=[["a", "c"]]),
    calls("c", 0.507, service_rate=4.49, alternates=[["a", "b"]]),
)
TRUNK = network(
    {"a": 3, "b": 2, "f": 3},
    calls("a", 0.02, alternates=[["f"]], population=8),
    calls("b", 0.02, service_rate=0.1, alternates=[["f"]], servers=2, alternate_reserve=1),
    calls("f", 0.001, service_rate=0.1),
)


@slow
@pytest.mark.parametrize(
    ("model", "quantity"),
    [(TRIANGLE, "rerouting:c0"), (TRIANGLE, "blocking:c0"), (TRUNK, "blocking:c2")],
)
def test_calls_that_stay_rerouted_in_a_small_network(model, quantity):
    check(model, quantity, "guarded-commands")


@slow
@pytest.mark.parametrize("samples", [30_000, 100_000, 300_000])
def test_replay_minds_a_cause_that_closes_the_alternate_while_it_lasts(samples):
    """Calls that link c sent away fill link a, but c0 is rerouted only once c has room again."""
    (estimate,) = simulate(TRIANGLE, "rerouting:c0", method="replay", samples=samples, seed=8)
    assert estimate.relative_error < 0.03
    assert_close(
        estimate.value, solve(TRIANGLE, "rerouting:c0")[0].value, Z * estimate.relative_error
    )


def tree(*rates, root=8, leaf=5):
    shares = {"a": ("0.9199", 2), "b": ("1e-4", 1), "c": ("0.002", 2), "d": ("0.078", 3)}
    leaves = [
        {"name": f"l{k}", "parent": "root", "capacity": leaf, "arrival_rate": rate}
        for k, rate in enumerate(rates)
    ]
    return MulticastTree(
        links=[{"name": "root", "capacity": root}, *leaves],
        channels=[{"name": name, "share": s, "demand": d} for name, (s, d) in shares.items()],
    )


@pytest.mark.parametrize(
    "model", [tree(1, 4e-8), tree(90, 120, root=6, leaf=3)], ids=["one busy leaf", "overload"]
)
def test_viewers_behind_narrow_links(model):
    check(model, "blocking:l1", "joint-convolution", 0.003)
    (exact,) = variance(model, "blocking:l1", method="joint-convolution")
    assert_close(exact.value, solve(model, "blocking:l1")[0].value, 1e-9)


def test_the_joint_laws_draw_states_as_their_densities_say():
    model, count = tree(9, 12, root=6, leaf=3), 20_000
    (sampler,) = joint_convolution(
        model, model.quantities("blocking:l1"), SetUp(0), allocation="equal"
    )
    assert max(len(problem.law.links) for problem in sampler.subproblems) == 3
    every = np.indices([2] * 8).reshape(8, -1).T
    for problem in sampler.subproblems:
        drawn = np.vstack(list(problem.blocks(np.random.default_rng(1), count)))
        seen = np.bincount(np.ravel_multi_index(drawn.T, [2] * 8), minlength=len(every))
        expected = count * np.exp(problem.law.log_density(every))
        assert_close(expected.sum(), count, 1e-9)
        assert (abs(seen - expected) <= Z * np.sqrt(expected) + Z * (expected > 0)).all()


@slow
def test_several_servers_at_a_light_load():
    """Each further busy server is 1e4 times rarer."""
    laws = {"law": "exponential", "rate": 5e-4}, {"law": "deterministic", "time": 1}
    check(Queue(servers=7, capacity=7, arrival=laws[0], service=laws[1]), "loss", "resampling")
