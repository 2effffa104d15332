"""A small model's chain, with a symbol in place of each rate.

The rates of a chain's edges are linear in those of the model. So building the chain again with one
rate doubled shows that rate's share of every edge, and no kind of model needs a second builder.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import sympy

from rarely.analytic.chains.building import build_chain
from rarely.analytic.chains.chain import Chain, Numbers
from rarely.analytic.derivations.algebra import Expression
from rarely.analytic.loss import call_chain
from rarely.analytic.request import Request
from rarely.models.base import Model
from rarely.models.errors import RefusalError
from rarely.models.kinds.burst_path import BurstPath
from rarely.models.kinds.loss.network import LossNetwork
from rarely.models.kinds.markov_chain import MarkovChain
from rarely.models.kinds.queues import Queue, QueueNetwork
from rarely.models.kinds.repairable import RepairableSystem
from rarely.models.quantity import Quantity
from rarely.models.results.steps import as_words

MOST_STATES, MOST_RATES = 40, 20

_LIMIT = f"symbolic rates allow {MOST_STATES} states"
_SMALL = Request(max_memory=2**20, max_operations=10**8)
"""Far above what MOST_STATES needs, and refuses a large chain before it is built."""
_LETTERS = {
    "arrival_rate": "lambda",
    "failure_rate": "lambda",
    "local_rate": "nu",
    "service_rate": "mu",
    "repair_rate": "mu",
}
_PARTS = {LossNetwork: "classes", QueueNetwork: "nodes", RepairableSystem: "components"}

Place = tuple[str | int, ...]


@dataclass(frozen=True)
class Rate:
    symbol: Expression
    meaning: str
    value: Fraction
    places: tuple[Place, ...]
    """In the model's fields."""


def _named_rates(model: Model) -> Iterator[tuple[str, str, Fraction, tuple[Place, ...]]]:
    if isinstance(model, MarkovChain) and not model.is_discrete:
        places: dict[Fraction, list[Place]] = {}
        for index, (_, _, rate) in enumerate(model.transitions):
            places.setdefault(rate, []).append(("transitions", index, 2))
        for number, (rate, where) in enumerate(places.items(), 1):
            yield f"r_{number}", f"every rate of {float(rate):g}", rate, tuple(where)
    elif isinstance(model, Queue) and model.is_exponential:
        for field, law in (("arrival", model.arrival), ("service", model.service)):
            rate = law.rate or Fraction(0)
            yield _LETTERS[f"{field}_rate"], f"the {field} rate", rate, ((field, "rate"),)
    elif type(model) in _PARTS or isinstance(model, BurstPath):
        group = _PARTS.get(type(model))
        parts: Sequence[Any] = getattr(model, group) if group else [model]
        for index, part in enumerate(parts):
            suffix = f"_{index + 1}" if len(parts) > 1 else ""
            owner = f" of {as_words(part.name)}" if group else ""
            for field in filter(type(part).model_fields.__contains__, _LETTERS):
                meaning = f"the {field.replace('_', ' ')}{owner}"
                place = (group, index, field) if group else (field,)
                yield _LETTERS[field] + suffix, meaning, getattr(part, field), (place,)
    else:
        raise RefusalError(
            f"symbolic rates need a Markov chain in continuous time, which this {model.kind} is not"
        )


def rates_of(model: Model) -> list[Rate]:
    """A rate of 0 stays 0, as it is a part of the structure."""
    named = [each for each in _named_rates(model) if each[2]]
    if len(named) > MOST_RATES:
        raise RefusalError(f"at most {MOST_RATES} rates can be symbols; this has {len(named):,}")
    return [
        Rate(sympy.Symbol(name, positive=True), meaning, value, places)
        for name, meaning, value, places in named
    ]


def scaled(model: Model, factors: Sequence[tuple[Rate, Fraction]]) -> Model:
    """The model with these rates multiplied."""
    fields = model.model_dump(mode="json", exclude_none=True)
    for rate, factor in factors:
        for *path, last in rate.places:
            holder: Any = fields
            for key in path:
                holder = holder[key]
            holder[last] = rate.value * factor
    return model.from_fields(fields)


def _exactly(numbers: Sequence[Fraction]) -> Numbers:
    return np.array(numbers, dtype=object)


def _chain(model: Any, quantity: Quantity) -> tuple[Chain, Numbers]:
    """With it come the rates at which each state earns a numerator and a denominator."""
    if not isinstance(model, LossNetwork):
        chain = build_chain(model, quantity, _SMALL)
        return chain, chain.earnings(_exactly) if chain.numerator else np.zeros((0, 2), object)
    rules = call_chain.CallRules(model, [quantity])
    chain, events = call_chain.build_chain(rules, _SMALL)
    earnings = np.array(call_chain.rewards(rules, chain, events, quantity), dtype=object).T
    # Pre-emptions come divided by the arrival rate, and so would not be linear.
    is_divided = quantity.measure == "preemption"
    return chain, earnings * (model.by_name[quantity.subject].arrival_rate if is_divided else 1)


@dataclass(frozen=True)
class SymbolicChain:
    chain: Chain
    rates: Sequence[Rate]
    """Those that occur in it."""
    edge_rates: Numbers
    earnings: Numbers


def symbolic_chain(model: Model, quantity: Quantity) -> SymbolicChain:
    rates = rates_of(model)
    try:
        chain, earnings = _chain(model, quantity)
    except RefusalError:
        raise RefusalError(f"{_LIMIT}; this has far more") from None
    if chain.size > MOST_STATES:
        raise RefusalError(f"{_LIMIT}; this has {chain.size:,}")

    def numbers(built: Chain, earned: Numbers) -> Numbers:
        return np.concatenate([built.edge_rates(_exactly), earned.ravel()])

    plain, used = numbers(chain, earnings), []
    symbolic = np.array(list(map(sympy.Rational, plain)), dtype=object)
    for rate in rates:
        share = numbers(*_chain(scaled(model, [(rate, Fraction(2))]), quantity)) - plain
        used += [rate] if share.any() else []
        for k in np.flatnonzero(share):
            symbolic[k] += sympy.Rational(share[k]) * (rate.symbol / rate.value - 1)
    edges = len(chain.source)
    return SymbolicChain(chain, used, symbolic[:edges], symbolic[edges:].reshape(-1, 2))
