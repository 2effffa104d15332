"""The time limit and Ctrl-C reach into a sample that would never end."""

import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from numba import config
from numba.core import event

from rarely.models.quantity import Quantity
from rarely.models.runtime import compiled
from rarely.models.runtime.compiled import loop_kernel, part_kernel, wall_clock
from rarely.models.runtime.deadline import CutShortError, poll, watching
from rarely.models.runtime.effort import Effort
from rarely.models.runtime.progress import silent
from rarely.reference.driver.interruption import deferred_interrupt
from rarely.reference.driver.loop import drive
from rarely.reference.driver.run import Run
from rarely.reference.sampling.sampler import Reading, Sampler


@part_kernel
def _spin(steps):
    for step in range(steps):
        poll(step)
    return steps


@loop_kernel
def spin(steps):
    return _spin(steps)


class Stalling(Sampler):
    """Every score is 1, and the chunks from number `stalls_at` on never end."""

    chunk_size = 100

    def __init__(self, name, stalls_at, on_stalling=lambda: None):
        self.quantities, self.stalls_at, self.on_stalling = [Quantity(name)], stalls_at, on_stalling

    def run(self, rng, samples, past):
        if rng.bit_generator.seed_seq.spawn_key[1] >= self.stalls_at:
            self.on_stalling()
            spin(2**62)
        return samples

    def merge(self, earlier, later):
        return earlier + later

    def read(self, tally):
        return [Reading(1, 1 / tally)]


def run(samplers, max_seconds, **how):
    effort = Effort(None, 1000, max_seconds, 1, **{"workers": 1} | how)
    runs = [Run("direct", sampler, 0) for sampler in samplers]
    with deferred_interrupt() as interrupted:
        return drive(runs, effort, wall_clock(), silent, interrupted)


def test_what_the_check_raises_passes_through_kernels():
    def third_time():
        calls.append(None)
        if len(calls) == 3:
            raise CutShortError

    calls = []
    with pytest.raises(CutShortError), watching(third_time):
        spin(2**62)
    assert spin(2**18) == 2**18
    assert len(calls) == 3


@pytest.mark.parametrize("workers", [1, 2, 1024])
def test_an_endless_sample_is_dropped_distrusted_and_costs_the_others_nothing(workers):
    hard, easy = run([Stalling("hard", 3), Stalling("easy", 99)], 1, workers=workers)
    assert (hard.samples, hard.stopped, hard.trusted) == (300, "max-seconds", False)
    assert "had not ended" in hard.warnings[0]
    assert (easy.samples, easy.stopped, easy.trusted) == (1000, "samples", True)


@pytest.mark.parametrize("threads", [0, 2])
def test_ctrl_c_reaches_into_a_kernel(threads):
    once = threading.Lock()

    def press_soon():
        if once.acquire(blocking=False):
            threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()

    with ThreadPoolExecutor(2) as executor:
        how = {"executor": executor, "workers": threads} if threads else {}
        (estimate,) = run([Stalling("hard", 3, press_soon)], float("inf"), **how)
    assert (estimate.samples, estimate.stopped) == (300, "interrupted")


@pytest.mark.skipif(config.DISABLE_JIT, reason="nothing is compiled")
def test_ctrl_c_ends_compiling_and_the_kernel_compiles_later():
    fresh = loop_kernel(lambda steps: _spin(steps))

    def press_and_compile():
        signal.raise_signal(signal.SIGINT)
        fresh(1)

    (estimate,) = run([Stalling("hard", 3, press_and_compile)], float("inf"))
    assert (estimate.samples, estimate.stopped, fresh.signatures) == (300, "interrupted", [])
    assert fresh(5) == 5


def test_many_checks_off_the_clock_delay_the_limit_by_a_second_in_all(monkeypatch):
    now = SimpleNamespace(seconds=0.0)
    monkeypatch.setattr(compiled, "time", SimpleNamespace(perf_counter=lambda: now.seconds))
    start, counted = wall_clock(), []
    with compiled.limiting_the_overrun():
        for _ in range(3):
            with compiled.off_the_clock():
                now.seconds += 0.75
                with event.trigger_event("numba:compiler_lock"):
                    now.seconds += 20
            counted.append(wall_clock() - start)
    assert counted == pytest.approx([0, 0.5, 1.25], abs=1e-6)


def test_a_chunk_that_is_cut_short_is_drawn_again_before_any_later_one():
    class Numbered(Stalling):
        def run(self, rng, samples, past):
            number = rng.bit_generator.seed_seq.spawn_key[1]
            if number == 4 and once.acquire(blocking=False):
                raise CutShortError
            return (number,)

        def read(self, tally):
            merged[:] = tally
            return [Reading(1, 1)]

    once, merged = threading.Lock(), []
    run([Numbered("loss", 0)], float("inf"), workers=2)
    assert merged == list(range(10))
