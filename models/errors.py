"""The errors that rarely raises on purpose. Their messages are written for the user."""

from collections.abc import Iterable
from difflib import get_close_matches
from itertools import islice

_MOST_LISTED = 16


class RarelyError(Exception):
    """Base of every deliberate error.

    >>> import rarely
    >>> try:
    ...     rarely.erlang_b(-1, 10)
    ... except rarely.RarelyError as error:
    ...     print(error)
    load: must not be negative, got -1
    """


class InputError(RarelyError, ValueError):
    """A model, a file or an argument is wrong.

    >>> import rarely
    >>> rarely.Node(name="disk", service_rate=0)
    Traceback (most recent call last):
    rarely.models.errors.InputError: service_rate: must be above 0, got 0
    """


class RefusalError(RarelyError):
    """The input is valid, but outside a method's assumptions or past a size limit.

    >>> import rarely
    >>> rarely.solve("heegaard-3.1", max_memory="1KiB")  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    rarely.models.errors.RefusalError: ...max_memory...
    """


def unknown(what: str, name: object, known: Iterable[str]) -> str:
    """Say that `name` is no known `what`, with the choices and the nearest of them."""
    choices = list(known)
    nearest = get_close_matches(str(name).lower(), choices, n=1)
    listed = ", ".join(islice(choices, _MOST_LISTED)) or "none"
    more = ", ..." if len(choices) > _MOST_LISTED else ""
    if nearest:
        others = f" Known: {listed}{more}" if len(choices) > 1 else ""
        return f"unknown {what} {name!r}; did you mean {nearest[0]!r}?{others}"
    return f"unknown {what} {name!r}; known: {listed}{more}"
