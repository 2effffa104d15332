"""The methods that draw from the free or the conditional law: Lassila (2001), section 2.2."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from rarely.models.errors import RefusalError
from rarely.models.kinds.loss.network import LossNetwork
from rarely.models.quantity import Quantity
from rarely.reference.loss.static.blocking import Blocking, blocking_events
from rarely.reference.loss.static.gibbs import Gibbs
from rarely.reference.sampling.sampler import Sampler, SetUp
from rarely.reference.static.decomposed import Decomposed
from rarely.reference.static.pilot import run_pilot
from rarely.reference.static.shared_samples import LogPair, SharedSamples, numerator_of
from rarely.reference.static.subproblem import Subproblem

Samplers = list[Sampler[Any]]


def never_blocked(event: Blocking) -> Decomposed:
    """For an event whose tables prove that no link can block."""
    return Decomposed(event.quantity, [], event.denominator, "equal")


def needs_a_class(quantities: Sequence[Quantity]) -> None:
    if not all(quantity.subject for quantity in quantities):
        raise RefusalError("conditions on the calls of one class, so it cannot give any-blocking")


def _free(event: Blocking, pair: LogPair) -> Subproblem:
    return event.subproblem(None, event.free.law, partial(numerator_of, pair))


def inverse_convolution(
    network: LossNetwork,
    quantities: Sequence[Quantity],
    set_up: SetUp,
    *,
    allocation: str,
    decomposition: str,
    tables: str,
) -> Samplers:
    """2.2.7. The rare part is known from a table, and only the other links are left to chance."""
    events = blocking_events(network, quantities, decomposition, tables)
    return [Decomposed(e.quantity, e.conditioned(), e.denominator, allocation) for e in events]


def rejection(network: LossNetwork, quantities: Sequence[Quantity], set_up: SetUp) -> Samplers:
    events = blocking_events(network, quantities, tables=None)
    return [SharedSamples(e.quantity, _free(e, e.rejection), e.rejection) for e in events]


def conditional(
    network: LossNetwork, quantities: Sequence[Quantity], set_up: SetUp, *, states: str
) -> Samplers:
    def prepare(event: Blocking) -> Sampler[Any]:
        pair = event.all_columns if states == "all" else event.accepted_columns
        (numerator,), pilot = run_pilot(event.conditioned(), [_free(event, pair)], set_up)
        return SharedSamples(event.quantity, numerator, pair, pilot)

    events = blocking_events(network, quantities)
    return [prepare(event) if event.sets else never_blocked(event) for event in events]


def gibbs(
    network: LossNetwork,
    quantities: Sequence[Quantity],
    set_up: SetUp,
    *,
    length: int | None,
    score: str,
) -> Samplers:
    if score == "state":
        events = blocking_events(network, quantities, tables=None)
        return [Gibbs(event, length, None) for event in events]

    def prepare(event: Blocking) -> Gibbs:
        _, pilot = run_pilot(event.conditioned(), [_free(event, event.accepted_columns)], set_up)
        return Gibbs(event, length, pilot)

    needs_a_class(quantities)
    events = blocking_events(network, quantities)
    return [prepare(event) if event.sets else never_blocked(event) for event in events]
