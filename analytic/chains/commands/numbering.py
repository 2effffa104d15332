"""Number states in the order in which they are found."""

from collections import defaultdict
from itertools import count, repeat

import numpy as np
from numpy.typing import NDArray

from rarely.analytic.chains.commands.expressions import Rows, keys
from rarely.analytic.chains.lattice import Integers

_MOST_IN_A_DICTIONARY = 30_000
"""More go to a compiled table. Their solver would load the compiler anyway."""


def places(index: dict[bytes, int], rows: Rows, missing: int) -> Integers:
    return np.fromiter(map(index.get, keys(rows), repeat(missing)), np.int64, len(rows))


class Numbering:
    def __init__(self, start: Rows) -> None:
        self._dtype, self._variables = start.dtype, start.shape[1]
        self._index: dict[bytes, int] = defaultdict(count().__next__)
        self._known, self._count = self._as_words(start), 0
        self._slots = np.zeros(0, np.int64)
        self.add(start)

    def __len__(self) -> int:
        return self._count

    @property
    def rows(self) -> Rows:
        return self._known[: self._count].view(self._dtype)[:, : self._variables]

    def _as_words(self, rows: Rows) -> NDArray[np.uint64]:
        words = np.zeros((len(rows), (rows.shape[1] * rows.itemsize + 7) // 8), np.uint64)
        words.view(self._dtype)[:, : self._variables] = rows
        return words

    def _look_up(self, words: NDArray[np.uint64], known: int, *, adds: bool) -> Integers:
        from rarely.analytic.chains.commands.hashing import look_up  # loads numba

        numbers = np.empty(len(words), np.int64)
        self._count = look_up(self._slots, self._known, known, words, numbers, adds)
        return numbers

    def add(self, rows: Rows) -> Integers:
        """Their numbers, which new ones get in turn."""
        before, most = self._count, self._count + len(rows)
        if most > len(self._known):
            known, self._known = self._known, np.zeros((2 * most, self._known.shape[1]), np.uint64)
            self._known[:before] = known[:before]
        if before <= _MOST_IN_A_DICTIONARY:
            numbers = np.fromiter(map(self._index.__getitem__, keys(rows)), np.int64, len(rows))
            new, self._count = (numbers >= before).nonzero()[0], len(self._index)
            self.rows[numbers[new]] = rows.take(new, axis=0)
            return numbers
        if len(self._slots) <= most + before:
            self._slots = np.full(2 << (most + before).bit_length(), -1)
            self._index.clear()
            self._look_up(self._known[:before], 0, adds=True)
        return self._look_up(self._as_words(rows), before, adds=True)

    def find(self, rows: Rows) -> Integers:
        """A missing one gets the number `len(self)`."""
        if len(self._slots):
            return self._look_up(self._as_words(rows), self._count, adds=False)
        return places(self._index, rows, self._count)
