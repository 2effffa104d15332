"""The state reduction of `system.py` in doubles, for large chains: the multifrontal method.

A front is a dense matrix of the states to eliminate, then their border, then the sides. What is
left of it waits on a stack until a later front merges it. `dense.py` does most of the work,
and it too only adds and multiplies non-negative numbers.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from rarely.analytic.chains.dense import LANES, copy_block, reduce_front, stride_for
from rarely.analytic.chains.dissection import Plan, grouped
from rarely.analytic.chains.system import GAINS, DivergenceError, System
from rarely.models.runtime.compiled import Floats, Integers, kernel, loop_kernel, part_kernel
from rarely.models.runtime.progress import Progress

_OPERATIONS_BETWEEN_REPORTS = 2 * 10**9


class Entries(NamedTuple):
    """Those from `pointers[k]` to the next have k as the earlier of their two places."""

    pointers: Integers
    row: Integers
    column: Integers
    weight: Floats


@kernel
def _stack_up(merges: Integers, leftovers: Integers) -> tuple[Integers, Integers]:
    """The fronts in the order in which they are merged, and where each one's leftover lies."""
    children, offsets, unmerged, top = [0][:0], np.empty_like(merges), [0][:0], 0
    for front in range(len(merges)):
        for _ in range(merges[front]):
            children.append(unmerged.pop())
            top -= leftovers[children[-1]]
        offsets[front] = top
        unmerged.append(front)
        top += leftovers[front]
    return np.array(children), offsets


class Layout:
    """Where each front's results go, and what that costs."""

    def __init__(self, plan: Plan, sides: int) -> None:
        pivots, border = np.diff(plan.ends), np.diff(plan.border_ends)
        width = pivots + border + sides
        self.equation_ends = np.append(0, np.cumsum(pivots * width))
        self.work = np.cumsum(pivots * (border * width.astype(np.float64) + pivots**2.0 / 3))
        leftovers = border * (border + sides)
        self.children, self.offsets = _stack_up(plan.children, leftovers)
        self.stack_size = int((self.offsets + leftovers).max())
        self.front_size = (int(width.max()) + LANES) ** 2
        self.entries = int(self.equation_ends[-1]) + self.stack_size + 2 * self.front_size


@part_kernel
def _merge(front: Floats, stride: int, places: Integers, states: int, leftover: Floats) -> None:
    """`places` are those of the leftover's `states` in the front, and then of its sides."""
    for i in range(states):
        line, added = places[i] * stride, i * len(places)
        for j, place in enumerate(places):
            front[uint64(line + place)] += leftover[uint64(added + j)]


@kernel
def _reduce(
    plan: Plan,
    fronts: tuple[int, int],
    entries: Entries,
    sides: Floats,
    layout: tuple[Integers, Integers, Integers],
    front_size: int,
    stack: Floats,
    equations: Floats,
) -> bool:
    (children, offsets, equation_ends), extra = layout, sides.shape[1]
    front = np.empty(front_size)  # here it is aligned for vectors
    local, places = np.empty(len(sides), np.int64), np.empty(len(sides) + extra, np.int64)
    merged = plan.children[: fronts[0]].sum()
    for f in range(fronts[0], fronts[1]):
        first, end = plan.ends[f], plan.ends[f + 1]
        pivots, border = end - first, plan.border_ends[f + 1] - plan.border_ends[f]
        size, stride = pivots + border, stride_for(pivots + border + extra)
        for k in range(border):
            local[plan.borders[plan.border_ends[f] + k]] = pivots + k
        for k in range(size * stride):
            front[k] = 0
        for k in range(pivots):
            local[first + k] = k
            for side in range(extra):
                front[k * stride + size + side] = sides[plan.order[first + k], side]
        for k in range(entries.pointers[first], entries.pointers[end]):
            front[local[entries.row[k]] * stride + local[entries.column[k]]] += entries.weight[k]
        for child in children[merged : merged + plan.children[f]]:
            begin, states = (
                plan.border_ends[child],
                plan.border_ends[child + 1] - plan.border_ends[child],
            )
            for k in range(states + extra):
                places[k] = local[plan.borders[begin + k]] if k < states else size + k - states
            _merge(front, stride, places[: states + extra], states, stack[offsets[child] :])
        merged += plan.children[f]
        if not reduce_front(front, stride, size, pivots):
            return False
        copy_block(front, stride, 0, (pivots, size + extra), equations[equation_ends[f] :])
        corner = pivots * stride + pivots
        copy_block(front, stride, corner, (border, border + extra), stack[offsets[f] :])
    return True


@loop_kernel
def _substitute(
    plan: Plan, equation_ends: Integers, equations: Floats, known: Floats, x: Floats
) -> None:
    """`x` has a row for each gain, and `known` is room for a front's values."""
    for f in range(len(plan.children) - 1, -1, -1):
        first, pivots = plan.ends[f], plan.ends[f + 1] - plan.ends[f]
        border = plan.borders[plan.border_ends[f] : plan.border_ends[f + 1]]
        size = pivots + len(border)
        for gain in range(len(x)):
            for j in range(len(border)):
                known[pivots + j] = x[gain, border[j]]
            for k in range(pivots - 1, -1, -1):
                row = equation_ends[f] + k * (size + GAINS + len(x))
                value = equations[row + size + GAINS + gain]
                # The latest value comes last, so the processor can begin before it is ready.
                for j in range(size - 1, k, -1):
                    value += equations[uint64(row + j)] * known[uint64(j)]
                known[k] = x[gain, first + k] = value


def solve_in_doubles(system: System, plan: Plan, layout: Layout, progress: Progress) -> Floats:
    place = np.empty_like(plan.order)
    place[plan.order] = np.arange(system.size)
    row, column = place[system.row], place[system.column]
    pointers, order = grouped(np.minimum(row, column), system.size)
    entries = Entries(pointers, row[order], column[order], system.weight[order])
    sides = np.ascontiguousarray(system.sides)
    places = (layout.children, layout.offsets, layout.equation_ends)
    room = layout.front_size, np.empty(layout.stack_size + LANES)
    equations = np.empty(layout.equation_ends[-1] + LANES)
    batches = np.flatnonzero(np.diff(layout.work // _OPERATIONS_BETWEEN_REPORTS, prepend=-1))
    for low, high in zip(batches.tolist(), [*batches[1:].tolist(), len(layout.work)], strict=True):
        progress("state reduction", layout.work[low] / layout.work[-1])
        if not _reduce(plan, (low, high), entries, sides, places, *room, equations):
            raise DivergenceError
    x = np.empty((sides.shape[1] - GAINS, system.size))
    _substitute(plan, layout.equation_ends, equations, np.empty(system.size), x)
    return x.take(place, axis=1).T
