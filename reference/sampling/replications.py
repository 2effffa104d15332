"""Steady-state shares from independent replications.

Output within a replication is correlated, but whole replications are not, so the spread between
them gives an honest error. What remains is the bias of starting empty. A warm-up removes it if
the process forgets quickly, and the two halves of each replication test whether it does.
"""

from dataclasses import dataclass, replace
from math import inf, sqrt
from typing import Self

import numpy as np

from rarely.models.runtime.compiled import Floats, Integers
from rarely.reference.sampling.no_hits import unseen_share
from rarely.reference.sampling.sampler import MIN_HITS, Reading

_ALARM = 4.0
"""Standard deviations at which a test of the halves raises a doubt."""
_HARMLESS_CORRELATION = 0.05
"""Halves this correlated have a memory of about a quarter of the warm-up."""


@dataclass(frozen=True)
class Replications:
    """Sums over replications, one row for each quantity.

    A replication gives four numbers: the time or the calls in the event, then those outside it,
    for each half. Keeping both avoids cancellation when a share is close to 1.
    """

    count: int
    sums: Floats
    products: Floats
    seen: Integers
    """The replications that saw the event, and those that saw its absence."""

    @classmethod
    def of(cls, inside: Floats, outside: Floats) -> Self:
        """Both arrays are indexed by quantity, replication and half."""
        observed = np.concatenate([inside, outside], axis=2)
        seen = [np.count_nonzero(part.any(axis=2), axis=1) for part in (inside, outside)]
        products = np.einsum("qri,qrj->qij", observed, observed)
        return cls(inside.shape[1], observed.sum(axis=1), products, np.stack(seen, axis=1))

    def __add__(self, other: Self) -> Self:
        return type(self)(
            self.count + other.count,
            self.sums + other.sums,
            self.products + other.products,
            self.seen + other.seen,
        )

    def widened(self, rows: int) -> Self:
        """With further rows of zeros, for a stored tally from before a sampler had those rows."""
        if not (more := rows - len(self.sums)):
            return self
        rows_only = [(0, more), (0, 0)]
        products = np.pad(self.products, [*rows_only, (0, 0)])
        sums, seen = np.pad(self.sums, rows_only), np.pad(self.seen, rows_only)
        return replace(self, sums=sums, products=products, seen=seen)

    def differs(self, row: int, part: int) -> bool:
        """Whether some replications, summed alone in the row `part`, differ from the others."""
        inside, whole = self.sums[row, :2].sum(), self.sums[row].sum()
        residual = np.repeat([whole - inside, -inside], 2) / whole
        share = self.sums[part].sum() / whole
        variance = residual @ self.products[row] @ residual * share * (1 - share)
        return bool(variance > 0 and (residual @ self.sums[part]) ** 2 > _ALARM**2 * variance)

    def read(self, row: int) -> Reading:
        hits, misses = map(int, self.seen[row])
        if not hits or not misses:
            return self._one_sided(hits, misses)
        inside, outside = float(self.sums[row, :2].sum()), float(self.sums[row, 2:].sum())
        whole = inside + outside
        share, rest = inside / whole, outside / whole
        if self.count == 1:
            return Reading(share, inf, interval=(0, 1), shortfalls=("only one replication",))
        # The delta method: a half's residual is inside - share * (inside + outside).
        halves = np.array([[rest, 0, -share, 0], [0, rest, 0, -share]])
        squares = halves @ self.products[row] @ halves.T
        spread = sqrt(max(squares.sum(), 0) * self.count / (self.count - 1))
        scarce = min(hits, misses)
        shortfalls: tuple[str, ...] = ()
        doubts: tuple[str, ...] = ()
        if scarce < MIN_HITS:
            what = "the event" if hits <= misses else "the event's absence"
            shortfalls = (f"only {scarce} of the replications saw {what}; {MIN_HITS} are needed",)
        elif _remembers(squares, float(halves[0] @ self.sums[row]), scarce):
            doubts = (
                "the process remembers its start for too long; make the replications longer "
                "(--set length=N)",
            )
        if not spread:
            spread = whole * unseen_share(self.count) / 2
        reading = Reading(share, spread / whole, 0, self.count - 1, None, shortfalls, doubts)
        reading = replace(reading, hits=scarce).checked("hits")
        return reading if shortfalls else reading.checked("memory of the start")

    def _one_sided(self, hits: int, misses: int) -> Reading:
        """A share is no more than the probability that a replication sees any of it."""
        bound = unseen_share(hits + misses)
        if hits:
            why = "the event never ended: the interval is a lower bound"
            return Reading(1, bound / 2, interval=(1 - bound, 1), shortfalls=(why,))
        why = f"no hits: only an upper bound, {bound:.2g}, is known"
        return Reading(0, bound / 2, interval=(0, bound), shortfalls=(why,), hits=0)


def _remembers(squares: Floats, first_half: float, informative: int) -> bool:
    """Whether the halves of a replication are correlated, or differ in their means."""
    scale = sqrt(max(squares[0, 0], 0)) * sqrt(max(squares[1, 1], 0))
    correlated = squares[0, 1] > scale * (_HARMLESS_CORRELATION + _ALARM / sqrt(informative))
    # The residuals sum to 0, so the halves differ by twice the first one's sum.
    gap_spread = sqrt(max(np.trace(squares) - 2 * squares[0, 1], 0))
    return bool(correlated or 2 * abs(first_half) > _ALARM * gap_spread)
