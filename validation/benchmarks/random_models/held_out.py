"""Held-out families that are small enough to solve. Do not read them if you tune a simulator."""

from typing import Any

from rarely.validation.benchmarks.random_models import chains, networks
from rarely.validation.benchmarks.random_models.cells import discrete_law, finite_queue, queue_load
from rarely.validation.benchmarks.random_models.chains import component, exponential, horizon
from rarely.validation.benchmarks.random_models.family import (
    Draw,
    Fields,
    Sketch,
    families,
    rest,
    rounded,
)
from rarely.validation.benchmarks.random_models.large_chains import repairable
from rarely.validation.benchmarks.random_models.networks import calls, some_blocking


def disk_array(draw: Draw) -> Sketch:
    """A state is the failed disks, and whether a sector is unreadable until the next scrub."""
    disks, parity, rebuild = draw.whole(6, 20), draw.whole(1, 4), draw.unit
    fails, rots, scrub = draw.rate(-7, -2), draw.rate(-8, -2), draw.rate(-3, 0)
    moves: list[tuple[Any, Any, Any]] = []
    for n in range(parity + 1):
        for bad in range(1 + (n < parity)):
            fatal = n + bad == parity
            worse = "lost" if fatal else (n + 1, bad)
            moves.append(((n, bad), worse, rounded((disks - n) * fails)))
            changed = (n, 0) if bad else "lost" if fatal else (n, 1)
            moves.append(((n, bad), changed, scrub if bad else rounded((disks - n) * rots)))
            moves += [((n, bad), (n - 1, bad), rebuild)] * (n > 0)
    moves.append(("lost", (0, 0), draw.rate(-3, 0)))
    return chains.listed_chain(draw, moves, "lost", "continuous")


def stock_out(draw: Draw) -> Sketch:
    """Each day brings a demand or, once the stock is low, perhaps the delivery that fills it."""
    top = draw.whole(10, 50)
    reorder, delivery = draw.whole(top // 3, top - 1), draw.between(0.1, 0.5)
    demands = {1: draw.between(0.1, 0.35), 2: draw.decades(-3, -1)}
    demands[draw.whole(3, top // 2)] = draw.decades(-12, -2)
    moves = []
    for stock in range(top, -1, -1):
        steps = [(max(stock - size, 0), chance) for size, chance in demands.items()]
        steps += [(top, delivery)] * (stock <= reorder)
        moves += [(stock, *step) for step in (*steps, (stock, rest(*(p for _, p in steps))))]
    return chains.listed_chain(draw, moves, 0, "discrete")


def prism_gene(draw: Draw) -> Sketch:
    """A gene switches on and off, and its protein helps to switch it on."""
    made, off = draw.decades(0, 1.2), draw.rate(-2, 1.5)
    top, on = round(made) + draw.whole(6, 30), rounded(off * draw.decades(-8, 0))
    source = f"""ctmc
        module gene
            on : bool init false;
            [] !on -> {on}*(1+{draw.decades(-2, 0)}*p) : (on'=true);
            [] on -> {off} : (on'=false);
            [make] true -> (on ? 1 : {draw.decades(-4, -1)}) : true;
        endmodule
        module protein
            p : [0..{top}] init 0;
            [make] p<{top} -> {rounded(made * draw.unit)} : (p'=p+1);
            [] p>0 -> p*{draw.unit} : (p'=p-1);
        endmodule
        rewards true : p; endrewards"""
    high = f"p>={top - draw.whole(0, 3)}"
    by_then = f"P=? [ F<={horizon(draw, 0, 3)} {high} ]"
    asked = draw.one_of(by_then, by_then, f"S=? [ {high} ]", f"T=? [ F {high} ]", "R=? [ S ]")
    return Sketch({"kind": "prism", "source": source}, asked)


def bridge(draw: Draw, prefix: str, most: int) -> tuple[list[Fields], list[dict[str, int]]]:
    """The five edges of a bridge network, of up to `most` parallel components, and its cuts."""
    parts = [
        component(f"{prefix}{k}", draw.whole(1, most), draw.rate(-3, 1), draw.decades(-7, -1.5))
        for k in range(5)
    ]
    cuts = (0, 1), (3, 4), (0, 2, 4), (1, 2, 3)
    return parts, [{parts[k]["name"]: parts[k]["count"] for k in cut} for cut in cuts]


def bridge_network(draw: Draw) -> Sketch:
    system = repairable(*bridge(draw, "e", 2))
    return Sketch({**system, "crews": draw.one_of(1, 2, 3, 10)}, chains.of_failures(draw))


def call_centre(draw: Draw) -> Sketch:
    agents = draw.whole(2, draw.one_of(12, 80))
    fields = {"kind": "queue", "servers": agents, "capacity": agents + draw.whole(3, 30)}
    load = draw.one_of(queue_load(draw), draw.between(0.5, 1.1))
    laws = {"arrival": exponential(draw.unit * agents * load), "service": exponential(draw.unit)}
    waits = draw.one_of("mean-wait", "wait-probability", f"wait-over:{horizon(draw, -2, -0.5)}")
    quantity = draw.one_of("loss", "abandonment", waits, chains.of_a_level(draw))
    return Sketch(fields | laws | {"patience": exponential(draw.rate(-3, 0.5))}, quantity)


def _phases(draw: Draw, rate: float) -> Fields:
    """A law that is steadier or burstier than the exponential, with a mean of about 1/rate."""
    phases, share, part = draw.whole(2, 4), draw.decades(-6, -0.5), draw.decades(-3, -0.3)
    slow = max(part, 2 * share)
    rates = [rounded(rate * (1 - share) / (1 - slow)), rounded(rate * share / slow)]
    return draw.one_of(
        {"law": "erlang", "phases": phases, "rate": rounded(phases * rate)},
        {"law": "hyperexponential", "rates": rates, "probabilities": [rest(share), share]},
    )


def fitted_laws(draw: Draw) -> Sketch:
    servers = draw.one_of(1, 1, 2, 3)
    rate = draw.unit * servers * queue_load(draw)
    arrival = draw.one_of(exponential(rate), _phases(draw, rate))
    return finite_queue(draw, arrival, _phases(draw, draw.unit), servers)


def packet_sizes(draw: Draw) -> Sketch:
    """A router's port: acknowledgements, two sizes of data, and a few jumbo frames."""
    sizes = {64: draw.between(0.2, 0.5), 576: draw.between(0.05, 0.3), 9000: draw.decades(-9, -1)}
    times = [(rounded(size / 1500 / draw.unit), share) for size, share in sizes.items()]
    service, mean = discrete_law(rounded(1 / draw.unit), times)
    service = draw.one_of(service, service, {"law": "deterministic", "time": rounded(mean)})
    return finite_queue(draw, exponential(queue_load(draw) / mean), service)


def merging_feeders(draw: Draw) -> Sketch:
    """Two front ends share a pool of servers, which sends a few jobs back."""
    rates, servers = {"a": draw.unit, "b": draw.rate(-draw.one_of(1, 8), 0)}, draw.whole(1, 4)
    nodes: list[Fields] = [
        {"name": name, "arrival_rate": rate, "next": {"pool": draw.between(0.5, 1)}}
        | {"service_rate": draw.rate(0.2, 1.5)}
        for name, rate in rates.items()
    ]
    service = rounded(sum(rates.values()) / servers / draw.decades(-1.5, -0.15))
    back = {"a": draw.decades(-9, -1)}
    nodes.append({"name": "pool", "servers": servers, "service_rate": service, "next": back})
    fields = {"kind": "queue-network", "nodes": nodes, "level": draw.whole(6, 20)}
    return Sketch(fields, chains.of_a_level(draw))


def long_burst_path(draw: Draw) -> Sketch:
    """Every node adds about as many bursts as the first."""
    rate, nodes = draw.rate(-draw.one_of(2, 6), -0.7), draw.whole(5, 6)
    fields = {"kind": "burst-path", "nodes": nodes, "wavelengths": draw.whole(2, 9 - nodes)}
    rates = {"arrival_rate": rate, "local_rate": rounded(rate * draw.decades(-1.5, 0.3))}
    quantity = draw.one_of("loss", f"loss:{draw.whole(1, nodes)}", "full", chains.of_a_level(draw))
    return Sketch(fields | rates | {"service_rate": draw.unit}, quantity)


def guard_channels(draw: Draw) -> Sketch:
    """New calls and data must leave some channels idle for calls that are handed over."""
    size, guard = draw.whole(8, 24), draw.whole(1, 3)
    data = {"demand": draw.whole(3, 5), "reserve": guard}
    classes = [
        calls("new", ["cell"], size * draw.decades(-1.3, -0.2), draw.unit, reserve=guard),
        calls("handover", ["cell"], size * draw.decades(-3, -0.8), draw.rate(0, 0.5)),
        calls("data", ["cell"], draw.decades(-9, 0), draw.rate(-2, 1), **data),
    ]
    return Sketch(networks.loss_network({"cell": size}, classes), some_blocking(draw, classes))


def protected_path(draw: Draw) -> Sketch:
    """Either hop of the working path may fail, and so may the path that backs it up."""
    links = {"a": draw.whole(4, 9), "b": draw.whole(4, 9), "backup": draw.whole(2, 6)}
    backed = {"priority": 1, "alternates": [["backup"]]}
    classes = [
        calls("through", ["a", "b"], draw.decades(-1.5, 0.3), draw.unit, **backed),
        calls("local", ["b"], draw.decades(-4, 0), draw.rate(-1, 1), priority=1),
        *(networks.link_failure(draw, link, links[link]) for link in draw.some_of(list(links), 2)),
    ]
    quantity = draw.one_of(*[some_blocking(draw, classes[:2])] * 3, "rerouting:through")
    return Sketch(networks.loss_network(links, classes), quantity)


def parking_lot(draw: Draw) -> Sketch:
    """Calls enter a line of links at each node, and all leave at its end, or after one hop."""
    links = {f"l{k}": draw.whole(8, 16) + 6 * k for k in range(draw.whole(2, 4))}
    classes = [
        calls(f"{name}{k}", route, load, draw.rate(-3, 0), demand=draw.whole(1, widest))
        for k, link in enumerate(links)
        for name, route, load, widest in (
            ("hop", [link], draw.decades(-1, 0.5), 1),
            ("end", list(links)[k:], draw.decades(-draw.one_of(2, 10), 0), 4),
        )
    ]
    overall = draw.one_of("any-blocking", "overall-blocking")
    quantity = draw.one_of(*[some_blocking(draw, classes)] * 3, overall)
    return Sketch(networks.loss_network(links, classes), quantity)


def zipf_channels(draw: Draw, count: int) -> list[Fields]:
    """The less popular channels are watched by a power law, and some are of high definition."""
    power = draw.between(0.6, 2.5)
    whole = sum(rank**-power for rank in range(1, count + 1))
    shares = [rounded(rank**-power / whole) for rank in range(2, count + 1)]
    return [
        {"name": f"c{k}", "share": share, "demand": draw.one_of(1, 1, 2)}
        for k, share in enumerate([rest(*shares), *shares])
    ]


def daisy_chain(draw: Draw) -> Sketch:
    """Each node of a line feeds one leaf and the next node."""
    parents, count = [2 * (k // 2) for k in range(2 * draw.whole(2, 3))], draw.whole(5, 7)
    channels = zipf_channels(draw, count)
    fields = networks.multicast(draw, parents, channels, draw.whole(3, count - 1)).fields
    leaf = draw.one_of(*(link["name"] for link in fields["links"] if "arrival_rate" in link))
    return Sketch(fields, f"blocking:{leaf}" + draw.one_of("", f"/c{draw.whole(0, count - 1)}"))


def deep_buffer(draw: Draw) -> Sketch:
    """A buffer of many bursts, at a load that is set as a share of the service."""
    service, ends = draw.between(0.3, 0.95), draw.decades(-1.5, -0.3)
    active = service * min(queue_load(draw), 0.95)
    wakes = rounded(min(ends * active / (1 - active), 0.9))
    arrival = {"law": "ibp", "stay_active": rest(ends), "stay_idle": rest(wakes)}
    fields = {"kind": "slotted-queue", "arrival": arrival, "service_probability": service}
    return Sketch(fields | {"capacity": draw.whole(60, 250)}, "loss")


def steady_switch(draw: Draw) -> Sketch:
    """Cells come independently: to three ports, or to two with priorities."""
    arrival = {"law": "bernoulli", "probability": draw.decades(-draw.one_of(1, 3), -0.1)}
    fields = {"kind": "cell-switch", "arrival": arrival, "capacity": draw.whole(2, 4)}
    marked = {"ports": 2, "high_share": draw.between(0.05, 0.7)}
    return draw.one_of(
        Sketch(fields | {"ports": 3}, "loss"),
        Sketch(fields | marked, draw.one_of("loss", "loss:low", "loss:high")),
    )


def picture_groups(draw: Draw) -> Sketch:
    """Several viewers of each of two films, whose I, P and B frames come in a fixed pattern."""
    sources, mean, peak = [], 0.0, 0
    for count in draw.whole(2, 3), draw.whole(1, 2):
        pattern, scale = draw.one_of("IBBPBB", "IBBPBBPBB", "IPPP") * 2, draw.whole(5, 40)
        sizes = {"I": draw.between(4, 10), "P": draw.between(1.5, 3), "B": 1}
        frames = [round(scale * sizes[kind] * draw.between(0.6, 1.4)) for kind in pattern]
        sources.append({"frames": frames, "count": count})
        mean, peak = mean + count * sum(frames) / len(frames), peak + count * max(frames)
    served = rounded(mean + (peak - mean) * draw.between(0.2, 0.9))
    fields = {"kind": "video-multiplexer", "cells_per_frame": served, "sources": sources}
    return Sketch(fields | {"capacity": draw.whole(2, 100)}, "loss")


def gentle_red(draw: Draw) -> Sketch:
    """Several flows, and a buffer that may end before the gentle slope does."""
    least, load, most = draw.whole(3, 15), draw.between(0.3, 1.2), draw.decades(-2, -0.7)
    red = {"min_threshold": least, "max_threshold": 3 * least, "max_probability": most}
    shares = [1, *(draw.decades(-draw.one_of(1, 6), 0) for _ in range(draw.whole(2, 4)))]
    rates = [rounded(draw.unit * load * share / sum(shares)) for share in shares]
    fields = {"kind": "tcp-red", "service": "exponential", "service_rate": draw.unit, "weight": 1}
    more = {"red": red, "gentle": True, "capacity": draw.whole(3 * least, 7 * least)}
    sources = [{"name": f"s{k}", "rate": rate} for k, rate in enumerate(rates)]
    quantity = draw.one_of("loss", "loss", "loss:s1", "mean-number", "utilisation:s0")
    return Sketch(fields | more | {"sources": sources}, quantity)


FAMILIES = [
    *families("held-out", disk_array, stock_out, prism_gene, bridge_network, merging_feeders),
    *families("held-out", call_centre, fitted_laws, packet_sizes, long_burst_path),
    *families("held-out", guard_channels, protected_path, parking_lot, daisy_chain),
    *families("held-out", deep_buffer, steady_switch, picture_groups, gentle_red),
]
