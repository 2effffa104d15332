"""What `reproduce` returns."""

from dataclasses import dataclass
from typing import Literal

Agreement = Literal["agrees", "differs", "not-reproducible"]


@dataclass(frozen=True, kw_only=True)
class Rerun:
    """Our run of the method behind a printed estimate, at the paper's sample size."""

    method: str
    samples: int
    estimate: str
    std_error: str
    trusted: bool
    warnings: tuple[str, ...]
    is_recorded: bool
    """Whether it is a long run that was read from the package, and not made now."""
    is_like_print: bool | None
    """Near the printed estimate, and about as precise. None if no estimate is printed."""
    reason: str
    """How it stands to the true value and to the print."""
    command: str


@dataclass(frozen=True, kw_only=True)
class Reproduction:
    """One printed figure beside ours, from `reproduce`.

    Figures are text, as some are routes or below 1e-308.

    paper, place, subject, entry: the paper, its table, what that shows, and the row and column.
    printed, printed_std_error, computed, std_error: the two figures, with any errors.
    verdict, reason: "agrees", "differs" or "not-reproducible", and why.
    note, command: what to know of the whole table, and a command that shows our figure.
    recorded, moved: what this release should compute, and whether `computed` contradicts that. The
        second is None if our estimate was not trusted.
    rerun, not_rerun: for a printed estimate, our run of its method at its sample size, or else why
        there is none.

    >>> import rarely
    >>> found = rarely.reproduce("heegaard", "example 3.1")[0]
    >>> found.printed, found.verdict
    ('7.98e-8', 'agrees')
    """

    paper: str
    place: str
    subject: str
    entry: str = ""
    printed: str | None = None
    printed_std_error: str | None = None
    computed: str | None = None
    std_error: str | None = None
    verdict: Agreement
    reason: str
    note: str = ""
    command: str | None = None
    recorded: str | None = None
    moved: bool | None = False
    rerun: Rerun | None = None
    not_rerun: str = ""

    def __str__(self) -> str:
        where = ", ".join(filter(None, (self.paper, self.place, self.entry)))
        figures = f"{self.printed} printed, {self.computed} computed; " if self.computed else ""
        return f"{where}: {figures}{self.verdict}: {self.reason}"
