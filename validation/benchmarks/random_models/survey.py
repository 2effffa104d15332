"""Simulate the random models with `auto`, and hold each result against its true value."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import inf

from rarely.models.errors import RefusalError
from rarely.models.results.values import Estimate
from rarely.models.runtime.effort import Effort
from rarely.models.runtime.progress import silent
from rarely.validation.benchmarks.measuring import Measurement
from rarely.validation.benchmarks.random_models import (
    cells,
    chains,
    held_out,
    held_out_large,
    large_chains,
    networks,
)
from rarely.validation.benchmarks.random_models.family import Family, Problem
from rarely.validation.methods.simulating import simulate_model

FAMILIES = [
    family
    for module in (chains, large_chains, networks, cells, held_out, held_out_large)
    for family in module.FAMILIES
]
SECONDS = 5.0
REL_ERROR = 0.015
"""A sound run that reaches it is within 5% in 999 cases of 1,000."""

_WRONG, _CLOSE = 4.5, 0.05
"""In standard errors, and as a share of the value."""


@dataclass(frozen=True)
class Outcome:
    family: Family
    number: int
    problem: Problem
    found: Estimate | RefusalError

    @property
    def verdict(self) -> str:
        if isinstance(self.found, RefusalError):
            return "refused"
        if not self.found.trusted:
            return "distrusted"
        gap = abs(self.found.value - self.problem.truth)
        # The truths hold about nine digits.
        if gap > _WRONG * self.found.std_error + 1e-9 * self.problem.truth:
            return "WRONG"
        return "right" if gap <= _CLOSE * self.problem.truth else "imprecise"

    def __str__(self) -> str:
        found, (_, quantity, truth) = self.found, self.problem
        line = f"{self.verdict:10} {self.family.name} {self.number} {quantity} = {truth:.4g}: "
        if isinstance(found, RefusalError):
            return f"{line}{found}"
        error = found.std_error / truth
        line += f"{found.value / truth:.4g} ± {error:.2g} of it by {found.method}"
        return "; ".join([f"{line} in {found.cpu_seconds:.2f} s", *found.warnings[:2]])


def outcomes(
    families: Iterable[Family],
    numbers: Sequence[int] | None = None,
    seconds: float = SECONDS,
    rel_error: float = REL_ERROR,
) -> Iterator[Outcome]:
    for family in families:
        for number in range(family.size) if numbers is None else numbers:
            problem = family.problem(number)
            effort = Effort(rel_error, None, seconds, number, 1)
            try:
                (found,) = simulate_model(
                    problem.model, [problem.quantity], "auto", {}, effort, silent
                )
            except RefusalError as refusal:
                yield Outcome(family, number, problem, refusal)
            else:
                yield Outcome(family, number, problem, found)


def rates(found: Sequence[Outcome]) -> Iterator[Measurement]:
    for half in dict.fromkeys(outcome.family.half for outcome in found):
        own = [outcome for outcome in found if outcome.family.half == half]
        large = sum(outcome.family.is_large for outcome in own)
        for what, verdict, least, most in (
            ("trusted yet wrong", "WRONG", 0, 0.1),
            ("trusted and within 5%", "right", 95, inf),
        ):
            count = sum(outcome.verdict == verdict for outcome in own)
            detail = f"{count} of {len(own)} models, of which {large} are large"
            share = 100 * count / len(own)
            yield Measurement(f"{what}, {half} half", share, "%", detail, least, most)


def whole_survey() -> Iterator[Measurement]:
    yield from rates(list(outcomes(FAMILIES)))
