"""Choose the arithmetic and the order in which a chain's equations are solved.

Decimals never overflow and need no compiler, so small chains use them. Large ones are tried in
doubles, and again in decimals if a bound shows that the range of doubles may not have sufficed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from rarely.analytic.arithmetic import decimals
from rarely.analytic.chains.chain import (
    Chain,
    Flags,
    Numbers,
    reached,
    strong_parts,
    sums,
    undirected,
    zeros,
)
from rarely.analytic.chains.lattice import Integers
from rarely.analytic.chains.pairs import OutOfRangeError, doubles
from rarely.analytic.chains.system import GAINS, DivergenceError, System, solve_in_decimals
from rarely.analytic.request import CHAIN_DIGITS, Request
from rarely.models.decimals import to_decimal

Result = TypeVar("Result")

_QUICK_IN_DECIMALS = 10**6
"""Multiply-adds that take about as long as loading the compiler."""
_DEEPEST_IN_DOUBLES = 2000
"""Rounding the rates moves a result by about 1e-16 for each step on the way to the target."""
_UNDERFLOW_MARGIN = 1e-296
"""One underflow loses 5e-324. This allows for 1e14 of them, and leaves 14 digits."""
_COST_PER_STATE = 30


def _envelope_order(links: Any) -> tuple[Integers, int, int]:
    """A banded order, with bounds on its entries and its multiply-adds."""
    order = reverse_cuthill_mckee(links, symmetric_mode=True).astype(np.int64)
    place, edges = np.argsort(order), links.tocoo()
    first = np.arange(len(order))
    np.minimum.at(first, place[edges.row], place[edges.col])
    waiting = np.cumsum(np.bincount(first, minlength=len(order)) - 1) + 1
    return order, int(waiting.sum()), int((waiting**2.0).sum()) + _COST_PER_STATE * len(order)


@dataclass(frozen=True)
class Solver:
    request: Request
    in_decimals: bool

    def convert(self, numbers: Sequence[Fraction]) -> Numbers:
        if self.in_decimals:
            return np.array([to_decimal(number) for number in numbers], dtype=object)
        return doubles(numbers)

    def product(self, first: Numbers, second: Numbers) -> Numbers:
        """For gains, since one that underflowed to 0 would go unnoticed."""
        product = first * second
        if not self.in_decimals and ((product < 1e-300) & (first > 0) & (second > 0)).any():
            raise OutOfRangeError
        return product

    def from_doubles(self, numbers: Numbers) -> Numbers:
        if self.in_decimals:
            return np.array([+Decimal(number) for number in numbers.tolist()], dtype=object)
        return numbers

    def solve(self, system: System) -> Numbers:
        """One column for each gain."""
        part = strong_parts(system.size, system.row, system.column)
        if self.in_decimals:
            order = self.decimal_order(system, part[system.row] == part[system.column])
            order = order[np.argsort(part[order], kind="stable")]
            return solve_in_decimals(system, order.tolist(), part, self.request.progress)
        from rarely.analytic.chains.large_systems import solve_by_parts  # loads numba
        from rarely.models.runtime.compiled import announcing_compilation

        if not (np.isfinite(system.weight).all() and np.isfinite(system.sides).all()):
            raise OutOfRangeError
        with announcing_compilation(self.request.progress):
            x = solve_by_parts(system, part, self.request)
        if not np.isfinite(x).all():
            raise OutOfRangeError
        return x

    def decimal_order(self, system: System, inner: Flags) -> Integers:
        """Only the `inner` entries can cause fill."""
        links = undirected(system.size, system.row[inner], system.column[inner])
        order, entries, work = _envelope_order(links)
        sides = system.sides.shape[1]
        if work > max(_QUICK_IN_DECIMALS, 10 * _COST_PER_STATE * len(order)):
            from rarely.analytic.chains import dissection, fronts  # loads numba

            plan = dissection.plan_fronts(system.size, system.row[inner], system.column[inner])
            layout = fronts.Layout(plan, sides)
            if layout.work[-1] < work:
                order, entries, work = plan.order, layout.entries, int(layout.work[-1])
        each = decimals(self.request)
        # A dictionary's slot adds about half to the size and the time of a Decimal.
        memory = (entries + (sides + 2) * len(order)) * each.entry_bytes * 3 // 2
        self.request.require(memory, each.cost(work) * 3 // 2)
        return order

    def totals(
        self,
        edges: tuple[Integers, Integers, Numbers],
        goes_on: Flags,
        gains: Numbers,
        needed: Flags | None = None,
    ) -> Numbers:
        """The expected sum of each column of `gains` over a path, from each state.

        `edges` are sources, destinations and probabilities. A path ends with an edge that does not
        go on. Only the `needed` states, by default all, are sure to be accurate.
        """
        source, destination, probability = edges
        gaining = np.asarray((gains > 0).any(axis=1))
        alive = reached(destination[goes_on], source[goes_on], gaining)
        totals = zeros(gains.shape, gains)
        if not alive.any():
            return totals
        inner = goes_on & alive[destination]
        exits = sums(len(gains), source[~inner], probability[~inner])
        # A last column counts the steps, which bound how far an underflow can be magnified.
        steps = [] if self.in_decimals else [np.ones(len(gains))]
        sides = np.column_stack([exits, np.zeros_like(exits), gains, *steps]).compress(
            alive, axis=0
        )
        place = np.cumsum(alive) - 1
        system = System(place[source[inner]], place[destination[inner]], probability[inner], sides)
        try:
            x = self.solve(system)
        except DivergenceError:
            if self.in_decimals:
                raise
            raise OutOfRangeError from None
        totals[np.flatnonzero(alive)] = x[:, : gains.shape[1]]
        if steps:
            doubt = _UNDERFLOW_MARGIN * x[:, -1:] * np.maximum(1, x[:, :-1].max(axis=0))
            unsafe = (x[:, :-1] < doubt) & sides[:, GAINS:-1].any(axis=0)
            if unsafe[slice(None) if needed is None else needed[alive]].any():
                raise OutOfRangeError
        return totals


def _is_quick_in_decimals(chain: Chain, request: Request) -> bool:
    budget = _QUICK_IN_DECIMALS / request.repeats
    if _COST_PER_STATE * chain.size >= budget:
        return False
    inner = chain.parts[chain.source] == chain.parts[chain.destination]
    links = undirected(chain.size, chain.source[inner], chain.destination[inner])
    return _envelope_order(links)[2] < budget


def in_safe_arithmetic(work: Callable[[Solver], Result], chain: Chain, request: Request) -> Result:
    if (
        request.digits <= CHAIN_DIGITS
        and not _is_quick_in_decimals(chain, request)
        and chain.depth <= _DEEPEST_IN_DOUBLES
    ):
        try:
            with request.context(), np.errstate(all="ignore"):
                return work(Solver(request, in_decimals=False))
        except OutOfRangeError:
            pass
    each = decimals(request)
    request.require(4 * each.entry_bytes * len(chain.source), 0, at_least=True)
    with request.context():
        return work(Solver(request, in_decimals=True))
