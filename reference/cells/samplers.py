"""The samplers that run biased cycles, singly or as a population."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import exp, expm1, inf, log, log1p
from typing import Self

import numpy as np

from rarely.models.quantity import Quantity
from rarely.models.runtime.compiled import Floats
from rarely.reference.cells.cycles import (
    BIASED_OFFERED,
    FIRST_WEIGHT,
    OFFERED,
    SCORE,
    STEPS,
    Plan,
    cycle_samples,
)
from rarely.reference.cells.resampling import Ladder, population_sample
from rarely.reference.cells.system import Seldom, Subject, System
from rarely.reference.sampling.no_hits import unseen_share
from rarely.reference.sampling.sampler import Part, Reading
from rarely.reference.sampling.step_limit import Stepping, Tally
from rarely.reference.sampling.weights import (
    COMMON,
    RARE,
    Moments,
    describe_weights,
    weighted_reading,
)

_MOST_PLAIN_CYCLES = 64
_LEAST_SPACING = 16
"""Plain cycles between two biased ones in a switch, which makes those nearly independent."""
_LARGEST_LOG = 700
_FEWEST_EFFECTIVE = 3
"""In a pilot, for `auto` to keep the twist on several servers."""


@dataclass(kw_only=True)
class BiasedCycles(Stepping):
    quantities: Sequence[Quantity]
    subject: Subject
    system: System
    plan: Plan
    is_biased: bool = True
    is_twist: bool = False
    """Whether it is `exponential-twist`, which skips worthless paths and may bound its weights."""
    strength: float = 0.0
    """Of another method's bias, as a share of the twist. 0 if that is not known."""
    doubts: tuple[str, ...] = ()

    def records(self, rng: np.random.Generator, samples: int, most_steps: int) -> Floats:
        records, start = np.zeros((samples, 5)), self.subject.start
        how = (start.copy(), start.copy(), self.plan, most_steps, records)
        return records[: cycle_samples(self.system, rng, *how)]

    def draw(self, rng: np.random.Generator, samples: int, most_steps: int) -> Tally:
        records = self.records(rng, samples, most_steps).T
        with np.errstate(divide="ignore"):
            offered, first = np.log(records[OFFERED]), records[FIRST_WEIGHT]
        moments = Moments.of(np.array([records[SCORE], offered, first, first]))
        cut_off = int(records[STEPS, -1] > most_steps)
        return Tally(moments, records[STEPS].sum(), cut_off, records[BIASED_OFFERED].sum())

    def balanced(self) -> Self:
        """With plain cycles for about a quarter of the work."""
        if self.plan.ends_at_event:
            return self
        moments = self.pilot.moments
        plain = moments.count * exp(moments.log_mean(COMMON))
        least = 1 if self.subject.regenerates else _LEAST_SPACING
        cycles = min(max(self.pilot.arrivals / max(plain, 1) / 3, least), _MOST_PLAIN_CYCLES)
        return replace(self, plan=self.plan._replace(plain_cycles=int(cycles)))

    def is_hopeless(self) -> bool:
        if self.is_twist and self.subject.may_split:
            moments = self.pilot.moments
            return bool(self.pilot.cut_off) or moments.effective_samples < _FEWEST_EFFECTIVE
        return bool(self.pilot.cut_off) or (not self.is_biased and self.seldom_hits)

    @cached_property
    def _seldom(self) -> Sequence[Seldom]:
        return self.subject.seldom(self.system)

    def _parts(self, tally: Tally, cycles: float) -> Iterator[Part]:
        """As shares of the value. `cycles` is how many were biased."""
        subject, log_score = self.subject, tally.moments.log_mean(RARE)
        log_cells = tally.moments.log_mean(COMMON)
        plain_cells = cycles * self.plan.plain_cycles * exp(log_cells)
        for what, chance, arrivals, twisted_chance, biased_chance in self._seldom:
            # It cannot lose more than the arrivals during it, nor matter more than to the twist.
            log_most = log(chance * (1 + arrivals) / subject.idle) + log_cells - log_score
            worth = expm1(min(twisted_chance * (subject.relaxation + subject.top), _LARGEST_LOG))
            # A cycle that does not begin empty may inherit the service from the plain path.
            sightings = chance * plain_cells if self.plan.floor else biased_chance * cycles
            yield Part(what, min(worth, exp(min(log_most, _LARGEST_LOG))), sightings)
            if self.plan.plain_cycles:
                yield Part(what, chance * arrivals / subject.idle, chance * plain_cells)
        for log_chance, log_weight in () if self.is_twist else subject.routes:
            sightings = cycles * exp(min(log_chance - self.strength * log_weight, 0))
            worth = exp(min(log_chance - log_score, _LARGEST_LOG))
            if self.strength:
                yield Part("a full buffer without any long service", worth, sightings)

    def _weighted(self, tally: Tally) -> Reading:
        """A bound on the weights is of use only if one sample at that bound would not matter."""
        moments, subject = tally.moments, self.subject
        parts = list(self._parts(tally, moments.count))
        if not self.is_twist:
            return replace(weighted_reading(moments, checks_ratios=self.is_biased), parts=parts)
        log_slack = subject.log_bound - moments.log_mean(RARE) - log(moments.count)
        is_bounded = log_slack < log(moments.relative_error(RARE) + 2 / moments.count)
        if subject.log_bound < inf and not subject.is_mixed:
            parts.append(Part("cycles of the largest weight", exp(min(log_slack, _LARGEST_LOG)), 1))
        # A mixture's weights have several scales, which matters only if the tail has the variance.
        is_tame = is_bounded or (subject.is_mixed and moments.tail_share < 0.5)
        reading = weighted_reading(
            moments, has_finite_variance=is_tame, checks_ratios=subject.is_mixed
        )
        reading = replace(reading, parts=parts)
        if is_bounded:
            return reading.checked("bounded weights")
        return reading.unchecked("bounded weights", "no bound is known that is near the value")

    def estimate(self, tally: Tally) -> Reading:
        moments = tally.moments
        if not moments.hits or moments.log_mean(COMMON) == -inf:
            bound = inf if self.is_biased else unseen_share(moments.count)
            why = (
                "no hits"
                if self.is_biased
                else f"no hits: only an upper bound, {bound:.2g}, is known"
            )
            return Reading(0, bound / 2, interval=(0, bound), shortfalls=(why,))
        reading = self._weighted(tally)
        if not self.is_biased:
            return reading
        diagnostics = describe_weights(moments) | self._speed_ups(tally, reading)
        return replace(reading, doubts=self.doubts, diagnostics=diagnostics)

    def _speed_ups(self, tally: Tally, reading: Reading) -> dict[str, float]:
        """Section 5, which takes the losses of a plain run as independent."""
        moments = tally.moments
        if self.plan.ends_at_event or reading.log_scale >= 0:
            return {}
        log_needed = log1p(-exp(reading.log_scale)) - moments.log_mean(RARE)
        log_gain = log_needed - log(moments.count * reading.relative_error**2)
        gain = exp(log_gain) if log_gain < _LARGEST_LOG else inf
        longer = float(tally.arrivals) / moments.count / exp(moments.log_mean(COMMON))
        return {"cycle_speed_up": gain, "cycle_length_ratio": longer, "net_speed_up": gain / longer}


@dataclass(kw_only=True)
class Populations(BiasedCycles):
    size: int
    ladder: Ladder
    crowded_starts: float
    is_ill_suited: bool

    def is_hopeless(self) -> bool:
        return self.is_ill_suited or super().is_hopeless()

    def records(self, rng: np.random.Generator, samples: int, most_steps: int) -> Floats:
        records, start = np.zeros((samples, 5)), self.subject.start
        states, spare = np.zeros((2, self.size, len(start)), start.dtype)
        for sample, record in enumerate(records):
            how = (np.zeros(self.size), self.plan, self.ladder, most_steps, record)
            population_sample(self.system, rng, start.copy(), states, spare, *how)
            if record[STEPS] > most_steps:
                return records[: sample + 1]
        return records

    def estimate(self, tally: Tally) -> Reading:
        if not tally.moments.hits:
            return super().estimate(tally)
        reading = weighted_reading(tally.moments, checks_ratios=False)
        # A cycle's start is not biased, so nothing in the samples shows that such starts are
        # missing.
        cycles = self.size * tally.moments.count
        parts = list(self._parts(tally, cycles))
        parts.append(
            Part(
                "cycles that begin with several other inputs busy",
                inf,
                self.crowded_starts * cycles,
            )
        )
        diagnostics = describe_weights(tally.moments, has_ratios=False)
        return replace(reading, parts=parts, diagnostics=diagnostics)
