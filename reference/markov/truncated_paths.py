"""`truncation`: importance sampling by the upper bounds v of `truncation.py`.

In an explored state x, a path scores and ends with probability g(x) / v(x), or steps to y with
probability p(x, y) v(y) / v(x). So it goes where the sum is earned, however seldom the model does.
A path that reaches the frontier at y goes on unbiased to its end, and scores what it earns there
over v(y). The estimate is unbiased whatever v is. As v is generous on the frontier, no route has
less than its share of the paths. A ratio takes one path for each of its two sums.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf, log
from typing import NamedTuple

import numpy as np

from rarely.models.kinds.markovian import Markovian
from rarely.models.quantity import Quantity
from rarely.models.runtime.compiled import Floats, Integers, loop_kernel, part_kernel
from rarely.models.runtime.deadline import poll
from rarely.reference.markov.exploration import FORM_CODES, LONG_RUN, MEAN_TIME, ends_path
from rarely.reference.markov.holding_times import draw_stay, stay_rate
from rarely.reference.markov.plain_paths import Reward, earnings
from rarely.reference.markov.problem import Problem, pose
from rarely.reference.markov.process import (
    LISTED,
    Goal,
    Process,
    choose,
    copy_state,
    distance,
    events,
    fill_rates,
    gap_to_home,
    move,
)
from rarely.reference.markov.truncation import Truncation, truncate
from rarely.reference.markov.unseen_cycles import TRAP, Survey
from rarely.reference.sampling.sampler import Reading, SetUp
from rarely.reference.sampling.step_limit import Stepping, Tally
from rarely.reference.sampling.weights import Moments, describe_weights, weighted_reading

SCORES = -1
"""In place of a next state."""
_TIGHT, _USABLE = 0.9, 0.003
_LONG_CYCLE, _LONG_PATH = 100, 10_000
_FEW_STATES, _HIGH_HOME = 64, 30
_COMMON = 0.02
_SMALLEST = 1e-280


class Steps(NamedTuple):
    """The choices in state x are those from `first[x]` to the next. The frontier has none."""

    first: Integers
    after: Integers
    cumulative: Floats
    ratio: Floats
    """Of each state: the sum of its choices' weights over v. It is 1 if v solves its equations."""
    stay_rate: Floats
    value: Floats
    states: Integers
    home: int


class Question(NamedTuple):
    form: int
    column: int
    horizon: float
    discount: float
    start: Integers


def _steps(truncation: Truncation, column: int) -> Steps:
    t, found, value = truncation, truncation.found, truncation.upper[:, column]
    source = np.concatenate([found.source, found.explored])
    after = np.concatenate([t.destination, np.full(len(found.explored), SCORES)])
    weight = np.concatenate(
        [t.probability * value[t.destination] * ~t.ends, t.gains[found.explored, column]]
    )
    order = np.lexsort((-weight, source))
    order = order[weight[order] > 0]
    source, after, weight = source[order], after[order], weight[order]
    first = np.searchsorted(source, np.arange(len(value) + 1))
    totals = np.bincount(source, weight, len(value))
    # Summed within each state, since one long sum would round small probabilities away.
    cumulative, rank = weight / totals[source], np.arange(len(source)) - first[source]
    for edges in np.split(np.argsort(rank, kind="stable"), np.cumsum(np.bincount(rank)))[1:]:
        cumulative[edges] += cumulative[edges - 1]
    cumulative[first[1:][totals > 0] - 1] = 1
    rates = np.zeros(len(value))
    if t.discount:
        process, totals_out = found.problem.process, found.total[found.explored].tolist()
        rates[found.explored] = [stay_rate(process, total) for total in totals_out]
    ratio = totals / np.where(value > 0, value, 1)
    return Steps(
        first,
        after,
        cumulative,
        ratio,
        rates + t.discount,
        value.copy(),
        found.states.copy(),
        t.home,
    )


@part_kernel
def _go_on_unbiased(
    rng: np.random.Generator,
    process: Process,
    goal: Goal,
    reward: Reward,
    asked: Question,
    room: tuple[Integers, Floats],
    time_left: float,
    most_steps: int,
) -> tuple[float, int]:
    """What the rest of the path earns, and its steps."""
    state, rates = room
    earned, far = 0.0, distance(process, goal, state)
    for steps in range(1, most_steps + 1):
        poll(steps)
        total = fill_rates(process, state, rates)
        if not total:
            return earned, (steps if asked.form < MEAN_TIME else most_steps + 1)
        if asked.form == LONG_RUN or asked.column:
            earned += earnings(process, reward, state, far)[asked.column] / total
        elif time_left < inf:
            time_left -= draw_stay(rng, process, total)
            if time_left < 0:
                return 0.0, steps
        low, high = events(process, state)
        move(process, state, choose(rng, rates, low, high, total))
        far = distance(process, goal, state)
        if ends_path(process, goal, asked.form, state, far):
            earned += far == 0 and not asked.column
            if asked.form != MEAN_TIME:
                return earned, steps
            copy_state(asked.start, state)
            far = distance(process, goal, state)
        if asked.form >= MEAN_TIME and gap_to_home(goal, state) == 0:
            return earned, steps
    return earned, max(most_steps, 0) + 1


@loop_kernel
def _paths(
    rng: np.random.Generator,
    process: Process,
    goal: Goal,
    reward: Reward,
    asked: Question,
    table: Steps,
    room: tuple[Integers, Floats],
    most_steps: int,
    logs: Floats,
    taken: Floats,
) -> int:
    """Fill in the paths' log scores and steps, up to one that is cut off. Returns how many."""
    for sample in range(len(logs)):
        here, ratio, time, steps = table.home, 1.0, 0.0, 0
        while here != SCORES and table.first[here] < table.first[here + 1]:
            steps += 1
            poll(steps)
            if asked.discount:
                stay = rng.standard_exponential() / table.stay_rate[here]
                time += max(1.0, np.ceil(stay)) if process.is_discrete else stay
            if time > asked.horizon or steps > most_steps:
                ratio = 0.0
                break
            ratio *= table.ratio[here]
            choice, point = table.first[here], rng.random()
            while point >= table.cumulative[choice]:
                choice += 1
            here = table.after[choice]
        if ratio and here != SCORES:
            copy_state(table.states[here], room[0])
            earned, more = _go_on_unbiased(
                rng, process, goal, reward, asked, room, asked.horizon - time, most_steps - steps
            )
            ratio, steps = ratio * earned / table.value[here], steps + more
        logs[sample] = log(table.value[table.home]) + log(ratio) + asked.discount * time
        taken[sample] = steps
        if steps > most_steps:
            return sample + 1
    return len(logs)


class Guide(NamedTuple):
    tables: list[Steps]
    discount: float
    tightness: float
    steps: float
    has_trap: bool


@dataclass(kw_only=True)
class TruncatedPaths(Stepping):
    problem: Problem
    most_states: int
    quantities: Sequence[Quantity] = field(init=False)

    def __post_init__(self) -> None:
        self.quantities = [self.problem.quantity]

    @cached_property
    def _guide(self) -> Guide:
        t = truncate(self.problem, self.most_states, _TIGHT, keeps_home=False)
        is_in_range = (t.upper[t.home] > _SMALLEST).all()
        tables = [_steps(t, column) for column in range(1 + t.is_ratio)] if is_in_range else []
        return Guide(tables, t.discount, t.tightness, t.mean_along(1), t.has_trap)

    def draw(self, rng: np.random.Generator, samples: int, most_steps: int) -> Tally:
        p, guide = self.problem, self._guide
        logs, taken, count = np.zeros((4, samples)), np.zeros((2, samples)), samples
        if not guide.tables:
            logs[0], taken[0] = -inf, 1
        for column, table in enumerate(guide.tables):
            goal = p.goal._replace(home=table.states[table.home]) if p.is_ratio else p.goal
            asked = Question(FORM_CODES[p.form], column, p.horizon, guide.discount, p.start)
            room = (p.start.copy(), np.zeros(len(p.process.rate)))
            found = (logs[column, :count], taken[column, :count])
            count = _paths(rng, p.process, goal, p.reward, asked, table, room, most_steps, *found)
        taken = taken[:, :count]
        return Tally(
            Moments.of(logs[:, :count]), float(taken.sum()), int((taken > most_steps).sum())
        )

    def _is_needed(self) -> bool:
        """Whether cycles from the start, with a rule that aims at hits, would serve badly."""
        problem = self.problem
        # Below a high home lie many states, whose bounds `subsolution` is slow to lower.
        is_high = problem.process.kind != LISTED and problem.goal.home.max() > _HIGH_HOME
        if problem.is_reduced or problem.has_many_counts or is_high:
            return True
        # Only the length of its paths matters to a probability, and a few states show that.
        survey = (
            Survey.of(problem, _FEW_STATES) if problem.form == "hitting" else Survey.of(problem)
        )
        if problem.form == "transient":
            return survey.value < _COMMON or survey.steps > _LONG_PATH
        is_long = survey.steps > _LONG_CYCLE
        return is_long or survey.has_trap or any(tail.is_heavy for tail in survey.tails.values())

    def is_hopeless(self) -> bool:
        """Also where `auto` has no need of it."""
        if not self._is_needed() or not (guide := self._guide).tables:
            return True
        if guide.has_trap or guide.steps > self.most_steps / 10:
            return True
        if guide.tightness >= _USABLE:
            return False
        moments = self.pilot.moments
        return moments.effective_samples < max(_USABLE * moments.count, 3)

    def estimate(self, tally: Tally) -> Reading:
        moments = tally.moments
        if not (moments.hits and moments.mean[1]):
            value = inf if self.problem.form == "mean-time" else 0
            return Reading(value, inf, interval=(0, inf), shortfalls=("no hits",))
        # A score is bounded, or in proportion to the rest of a plain cycle.
        reading = weighted_reading(moments, has_finite_variance=True, checks_ratios=False)
        if self.problem.form == "mean-time":
            reading = replace(reading, log_scale=-reading.log_scale - self.problem.log_pace)
        diagnostics = describe_weights(moments, has_ratios=False)
        reading = replace(reading, diagnostics=diagnostics, doubts=self.problem.doubts)
        return reading.checked("bounded weights").checked(
            "traps", doubt=TRAP if self._guide.has_trap else None
        )


def truncation(
    model: Markovian, quantities: Sequence[Quantity], set_up: SetUp, *, max_steps: int, states: int
) -> list[TruncatedPaths]:
    problems = (pose(model, quantity, reduces=True) for quantity in quantities)
    return [TruncatedPaths(problem=p, most_steps=max_steps, most_states=states) for p in problems]
