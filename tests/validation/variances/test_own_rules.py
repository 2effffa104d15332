"""A user's own rules: their exact variance, their samples, and what is said of them."""

import csv
import threading
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction
from math import inf, nan, sqrt
from random import Random

import numpy as np
import pytest
from click.testing import CliRunner

from rarely import (
    InputError,
    MarkovChain,
    QueueNetwork,
    RefusalError,
    check,
    compare,
    simulate,
    solve,
    tune,
    variance,
)
from rarely.cli.commands import main
from rarely.reference.markov import methods
from rarely.reference.sampling.sampler import SetUp
from rarely.reference.sampling.weights import RARE
from rarely.testing import assert_efficient, assert_finite_variance
from rarely.validation.variances.trend import fit_growth
from support.checks import Z, assert_close, assert_estimates, untimed
from support.guarded_models import BATCHES, OPEN_QUEUE, RETRIES, one_module
from support.markov_models import DETOURS, LOSSY, PATH, PLANT, STEPS, queue


def tandem(level, first=2, second=3):
    nodes = [
        {"name": "a", "arrival_rate": 1, "service_rate": first, "next": {"b": 1}},
        {"name": "b", "service_rate": second},
    ]
    return QueueNetwork(nodes=nodes, level=level)


QUEUE, TANDEM = queue(0.5, 12), tandem(8)
WALK = MarkovChain.from_function(
    1, lambda n: [(n + 1, 1), (n - 1, 2)] if 0 < n < 12 else [], target=[12], stop=[0]
)


def exact(model, asked=None, *, scan=False, **options):
    return variance(model, asked, method="custom", options=options, scan=scan)[0]


def run(model, asked, method="custom", rel_error=0.01, **options):
    how = {"rel_error": rel_error, "seed": 1, "max_seconds": 25}
    return simulate(model, asked, method=method, options=options, **how)[0]


def bias(state, after, factor=1.5):
    return factor if sum(after) > sum(state) else 1 / factor


def swap(state, after):
    return 2 if sum(after) > sum(state) else 0.5 if after[0] < state[0] else 1


@pytest.mark.parametrize(
    ("model", "asked"), [(QUEUE, "overflow"), (QUEUE, "loss"), (TANDEM, "time-to-overflow")]
)
def test_bias_as_an_own_rule_has_the_built_in_variance(model, asked):
    (built_in,) = variance(model, asked, method="bias", options={"bias": 1.2}, scan=False)
    assert_close(
        exact(model, asked, rule=bias, parameter=1.2).relative_variance,
        built_in.relative_variance,
        1e-9,
    )


def test_swap_as_a_function_and_as_a_table(tmp_path):
    path, expected = tmp_path / "rule.csv", variance(TANDEM, method="swap")[0].relative_variance
    with path.open("w", newline="") as file:
        rows = [("State", "Next", "Factor")]
        for a, b in ((i, j) for i in range(9) for j in range(9 - i)):
            rows.append(((a, b), f"b={b} a={a + 1}", 2))
            rows += [(f"{a} {b}", [a - 1, b + 1], "1/2")] * (a > 0)
        csv.writer(file).writerows(rows)
    for rule in (swap, path, str(path)):
        assert_close(exact(TANDEM, rule=rule).relative_variance, expected, 1e-9)


@pytest.mark.parametrize(
    ("model", "asked", "importance"),
    [
        (QUEUE, "overflow", lambda state: 2 ** state[0] - 1),
        (QUEUE, "overflow", "(pow(2, queue) - 1) / (pow(2, capacity) - 1)"),
        (WALK, "hitting", lambda n: Fraction(2**n - 1, 2**12 - 1)),
        (WALK, "hitting", "pow(2, state) - 1"),
        (OPEN_QUEUE, "T=? [ F x=12 ]", lambda state: 2**state.x - 1),
    ],
)
def test_the_hitting_probability_leaves_no_variance_in_the_weights(model, asked, importance):
    found = exact(model, asked, importance=importance)
    assert_close(found.decimal, solve(model, asked)[0].decimal, 1e-9)
    assert found.diagnosis.furthest == found.diagnosis.moves == ()
    assert found.relative_variance < 1e-25 or model is OPEN_QUEUE


@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in (1, 2))])
@pytest.mark.parametrize(
    ("model", "asked"),
    [
        (LOSSY, "overflow"),
        (PATH, "overflow"),
        (PLANT, "cycle-failure"),
        (DETOURS, "hitting"),
        (STEPS, "hitting"),
        (BATCHES, "P=? [ !broken U x=4 ]"),
        (RETRIES, "P=? [ F lost=1 ]"),
    ],
)
def test_a_drawn_rule_has_the_exact_mean_and_its_sampled_variance(model, asked, seed):
    def rule(state, after):
        return Random(f"{seed} {state} {after}").uniform(0.9, 1.2)

    found, samples = exact(model, asked, rule=rule), 200_000
    assert_close(found.decimal, solve(model, asked)[0].decimal, 1e-9)
    set_up = SetUp(1)
    (sampler,) = methods.custom(model, model.quantities(asked), set_up, max_steps=10**6, rule=rule)
    moments = sampler.run(np.random.default_rng(seed), samples, None).moments
    ratio = np.exp(moments.log_mean(RARE)) / found.value
    assert abs(ratio - 1) <= Z * sqrt(found.relative_variance / samples) < 0.2
    spread = moments.relative(RARE, 2) * ratio**2 / samples
    error = sqrt(moments.relative(RARE, 4)) * ratio**2 / samples
    assert abs(spread - found.relative_variance) <= Z * error < 0.5 * spread


@pytest.mark.parametrize("asked", ["loss", "transient:50", "time-to-overflow"])
def test_a_rule_serves_every_form_of_question(asked):
    assert_estimates(run(QUEUE, asked, rule=bias), solve(QUEUE, asked)[0].decimal, 0.012)


@pytest.mark.slow
def test_an_expression_needs_no_list():
    # Counting the arrivals makes the states before the target infinitely many.
    model = one_module("x : int; y : int; [] true -> (x'=x+1) & (y'=y+1); [] x>0 -> 2 : (x'=x-1);")
    asked, truth = 'P=? [ x>0 | "init" U x=40 ]', Fraction(1, 2**40 - 1)
    found = run(model, asked, importance="pow(2.0, x)", **{"exact-variance": False})
    assert_estimates(found, str(float(truth)), 0.012)
    with pytest.raises(RefusalError, match=r"forbids the move.*x=30"):
        run(model, asked, importance="x = 30 ? 0 : pow(2.0, x)")
    with pytest.raises(RefusalError, match=r"forbids the moves that end in the state \(x=800"):
        run(model, asked.replace("40", "900"), importance="x = 800 ? 0 : pow(2.0, x)")


@pytest.mark.parametrize("method", ["restart", "splitting"])
@pytest.mark.parametrize(
    ("model", "asked", "options"),
    [
        (TANDEM, "overflow", {"importance": "1.5*a + b"}),
        (TANDEM, "overflow", {"importance": lambda s: 1e-9 * 2 ** sum(s)}),
        (QUEUE, "loss", {"importance": lambda s: s[0] / 2, "thresholds": [1.5, 3, 4.5]}),
        (WALK, "hitting", {"importance": lambda n: n}),
        (RETRIES, "P=? [ F phase=4 ]", {"importance": lambda s: s.lost + 2}),
    ],
)
def test_splitting_takes_its_levels_from_an_importance(model, asked, options, method):
    found = run(model, asked, method, 0.02, **options)
    assert_estimates(found, solve(model, asked)[0].decimal, 0.025)


def test_an_importance_that_counts_jobs_gives_the_built_in_levels():
    options = {"thresholds": [3, 6, 9], "splits": 5}
    built_in, own = (
        variance(QUEUE, "overflow", method="restart", options=options | more)
        for more in ({}, {"importance": "queue"})
    )
    assert (own[0].relative_variance, own.notes) == (built_in[0].relative_variance, built_in.notes)


@pytest.mark.parametrize(
    "options", [{"rule": bias}, {"importance": "pow(parameter, queue)"}], ids=["rule", "importance"]
)
def test_a_parameter_gets_its_stable_region_and_best_value(options):
    (built_in,) = variance(QUEUE, "overflow", method="bias", options={"bias": 2})
    own = exact(QUEUE, "overflow", scan=None, **options)
    assert own.stable_region == pytest.approx(built_in.stable_region, rel=1e-6)
    assert own.best_parameter == pytest.approx(built_in.best_parameter, rel=1e-4)


@pytest.mark.slow
def test_tune_finds_a_good_parameter():
    how = {"method": "custom", "options": {"rule": bias}, "vary": "parameter=1:4", "seed": 1}
    (tuned,) = tune(QUEUE, "overflow", **how)
    best = exact(QUEUE, "overflow", scan=True, rule=bias).best_relative_variance
    assert exact(QUEUE, "overflow", rule=bias, **tuned.options).relative_variance < 2 * best


def test_the_shares_of_the_variance_point_to_a_planted_flaw():
    def flawed(state, after):
        return (2 ** after[0] - 1) * (1e-3 if (state, after) == ((7,), (6,)) else 1)

    chain = MarkovChain(
        transitions=[("s", "a", 1), ("s", "b", 1), ("a", "t", 1), ("a", "x", 1), ("b", "t", 1)],
        start="s",
        target=["t"],
    )
    # The scores 0, 1, 1, 1 of four equal paths: the first step leaves 1/16, and the second 2/16.
    found = exact(chain, rule=lambda *_: 1).diagnosis
    assert [(s.state, s.share) for s in found.states] == [
        ("a", pytest.approx(2 / 3)),
        ("s", pytest.approx(1 / 3)),
    ]
    found = exact(QUEUE, "overflow", rule=flawed)
    assert found.relative_variance == inf
    assert [(m.state, m.next) for m in found.diagnosis.furthest] == [("(7)", "(6)")]
    assert {m.state for m in found.diagnosis.cycle} == {"(6)", "(7)"}
    growth = np.prod([m.true_probability**2 / m.probability for m in found.diagnosis.cycle])
    assert found.diagnosis.cycle_growth == pytest.approx(growth)
    assert growth > 1


def test_a_map_and_a_trend_are_drawn(tmp_path):
    how = {"method": "custom", "options": {"rule": swap}}
    report = variance(TANDEM, plot=tmp_path / "map.svg", **how)
    assert sum(share for *_, share in report[0].diagnosis.grid) == pytest.approx(1)
    assert "furthest from the zero-variance rule" in str(report)
    report = variance(TANDEM, over="level=4:10:2", plot=tmp_path / "trend.svg", **how)
    assert [r.varied_value for r in report] == [4, 6, 8, 10]
    assert report[2].relative_variance == exact(TANDEM, rule=swap).relative_variance
    assert "by a fit" in str(report) and '"growth"' in report.to_json()
    assert all((tmp_path / name).stat().st_size > 5000 for name in ("map.svg", "trend.svg"))


@pytest.mark.parametrize(
    ("law", "rate", "variance_at"),
    [
        ("bounded", None, lambda n: 3),
        ("bounded", None, lambda n: 3 - 20 / n),
        ("bounded", None, lambda n: 3 - 0.9**n),
        ("polynomial", 1, lambda n: 500 + n),
        ("polynomial", 0.5, lambda n: sqrt(n)),
        ("polynomial", 4, lambda n: n**4 - 1),
        ("exponential", 1.05, lambda n: 1000 + 1.05**n),
        ("exponential", 1e5, lambda n: 10 ** (5 * n)),
        ("infinite", None, lambda n: n if n < 50 else inf),
    ],
)
@pytest.mark.parametrize("levels", [range(10, 101, 10), (10, 20, 40, 80)])
def test_growth_is_told_apart(law, rate, variance_at, levels):
    found = fit_growth("n", list(map(Fraction, levels)), [Decimal(variance_at(n)) for n in levels])
    assert (found.law, found.rate) == (law, rate and pytest.approx(rate, rel=0.1))


def test_a_trend_over_a_constant_that_the_file_leaves_open(tmp_path):
    path = tmp_path / "open.sm"
    path.write_text(OPEN_QUEUE.source.replace("x : int;", "x : int init 1;") + "const int N;")
    report = variance(path, "P=? [ x>0 U x=N ]", method="direct", over={"N": range(10, 41, 10)})
    assert (report[0].growth.law, report[0].growth.rate) == ("exponential", pytest.approx(2, 1e-3))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"rule": lambda s, a: a != (4,) or s != (5,)}, RefusalError, r"from \(5\) to \(4\)"),
        (
            {"importance": "queue = 3 ? 0 : 1"},
            RefusalError,
            r"forbids the move from \(2\) to \(3\)",
        ),
        ({"rule": lambda s, a: 3 - s[0] or 1}, InputError, r"-1 for the move from \(4\) to \(3\)"),
        ({"rule": lambda s, a: nan}, InputError, r"nan for the move from \(0\) to \(1\)"),
        ({"importance": lambda s: None}, InputError, r"None in the state \(0\)"),
        ({"importance": "5 - queue"}, InputError, r"negative in the state \(queue=6\)"),
        ({"importance": "2*x"}, InputError, "the counts are queue"),
        ({"importance": "queue > 1"}, InputError, "must be a number"),
        ({}, InputError, "either rule or importance"),
        ({"rule": swap, "parameter": 2}, InputError, "this rule has none"),
        ({"rule": 3}, InputError, "must be a function"),
    ],
)
def test_a_bad_rule_is_refused_with_its_place(options, error, message):
    with pytest.raises(error, match=message):
        run(QUEUE, "overflow", **options)


def test_a_move_that_cannot_lead_to_the_target_may_be_forbidden():
    asked = "P=? [ F phase=4 ]"
    found = run(RETRIES, asked, importance=lambda s: 0 if s.phase == 2 else 2.0**s.lost)
    assert_estimates(found, solve(RETRIES, asked)[0].decimal, 0.012)


def test_an_exception_reaches_the_user_with_its_state():
    with pytest.raises(ZeroDivisionError) as caught:
        exact(QUEUE, "overflow", importance=lambda state: abs(1 / (state[0] - 5)))
    assert caught.value.__notes__ == ["raised by the importance function in the state (5)"]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,2,2\n99,100,2", r"row 3: unknown state \(99\)"),
        ("1,up,2", "row 2: unknown state 'up'"),
        ("1,3,2", r"row 2: there is no move from \(1\) to \(3\)"),
        ("1,2,2\n1,2,3", "row 3: has a second number"),
        ("1,2,", "row 2: the factor '' is no number"),
        ("1,2,-2", r"row 2: gives -2.0 for the move from \(1\) to \(2\)"),
        ("1,2,2,5", "row 2: has more cells"),
        ("", "has no rows"),
    ],
)
def test_a_mistake_in_a_table_names_its_row(tmp_path, rows, message):
    (path := tmp_path / "rule.csv").write_text(f"state,next,factor\n{rows}\n")
    with pytest.raises(InputError, match=message):
        exact(QUEUE, "overflow", rule=path)


def test_an_importance_table_must_be_whole(tmp_path):
    rows = [f"{n};{2**n - 1},0" for n in range(13)]
    (path := tmp_path / "h.csv").write_text("\n".join(["state;importance", *rows]))
    assert exact(WALK, importance=str(path)).relative_variance < 1e-25
    path.write_text("\n".join(["state;importance", *rows[:-1]]))
    with pytest.raises(InputError, match="has no importance in the state 12"):
        exact(WALK, importance=path)


def test_workers_and_checkpoints_keep_to_one_rule(tmp_path):
    def drawn(samples, factor=2, **how):
        def rule(state, after):
            with lock:  # which cannot be pickled
                return bias(state, after, factor)

        how |= {"method": "custom", "options": {"rule": rule}, "samples": samples, "seed": 1}
        return untimed(simulate(QUEUE, "overflow", **how))

    lock, path = threading.Lock(), tmp_path / "run.json"
    with ThreadPoolExecutor(2) as executor:
        whole = drawn(90_000, executor=executor)
    drawn(40_000, checkpoint=path)
    assert drawn(90_000, checkpoint=path) == whole
    with pytest.raises(InputError, match="was made with options rule="):
        drawn(90_000, factor=2.1, checkpoint=path)


def test_a_rule_that_is_far_too_strong_is_not_trusted():
    options = {"rule": bias, "parameter": 1e4, "exact-variance": False}
    (found,) = simulate(QUEUE, "overflow", method="custom", options=options, samples=10**4, seed=1)
    assert found.value < 0.5 * solve(QUEUE, "overflow")[0].value
    assert not found.trusted


@pytest.mark.slow
def test_compare_adds_a_row_for_the_rule():
    report = compare(WALK, options={"importance": "pow(2, state)"}, samples=20_000, seed=1)
    assert [row.verdict for row in report if row.method == "custom"] == ["pass"]


def test_the_assertions_fail_with_the_reason():
    found = assert_efficient(QUEUE, "overflow", at_most=2, rule=bias, parameter=2)
    assert found.value == assert_finite_variance(QUEUE, "overflow", method="swap").value
    with pytest.raises(AssertionError, match=r"(?s)above 0.1.*moves that carry it"):
        assert_efficient(QUEUE, "overflow", at_most=0.1, rule=bias, parameter=2)
    with pytest.raises(AssertionError, match=r"(?s)is infinite.*the cycle"):
        assert_finite_variance(QUEUE, "overflow", rule=bias, parameter=20)


@pytest.mark.parametrize(
    ("factor", "scale", "samples", "verdict", "why"),
    [
        (2, 1, 10**4, "pass", "errors agree"),
        (2, 0.3, 10**4, "fail", "the true error is 3.3 times"),
        (2, 3, 10**4, "inconclusive", "wider"),
        (2, 1, "", "inconclusive", "`samples`"),
        (20, 1, 10**4, "fail", "infinite"),
    ],
)
def test_check_holds_error_bars_against_the_exact_variance(factor, scale, samples, verdict, why):
    good = exact(QUEUE, "overflow", rule=bias, parameter=2)
    error = scale * good.value * sqrt(good.relative_variance / 10**4)
    row = {"case": QUEUE, "quantity": "overflow", "estimate": good.value, "std_error": error}
    assert check([row]).passed
    report = check([row | {"samples": samples}], options={"rule": bias, "parameter": factor})
    assert report.verdict == verdict
    assert why in report[0].reason


def test_the_command_line_takes_an_expression_and_a_range():
    line = "variance dt-mm1 -q overflow --method custom --over capacity=5:20:5 --set"
    done = CliRunner().invoke(main, [*line.split(), "importance=pow(1.1, queue)"])
    assert (done.exit_code, "by a fit" in done.output) == (0, True)
