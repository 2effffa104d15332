"""The ways in which a step is checked."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

from rarely.analytic.derivations.algebra import Equation, is_identity
from rarely.models.results.steps import CheckKind


@dataclass(eq=False)
class Line:
    """A premise, labelled by a letter, or a step, labelled by a number."""

    label: str
    words: str
    equations: tuple[Equation, ...]


class Check(Protocol):
    @property
    def kind(self) -> CheckKind: ...
    @property
    def how(self) -> str: ...
    def holds(self, claims: Sequence[Equation]) -> bool: ...


def equations_of(lines: Iterable[Line]) -> list[Equation]:
    return [each for line in lines for each in line.equations]


def _labels(lines: Sequence[Line]) -> str:
    ordered = sorted((line.label for line in lines), key=lambda s: (s.isdigit(), len(s), s))
    *others, last = (f"({label})" for label in ordered)
    return f"{', '.join(others)} and {last}" if others else last


class Follows:
    """The two sides are the same once the `facts` are put in."""

    kind: CheckKind = "symbolic"

    def __init__(self, *facts: Line) -> None:
        self.facts = facts
        start = f"with {_labels(facts)} put in, " if facts else ""
        self.how = f"{start}the difference of the sides reduces to 0"

    def holds(self, claims: Sequence[Equation]) -> bool:
        return all(is_identity(claim, equations_of(self.facts)) for claim in claims)


class Solves:
    """The step gives unknowns that satisfy the `problem`. That no others do is not checked."""

    kind: CheckKind = "symbolic"

    def __init__(self, problem: Line, *facts: Line) -> None:
        self.problem, self.facts = problem, facts
        beside = f" with {_labels(facts)}" if facts else ""
        self.how = f"put into ({problem.label}){beside}, it gives an identity"

    def holds(self, claims: Sequence[Equation]) -> bool:
        rules = [*equations_of(self.facts), *claims]
        return all(is_identity(each, rules) for each in self.problem.equations)


@dataclass(frozen=True)
class InCases:
    """For a claim about every size: each case fixes a size, and gives values found another way."""

    how: str
    cases: Sequence[Sequence[Equation]]
    facts: Sequence[Line] = ()
    kind: CheckKind = "cases"

    def holds(self, claims: Sequence[Equation]) -> bool:
        facts = equations_of(self.facts)
        return all(is_identity(claim, [*case, *facts]) for case in self.cases for claim in claims)
