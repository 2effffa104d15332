"""The function behind `rarely tune`."""

from collections.abc import Mapping
from dataclasses import asdict

from rarely.models.errors import InputError, RefusalError, unknown
from rarely.models.fields import Number, checked, non_negative, positive, whole_number
from rarely.models.results.studies import Tuning
from rarely.models.results.values import Verdict
from rarely.models.runtime.calls import public
from rarely.models.runtime.effort import Effort, Seed
from rarely.models.runtime.progress import Progress, silent
from rarely.validation.methods import candidates
from rarely.validation.sources import ModelSource, load_model, name_of, quantities_of
from rarely.validation.studies.ranges import Varied, ranges
from rarely.views.csv_and_junit import as_csv
from rarely.views.output_files import File, Outputs, Plot
from rarely.views.report import Report

_COSTS = ("variance", "work")


def _trace(tuning: Tuning) -> str:
    rows = [asdict(trial) for trial in tuning.trace]
    return as_csv([row.pop("options") | row for row in rows])


@public
def tune(
    model: ModelSource,
    quantity: str | None = None,
    *,
    method: str,
    vary: Varied = None,
    options: Mapping[str, object] | None = None,
    tuner: str | None = None,
    cost: str = "variance",
    samples: int = 2000,
    levels: int | None = None,
    cooling: Number | None = None,
    threshold: Number = 0,
    output: File | None = None,
    plot: Plot | None = None,
    force: bool = False,
    max_seconds: float = 600,
    seed: Seed | None = None,
    progress: Progress | None = None,
) -> Report[Tuning]:
    """The values of a simulator's numeric options that give the least variance, from short runs.

    model, quantity, method, seed, progress: as in `simulate`, but for one quantity.
    vary: names of options, or a start and an end for each; by default those with a usual range.
    options: those that stay fixed.
    tuner: "line" (the default for one option), "annealing" or "sa-issc".
    cost: "variance", or "work", which is the variance times the CPU time.
    samples: in each run.
    levels, cooling: the values that are tried of an option, and the factor by which annealing
        lowers its temperature.
    threshold: a run whose estimate is below this is ruled out.
    output, plot, force: a CSV file and a picture of all runs, and whether to replace files that
        exist.
    max_seconds: for the whole search.

    >>> import rarely
    >>> search = {"vary": {"bias": (4, 10)}, "levels": 4, "samples": 500}
    >>> (best,) = rarely.tune("heegaard-model-1", method="bias", **search, seed=1)
    >>> 5 < best.options["bias"] < 9
    True
    """
    loaded = load_model(model)
    asked, *more = quantities_of(loaded, quantity)
    if more:
        raise InputError(f"quantity: name one, such as {asked}")
    if method == "auto":
        raise InputError("method: name one; `rarely methods` lists their options")
    (chosen,) = candidates("simulate", method, loaded)
    if forced := loaded.forced_value(asked):
        raise RefusalError(f"there is nothing to tune: {asked} is {forced[0]}, as {forced[1]}")
    varied = ranges(chosen, loaded, vary, options or {})
    if cost not in _COSTS:
        raise InputError(unknown("cost", cost, _COSTS))
    schedule: dict[str, float] = {}
    if levels is not None:
        schedule["levels"] = checked("levels", whole_number, levels, 4, 10_000)
    if cooling is not None:
        schedule["cooling"] = float(checked("cooling", positive, cooling))
        if not 0.01 <= schedule["cooling"] <= 0.9999:
            raise InputError(f"cooling: must be from 0.01 to 0.9999, got {cooling}")
    effort = Effort.read(None, samples, max_seconds, seed, 1, usual_error=0, usual_seconds=600)
    files = Outputs(output, ".csv", plot, force)
    from rarely.validation.studies.tuning import TUNERS, Task, tune_method  # loads numba

    if (search := tuner or ("line" if len(varied) == 1 else "annealing")) not in TUNERS:
        raise InputError(unknown("tuner", tuner, TUNERS))
    task = Task(
        model=loaded,
        quantity=asked,
        method=chosen,
        ranges=varied,
        fixed=options or {},
        counts_work=cost == "work",
        threshold=float(checked("threshold", non_negative, threshold)),
        effort=effort,
        progress=progress or silent,
    )
    found, doubts = tune_method(task, search, schedule)
    files.write(found, _trace(found))
    verdict: Verdict = "inconclusive" if doubts else "pass"
    notes = (*loaded.notes([asked]), *doubts)
    return Report("tune", (found,), name_of(model), effort.seed, verdict, notes)
