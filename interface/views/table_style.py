"""What all tables share. Every cell is plain text, so a name can never act as markup."""

from collections.abc import Sequence

from rich import box
from rich.table import Table
from rich.text import Text

from rarely.models.decimals import scientific
from rarely.models.text import printable_lines

Cell = str | Text
COLOURS = {"pass": "green", "fail": "bold red", "inconclusive": "yellow"}


def harmless(cell: Cell) -> Text:
    """Every cell and every line of a report passes through here."""
    text = Text(cell) if isinstance(cell, str) else cell
    shown = printable_lines(text.plain)
    return text if shown == text.plain else Text(shown, text.style)


def table(headings: Sequence[str], rows: Sequence[Sequence[Cell]], whole: int = 0) -> Table:
    """Cells fold where they must, and are never cut. Column `whole` is the last to fold."""
    laid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    shown = [list(map(harmless, row)) for row in rows]
    for column, heading in enumerate(headings):
        widest = max((len(row[column]) for row in shown), default=0)
        is_whole = column == whole and widest <= 32
        laid.add_column(harmless(heading), overflow="fold", no_wrap=is_whole)
    for row in shown:
        laid.add_row(*row)
    return laid


def number(value: float | str | None, digits: int = 3) -> str:
    if value is None:
        return "-"
    rounded = float(f"{float(value):.{digits}g}")
    return f"{rounded:.12g}" if 1e-3 <= rounded < 1e3 else scientific(value, digits)


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60), ("s", 1)):
        if seconds >= 2 * size:
            return f"{seconds / size:.3g} {unit}"
    if seconds < 1e-6:
        return "< 0.001 ms"
    return f"{seconds:.2g} s" if seconds >= 0.1 else f"{1000 * seconds:.2g} ms"
