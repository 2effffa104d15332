"""A part of a network as the flat arrays that kernels take."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rarely.models.compiled import Integers, kernel
from rarely.models.loss_network import LossNetwork, TrafficClass


class Routes(NamedTuple):
    """A call of class k holds `units[i]` of link `link[i]`, for i from `start[k]` to the next."""

    capacity: Integers
    start: Integers
    link: Integers
    units: Integers


def pack_routes(
    network: LossNetwork, links: Sequence[str], classes: Sequence[TrafficClass]
) -> Routes:
    number = {link: index for index, link in enumerate(links)}
    hops = [(number[link], units) for c in classes for link, units in c.demands.items()]
    return Routes(
        capacity=np.array([network.links[link] for link in links], dtype=np.int64),
        start=np.cumsum([0, *(len(traffic.route) for traffic in classes)], dtype=np.int64),
        link=np.array([link for link, _ in hops], dtype=np.int64),
        units=np.array([units for _, units in hops], dtype=np.int64),
    )


@kernel
def hold(routes: Routes, k: int, calls: int, free: Integers) -> None:
    """Take the capacity for `calls` more calls of class k; a negative number gives it back."""
    for hop in range(routes.start[k], routes.start[k + 1]):
        free[routes.link[hop]] -= calls * routes.units[hop]
