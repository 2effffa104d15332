"""`rarely compare`: every method against the exact value."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import replace

from rarely.analytic.request import (
    DEFAULT_MEMORY,
    DEFAULT_OPERATIONS,
    Request,
)
from rarely.models.errors import RefusalError
from rarely.models.fields import checked, whole_number
from rarely.models.results.values import Comparison
from rarely.models.runtime.calls import public
from rarely.models.runtime.effort import Effort, Seed
from rarely.models.runtime.progress import Progress
from rarely.reference.driver.cluster import spread
from rarely.validation.cases import packaged_cases
from rarely.validation.methods import METHODS
from rarely.validation.sources import ModelSource, Quantities, name_of
from rarely.verbs.arguments import plot_of, question
from rarely.verbs.thresholds import with_thresholds
from rarely.views.output_files import Plot
from rarely.views.report import Report


@public
def compare(
    model: ModelSource,
    quantities: Quantities = None,
    *,
    method: str = "custom",
    options: Mapping[str, object] | None = None,
    rel_error: float | None = None,
    samples: int | None = None,
    max_seconds: float | None = None,
    seed: Seed | None = None,
    workers: int = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
    processes: int = 1,
    max_memory: int | str = DEFAULT_MEMORY,
    max_operations: float = DEFAULT_OPERATIONS,
    plot: Plot | None = None,
    force: bool = False,
    progress: Progress | None = None,
    on_row: Callable[[Comparison, bool], None] | None = None,
) -> Report[Comparison]:
    """The exact value, every method that applies and any published figure, with verdicts.

    The report's `verdict` is "fail" only when a trusted estimate contradicts the exact value.

    model, quantities, max_memory, max_operations, progress: as in `solve`.
    method, options: options for one method. By default that is "custom", so they add a row for your
        own rule.
    rel_error, samples, max_seconds: for each simulator. By default it runs to 0.001, for at most
        3 s, or 1.5 s where more than eight apply. Without `samples`, one that plainly will not have
        enough hits in its time is stopped early.
    seed, workers, executor, scheduler: as in `simulate`.
    processes: so many simulators run at once, if there are the cores and no executor.
    on_row: `on_row(row, is_final)` gets the first quantity's exact value and estimates as they
        come. Without an exact value they are not final, since their verdicts may yet change.
    plot, force: a path or matplotlib axes for a picture, and whether to replace a file that exists.

    >>> import rarely
    >>> rarely.compare("multicast-v01", samples=1000, seed=1).verdict
    'pass'
    """
    loaded, asked = question(model, quantities)
    request = Request.read(None, max_memory, max_operations, progress)
    files = plot_of(asked, plot, force)
    # Even with `samples`, because one sample costs a million times more in some methods.
    simulators = sum(m.role == "estimate" and not m.obstacle(loaded) for m in METHODS)
    seconds = (3 if simulators <= 8 else 1.5) if max_seconds is None else max_seconds
    effort = Effort.read(
        rel_error, samples, seconds, seed, workers, usual_error=0.001, usual_seconds=seconds
    )
    effort = replace(effort, gives_up=True)
    processes = checked("processes", whole_number, processes)
    from rarely.validation.comparison.gathering import Gathering
    from rarely.validation.comparison.rows import comparison_rows, overall_verdict, row_teller

    case = packaged_cases().get(model) if isinstance(model, str) else None
    gathering = Gathering(loaded, asked, request)
    with spread(effort, executor, scheduler) as effort:
        if options:
            gathering.run_named(method, options, effort)
        gathering.run(effort, processes, on_row and row_teller(gathering, asked[0], on_row))
    findings = gathering.findings()
    if not findings.solutions and not findings.estimates:
        raise RefusalError(findings.notes[0])
    rows = tuple(comparison_rows(asked, findings, case.published if case else ()))
    verdict = overall_verdict(asked, rows)
    notes = (*loaded.notes(asked), *findings.notes)
    report = Report("compare", rows, name_of(model), effort.seed, verdict, notes)
    files.write(report)
    return with_thresholds(report, loaded, asked)
