"""The function behind `rarely plan`."""

import os
from pathlib import Path

from rarely.analytic.request import DEFAULT_MEMORY, DEFAULT_OPERATIONS, Request
from rarely.models.decimals import to_decimal, wide_context
from rarely.models.effort import Effort
from rarely.models.errors import InputError, RefusalError
from rarely.models.fields import Number, checked, positive
from rarely.models.loss_network import LossNetwork
from rarely.models.progress import Progress
from rarely.models.results import Estimate, Plan
from rarely.report import Report
from rarely.validation.planning import Planner, is_failure
from rarely.validation.sources import ModelSource, Quantities, load_model, name_of, quantities_of
from rarely.writing import check_output, write_files


def plan(
    model: ModelSource,
    quantities: Quantities = None,
    *,
    target: Number,
    output: str | os.PathLike[str] | None = None,
    force: bool = False,
    rel_error: float | None = None,
    max_seconds: float | None = None,
    seed: int | None = None,
    workers: int = 1,
    max_memory: int | str = DEFAULT_MEMORY,
    max_operations: float = DEFAULT_OPERATIONS,
    progress: Progress | None = None,
) -> Report[Plan]:
    """The smallest capacities of a loss network that keep each of `quantities` at most `target`.

    The default is the blocking of every class but the failures. Each step is confirmed exactly, or
    else by simulation, to `rel_error` (default 0.02) where it is close. After `max_seconds`
    (default 600) or Ctrl-C, the best confirmed so far is returned. `output` gets the model as JSON.
    """
    network = load_model(model)
    if not isinstance(network, LossNetwork):
        raise RefusalError(f"plan takes a loss-network, not a {network.kind}")
    asked = quantities_of(network, quantities)
    if not quantities:
        asked = [q for q in asked if not is_failure(network, network.by_name[q.subject])]
    if (limit := checked("target", positive, target)) >= 1:
        raise InputError(f"target: must be a probability below 1, got {target}")
    effort = Effort.read(
        rel_error, None, max_seconds, seed, workers, usual_error=0.02, usual_seconds=600
    )
    request = Request.read(None, max_memory, max_operations, progress)
    if output is not None:
        check_output(Path(output), (".json",), force)
    with wide_context():
        found = Planner(network, asked, to_decimal(limit), effort, request).plan()
    if output is not None:
        write_files({Path(output): found.model.to_json() + "\n"}, replace=force)

    estimates = [value for value in found.values if isinstance(value, Estimate)]
    notes = [f"{e.quantity} is not confirmed: {e.warnings[0]}" for e in estimates if not e.trusted]
    if not found.is_smallest:
        notes.append("stopped early: these capacities meet the target, but smaller ones may too")
    seed = effort.seed if estimates else None
    return Report(
        "plan", (found,), name_of(model), seed, "inconclusive" if notes else "pass", tuple(notes)
    )
