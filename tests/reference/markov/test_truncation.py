"""`truncation`, and the guard that the same explored states give to the other simulators."""

import re
from math import expm1, log1p

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from rarely import PrismModel, RefusalError, simulate, solve, variance
from rarely.models.kinds.markovian import FORMS
from rarely.reference.markov import exploration, truncation
from rarely.reference.markov.problem import pose
from support.checks import assert_calibrated, assert_estimates
from support.markov_models import (
    FIXED,
    LOSSY,
    asked_of,
    chain,
    markov_models,
    open_network,
    queue,
    repairable,
)
from support.markov_oracle import markov_value

MEASURES = [
    *("overflow", "hitting", "cycle-failure", "transient", "loss", "full", "mean-number"),
    *("time-to-overflow", "mean-time", "time-to-failure", "stationary", "unavailability"),
]
PAIRS = repairable(
    {f"p{k}": (2, "0.01", 10) for k in range(8)} | {"site": (1, "1e-9", "1e-4")},
    [*({f"p{k}": 2} for k in range(8)), {"site": 1}],
)
FLEET = repairable(
    dict.fromkeys(["web", "db", "cache"], (40, "0.005", 60)) | {"site": (1, "1e-6", "1e-3")},
    [{"web": 1}, {"db": 1}, {"cache": 1}, {"site": 1}],
)
REWORK = open_network(
    {"arrival_rate": 1, "service_rate": 4, "next": {"1": "1e-6"}},
    {"service_rate": "2e-6"},
    level=50,
)
DEFERRED = chain(
    [(a + b, f"{5 - int(a)}e-3") for a, b in zip("01234", "1234t", strict=True)]
    + [(b + a, 1) for a, b in zip("1234", "234t", strict=True)]
)
FANS = repairable(
    {"fan": (3, 1, 100), "disk": (4, "1e-5", "1e-2")}, [{"disk": 3}, {"fan": 3, "disk": 2}]
)
OUTAGES = PrismModel(
    source="""ctmc
    module system
        down : bool;
        lost : bool;
        [] !down -> 0.1 : (down'=true);
        [] down -> 10 : (down'=false);
        [] !lost -> 1e-8 : (lost'=true);
        [] lost -> 1e-3 : (lost'=false);
    endmodule
    rewards "cost" down : 1; lost : 1e5; endrewards"""
)


@pytest.fixture
def few_states(monkeypatch):
    """So that much of each sum lies beyond the frontier, even in a tiny model."""
    monkeypatch.setattr(exploration, "_MOST_NOVEL", 0)
    return {"method": "truncation", "options": {"states": 3}}


@pytest.mark.parametrize("model", FIXED, ids=lambda model: model.kind)
def test_every_quantity_from_three_explored_states(model, few_states):
    asked = asked_of(model, MEASURES)
    estimates = simulate(model, asked, **few_states, rel_error=0.01, seed=1)
    for estimate in estimates:
        assert_estimates(estimate, float(markov_value(model, estimate.quantity)), most_error=0.011)
    assert any(e.effective_samples < 0.9 * e.samples for e in estimates)


@pytest.mark.parametrize("model", FIXED, ids=lambda model: model.kind)
def test_every_quantity_with_the_usual_states(model):
    for estimate in simulate(model, asked_of(model, MEASURES), method="truncation", seed=1):
        assert_estimates(estimate, float(markov_value(model, estimate.quantity)), most_error=0.011)


@pytest.mark.parametrize("quantity", ["loss:1", "time-to-overflow", "transient:12"])
@pytest.mark.slow
def test_intervals_cover_95_percent_of_the_time(quantity, few_states):
    runs = [simulate(LOSSY, quantity, **few_states, samples=4000, seed=k)[0] for k in range(100)]
    assert_calibrated(runs, float(markov_value(LOSSY, quantity)))


@settings(max_examples=30)
@given(markov_models(), st.integers(1, 6))
def test_the_bounds_on_a_probability_hold_it(model, states):
    asked = model.quantities(*(asked_of(model, [m for m in MEASURES if FORMS[m] == "hitting"])))
    assume(not model.forced_value(*asked))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(exploration, "_MOST_NOVEL", 0)
        try:
            found = truncation.truncate(pose(model, *asked), states, 1, keeps_home=True)
        except RefusalError:
            assume(False)
    truth = float(markov_value(model, str(*asked)))
    assert found.lower[0, 0] * (1 - 1e-9) <= truth <= found.upper[0, 0] * (1 + 1e-9)


def any_of(*chances):
    return -expm1(sum(log1p(-chance) for chance in chances))


@pytest.mark.parametrize(
    ("model", "quantity", "truth"),
    [
        (PAIRS, "unavailability", any_of(*[1001**-2] * 8, 1 / 100_001)),
        (FLEET, "unavailability", any_of(*[1 / 12_001] * 120, 1 / 1001)),
        (DEFERRED, "transient:1000", None),
        (DEFERRED, "mean-time", None),
        (queue(20, 70, servers=30), "transient:100", None),
        (queue(20, 70, servers=30), "time-to-overflow", None),
        (FANS, "transient:3000", None),
        (OUTAGES, 'R{"cost"}=? [ S ]', 1 / 101 + 1e5 / 100_001),
        pytest.param(FANS, "transient:100000", 1.8197e-4, marks=pytest.mark.campaign),
        pytest.param(REWORK, "mean-number", 4 / 3, marks=pytest.mark.campaign),
    ],
    ids=lambda value: getattr(value, "kind", None),
)
def test_auto_on_slow_branches_and_starts_that_are_seldom_seen(model, quantity, truth):
    (estimate,) = simulate(model, quantity, rel_error=0.02, max_seconds=120, seed=1)
    assert_estimates(estimate, truth or solve(model, quantity)[0].value, most_error=0.021)


def test_a_slow_branch_among_many_busy_ones():
    """The explored states hold little of the time that the slow node is busy."""
    shares = [0.04, 0.03, 0.06, 0.03, 0.05, 1e-8]
    hub = {"arrival_rate": 1, "service_rate": 4, "next": dict(enumerate(shares, 1))}
    model = open_network(hub, *({"service_rate": 3 * share} for share in shares), level=50)
    (estimate,) = simulate(model, "mean-number", method="direct", samples=30_000, seed=1)
    assert not estimate.trusted
    assert re.search("hardly seen|the likeliest paths alone", str(estimate))


@pytest.mark.parametrize(
    ("model", "quantity", "method"),
    [
        (PAIRS, "unavailability", "subsolution"),
        (FLEET, "unavailability", "direct"),
        (REWORK, "mean-number", "direct"),
        (OUTAGES, 'R{"cost"}=? [ S ]', "direct"),
        (OUTAGES, 'R{"cost"}=? [ C<=100 ]', "direct"),
        (OUTAGES, 'R{"cost"}=? [ I=100 ]', "direct"),
    ],
    ids=lambda value: getattr(value, "kind", None),
)
def test_a_part_that_no_sample_has_seen_is_noticed(model, quantity, method):
    how = {"method": method, "options": {"exact-variance": False}, "samples": 30_000, "seed": 1}
    (estimate,) = simulate(model, quantity, **how)
    assert not estimate.trusted
    assert re.search("hardly seen|the likeliest paths alone", str(estimate))


def test_a_rule_that_misses_a_route_falls_below_the_lower_bound():
    """The rule all but forbids the detour through c, which carries half of the value."""
    model = chain([("ab", "1e-3"), ("ax", 1), ("ac", "1e-9"), ("bt", "1e-6"), ("bx", 1), ("ct", 1)])
    how = {"method": "simple-failure", "options": {"exact-variance": False}, "seed": 1}
    (estimate,) = simulate(model.replace(stop=["x"]), "hitting", samples=20_000, **how)
    assert not estimate.trusted
    assert "the likeliest paths alone" in str(estimate)


def test_a_check_that_cannot_run_is_named():
    (estimate,) = simulate(PAIRS, method="subsolution", samples=1000, seed=1)
    assert "exact variance: the chain is too large" in estimate.checks_not_run
    assert {"lower bound", "unseen parts"} <= set(estimate.checks)


def test_a_trap_is_never_trusted():
    """The loop between c and d holds half of the time, but lasts 1e15 steps."""
    model = chain([("at", 1), ("ta", 1), ("ac", "1e-15"), ("cd", 1), ("dc", 1), ("da", "1e-15")])
    options = {"exact-variance": False, "max-steps": 10**5}
    for method in ("auto", "direct", "truncation"):
        (estimate,) = simulate(
            model, "stationary", method=method, options=options, samples=1000, seed=1
        )
        assert not estimate.trusted


def test_it_has_no_exact_variance():
    with pytest.raises(RefusalError, match="no known exact variance"):
        variance(LOSSY, "overflow", method="truncation")
