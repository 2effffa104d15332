"""The functions behind the command line's verbs."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from math import inf
from os import PathLike
from pathlib import Path

from rarely.analytic.request import (
    DEFAULT_MEMORY,
    DEFAULT_OPERATIONS,
    Request,
)
from rarely.models.effort import Effort
from rarely.models.errors import InputError, RefusalError, unknown
from rarely.models.progress import Progress, silent
from rarely.models.quantity import Quantity
from rarely.models.results import Comparison, Estimate, Solution, Variance
from rarely.outputs import File, Outputs
from rarely.reference.cluster import spread
from rarely.report import Report
from rarely.validation.cases import Case, packaged_cases
from rarely.validation.methods import METHODS
from rarely.validation.methods.method import MethodInfo
from rarely.validation.solving import alternatives, solve_model
from rarely.validation.sources import ModelSource, Quantities, load_model, name_of, quantities_of

_MOST_PANELS = 16


def _plot_of(asked: Sequence[Quantity], plot: File, force: bool) -> Outputs:
    if plot is not None and len(asked) > _MOST_PANELS:
        raise InputError(f"plot: holds {_MOST_PANELS} quantities, not {len(asked)}; use --quantity")
    return Outputs(None, "", plot, force)


def solve(
    model: ModelSource,
    quantities: Quantities = None,
    *,
    method: str = "auto",
    digits: int | None = None,
    max_memory: int | str = DEFAULT_MEMORY,
    max_operations: float = DEFAULT_OPERATIONS,
    progress: Progress | None = None,
) -> Report[Solution]:
    """Exact values of `quantities` (default: the model's own), to `digits` significant digits.

    The default is 13 digits, and 12 for a Markov chain. `auto` picks an exact method; an
    approximation is used only when `method` names it. Work predicted to pass `max_memory` (bytes,
    or text such as "4GiB") or `max_operations` raises RefusalError. `progress(activity, share)` is
    called as the work goes on.
    """
    loaded = load_model(model)
    asked = quantities_of(loaded, quantities)
    request = Request.read(digits, max_memory, max_operations, progress)
    try:
        solutions = solve_model(loaded, asked, method, request)
    except RefusalError as refusal:
        advice = alternatives(loaded, asked, name_of(model) or "MODEL")
        raise RefusalError(f"{refusal}. {advice}".strip()) from None
    return Report("solve", tuple(solutions), name_of(model))


def simulate(
    model: ModelSource,
    quantities: Quantities = None,
    *,
    method: str = "auto",
    options: Mapping[str, object] | None = None,
    rel_error: float | None = None,
    samples: int | None = None,
    max_seconds: float | None = None,
    seed: int | None = None,
    workers: int = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Report[Estimate]:
    """Estimates of `quantities`, each with a 95% interval and a word on whether to trust it.

    Each runs to `rel_error` (standard error over estimate; default 0.01) or for `samples`
    samples. `max_seconds` and Ctrl-C end the run early and return what has been gathered; the
    default is 60, or 600 if `rel_error` is given, and no limit with `samples`. Unless it ends
    early, the same `seed` gives the same result for any number of `workers`. They are threads, or
    those of an `executor`, or those of the dask `scheduler` at an address. A `checkpoint` file is
    saved as the run goes, and resumed if it exists. `options` are those that `methods()` lists.
    """
    loaded = load_model(model)
    asked = quantities_of(loaded, quantities)
    from rarely.reference.checkpoints import Checkpoint  # loads numba
    from rarely.validation.simulating import simulate_model

    kept = None if checkpoint is None else Checkpoint(Path(checkpoint))
    if kept and seed is None:
        seed = kept.seed
    patience = 60 if rel_error is None else 600
    effort = Effort.read(
        rel_error, samples, max_seconds, seed, workers, usual_error=0.01, usual_seconds=patience
    )
    with spread(effort, executor, scheduler) as effort:
        estimates = simulate_model(
            loaded, asked, method, options or {}, effort, progress or silent, kept
        )
    return Report("simulate", tuple(estimates), name_of(model), effort.seed)


def compare(
    model: ModelSource,
    quantities: Quantities = None,
    *,
    rel_error: float | None = None,
    samples: int | None = None,
    max_seconds: float | None = None,
    seed: int | None = None,
    workers: int = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
    max_memory: int | str = DEFAULT_MEMORY,
    max_operations: float = DEFAULT_OPERATIONS,
    plot: File = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Report[Comparison]:
    """The exact value, every method that applies and any published figure, with verdicts.

    Each simulator runs as in `simulate`, by default to a relative error of 0.001, for at most 3 s,
    or 1.5 s where more than eight apply. The report's `verdict` is "fail" only when a trusted
    estimate contradicts the exact value. `plot` gets a picture of the rows.
    """
    loaded = load_model(model)
    asked = quantities_of(loaded, quantities)
    request = Request.read(None, max_memory, max_operations, progress)
    files = _plot_of(asked, plot, force)
    # Even with `samples`, because one sample costs a million times more in some methods.
    simulators = sum(m.role == "estimate" and not m.obstacle(loaded) for m in METHODS)
    seconds = (3 if simulators <= 8 else 1.5) if max_seconds is None else max_seconds
    effort = Effort.read(
        rel_error, samples, seconds, seed, workers, usual_error=0.001, usual_seconds=seconds
    )
    from rarely.validation.comparison import comparison_rows, gather, overall_verdict  # loads numba

    case = packaged_cases().get(model) if isinstance(model, str) else None
    with spread(effort, executor, scheduler) as effort:
        findings = gather(loaded, asked, request, effort)
    rows = tuple(comparison_rows(asked, findings, case.published if case else ()))
    verdict = overall_verdict(asked, rows)
    report = Report("compare", rows, name_of(model), effort.seed, verdict, tuple(findings.notes))
    files.write(report)
    return report


def variance(
    model: ModelSource,
    quantities: Quantities = None,
    *,
    method: str,
    options: Mapping[str, object] | None = None,
    rel_error: float = 0.01,
    scan: bool | None = None,
    seed: int | None = None,
    max_memory: int | str = DEFAULT_MEMORY,
    max_operations: float = DEFAULT_OPERATIONS,
    plot: File = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Report[Variance]:
    """The exact variance of one sample of a simulator, and the samples that `rel_error` needs.

    `method` and `options` are those of `simulate`. A method that tunes itself does so as it would
    there with the same `seed`. For a rule with one parameter, `scan` finds where the variance is
    finite and where it is least; by default that is done for chains of up to 2,000 states. `plot`
    gets that curve, or without one the error against the samples.
    """
    loaded = load_model(model)
    asked = quantities_of(loaded, quantities)
    request = Request.read(None, max_memory, max_operations, progress)
    effort = Effort.read(rel_error, None, None, seed, 1, usual_error=0.01, usual_seconds=inf)
    files = _plot_of(asked, plot, force)
    from rarely.validation.variances import rule_variances  # loads numba

    results, notes = rule_variances(loaded, asked, method, options or {}, effort, scan, request)
    report = Report("variance", tuple(results), name_of(model), effort.seed, notes=tuple(notes))
    files.write(report)
    return report


def cases(name: str | None = None) -> Report[Case]:
    """The packaged cases, whose names stand for a model wherever a path is accepted; or one."""
    known = packaged_cases()
    if name is None:
        return Report("cases", tuple(known.values()))
    if name not in known:
        raise InputError(unknown("case", name, known))
    return Report("cases", (known[name],), name, text=known[name].path.read_text(encoding="utf-8"))


def methods() -> Report[MethodInfo]:
    """Every solver, approximation and simulator, with what it gives, needs and takes."""
    return Report("methods", tuple(method.info for method in METHODS))
