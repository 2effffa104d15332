"""A finite chain with exact rates, and the few things that are asked of its graph."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from graphlib import TopologicalSorter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from rarely.analytic.chains.lattice import Integers
from rarely.analytic.enclosure import ROUNDING

Flags = NDArray[np.bool_]
Numbers = NDArray[Any]
"""Doubles, or Decimals."""
Convert = Callable[[Sequence[Fraction]], Numbers]


class Earnings(NamedTuple):
    """`state[k]` earns `amounts[event[k]] * multiple[k]`: at that rate, or on taking `edge[k]`."""

    state: Integers
    event: Integers
    multiple: Integers
    amounts: Sequence[Fraction]
    edge: Integers | None = None


Reward = Sequence[tuple[Fraction, Integers] | Earnings]
"""Earned per unit of time: a sum of terms. A pair is a constant, and its multiple in each state."""


def graph(size: int, source: Integers, destination: Integers) -> Any:
    return sparse.csr_array((np.ones(len(source)), (source, destination)), shape=(size, size))


def _search_graph(size: int, source: Integers, destination: Integers) -> Any:
    """Repeated edges stay, which saves sorting. They do no harm to a breadth-first search."""
    edges = sparse.coo_array((np.ones(len(source)), (source, destination)), shape=(size, size))
    edges.has_canonical_format = True
    return edges.tocsr()


def undirected(size: int, source: Integers, destination: Integers) -> Any:
    return graph(size, np.append(source, destination), np.append(destination, source))


def strong_parts(size: int, source: Integers, destination: Integers) -> Integers:
    """The strongly connected part of each state, numbered so that no edge leads to a higher one."""
    edges = graph(size, source, destination)
    part: Integers = csgraph.connected_components(edges, connection="strong")[1].astype(np.int64)
    # scipy numbers them as its depth-first search completes them, but does not promise to.
    if (part[source] < part[destination]).any():
        across = part[source] != part[destination]
        sorter = TopologicalSorter(dict.fromkeys(range(part.max() + 1), ()))
        for pair in zip(
            part[source[across]].tolist(), part[destination[across]].tolist(), strict=True
        ):
            sorter.add(*pair)
        return np.argsort(list(sorter.static_order()))[part]
    return part


def nearest_first(source: Integers, destination: Integers, starts: Flags) -> Integers:
    """The states that the edges lead to from `starts`, themselves included."""
    root, first = len(starts), np.flatnonzero(starts)
    rooted = _search_graph(
        root + 1, np.append(source, np.full(len(first), root)), np.append(destination, first)
    )
    order: Integers = csgraph.breadth_first_order(rooted, root, return_predecessors=False)
    return order[1:].astype(np.int64)


def reached(source: Integers, destination: Integers, starts: Flags) -> Flags:
    found = np.zeros(len(starts), dtype=bool)
    found[nearest_first(source, destination, starts)] = True
    return found


def only(size: int, state: int) -> Flags:
    flags: Flags = np.arange(size) == state
    return flags


def zeros(shape: tuple[int, ...], like: Numbers) -> Numbers:
    """Not numpy's integer zeros among Decimals, which would turn into floats when divided."""
    return np.full(shape, Decimal(0) if like.dtype == object else 0.0)


def sums(size: int, places: Integers, numbers: Numbers) -> Numbers:
    """The sum of the numbers at each place."""
    totals = zeros((size, *numbers.shape[1:]), numbers)
    np.add.at(totals, places, numbers)
    return totals


@dataclass(frozen=True, kw_only=True)
class Chain:
    """Edge k has the rate `rates[event[k]] * multiple[k]`; in discrete time, that probability."""

    source: Integers
    destination: Integers
    event: Integers
    multiple: Integers
    rates: Sequence[Fraction]
    start: int
    target: Flags
    stop: Flags
    states: Integers
    """A row for each state. Where all targets are one state, it comes last and has no row."""
    number: Callable[[Integers], Integers]
    numerator: Reward = ()
    denominator: Reward = ()
    """A long-run quantity is the ratio of what these two earn."""
    is_discrete: bool = False

    @property
    def size(self) -> int:
        return len(self.target)

    @cached_property
    def _layers(self) -> tuple[Integers, Integers]:
        """The states in breadth-first order, and how many lie at each distance from the start."""
        edges = _search_graph(self.size, self.source, self.destination)
        order, before = csgraph.breadth_first_order(edges, self.start)
        place = np.empty(self.size, dtype=np.int64)
        place[order] = np.arange(len(order))
        # The states that the first k lead to come next, up to `following[k - 1]`.
        following = np.cumsum(np.bincount(place[before[order[1:]]], minlength=len(order))) + 1
        ends = [0, 1]
        while ends[-1] < len(order):
            ends.append(following.item(ends[-1] - 1))
        return order, np.diff(ends)

    @property
    def depth(self) -> int:
        """The most steps that any state is from the start."""
        return len(self._layers[1]) - 1

    def nearer_than(self, steps: int) -> Flags:
        """The states that fewer steps reach from the start."""
        order, widths = self._layers
        flags = np.zeros(self.size, dtype=bool)
        flags[order[: widths[: min(steps, len(widths))].sum()]] = True
        return flags

    @cached_property
    def parts(self) -> Integers:
        return strong_parts(self.size, self.source, self.destination)

    def widest_layer(self, enough: float) -> int:
        """The most states of the largest strongly connected part at one distance from the start.

        If no whole layer has more than `enough`, it is the widest of those.
        """
        order, widths = self._layers
        if (widest := int(widths.max())) <= enough:
            return widest
        inside = self.parts[order] == np.bincount(self.parts).argmax()
        return int(np.add.reduceat(inside, np.cumsum(widths) - widths, dtype=np.int64).max())

    @cached_property
    def most_edges(self) -> int:
        """Out of one state."""
        return int(np.bincount(self.source, minlength=1).max())

    def edge_rates(self, convert: Convert) -> Numbers:
        rates: Numbers = convert(self.rates)[self.event] * self.multiple
        return rates

    def jumps(self, convert: Convert) -> tuple[Numbers, Numbers]:
        """The probability of each edge, and the mean stay in each state that has one."""
        rates = self.edge_rates(convert)
        totals = sums(self.size, self.source, rates)
        one = convert([Fraction(1)])
        return rates / totals[self.source], one / np.where(totals > 0, totals, one)

    def earned(self, reward: Reward, convert: Convert) -> Numbers:
        """For each unit of time in each state."""
        total = np.repeat(convert([Fraction(0)]), self.size)
        for term in reward:
            if not isinstance(term, Earnings):
                total = total + convert([term[0]]) * term[1]
                continue
            amounts = convert(term.amounts)[term.event] * term.multiple
            if term.edge is not None:
                amounts *= convert(self.rates)[self.event[term.edge]] * self.multiple[term.edge]
            np.add.at(total, term.state, amounts)
        return total

    def earning_error(self, reward: Reward) -> float:
        """Bounds the relative error of `earned` in doubles."""
        on_edges = sum(isinstance(term, Earnings) and term.edge is not None for term in reward)
        return (len(reward) + on_edges * self.most_edges + 8) * ROUNDING

    def earnings(self, convert: Convert) -> Numbers:
        """The numerator and the denominator in each state, as two columns."""
        rewards = (self.numerator, self.denominator)
        return np.column_stack([self.earned(reward, convert) for reward in rewards])
