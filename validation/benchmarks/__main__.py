"""Run the named groups of benchmarks, or all. The exit status is 1 if a target is missed."""

import os
import platform
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib.metadata import version
from importlib.util import find_spec
from itertools import chain, product
from pathlib import Path

from rarely.validation.benchmarks import (
    cells,
    every_method,
    first_run,
    judge,
    loss_networks,
    markov,
    own_models,
    parallel,
    planning,
    queues,
    qvbs,
    rerouting,
    speed,
    static,
    trust,
)
from rarely.validation.benchmarks.measuring import Measurement, process_seconds
from rarely.validation.benchmarks.random_models.survey import whole_survey


def _start_up() -> Iterator[Measurement]:
    ours, numpy = process_seconds("-m", "rarely", "--help"), process_seconds("-c", "import numpy")
    detail = f"{ours:.3f} s against {numpy:.3f} s"
    yield Measurement("rarely --help, over import numpy", ours / numpy, "times", detail, at_most=2)


def _exact() -> Iterator[Measurement]:
    yield from loss_networks.exact_against_peer("heegaard-1")
    yield from loss_networks.exact_against_peer("heegaard-3.1")
    yield from markov.exact_against_storm("tandem-300")
    yield from markov.exact_against_storm("tandem-balanced-300")


def _loss_networks() -> Iterator[Measurement]:
    yield from loss_networks.estimates_against_direct()
    yield from loss_networks.large_network()


def _static() -> Iterator[Measurement]:
    yield from static.against_peer()
    yield from static.large_networks()
    yield from static.rankings()


def _rerouting() -> Iterator[Measurement]:
    for name, generator in product(("heegaard-3.1", "heegaard-3.2", "heegaard-3.3"), (23, 31)):
        yield from rerouting.against_direct(name, generator, 0.01, least_gain=20)
    for generator in (3, 7, 13):
        yield from rerouting.against_direct("heegaard-2.2", generator, 0.05, least_gain=1000)
    yield from rerouting.growth()


def _chains() -> Iterator[Measurement]:
    yield from markov.large_chains()
    yield from markov.estimates()


def _judge() -> Iterator[Measurement]:
    yield from judge.large_file()
    yield from judge.rates(faulty_seeds=100, sound_seeds=2000)
    yield from judge.pooling(trials=1000)


_GROUPS: dict[str, Callable[[], Iterator[Measurement]]] = {
    "events": speed.event_rates,
    "own-models": own_models.event_rates,
    "every-method": every_method.to_one_percent,
    "exact": _exact,
    "qvbs": qvbs.against_storm,
    "growth": speed.growth,
    "start-up": lambda: chain(_start_up(), speed.start_up(), first_run.main_job()),
    "parallel": parallel.two_workers,
    "loss-networks": _loss_networks,
    "static": _static,
    "rerouting": _rerouting,
    "random-networks": lambda: rerouting.random_networks(range(1000, 1400)),
    "chains": _chains,
    "queues": queues.ordinary_queues,
    "cells": lambda: chain(cells.against_direct(), cells.switches()),
    "video": cells.video,
    "planning": lambda: chain(planning.burst_path(), planning.searches()),
    "trust": lambda: trust.trust_rates(sizes=(1000, 10_000, 100_000), seeds=10),
    "random-models": whole_survey,
    "judge": _judge,
}


def _processor() -> str:
    with suppress(OSError):
        if named := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return named[1]
    return platform.processor() or platform.machine()


def main() -> int:
    chosen = sys.argv[1:] or list(_GROUPS)
    if not set(chosen) <= _GROUPS.keys():
        print(f"name any of these groups, or none for all: {', '.join(_GROUPS)}", file=sys.stderr)
        return 2
    if not (all(map(find_spec, ("ciw", "distributed", "line_solver", "stormpy")))):
        print("the benchmarks need two extras: pip install '.[cluster,peers]'", file=sys.stderr)
        return 2
    packages = ("rarely", "numpy", "numba", "ciw", "line-solver", "stormpy", "distributed")
    print(f"{_processor()}, {os.cpu_count()} cores; Python {platform.python_version()}")
    print(", ".join(f"{name} {version(name)}" for name in packages))
    missed = False
    for group in chosen:
        for measurement in _GROUPS[group]():
            print(measurement, flush=True)
            missed |= not measurement.met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
