"""A quantity's blocking states, and the scores that read them: Lassila (2001), 2.2.2 and 2.2.4."""

from collections.abc import Sequence
from functools import cached_property, partial
from math import inf

import numpy as np

from rarely.models.kinds.loss.network import LossNetwork
from rarely.models.quantity import Quantity
from rarely.models.runtime.compiled import Floats, Integers
from rarely.reference.loss.static.free_capacity import NO_CLASS, Needs, find_rooms
from rarely.reference.loss.static.free_network import FreeNetwork
from rarely.reference.static.full_link import BlockingSet
from rarely.reference.static.laws import Law, Product, independent
from rarely.reference.static.subproblem import LogScore, Subproblem
from rarely.reference.static.table_limit import TableBudget


class Blocking:
    """The set B, or with a link its part of that set.

    A state that several links block is `shared` by 1 / nu, or goes to the first: `disjoint`.
    """

    def __init__(self, quantity: Quantity, free: FreeNetwork, decomposition: str) -> None:
        self.quantity, self.free, self._is_disjoint = quantity, free, decomposition == "disjoint"
        self.needed = free.network.room_needed(quantity)
        self._row = {link: row for row, link in enumerate(self.needed)}
        number = {link: index for index, link in enumerate(free.links)}
        self.needs = Needs(
            np.array([number[link] for link in self.needed], dtype=np.int64),
            np.array(list(self.needed.values()), dtype=np.int64),
        )
        self.own = free.column.get(quantity.subject, NO_CLASS)
        """The column of the class that is blocked, if it ever has a call."""

    @cached_property
    def sets(self) -> dict[str, BlockingSet]:
        """Of the links that can block."""
        found = {link: self.free.blocking_set(link, units) for link, units in self.needed.items()}
        return {link: each for link, each in found.items() if each}

    def _rooms(self, states: Integers, left_out: int = NO_CLASS) -> Integers:
        routes, rooms = self.free.routes, np.empty((len(self.needed), len(states)), np.int64)
        find_rooms(routes, self.needs, states, left_out, routes.capacity.copy(), rooms)
        return rooms

    def _log_share(self, blocks: np.ndarray, link: str | None) -> Floats:
        """His h, from whether each link blocks each state."""
        if link is None:
            return np.where(blocks.any(axis=0), 0, -inf)
        row = self._row[link]
        if self._is_disjoint:
            return np.where(blocks[row] & ~blocks[:row].any(axis=0), 0, -inf)
        return np.where(blocks[row], -np.log(np.maximum(blocks.sum(axis=0), 1)), -inf)

    def log_fits(self, states: Integers) -> Floats:
        return np.where(self._rooms(states)[0] >= 0, 0, -inf)

    def log_weighted(self, link: str | None, log_ratio: LogScore, states: Integers) -> Floats:
        """Eq. 2.13, or with a link eq. 2.18."""
        logs = self._log_share(self._rooms(states) == 0, link)
        hits = logs > -inf
        logs[hits] += log_ratio(states[hits])
        return logs

    def rejection(self, states: Integers) -> tuple[Floats, Floats]:
        """Eq. 2.7."""
        room = self._rooms(states).min(axis=0)
        return np.where(room == 0, 0, -inf), np.where(room >= 0, 0, -inf)

    @cached_property
    def column_logs(self) -> tuple[Floats, Floats]:
        """His p(L) and g(L) by the length L of a column. The last entry serves all longer ones."""
        law = np.zeros(1) if self.own == NO_CLASS else self.free.tables.law(self.own)
        point = np.append(law, -inf)
        return point, np.logaddexp.accumulate(point)

    def _columns(self, states: Integers) -> tuple[Integers, Integers]:
        """The rooms without the class's own calls, and the index of the column's length."""
        rooms = self._rooms(states, self.own)
        return rooms, np.minimum(rooms.min(axis=0), len(self.column_logs[0]) - 1)

    def accepted_columns(self, states: Integers) -> tuple[Floats, Floats]:
        """The first estimator of 2.2.4: Erlang's formula for the column of each state that fits."""
        (point, total), (_, length) = self.column_logs, self._columns(states)
        fits = length >= (0 if self.own == NO_CLASS else states[:, self.own])
        return np.where(fits, point[length] - total[length], -inf), np.where(fits, 0, -inf)

    def all_columns(self, states: Integers) -> tuple[Floats, Floats]:
        """Eq. 2.11."""
        (point, total), (_, length) = self.column_logs, self._columns(states)
        return np.where(length < 0, -inf, point[length]), np.where(length < 0, -inf, total[length])

    def log_column_end(self, link: str | None, log_ratio: LogScore, states: Integers) -> Floats:
        """Eq. 2.23, given the likelihood ratio of the other classes.

        The class's own factor of w, times the twisted probability q of the end, is its p(L).
        """
        rooms, length = self._columns(states)
        logs = self._log_share((rooms == length) & (length >= 0), link)
        logs += self.column_logs[0][length]
        hits = logs > -inf
        logs[hits] += log_ratio(states[hits])
        return logs

    def subproblem(self, link: str | None, law: Law, log_score: LogScore) -> Subproblem:
        return Subproblem(f"link {link}" if link else "blocks", self.free.most, law, log_score)

    @property
    def denominator(self) -> Subproblem:
        return Subproblem("fits", self.free.most, self.free.law, self.log_fits)

    def conditioned(self) -> list[Subproblem]:
        """Those of inverse convolution: each link's set D, with a constant likelihood ratio."""
        return [
            Subproblem(
                f"link {link}",
                self.free.most,
                Product(found, independent(self.free.tables, apart_from=found.link.members)),
                partial(self._log_conditioned, link, found.log_probability),
                found.log_probability,
            )
            for link, found in self.sets.items()
        ]

    def _log_conditioned(self, link: str, log_ratio: float, states: Integers) -> Floats:
        return self._log_share(self._rooms(states) == 0, link) + log_ratio


def blocking_events(
    network: LossNetwork,
    quantities: Sequence[Quantity],
    decomposition: str = "shared",
    tables: str | None = "auto",
) -> list[Blocking]:
    """Quantities in the same part of the network share its tables. None builds no link tables."""
    budget = TableBudget()
    shared: dict[tuple[frozenset[str], str], FreeNetwork] = {}
    events = []
    for quantity in quantities:
        measure, name = quantity
        finite = measure == "call-blocking" and network.by_name[name].population
        needed = network.room_needed(quantity)
        key = frozenset(network.independent_part[link] for link in needed), name if finite else ""
        if key not in shared:
            shared[key] = FreeNetwork(network, list(needed), key[1], budget)
        if tables:
            for link in needed:
                shared[key].plan(link, tables)
        events.append(Blocking(quantity, shared[key], decomposition))
    for free in shared.values():
        free.fill()
    return events
