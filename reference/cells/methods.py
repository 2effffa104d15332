"""Each method for queues and switches, as the laws and the plan that it gives a sampler."""

from collections.abc import Callable, Sequence
from math import ceil, inf, log
from typing import Any

from rarely.models.errors import InputError, RefusalError
from rarely.models.kinds.cell_switch import CellSwitch
from rarely.models.kinds.queues import Queue
from rarely.models.kinds.slotted_queue import SlottedQueue
from rarely.models.quantity import Quantity
from rarely.models.runtime.deadline import check_deadline
from rarely.reference.cells.cycles import Plan
from rarely.reference.cells.direct import RELAXATIONS, Windows
from rarely.reference.cells.fitted_part import refitted
from rarely.reference.cells.resampling import Ladder
from rarely.reference.cells.samplers import BiasedCycles, Populations
from rarely.reference.cells.slotted_queue import slotted_subject
from rarely.reference.cells.switch import switch_subject
from rarely.reference.cells.system import Climbing, Multipliers, Subject
from rarely.reference.cells.timed_subject import timed_subject
from rarely.reference.sampling.sampler import Sampler, SetUp

CellModel = Queue | SlottedQueue | CellSwitch
Prepare = Callable[..., list[Sampler[Any]]]

_SUBJECTS: dict[type, Callable[..., Subject]] = {
    Queue: timed_subject,
    SlottedQueue: slotted_subject,
    CellSwitch: switch_subject,
}
_TWIST_TOLERANCE = 0.02
_WARM_UP = 10
"""Relaxation times, before the first cycle of a switch."""
_LONGEST_REPLICATION = 10**8
_SELDOM_CROWDED = 0.002
_MOST_POPULATION_BYTES = 2**30
_PRINTED_START = "cycles that start as printed are biased; leave out start for a sound estimate"


def _method(choose: Callable[..., Sampler[Any]]) -> Prepare:
    def prepare(
        model: CellModel, quantities: Sequence[Quantity], set_up: SetUp, **options: Any
    ) -> list[Sampler[Any]]:
        samplers = []
        for quantity in quantities:
            check_deadline()
            samplers.append(
                choose(model, quantity, _SUBJECTS[type(model)](model, quantity), **options)
            )
        return samplers

    return prepare


def _plan(model: CellModel, quantity: Quantity, subject: Subject) -> Plan:
    if quantity.measure == "overflow":
        return Plan(ends_at_event=True, plain_cycles=0)
    if not isinstance(model, CellSwitch):
        warm_up = ceil(min(_WARM_UP * subject.relaxation, 10**15)) if subject.floor else 0
        return Plan(warm_up=warm_up, floor=subject.floor)
    # A count of cycles, not of slots: the first cycle after a fixed time follows a long one.
    cycles_a_slot = float(model.arrival.active_next(False) * (1 - model.arrival.load))
    return Plan(warm_up=20 + ceil(min(_WARM_UP * subject.relaxation * cycles_a_slot, 10**15)))


def _check_multipliers(model: CellModel, multipliers: Multipliers) -> None:
    bursty = model.arrival.law == "ibp"
    of_bursts = ("stay_active", "stay_idle", "recovery_stay_active", "recovery_stay_idle")
    for name in ("arrival",) if bursty else of_bursts:
        if multipliers.get(name):
            others = "stay-active and stay-idle" if bursty else "arrival"
            option = name.replace("_", "-")
            raise InputError(f"option {option}: the law {model.arrival.law} is biased by {others}")


@_method
def direct(
    model: CellModel, quantity: Quantity, subject: Subject, *, length: int | None, max_steps: int
) -> Sampler[Any]:
    if quantity.measure == "overflow":
        return BiasedCycles(
            quantities=[quantity],
            subject=subject,
            system=subject.plain,
            plan=_plan(model, quantity, subject),
            most_steps=max_steps,
            is_biased=False,
        )
    steps = length or RELAXATIONS * subject.relaxation
    if steps > min(max_steps, _LONGEST_REPLICATION):
        raise RefusalError(f"needs replications of {steps:.2g} steps, which is past max-steps")
    return Windows([quantity], subject, ceil(steps))


def _biased(
    model: CellModel,
    quantity: Quantity,
    subject: Subject,
    strength: float,
    multipliers: Multipliers,
    max_steps: int,
    **plan: Any,
) -> BiasedCycles:
    _check_multipliers(model, multipliers)
    return BiasedCycles(
        quantities=[quantity],
        subject=subject,
        system=subject.biased(strength * (subject.decay or 0), multipliers),
        plan=_plan(model, quantity, subject)._replace(**plan),
        most_steps=max_steps,
        strength=0 if any(multipliers.get(name) for name in ("arrival", "service")) else strength,
        doubts=(_PRINTED_START,) if plan.get("starts_as_printed") else (),
    ).balanced()


@_method
def dynamic(
    model: CellModel,
    quantity: Quantity,
    subject: Subject,
    *,
    losses: int | None,
    weight: float | None,
    tolerance: float | None,
    max_steps: int,
    start: str = "path",
    **multipliers: float | None,
) -> BiasedCycles:
    plan = {
        "losses": float(losses or (inf if weight or tolerance else 1)),
        "log_weight": log(weight) if weight else -inf,
        "tolerance": tolerance or 0.0,
        "starts_as_printed": start == "printed",
    }
    return _biased(model, quantity, subject, 1, multipliers, max_steps, **plan)


@_method
def static(
    model: CellModel, quantity: Quantity, subject: Subject, *, max_steps: int, **multipliers: Any
) -> BiasedCycles:
    """Half the twist about removes the drift. Any more, and a cycle would hardly end."""
    return _biased(model, quantity, subject, 0.5, multipliers, max_steps)


@_method
def exponential_twist(
    model: CellModel, quantity: Quantity, subject: Subject, *, max_steps: int
) -> BiasedCycles:
    if not subject.decay:
        raise RefusalError("needs a load below 1, and a queue that can grow")
    cycles = BiasedCycles(
        quantities=[quantity],
        subject=subject,
        system=subject.twisted() if subject.twisted else subject.biased(subject.decay, {}),
        plan=_plan(model, quantity, subject)._replace(tolerance=_TWIST_TOLERANCE),
        most_steps=max_steps,
        is_twist=True,
    ).balanced()
    return refitted(cycles) if isinstance(model, Queue) else cycles


@_method
def resampling(
    model: CellModel, quantity: Quantity, subject: Subject, *, population: int, max_steps: int
) -> Populations:
    if 2 * population * subject.start.nbytes > _MOST_POPULATION_BYTES:
        raise RefusalError("needs over 1 GiB for this population")
    climbing = subject.climbing() if subject.climbing else Climbing(subject.plain)
    system, decay, crowded, is_seldom_watched = climbing
    stride = min(ceil(1 / decay), subject.top) if decay else 1
    return Populations(
        quantities=[quantity],
        subject=subject,
        system=system,
        plan=_plan(model, quantity, subject),
        most_steps=max_steps,
        size=population,
        crowded_starts=crowded,
        is_ill_suited=subject.is_small_switch or is_seldom_watched or crowded < _SELDOM_CROWDED,
        ladder=Ladder(subject.top, stride, decay),
    )
