"""The sampler for all Markovian questions: a rare part, and for a ratio a common one.

A long-run value is the reward in a cycle over the cycle's length (Heegaard 1998, eq. 2.10). A mean
time is the length of a cycle cut short at the target, over the probability of that. Only the rare
part is biased. The common part comes from plain cycles beside it, or without a rule from the same
one. The delta method gives the error of the ratio.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf
from typing import NamedTuple, Self

import numpy as np

from rarely.models.errors import RefusalError
from rarely.models.quantity import Quantity
from rarely.models.runtime.compiled import Floats, off_the_clock
from rarely.models.runtime.deadline import watching
from rarely.reference.markov import weighted_paths
from rarely.reference.markov.guide_table import GuideTable, build_table, tabled_cycles
from rarely.reference.markov.horizon_paths import rewards_at_horizon, until_paths
from rarely.reference.markov.plain_paths import (
    STATE_REWARD,
    TIME_TO_TARGET,
    Reward,
    plain_cycles,
    timed_paths,
)
from rarely.reference.markov.problem import Problem
from rarely.reference.markov.process import GUARDED, LISTED
from rarely.reference.markov.rules import BOUNDED, Rule, with_memory
from rarely.reference.markov.unseen_cycles import Survey
from rarely.reference.markov.weighted_paths import Thresholds, biased_samples
from rarely.reference.sampling.no_hits import unseen_share
from rarely.reference.sampling.sampler import Reading
from rarely.reference.sampling.step_limit import CHUNK_STEPS, Stepping, Tally
from rarely.reference.sampling.weights import (
    ACCOUNTED,
    COMMON,
    RARE,
    RATIO,
    Moments,
    describe_weights,
    weighted_reading,
)

_MOST_CYCLES = 256


class Family(NamedTuple):
    """Rules that differ in one option: a positive factor, or a probability."""

    parameter: str
    rule: Callable[[float], Rule]
    is_probability: bool
    own_value: float | None = None
    """Of a user's parameter, whose rules may be invalid in places and have several valleys."""


@dataclass(kw_only=True)
class Cycles(Stepping):
    problem: Problem
    rule: Rule | None = None
    """None samples the model as it is."""
    thresholds: Thresholds = Thresholds()  # noqa: RUF009 (it is immutable)
    is_fitted: bool = False
    """A fitted rule avoids worthless paths on purpose, so its likelihood ratios may look short."""
    has_zero_variance: bool = False
    has_finite_variance: bool = False
    """If that is known, the tail index is not asked about it."""
    has_exact_variance: bool = False
    is_own: bool = False
    """A user's rule may do so too, so an exact variance excuses it from the check of the ratios."""
    hopeless: bool = False
    cycles_per_sample: int = 1
    family: Family | None = None
    quantities: Sequence[Quantity] = field(init=False)

    def __post_init__(self) -> None:
        self.quantities = [self.problem.quantity]

    @property
    def is_ratio(self) -> bool:
        return self.problem.is_ratio

    @property
    def is_plain(self) -> bool:
        """Biasing ends at the target, so there is none if cycles begin in it."""
        return self.rule is None or self.problem.home_distance == 0

    def rare_part(self, rng: np.random.Generator, samples: int, most_steps: int) -> Floats:
        """Records as `biased_samples` gives them."""
        p = self.problem
        rule = with_memory(self.rule or Rule(), p.process, p.goal)
        how = (rule, self.thresholds, p.horizon, samples, most_steps)
        return biased_samples(rng, p.process, p.goal, p.reward, *how)

    @cached_property
    def _reward(self) -> Reward:
        """A plain cycle that ends at the target scores a hit as it does for a mean time."""
        return self.problem.reward if self.is_ratio else Reward(TIME_TO_TARGET)

    @cached_property
    def _guide_table(self) -> GuideTable | None:
        """Beside a rule, plain cycles take too little of the time to repay a table."""
        p = self.problem
        return build_table(p.process, p.goal, self._reward) if self.is_plain else None

    def _plain_part(self, rng: np.random.Generator, samples: int, most_steps: int) -> Floats:
        """Rows of the rare totals, the common totals and the steps of plain paths."""
        p = self.problem
        if p.form in ("instant", "cumulative"):
            asked = (p.reward, p.horizon, p.form == "cumulative")
            return rewards_at_horizon(rng, p.process, p.goal, *asked, samples, most_steps)
        if p.process.kind == GUARDED and p.form in ("transient", "interval"):
            return until_paths(rng, p.process, p.goal, p.earliest, p.horizon, samples, most_steps)
        if p.form == "transient":
            return timed_paths(rng, p.process, p.goal, p.horizon, samples, most_steps)
        if not self._guide_table:
            return plain_cycles(rng, p.process, p.goal, self._reward, samples, most_steps)
        room, found = (p.goal.home.copy(), p.process.rate.copy()), np.empty((3, samples))
        how = (self._reward, self._guide_table, most_steps, room, found)
        return found[:, : tabled_cycles(rng, p.process, p.goal, *how)]

    @property
    def _is_all_plain(self) -> bool:
        """A listed chain may stop in many states, which only the rare part knows of."""
        has_stops = self.problem.form == "hitting" and self.problem.process.kind == LISTED
        return self.is_plain and not has_stops

    @property
    def most_per_chunk(self) -> int:
        return super().most_per_chunk * (4 if self._is_all_plain else 1)

    def draw(self, rng: np.random.Generator, samples: int, most_steps: int) -> Tally:
        if self._is_all_plain:
            rare, common, taken = self._plain_part(rng, samples, most_steps)
            moments = Moments.unweighted(rare, common if self.is_ratio else None)
            return Tally(moments, float(taken.sum()), int(taken[-1] > most_steps))
        logs, taken = np.zeros((4, samples)), np.zeros(0)
        with np.errstate(divide="ignore"):
            if self.is_ratio:
                each = self.cycles_per_sample
                _, common, taken = self._plain_part(rng, samples * each, most_steps)
                totals = np.add.reduceat(common, np.arange(0, len(common), each)) / each
                logs = logs[:, : len(totals)]
                logs[COMMON] = np.log(totals)
            records = self.rare_part(rng, logs.shape[1], most_steps).T
            logs = logs[:, : records.shape[1]]
            logs[RARE] = records[weighted_paths.LOG_SCORE]
            logs[[RATIO, ACCOUNTED]] = np.log(
                records[[weighted_paths.RATIO, weighted_paths.ACCOUNTED]]
            )
        taken = np.concatenate([taken, records[weighted_paths.STEPS]])
        return Tally(Moments.of(logs), float(taken.sum()), int((taken > most_steps).sum()))

    def balanced(self) -> Self:
        """With as many plain cycles in a sample as take about half the time of its rare part."""
        if self.is_plain or not self.is_ratio or self.pilot.cut_off:
            return self
        cycles = self._plain_part(np.random.default_rng(0), self.pilot.moments.count, CHUNK_STEPS)
        each = self.pilot.steps / self.pilot.moments.count / cycles[2].mean() / 2
        return replace(self, cycles_per_sample=int(min(max(each, 1), _MOST_CYCLES)))

    def is_hopeless(self) -> bool:
        if self.rule is not None:
            return self.hopeless
        return self.seldom_hits

    def estimate(self, tally: Tally) -> Reading:
        moments = tally.moments
        reading = self._estimate(moments) if moments.hits else self._without_hits(moments)
        reading = reading if moments.hits else replace(reading, hits=0)
        reading = replace(reading, doubts=(*self.problem.doubts, *reading.doubts))
        return reading if self.is_plain else replace(reading, diagnostics=describe_weights(moments))

    def _without_hits(self, moments: Moments) -> Reading:
        bound = unseen_share(moments.count)
        if self.problem.form == "mean-time":
            log_scale = moments.log_mean(COMMON) - self.problem.log_pace
            least = 1 / bound if self.is_plain else 0
            why = "no hits: only a lower bound is known" if least else "no hits"
            return Reading(inf, inf, log_scale, interval=(least, inf), shortfalls=(why,))
        if self.is_plain and not self.is_ratio and self.problem.reward.measure != STATE_REWARD:
            why = f"no hits: only an upper bound, {bound:.2g}, is known"
            return Reading(0, bound / 2, interval=(0, bound), shortfalls=(why,))
        return Reading(0, inf, interval=(0, inf), shortfalls=("no hits",))

    @cached_property
    def _survey(self) -> Survey | str:
        """Or why there is none. It checks the estimate and is no part of it."""
        if self.problem.form == "transient":
            return "the quantity has a time limit"
        try:
            with off_the_clock(), watching(lambda: None):
                return Survey.of(self.problem)
        except RefusalError as refusal:
            return f"it {refusal}"

    def _held_against_the_model(self, reading: Reading, moments: Moments) -> Reading:
        if self.has_exact_variance or self.has_zero_variance:
            return reading  # that says more
        is_bounded = self.is_plain or (self.rule is not None and self.rule.shape == BOUNDED)
        if is_bounded and not self.is_ratio and self.problem.reward.measure != STATE_REWARD:
            return reading.checked("bounded weights")
        if isinstance(self._survey, str):
            return reading.unchecked("lower bound", self._survey)
        return self._survey.check(reading, moments, self.cycles_per_sample)

    def _estimate(self, moments: Moments) -> Reading:
        if not moments.mean[COMMON]:
            return Reading(0, inf, interval=(0, inf), shortfalls=("no path has earned a reward",))
        reading = weighted_reading(
            moments,
            has_zero_variance=self.has_zero_variance,
            has_finite_variance=self.has_finite_variance,
            checks_ratios=not (
                self.is_plain or self.is_fitted or (self.is_own and self.has_finite_variance)
            ),
        )
        reading = self._held_against_the_model(reading, moments)
        if self.problem.form == "mean-time":
            return replace(reading, log_scale=-reading.log_scale - self.problem.log_pace)
        return reading
