"""Compiled parts must do what their Python does, however named tuples reach them."""

import sys
from typing import NamedTuple

import numpy as np

from rarely.models.runtime.compiled import inner_kernel, kernel, part_kernel


class Counts(NamedTuple):
    seen: np.ndarray
    lost: np.ndarray


class System(NamedTuple):
    is_open: bool
    counts: Counts
    rate: float


@inner_kernel
def _count(counts, step=1):
    counts.seen[0] += step
    return counts.seen[0] - counts.lost[0]


@part_kernel
def _count_both(first, second):
    """The same tuple may come twice, and an argument may be assigned to."""
    total = 0
    for _ in range(3):
        total = 10 * total + _count(first, step=2) + second.seen[0]
        first, second = second, first
    return total


@part_kernel
def _weigh(system, other):
    _, counts, rate = system
    return (_count_both(system.counts, other) + _count(counts)) * rate * system.is_open


@kernel
def _run(rng, system, other):
    latest, total = system, rng.random()
    for _ in range(2):
        before = latest
        latest = System(True, Counts(other.lost, np.ones(1, np.int64)), before.rate + 1)
        total += _weigh(before, other) + _weigh(latest, latest.counts) + _weigh(system, other)
    return total, system.counts


def arguments():
    first, second = (Counts(np.array([n]), np.array([n + 2])) for n in (1, 5))
    return np.random.default_rng(1), System(True, first, 0.5), second


def test_parts_give_what_python_gives_and_keep_no_reference():
    compiled, interpreted = arguments(), arguments()
    seen = compiled[1].counts.seen
    references = sys.getrefcount(seen)
    assert _run(*compiled)[0] == getattr(_run, "py_func", _run)(*interpreted)[0]
    assert sys.getrefcount(seen) == references
    assert seen[0] == interpreted[1].counts.seen[0] > 1
