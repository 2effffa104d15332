"""The function behind `rarely plan`."""

from concurrent.futures import Executor
from typing import Any

from rarely.analytic.request import DEFAULT_MEMORY, DEFAULT_OPERATIONS, Request
from rarely.models.decimals import to_decimal, wide_context
from rarely.models.errors import InputError, RefusalError, unknown
from rarely.models.fields import Number, checked, positive, whole_number
from rarely.models.kinds.loss.network import LossNetwork
from rarely.models.kinds.queues import QueueNetwork
from rarely.models.results.studies import CostPlan, Plan
from rarely.models.results.values import Estimate
from rarely.models.runtime.calls import public
from rarely.models.runtime.effort import Effort, Seed
from rarely.models.runtime.progress import Progress
from rarely.reference.driver.cluster import spread
from rarely.validation.sources import ModelSource, Quantities, load_model, name_of, quantities_of
from rarely.validation.studies.capacity_planning import Planner, is_failure
from rarely.views.output_files import File, Outputs, Plot
from rarely.views.report import Report

_RESPONSES = ("auto", "exact", "simulated")
_CYCLES, _FRESH = 10_000, 20


def _for_target(
    network: LossNetwork,
    quantities: Quantities,
    target: Number | None,
    effort: Effort,
    request: Request,
) -> tuple[Plan, list[str], bool]:
    """The plan, its shortcomings, and whether the seed was used."""
    asked = quantities_of(network, quantities)
    if not quantities:
        asked = [q for q in asked if not is_failure(network, network.by_name[q.subject])]
    if target is None:
        raise InputError("target: is missing; a loss network is planned for a blocking target")
    if (limit := checked("target", positive, target)) >= 1:
        raise InputError(f"target: must be a probability below 1, got {target}")
    with wide_context():
        found = Planner(network, asked, to_decimal(limit), effort, request).plan()
    estimates = [value for value in found.values if isinstance(value, Estimate)]
    notes = [f"{e.quantity} is not confirmed: {e.warnings[0]}" for e in estimates if not e.trusted]
    if not found.is_smallest:
        notes.append("stopped early: these capacities meet the target, but smaller ones may too")
    return found, notes, bool(estimates)


def _for_cost(
    network: QueueNetwork, responses: str, fresh: int | None, effort: Effort, request: Request
) -> tuple[CostPlan | None, list[str], bool]:
    assert network.cost
    if responses not in _RESPONSES:
        raise InputError(unknown("responses", responses, _RESPONSES))
    count = checked("fresh", whole_number, _FRESH if fresh is None else fresh)
    from rarely.validation.studies.cost_planning import CostPlanner  # loads numba

    planner = CostPlanner(network, network.cost, responses, count, effort, request)
    return *planner.plan(), bool(planner.simulated.events.any())


def _refuse_others(kind: str, **arguments: object) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise InputError(f"{name.replace('_', '-')}: does not apply to the plan of a {kind}")


@public
def plan(
    model: ModelSource,
    quantities: Quantities = None,
    *,
    target: Number | None = None,
    responses: str | None = None,
    samples: int | None = None,
    fresh: int | None = None,
    output: File | None = None,
    plot: Plot | None = None,
    force: bool = False,
    rel_error: float | None = None,
    max_seconds: float | None = None,
    seed: Seed | None = None,
    workers: int = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
    max_memory: int | str = DEFAULT_MEMORY,
    max_operations: float = DEFAULT_OPERATIONS,
    progress: Progress | None = None,
) -> Report[Any]:
    """The smallest capacities of a loss network, or the cheapest network of queues.

    A loss network gives a `Plan`, each step of which is confirmed exactly or else by simulation. A
    network of queues with a cost gives a `CostPlan`, or none if the search does not converge.

    model: as in `solve`.
    quantities, target: for a loss network, what is kept at most the target. The default is the
        blocking of every class but the failures.
    rel_error: of a simulation that is close to the target; default 0.02.
    responses: for queues, whether costs are "exact", "simulated" or "auto".
    samples, fresh: the cycles for each node in a simulation, and the points of each design that get
        new traces.
    output, plot, force: a JSON file for the planned model, a picture of the fitted cost, and
        whether to replace files that exist.
    max_seconds: default 600. Then, or at Ctrl-C, the best plan confirmed so far is returned.
    seed, workers, executor, scheduler: as in `simulate`.
    max_memory, max_operations, progress: as in `solve`.

    >>> import rarely
    >>> calls = {"name": "voice", "arrival_rate": 10, "route": ["trunk"]}
    >>> print(rarely.plan(rarely.LossNetwork(links={"trunk": 1}, classes=[calls]), target=0.01)[0])
    trunk = 18
    """
    network = load_model(model)
    request = Request.read(None, max_memory, max_operations, progress)
    usual = {"usual_error": 0.02, "usual_seconds": 600.0}
    found: Plan | CostPlan | None
    if isinstance(network, LossNetwork):
        _refuse_others(network.kind, responses=responses, samples=samples, fresh=fresh, plot=plot)
        effort = Effort.read(rel_error, None, max_seconds, seed, workers, **usual)
        files = Outputs(output, ".json", None, force)
        with spread(effort, executor, scheduler) as effort:
            found, notes, is_seeded = _for_target(network, quantities, target, effort, request)
    elif isinstance(network, QueueNetwork) and network.cost:
        _refuse_others(
            network.kind,
            quantity=quantities or None,
            target=target,
            rel_error=rel_error,
            executor=executor,
            scheduler=scheduler,
        )
        cycles = checked(
            "samples", whole_number, _CYCLES if samples is None else samples, 100, 10**6
        )
        effort = Effort.read(
            None, cycles, 600 if max_seconds is None else max_seconds, seed, workers, **usual
        )
        files = Outputs(output, ".json", plot, force)
        found, notes, is_seeded = _for_cost(network, responses or "auto", fresh, effort, request)
    else:
        raise RefusalError("plan takes a loss-network, or a queue-network that has a cost")
    if found:
        files.write(found, found.model.to_json() + "\n")
    return Report(
        "plan",
        (found,) if found else (),
        name_of(model),
        effort.seed if is_seeded else None,
        "inconclusive" if notes else "pass",
        tuple(notes),
    )
