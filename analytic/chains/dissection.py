"""An order of elimination that keeps the fill small: nested dissection.

A layer of a breadth-first search splits the graph. Both sides are ordered first, in the same way,
and the layer last. Each layer, and each piece too small to split, becomes one dense front.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rarely.analytic.chains.lattice import Integers
from rarely.models.runtime.compiled import inner_kernel, kernel, part_kernel

Indices = NDArray[np.uint32]
"""Unsigned, which spares compiled loops the test for negative ones."""

_SMALLEST_SPLIT = 32
_UNSEEN, _ELSEWHERE = -1, -2


class Plan(NamedTuple):
    """Apart from `order`, states go by their places in it."""

    order: Integers
    ends: Integers
    """Front f eliminates the places from ends[f] to ends[f + 1]."""
    children: Integers
    """How many of the latest unmerged fronts each front merges."""
    border_ends: Integers
    borders: Integers
    """The later places that each front touches."""


@kernel
def grouped(keys: Integers, count: int) -> tuple[Integers, Integers]:
    """A stable sort of keys below `count`: where each key's stretch begins, and the order."""
    pointers, order = np.zeros(count + 2, np.int64), np.empty(len(keys), np.int64)
    for key in keys:
        pointers[key + 2] += 1
    for key in range(count):
        pointers[key + 2] += pointers[key + 1]
    for k in range(len(keys)):
        order[pointers[keys[k] + 1]] = k
        pointers[keys[k] + 1] += 1
    return pointers[:-1], order


@kernel
def _neighbours(ends: Integers, count: int) -> tuple[Indices, Indices]:
    """Of each state, once each. `ends` has the sources of the edges, then their destinations."""
    begins, order = grouped(ends, count)
    pointers, neighbours = np.zeros(count + 1, np.uint32), np.empty(len(ends), np.uint32)
    seen_by, found, edges = np.zeros(count, np.int64), 0, len(ends) // 2
    for state in range(count):
        for k in range(begins[state], begins[state + 1]):
            other = ends[order[k] - edges]  # a negative index counts from the end
            if seen_by[other] <= state:
                seen_by[other], neighbours[found] = state + 1, other
                found += 1
        pointers[state + 1] = found
    return pointers, neighbours


@part_kernel
def _search(
    pointers: Indices, neighbours: Indices, root: int, layer: Integers, queue: Indices
) -> int:
    """Give a layer to each unseen state that `root` leads to. Returns how many are in `queue`."""
    queue[0], layer[root] = root, 0
    head, tail = 0, 1
    while head < tail:
        state = queue[np.uint32(head)]
        head, further = head + 1, layer[state] + 1
        for k in range(pointers[state], pointers[np.uint32(state + 1)]):
            other = neighbours[k]
            if layer[other] == _UNSEEN:
                layer[other], queue[np.uint32(tail)] = further, other
                tail += 1
    return tail


@part_kernel
def _best_layer(layer: Integers, queue: Indices, size: int) -> tuple[int, int]:
    """The stretch of `queue` that is thinnest for what it parts. All of it, if none parts it."""
    best, least, first = (0, size), np.inf, 0
    for k in range(1, size):
        if layer[queue[k]] != layer[queue[first]]:
            if first > 0 and (k - first) / (first * (size - k)) < least:
                best, least = (first, k), (k - first) / (first * (size - k))
            first = k
    return best


@kernel
def dissect(pointers: Indices, neighbours: Indices) -> tuple[Integers, Integers]:
    """The order, and at the first place of each front, where the part that it splits begins."""
    count = len(pointers) - 1
    order, part_start = np.arange(count), np.full(count, -1)
    layer, queue = np.full(count, _ELSEWHERE), np.empty(count, dtype=np.uint32)
    stretches = [(0, count)]
    while stretches:
        low, high = stretches.pop()
        members = order[low:high].copy()
        for state in members:
            layer[state] = _UNSEEN
        for root in members:
            if layer[root] != _UNSEEN:
                continue
            size = _search(pointers, neighbours, root, layer, queue)
            first, last = 0, size
            if size >= _SMALLEST_SPLIT:
                # Searching again from the far end gives more and thinner layers.
                for k in range(size):
                    layer[queue[k]] = _UNSEEN
                _search(pointers, neighbours, int(np.int64(queue[size - 1])), layer, queue)
                first, last = _best_layer(layer, queue, size)
            rest = size - (last - first)
            for k in range(size):
                place = k if k < first else rest + k - first if k < last else k - (last - first)
                order[low + place], layer[queue[k]] = queue[k], _ELSEWHERE
            part_start[low + rest] = low
            if rest:
                stretches.append((low, low + rest))
            low += size
    return order, part_start


@inner_kernel
def _note(
    later: int, front: int, end: int, seen_by: Integers, borders: Integers, found: int
) -> int:
    """Add a place to the front's border, unless it is there already or lies before `end`."""
    borders[found], is_new = later, (later >= end) & (seen_by[later] != front)
    seen_by[later] = front
    return found + int(is_new)


@kernel
def _find_borders(
    pointers: Indices, neighbours: Indices, order: Integers, ends: Integers, parts: Integers
) -> tuple[Integers, Integers, Integers]:
    place, seen_by = np.empty_like(order), np.full(len(order), -1)
    for k in range(len(order)):
        place[order[k]] = k
    children, border_ends = np.zeros(len(parts), np.int64), np.zeros(len(ends), np.int64)
    borders, found, unmerged = np.empty(len(order), np.int64), 0, [0][:0]
    for front in range(len(parts)):
        if found + len(order) > len(borders):
            borders = np.concatenate((borders, borders))
        end = ends[front + 1]
        for state in order[ends[front] : end]:
            for k in range(pointers[state], pointers[state + 1]):
                found = _note(place[neighbours[k]], front, end, seen_by, borders, found)
        while unmerged and ends[unmerged[-1]] >= parts[front]:
            child = unmerged.pop()
            children[front] += 1
            for k in range(border_ends[child], border_ends[child + 1]):
                found = _note(borders[k], front, end, seen_by, borders, found)
        border_ends[front + 1] = found
        unmerged.append(front)
    return children, border_ends, borders[:found]


def plan_fronts(size: int, source: Integers, destination: Integers) -> Plan:
    pointers, neighbours = _neighbours(np.concatenate([source, destination], dtype=np.int64), size)
    order, part_start = dissect(pointers, neighbours)
    firsts = np.flatnonzero(part_start >= 0)
    ends = np.append(firsts, len(order))
    return Plan(order, ends, *_find_borders(pointers, neighbours, order, ends, part_start[firsts]))
