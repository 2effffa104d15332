"""The leaves' states, given that a link above them is nearly full: Lassila (2001), 2.3.3."""

import numpy as np

from rarely.models.runtime.compiled import Floats, Integers, loop_kernel
from rarely.reference.multicast.free_tree import FreeTree, log_on
from rarely.reference.static.full_link import BlockingSet
from rarely.reference.static.laws import Law
from rarely.reference.static.subproblem import logarithm


@loop_kernel
def spread_to_leaves(
    rng: np.random.Generator, carried: Integers, leaves: Integers, last: Floats, states: Integers
) -> None:
    """Step 1b. `states` holds free draws, which stand while an earlier leaf will watch."""
    channels = carried.shape[1]
    for sample in range(len(states)):
        for i in range(channels):
            is_owed = carried[sample, i] == 1
            for u in range(len(leaves) - 1, -1, -1):
                if not is_owed:
                    states[sample, leaves[u] * channels + i] = 0
                elif rng.random() < last[u, i]:
                    states[sample, leaves[u] * channels + i] = 1
                    is_owed = False


def last_watchers(loads: Floats) -> tuple[Floats, Floats]:
    """By leaf and channel, given that one up to that leaf watches: the logs of the chances that no
    earlier one does, and that one does."""
    # Eq. 2.32: a channel is off at the first u leaves with the exponential of minus their load.
    so_far = np.cumsum(loads, axis=0)
    before = np.vstack([np.zeros_like(so_far[0]), so_far[:-1]])
    log_any = np.where(so_far > 0, log_on(so_far), 0)
    return log_on(loads) - before - log_any, log_on(before) - log_any  # eq. 2.33


class BelowFullLink(Law):
    """Eq. 2.28. Step 1a is the inverse convolution of a loss network, with a class per channel."""

    def __init__(self, free: FreeTree, leaves: Integers, link: BlockingSet) -> None:
        loads = free.loads
        self._loads, self._free, self._leaves, self._link = loads, free.law, leaves, link
        self._log_last, self._log_not_last = last_watchers(loads[leaves])
        self._last = np.exp(self._log_last)

    def fill(self, rng: np.random.Generator, states: Integers) -> None:
        carried = np.zeros((len(states), self._loads.shape[1]), dtype=np.int64)
        self._link.fill(rng, carried)
        self._free.fill(rng, states)
        spread_to_leaves(rng, carried, self._leaves, self._last, states)

    def log_density(self, states: Integers) -> Floats:
        on = states.reshape(len(states), *self._loads.shape) == 1
        logs = np.where(on, log_on(self._loads), -self._loads)
        watched = on[:, self._leaves]
        watchers = watched.cumsum(axis=1)
        steps = np.where(watched, self._log_last, 0)
        is_free = watchers - watched > 0
        logs[:, self._leaves] = np.where(is_free, self._log_not_last + logs[:, self._leaves], steps)
        carried = np.minimum(watchers[:, -1], 1)
        drawn = np.isin(np.arange(carried.shape[1]), self._link.link.members)
        possible = logarithm(~carried[:, ~drawn].any(axis=1))
        spread: Floats = logs.sum(axis=(1, 2)) + possible
        return spread + self._link.log_density(carried)
