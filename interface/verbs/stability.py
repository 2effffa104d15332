"""`rarely stability`: whether a fluid model of TCP and RED comes to rest."""

from typing import TYPE_CHECKING

from rarely.models.errors import InputError
from rarely.models.fields import checked, whole_number
from rarely.models.results.studies import Stability
from rarely.models.runtime.calls import public
from rarely.models.runtime.progress import Progress, silent
from rarely.validation.sources import ModelSource, name_of
from rarely.validation.studies.ranges import Varied, spans_of
from rarely.verbs.fluid import APPROXIMATION_NOTE, fluid_model
from rarely.views.csv_and_junit import as_csv
from rarely.views.output_files import File, Outputs, Plot
from rarely.views.report import Report

if TYPE_CHECKING:
    pass


@public
def stability(
    model: ModelSource,
    *,
    form: str = "delay",
    vary: Varied = None,
    levels: int = 21,
    output: File | None = None,
    plot: Plot | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Report[Stability]:
    """The equilibrium of a fluid model of TCP and RED, its Jacobians and its rightmost root.

    model, form: as in `trajectory`.
    vary, levels: for a map, two of the model's fields, each with a start and an end; and the number
        of values of each.
    output, plot, force: a CSV file and a picture of the map, or without one of the boundary of
        Lassila (2001), eq. 3.15; and whether to replace files that exist.
    progress: as in `solve`.

    >>> import rarely
    >>> rarely.stability("lassila-red", form="no-delay")[0].stable
    True
    """
    fluid, files = fluid_model(model, form), Outputs(output, ".csv", plot, force)
    spans = {name: span for name, span in spans_of(vary).items() if span}
    if vary and len(spans) != 2:
        raise InputError("vary: a map needs two fields, each as FIELD=START:END")
    if (output or plot is not None) and not (spans or (fluid.is_quasi and len(fluid.tcp) == 1)):
        raise InputError("a file needs a map (--vary), or eq. 3.15 (--form quasi-stationary)")
    from rarely.validation.studies.fluid_dynamics import find_stability

    found = find_stability(
        fluid, spans, checked("levels", whole_number, levels, 2, 500), progress or silent
    )
    rows = [{**point.parameters, "growth": point.growth} for point in found.map]
    if found.boundary and not rows:
        rows = [{"a11": a11, "critical_gain": gain} for a11, gain in found.boundary.curve]
    files.write(found, as_csv(rows) if rows else "")
    return Report("stability", (found,), name_of(model), notes=APPROXIMATION_NOTE)
