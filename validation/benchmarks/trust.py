"""How often `trusted` is wrong, over a grid of good and bad rules with known values."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from math import exp

import numpy as np

from rarely.analytic.request import Request
from rarely.models.kinds.markovian import Markovian
from rarely.models.kinds.queues import Queue, QueueNetwork
from rarely.models.kinds.repairable import RepairableSystem
from rarely.reference.sampling.sampler import SetUp
from rarely.validation.benchmarks.markov import tandem
from rarely.validation.benchmarks.measuring import Measurement, case
from rarely.validation.methods import candidates
from rarely.validation.methods.audit import Audited
from rarely.validation.methods.method import EXACT_VARIANCE
from rarely.validation.methods.solving import solve_model

_WRONG = 4
"""Standard errors."""
_SOUND = 0.05
"""A run is sound if its true relative error, from the exact variance, is at most this."""

Trial = tuple[Markovian, str, str, dict[str, object]]


def grid() -> Iterator[Trial]:
    first, second = case("heegaard-model-1", Queue), case("heegaard-model-2", Queue)
    for bias in (1.5, 2.5, 4, 5.5, 6.9, 8, 9, 11, 13, 20, 50, 1000):
        yield first, "overflow", "bias", {"bias": bias}
    for bias in (4, 6.9, 13, 1000):
        yield first, "loss", "bias", {"bias": bias}
        yield first, "overflow", "bias", {"bias": bias, "conditional-return": True}
    for bias in (1.15, 1.3, 1.44, 1.52, 1.6, 2, 4):
        yield second, "overflow", "bias", {"bias": bias}
    for rule in ("drift", 2, 3.3, 5, 6.7, 12):
        yield case("heegaard-shared-buffer", QueueNetwork), "overflow", "bias", {"bias": rule}
    tandems = [
        case("tandem-30", QueueNetwork),
        case("tandem-100", QueueNetwork),
        tandem(0.3, [0.35, 0.35], 25),
    ]
    for model in [*tandems, tandem(0.1, [0.7, 0.2], 30), tandem(0.1, [0.45, 0.45], 12)]:
        for method in ("swap", "sois1", "sois2", "time-reversal", "subsolution", "cross-entropy"):
            yield model, "overflow", method, {}
    # One failure of the first type is as bad as three of the second, and far more likely.
    parts = [("single", 1, "1e-6"), ("triple", 3, "1e-3"), ("pair", 2, "1e-4")]
    unbalanced = RepairableSystem(
        components=[
            {"name": n, "count": c, "failure_rate": f, "repair_rate": 1} for n, c, f in parts
        ],
        cut_sets=[{"single": 1}, {"triple": 3}, {"pair": 2}],
    )
    for method in ("simple-failure", "balanced-failure", "failure-distance"):
        for share in (0.1, 0.5, 0.9, 0.9999):
            yield unbalanced, "unavailability", method, {"p": share}
    for method in ("splitting", "restart"):
        for options in ({}, {"bias": 2}, {"bias": 20}, {"thresholds": "3,6", "splits": 20}):
            yield first, "overflow", method, dict[str, object](options)


@dataclass(frozen=True)
class Outcome:
    is_sound: bool
    is_wrong: bool
    trusted: tuple[bool, bool]
    """From the samples alone, and with the exact variance."""


def outcomes(trial: Trial, sizes: Sequence[int], seeds: int) -> Iterator[Outcome]:
    """Each seed's run is read at each of the sizes."""
    model, text, name, options = trial
    quantities, (method,) = model.quantities(text), candidates("simulate", name, model)
    truth = float(Decimal(solve_model(model, quantities, "auto", Request())[0].decimal).ln())
    settings = method.settings(options)
    del settings[EXACT_VARIANCE]
    (sampler,) = method.load()(model, quantities, SetUp(0), **settings)
    audited = Audited(model, sampler)
    for seed in range(1, seeds + 1):
        rng, tally = np.random.default_rng(seed), None
        for size, before in zip(sizes, [0, *sizes], strict=False):
            more = sampler.run(rng, size - before, None)
            tally = sampler.merge(tally, more) if tally else more
            readings = (sampler.read(tally)[0], audited.read(tally)[0])
            alone, both = (not (reading.shortfalls or reading.doubts) for reading in readings)
            reading = readings[1]
            error = abs(reading.mean - exp(truth - reading.log_scale))
            # Only hit-or-miss estimates lack an exact variance, and their own is reliable.
            own = reading.relative_error**2 * size
            variance = reading.diagnostics.get("exact_relative_variance", own)
            is_wrong = error > _WRONG * reading.std_error
            yield Outcome(variance <= _SOUND**2 * size, is_wrong, (alone, both))


def trust_rates(sizes: Sequence[int], seeds: int) -> Iterator[Measurement]:
    runs = [outcome for trial in grid() for outcome in outcomes(trial, sizes, seeds)]
    sound, wrong = (sum(getattr(run, what) for run in runs) for what in ("is_sound", "is_wrong"))
    for k, way in enumerate(("from the samples alone", "with the exact variance")):
        fooled = sum(run.is_wrong and run.trusted[k] for run in runs)
        doubted = sum(run.is_sound and not run.trusted[k] for run in runs)
        detail = f"{fooled} of {len(runs)} runs, of which {wrong} were wrong"
        yield Measurement(
            f"trusted yet wrong, {way}", 100 * fooled / len(runs), "%", detail, at_most=1
        )
        detail = f"{doubted} of {sound} sound runs"
        yield Measurement(
            f"sound yet distrusted, {way}", 100 * doubted / sound, "%", detail, at_most=10
        )
