"""Compiled products of a sparse matrix and a vector, in doubles and in pairs of them."""

from fractions import Fraction
from math import isfinite, nan
from typing import Any

import numpy as np
from numba.extending import intrinsic, overload
from numpy.typing import NDArray

from rarely.models.runtime.compiled import Floats, Integers, loop_kernel

Pointers = NDArray[np.uint64]
Columns = NDArray[np.uint32]


def _fused(a: float, b: float, c: float) -> float:
    """a * b + c, rounded once."""
    return float(Fraction(a) * Fraction(b) + Fraction(c)) if isfinite(a * b + c) else nan


@intrinsic  # type: ignore[untyped-decorator]
def _fused_instruction(_: Any, a: Any, b: Any, c: Any) -> Any:
    return a(a, b, c), lambda context, builder, signature, operands: builder.fma(*operands)


@overload(_fused, strict=False)  # type: ignore[untyped-decorator]
def _compiled_fused(a: Any, b: Any, c: Any) -> Any:
    return lambda a, b, c: _fused_instruction(a, b, c)


@loop_kernel
def product_in_pairs(
    matrix: tuple[Pointers, Columns, Floats, Floats],
    x: tuple[Floats, Floats],
    gain: Floats,
    result: tuple[Floats, Floats],
) -> None:
    """matrix x + gain."""
    pointers, columns, high, low = matrix
    x_high, x_low = x
    for i in range(len(gain)):
        total, rest = gain[i], 0.0
        for k in range(pointers[i], pointers[i + 1]):
            weight, value = high[k], x_high[columns[k]]
            term = weight * value
            error = _fused(weight, value, -term) + (weight * x_low[columns[k]] + low[k] * value)
            larger = total + term
            part = larger - total
            rest += error + ((total - (larger - part)) + (term - part))
            total = larger
        larger = total + rest
        part = larger - total
        result[0][i], result[1][i] = larger, (total - (larger - part)) + (rest - part)


@loop_kernel
def take_steps(
    matrix: tuple[Pointers, Columns, Floats],
    gain: Floats,
    x: Floats,
    spare: Floats,
    weights: Floats,
    watched: Integers,
    sums: Floats,
) -> None:
    """For each weight, add its multiple of x[watched] to `sums`; then x = matrix x + gain.

    After an odd number of steps, the result is in `spare`.
    """
    pointers, columns, entries = matrix
    for weight in weights:
        for k in range(len(watched) if weight else 0):
            sums[k] += weight * x[watched[k]]
        for i in range(len(gain)):
            total = gain[i]
            for k in range(pointers[i], pointers[i + 1]):
                total += entries[k] * x[columns[k]]
            spare[i] = total
        x, spare = spare, x


@loop_kernel
def sweep(triangle: tuple[Pointers, Columns, Floats], x: Floats, backwards: bool) -> None:
    """Replace x by the y with y = triangle y + x: half a Gauss-Seidel step."""
    pointers, columns, entries = triangle
    for step in range(len(x)):
        i = len(x) - 1 - step if backwards else step
        total = x[i]
        for k in range(pointers[i], pointers[i + 1]):
            total += entries[k] * x[columns[k]]
        x[i] = total


@loop_kernel
def relative_change(x: tuple[Floats, Floats], y: tuple[Floats, Floats], change: Floats) -> float:
    """Fill in y - x, and return its greatest size relative to x."""
    most = 0.0
    for i in range(len(change)):
        change[i] = (y[0][i] - x[0][i]) + (y[1][i] - x[1][i])
        most = max(most, abs(change[i]) / x[0][i])
    return most


@loop_kernel
def add_to_pairs(x: tuple[Floats, Floats], more: Floats) -> None:
    """As `pairs.plus`, in place."""
    high, low = x
    for i in range(len(more)):
        total = high[i] + more[i]
        part = total - high[i]
        rest = ((high[i] - (total - part)) + (more[i] - part)) + low[i]
        high[i] = total + rest
        part = high[i] - total
        low[i] = (total - (high[i] - part)) + (rest - part)
