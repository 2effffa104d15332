"""`rarely variance`: the exact properties of a method, and the best value of its parameter."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import cache
from math import cos, exp, inf, log, pi
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from rarely.analytic.chains.chain import Chain
from rarely.analytic.request import Request
from rarely.models.base import Model
from rarely.models.decimals import scientific, wide_context
from rarely.models.errors import InputError, RarelyError, RefusalError
from rarely.models.kinds.loss.network import LossNetwork
from rarely.models.kinds.markovian import Markovian
from rarely.models.kinds.multicast_tree import MulticastTree
from rarely.models.quantity import Quantity
from rarely.models.results.variances import Variance
from rarely.models.runtime.compiled import announcing_compilation
from rarely.models.runtime.deadline import watching
from rarely.models.runtime.effort import Effort
from rarely.reference.loss.a_cycles.sampler import ACycles
from rarely.reference.markov.cycles import Cycles, Family
from rarely.reference.markov.own_rules.states import states_of
from rarely.reference.sampling.sampler import Sampler, SetUp
from rarely.reference.static.decomposed import Decomposed
from rarely.reference.static.shared_samples import SharedSamples
from rarely.validation.methods import candidates
from rarely.validation.methods.method import EXACT_VARIANCE
from rarely.validation.methods.rule_analysis import (
    Analysis,
    analyse,
    chain_for,
    likelihood_ratio_variance,
)
from rarely.validation.methods.solving import solve_model
from rarely.validation.variances.diagnosis import diagnose
from rarely.validation.variances.rib_variance import analyse_ribs
from rarely.validation.variances.static_variance import analyse_static

_DIGITS = 10
_SCANNED_STATES = 2000
_EVALUATIONS = 160
_BRIEF = 10
_REACH = 32.0
"""Of the scan, in the logarithm of a factor or the log odds of a probability."""
_PRECISION = 1e-10
_CURVE_POINTS, _CURVE_REACH = 30, 6.0


def _border(is_finite: Callable[[float], bool], inside: float, direction: int) -> float:
    """The last point with a finite variance; the end of the scan if that is one."""
    step = 1.0
    while is_finite(outside := max(-_REACH, min(inside + direction * step, _REACH))):
        inside, step = outside, 2 * step
        if abs(inside) == _REACH:
            return inside
    while abs(outside - inside) > _PRECISION:
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if is_finite(middle) else (inside, middle)
    return inside


def _scan(
    result: Variance, chain: Chain, sampler: Cycles, family: Family, request: Request
) -> Variance | None:
    """On the scan's scale a built-in rule's p²/p* is log-convex. So its variance has one valley."""
    quiet = replace(request, repeats=request.repeats * _EVALUATIONS)

    def parameter(x: float) -> float:
        return 1 / (1 + exp(-x)) if family.is_probability else exp(x)

    @cache
    def variance(x: float) -> Decimal:
        request.progress(
            f"scanning {family.parameter}", variance.cache_info().currsize / _EVALUATIONS
        )
        try:
            varied = replace(sampler, rule=family.rule(parameter(x)))
        except (RarelyError, ArithmeticError, LookupError, TypeError, ValueError):
            if family.own_value is None:
                raise
            return Decimal("inf")  # a user's rule need not be valid at every value
        return analyse(
            chain, varied, replace(quiet, progress=lambda *_: None), full=False
        ).relative_variance

    def cost(x: float) -> float:
        with wide_context():
            return min(float((variance(float(x)) + Decimal("1e-30")).ln()), 1e300)

    given = max(-_REACH, min(log(family.own_value or 1), _REACH))
    guesses = sorted(
        [given, *(k / 2 for k in range(-64, 65) if k != 2 * given)], key=lambda x: abs(x - given)
    )
    if (inside := next((x for x in guesses if variance(x).is_finite()), None)) is None:
        return None
    ends = [_border(lambda x: variance(x).is_finite(), inside, side) for side in (-1, 1)]
    valley = ends
    if family.own_value is not None:
        grid = sorted({inside, *np.linspace(ends[0], ends[1], _CURVE_POINTS).tolist()})
        lowest = grid.index(min(grid, key=cost))
        valley = [grid[max(lowest - 1, 0)], grid[min(lowest + 1, len(grid) - 1)]]
    best = float(
        minimize_scalar(cost, bounds=valley, method="bounded", options={"xatol": _PRECISION}).x
    )
    top = 1.0 if family.is_probability else inf
    low, high = (0.0 if x == -_REACH else top if x == _REACH else parameter(x) for x in ends)
    # Closer together near the ends, where the variance climbs.
    first, last = max(ends[0], best - _CURVE_REACH), min(ends[1], best + _CURVE_REACH)
    shares = [(1 - cos(pi * (k + 0.5) / _CURVE_POINTS)) / 2 for k in range(_CURVE_POINTS)]
    points = sorted([best, *(first + (last - first) * share for share in shares)])
    curve = [(parameter(x), float(variance(x))) for x in points]
    return replace(
        result,
        curve=tuple(point for point in curve if point[1] < inf),
        parameter=family.parameter,
        stable_region=(low, high),
        best_parameter=parameter(best),
        best_relative_variance=float(variance(best)),
    )


def _result(
    quantity: Quantity, method: str, found: Analysis, rel_error: float, *, is_ratio: bool
) -> Variance:
    with wide_context():
        second_moment = found.mean**2 * (1 + found.relative_variance)
        needed = (found.relative_variance / Decimal(str(rel_error)) ** 2).to_integral("ROUND_UP")
    return Variance(
        quantity=str(quantity),
        method=method,
        value=float(found.mean),
        decimal=scientific(found.mean, _DIGITS),
        relative_variance=float(found.relative_variance),
        decimal_relative_variance=scientific(found.relative_variance, _DIGITS),
        decimal_second_moment=None if is_ratio else scientific(second_moment, _DIGITS),
        samples_needed=max(1.0, float(needed)),
        expected_steps=None if found.steps is None else float(found.steps),
        likelihood_ratio_variance=None,
    )


def _of_product_form(
    model: Model, sampler: Decomposed | SharedSamples, method: str, error: float, request: Request
) -> Variance:
    (quantity,) = sampler.quantities
    found, parts = analyse_static(sampler, request)
    (exact,) = solve_model(model, [quantity], "auto", request)
    with wide_context():
        truth = Decimal(exact.decimal)
        bias = (found.mean - truth) / truth if truth else found.mean
    result = _result(quantity, method, found, error, is_ratio=True)
    return replace(result, relative_bias=float(bias), subproblems=tuple(parts))


def _of_loss_system(
    model: Model, sampler: Sampler[Any], method: str, effort: Effort, request: Request
) -> Variance:
    error = effort.rel_error or 1
    if isinstance(sampler, Decomposed | SharedSamples):
        return _of_product_form(model, sampler, method, error, request)
    if not (isinstance(sampler, ACycles) and isinstance(model, LossNetwork)):
        raise RefusalError("has no known exact variance on a loss network")
    found = analyse_ribs(model, sampler, request)
    return _result(sampler.quantities[0], method, found, error, is_ratio=True)


def rule_variances(
    model: Model,
    quantities: Sequence[Quantity],
    name: str,
    options: Mapping[str, object],
    effort: Effort,
    scan: bool | None,
    request: Request,
    *,
    explains: bool = False,
    mapped: bool = False,
) -> tuple[list[Variance], list[str]]:
    """The results, and notes on what was left out. If it `explains`, an own rule is diagnosed."""
    if not isinstance(model, Markovian | LossNetwork | MulticastTree):
        raise RefusalError(f"no exact variance is known for a {model.kind}")
    if name == "auto":
        raise InputError("method: name one; `rarely simulate` says which `auto` picks")
    (method,) = candidates("simulate", name, model)
    settings = method.settings(options)
    if isinstance(model, Markovian) and EXACT_VARIANCE not in settings:
        raise RefusalError(f"{name} has no known exact variance on this model")
    settings.pop(EXACT_VARIANCE, None)
    set_up = SetUp(effort.seed)
    notes: list[str] = []

    def examine(quantity: Quantity) -> Variance:
        if obstacle := method.obstacle(model, quantity):
            raise RefusalError(obstacle)
        if forced := model.forced_value(quantity):
            raise RefusalError(f"draws no samples: {quantity} is {forced[0]}, as {forced[1]}")
        with watching(lambda: request.progress("setting up", 0)):
            (sampler,) = method.load()(model, [quantity], set_up, **settings)
        if isinstance(model, Markovian) and not isinstance(sampler, Cycles):
            raise RefusalError("has no known exact variance")
        if not isinstance(model, Markovian):
            return _of_loss_system(model, sampler, name, effort, request)
        chain = chain_for(model, sampler, request)
        found = analyse(chain, sampler, request, full=True)
        result = _result(quantity, name, found, effort.rel_error or 1, is_ratio=sampler.is_ratio)
        try:
            # Often past the range of doubles, and not worth minutes in decimals.
            brief = replace(request, repeats=_BRIEF)
            if (ratio := likelihood_ratio_variance(chain, sampler, brief)) is not None:
                result = replace(result, likelihood_ratio_variance=float(ratio))
        except RefusalError as refusal:
            notes.append(f"{quantity}: left out the variance of the likelihood ratio; it {refusal}")
        if len(splits := sampler.thresholds.splits):
            levels = map(sampler.problem.level_at, sampler.thresholds.distances.tolist())
            lists = (",".join(f"{n:.10g}" for n in each) for each in (levels, splits))
            notes.append("{}: thresholds={} splits={}".format(quantity, *lists))
        if explains and sampler.is_own and not sampler.is_plain:
            is_finite = found.relative_variance.is_finite()
            why = diagnose(chain, sampler, states_of(model), is_finite, request, mapped=mapped)
            result = replace(result, diagnosis=why)
        if not (family := sampler.family) or sampler.is_plain or scan is False:
            return result
        if not scan and chain.size > _SCANNED_STATES:
            notes.append(f"--scan finds the best {family.parameter}, in about 160 times as long")
        elif scanned := _scan(result, chain, sampler, family, request):
            asked = settings.get(family.parameter) if family.own_value is None else family.own_value
            return replace(scanned, asked_parameter=asked if isinstance(asked, float) else None)
        else:
            notes.append(f"{quantity}: no value of {family.parameter} tried has a finite variance")
        return result

    try:
        with announcing_compilation(request.progress):
            return [examine(quantity) for quantity in quantities], list(dict.fromkeys(notes))
    except RefusalError as refusal:
        raise RefusalError(f"{name} {refusal}") from None
