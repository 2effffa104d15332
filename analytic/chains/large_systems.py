"""State reduction in doubles, by strongly connected parts. An acyclic chain costs one pass."""

import numpy as np
from scipy import sparse

from rarely.analytic.chains import dissection, fronts
from rarely.analytic.chains.lattice import Integers
from rarely.analytic.chains.small_parts import LARGEST_SMALL_PART, solve_small_parts
from rarely.analytic.chains.system import EXIT, GAINS, DivergenceError, System
from rarely.analytic.request import Request
from rarely.models.runtime.compiled import Floats

_NEARLY_ALL = 0.9
_BYTES_PER_ENTRY = 150
_PRODUCT_SPEED_UP = 8
"""Of multiply-adds in a matrix product, over the plain ones that the limit counts."""
_PLANNING_PER_STATE = 2000


def _by_fronts(system: System, spent: int, request: Request) -> tuple[Floats, int]:
    """With the solution come the operations spent by now."""
    plan = dissection.plan_fronts(system.size, system.row, system.column)
    layout = fronts.Layout(plan, system.sides.shape[1])
    memory = 8 * (layout.entries + len(plan.borders)) + _BYTES_PER_ENTRY * len(system.row)
    spent += int(layout.work[-1]) // _PRODUCT_SPEED_UP + _PLANNING_PER_STATE * system.size
    request.require(memory, spent)
    return fronts.solve_in_doubles(system, plan, layout, request.progress), spent


def solve_by_parts(system: System, part: Integers, request: Request) -> Floats:
    """`part` is as `chain.strong_parts` gives it."""
    sizes = np.bincount(part)
    if sizes.max() >= _NEARLY_ALL * system.size:
        return _by_fronts(system, 0, request)[0]
    small = sizes[sizes <= LARGEST_SMALL_PART]
    spent = int((small**3).sum()) // _PRODUCT_SPEED_UP + 10 * len(system.row)
    request.require(_BYTES_PER_ENTRY * len(system.row), spent)
    ends, order = dissection.grouped(part, len(sizes))
    place = np.empty_like(order)
    place[order] = np.arange(system.size)
    pointers, by_row = dissection.grouped(place[system.row], system.size)
    rows = pointers, place[system.column[by_row]], system.weight[by_row]
    sides = np.ascontiguousarray(system.sides[order])
    x, done = np.zeros((system.size, sides.shape[1] - GAINS)), 0
    for large in [*np.flatnonzero(sizes > LARGEST_SMALL_PART).tolist(), len(sizes)]:
        if not solve_small_parts(ends[done : large + 1], rows, sides, x):
            raise DivergenceError
        if large < len(sizes):
            first, end = ends[large : large + 2]
            span, own = slice(pointers[first], pointers[end]), sides[first:end]
            entries = rows[2][span], rows[1][span], pointers[first : end + 1] - span.start
            block = sparse.csr_array(entries, shape=(end - first, system.size))
            own[:, GAINS:] += block @ x
            edges = block.tocoo()
            row, column, inner = edges.row, edges.col - first, edges.col >= first
            own[:, EXIT] += np.bincount(row[~inner], edges.data[~inner], end - first)
            within = System(row[inner], column[inner], edges.data[inner], own)
            x[first:end], spent = _by_fronts(within, spent, request)
        done = large + 1
    return x[place]
