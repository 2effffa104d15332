"""Probabilities and rewards within a time, at a time, or between two times."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from math import ceil, exp, floor, isqrt, log
from typing import NamedTuple

import numpy as np

from rarely.analytic.arithmetic import decimals
from rarely.analytic.chains.building import build_chain
from rarely.analytic.chains.chain import Chain, Convert, Flags, Numbers, Reward, only, sums, zeros
from rarely.analytic.chains.horizons import in_decimals, in_doubles
from rarely.analytic.chains.horizons.steps import SLACK, Steps
from rarely.analytic.chains.pairs import OutOfRangeError, doubles
from rarely.analytic.chains.values import chances_of_target
from rarely.analytic.enclosure import Enclosed, allowed_error
from rarely.analytic.request import CHAIN_DIGITS, GUARD_DIGITS, Request
from rarely.models.decimals import wide_context
from rarely.models.formats.prism.program import Property
from rarely.models.kinds.markovian import Markovian, horizon
from rarely.models.kinds.prism_model import PrismModel
from rarely.models.quantity import Quantity

_BYTES_PER_ENTRY = 150
_LEAST_DOUBLE = 1e-300


class _Values(NamedTuple):
    """One for each state, in the arithmetic asked for or else in the other one."""

    numbers: Callable[[Convert], Numbers]
    positive: Flags
    error: float | None
    """Relative, in doubles. None if no bound is proved."""


def _of_reward(chain: Chain, reward: Reward) -> _Values:
    signs = chain.earned(reward, lambda numbers: np.array([float(n > 0) for n in numbers]))
    error = chain.earning_error(reward)
    return _Values(lambda convert: chain.earned(reward, convert), signs > 0, error)


def _of_target(chain: Chain) -> _Values:
    return _of_reward(chain, [(Fraction(1), chain.target.astype(np.int64))])


def _mean_steps(steps: Steps) -> int:
    """At least the number expected."""
    if steps.chain.is_discrete or not len(steps.edges):
        return ceil(steps.time)
    fastest = max(steps.chain.rates)
    rates = steps.chain.edge_rates(lambda numbers: np.array([float(n / fastest) for n in numbers]))
    share = max(sums(steps.size, steps.row, rates[steps.edges]).max(), 1e-300)
    return ceil(SLACK * fastest * Fraction(1.001 * share) * steps.time)


def _expected(
    steps: Steps, final: _Values, gain: _Values, needed: Flags, allowed: float, request: Request
) -> tuple[Numbers, float | None]:
    """The values of the `needed` states, and a bound on their relative error if one is proved."""
    chain, live, each = steps.chain, steps.live, decimals(request)
    watched = steps.place[needed & live]
    if not len(watched):
        return np.zeros(chain.size), None
    mean, entries, size = _mean_steps(steps), len(steps.column) + steps.size, steps.size + 1
    length = mean if chain.is_discrete else mean + 10 * isqrt(mean) + chain.depth
    length += 2 * request.digits
    stepping = length * (each.cost(entries) + in_decimals.STEP_COST)
    terms = chain.depth + 3 * request.digits + mean.bit_length()
    squaring = each.cost(2 * mean.bit_length() * size**3 + terms * size * entries)
    if request.digits <= CHAIN_DIGITS and (work := in_doubles.cost(length, entries)) < squaring:
        request.require(_BYTES_PER_ENTRY * entries, work)
        needed = needed & steps.support(final.positive, gain.positive)
        if not len(watched := steps.place[needed]):
            return np.zeros(chain.size), None
        with suppress(OutOfRangeError), np.errstate(all="ignore"):
            last, earned = (p.numbers(doubles)[live].astype(np.float64) for p in (final, gain))
            before = max(final.error or 0, gain.error or 0)
            values, error = in_doubles.expectation(
                steps, last, earned, watched, allowed - before, request
            )
            if before + error <= allowed:
                return steps.spread(values, needed), None if final.error is None else before + error
    request.require(5 * each.entry_bytes * (len(chain.source) + chain.size), 0, at_least=True)
    if stepping <= squaring:
        request.require(0, stepping)
    else:
        request.require((entries + 4 * size) * size * each.entry_bytes, squaring)
    with wide_context(request.digits + GUARD_DIGITS + len(str(mean))):
        last, earned = (part.numbers(in_decimals.exactly)[live] for part in (final, gain))
        walk = in_decimals.walk(steps, np.array(list(map(Decimal, last.tolist()))), earned)
        if not walk.mean:
            values = walk.final[watched]
        elif stepping <= squaring:
            values = in_decimals.by_steps(walk, watched, request)
        else:
            values = in_decimals.by_squaring(walk, watched, chain.depth, request)
        return steps.spread(values, needed), None


def _steps(chain: Chain, time: Fraction, positive: Flags, **ends: Flags) -> Steps:
    nowhere = np.zeros(chain.size, dtype=bool)
    time = Fraction(floor(time)) if chain.is_discrete else time
    return Steps(chain, time, ends.get("held", nowhere), ends.get("lost", nowhere), positive)


def _near_start(steps: Steps, final: _Values, gain: _Values) -> tuple[Steps, float] | None:
    """Without the states that there is hardly time to reach, if those are most of them.

    With it comes a bound on what they add to the start's value.
    """
    chain, mean = steps.chain, _mean_steps(steps)
    far = mean + 1 if chain.is_discrete else mean + 12 * isqrt(mean) + 40
    if not mean or far > chain.depth or 2 * (near := chain.nearer_than(far)).sum() > chain.size:
        return None
    # Chernoff's bound on a Poisson number of steps.
    chance = 0 if chain.is_discrete else 2 * exp(far - mean + far * log(mean / far))
    try:
        last, earned = (float(part.numbers(doubles).max()) for part in (final, gain))
        most = last + earned * float(doubles([steps.time])[0])
    except OutOfRangeError:
        return None
    cut = replace(steps, lost=steps.lost | ~near, positive=steps.positive & near)
    return cut, max(chance * most, _LEAST_DOUBLE) if chance else 0.0


def _from_start(steps: Steps, final: _Values, gain: _Values, request: Request) -> Decimal:
    chain, allowed = steps.chain, allowed_error(request.digits)
    start = only(chain.size, chain.start)
    if request.digits <= CHAIN_DIGITS and (near := _near_start(steps, final, gain)):
        values, error = _expected(near[0], final, gain, start, 0.99 * allowed, request)
        if near[1] <= allowed / 100 * float(value := values[chain.start]):
            return _enclosed(value, error and error + allowed / 100)
    values, error = _expected(steps, final, gain, start, allowed, request)
    return _enclosed(values[chain.start], error)


def _enclosed(value: float | Decimal, error: float | None) -> Decimal:
    return Decimal(value) if error is None else Enclosed.around(value, error, "uniformisation")


def transient(chain: Chain, time: Fraction, request: Request) -> Decimal:
    """The probability of reaching the target by `time`."""
    steps = _steps(chain, time, chain.target, held=chain.target)
    return _from_start(steps, _of_target(chain), _of_reward(chain, ()), request)


def at_time(chain: Chain, time: Fraction, request: Request) -> Decimal:
    """The mean of the chain's numerator at `time`: by default, the probability of the target."""
    final = _of_reward(chain, chain.numerator)
    return _from_start(_steps(chain, time, final.positive), final, _of_reward(chain, ()), request)


def cumulative(chain: Chain, time: Fraction, request: Request) -> Decimal:
    """What the chain's numerator earns until `time`."""
    gain = _of_reward(chain, chain.numerator)
    return _from_start(_steps(chain, time, gain.positive), _of_reward(chain, ()), gain, request)


def between(chain: Chain, earliest: Fraction, latest: Fraction | None, request: Request) -> Decimal:
    """The probability of being in the target at some time in the interval, with no stop before."""
    earliest = Fraction(ceil(earliest)) if chain.is_discrete else earliest
    nothing, everywhere = _of_reward(chain, ()), np.ones(chain.size, dtype=bool)
    if latest is None:
        chances, error = chances_of_target(chain, request)
    elif latest < earliest:
        return Decimal(0)
    elif latest == earliest:
        chances, error = chain.target.astype(np.float64), 0.0
    else:
        failed = chain.stop & ~chain.target
        steps = _steps(chain, latest - earliest, chain.target, held=chain.target, lost=failed)
        half = allowed_error(request.digits) / 2
        chances, error = _expected(steps, _of_target(chain), nothing, everywhere, half, request)
    if not chain.is_discrete:
        # A path that is in a stop at the earliest time has almost surely been there just before.
        chances = np.where(chain.stop, zeros((1,), chances), chances)
    final = _Values(lambda _: chances, np.asarray(chances > 0), error)
    return _from_start(
        _steps(chain, earliest, final.positive, lost=chain.stop), final, nothing, request
    )


def _of_property(chain: Chain, asked: Property, request: Request) -> Decimal:
    if asked.measure == "interval-until" or asked.latest is None:
        return between(chain, asked.earliest, asked.latest, request)
    solvers = {"bounded-until": transient, "instant-reward": at_time}
    return solvers.get(asked.measure, cumulative)(chain, asked.latest, request)


def solve(model: Markovian, quantities: Sequence[Quantity], request: Request) -> list[Decimal]:
    shared = replace(request, repeats=request.repeats * len(quantities))
    if isinstance(model, PrismModel):
        return [
            _of_property(build_chain(model, q, shared), model.property(q), shared)
            for q in quantities
        ]
    chain = build_chain(model, quantities[0], shared)
    solvers = {"transient": transient, "at": at_time}
    return [solvers[q.measure](chain, horizon(q), shared) for q in quantities]
