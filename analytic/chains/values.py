"""Hitting probabilities, mean times and long-run ratios: by state reduction, or by iteration."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from math import cbrt, inf

import numpy as np

from rarely.analytic.chains.building import build_chain
from rarely.analytic.chains.chain import Chain, Flags, Numbers, only, sums, zeros
from rarely.analytic.chains.linear import Solver, in_safe_arithmetic
from rarely.analytic.chains.pairs import OutOfRangeError
from rarely.analytic.chains.paths import (
    Paths,
    all_lead_to_target,
    busy_homes,
    closed_classes,
    to_hit,
    to_target,
)
from rarely.analytic.enclosure import Enclosed, Settled, allowed_error
from rarely.analytic.request import CHAIN_DIGITS, Request
from rarely.models.errors import RefusalError
from rarely.models.kinds.markovian import FORMS, Markovian
from rarely.models.quantity import Quantity

_FEWEST_DIGITS = 10
"""That `auto` settles for, where state reduction is refused and no number is asked for."""
_QUICK_REDUCTION = 10**8
_USUAL_ITERATION = 500
"""Operations for each edge."""
_BYTES_PER_EDGE = 150


def _totals(chain: Chain, paths: Paths, needed: Flags, solver: Solver) -> Numbers:
    probability, stay = chain.jumps(solver.convert)
    gains = chain.earned(paths.reward, solver.convert) * paths.counted
    gains = solver.product(gains, stay)
    edges = (chain.source, chain.destination, probability)
    return solver.totals(edges, paths.goes_on, gains[:, None], needed)[:, 0]


def hitting(chain: Chain, solver: Solver) -> Decimal:
    """The probability of a step into the target before a step into a stop."""
    return Decimal(
        _totals(chain, to_hit(chain), only(chain.size, chain.start), solver)[chain.start]
    )


def long_run(chain: Chain, solver: Solver) -> Decimal:
    """In each closed class, the ratio of the rewards over a cycle (Heegaard 1998, eq. 2.10).

    The classes count by the probability of ending up in them.
    """
    probability, stay = chain.jumps(solver.convert)
    edges = (chain.source, chain.destination, probability)
    home = closed_classes(chain) if solver.in_decimals else busy_homes(chain, probability)
    is_closed, is_home = home >= 0, home == np.arange(chain.size)
    gains = solver.product(chain.earnings(solver.convert), (stay * is_closed)[:, None])
    # A state that is never left earns at its own rates.
    absorbing = np.bincount(chain.source, minlength=chain.size) == 0
    goes_on = is_closed[chain.source] & ~is_home[chain.destination]
    mixed = np.isin(home, home[np.asarray(gains[:, 0] > 0)])
    cycles = solver.totals(edges, goes_on, gains * (mixed & ~absorbing)[:, None], is_home)
    cycles[absorbing] = gains[absorbing]
    if is_closed[chain.start]:
        return Decimal(cycles[home[chain.start], 0]) / Decimal(cycles[home[chain.start], 1] or 1)
    ratios = zeros(stay.shape, stay)
    ratios[mixed] = solver.product(cycles[home[mixed], 0], 1 / cycles[home[mixed], 1])
    enters = ~is_closed[chain.source] & is_closed[chain.destination]
    inflow = solver.product(probability[enters], ratios[chain.destination[enters]])
    gains, goes_on = sums(chain.size, chain.source[enters], inflow), ~is_closed[chain.destination]
    totals = solver.totals(edges, goes_on, gains[:, None], only(chain.size, chain.start))
    return Decimal(totals[chain.start, 0])


@dataclass(frozen=True)
class _Question:
    """The sums over `paths` from the `needed` states. Without paths, the start's long-run ratio."""

    chain: Chain
    paths: Paths | None
    needed: Flags

    def by_reduction(self, request: Request) -> Numbers:
        chain = self.chain
        if self.paths is None:
            return np.full(chain.size, in_safe_arithmetic(partial(long_run, chain), chain, request))
        return in_safe_arithmetic(partial(_totals, chain, self.paths, self.needed), chain, request)

    def by_iteration(self, allowed: float, most: int, request: Request) -> tuple[Numbers, float]:
        """With a bound on the relative error. It takes at `most` so many operations."""
        request.require(_BYTES_PER_EDGE * len(self.chain.source), 0)
        from rarely.analytic.chains import enclosing, iteration  # loads numba
        from rarely.models.runtime.compiled import announcing_compilation

        budget = iteration.Budget(min(most, request.max_operations // request.repeats), request)
        try:
            with announcing_compilation(request.progress), np.errstate(all="ignore"):
                if self.paths is None:
                    return enclosing.long_run(self.chain, allowed, budget)
                return enclosing.totals(self.chain, self.paths, self.needed, allowed, budget)
        except OutOfRangeError:
            return np.zeros(self.chain.size), inf

    def by_either(
        self, allowed: float, tolerated: float, request: Request
    ) -> tuple[Numbers, float | None]:
        """Iteration goes first if it looks quicker, and gets as long as reduction would take."""
        if not request.may_iterate or request.digits > CHAIN_DIGITS:
            return self.by_reduction(request), None
        values, error = np.zeros(0), inf
        usual = max(_QUICK_REDUCTION, _USUAL_ITERATION * len(self.chain.source))
        reduction = self.chain.widest_layer(cbrt(usual)) ** 3
        if is_first := reduction > usual:
            values, error = self.by_iteration(allowed, 2 * reduction, request)
        if error <= allowed:
            return values, error
        try:
            return self.by_reduction(request), None
        except RefusalError as refusal:
            if not is_first or 4 * reduction < request.max_operations // request.repeats:
                values, error = self.by_iteration(allowed, request.max_operations, request)
            if error <= tolerated:
                return values, error
            raise RefusalError(f"{refusal}; iteration {_shortfall(error)}") from None


def _shortfall(error: float) -> str:
    if not error < allowed_error(1):
        return "proves no digit"
    digits = max(d for d in range(1, 20) if error <= allowed_error(d))
    return f"proves only {digits} digit{'s' * (digits > 1)} (--digits)"


def chances_of_target(chain: Chain, request: Request) -> tuple[Numbers, float | None]:
    """From each state, of being in the target before a stop; and the relative error, if proved."""
    paths, allowed = to_hit(chain), allowed_error(request.digits) / 2
    question = _Question(chain, paths._replace(counted=~chain.target), ~chain.target)
    chances, error = question.by_either(allowed, allowed, request)
    chances[chain.target] = Decimal(1)
    return chances, error


Solve = Callable[[_Question, Request], tuple[Numbers, float | None]]


def _value(chain: Chain, quantity: Quantity, solve: Solve, request: Request) -> Decimal:
    # A property's chain has only what comes before the target, so its graph can settle these.
    if quantity.measure == "until" and all_lead_to_target(chain):
        return Settled(1)
    if quantity.measure == "reward-until" and not all_lead_to_target(chain):
        return Decimal("inf")
    form, reward = FORMS[quantity.measure], chain.numerator
    paths = to_hit(chain) if form == "hitting" else None
    if form == "mean-time":
        paths = to_target(chain, reward if quantity.measure == "reward-until" else None)
    values, error = solve(_Question(chain, paths, only(chain.size, chain.start)), request)
    value = values[chain.start]
    return Enclosed.around(value, error, "iteration") if error and value else Decimal(value)


def value(chain: Chain, quantity: Quantity, request: Request) -> Decimal:
    """By state reduction."""
    return _value(chain, quantity, lambda asked, _: (asked.by_reduction(request), None), request)


def _by_either(question: _Question, request: Request) -> tuple[Numbers, float | None]:
    fewest = request.digits if request.digits_are_chosen else min(_FEWEST_DIGITS, request.digits)
    return question.by_either(allowed_error(request.digits), allowed_error(fewest), request)


def _by_iteration(question: _Question, request: Request) -> tuple[Numbers, float]:
    allowed = allowed_error(request.digits)
    values, error = question.by_iteration(allowed, request.max_operations, request)
    if not error <= (allowed if request.digits_are_chosen else allowed_error(1)):
        raise RefusalError(_shortfall(error))
    return values, error


def solve(
    model: Markovian, quantities: Sequence[Quantity], request: Request, by: Solve = _by_either
) -> list[Decimal]:
    shared = replace(request, repeats=request.repeats * len(quantities))
    return [_value(build_chain(model, q, shared), q, by, shared) for q in quantities]


solve_by_iteration = partial(solve, by=_by_iteration)
