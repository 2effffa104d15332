"""The methods for loss networks."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from rarely.analytic.request import CHAIN_DIGITS
from rarely.models.base import Extra
from rarely.models.errors import InputError
from rarely.models.fields import non_negative, whole_number
from rarely.models.kinds.loss.network import LossNetwork
from rarely.validation.methods import static
from rarely.validation.methods.loss_terms import BLOCKING, LOSS, PER_CLASS, POISSON, PRODUCT_FORM
from rarely.validation.methods.method import Assumption, Method, Option, choice, one_of
from rarely.validation.methods.queues import GUARDED_COMMANDS

_STATE_SHARES = (*BLOCKING, "utilisation")
_EVERYTHING = (*_STATE_SHARES, "preemption", "rerouting", "overall-blocking")
_RESERVATION = (Extra.RESERVATION,)
_ONE_LINK = Assumption("a single link", lambda network: len(network.links) == 1)
_STANDARD_CLOCK = (
    POISSON,
    Assumption(
        "one service rate for all classes",
        lambda network: len({c.service_rate for c in network.classes if c.arrival_rate}) <= 1,
    ),
)
_MAX_STEPS = Option(
    "max-steps",
    "a cycle that has not ended by then stops the run (default 1e7)",
    whole_number,
    10**7,
)
_CYCLES = "rarely.reference.loss.a_cycles.methods"


def _between(least: float, most: float) -> Callable[[object], float]:
    def read(value: object) -> float:
        if not least <= (number := float(non_negative(value))) <= most:
            raise InputError(f"must be from {least:g} to {most:g}, got {value}")
        return number

    return read


def _has_known_calls(network: LossNetwork) -> bool:
    """Whether each class's blocking gives its rate of calls, and without losing digits."""
    return all(
        network.has_one_priority and not c.servers and c.arrival_rate <= 5 * c.service_rate
        for c in network.classes
        if c.population
    )


_BY_CLASS = Method(
    name="by-class",
    role="exact",
    summary="Weighs each class's blocking, by the method that `auto` gives it, with its calls",
    source="Ours",
    kinds=LOSS,
    quantities=("overall-blocking",),
    assumptions=(
        Assumption(
            "of finite sources: one priority, no server limit, and at most 5 erlangs each",
            _has_known_calls,
        ),
    ),
    extras=_RESERVATION,
    automatic=True,
    digits=CHAIN_DIGITS,
    code="rarely.validation.methods.by_class:solve",
)

METHODS: Sequence[Method] = (
    Method(
        name="kaufman-roberts",
        role="exact",
        summary="A recursion over one link's occupancy, linear in its capacity",
        source="Kaufman (1981) and Roberts (1981), as cited by Lassila (2001)",
        kinds=LOSS,
        quantities=_STATE_SHARES,
        assumptions=(*PRODUCT_FORM, _ONE_LINK, POISSON),
        automatic=True,
        code="rarely.analytic.loss.kaufman_roberts:solve",
    ),
    Method(
        name="elimination",
        role="exact",
        summary="Sums the product form link by link, in an order that it chooses",
        source="Lassila (2001), eq. 2.3 and section 2.2.2",
        kinds=LOSS,
        quantities=_STATE_SHARES,
        assumptions=PRODUCT_FORM,
        automatic=True,
        code="rarely.analytic.loss.elimination.solver:solve",
    ),
    Method(
        name="convolution",
        role="exact",
        summary="Convolves the classes into the joint law of all link occupancies",
        source="Iversen (1987), as cited by Heegaard (1998)",
        kinds=LOSS,
        quantities=_STATE_SHARES,
        assumptions=PRODUCT_FORM,
        code="rarely.analytic.loss.convolution:solve",
    ),
    Method(
        name="enumeration",
        role="exact",
        summary="Lists every state: the plain check on the others",
        source="Lassila (2001), eq. 2.3",
        kinds=LOSS,
        quantities=_STATE_SHARES,
        assumptions=PRODUCT_FORM,
        automatic=True,
        code="rarely.analytic.loss.enumeration:solve",
    ),
    replace(_BY_CLASS, assumptions=(*PRODUCT_FORM, *_BY_CLASS.assumptions), extras=()),
    Method(
        name="call-chain",
        role="exact",
        summary="Solves the Markov chain of the calls on each route; for small networks",
        source="Heegaard (1998), section 4.3",
        kinds=LOSS,
        quantities=_EVERYTHING,
        extras=_RESERVATION,
        automatic=True,
        digits=CHAIN_DIGITS,
        code="rarely.analytic.loss.call_chain:solve",
    ),
    replace(_BY_CLASS, role="estimate", code="rarely.validation.methods.delegating:by_class"),
    *static.METHODS,
    replace(
        GUARDED_COMMANDS,
        kinds=LOSS,
        quantities=(*BLOCKING, "rerouting"),
        assumptions=(
            Assumption(
                "trunk reservation or alternate routes",
                lambda network: network.has_reserves or not network.has_fixed_routes,
                is_basic=True,
            ),
            Assumption("one priority", lambda network: network.has_one_priority),
            Assumption(
                "at most 12 routes in all",
                lambda network: sum(len(c.routes) for c in network.classes) <= 12,
            ),
        ),
        extras=_RESERVATION,
        code="rarely.validation.methods.small_networks:prepare",
    ),
    Method(
        name="replay",
        role="estimate",
        summary="Draws rare offered traffic, and replays its past through the network",
        source="Ours, after Lassila (2001), section 2.2.7",
        kinds=LOSS,
        quantities=(*BLOCKING, "preemption", "rerouting"),
        extras=_RESERVATION,
        options=(
            Option(
                "history",
                "relaxation times that are replayed before a sample (default: set by a pilot)",
                _between(1, 1e5),
            ),
        ),
        automatic=True,
        code="rarely.reference.loss.replay.sampler:prepare",
    ),
    Method(
        name="direct",
        role="estimate",
        summary="Simulates the calls as they are, in independent replications",
        source="Heegaard (1998), section 2.1",
        kinds=LOSS,
        quantities=_EVERYTHING,
        extras=_RESERVATION,
        options=(
            Option(
                "length",
                "events in a replication (default: 100 relaxation times of the slowest class)",
                whole_number,
            ),
        ),
        automatic=True,
        code="rarely.reference.loss.direct:prepare",
    ),
    Method(
        name="adaptive-biasing",
        role="estimate",
        summary="At each step draws a link by its importance, and reverses the drift towards it",
        source="Heegaard (1998), chapter 5, section 6.2 and appendix E",
        kinds=LOSS,
        quantities=BLOCKING,
        options=(
            choice(
                "ratio",
                "the likelihood ratio of the sampled target (the default), or of the mixture",
                "sampled",
                "mixture",
            ),
            Option(
                "recompute",
                "weigh the links again when the path has become this many times less likely "
                "(default 10; 1 is every step)",
                _between(1, 1e300),
                10.0,
            ),
            choice(
                "start",
                "where cycles start: exits of the box (the default), or printed, which is biased",
                "exits",
                "printed",
            ),
            Option(
                "box",
                "the box holds each class's quantiles within this of 0.5 (default 0.33)",
                _between(0, 0.49),
                0.33,
            ),
            choice(
                "rule",
                "reverse the link's drift (eq. 3.24, the default), or scale each load (eq. 3.27)",
                "drift",
                "load",
            ),
            choice(
                "targets",
                "a separate run for each quantity (the default), or one joint run towards them all",
                "separate",
                "joint",
            ),
            _MAX_STEPS,
        ),
        code=f"{_CYCLES}:adaptive_biasing",
    ),
    Method(
        name="static-issc",
        role="estimate",
        summary="Swaps the rates of the classes that share a link; for a load below 1",
        source="Hsu (2006), section 3.3",
        kinds=LOSS,
        quantities=PER_CLASS,
        assumptions=_STANDARD_CLOCK,
        options=(_MAX_STEPS,),
        code=f"{_CYCLES}:static_issc",
    ),
    Method(
        name="dynamic-issc",
        role="estimate",
        summary="Biases those classes by a recursion over their calls, optimal for one link",
        source="Hsu (2006), section 3.4",
        kinds=LOSS,
        quantities=PER_CLASS,
        assumptions=_STANDARD_CLOCK,
        options=(_MAX_STEPS,),
        code=f"{_CYCLES}:dynamic_issc",
    ),
    Method(
        name="adaptive-issc",
        role="estimate",
        summary="At each step draws a link by its shortest path to blocking, and biases towards it",
        source="Hsu (2006), section 3.4",
        kinds=LOSS,
        quantities=PER_CLASS,
        assumptions=_STANDARD_CLOCK,
        options=(
            Option(
                "rule",
                "swap the link's total rates, or dynamic, for large capacities (default: dynamic "
                "with a threshold, and otherwise swap)",
                one_of("swap", "dynamic"),
            ),
            Option(
                "threshold",
                "a cycle lasts while the busiest link holds more calls than this (default: 0 if "
                "the route's links ever empty, or else one standard deviation above the mean)",
                partial(whole_number, least=0),
            ),
            _MAX_STEPS,
        ),
        code=f"{_CYCLES}:adaptive_issc",
    ),
    Method(
        name="link-sum",
        role="approximation",
        summary="Adds up the blocking on each link of the route, as if it stood alone",
        source="Heegaard (1998), appendix F.4",
        kinds=LOSS,
        quantities=PER_CLASS,
        assumptions=PRODUCT_FORM,
        code="rarely.analytic.loss.approximations:link_sum",
    ),
    Method(
        name="erlang-fixed-point",
        role="approximation",
        summary="Independent links under thinned loads; poor for rare blocking of wide calls",
        source="Kelly (1986), as cited by Lassila (2001)",
        kinds=LOSS,
        quantities=PER_CLASS,
        assumptions=(*PRODUCT_FORM, POISSON),
        code="rarely.analytic.loss.approximations:erlang_fixed_point",
    ),
)
