"""The targets for Markovian models."""

import time
from collections.abc import Iterator, Sequence

from rarely.analytic.request import Request
from rarely.models.base import Model
from rarely.models.kinds.markov_chain import MarkovChain
from rarely.models.kinds.queues import Node, QueueNetwork
from rarely.models.runtime.effort import Effort
from rarely.models.runtime.progress import silent
from rarely.validation.benchmarks.measuring import (
    Measurement,
    best_seconds,
    case,
    peak_bytes,
    worst_error,
)
from rarely.validation.benchmarks.storm_peer import peer_steps
from rarely.validation.methods.simulating import simulate_model
from rarely.validation.methods.solving import solve_model

PUBLISHED_TANDEMS = ("tandem-30", "tandem-100", "tandem-300", "tandem-balanced-300")


def tandem(arrival_rate: float, service_rates: Sequence[float], level: int) -> QueueNetwork:
    nodes = [
        Node(
            name=i,
            arrival_rate=0 if i else arrival_rate,
            service_rate=rate,
            next={str(i + 1): 1} if i + 1 < len(service_rates) else {},
        )
        for i, rate in enumerate(service_rates)
    ]
    return QueueNetwork(nodes=nodes, level=level)


def _listed_tandem(rates: Sequence[float], level: int) -> MarkovChain:
    """Three queues written out state by state, so that the solver knows nothing of their shape."""
    changes = ((1, 0, 0), (-1, 1, 0), (0, -1, 1), (0, 0, -1))
    transitions = []
    for a in range(level):
        for b in range(level - a):
            for c in range(level - a - b):
                for rate, (i, j, k) in zip(rates, changes, strict=True):
                    if min(after := (a + i, b + j, c + k)) >= 0:
                        to = str(after) if sum(after) < level else "full"
                        transitions.append((str((a, b, c)), to, rate))
    return MarkovChain(
        transitions=transitions, start="(0, 0, 0)", target=["full"], stop=["(0, 0, 0)"]
    )


def _solve(model: Model) -> float:
    return solve_model(model, model.default_quantities(), "auto", Request())[0].value


def exact_against_storm(name: str) -> Iterator[Measurement]:
    network = case(name, QueueNetwork)
    build, check = peer_steps(network)
    # In turns, so that a slow spell of the machine falls on both.
    works = (lambda: _solve(network), build, check)
    rounds = [[best_seconds(work, 1) for work in works] for _ in range(7)]
    ours, building, checking = map(min, zip(*rounds, strict=True))
    errors = (f"{worst_error(network, {'overflow': v}):.1g}" for v in (_solve(network), check()))
    yield Measurement(
        f"{name}, exact, against Storm's sound mode",
        (building + checking) / ours,
        "times faster",
        f"{ours:.3g} s against {building:.3g} s to build and {checking:.3g} s to solve; "
        f"relative errors {' and '.join(errors)}",
        at_least=1.5,
    )


def _large_chain(what: str, model: Model) -> Iterator[Measurement]:
    start = time.perf_counter()
    _solve(model)
    yield Measurement(f"{what}, exact", time.perf_counter() - start, "s", at_most=60)
    yield Measurement(
        f"{what}, peak", peak_bytes(lambda: _solve(model)) / 2**20, "MiB", at_most=2048
    )


def large_chains() -> Iterator[Measurement]:
    yield from _large_chain("three queues at level 40", tandem(0.1, [0.3] * 3, 40))
    yield from _large_chain("three queues at level 84 (102,340 states)", tandem(0.1, [0.3] * 3, 84))
    yield from _large_chain("the same as a listed chain", _listed_tandem([0.1, 0.3, 0.3, 0.3], 84))


def _to_target(what: str, model: Model, rel_error: float, most: float) -> Measurement:
    quantities = model.default_quantities()
    simulate_model(model, quantities, "auto", {}, Effort(None, 100, 600, 0, 1), silent)
    start = time.perf_counter()
    (estimate,) = simulate_model(
        model, quantities, "auto", {}, Effort(rel_error, None, 600, 1, 1), silent
    )
    seconds = time.perf_counter() - start
    if not estimate.trusted or estimate.stopped != "rel-error":
        raise RuntimeError("an estimate did not reach its target, so its time means nothing")
    return Measurement(
        f"{what}, auto to {rel_error:.0%}", seconds, "s", str(estimate), at_most=most
    )


def estimates() -> Iterator[Measurement]:
    for name in PUBLISHED_TANDEMS:
        yield _to_target(name, case(name, QueueNetwork), 0.01, 10)
    for load in (0.5, 0.85):
        five = tandem(load, [1] * 5, 100)
        yield _to_target(f"five equal queues at load {load} and level 100", five, 0.02, 60)
