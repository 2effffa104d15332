"""List and number the states of a model whose state is a vector of counts.

The states must be closed downwards: lowering a count gives another state. Then they can be listed
one coordinate at a time, and the tree of their prefixes finds a state's number without hashing.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from rarely.analytic.request import Request
from rarely.models.errors import RefusalError

Integers = NDArray[np.int64]
Room = Callable[[Integers], Integers]
"""For each prefix, how many values the next coordinate can take."""

_BYTES_PER_STATE = 600
_BYTES_PER_COORDINATE = 300
"""What the transitions and the solver need at the least."""


class Lattice:
    """State 0 is all zeros. Every vector outside gets the number `len(states)`."""

    def __init__(self, dimensions: int, room: Room, request: Request) -> None:
        self.states: Integers = np.zeros((1, 0), dtype=np.int64)
        self._tree: list[tuple[Integers, Integers]] = []
        for axis in range(dimensions):
            choices = room(self.states)
            count = int(choices.sum())
            try:
                each = _BYTES_PER_STATE + _BYTES_PER_COORDINATE * axis
                request.require(count * each, 0, at_least=True)
            except RefusalError as refusal:
                raise RefusalError(f"finds at least {count:,} states: it {refusal}") from None
            first = np.cumsum(choices) - choices
            added = np.arange(count) - np.repeat(first, choices)
            self.states = np.column_stack([np.repeat(self.states, choices, axis=0), added])
            self._tree.append((first, choices))

    def number(self, vectors: Integers) -> Integers:
        branch = np.zeros(len(vectors), dtype=np.int64)
        inside = np.ones(len(vectors), dtype=bool)
        for (first, choices), values in zip(self._tree, vectors.T, strict=True):
            inside &= values < choices[branch]
            branch = (first[branch] + values) * inside
        return np.where(inside, branch, len(self.states))
