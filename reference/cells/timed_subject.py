"""A GI/G/c/K queue made ready to simulate: its unit of time, its cycles and its twists."""

from bisect import bisect_left
from collections.abc import Sequence
from fractions import Fraction
from math import inf, log

import numpy as np

from rarely.models.errors import RefusalError
from rarely.models.kinds.queues import Queue
from rarely.models.kinds.time_laws import lattice_step
from rarely.models.quantity import Quantity
from rarely.models.runtime.compiled import Floats
from rarely.reference.cells.cycles import Plan, cycle_samples
from rarely.reference.cells.direct import share_in_one_run
from rarely.reference.cells.system import (
    ARRIVING,
    ESTIMATION,
    OWN,
    PLAIN,
    Climbing,
    Multipliers,
    Route,
    Seldom,
    State,
    Subject,
    relaxation_steps,
)
from rarely.reference.cells.tilting import Tiltable, Twist, mixed_tables, usual_twists
from rarely.reference.cells.timed_queue import PARTS, Law, TimedQueue, prior, work

_MOST_SERVERS, _MOST_TWISTED_SERVERS = 10_000, 4
_WIDEST_RATIO = 10**100
_SELDOM_EMPTY, _PILOT_ARRIVALS = 0.02, 20_000
_LOOKS, _USUAL_STARTS = 100, 0.6
_HARDEST_LEVEL = -2.0
_HURRIED_LOAD, _LEAST_HURRY, _MOST_HURRIED_SERVERS = 2.0, 4, 10
"""With more servers, a population misses the rush of arrivals that fills them."""
_MOST_SELDOM, _LEAST_IDLE = 32, 0.05


def _unit(queue: Queue) -> Fraction:
    """On a lattice the times become whole numbers, so that doubles tell a tie exactly."""
    laws = (queue.arrival, queue.service)
    sizes = [size for law in laws for size in (law.mean, *law.atoms) if size]
    if max(sizes) > _WIDEST_RATIO * min(sizes):
        raise RefusalError("needs times within a factor of 1e100 of each other")
    if all(law.atoms for law in laws) and max(sizes) < 2**53 * lattice_step(*laws):
        return lattice_step(*laws)
    return queue.service.mean


def _relaxation(queue: Queue, servers: int) -> float:
    load, laws = float(queue.load), (queue.arrival, queue.service)
    variation = float(min(sum(law.variance / law.mean**2 for law in laws), _WIDEST_RATIO))
    longest = float(max(queue.service.atoms, default=queue.service.mean) / queue.arrival.mean)
    batch = float(1 / (1 - queue.arrival.atoms.get(Fraction(0), Fraction(0))))
    drift = (load - 1) / max(load, 1)
    walk = relaxation_steps(queue.places, drift, variation, servers + longest + batch)
    return walk + 2 * longest + batch


def _floor(plain: TimedQueue, start: State, relaxation: float) -> int:
    """Where cycles begin: at the empty queue, or if that is seldom seen, at the median."""

    def share_above(level: int) -> float:
        length = int(min(max(_PILOT_ARRIVALS, 10 * relaxation), 50 * _PILOT_ARRIVALS))
        return share_in_one_run(plain._replace(counts_from=level + 1), start, PLAIN, length)

    if share_above(0) < 1 - _SELDOM_EMPTY:
        return 0
    return bisect_left(range(plain.capacity - 1), True, key=lambda level: share_above(level) < 0.5)


def _usual_work(queue: TimedQueue, start: State, relaxation: float) -> float:
    """What most arrivals that find no more than the floor find of it, in a plain run."""
    rng, state, found = np.random.default_rng(0), start.copy(), []
    for look in range(_LOOKS):
        cycles = _LOOKS if look else int(min(_LOOKS + 10 * relaxation, _PILOT_ARRIVALS))
        plan, none = Plan(warm_up=cycles, floor=queue.floor), np.zeros((0, 5))
        cycle_samples(queue, rng, state, start.copy(), plan, 10 * _PILOT_ARRIVALS, none)
        found.append(work(queue, state))
    return float(np.quantile(found, _USUAL_STARTS, method="higher")) * (1 + 1e-9)


def timed_subject(queue: Queue, quantity: Quantity) -> Subject:
    servers, unit = min(queue.servers, queue.places), _unit(queue)
    if servers > _MOST_SERVERS:
        raise RefusalError(f"takes at most {_MOST_SERVERS:,} servers")
    if len(queue.arrival.atoms) == len(queue.service.atoms) == 1:
        raise RefusalError("has nothing to draw, as both laws are deterministic; use solve")
    arrival, service = (Tiltable.of(law, unit) for law in (queue.arrival, queue.service))
    top = {"loss": queue.places, "overflow": queue.places - 1}.get(quantity.measure, 0)
    whole = Twist.of(arrival, service, servers) if queue.load < 1 else None
    may_mix = servers <= _MOST_TWISTED_SERVERS
    mixed = mixed_tables(arrival, service, servers, whole) if whole and may_mix else []
    usual = usual_twists(arrival, service, servers, whole) if whole and servers == 1 else []
    decay = whole.service_tilt * service.mean if whole else None

    def biased(
        theta: float, multipliers: Multipliers, parts: Sequence[tuple[Floats, Floats]] = ()
    ) -> TimedQueue:
        share = multipliers.get("recovery") or 1
        if len(arrival.times) == 1:
            recovery = 0.0, service.tilt_for("recovery", share)
        else:
            recovery = arrival.tilt_for("recovery", 1 / share), 0.0
        laws = []
        for side, (name, law) in enumerate((("arrival", arrival), ("service", service))):
            tilt = theta / service.mean * (1 if side else -servers)
            tilt = law.tilt_for(name, factor) if (factor := multipliers.get(name)) else tilt
            tables = [*map(law.table, (0.0, tilt, recovery[side])), *(part[side] for part in parts)]
            laws.append(Law(law.times, law.shares, np.array(tables)))
        is_first = queue.ties == "arrival-first"
        return TimedQueue(queue.places, servers, top, is_first, laws[0], laws[1])

    def twisted() -> TimedQueue:
        system = biased(decay or 0, {}, mixed)
        system = system._replace(is_memoryless=not len(service.times), parts=len(mixed))
        if not floor:
            return system
        system = system._replace(floor=floor)
        return system._replace(usual_work=_usual_work(system, start, relaxation))

    def climbing() -> Climbing:
        """At a light load each level is too rare for a population, unless arrivals come sooner."""
        factor = arrival.mean / service.mean * _HURRIED_LOAD
        if len(arrival.times) or factor < _LEAST_HURRY or not 1 < servers <= _MOST_HURRIED_SERVERS:
            return Climbing(plain)
        system = biased(0, {"arrival": 1 / factor})
        return Climbing(system._replace(is_memoryless=plain.is_memoryless), log(factor))

    def seldom(system: TimedQueue) -> list[Seldom]:
        if len(service.times) < 2:
            return []
        chances = service.shares * np.exp(-system.service.table[: PARTS + system.parts, :, 1])
        priors = [prior(system, part) * (part < len(mixed)) for part in range(system.parts)]
        drawn = priors @ chances[PARTS:] if system.parts else chances[ESTIMATION]
        pulled = service.tilted(whole.service_tilt) if whole else np.ones(len(drawn))
        reach = service.times / arrival.mean
        longer = np.flatnonzero(service.times > service.mean)
        # Of very many times, neighbours count as one.
        return [
            Seldom(
                f"the service time {service.times[some[-1]] * float(unit):g}",
                float(service.shares[some].sum()),
                float(reach[some[-1]]),
                float(pulled[some].sum()),
                float(drawn[some].sum()),
            )
            for some in np.array_split(longer, min(len(longer), _MOST_SELDOM) or 1)
            if len(some)
        ]

    start = np.zeros(OWN + servers + len(mixed) + bool(mixed))
    start[ARRIVING] = 1
    plain = biased(0, {})._replace(is_memoryless=servers > 1 and not len(service.times))
    relaxation = _relaxation(queue, servers)
    needs_floor = servers > 1 and quantity.measure == "loss" and queue.load < 1
    floor = _floor(plain, start, relaxation) if needs_floor else 0
    # Each customer who waits costs the weight a factor, and the one in service at most as much.
    levels = top if not len(service.times) else top - 1
    log_bound = levels * whole.per_level if whole and servers == 1 else inf
    return Subject(
        start=start,
        top=top,
        decay=decay,
        relaxation=relaxation,
        regenerates=not floor,
        biased=biased,
        climbing=climbing,
        plain=plain,
        scale=1 if top else queue.places,
        floor=floor,
        idle=max(1 - float(queue.load), _LEAST_IDLE),
        twisted=twisted,
        is_mixed=bool(mixed),
        may_split=servers > 1 and whole is not None and whole.per_level > _HARDEST_LEVEL,
        log_bound=log_bound,
        routes=[Route(top * twist.per_level, log_bound) for twist in usual],
        seldom=seldom,
    )
