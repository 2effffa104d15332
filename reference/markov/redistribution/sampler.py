"""A sample is a main path with all its retrials.

For a long-run value or a mean time it is a window of one long path, after a warm-up. No state need
recur, so a model may have many counts that are all busy.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from math import inf

import numpy as np

from rarely.models.errors import RefusalError
from rarely.models.kinds.markovian import Markovian
from rarely.models.quantity import Quantity
from rarely.models.runtime.compiled import Integers
from rarely.reference.markov.plain_paths import count_visits, wander
from rarely.reference.markov.problem import Problem, pose
from rarely.reference.markov.redistribution import branching
from rarely.reference.markov.redistribution.branching import Census, Question, Stack, fill_samples
from rarely.reference.markov.redistribution.learning import Learned, learn
from rarely.reference.markov.redistribution.mixing import mixing_steps
from rarely.reference.sampling.sampler import Part, Reading, SetUp
from rarely.reference.sampling.step_limit import Stepping, Tally
from rarely.reference.sampling.weights import Moments, weighted_reading

_WARM_UP, _WINDOW = 2, 4
"""The steps of all paths in each, in mixing times."""
_LEAST_WINDOW, _MIXINGS_IN_A_SAMPLE = 200, 50
_GLANCE, _FEW_RETURNS, _FEW_COUNTS = 20_000, 50, 4


@dataclass(kw_only=True)
class Redistribution(Stepping):
    problem: Problem
    seed: int
    is_first: bool
    """Whether `auto` has yet to try the methods that need cycles."""
    quantities: Sequence[Quantity] = field(init=False)

    def __post_init__(self) -> None:
        self.quantities = [self.problem.quantity]

    @cached_property
    def _beginning(self) -> tuple[Question, Integers]:
        """The question, and where a chunk's main path begins."""
        p = self.problem
        asked = Question(branching.FORMS.index(p.form), p.horizon, p.start, 0, self.most_steps)
        if not p.is_ratio:
            return asked, p.start
        steps, usual = mixing_steps(p, asked, self.most_steps // _MIXINGS_IN_A_SAMPLE)
        return asked._replace(warm_up=_WARM_UP * steps), usual

    @cached_property
    def _learned(self) -> Learned:
        return learn(self.problem, *self._beginning, np.random.default_rng(self.seed))

    def draw(self, rng: np.random.Generator, samples: int, most_steps: int) -> Tally:
        p, (asked, usual), (plan, cost, _) = self.problem, self._beginning, self._learned
        if p.is_ratio:
            window = max(asked.warm_up / _WARM_UP * _WINDOW / cost, _LEAST_WINDOW)
            asked = asked._replace(window=2 * int(window / 2))  # many jump chains have period 2
        found, how = np.zeros((samples, 4)), (asked, plan, Census(), Stack.at(p, usual), most_steps)
        found = found[: fill_samples(rng, p.process, p.goal, p.reward, *how, found)]
        common, taken = found[:, branching.COMMON], found[:, branching.STEPS]
        moments = Moments.unweighted(found[:, branching.SCORE], common if p.is_ratio else None)
        return Tally(moments, float(taken.sum()), int(taken[-1] > most_steps))

    def _has_short_cycles(self) -> bool:
        process, start = self.problem.process, self.problem.goal.home
        if len(start) < _FEW_COUNTS:
            return True  # or else the model is as slow to forget its start
        path = wander(np.random.default_rng(0), process, start, _GLANCE)
        return max(count_visits(path).values()) >= _FEW_RETURNS

    def is_hopeless(self) -> bool:
        """Also where `auto` has better: cycles need no warm-up, and tables of states vary less."""
        if self._has_short_cycles() if self.is_first else not self.problem.has_many_counts:
            return True
        try:
            return self._learned.unexplored > 1
        except RefusalError:
            return True

    def estimate(self, tally: Tally) -> Reading:
        p, moments = self.problem, tally.moments
        if not (moments.hits and moments.mean[1]):
            value = inf if p.form == "mean-time" else 0
            return Reading(value, inf, interval=(0, inf), shortfalls=("no hits",))
        reading = weighted_reading(
            moments, has_zero_variance=moments.is_plainly_spread, checks_ratios=False
        )
        unexplored = Part("states that the set-up did not explore", self._learned.unexplored, 0)
        reading = replace(reading, parts=[unexplored], doubts=p.doubts)
        if p.form == "mean-time":
            reading = replace(reading, log_scale=-reading.log_scale - p.log_pace)
        return reading.checked("warm-up") if p.is_ratio else reading


def redistribution(
    model: Markovian,
    quantities: Sequence[Quantity],
    set_up: SetUp,
    *,
    max_steps: int,
    is_first: bool = False,
) -> list[Redistribution]:
    problems = (pose(model, quantity, reduces=True) for quantity in quantities)
    return [
        Redistribution(problem=p, most_steps=max_steps, seed=set_up.seed, is_first=is_first)
        for p in problems
    ]


without_cycles = partial(redistribution, is_first=True)
