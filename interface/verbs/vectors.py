"""`rarely vectors`: test cases with exact values, for any language."""

import json
import os
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

from rarely.models.errors import InputError
from rarely.models.formats.writing import write_files
from rarely.models.runtime.calls import public
from rarely.models.text import printable
from rarely.validation.judge.selection import by_rarity
from rarely.validation.vectors import SCHEMA, Vector, select
from rarely.verbs.arguments import Names
from rarely.views.csv_and_junit import as_csv
from rarely.views.output_files import File
from rarely.views.report import Report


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


@public
def vectors(
    output: File | None = None,
    *,
    kinds: Names = (),
    tags: Names = (),
    quantities: Names = (),
    at_least: float | None = None,
    at_most: float | None = None,
    no_rarer_than: float | None = None,
    rarer_than: float | None = None,
    template: bool = False,
    force: bool = False,
) -> Report[Vector]:
    """The test vectors that fit the filters: models with exact values, for any language.

    output: a .json or .csv file for the suite, or else a folder for both and the schema.
    kinds, tags, quantities: a vector must have one of each that is given.
    at_least, at_most: bounds on its value.
    no_rarer_than, rarer_than: bounds on the probability of the event behind the value, which for a
        mean time is taken as its reciprocal.
    template: give a results file to fill in, in place of the suite.
    force: replace a file that differs.

    >>> import rarely
    >>> tiny = rarely.vectors(kinds="queue", at_most=1e-100)
    >>> all(float(vector.value) <= 1e-100 for vector in tiny)
    True
    """
    fitting = select(kinds, tags, quantities, at_least, at_most)
    report = Report("vectors", tuple(by_rarity(fitting, no_rarer_than, rarer_than)))
    if output is None:
        return replace(report, text=_template(report.results, ".csv")) if template else report
    path = Path(output)
    texts = {path: _template(report.results, path.suffix.lower())} if template else None
    write_files(texts := texts or _suite_files(report, path), replace=force)
    names = printable(", ".join(map(str, texts)))
    return replace(report, text=f"wrote {len(report)} vectors to {names}\n")
