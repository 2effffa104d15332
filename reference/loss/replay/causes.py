"""The ways in which a rare event can come about: which links are full, and in what order."""

import heapq
from collections.abc import Hashable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from rarely.models.errors import RefusalError
from rarely.models.quantity import Quantity
from rarely.models.runtime.deadline import check_deadline
from rarely.reference.loss.network_arrays import INFINITE, Packed
from rarely.reference.loss.replay.conditions import Cause, Condition, Conditions, Full

_MOST_CAUSES = 1500
_MOST_ON_PROMISE = 3
_HARDLY_RARE = 0.2
_MOST_SPLITS = 100
_WORTH_EXTENDING = 1e-3
_WORTH_SPLITTING = 2e-3
"""Shares of the probability of all causes."""


class Found(NamedTuple):
    conditions: list[Condition]
    unexplored: float
    """The probability of those that the search should have extended, had it gone on."""


def _cuts(
    conditions: Conditions, flows: Sequence[int], full: tuple[Full, ...]
) -> Iterator[tuple[Full, ...]]:
    """The ways to add full links to `full` so that none of the flows has room."""
    if not flows:
        yield full
        return
    stoppers = conditions.stoppers(flows[0])
    if conditions.is_stopped(flows[0], full):
        yield from _cuts(conditions, flows[1:], full)
        return
    for link in stoppers:
        yield from _cuts(conditions, flows[1:], (*full, link))


def _preemption_causes(packed: Packed, conditions: Conditions, k: int) -> Iterator[Cause]:
    net, contested = packed.arrays, packed.network.routing.contested_links(packed.classes[k])
    for flow in range(net.first_flow[k], net.first_flow[k + 1]):
        for link, level, _ in conditions.stoppers(flow):
            if packed.links[link] in contested:
                overfull = Full(link, level, int(net.capacity[link]) + 1), Full(link, level - 1, 1)
                for earlier in _cuts(conditions, conditions.tried_before(flow), ()):
                    yield Cause((*earlier, *overfull), passing=frozenset(earlier), victim=k)


def _direct_causes(packed: Packed, conditions: Conditions, quantity: Quantity) -> Iterator[Cause]:
    net = packed.arrays
    for k in packed.watched([quantity]).tolist():
        flows = range(net.first_flow[k], net.first_flow[k + 1])
        counts_calls = quantity.measure in ("call-blocking", "rerouting")
        caller = k if counts_calls and net.population[k] != INFINITE else None
        if quantity.measure == "preemption":
            yield from _preemption_causes(packed, conditions, k)
        elif quantity.measure == "rerouting":
            for cut in _cuts(conditions, [f for f in flows if f == packed.usual_flow(k)], ()):
                if not all(conditions.is_stopped(flow, cut) for flow in flows):
                    yield Cause(cut, caller=caller)
        else:
            yield from (Cause(cut, caller=caller) for cut in _cuts(conditions, flows, ()))


def _extensions(conditions: Conditions, cause: Cause) -> Iterator[Cause]:
    """Other links may fill first, and send their calls to those of the cause."""
    for place, link in enumerate(cause.full):
        for flow in conditions.flows_on(link):
            before = cause.full[:place]
            for cut in islice(
                _cuts(conditions, conditions.tried_before(flow), before), _MOST_CAUSES
            ):
                if first := cut[place:]:
                    rest = (full for full in cause.full if full not in first)
                    passing = cause.passing | (set(first) - set(cause.full))
                    yield cause._replace(full=(*first, *rest), passing=passing)


def _split(conditions: Conditions, found: list[Condition]) -> None:
    """Tell apart the states with and without a very wide call, such as a failure.

    In one sum, its surplus on one link would pass for the calls that another link lacks.
    """
    tried: set[Cause] = set()
    for _ in range(_MOST_SPLITS):
        check_deadline()
        least = _WORTH_SPLITTING * sum(c.mass for c in found)
        lumpy = [c for c in found if c.halves and c.mass > least and c.cause not in tried]
        if not lumpy:
            return
        whole = max(lumpy, key=lambda c: c.mass)
        tried.add(whole.cause)
        halves = list(map(conditions.of, whole.halves))
        if sum(half.mass for half in halves) < 0.9 * whole.mass:
            found[:] = [c for c in found if c is not whole] + halves


def find_causes(packed: Packed, conditions: Conditions, quantity: Quantity) -> Found:
    """Best first. A cause is extended if it matters, is impossible, or far outdoes its parent.

    Those that have no parent always are.
    """
    seeds = list(islice(_direct_causes(packed, conditions, quantity), _MOST_CAUSES + 1))
    if len(seeds) > _MOST_CAUSES:
        raise RefusalError(f"finds more than {_MOST_CAUSES:,} sets of links that can block")
    found: dict[Hashable, Condition] = {}
    waiting: list[tuple[float, int, Cause, bool]] = []

    def add(cause: Cause, parent_mass: float) -> float:
        check_deadline()
        # The order matters only through the flows that it lets count.
        key = frozenset(conditions.counted(cause).items()), cause._replace(full=())
        if key in found:
            return 0
        found[key] = conditions.of(cause)
        mass = found[key].mass
        is_promising = (mass > 2 * parent_mass or not mass) and len(
            cause.passing
        ) < _MOST_ON_PROMISE
        heapq.heappush(waiting, (-mass, len(found), cause, is_promising))
        return mass

    total = sum(add(seed, -1) for seed in seeds)
    while waiting and len(found) < _MOST_CAUSES and total < _HARDLY_RARE:
        minus_mass, _, cause, is_promising = heapq.heappop(waiting)
        if is_promising or -minus_mass > _WORTH_EXTENDING * total:
            longer = islice(_extensions(conditions, cause), _MOST_CAUSES)
            total += sum(add(extended, -minus_mass) for extended in longer)
    unexplored = sum(-m for m, *_ in waiting if -m > _WORTH_EXTENDING * total)
    kept = [condition for condition in found.values() if condition.mass]
    _split(conditions, kept)
    return Found([c for c in kept if c.mass], unexplored)
