"""`rarely simulate`: estimates with error bars."""

from collections.abc import Mapping
from concurrent.futures import Executor
from os import PathLike
from pathlib import Path

from rarely.models.results.values import Estimate
from rarely.models.runtime.calls import public
from rarely.models.runtime.effort import Effort, Seed
from rarely.models.runtime.progress import Progress, silent
from rarely.reference.driver.cluster import spread
from rarely.validation.sources import ModelSource, Quantities, name_of
from rarely.verbs.arguments import question
from rarely.verbs.thresholds import with_thresholds
from rarely.views.report import Report


@public
def simulate(
    model: ModelSource,
    quantities: Quantities = None,
    *,
    method: str = "auto",
    options: Mapping[str, object] | None = None,
    rel_error: float | None = None,
    samples: int | None = None,
    max_seconds: float | None = None,
    seed: Seed | None = None,
    workers: int = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Report[Estimate]:
    """Estimates, each with a 95% interval and a word on whether to trust it.

    model, quantities, progress: as in `solve`.
    method, options: a simulator and its options, as `methods()` lists them. "auto" picks one.
    rel_error: stop at this standard error over estimate; default 0.01.
    samples: stop after this many instead.
    max_seconds: then, or at Ctrl-C, return what has been gathered. The default is 60, or 600 if
        `rel_error` is given, and no limit with `samples`.
    seed: a whole number, or a numpy Generator or SeedSequence. Unless a run ends early, the same
        seed gives the same result for any number of workers.
    workers, executor, scheduler: the number of threads; or of the workers of a `concurrent.futures`
        executor, or of the dask scheduler at an address.
    checkpoint: a file that is saved as the run goes, and resumed if it exists.

    >>> import rarely
    >>> (found,) = rarely.simulate("heegaard-1", "blocking:1", rel_error=0.01, seed=1)
    >>> found.trusted, f"{found.value:.0e}"
    (True, '4e-09')
    """
    loaded, asked = question(model, quantities)
    from rarely.reference.driver.checkpoints import Checkpoint  # loads numba
    from rarely.validation.methods.simulating import simulate_model

    kept = None if checkpoint is None else Checkpoint(Path(checkpoint))
    if kept and seed is None:
        seed = kept.seed
    patience = 60 if rel_error is None else 600
    effort = Effort.read(rel_error, samples, max_seconds, seed, workers, usual_seconds=patience)
    with spread(effort, executor, scheduler) as effort:
        estimates = simulate_model(
            loaded, asked, method, options or {}, effort, progress or silent, kept
        )
    notes = tuple(loaded.notes(asked))
    report = Report("simulate", tuple(estimates), name_of(model), effort.seed, notes=notes)
    return with_thresholds(report, loaded, asked)
