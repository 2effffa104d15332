"""From a PRISM model and a property to the parts of a `Problem`.

A search of the states nearest to the start finds mistakes that paths would seldom meet, states
from which paths would never end, and values that follow from the graph alone. It solves nothing.
"""

from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from math import inf
from typing import Any

import numpy as np

from rarely.models.errors import RefusalError
from rarely.models.formats.prism.faults import state_text
from rarely.models.formats.prism.program import (
    FALSE,
    Call,
    Expression,
    Literal,
    Program,
    Property,
)
from rarely.models.kinds.markovian import FORMS
from rarely.models.kinds.prism_model import PrismModel
from rarely.models.quantity import Quantity
from rarely.models.runtime.compiled import Integers
from rarely.reference.markov import plain_paths
from rarely.reference.markov.guarded.commands import compile_model
from rarely.reference.markov.guarded.slicing import cut_sets, sliced
from rarely.reference.markov.guarded.structure import closed_classes, state_without_return
from rarely.reference.markov.listing import Listing, list_states
from rarely.reference.markov.machine_code import REWARD, evaluate
from rarely.reference.markov.plain_paths import Reward, common_state
from rarely.reference.markov.process import FAR, GUARDED, Goal, Process, is_dead
from rarely.reference.markov.state_table import table_of

_SEARCHED_STATES, _SEARCHED_NUMBERS = 2**15, 2**24
_NONE = np.zeros(0, dtype=np.int64)
_REWARDS = {
    "reward-until": plain_paths.TIME_TO_TARGET,
    "steady-state": plain_paths.SHARE_OF_TIME,
    "long-run-reward": plain_paths.STATE_REWARD,
    "instant-reward": plain_paths.STATE_REWARD,
    "cumulative-reward": plain_paths.STATE_REWARD,
}

Known = tuple[float, str]


def _any_of(conditions: list[Expression]) -> Expression:
    return (
        Call("|", (*conditions, FALSE), "bool") if len(conditions) > 1 else [*conditions, FALSE][0]
    )


def _target(program: Program, asked: Property) -> Expression:
    """Of a reward: the states that may earn some."""
    if _REWARDS.get(asked.measure) != plain_paths.STATE_REWARD:
        return asked.target
    earning: list[Expression] = []
    for item in asked.rewards:
        parts = [item.guard, Call("!=", (item.amount, Literal(0, "int")), "bool")]
        if item.action is not None:
            parts.insert(0, _any_of([c.guard for c in program.commands if c.action == item.action]))
        if item.action is None or asked.measure != "instant-reward":
            earning.append(Call("&", tuple(parts), "bool"))
    return _any_of(earning)


def _process(program: Program, asked: Property) -> Process:
    """`servers` is one above each variable's least value: where its lower border ends."""
    count = max(1, sum(len(command.updates) for command in program.commands))
    lows = [0 if v.low is None else v.low for v in program.variables]
    highs = [FAR if v.high is None else v.high for v in program.variables]
    servers, capacity = (np.clip(ends, -FAR, FAR).astype(np.int64) for ends in (lows, highs))
    nowhere, code = (
        np.zeros(count, np.int64),
        compile_model(program, asked, _target(program, asked)),
    )
    arrays = (np.zeros(count), nowhere, nowhere, servers + 1, capacity)
    return Process(GUARDED, *arrays, FAR, _NONE, program.is_discrete, code)


@dataclass
class _Survey:
    program: Program
    asked: Property
    process: Process
    goal: Goal
    listing: Listing
    doubts: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.form = FORMS[self.asked.measure]
        self.is_target = self.listing.distances == 0
        self.is_hopeful = self.listing.leading_to(self.is_target | self.listing.frontier)
        self.known = self._long_run() if self.form == "long-run" else self._from_the_start()

    def _name(self, state: Integers) -> str:
        return state_text(self.program, state.tolist())

    def _from_the_start(self) -> Known | None:
        is_mean = self.form == "mean-time"
        if self.is_target[0] and self.form in ("hitting", "transient", "mean-time"):
            return float(not is_mean), "the start is a target"
        if self.asked.latest == 0 and self.form != "instant":
            return 0, "no time passes"
        if not self.is_hopeful[0] or is_dead(self.process, self.goal, self.goal.home):
            return inf if is_mean else 0, "the target cannot be reached"
        traps = self.listing.states[~self.is_hopeful]
        if is_mean and len(traps):
            return inf, f"paths that come to {self._name(traps[0])} never reach the target"
        if is_mean:
            self._probe(self.goal, "the target, so the mean may be infinite")
        elif self.form == "hitting" and self.listing.is_complete and not len(traps):
            return 1, "every path reaches the target"
        elif self.asked.measure.endswith("until"):
            # A state without moves ends a path anyway, and the table costs time in every step.
            moving = np.unique(self.listing.source)
            if len(traps := self.listing.states[moving[~self.is_hopeful[moving]]]):
                self.goal = self.goal._replace(
                    table=table_of(traps), stops=np.ones(len(traps), bool)
                )
        return None

    def _long_run(self) -> Known | None:
        listing, classes = self.listing, closed_classes(self.listing)
        if listing.is_complete:
            in_target = self.is_target[np.concatenate(classes)]
            if not in_target.any():
                return 0, "the chain ends up where nothing counts"
            if in_target.all() and self.asked.measure == "steady-state":
                return 1, "the chain ends up within the target"
            if len(in_target) == 1:
                state = listing.states[classes[0][0]]
                earned = evaluate(self.process.code, REWARD, state)
                return earned, f"the chain ends up in {self._name(state)}"
        if len(classes) > 1:
            first, second = (self._name(listing.states[rows[0]]) for rows in classes[:2])
            raise RefusalError(
                f"needs a chain that ends up in one closed class, but {first} and {second} lie in "
                "two; `solve` takes any chain"
            )
        recurrent = listing.states[classes[0][0]].copy() if classes else self.goal.home
        self.goal = self.goal._replace(home=common_state(self.process, recurrent))
        self._probe(self.goal, "the usual states, so the chain may end up elsewhere")
        return None

    def _probe(self, goal: Goal, lost: str) -> None:
        if not self.listing.is_complete:
            ends = self.form == "mean-time"
            state = state_without_return(self.process, goal, self.listing, ends_at_target=ends)
            if state is not None:
                self.doubts.append(f"no way was found from {self._name(state)} to {lost}")

    def drift(self) -> Integers:
        """For each event, whether it leads towards the target more often than away from it."""
        listing = self.listing
        gains = np.sign(listing.distances[listing.source] - listing.distances[listing.destination])
        return np.sign(np.bincount(listing.event, gains, len(self.process.rate))).astype(np.int64)


@lru_cache(maxsize=8)
def _survey(model: PrismModel, quantity: Quantity, is_sliced: bool) -> _Survey:
    program, asked = model.program, model.property(quantity)
    if is_sliced:
        program, asked = sliced(program, asked)
        if program is model.program:
            return _survey(model, quantity, False)
    process, form = _process(program, asked), FORMS[asked.measure]
    start = np.array([variable.start for variable in program.variables], np.int64)
    has_cycles = form in ("transient", "mean-time", "long-run")
    goal = Goal(start, 0, np.zeros(1, np.int64), _NONE, _NONE, _NONE, _NONE == 0, has_cycles)
    most = min(_SEARCHED_STATES, _SEARCHED_NUMBERS // (len(start) + len(process.rate)))
    ends = form in ("hitting", "transient", "mean-time")
    listing = list_states(process, goal, start, most, stops_at_target=ends)
    return _Survey(program, asked, process, goal, listing)


def known_value(model: PrismModel, quantity: Quantity) -> Known | None:
    """A value that needs no samples, and why."""
    try:
        return _survey(model, quantity, False).known or _survey(model, quantity, True).known
    except RefusalError:
        return None  # each method will say so


def _time(bound: Fraction) -> float:
    return float(min(bound, Fraction(10**300)))


def guarded_parts(model: PrismModel, quantity: Quantity, *, is_sliced: bool) -> dict[str, Any]:
    survey = _survey(model, quantity, is_sliced)
    if survey.known:
        raise RefusalError("draws no samples: {} is {:g}, as {}".format(quantity, *survey.known))
    asked, drift = survey.asked, survey.drift()
    return {
        "process": survey.process,
        "goal": survey.goal,
        "start": survey.listing.states[0].copy(),
        "levels": int(survey.listing.distances[0]),
        "reward": Reward(_REWARDS.get(asked.measure, plain_paths.NOTHING)),
        "earliest": _time(asked.earliest),
        "latest": None if asked.latest is None else _time(asked.latest),
        "doubts": tuple(survey.doubts),
        "cut_sets": cut_sets(_target(survey.program, asked)),
        "is_reduced": survey.program is not model.program,
        **dict.fromkeys(("arrivals", "drift", "failures"), drift),
    }
