"""How the program ends. Status 1 means that a check failed, so no accident may end with it."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn, TextIO

import click

from rarely.models.errors import RarelyError
from rarely.models.text import printable

OF_VERDICT = {None: 0, "pass": 0, "fail": 1, "inconclusive": 3}
BAD_INPUT, UNFORESEEN = 2, 70
INTERRUPTED, CLOSED_PIPE = 130, 141
"""What a shell reports for a program that SIGINT or SIGPIPE ends."""


def _abandon(stream: TextIO) -> None:
    """Or Python would try its buffer again at exit, complain, and change the status."""
    with suppress(OSError, ValueError), open(os.devnull, "w") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), stream.fileno())


def say(message: str) -> None:
    """A message that cannot be shown is no reason to stop."""
    try:
        print(printable(message), file=sys.stderr, flush=True)
    except OSError:
        _abandon(sys.stderr)


def _end(status: int, message: str = "") -> NoReturn:
    if message:
        say(message)
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            _abandon(stream)
    sys.exit(status)


def _report_bug(error: BaseException) -> NoReturn:
    import traceback

    if os.environ.get("RARELY_TRACEBACK"):
        for line in traceback.format_exc().splitlines():
            say(line)
    place = traceback.extract_tb(error.__traceback__)[-1]
    say(f"internal error: {type(error).__name__}: {error} ({place.filename}, line {place.lineno})")
    _end(UNFORESEEN, "This is a fault in rarely, not a verdict. RARELY_TRACEBACK=1 shows more.")


@contextmanager
def _accidents() -> Iterator[None]:
    try:
        yield
    except click.UsageError as error:
        if not isinstance(error, click.exceptions.NoArgsIsHelpError):
            raise click.UsageError(printable(error.format_message()), error.ctx) from None
        raise
    except (click.ClickException, click.exceptions.Exit, SystemExit, GeneratorExit):
        raise
    except (KeyboardInterrupt, click.Abort):
        _end(INTERRUPTED, "interrupted before there was a result")
    except RarelyError as error:
        _end(BAD_INPUT, f"error: {error}")
    except MemoryError:
        _end(BAD_INPUT, "error: this machine ran out of memory; lower --max-memory")
    except BrokenPipeError:
        _end(CLOSED_PIPE)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        _end(BAD_INPUT, f"error: {place}{error.strerror or error}")
    except BaseException as error:
        _report_bug(error)


class Program(click.Group):
    """click would end with 1 on a closed pipe or Ctrl-C, so each of its stages is guarded."""

    def main(self, *arguments: Any, **keywords: Any) -> Any:
        if sys.stderr is None:
            sys.stderr = open(os.devnull, "w")  # noqa: PTH123, SIM115
        if sys.stdout is None:
            _end(BAD_INPUT, "error: standard output is closed")
        with _accidents():
            return super().main(*arguments, **keywords)

    def make_context(self, *arguments: Any, **keywords: Any) -> click.Context:
        with _accidents():
            return super().make_context(*arguments, **keywords)

    def invoke(self, ctx: click.Context) -> Any:
        with _accidents():
            return super().invoke(ctx)
