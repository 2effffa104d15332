"""Queues with general laws, slotted queues, switches, video and packets."""

from collections.abc import Sequence

from rarely.validation.benchmarks.random_models.chains import exponential
from rarely.validation.benchmarks.random_models.family import (
    Draw,
    Fields,
    Sketch,
    families,
    rest,
    rounded,
)


def discrete_law(usual: float, others: Sequence[tuple[float, float]]) -> tuple[Fields, float]:
    """A law, and its mean. `others` are times with their probabilities."""
    times, shares = zip(*others, strict=True)
    mean = usual + sum((time - usual) * share for time, share in others)
    law = {"law": "discrete", "times": [usual, *times], "probabilities": [rest(*shares), *shares]}
    return law, mean


def finite_queue(draw: Draw, arrival: Fields, service: Fields, servers: int = 1) -> Sketch:
    fields = {"kind": "queue", "arrival": arrival, "service": service, "servers": servers}
    fields["capacity"] = servers + draw.whole(3, draw.one_of(12, 40))
    return Sketch(fields, draw.one_of("loss", "loss", "overflow", "overflow", "mean-number"))


def queue_load(draw: Draw) -> float:
    return draw.one_of(draw.decades(-4, -1), draw.between(0.1, 0.9), draw.between(0.3, 1.2))


def _long_times(draw: Draw, count: int) -> list[tuple[float, float]]:
    """Each adds at most a third to the mean of times of 1."""
    times = [draw.decades(0.3, 3.5) for _ in range(count)]
    return [(time, rounded(draw.decades(-9, -0.5) / time)) for time in times]


def seldom_long_service(draw: Draw) -> Sketch:
    service, mean = discrete_law(1, _long_times(draw, 1))
    return finite_queue(draw, exponential(queue_load(draw) / mean), service)


def uneven_arrivals(draw: Draw) -> Sketch:
    arrival, mean = discrete_law(1, [(draw.decades(-3, 1), draw.decades(-9, -0.3))])
    return finite_queue(draw, arrival, exponential(1 / mean / queue_load(draw)))


def lattice_servers(draw: Draw) -> Sketch:
    servers, longer = draw.whole(2, 3), (draw.whole(5, 12), draw.decades(-9, -0.7))
    service, _ = discrete_law(draw.whole(2, 4), [longer])
    arrival, _ = discrete_law(draw.whole(2, 4), [(1, draw.decades(-3, -0.2))])
    return finite_queue(draw, arrival, service, servers)


def several_long_services(draw: Draw) -> Sketch:
    service, mean = discrete_law(1, [(0.2, draw.between(0.05, 0.3)), *_long_times(draw, 2)])
    return finite_queue(draw, exponential(queue_load(draw) / mean), service)


def batch_arrivals(draw: Draw) -> Sketch:
    pause = (draw.decades(0.5, 3), draw.decades(-10, -3))
    arrival, mean = discrete_law(1, [(0, draw.decades(-6, -0.3)), pause])
    return finite_queue(draw, arrival, exponential(1 / mean / queue_load(draw)))


def lattice_queue(draw: Draw) -> Sketch:
    service, _ = discrete_law(draw.whole(1, 3), [(draw.whole(6, 60), draw.decades(-10, -2))])
    arrival, _ = discrete_law(draw.whole(3, 6), [(draw.whole(0, 2), draw.decades(-4, -0.3))])
    return finite_queue(draw, arrival, service, draw.whole(1, 2))


def _slotted(draw: Draw, arrival: Fields, service: float) -> Sketch:
    fields = {"kind": "slotted-queue", "arrival": arrival, "service_probability": service}
    more = {"capacity": draw.whole(3, 60), "same_slot_service": draw.one_of(True, False)}
    return Sketch(fields | more, "loss")


def _bursts(draw: Draw, least_load: float) -> Fields:
    ends = draw.decades(-2.5, -0.2)
    wakes = rounded(ends * draw.decades(least_load, -0.1))
    return {"law": "ibp", "stay_active": rest(ends), "stay_idle": rest(wakes)}


def bernoulli_slots(draw: Draw) -> Sketch:
    service = draw.one_of(draw.decades(-3, -0.1), draw.between(0.3, 0.8))
    return _slotted(
        draw, {"law": "bernoulli", "probability": rounded(service * queue_load(draw))}, service
    )


def bursty_slots(draw: Draw) -> Sketch:
    return _slotted(draw, _bursts(draw, -9), draw.between(0.2, 0.99))


def plain_switch(draw: Draw) -> Sketch:
    steady = {"law": "bernoulli", "probability": draw.decades(-1.5, -0.1)}
    arrival = draw.one_of(steady, _bursts(draw, -3))
    fields = {"kind": "cell-switch", "ports": 2, "capacity": draw.whole(2, 14), "arrival": arrival}
    return Sketch(fields, "loss")


def priority_switch(draw: Draw) -> Sketch:
    fields = {"kind": "cell-switch", "ports": 2, "capacity": draw.whole(2, 4)}
    more = {"arrival": _bursts(draw, -2), "high_share": draw.decades(-3, -0.2)}
    return Sketch(fields | more, draw.one_of("loss:low", "loss:high"))


def _video(draw: Draw, phases: str, count: int, frames: int) -> Sketch:
    """Each trace has one frame far larger than the rest."""
    traces = [
        [draw.whole(30, 300), *(draw.whole(0, 20) for _ in range(frames - 1))] for _ in range(count)
    ]
    mean, peak = sum(map(sum, traces)) / frames, sum(map(max, traces))
    served = rounded(mean + (peak - mean) * draw.between(0.1, 0.9))
    fields = {"kind": "video-multiplexer", "phases": phases, "cells_per_frame": served}
    sources = [{"frames": trace} for trace in traces]
    return Sketch(fields | {"capacity": draw.whole(2, 60), "sources": sources}, "loss")


def synchronised_video(draw: Draw) -> Sketch:
    return _video(draw, "synchronised", draw.whole(3, 4), draw.whole(6, 16))


def staggered_video(draw: Draw) -> Sketch:
    return _video(draw, "even", 3, draw.whole(5, 14))


def _red(draw: Draw, shares: Sequence[float], quantity: str) -> Sketch:
    least, load = draw.whole(1, 6), draw.between(0.4, 1.3)
    red = {"min_threshold": least, "max_threshold": least + draw.whole(3, 20)}
    fields = {"kind": "tcp-red", "service": "exponential", "service_rate": draw.unit, "weight": 1}
    rates = [rounded(draw.unit * load * share) for share in shares]
    sources = [{"name": f"s{k}", "rate": rate} for k, rate in enumerate(rates)]
    more = {"red": red | {"max_probability": draw.decades(-2, -0.3)}, "sources": sources}
    return Sketch(fields | more, quantity)


def one_red_source(draw: Draw) -> Sketch:
    return _red(draw, [1], draw.one_of("loss", "mean-number", "utilisation"))


def two_red_sources(draw: Draw) -> Sketch:
    quantity = draw.one_of("loss", "loss:s1", "utilisation:s1", "mean-number")
    return _red(draw, [1, draw.decades(-4, -1)], quantity)


FAMILIES = families(
    "tuning",
    seldom_long_service,
    uneven_arrivals,
    lattice_servers,
    bernoulli_slots,
    plain_switch,
    synchronised_video,
    one_red_source,
    several_long_services,
    batch_arrivals,
    lattice_queue,
    bursty_slots,
    priority_switch,
    staggered_video,
    two_red_sources,
)
