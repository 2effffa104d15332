"""Run every benchmark. The exit status is 1 if a target is missed."""

import os
import platform
import sys
from collections.abc import Iterator
from importlib.metadata import version
from importlib.util import find_spec

from rarely.validation.benchmarks import loss_networks
from rarely.validation.benchmarks.measuring import Measurement, process_seconds


def _start_up() -> Iterator[Measurement]:
    ours, numpy = process_seconds("-m", "rarely", "--help"), process_seconds("-c", "import numpy")
    detail = f"{ours:.3f} s against {numpy:.3f} s"
    yield Measurement("rarely --help, over import numpy", ours / numpy, "times", detail, at_most=2)


def _measurements() -> Iterator[Measurement]:
    yield from _start_up()
    yield from loss_networks.exact_against_peer("heegaard-1")
    yield from loss_networks.exact_against_peer("heegaard-3.1")
    yield from loss_networks.estimates_against_direct()
    yield from loss_networks.large_network()


def main() -> int:
    if not find_spec("line_solver"):
        print("the benchmarks need the peers extra: pip install '.[peers]'", file=sys.stderr)
        return 2
    packages = ", ".join(f"{n} {version(n)}" for n in ("rarely", "numpy", "numba", "line-solver"))
    print(f"{platform.machine()}, {os.cpu_count()} cores; Python {platform.python_version()}")
    print(packages)
    missed = False
    for measurement in _measurements():
        print(measurement, flush=True)
        missed |= not measurement.met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
