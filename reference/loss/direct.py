"""`direct`: watch the call process, in independent replications. A sample is one event."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product
from math import ceil

import numpy as np

from rarely.models.errors import RefusalError
from rarely.models.kinds.loss.network import LossNetwork
from rarely.models.quantity import Quantity
from rarely.models.runtime.compiled import Floats, Integers
from rarely.models.runtime.deadline import check_deadline
from rarely.reference.loss import fast_run, plain_run
from rarely.reference.loss.call_tables import Layout, lay_out
from rarely.reference.loss.network_arrays import INFINITE, Network, Packed, integers
from rarely.reference.loss.plain_run import Record, Watch
from rarely.reference.sampling.replications import Replications
from rarely.reference.sampling.sampler import Reading, Sampler, SetUp

MAX_LENGTH = 10**8
_RELAXATIONS = 100
"""The length of a replication. A fifth as much again comes first, as warm-up."""
_MIN_LENGTH = 256
_CHUNK_EVENTS = 2**18
_CHUNK_RECORDS = 2**16
_GLANCE_EVENTS, _MANY_ALTERNATES, _COMMON = 2**20, 8, 1e-3
_FILLING_TURNS = 16
_BISTABLE = (
    "the process remembers its start: congestion sustains itself through the alternate routes; "
    "make the replications longer (--set length=N)"
)
_PHASES = 3
"""Warm-up, first half, second half."""
_COUNTS = {
    "call-blocking": plain_run.LOST,
    "rerouting": plain_run.REROUTED,
    "preemption": plain_run.PREEMPTED,
}


def _watch(packed: Packed, quantities: Sequence[Quantity], links: Sequence[str]) -> Watch:
    net, classes = packed.arrays, np.arange(len(packed.classes))
    is_watched = np.isin(classes, packed.watched(quantities))
    hops = np.repeat(is_watched[net.class_of], np.diff(net.first_hop))
    tight = np.full_like(net.capacity, np.iinfo(np.int64).max)
    needed = net.units + np.repeat(net.reserve, np.diff(net.first_hop))
    np.minimum.at(tight, net.link[hops], (net.capacity[net.link] - needed)[hops])
    usual = integers(map(packed.usual_flow, classes.tolist()))
    return Watch(
        is_watched.astype(np.int64), usual, tight, integers(map(packed.links.index, links))
    )


def _congested(net: Network) -> Integers:
    """The calls on each flow when plenty are offered, and all try their alternate routes first."""
    calls, free = np.zeros_like(net.class_of), net.capacity.copy()
    if len(net.class_of) == len(net.level):
        return calls
    loads = net.arrival_rate * np.maximum(net.population, 1) / np.maximum(net.service_rate, 1e-300)
    sources = np.where(net.population == INFINITE, np.inf, net.population)
    wanted = np.minimum(loads + 3 * np.sqrt(loads), sources).clip(max=free.max()).astype(np.int64)
    for turn, k in product(range(_FILLING_TURNS), np.flatnonzero(wanted).tolist()):
        check_deadline()
        more = wanted[k] * (turn + 1) // _FILLING_TURNS - wanted[k] * turn // _FILLING_TURNS
        first, end = net.first_flow[k : k + 2]
        for flow in [*np.roll(np.arange(first + 1, end), turn + k), first] if more else ():
            hops = slice(*net.first_hop[flow : flow + 2])
            fitting = min(more, (free[net.link[hops]] // net.units[hops]).min())
            free[net.link[hops]] -= fitting * net.units[hops]
            calls[flow], more = calls[flow] + fitting, more - fitting
    return calls


class Direct(Sampler[Replications]):
    def __init__(
        self, network: LossNetwork, quantities: Sequence[Quantity], length: int | None
    ) -> None:
        self.quantities = quantities
        self.packed = packed = Packed(network, quantities)
        self._links = [q.subject for q in quantities if q.measure == "utilisation"]
        self._watch = _watch(packed, quantities, self._links)
        self._congested = _congested(packed.arrays)
        self._advised = max(_MIN_LENGTH, ceil(_RELAXATIONS * packed.relaxation_events))
        # Even halves, because at light load arrivals and endings alternate.
        self._length = 4 * -(-(length or self._advised) // 4)
        if self._length > MAX_LENGTH:
            raise RefusalError(
                f"needs replications of more than the limit of {MAX_LENGTH:.0e} events, because "
                "so many calls arrive while the slowest class forgets its state"
            )
        most_replications = _CHUNK_RECORDS // (len(packed.classes) + len(quantities))
        replications = min(_CHUNK_EVENTS // self._length, most_replications)
        self.chunk_size = self._length * max(1, replications)

    @cached_property
    def layout(self) -> Layout | None:
        """The fast loop's tables, if it suits the network. Only the loop that runs is compiled."""
        return lay_out(self.packed, self._watch, self._congested, self._length * 6 // 5 + 1)

    def run(
        self, rng: np.random.Generator, samples: int, past: Replications | None
    ) -> Replications:
        lengths = np.minimum(self._length, samples - np.arange(0, samples, self._length))
        # Only a lost call changes whether the calls after n events are odd or even, so the start's
        # parity would long outlast the warm-up.
        warm_up = self._length // 5 + rng.integers(2, size=len(lengths))
        events = np.column_stack([warm_up, lengths // 2, lengths - lengths // 2])
        per_class = (plain_run.PREEMPTED + 1, len(self.packed.classes))
        widths = [(), (), per_class, (len(self._links),)]
        record = Record(*(np.zeros((events.size, *width)) for width in widths))
        # If congestion can sustain itself, the two kinds of replication will disagree.
        is_congested = np.zeros(len(lengths), np.int64)
        if self._congested.any():
            is_congested = rng.integers(2, size=len(lengths))
        starts = self._congested, is_congested
        if self.layout:
            fast_run.replicate(rng, self.layout, self._watch, starts, events, record)
        else:
            plain_run.replicate(rng, self.packed.arrays, self._watch, starts, events, record)
        observed = np.array([self._observed(quantity, record) for quantity in self.quantities])
        halves = observed.reshape(*observed.shape[:2], -1, _PHASES)[..., 1:]
        inside, whole = halves[:, 0], halves[:, 1]
        if self._congested.any():
            # Further rows, for the replications that started congested.
            inside, whole = (np.vstack([x, x * is_congested[:, None]]) for x in (inside, whole))
        return Replications.of(inside, whole - inside)

    def _observed(self, quantity: Quantity, record: Record) -> tuple[Floats, Floats]:
        """The numerator and the denominator of a quantity."""
        if quantity.measure == "any-blocking":
            return record.any_blocked_time, record.time
        if quantity.measure == "overall-blocking":
            counts, refused = record.of_class.sum(axis=2).T, self.packed.unfit_rate * record.time
            return counts[plain_run.LOST] + refused, counts[plain_run.ARRIVALS] + refused
        if quantity.measure == "utilisation":
            capacity = self.packed.network.links[quantity.subject]
            busy = record.busy_time[:, self._links.index(quantity.subject)] / capacity
            return np.minimum(busy, record.time), record.time
        k = self.packed.number[quantity.subject]
        own = record.of_class[..., k].T
        if quantity.measure in _COUNTS and self.packed.arrays.arrival_rate[k]:
            return own[_COUNTS[quantity.measure]], own[plain_run.ARRIVALS]
        # A class without arrivals is asked what a call of it would meet.
        is_rerouting = quantity.measure == "rerouting"
        return own[plain_run.REROUTED_TIME if is_rerouting else plain_run.BLOCKED_TIME], record.time

    def merge(self, earlier: Replications, later: Replications) -> Replications:
        return earlier.widened(len(later.sums)) + later

    def read(self, tally: Replications) -> list[Reading]:
        parts = self.packed.seldom(tally.count * self._length / 2, together=True)
        readings = []
        for row in range(len(self.quantities)):
            reading = replace(tally.read(row), parts=parts)
            if len(tally.sums) > len(self.quantities) and not reading.shortfalls:
                differ = tally.differs(row, len(self.quantities) + row) and not reading.doubts
                reading = reading.checked("congested starts", doubt=_BISTABLE if differ else None)
            if self._length < self._advised:
                why = f"replications are shorter than the {self._advised:,} events advised"
                reading = replace(reading, doubts=(*reading.doubts, why))
            readings.append(reading)
        return readings


class Glance:
    """A short plain run from a fixed seed, for networks whose causes of loss are slow to list."""

    def __init__(self, network: LossNetwork, quantities: Sequence[Quantity]) -> None:
        self._network, self._quantities = network, quantities

    @cached_property
    def _common(self) -> set[Quantity]:
        if sum(len(traffic.alternates) for traffic in self._network.classes) < _MANY_ALTERNATES:
            return set()
        try:
            direct = Direct(self._network, self._quantities, None)
        except RefusalError:
            return set()
        if direct.chunk_size > _GLANCE_EVENTS or direct.packed.seldom(_GLANCE_EVENTS / 2):
            return set()
        tally = direct.run(np.random.default_rng(0), _GLANCE_EVENTS, None)
        return {q for row, q in enumerate(self._quantities) if tally.read(row).mean > _COMMON}

    def finds_common(self, quantity: Quantity) -> bool:
        return quantity in self._common


def prepare(
    network: LossNetwork,
    quantities: Sequence[Quantity],
    set_up: SetUp,
    *,
    length: int | None,
) -> list[Direct]:
    return [Direct(network, quantities, length)]
