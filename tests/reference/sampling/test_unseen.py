"""Parts of the answer that no sample has seen are covered by the rule, or else distrusted."""

from dataclasses import replace
from math import inf

import pytest
from scipy.stats import binom

from rarely import VideoMultiplexer, simulate, solve
from rarely.reference.cells import methods
from rarely.reference.cells.timed_subject import timed_subject
from rarely.reference.loss.network_arrays import Packed
from rarely.reference.sampling.sampler import Part, Reading
from rarely.reference.sampling.unseen import guarded
from rarely.reference.video.fluid_queue import Traces
from rarely.reference.video.twist import find_twists
from support.cells import general
from support.checks import assert_estimates
from support.networks import calls, network

SELDOM_LONG = general("0.5", {1: 0.999999999, 1000: 1e-9}, 12)


@pytest.mark.parametrize(
    ("parts", "is_trusted"),
    [
        ([], True),
        ([(0.009, 0)], True),
        ([(0.011, 0)], False),
        ([(0.006, 0), (0.006, 0.5)], False),
        ([(0.039, 16)], True),
        ([(0.041, 16)], False),
        ([(inf, 49)], False),
        ([(inf, 50)], True),
    ],
)
def test_the_error_bar_must_cover_what_seldom_parts_add_to_it(parts, is_trusted):
    reading = guarded(Reading(1, 0.01, parts=[Part("a storm", *part) for part in parts]))
    assert reading.checks == ("unseen parts",)
    assert reading.shortfalls == ("hardly seen, yet could move the value: a storm",) * (
        not is_trusted
    )


def test_a_check_that_cannot_run_is_not_counted():
    reading = guarded(Reading(0, 1, interval=(0, 2), parts=[]))
    assert not reading.checks
    assert reading.checks_not_run[0].startswith("unseen parts: ")


@pytest.mark.parametrize(
    "model",
    [
        SELDOM_LONG,
        general("0.3", {1: 0.9999999, 25: 1e-7}, 14),
        general("0.4", {0.5: 0.5, 2: 0.4999899, 12: 1e-5, 300: 1e-7}, 20),
        general("0.02", 1, 5),
        general({0: 1e-4, 1: 0.9999}, "30", 6),
        pytest.param(
            general({1: 0.1, 3: 0.9}, {2: 0.999999, 9: 1e-6}, 7, servers=2), marks=pytest.mark.slow
        ),
    ],
    ids=["usual times", "one long time", "three scales", "light load", "batches", "two servers"],
)
def test_the_twist_covers_every_way_to_fill_a_buffer(model):
    how = {"method": "exponential-twist", "rel_error": 0.02, "seed": 1}
    for estimate in simulate(model, ["loss", "overflow"], **how):
        assert_estimates(estimate, solve(model, estimate.quantity)[0].value, most_error=0.023)


def test_a_bound_far_above_the_value_does_not_excuse_one_twist(monkeypatch):
    """Most runs this short never fill the buffer by usual times, and are 833 times too low."""

    def unmixed(queue, quantity):
        return replace(timed_subject(queue, quantity), twisted=None, is_mixed=False)

    monkeypatch.setitem(methods._SUBJECTS, type(SELDOM_LONG), unmixed)
    runs = [simulate(SELDOM_LONG, "overflow", samples=30_000, seed=n)[0] for n in range(6)]
    assert not any(run.trusted for run in runs)
    assert all(run.checks_not_run[0].startswith("bounded weights") for run in runs)
    low = [run for run in runs if run.value < 1e-8]
    assert low and all("cycles of the largest weight" in run.warnings[0] for run in low)


@pytest.mark.parametrize(
    ("model", "quantity", "method", "samples", "what"),
    [
        (SELDOM_LONG, "overflow", "dynamic", 30_000, "without any long service"),
        (general("0.5", {1: 1 - 1e-9, 900: 1e-9}, 20), "overflow", "resampling", 300, "time 900"),
        (general("0.5", {1: 1 - 1e-6, 300: 1e-6}, 8), "overflow", "direct", 500_000, "time 300"),
    ],
)
def test_other_methods_distrust_what_they_miss(model, quantity, method, samples, what):
    (estimate,) = simulate(model, quantity, method=method, samples=samples, seed=1)
    assert not estimate.trusted
    assert what in estimate.warnings[0]


def test_two_failures_that_have_each_been_seen_but_never_together():
    """Each holds half of the link, one part in 1,000 of the time."""
    failure = {"population": 1, "demand": 4, "service_rate": 0.1}
    model = network({"a": 8}, calls("a", 1.4), *[calls("a", 1e-4, **failure)] * 2)
    packed = Packed(model, model.default_quantities())
    assert packed.seldom(2 * 10**6) == []
    (part,) = packed.seldom(2 * 10**6, together=True)
    assert part == pytest.approx(("calls of 'c1' and 'c2' at once", 1e-6, 0.4 / 1.4002))


def test_the_loss_that_a_huge_frame_hides_from_the_twist_is_sized():
    """Without that frame, five of the eight sources must send at once."""
    frames = [10 * (k % 10 == 0) for k in range(2000)]
    frames[1] = 400
    sources = [{"frames": frames, "count": 8}]
    model = VideoMultiplexer(capacity=1, cells_per_frame=45, sources=sources)
    _, (part,) = find_twists(Traces.of(model), lambda: None)
    usual = sum(binom.pmf(k, 8, 0.1) * (10 * k - 45) for k in range(5, 9))
    assert usual < part.worth < 10 * usual


def test_a_run_goes_on_until_a_seldom_class_is_covered():
    model = network({"a": 6}, calls("a", 1), calls("a", "1e-5", demand=6, service_rate="1/20"))
    (estimate,) = simulate(model, "blocking:c0", method="direct", rel_error=0.5, seed=1)
    assert_estimates(estimate, solve(model, "blocking:c0")[0].value, most_error=0.1)
