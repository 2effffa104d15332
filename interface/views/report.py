"""What every verb returns: its results, printable as a table or as JSON."""

import json
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, fields, is_dataclass
from importlib.metadata import version
from math import isinf
from pathlib import Path
from typing import Any, Generic, TypeVar

from rarely.models.base import Model
from rarely.models.errors import unknown
from rarely.models.results.derivations import Derivation
from rarely.models.results.typesetting import NOTEBOOK
from rarely.models.results.values import Diagnostics, Verdict
from rarely.models.text import printable, printable_lines
from rarely.views.notebook import as_html
from rarely.views.tables import parts, render

FORMAT = 1
_SHOWN_LAST = {field.name for field in fields(Diagnostics)}

Result = TypeVar("Result", covariant=True)


def _plain(value: Any) -> Any:
    """The value in JSON's types, which have no infinity."""
    if is_dataclass(value):
        names = sorted((field.name for field in fields(value)), key=_SHOWN_LAST.__contains__)
        return {name: _plain(getattr(value, name)) for name in names}
    if isinstance(value, Model):
        return json.loads(value.to_json())
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(entry) for entry in value]
    if isinstance(value, Path) or (isinstance(value, float) and isinf(value)):
        return str(value)
    return value


@dataclass(frozen=True, repr=False)
class Report(Generic[Result]):
    """What a verb returns: a sequence of results, which prints as a table, also in a notebook.

    Index it by position, or for the first match by quantity or name.

    verb, model, seed: the function that made it, its model's name, and the seed that repeats it.
    results: such as `Solution`s or `Estimate`s.
    verdict: of a comparison or a check as a whole: "pass", "fail" or "inconclusive".
    notes: what to know before reading the results.
    text: what is printed in place of a table.

    >>> import rarely
    >>> report = rarely.solve("heegaard-1", digits=5)
    >>> len(report), report["blocking:1"].decimal
    (10, '3.9382e-9')
    """

    verb: str
    results: tuple[Result, ...]
    model: str | None = None
    seed: int | None = None
    verdict: Verdict | None = None
    notes: tuple[str, ...] = ()
    text: str | None = None

    @property
    def passed(self) -> bool:
        """Whether the verdict is "pass". A report without a verdict has passed nothing."""
        return self.verdict == "pass"

    def __bool__(self) -> bool:
        if self.verdict is not None:
            message = "a report is true if it has results, even if it failed; use report.passed"
            warnings.warn(message, stacklevel=2)
        return bool(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def __iter__(self) -> Iterator[Result]:
        return iter(self.results)

    def _named(self) -> dict[str, Result]:
        named: dict[str, Result] = {}
        for result in self.results:
            for field in ("quantity", "name", "case", "id", "place"):
                if name := getattr(result, field, None):
                    named.setdefault(name, result)
        return named

    def __contains__(self, result: object) -> bool:
        return result in (self._named() if isinstance(result, str) else self.results)

    def __getitem__(self, key: int | str) -> Result:
        if not isinstance(key, str):
            return self.results[key]
        if key not in (named := self._named()):
            raise KeyError(unknown("result", key, named))
        return named[key]

    def to_json(self) -> str:
        """What `--json` prints."""
        body = {key: value for key, value in _plain(self).items() if value is not None}
        body.pop("text", None)
        body["results"] = body.pop("results")
        head = {"format": FORMAT, "version": version("rarely")}
        return json.dumps(head | body, indent=2, allow_nan=False)

    def _repr_markdown_(self) -> str | None:
        """A notebook shows derivations as mathematics."""
        derived = [each for each in self.results if isinstance(each, Derivation) and each.steps]
        notes = [f"\n{NOTEBOOK.plain(printable(note))}\n" for note in self.notes]
        return "".join([NOTEBOOK.document(derived), *notes]) if derived else None

    def _repr_html_(self) -> str | None:
        """And it shows tables as tables."""
        return as_html(parts(self)) if self.text is None else None

    def __repr__(self) -> str:
        return render(self) if self.text is None else printable_lines(self.text.rstrip())
