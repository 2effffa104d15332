"""The tables for static sampling: the classes of a network, as if no link limited them together.

Each class is cut at the most calls that it can have, which gives the smallest product space
around the allowed states (Lassila 2001, 2.2.3).
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from math import inf, log

import numpy as np

from rarely.models.kinds.loss.network import LossNetwork
from rarely.models.kinds.loss.traffic import TrafficClass
from rarely.models.runtime.compiled import Floats, Integers
from rarely.reference.loss.network_arrays import pack_routes
from rarely.reference.static.full_link import BlockingSet, LinkTable
from rarely.reference.static.laws import Tables, independent
from rarely.reference.static.table_limit import TableBudget


def log_fraction(number: Fraction) -> float:
    return log(number.numerator) - log(number.denominator)


def log_law(traffic: TrafficClass, most_calls: int, seen_by_arrivals: bool) -> Floats:
    """The birth-death law of the calls; weighted by the idle sources, it is what arrivals see."""
    calls = np.arange(most_calls + 1)
    sources = traffic.population - calls if traffic.population else np.ones_like(calls)
    served = np.minimum(calls[1:], traffic.servers or most_calls)
    steps = log_fraction(traffic.arrival_rate / traffic.service_rate) + np.log(
        sources[:-1] / served
    )
    # Summed outwards from the mode, so that the logarithms that matter stay small and accurate.
    mode = int(np.count_nonzero(steps > 0))
    logs = np.concatenate([-np.cumsum(steps[:mode][::-1])[::-1], [0], np.cumsum(steps[mode:])])
    if seen_by_arrivals:
        logs += np.log(sources, out=np.full(len(logs), -inf), where=sources > 0)
    law: Floats = logs - np.logaddexp.reduce(logs)
    return law


class FreeNetwork:
    """A state has a column for each of its `classes`."""

    def __init__(
        self, network: LossNetwork, links: Sequence[str], arriving: str, budget: TableBudget
    ) -> None:
        """The part around `links`, as time sees it or as the arrivals of class `arriving` do."""
        self.network, self.budget = network, budget
        self.links, self.classes = network.part(links)
        self.column = {traffic.name: k for k, traffic in enumerate(self.classes)}
        self.routes = pack_routes(network, self.links, [c.demands for c in self.classes])
        self.most = np.array(list(map(network.most_calls, self.classes)), dtype=np.int64)
        budget.spend(4 * int((self.most + 1).sum()), 0)
        self.tables = Tables.of(
            [
                log_law(traffic, int(most), traffic.name == arriving)
                for traffic, most in zip(self.classes, self.most, strict=True)
            ]
        )
        self.law = independent(self.tables)
        self._planned: dict[str, LinkTable] = {}

    @cached_property
    def mean_calls(self) -> Floats:
        laws = map(self.tables.law, range(len(self.classes)))
        return np.array([(np.exp(law) * np.arange(len(law))).sum() for law in laws])

    def members(self, link: str) -> tuple[Integers, Integers]:
        """The columns of the classes on a link, and their demands."""
        carried = self.network.carried[link]
        columns = np.array([self.column[traffic.name] for traffic in carried], dtype=np.int64)
        return columns, np.array([traffic.demands[link] for traffic in carried], dtype=np.int64)

    def plan(self, link: str, form: str) -> None:
        """Reserve a link's table."""
        if link not in self._planned:
            sizes = (*self.members(link), self.network.links[link])
            self._planned[link] = LinkTable(self.tables, *sizes, self.budget, form)

    def fill(self) -> None:
        """Compute the planned tables."""
        for table in self._planned.values():
            table.fill()

    def blocking_set(self, link: str, needed: int) -> BlockingSet | None:
        return self._planned[link].blocking_set(needed)
