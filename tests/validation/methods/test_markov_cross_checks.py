"""Every method for Markovian models, held against linear algebra in fractions.

The exact mean under a rule tests its table without sampling. The sample's mean and variance then
test the loop that applies it.
"""

from decimal import Decimal
from math import sqrt

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from rarely import RefusalError, simulate, solve, variance
from rarely.models.kinds.markovian import FORMS
from rarely.reference.sampling.sampler import MIN_HITS, SetUp
from rarely.reference.sampling.weights import COMMON, RARE
from rarely.testing.strategies import queues, tandems
from rarely.validation.methods import METHODS
from rarely.validation.methods.method import EXACT_VARIANCE
from support.checks import Z, assert_calibrated, assert_close, assert_estimates
from support.markov_models import FIXED, TANDEM, asked_of, markov_models
from support.markov_oracle import markov_value


def is_chain_solver(method):
    return "rarely.analytic.chains" in method.code and "slotted-queue" not in method.kinds


MARKOVIAN = [
    method
    for method in METHODS
    if "rarely.reference.markov" in method.code or is_chain_solver(method)
]
SIMULATORS = [method for method in MARKOVIAN if method.role == "estimate"]
WITH_EXACT_VARIANCE = [
    method for method in SIMULATORS if method.name not in ("truncation", "redistribution")
]
VALUES = {
    "bias": ["drift", 1.2, 1, 0.9],
    "conditional-return": [False, True],
    "ratio": ["jump-chain", "continuous-time"],
    "p": [0.5, 0.3],
    "focus": [0.8, 0.4],
    "small-level": [6],
    "thresholds": [[1]],
    "splits": [2, 3],
}


def each(methods):
    return pytest.mark.parametrize("method", methods, ids=lambda method: method.name)


def reachable(method):
    return [model for model in FIXED if not method.obstacle(model)]


@st.composite
def trials(draw, method, transients=False):
    """A model, a quantity of it that needs sampling, and options."""
    only_tandems = any("tandem" in assumption.words for assumption in method.assumptions)
    model = draw(
        tandems(max_nodes=2) | tandems(max_level=4) | queues(max_servers=1)
        if only_tandems
        else markov_models(kinds=method.kinds)
    )
    measures = [m for m in method.quantities if transients or m != "transient"]
    asked = [q for q in asked_of(model, measures) if not model.forced_value(*model.quantities(q))]
    assume(asked and not method.obstacle(model))
    choices = {
        name: st.sampled_from(VALUES[name]) for name in method.info.options if name in VALUES
    }
    options = draw(st.fixed_dictionaries({}, optional=choices))
    quantity = draw(st.sampled_from(asked))
    if "thresholds" in choices and hasattr(model, "network"):
        # At every level, so that trials fall back through some.
        options["thresholds"] = list(range(2, model.network.level))
    return model, quantity, options


def unless_refused(work):
    """Only the refusals that the manual lists may discard an example."""
    try:
        return work()
    except (RefusalError, ValueError) as error:
        reasons = ["closed class", "leaves its start", "discrete time", "empty state", "must rise"]
        assume(not any(reason in str(error) for reason in reasons))
        raise


def exactly(method, model, quantity, options):
    how = {"method": method.name, "options": options, "scan": False, "seed": 1}
    return unless_refused(lambda: variance(model, quantity, **how)[0])


@each([method for method in MARKOVIAN if method.role == "exact"])
def test_solvers_on_the_fixed_models(method):
    for model in reachable(method):
        for result in solve(model, asked_of(model, method.quantities), method=method.name):
            assert_close(result.value, markov_value(model, result.quantity), 1e-11)


def check_mean(method, model, quantity, options):
    result = exactly(method, model, quantity, options)
    assert_close(result.decimal, markov_value(model, quantity), 1e-9)


# `time-reversal` has no table of rates, so only its samples can test it.
@each([method for method in WITH_EXACT_VARIANCE if method.name != "time-reversal"])
@settings(max_examples=40)
@given(st.data())
def test_the_exact_mean_under_a_rule_is_the_true_value(method, data):
    check_mean(method, *data.draw(trials(method)))


def check_moments(method, model, quantity, options, samples):
    exact = exactly(method, model, quantity, options)
    assume(exact.relative_variance < 200 and (exact.expected_steps or 0) < 500)
    chosen = method.settings(options)
    del chosen[EXACT_VARIANCE]
    (sampler,) = method.load()(model, model.quantities(quantity), SetUp(lambda: None, 1), **chosen)
    tally = sampler.run(np.random.default_rng(2), samples, None)
    (reading,), moments = sampler.read(tally), tally.moments
    # Not only trusted readings, or a wrong likelihood ratio would excuse itself.
    assume(moments.hits >= MIN_HITS)
    value = Decimal(reading.log_scale).exp() * Decimal(reading.mean)
    margin = Z * sqrt((exact.relative_variance + 1e-16) / samples)
    assert_close(value, markov_value(model, quantity), margin + Z**2 / samples)

    def spread(power):
        return sum(moments.relative(column, power) for column in (RARE, COMMON)) / samples

    # The sample variance has an error of its own, known only if the fourth moment is finite and
    # many samples carry it.
    assume(moments.tail_index > 4)
    assume(spread(4) <= samples * spread(2) ** 2 / 500 or not exact.relative_variance)
    seen = spread(2) - 2 * moments.relative_cross / samples
    margin = Z * (sqrt(8 * spread(4) / samples) + 2 * spread(2) * sqrt(spread(2) / samples))
    assert abs(seen - exact.relative_variance) <= margin + Z**2 / samples


@each(WITH_EXACT_VARIANCE)
@pytest.mark.parametrize("examples", [4, pytest.param(20, marks=pytest.mark.slow)])
def test_samples_have_the_exact_mean_and_variance(method, examples):
    @settings(max_examples=examples)
    @given(trials(method))
    def run(trial):
        check_moments(method, *trial, samples=100_000)

    run()


@pytest.mark.slow
@each([method for method in SIMULATORS if method.quantities != ("at",)])
@pytest.mark.parametrize("error", [0.02, pytest.param(0.01, marks=pytest.mark.campaign)])
def test_estimates_of_every_quantity_are_right(method, error):
    # Reversing the drift has an infinite variance on networks, so `bias` gets a mild factor.
    options = {"bias": 1.1} if method.name == "bias" else {}
    for model in reachable(method):
        asked = asked_of(model, method.quantities)
        how = {"method": method.name, "options": options, "rel_error": error, "seed": 1}
        for estimate in simulate(model, asked, **how):
            truth = float(markov_value(model, estimate.quantity))
            assert_estimates(estimate, truth, most_error=1.07 * error)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "quantity", "options"),
    [
        ("direct", "time-to-overflow", {}),
        pytest.param("bias", "time-to-overflow", {"bias": 1.2}, marks=pytest.mark.campaign),
        pytest.param("bias", "transient:30", {"bias": 1.2}, marks=pytest.mark.campaign),
        pytest.param("restart", "overflow", {"splits": 2}, marks=pytest.mark.campaign),
    ],
)
def test_intervals_cover_95_percent_of_the_time(method, quantity, options):
    how = {"method": method, "options": options | {"exact-variance": False}, "samples": 6000}
    runs = [simulate(TANDEM, quantity, seed=seed, **how)[0] for seed in range(300)]
    assert_calibrated(runs, float(markov_value(TANDEM, quantity)))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["splitting", "restart"])
@pytest.mark.parametrize("bias", [1, 1.2])
@settings(max_examples=4)
@given(queues(max_servers=1, rates=st.sampled_from([1, 1.3])))
def test_trials_that_fall_back_through_thresholds(method, bias, model):
    options = {"thresholds": [2, 3, 5], "splits": [2, 3, 2], "bias": bias}
    (row,) = (each for each in SIMULATORS if each.name == method)
    check_moments(row, model.replace(capacity=7), "overflow", options, samples=100_000)


def check_transient(method, model, quantity, options):
    how = {"method": method.name, "options": options, "samples": 100_000, "seed": 3}
    (estimate,) = unless_refused(lambda: simulate(model, quantity, **how))
    assume(estimate.trusted and estimate.relative_error < 0.02)
    assert_estimates(estimate, float(markov_value(model, quantity)), most_error=0.025)


@pytest.mark.campaign
@each(WITH_EXACT_VARIANCE)
@settings(max_examples=150)
@given(st.data())
def test_many_more_models(method, data):
    model, quantity, options = trial = data.draw(trials(method, transients=True))
    if FORMS[quantity.partition(":")[0]] == "transient":
        check_transient(method, *trial)
    else:
        check_mean(method, *trial)
        check_moments(method, model, quantity, options, samples=100_000)
