"""The simulators for ordinary queues, against exact values."""

from math import inf

import pytest
from hypothesis import assume, given, settings

from rarely import QueueNetwork, RefusalError, simulate, solve
from rarely.testing.strategies import closed_networks, loss_networks, waiting_queues
from support.chain import chain_values
from support.checks import assert_calibrated, assert_estimates, untimed
from support.networks import calls, network
from support.queues import (
    BOUNDED,
    CLOSED,
    INPUTS,
    JACKSON,
    QUEUE_MODELS,
    WEARING,
    discrete,
    erlang,
    fixed,
    mixed,
    node,
    queue,
)

WAITS = ["wait-probability", "mean-wait", "wait-over:1"]
STEADY = [*WAITS, "mean-queue", "utilisation", "throughput", "number:1", "abandonment"]


def check(model, quantities, method="auto", error=0.02):
    truth = solve(model, quantities)
    found = simulate(model, quantities, method=method, rel_error=error, seed=1)
    for estimate, exact in zip(found, truth, strict=True):
        assert_estimates(estimate, exact.decimal, 1.1 * error)
    return [estimate.method for estimate in found]


@pytest.mark.parametrize("model", QUEUE_MODELS[:6])
def test_replications_of_a_queue(model):
    check(model, STEADY + ["loss", "mean-number"] * any(model.extras()), "replications")


@pytest.mark.parametrize("model", [JACKSON, CLOSED, BOUNDED])
def test_replications_of_a_network(model):
    check(model, ["mean-number:a", "utilisation:b", "throughput:a"], "replications", 0.005)


@pytest.mark.parametrize("ties", ["departure-first", "arrival-first"])
def test_ties_on_a_lattice(ties):
    model = queue(discrete([0.1, 0.2], [0.5, 0.5]), discrete([0.1, 0.4], [0.5, 0.5]), 2, 3)
    (exact,) = solve(model.replace(ties=ties), "loss")
    (found,) = simulate(model.replace(ties=ties), "throughput", rel_error=0.001, seed=1)
    assert_estimates(found, (1 - exact.value) / 0.15, 0.0011)


@pytest.mark.parametrize(
    ("model", "time"),
    [
        (queue(0.8, 1), 137),
        (queue(0.8, fixed(1)), 64),
        (queue(erlang(3, 2), mixed([4, 0.5], [0.6, 0.4])), 4000),
        (queue(discrete([0, 3], [0.2, 0.8]), 1), 60),
        (queue(erlang(2, 4), 1, 3), 25),
    ],
)
def test_siegmunds_twist_reaches_far_tails(model, time):
    asked = [f"wait-over:{time}", "mean-wait", "wait-probability"]
    assert solve(model, asked[0])[0].value < 1e-11
    assert set(check(model, asked, error=0.01)) == {"exponential-twist"}


def test_a_wait_on_a_lattice_must_pass_the_time_and_not_only_reach_it():
    # The wait is the highest point of a walk that steps up with probability 1/4, or else down.
    model = queue(fixed(0.2), discrete([0.1, 0.3], [0.75, 0.25]))
    assert_estimates(simulate(model, "wait-over:3", seed=1)[0], 3.0**-31, 0.01)


@pytest.mark.parametrize("method", ["replications", "exponential-twist"])
def test_error_bars_are_calibrated(method):
    model, how = queue(0.4, erlang(2, 2)), {"method": method, "samples": 300}
    runs = [simulate(model, "mean-wait", seed=seed, **how)[0] for seed in range(30)]
    assert_calibrated(runs, solve(model, "mean-wait")[0].value)


def test_a_short_warm_up_is_distrusted_and_a_hopeless_one_refused():
    how = {"method": "replications", "samples": 300, "seed": 1}
    (found,) = simulate(queue(0.98, 1), "mean-number", options={"length": 600}, **how)
    assert not found.trusted and "remember" in " ".join(found.warnings)
    with pytest.raises(RefusalError, match="to forget their start"):
        simulate(queue(0.9999, 1), "mean-number", **how)


@pytest.mark.parametrize(
    ("model", "quantity"),
    [
        (queue(0.1, mixed([1, "1e-3"], ["0.99999999", "1e-8"])), "mean-wait"),
        (queue(0.5, mixed([1, "1e-3"], ["0.99999", "1e-5"]), 2), "mean-wait"),
        (
            QueueNetwork(nodes=[node("a", 4, {"b": "1e-8"}, arrival_rate=1), node("b", "1e-3")]),
            "mean-number:b",
        ),
    ],
)
def test_what_is_seldom_and_weighty_is_not_taken_for_absent(model, quantity):
    (found,) = simulate(model, quantity, method="replications", samples=120, seed=1)
    assert not found.trusted


def test_an_unstable_queue_says_so():
    for model in (queue(3, 1, 3), INPUTS / "unstable.toml"):
        report = simulate(model, "mean-number")
        assert report[0].value == inf and "is unstable" in report.notes[0]
    lossy = [node("a", 9, {"b": 1}, arrival_rate=3, capacity=1), node("b", 2)]
    with pytest.raises(RefusalError, match="node 'b' may be unstable; give it a capacity"):
        simulate(QueueNetwork(nodes=lossy), "mean-number:b")


@pytest.mark.parametrize("quantity", ["wait-over:30", "mean-queue"])
def test_a_run_resumes_to_the_same_bits_on_more_workers(quantity, tmp_path):
    how = {"model": queue(0.5, erlang(2, 2)), "quantities": quantity, "seed": 3}
    simulate(**how, samples=400, checkpoint=tmp_path / "run.json")
    resumed = simulate(**how, samples=900, checkpoint=tmp_path / "run.json", workers=2)
    assert untimed(resumed) == untimed(simulate(**how, samples=900))


@pytest.mark.slow
def test_rare_events_go_to_the_guarded_commands():
    phased = queue(erlang(2, 1), mixed([3, 1], [0.5, 0.5]), 1, 25)
    assert set(check(phased, ["loss", "overflow"], error=0.03)) == {"guarded-commands"}
    reserved = network({"a": 20}, calls("a", 6, reserve=5), calls("a", 0.5))
    assert check(reserved, ["blocking:c1"], error=0.03) == ["guarded-commands"]


@pytest.mark.slow
def test_overall_blocking_is_not_led_by_a_class_with_few_calls():
    model = network({"a": 14}, calls("a", 1e-9, reserve=11), calls("a", 2))
    assert check(model, ["overall-blocking"], error=0.01) == ["by-class"]
    check(
        network({"a": 2}, calls("a", 1), calls("a", 0.5, demand=3)),
        ["overall-blocking"],
        "direct",
        0.005,
    )


@pytest.mark.slow
def test_parts_that_are_never_repaired():
    check(WEARING, ["transient:50", "time-to-failure", "unavailability", "cycle-failure"])


@pytest.mark.slow
@settings(max_examples=15)
@given(waiting_queues() | closed_networks())
def test_random_queues_and_networks(model):
    assume(model.kind != "queue" or model.capacity or model.patience or model.load < 0.9)
    asked = ["utilisation", "mean-wait"] if model.kind == "queue" else ["utilisation:n0"]
    assume(asked := [s.quantity for s in solve(model, asked) if s.value > 0.01])
    check(model, asked, "replications", 0.03)


@pytest.mark.slow
@settings(max_examples=15)
@given(loss_networks(max_links=2, max_classes=3, max_alternates=1, priorities=2, max_reserve=2))
def test_random_reservations(model):
    assume(truth := chain_values(model, 150))
    assume(asked := [q for q, value in truth.items() if "blocking" in q and 0.002 < value < 0.998])
    for method in ("direct", "replay"):
        taken = [q for q in asked if method == "direct" or q != "overall-blocking"]
        for found in simulate(model, taken, method=method, rel_error=0.03, seed=2) if taken else ():
            assert_estimates(found, truth[found.quantity], 0.035)
