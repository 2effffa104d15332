"""Oversampling factors that give each cell the same share of the steps: a flat histogram.

Each round counts how often the model itself would be in each cell, and the next oversamples the
cell by its quota over that. Retrials thus get a little further in every round. The levels lead to
the target. The other cells cover what the distance to it cannot see, such as a rare failure after
which a queue fills. They are oversampled until they are rarer than the target itself.
"""

from math import inf, prod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rarely.models.runtime.compiled import Floats, Integers
from rarely.models.runtime.deadline import check_deadline
from rarely.reference.markov.exploration import Exploration
from rarely.reference.markov.problem import Problem
from rarely.reference.markov.process import FAR, GUARDED, LISTED
from rarely.reference.markov.redistribution.branching import (
    COLUMNS,
    COMMON,
    INSTANT,
    LONG_RUN,
    MAIN_STEPS,
    MEAN_TIME,
    ROWS,
    SCORE,
    STEPS,
    Census,
    Oversampling,
    Question,
    Stack,
    fill_samples,
)

_FIRST_ROUND, _GROWTH, _MOST_STEPS = 2000, 1.1, 3e7
"""Steps of the main path in the first round; and of all paths in all rounds."""
_MEMORY = 0.8
"""What a round leaves of the counts of those before."""
_LEVELS_BUDGET, _CUTS_BUDGET, _COUNTS_BUDGET = 6.0, 6.0, 2.0
"""The steps in all cells, over those of the main path."""
_MOST_COST = 2 * (1 + _LEVELS_BUDGET + _CUTS_BUDGET + _COUNTS_BUDGET)
_ENOUGH_VISITS, _STEPS_IN_A_VISIT, _CALM_ROUNDS = 3, 10, 4
_FEW_VALUES, _MOST_FLAGS, _MOST_CUTS, _SHORT_PATH = 4, 8, 200, 1000
_LEARNING_SCOUTS, _SCOUTS, _EXAMINED_FOR_A_RETRIAL = 2.0, 0.25, 5
_LEARNING_COPIES, _MOST_COPIES = 8, 256
_SMALLEST = 1e-290


class Learned(NamedTuple):
    plan: Oversampling
    cost: float
    """The steps of all paths, over those of the main one."""
    unexplored: float
    """The most that cells which hardly any path has entered could add, as a share of the value."""


def _no_oversampling(problem: Problem, usual: Integers) -> Oversampling:
    process = problem.process
    least = process.servers - 1 if process.kind == GUARDED else np.zeros_like(usual)
    sizes = (np.array([FAR]) if process.kind == LISTED else process.capacity) - least + 1
    cuts = [
        cut
        for cut in dict.fromkeys(map(tuple, problem.cut_sets))
        if len(cut) > 1 and sizes[list(cut)].max() <= COLUMNS // 2
        if prod(sizes[list(cut)].tolist()) <= ROWS * COLUMNS
    ]
    cuts = cuts if len(cuts) <= _MOST_CUTS else []
    strides = [prod(sizes[list(cut[:k])].tolist()) for cut in cuts for k in range(len(cut))]
    is_flag = sizes <= _FEW_VALUES
    farthest = max(problem.levels, problem.home_distance)
    return Oversampling(
        factors=np.zeros((len(usual) + len(cuts) + 1) * ROWS * COLUMNS),
        least=np.maximum(least, usual - COLUMNS // 2),
        has_few_values=is_flag & (is_flag.sum() <= _MOST_FLAGS),
        cut_ends=np.cumsum([0, *map(len, cuts)], dtype=np.int64),
        cut_places=np.array([place for cut in cuts for place in cut], np.int64),
        cut_strides=np.array(strides, np.int64),
        level_width=1 + min(farthest, FAR) // (COLUMNS * 3 // 4),
        period=inf,
        examined=np.full((COLUMNS, problem.most_events), _SCOUTS / problem.most_events),
        most_copies=_LEARNING_COPIES,
    )


def _shares(amounts: Floats) -> Floats:
    return np.asarray(amounts / np.maximum(amounts.sum(axis=1, keepdims=True), _SMALLEST))


def _is_timed(plan: Oversampling) -> NDArray[np.bool_]:
    """Of each table: whether its rows are the periods."""
    is_timed = np.concatenate(
        [~plan.has_few_values, np.zeros(len(plan.cut_ends) - 1, bool), [True]]
    )
    return is_timed[:, None, None]


def _over_all_periods(plan: Oversampling, cells: Floats) -> Floats:
    """Tables whose first row has the sum over the periods, if they go by those."""
    tables = cells.reshape(-1, ROWS, COLUMNS)
    return np.where(_is_timed(plan), tables.sum(axis=1, keepdims=True) * np.eye(ROWS, 1), tables)


def _lateness(plan: Oversampling, flow: Floats) -> Floats:
    """The density of a cell's flow over the periods, fitted by a power of the time.

    So a level that is seldom reached early is oversampled more while it is early.
    """
    if plan.period == inf:
        return np.ones((ROWS, 1))
    ends = np.arange(1, ROWS + 1)[:, None] / ROWS
    mean = (_shares(flow.reshape(-1, ROWS, COLUMNS)) * (ends - 0.5 / ROWS)).sum(1, keepdims=True)
    power = np.maximum(mean / (1 - mean), 1)
    return np.where(_is_timed(plan), power * ends ** (power - 1), 1)


def _flattening(plan: Oversampling, shares: Floats, lateness: Floats, least: float) -> Floats:
    """`shares` is of the main path's steps, and 0 for a cell that is not known."""
    counts, cuts = slice(len(plan.least)), slice(len(plan.least), -1)
    commonest = shares.sum(axis=1).argmax(axis=1)
    is_beyond_usual = np.arange(COLUMNS) > commonest[-1]
    quota = shares.max(axis=(1, 2))
    for tables, budget, is_counted in (
        (counts, _COUNTS_BUDGET, shares[counts] > least),
        (cuts, _CUTS_BUDGET, shares[cuts] > least),
        (slice(-1, None), _LEVELS_BUDGET, shares[-1, 0, ~is_beyond_usual] > 0),
    ):
        quota[tables] = np.minimum(quota[tables], budget / max(is_counted.sum(), 1))
    shares = np.where(_is_timed(plan), shares[:, :1], shares)
    factors = quota[:, None, None] / np.maximum(shares * lateness, least) * (shares > 0)
    factors[-1, :, is_beyond_usual] = 0
    # A cell that is not known gets the largest factor on the way to it.
    usual = np.append(np.where(_is_timed(plan).ravel(), commonest, COLUMNS)[:-1], COLUMNS)
    is_above = np.arange(COLUMNS) >= usual[:, None, None]
    upwards = np.maximum.accumulate(factors * is_above, axis=2)
    downwards = np.maximum.accumulate((factors * ~is_above)[:, :, ::-1], axis=2)[:, :, ::-1]
    nearest = np.where(is_above, upwards, downwards)
    nearest[cuts] = 0
    return np.where(shares > 0, factors, nearest).ravel()


def _examining(yields: Floats, visits: Floats, scouts: float) -> Floats:
    """Events in proportion to what they yield at each level, and `scouts` more at random."""
    (retrials, hits), steps = yields, visits[-1, 0, :, None]
    wanted = np.minimum(
        _EXAMINED_FOR_A_RETRIAL * retrials / np.maximum(steps, 1), 2 * _shares(retrials)
    )
    chances = scouts / hits.shape[1] + wanted + 2 * _shares(hits)
    return np.where(steps > 0, np.minimum(chances, 1), 1)


def _largest_gains(problem: Problem, usual: Integers) -> Floats:
    """For each of the two sums, in one stay: among the first states with each value of a count."""
    found = Exploration(problem, usual, 0)
    if problem.form == "instant":
        return np.asarray(found.earned.max(axis=0))
    is_left = found.total > 0
    stays = np.minimum(1 / found.total[is_left, None], problem.horizon)
    return np.asarray((found.earned[is_left] * stays).max(axis=0, initial=0))


def learn(problem: Problem, asked: Question, usual: Integers, rng: np.random.Generator) -> Learned:
    plan, stack = _no_oversampling(problem, usual), Stack.at(problem, usual)

    def run(main_steps: float, paths: float, census: Census) -> Floats:
        found, how = np.zeros((int(paths), 4)), (problem.process, problem.goal, problem.reward)
        window, most = asked._replace(warm_up=0, window=int(main_steps)), _MOST_COST * main_steps
        return found[: fill_samples(rng, *how, window, plan, census, stack, int(most), found)]

    path_steps = run(_FIRST_ROUND, 16, Census())[:, MAIN_STEPS].mean()
    plan = plan._replace(examined=np.ones_like(plan.examined))
    if asked.horizon < inf and path_steps < _SHORT_PATH:
        plan = plan._replace(period=asked.horizon / ROWS)
    # A tenth, since the flow into a cell already holds the steps that paths stay there.
    steps_ahead = {LONG_RUN: asked.warm_up, INSTANT: 1}.get(asked.form, path_steps) / 10
    flow, visits = np.zeros((2, len(plan.factors)))
    gains = _largest_gains(problem, usual) if asked.form >= MEAN_TIME else np.zeros(2)
    census = Census(flow, visits, np.zeros((2, *plan.examined.shape)), gains)
    exposure, totals = _over_all_periods(plan, flow), np.zeros(4)
    is_explored = exposure > 0
    size, spent, calm = float(_FIRST_ROUND), 0.0, 0
    while calm < _CALM_ROUNDS and spent < _MOST_STEPS:
        check_deadline()
        for counted in (*census[:3], exposure, totals):
            counted *= _MEMORY
        found = run(size, 1 if path_steps >= _FIRST_ROUND else size / path_steps, census).sum(0)
        totals, spent, size = totals + found, spent + found[STEPS], size * _GROWTH
        entered, seen = _over_all_periods(plan, flow), _over_all_periods(plan, visits)
        exposure += found[MAIN_STEPS] * (entered > 0)
        shares = entered / np.maximum(exposure, 1)
        # A cell with this share would give the whole value, if all that can follow from it did.
        ahead = gains[0] * max(steps_ahead, 1) if asked.form > MEAN_TIME else 1
        least = totals[SCORE] / totals[MAIN_STEPS] / (ahead or 1)
        if problem.is_ratio and totals[COMMON] and gains[1]:
            least = min(least, totals[COMMON] / totals[MAIN_STEPS] / gains[1])
        is_explored |= seen >= _ENOUGH_VISITS
        unseen = shares[~is_explored & (shares > least)].sum()
        unexplored = unseen / least if least else inf
        calm = 0 if unexplored or found[STEPS] > _MOST_COST * found[MAIN_STEPS] else calm + 1
        # Until paths have been in a cell, its flow holds their first step there and not the rest.
        shares *= 1 + _STEPS_IN_A_VISIT / (1 + seen / _STEPS_IN_A_VISIT)
        plan = plan._replace(
            factors=_flattening(plan, shares, _lateness(plan, flow), max(least, _SMALLEST)),
            examined=_examining(census.yields, seen, _LEARNING_SCOUTS),
        )
    examined = _examining(census.yields, seen, _SCOUTS)
    plan = plan._replace(examined=examined, most_copies=_MOST_COPIES)
    return Learned(plan, float(found[STEPS] / found[MAIN_STEPS]), float(unexplored))
