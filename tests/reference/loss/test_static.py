"""Lassila's static methods by sampling. `test_static_variance.py` sums them exactly."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from rarely import RefusalError, simulate, solve
from rarely.reference.loss.static.blocking import blocking_events
from rarely.reference.loss.static.gaussian import GaussianStrip
from rarely.reference.loss.static.twists import (
    Composite,
    LinkTwist,
    composite_weights,
    most_likely_state,
)
from rarely.testing.strategies import loss_networks
from support.chain import chain_values
from support.checks import FALSE_ALARM, Z, assert_calibrated, assert_close, assert_estimates
from support.networks import TANGLED, calls, erlang, network
from support.static import STATIC, as_needed, each_of, measures

TWO_LINKS = network({"a": 30, "b": 24}, calls("ab", 5), calls("a", 2, demand=2), calls("b", 3))
OVERLOADED = network({"a": 20, "b": 9}, calls("ab", 30), *[calls("a", 30)] * 3)


def free_network(model):
    return blocking_events(model, model.quantities("any-blocking"))[0].free


@each_of(STATIC)
def test_each_is_right_to_half_a_percent(method, options):
    model = as_needed(TANGLED, method)
    asked = [f"{measure}:c2" for measure in ("blocking", "call-blocking")]
    asked += ["blocking:c3", *measures(method, options)[2:]]
    exact = solve(model, asked)
    for found in simulate(model, asked, method=method, options=options, rel_error=0.005, seed=1):
        assert_estimates(found, exact[found.quantity].decimal, most_error=0.0053)


def check_drawn_networks(method, options, examples, rates):
    trusted = []

    @settings(max_examples=examples)
    @given(loss_networks(rates=st.sampled_from(rates)))
    def check(model):
        model, asked = as_needed(model, method), measures(method, options)
        exact = solve(model, asked)
        for found in simulate(model, asked, method=method, options=options, samples=20_000, seed=2):
            truth = exact[found.quantity]
            trusted.extend([found.trusted] if 0.01 < truth.value < 0.9 else [])
            if found.trusted:
                assert_estimates(found, truth.decimal, most_error=0.4)

    check()
    assert sum(trusted) > max(10, len(trusted) / 2)


@pytest.mark.slow
@each_of(STATIC)
def test_each_is_right_or_distrusted_on_drawn_networks(method, options):
    # A normal law does not fit a class that hardly ever has a call.
    faint = [] if method == "gaussian" else ["1e-3"]
    check_drawn_networks(method, options, 15, [1, "1/2", "3/2", "1/5", *faint])


@pytest.mark.campaign
@each_of(STATIC)
def test_each_is_right_or_distrusted_at_extreme_loads(method, options):
    check_drawn_networks(method, options, 300, [1, "1/4", "2/3", "1e-2", "1e-150", 40, "1e120"])


def check_coverage(method, options, runs):
    model = as_needed(TANGLED, method)
    how = {"method": method, "options": options, "samples": 20_000}
    found = [simulate(model, "blocking:c0", seed=seed, **how)[0] for seed in range(runs)]
    assert_calibrated(found, solve(model, "blocking:c0")[0].value)


@pytest.mark.campaign
@each_of(STATIC)
def test_intervals_cover(method, options):
    check_coverage(method, options, 1000)


def test_the_error_of_gibbs_respects_its_correlation():
    """Nearly full, the link trades calls slowly, and a wide call is blocked for many sweeps."""
    model = network({"a": 12, "b": 7}, calls("a", 30), calls("ab", 30), calls("b", 1e-9, demand=2))
    truth = chain_values(model)["blocking:c2"]
    how = {"method": "gibbs", "samples": 60_000}
    found = [simulate(model, "blocking:c2", seed=seed, **how)[0] for seed in range(120)]
    assert_calibrated(found, truth)
    assert found[0].std_error ** 2 > 3 * truth * (1 - truth) / 60_000


def test_gibbs_distrusts_a_chain_that_sticks():
    model = network({"a": 4, "b": 2}, calls("a", 1e9), calls("ab", 3e9), calls("b", 1e-9))
    (found,) = simulate(model, "blocking:c2", method="gibbs", samples=10**6, seed=1)
    assert not found.trusted
    assert any("remembers its start" in warning for warning in found.warnings)


def test_gibbs_distrusts_replications_that_are_too_short():
    (found,) = simulate(TANGLED, "blocking:c0", method="gibbs", options={"length": 4}, seed=1)
    assert not found.trusted and "length=N" in found.warnings[0]


@each_of(STATIC)
def test_overload_is_right_or_distrusted(method, options):
    how = {"method": method, "options": options, "samples": 300_000, "seed": 1}
    (found,) = simulate(OVERLOADED, "blocking:c0", **how)
    assert found.trusted == ((method, options) == ("gibbs", {}))
    if found.trusted:
        assert_estimates(found, solve(OVERLOADED)[0].decimal, most_error=0.01)


@pytest.mark.parametrize("method", ["conditional-twist", "gaussian", "composite", "single-twist"])
def test_values_far_below_the_doubles(method):
    model = network({"a": 400}, calls("a", 0.5), calls("a", 0.4))
    (found,) = simulate(model, "blocking:c0", method=method, rel_error=0.01, seed=1)
    assert_estimates(found, solve(model)[0].decimal, most_error=0.0105)


@pytest.mark.parametrize("method", ["single-twist", "conditional"])
def test_a_link_that_the_samples_never_fill_is_noticed(method):
    """The samples look sound and are tight around a value that is too low."""
    (found,) = simulate("heegaard-1", "blocking:8", method=method, samples=10**6, seed=1)
    assert found.value < 8.6687185442e-9 - 3 * found.std_error
    assert not found.trusted and "drawn too seldom" in found.warnings[0]


def test_both_forms_of_inverse_convolution_draw_the_same_states():
    how = {"method": "inverse-convolution", "samples": 30_000, "seed": 1}
    stored, summed = (
        [replace(e, cpu_seconds=0) for e in simulate(TANGLED, options={"tables": form}, **how)]
        for form in ("stored", "low-memory")
    )
    assert stored == summed


def test_only_the_stored_form_needs_the_square_of_the_capacity():
    model = network({"a": 17_000}, calls("a", 15_000))
    how = {"method": "inverse-convolution", "seed": 1}
    with pytest.raises(RefusalError, match="tables past the limit"):
        simulate(model, options={"tables": "stored"}, **how)
    assert_estimates(simulate(model, **how)[0], solve(model)[0].decimal, most_error=0.01)


def test_the_most_likely_state_maximises_the_product_form_on_the_hyperplane():
    loads = np.array([5, 2])
    best = optimize.minimize(
        lambda x: (x * np.log(x / loads) - x).sum(),
        [10, 10],
        constraints={"type": "eq", "fun": lambda x: x @ [1, 2] - 30},
        tol=1e-14,
    )
    tilt, found = most_likely_state(free_network(TWO_LINKS), "a")
    np.testing.assert_allclose(found, best.x, rtol=1e-6)
    np.testing.assert_allclose(found, loads * np.exp(tilt * np.array([1, 2])), rtol=1e-9)


def test_finite_sources_and_saturated_servers_also_fill_the_link():
    model = network({"a": 20}, calls("a", 0.1, population=8), calls("a", 1, servers=2))
    tilt, found = most_likely_state(free_network(model), "a")
    assert_close(np.exp(tilt), 2, 1e-9)
    np.testing.assert_allclose(found, [8 / 6, 20 - 8 / 6], rtol=1e-9)


def test_the_weights_of_eq_2_16_make_the_likelihood_ratio_equal_at_the_centres():
    free = free_network(TWO_LINKS)
    links = [LinkTwist.of(free, link) for link in "ab"]
    centres = np.array([link.centre for link in links])
    assert_close(*np.exp(Composite(links, "equal").log_ratio(centres)), 1e-9)
    weights = np.exp(Composite(links, "relative").law.log_weights)
    assert_close(weights[0] / weights[1], np.exp(links[0].log_likelihood - links[1].log_likelihood))


def test_negative_weights_give_way_to_the_least_largest_ratio():
    gains = np.array([[10.0, 40], [2, 20]])  # of twist i at centre j: one over the ratio
    assert np.linalg.solve(gains.T, [1, 1]).min() < 0
    weights = np.exp(composite_weights(-np.log(gains)))
    tried = np.linspace([0, 1], [1, 0], 101)
    assert weights.min() >= 0
    assert_close((weights @ gains).min(), (tried @ gains).min(axis=1).max(), 1e-9)


def test_links_with_the_same_twist_make_eq_2_16_singular():
    model = network({"a": 9, "b": 9}, calls("ab", 1), calls("ab", 0.5))
    (found,) = simulate(model, "blocking:c0", method="composite", seed=1)
    assert_estimates(found, solve(model)[0].decimal, most_error=0.0105)


def test_the_gaussian_draws_have_the_conditional_law_of_eq_2_22():
    model = network({"a": 60}, calls("a", 5), calls("a", 2, demand=2), calls("a", 3, demand=3))
    strip = GaussianStrip(free_network(model), "a", 1)
    drawn = strip.unrounded(np.random.default_rng(1), 100_000)
    to_z = np.array([[1, 0, 0], [0, 1, 0], [1, 2, 3]])
    z, mean, covariance = drawn @ to_z.T, to_z @ strip.mean, to_z @ np.diag(strip.variance) @ to_z.T
    spread = covariance[2, 2] ** 0.5
    ends = (np.array([57, 63]) - mean[2]) / spread
    assert stats.kstest(z[:, 2], stats.truncnorm(*ends, mean[2], spread).cdf).pvalue > FALSE_ALARM
    blocks = np.linalg.inv(covariance)
    centre = mean[:2] - np.outer(z[:, 2] - mean[2], np.linalg.solve(blocks[:2, :2], blocks[:2, 2]))
    normal = (z[:, :2] - centre) @ np.linalg.cholesky(blocks[:2, :2])
    assert abs(normal.mean(axis=0)).max() < Z / len(z) ** 0.5
    assert abs(np.cov(normal.T) - np.eye(2)).max() < Z * (2 / len(z)) ** 0.5


@each_of([(m, o) for m, o in STATIC if "any-blocking" not in measures(m, o)])
def test_a_column_needs_a_class(method, options):
    with pytest.raises(RefusalError, match="any-blocking"):
        simulate(erlang(1, 3), "any-blocking", method=method, options=options)
