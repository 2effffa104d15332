"""The most likely run of arrivals to each occupancy of a link: Heegaard (1998), appendix E."""

from typing import NamedTuple

import numpy as np

from rarely.models.runtime.compiled import Floats, Integers, part_kernel
from rarely.reference.loss.call_process import arrival_rate, ending_rate
from rarely.reference.loss.network_arrays import Network


class Subpaths(NamedTuple):
    """Indexed by the link's occupancy x."""

    likelihood: Floats
    """The thesis's π/G. It is 0 where no arrivals lead."""
    calls: Integers
    """Then by generator: ω."""
    last: Integers
    """The generator of the last arrival: k."""
    added_rate: Floats
    """By how much the total rate of events has grown."""


def new_subpaths(capacity: int, generators: int) -> Subpaths:
    size = capacity + 1
    calls = np.zeros((size, generators), np.int64)
    return Subpaths(np.zeros(size), calls, np.zeros(size, np.int64), np.zeros(size))


@part_kernel
def search(
    net: Network,
    classes: Integers,
    units: Integers,
    calls: Integers,
    span: tuple[int, int],
    found: Subpaths,
) -> None:
    """From the first occupancy of `span` to the last. Generator i is `classes[i]`, of `units[i]`.

    Only π/G is kept, because π and G can each leave the range of doubles.
    """
    first, capacity = span
    found.likelihood[first], found.added_rate[first] = 1.0, 0.0
    for i in range(len(classes)):
        found.calls[first, i] = calls[classes[i]]
    for x in range(first + 1, capacity + 1):
        found.likelihood[x] = 0.0
        for i in range(len(classes)):
            k, before = classes[i], x - units[i]
            if before >= first and found.likelihood[before] > 0:
                n = found.calls[before, i]
                # Eq. E.2, over the G before: the new likelihood is odds / (1 + odds).
                odds = (
                    found.likelihood[before] * arrival_rate(net, k, n) / ending_rate(net, k, n + 1)
                )
                if odds / (1 + odds) > found.likelihood[x]:
                    found.likelihood[x], found.last[x] = odds / (1 + odds), i
        if found.likelihood[x] > 0:
            last = found.last[x]
            k, before = classes[last], x - units[last]
            for i in range(len(classes)):
                found.calls[x, i] = found.calls[before, i] + (i == last)
            n = found.calls[before, last]
            more_arrivals = arrival_rate(net, k, n + 1) - arrival_rate(net, k, n)
            more_endings = ending_rate(net, k, n + 1) - ending_rate(net, k, n)
            found.added_rate[x] = found.added_rate[before] + more_arrivals + more_endings
