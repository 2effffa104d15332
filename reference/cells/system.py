"""What the loops need from a queue or a switch: one step, under the laws of one phase.

A cycle begins with an arrival at the empty buffer, and ends when that is empty again.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rarely.models.runtime.compiled import by_first_type, inner_kernel
from rarely.models.runtime.deadline import check_deadline

PLAIN, ESTIMATION, RECOVERY = range(3)
"""The phases: the model's own laws, then the paper's EE and AR."""

HELD, LEVEL, ARRIVING, OWN = range(4)
"""Places in a state: the cells in the buffer, those that lead to the event, whether the next step
brings one, and from there on the system's own."""

System = Any
"""A named tuple for which `step` is registered."""
State = NDArray[Any]
Multipliers = Mapping[str, float | None]

FLOOR = 1e-9
"""A twist leaves an outcome at least this share of its probability: all paths stay possible."""
_LARGE_STATE = 64


@by_first_type
def step(
    system: System, rng: np.random.Generator, state: State, phase: int
) -> tuple[float, float, float]:
    """What is counted, such as lost cells, what it is a share of, and the log likelihood ratio.

    The first two were settled before the step's draws, so its ratio is no part of their weight.
    """
    raise NotImplementedError


@by_first_type
def log_promise(system: System, state: State) -> float:
    """Roughly, how much likelier the event is from this state than from others at its level."""
    return 0.0


@by_first_type
def is_calm(system: System, state: State) -> bool:
    """Whether a cycle may end here, if few enough are held. None should begin at a rare state."""
    return True


@inner_kernel
def copy_state(source: State, target: State) -> None:
    for place in range(len(source)):
        target[place] = source[place]


@inner_kernel
def poll_for(state: State, count: int) -> None:
    """Mind the deadline as `count` rises or falls, and more often if steps are long."""
    if count % 512 == 511 and (len(state) > _LARGE_STATE or count % 2**16 == 2**16 - 1):
        check_deadline()


class Seldom(NamedTuple):
    """A service time that is longer than usual."""

    what: str
    chance: float
    arrivals: float
    """Those that come during it."""
    twisted_chance: float
    """On a path that fills a long buffer."""
    biased_chance: float
    """In the system that is simulated."""


class Route(NamedTuple):
    """A way to fill the buffer that the twist is too weak for."""

    log_chance: float
    log_weight: float
    """Under the whole twist."""


class Climbing(NamedTuple):
    system: System
    decay: float = 0.0
    crowded_starts: float = 1.0
    """The share of cycles that begin with as many contenders as the paths to the event have."""
    is_seldom_watched: bool = False
    """Whether few of a cycle's cells have the priority that leads to the event."""


@dataclass(frozen=True, kw_only=True)
class Subject:
    """A quantity of a model, ready to be simulated."""

    start: State
    top: int
    """The level from which the event can happen."""
    decay: float | None
    """The twist under which the level drifts up with a steady weight; None if there is none."""
    relaxation: float
    """Roughly, the steps in which the system forgets its start."""
    regenerates: bool
    """Whether every cycle begins in the same state."""
    biased: Callable[[float, Multipliers], System]
    """From a twist, and multipliers that override parts of it."""
    climbing: Callable[[], Climbing] | None = None
    """For `resampling`, if it is to bias anything."""
    plain: System
    """Unbiased, and counting the losses of all buffers."""
    scale: float = 1.0
    """The quantity is this times the share."""
    floor: int = 0
    """A cycle begins with an arrival that finds at most this many."""
    idle: float = 1.0
    """One less the load."""
    twisted: Callable[[], System] | None = None
    """For `exponential-twist`, if that has a better system than `biased` gives."""
    is_mixed: bool = False
    """Whether that system mixes several twists."""
    may_split: bool = False
    """Whether that may fail, while levels are easy enough to reach for `resampling`."""
    is_small_switch: bool = False
    """Whether `change-point` is sure to fit it well."""
    log_bound: float = inf
    """On the weight with which the whole twist reaches the event."""
    routes: Sequence[Route] = ()
    seldom: Callable[[System], Sequence[Seldom]] = lambda _: ()


def positive_root(function: Callable[[float], float], most: float) -> float | None:
    """Of a convex function that starts at 0, falling. None if it is still below 0 at `most`."""
    if function(most) <= 0:
        return None
    low, high = 1e-12, most
    for _ in range(100):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if function(middle) <= 0 else (low, middle)
    return low


def relaxation_steps(capacity: int, drift: float, variance: float, jump: float) -> float:
    """The steps that a walk needs to cross the levels that it ever visits.

    `drift` and `variance` are those of one step, and `jump` is the most that one burst adds.
    """
    levels = min(capacity, 20 * variance / -drift + jump) if drift < 0 else capacity
    return min(levels**2 / variance if variance else inf, levels / abs(drift) if drift else inf)
