"""The linear maps that carry the table through the network, each with its transpose."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from math import prod

import numpy as np

from rarely.analytic.arithmetic import Arithmetic, Shape, Table
from rarely.analytic.loss.elimination.ordering import (
    Axis,
    Extents,
    Stage,
    after_closing,
    after_entry,
)
from rarely.analytic.loss.elimination.reduction import Bundle, Link
from rarely.analytic.tables import along, convolution_entries, convolve, correlate


@dataclass(frozen=True)
class Step:
    """Apply a vector, a bundle's law or a link's closure, along a direction in the table.

    If it `spreads`, entry n of the vector moves weight n strides on. Otherwise it multiplies
    the entries whose index, dotted with the stride, is n; then spent axes are summed out.
    """

    owner: Bundle | Link
    spreads: bool
    stride: Shape
    before: Shape
    after: Shape

    @property
    def links(self) -> Sequence[Link]:
        """The links whose capacity this step applies."""
        return [self.owner] if isinstance(self.owner, Link) else list(self.owner.private)

    @property
    def length(self) -> int:
        """Of the vector. A closure ends in a zero that stands for every overflow."""
        return self.owner.top + 2 if isinstance(self.owner, Link) else self.owner.size

    @property
    def widest(self) -> int:
        return max(prod(self.before), prod(self.after))

    def cost(self, arithmetic: Arithmetic) -> int:
        if self.spreads:
            entries = convolution_entries(self.before, self.after, self.stride, self.length)
            return arithmetic.cost(entries, self.length)
        return arithmetic.cost(3 * self.widest, 4)

    def forward(self, table: Table, vector: Table, arithmetic: Arithmetic) -> Table:
        if self.spreads:
            return convolve(table, vector, self.stride, self.after, arithmetic)
        return self._weigh(table, vector, self.after)

    def backward(self, table: Table, vector: Table, arithmetic: Arithmetic) -> Table:
        if self.spreads:
            return correlate(table, vector, self.stride, self.before, arithmetic)
        return self._weigh(table, vector, self.before)

    def _weigh(self, table: Table, vector: Table, result: Shape) -> Table:
        shape = tuple(map(max, self.before, self.after))
        index = np.zeros((1,) * len(shape), dtype=np.int64)
        for axis, stride in enumerate(self.stride):
            if stride:
                index = index + stride * along(axis, shape)
        product = table * vector[np.minimum(index, self.length - 1, out=index)]
        spent = tuple(axis for axis in range(len(shape)) if result[axis] < shape[axis])
        return product.sum(spent, keepdims=True) if spent else product


def lay_out(stages: Sequence[Stage]) -> list[Step]:
    """Give each axis a dimension of the table, reusing the dimensions of spent axes."""
    moves: list[tuple[Bundle | Link, bool, Mapping[Axis, int], Extents]] = []
    extents: Extents = {}
    closed = frozenset[Link]()
    for stage in stages:
        for bundle, own_axis in stage.entering:
            extents = after_entry(extents, bundle, own_axis)
            strides: dict[Axis, int] = {bundle: 1} if own_axis else dict(bundle.shared.items())
            moves.append((bundle, not own_axis, strides, extents))
        closed |= {stage.link}
        strides = {bundle: bundle.shared[stage.link] for bundle in stage.link.crossing}
        extents = after_closing(extents, closed)
        moves.append((stage.link, False, strides | {stage.link: 1}, extents))

    dimensions = max(1, *(len(extents) for *_, extents in moves))
    axes: dict[int, Axis] = {}
    steps, before = [], (1,) * dimensions
    for owner, spreads, moved, extents in moves:
        for axis in extents:
            if axis not in axes.values():
                axes[next(d for d in count() if d not in axes)] = axis
        stride = tuple(moved.get(axes[d], 0) if d in axes else 0 for d in range(dimensions))
        axes = {d: axis for d, axis in axes.items() if axis in extents}
        after = tuple(extents[axes[d]] if d in axes else 1 for d in range(dimensions))
        steps.append(Step(owner, spreads, stride, before, after))
        before = after
    return steps
