"""How many steps a model needs to forget where it began.

Two paths take the same events as far as their rates allow. Once they meet they stay together, so
their meeting time bounds the distance between their laws (the coupling inequality). One begins in a
usual state, and the other in a far corner, reached by a walk that ignores the rates. A second
stable regime or a seldom, slow branch therefore shows as a meeting that is late or never comes.
"""

import numpy as np

from rarely.models.errors import RefusalError
from rarely.models.runtime.compiled import Floats, Integers, loop_kernel
from rarely.models.runtime.deadline import poll
from rarely.reference.markov.guarded.structure import far_corner
from rarely.reference.markov.problem import Problem
from rarely.reference.markov.process import Goal, Process, choose, fill_rates
from rarely.reference.markov.redistribution.branching import MEAN_TIME, Question, take_step

_CORNERS, _REPEATS = 24, 12
_LONGEST_WALK = 1000


@loop_kernel
def _meeting(
    rng: np.random.Generator,
    process: Process,
    goal: Goal,
    asked: Question,
    states: Integers,
    rates: Floats,
    most_steps: int,
) -> int:
    """The steps until the two states are equal, or `most_steps`."""
    for step in range(most_steps):
        poll(step)
        gap, total = 0, 0.0
        for place in range(states.shape[1]):
            gap += states[0, place] != states[1, place]
        if not gap:
            return step
        for path in range(2):
            fill_rates(process, states[path], rates[path])
        for event in range(rates.shape[1]):
            rates[2, event] = max(rates[0, event], rates[1, event])
            total += rates[2, event]
        if not total:
            break
        event = choose(rng, rates[2], 0, rates.shape[1], total)
        point = rng.random() * rates[2, event]
        for path in range(2):
            if point < rates[path, event]:
                take_step(process, goal, asked, states[path], event)
    return most_steps


def mixing_steps(problem: Problem, asked: Question, most_steps: int) -> tuple[int, Integers]:
    """The latest meeting, and the state of the last. The seed is fixed: it is the model's own."""
    rng, process, goal = np.random.default_rng(0), problem.process, problem.goal
    usual, rates = goal.home.copy(), np.zeros((3, len(process.rate)))

    def meeting(corner: Integers) -> int:
        states = np.array([usual, corner])
        steps = _meeting(rng, process, goal, asked, states, rates, most_steps)
        if steps == most_steps:
            raise RefusalError(
                f"needs a model that forgets its start within {most_steps:,} steps, which is a "
                "fiftieth of max-steps"
            )
        usual[:] = states[0]
        return steps

    corners = [
        far_corner(rng, process, goal, usual, int(steps), ends_at_target=asked.form == MEAN_TIME)
        for steps in np.geomspace(_LONGEST_WALK, 10, _CORNERS)
    ]
    times = [meeting(corner) for corner in corners]
    slowest = corners[int(np.argmax(times))]
    return max(*times, *(meeting(slowest) for _ in range(_REPEATS))), usual
