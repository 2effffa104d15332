"""`redistribution`, on small models of every form and on large ones with a product form."""

from math import comb, exp, factorial

import pytest

from rarely import PrismModel, RefusalError, simulate, solve
from rarely.reference.markov.redistribution import learning, sampler
from support.checks import assert_calibrated, assert_estimates
from support.markov_models import (
    DETOURS,
    LOSSY,
    PATH,
    PLANT,
    STEPS,
    open_network,
    queue,
    repairable,
)

pytestmark = pytest.mark.slow
HOW = {"method": "redistribution", "seed": 1, "max_seconds": 120}


def program(variables, commands, rest="", time="ctmc"):
    lines = [time, "module m", *variables, *(f"[] {c};" for c in commands), "endmodule", rest]
    return PrismModel(source="\n".join(lines))


def breakdowns(failure):
    """The buffer fills only while the server is down, which brings it no nearer to full."""
    return program(
        ["n : [0..12];", "up : bool init true;"],
        [
            "n<12 -> 0.05 : (n'=n+1)",
            "n>0 & up -> 1 : (n'=n-1)",
            f"up -> {failure} : (up'=false)",
            "!up -> 0.2 : (up'=true)",
        ],
        "rewards n>3 : n; endrewards",
    )


WALK = program(
    ["x : [0..8] init 1;"],
    ["x>0 & x<8 -> 0.1 : (x'=x+1) + 0.6 : (x'=x-1) + 0.3 : true", "x=0 | x=8 -> 1 : (x'=1)"],
    "rewards x>5 : 1; endrewards",
    "dtmc",
)
SMALL = [
    *((queue(0.2, 9), q) for q in ("overflow", "loss", "time-to-overflow", "mean-number")),
    (queue(0.2, 9), "transient:0.3"),
    (LOSSY, "loss:1"),
    (PLANT, "unavailability"),
    (PLANT, "cycle-failure"),
    (PATH, "loss"),
    (DETOURS, "at:0.2"),
    (STEPS, "at:4"),
    *((WALK, q) for q in ("P=? [ x>0 U x=8 ]", "P=? [ F<=7 x=8 ]", "P=? [ F<=30 x=8 ]")),
    *((WALK, q) for q in ("R=? [ I=9 ]", "R=? [ C<=9 ]", "S=? [ x=8 ]", "T=? [ F x=8 ]")),
    *((breakdowns(1e-3), q) for q in ("R=? [ I=6 ]", "R=? [ C<=6 ]", "R=? [ S ]")),
]


@pytest.mark.parametrize(("model", "quantity"), SMALL)
def test_each_form_against_the_exact_value(model, quantity):
    (estimate,) = simulate(model, quantity, rel_error=0.02, **HOW)
    assert_estimates(estimate, solve(model, quantity)[0].value, most_error=0.022)


@pytest.mark.parametrize("quantity", ["S=? [ n=12 ]", "P=? [ F<=100 n=12 ]", "T=? [ F n=12 ]"])
def test_a_route_that_the_distance_cannot_see(quantity):
    """Nine tenths of the value come from a breakdown that plain paths hardly ever meet."""
    model = breakdowns(1e-6)
    truth = solve(model, quantity)[0].value
    assert not 0.1 < solve(breakdowns(0), quantity)[0].value / truth < 10
    (estimate,) = simulate(model, quantity, rel_error=0.05, **HOW)
    assert_estimates(estimate, truth, most_error=0.06)


@pytest.mark.parametrize("quantity", ["R=? [ S ]", "R=? [ C<=50 ]", "R=? [ I=3 ]"])
def test_a_rare_state_with_a_huge_reward(quantity):
    """It adds about as much as the usual states, and no plain path comes near it."""
    model = program(
        ["n : [0..4];"],
        ["n<4 -> 1e-3 : (n'=n+1)", "n>0 -> 1 : (n'=n-1)"],
        "rewards true : 1; n=4 : 2e12; endrewards",
    )
    (estimate,) = simulate(model, quantity, rel_error=0.02, **HOW)
    assert_estimates(estimate, solve(model, quantity)[0].value, most_error=0.022)


def test_a_rare_state_that_lasts_as_long_as_all_others(monkeypatch):
    model = program(
        ["n : [0..4];"], ["n<4 -> 1e-3 : (n'=n+1)", "n>0 -> (n=4 ? 1e-12 : 1) : (n'=n-1)"]
    )
    with pytest.raises(RefusalError, match="forgets its start"):
        simulate(model, "S=? [ n=0 ]", **HOW)
    # Should no trial of the warm-up come upon that state, the retrials must.
    monkeypatch.setattr(sampler, "mixing_steps", lambda problem, *_: (50, problem.start))
    (estimate,) = simulate(model, "S=? [ n=0 ]", rel_error=0.02, **HOW)
    assert_estimates(estimate, solve(model, "S=? [ n=0 ]")[0].value, most_error=0.022)


def test_cut_sets_whose_components_differ():
    """The second is as likely as the first, but the nearest cut set is nearly always the first."""
    rates = {"a": 0.1, "b": 0.1, "c": 1e-10, "d": 1e-4, "e": 1e-4, "f": 1e-4}
    cuts = [dict.fromkeys(names, 1) for names in ("abc", "def")]
    model = repairable({name: (1, rate, 1) for name, rate in rates.items()}, cuts)
    (estimate,) = simulate(model, "unavailability", rel_error=0.02, **HOW)
    assert_estimates(estimate, solve(model)[0].value, most_error=0.022)


def test_capped_retrials_count_for_those_left_out(monkeypatch):
    monkeypatch.setattr(learning, "_MOST_COPIES", 1)
    model = queue(0.01, 4)
    (estimate,) = simulate(model, "overflow", rel_error=0.01, **HOW)
    assert_estimates(estimate, solve(model, "overflow")[0].value, most_error=0.011)


def test_error_bars_of_windows_hold():
    model, how = queue(0.5, 6), HOW | {"samples": 1500}
    runs = [simulate(model, "loss", **how | {"seed": seed})[0] for seed in range(40)]
    assert_calibrated(runs, solve(model, "loss")[0].value)


def test_auto_needs_no_cycles_where_many_queues_are_busy():
    """The empty state has a probability of 1e-6. The capacities change the mean by under 1e-9."""
    rates = [1.4 + k / 50 for k in range(12)]
    nodes = [
        {"service_rate": rate, "capacity": 90, "next": {str(k + 1): 1} if k < 11 else {}}
        for k, rate in enumerate(rates)
    ]
    model = open_network(nodes[0] | {"arrival_rate": 1}, *nodes[1:])
    (estimate,) = simulate(model, "mean-number", rel_error=0.005, **HOW | {"method": "auto"})
    assert estimate.method == "redistribution"
    assert_estimates(estimate, sum(1 / (rate - 1) for rate in rates), most_error=0.006)


def test_auto_on_many_sources_of_all_speeds():
    count, needed, odds = 30, 8, 0.001
    model = program(
        [f"x{k} : [0..1];" for k in range(count)],
        [f"true -> (x{k}=1 ? 1 : {odds})*1e-{k % 9} : (x{k}'=1-x{k})" for k in range(count)],
    )
    busy = "+".join(f"x{k}" for k in range(count))
    (estimate,) = simulate(
        model, f"S=? [ {busy}>={needed} ]", rel_error=0.03, **HOW | {"method": "auto"}
    )
    truth = sum(comb(count, n) * odds**n for n in range(needed, count + 1)) / (1 + odds) ** count
    assert_estimates(estimate, truth, most_error=0.033)


def test_auto_on_a_time_limit_with_many_counts():
    """The stages' counts at a time are independent and Poisson, and so is their total."""
    stages, level = range(8), 9
    model = program(
        [f"x{k} : [0..20];" for k in stages],
        [f"x{k}<20 -> 0.05 : (x{k}'=x{k}+1)" for k in stages]
        + [f"x{k}>0 -> x{k} : (x{k}'=x{k}-1)" for k in stages],
        f"rewards {'+'.join(f'x{k}' for k in stages)}>={level} : 1; endrewards",
    )
    (estimate,) = simulate(model, "R=? [ I=1 ]", rel_error=0.03, **HOW | {"method": "auto"})
    mean = 0.4 * (1 - exp(-1))
    truth = sum(exp(-mean) * mean**n / factorial(n) for n in range(level, 40))
    assert_estimates(estimate, truth, most_error=0.033)


def test_a_second_stable_regime_is_refused():
    """Once high, the count stays high for some 1e9 steps, and no window from 0 would get there."""
    model = program(
        ["n : [0..40];"],
        ["n<40 -> (n<20 ? 0.3 : 3) : (n'=n+1)", "n>0 -> 1 : (n'=n-1)"],
        "rewards true : n; endrewards",
    )
    with pytest.raises(RefusalError, match="forgets its start"):
        simulate(model, "R=? [ S ]", **HOW)


def test_a_set_up_that_was_cut_short_is_not_trusted(monkeypatch):
    monkeypatch.setattr(learning, "_MOST_STEPS", 1)
    (estimate,) = simulate(breakdowns(1e-3), "R=? [ S ]", samples=50_000, **HOW)
    assert not estimate.trusted
    assert "did not explore" in " ".join(estimate.warnings)
