"""The command line's output: results on standard output, all else on standard error."""

import codecs
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from io import TextIOWrapper
from typing import Any

from rich.console import Console, Group
from rich.progress import BarColumn, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bar

from rarely.cli.status import say
from rarely.models.errors import InputError
from rarely.models.results.values import Comparison
from rarely.models.runtime.progress import COMPILING, Progress
from rarely.models.text import printable, printable_lines
from rarely.views.comparison_table import NARROWEST, next_row
from rarely.views.report import Report
from rarely.views.tables import PLAIN_WIDTH, plain_text, show

_BAR_DELAY = 0.5
_SECONDS_BETWEEN_LINES = 10

_bars: list[Bar] = []


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Stand-ins for what the terminal's encoding lacks."""
    assert isinstance(error, UnicodeEncodeError)
    missing = error.object[error.start : error.end].replace("±", "+/-")
    return missing.encode("ascii", "backslashreplace").decode(), error.end


codecs.register_error("rarely.spell-out", _spell_out)


@contextmanager
def _printing() -> Iterator[None]:
    try:
        if isinstance(sys.stdout, TextIOWrapper):
            sys.stdout.reconfigure(errors="rarely.spell-out")
        yield
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"standard output cannot be written: {error.strerror}") from None


def _draw(draw: Callable[[Console], None]) -> None:
    if sys.stdout.isatty():
        draw(Console())
    else:
        print(plain_text(draw, sys.stdout.encoding or "utf-8"))


def print_report(report: Report[Any], as_json: bool) -> None:
    with _printing():
        if as_json:
            print(report.to_json())
        elif report.text is not None:
            print(printable_lines(report.text), end="")
            for note in report.notes:  # apart, since the text may be piped into a file
                say(note)
        else:
            _draw(partial(show, report))


class GrowingTable:
    """Prints each row of a comparison once, as soon as it is final."""

    def __init__(self) -> None:
        self._width = Console().width if sys.stdout.isatty() else PLAIN_WIDTH
        self._printed = 0

    def add(self, row: Comparison, is_final: bool) -> None:
        with _bar_lifted():
            if is_final and self._width >= NARROWEST:
                parts = Group(*next_row(row, self._width, is_first=not self._printed))
                with _printing():
                    _draw(lambda console: console.print(parts))
                self._printed += 1
            else:
                doubt = " (not trusted)" * (row.trusted is False)
                say(f"{row.quantity} by {row.method}: {row.figure}{doubt}")

    def finish(self, report: Report[Comparison]) -> None:
        """Print the rest of the table, and all that follows it."""
        if self._printed:
            begun = report[0].quantity
            for row in [row for row in report if row.quantity == begun][self._printed :]:
                self.add(row, is_final=True)
            report = replace(report, results=tuple(r for r in report if r.quantity != begun))
            with _printing():
                print()
        print_report(report, as_json=False)


@contextmanager
def _bar_lifted() -> Iterator[None]:
    """The bar shares the screen with what is printed."""
    shown = [bar for bar in _bars if bar.live.is_started]
    for bar in shown:
        bar.stop()
    yield
    for bar in shown:
        bar.start()


@contextmanager
def _progress_bar(console: Console) -> Iterator[Progress]:
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn())
    bar = Bar(*columns, TimeElapsedColumn(), console=console, transient=True, redirect_stdout=False)
    task = bar.add_task("", total=1)
    due = time.monotonic() + _BAR_DELAY

    def update(activity: str, share: float) -> None:
        # Short of 1, or the bar would stop its clock before the next activity.
        bar.update(task, description=printable(activity), completed=min(share, 0.999))
        if activity == COMPILING or time.monotonic() > due:
            bar.start()

    _bars.append(bar)
    try:
        yield update
    finally:
        _bars.remove(bar)
        if bar.live.is_started:
            bar.stop()


def _progress_lines() -> Progress:
    """For logs: compilation once, then a line now and then."""
    due, announced = time.monotonic() + _SECONDS_BETWEEN_LINES, False

    def update(activity: str, share: float) -> None:
        nonlocal due, announced
        if activity == COMPILING:
            if not announced:
                say(activity)
            announced = True
        elif time.monotonic() > due:
            due = time.monotonic() + _SECONDS_BETWEEN_LINES
            say(f"{activity}: {share:.0%}")

    return update


@contextmanager
def reporting(*, prints_meanwhile: bool = False) -> Iterator[Progress]:
    """Show progress, and warnings as plain lines. A bar would garble what comes through a pipe."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", UnicodeWarning)
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        if sys.stderr.isatty() and (sys.stdout.isatty() or not prints_meanwhile):
            with _progress_bar(Console(stderr=True)) as progress:
                yield progress
        else:
            yield _progress_lines()
