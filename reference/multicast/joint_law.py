"""The leaves' states, given that several links fit, of which one may be nearly full.

Inverse convolution looks at one link. If most viewers sit behind narrower ones, nearly all its
states overfill those, and are wasted. This law, which is ours, convolves their occupancies too.
"""

from collections.abc import Sequence
from itertools import product
from math import inf, prod

import numpy as np

from rarely.models.runtime.compiled import Floats, Integers
from rarely.models.runtime.deadline import check_deadline
from rarely.reference.multicast.free_tree import FreeTree, log_on
from rarely.reference.multicast.full_link import last_watchers, spread_to_leaves
from rarely.reference.static.laws import Law, cumulative_law
from rarely.reference.static.table_limit import TableBudget

_MOST_TERMS = 2**22
"""In the convolutions of one law."""
_PILOT_STATES, _OFTEN = 256, 0.3


class JointLaw(Law):
    """The leaves fall into groups, by the `links` above them. A channel's pattern says in which
    groups it is watched.

    With `full`, the first link has fewer than so many units free, and does not carry that channel.
    """

    def __init__(
        self,
        free: FreeTree,
        links: Sequence[str],
        budget: TableBudget,
        full: tuple[int, int] | None = None,
    ) -> None:
        self.links, self.full, self._free = links, full, free
        groups: dict[tuple[bool, ...], list[int]] = {}
        for leaf in sorted({leaf for link in links for leaf in free.below[link]}):
            groups.setdefault(tuple(leaf in free.below[link] for link in links), []).append(leaf)
        self._groups = [np.array(leaves) for leaves in groups.values()]
        self._patterns = np.array(list(product((0, 1), repeat=len(groups))), dtype=np.int64)
        above = np.array(list(groups), dtype=np.int64).reshape(len(groups), len(links))
        self._carries = np.minimum(self._patterns @ above, 1)
        channels = len(free.links.demand)
        loads = np.array([free.loads[leaves].sum(axis=0) for leaves in self._groups])
        loads = loads.reshape(len(groups), channels)
        self._logs = np.where(self._patterns[..., None], log_on(loads), -loads).sum(axis=1)
        if full:
            self._logs[np.outer(self._carries[:, 0], np.arange(channels) == full[1]) > 0] = -inf
        shape = [_room(free, link) for link in links]
        budget.spend((channels + 1) * prod(shape), _terms(free, links))
        self._table = self._convolved(shape)
        self._last = self._table[-1].copy()
        if full:
            self._last[: max(shape[0] - full[0], 0)] = -inf
        self.log_probability = float(np.logaddexp.reduce(self._last.ravel()))

    def _convolved(self, shape: Sequence[int]) -> Floats:
        """The log probability of each link's occupancy, by the channels so far."""
        table = np.full((len(self._free.links.demand) + 1, *shape), -inf)
        table.flat[0] = 0
        for i, units in enumerate(self._free.links.demand):
            check_deadline()
            for added, log_chance in zip(units * self._carries, self._logs[:, i], strict=True):
                before = (slice(max(size - a, 0)) for size, a in zip(shape, added, strict=True))
                after = table[(slice(i + 1, i + 2), *(slice(a, None) for a in added))]
                np.logaddexp(after, table[i, ...][tuple(before)] + log_chance, out=after)
        return table

    def fill(self, rng: np.random.Generator, states: Integers) -> None:
        self._free.law.fill(rng, states)
        if not self.links:
            return
        count, demand = len(states), self._free.links.demand
        drawn = cumulative_law(self._last.ravel()).searchsorted(rng.random(count), "right")
        held = np.array(np.unravel_index(drawn, self._last.shape))
        patterns = np.empty((count, len(demand)), np.int64)
        for i in reversed(range(len(demand))):
            before = held[:, None] - demand[i] * self._carries.T[..., None]
            logs = self._table[(i, *np.maximum(before, 0))] + self._logs[:, i, None]
            logs[before.min(axis=0) < 0] = -inf
            sums = np.exp(logs - self._table[(i + 1, *held)]).cumsum(axis=0)
            patterns[:, i] = (sums[:-1] <= rng.random(count) * sums[-1]).sum(axis=0)
            held -= demand[i] * self._carries[patterns[:, i]].T
        for leaves, is_watched in zip(self._groups, self._patterns.T, strict=True):
            last = np.exp(last_watchers(self._free.loads[leaves])[0])
            spread_to_leaves(rng, is_watched[patterns], leaves, last, states)

    def log_density(self, states: Integers) -> Floats:
        free, is_possible = self._free, np.ones(len(states), dtype=bool)
        held = free.occupancies(states, self.links)
        for link, units in zip(self.links, held, strict=True):
            is_possible &= units < _room(free, link)
        if self.full:
            on = states.reshape(len(states), *free.loads.shape)[:, free.below[self.links[0]]]
            is_possible &= held[0] + self.full[0] >= _room(free, self.links[0])
            is_possible &= ~on[..., np.arange(on.shape[2]) == self.full[1]].any(axis=(1, 2))
        return np.where(is_possible, free.law.log_density(states) - self.log_probability, -inf)


def _room(free: FreeTree, link: str) -> int:
    """The occupancies that fit."""
    return int(free.links.capacity[free.number[link]]) + 1


def _terms(free: FreeTree, links: Sequence[str]) -> int:
    return len(free.links.demand) * prod(2 * _room(free, link) for link in links)


def narrowed(free: FreeTree, law: JointLaw, budget: TableBudget) -> JointLaw:
    """Add the links that a pilot overfills most often, while the tables stay small."""
    rng, names = np.random.default_rng(0), list(free.number)
    states = np.empty((_PILOT_STATES, len(free.most)), np.int64)
    while law.log_probability > -inf:
        law.fill(rng, states)
        is_over = free.occupancies(states, names) > free.links.capacity[:, None]
        links = [*law.links, names[is_over.sum(axis=1).argmax()]]
        if is_over.any(axis=0).mean() < _OFTEN or _terms(free, links) > _MOST_TERMS:
            break
        law = JointLaw(free, links, budget, law.full)
    return law
