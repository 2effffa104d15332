"""Reports as HTML, for a notebook: the terminal's tables and lines, with every text escaped."""

import re
from collections.abc import Iterable
from html import escape

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from rarely.views.table_style import harmless

_LOOKS = {
    "bold": "font-weight: bold",
    "dim": "opacity: 0.7",
    "green": "color: #2e8b45",
    "red": "color: #d62f3f",
    "yellow": "color: #b86e00",
}
"""The terminal's styles, in shades that read on a light page and on a dark one."""
_PLAIN = "text-align: left; white-space: pre-wrap"


def _element(tag: str, content: RenderableType) -> str:
    assert isinstance(content, str | Text)
    text = harmless(content)
    looks = "; ".join([_PLAIN, *(_LOOKS[w] for w in str(text.style).split() if w in _LOOKS)])
    # MathJax joins no delimiters across elements, so each mark that could start one gets its own.
    shown = re.sub(r"[$\\]", r"<span>\g<0></span>", escape(text.plain))
    return f'<{tag} style="{looks}">{shown}</{tag}>' if shown or tag != "div" else "<br>"


def _row(tag: str, cells: Iterable[RenderableType]) -> str:
    return f"<tr>{''.join(_element(tag, cell) for cell in cells)}</tr>"


def _table(table: Table) -> str:
    head = _row("th", (column.header for column in table.columns))
    rows = zip(*(column.cells for column in table.columns), strict=True)
    body = "\n".join(_row("td", row) for row in rows)
    return f"<table>\n<thead>{head}</thead>\n<tbody>{body}</tbody>\n</table>"


def as_html(parts: Iterable[RenderableType]) -> str:
    return "\n".join(_table(p) if isinstance(p, Table) else _element("div", p) for p in parts)
