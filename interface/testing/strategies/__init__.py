"""Small models of every kind for Hypothesis. A failing one shrinks to few parts and rates of 1.

They include the corners: classes that never fit, idle nodes, reducible chains.
"""

from collections.abc import Callable, Iterable

try:
    from hypothesis import strategies as st
except ImportError as error:
    raise ImportError(
        "rarely.testing.strategies needs Hypothesis: pip install hypothesis"
    ) from error

from rarely.models.base import Model
from rarely.models.errors import InputError, unknown
from rarely.testing.strategies.chains import burst_paths, markov_chains, repairable_systems
from rarely.testing.strategies.loss import loss_networks, multicast_trees
from rarely.testing.strategies.packets import (
    cell_switches,
    slotted_queues,
    tcp_reds,
    video_multiplexers,
)
from rarely.testing.strategies.prism import prism_models
from rarely.testing.strategies.queueing import (
    closed_networks,
    queue_networks,
    queues,
    tandems,
    waiting_queues,
)
from rarely.views.signatures import show_plainly

__all__ = [
    "burst_paths",
    "cell_switches",
    "closed_networks",
    "loss_networks",
    "markov_chains",
    "models",
    "multicast_trees",
    "prism_models",
    "queue_networks",
    "queues",
    "repairable_systems",
    "slotted_queues",
    "tandems",
    "tcp_reds",
    "video_multiplexers",
    "waiting_queues",
]


_BY_KIND: dict[str, Callable[[], st.SearchStrategy[Model]]] = {
    "queue": queues,
    "slotted-queue": slotted_queues,
    "loss-network": loss_networks,
    "multicast-tree": multicast_trees,
    "queue-network": queue_networks,
    "markov-chain": markov_chains,
    "repairable-system": repairable_systems,
    "burst-path": burst_paths,
    "tcp-red": tcp_reds,
    "cell-switch": cell_switches,
    "video-multiplexer": video_multiplexers,
}


def models(kinds: str | Iterable[str] = tuple(_BY_KIND)) -> st.SearchStrategy[Model]:
    """Models of several kinds.

    kinds: one or more, as in a model file; by default all but "prism".

    >>> from hypothesis import given, settings
    >>> from rarely.testing import strategies
    >>> @settings(max_examples=2)
    ... @given(strategies.models("queue"))
    ... def test(model):
    ...     assert model.kind == "queue"
    >>> test()
    """
    chosen = [kinds] if isinstance(kinds, str) else list(kinds)
    known: dict[str, Callable[[], st.SearchStrategy[Model]]] = {**_BY_KIND, "prism": prism_models}
    for kind in chosen:
        if kind not in known:
            raise InputError(unknown("kind", kind, known))
    return st.one_of([known[kind]() for kind in chosen])


show_plainly(*map(globals().get, __all__))
