"""The exponential twist of one moment, by the cells sent in a window before it.

A loss at some moment needs a window, ending then, in which the sources sent a bufferful more than
the link served. Each window has its twist, and they are mixed by their Chernoff bounds. A loss also
needs an overload at the moment itself; the twist for that, window 0, keeps all weights bounded.
"""

from collections.abc import Iterator, Sequence
from math import exp, inf, log
from typing import NamedTuple

import numpy as np

from rarely.models.errors import RefusalError
from rarely.models.runtime.compiled import Floats, Integers, inner_kernel, loop_kernel
from rarely.models.runtime.deadline import check_deadline
from rarely.reference.sampling.sampler import Part
from rarely.reference.video.fluid_queue import Alignment, Traces, draw_moment, look_back

_AGES = 4
"""A source that is not synchronised is twisted by the quarter of its frame that it has reached."""
_MOST_WINDOWS, _MOST_BYTES = 8, 2**29
_SAFE_SHARE, _NEGLIGIBLE = 0.2, 12
_CLASSES = 512
_OUTLYING, _PREFACTOR = 2e-3, 0.2
"""The share of values that may be outliers, and a usual chance over its Chernoff bound."""

Law = tuple[Floats, Floats, int]
"""Values, their log probabilities, and the number of sources."""


class Twists(NamedTuple):
    before: Floats
    """For each position, the cells in the earlier frames of its trace."""
    windows: Floats
    tilts: Floats
    shares: Floats
    cumulative: Floats
    """By twist, age and position."""
    log_norms: Floats
    """By twist, age and trace."""


@inner_kernel
def _sent(
    traces: Traces, before: Floats, trace: int, position: int, age: float, window: float
) -> float:
    """In the window that ends `age` into the frame. For a window of 0, the frame's size."""
    if window == 0:
        return float(traces.sizes[position])
    first, end = traces.bounds[trace], traces.bounds[trace + 1]
    start = position - first + age - window
    frames = int(np.floor(start))
    loops, then = frames // (end - first), first + frames % (end - first)
    earlier = before[then] + (start - frames) * traces.sizes[then]
    earlier += loops * (before[end - 1] + traces.sizes[end - 1])
    return float(before[position] + age * traces.sizes[position] - earlier)


@inner_kernel
def _age(traces: Traces, quarter: int) -> float:
    return 1.0 if traces.is_synchronised else (quarter + 0.5) / _AGES


@loop_kernel
def _fill_sent(traces: Traces, before: Floats, age: float, window: float, sent: Floats) -> None:
    for trace in range(len(traces.bounds) - 1):
        for position in range(traces.bounds[trace], traces.bounds[trace + 1]):
            sent[position] = _sent(traces, before, trace, position, age, window)


@loop_kernel
def twisted_moments(
    rng: np.random.Generator,
    traces: Traces,
    twists: Twists,
    at: Alignment,
    log_densities: Floats,
    log_scores: Floats,
) -> int:
    """The rate of loss at a moment, weighted. Returns the steps."""
    steps, ages = 0, twists.cumulative.shape[1]
    for sample in range(len(log_scores)):
        frame, interval = draw_moment(rng, traces, at)
        chosen, left = 0, rng.random() - twists.shares[0]
        while left >= 0 and chosen < len(log_densities) - 1:
            chosen += 1
            left -= twists.shares[chosen]
        for k in range(len(log_densities)):
            log_densities[k] = log(twists.shares[k])
        for place, source in enumerate(at.order):
            age = at.edges[interval + 1] - at.edges[place + 1] + (0 if place < interval else 1)
            trace, quarter, wanted = (
                traces.trace[source],
                min(int(age * ages), ages - 1),
                rng.random(),
            )
            low, high = traces.bounds[trace], traces.bounds[trace + 1] - 1
            while low < high:
                middle = (low + high) // 2
                is_below = wanted < twists.cumulative[chosen, quarter, middle]
                low, high = (low, middle) if is_below else (middle + 1, high)
            at.position[source] = low
            for k, window in enumerate(twists.windows):
                sent = _sent(traces, twists.before, trace, low, _age(traces, quarter), window)
                log_densities[k] += twists.tilts[k] * sent - twists.log_norms[k, quarter, trace]
        rate, taken = look_back(traces, at, frame, interval)
        largest, density = -inf, 0.0
        for each in log_densities:
            largest = max(largest, each)
        for each in log_densities:
            density += exp(each - largest)
        log_scores[sample] = log(rate / density) - largest if rate else -inf
        steps += taken + 10 * len(at.order)
    return steps


def coarse_laws(traces: Traces, values: Floats | Integers) -> list[Law]:
    """Of a value for each position, in some hundred classes for each trace."""
    laws = []
    for own, count in zip(
        np.split(values, traces.bounds[1:-1]), np.bincount(traces.trace), strict=True
    ):
        classes = ((own - own.min()) * (_CLASSES / max(float(np.ptp(own)), 1))).astype(np.int64)
        counts = np.bincount(classes)
        means = np.bincount(classes, own)[counts > 0] / counts[counts > 0]
        laws.append((means, np.log(counts[counts > 0] / len(own)), int(count)))
    return laws


def chernoff(laws: Sequence[Law], target: float) -> tuple[float, float]:
    """The tilt that moves the mean of the sum to `target`, and the log bound on getting there."""
    values = np.zeros((len(laws), max(len(law[0]) for law in laws)))
    log_shares, counts = np.full_like(values, -inf), np.array([law[2] for law in laws])
    for row, (own, logs, _) in enumerate(laws):
        values[row, : len(own)], log_shares[row, : len(own)] = own, logs

    def tilted(tilt: float) -> tuple[float, float]:
        logs = log_shares + tilt * values
        weights = np.exp(logs - (tops := logs.max(axis=1))[:, None])
        totals = weights.sum(axis=1)
        return counts @ ((weights * values).sum(axis=1) / totals), counts @ (tops + np.log(totals))

    if tilted(0)[0] >= target:
        return 0.0, 0.0
    low, high = 1e-15, 50.0
    for _ in range(16):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if tilted(middle)[0] < target else (low, middle)
    return low, tilted(low)[1] - low * target


def _windows(traces: Traces) -> Iterator[float]:
    """One past a multiple of 3 or 12, a window holds the most P or I frames, as a rule."""
    usual = [0.25, 0.5] * (not traces.is_synchronised) + [1, 2, 3, 4, 7, 10, 13, 16]
    usual += [12 * round(2 * 1.5**k) + 1 for k in range(40)]
    yield from (window for window in usual if window < traces.duration)
    yield traces.duration


def _without_outliers(traces: Traces, sent: Floats) -> list[Law] | None:
    """None if there are none. A few huge frames would make the twist too weak for the others."""
    usual = np.quantile(sent, 1 - _OUTLYING, method="higher")
    if sent.max() <= 2 * usual:
        return None
    return coarse_laws(traces, np.minimum(sent, usual))


def find_twists(traces: Traces) -> tuple[Twists, list[Part]]:
    """Also the loss without outliers, in cells a frame, and the share of samples that meet it."""
    before = np.concatenate([np.cumsum(sizes) - sizes for sizes in traces.each()]).astype(float)
    ages, sent = 1 if traces.is_synchronised else _AGES, np.empty(len(before))
    if (most := min(_MOST_BYTES // (ages * sent.nbytes) - 1, _MOST_WINDOWS)) < 1:
        raise RefusalError("needs over 512 MiB for the tables of these traces")
    found, usual = [], []
    for window in map(float, _windows(traces)):
        check_deadline()
        _fill_sent(traces, before, 1.0 if traces.is_synchronised else 0.5, window, sent)
        target = window * traces.served + traces.room
        tilt, bound = chernoff(coarse_laws(traces, sent), target)
        found.append((-bound, window, tilt))
        if laws := _without_outliers(traces, sent):
            steeper, lower = chernoff(laws, target)
            chance, seen = _PREFACTOR * exp(lower), _PREFACTOR * exp(min(lower - bound, 0))
            if steeper:
                usual.append(Part("loss without the largest frames", chance / steeper, seen))
    kept = [each for each in sorted(found)[:most] if each[0] <= min(found)[0] + _NEGLIGIBLE]
    costs, windows, tilts = np.array(kept).T
    # By the root of the bound, which is rough.
    shares = np.exp((costs[0] - costs) / 2)
    shares = np.append(_SAFE_SHARE, (1 - _SAFE_SHARE) * shares / shares.sum())
    windows = np.append(0, windows)
    tilts = np.append(chernoff(coarse_laws(traces, traces.sizes), traces.served)[0], tilts)
    cumulative = np.empty((len(windows), ages, len(sent)))
    log_norms = np.empty((len(windows), ages, len(traces.bounds) - 1))
    for k, quarter in np.ndindex(len(windows), ages):
        check_deadline()
        _fill_sent(traces, before, _age(traces, quarter), windows[k], sent)
        for trace, own in enumerate(map(slice, traces.bounds, traces.bounds[1:])):
            logs = tilts[k] * sent[own]
            sums = np.cumsum(np.exp(logs - logs.max()))
            cumulative[k, quarter, own] = sums / sums[-1]
            log_norms[k, quarter, trace] = logs.max() + log(sums[-1] / len(sums))
    worst = sorted(usual, key=lambda part: part.worth)[-1:]
    return Twists(before, windows, tilts, shares, cumulative, log_norms), worst
