"""Every simulator, with each of its quantities and each option that changes its weights.

It reads the table of methods, so a new option or quantity fails here until it has a value or a
model. Every run must be trusted: otherwise a wrong likelihood ratio could excuse itself.
"""

from contextlib import suppress
from functools import cache
from math import sqrt

import pytest

from rarely import InputError, PrismModel, RefusalError, simulate, solve, variance
from rarely.validation.methods import METHODS
from support.cells import M_G_1, MIXED, PRIORITIES, general, switch
from support.checks import Z, assert_close, assert_estimates
from support.markov_models import (
    DETOURS,
    LOSSY,
    PATH,
    PLANT,
    TANDEM,
    chain,
    open_network,
    queue,
    slotted,
)
from support.networks import LIGHT, REROUTED, calls, network
from support.red import MEMORYLESS
from support.static import FORKED

GUARDED = PrismModel(
    source="""ctmc module m x : [0..3];
        [] x<3 -> 0.4 : (x'=x+1); [] x>0 -> 1 : (x'=x-1); endmodule
        rewards x>1 : x; endrewards"""
)
PROPERTIES = {
    "until": "P=? [ x!=2 U x=1 ]",
    "bounded-until": "P=? [ F<=6 x=3 ]",
    "interval-until": "P=? [ F[2,6] x=3 ]",
    "steady-state": "S=? [ x=3 ]",
    "reward-until": "R=? [ F x=3 ]",
    "long-run-reward": "R=? [ S ]",
    "instant-reward": "R=? [ I=4 ]",
    "cumulative-reward": "R=? [ C<=4 ]",
}
SUBJECTS = {"transient": ":12", "at": ":0.5", "wait-over": ":1", "number": ":2"}
MODELS = [
    LIGHT,
    network({"a": 5, "b": 4}, calls("ab", 0.3), calls("a", 0.15, demand=2), calls("b", 0.3)),
    REROUTED,
    FORKED,
    network({"a": 4}, calls("a", 1, reserve=1), calls("a", 0.5)),
    queue(0.6, 4),
    TANDEM,
    LOSSY,
    PLANT,
    DETOURS,
    PATH,
    GUARDED,
    M_G_1.replace(capacity=4),
    general("1", "1.6", 5),
    general("1", "1.6", None),
    queue(0.6, 4).replace(patience={"law": "exponential", "rate": 0.3}),
    open_network({"arrival_rate": 0.3, "service_rate": 1, "next": {"1": 1}}, {"service_rate": 0.7}),
    slotted(4, (0.6, 0.85), 0.6),
    PRIORITIES.replace(capacity=2, high_share=0.7),
    switch(2, 2, 0.4),
    MIXED,
    MEMORYLESS,
    ONE_LINK := network({"a": 6}, calls("a", 1), calls("a", 0.5)),
]
VALUES = {
    "allocation": ["equal"],
    "decomposition": ["shared", "disjoint"],
    "tables": ["low-memory"],
    "weights": ["relative"],
    "twist": ["ross"],
    "score": ["column"],
    ("conditional", "states"): ["accepted"],
    ("truncation", "states"): [3],
    "history": [25],
    ("adaptive-biasing", "ratio"): ["mixture"],
    "recompute": [1],
    "box": [0.2],
    "targets": ["joint"],
    "threshold": [1],
    ("adaptive-issc", "rule"): ["dynamic"],
    "bias": [1.2],
    "conditional-return": [True],
    ("bias", "ratio"): ["continuous-time"],
    "thresholds": [[1]],
    "splits": [3],
    "arrival-rate": [0.5],
    "local-rate": [0.3],
    "service-rate": [1.3],
    "p": [0.3],
    "focus": [0.5],
    "small-level": [6],
    "population": [32],
    "arrival": [0.8],
    "service": [1.2],
    "stay-active": [1.15],
    "stay-idle": [0.9],
    "losses": [3],
    "weight": [0.3],
    "tolerance": [0.2],
    "recovery": [0.8],
    "recovery-stay-active": [0.8],
    "recovery-stay-idle": [1.05],
    "projection": ["labels"],
}
LEFT_OUT = {"max-steps", "exact-variance", "length", "start", "rule", "importance", "parameter"}
"""These change no weight, or are biased on purpose, or are the user's own and tested as such."""
MILD = {"bias": {"bias": 1.1}, "dynamic-cell-switch": {"stay-active": 1.1, "stay-idle": 0.95}}
"""Where the default has an infinite variance."""
ERROR, MOST_SECONDS = 0.02, 120
"""The limit is only against a run that is never trusted."""


def title(method):
    return f"{method.name}-{method.kinds[0]}"


def values_of(method, name):
    return VALUES.get((method.name, name)) or ([] if name in LEFT_OUT else VALUES[name])


SIMULATORS = [method for method in METHODS if method.role == "estimate"]


def variants():
    for method in SIMULATORS:
        yield pytest.param(method, {}, id=title(method))
        for name in method.info.options:
            with suppress(KeyError):
                for value in values_of(method, name):
                    yield pytest.param(method, {name: value}, id=f"{title(method)}-{name}={value}")


@cache
def question(place, measure):
    """The first quantity of that measure which needs samples, with its value."""
    model = MODELS[place]
    text = PROPERTIES.get(measure) if model is GUARDED else measure + SUBJECTS.get(measure, "")
    with suppress(InputError, RefusalError):
        for quantity in model.quantities(text) if text else ():
            if not model.forced_value(quantity) and (truth := solve(model, str(quantity))[0].value):
                return quantity, truth
    return None


def questions(method, measure):
    for place, model in enumerate(MODELS):
        asked = not method.obstacle(model) and question(place, measure)
        if asked and not method.obstacle(model, asked[0]):
            yield model, str(asked[0]), asked[1]


def test_every_option_has_values_to_try():
    for method in SIMULATORS:
        for name in method.info.options:
            assert values_of(method, name) or name in LEFT_OUT


@pytest.mark.campaign
@pytest.mark.parametrize(("method", "options"), list(variants()))
def test_each_quantity(method, options):
    """Each on the first model that takes it. An option may rule out some, but not most."""
    mild = MILD.get(method.name) or MILD.get(title(method), {})
    if "arrival" in options:  # It is for sources without bursts, which refuse the mild settings.
        mild = {}
    how = {"method": method.name, "options": mild | options, "rel_error": ERROR, "seed": 1}
    how["max_seconds"] = MOST_SECONDS
    checked, possible = [], []
    for measure in method.quantities:
        for model, quantity, truth in questions(method, measure):
            if "threshold" in options and model is not ONE_LINK:
                continue  # it starves the other links of a route, and says so
            possible.append(measure)
            with suppress(InputError, RefusalError):
                (estimate,) = simulate(model, quantity, **how)
                assert_estimates(estimate, truth, most_error=1.15 * ERROR)
                checked.append(measure)
                break
    assert len(checked) >= max(1, len(set(possible)) * (0.5 if options else 1))


def test_biased_stays_count_towards_the_horizon():
    options = {"bias": 1.2, "ratio": "continuous-time"}
    how = {"method": "bias", "options": options, "rel_error": 0.01, "seed": 1}
    (estimate,) = simulate(TANDEM, "transient:12", **how)
    assert_estimates(estimate, solve(TANDEM, "transient:12")[0].value, most_error=0.011)


@pytest.mark.parametrize("steps", [1, 2, 7, 10**6])
def test_a_discrete_horizon_counts_steps(steps):
    model = chain([("aa", "0.9999999"), ("at", "1e-7")], time="discrete")
    truth = 1 - (1 - 1e-7) ** steps
    assert_close(solve(model, f"transient:{steps}")[0].value, truth, 1e-8)


@pytest.mark.slow
def test_a_mixture_of_targets_counts_the_unlikely_ones():
    """Many links that are each seldom the target, and that push other classes than the first."""
    links = {"a": 3} | dict.fromkeys("bcdefg", 3)
    model = network(
        links, calls("".join(links), 0.02), calls("a", 0.3), *(calls(j, 0.15) for j in "bcdefg")
    )
    how = {"method": "adaptive-biasing", "options": {"ratio": "mixture", "recompute": 1}}
    (estimate,) = simulate(model, "blocking:c0", **how, samples=200_000, seed=1)
    # Its tail is too heavy for trust, which makes a sound run low rather than high.
    assert estimate.relative_error < 0.015
    assert_close(estimate.value, solve(model, "blocking:c0")[0].value, Z * estimate.relative_error)


@pytest.mark.parametrize("quantity", ["overflow", "time-to-overflow", "loss"])
@pytest.mark.parametrize(("method", "options"), [("direct", {}), ("bias", {"bias": 1.2})])
def test_the_standard_error_is_that_of_the_exact_variance(method, options, quantity):
    """The scores' kurtosis is below 100, which bounds the error of their sample variance."""
    samples, model = 400_000, queue(0.6, 4)
    how = {"method": method, "options": options, "seed": 1}
    (exact,) = variance(model, quantity, scan=False, **how)
    (estimate,) = simulate(model, quantity, samples=samples, **how)
    seen = (estimate.std_error / exact.value) ** 2 * samples
    assert_close(seen, exact.relative_variance, Z * sqrt(100 / samples))
