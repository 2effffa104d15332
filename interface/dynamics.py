"""The functions behind `rarely trajectory` and `rarely stability`."""

from typing import TYPE_CHECKING

from rarely.models.effort import read_seed
from rarely.models.errors import InputError, RefusalError, unknown
from rarely.models.fields import Number, checked, positive, whole_number
from rarely.models.progress import Progress, silent
from rarely.models.studies import Stability, Trajectory
from rarely.models.tcp_red import TcpRed
from rarely.outputs import File, Outputs
from rarely.report import Report
from rarely.validation.ranges import Varied, spans_of
from rarely.validation.sources import ModelSource, load_model, name_of
from rarely.writing import as_csv

if TYPE_CHECKING:
    from rarely.analytic.fluid.equations import Fluid

_LABEL = ("the fluid model is an approximation; `rarely compare` shows its gap from packet runs",)
_STARTS = ("empty", "equilibrium")


def _fluid(model: ModelSource, form: str) -> "Fluid":
    from rarely.analytic.fluid.equations import FORMS, Fluid  # loads scipy

    if not isinstance(loaded := load_model(model), TcpRed):
        raise RefusalError(f"only a tcp-red has a fluid model, not a {loaded.kind}")
    if form not in FORMS:
        raise InputError(unknown("form", form, FORMS))
    return Fluid(loaded, form)


def trajectory(
    model: ModelSource,
    *,
    duration: Number,
    form: str = "delay",
    start: str | None = None,
    step: Number | None = None,
    runs: int = 0,
    output: File = None,
    plot: File = None,
    force: bool = False,
    seed: int | None = None,
    progress: Progress | None = None,
) -> Report[Trajectory]:
    """The course of a fluid model of TCP and RED, and beside it the mean of `runs` packet runs.

    `form` is "delay", "no-delay" or "quasi-stationary". `start` is "empty", or "equilibrium" with
    the average 1% too high, which is the default for the last form. `output` gets CSV.
    """
    fluid, files = _fluid(model, form), Outputs(output, ".csv", plot, force)
    if (first := start or _STARTS[fluid.is_quasi]) not in _STARTS:
        raise InputError(unknown("start", start, _STARTS))
    if (count := checked("runs", whole_number, runs, 0)) and first != "empty":
        raise InputError("runs: packet runs start empty, so they need start = empty")
    length = float(checked("duration", positive, duration))
    longest = None if step is None else float(checked("step", positive, step))
    from rarely.validation.dynamics import find_trajectory

    used = read_seed(seed)
    found = find_trajectory(fluid, length, longest, first, count, used, progress or silent)
    columns = {"time": found.times, **found.series}
    columns |= {f"packets:{name}": values for name, values in found.packets.items()}
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    files.write(found, as_csv(rows))
    return Report("trajectory", (found,), name_of(model), used if count else None, notes=_LABEL)


def stability(
    model: ModelSource,
    *,
    form: str = "delay",
    vary: Varied = None,
    levels: int = 21,
    output: File = None,
    plot: File = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Report[Stability]:
    """The equilibrium of a fluid model of TCP and RED, its Jacobians and its rightmost root.

    `vary` maps two of the model's fields to a start and an end, for a map with `levels` values of
    each. `output` gets that map as CSV. Without a map, it and `plot` get the boundary of eq. 3.15.
    """
    fluid, files = _fluid(model, form), Outputs(output, ".csv", plot, force)
    spans = {name: span for name, span in spans_of(vary).items() if span}
    if vary and len(spans) != 2:
        raise InputError("vary: a map needs two fields, each as FIELD=START:END")
    if (output or plot) and not (spans or (fluid.is_quasi and len(fluid.tcp) == 1)):
        raise InputError("a file needs a map (--vary), or eq. 3.15 (--form quasi-stationary)")
    from rarely.validation.dynamics import find_stability

    found = find_stability(
        fluid, spans, checked("levels", whole_number, levels, 2, 500), progress or silent
    )
    rows = [{**point.parameters, "growth": point.growth} for point in found.map]
    if found.boundary and not rows:
        rows = [{"a11": a11, "critical_gain": gain} for a11, gain in found.boundary.curve]
    files.write(found, as_csv(rows) if rows else "")
    return Report("stability", (found,), name_of(model), notes=_LABEL)
