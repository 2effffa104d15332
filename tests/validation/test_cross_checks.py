"""Every method for loss networks, held against the balance equations.

These tests read the table, so a new method is checked as soon as it is listed. One that no model
here or in `test_markov_cross_checks.py` can reach fails `test_every_method_has_a_cross_check`.
"""

import pytest
from hypothesis import given, settings

from rarely import simulate, solve
from rarely.validation.methods import METHODS
from support.chain import chain_values
from support.checks import assert_calibrated, assert_close, assert_estimates
from support.markov_models import FIXED
from support.networks import TANGLED, calls, erlang, network, networks

MULTIRATE_LINK = network({"a": 9}, calls("a", 1.5), calls("a", 0.7, demand=3, service_rate=2))
FIXED_MODELS = [TANGLED, MULTIRATE_LINK, erlang(2, 5)]


def of_role(role):
    methods = [m for m in METHODS if m.role == role and "loss-network" in m.kinds]
    return pytest.mark.parametrize("method", methods, ids=lambda method: method.name)


def reachable(method):
    return [model for model in FIXED_MODELS if not method.obstacle(model)]


def check_solver(method, model):
    truth = chain_values(model)
    for result in solve(model, method.quantities, method=method.name):
        assert result.exact == (method.role == "exact")
        assert_close(result.value, truth[result.quantity], 1e-12 if result.exact else 1e-9)


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
def test_every_method_has_a_cross_check(method):
    assert method.role in ("exact", "estimate", "approximation")
    for kind in method.kinds:
        models = [model for model in FIXED_MODELS + FIXED if model.kind == kind]
        assert any(not method.obstacle(model) for model in models), kind


@of_role("exact")
@settings(max_examples=120)
@given(networks())
def test_solvers_agree_with_the_balance_equations(method, model):
    if not method.obstacle(model):
        check_solver(method, model)


@of_role("exact")
def test_solvers_on_the_fixed_models(method):
    for model in reachable(method):
        check_solver(method, model)


@of_role("approximation")
def test_approximations_are_exact_for_one_erlang_link(method):
    check_solver(method, erlang(2, 5))


@of_role("estimate")
def test_estimates_are_right_to_a_fraction_of_a_percent(method):
    for model in reachable(method):
        truth = chain_values(model)
        for estimate in simulate(
            model, method.quantities, method=method.name, rel_error=0.002, seed=1
        ):
            assert_estimates(estimate, truth[estimate.quantity], most_error=0.0021)


@of_role("estimate")
@settings(max_examples=60)
@given(networks())
def test_estimates_agree_with_the_balance_equations(method, model):
    truth = chain_values(model)
    # Rarer values are past plain simulation; the fast methods have tests of their own for them.
    asked = [q for q, value in truth.items() if q.split(":")[0] in method.quantities]
    asked = [q for q in asked if 0.002 < truth[q] < 0.998]
    if asked:
        for estimate in simulate(model, asked, method=method.name, rel_error=0.02, seed=2):
            assert_estimates(estimate, truth[estimate.quantity], most_error=0.023)


def check_coverage(method, runs, **effort):
    truth = chain_values(TANGLED)
    asked = ["blocking:c0", "call-blocking:c2", "any-blocking"]
    reports = [simulate(TANGLED, asked, method=method.name, seed=n, **effort) for n in range(runs)]
    for quantity in asked:
        assert_calibrated([report[quantity] for report in reports], truth[quantity])


@of_role("estimate")
def test_intervals_cover_95_percent_of_the_time(method):
    samples = {"direct": 750_000}.get(method.name, 10_000)
    check_coverage(method, 400, samples=samples)


@pytest.mark.campaign
@of_role("estimate")
def test_intervals_cover_when_the_run_stops_at_a_relative_error(method):
    check_coverage(method, 4000, rel_error=0.007)
