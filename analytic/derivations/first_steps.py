"""A quantity of a small model as a formula in its rates, from one equation for each state."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy

from rarely.analytic.chains.chain import only, reached
from rarely.analytic.derivations.algebra import Equation, Expression, evaluate
from rarely.analytic.derivations.polynomials import LinearSystem
from rarely.analytic.derivations.rates import Rate, SymbolicChain, symbolic_chain
from rarely.analytic.derivations.sheet import Sheet, Sides
from rarely.models.base import Extra, Model
from rarely.models.errors import RefusalError
from rarely.models.kinds.markov_chain import MarkovChain
from rarely.models.kinds.markovian import FORMS, Markovian
from rarely.models.quantity import Quantity
from rarely.models.results.steps import CheckKind, as_words

answer, numerator, denominator = sympy.symbols("gamma A B")

_SHORT = 8
"""The most terms of a polynomial that stands in a fraction, which cannot be broken over lines."""

_WORDS = {
    "hitting": "Let $x_i$ be the probability of a hit from state $i$. Its value from the start is "
    r"the answer $\gamma$. Each state's equation weighs the next states by their rates.",
    "mean-time": "Let $x_i$ be the mean time to the target from state $i$. Its value from the "
    r"start is the answer $\gamma$. Each state's equation adds the mean stay to what follows.",
    "long-run": r"The answer $\gamma$ is the long-run ratio of two rewards, such as the time in "
    r"some states over all time. Let $x_i$ be the mean of the first less $\gamma$ times the "
    "second, from state $i$ until a return to the start. Over a whole cycle that mean is 0.",
}


@dataclass(frozen=True)
class _Satisfies:
    system: LinearSystem
    kind: CheckKind = "symbolic"
    how: str = "with the other unknowns as solved, it makes every equation of (a) an identity"

    def holds(self, claims: Sequence[Equation]) -> bool:
        return self.system.is_satisfied_by(evaluate(answer, claims, {}))


def _equations(found: SymbolicChain, form: str) -> tuple[list[Sides], dict[int, Expression]]:
    """And the unknown of each state, in the same order. The start comes first."""
    chain = found.chain
    ends = {"hitting": chain.target | chain.stop, "mean-time": chain.target}
    ended = ends.get(form, only(chain.size, chain.start))
    inner = ~ended[chain.destination]
    edges = chain.source[inner], chain.destination[inner]
    is_open = reached(*edges, only(chain.size, chain.start))
    if form == "hitting":
        hits_next = np.isin(np.arange(chain.size), chain.source[chain.target[chain.destination]])
        is_open &= reached(*edges[::-1], hits_next)
    states = sorted(is_open.nonzero()[0].tolist(), key=lambda state: state != chain.start)
    names = [answer, *(sympy.Symbol(f"x_{i}") for i in range(1, len(states)))]
    unknowns = dict(zip(states, names, strict=True))

    def after(state: int) -> Expression:
        is_hit = form == "hitting" and chain.target[state]
        return int(is_hit) if ended[state] else unknowns.get(state, 0)

    equations = []
    for state, unknown in unknowns.items():
        moves = (chain.source == state) & (chain.destination != state)
        rates, values = found.edge_rates[moves], map(after, chain.destination[moves])
        onward = sympy.Add(*(rate * value for rate, value in zip(rates, values, strict=True)))
        if form == "long-run":
            earned, whole = found.earnings[state]
            equations.append((sum(rates) * after(state), onward + earned - answer * whole))
        else:
            equations.append((sum(rates) * unknown, onward + int(form == "mean-time")))
    return equations, unknowns


def _state_legend(model: Model, found: SymbolicChain, states: Sequence[int]) -> str:
    counts = found.chain.states[list(states)].tolist()
    if isinstance(model, MarkovChain):
        names, by = [as_words(list(model.rows)[state]) for state in states], "names"
    elif counts == [[number] for number in range(len(states))]:
        return "A state is numbered by its count."
    else:
        names, by = [f"({', '.join(map(str, row))})" for row in counts], "counts"
    return f"By their {by}, state {', '.join(f'{k} is {name}' for k, name in enumerate(names))}."


def _quotient(above: Expression, below: Expression) -> list[Sides]:
    if max(len(sympy.Add.make_args(each)) for each in (above, below)) <= _SHORT:
        return [(answer, sympy.factor_terms(above) / sympy.factor_terms(below))]
    return [(answer, numerator / denominator), (numerator, above), (denominator, below)]


def solved_in_symbols(model: Model, quantity: Quantity) -> tuple[Sheet, Sequence[Rate]]:
    form = FORMS.get(quantity.measure, "long-run")
    if isinstance(model, Markovian) and quantity.measure not in FORMS.keys() - {"at"}:
        raise RefusalError(f"symbolic rates do not give {quantity.measure}; use `solve`")
    for extra in model.extras(quantity):
        if extra not in (Extra.RESERVATION, Extra.NO_REPAIR):
            raise RefusalError(f"symbolic rates do not take {extra}; use `solve`")
    if form == "transient":
        raise RefusalError(f"{quantity} is no ratio of polynomials in the rates; use `solve`")
    if forced := model.forced_value(quantity):
        raise RefusalError(f"{quantity} is {forced[0]} whatever the rates, as {forced[1]}")
    found = symbolic_chain(model, quantity)
    sheet = Sheet(f"How does the quantity {as_words(quantity)} of this model depend on its rates?")
    equations, unknowns = _equations(found, form)
    states = _state_legend(model, found, list(unknowns))
    rates = "; ".join(f"${sympy.latex(rate.symbol)}$ is {rate.meaning}" for rate in found.rates)
    problem = sheet.given(f"{_WORDS[form]} {states} The start is 0. Here {rates}.", *equations)
    system = LinearSystem(problem.equations[::-1], list(unknowns.values())[::-1])
    sheet.step(
        f"Eliminate the other unknowns, which leaves {as_words(quantity)}.",
        *_quotient(*system.last_unknown),
        check=_Satisfies(system),
    )
    meaning = (
        "The formula holds for all positive rates, with the capacities and routing probabilities "
        "as they are. Where some rates are small, the terms of the lowest order in them decide it."
    )
    return sheet.concluded(meaning), found.rates
