"""Compile and call the loops of limits.c."""

import ctypes
import subprocess
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from rarely.models.kinds.loss.network import LossNetwork
from rarely.models.kinds.queues import Queue, QueueNetwork

_LINKS, _NO_ROUTE = 16, 64


@cache
def _library(links: int) -> ctypes.CDLL:
    with TemporaryDirectory() as folder:
        source, built = Path(__file__).with_name("limits.c"), f"{folder}/limits.so"
        flags = ["-O3", "-march=native", "-shared", "-fPIC", f"-DLINKS={links}"]
        subprocess.run(["cc", *flags, "-o", built, source, "-lm"], check=True)
        return ctypes.CDLL(built)


def _share(function: str, *arguments: object, links: int = _LINKS) -> float:
    def converted(argument: object) -> object:
        if isinstance(argument, np.ndarray):
            return ctypes.c_void_p(argument.ctypes.data)
        return ctypes.c_int64(argument) if isinstance(argument, int) else ctypes.c_double(argument)  # type: ignore[arg-type]

    sums = np.zeros(3)
    getattr(_library(links), function)(*map(converted, (*arguments, sums)))
    return float(sums[0] / sums[1])


def queue_loss(queue: Queue, events: int) -> float:
    (node,) = queue.network.nodes
    return _share("queue", events, float(node.arrival_rate), float(node.service_rate), queue.places)


def tandem_overflow(tandem: QueueNetwork, events: int) -> float:
    first, second = tandem.nodes
    rates = map(float, (first.arrival_rate, first.service_rate, second.service_rate))
    return _share("tandem", events, *rates, tandem.level)


def enzyme_depletion(molecules: int, level: int, horizon: float, events: int) -> float:
    return _share("enzymes", events, molecules, level, horizon)


def network_blocking(network: LossNetwork, name: str, events: int) -> float:
    """Of a class of the lower priority. See limits.c for the networks it takes."""
    links, classes = list(network.links), network.classes
    width = _LINKS if len(links) <= _LINKS else 2 * _LINKS
    routes = np.zeros((len(classes), 2, width), np.int8)
    routes[:, 1, 0] = _NO_ROUTE
    for k, traffic in enumerate(classes):
        for choice, route in enumerate(network.routing.routes[traffic.name]):
            routes[k, choice, : len(links)] = [route.get(link, 0) for link in links]
    capacity = np.zeros(width, np.int8)
    capacity[: len(links)] = list(network.links.values())
    rates = np.array([float(traffic.arrival_rate) for traffic in classes])
    is_high = np.array([c.priority < max(d.priority for d in classes) for c in classes], np.int64)
    watched = [traffic.name for traffic in classes].index(name)
    arguments = len(classes), rates, is_high, routes, capacity, watched
    return _share("network", events, *arguments, links=width)
