"""The law of the union of two independent sets of channels, with no subtraction.

Channels with the same demand and load form a group, within which every set of a given size is as
likely. So a table has one axis for each group, indexed by how many of its channels are on. Sets of
a and b channels out of n have a union of c with a hypergeometric probability. The work is one
product for each pair a <= c in every group: 3 for each channel that is like no other.
"""

from collections.abc import Sequence
from decimal import Decimal
from math import comb, prod
from typing import Any

import numpy as np

from rarely.analytic.arithmetic import Arithmetic, Table


def pair_count(size: int) -> int:
    return (size + 1) * (size + 2) // 2


def _on(axis: int, index: Any) -> tuple[Any, ...]:
    return (*[slice(None)] * axis, index)


def _resized(shape: tuple[int, ...], axis: int, length: int) -> tuple[int, ...]:
    return (*shape[:axis], length, *shape[axis + 1 :])


class Unions:
    """For groups of these sizes, which are best in falling order."""

    def __init__(self, sizes: Sequence[int], arithmetic: Arithmetic) -> None:
        self._sizes, self._arithmetic = sizes, arithmetic
        self._pairs = [np.triu_indices(size + 1) for size in sizes]
        self._chances = [self._union_chances(axis) for axis in range(len(sizes))]

    @staticmethod
    def work(sizes: Sequence[int]) -> tuple[int, int]:
        """The entries of an expanded table, and the multiply-adds of `expand`."""
        entries, operations = prod(size + 1 for size in sizes), 0
        for size in sizes:
            entries = entries // (size + 1) * pair_count(size)
            operations += entries * (size + 1)
        return entries, operations

    def _union_chances(self, axis: int) -> list[Table]:
        """For each b, by the pair (a, c), and shaped to broadcast along the axis."""
        n, pairs = self._sizes[axis], np.transpose(self._pairs[axis]).tolist()
        index = np.arange(len(pairs)).reshape(_resized((1,) * len(self._sizes), axis, -1))
        choose = [[Decimal(comb(m, k)) for k in range(n + 1)] for m in range(n + 1)]
        return [
            self._arithmetic.array(
                [
                    choose[n - a][c - a] * choose[a][a + b - c] / choose[n][b]
                    if b <= c <= a + b
                    else Decimal(0)
                    for a, c in pairs
                ]
            )[index]
            for b in range(n + 1)
        ]

    def expand(self, second: Table) -> Table:
        """By pairs (a, c): the weight with which this set turns another of a into a union of c."""
        for axis, chances in enumerate(self._chances):
            expanded = second[_on(axis, slice(1))] * chances[0]
            for b in range(1, len(chances)):
                expanded += second[_on(axis, slice(b, b + 1))] * chances[b]
            second = expanded
        return second

    def _by_pairs(self, table: Table, member: int) -> Table:
        for axis in reversed(range(len(self._sizes))):
            table = table[_on(axis, self._pairs[axis][member])]
        return table

    def _sum_pairs(self, terms: Table, *, by_union: bool) -> Table:
        for axis, n in enumerate(self._sizes):
            sums, start = self._arithmetic.zeros(_resized(terms.shape, axis, n + 1)), 0
            for a in range(n + 1):
                run = terms[_on(axis, slice(start, start + n + 1 - a))]
                if by_union:
                    sums[_on(axis, slice(a, None))] += run
                else:
                    sums[_on(axis, slice(a, a + 1))] = run.sum((axis,), keepdims=True)
                start += n + 1 - a
            terms = sums
        return terms

    def join(self, first: Table, expanded: Table) -> Table:
        """The weights of the union."""
        return self._sum_pairs(self._by_pairs(first, 0) * expanded, by_union=True)

    def pull_back(self, worth: Table, expanded: Table) -> Table:
        """The transpose of `join`: the worth of the first set, from that of the union."""
        return self._sum_pairs(self._by_pairs(worth, 1) * expanded, by_union=False)
