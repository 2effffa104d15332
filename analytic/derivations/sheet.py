"""A derivation as it is written down: premises, and steps that each name their check."""

from collections.abc import Mapping
from dataclasses import dataclass
from string import ascii_lowercase

from rarely.analytic.derivations.algebra import Expression, equation, evaluate
from rarely.analytic.derivations.checks import Check, Line, equations_of
from rarely.analytic.derivations.printing import formula
from rarely.models.results.steps import Premise, Step

Sides = tuple[Expression, Expression]


@dataclass(eq=False)
class Claim(Line):
    premises: tuple[Line, ...]
    check: Check

    @property
    def holds(self) -> bool:
        return self.check.holds(self.equations)

    def checked(self) -> Step:
        premises = (
            Premise(label=p.label, words=p.words, formulas=tuple(map(formula, p.equations)))
            for p in self.premises
        )
        return Step(
            label=self.label,
            premises=tuple(premises),
            words=self.words,
            formulas=tuple(map(formula, self.equations)),
            check=self.check.kind,
            how=self.check.how,
            verdict="pass" if self.holds else "fail",
        )


class Sheet:
    def __init__(self, question: str, *algorithm: str) -> None:
        self.question, self.algorithm, self.meaning = question, algorithm, ""
        self.premises: list[Line] = []
        self.steps: list[Claim] = []
        self._results: tuple[Line, ...] = ()

    def given(self, words: str, *sides: Sides) -> Line:
        label = ascii_lowercase[len(self.premises)]
        self.premises.append(Line(label, words, tuple(equation(*each) for each in sides)))
        return self.premises[-1]

    def step(self, words: str, *sides: Sides, check: Check) -> Line:
        fresh = tuple(self.premises[sum(len(step.premises) for step in self.steps) :])
        equations = tuple(equation(*each) for each in sides)
        self.steps.append(Claim(str(len(self.steps) + 1), words, equations, fresh, check))
        return self.steps[-1]

    def concluded(self, meaning: str, *results: Line) -> "Sheet":
        """`results` are evaluated beside the last step, with the notation that they need."""
        self.meaning, self._results = meaning, results
        return self

    def value(self, subject: Expression, values: Mapping[Expression, Expression]) -> Expression:
        return evaluate(subject, equations_of([self.steps[-1], *self._results]), values)
