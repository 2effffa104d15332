"""Every method for loss networks, held against the balance equations.

These tests read the table, so a new method is checked as soon as it is listed. One that no model
here or in the other files of cross-checks can reach fails `test_every_method_has_a_cross_check`.
"""

import pytest
from hypothesis import example, given, settings

from rarely import load_model, simulate, solve
from rarely.testing.strategies import loss_networks, slotted_queues
from rarely.validation.methods import METHODS
from support.cells import CELL_MODELS
from support.chain import chain_values
from support.checks import assert_calibrated, assert_close, assert_estimates
from support.markov_models import FIXED, slotted
from support.markov_oracle import slotted_loss
from support.networks import LIGHT, REROUTED, TANGLED, calls, erlang, network, rerouted_networks
from support.queues import QUEUE_MODELS
from support.red import MEMORYLESS
from support.static import FORKED, STATIC

MULTIRATE_LINK = network({"a": 9}, calls("a", 1.5), calls("a", 0.7, demand=3, service_rate=2))
PRODUCT_FORM = [TANGLED, MULTIRATE_LINK, erlang(2, 5)]
FIXED_MODELS = [*PRODUCT_FORM, REROUTED, LIGHT]
SLOTTED = slotted(4, (0.7, 0.8), 0.6)


def of_role(role, keep=lambda method: True):
    methods = [m for m in METHODS if m.role == role and "loss-network" in m.kinds and keep(m)]
    # These only hand on the work, and are checked with the queues and the hard models.
    methods = [m for m in methods if m.name not in ("by-class", "guarded-commands")]
    return pytest.mark.parametrize("method", methods, ids=lambda method: method.name)


def reachable(method):
    return [model for model in FIXED_MODELS if not method.obstacle(model)]


def check_solver(method, model, truth=None):
    truth = truth or chain_values(model)
    for result in solve(model, method.quantities, method=method.name):
        assert result.exact == (method.role == "exact")
        assert_close(result.value, truth[result.quantity], 1e-12 if result.exact else 1e-9)


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
def test_every_method_has_a_cross_check(method):
    assert method.role in ("exact", "estimate", "approximation")
    every = [*FIXED_MODELS, *FIXED, SLOTTED, FORKED, *CELL_MODELS, *QUEUE_MODELS, MEMORYLESS]
    every.append(load_model("retrial-queue"))  # test_prism_cross_checks.py draws such models
    for kind in method.kinds:
        models = [model for model in every if model.kind == kind]
        assert any(not method.obstacle(model) for model in models), kind


@of_role("exact")
@settings(max_examples=120)
@given(loss_networks())
def test_solvers_agree_with_the_balance_equations(method, model):
    if not method.obstacle(model):
        check_solver(method, model)


@of_role("exact", lambda method: not method.obstacle(REROUTED))
@settings(max_examples=100)
@given(rerouted_networks())
def test_solvers_agree_under_rerouting_and_preemption(method, drawn):
    check_solver(method, *drawn)


@of_role("exact")
def test_solvers_on_the_fixed_models(method):
    for model in reachable(method):
        check_solver(method, model)


@given(slotted_queues())
@example(SLOTTED)
def test_slotted_queues_lose_what_arrives_and_does_not_leave(model):
    for method in METHODS:
        if method.role == "exact" and not method.obstacle(model):
            assert_close(solve(model, method=method.name)[0].decimal, slotted_loss(model), 1e-11)


@pytest.mark.parametrize(
    ("model", "loss"),
    [
        (slotted(10, 0.3, 0.64853, True), "2.4554113e-7"),
        (slotted(20, 0.3, 0.64853, True), "1.1218588e-13"),
        (slotted(200, (0.932075471, 0.954716981), 0.64853), "7.5302806e-12"),
        (slotted(200, (0.965048543, 0.976699029), 0.64853), "8.3019736e-7"),
    ],
)
def test_the_slotted_queues_of_devetsikiotis_and_townsend(model, loss):
    assert solve(model, digits=8)[0].decimal == loss


@of_role("approximation")
def test_approximations_are_exact_for_one_erlang_link(method):
    check_solver(method, erlang(2, 5))


@of_role("estimate", lambda method: method.automatic)
def test_estimates_are_right_to_a_fraction_of_a_percent(method):
    if method.name == "replay":
        check_closely(method, TANGLED, 0.005)
    else:
        for model in PRODUCT_FORM:
            check_closely(method, model, 0.005 if method.name == "direct" else 0.002)


@pytest.mark.campaign
@of_role("estimate", lambda method: method.automatic)
def test_estimates_are_right_to_a_fifth_of_a_percent_on_every_fixed_model(method):
    for model in reachable(method):
        check_closely(method, model, 0.002)


def check_closely(method, model, error):
    truth = chain_values(model)
    for estimate in simulate(model, method.quantities, method=method.name, rel_error=error, seed=1):
        assert_estimates(estimate, truth[estimate.quantity], most_error=1.05 * error)


def common(method, truth):
    """Rarer values are past plain simulation; the fast methods have tests of their own for them."""
    asked = [q for q in truth if q.split(":")[0] in method.quantities]
    return [q for q in asked if 0.002 < truth[q] < 0.998]


def check_estimates(method, model, truth):
    if asked := common(method, truth):
        for estimate in simulate(model, asked, method=method.name, rel_error=0.02, seed=2):
            assert_estimates(estimate, truth[estimate.quantity], most_error=0.023)


@pytest.mark.slow
@of_role("estimate", lambda method: method.automatic)
@settings(max_examples=60)
@given(loss_networks())
def test_estimates_agree_with_the_balance_equations(method, model):
    check_estimates(method, model, chain_values(model))


@pytest.mark.slow
@of_role("estimate", lambda method: method.automatic and not method.obstacle(REROUTED))
@settings(max_examples=25)
@given(rerouted_networks())
def test_estimates_agree_under_rerouting_and_preemption(method, drawn):
    check_estimates(method, *drawn)


@of_role("estimate", lambda method: method.obstacle(LIGHT))
def test_methods_that_need_a_product_form_are_checked_as_static_ones(method):
    assert method.name in dict(STATIC)


@pytest.mark.slow
@of_role("estimate", lambda method: not method.automatic and not method.obstacle(LIGHT))
def test_published_methods_are_right_or_distrusted(method):
    """Their variance can be infinite. Most must be trusted, or this would show nothing."""
    trusted = []

    @settings(max_examples=20)
    @given(rerouted_networks(light=bool(method.assumptions)))
    def check(drawn):
        model, truth = drawn
        if asked := [
            q for q in truth if q.split(":")[0] in method.quantities and 0 < truth[q] < 0.9
        ]:
            for estimate in simulate(model, asked[:3], method=method.name, samples=20_000, seed=2):
                trusted.append(estimate.trusted)
                if estimate.trusted:
                    assert_estimates(estimate, truth[estimate.quantity], most_error=0.2)

    check()
    assert sum(trusted) > max(15, len(trusted) / 2)


def check_coverage(method, runs, **effort):
    model = TANGLED if method.name in ("direct", "inverse-convolution") else REROUTED
    truth, asked = chain_values(model), ["blocking:c0", "call-blocking:c2", "any-blocking"]
    reports = [simulate(model, asked, method=method.name, seed=n, **effort) for n in range(runs)]
    for quantity in asked:
        assert_calibrated([report[quantity] for report in reports], truth[quantity])


@pytest.mark.slow
@of_role("estimate", lambda method: method.name == "inverse-convolution")
def test_intervals_cover_95_percent_of_the_time(method):
    check_coverage(method, 250, samples=10_000)


@pytest.mark.campaign
@of_role("estimate", lambda method: method.name == "direct")
def test_intervals_of_direct_cover_95_percent_of_the_time(method):
    check_coverage(method, 250, samples=750_000)


@pytest.mark.campaign
@of_role("estimate", lambda method: method.automatic)
def test_intervals_cover_when_the_run_stops_at_a_relative_error(method):
    check_coverage(method, 500 if method.name == "replay" else 4000, rel_error=0.007)
