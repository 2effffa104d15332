"""`direct`: watch the call process, in independent replications. A sample is one event."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from math import ceil

import numpy as np

from rarely.models.compiled import Floats
from rarely.models.errors import RefusalError
from rarely.models.loss_network import LossNetwork, TrafficClass
from rarely.models.quantity import Quantity
from rarely.reference.loss.call_process import INFINITE, Record, Traffic, replicate
from rarely.reference.loss.routes import pack_routes
from rarely.reference.replications import Replications
from rarely.reference.sampler import MIN_HITS, Reading, Sampler, SetUp

MAX_LENGTH = 10**8
_RELAXATIONS = 100
"""The length of a replication. A fifth as much again comes first, as warm-up."""
_MIN_LENGTH = 256
_CHUNK_EVENTS = 2**18
_CHUNK_RECORDS = 2**16
_MAX_RATE_RATIO = 10**100


def _peak_arrival_rate(traffic: TrafficClass) -> Fraction:
    return traffic.arrival_rate * (traffic.population or 1)


def _relaxation_time(network: LossNetwork, traffic: TrafficClass) -> Fraction:
    """About how long the class alone takes to forget its state."""
    calls, holding = network.most_calls(traffic), 1 / traffic.service_rate
    if traffic.servers is None or traffic.servers >= calls:
        return holding
    # Past its servers the class is a queue, which crosses its range by diffusion or by drift.
    service = traffic.servers * traffic.service_rate
    drift = Fraction(0) if traffic.population else abs(traffic.arrival_rate - service)
    return holding + calls / max(drift, service / calls)


class Direct(Sampler[Replications]):
    def __init__(
        self, network: LossNetwork, quantities: Sequence[Quantity], length: int | None
    ) -> None:
        self.quantities = quantities
        read = {link for quantity in quantities for link in network.links_read(quantity)}
        links, carried = network.part(read)
        # Classes without arrivals can be blocked too, so those that are asked about come along.
        asked = {q.subject for q in quantities if q.measure != "utilisation"}
        idle = [c for c in network.classes if not c.arrival_rate and asked & {c.name, ""}]
        classes = [*carried, *idle]
        self._number = {traffic.name: k for k, traffic in enumerate(classes)}
        self._routes = pack_routes(network, links, classes)
        self._widest = np.zeros(len(links), dtype=np.int64)
        np.maximum.at(self._widest, self._routes.link, self._routes.units)
        self._watched = [q.subject for q in quantities if q.measure == "utilisation"]
        self._watched_links = np.array([links.index(j) for j in self._watched], dtype=np.int64)

        # The unit of time is the mean gap between arrivals, so that no rate is extreme.
        pace = sum(map(_peak_arrival_rate, carried), Fraction(0))
        rates = [rate for c in carried for rate in (c.arrival_rate, c.service_rate)]
        if max(rates) > _MAX_RATE_RATIO * min(rates):
            raise RefusalError("needs rates within a factor of 1e100 of each other")
        self._traffic = Traffic(
            np.array([float(c.arrival_rate / pace) for c in classes]),
            np.array([float(c.service_rate / pace) if c.arrival_rate else 0.0 for c in classes]),
            np.array([c.population or INFINITE for c in classes], dtype=np.int64),
            np.array([c.servers or INFINITE for c in classes], dtype=np.int64),
        )
        self._presence = {
            c.name: (
                float(_peak_arrival_rate(c) / pace),
                float(min(Fraction(1), _peak_arrival_rate(c) / c.service_rate)),
            )
            for c in carried
        }

        # An arrival brings at most two events, so this many last at least as long as planned.
        slowest = max(_relaxation_time(network, traffic) for traffic in carried)
        self._advised = max(_MIN_LENGTH, ceil(_RELAXATIONS * slowest * 2 * pace))
        # Even halves, because at light load arrivals and endings alternate.
        self._length = 4 * -(-(length or self._advised) // 4)
        if self._length > MAX_LENGTH:
            raise RefusalError(
                f"needs replications of more than the limit of {MAX_LENGTH:.0e} events, because "
                "so many calls arrive while the slowest class forgets its state"
            )
        most_replications = _CHUNK_RECORDS // (len(classes) + len(quantities))
        replications = min(_CHUNK_EVENTS // self._length, most_replications)
        self.chunk_size = self._length * max(1, replications)

    def run(
        self, rng: np.random.Generator, samples: int, past: Replications | None
    ) -> Replications:
        lengths = np.minimum(self._length, samples - np.arange(0, samples, self._length))
        warm_up = np.full_like(lengths, self._length // 5)
        events = np.column_stack([warm_up, lengths // 2, lengths - lengths // 2])
        classes = len(self._number)
        widths = [(), (), (classes,), (classes,), (classes,), (len(self._watched),)]
        record = Record(*(np.zeros((*events.shape, *width)) for width in widths))
        replicate(
            rng, self._routes, self._traffic, self._widest, self._watched_links, events, record
        )
        observed = np.array([self._observed(quantity, record) for quantity in self.quantities])
        inside, whole = observed[:, 0, :, 1:], observed[:, 1, :, 1:]
        return Replications.of(inside, np.maximum(whole - inside, 0))

    def _observed(self, quantity: Quantity, record: Record) -> tuple[Floats, Floats]:
        """The numerator and the denominator of a quantity."""
        if quantity.measure == "any-blocking":
            return record.any_blocked_time, record.time
        if quantity.measure == "utilisation":
            column = self._watched.index(quantity.subject)
            capacity = self._routes.capacity[self._watched_links[column]]
            return record.busy_time[..., column] / capacity, record.time
        k = self._number[quantity.subject]
        if quantity.measure == "call-blocking" and self._traffic.arrival_rate[k]:
            return record.lost[..., k], record.arrivals[..., k]
        return record.blocked_time[..., k], record.time

    def merge(self, earlier: Replications, later: Replications) -> Replications:
        return earlier + later

    def read(self, tally: Replications) -> list[Reading]:
        name, presence = self._largest_unseen(tally.count)
        readings = []
        for row in range(len(self.quantities)):
            reading = tally.read(row)
            if not reading.shortfalls and presence > reading.std_error:
                why = f"class {name!r} has hardly been seen, yet could move the value"
                reading = replace(reading, shortfalls=(why,))
            if self._length < self._advised:
                why = f"replications are shorter than the {self._advised:,} events advised"
                reading = replace(reading, doubts=(*reading.doubts, why))
            readings.append(reading)
        return readings

    def _largest_unseen(self, replications: int) -> tuple[str, float]:
        """Among the classes with too few arrivals so far, the one most often present.

        A rare class that fills a link can cause much of the blocking without showing up in a run.
        """
        duration = replications * self._length / 2
        unseen = [
            (name, presence)
            for name, (rate, presence) in self._presence.items()
            if rate * duration < MIN_HITS
        ]
        return max(unseen, key=lambda entry: entry[1], default=("", 0.0))


def prepare(
    network: LossNetwork,
    quantities: Sequence[Quantity],
    set_up: SetUp,
    *,
    length: int | None,
) -> list[Direct]:
    return [Direct(network, quantities, length)]
