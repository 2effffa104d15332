"""`rarely check`: verdicts on another implementation."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from math import inf
from os import PathLike
from pathlib import Path

from rarely.analytic.request import DEFAULT_MEMORY, DEFAULT_OPERATIONS, Request
from rarely.models.base import Model
from rarely.models.errors import InputError
from rarely.models.fields import checked, positive, whole_number
from rarely.models.formats.writing import check_target, write_files
from rarely.models.quantity import Quantity
from rarely.models.results.judging import Check
from rarely.models.results.variances import Variance
from rarely.models.runtime.calls import public
from rarely.models.runtime.effort import Effort, Seed, read_seed
from rarely.models.runtime.progress import Progress
from rarely.validation.cases import packaged_cases
from rarely.validation.judge import external_program
from rarely.validation.judge.error_bars import with_exact_variance
from rarely.validation.judge.groups import gather
from rarely.validation.judge.judging import (
    ALPHA,
    RTOL,
    Group,
    Standard,
    check_groups,
    overall,
)
from rarely.validation.judge.references import find_subject
from rarely.validation.judge.results_file import from_records, read_rows
from rarely.validation.judge.selection import by_rarity, is_pattern, matching
from rarely.validation.sources import Instance, ModelSource, instance, quantities_of
from rarely.validation.vectors import asked_by_default, select
from rarely.verbs.arguments import Names
from rarely.views.csv_and_junit import as_csv, as_junit
from rarely.views.output_files import File
from rarely.views.report import Report

_MOST_REPLICATIONS = 100_000


def _read(
    results: File | Iterable[Mapping[str, object]], constants: object, properties: File | None
) -> tuple[list[Group], list[str]]:
    """The claims, and notes on them."""
    name = os.fspath(results) if isinstance(results, str | PathLike) else "results"
    try:
        if isinstance(results, str | PathLike):
            rows, folder = read_rows(Path(results)), Path(results).parent
        else:
            records = [results] if isinstance(results, Mapping) else results
            rows, folder = from_records((f"row {k}", r) for k, r in enumerate(records, 1)), Path()
        groups = gather(rows, folder, constants, properties)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    ignored = [heading for heading in rows.ignored if heading != "model"]
    if ignored and not any(claim.above is not None for g in groups for claim in g.claims):
        # One of them may be a misspelt std_error.
        return groups, [f"no row has an error; these columns were ignored: {', '.join(ignored)}"]
    return groups, []


def _questions(cases: Sequence[ModelSource], quantities: Names) -> list[Group]:
    subjects = [checked("case", find_subject, case) for case in dict.fromkeys(cases)]
    return [
        Group(subject, quantity)
        for subject in subjects
        for quantity in (
            quantities_of(subject.model, quantities) if quantities else subject.usual_quantities
        )
    ]


def _check_targets(files: Sequence[File | None]) -> None:
    """Once the inputs have been read, so that they are known."""
    paths = [Path(file) for file in files if file is not None]
    for path in paths:
        check_target(path)
    if len(set(map(os.path.realpath, paths))) < len(paths):
        raise InputError("junit and output need files of their own")


def _exact_variance(
    method: str, options: Mapping[str, object], request: Request, model: Model, quantity: Quantity
) -> Variance:
    from rarely.validation.variances.rule_variances import rule_variances  # loads numba

    effort = Effort.read(0.01, seed=0)
    return rule_variances(model, [quantity], method, options, effort, False, request)[0][0]


@public
def check(
    results: File | Iterable[Mapping[str, object]] | None = None,
    *,
    run: Names | None = None,
    alpha: float = ALPHA,
    rtol: float = RTOL,
    tolerance: float | None = None,
    allow_skips: bool = False,
    cases: ModelSource | Sequence[ModelSource] = (),
    constants: Mapping[str, object] | Names = (),
    properties: File | None = None,
    kinds: Names = (),
    tags: Names = (),
    quantities: Names = (),
    at_least: float | None = None,
    at_most: float | None = None,
    no_rarer_than: float | None = None,
    rarer_than: float | None = None,
    replications: int | None = None,
    seed: Seed | None = None,
    timeout: float | None = None,
    method: str | None = None,
    options: Mapping[str, object] | None = None,
    junit: File | None = None,
    output: File | None = None,
    max_memory: int | str = DEFAULT_MEMORY,
    max_operations: float = DEFAULT_OPERATIONS,
    progress: Progress | None = None,
) -> Report[Check]:
    """Judge another implementation, by its results or by running it.

    results: a CSV, JSON or Excel file, or rows. A row has an `estimate`, a `case` or an `expected`
        value, and perhaps a `quantity` and a `std_error`.
    run: or else the command of a program that answers questions.
    alpha: sound results get any "fail" with at most this probability.
    rtol: the relative tolerance for a single answer without an error.
    tolerance: a pass must rule out a relative bias of this size.
    allow_skips: questions that were left out do not keep the report from passing, if something
        passed.
    cases: what the program is asked, perhaps as patterns such as "erlang-*"; by default vectors.
    constants, properties: as in `load_model`; a row's own come first.
    kinds, tags, quantities, at_least, at_most, no_rarer_than, rarer_than: as in `vectors`.
    replications, seed, timeout: how often each question is asked (default 30), the source of its
        seeds, and the seconds allowed (default 60).
    method, options: the program's rule, as in `variance`, by default "custom". Its error bars are
        then also held against the exact variance, and each row needs its `samples`.
    junit, output: files for the verdicts; the second is .csv or .json.
    max_memory, max_operations, progress: as in `solve`.

    >>> import rarely
    >>> row = {"estimate": 0.503, "std_error": 0.002, "expected": 0.5}
    >>> rarely.check([row], tolerance=0.02).passed
    True
    """
    standard = Standard.read(alpha, rtol, tolerance)
    request = Request.read(None, max_memory, max_operations, progress)
    named = [cases] if isinstance(cases, str | PathLike | Model | Instance) else list(cases)
    is_filtered = kinds or tags or (at_least, at_most, no_rarer_than, rarer_than) != (None,) * 4
    _check_targets((junit, output))
    if output is not None and Path(output).suffix.lower() not in (".csv", ".json"):
        raise InputError("output: must end in .csv or .json")
    used = None
    if results is not None and run is None:
        if is_filtered or named or quantities or (replications, seed, timeout) != (None,) * 3:
            raise InputError("cases, filters, replications, seed and timeout go with --run")
        groups, notes = _read(results, constants, properties)
        _check_targets((junit, output))
    elif run is not None and results is None:
        patterns = [str(case) for case in named if is_pattern(case)]
        named = [case for case in named if not is_pattern(case)]
        if named and is_filtered:
            raise InputError("name cases or filter the vectors, not both")
        words, used, notes = external_program.read_command(run), read_seed(seed), []
        count = external_program.REPLICATIONS if replications is None else replications
        count = checked("replications", whole_number, count, 1, _MOST_REPLICATIONS)
        seconds = external_program.TIMEOUT if timeout is None else timeout
        seconds = inf if seconds == inf else float(checked("timeout", positive, seconds))
        ids = []
        if patterns or not named:
            measures = () if named else quantities
            fitting = select(kinds, tags, measures, at_least, at_most)
            fitting = by_rarity(fitting, no_rarer_than, rarer_than)
            asked = (
                fitting if patterns else asked_by_default(fitting, names_quantities=bool(measures))
            )
            ids = [vector.id for vector in asked]
            if len(asked) < len(fitting):
                left_out = len(fitting) - len(asked)
                notes.append(f"{left_out} newer vectors also fit; --case '*' asks them too")
        if patterns:
            known = [*ids, *(() if is_filtered else packaged_cases())]
            found = [name for pattern in patterns for name in matching(pattern, known)]
            named += [name for name in found if name not in ids]
            ids = [name for name in found if name in ids and name not in named]
        named = [instance(case, constants, properties) for case in named]
        groups = _questions(ids, ()) + _questions(named, quantities)
        _check_targets((junit, output))
        external_program.collect(words, groups, count, used, seconds, request.progress)
    else:
        raise InputError("give a results file or --run COMMAND, and not both")
    checks = tuple(check_groups(groups, standard, request))
    if method or options:
        exact = partial(_exact_variance, method or "custom", options or {}, request)
        checks = tuple(with_exact_variance(checks, groups, exact))
    own = (g for g in groups if g.expected is None and not g.subject.vector)
    notes += dict.fromkeys(
        f"{g.subject.name}: {note}" for g in own for note in g.subject.model.notes([g.quantity])
    )
    demand = f", tolerance {float(standard.tolerance):g}" if standard.tolerance else ""
    notes.append(f"alpha {standard.alpha:g}, rtol {float(standard.rtol):g}{demand}")
    verdict = overall(checks, allow_skips=allow_skips)
    report = Report("check", checks, seed=used, verdict=verdict, notes=tuple(notes))
    if junit is not None:
        write_files({Path(junit): as_junit(checks)}, replace=True)
    if output is not None:
        is_json = Path(output).suffix.lower() == ".json"
        text = report.to_json() + "\n" if is_json else as_csv([asdict(each) for each in checks])
        write_files({Path(output): text}, replace=True)
    return report
