"""The sampler of `replay`. A sample is one block of replayed traffic."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from math import ceil, exp, inf, log, sqrt
from operator import add
from typing import NamedTuple

import numpy as np

from rarely.models.errors import RefusalError
from rarely.models.kinds.loss.network import LossNetwork
from rarely.models.quantity import Quantity
from rarely.models.runtime.compiled import Floats
from rarely.reference.loss.direct import Glance
from rarely.reference.loss.network_arrays import INFINITE, Packed
from rarely.reference.loss.replay import history
from rarely.reference.loss.replay.aftermath import Aftermath, Trial, find_aftermaths
from rarely.reference.loss.replay.blocks import LONG, SHORTEST, Blocks
from rarely.reference.loss.replay.causes import find_causes
from rarely.reference.loss.replay.conditions import Condition, Conditions
from rarely.reference.loss.replay.history import Plan
from rarely.reference.loss.replay.mixture import Mixture, Share, mixture
from rarely.reference.loss.replay.offered import MAX_TABLES
from rarely.reference.sampling.sampler import Part, Reading, Sampler, SetUp
from rarely.reference.sampling.weights import Moments, describe_weights, weighted_reading

_COMMON = 0.02
"""Causes this likely need no help."""
_MOST_CONDITIONS = 256
_NEGLIGIBLE = 1e-6
_LEAST_MASS = 1e-290
_FORGOTTEN = 1e-4
"""The lost or rerouted calls that may be expected to outlive a history."""
_PILOT_SAMPLES = 128
_MOST_PILOT_SAMPLES = 1024
_CHUNK_EVENTS = 2**18
_HINT, _ALARM = 2, 5
"""In standard errors."""
_SIGHTINGS = 50
_POOR_YIELD = 0.02
_LEAST_YIELD = 0.1
"""The share of a condition's probability that is taken to end in the event."""


class Tally(NamedTuple):
    moments: Moments
    cut_short: int


class Tuning(NamedTuple):
    aftermaths: Sequence[Aftermath]
    mix: Mixture
    plan: Plan
    chunk_size: int
    doubts: Sequence[str]


def _worth_keeping(conditions: Sequence[Condition]) -> list[Condition]:
    least, entries = _NEGLIGIBLE * sum(c.mass for c in conditions), 0
    kept: list[Condition] = []
    for condition in sorted(conditions, key=lambda c: -c.mass)[:_MOST_CONDITIONS]:
        entries += (len(condition.classes) + 1) * len(condition.favour)
        if condition.mass < least or (kept and entries > MAX_TABLES):
            break
        kept.append(condition)
    return kept


class Replay(Sampler[Tally]):
    def __init__(
        self,
        network: LossNetwork,
        quantity: Quantity,
        history: float | None,
        set_up: SetUp,
        glance: Glance,
    ) -> None:
        self.quantities, self._network, self._history = [quantity], network, history
        self._rng, self._check_deadline = set_up.rng(), set_up.check_deadline
        self._glance, self._mass = glance, 0.0

    def _find_causes(self) -> None:
        """Not at construction: each quantity has its own time for this, and may be refused."""
        if self._mass:
            return
        (quantity,) = self.quantities
        self._packed = Packed(self._network, self.quantities)
        self._conditions = Conditions(self._packed)
        self._blocks = Blocks(self._packed, self._conditions.laws, quantity)
        self._found = find_causes(self._packed, self._conditions, quantity, self._check_deadline)
        distinct = list({c.key: c for c in self._found.conditions}.values())
        self._kept = _worth_keeping(distinct)
        self._left_out = sum(c.mass for c in distinct if c not in self._kept)
        if (mass := sum(condition.mass for condition in self._kept)) < _LEAST_MASS:
            raise RefusalError(f"finds no cause of {quantity} with a probability above 1e-290")
        self._mass = mass

    def _mixture(self, conditions: Sequence[Condition], aftermaths: Sequence[Aftermath]) -> Mixture:
        shares = [Share(condition, condition.mass) for condition in conditions]
        shares += [Share(a.condition, a.drawn, a.ended) for a in aftermaths if a.drawn]
        # Attempts come at rate 1, and endings about as often.
        return mixture(self._conditions.laws, shares, 2 * self._packed.lingering_time)

    def _try_out(self, conditions: Sequence[Condition]) -> Trial:
        self._check_deadline()
        mix = self._mixture(conditions, ())
        cause = conditions[0].cause
        # No link is still overfull once a call has been pre-empted.
        full = cause.full if cause.victim is None else cause.passing
        plan = self._blocks.plan(mix, SHORTEST, only_while=full)
        if plan.measure == history.REROUTING:
            # While it lasts, a cause may close the alternate route too. Its aftermath does not.
            plan = plan._replace(measure=history.DIVERSION)
        drawn = self._blocks.pilot(self._rng, mix, plan, 4 * _PILOT_SAMPLES, self._check_deadline)
        hits, with_cause = np.count_nonzero(drawn[[history.REWARD, history.WHILE_FULL]], axis=1)
        drawn[history.REWARD] = drawn[history.WHILE_FULL]
        value = self._scores(mix, plan, drawn)[0].mean()
        share = float((with_cause + 1) / (hits + 1))
        return Trial(share, float(value), bool(hits >= _SIGHTINGS and not with_cause))

    def _remembers_its_start(self, mix: Mixture, plan: Plan, calm: Floats) -> bool:
        """Whether histories that start congested end with more misplaced calls than calm ones.

        Congestion may last in only a few of them, so a pilot that hints at it is doubled.
        """

        def misplaced(count: int, *, starts_congested: bool) -> Floats:
            started = plan._replace(starts_congested=starts_congested)
            drawn = self._blocks.pilot(self._rng, mix, started, count, self._check_deadline)
            return np.asarray(drawn[history.MISPLACED])

        congested = misplaced(len(calm), starts_congested=True)
        while True:
            spread = sqrt(sum((run.var() + 1) / len(run) for run in (calm, congested)))
            excess = float(congested.mean() - calm.mean()) / spread
            if not _HINT < excess <= _ALARM or len(calm) >= _MOST_PILOT_SAMPLES:
                return excess > _ALARM
            calm = np.append(calm, misplaced(len(calm), starts_congested=False))
            congested = np.append(congested, misplaced(len(congested), starts_congested=True))

    @cached_property
    def _aftermaths(self) -> Sequence[Aftermath]:
        self._find_causes()
        found = self._found.conditions
        return find_aftermaths(self._packed, self._conditions, found, self._try_out)

    @property
    def has_aftermath(self) -> bool:
        """Whether calls that stay rerouted may matter. The scores are then often heavy-tailed."""
        return bool(self._aftermaths)

    @cached_property
    def _tuning(self) -> Tuning:
        """A pilot with a long history shows how long one must be."""
        aftermaths = self._aftermaths
        blocks, doubts = self._blocks, []
        mix = self._mixture(self._kept, aftermaths)
        long = blocks.plan(mix, max(self._history or 0, LONG))
        pilot = blocks.pilot(self._rng, mix, long, _PILOT_SAMPLES, self._check_deadline)
        early, calm = pilot[history.MISPLACED_EARLY], pilot[history.MISPLACED]
        lingering = min(1, sum(a.mass for a in aftermaths) / self._mass)
        advised = max(SHORTEST, log(((early.sum() + 1) / len(early) + lingering) / _FORGOTTEN))
        if self._history and self._history < advised:
            doubts.append(f"the history is shorter than the {advised:.1f} relaxation times advised")
        if not self._packed.network.has_fixed_routes and self._remembers_its_start(mix, long, calm):
            doubts.append(
                "congestion sustains itself through the alternate routes for longer than a "
                "history lasts (--set history=N)"
            )
        plan = blocks.plan(mix, self._history or advised)
        events = blocks.pilot(self._rng, mix, plan, 16, self._check_deadline)[history.EVENTS].mean()
        return Tuning(aftermaths, mix, plan, ceil(_CHUNK_EVENTS / events), doubts)

    @property
    def chunk_size(self) -> int:  # type: ignore[override]
        return self._tuning.chunk_size

    def get_ready(self) -> None:
        _ = self._tuning

    def is_hopeless(self) -> bool:
        """`direct` is quicker for a common event, unless a rare class has a hand in it."""
        if self._glance.finds_common(self.quantities[0]):
            return True
        self._find_causes()
        # The calls that fill a reserve must come last and in a rush, which no condition asks.
        if self._network.has_reserves and self._network.has_fixed_routes and self._mass <= _COMMON:
            pilot = self.run(np.random.default_rng(0), self.chunk_size, None).moments
            return pilot.hits < _POOR_YIELD * pilot.count
        return self._mass > _COMMON and not self._packed.seldom(_CHUNK_EVENTS)

    def _scores(self, mix: Mixture, plan: Plan, drawn: Floats) -> list[Floats]:
        """The numerator, the denominator, and twice the likelihood ratio, as `Moments` has them."""
        net, k = self._packed.arrays, plan.watched[0]
        weight = mix.cumulative_mass[-1] / drawn[history.FAVOURED_TIME]
        rare, idle = weight * drawn[history.REWARD], np.ones(len(weight))
        if plan.measure == history.PREEMPTION:
            rare /= net.arrival_rate[k] * max(net.population[k], 1)
        if plan.measure != history.BLOCKING and net.population[k] != INFINITE:
            # Idle sources: those of the offered traffic are known, and the rest are few.
            chance = self._conditions.laws.of(k)
            known = chance @ (net.population[k] - np.arange(len(chance)))
            idle = (known + weight * drawn[history.UNCARRIED]) / net.population[k]
        ratio = weight * drawn[history.TIME]
        return [rare, idle, ratio, ratio]

    def run(self, rng: np.random.Generator, samples: int, past: Tally | None) -> Tally:
        mix, plan = self._tuning.mix, self._tuning.plan
        drawn = self._blocks.draw(rng, mix, plan, samples)
        with np.errstate(divide="ignore"):
            moments = Moments.of(np.log(self._scores(mix, plan, drawn)))
        return Tally(moments, int((drawn[history.EVENTS] == plan.most_events).sum()))

    def merge(self, earlier: Tally, later: Tally) -> Tally:
        return Tally(*map(add, earlier, later))

    def _unseen(self, samples: int, value: float) -> float:
        """A guess at what the aftermaths would add that are not yet likely to have been seen."""
        each = samples / self._tuning.mix.cumulative_mass[-1]
        unseen = (a for a in self._tuning.aftermaths if each * a.drawn * a.visibility < _SIGHTINGS)
        return sum(a.mass * max(a.value_per_mass, value / self._mass, _LEAST_YIELD) for a in unseen)

    def read(self, tally: Tally) -> list[Reading]:
        moments, doubts = tally.moments, list(self._tuning.doubts)
        if not moments.hits:
            return [
                Reading(0, inf, interval=(0, inf), shortfalls=("no hits",), doubts=tuple(doubts))
            ]
        # The scores are bounded, so a slowly falling tail matters only if it holds the variance.
        reading = weighted_reading(moments, has_finite_variance=moments.tail_share < 0.5)
        value = exp(reading.log_scale)
        error = reading.std_error * value
        what = "calls that stay rerouted after congestion has passed"
        parts = [Part(what, self._unseen(moments.count, value) / value, 0)]
        reading = replace(reading, parts=parts).checked("causes left out")
        if not self._network.has_fixed_routes:
            reading = reading.checked("congested starts")
        if tally.cut_short:
            doubts.append("a history was cut short at the limit on its events")
        is_cut_off = self._mass < _COMMON and self._found.unexplored > 0.05 * self._mass
        if is_cut_off or self._left_out * max(value / self._mass, _LEAST_YIELD) > error:
            doubts.append("the event has too many causes, and some that may matter were left out")
        return [replace(reading, doubts=tuple(doubts), diagnostics=describe_weights(moments))]


def prepare(
    network: LossNetwork, quantities: Sequence[Quantity], set_up: SetUp, *, history: float | None
) -> list[Replay]:
    glance = Glance(network, quantities)
    return [Replay(network, quantity, history, set_up, glance) for quantity in quantities]
