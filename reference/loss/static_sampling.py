"""Kernels that draw states of independent classes, freely or with one link nearly full.

Lassila (2001), 2.2.7. His X_k is `calls`, b is `demand`, S_l is `occupancy` and q_l is row l of
`log_occupancy`. Tables hold logarithms, because a full link can be less likely than 1e-308.
"""

from math import exp, inf, log
from typing import NamedTuple

import numpy as np

from rarely.models.compiled import Floats, Integers, kernel
from rarely.reference.loss.routes import Routes, hold

_NEGLIGIBLE = -50.0
"""The logarithm of a share that cannot change a sum of doubles."""


class ClassLaws(NamedTuple):
    """The law of each class's calls, were it alone: from `start[k]` to the next, for 0 calls up."""

    start: Integers
    log_probability: Floats
    cumulative: Floats


class LinkLaw(NamedTuple):
    """Row l is the law of a link's occupancy by the first l `members`, up to `reach[l]`."""

    members: Integers
    demand: Integers
    reach: Integers
    log_occupancy: Floats


@kernel
def _possible_calls(laws: ClassLaws, link: LinkLaw, row: int, occupancy: int) -> tuple[int, int]:
    """The range of calls of member `row` that, with the members before it, give `occupancy`."""
    k, demand = link.members[row], link.demand[row]
    fewest = max(0, -((link.reach[row] - occupancy) // demand))
    return fewest, min(occupancy // demand + 1, laws.start[k + 1] - laws.start[k])


@kernel
def convolve_member(laws: ClassLaws, link: LinkLaw, row: int) -> None:
    """Fill the next row of `link.log_occupancy`: eq. 2.19."""
    log_calls = laws.log_probability[laws.start[link.members[row]] :]
    before, demand = link.log_occupancy[row], link.demand[row]
    for occupancy in range(link.reach[row + 1] + 1):
        fewest, end = _possible_calls(laws, link, row, occupancy)
        largest = -inf
        for calls in range(fewest, end):
            largest = max(largest, log_calls[calls] + before[occupancy - demand * calls])
        if largest > -inf:
            total = 0.0
            for calls in range(fewest, end):
                term = log_calls[calls] + before[occupancy - demand * calls] - largest
                if term > _NEGLIGIBLE:
                    total += exp(term)
            link.log_occupancy[row + 1, occupancy] = largest + log(total)


@kernel
def _invert(cumulative: Floats, first: int, end: int, uniform: float) -> int:
    """How many of the values from `first` to `end` are at most `uniform`."""
    low, high = first, end - 1
    while low < high:
        middle = (low + high) // 2
        if cumulative[middle] <= uniform:
            low = middle + 1
        else:
            high = middle
    return low - first


@kernel
def _calls_given_occupancy(
    laws: ClassLaws, link: LinkLaw, row: int, occupancy: int, uniform: float
) -> int:
    """Reverse one convolution: eq. 2.20, summed only as far as this draw needs."""
    offset, demand = laws.start[link.members[row]], link.demand[row]
    log_whole = link.log_occupancy[row + 1, occupancy]
    chosen, end = _possible_calls(laws, link, row, occupancy)
    for calls in range(chosen, end):
        before = link.log_occupancy[row, occupancy - demand * calls]
        term = laws.log_probability[offset + calls] + before - log_whole
        if term > _NEGLIGIBLE:
            chosen = calls  # still a possible value if rounding leaves the sum short of 1
            uniform -= exp(term)
            if uniform < 0:
                break
    return chosen


@kernel
def _add_free_classes(
    rng: np.random.Generator, routes: Routes, laws: ClassLaws, classes: Integers, free: Integers
) -> bool:
    """Draw `classes` from their own laws, and say whether the state then fits every link."""
    for k in classes:
        calls = _invert(laws.cumulative, laws.start[k], laws.start[k + 1], rng.random())
        hold(routes, k, calls, free)
    fits = True
    for units in free:
        fits &= units >= 0
    return fits


@kernel
def _empty(routes: Routes, free: Integers) -> None:
    for link in range(len(free)):
        free[link] = routes.capacity[link]


@kernel
def count_feasible(
    rng: np.random.Generator, samples: int, routes: Routes, laws: ClassLaws, classes: Integers
) -> int:
    """The denominator of eq. 2.7: how many free states fit the network."""
    free = routes.capacity.copy()
    feasible = 0
    for _ in range(samples):
        _empty(routes, free)
        feasible += _add_free_classes(rng, routes, laws, classes, free)
    return feasible


@kernel
def score_blocking_states(
    rng: np.random.Generator,
    samples: int,
    routes: Routes,
    laws: ClassLaws,
    link: LinkLaw,
    window: Floats,
    others: Integers,
    needed: Integers,
) -> tuple[int, float, float]:
    """The hits, the sum and the sum of squares of the scores in eq. 2.18.

    `window` is the cumulative law of the link's highest occupancies, those that block, and
    `needed` the free units that a call needs on each link. A state that fits scores one over the
    number of links that block, so that it counts once in all.
    """
    free = routes.capacity.copy()
    lowest = link.reach[-1] + 1 - len(window)
    hits, scores, squares = 0, 0.0, 0.0
    for _ in range(samples):
        _empty(routes, free)
        occupancy = lowest + _invert(window, 0, len(window), rng.random())
        for row in range(len(link.members) - 1, -1, -1):
            calls = _calls_given_occupancy(laws, link, row, occupancy, rng.random())
            occupancy -= link.demand[row] * calls
            hold(routes, link.members[row], calls, free)
        if _add_free_classes(rng, routes, laws, others, free):
            blocking_links = 0
            for j in range(len(free)):
                blocking_links += free[j] < needed[j]
            hits += 1
            scores += 1 / blocking_links
            squares += 1 / blocking_links**2
    return hits, scores, squares
