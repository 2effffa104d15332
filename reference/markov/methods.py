"""Each method, as the rule and the thresholds that it gives the one sampler."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from rarely.models.errors import InputError, RefusalError
from rarely.models.kinds.burst_path import BurstPath
from rarely.models.kinds.markovian import Markovian
from rarely.models.kinds.queues import Queue, QueueNetwork
from rarely.models.quantity import Quantity
from rarely.reference.markov import rules, tandem
from rarely.reference.markov import subsolution as bounds
from rarely.reference.markov.cross_entropy import learn
from rarely.reference.markov.cycles import Cycles, Family
from rarely.reference.markov.own_rules.building import OwnRule
from rarely.reference.markov.problem import Problem, pose
from rarely.reference.markov.process import LISTED, OUTSIDE
from rarely.reference.markov.reversal import reversed_cycles
from rarely.reference.markov.rules import Rule
from rarely.reference.markov.thresholds import find_thresholds
from rarely.reference.sampling.sampler import SetUp

Settings = dict[str, Any]
"""Fields of `Cycles`."""
Prepare = Callable[..., list[Cycles]]


def _method(choose: Callable[..., Settings]) -> Prepare:
    def prepare(
        model: Markovian,
        quantities: Sequence[Quantity],
        set_up: SetUp,
        *,
        max_steps: int,
        importance: object = None,
        **options: object,
    ) -> list[Cycles]:
        problems = (pose(model, quantity) for quantity in quantities)
        if importance:
            problems = (OwnRule(model, p, {"importance": importance}).ranked() for p in problems)
        samplers = (
            Cycles(problem=problem, most_steps=max_steps, **choose(problem, set_up, **options))
            for problem in problems
        )
        # The published rules keep one plain cycle to a sample.
        return [sampler.balanced() if sampler.is_fitted else sampler for sampler in samplers]

    return prepare


def _biased(problem: Problem, bias: float | str, **flags: Any) -> Rule:
    """Heegaard (1998), eq. 3.18."""
    if isinstance(bias, str):
        return Rule(rules.DRIFT_REVERSAL, problem.drift, **flags)
    return Rule(factors=np.power(bias, problem.arrivals, dtype=np.float64), **flags)


@_method
def direct(problem: Problem, set_up: SetUp) -> Settings:
    return {}


@_method
def bias(
    problem: Problem, set_up: SetUp, *, bias: float | str, conditional_return: bool, ratio: str
) -> Settings:
    biases_clock = ratio == "continuous-time"
    if biases_clock and problem.process.is_discrete:
        raise RefusalError("has no continuous-time ratio for a chain in discrete time")
    if conditional_return and problem.process.kind != LISTED and problem.goal.home.any():
        raise RefusalError("has conditional return only where cycles begin in the empty state")
    rule = partial(_biased, problem, forbids_stop=conditional_return, biases_clock=biases_clock)
    return {"rule": rule(bias), "family": Family("bias", rule, is_probability=False)}


def standard_clock(
    path: BurstPath,
    quantities: Sequence[Quantity],
    set_up: SetUp,
    *,
    max_steps: int,
    **rates: float | None,
) -> list[Cycles]:
    """Hsu (2006), section 4.3.1.

    The default is mild, as a clock that runs twice as fast has an infinite variance.
    """
    mild = min(max(path.wavelengths / float(path.busiest_load), 1) ** 0.5, 1.5)
    usual = {"arrival_rate": mild, "local_rate": mild, "service_rate": 1 / mild}
    if rates["local_rate"] and not (path.local_rate and path.nodes > 1):
        raise InputError("option local-rate: this path has no local traffic")
    first, local, service = (
        given / float(getattr(path, name)) if (given := rates[name]) else factor
        for name, factor in usual.items()
    )

    def sampler(problem: Problem) -> Cycles:
        arrivals = np.where(problem.process.enters == 0, first, local)
        factors = np.where(problem.process.leaves == OUTSIDE, arrivals, service)
        return Cycles(
            problem=problem, most_steps=max_steps, rule=Rule(factors=factors, biases_clock=True)
        )

    return [sampler(pose(path, quantity)) for quantity in quantities]


def custom(
    model: Markovian, quantities: Sequence[Quantity], set_up: SetUp, *, max_steps: int, **own: Any
) -> list[Cycles]:
    def sampler(problem: Problem) -> Cycles:
        given = OwnRule(model, problem, own)
        family = Family("parameter", partial(OwnRule.rule, given), False, given.parameter)
        return Cycles(
            problem=problem,
            most_steps=max_steps,
            rule=given.rule(given.parameter),
            is_own=True,
            family=family if (given.parameter or 0) > 0 else None,
        )

    return [sampler(pose(model, quantity)) for quantity in quantities]


def own_digests(
    model: Markovian, quantities: Sequence[Quantity], method: str, options: Mapping[str, Any]
) -> str:
    """What tells a user's rule from another, for a checkpoint."""
    rules = (OwnRule(model, pose(model, quantity), options) for quantity in quantities)
    return " ".join(dict.fromkeys(rule.digest(as_levels=method != "custom") for rule in rules))


def _with_thresholds(
    problem: Problem,
    set_up: SetUp,
    *,
    restart: bool,
    thresholds: Sequence[float],
    splits: Sequence[int],
    bias: float | str,
) -> Settings:
    rule = Rule() if bias == 1 else _biased(problem, bias)
    found = find_thresholds(problem, rule, thresholds, splits, set_up.rng())
    return {"rule": rule, "thresholds": found._replace(restart=restart)}


splitting = _method(partial(_with_thresholds, restart=False))
restart = _method(partial(_with_thresholds, restart=True))


def _failure_biasing(
    problem: Problem, set_up: SetUp, *, shape: int, p: float, focus: float = 0.0
) -> Settings:
    rule = partial(Rule, shape, problem.failures, focus=focus)
    return {"rule": rule(p), "family": Family("p", rule, is_probability=True)}


simple_failure = _method(partial(_failure_biasing, shape=rules.SIMPLE_FAILURE))
balanced_failure = _method(partial(_failure_biasing, shape=rules.BALANCED_FAILURE))
failure_distance = _method(partial(_failure_biasing, shape=rules.FAILURE_DISTANCE))


@_method
def cross_entropy(problem: Problem, set_up: SetUp) -> Settings:
    rule, learned = learn(problem, set_up.rng())
    return {"rule": rule, "is_fitted": True, "hopeless": not learned}


@_method
def subsolution(problem: Problem, set_up: SetUp) -> Settings:
    rule, learned = bounds.learn(problem, set_up.rng())
    return {"rule": rule, "is_fitted": True, "hopeless": not learned}


@_method
def swap(problem: Problem, set_up: SetUp) -> Settings:
    return {"rule": tandem.swap(problem)}


@_method
def zero_variance(problem: Problem, set_up: SetUp) -> Settings:
    rule = tandem.zero_variance(problem)
    return {"rule": rule, "is_fitted": True, "has_zero_variance": True}


def _sois(
    problem: Problem, set_up: SetUp, *, from_middle: bool, small_level: int, projection: str
) -> Settings:
    by_labels = projection == "labels"
    rule = tandem.stretched(problem, small_level, from_middle, by_labels)
    return {"rule": rule, "is_fitted": True}


sois1 = _method(partial(_sois, from_middle=False))
sois2 = _method(partial(_sois, from_middle=True))


def time_reversal(
    model: Queue | QueueNetwork, quantities: Sequence[Quantity], set_up: SetUp, *, max_steps: int
) -> list[Cycles]:
    return [
        reversed_cycles(model.network, pose(model, quantity), max_steps).balanced()
        for quantity in quantities
    ]
