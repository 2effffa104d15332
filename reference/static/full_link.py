"""Inverse convolution: independent counts, given that the link which they share is nearly full.

Lassila (2001), 2.2.7. His X_k is `calls`, b is `demand`, S_l is `occupancy` and q_l is row l of
`log_occupancy`. Tables hold logarithms, because a full link can be less likely than 1e-308.
"""

from dataclasses import dataclass
from math import exp, inf, log
from typing import NamedTuple

import numpy as np

from rarely.models.runtime.compiled import Floats, Integers, inner_kernel, loop_kernel
from rarely.models.runtime.deadline import check_deadline
from rarely.reference.static.laws import Independent, Law, Tables, cumulative_law, invert
from rarely.reference.static.table_limit import TableBudget

_NEGLIGIBLE = -50.0
"""The logarithm of a share that cannot change a sum of doubles."""


class LinkLaw(NamedTuple):
    """Row l is the law of a link's occupancy by the first l `members`, up to `reach[l]`."""

    members: Integers
    demand: Integers
    reach: Integers
    log_occupancy: Floats
    stored: Floats
    """Eq. 2.20 by row, occupancy and calls; empty in the low-memory form."""


@inner_kernel
def _possible_calls(tables: Tables, link: LinkLaw, row: int, occupancy: int) -> tuple[int, int]:
    """The range of calls of member `row` that, with the members before it, give `occupancy`."""
    k, demand = link.members[row], link.demand[row]
    fewest = max(0, -((link.reach[row] - occupancy) // demand))
    return fewest, min(occupancy // demand + 1, tables.start[k + 1] - tables.start[k])


@inner_kernel
def _log_term(tables: Tables, link: LinkLaw, row: int, occupancy: int, calls: int) -> float:
    """Of the sum in eq. 2.19."""
    before = link.log_occupancy[row, occupancy - link.demand[row] * calls]
    term: float = tables.log_probability[tables.start[link.members[row]] + calls] + before
    return term


@loop_kernel
def _convolve_member(tables: Tables, link: LinkLaw, row: int) -> None:
    """Fill the next row of `link.log_occupancy` (eq. 2.19), and this one of `link.stored`."""
    for occupancy in range(link.reach[row + 1] + 1):
        fewest, end = _possible_calls(tables, link, row, occupancy)
        largest = -inf
        for calls in range(fewest, end):
            largest = max(largest, _log_term(tables, link, row, occupancy, calls))
        if largest == -inf:
            continue
        total = 0.0
        for calls in range(fewest, end):
            term = _log_term(tables, link, row, occupancy, calls) - largest
            if term > _NEGLIGIBLE:
                total += exp(term)
            if len(link.stored):
                link.stored[row, occupancy, calls] = total
        link.log_occupancy[row + 1, occupancy] = largest + log(total)
        if len(link.stored):
            for calls in range(fewest, end):
                link.stored[row, occupancy, calls] /= total


@inner_kernel
def _look_up(link: LinkLaw, row: int, occupancy: int, uniform: float) -> int:
    calls = 0
    while link.stored[row, occupancy, calls] <= uniform:
        calls += 1
    return calls


@inner_kernel
def _sum_up(tables: Tables, link: LinkLaw, row: int, occupancy: int, uniform: float) -> int:
    """Eq. 2.20, summed only as far as this draw needs."""
    log_whole = link.log_occupancy[row + 1, occupancy]
    chosen, end = _possible_calls(tables, link, row, occupancy)
    for calls in range(chosen, end):
        term = _log_term(tables, link, row, occupancy, calls) - log_whole
        if term > _NEGLIGIBLE:
            chosen = calls  # still a possible value if rounding leaves the sum short of 1
            uniform -= exp(term)
            if uniform < 0:
                break
    return chosen


@loop_kernel
def _reverse_convolutions(
    rng: np.random.Generator, tables: Tables, link: LinkLaw, window: Floats, states: Integers
) -> None:
    lowest = link.reach[-1] + 1 - len(window)
    for sample in range(len(states)):
        occupancy = lowest + invert(window, 0, len(window), rng.random())
        for row in range(len(link.members) - 1, -1, -1):
            uniform = rng.random()
            if len(link.stored):
                calls = _look_up(link, row, occupancy, uniform)
            else:
                calls = _sum_up(tables, link, row, occupancy, uniform)
            states[sample, link.members[row]] = calls
            occupancy -= link.demand[row] * calls


@dataclass(frozen=True)
class BlockingSet(Law):
    """Eq. 2.17: the members' law given his set D, in which the link has too little room."""

    tables: Tables
    link: LinkLaw
    window: Floats
    """The cumulative law of the highest occupancies, those that block."""
    log_probability: float
    """Of the set: his v, the likelihood ratio of every sample from it."""

    def fill(self, rng: np.random.Generator, states: Integers) -> None:
        _reverse_convolutions(rng, self.tables, self.link, self.window, states)

    def log_density(self, states: Integers) -> Floats:
        members = self.link.members
        spare = self.link.reach[-1] - states[:, members] @ self.link.demand
        logs = Independent(self.tables, members, members).log_density(states)
        return np.where(
            (spare >= 0) & (spare < len(self.window)), logs - self.log_probability, -inf
        )


class LinkTable:
    """A link's convolutions: reserved when it is made, and computed by `fill`.

    Occupancies count in units of the demands' common factor.
    """

    def __init__(
        self,
        tables: Tables,
        members: Integers,
        demand: Integers,
        capacity: int,
        budget: TableBudget,
        form: str = "auto",
    ) -> None:
        self._tables, self._capacity = tables, capacity
        self._unit = int(np.gcd.reduce(demand)) or 1
        demand, most = demand // self._unit, tables.most[members]
        reach = np.minimum(np.cumsum([0, *(demand * most)]), capacity // self._unit)
        terms = np.minimum(most, reach[:-1] // demand) + 1
        rows, width, depth = len(members), int(reach[-1]) + 1, int(most.max(initial=0)) + 1
        budget.spend((rows + 1) * width, int(((reach[1:] + 1) * terms).sum()) // 2)
        if form == "stored":
            budget.spend(rows * width * depth, 0)
        is_stored = form == "stored" or (form == "auto" and budget.spare(rows * width * depth))
        stored = np.zeros((rows * is_stored, width, depth))
        self._link = LinkLaw(members, demand, reach, np.empty((rows + 1, width)), stored)

    def fill(self) -> None:
        self._link.log_occupancy.fill(-inf)
        self._link.log_occupancy[0, 0] = 0
        for row in range(len(self._link.members)):
            check_deadline()
            _convolve_member(self._tables, self._link, row)

    def blocking_set(self, needed: int) -> BlockingSet | None:
        """None if the link always has `needed` units free."""
        lowest = max(0, (self._capacity - needed) // self._unit + 1)
        logs = self._link.log_occupancy[-1, lowest:]
        if not np.isfinite(logs).any():
            return None
        log_probability = float(np.logaddexp.reduce(logs))
        return BlockingSet(self._tables, self._link, cumulative_law(logs), log_probability)
