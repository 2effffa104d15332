"""One sampler on its way to its stopping rule.

Chunk n has its own child of the seed, and chunks are merged in order. A steered sampler sees only
the chunks before the last power of two, which are merged before it starts. So a seed and a stopping
rule give the same bits wherever the chunks are drawn, unless the clock stops the run.
"""

import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from hashlib import sha256
from math import inf
from typing import Any, NamedTuple

import numpy as np

from rarely.models.results.values import Estimate, Stop
from rarely.models.runtime.compiled import cpu_clock, wall_clock
from rarely.models.runtime.deadline import CutShortError, watching
from rarely.models.runtime.effort import Effort
from rarely.reference.driver.estimates import no_samples, to_estimate
from rarely.reference.driver.prospects import GIVEN_UP, is_out_of_reach
from rarely.reference.sampling.sampler import Reading, Sampler
from rarely.reference.sampling.unseen import guarded

_EARLY_CHUNKS = 32
_UNUSUAL, _TELLING_SHARE = 5, 0.02
"""A dropped chunk matters if it took so many times the usual time, and this share of the run's."""


class _Reused(threading.local):
    """numba never frees a generator that was passed to a `loop_kernel`, so a thread keeps one."""

    def __init__(self) -> None:
        self.rng = np.random.Generator(np.random.PCG64(0))


_reused = _Reused()


class Chunk(NamedTuple):
    tally: Any
    """None if it was cut short."""
    samples: int
    cpu_seconds: float


class Order(NamedTuple):
    """For consecutive chunks of one sampler."""

    seed: int
    stream: int
    first: int
    sizes: list[int]
    past: Any | None
    most_seconds: float = inf

    def fill(self, sampler: Sampler[Any], check: Callable[[], None] = lambda: None) -> list[Chunk]:
        """The chunks up to the first that is cut short, by `check` or by the time allowed."""
        chunks: list[Chunk] = []
        end = wall_clock() + self.most_seconds

        def check_both() -> None:
            check()
            if wall_clock() >= end:
                raise CutShortError

        for number, samples in enumerate(self.sizes, self.first):
            start = cpu_clock()
            child = np.random.SeedSequence(self.seed, spawn_key=(self.stream, number))
            rng = _reused.rng
            np.random.Generator.__init__(rng, np.random.PCG64(child))
            try:
                check()
                with watching(check_both):
                    tally = sampler.run(rng, samples, self.past)
            except CutShortError:
                return [*chunks, Chunk(None, 0, cpu_clock() - start)]
            chunks.append(Chunk(tally, samples, cpu_clock() - start))
        return chunks


class Gathered(NamedTuple):
    """The chunks that have been merged."""

    chunks: int = 0
    samples: int = 0
    tally: Any | None = None
    past: Any | None = None
    """What steers the next chunks."""


class Run:
    def __init__(self, method: str, sampler: Sampler[Any], setup_seconds: float) -> None:
        self.method, self.sampler, self.cpu_seconds = method, sampler, setup_seconds
        self.gathered = self.resumable = Gathered()
        """The second leaves out a short last chunk, which a longer run would not have drawn."""
        self.share = 0.0
        self.stopped: Stop | None = None
        self.chunk_seconds = inf
        self.seconds_cut = 0.0
        """The longest that the next chunk has been drawn without ending."""
        self._drawn_seconds = self._dropped_seconds = 0.0
        self._drawn_chunks = 0
        self._readings: Sequence[Reading] = ()
        self._is_given_up = False
        self._ordered_chunks = self._ordered_samples = 0
        # Named streams: a sampler's draws do not depend on which others run beside it.
        name = "\n".join([method, *map(str, sampler.quantities)])
        self._stream = int.from_bytes(sha256(name.encode()).digest()[:8], "big")

    def resume(self, gathered: Gathered, cpu_seconds: float, effort: Effort) -> None:
        self.gathered = self.resumable = gathered
        self._ordered_chunks, self._ordered_samples = gathered.chunks, gathered.samples
        self.cpu_seconds += cpu_seconds
        self._drawn_seconds, self._drawn_chunks = cpu_seconds, gathered.chunks
        self._check(effort)

    @property
    def usual_seconds(self) -> float:
        """Of a whole chunk."""
        return self._drawn_seconds / max(self._drawn_chunks, 1)

    @property
    def seconds_booked(self) -> float:
        """Spent on drawing, or soon to be, for each of its quantities."""
        awaited = self._ordered_chunks - self.gathered.chunks
        spent = self._drawn_seconds + self._dropped_seconds
        return (spent + awaited * (self.usual_seconds or 1e-6)) / len(self.sampler.quantities)

    def _size_of(self, number: int) -> int:
        late = self.sampler.late_chunk_size
        return late if late and number >= _EARLY_CHUNKS else self.sampler.chunk_size

    def next_order(self, effort: Effort, most_chunks: int) -> Order | None:
        """None when there is nothing to start, for now or for good."""
        first = self._ordered_chunks
        size = self._size_of(first)
        if first < _EARLY_CHUNKS:
            most_chunks = min(most_chunks, _EARLY_CHUNKS - first)
        if self.sampler.is_steered:
            if first.bit_count() == 1:
                if self.gathered.chunks < first:
                    return None
                self.gathered = self.gathered._replace(past=self.gathered.tally)
            most_chunks = min(most_chunks, 2 ** first.bit_length() - first)
        samples = most_chunks * size
        if effort.samples is not None:
            samples = min(samples, effort.samples - self._ordered_samples)
        if self.stopped or samples <= 0:
            return None
        sizes = [min(size, samples - before) for before in range(0, samples, size)]
        self._ordered_chunks += len(sizes)
        self._ordered_samples += samples
        return Order(effort.seed, self._stream, first, sizes, self.gathered.past)

    def awaits(self, order: Order) -> bool:
        """False also for an order behind a chunk that was cut short."""
        return not self.stopped and order.first == self.gathered.chunks

    def take(self, order: Order, chunks: Sequence[Chunk], effort: Effort) -> None:
        if not self.awaits(order):
            self.cpu_seconds += sum(chunk.cpu_seconds for chunk in chunks)
            return
        for chunk in chunks:
            if chunk.tally is not None:
                self._merge(chunk, effort)
            elif not self.stopped:
                self._ordered_chunks, self._ordered_samples, *_ = self.gathered
                self.seconds_cut = max(self.seconds_cut, chunk.cpu_seconds)
                self._dropped_seconds += chunk.cpu_seconds
                self.cpu_seconds += chunk.cpu_seconds

    def _merge(self, chunk: Chunk, effort: Effort) -> None:
        start, (chunks, samples, tally, past) = cpu_clock(), self.gathered
        if not self.stopped:
            tally = self.sampler.merge(tally, chunk.tally) if chunks else chunk.tally
            self.gathered = Gathered(chunks + 1, samples + chunk.samples, tally, past)
            if chunk.samples == self._size_of(chunks):
                self.resumable = self.gathered
            self._check(effort)
        self.chunk_seconds, self.seconds_cut = chunk.cpu_seconds, 0.0
        seconds = chunk.cpu_seconds + cpu_clock() - start
        self.cpu_seconds += seconds
        self._drawn_seconds += seconds
        self._drawn_chunks += 1

    def _check(self, effort: Effort) -> None:
        _, samples, tally, _ = self.gathered
        if (drawn := self.sampler.drawn_before_giving_up(tally)) is not None:
            self.gathered, self.stopped = self.gathered._replace(samples=drawn), "max-steps"
        elif effort.samples is not None:
            self.share = min(1, samples / effort.samples)
            self.stopped = "samples" if samples >= effort.samples else None
        elif effort.rel_error is not None:
            self._readings = readings = list(map(guarded, self.sampler.read(tally)))
            worst = max(inf if r.shortfalls else r.relative_error for r in readings)
            self.share = (effort.rel_error / max(worst, effort.rel_error)) ** 2
            self.stopped = "rel-error" if worst <= effort.rel_error else None

    def give_up_if_hopeless(self, seconds_left: float) -> None:
        """`seconds_left` is the most CPU time that it could still get."""
        # A steered sampler may hit more often as it learns.
        if self._readings and seconds_left > 0 and not (self.stopped or self.sampler.is_steered):
            share = self._drawn_seconds / (self._drawn_seconds + seconds_left)
            if all(is_out_of_reach(reading, share) for reading in self._readings):
                self.stopped, self.share, self._is_given_up = "max-seconds", 1.0, True

    def _minding_the_cut(self, reading: Reading) -> Reading:
        """The clock is likeliest to stop a long sample, so those that ended are not typical."""
        least = max(_UNUSUAL * self.usual_seconds, _TELLING_SHARE * self._drawn_seconds)
        if self.seconds_cut <= least:
            return reading
        why = (
            f"a sample had not ended after {self.seconds_cut:.2g} s, far longer than the others, "
            "and is left out: such samples may carry much of the value"
        )
        return reading.checked("unfinished sample", shortfall=why)

    def estimates(self, cut_short: Stop) -> list[Estimate]:
        quantities, (chunks, samples, tally, _) = self.sampler.quantities, self.gathered
        readings = [no_samples("its first samples did")] * len(quantities)
        if chunks:
            readings = [self._minding_the_cut(guarded(r)) for r in self.sampler.read(tally)]
        if self._is_given_up:
            readings = [replace(r, shortfalls=(*r.shortfalls, GIVEN_UP)) for r in readings]
        stopped = self.stopped or cut_short
        return [
            to_estimate(quantity, self.method, reading, samples, self.cpu_seconds, stopped)
            for quantity, reading in zip(quantities, readings, strict=True)
        ]
