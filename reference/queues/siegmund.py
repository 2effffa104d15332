"""Siegmund's algorithm for the wait in GI/G/1.

The long-run wait is the highest point of a walk whose steps are a service less a gap. Let theta > 0
solve E exp(theta * step) = 1. With each step weighed by exp(theta * step) the walk drifts up, and
surely passes T. A path that ends at S has the weight exp(-theta S), so never over exp(-theta T).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from math import exp, log
from typing import Any, NamedTuple

import numpy as np

from rarely.models.errors import RefusalError
from rarely.models.kinds.markovian import horizon
from rarely.models.kinds.queues import Queue
from rarely.models.quantity import Quantity
from rarely.models.runtime.compiled import Floats, loop_kernel
from rarely.models.runtime.deadline import poll
from rarely.reference.queues import single
from rarely.reference.queues.laws import Law, as_law, draw, log_generating, tilted, time_unit
from rarely.reference.sampling.sampler import MIN_HITS, Reading, Sampler, SetUp
from rarely.reference.sampling.step_limit import Stepping, Tally
from rarely.reference.sampling.weights import RARE, Moments, describe_weights, weighted_reading

_TILTS = (1e-9, 1e120)
_MOST_DECAY = 10**6
"""Past it, the rounding of theta could show."""


class Walk(NamedTuple):
    gap: Law
    service: Law
    theta: float
    log_growth: float
    """Of E exp(theta * step). It is 0 but for the rounding of theta."""
    level: float
    """If negative, each path draws an exponential one of the rate theta."""


@loop_kernel
def _climb(walk: Walk, rng: np.random.Generator, most_steps: int, logs: Floats) -> tuple[int, int]:
    """Write the log weights over their bound. Return the paths that ended, and all steps."""
    taken = 0
    for path in range(len(logs)):
        level = walk.level if walk.level >= 0 else rng.standard_exponential() / walk.theta
        height, steps = 0.0, 0
        while height <= level:
            if steps == most_steps:
                return path, taken + steps
            poll(steps)
            height += draw(walk.service, rng) - draw(walk.gap, rng)
            steps += 1
        logs[path] = steps * walk.log_growth - walk.theta * (height - level)
        taken += steps
    return len(logs), taken


@dataclass(kw_only=True)
class Climbs(Stepping):
    quantities: Sequence[Quantity]
    walk: Walk
    log_bound: float

    def draw(self, rng: np.random.Generator, samples: int, most_steps: int) -> Tally:
        logs = np.zeros((4, samples))
        logs[RARE] = -np.inf
        ended, steps = _climb(self.walk, rng, most_steps, logs[RARE])
        return Tally(Moments.of(logs[:, : ended + 1]), float(steps), int(ended < samples))

    def estimate(self, tally: Tally) -> Reading:
        moments = tally.moments
        if not moments.hits:
            return Reading(0, np.inf, interval=(0, np.inf), shortfalls=("no hits",))
        reading = weighted_reading(moments, has_finite_variance=True, checks_ratios=False)
        # Paths of a kind not yet seen weigh 1 at most, so they cannot matter beside this much.
        worth = moments.count * exp(moments.log_mean(RARE))
        why = f"the weights sum to only {worth:.2g} times their upper bound; {MIN_HITS} is needed"
        return replace(
            reading.checked("bounded weights", shortfall=why if worth < MIN_HITS else None),
            log_scale=reading.log_scale + self.log_bound,
            diagnostics=describe_weights(moments, has_ratios=False),
        )


def _theta(gap: Law, service: Law) -> float:
    def growth(tilt: float) -> float:
        return log_generating(service, tilt) + log_generating(gap, -tilt)

    mean = float(gap.shares @ (gap.scales * np.maximum(gap.phases, 1)))
    low, high = _TILTS[0] / mean, _TILTS[1]
    if growth(low) >= 0 or growth(high) <= 0:
        raise RefusalError("finds no twist in double precision: the load is too near 1")
    for _ in range(80):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if growth(middle) <= 0 else (low, middle)
    if growth(low) < -1e-3:
        raise RefusalError("finds no twist in double precision: the longest services are too rare")
    return low


def _step_laws(queue: Queue) -> tuple[Law, Law]:
    """While all are busy, exponential servers act as one that is so many times faster."""
    unit = time_unit(queue)
    return as_law(queue.arrival, unit), as_law(queue.service, unit * queue.servers)


def _level(queue: Queue, quantity: Quantity) -> Fraction:
    return horizon(quantity) / time_unit(queue) if quantity.measure == "wait-over" else Fraction(0)


def log_decay(queue: Queue, quantity: Quantity) -> float:
    """-theta T. With exponential services, the log of the share of waits that outlast T."""
    decay = Fraction(_theta(*_step_laws(queue))) * _level(queue, quantity)
    if decay > _MOST_DECAY:
        raise RefusalError("cannot hold a number as small as this tail")
    return -float(decay)


def _sampler(queue: Queue, quantity: Quantity, max_steps: int) -> Sampler[Any]:
    unit, (gap, service) = time_unit(queue), _step_laws(queue)
    theta, level, log_bound = (
        _theta(gap, service),
        _level(queue, quantity),
        log_decay(queue, quantity),
    )
    if quantity.measure == "mean-wait":  # the integral of the tail
        level, log_bound = Fraction(-1), log(unit.numerator) - log(unit.denominator) - log(theta)
    if queue.servers > 1:
        # A wait is then exponential with the rate theta, so only its probability is sampled.
        delays = single.sampler(queue, Quantity("wait-probability"), None, max_steps)
        return replace(delays, quantities=[quantity], log_unit=log_bound)
    growth = log_generating(service, theta) + log_generating(gap, -theta)
    walk = Walk(tilted(gap, -theta), tilted(service, theta), theta, growth, float(level))
    return Climbs(quantities=[quantity], walk=walk, log_bound=log_bound, most_steps=max_steps)


def exponential_twist(
    queue: Queue, quantities: Sequence[Quantity], set_up: SetUp, *, max_steps: int
) -> list[Sampler[Any]]:
    return [_sampler(queue, quantity, max_steps) for quantity in quantities]
