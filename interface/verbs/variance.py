"""`rarely variance`: a simulator's exact variance."""

from collections.abc import Iterable, Mapping

from rarely.analytic.request import (
    DEFAULT_MEMORY,
    DEFAULT_OPERATIONS,
    Request,
)
from rarely.models.fields import Number
from rarely.models.results.variances import Variance
from rarely.models.runtime.calls import public
from rarely.models.runtime.effort import Effort, Seed
from rarely.models.runtime.progress import Progress
from rarely.validation.sources import ModelSource, Quantities, name_of
from rarely.verbs.arguments import plot_of, question
from rarely.views.output_files import Plot
from rarely.views.report import Report


@public
def variance(
    model: ModelSource,
    quantities: Quantities = None,
    *,
    method: str,
    options: Mapping[str, object] | None = None,
    rel_error: float = 0.01,
    scan: bool | None = None,
    over: str | Mapping[str, Iterable[Number]] | None = None,
    seed: Seed | None = None,
    max_memory: int | str = DEFAULT_MEMORY,
    max_operations: float = DEFAULT_OPERATIONS,
    plot: Plot | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Report[Variance]:
    """The exact variance of one sample of a simulator, and the samples that a given error needs.

    model, quantities, max_memory, max_operations, progress: as in `solve`.
    method, options: as in `simulate`. With "custom", the options `rule` or `importance` give your
        own rule, and the result has a `diagnosis`.
    rel_error: the samples are counted for this one.
    scan: for a rule with one parameter, find where the variance is finite and where it is least. By
        default that is done for chains of up to 2,000 states.
    over: a field or a constant with its values, as in "level=10:100", "level=10:100:30" or {"N":
        [4, 8, 16, 32]}. There is then a result for each, with a fit of the `growth`.
    seed: a method that tunes itself does so as it would in `simulate`.
    plot, force: a path or matplotlib axes, and whether to replace a file that exists. It shows the
        growth, a map of the diagnosis, the scan, or else the error against the samples.

    >>> import rarely
    >>> rule = {"method": "bias", "options": {"bias": 20}}
    >>> rarely.variance("heegaard-model-1", **rule, scan=False)[0].relative_variance
    inf
    """
    request = Request.read(None, max_memory, max_operations, progress)
    effort = Effort.read(rel_error, seed=seed)
    from rarely.validation.variances import trend
    from rarely.validation.variances.rule_variances import rule_variances  # loads numba

    if over is None:
        loaded, asked = question(model, quantities)
        files = plot_of(asked, plot, force)
        how = (method, options or {}, effort, scan, request)
        results, notes = rule_variances(loaded, asked, *how, explains=True, mapped=bool(plot))
    else:
        name, values = trend.read_range(over)
        models = {value: trend.model_at(model, name, value) for value in values}
        loaded, asked = question(models[values[0]], quantities)
        files = plot_of(asked, plot, force)
        how = (method, options or {}, effort, bool(scan), request)
        results, notes = trend.trend(name, models, lambda at: rule_variances(at, asked, *how))
    notes = [*loaded.notes(asked), *notes]
    report = Report("variance", tuple(results), name_of(model), effort.seed, notes=tuple(notes))
    files.write(report)
    return report
