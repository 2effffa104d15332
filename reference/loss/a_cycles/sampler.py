"""The sampler for A-cycles. A sample is one cycle of the backbone, with its rib."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from math import ceil, exp, inf, log
from operator import add
from typing import NamedTuple

import numpy as np

from rarely.models.quantity import Quantity
from rarely.models.runtime.compiled import Floats, Integers
from rarely.reference.loss.a_cycles import ribs, rules
from rarely.reference.loss.a_cycles.link_loads import Thresholds
from rarely.reference.loss.a_cycles.ribs import Cycle, backbone_and_ribs
from rarely.reference.loss.a_cycles.rules import Rule
from rarely.reference.loss.call_process import calls_on_flows, idle_share
from rarely.reference.loss.network_arrays import Packed
from rarely.reference.sampling.jackknife import Groups
from rarely.reference.sampling.sampler import MIN_HITS, Reading, Sampler
from rarely.reference.sampling.weights import Moments, describe_weights, weighted_reading

WARM_UP = 20
"""Relaxation times."""

_CHUNK_STEPS, _PILOT_STEPS = 2**17, 2**14
_MIN_REPLICATIONS = 30


class Tally(NamedTuple):
    moments: Moments
    groups: Groups
    time: float
    cut_off: int


class Step(NamedTuple):
    """What a rib does in a state."""

    is_home: bool
    is_blocked: bool
    length: float
    """Of a unit of time."""
    rates: Floats
    targets: Sequence[tuple[float, Floats]]
    """The probability of each, and its biased rates."""


class ACycles(Sampler[Tally]):
    def __init__(
        self,
        packed: Packed,
        quantity: Quantity,
        cycle: Cycle,
        rule: Rule,
        thresholds: Thresholds | None = None,
    ) -> None:
        self.quantities, self.packed, self.cycle, self.rule = [quantity], packed, cycle, rule
        self.thresholds = thresholds

    def step(self, calls_of_flows: Integers) -> Step:
        """For the exact variance."""
        net, rule = self.packed.arrays, self.rule
        calls, work, targets = calls_on_flows(net, calls_of_flows), rules.new_work(net, rule), []
        home, blocked = (test(net, calls, self.cycle) for test in (ribs.is_home, ribs.is_blocked))
        ribs.aim(net, calls, self.cycle, rule, work, 0)
        if not (home or blocked):
            for link in np.flatnonzero(work.chance).tolist():
                ribs.aim(net, calls, self.cycle, rule, work, link)
                targets.append((float(work.chance[link]), work.biased.copy()))
        length = idle_share(net, calls, rule.watched[0]) if self.cycle.counts_calls else 1.0
        return Step(home, blocked, length, work.rates, targets)

    def _records(self, rng: np.random.Generator, warm_up: int, lengths: Integers) -> Floats:
        return backbone_and_ribs(rng, self.packed.arrays, self.cycle, self.rule, warm_up, lengths).T

    @cached_property
    def _sizes(self) -> tuple[int, int, int]:
        """Cycles in the warm-up, a replication and a chunk, from a pilot that is not counted."""
        rng, cycles = np.random.default_rng(0), 1
        while True:
            pilot = self._records(rng, 1, np.array([cycles]))
            if pilot[ribs.STEPS].max() > self.cycle.most_steps:
                return 1, 1, 1
            if pilot[ribs.STEPS].sum() >= _PILOT_STEPS:
                break
            cycles *= 4
        steps, time = pilot[[ribs.STEPS, ribs.TIME]].mean(axis=1)
        warm_up = 1 + int(WARM_UP * self.packed.relaxation_events / 2 / time)
        length = 4 * warm_up if warm_up > 1 else min(16, ceil(_CHUNK_STEPS / steps))
        if self.thresholds:  # Ribs cost far more than the warm-up, so replications may be short.
            length = min(length, ceil(_CHUNK_STEPS / steps))
        return warm_up, length, length * ceil(_CHUNK_STEPS / steps / length)

    @property
    def chunk_size(self) -> int:  # type: ignore[override]
        return self._sizes[2]

    def get_ready(self) -> None:
        _ = self._sizes

    def tallies(self, rng: np.random.Generator, samples: int) -> list[Tally]:
        """That of any watched class being blocked, and then that of each scored one."""
        warm_up, length, _ = self._sizes
        lengths = np.minimum(length, samples - np.arange(0, samples, length))
        records = self._records(rng, warm_up, lengths)
        with np.errstate(divide="ignore"):
            others = np.log(np.minimum(records[[ribs.LENGTH, ribs.RATIO, ribs.ACCOUNTED]], 1e300))
            log_shares = [0, *np.log(records[ribs.SHARES :])]
        time = float(records[ribs.TIME].sum())
        cut_off = int(records[ribs.STEPS].max() > self.cycle.most_steps)

        def tally(log_scores: Floats) -> Tally:
            logs = np.vstack([log_scores, others])
            sums = np.logaddexp.reduceat(logs[:2].T, np.arange(0, logs.shape[1], length))
            return Tally(Moments.of(logs), Groups.of(sums), time, cut_off)

        return [tally(records[ribs.LOG_SCORE] + log_share) for log_share in log_shares]

    def run(self, rng: np.random.Generator, samples: int, past: Tally | None) -> Tally:
        return self.tallies(rng, samples)[0]

    def merge(self, earlier: Tally, later: Tally) -> Tally:
        return Tally(*map(add, earlier, later))

    def drawn_before_giving_up(self, tally: Tally) -> int | None:
        return tally.moments.count if tally.cut_off else None

    def _estimate(self, tally: Tally) -> Reading:
        moments, groups = tally.moments, tally.groups
        if not moments.hits or not moments.mean.all():
            return Reading(0, inf, interval=(0, inf), shortfalls=("no hits",), hits=0)
        reading = weighted_reading(moments)
        # The jackknife has no imagined deviations, which keep equal samples from claiming 0.
        error = max(groups.relative_error, 2 / moments.count)
        shortfalls = reading.shortfalls
        if groups.count < _MIN_REPLICATIONS:
            why = f"only {groups.count} independent replications; {_MIN_REPLICATIONS} are needed"
            shortfalls += (why,)
        # The rules push classes in proportion to their rates, so a rare one stays rare.
        unit = exp(min(-reading.log_scale, 700))
        parts = [part._replace(worth=part.worth * unit) for part in self.packed.seldom(tally.time)]
        if limits := self.thresholds:
            if log(moments.count / MIN_HITS) < limits.log_rarity_of_mix:
                shortfalls += ("too few cycles to meet the mix of wide calls that fills the link",)
            is_shared = limits.log_others > reading.log_scale + log(error)
            why = "the less busy links of the route could move the value, and may be starved"
            reading = reading.checked("other links", doubt=why if is_shared else None)
            reading = reading.checked("mix of demands")
        reading = replace(reading, parts=parts).checked("replications")
        freedom = max(groups.count - 1, 1)
        return replace(reading, std_error=error, degrees_of_freedom=freedom, shortfalls=shortfalls)

    def read(self, tally: Tally) -> list[Reading]:
        doubts = []
        if tally.cut_off:
            doubts.append(
                f"a cycle was stopped after {self.cycle.most_steps:,} steps: the network is hardly "
                "ever in the states where cycles end (--set max-steps=N)"
            )
        if self.cycle.starts_as_printed:
            doubts.append("the printed start is biased; `rarely variance` gives its true mean")
        reading = replace(self._estimate(tally), diagnostics=describe_weights(tally.moments))
        shortfalls = () if tally.cut_off else reading.shortfalls
        return [replace(reading, shortfalls=shortfalls, doubts=(*doubts, *reading.doubts))]


class JointCycles(Sampler[tuple[Tally, ...]]):
    """One run for several quantities, biased until any of their classes is blocked."""

    def __init__(self, cycles: ACycles, quantities: Sequence[Quantity]) -> None:
        self.quantities, self._cycles = quantities, cycles
        scored, number = cycles.cycle.scored.tolist(), cycles.packed.number
        self._places = [1 + scored.index(number[q.subject]) if q.subject else 0 for q in quantities]

    @property
    def chunk_size(self) -> int:  # type: ignore[override]
        return self._cycles.chunk_size

    def get_ready(self) -> None:
        self._cycles.get_ready()

    def run(
        self, rng: np.random.Generator, samples: int, past: tuple[Tally, ...] | None
    ) -> tuple[Tally, ...]:
        tallies = self._cycles.tallies(rng, samples)
        return tuple(tallies[place] for place in self._places)

    def merge(self, earlier: tuple[Tally, ...], later: tuple[Tally, ...]) -> tuple[Tally, ...]:
        return tuple(map(self._cycles.merge, earlier, later))

    def drawn_before_giving_up(self, tally: tuple[Tally, ...]) -> int | None:
        return self._cycles.drawn_before_giving_up(tally[0])

    def read(self, tally: tuple[Tally, ...]) -> list[Reading]:
        return [reading for each in tally for reading in self._cycles.read(each)]
