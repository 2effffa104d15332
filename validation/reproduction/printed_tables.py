"""The printed tables, and the values that we set beside their cells."""

import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache, cached_property
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from rarely.models.results.reproductions import Rerun
from rarely.validation.verdicts import Figure

PAPERS = ("heegaard-1998", "devetsikiotis-townsend-1993", "tandem", "hsu-2006", "lassila-2001")
ONE_RUN = 2.0
"""The factor allowed to a variance, or a speed-up, that was seen in one run and has no error."""

Row = Mapping[str, str]


@dataclass(frozen=True)
class Value:
    """A number of ours."""

    number: float | str
    std_error: float | str = 0
    rounding: float = 0
    """How far the rounding of printed inputs may have moved it."""
    factor: float = 1
    """A printed figure within this factor agrees."""
    wobble: float = 1e-9
    """How far it may move from its record, relatively, if it has no standard error."""
    distrust: str = ""

    @property
    def figure(self) -> Figure:
        return Figure(*(Decimal(str(x)) for x in (self.number, self.std_error, self.rounding)))


class Cell(NamedTuple):
    entry: str
    printed: str
    ours: Value | str
    printed_std_error: str | None = None
    obstacle: str = ""
    """Why the two are not the same thing."""
    detail: str = ""
    """The figures behind a claim in words."""
    rerun: Rerun | None = None
    not_rerun: str = ""


@dataclass(frozen=True, kw_only=True)
class Place:
    """A table, an example, or a part of one."""

    paper: str
    place: str
    subject: str
    by: str = ""
    """The function of this package that takes the place and a `Bench`, and yields its cells."""
    given: Mapping[str, Any] = field(default_factory=dict)
    """More arguments of that function."""
    printed: str = ""
    """Rows under their headings, each with a label first. A dash is an empty cell."""
    inputs: Sequence[str] = ()
    """The columns that are taken as they are."""
    reason: str = ""
    """Why it cannot be recomputed, if there is no function."""
    note: str = ""
    command: str | None = None

    @property
    def source(self) -> str:
        return f"{self.paper}, {self.place}"

    @cached_property
    def _lines(self) -> list[list[str]]:
        return [[cell.strip() for cell in line.split("|")] for line in self.printed.splitlines()]

    @property
    def rows(self) -> dict[str, Row]:
        (_, *columns), *lines = self._lines
        return {
            label: {c: cell for c, cell in zip(columns, cells, strict=True) if cell != "-"}
            for label, *cells in lines
        }

    def cells(self, compute: Callable[[str, Row], Mapping[str, Value | str]]) -> Iterator[Cell]:
        """`compute` takes a row's label and its cells, and gives ours by column."""
        corner, *columns = self._lines[0]
        for label, row in self.rows.items():
            ours, name = compute(label, row), f"{corner} {label}".removeprefix("- ")
            for column in row:
                if column not in self.inputs:
                    entry = f"{name}, {column}" if len(columns) > 1 else name
                    yield Cell(entry.removeprefix("case "), row[column], ours[column])


def from_rounded(formula: Callable[..., float], *printed: str) -> Value:
    """A formula of printed figures, which is monotonic in each."""
    figures = [Figure.printed(each) for each in printed]
    value = formula(*(float(f.value) for f in figures))
    ends = [(float(f.value - f.rounding), float(f.value + f.rounding)) for f in figures]
    return Value(value, rounding=max(abs(formula(*at) - value) for at in product(*ends)))


@cache
def places_of(paper: str) -> tuple[Place, ...]:
    text = (Path(__file__).parent / "printed" / f"{paper}.toml").read_text(encoding="utf-8")
    fields = tomllib.loads(text)
    return tuple(Place(paper=fields["paper"], **each) for each in fields["places"])
