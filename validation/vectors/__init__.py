"""The suite of test vectors: models with exact values, tagged with the mistakes that they catch.

`suite.jsonl` is only ever added to, by `tools/make_vectors.py`.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any

from rarely.models.base import Record
from rarely.models.errors import InputError, unknown
from rarely.models.fields import checked, non_negative
from rarely.models.kinds.catalogue import KINDS

SUITE = Path(__file__).parent / "suite.jsonl"
SCHEMA = Path(__file__).parent / "vectors.schema.json"
_CORE = 253


@dataclass(frozen=True, kw_only=True)
class Vector:
    """A question with its exact answer, from `vectors`.

    id: it keeps its model and quantity in every release, and stands for the model in any verb.
    kind, model, quantity: the kind of model, the fields of its file, and what is asked.
    value, digits: the answer, correctly rounded to so many significant digits.
    source: how it was obtained.
    tags: the mistakes that it catches.

    >>> import rarely
    >>> vector = rarely.vectors()["erlang-v03"]
    >>> vector.quantity, vector.digits
    ('blocking:c1', 30)
    """

    id: str
    kind: str
    quantity: str
    value: str
    digits: int
    source: str
    tags: tuple[str, ...]
    model: Mapping[str, Any]

    def __str__(self) -> str:
        return f"{self.id}: {self.quantity} = {self.value}"


def plain_fields(value: Any) -> Any:
    """A model for other programs: defaults filled in, and rates as plain numbers."""
    if isinstance(value, Record):
        value = {name: getattr(value, name) for name in type(value).model_fields}
    if isinstance(value, Mapping):
        return {key: plain_fields(entry) for key, entry in value.items() if entry is not None}
    if isinstance(value, tuple):
        return [plain_fields(entry) for entry in value]
    if isinstance(value, Fraction):
        return int(value) if value.denominator == 1 and value < 2**53 else float(value)
    return value


@cache
def all_vectors() -> Mapping[str, Vector]:
    lines = map(json.loads, SUITE.read_text(encoding="utf-8").splitlines())
    return {line["id"]: Vector(**line | {"tags": tuple(line["tags"])}) for line in lines}


def measure(vector: Vector) -> str:
    return vector.quantity.partition(":")[0]


def asked_by_default(found: Sequence[Vector], *, names_quantities: bool) -> list[Vector]:
    """The core of the suite, and beyond it only quantities that the user names and the core lacks.

    Later vectors have fields and laws that a program written for the core would misread.
    """
    core = list(all_vectors().values())[:_CORE]
    ids, known = {v.id for v in core}, {(v.kind, measure(v)) for v in core}
    return [
        vector
        for vector in found
        if vector.id in ids or (names_quantities and (vector.kind, measure(vector)) not in known)
    ] or list(found)


def _chosen(what: str, given: str | Sequence[str], known: Sequence[str]) -> set[str]:
    names = [given] if isinstance(given, str) else given
    for name in names:
        if name not in known:
            raise InputError(unknown(what, name, known))
    return set(names)


def select(
    kinds: str | Sequence[str],
    tags: str | Sequence[str],
    quantities: str | Sequence[str],
    at_least: float | str | None,
    at_most: float | str | None,
) -> list[Vector]:
    """The vectors of any of the kinds, with any of the tags, and so on."""
    every = list(all_vectors().values())

    kind_set = _chosen("kind", kinds, list(KINDS))
    tag_set = _chosen("tag", tags, sorted({tag for vector in every for tag in vector.tags}))
    measures = _chosen("quantity", quantities, sorted(set(map(measure, every))))
    low = 0 if at_least is None else checked("at-least", non_negative, at_least)
    high = Decimal("inf") if at_most is None else checked("at-most", non_negative, at_most)
    found = [
        vector
        for vector in every
        if (not kind_set or vector.kind in kind_set)
        and (not tag_set or tag_set & set(vector.tags))
        and (not measures or measure(vector) in measures)
        and low <= Decimal(vector.value) <= high
    ]
    if not found:
        raise InputError("no vector fits all of these filters")
    return found
