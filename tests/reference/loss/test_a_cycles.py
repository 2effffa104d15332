"""The published methods of Heegaard's chapter 5 and Hsu's chapter 3."""

from math import inf

import numpy as np
import pytest
from scipy import stats

from rarely import InputError, RefusalError, load_model, simulate, solve, variance
from rarely.reference.loss.a_cycles.link_loads import LinkLoad
from rarely.reference.loss.a_cycles.methods import regenerative_box
from rarely.reference.loss.a_cycles.rules import dynamic_factors
from rarely.reference.loss.a_cycles.subpath import new_subpaths, search
from rarely.reference.loss.network_arrays import Packed
from rarely.reference.sampling.jackknife import Groups
from support.chain import chain_values
from support.checks import Z, assert_calibrated, assert_close, assert_estimates, untimed
from support.networks import LIGHT, REROUTED, TANGLED, calls, erlang, network

EACH_STEP = {"recompute": 1}
RULES = [
    ("adaptive-biasing", EACH_STEP),
    ("adaptive-biasing", EACH_STEP | {"ratio": "mixture"}),
    ("static-issc", {}),
    ("dynamic-issc", {}),
    ("adaptive-issc", {}),
    ("adaptive-issc", {"rule": "dynamic"}),
    ("adaptive-biasing", EACH_STEP | {"rule": "load"}),
]
each_rule = pytest.mark.parametrize(("method", "options"), RULES)


def packed(model):
    return Packed(model, model.default_quantities())


@pytest.mark.parametrize(
    ("start", "generators", "printed"),
    [
        (
            (0, 0),
            [0, 1],
            [0.5, 0.2, 0.0625, 1.96e-2, 6.49e-3, 1.62e-3, 3.25e-4, 8.11e-5, 1.62e-5, 2.70e-6],
        ),
        ((1, 2), [0, 1], [0.333, 0.1, 2.44e-2, 4.85e-3, 8.12e-4]),
        # The thesis divides rounded numbers, and prints 1.50e-2 and 7.53e-4.
        ((5, 0), [0, 1], [0.143, 9.09e-2, 1.49e-2, 4.52e-3, 7.54e-4]),
        ((0, 1), [1], [0, 0.0476, 0, 1.58e-3, 0, 3.96e-5, 0, 7.92e-7]),
        ((3, 1), [0, 1], [0.2, 4.76e-2, 1.18e-2, 2.35e-3, 3.92e-4]),
    ],
    ids=["E.2", "E.3", "E.4", "E.5", "E.6"],
)
def test_the_subpaths_of_heegaards_tables(start, generators, printed):
    link = packed(network({"a": 10}, calls("a", 1), calls("a", 0.1, demand=2))).arrays
    classes, first, found = np.array(generators), start[0] + 2 * start[1], new_subpaths(10, 2)
    search(link, classes, classes + 1, np.array(start), (first, 10), found)
    assert [float(f"{each:.3g}") for each in found.likelihood[first + 1 :]] == printed


def test_the_box_of_heegaards_example_6_1():
    """Hardly a call is lost, so the quantiles are Poisson's. The printed run was short."""
    model = load_model("heegaard-3.1")
    box = regenerative_box(packed(model), np.random.default_rng(1), 0.33, 10**7)
    loads = [float(c.arrival_rate) for c in model.classes]

    def quantiles(shift):
        return np.array([stats.poisson.ppf(share + shift, loads) for share in (0.17, 0.83)])

    # A run of this length gives a share of the time to within 0.005.
    assert (quantiles(-0.005) <= box).all()
    assert (box <= quantiles(0.005)).all()
    printed = [[0] * 10 + [1, 0, 0, 0, 1, 0], [1, 2, 1, 3, 2, 2, 1, 2, 2, 1, 3, 2, 3, 2, 4, 1]]
    assert np.count_nonzero(quantiles(0) - printed) == 1


@pytest.mark.parametrize("threshold", [0, 3])
def test_the_dynamic_rule_makes_every_path_to_blocking_equally_likely(threshold):
    """On one link, a step up and back down must leave the likelihood ratio as it was."""
    assert dynamic_factors(1.5, 2.0, threshold + 1, threshold)[1] == 0
    for held in range(threshold + 1, 9):
        up, down = dynamic_factors(1.5, 2.0, held, threshold)
        assert_close(1.5 * up + 2 * held * down, 1.5 + 2 * held)
        assert_close(up * dynamic_factors(1.5, 2.0, held + 1, threshold)[1], 1)


@each_rule
def test_a_rare_value_on_a_rerouted_network(method, options):
    model = LIGHT.replace(classes=[c.replace(service_rate=30) for c in LIGHT.classes])
    truth = chain_values(model)["blocking:c2"]
    assert truth < 1e-5
    (estimate,) = simulate(
        model, "blocking:c2", method=method, options=options, rel_error=0.01, seed=1
    )
    assert_estimates(estimate, truth, most_error=0.0105)


@pytest.mark.slow
@each_rule
def test_the_exact_variance_is_that_of_the_samples(method, options):
    """Cycles on one link are independent, and at a light load their lengths hardly vary."""
    model = network({"a": 4}, calls("a", 0.04), calls("a", 0.002, demand=2))
    asked = {"method": method, "options": options, "seed": 1}
    (exact,) = variance(model, "blocking:c0", **asked)
    assert_close(exact.value, chain_values(model)["blocking:c0"], 1e-10)
    (estimate,) = simulate(model, "blocking:c0", samples=10**6, **asked)
    # The jackknife has 255 degrees of freedom.
    low, high = np.array(stats.chi2.interval(1 - 1e-6, 255)) / 255
    assert low < estimate.relative_error**2 * 10**6 / exact.relative_variance < high


def test_the_static_rule_has_bounded_relative_error():
    """Hsu (2006), section 3.3.3. Plain cycles would have a relative variance near 1 / value."""
    results = []
    for rate in (1e-2, 1e-4, 1e-8, 1e-16):
        classes = calls("a", rate), calls("ab", 2 * rate), calls("b", rate, demand=2)
        model = network({"a": 4, "b": 6}, *classes)
        results += variance(model, "blocking:c1", method="static-issc")
    assert results[-1].value < 1e-45
    assert max(result.relative_variance for result in results) < 100
    assert_close(results[-1].relative_variance, results[-2].relative_variance, 1e-5)


@pytest.mark.slow
def test_the_printed_start_is_biased_by_what_the_exact_chain_says():
    truth = chain_values(REROUTED)["blocking:c0"]
    asked = {"method": "adaptive-biasing", "seed": 1}
    sound, printed = (
        variance(REROUTED, "blocking:c0", options=EACH_STEP | {"start": start}, **asked)[0].value
        for start in ("exits", "printed")
    )
    assert round(printed / truth, 3) == 1.038, "docs/theory/rerouting.md gives this figure"
    assert_close(sound, truth, 1e-10)
    options = EACH_STEP | {"start": "printed"}
    (estimate,) = simulate(REROUTED, "blocking:c0", options=options, samples=10**6, **asked)
    assert abs(estimate.value - printed) < Z * estimate.std_error < abs(estimate.value - truth)
    assert not estimate.trusted


@pytest.mark.campaign
def test_errors_respect_the_dependence_between_cycles():
    """The third class is outside the cluster, and carries its calls from cycle to cycle."""
    classes = calls("a", 0.3), calls("ab", 0.6), calls("b", 1, demand=2, priority=-1)
    model = network({"a": 2, "b": 3}, *classes)
    results = [
        simulate(model, "blocking:c0", method="dynamic-issc", samples=20_000, seed=seed)[0]
        for seed in range(400)
    ]
    assert_calibrated(results, chain_values(model)["blocking:c0"])


def test_the_jackknife_of_a_mean_is_its_usual_error():
    values = np.random.default_rng(1).exponential(size=200)
    logs = np.column_stack([np.log(values) - 900, np.zeros(200)])
    groups = Groups.of(logs[:77]) + Groups.of(logs[77:])
    assert_close(groups.relative_error, stats.sem(values) / values.mean(), 1e-9)
    assert Groups.of(logs[:1]).relative_error == inf


@pytest.mark.parametrize("samples", [3000, pytest.param(100_000, marks=pytest.mark.campaign)])
def test_case_3_1_is_distrusted(samples):
    asked = {"method": "adaptive-biasing", "samples": samples, "seed": 1}
    assert not simulate("heegaard-3.1", "blocking:23", **asked)[0].trusted


def test_a_cycle_that_never_ends_stops_the_run():
    asked = {"method": "dynamic-issc", "options": {"max-steps": 10_000}, "seed": 1}
    (estimate,) = simulate(erlang(40, 80), **asked)
    assert (estimate.stopped, estimate.trusted) == ("max-steps", False)


def test_the_robust_server():
    exact = solve("hsu-server", "blocking:processor")[0].decimal
    (estimate,) = simulate("hsu-server", "blocking:processor", method="adaptive-issc", seed=1)
    assert_estimates(estimate, exact, most_error=0.011)


@pytest.mark.parametrize(
    ("method", "model", "why"),
    [
        ("static-issc", erlang(2, 9), "needs a light load"),
        ("dynamic-issc", TANGLED, "needs Poisson classes"),
        (
            "adaptive-issc",
            network({"a": 3}, calls("a", 1), calls("a", 1, service_rate=2)),
            "one service rate",
        ),
    ],
)
def test_refusals_name_the_assumption(method, model, why):
    with pytest.raises(RefusalError, match=why):
        simulate(model, method=method)


def test_a_lazy_rule_has_no_exact_variance():
    with pytest.raises(RefusalError, match='"recompute": 1'):
        variance(LIGHT, method="adaptive-biasing")


def test_the_twist_of_eq_3_27_offers_the_capacity():
    """With loads 2 and 1 of one and two units, 2 y + 2 y² = 24 at y = 3."""
    load = LinkLoad(packed(network({"a": 24}, calls("a", 2), calls("a", 1, demand=2))), 0)
    assert_close(np.exp(load.twist(24)), 3)
    assert load.twist(4) == 0


def test_scaling_the_loads_is_better_on_a_large_link_and_worse_on_a_small_one():
    """Heegaard (1998), section 3.4.2.3."""

    def of(model, rule):
        asked = {"method": "adaptive-biasing", "options": EACH_STEP | {"rule": rule}, "seed": 1}
        return variance(model, **asked)[0].relative_variance

    assert of(erlang(1, 10), "drift") < of(erlang(1, 10), "load")
    assert of(erlang(140, 200), "load") < of(erlang(140, 200), "drift")


JOINT = {"method": "adaptive-biasing", "options": {"targets": "joint"}, "seed": 1}


def test_one_joint_run_estimates_each_class():
    classes = calls("a", 0.2), calls("ab", 0.1, demand=2), calls("b", 0.2)
    model, asked = (
        network({"a": 5, "b": 6}, *classes),
        ["blocking:c1", "any-blocking", "blocking:c0"],
    )
    truth = chain_values(model)
    assert truth["blocking:c1"] > 4 * truth["blocking:c0"]
    for estimate in simulate(model, asked, samples=200_000, **JOINT):
        # A class that is seldom the target has heavy-tailed scores, and may be distrusted.
        exact = truth[estimate.quantity]
        assert abs(estimate.value - exact) < Z * estimate.std_error < 0.1 * exact


def test_a_joint_run_resumes_from_its_checkpoint(tmp_path):
    asked = JOINT | {"checkpoint": tmp_path / "run.json"}
    simulate(LIGHT, "blocking", samples=20_000, **asked)
    resumed = simulate(LIGHT, "blocking", samples=40_000, **asked)
    assert untimed(resumed) == untimed(simulate(LIGHT, "blocking", samples=40_000, **JOINT))


# The last class is outside the cluster of the first, and thins the second.
BUSY = network({"a": 14, "b": 4}, calls("a", 2), calls("ab", 1), calls("b", 2))


@pytest.mark.parametrize("rule", ["dynamic", "swap"])
def test_cycles_above_a_threshold(rule):
    asked = {"method": "adaptive-issc", "options": {"threshold": 4, "rule": rule}, "seed": 1}
    truth = chain_values(BUSY)["blocking:c0"]
    assert truth < 1e-5
    assert_close(variance(BUSY, "blocking:c0", **asked)[0].value, truth, 1e-10)
    (estimate,) = simulate(BUSY, "blocking:c0", samples=40_000, **asked)
    assert_estimates(estimate, truth, most_error=0.02)


@pytest.mark.slow
def test_the_dynamic_rule_keeps_a_finite_variance_when_another_link_thins_the_calls():
    """It is infinite if only the calls that would be admitted are biased."""
    model = network({"a": 28, "b": 16}, calls("a", 4), calls("ab", 6), calls("b", 1))
    (found,) = variance(model, "blocking:c0", method="adaptive-issc", options={"threshold": 13})
    assert_close(found.value, solve(model, "blocking:c0")[0].decimal, 1e-9)
    assert found.relative_variance < 10


def test_a_link_that_never_empties_gets_a_threshold():
    (estimate,) = simulate(erlang(20, 50), method="adaptive-issc", samples=15_000, seed=1)
    assert_estimates(estimate, solve(erlang(20, 50))[0].decimal, most_error=0.03)


@pytest.mark.campaign
def test_errors_respect_the_dependence_between_cycles_above_a_threshold():
    asked = {"method": "adaptive-issc", "options": {"threshold": 4}, "samples": 8000}
    results = [simulate(BUSY, "blocking:c0", seed=seed, **asked)[0] for seed in range(150)]
    assert_calibrated(results, chain_values(BUSY)["blocking:c0"])


@pytest.mark.parametrize(
    ("model", "why"),
    [
        # The small link is always the nearer to blocking, so the large one is starved.
        pytest.param(
            network({"a": 12, "b": 58}, calls("ab", 1.5), calls("b", 23)),
            "less busy links",
            marks=pytest.mark.slow,
        ),
        (network({"a": 60}, calls("a", 20), calls("a", 1e-7, demand=40)), "mix of wide calls"),
    ],
)
def test_a_threshold_is_distrusted_where_counting_calls_misses_the_blocking(model, why):
    (estimate,) = simulate(model, "blocking:c0", method="adaptive-issc", samples=8000, seed=1)
    assert not estimate.trusted and why in " ".join(estimate.warnings)


@pytest.mark.slow
def test_the_optical_network_runs_by_default():
    """8.56e-7 by inverse convolution. So few cycles give only the order of magnitude."""
    asked = {"method": "adaptive-issc", "samples": 1500, "seed": 1}
    (estimate,) = simulate("hsu-optical", "blocking:r11-c1", **asked)
    assert (estimate.stopped, estimate.trusted) == ("samples", False)
    assert abs(estimate.value - 8.56e-7) < Z * estimate.std_error < 2 * estimate.value


@pytest.mark.parametrize(
    ("model", "method", "options", "why"),
    [
        (LIGHT, "adaptive-issc", {"threshold": 1}, "fixed routes and one priority"),
        (TANGLED, "adaptive-biasing", {"rule": "load"}, "Poisson classes"),
        (TANGLED, "adaptive-biasing", {"targets": "joint"}, "finite population"),
    ],
)
def test_options_that_a_network_cannot_take(model, method, options, why):
    with pytest.raises((InputError, RefusalError), match=why):
        simulate(model, "call-blocking", method=method, options=options)
