"""Blocking from independent subproblems: Lassila (2001), 2.2.2. A sample is one state.

Blocking is beta / gamma (eq. 2.3): the probability that independent classes fit the network and
block a call, over the probability that they fit. Beta is a sum of subproblems, such as one for
each link of the route. Gamma is one more.
"""

from collections.abc import Sequence
from math import exp, inf, log, sqrt

import numpy as np

from rarely.models.quantity import Quantity
from rarely.models.runtime.compiled import Floats
from rarely.reference.sampling.no_hits import unseen_share
from rarely.reference.sampling.sampler import Reading, Sampler
from rarely.reference.static.pilot import HEAVY_STATES, Pilot
from rarely.reference.static.strata import Strata, allocate
from rarely.reference.static.subproblem import OVERLOADED, Subproblem, too_few

_CHUNK_SAMPLES, _LATE_SAMPLES = 4096, 32768
_PILOT_SAMPLES = 4096


class Decomposed(Sampler[Strata]):
    """Estimates one quantity. Without a `pilot`, no score may pass its unit."""

    def __init__(
        self,
        quantity: Quantity,
        numerators: Sequence[Subproblem],
        denominator: Subproblem,
        allocation: str,
        pilot: Pilot | None = None,
    ) -> None:
        self.quantities = [quantity]
        self.subproblems = [*numerators, denominator]
        self.is_steered = allocation == "dynamic"
        usual = _CHUNK_SAMPLES * (4 if pilot else 1)
        self.chunk_size = max(denominator.chunk_size(usual), 16 * len(numerators))
        self.late_chunk_size = max(denominator.chunk_size(_LATE_SAMPLES), self.chunk_size)
        self._pilot = pilot
        log_largest = max((each.log_unit for each in numerators), default=0.0)
        self._log_scale = log_largest - denominator.log_unit
        self._units = np.array([exp(each.log_unit - log_largest) for each in numerators])

    def _importance(self, past: Strata | None) -> Floats:
        """Each subproblem's standard deviation, as a share of the result."""
        if not (self.is_steered and len(self._units)):
            return np.ones(len(self.subproblems))
        if past is None:
            return np.append(self._units, self._units.sum())
        means = past.smoothed_means
        weights = np.append(self._units / (self._units @ means[:-1]), 1 / means[-1])
        weights *= np.sqrt(past.score_variances)
        return weights

    def run(self, rng: np.random.Generator, samples: int, past: Strata | None) -> Strata:
        counts = allocate(samples, self._importance(past))
        sums = [
            each.sums(rng, n) for each, n in zip(self.subproblems, counts.tolist(), strict=True)
        ]
        return Strata.of(counts, np.array(sums))

    def merge(self, earlier: Strata, later: Strata) -> Strata:
        return earlier + later

    def read(self, tally: Strata) -> list[Reading]:
        if not len(self._units):
            return [Reading(0, 0)]  # the tables prove that no link can block
        means, variances = tally.means, tally.mean_variances
        beta, gamma = float(self._units @ means[:-1]), float(means[-1])
        if not gamma:
            return [OVERLOADED]
        if not beta:
            return [self._upper_bound(tally)]
        # The subproblems are independent, so their relative variances add.
        spread = sqrt(self._units**2 @ variances[:-1]) / beta
        error = float(np.hypot(spread, sqrt(variances[-1]) / gamma))
        shortfalls = too_few(int(min(tally.hits[:-1].sum(), tally.hits[-1])), error)
        doubts: tuple[str, ...] = ()
        if self._pilot:
            log_beta, counts = self._log_scale + log(beta), tally.counts[:-1].tolist()
            shortfalls = shortfalls or self._pilot.shortfalls(counts, log_beta, error)
            doubts = self._pilot.doubts
        mean = beta / gamma
        reading = Reading(mean, mean * error, self._log_scale, shortfalls=shortfalls, doubts=doubts)
        # Without a pilot, the variance of each subproblem includes some scores at its bound.
        return [reading.checked("hits").checked(HEAVY_STATES if self._pilot else "bounded weights")]

    def _upper_bound(self, tally: Strata) -> Reading:
        if self._pilot:
            return Reading(0, inf, interval=(0, 1), shortfalls=("no hits",))
        most_beta = self._units @ [unseen_share(count) for count in tally.counts[:-1]]
        gamma = tally.means[-1]
        least_gamma = gamma * exp(-2 * sqrt(tally.mean_variances[-1]) / gamma)
        log_bound = min(0, self._log_scale + log(most_beta / least_gamma)) if least_gamma else 0
        why = "no hits: only an upper bound is known"
        return Reading(0, 0.5, log_bound, interval=(0, 1), shortfalls=(why,))

    def is_hopeless(self) -> bool:
        """Whether no free state of a pilot run fits. A fixed seed leaves it to the model."""
        rng, fitting = np.random.default_rng(0), self.subproblems[-1]
        sizes = (64, _PILOT_SAMPLES - 64)
        return not any(fitting.sums(rng, size)[0] for size in sizes)
