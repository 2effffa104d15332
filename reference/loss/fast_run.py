"""The run of `plain_run.py` by table look-up, which `call_tables.py` explains.

Most events only start a call on its usual route or end one, and take no branch that depends on
which. The others set off an alarm, and get the whole of the rules.

A stay is its mean times a uniform number of mean 1. Long-run shares are the same as with
exponential stays, and no share is left without noise, which the tests of the halves would misread.

For speed, short loops end at a flag, so that the compiler does not unroll them, and indices are
made unsigned, so that the compiled code does not look for negative ones.
"""

import numpy as np
from numpy import uint32

from rarely.models.runtime.compiled import Floats, Integers, inner_kernel, loop_kernel
from rarely.models.runtime.deadline import poll
from rarely.reference.loss.call_process import BLOCKED
from rarely.reference.loss.call_tables import THINNED, Calls, Layout, Tables, no_calls
from rarely.reference.loss.plain_run import (
    ARRIVALS,
    BLOCKED_TIME,
    LOST,
    PREEMPTED,
    REROUTED,
    REROUTED_TIME,
    Record,
    Watch,
)

_USUAL = -1
"""In place of a row of times."""
_NO_EVENT = -1
_BATCH = 1024


@inner_kernel
def _draw(uniform: float, tables: Tables, calls: Calls) -> tuple[float, int, int, int]:
    """The stay, the event that ends it, and that event's list and slot."""
    lists, total, row = calls.lists, 0.0, 0
    while True:
        arrivals, endings = lists[uint32(row)], lists[uint32(row + 1)]
        arrivals["below"], endings["below"] = total, total + arrivals["offered"]
        total = endings["below"] + endings["size"] * endings["rate"]
        if endings["is_last"]:
            break
        row += 2
    stay = ((int(uniform * 2.0**53) & 255) + 0.5) / (128 * total)
    point, chosen = uniform * total, int(uniform * total >= lists[uint32(row + 1)]["below"])
    while row:
        chosen += int(point >= lists[uint32(row)]["below"])
        chosen += int(point >= lists[uint32(row - 1)]["below"])
        row -= 2
    own = lists[uint32(chosen)]
    point = (point - own["below"]) * own["life"]
    place = int(point)
    if place >= own["size"]:  # by rounding
        return stay, THINNED, chosen, place
    slot = own["first"] + place
    entry = tables.entries[calls.slots[uint32(slot)]]
    event = entry["below"] + (entry["above"] - entry["below"]) * (point - place >= entry["cut"])
    return stay, event, chosen, slot


@inner_kernel
def _list(tables: Tables, calls: Calls, number: int, chosen: int, slot: int) -> None:
    """Add a call to its list, or take out the one in the slot."""
    # The flow is written past the list's end. An ending then fills its slot with the last call.
    is_ending, own = chosen & 1, calls.lists[uint32(chosen | 1)]
    end = own["first"] + own["size"]
    own["size"] += 1 - 2 * is_ending
    calls.slots[uint32(end)] = tables.events[uint32(number)]["flow"]
    calls.slots[uint32(end + (slot - end) * is_ending)] = calls.slots[uint32(end - is_ending)]


@inner_kernel
def _hold(tables: Tables, calls: Calls, number: int) -> bool:
    """Take or free a call's units. Returns whether an alarm went off."""
    alarms, index = 0, tables.events[uint32(number)]["first_term"]
    while True:
        term = tables.terms[uint32(index)]
        word = calls.words[term["word"]] + term["step"]
        calls.words[term["word"]] = word
        alarms |= word + term["alarm"]
        if term["is_last"]:
            break
        index += 1
    calls.happened[uint32(number)] += 1
    return bool(alarms & tables.guards)


@inner_kernel
def _usual_events(
    tables: Tables, calls: Calls, uniforms: Floats, used: int, end: int
) -> tuple[float, int, int, int]:
    """Until an alarm, or until the uniform numbers are `used` up to `end`. It reads two more.

    Returns the time, the numbers used by then, those that gave no event, and the alarm's event.
    """
    time, wasted, latest = 0.0, 0, _NO_EVENT
    while True:
        # A draw needs only the lists. Coming first, it need not wait for the latest event's units.
        stay, number, chosen, slot = _draw(uniforms[uint32(used)], tables, calls)
        if latest != _NO_EVENT and _hold(tables, calls, latest):
            return time, used, wasted, latest
        if used >= end:
            return time, used, wasted, _NO_EVENT
        time, used, latest, column = time + stay, used + 1, _NO_EVENT, 0
        while calls.measured[uint32(column)]["mask"]:
            link = calls.measured[uint32(column)]
            link["busy"] += (calls.words[link["word"]] >> link["shift"] & link["mask"]) * stay
            column += 1
        if number == THINNED:
            wasted += 1
            continue
        event = tables.events[uint32(number)]
        if event["limit"]:
            # Only idle sources call, and only calls with a server end.
            traffic = tables.classes[event["k"]]
            flow, count, limit = traffic["first"], 0, event["limit"]
            while True:
                count += calls.happened[uint32(tables.flows + flow)] - calls.happened[uint32(flow)]
                flow += 1
                if flow == traffic["end"]:
                    break
            uniform, used, wasted = uniforms[uint32(used)], used + 1, wasted + 1
            if uniform * count >= limit if chosen & 1 else uniform * limit < count:
                wasted += 1
                continue
        _list(tables, calls, number, chosen, slot)
        latest = number


@inner_kernel
def _force(tables: Tables, calls: Calls, number: int) -> None:
    """An event that was not drawn. Calls of one flow are alike, so an ending takes the last."""
    chosen = tables.events[uint32(number)]["list"]
    slot = calls.lists[uint32(chosen)]["first"] + calls.lists[uint32(chosen)]["size"] - 1
    while number < tables.flows and calls.slots[uint32(slot)] != number:
        slot -= 1
    _list(tables, calls, number, chosen, slot)
    _hold(tables, calls, number)


@inner_kernel
def _open_flow(tables: Tables, calls: Calls, traffic: np.void) -> int:
    flow: int = traffic["first"]
    while flow < traffic["end"]:
        full, index = 0, tables.events[uint32(flow)]["first_term"]
        while True:
            term = tables.terms[uint32(index)]
            full |= calls.words[term["word"]] + term["full"]
            if term["is_last"]:
                break
            index += 1
        if not full & tables.guards:
            return flow
        flow += 1
    return BLOCKED


@inner_kernel
def _look_again(tables: Tables, calls: Calls, of_class: Floats, k: int, now: float) -> int:
    """Returns the change in the number of blocked classes."""
    traffic, spell = tables.classes[uint32(k)], calls.spells[uint32(k)]
    flow, before = _open_flow(tables, calls, traffic), spell["row"]
    row = BLOCKED_TIME if flow == BLOCKED else _USUAL if flow == traffic["usual"] else REROUTED_TIME
    if row != before:
        if before != _USUAL:
            of_class[before, k] += now - spell["since"]
        spell["row"], spell["since"] = row, now
    return int(row == BLOCKED_TIME) - int(before == BLOCKED_TIME)


@inner_kernel
def _victim(rng: np.random.Generator, tables: Tables, calls: Calls, link: np.void) -> int:
    """The flow of a call drawn uniformly from those of the lowest priority on the link."""
    victim, lowest, candidates = BLOCKED, -1, 0
    for member in range(link["users"], link["watchers"]):
        flow = tables.members[member]
        level = tables.classes[tables.events[flow]["k"]]["level"]
        count = calls.happened[tables.flows + flow] - calls.happened[flow]
        if count and level >= lowest:
            lowest, candidates = level, count + candidates * (level == lowest)
            if rng.random() * candidates < count:
                victim = flow
    return victim


@inner_kernel
def _settle(
    rng: np.random.Generator,
    tables: Tables,
    calls: Calls,
    of_class: Floats,
    number: int,
    now: float,
) -> int:
    """Finish an event that set off an alarm. Returns the change in the blocked classes."""
    flow, has_left, change = number, number < tables.flows, 0
    if not has_left:
        # The call is taken back, and routed by the rules.
        k = tables.events[number]["k"]
        _force(tables, calls, number - tables.flows)
        flow = _open_flow(tables, calls, tables.classes[k])
        if flow != tables.classes[k]["usual"]:
            of_class[LOST if flow == BLOCKED else REROUTED, k] += 1
        if flow == BLOCKED:
            return 0
        _force(tables, calls, tables.flows + flow)
        of_class[ARRIVALS, k] -= 1
    changed, hop = flow, tables.events[flow]["first_hop"]
    while True:
        for each in range(tables.events[changed]["first_hop"], tables.events[changed]["end_hop"]):
            link = tables.links[tables.hops[each]["link"]]
            held = calls.words[link["word"]] >> link["shift"] & tables.mask
            if held + tables.hops[each]["units"] * has_left > link["tight"]:
                for member in range(link["watchers"], link["end"]):
                    change += _look_again(tables, calls, of_class, tables.members[member], now)
        # Pre-emption, from the first overfull link.
        while hop < tables.events[flow]["end_contested"]:
            link = tables.links[tables.hops[hop]["link"]]
            if calls.words[link["word"]] >> link["shift"] & tables.mask > link["capacity"]:
                break
            hop += 1
        else:
            return change
        changed, has_left = _victim(rng, tables, calls, link), True
        _force(tables, calls, changed)
        of_class[PREEMPTED, tables.events[changed]["k"]] += 1


@loop_kernel
def _replicate(
    rng: np.random.Generator,
    tables: Tables,
    calls: Calls,
    uniforms: Floats,
    watched: Integers,
    starts: tuple[Integers, Integers],
    events: Integers,
    record: Record,
) -> None:
    flows, phases, at, drawn = tables.flows, events.shape[1], _BATCH, 0
    for stretch in range(events.size):
        replication, phase = stretch // phases, stretch % phases
        of_class, left = record.of_class[stretch], events[replication, phase]
        if not phase:
            for row in range(1, len(calls.lists), 2):
                calls.lists[row]["size"] = 0
            calls.words.fill(0)
            calls.happened.fill(0)
            for flow in range(flows):
                for _ in range(starts[0][flow] * starts[1][replication]):
                    _force(tables, calls, flows + flow)
        # A stretch's arrivals are the calls started by its end, less those by its beginning.
        for flow in range(flows):
            of_class[ARRIVALS, tables.events[flow]["k"]] -= calls.happened[flows + flow]
        now = any_blocked_time = 0.0
        blocked = 0
        for k in watched:
            calls.spells[k]["row"] = _USUAL
            blocked += _look_again(tables, calls, of_class, k, now)

        while left:
            if at >= _BATCH:
                at, drawn = 0, drawn + _BATCH
                poll(drawn, _BATCH)
                for index in range(len(uniforms)):
                    uniforms[index] = rng.random()
            end = min(at + left, _BATCH)
            time, used, wasted, number = _usual_events(tables, calls, uniforms, at, end)
            now, at, left = now + time, used, left - (used - at - wasted)
            any_blocked_time += time * (blocked > 0)
            if number != _NO_EVENT:
                blocked += _settle(rng, tables, calls, of_class, number, now)

        for k in watched:
            if calls.spells[k]["row"] != _USUAL:
                of_class[calls.spells[k]["row"], k] += now - calls.spells[k]["since"]
        for flow in range(flows):
            of_class[ARRIVALS, tables.events[flow]["k"]] += calls.happened[flows + flow]
        for column in range(len(calls.measured) - 1):
            record.busy_time[stretch, column] = calls.measured[column]["busy"]
            calls.measured[column]["busy"] = 0
        record.time[stretch], record.any_blocked_time[stretch] = now, any_blocked_time


def replicate(
    rng: np.random.Generator,
    layout: Layout,
    watch: Watch,
    starts: tuple[Integers, Integers],
    events: Integers,
    record: Record,
) -> None:
    """As `plain_run.replicate`."""
    calls, watched = no_calls(layout, watch), np.flatnonzero(watch.is_watched)
    _replicate(rng, layout.tables, calls, np.empty(_BATCH + 2), watched, starts, events, record)
