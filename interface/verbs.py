"""The functions behind the command line's verbs."""

import os
from collections.abc import Iterable, Mapping
from math import inf
from os import PathLike
from pathlib import Path

from rarely.analytic.request import (
    DEFAULT_MEMORY,
    DEFAULT_OPERATIONS,
    DOUBLE_DIGITS,
    MAX_DIGITS,
    Request,
)
from rarely.models.base import Model
from rarely.models.effort import Effort
from rarely.models.errors import InputError, RefusalError, unknown
from rarely.models.fields import byte_count, checked, whole_number
from rarely.models.files import read_model
from rarely.models.progress import Progress, silent
from rarely.models.quantity import Quantity
from rarely.models.results import Comparison, Estimate, Solution, Variance
from rarely.report import Report
from rarely.validation.cases import Case, packaged_cases
from rarely.validation.methods import METHODS
from rarely.validation.methods.method import MethodInfo
from rarely.validation.solving import alternatives, solve_model

ModelSource = Model | str | PathLike[str]
Quantities = str | Iterable[str] | None

_MAX_LIMIT = 10**30


def load_model(source: ModelSource) -> Model:
    """The model in a TOML or JSON file, or the packaged case of that name.

    A string that names a case always means the case; write `./name` for a file called the same.
    """
    if isinstance(source, Model):
        return source
    if not isinstance(source, str | PathLike):
        raise InputError(f"a model, a path or a case name is needed, not {type(source).__name__}")
    known = packaged_cases()
    if isinstance(source, str) and source in known:
        return read_model(known[source].path)
    path = Path(source)
    bare_name = len(path.parts) <= 1 and path.suffix.lower() not in (".toml", ".json")
    if bare_name and not os.path.lexists(source):
        raise InputError(f"no such file, and {unknown('case', str(source), known)}")
    return read_model(path)


def _name(source: ModelSource) -> str | None:
    return None if isinstance(source, Model) else os.fspath(source)


def _quantities(model: Model, asked: Quantities) -> list[Quantity]:
    texts = [asked] if isinstance(asked, str) else list(asked or ())
    named = [quantity for text in texts for quantity in model.quantities(str(text))]
    return list(dict.fromkeys(named)) or model.default_quantities()


def _request(
    digits: int | None, max_memory: int | str, max_operations: float, progress: Progress | None
) -> Request:
    wanted = DOUBLE_DIGITS if digits is None else digits
    return Request(
        digits=checked("digits", whole_number, wanted, 1, MAX_DIGITS),
        digits_are_chosen=digits is not None,
        max_memory=checked("max-memory", byte_count, max_memory),
        max_operations=checked("max-operations", whole_number, max_operations, 1, _MAX_LIMIT),
        progress=progress or silent,
    )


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
    asked = _quantities(loaded, quantities)
    request = _request(digits, max_memory, max_operations, progress)
    try:
        solutions = solve_model(loaded, asked, method, request)
    except RefusalError as refusal:
        advice = alternatives(loaded, asked, _name(model) or "MODEL")
        raise RefusalError(f"{refusal}. {advice}".strip()) from None
    return Report("solve", tuple(solutions), _name(model))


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
    progress: Progress | None = None,
) -> Report[Estimate]:
    """Estimates of `quantities`, each with a 95% interval and a word on whether to trust it.

    Each runs to `rel_error` (standard error over estimate; default 0.01) or for `samples`
    samples. `max_seconds` and Ctrl-C end the run early and return what has been gathered; the
    default is 60, or 600 if `rel_error` is given, and no limit with `samples`. Unless it ends
    early, the same `seed` gives the same result for any number of `workers`. `options` are those
    that `methods()` lists.
    """
    loaded = load_model(model)
    asked = _quantities(loaded, quantities)
    patience = 60 if rel_error is None else 600
    effort = Effort.read(
        rel_error, samples, max_seconds, seed, workers, usual_error=0.01, usual_seconds=patience
    )
    from rarely.validation.simulating import simulate_model  # loads numba

    estimates = simulate_model(loaded, asked, method, options or {}, effort, progress or silent)
    return Report("simulate", tuple(estimates), _name(model), effort.seed)


def compare(
    model: ModelSource,
    quantities: Quantities = None,
    *,
    rel_error: float | None = None,
    samples: int | None = None,
    max_seconds: float | None = None,
    seed: int | None = None,
    workers: int = 1,
    max_memory: int | str = DEFAULT_MEMORY,
    max_operations: float = DEFAULT_OPERATIONS,
    progress: Progress | None = None,
) -> Report[Comparison]:
    """The exact value, every method that applies and any published figure, with verdicts.

    Each simulator runs as in `simulate`, by default to a relative error of 0.001 or for 3 seconds.
    The report's `verdict` is "fail" only when a trusted estimate contradicts the exact value.
    """
    loaded = load_model(model)
    asked = _quantities(loaded, quantities)
    request = _request(None, max_memory, max_operations, progress)
    effort = Effort.read(
        rel_error, samples, max_seconds, seed, workers, usual_error=0.001, usual_seconds=3
    )
    from rarely.validation.comparison import comparison_rows, gather, overall_verdict  # loads numba

    case = packaged_cases().get(model) if isinstance(model, str) else None
    findings = gather(loaded, asked, request, effort)
    rows = tuple(comparison_rows(asked, findings, case.published if case else ()))
    verdict = overall_verdict(asked, rows)
    return Report("compare", rows, _name(model), effort.seed, verdict, tuple(findings.notes))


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
    progress: Progress | None = None,
) -> Report[Variance]:
    """The exact variance of one sample of a simulator, and the samples that `rel_error` needs.

    `method` and `options` are those of `simulate`. A method that tunes itself does so as it would
    there with the same `seed`. For a rule with one parameter, `scan` finds where the variance is
    finite and where it is least; by default that is done for chains of up to 2,000 states.
    """
    loaded = load_model(model)
    asked = _quantities(loaded, quantities)
    request = _request(None, max_memory, max_operations, progress)
    effort = Effort.read(rel_error, None, None, seed, 1, usual_error=0.01, usual_seconds=inf)
    from rarely.validation.variances import rule_variances  # loads numba

    results, notes = rule_variances(loaded, asked, method, options or {}, effort, scan, request)
    return Report("variance", tuple(results), _name(model), effort.seed, notes=tuple(notes))


def cases(name: str | None = None) -> Report[Case]:
    """The packaged cases, whose names stand for a model wherever a path is accepted; or one."""
    known = packaged_cases()
    if name is None:
        return Report("cases", tuple(known.values()))
    if name not in known:
        raise InputError(unknown("case", name, known))
    return Report("cases", (known[name],), name)


def methods() -> Report[MethodInfo]:
    """Every solver, approximation and simulator, with what it gives, needs and takes."""
    return Report("methods", tuple(method.info for method in METHODS))
