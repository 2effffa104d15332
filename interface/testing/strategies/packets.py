"""Models of cells, video frames and packets."""

from fractions import Fraction
from typing import Any

from hypothesis import strategies as st

from rarely.models.kinds.cell_switch import CellSwitch
from rarely.models.kinds.slotted_queue import SlottedQueue
from rarely.models.kinds.tcp_red import RedThresholds, TcpRed
from rarely.models.kinds.video.multiplexer import VideoMultiplexer, VideoSource
from rarely.testing.strategies.parts import CHANCES, RATES, SELDOM, Rates, up_to


@st.composite
def _sources(draw: st.DrawFn) -> dict[str, Any]:
    arrival = {"law": "bernoulli", "probability": draw(CHANCES)}
    if draw(st.booleans()):
        arrival = {"law": "ibp", "stay_active": draw(CHANCES), "stay_idle": draw(CHANCES)}
    return arrival


@st.composite
def cell_switches(draw: st.DrawFn, *, max_ports: int = 2, max_capacity: int = 3) -> CellSwitch:
    """Switches with and without priorities.

    max_ports, max_capacity: the most of each. The defaults are solved quickly.

    >>> from hypothesis import given, settings
    >>> from rarely.testing import strategies
    >>> @settings(max_examples=2)
    ... @given(strategies.cell_switches())
    ... def test(switch):
    ...     assert switch.ports == 2
    >>> test()
    """
    ports = 1 + draw(up_to(max_ports - 1))
    return CellSwitch(
        ports=ports,
        element_size=draw(st.sampled_from([n for n in range(1, ports + 1) if not ports % n])),
        capacity=draw(up_to(max_capacity)),
        arrival=draw(_sources()),
        high_share=draw(st.just(0) | CHANCES),
    )


@st.composite
def video_multiplexers(
    draw: st.DrawFn, *, max_sources: int = 3, max_frames: int = 5, max_capacity: int = 6
) -> VideoMultiplexer:
    """Traces of unequal lengths with empty frames, synchronised or evenly spaced.

    max_sources, max_frames, max_capacity: the most of each.

    >>> from hypothesis import given, settings
    >>> from rarely.testing import strategies
    >>> @settings(max_examples=2)
    ... @given(strategies.video_multiplexers(max_sources=1))
    ... def test(link):
    ...     assert link.count == 1
    >>> test()
    """
    traces = st.lists(st.sampled_from([0, 1, 2, 5, 9]), min_size=1, max_size=max_frames).filter(any)
    sources, left = [], draw(up_to(max_sources))
    while left:
        sources.append(VideoSource(frames=draw(traces), count=(count := draw(up_to(left)))))
        left -= count
    peak = sum(source.count * max(source.sizes) for source in sources)
    return VideoMultiplexer(
        capacity=draw(up_to(max_capacity)),
        cells_per_frame=peak * Fraction(draw(st.sampled_from([4, 6, 2, 7])), 8),
        phases=draw(st.sampled_from(["synchronised", "even"])),
        sources=sources,
    )


@st.composite
def slotted_queues(draw: st.DrawFn, *, max_capacity: int = 8) -> SlottedQueue:
    """Queues in discrete time, with both sources and both slot rules.

    max_capacity: the most cells.

    >>> from hypothesis import given, settings
    >>> from rarely.testing import strategies
    >>> @settings(max_examples=2)
    ... @given(strategies.slotted_queues(max_capacity=1))
    ... def test(queue):
    ...     assert queue.capacity == 1
    >>> test()
    """
    arrival = draw(_sources())
    return SlottedQueue(
        capacity=draw(up_to(max_capacity)),
        arrival=arrival,
        service_probability=1 if draw(SELDOM) else draw(CHANCES),
        same_slot_service=draw(st.booleans()),
    )


@st.composite
def tcp_reds(draw: st.DrawFn, *, is_memoryless: bool = True, rates: Rates = RATES) -> TcpRed:
    """Queues with random early detection.

    is_memoryless: Poisson packets and no averaging, which alone is solved exactly; or else TCP.
    rates: a strategy for positive numbers.

    >>> from hypothesis import given, settings
    >>> from rarely.testing import strategies
    >>> @settings(max_examples=2)
    ... @given(strategies.tcp_reds())
    ... def test(link):
    ...     assert link.is_birth_and_death
    >>> test()
    """
    low, width = draw(up_to(3)) - 1, draw(up_to(3))
    connections = {"count": draw(up_to(3)), "round_trip": draw(rates)}
    return TcpRed(
        service_rate=draw(rates),
        service="exponential",
        capacity=draw(st.none() | st.just(low + width + 1)),
        weight=1 if is_memoryless else draw(CHANCES),
        gentle=draw(st.booleans()),
        red=RedThresholds(
            min_threshold=low, max_threshold=low + width, max_probability=draw(CHANCES)
        ),
        sources=[{"name": "s0"} | ({"rate": draw(rates)} if is_memoryless else connections)],
    )
