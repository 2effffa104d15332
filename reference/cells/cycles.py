"""Dynamic importance sampling: a cycle is biased towards loss, and then back towards its end.

Each loss counts with the weight that the path has by then (eq. 5). The cells in a cycle come from
plain cycles beside it. Those form one unbroken path, whose states also start the biased cycles; so
these start from the right law even in a switch, where the other buffers are not empty.
"""

from math import exp, inf, log
from typing import NamedTuple

import numpy as np

from rarely.models.runtime.compiled import Floats, loop_kernel, part_kernel
from rarely.reference.cells.system import (
    ARRIVING,
    ESTIMATION,
    HELD,
    PLAIN,
    RECOVERY,
    State,
    System,
    copy_state,
    is_calm,
    poll_for,
    step,
)

SCORE, OFFERED, FIRST_WEIGHT, BIASED_OFFERED, STEPS = range(5)
"""The record of a sample: its log score; the cells in a plain cycle; the log weight at its first
loss, or else at its end; the cells in the biased cycle; and all its steps."""


class Plan(NamedTuple):
    """The first three end the estimation phase, whichever comes first (section 3.3)."""

    losses: float = inf
    log_weight: float = -inf
    tolerance: float = 0.0
    """The share of the cycle's score that the last loss added."""
    ends_at_event: bool = False
    warm_up: int = 0
    plain_cycles: int = 1
    """For each sample."""
    starts_as_printed: bool = False
    """If so, a biased cycle starts where the last one ended."""
    floor: int = 0
    """The cycle is over when the buffer holds no more than this."""


@part_kernel
def run_cycle(
    system: System, rng: np.random.Generator, state: State, plan: Plan, phase: int, most_steps: int
) -> tuple[float, float, float, int]:
    """To the start of the next. The log score, the first weight, the cells and the steps.

    The steps pass `most_steps` if it was cut off.
    """
    log_weight = log_unit = score = losses = cells = 0.0
    steps, is_over = 0, False
    while steps <= most_steps and not (is_over and state[ARRIVING]):
        poll_for(state, most_steps - steps)
        counted, offered, log_ratio = step(system, rng, state, phase)
        steps, cells = steps + 1, cells + offered
        if counted:
            log_unit = log_unit if losses else log_weight
            gain = counted * exp(log_weight - log_unit)
            score, losses = score + gain, losses + counted
            if plan.ends_at_event:
                break
            if phase == ESTIMATION and (losses >= plan.losses or gain < plan.tolerance * score):
                phase = RECOVERY
        log_weight += log_ratio
        if phase == ESTIMATION and log_weight < plan.log_weight:
            phase = RECOVERY
        if state[HELD] <= plan.floor and is_calm(system, state):
            phase, is_over = PLAIN, True
    if not losses:
        return -inf, log_weight, cells, steps
    return log_unit + log(score), log_unit, cells, steps


@part_kernel
def run_plainly(
    system: System, rng: np.random.Generator, state: State, plan: Plan, cycles: int, most_steps: int
) -> tuple[float, int]:
    """The cells and the steps of some plain cycles."""
    cells, steps = 0.0, 0
    for _ in range(cycles):
        _, _, offered, taken = run_cycle(system, rng, state, plan, PLAIN, most_steps - steps)
        cells, steps = cells + offered, steps + taken
    return cells, steps


@loop_kernel
def cycle_samples(
    system: System,
    rng: np.random.Generator,
    path: State,
    branch: State,
    plan: Plan,
    most_steps: int,
    records: Floats,
) -> int:
    """Fill `records`, and return how many were drawn. One that is cut off is the last."""
    _, steps = run_plainly(system, rng, path, plan, plan.warm_up, most_steps)
    for sample in range(len(records)):
        poll_for(path, 64 * sample + 63)
        if sample == 0 or not plan.starts_as_printed:
            copy_state(path, branch)
        record = records[sample]
        record[SCORE], record[FIRST_WEIGHT], record[BIASED_OFFERED], taken = run_cycle(
            system, rng, branch, plan, ESTIMATION, most_steps - steps
        )
        steps += taken
        cells, taken = run_plainly(system, rng, path, plan, plan.plain_cycles, most_steps - steps)
        record[OFFERED] = cells / plan.plain_cycles if plan.plain_cycles else 1.0
        record[STEPS], steps = steps + taken, 0
        if record[STEPS] > most_steps:
            return sample + 1
    return len(records)
