"""The one loop that runs every simulator: chunks, seeds, workers, stopping and progress.

Chunk n of a sampler has its own child of the seed, and chunks are merged in order. It is steered
only by the chunks before the last power of two, which are merged before it starts. So a seed and
a stopping rule give the same bits for any number of workers, unless the clock stops the run.
"""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from hashlib import sha256
from math import inf
from typing import Any

import numpy as np

from rarely.models.compiled import cpu_clock, wall_clock
from rarely.models.effort import Effort
from rarely.models.progress import Progress
from rarely.models.results import Estimate, Stop
from rarely.reference.estimates import NO_SAMPLES, to_estimate
from rarely.reference.interruption import stop_reason
from rarely.reference.sampler import Sampler

Chunk = tuple[Any, int, float]
"""A tally, its samples and its CPU seconds."""


def _draw(
    sampler: Sampler[Any], seed: np.random.SeedSequence, samples: int, past: Any | None
) -> Chunk:
    start = cpu_clock()
    tally = sampler.run(np.random.Generator(np.random.PCG64(seed)), samples, past)
    return tally, samples, cpu_clock() - start


class Run:
    """One sampler on its way to its stopping rule."""

    def __init__(self, method: str, sampler: Sampler[Any], setup_seconds: float) -> None:
        self.method, self.sampler, self.cpu_seconds = method, sampler, setup_seconds
        self.issued = self.merged = self.samples = 0
        self.share = 0.0
        self.stopped: Stop | None = None
        self._tally: Any | None = None
        self._past: Any | None = None
        # Named streams: a sampler's draws do not depend on which others run beside it.
        name = "\n".join([method, *map(str, sampler.quantities)])
        self._stream = int.from_bytes(sha256(name.encode()).digest()[:8], "big")

    def next_chunk(self, effort: Effort) -> Callable[[], Chunk] | None:
        """None when there is nothing to start, for now or for good."""
        samples = self.sampler.chunk_size
        if effort.samples is not None:
            samples = min(samples, effort.samples - self.issued * samples)
        if self.stopped or samples <= 0:
            return None
        if self.issued.bit_count() == 1:
            if self.merged < self.issued:
                return None
            self._past = self._tally
        child = np.random.SeedSequence(effort.seed, spawn_key=(self._stream, self.issued))
        self.issued += 1
        return partial(_draw, self.sampler, child, samples, self._past)

    def merge(self, chunk: Chunk, effort: Effort) -> None:
        tally, samples, seconds = chunk
        start = cpu_clock()
        if not self.stopped:
            self._tally = self.sampler.merge(self._tally, tally) if self.merged else tally
            self.merged += 1
            self.samples += samples
            self._check(effort)
        self.cpu_seconds += seconds + cpu_clock() - start

    def _check(self, effort: Effort) -> None:
        if (drawn := self.sampler.drawn_before_giving_up(self._tally)) is not None:
            self.samples, self.stopped = drawn, "max-steps"
        elif effort.samples is not None:
            self.share = self.samples / effort.samples
            self.stopped = "samples" if self.samples >= effort.samples else None
        elif effort.rel_error is not None:
            readings = self.sampler.read(self._tally)
            worst = max(inf if r.shortfalls else r.relative_error for r in readings)
            self.share = (effort.rel_error / max(worst, effort.rel_error)) ** 2
            self.stopped = "rel-error" if worst <= effort.rel_error else None

    def estimates(self, cut_short: Stop) -> list[Estimate]:
        quantities = self.sampler.quantities
        readings = self.sampler.read(self._tally) if self.merged else [NO_SAMPLES] * len(quantities)
        stopped = self.stopped or cut_short
        return [
            to_estimate(quantity, self.method, reading, self.samples, self.cpu_seconds, stopped)
            for quantity, reading in zip(quantities, readings, strict=True)
        ]


def _next_turn(turns: deque[Run], effort: Effort) -> tuple[Run, Callable[[], Chunk]] | None:
    """Runs take turns, so that each has samples to show if the whole is cut short."""
    for _ in range(len(turns)):
        run = turns.popleft()
        if not run.stopped:
            turns.append(run)
        if chunk := run.next_chunk(effort):
            return run, chunk
    return None


def drive(
    runs: Sequence[Run],
    effort: Effort,
    start: float,
    progress: Progress,
    interrupted: threading.Event,
) -> list[Estimate]:
    """Run every sampler to its stopping rule, with the time counted from `start`.

    Chunks that have started are always finished.
    """
    turns, workers = deque(runs), effort.workers
    pending: deque[tuple[Run, Callable[[], Chunk]]] = deque()
    activity = ", ".join(dict.fromkeys(run.method for run in runs))
    compiled: set[str] = set()
    shares = spent = 0.0
    # With several workers one chunk waits, so that none is idle while a tally is merged.
    most_pending = workers + (workers > 1)
    with ThreadPoolExecutor(workers) as pool:
        while True:
            progress(activity, min(1, max(spent, shares / max(len(runs), 1))))
            while spent < 1 and not interrupted.is_set() and len(pending) < most_pending:
                if not (turn := _next_turn(turns, effort)):
                    break
                run, chunk = turn
                # A method's first chunks run in this thread, whose clock stops for compiling.
                here = workers == 1 or run.method not in compiled
                pending.append((run, chunk if here else pool.submit(chunk).result))
            if not pending:
                break
            run, result = pending.popleft()
            shares -= run.share
            run.merge(result(), effort)
            shares += run.share
            compiled.add(run.method)
            spent = (wall_clock() - start) / effort.max_seconds
    return [estimate for run in runs for estimate in run.estimates(stop_reason(interrupted))]
