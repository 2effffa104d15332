"""Each published method, as a box and a rule."""

from collections.abc import Sequence
from math import log

import numpy as np

from rarely.models.errors import InputError, RefusalError
from rarely.models.kinds.loss.network import LossNetwork
from rarely.models.quantity import Quantity
from rarely.models.runtime.compiled import Integers
from rarely.reference.loss.a_cycles import rules
from rarely.reference.loss.a_cycles.link_loads import LinkLoad, seldom_empties, thresholds_for
from rarely.reference.loss.a_cycles.ribs import Cycle, time_with_calls
from rarely.reference.loss.a_cycles.rules import Rule
from rarely.reference.loss.a_cycles.sampler import WARM_UP, ACycles, JointCycles
from rarely.reference.loss.call_process import no_calls
from rarely.reference.loss.network_arrays import Packed, integers
from rarely.reference.sampling.sampler import SetUp

_PRE_SIMULATION = 50_000
"""Events, as in Heegaard (1998), section 6.4.2."""
_MOST_WARM_UP = 10**7
_MOST_ENTRIES = 10**7


def _packed(network: LossNetwork, quantities: Sequence[Quantity]) -> Packed:
    packed = Packed(network, quantities)
    if WARM_UP * packed.relaxation_events > _MOST_WARM_UP:
        raise RefusalError(
            f"needs a warm-up of more than the limit of {_MOST_WARM_UP:.0e} events, because so "
            "many calls arrive while the slowest class forgets its state"
        )
    return packed


def regenerative_box(
    packed: Packed, rng: np.random.Generator, half_width: float, events: int = _PRE_SIMULATION
) -> tuple[Integers, Integers]:
    """Each class's quantiles at 0.5 ∓ `half_width`: Heegaard (1998), eq. 6.1."""
    warm_up, most = int(WARM_UP * packed.relaxation_events), int(packed.most_calls.max())
    times = np.zeros((len(packed.arrays.level), most + 1))
    time_with_calls(rng, packed.arrays, no_calls(packed.arrays), warm_up, events, times)
    times = times.cumsum(axis=1)
    low, high = (
        (times < (0.5 + side * half_width) * times[:, -1:]).sum(axis=1) for side in (-1, 1)
    )
    return low, high


def adaptive_biasing(
    network: LossNetwork,
    quantities: Sequence[Quantity],
    set_up: SetUp,
    *,
    ratio: str,
    recompute: float,
    start: str,
    box: float,
    rule: str,
    targets: str,
    max_steps: int,
) -> list[ACycles | JointCycles]:
    if rule == "load" and not network.has_only_poisson:
        raise RefusalError("needs Poisson classes for rule=load")

    def towards(asked: Sequence[Quantity]) -> ACycles | JointCycles:
        set_up.check_deadline()
        packed, is_joint = _packed(network, asked), len(asked) > 1
        capacities = packed.arrays.capacity.tolist()
        if max(*capacities, packed.most_calls.max()) * len(packed.arrays.class_of) > _MOST_ENTRIES:
            raise RefusalError(f"needs capacity times routes to be at most {_MOST_ENTRIES:,}")
        by_calls = [network.by_name[q.subject] for q in asked if q.measure == "call-blocking"]
        if is_joint and any(traffic.population for traffic in by_calls):
            raise InputError(
                "option targets: joint cannot give a finite population's call-blocking"
            )
        watched, bounds = packed.watched(asked), regenerative_box(packed, set_up.rng(), box)
        counts_calls = bool(by_calls) and not is_joint
        cycle = Cycle(*bounds, watched, counts_calls, start == "printed", max_steps)
        how = (rules.LIKELIEST_SUBPATH, rules.DRIFT_REVERSAL, watched, np.zeros_like(bounds[0]))
        bias = Rule(*how, weighs_mixture=ratio == "mixture", log_patience=log(recompute))
        if rule == "load":
            twists = [LinkLoad(packed, link).twist(size) for link, size in enumerate(capacities)]
            bias = bias._replace(factors=rules.LOAD_SCALING, twists=np.array(twists))
        if not is_joint:
            return ACycles(packed, asked[0], cycle, bias)
        return JointCycles(ACycles(packed, asked[0], cycle._replace(scored=watched), bias), asked)

    return [towards(quantities)] if targets == "joint" else [towards([q]) for q in quantities]


def _cluster(network: LossNetwork, quantity: Quantity) -> tuple[Packed, Integers, float]:
    """Which classes share a link with the one asked for, and the erlangs that they offer."""
    packed, routing = _packed(network, [quantity]), network.routing
    links = {link for route in routing.routes[quantity.subject] for link in route}
    members = {c.name for link in links for c in routing.users(link)}
    in_cluster, net = integers(c.name in members for c in packed.classes), packed.arrays
    return packed, in_cluster, float(in_cluster @ net.arrival_rate / net.service_rate.max())


def _standard_clock(
    network: LossNetwork, quantity: Quantity, targets: int, factors: int, max_steps: int
) -> ACycles:
    """A cycle lasts while the class's cluster has calls: Hsu (2006), section 3.3.2."""
    packed, in_cluster, load = _cluster(network, quantity)
    if factors == rules.STATIC and load >= 1:
        raise RefusalError(
            f"needs a light load: the classes that share a link with {quantity.subject!r} offer "
            f"{load:.3g} erlangs, and swapping the rates helps only below 1"
        )
    watched, service_rate = packed.watched([quantity]), float(packed.arrays.service_rate.max())
    box = np.zeros_like(in_cluster), np.where(in_cluster, 0, packed.most_calls)
    cycle = Cycle(*box, watched, False, False, max_steps)
    return ACycles(
        packed, quantity, cycle, Rule(targets, factors, watched, in_cluster, service_rate)
    )


def static_issc(
    network: LossNetwork, quantities: Sequence[Quantity], set_up: SetUp, *, max_steps: int
) -> list[ACycles]:
    return [_standard_clock(network, q, rules.CLUSTER, rules.STATIC, max_steps) for q in quantities]


def dynamic_issc(
    network: LossNetwork, quantities: Sequence[Quantity], set_up: SetUp, *, max_steps: int
) -> list[ACycles]:
    return [
        _standard_clock(network, q, rules.CLUSTER, rules.DYNAMIC, max_steps) for q in quantities
    ]


def adaptive_issc(
    network: LossNetwork,
    quantities: Sequence[Quantity],
    set_up: SetUp,
    *,
    rule: str | None,
    threshold: int | None,
    max_steps: int,
) -> list[ACycles]:
    def sampler(quantity: Quantity) -> ACycles:
        packed, in_cluster, load = _cluster(network, quantity)
        routes = network.routing.routes
        members = [c for c, is_in in zip(packed.classes, in_cluster, strict=True) if is_in]
        is_plain = len({c.priority for c in members}) == 1 and all(
            len(routes[c.name]) == 1 for c in members
        )
        if threshold and not is_plain:
            raise RefusalError(
                "needs fixed routes and one priority for a threshold, in the classes that share a "
                f"link with {quantity.subject!r}"
            )
        most_calls = sum(network.links[link] for link in routes[quantity.subject][0])
        is_needed = threshold is None and is_plain and seldom_empties(load, most_calls)
        is_dynamic = rule == "dynamic" or (rule is None and (threshold or is_needed))
        factors = rules.DYNAMIC if is_dynamic else rules.SWAP
        found = _standard_clock(network, quantity, rules.SHORTEST_PATH, factors, max_steps)
        if not (threshold or is_needed):
            return found
        limits = thresholds_for(packed, quantity.subject, threshold)
        cycle = found.cycle._replace(
            fewest=rules.NONE, most=rules.NONE, links=limits.links, thresholds=limits.calls
        )
        return ACycles(
            packed, quantity, cycle, found.rule._replace(thresholds=limits.calls), limits
        )

    return list(map(sampler, quantities))
