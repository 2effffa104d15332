"""`cross-entropy`: learn a rule that depends on the state from the paths that hit.

Among tabulated rules, the one nearest to the zero-variance measure takes each event as often as
the weighted hits did. Each round samples under the last rule and refits the table. The target
starts near and moves away as fast as the weights allow.

States share a row of the table when they agree near the borders, where the best rule changes.
"""

from math import exp, inf, log, prod

import numpy as np

from rarely.models.runtime.compiled import Floats, Integers, kernel
from rarely.models.runtime.deadline import check_deadline
from rarely.reference.markov import rules
from rarely.reference.markov.problem import Problem
from rarely.reference.markov.process import (
    LISTED,
    NETWORK,
    REPAIRABLE,
    Goal,
    Process,
    choose,
    copy_state,
    distance,
    events,
    fill_rates,
    is_stop,
    move,
)
from rarely.reference.markov.rules import Rule, fill_biased, table_offset, workspace

_MOST_ROWS, _HASHED_ENTRIES, _WIDEST_CODE = 100, 2**20, 2**17
_MOST_LAYERS = 24
_LONGEST_PATH = 2**20
_ROUND_PATHS, _ROUND_STEPS = 50_000, 4 * 10**6
_MOST_ROUNDS, _POLISHING_ROUNDS = 40, 4
_EXPLORED = 0.03
_PRIOR_VISITS = 50.0
_ENOUGH_PATHS = 100
"""Effective hits in a round, before the target moves on."""


def _layers(counts: Integers, lowest: int, highest: int) -> Integers:
    """Number the counts, giving one number to all from `lowest` to `highest`."""
    layers: Integers = counts - np.clip(counts - lowest, 0, max(highest - lowest, 0))
    return layers


def _codes(problem: Problem) -> tuple[Integers, int]:
    """The codes of as many layers along each border as fit, and the number of rows."""
    process, events_in_row = problem.process, len(problem.process.rate)
    level = problem.goal.level
    tops = np.clip(process.capacity, 0, level or _WIDEST_CODE)
    counts = np.arange(min(int(tops.max()), _WIDEST_CODE) + 1)
    for depth in range(_MOST_LAYERS, 0, -1):
        rows = [
            _layers(
                np.minimum(counts, top),
                max(servers, 1) + depth - 1,
                top - depth * (top == capacity),
            )
            for top, servers, capacity in zip(tops, process.servers, process.capacity, strict=True)
        ]
        rows.append(np.minimum(counts, 1 + depth // 4) * bool(level and len(tops) > 1))
        sizes = [int(row.max()) + 1 for row in rows]
        if prod(sizes) <= _MOST_ROWS:
            break
    table_rows = min(prod(sizes), _HASHED_ENTRIES // events_in_row)
    strides = np.array([prod(sizes[:i]) % table_rows for i in range(len(sizes))])
    if table_rows < prod(sizes):
        # Rows that collide only share their factors: the estimate stays unbiased.
        strides = np.random.default_rng(0).integers(table_rows, size=len(sizes))
    return np.array(rows) * strides[:, None] % table_rows * events_in_row, table_rows


@kernel
def _round(
    rng: np.random.Generator, process: Process, goal: Goal, rule: Rule, near: int, shape: Floats
) -> tuple[Floats, Floats, float, int]:
    """Sample paths to within `near` of the target.

    Returns, for each entry of the table, the sums of the hits' weights and squared weights; then
    the effective number of hits, and the paths. `shape` gets the rates before the factors.
    """
    taken, squares = np.zeros(len(shape)), np.zeros(len(shape))
    work, state = workspace(process, goal), goal.home.copy()
    trail = np.empty(_LONGEST_PATH, np.int64)
    log_scale, total_weight, total_square = -inf, 0.0, 0.0
    paths = steps = 0
    while paths < _ROUND_PATHS and steps < _ROUND_STEPS:
        copy_state(goal.home, state)
        log_weight, length, far, stopped = 0.0, 0, distance(process, goal, state), False
        while far > near and not stopped and length < len(trail):
            total = fill_rates(process, state, work.true)
            if not total:
                break
            biased_total = fill_biased(process, goal, rule, state, far, work)
            low, high = events(process, state)
            offset = table_offset(rule, state, far)
            for event in range(low, high):
                shape[offset + event] = work.biased[event] / rule.factors[offset + event]
            event = choose(rng, work.biased, low, high, biased_total)
            log_weight += log(work.true[event] / total * biased_total / work.biased[event])
            trail[length], length = offset + event, length + 1
            move(process, state, event)
            far, stopped = distance(process, goal, state), is_stop(process, goal, state)
        paths, steps = paths + 1, steps + length
        if far > near or stopped:
            continue
        if log_weight > log_scale + 50:
            unit, log_scale = exp(log_scale - log_weight), log_weight
            total_weight, total_square = total_weight * unit, total_square * unit**2
            for entry in range(len(taken)):
                taken[entry], squares[entry] = taken[entry] * unit, squares[entry] * unit**2
        weight = exp(log_weight - log_scale)
        total_weight, total_square = total_weight + weight, total_square + weight**2
        for entry in trail[:length]:
            taken[entry] += weight
            squares[entry] += weight**2
    return taken, squares, total_weight**2 / total_square if total_square else 0.0, paths


def _refit(factors: Floats, row: Integers, shape: Floats, taken: Floats, squares: Floats) -> Floats:
    """The shares taken, drawn towards the last rule's where they rest on few visits."""

    def by_row(values: Floats) -> Floats:
        return np.bincount(row, values)[row].astype(np.float64)

    with np.errstate(all="ignore"):
        visits = by_row(taken) ** 2 / by_row(squares)
        shares = shape / by_row(shape)
        prior = 0.9 * shape * factors / by_row(shape * factors) + 0.1 * shares
        fitted = (visits * taken / by_row(taken) + _PRIOR_VISITS * prior) / (visits + _PRIOR_VISITS)
        refitted = fitted / shares
    return np.where(np.isfinite(refitted) & (refitted > 0), refitted, factors)


def learn(problem: Problem, rng: np.random.Generator) -> tuple[Rule, bool]:
    """The rule, and whether its last round had enough effective hits on the true target."""
    process = problem.process
    rule = Rule(rules.DRIFT_REVERSAL, problem.drift, least_share=_EXPLORED)
    if process.kind == REPAIRABLE:
        rule = Rule(rules.FAILURE_DISTANCE, problem.failures, failure_share=0.8, focus=0.8)
    elif process.kind == NETWORK and len(problem.goal.home) > 1:
        rule = Rule(least_share=_EXPLORED)
    row = process.leaves
    if process.kind != LISTED:
        codes, table_rows = _codes(problem)
        rule, row = rule._replace(codes=codes), np.repeat(np.arange(table_rows), len(process.rate))
    rule, shape = rule._replace(factors=np.ones(len(row))), np.zeros(len(row))
    whole, reached, stride, polished = problem.home_distance, 0, 4, 0
    for _ in range(_MOST_ROUNDS if whole else 0):
        check_deadline()
        aim = min(reached + stride, whole)
        taken, squares, hits, paths = _round(rng, process, problem.goal, rule, whole - aim, shape)
        rule = rule._replace(factors=_refit(rule.factors, row, shape, taken, squares))
        if hits >= min(_ENOUGH_PATHS, paths / 10):
            reached, stride, polished = aim, 2 * stride, polished + (aim == whole)
        else:
            stride = max(1, min(stride, whole - reached) // 2)
        if polished == _POLISHING_ROUNDS:
            break
    return rule, polished > 0 or not whole
