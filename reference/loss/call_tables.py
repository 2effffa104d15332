"""The tables by which `fast_run.py` draws an event and applies it in a few steps.

Drawing. Classes with close holding rates form a group, which has two lists of equally likely
slots: the columns of an alias table (Walker, 1977) for its arrivals, and its calls in progress.
Events are drawn at the group's highest holding rate, with all sources idle and all calls served,
and the excess is thinned away.

Applying. The units held on a link, by each level of priority, are a field of bits in a word, so one
addition serves several links. The top bit of a field is a guard. Adding `guard - 1 - limit` to the
field sets it just if more than `limit` units are held, so one addition also tests several links.

With F flows, event f ends a call of flow f, and event F + f starts one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rarely.models.runtime.compiled import Floats, Integers
from rarely.reference.loss.network_arrays import INFINITE, Network, Packed, integers, starts
from rarely.reference.loss.plain_run import Watch

Rows = NDArray[np.void]

THINNED = -1
"""In place of an event."""

_WORD_BITS = 63
_PADDED_TERMS = 6
"""Events get equally many terms up to this, so that the processor can predict their loop."""
_FEW_GROUPS, _MOST_GROUPS, _MOST_SLOTS, _MOST_TERMS = 4, 32, 2**24, 2**21
_MOST_DRAWS = 3
"""For an event. With more thinning, the plain loop is faster."""
_MOST_TICKS = 2.0**40
"""Shortest holding times in a replication. Spells are differences of times, which lose digits."""


class Tables(NamedTuple):
    entries: Rows
    """What a slot may hold: a flow, or past those a column of an alias table. A uniform number
    `below` the `cut` gives one event, and one `above` it another."""
    events: Rows
    """The `flow`, its class `k`, the event's `list` and `first_term`, and the `limit` of sources or
    servers, if any. The hops run from `first_hop` to `end_hop`, and a call may pre-empt others on
    those before `end_contested`."""
    terms: Rows
    """An event's `step` in one `word`. Added after the step, `alarm` sets a guard if the event
    needs more care. Added before it, `full` sets one if a call finds no room."""
    classes: Rows
    """The flows from `first` to `end`, the `usual` one, and the `level`."""
    links: Rows
    """The `word` and `shift` of all units held, `capacity` and `tight`, and two spans of
    `members`: the flows from `users` to `watchers`, and from there to `end` the watched classes."""
    hops: Rows
    members: Integers
    flows: int
    guards: int
    mask: int
    """Of the lowest field."""


class Calls(NamedTuple):
    """The state, and what a stretch has gathered so far."""

    lists: Rows
    """List 2g has group g's arrivals, at the whole rate `offered`, and list 2g + 1 its calls. Each
    has a `first` slot, a `size`, a slot's `rate` and mean `life`, and the rate of those `below`."""
    slots: NDArray[np.uint32]
    words: Integers
    happened: Integers
    """How often, for each event."""
    spells: Rows
    """For each watched class, the `row` of the record that time counts for, and `since` when."""
    measured: Rows
    """The `busy` time of each link whose utilisation is asked for. A `mask` of 0 ends them."""


class Layout(NamedTuple):
    tables: Tables
    lists: Rows
    """As in `Calls`, without any call."""
    slots: int
    words: int


def _rows(**columns: NDArray[np.generic]) -> Rows:
    kind = np.dtype([(name, column.dtype) for name, column in columns.items()], align=True)
    rows = np.zeros(len(next(iter(columns.values()))), kind)
    for name, column in columns.items():
        rows[name] = column
    return rows


def _unsigned(numbers: Integers) -> NDArray[np.uint32]:
    return numbers.astype(np.uint32)


def alias_table(weights: Floats) -> tuple[Floats, Integers]:
    """Column i gives i with the chance `cut[i]`, and otherwise `alias[i]`."""
    cut, alias = weights / weights.mean(), np.arange(len(weights))
    small, large = np.flatnonzero(cut < 1).tolist(), np.flatnonzero(cut >= 1).tolist()
    while small and large:
        column, donor = small.pop(), large[-1]
        alias[column] = donor
        cut[donor] -= 1 - cut[column]
        if cut[donor] < 1:
            small.append(large.pop())
    return cut, alias


def _group_rates(rates: Floats) -> Floats:
    """Rising. Each rate is to be rounded up to one of these, by at most a factor of 2."""
    for factor in (1, 1.1, 1.25, 1.5, 2):
        tops: list[float] = []
        for rate in np.unique(rates)[::-1].tolist():
            if not tops or rate * factor < tops[-1]:
                tops.append(rate)
        if len(tops) <= _FEW_GROUPS:
            break
    return np.array(tops[::-1])


def _peak_rates(net: Network) -> Floats:
    return net.arrival_rate * np.maximum(net.population, 1)


def _draws_per_event(packed: Packed) -> float:
    """Roughly, from busy sources and waiting calls. Other classes only make these fewer."""
    net, is_carried = packed.arrays, packed.most_calls > 0
    peak, service = _peak_rates(net)[is_carried], net.service_rate[is_carried]
    most = packed.most_calls[is_carried]
    servers = np.where(net.servers == INFINITE, np.inf, net.servers)[is_carried]
    served = np.minimum(peak / service, np.minimum(servers, most))
    calls = np.minimum(served + served / np.maximum(servers - served, 1e-100), most)
    offered = np.where(net.population[is_carried] == INFINITE, peak, served * service)
    return float((peak + calls * service).sum() / (offered + served * service).sum())


def _lists(net: Network, rates: Floats, group: Integers, room: Integers) -> tuple[Rows, Rows]:
    """The entries, and the empty lists, whose groups have `room` for so many calls."""
    flows, peak = len(net.class_of), _peak_rates(net)
    kept = (net.service_rate / rates[group])[net.class_of]
    entries = [(kept, np.arange(flows), np.full(flows, THINNED))]
    callers = [np.flatnonzero((group == each) & (peak > 0)) for each in range(len(rates))]
    for own in callers:
        (cut, alias), arrival = alias_table(peak[own]), flows + net.first_flow[own]
        entries.append((cut, arrival, arrival[alias]))
    cut, below, above = map(np.concatenate, zip(*entries, strict=True))

    columns, offered = integers(map(len, callers)), np.array([peak[own].sum() for own in callers])
    rate = np.column_stack([offered / columns, rates]).ravel()
    lists = _rows(
        first=starts([*columns, *room])[:-1].reshape(2, -1).T.ravel(),
        size=np.column_stack([columns, 0 * columns]).ravel(),
        rate=rate,
        life=1 / rate,
        offered=offered.repeat(2),
        below=0 * rate,
        is_last=np.arange(len(rate)) == len(rate) - 1,
    )
    return _rows(cut=cut, below=below, above=above), lists


class _Fields:
    """Where each link has its fields, one for each level."""

    def __init__(self, net: Network) -> None:
        self.levels = int(net.level.max()) + 1
        # A call is first added, and only then found to have no room.
        bits = int(net.capacity.max() + net.units.max()).bit_length() + 1
        self.guard, per_word = 1 << (bits - 1), _WORD_BITS // bits
        self.guards = sum(self.guard << (bits * place) for place in range(per_word))
        numbers = np.arange(len(net.capacity) * self.levels).reshape(-1, self.levels)
        self.word, self.shift = numbers // per_word, numbers % per_word * bits
        self.words = int(self.word.max()) + 1

    def test(self, limit: Integers) -> Integers:
        addend: Integers = self.guard - 1 - limit.clip(-1, self.guard - 1)
        return addend


def _terms(net: Network, watch: Watch, fields: _Fields) -> Rows:
    """Of each event in turn."""
    flows = len(net.class_of)
    flow_of_hop = np.repeat(np.arange(flows), np.diff(net.first_hop))
    own_level = net.level[net.class_of[flow_of_hop]]
    hop, level = np.nonzero(own_level[:, None] <= np.arange(fields.levels))
    flow, link, units = flow_of_hop[hop], net.link[hop], net.units[hop]
    pairs, pair = np.unique(flow * fields.words + fields.word[link, level], return_inverse=True)
    counts = np.bincount(pairs // fields.words, minlength=flows)
    first = starts(np.maximum(counts, min(counts.max(), _PADDED_TERMS)))
    term = (np.arange(len(pairs)) + np.repeat(first[:-1] - starts(counts)[:-1], counts))[pair]
    # The padding adds 0 to spare words.
    word = fields.words + np.arange(first[-1]) % _PADDED_TERMS
    word[term] = fields.word[link, level]

    def joined(values: Integers) -> Integers:
        sums = np.zeros(first[-1], np.int64)
        np.add.at(sums, term, values << fields.shift[link, level])
        return sums

    room, tight = net.capacity[link] - net.reserve[flow], watch.tight[link]
    is_usual = flow == watch.usual_flow[net.class_of[flow]]
    limits = tight - units, np.where(is_usual, np.minimum(room, tight), -1)
    alarms = [joined(fields.test(limit) * (level == fields.levels - 1)) for limit in limits]
    return _rows(
        word=_unsigned(np.tile(word, 2)),
        is_last=np.tile(np.isin(np.arange(first[-1]) + 1, first), 2),
        step=np.append(-joined(units), joined(units)),
        alarm=np.concatenate(alarms),
        full=np.tile(joined(fields.test(room - units) * (level == own_level[hop])), 2),
    )


def _events(packed: Packed, group: Integers, terms: Rows) -> Rows:
    net = packed.arrays
    k, flow = net.class_of, np.tile(np.arange(len(net.class_of)), 2)
    servers = np.where(net.servers < packed.most_calls, net.servers, INFINITE)
    can_preempt = net.level[k[flow]] < net.level.max()
    return _rows(
        flow=_unsigned(flow),
        k=_unsigned(k[flow]),
        list=np.append(2 * group[k] + 1, 2 * group[k]),
        limit=np.append(servers[k], net.population[k]),
        first_term=np.append(0, np.flatnonzero(terms["is_last"])[:-1] + 1),
        first_hop=net.first_hop[flow],
        end_hop=net.first_hop[flow + 1],
        end_contested=net.first_hop[flow + can_preempt],
    )


def _links(net: Network, watch: Watch, fields: _Fields) -> tuple[Rows, Integers]:
    """With their members."""
    spans = []
    for users in np.split(net.user, net.first_user[1:-1]):
        classes = np.unique(net.class_of[users])
        spans += [users, classes[watch.is_watched[classes] > 0]]
    first = _unsigned(starts(map(len, spans)))
    links = _rows(
        word=_unsigned(fields.word[:, -1]),
        shift=fields.shift[:, -1],
        capacity=net.capacity,
        tight=watch.tight,
        users=first[:-1:2],
        watchers=first[1::2],
        end=first[2::2],
    )
    return links, np.concatenate(spans)


def lay_out(packed: Packed, watch: Watch, start: Integers, events: int) -> Layout | None:
    """For replications of up to `events`, from up to `start` calls on each flow.

    None if the fast loop would be slow or inexact, or need much memory.
    """
    net = packed.arrays
    rates = _group_rates(net.service_rate[packed.most_calls > 0])
    group = np.searchsorted(rates, net.service_rate)
    at_first = np.bincount(group[net.class_of], start, len(rates))
    room = np.minimum(np.bincount(group, packed.most_calls), at_first + events) + 2
    if (
        len(rates) > _MOST_GROUPS
        or room.sum() > _MOST_SLOTS
        or len(net.link) * (net.level.max() + 1) > _MOST_TERMS
        or events * rates[-1] > _MOST_TICKS
        or _draws_per_event(packed) > _MOST_DRAWS
    ):
        return None

    fields, first = _Fields(net), net.first_flow
    entries, lists = _lists(net, rates, group, room.astype(np.int64))
    terms, (links, members) = _terms(net, watch, fields), _links(net, watch, fields)
    tables = Tables(
        entries=entries,
        events=_events(packed, group, terms),
        terms=terms,
        classes=_rows(first=first[:-1], end=first[1:], usual=watch.usual_flow, level=net.level),
        links=links,
        hops=_rows(link=_unsigned(net.link), units=net.units),
        members=members,
        flows=len(net.class_of),
        guards=fields.guards,
        mask=fields.guard - 1,
    )
    return Layout(tables, lists, int(lists["first"][-1] + room[-1]), fields.words + _PADDED_TERMS)


def no_calls(layout: Layout, watch: Watch) -> Calls:
    tables, flows = layout.tables, layout.tables.flows
    slots = np.empty(layout.slots, np.uint32)
    slots[: len(tables.entries) - flows] = np.arange(flows, len(tables.entries))
    links = tables.links[np.append(watch.links, 0)]
    masks = tables.mask * (np.arange(len(links)) < len(watch.links))
    return Calls(
        lists=layout.lists.copy(),
        slots=slots,
        words=np.zeros(layout.words, np.int64),
        happened=np.zeros(2 * flows, np.int64),
        spells=_rows(row=0 * watch.is_watched, since=0.0 * watch.is_watched),
        measured=_rows(word=links["word"], shift=links["shift"], mask=masks, busy=0.0 * masks),
    )
