"""The table of `compare`: whole, or row by row while the methods run."""

from collections.abc import Iterator, Sequence

from rich.console import RenderableType
from rich.text import Text

from rarely.models.results.values import Comparison
from rarely.views.table_style import COLOURS, Cell, duration, harmless, number, table

_HEADINGS = ("method", "value ± error", "CPU to 1%", "sample\ngain", "CPU\ngain", "verdict")
_WIDE = 110
_WIDTHS = {True: (22, 26, 9, 7, 7), False: (19, 20, 7, 6, 6)}
"""Of all columns but the last, on a wide screen and a narrow one."""
_GAPS = 2 * (len(_HEADINGS) - 1)
NARROWEST = sum(_WIDTHS[False]) + _GAPS + len("errors high")
"""The screen that the fixed columns need."""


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
    """In columns of fixed widths, since the later rows are not known."""
    if is_first:
        yield harmless(Text(row.quantity, "bold"))
    laid = table(_HEADINGS, [_cells(row)])
    laid.show_header, widths = is_first, _WIDTHS[width >= _WIDE]
    for column, size in zip(laid.columns, (*widths, width - sum(widths) - _GAPS), strict=True):
        column.width, column.no_wrap = size, False
    yield laid
