"""Direct simulation in independent replications. It needs no cycles, so it also serves overload."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import log

import numpy as np

from rarely.models.quantity import Quantity
from rarely.models.runtime.compiled import Floats, loop_kernel
from rarely.reference.cells.system import PLAIN, State, Subject, System, copy_state, poll_for, step
from rarely.reference.sampling.replications import Replications
from rarely.reference.sampling.sampler import Part, Reading, Sampler

RELAXATIONS = 100
"""In a replication. Its warm-up is a fifth as long."""
_CHUNK_WORK, _PILOT_CHUNKS = 2**21, 4
_COMMON_ENOUGH = 0.2
"""The share of replications with a hit at which `auto` has no use for a rule."""
_SLOW = 0.04
"""The pilot's relative error from which a rule that fits well is quicker."""


@loop_kernel
def _replicate(
    system: System,
    rng: np.random.Generator,
    start: State,
    state: State,
    phase: int,
    length: int,
    sums: Floats,
) -> None:
    """`sums` gets what is counted and what is offered, by replication: warm-up, then two halves."""
    for replication in range(sums.shape[1]):
        copy_state(start, state)
        for part in range(3):
            counted = offered = 0.0
            for count in range(length // 2 if part else length // 5):
                poll_for(state, count)
                event, whole, _ = step(system, rng, state, phase)
                counted, offered = counted + event, offered + whole
            sums[0, replication, part], sums[1, replication, part] = counted, offered


def _halves(
    system: System, rng: np.random.Generator, start: State, phase: int, length: int, count: int
) -> Floats:
    sums = np.zeros((2, count, 3))
    _replicate(system, rng, start, start.copy(), phase, length, sums)
    return sums[:, :, 1:]


def share_in_one_run(system: System, start: State, phase: int, length: int) -> float:
    """From a fixed seed: for a method's set-up, never for an estimate."""
    counted, offered = _halves(system, np.random.default_rng(0), start, phase, length, 1)
    return float(counted.sum() / offered.sum())


@dataclass
class Windows(Sampler[Replications]):
    """A sample is one replication."""

    quantities: Sequence[Quantity]
    subject: Subject
    length: int

    def __post_init__(self) -> None:
        work = self.length * (1 + len(self.subject.start) // 10)
        self.chunk_size = max(_CHUNK_WORK // work, 1)

    def run(self, rng: np.random.Generator, samples: int, past: object) -> Replications:
        subject = self.subject
        counted, offered = _halves(subject.plain, rng, subject.start, PLAIN, self.length, samples)
        return Replications.of(counted[None], (offered - counted)[None])

    def merge(self, earlier: Replications, later: Replications) -> Replications:
        return earlier + later

    def is_hopeless(self) -> bool:
        pilot = self.run(np.random.default_rng(0), _PILOT_CHUNKS * self.chunk_size, None)
        if self.subject.is_small_switch and pilot.read(0).relative_error > _SLOW:
            return True
        return bool(pilot.seen[0, 0] < _COMMON_ENOUGH * pilot.count)

    def read(self, tally: Replications) -> list[Reading]:
        subject, steps = self.subject, tally.count * self.length
        # The arrivals during a long service may all be lost, or all wait, and the queue must drain.
        parts = [
            Part(s.what, s.chance * (1 + s.arrivals) / subject.idle, s.chance * steps)
            for s in subject.seldom(subject.plain)
        ]
        reading = replace(tally.read(0), log_scale=log(subject.scale), parts=parts)
        if self.length < (advised := RELAXATIONS * self.subject.relaxation):
            why = f"a replication may remember its start; a length of {advised:.2g} is advised"
            reading = replace(reading, doubts=(why, *reading.doubts))
        return [reading]
