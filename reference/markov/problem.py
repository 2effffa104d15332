"""From a model and a quantity to the arrays that the kernels read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from math import inf, log

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from rarely.models.errors import RefusalError
from rarely.models.kinds.burst_path import BurstPath
from rarely.models.kinds.markov_chain import MarkovChain
from rarely.models.kinds.markovian import FORMS, Form, Markovian, horizon
from rarely.models.kinds.prism_model import PrismModel
from rarely.models.kinds.queues import Queue, QueueNetwork
from rarely.models.kinds.repairable import RepairableSystem
from rarely.models.quantity import Quantity
from rarely.models.runtime.compiled import Floats, Integers
from rarely.reference.markov import plain_paths
from rarely.reference.markov.guarded.posing import guarded_parts
from rarely.reference.markov.plain_paths import Reward, common_state
from rarely.reference.markov.process import (
    FAR,
    LISTED,
    NETWORK,
    OUTSIDE,
    PATH,
    REPAIRABLE,
    Goal,
    Process,
    distance,
)
from rarely.reference.markov.ranks import importance_at
from rarely.reference.markov.rules import DOWN, UP
from rarely.reference.sampling.relevance import relevant_part

_MAX_RATE_RATIO = 10**140
_MANY_COUNTS = 6
_NONE = np.zeros(0, dtype=np.int64)

Move = tuple[Fraction, int, int]
"""A rate, and what the event leaves and enters."""


@dataclass(frozen=True, kw_only=True)
class Problem:
    quantity: Quantity
    process: Process
    goal: Goal
    pace: Fraction
    """Rates are in units of this one."""
    arrivals: Integers
    """For each event: UP if `bias` multiplies it, DOWN if it divides it, or 0."""
    drift: Integers
    """Likewise: towards the target, or away from it."""
    failures: Integers
    """Likewise: a failure, or a repair."""
    reward: Reward = Reward()  # noqa: RUF009 (it is immutable)
    levels: int = 0
    """The distance of the model's start. A state's level is how much nearer it is."""
    start: Integers = field(default_factory=lambda: _NONE)
    """The model's own start. For a long-run value, cycles may have another home."""
    earliest: float = 0.0
    latest: float | None = None
    """A property's time bounds. Other quantities have theirs in their subject."""
    doubts: tuple[str, ...] = ()
    """Why no estimate from cycles can be trusted, as the chain may have several closed classes."""
    is_ranked: bool = False
    """Whether the levels are values of a user's importance."""
    cut_sets: Sequence[Sequence[int]] = ()
    """If the target is any of several conditions, the places of the counts in each."""
    is_reduced: bool = False
    """Whether the model has been changed in ways that the quantity cannot notice."""

    @property
    def form(self) -> Form:
        return FORMS[self.quantity.measure]

    @property
    def is_ratio(self) -> bool:
        return self.form in ("long-run", "mean-time")

    @property
    def has_many_counts(self) -> bool:
        """Too many for a rule that learns a table of states."""
        return len(self.start) >= _MANY_COUNTS

    @property
    def most_events(self) -> int:
        """In one state."""
        first = self.process.first_event
        return int(np.diff(first).max()) if len(first) else len(self.process.rate)

    @property
    def horizon(self) -> float:
        if self.latest is not None:
            return self.latest
        if self.form not in ("transient", "instant"):
            return inf
        return float(min(horizon(self.quantity) * self.pace, Fraction(10**300)))

    @property
    def log_pace(self) -> float:
        return log(self.pace.numerator) - log(self.pace.denominator)

    @cached_property
    def home_distance(self) -> int:
        return int(distance(self.process, self.goal, self.goal.home))

    def level_at(self, far: int) -> float:
        return importance_at(far) if self.is_ranked else self.levels - far


def _integers(numbers: Sequence[int]) -> Integers:
    return np.array(numbers, dtype=np.int64)


def _process(
    kind: int, moves: Sequence[Move], pace: Fraction | None = None
) -> tuple[Process, Fraction]:
    rates, leaves, enters = zip(*moves, strict=True)
    pace = pace or max(rates)
    if pace > _MAX_RATE_RATIO * min(rates):
        raise RefusalError("needs rates within a factor of 1e140 of each other")
    scaled = np.array([float(rate / pace) for rate in rates])
    ends = (_integers(leaves), _integers(enters))
    return Process(kind, scaled, *ends, _NONE, _NONE, FAR, _NONE, False), pace


def _goal(size: int, cut_sets: Sequence[Sequence[int]] = (), level: int = 0) -> Goal:
    needs = _integers(cut_sets).reshape(-1, size)  # type: ignore[arg-type]
    cuts, places = np.nonzero(needs)
    ends = np.searchsorted(cuts, np.arange(len(needs) + 1)).astype(np.int64)
    cut_arrays = (ends, places.astype(np.int64), needs[cuts, places])
    return Goal(np.zeros(size, np.int64), level, *cut_arrays, _NONE, np.zeros(0, dtype=bool))


def network_process(network: QueueNetwork, moves: Sequence[Move]) -> tuple[Process, Fraction]:
    process, pace = _process(NETWORK, [m for m in moves if m[0] and m[1] != m[2]])
    servers = _integers([min(node.servers, FAR // 1024) for node in network.visited])
    capacity = _integers([node.capacity or FAR for node in network.visited])
    return process._replace(servers=servers, capacity=capacity), pace


def _network_problem(network: QueueNetwork, quantity: Quantity) -> Problem:
    nodes = network.visited
    place = {node.name: i for i, node in enumerate(nodes)}
    moves: list[Move] = []
    for i, node in enumerate(nodes):
        moves += [(node.arrival_rate, OUTSIDE, i), (node.service_rate * node.leaving, i, OUTSIDE)]
        moves += [(node.service_rate * p, i, place[name]) for name, p in node.onward.items()]
    process, pace = network_process(network, moves)
    arrivals = np.where(process.leaves == OUTSIDE, UP, DOWN)
    drift = (process.leaves == OUTSIDE).astype(np.int64) - (process.enters == OUTSIDE)
    goal, reward = _goal(len(nodes), level=network.level or 0), Reward()
    if quantity.measure == "mean-number":
        goal, reward = _goal(len(nodes), level=FAR), Reward(plain_paths.POPULATION)
    elif FORMS[quantity.measure] == "long-run":
        at = network.node_of(quantity)
        goal = _goal(len(nodes), [[(i == at) * (nodes[at].capacity or 0) for i in place.values()]])
        drift = (process.enters == at).astype(np.int64) - (process.leaves == at)
        if quantity.measure == "loss":
            feeds = [float(n.service_rate * n.next.get(nodes[at].name, 0) / pace) for n in nodes]
            outside = float(nodes[at].arrival_rate / pace)
            reward = Reward(plain_paths.SHARE_OF_ARRIVALS, at, outside, np.array(feeds))
    return Problem(
        quantity=quantity,
        process=process,
        goal=goal,
        pace=pace,
        arrivals=arrivals,
        drift=drift,
        failures=arrivals,
        reward=reward,
    )


def _path_problem(path: BurstPath, quantity: Quantity) -> Problem:
    last = path.nodes - 1
    moves = [(rate, OUTSIDE, k) for k, rate in enumerate(path.arrival_rates) if rate]
    moves += [(path.service_rate, k, k + 1 if k < last else OUTSIDE) for k in range(path.nodes)]
    process, pace = _process(PATH, moves)
    sizes, sense = (
        np.full(path.nodes, path.wavelengths),
        np.where(process.leaves == OUTSIDE, UP, DOWN),
    )
    rewards = {
        "loss": Reward(
            plain_paths.LOST_BURSTS,
            int(quantity.subject) - 1 if str(quantity).startswith("loss:") else OUTSIDE,
        ),
        "mean-number": Reward(plain_paths.POPULATION),
    }
    return Problem(
        quantity=quantity,
        process=process._replace(servers=sizes, capacity=sizes),
        goal=_goal(path.nodes, level=FAR if quantity.measure == "mean-number" else 0),
        pace=pace,
        arrivals=sense,
        drift=sense,
        failures=sense,
        reward=rewards.get(quantity.measure, Reward()),
    )


def _repair_problem(system: RepairableSystem, quantity: Quantity) -> Problem:
    system = system.as_seen_by(quantity)
    parts = list(enumerate(system.fallible))
    moves = [(part.failure_rate, OUTSIDE, i) for i, part in parts]
    moves += [(part.repair_rate, i, OUTSIDE) for i, part in parts if part.repair_rate]
    process, pace = _process(REPAIRABLE, moves)
    counts = _integers([part.count for part in system.fallible])
    sense = np.where(process.leaves == OUTSIDE, UP, DOWN)
    return Problem(
        quantity=quantity,
        process=process._replace(servers=counts, capacity=counts, crews=system.crews or FAR),
        goal=_goal(len(parts), system.down_states),
        cut_sets=[np.flatnonzero(needs).tolist() for needs in system.down_states],
        pace=pace,
        arrivals=sense,
        drift=sense,
        failures=sense,
    )


def _graph(process: Process, edges: object = slice(None)) -> sparse.csr_array:
    size, ends = len(process.first_event) - 1, (process.leaves[edges], process.enters[edges])  # type: ignore[call-overload]
    return sparse.csr_array((np.ones(len(ends[0])), ends), shape=(size, size))


def _steps_to(process: Process, states: Integers, edges: object = slice(None)) -> Integers:
    backwards = _graph(process, edges).T.tocsr()
    steps = csgraph.dijkstra(backwards, indices=states, unweighted=True, min_only=True)
    distances: Integers = np.minimum(steps, FAR).astype(np.int64)
    return distances


def _recurrent_state(process: Process, start: int, amounts: Floats) -> int:
    _, label = csgraph.connected_components(_graph(process), connection="strong")
    left = label[process.leaves[label[process.leaves] != label[process.enters]]]
    closed = np.flatnonzero(~np.isin(label, left))
    if len(set(label[closed])) > 1 or not np.ptp(amounts[closed]):
        raise RefusalError(
            "needs a chain that ends up in one closed class, with states both in and out of the "
            "target; `solve` takes any chain"
        )
    return int(common_state(process, _integers([start if start in closed else closed[0]]))[0])


def _listed_problem(chain: MarkovChain, quantity: Quantity) -> Problem:
    number = {state: index for index, state in enumerate(chain.rows)}
    counted = chain.amounts(quantity)
    targets, stops = (
        _integers([number[name] for name in names if name in number])
        for names in (counted, chain.stop if quantity.measure == "hitting" else ())
    )
    amounts = np.zeros(len(number))
    amounts[targets] = list(map(float, counted.values()))
    if (amounts < 0).any():
        raise RefusalError("needs rewards that are not negative; `solve` takes any")
    home = number[chain.start]
    # A step to the same state only lengthens the stay, unless it is a return to a stop.
    loop_kept = chain.start if home in stops else None
    moves = [
        (weight, number[state], number[to])
        for state, row in chain.rows.items()
        for to, weight in row.items()
        if to != state or state == loop_kept
    ]
    if not moves:
        raise RefusalError("needs a chain that leaves its start; `solve` takes any chain")
    process, pace = _process(LISTED, moves, Fraction(1) if chain.is_discrete else None)
    first = np.searchsorted(process.leaves, np.arange(len(number) + 1)).astype(np.int64)
    process = process._replace(first_event=first, is_discrete=chain.is_discrete)
    levels = 0
    if FORMS[quantity.measure] == "long-run":
        levels = int(_steps_to(process, targets)[home])
        home = _recurrent_state(process, home, amounts)
    if quantity.measure != "hitting":
        stops = _integers([home])
    distances = _steps_to(process, targets, ~np.isin(process.enters, stops))
    stopping = np.isin(np.arange(len(number)), stops) | (distances == FAR)
    nearer = np.sign(distances[process.leaves] - distances[process.enters])
    drift = np.where(stopping[process.enters], DOWN, nearer)
    back = _steps_to(process, stops if len(stops) else _integers([home]))
    is_repair = (back[process.enters] < back[process.leaves]) | stopping[process.enters]
    return Problem(
        quantity=quantity,
        process=process,
        goal=_goal(1)._replace(
            home=_integers([home]),
            distances=distances,
            stops=stopping,
            has_cycles=quantity.measure != "hitting",
        ),
        start=_integers([number[chain.start]]),
        pace=pace,
        arrivals=drift,
        drift=drift,
        failures=np.where(is_repair, DOWN, UP),
        levels=levels,
        reward=Reward(plain_paths.STATE_REWARD, amounts=amounts)
        if quantity.measure == "mean"
        else Reward(),
    )


_BUILDERS: dict[type, Callable[..., Problem]] = {
    BurstPath: _path_problem,
    MarkovChain: _listed_problem,
    QueueNetwork: _network_problem,
    RepairableSystem: _repair_problem,
}


def pose(model: Markovian, quantity: Quantity, *, reduces: bool = False) -> Problem:
    """With `reduces`, the states and events may be those of a simpler model with the same value."""
    if isinstance(model, PrismModel):
        parts = guarded_parts(model, quantity, is_sliced=reduces)
        return Problem(quantity=quantity, pace=Fraction(1), **parts)
    if reduces and (part := relevant_part(model, quantity)) is not model:
        return replace(pose(part, quantity), is_reduced=True)
    model = model.network if isinstance(model, Queue) else model
    problem = _BUILDERS[type(model)](model, quantity)
    problem = replace(problem, levels=problem.levels or problem.home_distance)
    if not len(problem.start):
        problem = replace(problem, start=problem.goal.home)
    if problem.form == "mean-time":
        return replace(problem, reward=Reward(plain_paths.TIME_TO_TARGET))
    if problem.form not in ("long-run", "instant"):
        return problem
    if problem.reward.measure == plain_paths.NOTHING:
        problem = replace(problem, reward=Reward(plain_paths.SHARE_OF_TIME))
    if problem.process.kind == LISTED:
        return problem
    home = common_state(problem.process, problem.goal.home)
    return replace(problem, goal=problem.goal._replace(home=home))
