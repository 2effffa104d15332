"""The call process itself: calls arrive, hold their route or are lost, and end."""

from typing import NamedTuple

import numpy as np

from rarely.models.compiled import Floats, Integers, kernel
from rarely.reference.loss.routes import Routes, hold, is_blocked

INFINITE = 0
"""In place of a population or a number of servers."""


class Traffic(NamedTuple):
    arrival_rate: Floats
    service_rate: Floats
    population: Integers
    servers: Integers


class Record(NamedTuple):
    """Each array is indexed by replication, then by phase: warm-up, first half, second half."""

    time: Floats
    any_blocked_time: Floats
    blocked_time: Floats
    """Then by class, as are the next two."""
    arrivals: Floats
    lost: Floats
    busy_time: Floats
    """Then by watched link: busy units times time."""


@kernel
def arrival_rate(traffic: Traffic, k: int, calls: int) -> float:
    sources = 1 if traffic.population[k] == INFINITE else traffic.population[k] - calls
    return float(sources * traffic.arrival_rate[k])


@kernel
def ending_rate(traffic: Traffic, k: int, calls: int) -> float:
    served = calls if traffic.servers[k] == INFINITE else min(calls, traffic.servers[k])
    return float(served * traffic.service_rate[k])


@kernel
def replicate(
    rng: np.random.Generator,
    routes: Routes,
    traffic: Traffic,
    widest: Integers,
    watched: Integers,
    events: Integers,
    record: Record,
) -> None:
    """Start empty and run `events[replication, phase]` events, adding to `record`.

    `widest` is the largest demand on each link: some class is blocked when less is free.
    """
    classes = len(traffic.arrival_rate)
    calls = np.zeros(classes, dtype=np.int64)
    free = routes.capacity.copy()
    rates = np.zeros(2 * classes)  # class k's arrivals at 2k, its endings at 2k + 1
    cumulative = np.zeros(2 * classes)
    for replication in range(len(events)):
        for k in range(classes):
            hold(routes, k, -calls[k], free)
            calls[k] = 0
            rates[2 * k], rates[2 * k + 1] = arrival_rate(traffic, k, 0), 0.0
        for phase in range(3):
            for _ in range(events[replication, phase]):
                # Summed afresh: a running total would keep the rounding errors of large rates.
                total = 0.0
                for event in range(2 * classes):
                    total += rates[event]
                    cumulative[event] = total

                stay = rng.standard_exponential() / total
                record.time[replication, phase] += stay
                any_blocked = False
                for link in range(len(free)):
                    any_blocked |= free[link] < widest[link]
                if any_blocked:
                    record.any_blocked_time[replication, phase] += stay
                    for k in range(classes):
                        if is_blocked(routes, k, free):
                            record.blocked_time[replication, phase, k] += stay
                for column in range(len(watched)):
                    busy = routes.capacity[watched[column]] - free[watched[column]]
                    record.busy_time[replication, phase, column] += busy * stay

                chosen, threshold = 0, rng.random() * total
                for event in range(2 * classes - 1):
                    chosen += cumulative[event] <= threshold
                k, change = chosen // 2, -1 if chosen % 2 else 1
                if change == 1:
                    record.arrivals[replication, phase, k] += 1
                    if any_blocked and is_blocked(routes, k, free):
                        record.lost[replication, phase, k] += 1
                        continue
                calls[k] += change
                hold(routes, k, change, free)
                rates[2 * k] = arrival_rate(traffic, k, calls[k])
                rates[2 * k + 1] = ending_rate(traffic, k, calls[k])
