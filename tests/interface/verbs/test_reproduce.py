"""`reproduce`: its verdicts on the print, its record of our own values, and its page."""

import json
import re
from dataclasses import replace
from math import inf

import pytest
from click.testing import CliRunner

import rarely
from rarely.analytic.request import Request
from rarely.cli.commands import main
from rarely.models.runtime.effort import Effort
from rarely.validation.cases import packaged_cases
from rarely.validation.methods import METHODS
from rarely.validation.reproduction import biasing_and_splitting, coverage, experiments, running
from rarely.validation.reproduction.judging import agreement, has_moved
from rarely.validation.reproduction.printed_tables import PAPERS, Cell, Value, places_of
from rarely.validation.reproduction.solvers import Bench
from rarely.validation.verdicts import Figure
from support.checks import Z, assert_close

PLACES = [place for paper in PAPERS for place in places_of(paper)]


def run(*arguments):
    return CliRunner().invoke(main, ["reproduce", *map(str, arguments)], catch_exceptions=False)


@pytest.mark.parametrize(
    ("place", "entry", "value", "verdict"),
    [
        ("G.3", "blocking:23, biased", 7.8767103464e-7, "differs"),
        ("example 3.1", "", 7.9837947e-8, "agrees"),
        ("example 3.6", "best bias", 6.9047502, "differs"),
        ("3.5.3", "", 11.382321, "agrees"),
        ("F.9", "class 4, sum", 8.9871395428e-9, "differs"),
        ("E.4", "x 8, π/G", 1.4925e-2, "differs"),
    ],
)
def test_figures_that_were_computed_independently(place, entry, value, verdict):
    report = rarely.reproduce("heegaard", place)
    found = next(r for r in report if entry in r.entry)
    assert float(found.computed) == pytest.approx(
        value, rel=1e-4 if place == "E.4" else 1e-7, abs=0
    )
    assert (found.verdict, report.verdict) == (verdict, "pass")


@pytest.mark.parametrize(
    ("cell", "verdict"),
    [
        (Cell("", "7.88e-7", Value(7.8767e-7)), "agrees"),
        (Cell("", "7.87e-7", Value(7.8767e-7)), "agrees"),
        (Cell("", "7.86e-7", Value(7.8767e-7)), "differs"),
        (Cell("", "7.8e-7", Value(7.8767e-7)), "differs"),
        (Cell("", "1.04e-300", Value("1e-300"), "1e-302"), "agrees"),
        (Cell("", "1.06e-300", Value("1e-300"), "1e-302"), "differs"),
        (Cell("", "0.7", Value(1.0), "0.2"), "agrees"),
        (Cell("", "0.4", Value(1.0), "0.2"), "differs"),
        (Cell("", "1.9", Value(1.0, factor=2)), "agrees"),
        (Cell("", "2.1", Value(1.0, factor=2)), "differs"),
        (Cell("", "0.3", Value(inf)), "differs"),
        (Cell("", "1 2", "2 1"), "differs"),
        (Cell("", "1", Value(1.0), obstacle="another model"), "not-reproducible"),
    ],
)
def test_the_verdict_on_a_printed_figure(cell, verdict):
    assert agreement(cell)[0] == verdict


@pytest.mark.parametrize(
    ("ours", "record", "moved"),
    [
        (Value("1.0000000001e-300"), ("1e-300", None), False),
        (Value("1.00000001e-300"), ("1e-300", None), True),
        (Value(0), ("1e-300", None), True),
        (Value(1.1e-9, 3e-11), ("1e-9", "5e-12"), False),
        (Value(1.2e-9, 3e-11), ("1e-9", "5e-12"), True),
        (Value(5e-9, 3e-11, distrust="few hits"), ("1e-9", "5e-12"), None),
    ],
)
def test_when_a_value_has_moved(ours, record, moved):
    assert has_moved(ours, record) is moved


def test_only_a_move_of_our_own_value_exits_1(monkeypatch):
    result = run("--place", "G.3", "--json")
    assert result.exit_code == 0
    assert "differs" in {r["verdict"] for r in json.loads(result.stdout)["results"]}
    source = "Heegaard (1998), table G.3"
    kept = running._record()[source]
    edited = {k: [v.replace("7.8767103", "7.8767104"), e] for k, (v, e) in kept.items()}
    monkeypatch.setattr(running, "_record", lambda: {source: edited})
    result = run("--place", "G.3")
    assert (result.exit_code, "2 of ours moved" in result.stdout) == (1, True)


def test_every_published_figure_has_its_place_and_every_place_a_record_or_a_reason():
    published = {each.source for case in packaged_cases().values() for each in case.published}
    assert published <= {place.source for place in PLACES}
    assert {place.source for place in PLACES if place.by} == running._record().keys()
    assert all(bool(place.by) != bool(place.reason) for place in PLACES)


def test_every_estimate_has_its_experiment_or_a_reason():
    run = {(e.case, q, e.printed_as) for e in experiments.experiments() for q in e.quantities}
    printed = {
        (name, each.quantity, each.method.partition(",")[0])
        for name, case in packaged_cases().items()
        for each in case.published
        if each.std_error
    }
    excused = {each for each in printed if experiments.why_not_rerun(each[0], each[2])}
    assert printed - run == excused
    assert {method for *_, method in run - printed} == {"plotted"}
    long = {e.command: set(e.quantities) for e in experiments.experiments() if e.is_long}
    assert long == {command: set(found) for command, found in experiments.recorded().items()}


def test_a_direct_baseline_is_run_again_or_its_row_says_why_not():
    report = rarely.reproduce("heegaard", ["G.1", "G.3"])
    made, left = (r for r in report if r.printed_std_error and r.entry.endswith(", direct"))
    ours = made.rerun
    assert (ours.method, ours.is_like_print, made.not_rerun) == ("direct", True, "")
    assert abs(float(ours.estimate) - float(made.computed)) < Z * float(ours.std_error) < 5e-5
    assert left.rerun is None and "not made: 75 million" in str(report)


def test_a_short_experiment_is_run_and_its_command_repeats_it():
    report = rarely.reproduce("devetsikiotis", "table 1", seed=1)
    found = next(r for r in report if r.rerun)
    ours = found.rerun
    assert (ours.samples, ours.trusted, ours.is_recorded) == (10_000, True, False)
    assert abs(float(ours.estimate) - 2.4554113e-7) < Z * float(ours.std_error) < 0.1 * 2.455e-7
    result = CliRunner().invoke(main, [*ours.command.split()[1:], "--seed", "1", "--json"])
    assert_close(json.loads(result.stdout)["results"][0]["value"], ours.estimate, 1e-3)
    assert f"{ours.estimate} ± {ours.std_error}" in str(report)


def test_a_long_experiment_comes_from_the_record_unless_the_form_is_full(monkeypatch):
    (each,) = [e for e in experiments.experiments() if e.case == "dt-geo-10"]
    monkeypatch.setattr(experiments, "experiments", lambda: [replace(each, is_long=True)])
    record = {each.command: {"loss": ["2.49e-7", "3e-9", ["heavy-tailed"]]}}
    monkeypatch.setattr(experiments, "recorded", lambda: record)
    asked = "dt-geo-10", "loss", "dynamic", Figure.printed("2.494e-7", "3.39e-9")
    quick, full = (
        experiments.rerun(Bench(is_full, Effort.read(seed=1), Request()), *asked)
        for is_full in (False, True)
    )
    assert quick.reason == "1.2 standard errors high; not trusted, yet like the print"
    assert (quick.is_recorded, full.is_recorded, full.trusted) == (True, False, True)


@pytest.mark.parametrize(
    ("ours", "is_like"), [(("1.1", "0.05"), True), (("1.3", "0.05"), False), (("1", "0.2"), False)]
)
def test_a_run_is_like_the_print_if_near_it_and_as_precise(ours, is_like):
    assert experiments.is_like(Figure.printed(*ours), Figure.printed("1", "0.05")) is is_like


def test_the_work_of_a_queue_is_that_of_the_general_solver():
    laws = {"arrival": 0.3, "service": 1}
    queue = rarely.Queue(
        capacity=7, **{k: {"law": "exponential", "rate": r} for k, r in laws.items()}
    )
    options = {"bias": 2, "thresholds": [3, 5], "splits": [4, 4]}
    (found,) = rarely.variance(queue, "overflow", method="splitting", options=options, scan=False)
    # The general solver also counts the arrival that begins a cycle.
    steps = found.expected_steps - 1
    assert_close(biasing_and_splitting.work(0.3, 7, 2, 2, 4), found.relative_variance * steps, 1e-9)


@pytest.mark.slow
def test_the_page_needs_no_other_file(tmp_path):
    page = tmp_path / "papers.html"
    assert run("--place", "G.3", "--place", "A.2", "--report", page).exit_code == 0
    text = page.read_text("utf-8")
    sources = re.findall(r'(?:src|href)="([^",]*)', text)
    assert sources == ["#pictures", *6 * ["data:image/svg+xml;base64"]]
    assert "28 standard errors low" in text and "films are not available" in text
    assert "--set targets=joint --samples 100000" in text
    assert "--force replaces it" in run("--place", "G.3", "--report", page).stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--paper", "hegaard"), "heegaard-1998"),
        (("--paper", "hsu", "--place", "G.3"), "unknown place"),
        (("--report", "papers.pdf"), ".html"),
    ],
)
def test_bad_input(arguments, words):
    result = run(*arguments)
    assert (result.exit_code, words in result.stderr) == (2, True)


@pytest.mark.slow
def test_coverage_is_measured_for_every_simulator_and_sees_a_narrow_interval(monkeypatch):
    pairings = coverage.pairings()
    assert [method for method, _ in pairings] == [m for m in METHODS if m.role == "estimate"]
    method, trial = next(pair for pair in pairings if pair[0].name == "rejection")
    bench = Bench(False, Effort(0.01, None, inf, 1, 1), Request())
    sound = coverage.measure(method, trial, bench, seeds=60)
    assert (sound.verdict, sound.moved) == ("agrees", False)

    def overconfident(*arguments, estimate=bench.estimate):
        found = estimate(*arguments)
        half = found.std_error / 2
        return replace(found, interval=(found.value - half, found.value + half))

    monkeypatch.setattr(bench, "estimate", overconfident)
    assert coverage.measure(method, trial, bench, seeds=60).moved


@pytest.mark.campaign
def test_the_full_form_matches_its_record():
    assert rarely.reproduce(full=True, seed=1).verdict == "pass"
