"""Output files. Each appears whole or not at all, and text from users stays text in it."""

import csv
import io
import json
import os
import secrets
from collections.abc import Mapping, Sequence
from pathlib import Path
from xml.etree import ElementTree

from rarely.models.errors import InputError
from rarely.models.results import Check
from rarely.models.text import printable

_FORMULA_STARTS = ("=", "+", "-", "@")


def check_target(path: Path) -> None:
    """To be called before long work, so that it is not lost to a typing slip."""
    if os.path.isdir(path) or not os.path.isdir(path.parent):  # noqa: PTH112 (these never raise)
        why = "is a folder" if os.path.isdir(path) else "its folder does not exist"  # noqa: PTH112
        raise InputError(f"{path}: cannot be written: {why}")


def write_files(texts: Mapping[Path, str | bytes], *, replace: bool) -> None:
    files = {path: t if isinstance(t, bytes) else t.encode() for path, t in texts.items()}
    try:
        for path, data in files.items():
            check_target(path)
            if not replace and path.is_file() and path.read_bytes() != data:
                raise InputError(f"{path}: exists and differs; --force replaces it")
        for path, data in files.items():
            _write(path, data)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _write(path: Path, data: bytes) -> None:
    if path.exists() and not path.is_file():  # a device or a pipe must not be replaced
        path.write_bytes(data)
        return
    target = path.resolve()
    draft = target.with_name(f".rarely-{secrets.token_hex(8)}")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _cell(column: str, value: object) -> object:
    if isinstance(value, Mapping):
        return json.dumps(value)
    if isinstance(value, tuple):
        return " ".join(value)
    if isinstance(value, str) and not column.startswith("decimal"):
        # A spreadsheet would run it.
        return "'" * value.startswith(_FORMULA_STARTS) + printable(value)
    return value


def as_csv(rows: Sequence[Mapping[str, object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows[0])
    writer.writerows([_cell(*entry) for entry in row.items()] for row in rows)
    return text.getvalue()


def as_junit(checks: Sequence[Check]) -> str:
    """What is inconclusive counts as skipped."""
    verdicts = [check.verdict for check in checks]
    counts = {
        "tests": str(len(checks)),
        "failures": str(verdicts.count("fail")),
        "errors": "0",
        "skipped": str(verdicts.count("inconclusive")),
    }
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(root, "testsuite", counts, name="rarely check")
    for check in checks:
        names = {"classname": printable(check.case), "name": printable(check.quantity)}
        case = ElementTree.SubElement(suite, "testcase", names)
        if tag := {"fail": "failure", "inconclusive": "skipped"}.get(check.verdict):
            element = ElementTree.SubElement(case, tag, message=printable(check.reason))
            element.text = printable(str(check))
    ElementTree.indent(root)
    return '<?xml version="1.0" encoding="utf-8"?>\n' + ElementTree.tostring(root, "unicode") + "\n"
