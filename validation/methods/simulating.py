"""Choose a simulator for each quantity, and hand them to the driver."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from decimal import Decimal

from rarely.models.base import Model
from rarely.models.errors import InputError, RefusalError
from rarely.models.kinds.markovian import Markovian
from rarely.models.kinds.prism_model import PrismModel
from rarely.models.quantity import Quantity
from rarely.models.results.values import Estimate, Stop
from rarely.models.runtime.compiled import announcing_compilation, limiting_the_overrun, wall_clock
from rarely.models.runtime.deadline import CutShortError, watching
from rarely.models.runtime.effort import Effort
from rarely.models.runtime.progress import Progress
from rarely.reference.driver.checkpoints import Checkpoint
from rarely.reference.driver.estimates import no_samples, to_estimate
from rarely.reference.driver.interruption import deferred_interrupt, stop_reason
from rarely.reference.driver.loop import drive
from rarely.reference.sampling.sampler import Reading
from rarely.validation.methods import LISTED_METHODS, METHODS, candidates
from rarely.validation.methods.choosing import Choice
from rarely.validation.methods.method import Method

Begun = Sequence[tuple[str, Sequence[str]]]
"""The method and the quantities of each stored run."""


def _options(
    methods: Sequence[Method], model: Model, given: Mapping[str, object]
) -> dict[str, dict[str, object]]:
    """Each method's settings. `auto` takes only the options that all its methods share."""
    for name in given if len(methods) > 1 else ():
        if not all(name in method.info.options for method in methods):
            owners = [m for m in LISTED_METHODS if name in m.info.options and not m.obstacle(model)]
            if owners:
                names = " or ".join(owner.name for owner in owners)
                raise InputError(f"option {name}: choose its method with --method {names}")
    return {method.name: method.settings(given) for method in methods}


def _resume(
    choice: Choice, quantities: Sequence[Quantity], begun: Begun, options: Mapping[str, object]
) -> None:
    """A stored run goes on by the method that began it, whatever `auto` would choose now."""
    by_name = {str(quantity): quantity for quantity in quantities}
    for name in dict.fromkeys(name for name, _ in begun):
        methods = candidates("simulate", name, choice.model)
        settings = _options(methods, choice.model, options)
        groups = [[by_name[q] for q in own if q in by_name] for by, own in begun if by == name]
        # Together they may share tables, but a sampler for all of them would not fit the runs.
        choice.make([quantity for group in groups for quantity in group], methods, settings)
        for group in filter(None, groups):
            if (run := choice.ready.get(group[0])) and len(run.sampler.quantities) > len(group):
                for quantity in group:
                    del choice.ready[quantity]
                choice.make(group, methods, settings)


def _explained(estimate: Estimate, quantity: Quantity, choice: Choice) -> Estimate:
    """With what the clock did to the choice of method, and what to try if there is no sample."""
    if estimate.stopped == "interrupted":
        return estimate
    model, late = choice.model, choice.late.get(quantity, [])
    notes = [f"the set-up of {' and '.join(dict.fromkeys(late))} ran out of time"] if late else []
    if not estimate.samples:
        untried = (m for m in METHODS if m.name not in (*late, estimate.method))
        others = [m for m in untried if not m.obstacle(model, quantity)]
        advice = ["more time (--max-seconds)"]
        if names := [m.name for m in others if m.role == "estimate"]:
            advice.append(f"another --method ({', '.join(names[:4])})")
        if any(m.role == "exact" for m in others):
            advice.append("`rarely solve`")
        notes.append(f"try {', or '.join(advice)}")
    return replace(estimate, warnings=(*estimate.warnings, *notes))


def _unsampled(quantity: Quantity, choice: Choice, method: str, stopped: Stop) -> Estimate:
    if run := choice.ready.get(quantity):
        method = run.method
    elif quantity in choice.late:
        method = choice.late[quantity][-1]
    reading, seconds = no_samples("the method was set up"), choice.lost_seconds.get(quantity, 0.0)
    return to_estimate(quantity, method, reading, 0, seconds, stopped)


def _forced_value(model: Model, quantity: Quantity) -> tuple[float | Decimal, str] | None:
    if not isinstance(model, PrismModel):
        return model.forced_value(quantity)
    from rarely.reference.markov.guarded.posing import known_value  # loads the compiler

    return known_value(model, quantity)


def _forced(model: Model, quantities: Sequence[Quantity], method: str) -> list[Estimate]:
    return [
        replace(
            to_estimate(
                quantity,
                method,
                Reading(float(forced[0]), 0, interval=(float(forced[0]),) * 2),
                0,
                0.0,
                "not-needed",
            ),
            warnings=(f"known without sampling: {forced[1]}",),
        )
        for quantity in quantities
        if (forced := _forced_value(model, quantity))
    ]


def _point_to_others(model: Model, asked: Sequence[Quantity], methods: Sequence[Method]) -> None:
    for quantity in asked:
        if all(m.obstacle(model, quantity) for m in methods) and not model.forced_value(quantity):
            able = (m for m in METHODS if m.role == "estimate" and not m.obstacle(model, quantity))
            if names := list(dict.fromkeys(method.name for method in able))[:4]:
                why = methods[0].obstacle(model, quantity)
                raise RefusalError(f"{methods[0].name} {why}; {' or '.join(names)} does")


def simulate_model(
    model: Model,
    quantities: Sequence[Quantity],
    method: str,
    options: Mapping[str, object],
    effort: Effort,
    progress: Progress,
    checkpoint: Checkpoint | None = None,
) -> list[Estimate]:
    methods = candidates("simulate", method, model)
    # A method for other quantities must not narrow the options that `auto` takes.
    methods = [m for m in methods if not all(m.obstacle(model, q) for q in quantities)] or methods
    _point_to_others(model, quantities, methods)
    settings = _options(methods, model, options)
    # It names what no method has run for, so it should be one that assumes nothing.
    is_plain = isinstance(model, Markovian) and any(m.name == "direct" for m in methods)
    first = "direct" if is_plain else methods[0].name
    with announcing_compilation(progress):
        estimates = _forced(model, quantities, first)
    known = {estimate.quantity for estimate in estimates}
    sampled = [quantity for quantity in quantities if str(quantity) not in known]
    if checkpoint:
        given = {name: str(settings[first][name.replace("-", "_")]) for name in options}
        if isinstance(model, Markovian) and (own := {"rule", "importance"} & set(given)):
            from rarely.reference.markov.methods import own_digests

            given |= dict.fromkeys(own, own_digests(model, sampled, first, settings[first]))
        checkpoint.claim(model, list(map(str, quantities)), method, given, effort.seed)
    begun, start = checkpoint.runs_begun if checkpoint else [], wall_clock()
    stored = {name for _, names in begun for name in names}
    choice = Choice(model, effort.seed, start + effort.max_seconds)

    def check_deadline() -> None:
        if interrupted.is_set() or (spent := (wall_clock() - start) / effort.max_seconds) >= 1:
            raise CutShortError
        progress("setting up", spent)

    found: dict[str, Estimate] = {}
    with (
        deferred_interrupt() as interrupted,
        announcing_compilation(progress),
        limiting_the_overrun(),
    ):
        with watching(check_deadline):
            _resume(choice, sampled, begun, options)
            choice.make([q for q in sampled if str(q) not in stored], methods, settings)
        # Saving without one of the stored runs would lose its samples.
        if not any(str(q) in stored and q not in choice.ready for q in sampled):
            runs = choice.runs
            with checkpoint.keeping(runs, effort) if checkpoint else nullcontext() as save:
                drawn = drive(runs, effort, start, progress, interrupted, save)
            found = {estimate.quantity: estimate for estimate in drawn}
    for q in sampled:
        estimate = found.get(str(q)) or _unsampled(q, choice, first, stop_reason(interrupted))
        estimates.append(_explained(estimate, q, choice))
    by_name = {estimate.quantity: estimate for estimate in estimates}
    return [by_name[str(quantity)] for quantity in quantities]
