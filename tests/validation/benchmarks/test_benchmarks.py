"""What the benchmarks assume. Their timings are not tested."""

import numpy as np
import pytest

from rarely import load_model, simulate, solve
from rarely.reference.markov.methods import direct
from rarely.validation.benchmarks import c_loops
from rarely.validation.benchmarks.line_peer import best_class_order
from rarely.validation.benchmarks.loss_networks import fewest_direct_events
from rarely.validation.benchmarks.speed import events_in_cycle
from support.checks import assert_close
from support.networks import calls, network


def test_the_projection_never_overstates_what_direct_simulation_needs():
    case = load_model("heegaard-1")
    busier = case.replace(
        classes=[c.replace(arrival_rate=10 * c.arrival_rate) for c in case.classes]
    )
    exact = solve(busier)
    for estimate in simulate(busier, method="direct", rel_error=0.1, seed=1):
        projected = fewest_direct_events(busier, exact[estimate.quantity].value, 0.1)
        assert estimate.trusted
        assert (
            projected < estimate.samples * (estimate.relative_error / 0.1) ** 2 < 1000 * projected
        )


def test_the_peer_gets_a_chain_in_order():
    chain = network(dict.fromkeys("abcde", 9), *(calls(r, 1) for r in ("cd", "ab", "de", "bc")))
    routes = ["".join(traffic.route) for traffic in best_class_order(chain)]
    assert routes in (["ab", "bc", "cd", "de"], ["de", "cd", "bc", "ab"])


def test_the_c_loops_simulate_our_models():
    queue, tandem = (
        load_model("dt-mm1").replace(capacity=5),
        load_model("tandem-30").replace(level=3),
    )
    assert_close(c_loops.queue_loss(queue, 3 * 10**7), solve(queue)[0].value, 0.01)
    assert_close(c_loops.tandem_overflow(tandem, 3 * 10**7), solve(tandem)[0].value, 0.01)
    model = network(
        {"a": 4, "b": 3},
        calls("a", 1, demand=2, alternates=[["b"]], priority=0),
        calls("ab", 1, priority=1),
        calls("b", 0.5, priority=1),
    )
    truth = solve(model, "blocking:c1")[0].value
    assert_close(c_loops.network_blocking(model, "c1", 3 * 10**7), truth, 0.01)


def test_the_c_loop_takes_more_than_16_links_and_watches_an_alternate():
    links = {f"idle{j}": 1 for j in range(18)} | {"a": 2, "b": 3}
    model = network(links, calls("a", 2, alternates=[["b"]]), calls("b", 1))
    truth = solve(model, "blocking:c0")[0].value
    assert_close(c_loops.network_blocking(model, "c0", 10**7), truth, 0.01)


@pytest.mark.parametrize("name", ["dt-mm1", "tandem-30"])
def test_the_events_that_are_counted_are_those_simulated(name):
    model = load_model(name)
    (sampler,) = direct(model, model.default_quantities(), None, max_steps=10**6)
    tally = sampler.run(np.random.default_rng(1), 10**6, None)
    assert_close(tally.steps / 10**6, events_in_cycle(getattr(model, "network", model)), 0.015)
