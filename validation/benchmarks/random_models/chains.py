"""Markovian models that are small enough to solve."""

from typing import Any

from rarely.validation.benchmarks.random_models.family import (
    Draw,
    Fields,
    Sketch,
    families,
    rest,
    rounded,
)


def exponential(rate: float) -> Fields:
    return {"law": "exponential", "rate": rounded(rate)}


def component(name: str, count: int, repair: float, ratio: float) -> Fields:
    """`ratio` is the failure rate over the repair rate."""
    rates = {"failure_rate": rounded(repair * ratio), "repair_rate": repair}
    return {"name": name, "count": count, **rates}


def horizon(draw: Draw, least: float, most: float) -> float:
    return rounded(draw.decades(least, most) / draw.unit)


def of_failures(draw: Draw) -> str:
    by_then = f"transient:{horizon(draw, 0, 4)}"
    return draw.one_of("unavailability", "cycle-failure", "time-to-failure", by_then)


def of_a_level(draw: Draw) -> str:
    return draw.one_of("overflow", "time-to-overflow", f"transient:{horizon(draw, 0, 3)}")


def listed_chain(
    draw: Draw, moves: list[tuple[Any, Any, Any]], target: object, time: str
) -> Sketch:
    fields = {
        "kind": "markov-chain",
        "time": time,
        "transitions": [[str(source), str(to), weight] for source, to, weight in moves],
        "start": str(moves[0][0]),
        "stop": [str(moves[0][0])],
        "target": [str(target)],
    }
    until = draw.whole(30, 3000) if time == "discrete" else horizon(draw, 0, 3)
    return Sketch(fields, draw.one_of("hitting", "stationary", "mean-time", f"transient:{until}"))


def server_pool(draw: Draw) -> Sketch:
    servers = draw.one_of(1, 2, 5, 12, 30)
    load = draw.one_of(draw.decades(-6, -1), draw.between(0.2, 0.9), draw.between(0.2, 1.2))
    fields = {
        "kind": "queue",
        "capacity": servers + draw.whole(2, 10 if load < 0.1 else 50),
        "servers": servers,
        "arrival": exponential(draw.unit * servers * load),
        "service": exponential(draw.unit),
    }
    return Sketch(fields, draw.one_of("loss", "mean-number", of_a_level(draw), of_a_level(draw)))


def mixed_repairs(draw: Draw) -> Sketch:
    """Some outages are frequent and short, and others seldom and long."""
    parts = [
        component(f"p{k}", draw.whole(1, 3), draw.rate(-6, 0), draw.decades(-6, -1))
        for k in range(draw.whole(2, 4))
    ]
    cuts = [{part["name"]: part["count"]} for part in parts]
    cuts += [{part["name"]: 1 for part in draw.some_of(parts, 2)}] * draw.whole(0, 1)
    fields = {"kind": "repairable-system", "components": parts, "cut_sets": cuts}
    return Sketch(fields, draw.one_of("unavailability", of_failures(draw)))


def sparse_chain(draw: Draw) -> Sketch:
    size = draw.whole(4, 25)
    moves = [(k, k + 1, draw.rate(-4, 0)) for k in range(size)]
    moves += [(k + 1, draw.whole(max(0, k - 2), k), draw.rate(-1, 1)) for k in range(size)]
    for _ in range(draw.whole(1, 5)):
        source, to = draw.some_of(range(size + 1), 2)
        moves.append((source, to, draw.rate(-12, -3)))
    return listed_chain(draw, moves, size, "continuous")


def rework_loop(draw: Draw) -> Sketch:
    """A few jobs take a detour through a slow node."""
    share, load = draw.decades(-9, -1), draw.between(0.1, 0.8)
    first = {"name": "line", "arrival_rate": rounded(draw.unit * load), "service_rate": draw.unit}
    slow = rounded(draw.unit * load * share / draw.decades(-3, -0.1))
    nodes = [
        first | {"capacity": draw.whole(5, 30), "next": {"rework": share}},
        {"name": "rework", "service_rate": slow, "capacity": draw.whole(2, 8), "next": {"line": 1}},
    ]
    quantity = draw.one_of("mean-number", "loss:line", "full:rework", "loss:rework")
    return Sketch({"kind": "queue-network", "nodes": nodes}, quantity)


def through_bursts(draw: Draw, local_share: float = 0) -> Sketch:
    rate = draw.rate(-3, 0)
    fields = {
        "kind": "burst-path",
        "nodes": draw.whole(2, 4),
        "wavelengths": draw.whole(2, 8),
        "arrival_rate": rate,
        "local_rate": rounded(rate * local_share),
        "service_rate": draw.unit,
    }
    return Sketch(fields, draw.one_of("loss", "full", of_a_level(draw)))


def prism_breakdowns(draw: Draw) -> Sketch:
    """A queue whose server seldom breaks down."""
    top, repair = draw.whole(5, 30), draw.rate(-5, 0)
    arrival, failure = draw.rate(-1.5, -0.1), rounded(repair * draw.decades(-7, -2))
    source = f"""ctmc
        module queue
            n : [0..{top}] init 0;
            up : bool init true;
            [] n<{top} -> {arrival} : (n'=n+1);
            [] n>0 & up -> {draw.unit} : (n'=n-1);
            [] up -> {failure} : (up'=false);
            [] !up -> {repair} : (up'=true);
        endmodule
        rewards "held" true : n; endrewards
        rewards "time" true : 1; endrewards"""
    full = f"n={top}"
    by_then = f"P=? [ F<={horizon(draw, 0, 3)} {full} ]"
    asked = f"S=? [ {full} ]", by_then, 'R{"held"}=? [ S ]', f'R{{"time"}}=? [ F {full} ]'
    return Sketch({"kind": "prism", "source": source}, draw.one_of(*asked))


def lines_with_feedback(draw: Draw) -> Sketch:
    count, arrival = draw.whole(2, 3), draw.unit
    nodes: list[dict[str, Any]] = [
        {"name": f"n{k}", "service_rate": draw.rate(0.25, draw.one_of(1, 1, 4))}
        | {"next": {f"n{k + 1}": 1} if k + 1 < count else {"n0": draw.decades(-8, -0.7)}}
        for k in range(count)
    ]
    nodes[0]["arrival_rate"] = arrival
    nodes[-1]["arrival_rate"] = draw.rate(-8, -1)
    fields = {"kind": "queue-network", "nodes": nodes, "level": draw.whole(5, 25)}
    return Sketch(fields, of_a_level(draw))


def few_crews(draw: Draw) -> Sketch:
    parts = [
        component(f"p{k}", draw.whole(2, 6), draw.rate(-3, 1), draw.decades(-8, -1))
        for k in range(draw.whole(2, 3))
    ]
    cuts = [{part["name"]: draw.whole(2, part["count"])} for part in parts]
    cuts.append({part["name"]: draw.whole(1, 2) for part in parts})
    fields = {"kind": "repairable-system", "components": parts, "cut_sets": cuts}
    return Sketch(fields | {"crews": draw.whole(1, 2)}, of_failures(draw))


def discrete_ladder(draw: Draw) -> Sketch:
    """With a seldom jump, and a top that may be slow to leave."""
    size, jump = draw.whole(3, 20), draw.decades(-12, -4)
    moves: list[tuple[Any, Any, Any]] = []
    for k in range(size):
        up, down = draw.decades(-2.5, -0.5), draw.between(0.2, 0.6)
        moves += [(k, k + 1, up), (k, max(k - 1, 0), down), (k, draw.whole(k, size), jump)]
        moves.append((k, k, rest(up, down, jump)))
    leave = draw.decades(-6, -0.3)
    moves += [(size, draw.whole(0, size - 1), leave), (size, size, rest(leave))]
    return listed_chain(draw, moves, size, "discrete")


def modulated_queue(draw: Draw) -> Sketch:
    """Arrivals surge now and then."""
    top, calm = draw.whole(5, 30), draw.rate(-4, 0)
    switch = {"calm": rounded(calm * draw.decades(-8, -1)), "surge": calm}
    arrival = {"calm": draw.rate(-1.5, -0.2), "surge": draw.rate(-0.3, 0.7)}
    moves = []
    for n in range(top + 1):
        for phase, other in (("calm", "surge"), ("surge", "calm")):
            moves.append((f"{phase} {n}", f"{other} {n}", switch[phase]))
            moves += [(f"{phase} {n}", f"{phase} {n + 1}", arrival[phase])] * (n < top)
            moves += [(f"{phase} {n}", f"{phase} {n - 1}", draw.unit)] * (n > 0)
    fields, quantity, _ = listed_chain(draw, moves, f"surge {top}", "continuous")
    return Sketch({**fields, "target": [f"calm {top}", f"surge {top}"]}, quantity)


def local_bursts(draw: Draw) -> Sketch:
    return through_bursts(draw, draw.decades(-9, 0))


def prism_retries(draw: Draw) -> Sketch:
    """Frames are sent again over a channel that seldom turns bad."""
    frames, tries = draw.whole(3, 30), draw.whole(2, 6)
    good, bad = draw.decades(-4, -1), draw.between(0.3, 0.9)
    worsens, mends = draw.decades(-12, -2), draw.decades(-2, -0.3)
    source = f"""dtmc
        module sender
            sent : [0..{frames}] init 0;
            tried : [0..{tries}] init 0;
            [step] sent<{frames} & tried<{tries} ->
                (bad ? {bad} : {good}) : (tried'=tried+1)
                + (1-(bad ? {bad} : {good})) : (sent'=sent+1) & (tried'=0);
            [step] sent={frames} | tried={tries} -> 1 : (sent'=sent);
        endmodule
        module channel
            bad : bool init false;
            [step] !bad -> {worsens} : (bad'=true) + (1-{worsens}) : (bad'=false);
            [step] bad -> {mends} : (bad'=false) + (1-{mends}) : (bad'=true);
        endmodule"""
    by_then = f"P=? [ F<={tries + draw.whole(1, frames)} tried={tries} ]"
    asked = draw.one_of(f"P=? [ sent<{frames} U tried={tries} ]", by_then)
    return Sketch({"kind": "prism", "source": source}, asked)


FAMILIES = families(
    "tuning",
    server_pool,
    mixed_repairs,
    sparse_chain,
    rework_loop,
    through_bursts,
    prism_breakdowns,
    lines_with_feedback,
    few_crews,
    discrete_ladder,
    modulated_queue,
    local_bursts,
    prism_retries,
)
