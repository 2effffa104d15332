"""The methods that draw from a twisted or a normal law: Lassila (2001), 2.2.6, 2.2.8 and 2.2.9."""

from collections.abc import Callable, Sequence
from functools import cache, partial

from rarely.models.kinds.loss.network import LossNetwork
from rarely.models.quantity import Quantity
from rarely.reference.loss.static.blocking import Blocking, blocking_events
from rarely.reference.loss.static.gaussian import GaussianStrip
from rarely.reference.loss.static.methods import Samplers, needs_a_class, never_blocked
from rarely.reference.loss.static.twists import Composite, LinkTwist, Twist, conservative_twist
from rarely.reference.sampling.sampler import SetUp
from rarely.reference.static.decomposed import Decomposed
from rarely.reference.static.laws import Product, independent
from rarely.reference.static.pilot import run_pilot
from rarely.reference.static.subproblem import Subproblem


def _samplers(
    network: LossNetwork,
    quantities: Sequence[Quantity],
    set_up: SetUp,
    numerators: Callable[[Blocking], list[Subproblem]],
    allocation: str,
    decomposition: str = "shared",
) -> Samplers:
    def prepare(event: Blocking) -> Decomposed:
        scaled, pilot = run_pilot(event.conditioned(), numerators(event), set_up)
        return Decomposed(event.quantity, scaled, event.denominator, allocation, pilot)

    events = blocking_events(network, quantities, decomposition)
    return [prepare(event) if event.sets else never_blocked(event) for event in events]


def _twisted(event: Blocking, link: str | None, twist: Twist, score: str) -> Subproblem:
    if score == "column":
        log_score = partial(event.log_column_end, link, twist.without(event.own).log_ratio)
    else:
        log_score = partial(event.log_weighted, link, twist.log_ratio)
    return event.subproblem(link, twist.law, log_score)


def single_twist(
    network: LossNetwork,
    quantities: Sequence[Quantity],
    set_up: SetUp,
    *,
    twist: str,
    score: str,
    allocation: str,
) -> Samplers:
    towards, conservative = cache(LinkTwist.of), cache(conservative_twist)

    def numerators(event: Blocking) -> list[Subproblem]:
        if twist == "ross":
            return [_twisted(event, None, conservative(event.free), score)]
        links = (towards(event.free, link) for link in event.sets)
        return [_twisted(event, None, max(links, key=lambda j: j.log_likelihood).twist, score)]

    if score == "column":
        needs_a_class(quantities)
    return _samplers(network, quantities, set_up, numerators, allocation)


def composite(
    network: LossNetwork,
    quantities: Sequence[Quantity],
    set_up: SetUp,
    *,
    weights: str,
    allocation: str,
) -> Samplers:
    towards = cache(LinkTwist.of)

    def numerators(event: Blocking) -> list[Subproblem]:
        mixed = Composite([towards(event.free, link) for link in event.sets], weights)
        log_score = partial(event.log_weighted, None, mixed.log_ratio)
        return [event.subproblem(None, mixed.law, log_score)]

    return _samplers(network, quantities, set_up, numerators, allocation)


def conditional_twist(
    network: LossNetwork,
    quantities: Sequence[Quantity],
    set_up: SetUp,
    *,
    allocation: str,
    decomposition: str,
) -> Samplers:
    towards = cache(LinkTwist.of)

    def numerators(event: Blocking) -> list[Subproblem]:
        return [_twisted(event, j, towards(event.free, j).twist, "column") for j in event.sets]

    return _samplers(network, quantities, set_up, numerators, allocation, decomposition)


def gaussian(
    network: LossNetwork,
    quantities: Sequence[Quantity],
    set_up: SetUp,
    *,
    allocation: str,
    decomposition: str,
) -> Samplers:
    fitted = cache(GaussianStrip)

    def on_link(event: Blocking, link: str) -> Subproblem:
        strip = fitted(event.free, link, event.needed[link])
        law = Product(strip, independent(event.free.tables, event.free.members(link)[0]))
        return event.subproblem(link, law, partial(event.log_weighted, link, strip.log_ratio))

    def numerators(event: Blocking) -> list[Subproblem]:
        return [on_link(event, link) for link in event.sets]

    return _samplers(network, quantities, set_up, numerators, allocation, decomposition)
