"""The table of `compare`: whole, or row by row while the methods run."""

from collections.abc import Iterator, Sequence

from rich.console import RenderableType
from rich.padding import Padding
from rich.text import Text

from rarely.models.results.values import Comparison
from rarely.views.table_style import COLOURS, Cell, duration, harmless, number, table

_HEADINGS = ("method", "value ± error", "CPU to 1%", "sample\ngain", "CPU\ngain", "verdict")
_WIDTHS, _GAP = (22, 26, 9, 7, 7), 2
"""Of the columns before the verdict, when rows come one by one."""
_LEAST_FOR_VERDICT = 28
NARROWEST = sum(_WIDTHS) + _GAP * (len(_WIDTHS) - 1)
"""The screen that those columns need."""


def _cells(row: Comparison) -> Sequence[Cell]:
    verdict = Text(row.reason, COLOURS.get(row.verdict or "", ""))
    cost = duration(1e4 / row.efficiency) if row.efficiency else ""
    gains = [number(gain, 2) if gain else "" for gain in (row.sample_gain, row.cpu_gain)]
    name = f"{row.source}: {row.method}" if row.source else row.method
    return name, row.figure, cost, *gains, verdict


def whole_tables(results: Sequence[Comparison]) -> Iterator[RenderableType]:
    groups: dict[str, list[Sequence[Cell]]] = {}
    for result in results:
        groups.setdefault(result.quantity, []).append(_cells(result))
    for quantity, rows in groups.items():
        yield Text(quantity, "bold")
        shown = [k for k in range(len(_HEADINGS)) if any(row[k] for row in rows)]
        yield table([_HEADINGS[k] for k in shown], [[row[k] for k in shown] for row in rows], 1)
        yield Text()


def next_row(row: Comparison, width: int, *, is_first: bool) -> Iterator[RenderableType]:
    """In fixed columns, as later rows are not known. On a narrow screen the verdict goes below."""
    cells, rest = _cells(row), width - NARROWEST - _GAP
    widths = (*_WIDTHS, rest) if rest >= _LEAST_FOR_VERDICT else _WIDTHS
    laid = table(_HEADINGS[: len(widths)], [cells[: len(widths)]])
    laid.show_header = is_first
    for column, size in zip(laid.columns, widths, strict=True):
        column.width, column.no_wrap = size, False
    if is_first:
        yield harmless(Text(row.quantity, "bold"))
    yield laid
    if len(widths) < len(cells):
        yield Padding.indent(harmless(cells[-1]), 2 * _GAP)
