"""The methods for queues with any laws, slotted queues, cell switches and video multiplexers."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from rarely.analytic.request import CHAIN_DIGITS
from rarely.models.errors import InputError
from rarely.models.fields import positive, whole_number
from rarely.models.kinds.queues import STEADY
from rarely.validation.methods import tuning_ranges
from rarely.validation.methods.markov import MAX_STEPS
from rarely.validation.methods.method import Assumption, Method, Option, choice

_PAPER = "Devetsikiotis and Townsend (1993)"
_SINGLE = ("queue", "slotted-queue")
_SWITCH = ("cell-switch",)
_VIDEO = ("video-multiplexer",)
_RARE = ("loss", "overflow")
_ALL = (*_RARE, "mean-number")


def _factor(value: object, most: float = 1e50) -> float:
    if not 1e-50 <= (factor := float(positive(value))) <= most:
        raise InputError(f"must be between 1e-50 and {most:g}, got {value}")
    return factor


def _fraction(value: object) -> float:
    if (share := float(positive(value))) >= 1:
        raise InputError(f"must be below 1, got {value}")
    return share


def _is_exponential(model: Any) -> bool:
    return bool(model.kind == "queue" and model.is_exponential)


_GENERAL = Assumption(
    "a law that is not exponential", lambda model: not _is_exponential(model), is_basic=True
)
_ONE_SERVER = Assumption("one server", lambda model: getattr(model, "servers", 1) == 1)
_SWITCH_STEPS = replace(MAX_STEPS, summary=MAX_STEPS.summary.replace("1e8", "1e7"), default=10**7)
_SOURCE = (
    Option(
        "arrival",
        "multiplies the mean gap between arrivals, or a Bernoulli source's probability",
        _factor,
        span=tuning_ranges.arrival,
    ),
    Option(
        "stay-active",
        "multiplies an IBP source's stay_active",
        _factor,
        span=tuning_ranges.stay_active,
    ),
    Option("stay-idle", "multiplies its stay_idle", _factor, span=tuning_ranges.stay_idle),
)
_SERVICE = Option(
    "service",
    "multiplies the mean service time, or the probability that a service goes on for a slot",
    _factor,
    span=tuning_ranges.service,
)
_PHASES = (
    Option(
        "losses", "recover after this many lost cells (default 1, if no other rule)", whole_number
    ),
    Option("weight", "recover when the weight falls below this", _fraction),
    Option("tolerance", "recover when a loss adds less than this share of the score", _fraction),
    Option(
        "recovery",
        "the load while recovering, over the true one (default 1)",
        partial(_factor, most=1),
    ),
    Option(
        "recovery-stay-active", "multiplies an IBP source's stay_active while recovering", _factor
    ),
    Option("recovery-stay-idle", "multiplies its stay_idle while recovering", _factor),
)
_LENGTH = Option(
    "length",
    "arrivals or slots in a replication (default: 100 relaxation times)",
    partial(whole_number, least=10),
)
_POPULATION = Option(
    "population", "the cycles in a sample (default 256)", partial(whole_number, least=2), 256
)

_exact = partial(Method, role="exact", automatic=True, digits=CHAIN_DIGITS)


def _simulator(name: str, package: str = "cells", **fields: Any) -> Method:
    code = f"rarely.reference.{package}.methods:{name.replace('-', '_')}"
    return Method(name=name, role="estimate", code=code, **fields)


_TWIST = _simulator(
    "exponential-twist",
    summary="Twists arrivals and services so that the weight depends on the level alone",
    source="Parekh and Walrand's rule, with the eigenvector of a Markov-modulated source",
    kinds=_SINGLE,
    quantities=_RARE,
    assumptions=(
        _GENERAL,
        Assumption(
            "one server, or up to 4 with discrete service times",
            lambda model: _ONE_SERVER.holds(model) or (model.servers <= 4 and model.service.atoms),
        ),
    ),
    options=(MAX_STEPS,),
    automatic=True,
)
_DIRECT = _simulator(
    "direct",
    summary="Simulates the system as it is, in independent replications or busy periods",
    source=f"{_PAPER}, section 2.1",
    kinds=_SINGLE,
    quantities=_ALL,
    assumptions=(_GENERAL,),
    options=(_LENGTH, MAX_STEPS),
    automatic=True,
)
_RESAMPLING = _simulator(
    "resampling",
    summary="Moves a population of cycles up level by level, copying those of large weight",
    source="Ours: fixed-effort splitting, with the twist in a switch",
    kinds=("queue",),
    quantities=_RARE,
    assumptions=(_GENERAL,),
    options=(_POPULATION, MAX_STEPS),
    automatic=True,
)
_DYNAMIC = _simulator(
    "dynamic",
    summary="Biases a cycle towards loss, by default with the twist, and then back to its end",
    source=f"{_PAPER}, section 3 and eq. 5",
    kinds=_SINGLE,
    quantities=_RARE,
    options=(*_SOURCE, _SERVICE, *_PHASES, MAX_STEPS),
)
_for_switch = partial(replace, kinds=_SWITCH, quantities=("loss",), assumptions=())
_for_video = partial(_simulator, package="video", kinds=_VIDEO, quantities=("loss",))

METHODS: Sequence[Method] = (
    _exact(
        name="embedded-chain",
        summary="Balances the flow across each level of M/G/1/K or GI/M/1/K",
        source="Lassila (2001), section 3.4.3, rearranged so that nothing cancels",
        kinds=("queue",),
        quantities=(*_ALL, *STEADY),
        assumptions=(
            Assumption(
                "exactly one exponential law",
                lambda queue: bool(queue.arrival.atoms) != bool(queue.service.atoms),
                is_basic=True,
            ),
            _ONE_SERVER,
        ),
        code="rarely.analytic.cells.embedded:solve",
    ),
    _exact(
        name="event-chain",
        summary="Solves the chain of the customers held and the times that remain",
        source=f"Ours, for {_PAPER}, section 6.3",
        kinds=("queue",),
        quantities=_ALL,
        assumptions=(
            Assumption(
                "no exponential law",
                lambda queue: bool(queue.arrival.atoms and queue.service.atoms),
                is_basic=True,
            ),
        ),
        code="rarely.analytic.cells.lattice_queue:solve",
    ),
    _TWIST,
    # Released programs may pass `auto` an option that only the methods for chains share.
    replace(
        _TWIST,
        kinds=("queue",),
        assumptions=(Assumption("exponential times", _is_exponential, is_basic=True), _ONE_SERVER),
        automatic=False,
    ),
    _DIRECT,
    _RESAMPLING,
    _DYNAMIC,
    _simulator(
        "static",
        summary="Biases the whole cycle, by default with half the twist",
        source=f"{_PAPER}, section 3.1",
        kinds=_SINGLE,
        quantities=_RARE,
        options=(*_SOURCE, _SERVICE, MAX_STEPS),
    ),
    _exact(
        name="state-reduction",
        summary="Solves the chain of all buffers, sources and first cells; for tiny switches",
        source=f"Ours, for {_PAPER}, sections 7.3 and 7.4",
        kinds=_SWITCH,
        quantities=("loss",),
        code="rarely.analytic.cells.switch_chain:solve",
    ),
    _for_switch(_DIRECT, options=(_LENGTH, _SWITCH_STEPS)),
    _for_switch(_RESAMPLING, options=(_POPULATION, _SWITCH_STEPS)),
    Method(
        name="change-point",
        role="estimate",
        summary="Biases all inputs from a random slot on, by odds fitted to the paths to loss",
        source="Ours: cross-entropy, with weights from the Shiryaev-Roberts statistic",
        kinds=_SWITCH,
        quantities=("loss",),
        options=(_SWITCH_STEPS,),
        automatic=True,
        code="rarely.reference.cells.change_point.sampler:prepare",
    ),
    _for_switch(
        _DYNAMIC,
        options=(
            *_SOURCE,
            *_PHASES,
            choice(
                "start",
                "cycles start from a plain path (the default), or as printed, which is biased",
                "path",
                "printed",
            ),
            _SWITCH_STEPS,
        ),
    ),
    Method(
        name="enumeration",
        role="exact",
        summary="Plays every alignment of the traces; for tiny multiplexers",
        source="Heegaard (1998), eqs. A.3, A.4 and A.11",
        kinds=_VIDEO,
        quantities=("loss",),
        assumptions=(Assumption("synchronised or even phases", lambda m: m.phases != "random"),),
        automatic=True,
        code="rarely.analytic.cells.alignments:solve",
    ),
    _for_video(
        "exponential-twist",
        summary="Draws one moment with heavy frames behind it, and looks back for the queue",
        source="Ours",
        automatic=True,
    ),
    _for_video(
        "stratified",
        summary="Draws one moment from each stratum of overloads, and looks back for the queue",
        source="Our reading of Heegaard (1998), section A.4",
    ),
    _for_video(
        "load-selection",
        summary="Draws frames by their size until an overload is sure, and plays the traces",
        source="Heegaard (1998), section A.3",
    ),
    _for_video(
        "direct", summary="Plays the traces from uniform starts", source="Heegaard (1998), eq. A.5"
    ),
)
