"""Choose the order in which links close, and how each bundle enters the table.

A bundle either adds to the occupancy axis of each of its links, or keeps an axis of its own
until its last link closes. The first suits many classes on few links, the second a long route.
The best choice is NP-hard to find, so beam searches under a few rules look for a cheap one.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import prod

from rarely.analytic.loss.elimination.reduction import Bundle, Link

Axis = Link | Bundle
Extents = Mapping[Axis, int]

_SEARCH_EFFORT = 400
"""Beam width times the number of links and crossings: the search takes about constant time."""
_MAX_WIDTH = 8
_MAX_CANDIDATES = 32
_MANY_LINKS = 200
_HUB_FACTOR = 16
"""A link crossed this much more than another candidate waits, and is not even costed."""
_LATER_USES = 30
"""A guess at how often each entry of a table is still to be read."""

Rule = Callable[[Bundle, bool], bool]
"""Whether a bundle gets its own axis, given whether that would grow the table less just now."""

_RULE_SETS: Sequence[Sequence[Rule]] = (
    # Own axes are cheap at first but never merge, so some searches must do without them.
    (lambda bundle, cheaper: False,),
    (lambda bundle, cheaper: cheaper and len(bundle.shared) > 2,),
    (lambda bundle, cheaper: False, lambda bundle, cheaper: True, lambda bundle, cheaper: cheaper),
)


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


def _readers(axis: Axis) -> Collection[Link]:
    return axis.shared if isinstance(axis, Bundle) else (axis,)


def after_entry(extents: Extents, bundle: Bundle, own_axis: bool) -> dict[Axis, int]:
    grown = dict(extents)
    if own_axis:
        grown[bundle] = bundle.size
    else:
        for link, units in bundle.shared.items():
            grown[link] = min(link.top + 1, grown.get(link, 1) + units * (bundle.size - 1))
    return grown


def after_closing(extents: Extents, closed: frozenset[Link]) -> dict[Axis, int]:
    return {axis: size for axis, size in extents.items() if not closed.issuperset(_readers(axis))}


def _extend(
    partial: _Partial, link: Link, waiting: list[Bundle], rule: Rule, max_entries: int
) -> _Partial:
    """Close one more link."""
    extents, work, entering = partial.extents, partial.work, []
    size = prod(extents.values())
    for bundle in waiting:
        spread = after_entry(extents, bundle, own_axis=False)
        own_axis = rule(bundle, size * bundle.size < prod(spread.values()))
        extents = after_entry(extents, bundle, own_axis=True) if own_axis else spread
        work += size * bundle.size
        size = prod(extents.values())
        entering.append((bundle, own_axis))
        if size > max_entries:
            break
    closed = partial.closed | {link}
    remaining = after_closing(extents, closed)
    peak = max(partial.peak, size)
    return _Partial(Stage(link, entering), partial, closed, remaining, work + 2 * size, peak)


def _nearby(partial: _Partial) -> Iterator[Link]:
    """The links that the table already knows of, then their neighbours."""
    for axis in partial.extents:
        yield from _readers(axis)
    for axis in partial.extents:
        for bundle in axis.crossing if isinstance(axis, Link) else ():
            yield from bundle.shared


def _candidates(partial: _Partial, links: Sequence[Link]) -> Iterable[Link]:
    """The links worth closing next; `links` has the least crossed first."""
    few = len(links) <= _MAX_CANDIDATES
    found: dict[Link, None] = {}
    for link in links if few or not partial.extents else _nearby(partial):
        if link not in partial.closed:
            found[link] = None
            if len(found) == (_MAX_CANDIDATES if len(links) <= _MANY_LINKS else 4):
                break
    fewest = min(len(link.crossing) for link in found)
    return [link for link in found if len(link.crossing) <= _HUB_FACTOR * fewest]


def _successors(
    partial: _Partial, links: Sequence[Link], rules: Sequence[Rule], max_entries: int
) -> Iterator[_Partial]:
    for link in _candidates(partial, links):
        waiting = [bundle for bundle in link.crossing if partial.closed.isdisjoint(bundle.shared)]
        # Bundles that open no new axis go first, while the table is small.
        waiting.sort(key=lambda bundle: sum(j not in partial.extents for j in bundle.shared))
        for rule in rules[: len(waiting) + 1]:
            yield _extend(partial, link, waiting, rule, max_entries)


def _search(links: Sequence[Link], rules: Sequence[Rule], max_entries: int) -> _Partial:
    """The cheapest order found, or else a start whose `peak` is past `max_entries`."""
    crossings = sum(len(link.crossing) + 1 for link in links)
    width = max(1, min(_MAX_WIDTH, _SEARCH_EFFORT // crossings))
    beam = [_Partial(None, None, frozenset(), {}, 0, 1)]
    for _ in links:
        options = [new for old in beam for new in _successors(old, links, rules, max_entries)]
        distinct: dict[object, _Partial] = {}
        for option in sorted(options, key=lambda option: option.promise):
            if option.peak <= max_entries and len(distinct) < width:
                distinct.setdefault((option.closed, frozenset(option.extents)), option)
        if not distinct:
            return min(options, key=lambda option: option.peak)
        beam = list(distinct.values())
    return beam[0]


def _best_stages(part: Sequence[Link], max_entries: int) -> list[Stage]:
    links = sorted(part, key=lambda link: len(link.crossing))
    found = [_search(links, rules, max_entries) for rules in _RULE_SETS]
    if not (complete := [order for order in found if order.peak <= max_entries]):
        raise TooWideError(min(order.peak for order in found))
    stages, best = [], min(complete, key=lambda order: order.work)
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
    return [stage for part in parts for stage in _best_stages(part, max_entries)]
