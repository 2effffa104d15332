"""A chain in discrete time that is found by following its moves from the start."""

from collections.abc import Callable, Hashable, Iterable
from fractions import Fraction
from typing import TypeVar

import numpy as np

from rarely.analytic.chains.chain import Chain, only
from rarely.analytic.request import Request

State = TypeVar("State", bound=Hashable)

_BYTES_PER_MOVE, _OPERATIONS_PER_MOVE = 200, 20_000
_FREE_MOVES = 50_000
"""About half a second's. A chain can be far smaller than its bound, so these are tried first."""


def explore(
    start: State,
    moves: Callable[[State], Iterable[tuple[State, Fraction]]],
    most_moves: int,
    request: Request,
) -> tuple[Chain, list[State]]:
    """The chain, still without a target or rewards, and its states. `most_moves` is a bound."""
    states, number = [start], {start: 0}
    events: dict[Fraction, int] = {}
    edges: list[tuple[int, int, int]] = []
    tried = 0
    for source, state in enumerate(states):
        row: dict[int, Fraction] = {}
        for after, probability in moves(state):
            tried += 1
            if tried % _FREE_MOVES == 0:
                request.require(most_moves * _BYTES_PER_MOVE, most_moves * _OPERATIONS_PER_MOVE)
                request.progress("listing states", source / len(states))
            if (place := number.setdefault(after, len(states))) == len(states):
                states.append(after)
            row[place] = row[place] + probability if place in row else probability
        edges += [(source, to, events.setdefault(p, len(events))) for to, p in row.items()]
    sources, destinations, event = np.array(edges, dtype=np.int64).reshape(-1, 3).T
    chain = Chain(
        source=sources,
        destination=destinations,
        event=event,
        multiple=np.ones(len(edges), dtype=np.int64),
        rates=list(events),
        start=0,
        target=np.zeros(len(states), dtype=bool),
        stop=only(len(states), 0),
        states=np.arange(len(states)).reshape(-1, 1),
        number=lambda rows: rows[:, 0],
        is_discrete=True,
    )
    return chain, states
