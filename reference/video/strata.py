"""Stratified sampling of one moment, by the total load.

The thesis gives no strata (section A.4). Ours are ranges of the load that each hold the same share
of the mean excess over the link's rate, whose law is a convolution. A sample is one moment from
each stratum, drawn given its load. It scores the part of its excess that is lost, from 0 to 1.
"""

from math import floor, inf, log
from typing import NamedTuple

import numpy as np

from rarely.models.errors import RefusalError
from rarely.models.runtime.compiled import Floats, Integers, loop_kernel, part_kernel
from rarely.models.runtime.deadline import check_deadline
from rarely.reference.video.fluid_queue import Alignment, Traces, draw_moment, look_back
from rarely.reference.video.twist import chernoff, coarse_laws

_STRATA = 32
_MOST_OPERATIONS, _MOST_ENTRIES = 2 * 10**10, 2**26


class Strata(NamedTuple):
    by_size: Integers
    """The positions of each trace, smallest frame first."""
    firsts: Integers
    """By trace and size, where those of that size begin in `by_size`."""
    laws: Floats
    """By trace and size. They are tilted, which leaves the law given the sum as it is."""
    sums: Floats
    """Row k is the law of the load of the first k sources."""
    cumulative: Floats
    """By load, of the mean excess."""
    log_excess: float


def find_strata(traces: Traces) -> Strata:
    each, count = traces.each(), len(traces.trace)
    largest = np.array([sizes.max() for sizes in each])
    width, peak = int(largest.max()) + 1, int(largest[traces.trace].sum())
    if peak**2 / 2 > _MOST_OPERATIONS or (count + 1) * peak + 2 * len(each) * width > _MOST_ENTRIES:
        raise RefusalError(f"cannot convolve loads of up to {peak:,} cells; use exponential-twist")
    counts = np.array([np.bincount(sizes, minlength=width) for sizes in each])
    tilt, _ = chernoff(coarse_laws(traces, traces.sizes), traces.served)
    with np.errstate(divide="ignore", under="ignore"):
        logs = np.log(counts / counts.sum(axis=1)[:, None]) + tilt * np.arange(width)
        log_norms = np.logaddexp.reduce(logs, axis=1)
        laws, sums = np.exp(logs - log_norms[:, None]), np.zeros((count + 1, peak + 1))
        so_far = np.ones(1)
        sums[0, 0] = 1
        for k, trace in enumerate(traces.trace, 1):
            check_deadline()
            so_far = np.convolve(so_far, laws[trace, : largest[trace] + 1])
            sums[k, : len(so_far)] = so_far
        loads = np.arange(peak + 1)
        logs = np.log(so_far * np.maximum(loads - traces.served, 0)) - tilt * loads
        cumulative = np.cumsum(np.exp(logs - logs.max()))
    if not floor(traces.served) < peak or not cumulative[-1] > 0:
        raise RefusalError("finds no overload within the range of doubles")
    log_excess = logs.max() + log(cumulative[-1]) + log_norms[traces.trace].sum()
    firsts = np.cumsum(np.pad(counts, ((0, 0), (1, 0))), axis=1) + traces.bounds[:-1, None]
    orders = [np.argsort(s, kind="stable") + b for s, b in zip(each, traces.bounds, strict=False)]
    return Strata(
        np.concatenate(orders), firsts, laws, sums, cumulative / cumulative[-1], log_excess
    )


@part_kernel
def _draw_given_load(
    rng: np.random.Generator, traces: Traces, strata: Strata, at: Alignment, load: int
) -> None:
    """As in inverse convolution, from the last source to the first."""
    for source in range(len(at.order) - 1, -1, -1):
        trace, wanted, drawn = traces.trace[source], rng.random() * strata.sums[source + 1, load], 0
        for size in range(min(load + 1, strata.laws.shape[1])):
            weight = strata.laws[trace, size] * strata.sums[source, load - size]
            if weight:
                drawn, wanted = size, wanted - weight
                if wanted < 0:
                    break
        first, end = strata.firsts[trace, drawn], strata.firsts[trace, drawn + 1]
        at.position[source] = strata.by_size[first + int(rng.random() * (end - first))]
        load -= drawn


@loop_kernel
def sweeps(
    rng: np.random.Generator, traces: Traces, strata: Strata, at: Alignment, log_scores: Floats
) -> int:
    steps = 0
    for sample in range(len(log_scores)):
        load, lost = int(traces.served), 0.0
        for stratum in range(_STRATA):
            wanted = (stratum + rng.random()) / _STRATA
            while strata.cumulative[load] <= wanted and strata.cumulative[load] < 1:
                load += 1
            frame, interval = draw_moment(rng, traces, at)
            _draw_given_load(rng, traces, strata, at, load)
            rate, taken = look_back(traces, at, frame, interval)
            lost, steps = lost + rate / (load - traces.served), steps + taken + 10 * len(at.order)
        log_scores[sample] = strata.log_excess + log(lost / _STRATA) if lost else -inf
    return steps
