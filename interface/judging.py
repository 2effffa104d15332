"""The functions behind the verbs for other implementations: `vectors`, `check` and `export`."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from math import inf
from os import PathLike
from pathlib import Path

from rarely.analytic.request import DEFAULT_MEMORY, DEFAULT_OPERATIONS, Request
from rarely.models.base import Model
from rarely.models.effort import read_seed
from rarely.models.errors import InputError, RefusalError, unknown
from rarely.models.fields import checked, positive, whole_number
from rarely.models.progress import Progress
from rarely.models.results import Check, Export
from rarely.models.writing import check_target, write_files
from rarely.report import Report
from rarely.validation.kit import running
from rarely.validation.kit.judge import ALPHA, RTOL, Group, Standard, check_groups, gather, overall
from rarely.validation.kit.references import find_subject
from rarely.validation.kit.results_file import from_records, read_rows
from rarely.validation.prism import to_prism
from rarely.validation.sources import ModelSource, quantities_of
from rarely.validation.vectors import SCHEMA, Vector, select
from rarely.writing import as_csv, as_junit

File = str | PathLike[str]
Names = str | Sequence[str]

_MOST_REPLICATIONS = 100_000


def _template(found: Sequence[Vector], suffix: str) -> str:
    blanks = dict.fromkeys(["estimate", "std_error", "low", "high", "confidence"])
    rows = [{"case": v.id, "quantity": v.quantity, **blanks, "model": v.model} for v in found]
    if suffix == ".jsonl":
        return "".join(json.dumps(row) + "\n" for row in rows)
    return json.dumps(rows, indent=2) + "\n" if suffix == ".json" else as_csv(rows)


def _suite_files(report: Report[Vector], path: Path) -> dict[Path, str]:
    texts = {".json": report.to_json() + "\n", ".csv": as_csv([asdict(v) for v in report])}
    if (suffix := path.suffix.lower()) in texts:
        return {path: texts[suffix]}
    if suffix[1:].isalpha() and not os.path.isdir(path):  # noqa: PTH112 (it never raises)
        raise InputError(f"{path}: the suite is written as .json or .csv, or to a folder")
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be made a folder: {error.strerror}") from None
    files = {path / f"vectors{suffix}": text for suffix, text in texts.items()}
    return files | {path / SCHEMA.name: SCHEMA.read_text(encoding="utf-8")}


def vectors(
    output: File | None = None,
    *,
    kinds: Names = (),
    tags: Names = (),
    quantities: Names = (),
    at_least: float | None = None,
    at_most: float | None = None,
    template: bool = False,
    force: bool = False,
) -> Report[Vector]:
    """The test vectors that fit the filters; `at_least` and `at_most` bound their values.

    An `output` that ends in .json or .csv gets the suite, and any other is a folder for both and
    the schema. With `template` it gets a results file to fill in. A file that differs is replaced
    only by `force`.
    """
    report = Report("vectors", tuple(select(kinds, tags, quantities, at_least, at_most)))
    if output is None:
        return replace(report, text=_template(report.results, ".csv")) if template else report
    path = Path(output)
    texts = {path: _template(report.results, path.suffix.lower())} if template else None
    write_files(texts := texts or _suite_files(report, path), replace=force)
    return replace(report, text=f"wrote {len(report)} vectors to {', '.join(map(str, texts))}\n")


def _read(results: File | Iterable[Mapping[str, object]]) -> tuple[list[Group], list[str]]:
    """The claims, and notes on them."""
    name = os.fspath(results) if isinstance(results, str | PathLike) else "results"
    try:
        if isinstance(results, str | PathLike):
            rows, folder = read_rows(Path(results)), Path(results).parent
        else:
            records = [results] if isinstance(results, Mapping) else results
            rows, folder = from_records((f"row {k}", r) for k, r in enumerate(records, 1)), Path()
        groups = gather(rows, folder)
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


def _targets(files: Sequence[File | None], results: object) -> None:
    paths = [Path(file) for file in files if file is not None]
    for path in paths:
        check_target(path)
    read = [results] if isinstance(results, str | PathLike) else []
    if len({os.path.realpath(path) for path in [*paths, *read]}) < len(paths) + len(read):
        raise InputError("the results and each report need files of their own")


def check(
    results: File | Iterable[Mapping[str, object]] | None = None,
    *,
    run: Names | None = None,
    alpha: float = ALPHA,
    rtol: float = RTOL,
    cases: ModelSource | Sequence[ModelSource] = (),
    kinds: Names = (),
    tags: Names = (),
    quantities: Names = (),
    at_least: float | None = None,
    at_most: float | None = None,
    replications: int | None = None,
    seed: int | None = None,
    timeout: float | None = None,
    junit: File | None = None,
    output: File | None = None,
    max_memory: int | str = DEFAULT_MEMORY,
    max_operations: float = DEFAULT_OPERATIONS,
    progress: Progress | None = None,
) -> Report[Check]:
    """Judge another implementation: its `results` (a file, or rows), or the program `run`.

    Sound results get any `fail` with probability at most `alpha`. An answer without an error is
    held to the relative tolerance `rtol`. A program answers `cases`, or else the vectors that fit
    the filters, each `replications` times (default 30) within `timeout` seconds (default 60).
    `junit` and `output` (.csv or .json) name files for the verdicts.
    """
    standard = Standard.read(alpha, rtol)
    request = Request.read(None, max_memory, max_operations, progress)
    named = [cases] if isinstance(cases, str | PathLike | Model) else list(cases)
    is_filtered = kinds or tags or at_least is not None or at_most is not None
    _targets((junit, output), results)
    if output is not None and Path(output).suffix.lower() not in (".csv", ".json"):
        raise InputError("output: must end in .csv or .json")
    if results is not None and run is None:
        if is_filtered or named or quantities or (replications, seed, timeout) != (None,) * 3:
            raise InputError("cases, filters, replications, seed and timeout go with --run")
        groups, notes = _read(results)
    elif run is not None and results is None:
        if named and is_filtered:
            raise InputError("name cases or filter the vectors, not both")
        words, seed, notes = running.read_command(run), read_seed(seed), []
        count = running.REPLICATIONS if replications is None else replications
        count = checked("replications", whole_number, count, 1, _MOST_REPLICATIONS)
        seconds = running.TIMEOUT if timeout is None else timeout
        seconds = inf if seconds == inf else float(checked("timeout", positive, seconds))
        ids = [] if named else [v.id for v in select(kinds, tags, quantities, at_least, at_most)]
        groups = _questions(named or ids, quantities if named else ())
        running.collect(words, groups, count, seed, seconds, request.progress)
    else:
        raise InputError("give a results file or --run COMMAND, and not both")
    checks = tuple(check_groups(groups, standard, request))
    notes.append(f"alpha {standard.alpha:g}, rtol {float(standard.rtol):g}")
    report = Report("check", checks, seed=seed, verdict=overall(checks), notes=tuple(notes))
    if junit is not None:
        write_files({Path(junit): as_junit(checks)}, replace=True)
    if output is not None:
        is_json = Path(output).suffix.lower() == ".json"
        text = report.to_json() + "\n" if is_json else as_csv([asdict(each) for each in checks])
        write_files({Path(output): text}, replace=True)
    return report


def export(
    model: ModelSource,
    quantity: str | None = None,
    *,
    to: str = "prism",
    output: File | None = None,
    force: bool = False,
) -> Report[Export]:
    """A model or a vector in another tool's language, with the properties that give `quantity`.

    With an `output` the program is written there, and the properties beside it as .props.
    """
    if to != "prism":
        raise InputError(f"to: {unknown('language', to, ['prism'])}")
    subject = find_subject(model)
    asked = subject.quantity(quantity) if quantity else subject.usual_quantities[0]
    try:
        program, properties = to_prism(subject.model, asked)
    except RefusalError as refusal:
        raise RefusalError(f"export {refusal}") from None
    result = Export(quantity=str(asked), program=program, properties=tuple(properties))
    if output is None:
        return Report("export", (result,), subject.name, text=program)
    if (path := Path(output)).suffix == ".props" or not path.name:
        raise InputError("output: name the program's file, such as model.prism")
    texts = {path: program, path.with_suffix(".props"): "".join(f"{p};\n" for p in properties)}
    write_files(texts, replace=force)
    return Report(
        "export", (result,), subject.name, text=f"wrote {' and '.join(map(str, texts))}\n"
    )
