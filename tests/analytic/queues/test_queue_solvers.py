"""The solvers for ordinary queues, against dense chains, closed forms and one another."""

from fractions import Fraction
from math import inf, prod

import mpmath
import pytest
from hypothesis import assume, given, settings
from numpy.polynomial.legendre import leggauss

from rarely import InputError, QueueNetwork, RefusalError, derive, export, solve, variance
from rarely.models.quantity import Quantity
from rarely.testing.strategies import (
    closed_networks,
    loss_networks,
    repairable_systems,
    waiting_queues,
)
from rarely.validation.methods import METHODS, translating
from support.chain import chain_values
from support.checks import assert_close
from support.markov_oracle import markov_value
from support.queues import (
    BOUNDED,
    CLOSED,
    INPUTS,
    JACKSON,
    QUEUE_MODELS,
    RESERVED,
    WEARING,
    discrete,
    erlang,
    fixed,
    mixed,
    network_values,
    node,
    queue,
    queue_values,
)


def check(model, truth, rtol=1e-10, **how):
    for solution in solve(model, list(truth), **how):
        assert_close(solution.decimal, truth[solution.quantity], rtol)


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("mm48", {"wait-probability": "128/199", "mean-wait": "80/199", "utilisation": "199/231"}),
        ("mm48", {"wait-over:1": "0.125663076865"}),
        ("call-centre", {"wait-probability": "0.174131933595", "mean-wait": "0.130598950196"}),
        ("call-centre", {"wait-over:1/3": "0.111649980821"}),
        ("abandonment", {"abandonment": "0.120083612078", "mean-queue": "3.60250836234"}),
        ("erlang-arrivals", {"loss": "0.0104716408567"}),
        ("jackson", {"mean-number": 7, "mean-number:one": 3, "mean-number:two": 4}),
        ("reservation", {"blocking:inbound": "0.280752481333"}),
        ("reservation", {"blocking:outbound": "0.00985096425730"}),
        ("no-repair", {"transient:10": "5.66750497810e-7", "time-to-failure": "22409.4491712"}),
        ("twenty-parts", {"unavailability": "1.42561336218e-5"}),
    ],
)
def test_known_values(name, truth):
    check(INPUTS / f"{name}.toml", truth, 1e-11)


@settings(max_examples=60)
@given(waiting_queues(max_capacity=5, max_servers=2))
def test_levels_agree_with_a_dense_chain(model):
    if not model.capacity:
        (beyond,) = solve(model, "number:24")
        assume(beyond.value < 1e-13)
    check(model, queue_values(model, 24), 1e-8, method="matrix-geometric")


@pytest.mark.parametrize(
    "model",
    [QUEUE_MODELS[1], queue(mixed([3, 1, 7], [0.5, 0.25, 0.25]), erlang(3, "7/3"), 2, 4)],
)
def test_the_guarded_commands_agree_with_the_levels_to_every_digit(model):
    for text in ("loss", "throughput", "number:2"):
        ((written, asked),) = translating.translated(model, *model.quantities(text))
        assert (
            solve(written, str(asked), digits=30)[0].decimal
            == solve(model, text, digits=30)[0].decimal
        )


def test_first_passages_of_phases():
    one_phase, plain = queue(erlang(1, 1), mixed([2, 2], [0.3, 0.7]), 2, 9), queue(1, 2, 2, 9)
    check(
        one_phase,
        {q: markov_value(plain, q) for q in ("overflow", "time-to-overflow", "transient:5")},
    )
    # The second customer fills it, if its two phases end before the first one's service.
    check(queue(erlang(2, 3), 1, 1, 2), {"overflow": Fraction(3, 4) ** 2})


@mpmath.workdps(60)
def test_far_tails_keep_their_digits():
    def close(model, quantity, truth):
        assert truth < 1e-290
        assert_close(solve(model, quantity, digits=25)[0].decimal, mpmath.nstr(truth, 40), 1e-23)

    close(queue(1, 1, 2), "wait-over:700", mpmath.exp(-700) / 3)
    close(queue(1, 2), "number:1000", mpmath.mpf(2) ** -1001)
    # So far out, only the root nearest 0 of rate (E exp(s service) - 1) = s is left.
    for service, transform, time in [
        (erlang(2, 2), lambda s: (2 / (2 - s)) ** 2, 1000),
        (fixed(1), mpmath.exp, 550),
    ]:
        root = mpmath.findroot(lambda s, f=transform: (f(s) - 1) / s - 2, 1)
        tail = mpmath.exp(-root * time) / (mpmath.diff(transform, root) - 2)
        close(queue(0.5, service), f"wait-over:{time}", tail)


@mpmath.workdps(40)
def test_a_far_tail_with_patience_is_palms_integral():
    rate, servers, theta, time = 3, 2, mpmath.mpf(1) / 2, 280

    def density(x):
        return rate * mpmath.exp(rate * -mpmath.expm1(-theta * x) / theta - servers * x)

    def beyond(t):
        return density(t) * mpmath.quad(lambda x: density(t + x) / density(t), [0, 2, 10, 60])

    tail = mpmath.exp(-theta * time) * beyond(time) / (mpmath.mpf(4) / 3 + beyond(0))
    assert tail < 1e-300
    check(queue(3, 1, 2, patience=0.5), {f"wait-over:{time}": mpmath.nstr(tail, 20)})


@pytest.mark.parametrize("service", [erlang(3, 4), mixed([5, "1e-6"], ["0.9999999", "1e-7"])])
def test_pollaczek_khinchine_agrees_with_the_levels(service):
    asked = ["mean-wait", "mean-number", "wait-probability", "number:0", "throughput"]
    found = solve(queue(1, service), asked, method="pollaczek-khinchine", digits=30)
    check(queue(1, service), {s.quantity: s.decimal for s in found}, 1e-28, digits=30)


@pytest.mark.parametrize(
    "laws", [(0.5, discrete([0.5, 2], [0.7, 0.3])), (discrete([0, 3], [0.2, 0.8]), 1)]
)
def test_no_capacity_is_the_limit_of_a_large_one(laws):
    asked = ["mean-wait", "wait-probability", "number:0", "number:4", "utilisation", "mean-queue"]
    asked += ["wait-over:2"] * (laws[1] == 1)
    check(queue(*laws), {s.quantity: s.decimal for s in solve(queue(*laws, 1, 120), asked)})


def test_erlangs_series_integrates_to_the_mean_wait():
    model, (points, weights) = queue(0.1, discrete([1, 2], [0.7, 0.3])), leggauss(4)
    # The tail is smooth between whole times, and below 1e-10 from 13 on.
    asked = [f"wait-over:{start + (1 + x) / 2}" for start in range(13) for x in points]
    area = sum(
        s.value * w / 2 for s, w in zip(solve(model, asked), list(weights) * 13, strict=True)
    )
    assert_close(area, Fraction(19, 174), 1e-8)


def test_without_waiting_only_the_mean_service_matters():
    check(queue(1.25, fixed(1), 2, 2), {"loss": "25/97", "number:0": "32/97", "mean-wait": 0})


def test_an_unstable_queue_says_so():
    asked = ["mean-wait", "mean-number", "wait-over:9", "number:0", "utilisation", "throughput"]
    report = solve(queue(2, fixed(1.5), 3), asked)
    assert [s.value for s in report] == [inf, inf, 1, 0, 1, 2]
    assert "the queue is unstable" in str(report)
    report = solve(INPUTS / "unstable.toml", "mean-number")
    assert report[0].value == inf and "node 'agents' is unstable" in str(report)
    assert not solve(queue(fixed(1), fixed(1)), "mean-wait")[0].value


def test_a_node_behind_an_unstable_one_gets_what_that_can_send():
    nodes = [node("a", 2, {"b": 1}, arrival_rate=5), node("b", 3, {"a": 0.5})]
    check(QueueNetwork(nodes=nodes), {"mean-number:b": 2, "throughput:a": 2, "utilisation:a": 1})


def test_networks_agree_with_a_dense_chain():
    check(JACKSON, network_values(JACKSON, 21), 1e-6)
    check(BOUNDED, network_values(BOUNDED))


@settings(max_examples=40)
@given(closed_networks())
def test_closed_networks_agree_with_a_dense_chain(model):
    check(model, truth := network_values(model))
    if not any(1 < n.servers < model.population for n in model.nodes):
        check(model, truth, method="mean-value-analysis")


def test_buzen_agrees_with_mean_value_analysis_on_a_large_network():
    ring = [node(k, 1 + k / 50, {(k + 1) % 50: 0.7, (3 * k + 2) % 50: 0.3}) for k in range(50)]
    model = QueueNetwork(nodes=ring, population=1000)
    check(model, {s.quantity: s.decimal for s in solve(model, method="mean-value-analysis")}, 1e-11)


@settings(max_examples=60)
@given(repairable_systems(always_repaired=False, max_count=2))
def test_parts_that_are_never_repaired(model):
    asked = ["time-to-failure", "cycle-failure", "unavailability"]
    check(model, {quantity: markov_value(model, quantity) for quantity in asked})


def test_independent_parts_need_no_list_of_states():
    parts = [{"name": k, "failure_rate": 1, "repair_rate": 99} for k in range(120)]
    line = WEARING.replace(
        components=parts, cut_sets=[{k: 1, k + 1: 1} for k in range(119)], crews=None
    )
    working, failed = Fraction(1), Fraction(0)
    for _ in parts:  # by the state of the last part, with no two neighbours failed
        working, failed = (working + failed) * Fraction(99, 100), working / 100
    check(line, {"unavailability": 1 - working - failed})
    series = line.replace(cut_sets=[{k: 1} for k in range(120)])
    check(series, {"unavailability": 1 - prod([Fraction(99, 100)] * 120)})


@settings(max_examples=80)
@given(
    loss_networks(
        max_links=2, max_classes=3, max_capacity=5, max_alternates=1, priorities=2, max_reserve=2
    )
)
def test_reservation_agrees_with_the_balance_equations(model):
    assume(truth := chain_values(model, 150))
    check(model, truth, 1e-9)


@pytest.mark.parametrize(
    "model", [m for m in QUEUE_MODELS if any(m.extras())], ids=lambda m: m.kind
)
def test_a_method_refuses_what_its_row_does_not_name(model):
    for method in METHODS:
        if not set(model.extras()) <= set(method.extras):
            assert method.obstacle(model) and not method.is_for(model)


@pytest.mark.parametrize(
    ("verb", "model", "quantity", "message"),
    [
        (solve, queue(1, fixed(1), 2), "mean-wait", "run `rarely simulate"),
        (solve, queue(1, fixed(1), 1, 5), "wait-over:1", "run `rarely simulate"),
        (solve, queue(1, fixed(1), 1, 5, 1), "loss", "run `rarely simulate"),
        (derive, queue(1, 2, 1, 3, 1), "loss", "patience"),
        (derive, queue(1, 2, 1, 3), "mean-wait", "mean-wait"),
        (derive, BOUNDED, "mean-number:a", "at one node"),
        (derive, CLOSED, "mean-number:a", "closed network"),
        (export, queue(1, 2), "mean-number", "no capacity"),
    ],
)
def test_refusals(verb, model, quantity, message):
    with pytest.raises(RefusalError, match=message):
        verb(model, quantity)


def test_the_product_form_is_not_used_under_reservation():
    for verb, method in [(solve, "elimination"), (variance, "inverse-convolution")]:
        with pytest.raises(RefusalError, match="trunk reservation"):
            verb(RESERVED, method=method)
    assert METHODS[0].obstacle(RESERVED, Quantity("blocking", "c0"))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: queue(1, 1, patience=fixed(1)), "patience: the law must be exponential"),
        (lambda: queue(erlang(2, 0), 1), "rate of a phase"),
        (lambda: queue(1, mixed([1, 2], [1])), "one probability for each rate"),
        (lambda: queue(1, 2).quantities("overflow"), "has no capacity"),
        (lambda: queue(1, 2).quantities("number:1.5"), "whole number"),
        (lambda: queue(1, 2).quantities("mean-length"), "did you mean .* Known: .*mean-queue"),
        (lambda: CLOSED.replace(population=None), "needs a population"),
        (lambda: CLOSED.replace(level=3), "level: a network with a population"),
        (lambda: JACKSON.replace(population=3), "arrival_rate: a network with a population"),
        (lambda: CLOSED.replace(nodes=[node("a", 1, {"a": 0.9})]), "must be 1"),
    ],
)
def test_mistakes(make, message):
    with pytest.raises(InputError, match=message):
        make()
