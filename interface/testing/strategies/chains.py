"""Listed chains, repairable systems and burst paths."""

from hypothesis import strategies as st

from rarely.models.fields import exact_number
from rarely.models.kinds.burst_path import BurstPath
from rarely.models.kinds.markov_chain import MarkovChain
from rarely.models.kinds.repairable import RepairableSystem
from rarely.testing.strategies.parts import RATES, SELDOM, Rates, numbered, some_of, up_to


@st.composite
def markov_chains(draw: st.DrawFn, *, max_states: int = 6, rates: Rates = RATES) -> MarkovChain:
    """Chains in discrete and continuous time. Most are a ring with shortcuts.

    max_states: the most states.
    rates: a strategy for positive numbers.

    >>> from hypothesis import given, settings
    >>> from rarely.testing import strategies
    >>> @settings(max_examples=2)
    ... @given(strategies.markov_chains(max_states=2))
    ... def test(chain):
    ...     assert len(chain.states) == 2
    >>> test()
    """
    names = numbered("s", 1 + draw(up_to(max_states - 1)))
    ring, states = zip(names, [*names[1:], names[0]], strict=True), st.sampled_from(names)
    pairs = [pair for k, pair in enumerate(ring) if not (k and draw(SELDOM))]
    pairs += draw(st.lists(st.tuples(states, states), max_size=2 * max_states))
    moves = [(source, to, exact_number(draw(rates))) for source, to in pairs]
    if is_discrete := draw(st.booleans()):
        moves = [(s, to, w / sum(move[2] for move in moves if move[0] == s)) for s, to, w in moves]
    known = st.sampled_from(sorted({state for pair in pairs for state in pair}, reverse=True))
    target = draw(st.sets(known, min_size=1, max_size=2))
    stop = {names[0]} ^ draw(st.sets(known, max_size=1))
    return MarkovChain(
        transitions=moves,
        start=names[0],
        target=sorted(target),
        stop=sorted(stop - target),
        time="discrete" if is_discrete else "continuous",
    )


@st.composite
def repairable_systems(
    draw: st.DrawFn,
    *,
    max_types: int = 3,
    max_count: int = 3,
    rates: Rates = RATES,
    always_repaired: bool = True,
) -> RepairableSystem:
    """Systems with overlapping cut sets, and with or without enough crews.

    max_types, max_count: the most types of component, and components of a type.
    rates: a strategy for positive numbers.
    always_repaired: if false, a repair rate may be 0.

    >>> from hypothesis import given, settings
    >>> from rarely.testing import strategies
    >>> @settings(max_examples=2)
    ... @given(strategies.repairable_systems(max_types=1))
    ... def test(system):
    ...     assert len(system.components) == 1
    >>> test()
    """
    counts = {name: draw(up_to(max_count)) for name in numbered("t", draw(up_to(max_types)))}
    cut_set = some_of(list(counts)).flatmap(
        lambda names: st.fixed_dictionaries({name: up_to(counts[name]) for name in names})
    )
    return RepairableSystem(
        components=[
            {"name": name, "count": count, "failure_rate": draw(rates)}
            | {"repair_rate": draw(rates if always_repaired else rates | st.just(0))}
            for name, count in counts.items()
        ],
        cut_sets=draw(st.lists(cut_set, min_size=1, max_size=3)),
        crews=draw(st.none() | up_to(2)),
    )


@st.composite
def burst_paths(
    draw: st.DrawFn, *, max_nodes: int = 4, max_wavelengths: int = 3, rates: Rates = RATES
) -> BurstPath:
    """Burst paths with and without local traffic.

    max_nodes, max_wavelengths: the most of each.
    rates: a strategy for positive numbers.

    >>> from hypothesis import given, settings
    >>> from rarely.testing import strategies
    >>> @settings(max_examples=2)
    ... @given(strategies.burst_paths(max_nodes=1))
    ... def test(path):
    ...     assert path.nodes == 1
    >>> test()
    """
    return BurstPath(
        nodes=draw(up_to(max_nodes)),
        wavelengths=draw(up_to(max_wavelengths)),
        arrival_rate=draw(rates),
        local_rate=draw(rates | st.just(0)),
        service_rate=draw(rates),
    )
