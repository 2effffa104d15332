"""The methods for a multicast tree. A sample is one state."""

from collections.abc import Iterator, Sequence
from functools import cache, partial
from itertools import product
from math import inf, log, sqrt

import numpy as np

from rarely.models.errors import RefusalError
from rarely.models.kinds.multicast_tree import MulticastTree
from rarely.models.quantity import Quantity
from rarely.models.runtime.compiled import Floats, Integers
from rarely.reference.multicast.free_tree import FreeTree, viewer_tables
from rarely.reference.multicast.full_link import BelowFullLink
from rarely.reference.multicast.joint_law import JointLaw, narrowed
from rarely.reference.sampling.sampler import SetUp
from rarely.reference.static.decomposed import Decomposed
from rarely.reference.static.full_link import LinkTable
from rarely.reference.static.shared_samples import SharedSamples, numerator_of
from rarely.reference.static.subproblem import LogScore, Subproblem
from rarely.reference.static.table_limit import TableBudget

_LEAST_LOAD = 1e-300
_NO_CHANNEL = -1
_FEW_CHANNELS = 12
_PILOT_CHUNKS = 8
_WASTEFUL, _WASTEFUL_OF_MANY = 12.0, 60.0
"""The relative standard deviation of one sample. Many channels make joint laws slow to draw."""


def _free_tree(tree: MulticastTree) -> FreeTree:
    rates = [leaf.arrival_rate for leaf in tree.leaves if leaf.arrival_rate]
    lightest = min(channel.weight for channel in tree.channels if channel.share)
    if rates and min(rates) * lightest < _LEAST_LOAD:
        raise RefusalError(f"needs every load to be 0 or at least {_LEAST_LOAD:g}")
    return FreeTree(tree)


def _requests(tree: MulticastTree, quantity: Quantity) -> tuple[str, Floats]:
    leaf, shares = tree.requests(quantity)
    return leaf.name, np.array(shares, dtype=np.float64)


class _OneLinkAtATime(Decomposed):
    wasteful = _WASTEFUL

    def is_hopeless(self) -> bool:
        """Whether a pilot wastes most of its states, as they overfill other links."""
        rng, size, pilot = np.random.default_rng(0), self.chunk_size, None
        # The first chunk's error is often large only because its samples are ill divided.
        for chunks in range(1, _PILOT_CHUNKS + 1):
            drawn = self.run(rng, size, pilot)
            pilot = pilot + drawn if pilot else drawn
            if self.read(pilot)[0].relative_error * sqrt(chunks * size) < self.wasteful:
                return False
        return True


class _OfManyChannels(_OneLinkAtATime):
    wasteful = _WASTEFUL_OF_MANY


def rejection(
    tree: MulticastTree, quantities: Sequence[Quantity], set_up: SetUp
) -> list[SharedSamples]:
    free = _free_tree(tree)

    def prepare(quantity: Quantity) -> SharedSamples:
        leaf, shares = _requests(tree, quantity)
        pair = partial(free.rejection, free.number[leaf], shares)
        blocks = Subproblem("blocks", free.most, free.law, partial(numerator_of, pair))
        return SharedSamples(quantity, blocks, pair)

    return list(map(prepare, quantities))


def inverse_convolution(
    tree: MulticastTree, quantities: Sequence[Quantity], set_up: SetUp, *, allocation: str
) -> list[Decomposed]:
    """One subproblem for each link of the route, and each demand among the channels asked for."""
    free, budget = _free_tree(tree), TableBudget()
    demand = free.links.demand

    @cache
    def conditioned(link: str, needed: int, off: int) -> tuple[BelowFullLink, float] | None:
        """The law given his set D, and the logarithm of v. Channel `off` is held off."""
        leaves = np.array(free.below[link])
        loads = free.loads[leaves].sum(axis=0)
        members = np.setdiff1d(np.flatnonzero(loads), [off])
        tables = viewer_tables(loads)
        budget.spend(3 * len(leaves) * len(loads), 0)
        table = LinkTable(tables, members, demand[members], tree.by_name[link].capacity, budget)
        table.fill(set_up.check_deadline)
        if not (found := table.blocking_set(needed)):
            return None
        log_off = 0 if off == _NO_CHANNEL else -float(loads[off])
        return BelowFullLink(free, leaves, found), found.log_probability + log_off

    def numerators(leaf: str, shares: Floats) -> Iterator[Subproblem]:
        for needed in np.unique(demand[shares > 0]).tolist():
            own = np.where(demand == needed, shares, 0)
            first, *more = np.flatnonzero(own).tolist()
            for link in tree.route(leaf):
                if found := conditioned(link.name, needed, _NO_CHANNEL if more else first):
                    law, log_ratio = found
                    place = (free.number[leaf], own, free.number[link.name])
                    log_score = partial(free.log_blamed, *place, log_ratio)
                    name, log_unit = (
                        f"link {link.name}, demand {needed}",
                        log_ratio + log(own.sum()),
                    )
                    yield Subproblem(name, free.most, law, log_score, log_unit)

    fits = Subproblem("fits", free.most, free.law, free.log_fits)
    sampler = _OneLinkAtATime if len(demand) <= _FEW_CHANNELS else _OfManyChannels
    return [
        sampler(quantity, list(numerators(*_requests(tree, quantity))), fits, allocation)
        for quantity in quantities
    ]


def joint_convolution(
    tree: MulticastTree, quantities: Sequence[Quantity], set_up: SetUp, *, allocation: str
) -> list[Decomposed]:
    """One subproblem for each link of the route, and each channel asked for if they are few."""
    free, budget = _free_tree(tree), TableBudget()
    demand = free.links.demand
    fitting = narrowed(free, JointLaw(free, [], budget), budget)
    log_fits = partial(_shifted, free.log_fits, fitting.log_probability)
    fits = Subproblem("fits", free.most, fitting, log_fits, fitting.log_probability)

    def numerators(leaf: str, shares: Floats) -> Iterator[Subproblem]:
        asked = np.flatnonzero(shares)
        kind = np.arange(len(shares)) if len(asked) <= _FEW_CHANNELS else demand
        for value, link in product(np.unique(kind[asked]), tree.route(leaf)):
            own = np.where(kind == value, shares, 0)
            first, *more = np.flatnonzero(own).tolist()
            full = int(demand[first]), _NO_CHANNEL if more else first
            law = narrowed(free, JointLaw(free, [link.name], budget, full), budget)
            if (log_ratio := law.log_probability) > -inf:
                place = (free.number[leaf], own, free.number[link.name])
                log_score = partial(free.log_blamed, *place, log_ratio)
                name = f"link {link.name}, channel {tree.channels[first].name}"
                yield Subproblem(name, free.most, law, log_score, log_ratio + log(own.sum()))

    return [
        Decomposed(quantity, list(numerators(*_requests(tree, quantity))), fits, allocation)
        for quantity in quantities
    ]


def _shifted(log_score: LogScore, log_ratio: float, states: Integers) -> Floats:
    return log_score(states) + log_ratio
