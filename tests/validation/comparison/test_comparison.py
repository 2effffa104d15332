import signal
from dataclasses import replace
from decimal import Decimal

import pytest
from click.testing import CliRunner

from rarely import RefusalError, compare, simulate, solve, variance
from rarely.cli.commands import main
from rarely.reference.loss.static.free_network import FreeNetwork
from rarely.validation.comparison import gathering
from rarely.validation.verdicts import Figure, describe_gap, judge
from support.checks import assert_close
from support.networks import TANGLED, calls, erlang, network


def verdicts(report):
    return {(row.role, row.method): row.verdict for row in report}


def test_the_main_job():
    report = compare("heegaard-3.1", "blocking:23", samples=200_000, seed=1)
    assert verdicts(report) == {
        ("exact", "elimination"): None,
        ("estimate", "inverse-convolution"): "pass",
        ("estimate", "conditional-twist"): "pass",
        ("estimate", "gaussian"): "pass",
        ("estimate", "composite"): "pass",
        ("estimate", "single-twist"): "pass",
        ("estimate", "conditional"): "inconclusive",
        ("estimate", "gibbs"): "inconclusive",
        ("estimate", "rejection"): "inconclusive",
        ("estimate", "replay"): "pass",
        ("estimate", "direct"): "inconclusive",
        ("estimate", "adaptive-biasing"): "inconclusive",
        ("estimate", "dynamic-issc"): "inconclusive",
        ("estimate", "adaptive-issc"): "inconclusive",
        ("approximation", "link-sum"): None,
        ("approximation", "erlang-fixed-point"): None,
        ("published", "biased sampling"): "fail",
        ("published", "direct"): "fail",
        ("published", "link sum"): None,
    }
    assert report.verdict == "pass"
    gains = {row.method: row.sample_gain for row in report if row.role == "estimate"}
    assert gains["inverse-convolution"] > 100 * gains["composite"] > 10**6
    assert gains["rejection"] is None
    for shown in ("7.8767103464e-7", "2.70e-7 ± 1.86e-8", "differs: 28 standard errors low"):
        assert shown in str(report)


def test_a_likelihood_ratio_that_is_two_percent_wrong_fails_the_comparison(monkeypatch):
    honest = FreeNetwork.blocking_set

    def faulty(*arguments):
        found = honest(*arguments)
        return replace(found, log_probability=found.log_probability + 0.02)

    monkeypatch.setattr(FreeNetwork, "blocking_set", faulty)
    arguments = ["compare", "heegaard-1", "-qblocking:8", "--samples=50000", "--seed=1"]
    result = CliRunner().invoke(main, [*arguments, "--processes=1"])
    assert result.exit_code == 1
    assert "wrong: " in result.stdout


@pytest.mark.slow
def test_without_an_exact_value_the_best_estimate_judges_the_printed_figures(monkeypatch):
    # One A-cycle of this network takes seconds.
    quick = [method for method in gathering.METHODS if "a_cycles" not in method.code]
    monkeypatch.setattr(gathering, "METHODS", quick)
    report = compare("hsu-optical", "blocking:r11-c2", samples=60_000, max_seconds=1.5, seed=1)
    assert "no exact value" in report.notes[0]
    assert report.verdict == "pass"
    assert verdicts(report)["published", "adaptive ISSC"] == "fail"
    assert verdicts(report)["published", "direct"] == "inconclusive"


def test_gains_are_ratios_of_the_exact_variances():
    report = compare(TANGLED, "blocking:c3", samples=100_000, max_seconds=0.5, seed=1)
    rows = {row.method: row for row in report}
    plain = variance(TANGLED, "blocking:c3", method="rejection")[0].relative_variance
    for method in ("rejection", "conditional", "inverse-convolution"):
        row, exact = rows[method], variance(TANGLED, "blocking:c3", method=method)[0]
        assert_close(row.sample_gain, plain / exact.relative_variance, 0.1)
        costs = [each.cpu_seconds / each.samples for each in (rows["rejection"], row)]
        assert_close(row.cpu_gain, row.sample_gain * costs[0] / costs[1], 1e-9)


def test_no_answer_at_all_is_inconclusive():
    arguments = "compare heegaard-3.3 -q blocking:1 --samples 10 --max-seconds 0.3 --seed 1"
    assert CliRunner().invoke(main, arguments.split()).exit_code == 3


def test_values_below_the_doubles_are_compared_in_full():
    rows = verdicts(compare(erlang(0.5, 400), samples=5000, seed=1))
    assert rows["estimate", "inverse-convolution"] == "pass"


def test_methods_that_are_left_out_say_why():
    report = compare(TANGLED, "blocking:c0", samples=1000, seed=1)
    assert any("erlang-fixed-point needs Poisson" in note for note in report.notes)


def test_ctrl_c_keeps_the_rows_so_far():
    def interrupt(activity, share):
        if activity == "inverse-convolution" and share > 0:
            signal.raise_signal(signal.SIGINT)

    report = compare(TANGLED, "blocking:c0", samples=10**9, seed=1, progress=interrupt)
    assert [row.method for row in report] == ["elimination", "inverse-convolution"]
    assert "interrupted" in report.notes[-1]


@pytest.mark.parametrize(
    ("verb", "method"), [(solve, "elimination"), (simulate, "inverse-convolution")]
)
@pytest.mark.parametrize(
    ("change", "why"),
    [({"alternates": [["b"]]}, "fixed routes"), ({"priority": 1}, "one priority")],
)
def test_networks_without_a_product_form_are_refused_not_simplified(verb, method, change, why):
    with pytest.raises(RefusalError, match=why):
        verb(network({"a": 2, "b": 2}, calls("a", 1, **change), calls("a", 1)), method=method)


@pytest.mark.parametrize(
    ("value", "error", "verdict"),
    [
        ("1.049e-9", "1e-11", "pass"),
        ("1.060e-9", "1e-11", "fail"),
        ("0.940e-9", "1e-11", "fail"),
        ("1e-9", "2e-10", "inconclusive"),
        ("1e-6", "1e-8", "fail"),
        ("0", "0", "fail"),
        ("1e-9", "0", "pass"),
        (
            "0.53e-9",
            "0.75e-10",
            "inconclusive",
        ),  # 50 hits where 95 were due: rare, but not impossible
    ],
)
def test_verdicts(value, error, verdict):
    figure = Figure(Decimal(value), Decimal(error))
    assert judge(figure, Figure(Decimal("1e-9"))).verdict == verdict


def test_a_printed_figure_is_not_blamed_for_its_rounding():
    truth = Figure(Decimal("1.04e-9"))
    assert judge(Figure.printed("1.0e-9", "1e-13"), truth).verdict == "pass"
    assert judge(Figure.printed("1.00e-9", "1e-13"), truth).verdict == "fail"


def test_gaps_in_words():
    gaps = [describe_gap(Decimal(value), Decimal(1)).reason for value in ("1.003", "0.01", "3")]
    assert gaps == [
        f"approximation: {g}" for g in ("0.30% high", "100 times too low", "3.0 times too high")
    ]
