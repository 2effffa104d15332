import gc
import json
import os
import signal
import subprocess
import sys
from itertools import count

import numpy as np
import pytest

from rarely import InputError, simulate
from rarely.models.quantity import Quantity
from rarely.models.runtime.compiled import wall_clock
from rarely.reference.driver import loop
from rarely.reference.driver.estimates import to_estimate
from rarely.reference.sampling.sampler import Reading
from rarely.validation.methods import METHODS
from support.checks import assert_close, untimed
from support.markov_models import PLANT, TANDEM
from support.networks import REROUTED, TANGLED
from support.static import FORKED

BLOCKING = Quantity("blocking", "c0")
SIMULATORS = [m.name for m in METHODS if m.role == "estimate" and not m.obstacle(TANGLED, BLOCKING)]
each_simulator = pytest.mark.parametrize("method", SIMULATORS)


@each_simulator
@pytest.mark.parametrize("aim", ["samples", "rel_error"])
def test_any_number_of_workers_gives_the_same_bits(method, aim):
    is_cheap = method in ("direct", "inverse-convolution")
    samples, rel_error = (1_300_001, 0.004) if is_cheap else (12_001, 0.02)
    target = {"samples": samples} if aim == "samples" else {"rel_error": rel_error}
    asked = ["blocking:c0", "blocking:c1"]
    one, *more = (
        untimed(simulate(TANGLED, asked, method=method, seed=5, workers=workers, **target))
        for workers in (1, 2, 5)
    )
    assert more == [one, one]
    assert one[0].samples == target.get("samples", one[0].samples)


@each_simulator
def test_a_fresh_seed_is_reported_and_repeats_the_run(method):
    first = simulate(TANGLED, method=method, samples=5000)
    again, other = (
        simulate(TANGLED, method=method, samples=5000, seed=first.seed + step) for step in (0, 1)
    )
    assert untimed(first) == untimed(again) != untimed(other)


def test_a_class_gets_the_same_estimate_alone_as_among_others():
    together = simulate(TANGLED, samples=20_000, seed=1)["blocking:c3"]
    assert simulate(TANGLED, "blocking:c3", samples=20_000, seed=1)[0].value == together.value


@each_simulator
@pytest.mark.parametrize("samples", [1, 2, 3, 10, 4097])
def test_tiny_runs_are_exact_in_size_and_never_overconfident(method, samples):
    for estimate in simulate(TANGLED, method=method, samples=samples, seed=1):
        assert (estimate.samples, estimate.stopped) == (samples, "samples")
        assert estimate.std_error > 0
        assert 0 <= estimate.interval[0] <= estimate.value <= estimate.interval[1] <= 1
        assert samples > 10 or not estimate.trusted


@each_simulator
def test_the_time_limit_returns_what_was_gathered(method, monkeypatch):
    """Each look at the clock, after the set-up, takes ten seconds more."""
    looks = count(1)
    monkeypatch.setattr(loop, "wall_clock", lambda: wall_clock() + 10 * next(looks))
    estimate = simulate(TANGLED, "blocking:c0", method=method, rel_error=1e-9, max_seconds=60)[0]
    assert estimate.stopped == "max-seconds"
    assert estimate.samples > 0
    assert "time limit" in estimate.warnings[-1]


def test_a_time_limit_that_passes_during_set_up_claims_nothing():
    estimate = simulate(TANGLED, max_seconds=1e-12)[0]
    assert (estimate.samples, estimate.interval, estimate.trusted) == (0, (0, 1), False)


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_returns_something_for_every_quantity(workers):
    shares = []

    def interrupt(activity, share):
        if activity == "inverse-convolution":
            shares.append(share)
            if len(shares) == 30:
                signal.raise_signal(signal.SIGINT)

    report = simulate(TANGLED, samples=10**10, seed=1, workers=workers, progress=interrupt)
    assert [(e.stopped, e.samples > 0) for e in report] == [("interrupted", True)] * 5
    assert shares == sorted(shares)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_second_ctrl_c_is_not_held_back():
    def insist(*_):
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        simulate(TANGLED, progress=insist)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "model", "samples"),
    [
        ("direct", TANGLED, 26000),
        ("direct", REROUTED, 26000),
        ("inverse-convolution", TANGLED, 26000),
        ("gibbs", TANGLED, 500),
        pytest.param("composite", TANGLED, 5000, marks=pytest.mark.campaign),
        pytest.param("inverse-convolution", FORKED, 5000, marks=pytest.mark.campaign),
        pytest.param("replay", REROUTED, 20, marks=pytest.mark.campaign),
        pytest.param("adaptive-biasing", REROUTED, 5000, marks=pytest.mark.campaign),
        pytest.param("redistribution", PLANT, 200, marks=pytest.mark.campaign),
        ("failure-distance", PLANT, 500),
        ("time-reversal", TANDEM, 500),
    ],
    ids=lambda value: getattr(value, "kind", None),
)
def test_interpreted_kernels_draw_the_same_path(method, model, samples, tmp_path):
    path = tmp_path / "model.json"
    path.write_text(model.to_json())
    command = ["simulate", str(path), f"--method={method}", f"--samples={samples}", "--seed=3"]
    interpreted = subprocess.run(
        [sys.executable, "-m", "rarely", *command, "--json"],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        check=True,
    )
    compiled = simulate(model, method=method, samples=samples, seed=3)
    for slow, fast in zip(json.loads(interpreted.stdout)["results"], compiled, strict=True):
        assert fast.value > 0
        assert_close(slow["value"], fast.value)
        assert_close(slow["std_error"], fast.std_error)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"samples": 0}, "samples: must be at least 1"),
        ({"samples": 10, "rel_error": 0.1}, "not both"),
        ({"rel_error": float("nan")}, "rel_error: must be a finite"),
        ({"rel_error": 5}, "0.01 is 1%"),
        ({"max_seconds": 0}, "max_seconds: must be above 0"),
        ({"seed": -1}, "seed: must be at least 0"),
        ({"workers": 0}, "workers: must be at least 1"),
        ({"method": "drect"}, "did you mean 'direct'"),
        ({"method": "elimination"}, "a method of `solve`"),
        ({"method": "direct", "options": {"allocation": "equal"}}, "unknown option 'allocation'"),
        ({"method": "inverse-convolution", "options": {"allocation": "any"}}, "unknown value"),
        ({"options": {"allocation": "equal"}}, 'choose its method with method="inverse-conv'),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        simulate(TANGLED, **arguments)


@pytest.mark.parametrize(("freedom", "quantile"), [(float("inf"), 1.959964), (5, 2.570582)])
def test_an_interval_has_95_percent(freedom, quantile):
    reading = Reading(0.5, 0.01, degrees_of_freedom=freedom)
    estimate = to_estimate(Quantity("loss"), "direct", reading, 100, 1.0, "samples")
    assert estimate.interval == pytest.approx((0.5 - quantile / 100, 0.5 + quantile / 100))


def test_a_long_run_leaves_no_generators_behind():
    def generators():
        return sum(isinstance(each, np.random.Generator) for each in gc.get_objects())

    simulate(TANGLED, method="direct", samples=10**5, seed=1)
    before = generators()
    simulate(TANGLED, method="direct", samples=10**7, seed=1)
    assert generators() <= before + 2
