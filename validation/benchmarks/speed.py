"""Events a second beside other simulators and a C loop; growth; and the time to start."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import cycle
from math import prod
from pathlib import Path
from tempfile import TemporaryDirectory

from rarely.analytic.request import Request
from rarely.models.base import Model
from rarely.models.kinds.catalogue import read_model
from rarely.models.kinds.loss.network import LossNetwork
from rarely.models.kinds.loss.traffic import TrafficClass
from rarely.models.kinds.queues import Queue, QueueNetwork
from rarely.validation.benchmarks import c_loops
from rarely.validation.benchmarks.measuring import (
    Measurement,
    best_seconds,
    case,
    estimate,
    peak_bytes,
    process_seconds,
)
from rarely.validation.benchmarks.simulator_peers import run_ciw, run_line
from rarely.validation.methods.solving import solve_model

Runner = tuple[Callable[[int], object], int, float]
"""A simulator of a number of events, how many to time, and how many times faster ours should be."""

_EVENTS = {"C": 2 * 10**8, "Ciw": 10**5, "line-solver": 5 * 10**6}
_ROUNDS = 5
_WITH_WARM_UP = 1.2


def _race(name: str, ours: Runner, others: Mapping[str, Runner]) -> Iterator[Measurement]:
    """In turns, so that a slow spell of the machine falls on all."""
    runners = [ours, *others.values()]
    rounds = [
        [events / best_seconds(partial(run, events), 1) for run, events, _ in runners]
        for _ in range(_ROUNDS)
    ]
    our_rate, *rates = map(max, zip(*rounds, strict=True))
    for (label, (_, _, target)), rate in zip(others.items(), rates, strict=True):
        detail = f"{our_rate:.2g} events a second against {rate:.2g}"
        yield Measurement(f"{name}, over {label}", our_rate / rate, "times", detail, target)


def events_in_cycle(series: QueueNetwork) -> float:
    """A job brings an event for each node and one more, and finds all empty by Jackson's law."""
    rate = series.nodes[0].arrival_rate
    return (1 + len(series.nodes)) / float(prod(1 - rate / n.service_rate for n in series.nodes))


def _direct(model: Model, quantity: str, events_each: float) -> Callable[[int], object]:
    return lambda events: estimate(model, quantity, "direct", samples=int(events / events_each))


def event_rates() -> Iterator[Measurement]:
    queue, tandem = case("dt-mm1", Queue), case("tandem-30", QueueNetwork)
    for name, model, series, quantity, loop, (over_ciw, over_line) in (
        ("M/M/1/101", queue, queue.network, "loss", partial(c_loops.queue_loss, queue), (300, 10)),
        ("tandem-30", tandem, tandem, "overflow", partial(c_loops.tandem_overflow, tandem), (0, 0)),
    ):
        others: dict[str, Runner] = {
            "the C loop": (loop, _EVENTS["C"], 0.6),
            "Ciw": (partial(run_ciw, series), _EVENTS["Ciw"], over_ciw),
            "line-solver": (partial(run_line, series), _EVENTS["line-solver"], over_line),
        }
        ours = _direct(model, quantity, events_in_cycle(series))
        yield from _race(name, (ours, _EVENTS["C"], 1), others)
    yield from network_rates()


def nsfnet() -> LossNetwork:
    model = read_model(Path(__file__).with_name("nsfnet.toml"))
    assert isinstance(model, LossNetwork)
    return model


def network_rates() -> Iterator[Measurement]:
    """The C loop cannot take the variants, so they are held against it on their original."""
    thesis, backbone = case("heegaard-3.2", LossNetwork), nsfnet()
    unequal = [
        c.replace(arrival_rate=c.arrival_rate * pace, service_rate=pace)
        for c, pace in zip(thesis.classes, cycle([1, 2, 3]))
    ]
    finite = [c.replace(arrival_rate=c.arrival_rate / 20, population=20) for c in thesis.classes]
    busier = [
        c.replace(arrival_rate=c.arrival_rate * 100, alternate_reserve=5) for c in backbone.classes
    ]
    wide = LossNetwork(links=dict.fromkeys(backbone.links, 1300), classes=busier)
    for name, original, model, watched, target in (
        ("heegaard-3.2", thesis, thesis, "23", 0.5),
        (
            "heegaard-3.2 with three holding rates",
            thesis,
            thesis.replace(classes=unequal),
            "23",
            0.5,
        ),
        ("heegaard-3.2 with finite sources", thesis, thesis.replace(classes=finite), "23", 0),
        ("NSFNET with alternates", backbone, backbone, "1to14", 0.5),
        ("NSFNET with 1,300 units a link and reserves", backbone, wide, "1to14", 0.5),
    ):
        ours = _direct(model, f"blocking:{watched}", _WITH_WARM_UP)
        loop = partial(c_loops.network_blocking, original, watched)
        yield from _race(name, (ours, 10**7, 1), {"the C loop": (loop, 10**7, target)})


def _one_link(capacity: int, classes: int) -> LossNetwork:
    """At a load of 0.7."""
    traffic = [
        TrafficClass(
            name=k, arrival_rate=0.7 * capacity / classes / units, demand=units, route=["a"]
        )
        for k in range(classes)
        for units in [1 + k % 4]
    ]
    return LossNetwork(links={"a": capacity}, classes=traffic)


def growth() -> Iterator[Measurement]:
    def work(method: str, capacity: int = 200, classes: int = 8, samples: int = 1) -> object:
        model = _one_link(capacity, classes)
        if method == "solve":
            return solve_model(model, model.quantities("blocking:0"), "auto", Request())
        each = 4 * 10**6 if method == "direct" else 2 * 10**5
        return estimate(model, "blocking:0", method, samples=samples * each)

    for method in ("solve", "inverse-convolution", "direct"):
        usual = partial(work, method)
        seconds, peak = best_seconds(usual), peak_bytes(usual)
        sizes = {"capacity": 2000, "classes": 80} | ({} if method == "solve" else {"samples": 10})
        for key, size in sizes.items():
            larger = partial(usual, **{key: size})
            detail = f"from {seconds:.2g} s; memory {peak_bytes(larger) / peak:.2g} times "
            detail += f"{peak / 2**20:.2g} MiB"
            what = f"{method} on one link, at ten times the {key}"
            yield Measurement(what, best_seconds(larger, 1) / seconds, "times the time", detail)


def start_up() -> Iterator[Measurement]:
    for command in (
        "solve heegaard-3.1",
        "solve tandem-100",
        "simulate heegaard-1",
        "simulate tandem-100",
        "simulate dt-md1",
    ):
        seconds = process_seconds("-m", "rarely", *command.split())
        yield Measurement(f"rarely {command}, warm", seconds, "s", at_most=1.5)
    for command in (
        "heegaard-1",
        "heegaard-3.2 --method direct",
        "heegaard-3.2 --method replay",
        "heegaard-3.2 --method adaptive-biasing",
        "dt-mm1 --method direct",
        "tandem-100",
        "dt-md1",
        "dt-priority-70",
        "multicast-zipf",
        "video-synthetic-3",
        "lassila-red",
    ):
        with TemporaryDirectory() as empty:
            line = [sys.executable, "-m", "rarely", "simulate", *command.split(), "--samples=1"]
            times = []
            for _ in range(2):
                start, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": empty}
                subprocess.run(line, env=environment, check=True, capture_output=True)
                times.append(time.perf_counter() - start)
        yield Measurement(f"compiling for {command}", times[0] - times[1], "s", at_most=15)
