"""The tables for static sampling: the classes of a network, as if no link limited them together.

Each class is cut at the most calls that it can have, which gives the smallest product space
around the allowed states (Lassila 2001, 2.2.3).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import inf, log

import numpy as np

from rarely.models.compiled import Floats, Integers
from rarely.models.errors import RefusalError
from rarely.models.loss_network import LossNetwork, TrafficClass
from rarely.reference.loss.routes import pack_routes
from rarely.reference.loss.static_sampling import (
    ClassLaws,
    LinkLaw,
    convolve_member,
    count_feasible,
)

MAX_TABLE_BYTES = 2**31
MAX_TABLE_OPERATIONS = 2 * 10**10
_PILOT_SAMPLES = 4096


class TableBudget:
    """Counts tables as they are planned, so that too many are refused before any is filled."""

    def __init__(self) -> None:
        self._entries = self._operations = 0

    def spend(self, entries: int, operations: int) -> None:
        self._entries += entries
        self._operations += operations
        if 8 * self._entries > MAX_TABLE_BYTES or self._operations > MAX_TABLE_OPERATIONS:
            raise RefusalError(
                f"needs tables past the limit of {MAX_TABLE_BYTES // 2**30} GiB or "
                f"{MAX_TABLE_OPERATIONS:.0e} operations; ask for fewer quantities at once"
            )


def _log(number: Fraction) -> float:
    return log(number.numerator) - log(number.denominator)


def log_law(traffic: TrafficClass, most_calls: int, seen_by_arrivals: bool) -> Floats:
    """The birth-death law of the calls; weighted by the idle sources, it is what arrivals see."""
    calls = np.arange(most_calls + 1)
    sources = traffic.population - calls if traffic.population else np.ones_like(calls)
    served = np.minimum(calls[1:], traffic.servers or most_calls)
    steps = _log(traffic.arrival_rate / traffic.service_rate) + np.log(sources[:-1] / served)
    # Summed outwards from the mode, so that the logarithms that matter stay small and accurate.
    mode = int(np.count_nonzero(steps > 0))
    logs = np.concatenate([-np.cumsum(steps[:mode][::-1])[::-1], [0], np.cumsum(steps[mode:])])
    if seen_by_arrivals:
        logs += np.log(sources, out=np.full(len(logs), -inf), where=sources > 0)
    law: Floats = logs - np.logaddexp.reduce(logs)
    return law


def _cumulative(log_probabilities: Floats) -> Floats:
    sums = np.cumsum(np.exp(log_probabilities - log_probabilities.max()))
    cumulative: Floats = sums / sums[-1]
    return cumulative


@dataclass(frozen=True)
class BlockingSet:
    """Lassila's D: the free states in which one link has less room than a call needs."""

    link: LinkLaw
    others: Integers
    window: Floats
    log_probability: float
    """Of the set: his v, the likelihood ratio of every sample from it."""


class FreeNetwork:
    def __init__(
        self, network: LossNetwork, links: Sequence[str], arriving: str, budget: TableBudget
    ) -> None:
        """The part around `links`, as time sees it or as the arrivals of class `arriving` do."""
        self._network, self._budget = network, budget
        self.links, classes = network.part(links)
        self._number = {traffic.name: k for k, traffic in enumerate(classes)}
        self.classes = np.arange(len(classes), dtype=np.int64)
        self.routes = pack_routes(network, self.links, classes)
        self._most = np.array([network.most_calls(traffic) for traffic in classes], dtype=np.int64)
        budget.spend(4 * int((self._most + 1).sum()), 0)
        logs = [
            log_law(traffic, int(most), traffic.name == arriving)
            for traffic, most in zip(classes, self._most, strict=True)
        ]
        self.laws = ClassLaws(
            start=np.cumsum([0, *map(len, logs)], dtype=np.int64),
            log_probability=np.concatenate(logs),
            cumulative=np.concatenate([_cumulative(law) for law in logs]),
        )
        self._planned: dict[str, tuple[LinkLaw, int]] = {}

    def plan(self, name: str) -> None:
        """Reserve a link's table. Occupancies count in units of the demands' common factor."""
        carried = self._network.carried[name]
        if name in self._planned or not carried:
            return
        members = np.array([self._number[traffic.name] for traffic in carried], dtype=np.int64)
        demand = np.array([traffic.demands[name] for traffic in carried], dtype=np.int64)
        unit = int(np.gcd.reduce(demand))
        demand //= unit
        loads = np.cumsum([0, *(demand * self._most[members])], dtype=np.int64)
        reach = np.minimum(loads, self._network.links[name] // unit)
        terms = np.minimum(self._most[members], reach[:-1] // demand) + 1
        shape = (len(reach), int(reach[-1]) + 1)
        self._budget.spend(shape[0] * shape[1], int(((reach[1:] + 1) * terms).sum()) // 2)
        self._planned[name] = LinkLaw(members, demand, reach, np.empty(shape)), unit

    def fill(self, carry_on: Callable[[], None]) -> None:
        """Compute the planned tables, calling `carry_on` between rows."""
        for link, _ in self._planned.values():
            link.log_occupancy.fill(-inf)
            link.log_occupancy[0, 0] = 0
            for row in range(len(link.members)):
                carry_on()
                convolve_member(self.laws, link, row)

    def blocking_set(self, name: str, needed: int) -> BlockingSet | None:
        """None if the link always has `needed` units free."""
        if name not in self._planned:
            return None
        link, unit = self._planned[name]
        logs = link.log_occupancy[-1, (self._network.links[name] - needed) // unit + 1 :]
        if not np.isfinite(logs).any():
            return None
        others = np.setdiff1d(self.classes, link.members)
        return BlockingSet(link, others, _cumulative(logs), float(np.logaddexp.reduce(logs)))

    @cached_property
    def is_overloaded(self) -> bool:
        """Whether no free state of a pilot run fits. A fixed seed leaves it to the model."""
        rng = np.random.default_rng(0)
        return not count_feasible(rng, _PILOT_SAMPLES, self.routes, self.laws, self.classes)
