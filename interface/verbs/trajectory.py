"""`rarely trajectory`: a fluid model of TCP and RED through time."""

from typing import TYPE_CHECKING

from rarely.models.errors import InputError, unknown
from rarely.models.fields import Number, checked, positive, whole_number
from rarely.models.results.studies import Trajectory
from rarely.models.runtime.calls import public
from rarely.models.runtime.effort import Seed, read_seed
from rarely.models.runtime.progress import Progress, silent
from rarely.validation.sources import ModelSource, name_of
from rarely.verbs.fluid import APPROXIMATION_NOTE, fluid_model
from rarely.views.csv_and_junit import as_csv
from rarely.views.output_files import File, Outputs, Plot
from rarely.views.report import Report

if TYPE_CHECKING:
    pass

_STARTS = ("empty", "equilibrium")


@public
def trajectory(
    model: ModelSource,
    *,
    duration: Number,
    form: str = "delay",
    start: str | None = None,
    step: Number | None = None,
    runs: int = 0,
    output: File | None = None,
    plot: Plot | None = None,
    force: bool = False,
    seed: Seed | None = None,
    progress: Progress | None = None,
) -> Report[Trajectory]:
    """The course of a fluid model of TCP and RED, and beside it the mean of some packet runs.

    model: a `TcpRed`, its file or its case.
    duration, step: the time to cover, and the longest step of the integration.
    form: "delay", "no-delay" or "quasi-stationary".
    start: "empty", or "equilibrium" with the average 1% too high, which is the default for the last
        form.
    runs, seed: the number of packet runs, and their seed.
    output, plot, force: a CSV file, a picture, and whether to replace files that exist.
    progress: as in `solve`.

    >>> import rarely
    >>> round(rarely.trajectory("lassila-red", duration=0.1)[0].times[-1], 2)
    0.1
    """
    fluid, files = fluid_model(model, form), Outputs(output, ".csv", plot, force)
    if (first := start or _STARTS[fluid.is_quasi]) not in _STARTS:
        raise InputError(unknown("start", start, _STARTS))
    if (count := checked("runs", whole_number, runs, 0)) and first != "empty":
        raise InputError("runs: packet runs start empty, so they need start = empty")
    length = float(checked("duration", positive, duration))
    longest = None if step is None else float(checked("step", positive, step))
    from rarely.validation.studies.fluid_dynamics import find_trajectory

    used = read_seed(seed)
    found = find_trajectory(fluid, length, longest, first, count, used, progress or silent)
    columns = {"time": found.times, **found.series}
    columns |= {f"packets:{name}": values for name, values in found.packets.items()}
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    files.write(found, as_csv(rows))
    return Report(
        "trajectory", (found,), name_of(model), used if count else None, notes=APPROXIMATION_NOTE
    )
