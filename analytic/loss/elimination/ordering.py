"""Choose the order in which links close, and how each bundle enters the table.

A bundle either adds to the occupancy axis of each of its links, or keeps an axis of its own
until its last link closes. The first suits many classes on few links, the second a long route.
The best choice is NP-hard to find, so a beam search looks for a cheap one.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import prod

from rarely.analytic.loss.elimination.reduction import Bundle, Link

Axis = Link | Bundle
Extents = Mapping[Axis, int]

_SEARCH_EFFORT = 1200
"""Beam width times the number of links and crossings: the search takes about constant time."""
_MAX_WIDTH = 24
_MAX_CANDIDATES = 32
_LATER_USES = 30
"""A guess at how often each entry of a table is still to be read."""


class TooWideError(Exception):
    """Every order tried reaches a table of at least `entries` entries."""

    def __init__(self, entries: int) -> None:
        self.entries = entries


@dataclass(frozen=True)
class Stage:
    """Bring in the link's remaining bundles, each with its own axis or not, then close it."""

    link: Link
    entering: Sequence[tuple[Bundle, bool]]


@dataclass(frozen=True)
class _Partial:
    last: Stage | None
    earlier: "_Partial | None"
    closed: frozenset[Link]
    extents: Extents
    work: int
    peak: int

    @property
    def promise(self) -> int:
        return self.work + _LATER_USES * prod(self.extents.values())


def after_entry(extents: Extents, bundle: Bundle, own_axis: bool) -> dict[Axis, int]:
    grown = dict(extents)
    if own_axis:
        grown[bundle] = bundle.size
    else:
        for link, units in bundle.shared.items():
            grown[link] = min(link.top + 1, grown.get(link, 1) + units * (bundle.size - 1))
    return grown


def after_closing(extents: Extents, closed: Collection[Link]) -> dict[Axis, int]:
    def is_read(axis: Axis) -> bool:
        readers = axis.shared if isinstance(axis, Bundle) else (axis,)
        return any(link not in closed for link in readers)

    return {axis: extent for axis, extent in extents.items() if is_read(axis)}


def _extend(partial: _Partial, link: Link, waiting: list[Bundle], own: bool | None) -> _Partial:
    """Close one more link. With `own` None, each bundle takes the way that grows less."""
    extents, work, entering = partial.extents, partial.work, []
    size = prod(extents.values())
    for bundle in waiting:
        spread = after_entry(extents, bundle, own_axis=False)
        own_axis = size * bundle.size < prod(spread.values()) if own is None else own
        extents = after_entry(extents, bundle, own_axis=True) if own_axis else spread
        work += size * bundle.size
        size = prod(extents.values())
        entering.append((bundle, own_axis))
    closed = partial.closed | {link}
    remaining = after_closing(extents, closed)
    peak = max(partial.peak, size)
    return _Partial(Stage(link, entering), partial, closed, remaining, work + 2 * size, peak)


def _candidates(partial: _Partial, links: Sequence[Link]) -> list[Link]:
    """The open links that the table already knows of, or else any; the least crossed first."""
    near: dict[Link, None] = {}
    for axis in partial.extents:
        near |= dict.fromkeys(axis.shared if isinstance(axis, Bundle) else (axis,))
    if not near or len(links) <= _MAX_CANDIDATES:
        near = dict.fromkeys(links)
    still_open = [link for link in near if link not in partial.closed]
    return sorted(still_open, key=lambda link: len(link.crossing))[:_MAX_CANDIDATES]


def _successors(partial: _Partial, links: Sequence[Link]) -> Iterator[_Partial]:
    for link in _candidates(partial, links):
        waiting = [bundle for bundle in link.crossing if partial.closed.isdisjoint(bundle.shared)]
        # Bundles that open no new axis go first, while the table is small.
        waiting.sort(key=lambda bundle: len(bundle.shared.keys() - partial.extents.keys()))
        for own in (False, True, None)[: len(waiting) + 1]:
            yield _extend(partial, link, waiting, own)


def _search(links: Sequence[Link], max_entries: int) -> list[Stage]:
    crossings = sum(len(link.crossing) + 1 for link in links)
    width = max(2, min(_MAX_WIDTH, _SEARCH_EFFORT // crossings))
    beam = [_Partial(None, None, frozenset(), {}, 0, 1)]
    for _ in links:
        options = [option for partial in beam for option in _successors(partial, links)]
        distinct: dict[object, _Partial] = {}
        for option in sorted(options, key=lambda option: option.promise):
            if option.peak <= max_entries:
                distinct.setdefault((option.closed, frozenset(option.extents)), option)
        if not distinct:
            raise TooWideError(min(option.peak for option in options))
        beam = list(distinct.values())[:width]
    stages, best = [], beam[0]
    while best.last and best.earlier:
        stages.append(best.last)
        best = best.earlier
    return stages[::-1]


def _independent_parts(links: Sequence[Link]) -> Iterator[list[Link]]:
    seen: set[Link] = set()
    for first in links:
        if first not in seen:
            part = [first]
            seen.add(first)
            for link in part:
                for bundle in link.crossing:
                    part += [other for other in bundle.shared if other not in seen]
                    seen.update(bundle.shared)
            yield part


def choose_stages(links: Collection[Link], max_entries: int) -> list[Stage]:
    """One stage for each shared link. Between independent parts the table is a single number."""
    private = {other for link in links for bundle in link.crossing for other in bundle.private}
    parts = _independent_parts([link for link in links if link not in private])
    return [stage for part in parts for stage in _search(part, max_entries)]
