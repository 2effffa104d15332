"""The parts of a derivation. In `words`, mathematics stands between dollar signs, as LaTeX."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from rarely.models.results.values import Verdict
from rarely.models.text import printable

CheckKind = Literal["symbolic", "cases"]

DOLLAR = "\N{FULLWIDTH DOLLAR SIGN}"
"""In `words`, a dollar sign that opens no mathematics."""


def as_words(name: object) -> str:
    """A user's name for something, made safe to stand in `words`."""
    return printable(str(name)).replace("$", DOLLAR)


@dataclass(frozen=True, kw_only=True)
class Formula:
    text: str
    latex: str
    srepr: str

    @property
    def expression(self) -> Any:
        """The SymPy equation."""
        import sympy

        return sympy.sympify(self.srepr, {"Equality": partial(sympy.Eq, evaluate=False)})


@dataclass(frozen=True, kw_only=True)
class Premise:
    """A definition or an assumption, which no machine can check."""

    label: str
    words: str
    formulas: tuple[Formula, ...]


@dataclass(frozen=True, kw_only=True)
class Step:
    label: str
    premises: tuple[Premise, ...]
    """Those that are stated just before it."""
    words: str
    formulas: tuple[Formula, ...]
    check: CheckKind
    """An identity in all its symbols; or in the rates, for a few sizes."""
    how: str
    verdict: Verdict


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """A derived result in numbers, beside what a solver gives."""

    subject: Formula
    where: str
    solver: str
    derived: str
    solved: str
    relative_gap: float
    tolerance: float
    verdict: Verdict


@dataclass(frozen=True, kw_only=True)
class Argument:
    """All that is typeset of a derivation."""

    name: str
    title: str
    source: str
    question: str = ""
    algorithm: tuple[str, ...] = ()
    steps: tuple[Step, ...] = ()
    evaluations: tuple[Evaluation, ...] = ()
    meaning: str = ""
    verdict: Verdict | None = None
