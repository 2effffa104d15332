"""State reduction inside one dense front, four numbers at a time.

A front lies flat, a row for each state: its entries, its sides, and zeros up to a `stride` that is
a multiple of four. Most fronts have short rows, on which the compiler's own vector loops spend
longer in starting than in adding.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from rarely.analytic.chains.system import EXIT, SURPLUS
from rarely.models.runtime.compiled import Floats, inner_kernel, kernel, part_kernel

LANES = 4
_NARROW_PANEL, _WIDE_PANEL, _WIDE_FROM = 24, 64, 500
_LARGEST_IN_CACHE = 80
"""The rows of a larger front are left to matrix products."""


def _combine(
    target: Floats, at: int, source: Floats, places: tuple[int, ...], factors: tuple[float, ...]
) -> None:
    terms = zip(places, factors, strict=True)
    target[at : at + LANES] = sum(factor * source[k : k + LANES] for k, factor in terms)


@intrinsic  # type: ignore[untyped-decorator]
def _combine_vectors(_: Any, target: Any, at: Any, source: Any, places: Any, factors: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), LANES)

        def address(which: int, place: Any) -> Any:
            array = context.make_array(signature.args[which])(context, builder, values[which])
            return builder.bitcast(builder.gep(array.data, [place]), vector.as_pointer())

        total, terms = None, (cgutils.unpack_tuple(builder, each) for each in values[3:])
        for place, factor in zip(*terms, strict=True):
            spread = ir.Constant(vector, None)
            for lane in range(LANES):
                spread = builder.insert_element(spread, factor, ir.IntType(32)(lane))
            term = builder.fmul(
                builder.load(address(2, place), align=8), spread, flags=["contract"]
            )
            total = term if total is None else builder.fadd(total, term, flags=["contract"])
        builder.store(total, address(0, values[1]), align=8)
        return context.get_dummy_value()

    return types.none(target, types.int64, source, places, factors), generate


@overload(_combine, strict=False, jit_options={"forceinline": True, "_nrt": False})  # type: ignore[untyped-decorator]
def _compiled_combine(target: Any, at: Any, source: Any, places: Any, factors: Any) -> Any:
    return lambda target, at, source, places, factors: _combine_vectors(
        target, at, source, places, factors
    )


@inner_kernel
def stride_for(width: int) -> int:
    return (width + LANES - 1) // LANES * LANES


@part_kernel
def copy_block(front: Floats, stride: int, at: int, shape: tuple[int, int], flat: Floats) -> None:
    """Pack the block that begins `at` a place. Both arrays need `LANES` spare places at the end."""
    for i in range(shape[0]):
        for j in range(0, shape[1], LANES):
            _combine(flat, i * shape[1] + j, front, (at + i * stride + j,), (1.0,))


@inner_kernel
def _reduce_block(front: Floats, stride: int, size: int, low: int, high: int) -> bool:
    """Write the states from `low` to `high` in terms of later ones, in their own rows."""
    for k in range(low, high):
        own = k * stride
        loop, surplus, leaving = front[own + k], front[own + size + SURPLUS], 0.0
        for j in range(own + k + 1, own + size + EXIT + 1):
            leaving += front[np.uint64(j)]
        pivot = leaving - surplus if surplus <= loop else 1 - loop
        if pivot == -np.inf:
            pivot = np.nan  # an overflow proves nothing, and this gets it noticed
        elif pivot <= 0:
            return False
        front[own + k] = 0
        for j in range(own + low, own + stride, LANES):
            _combine(front, j, front, (j,), (1 / pivot,))
        for row in range(low * stride, high * stride, stride):
            factor = front[np.uint64(row + k)]
            if factor:
                for j in range(low, stride, LANES):
                    _combine(front, row + j, front, (row + j, own + j), (1.0, factor))
                front[np.uint64(row + k)] = 0
    return True


@part_kernel
def reduce_panel(
    front: Floats, stride: int, size: int, panel: tuple[int, int], end: int, is_full: bool
) -> bool:
    """Take the panel's states out of the later rows up to `end`. False if that diverges.

    If it `is_full`, they leave the panel's earlier rows too. It begins at a multiple of four.
    """
    for low in range(panel[0], panel[1], LANES):
        high = min(low + LANES, panel[1])
        if not _reduce_block(front, stride, size, low, high):
            return False
        # A short block repeats its first row, with a factor of 0.
        has = low + 1 < high, low + 2 < high, low + 3 < high
        a = low * stride
        b, c, d = a + has[0] * stride, a + has[1] * 2 * stride, a + has[2] * 3 * stride
        for row in range((panel[0] if is_full else high) * stride, end * stride, stride):
            w, x = front[np.uint64(row + low)], front[np.uint64(row + low + 1)] * has[0]
            y = front[np.uint64(row + low + 2)] * has[1]
            z = front[np.uint64(row + low + 3)] * has[2]
            if w + x + y + z:
                for j in range(low, stride, LANES):
                    places = row + j, a + j, b + j, c + j, d + j
                    _combine(front, row + j, front, places, (1.0, w, x, y, z))
                if is_full:
                    for j in range(row + low, row + high):
                        front[j] = 0
    return True


@kernel
def reduce_front(front: Floats, stride: int, size: int, pivots: int) -> bool:
    """Write the first states in terms of later ones. False if that diverges.

    Afterwards, the entries below the diagonal in those states' columns mean nothing.
    """
    low = 0
    while low < pivots and size - low > _LARGEST_IN_CACHE:
        high = min(low + (_WIDE_PANEL if size > _WIDE_FROM else _NARROW_PANEL), pivots)
        if not reduce_panel(front, stride, size, (low, high), high, True):
            return False
        rows, inner, columns = size - high, high - low, stride - high
        entering, onward = np.empty(rows * inner + LANES), np.empty(inner * columns + LANES)
        copy_block(front, stride, high * stride + low, (rows, inner), entering)
        copy_block(front, stride, low * stride + high, (inner, columns), onward)
        detours = np.dot(
            entering[:-LANES].reshape(rows, inner), onward[:-LANES].reshape(inner, columns)
        )
        for i in range(rows):
            line, added = front[(high + i) * stride + high :], detours[i]
            for j in range(columns):
                line[j] += added[j]
        low = high
    return reduce_panel(front, stride, size, (low, pivots), size, False)
