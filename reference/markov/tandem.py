"""Rules for the overflow of queues in tandem, from the tandem paper.

`swap` is Parekh and Walrand's. `zero-variance` is its variance minimisation (section 3.2), and
`sois1` and `sois2` stretch the zero-variance rule of a small level over a large one (4.2.1).
"""

from math import log

import numpy as np

from rarely.models.errors import RefusalError
from rarely.models.runtime.compiled import Floats, Integers, kernel
from rarely.models.runtime.deadline import check_deadline
from rarely.reference.markov.problem import Problem
from rarely.reference.markov.process import OUTSIDE
from rarely.reference.markov.rule_table import tabulate
from rarely.reference.markov.rules import Rule

_MAX_ENTRIES = 2**25
_MAX_UPDATES = 10**11
_UPDATES_BETWEEN_REPORTS = 10**8
_SETTLED = 1e-12
_TINY = 1e-250


def swap(problem: Problem) -> Rule:
    """Exchange the arrival rate and the slowest service rate; of equally slow ones, the last."""
    rate, is_arrival = problem.process.rate, problem.process.leaves == OUTSIDE
    arrival, services = np.flatnonzero(is_arrival)[0], np.flatnonzero(~is_arrival)
    slowest = services[rate[services] == rate[services].min()][-1]
    factors = np.ones(len(rate))
    factors[[arrival, slowest]] = rate[slowest] / rate[arrival], rate[arrival] / rate[slowest]
    return Rule(factors=factors)


@kernel
def _sweep(ends: Integers, after: Integers, weight: Floats, values: Floats, sweeps: int) -> bool:
    """The trellis recursion, eq. 13, in place. True when another step would change nothing."""
    for _ in range(sweeps):
        settled = True
        for state in range(len(ends) - 2, -1, -1):
            value = _TINY
            for edge in range(ends[state], ends[state + 1]):
                value += weight[edge] * values[after[edge]]
            settled &= value - values[state] <= _SETTLED * value
            values[state] = value
        if settled:
            return True
    return False


def _grid(nodes: int, size: int, events: int) -> Integers:
    """Every vector of counts below `size`, in the order of a table's rows."""
    if size**nodes * max(nodes, events) > _MAX_ENTRIES:
        raise RefusalError(f"needs a table of {size}**{nodes} states, which is past its limit")
    return np.ascontiguousarray(np.indices((size,) * nodes).reshape(nodes, -1).T)


def _codes(nodes: int, size: int, events: int) -> Integers:
    strides = np.append(size ** np.arange(nodes)[::-1], 0)
    return np.outer(strides, np.arange(size)) * events


def _best_factors(problem: Problem, level: int) -> Floats:
    """For each state of the grid and each event, the overflow probability after it (eq. 12)."""
    process, nodes = problem.process, len(problem.goal.home)
    grid = _grid(nodes, level, len(process.rate))
    jobs = grid.sum(axis=1)
    live = np.flatnonzero(jobs < level)
    live = live[np.argsort(jobs[live], kind="stable")]
    table = tabulate(process, problem.goal._replace(level=level), Rule(), grid[live])
    row, after, total = table.row, table.after, table.after.sum(axis=1)
    number = np.zeros(len(grid), dtype=np.int64)
    number[live] = np.arange(len(live))
    cell = np.ravel_multi_index(tuple(np.minimum(after, level - 1).T), (level,) * nodes)
    following = np.where(total == level, len(live), number[cell])
    # Values are in units of load ** (jobs still missing), so that they do not underflow.
    is_arrival = process.leaves == OUTSIDE
    log_load = min(0.0, log(process.rate[is_arrival].sum() / process.rate[~is_arrival].min()))
    worth = np.exp(log_load * (jobs[live][row] - total)) * (1 - table.stops)
    weight, values = table.true / table.total[row] * worth, np.append(np.zeros(len(live)), 1)
    ends = np.searchsorted(row, np.arange(len(live) + 1))
    for _ in range(_MAX_UPDATES // _UPDATES_BETWEEN_REPORTS):
        check_deadline()
        if _sweep(ends, following, weight, values, _UPDATES_BETWEEN_REPORTS // len(row) + 1):
            factors = np.ones((len(grid), len(process.rate)))
            factors[live[row], table.event] = worth * values[following] / values[row]
            return factors
    raise RefusalError("finds that its recursion does not settle within 1e11 operations")


def zero_variance(problem: Problem) -> Rule:
    factors = _best_factors(problem, problem.goal.level)
    codes = _codes(len(problem.goal.home), problem.goal.level, factors.shape[1])
    return Rule(factors=factors.ravel(), codes=codes)


def _project(
    line: Integers, missing: Integers, small_level: int, from_middle: bool, by_labels: bool
) -> Integers:
    """The small system's state whose rule each state borrows. Columns go along the tandem.

    The first queue is cut to 1, or to the middle of its row; but near the level it keeps the number
    of jobs that are `missing`. The later queues are cut to under half the small level, which keeps
    the borders where one is empty. `by_labels` follows what is left of the paper's figure 3: it
    uses every row, and the middle is the largest integer strictly below the half.
    """
    later = np.minimum(line[:, 1:], small_level - 1 if by_labels else small_level // 2 - 1)
    top_row = small_level - 2 + by_labels * (line[:, 0] == 0)
    while (over := np.flatnonzero(later.sum(axis=1) > top_row)).size:
        later[over, later[over].argmax(axis=1)] -= 1
    row = later.sum(axis=1)
    column = (small_level + 2 * (row > 0) - row - by_labels) // 2 if from_middle else 1
    # A lone job in a single queue may not leave, so no other state may borrow its rule.
    column = np.maximum(column, 1 + (line.shape[1] == 1))
    first = np.minimum(line[:, 0], np.maximum(column, small_level - np.maximum(missing, 1) - row))
    return np.column_stack([np.minimum(first, small_level - 1 - row), later])


def stretched(
    problem: Problem,
    small_level: int,
    from_middle: bool,
    by_labels: bool,
) -> Rule:
    process, nodes = problem.process, len(problem.goal.home)
    if problem.goal.level <= small_level:
        return zero_variance(problem)
    if small_level <= nodes:
        raise RefusalError(f"needs a small-level above the number of nodes, {nodes}")
    line = [int(process.enters[process.leaves == OUTSIDE][0])]
    while len(line) < nodes:
        line.append(int(process.enters[process.leaves == line[-1]][0]))
    # The last column is the distance from the level.
    grid = _grid(nodes + 1, small_level, len(process.rate))
    small = np.empty((len(grid), nodes), dtype=np.int64)
    small[:, line] = _project(grid[:, line], grid[:, -1], small_level, from_middle, by_labels)
    factors = _best_factors(problem, small_level)
    borrowed = factors[np.ravel_multi_index(tuple(small.T), (small_level,) * nodes)]
    return Rule(
        factors=borrowed.ravel(), codes=_codes(nodes + 1, small_level, len(process.rate))[:-1]
    )
