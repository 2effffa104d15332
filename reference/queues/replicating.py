"""Long-run ratios from independent replications, each with a warm-up and two halves.

Three things could spoil the error bar, and each has a check. The start could be remembered: the
length comes from an estimate of the relaxation time, and the halves must look independent and
alike. A few replications could carry the variance. And an event that the model itself shows to be
seldom and weighty could be missing from all of them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import ceil, exp, inf
from typing import NamedTuple

import numpy as np

from rarely.models.errors import RefusalError
from rarely.models.kinds.markovian import largest_value
from rarely.models.quantity import Quantity
from rarely.models.runtime.compiled import Floats
from rarely.reference.sampling.no_hits import unseen_share
from rarely.reference.sampling.replications import Replications
from rarely.reference.sampling.sampler import MIN_HITS, Reading, Sampler
from rarely.reference.sampling.weights import COMMON, RARE, Moments, weighted_reading

RELAXATIONS = 60
"""In a replication: a third for the warm-up, and a third for each half."""
_LEAST_STEPS, _CHUNK_STEPS = 1500, 2**19
_COMMON_ENOUGH = 0.3
"""The share of replications with a hit at which `auto` has no use for a rule."""
_USUAL_STEPS, _USUAL_ERROR = 2e7, 0.01
"""Of a run of a few seconds."""
_SIGHTINGS = 100
"""Of a seldom event, before the spread of the replications is taken to show its effect."""
_HARMLESS = 0.2
"""The most standard errors that such events may be worth until then."""


class Seldom(NamedTuple):
    name: str
    chance: float
    """In one step."""
    effect: float
    """A generous figure for what it adds to the quantity."""


class Tally(NamedTuple):
    moments: Moments
    halves: Replications
    below_one: int
    """The replications whose ratio was not 1."""


def steps_in_part(relaxation: float, length: int | None, most_steps: int) -> int:
    steps = length or max(RELAXATIONS * relaxation, _LEAST_STEPS)
    if not steps <= most_steps:
        raise RefusalError(
            f"needs replications of {steps:.2g} steps to forget their start, which is past "
            "max-steps"
        )
    return ceil(steps / 3)


@dataclass(kw_only=True)
class Replicating(Sampler[Tally]):
    quantities: Sequence[Quantity]
    replicate: Callable[[np.random.Generator, int], Floats]
    """The numerator and the denominator, for each of so many replications and each part."""
    steps: int
    """In one part."""
    relaxation: float
    seldom: Sequence[Seldom]
    log_unit: float = 0.0
    """The quantity is the ratio times the exponential of this."""

    def __post_init__(self) -> None:
        self.chunk_size = max(_CHUNK_STEPS // (3 * self.steps), 1)

    def run(self, rng: np.random.Generator, samples: int, past: Tally | None) -> Tally:
        halves = self.replicate(rng, samples)[:, :, 1:]
        above, below = halves.sum(axis=2)
        differs = int(np.count_nonzero(abs(above - below) > 1e-9 * below))
        return Tally(Moments.unweighted(above, below), Replications.of(*halves[:, None]), differs)

    def merge(self, earlier: Tally, later: Tally) -> Tally:
        return Tally(*(a + b for a, b in zip(earlier, later, strict=True)))  # type: ignore[operator]

    def is_hopeless(self) -> bool:
        if 3 * self.steps * 2 * MIN_HITS > _USUAL_STEPS:
            return True
        pilot = self.run(np.random.default_rng(0), max(self.chunk_size, 2), None).moments
        if pilot.hits < _COMMON_ENOUGH * pilot.count or not pilot.mean[COMMON]:
            return True
        value = exp(pilot.log_mean(RARE) - pilot.log_mean(COMMON))
        return self._unseen(_USUAL_STEPS, _USUAL_ERROR * value) is not None

    def _without_hits(self, count: int) -> Reading:
        if largest_value(self.quantities[0]) > 1:
            return Reading(0, inf, interval=(0, inf), shortfalls=("no hits",))
        bound = unseen_share(count)
        why = f"no hits: only an upper bound, {bound:.2g}, is known"
        return Reading(0, bound / 2, interval=(0, bound), shortfalls=(why,))

    def _unseen(self, steps: float, error: float) -> str | None:
        unseen = [event for event in self.seldom if steps * event.chance < _SIGHTINGS]
        if sum(event.effect for event in unseen) <= _HARMLESS * error:
            return None
        worst = max(unseen, key=lambda event: event.effect)
        return (
            f"hardly seen, yet could move the value: {worst.name}, expected "
            f"{steps * worst.chance:.2g} times in these samples; {_SIGHTINGS} are needed"
        )

    def read(self, tally: Tally) -> list[Reading]:
        moments = tally.moments
        if not moments.hits:
            return [self._without_hits(moments.count)]
        is_plain = tally.below_one >= 2 * MIN_HITS and moments.is_plainly_spread
        reading = weighted_reading(
            moments, has_zero_variance=is_plain, has_finite_variance=True, checks_ratios=False
        )
        error = reading.std_error * exp(reading.log_scale)
        advised = RELAXATIONS * self.relaxation
        is_short = 3 * self.steps < advised
        why = f"a replication may remember its start; a length of {advised:.2g} is advised"
        # A count that is the same every time, but for rounding, says nothing of the start.
        varies = moments.relative(RARE, 2) + moments.relative(COMMON, 2) > 1e-20 * moments.count
        remembers = next(iter(tally.halves.read(0).doubts), None) if varies else None
        reading = reading.checked("warm-up", doubt=why if is_short else remembers).checked(
            "rare events", shortfall=self._unseen(2.0 * self.steps * moments.count, error)
        )
        scaled = reading.log_scale + self.log_unit
        return [replace(reading, log_scale=scaled, degrees_of_freedom=max(moments.count - 1, 1))]
