"""What `rarely derive` returns."""

from dataclasses import dataclass

from rarely.models.results.steps import Argument
from rarely.models.results.typesetting import NOTEBOOK


@dataclass(frozen=True, kw_only=True)
class Derivation(Argument):
    """Checked steps, from `derive`. A notebook shows it as mathematics.

    name, title, source: its heading, which is all that a listing has.
    question, algorithm: what is asked, and the steps of the method that it is about, if any.
    steps: each has `formulas`, whose `expression` is a SymPy equation, and says how it was checked.
    evaluations: the result in numbers, beside what a solver gives.
    meaning: what the result is good for.
    verdict: "pass" if every step is proved and every solver agrees.

    >>> import rarely
    >>> print(rarely.derive()["erlang"])
    erlang: Erlang's recursion
    """

    def __str__(self) -> str:
        return f"{self.name}: {self.title}" + (f" ({self.verdict})" if self.verdict else "")

    def _repr_markdown_(self) -> str | None:
        return NOTEBOOK.document([self]) if self.steps else None
