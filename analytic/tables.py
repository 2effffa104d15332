"""Convolutions and window sums of tables, in any arithmetic and without subtraction."""

from collections.abc import Iterator
from math import prod

import numpy as np

from rarely.analytic.arithmetic import Arithmetic, Shape, Table

Region = tuple[slice, ...]


def _overlaps(
    before: Shape, after: Shape, stride: Shape, count: int
) -> Iterator[tuple[int, Region, Region]]:
    """For each n below `count`, the entries that a move of n strides keeps inside `after`."""
    for n in range(count):
        kept = [min(old, new - n * s) for old, new, s in zip(before, after, stride, strict=True)]
        if min(kept) <= 0:
            return
        source = tuple(slice(size) for size in kept)
        target = tuple(slice(n * s, n * s + size) for s, size in zip(stride, kept, strict=True))
        yield n, source, target


def convolve(
    table: Table, weights: Table, stride: Shape, shape: Shape, arithmetic: Arithmetic
) -> Table:
    """result[i] = sum over n of weights[n] * table[i - n * stride], cut to `shape`."""
    result = arithmetic.zeros(shape)
    for n, source, target in _overlaps(table.shape, shape, stride, weights.shape[0]):
        result[target] += table[source] * weights[n]
    return result


def correlate(
    table: Table, weights: Table, stride: Shape, shape: Shape, arithmetic: Arithmetic
) -> Table:
    """The transpose of `convolve`: result[i] = sum over n of weights[n] * table[i + n * stride]."""
    result = arithmetic.zeros(shape)
    for n, source, target in _overlaps(shape, table.shape, stride, weights.shape[0]):
        result[source] += table[target] * weights[n]
    return result


def convolution_entries(before: Shape, after: Shape, stride: Shape, count: int) -> int:
    """About how many multiply-adds `convolve` takes, judged from a few of its moves."""
    moves = range(0, count, count // 4 + 1)
    axes = list(zip(before, after, stride, strict=True))
    entries = sum(prod(max(0, min(old, new - n * s)) for old, new, s in axes) for n in moves)
    return entries * count // len(moves) + prod(after)


def window_sums(values: Table, width: int, length: int, arithmetic: Arithmetic) -> Table:
    """result[t] = values[t] + ... + values[t - width + 1] for t below `length`.

    Built from windows of doubling width, because differences of running sums would cancel.
    """
    result, windows = arithmetic.zeros((length,)), arithmetic.zeros((length,))
    windows[: values.shape[0]] = values[:length]
    covered, span = 0, 1
    while span <= width:
        if width & span:
            result[covered:] += windows[: length - covered]
            covered += span
        windows[span:] = windows[span:] + windows[: length - span]
        span *= 2
    return result


def along(axis: int, shape: Shape) -> Table:
    """The indices along one axis, shaped to broadcast against a table."""
    return np.arange(shape[axis]).reshape([-1 if a == axis else 1 for a in range(len(shape))])
