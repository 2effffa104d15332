"""A tree as arrays, and which of its states block. A state has a 0 or 1 for each leaf and channel.

Lassila (2001), 2.3.1 and 2.3.2. His Y is `on`, d is `demand` and S is `occupancy`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rarely.models.kinds.multicast_tree import MulticastTree
from rarely.models.runtime.compiled import Floats, Integers, loop_kernel
from rarely.reference.static.laws import Tables, independent
from rarely.reference.static.subproblem import logarithm

ANY_LINK = -1


class Links(NamedTuple):
    """The leaves come first, and each other link after its children. The root is last."""

    parent: Integers
    capacity: Integers
    demand: Integers
    """Of each channel."""


@loop_kernel
def _blocked_shares(
    links: Links,
    leaf: int,
    shares: Floats,
    blamed: int,
    states: Integers,
    on: Integers,
    free: Integers,
    results: Floats,
) -> None:
    """The share of the requests that `blamed` is the first to block; -1 for a state too large."""
    channels, root = len(links.demand), len(free) - 1
    for sample in range(len(states)):
        for entry in range(states.shape[1]):
            on[entry] = states[sample, entry]
        for entry in range(states.shape[1], len(on)):
            on[entry] = 0
        fits = True
        for link in range(len(free)):
            occupancy, own, above = 0, link * channels, links.parent[link] * channels
            for i in range(channels):
                occupancy += links.demand[i] * on[own + i]
                on[above + i] |= on[own + i]  # eq. 2.25
            free[link] = links.capacity[link] - occupancy
            fits &= free[link] >= 0
        share = 0.0
        for i in range(channels):
            if shares[i]:
                link = leaf
                while free[link] >= links.demand[i] and link != root:
                    link = links.parent[link]
                blocks = free[link] < links.demand[i] and not on[link * channels + i]
                if blocks and blamed in (link, ANY_LINK):
                    share += shares[i]
        results[sample] = share if fits else -1


def log_on(loads: Floats) -> Floats:
    """The logarithm of 1 - exp(-load). That of being off is minus the load."""
    return logarithm(-np.expm1(-loads))


def viewer_tables(loads: Floats) -> Tables:
    """Eq. 2.26."""
    return Tables.of_switches(-loads.ravel(), log_on(loads.ravel()))


class FreeTree:
    def __init__(self, tree: MulticastTree) -> None:
        self.number = {link.name: j for j, link in enumerate(tree.upwards)}
        self.links = Links(
            np.array([self.number[link.parent or link.name] for link in tree.upwards]),
            np.array([link.capacity for link in tree.upwards]),
            np.array([channel.demand for channel in tree.channels]),
        )
        self.loads: Floats = np.outer(
            [float(leaf.arrival_rate or 0) for leaf in tree.leaves],
            [float(channel.weight) for channel in tree.channels],
        )
        self.most = (self.loads > 0).astype(np.int64).ravel()
        self.law = independent(viewer_tables(self.loads))
        self.below: dict[str, list[int]] = {link.name: [] for link in tree.links}
        for u, leaf in enumerate(tree.leaves):
            for link in tree.route(leaf.name):
                self.below[link.name].append(u)

    def _shares(self, leaf: int, shares: Floats, blamed: int, states: Integers) -> Floats:
        free, results = self.links.capacity.copy(), np.empty(len(states))
        on = np.empty(len(free) * len(shares), dtype=np.int64)
        _blocked_shares(self.links, leaf, shares, blamed, states, on, free, results)
        return results

    def occupancies(self, states: Integers, links: Sequence[str]) -> Integers:
        """By link and state."""
        on = states.reshape(len(states), *self.loads.shape)
        return np.array([on[:, self.below[link]].any(axis=1) @ self.links.demand for link in links])

    def rejection(self, leaf: int, shares: Floats, states: Integers) -> tuple[Floats, Floats]:
        """The two terms of eq. 2.27."""
        found = self._shares(leaf, shares, ANY_LINK, states)
        return logarithm(np.maximum(found, 0)), logarithm(found >= 0)

    def log_fits(self, states: Integers) -> Floats:
        return self.rejection(0, np.zeros(len(self.links.demand)), states)[1]

    def log_blamed(
        self, leaf: int, shares: Floats, link: int, log_ratio: float, states: Integers
    ) -> Floats:
        """Eq. 2.29."""
        return logarithm(np.maximum(self._shares(leaf, shares, link, states), 0)) + log_ratio
