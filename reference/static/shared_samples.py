"""Blocking as a ratio of two sums over the same free states: Lassila (2001), eqs. 2.7 and 2.11."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf, log, sqrt

import numpy as np

from rarely.models.quantity import Quantity
from rarely.models.runtime.compiled import Floats, Integers
from rarely.reference.sampling.no_hits import unseen_share
from rarely.reference.sampling.sampler import Reading, Sampler
from rarely.reference.static.pilot import HEAVY_STATES, Pilot
from rarely.reference.static.strata import IMAGINED
from rarely.reference.static.subproblem import OVERLOADED, Subproblem, too_few

LogPair = Callable[[Integers], tuple[Floats, Floats]]
"""For each state, the logarithms of its terms in the numerator and in the denominator."""

_CHUNK_SAMPLES = 2**14


def numerator_of(pair: LogPair, states: Integers) -> Floats:
    return pair(states)[0]


@dataclass(frozen=True)
class SharedSamples(Sampler[Floats]):
    """Estimates one quantity. Without a `pilot` it is plain rejection, and terms are at most 1."""

    quantity: Quantity
    numerator: Subproblem
    pair: LogPair
    pilot: Pilot | None = None

    @property
    def quantities(self) -> list[Quantity]:  # type: ignore[override]
        return [self.quantity]

    @property
    def chunk_size(self) -> int:  # type: ignore[override]
        return self.numerator.chunk_size(_CHUNK_SAMPLES)

    def run(self, rng: np.random.Generator, samples: int, past: Floats | None) -> Floats:
        sums = np.zeros(7)
        for states in self.numerator.blocks(rng, samples):
            log_above, log_below = self.pair(states)
            hits, below = log_above > -inf, np.exp(log_below)
            above = np.exp(log_above[hits] - self.numerator.log_unit)
            products = (above * above, above * below[hits], below * below)
            sums += len(states), len(above), above.sum(), below.sum(), *(p.sum() for p in products)
        return sums

    def merge(self, earlier: Floats, later: Floats) -> Floats:
        return earlier + later

    def read(self, tally: Floats) -> list[Reading]:
        count, hits, above, below, above_squares, products, below_squares = tally.tolist()
        if not below_squares:
            return [OVERLOADED]
        diagnostics = {} if self.pilot else {"fitting_share": below / count}
        if not above:
            bound = 1 if self.pilot else unseen_share(below)
            why = (
                "no hits" if self.pilot else f"no hits: only an upper bound, {bound:.2g}, is known"
            )
            return [
                Reading(0, bound / 2, 0, inf, (0, bound), (why,), hits=0, diagnostics=diagnostics)
            ]
        mean, log_unit = above / below, self.numerator.log_unit
        residuals = above_squares - 2 * mean * products + mean * mean * below_squares
        error = sqrt(max(residuals, 0) + IMAGINED) / above
        shortfalls = too_few(int(hits), error)
        doubts: tuple[str, ...] = ()
        if self.pilot:
            log_beta = log_unit + log(above) - log(count)
            shortfalls = shortfalls or self.pilot.shortfalls([count], log_beta, error)
            doubts = self.pilot.doubts
        reading = Reading(mean, mean * error, log_unit, inf, None, shortfalls, doubts)
        reading = replace(reading, hits=int(hits), diagnostics=diagnostics)
        return [reading.checked("hits").checked(HEAVY_STATES if self.pilot else "bounded weights")]
