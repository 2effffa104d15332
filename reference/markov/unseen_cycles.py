"""Hold cycles against the likeliest states of their model, for a part that no sample has seen.

A seldom event with a long effect, such as the loss of a site that takes weeks to rebuild, can carry
much of a value and yet be in no sample. The samples then agree with each other, and are all wrong.
The explored states show such a part. Let m be the share of a sum that is earned where at least t is
still to come, and u the mean score of the samples that score at all. About m u / t of those enter
such states. The driver's guard holds that part against the error bar.
"""

from dataclasses import dataclass, replace
from math import exp, inf, log
from typing import NamedTuple, Self

import numpy as np

from rarely.models.runtime.compiled import Floats
from rarely.reference.markov.exploration import LONG_RUN
from rarely.reference.markov.problem import Problem
from rarely.reference.markov.truncation import Truncation, truncate
from rarely.reference.sampling.sampler import MIN_HITS, Part, Reading
from rarely.reference.sampling.weights import Moments

_MOST_STATES, _TIGHT = 2048, 0.999
_ALARM = 5
"""Standard errors by which a mean may fall short of its lower bound."""
_PARTS = ("the value", "the length of a cycle")


class Tail(NamedTuple):
    """States in the order of what is still to come in them, most first."""

    share: Floats
    """m, up to each state."""
    size: Floats
    """t / u."""

    @classmethod
    def of(cls, earned: Floats, ahead: Floats, usual: float) -> Self:
        order = np.argsort(-ahead)
        order = order[earned[order] > 0]
        return cls(np.cumsum(earned[order]) / (earned.sum() or 1), ahead[order] / (usual or inf))

    @property
    def is_heavy(self) -> bool:
        """Whether the scores' variance is large, or partly carried by very few of them."""
        variances = 2 * np.diff(self.share, prepend=0) * self.size
        return bool(variances.sum() > 100 or variances[self.size > 300].sum() > 1e-3)

    def riskiest(self, samples: float, of: str) -> list[Part]:
        """The part that so many samples pin down least, among those that few of them meet."""
        sightings = samples * self.share / np.maximum(self.size, 1)
        risk = np.where(sightings < MIN_HITS, self.share / np.sqrt(np.maximum(sightings, 1)), 0)
        if not risk.any():
            return []
        share, seen = self.share[risk.argmax()], sightings[risk.argmax()]
        return [Part(f"rare paths that earn about {100 * share:.2g}% of {of}", share, seen)]


@dataclass(frozen=True)
class Survey:
    lower: Floats
    tails: dict[int, Tail]
    has_trap: bool
    steps: float
    """Of a plain path from home, until it ends."""
    value: float
    """A lower bound on the first sum, discounted if there is a time limit."""

    @classmethod
    def of(cls, problem: Problem, most_states: int = _MOST_STATES) -> Self:
        truncation = truncate(problem, most_states, _TIGHT, keeps_home=True)
        visits = truncation.guess.visits if truncation.is_ratio else truncation.visits
        tails = _tails(truncation) if truncation.is_ratio else {}
        has_trap = truncation.has_cycles and truncation.has_trap
        lower = np.zeros(0) if truncation.discount else truncation.lower[0]
        return cls(lower, tails, has_trap, float(visits.sum()), float(truncation.lower[0, 0]))

    def check(self, reading: Reading, moments: Moments, cycles_each: int) -> Reading:
        """For a reading with hits, in units of its mean."""
        low = None
        for column, bound in enumerate(self.lower.tolist()):
            error = max(moments.relative_error(column), 1 / moments.count)
            if bound > 1e-290 and (gap := log(bound) - moments.log_mean(column)) > _ALARM * error:
                low = (
                    f"the likeliest paths alone make {_PARTS[column]} {exp(min(gap, 700)):.4g} "
                    "times what the samples show"
                )
        if len(self.lower):
            reading = reading.checked("lower bound", shortfall=low)
        if not self.tails:
            return reading
        counts = moments.hits if len(self.lower) else moments.count, moments.count * cycles_each
        parts = [p for k, tail in self.tails.items() for p in tail.riskiest(counts[k], _PARTS[k])]
        return replace(reading, parts=parts).checked("traps", doubt=TRAP if self.has_trap else None)


TRAP = (
    "some states are left only after more than 1e11 steps, so a simulation cannot weigh them; "
    "try `solve`"
)


def _tails(truncation: Truncation) -> dict[int, Tail]:
    guess, found = truncation.guess, truncation.found
    earned, usual = guess.visits[:, None] * truncation.gains, guess.ahead[0].copy()
    if found.problem.form == "instant":
        mean = usual[0] / guess.time_ahead[0]
        return {0: Tail.of(earned[:, 0], found.earned[:, 0], mean)}
    if found.problem.form == "cumulative":
        return {0: Tail.of(earned[:, 0], guess.ahead[:, 0], usual[0])}
    tails = {1: Tail.of(earned[:, 1], guess.ahead[:, 1], usual[1])}
    if found.form == LONG_RUN:
        earns = truncation.gains[:, 0] > 0
        if not earns[0]:
            enters = earns[truncation.destination]
            visits = truncation.closed(truncation.ends | enters).visits(0)
            usual[0] /= (visits[found.source] * truncation.probability)[enters].sum() or 1
        tails[0] = Tail.of(earned[:, 0], guess.ahead[:, 0], usual[0])
    return tails
