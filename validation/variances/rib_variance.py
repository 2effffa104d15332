"""The exact mean and variance of a rib of an A-cycle, on the chain of the calls.

The second moment solves a system whose entries are each step's probability times its mean
likelihood ratio (Heegaard 1998, eq. D.22). Ribs start from the stationary law of the exits of the
box, so the variance is that of one rib, without the dependence between them.
"""

from dataclasses import replace
from decimal import Decimal

import numpy as np

from rarely.analytic.chains.chain import Flags, Numbers, reached, sums, zeros
from rarely.analytic.chains.linear import Solver
from rarely.analytic.chains.moments import INFINITY
from rarely.analytic.chains.system import DivergenceError, System
from rarely.analytic.loss.call_chain import CallRules, build_chain, cycle_totals
from rarely.analytic.request import Request
from rarely.models.errors import RefusalError
from rarely.models.kinds.loss.network import LossNetwork
from rarely.models.runtime.compiled import Floats
from rarely.reference.loss.a_cycles.rules import Rule
from rarely.reference.loss.a_cycles.sampler import ACycles, Step
from rarely.validation.methods.rule_analysis import Analysis

_SOLUTIONS = 8


def _mean_ratios(step: Step, rule: Rule) -> Floats:
    """For each event, the mean of its likelihood ratio over the target and the true stay."""
    total, ratios = step.rates.sum(), np.zeros(len(step.rates))
    with np.errstate(divide="ignore", invalid="ignore"):
        if rule.weighs_mixture:
            mixed = sum((chance * b / b.sum() for chance, b in step.targets), ratios)
            return step.rates / total / mixed  # type: ignore[no-any-return]
        for chance, biased in step.targets:
            growth = biased.sum() / total
            clock = 1 / np.maximum(2 - growth, 0) if rule.biases_clock else growth
            ratios += chance * clock * step.rates / biased
    return ratios


class _Ribs:
    def __init__(self, network: LossNetwork, sampler: ACycles, solver: Solver) -> None:
        self._chain, self._events = build_chain(
            CallRules(network, sampler.quantities), solver.request
        )
        self._solver, self._sampler = solver, sampler
        self._steps = [sampler.step(state) for state in self._chain.states]
        self._home, self._blocked = np.array([step[:2] for step in self._steps]).T
        self._probability, self._stay = self._chain.jumps(solver.convert)
        self._length = self._stay * solver.from_doubles(np.array([s.length for s in self._steps]))
        if not self._home.any() or self._home.all():
            raise RefusalError(
                "has no cycles here: the calls never enter the usual states, or never leave them"
            )

    def _within(self, inside: Flags, gains: Numbers) -> Numbers:
        """The expected sum of the gains from each state, until the path is no longer `inside`."""
        chain = self._chain
        edges, goes_on = (
            (chain.source, chain.destination, self._probability),
            inside[chain.destination],
        )
        return self._solver.totals(
            edges, goes_on & inside[chain.source], (gains * inside)[:, None]
        )[:, 0]

    def _on_leaving(self, inside: Flags, values: Numbers) -> Numbers:
        """For each state, the value of the next one, if the step leaves `inside`."""
        chain = self._chain
        leaves = inside[chain.source] & ~inside[chain.destination]
        return sums(
            chain.size, chain.source, self._probability * values[chain.destination] * leaves
        )

    def _second_moments(self, at_target: Numbers) -> Numbers:
        chain, biased = self._chain, ~(self._home | self._blocked)
        source, destination = chain.source, chain.destination
        live = biased[source] & ~self._home[destination]
        scoring = np.asarray(at_target > 0) & self._blocked
        biased &= reached(destination[live], source[live], scoring)
        live &= biased[source] & (biased | scoring)[destination]
        ratios = np.array([_mean_ratios(step, self._sampler.rule) for step in self._steps])
        factors = ratios[source, self._events][live]
        if not np.isfinite(factors).all():
            raise DivergenceError
        source, destination = source[live], destination[live]
        weight = self._probability[live] * self._solver.from_doubles(factors)
        inner, place = biased[destination], np.cumsum(biased) - 1
        shortfall = 1 - sums(chain.size, source[inner], weight[inner])
        gains = sums(chain.size, source[~inner], (weight * at_target[destination])[~inner])
        nothing = zeros(gains.shape, gains)
        sides = np.column_stack(
            [np.maximum(shortfall, nothing), np.maximum(-shortfall, nothing), gains]
        )
        moments: Numbers = at_target * self._blocked
        if biased.any():
            system = System(
                place[source[inner]], place[destination[inner]], weight[inner], sides[biased]
            )
            moments[biased] = self._solver.solve(system)[:, 0]
        return moments

    def _over_starts(self, *values: Numbers) -> list[Decimal]:
        """The sum of each over the first states of ribs, up to a common factor."""
        home, columns = self._home, [self._on_leaving(self._home, each) for each in values]
        if self._sampler.cycle.starts_as_printed:
            rates = [self._within(home, column) for column in columns]
        else:
            rates = [column / self._stay for column in columns]
        return cycle_totals(self._chain, np.column_stack(rates), self._solver)

    def analyse(self) -> Analysis:
        away, reward = ~self._home, self._length * self._blocked
        mean = self._within(away, reward)
        at_home = self._within(self._home, self._length)
        length = self._within(away, self._length + self._on_leaving(away, at_home))
        score, duration, count = self._over_starts(mean, length, self._stay / self._stay)
        if not score:
            raise RefusalError("never meets a blocked call here")
        try:
            moments = self._second_moments(self._within(away, reward * (2 * mean - reward)))
        except DivergenceError:
            return Analysis(INFINITY, score / duration)
        (second,) = self._over_starts(moments)
        return Analysis(max(second * count / score**2 - 1, Decimal(0)), score / duration)


def analyse_ribs(network: LossNetwork, sampler: ACycles, request: Request) -> Analysis:
    if sampler.rule.log_patience:
        raise RefusalError("needs a rule that depends on the state alone: --set recompute=1")
    with request.context():
        shared = replace(request, repeats=request.repeats * _SOLUTIONS)
        return _Ribs(network, sampler, Solver(shared, in_decimals=True)).analyse()
