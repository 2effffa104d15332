from fractions import Fraction
from math import inf

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings

from rarely import MarkovChain, RefusalError, solve
from rarely.analytic.chains import linear
from rarely.analytic.chains.system import System
from rarely.analytic.request import Request
from rarely.models.kinds.markovian import FORMS
from rarely.validation.benchmarks.markov import tandem
from support.checks import assert_close
from support.markov_models import (
    FIXED,
    WILD_RATES,
    asked_of,
    chain,
    markov_models,
    open_network,
    queue,
    repairable,
)
from support.markov_oracle import markov_value

TIMELESS = [m for m, form in FORMS.items() if form in ("hitting", "mean-time", "long-run")]


def check(model, measures, digits=None):
    for solution in solve(model, asked_of(model, measures), digits=digits):
        truth = markov_value(model, solution.quantity)
        if truth == inf:
            assert solution.value == inf
        else:
            assert_close(solution.decimal, truth, Fraction(10) ** (1 - (digits or 12)))


@pytest.mark.slow
@settings(max_examples=150)
@given(markov_models(rates=WILD_RATES))
def test_rates_of_any_size_in_decimals(model):
    check(model, TIMELESS)


@settings(max_examples=150)
@given(markov_models(rates=WILD_RATES))
def test_rates_of_any_size_when_doubles_are_tried_first(model):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(linear, "_QUICK_IN_DECIMALS", 0)
        check(model, TIMELESS)


@pytest.mark.parametrize("model", FIXED, ids=lambda model: model.kind)
def test_sixty_digits(model):
    check(model, FORMS, digits=60)


@pytest.mark.parametrize(
    "model",
    [
        tandem(0.05, [0.5, 0.45], 45),
        tandem(0.1, [0.3, 0.4, 0.2], 14),
        repairable(dict.fromkeys("abcd", (4, 0.001, 1)), [{"a": 4, "b": 3}, {"d": 4, "c": 4}], 2),
    ],
)
def test_many_fronts_in_doubles_agree_with_decimals(model, monkeypatch):
    asked = asked_of(model, ["overflow", "time-to-overflow", "unavailability", "time-to-failure"])
    long = solve(model, asked, digits=20)
    monkeypatch.setattr(linear, "_QUICK_IN_DECIMALS", 0)
    monkeypatch.setattr(linear, "solve_in_decimals", None)
    for short in solve(model, asked):
        assert_close(short.value, long[short.quantity].decimal, 1e-12)


@pytest.mark.parametrize("size", [3, 30, 131, 550])
def test_a_dense_chain_of_any_width(size):
    """One front, through each way to reduce it. It is well conditioned, so numpy is an oracle."""
    rng = np.random.default_rng(size)
    shares = rng.dirichlet(np.ones(size + 1), size) * np.append(np.full(size, 0.9), 0)
    weights, gains = shares[:, :-1], rng.random(size)
    sides = np.column_stack([1 - weights.sum(axis=1), 0 * gains, gains])
    system = System(*np.nonzero(weights), weights.ravel(), sides)
    x = linear.Solver(Request(), in_decimals=False).solve(system)
    np.testing.assert_allclose(x[:, 0], np.linalg.solve(np.eye(size) - weights, gains), rtol=1e-12)


@pytest.mark.parametrize("capacity", [400, 5000])
def test_a_queue_far_below_the_range_of_doubles(capacity):
    load = Fraction(1, 10)
    loss, overflow = solve(queue(load, capacity), ["loss", "overflow"])
    assert_close(loss.decimal, (1 - load) * load**capacity / (1 - load ** (capacity + 1)), 1e-11)
    assert_close(overflow.decimal, (1 / load - 1) / (load**-capacity - 1), 1e-11)


def test_a_large_chain_that_underflows_in_doubles_is_solved_again():
    model = tandem("1e-9", [1, 2], 70)
    assert solve(model)[0].value == 0
    assert_close(solve(model)[0].decimal, solve(model, digits=25)[0].decimal, 1e-11)


@pytest.mark.parametrize("length", [20, 300, 3000])
def test_the_chain_that_defeats_value_iteration(length):
    """Haddad and Monmege's: either end takes about 2**length steps to reach."""
    transitions = [("start", "left 1", 0.7), ("start", "right 1", 0.3)]
    for side in ("left", "right"):
        for k in range(1, length):
            transitions += [(f"{side} {k}", to, 0.5) for to in ("start", f"{side} {k + 1}")]
    model = MarkovChain(
        transitions=transitions, start="start", target=[f"left {length}"], time="discrete"
    )
    for solution in solve(model, ["hitting", "stationary"]):
        assert_close(solution.decimal, "0.7", 1e-11)


def test_reducible_chains_and_unreachable_targets():
    forked = chain([("ab", 1), ("ac", 3), ("bt", 1), ("tb", 4), ("cd", 1)])
    asked = ["hitting", "stationary", "mean-time"]
    assert [s.value for s in solve(forked, asked)] == [0.25, 0.05, inf]
    cut_off = chain([("ab", 1), ("ba", 1), ("ta", 1)])
    assert [s.value for s in solve(cut_off, [*asked, "transient:9"])] == [0, 0, inf, 0]


@pytest.mark.parametrize("horizon", ["1e-200", "0.001", "7", "3000", "1e9", "1e40"])
def test_transients_at_any_horizon(horizon):
    """Two stages in series have a closed form."""
    model = chain([("ab", "1e-12"), ("bt", 2)])
    with mpmath.workdps(700):
        slow, time = mpmath.mpf("1e-12"), mpmath.mpf(horizon)
        truth = 1 - (2 * mpmath.exp(-slow * time) - slow * mpmath.exp(-2 * time)) / (2 - slow)
        for digits in (12, 30):
            (solution,) = solve(model, f"transient:{horizon}", digits=digits)
            assert_close(solution.decimal, mpmath.nstr(truth, 40), 10.0 ** (1 - digits))


def test_a_billion_discrete_steps():
    model = chain([("aa", "0.999999999999"), ("at", "1e-12")], time="discrete")
    with mpmath.workdps(40):
        truth = 1 - (1 - mpmath.mpf("1e-12")) ** 10**9
        assert_close(solve(model, "transient:1e9")[0].decimal, str(truth), 1e-11)


def test_a_large_transient_in_hardware_agrees_with_decimals():
    model = tandem(0.05, [0.5, 0.45], 25)
    short, long = (solve(model, "transient:40", digits=digits)[0] for digits in (12, 25))
    assert_close(short.value, long.decimal, 1e-12)


def test_a_state_space_past_the_limit_is_refused_with_its_size_and_a_way_out():
    with pytest.raises(RefusalError, match=r"at least [\d,]+ states.*GiB.*rarely simulate"):
        solve(tandem(0.5, [1] * 5, 100))
    with pytest.raises(RefusalError, match="operations"):
        solve(tandem(0.1, [0.3] * 3, 40), max_operations=10**6)


def test_an_endless_state_space_is_refused():
    model = open_network({"arrival_rate": 0.5, "service_rate": 1}, level=5)
    with pytest.raises(RefusalError, match="node '0' has no capacity"):
        solve(model, "mean-number", method="state-reduction")
