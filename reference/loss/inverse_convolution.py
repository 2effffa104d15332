"""`inverse-convolution`: Lassila (2001), 2.2.2 and 2.2.7. A sample is one state of the network.

Blocking is beta / gamma (eq. 2.3): the probability that independent classes fit the network and
block a call, over the probability that they fit. Beta splits into one subproblem for each link
of the route. Each is sampled given that its link blocks, so the rare part is known from a table
and only the fit on the other links is left to chance. Gamma is one more subproblem.
"""

from collections.abc import Mapping, Sequence
from math import exp, inf, log, sqrt

import numpy as np

from rarely.models.compiled import Floats
from rarely.models.loss_network import LossNetwork
from rarely.models.quantity import Quantity
from rarely.reference.bounds import unseen_share
from rarely.reference.loss.free_network import FreeNetwork, TableBudget
from rarely.reference.loss.static_sampling import count_feasible, score_blocking_states
from rarely.reference.sampler import MIN_HITS, Reading, Sampler, SetUp
from rarely.reference.strata import Strata, allocate

_CHUNK_SAMPLES = 4096
_MAX_RELATIVE_ERROR = 0.2
"""Past this, a ratio of two estimates is far from normal."""


class InverseConvolution(Sampler[Strata]):
    """Estimates one quantity. The last of the strata is the denominator."""

    def __init__(
        self, quantity: Quantity, free: FreeNetwork, needed: Mapping[str, int], *, dynamic: bool
    ) -> None:
        sets = [found for link in needed if (found := free.blocking_set(link, needed[link]))]
        self.quantities = [quantity]
        self.chunk_size = max(_CHUNK_SAMPLES, 16 * len(sets))
        self._free, self._sets, self._dynamic = free, sets, dynamic
        self._needed = np.array([needed.get(link, 0) for link in free.links], dtype=np.int64)
        self._log_scale = max((found.log_probability for found in sets), default=0.0)
        self._ratios = np.array([exp(found.log_probability - self._log_scale) for found in sets])

    def _importance(self, past: Strata | None) -> Floats:
        """Each subproblem's standard deviation, as a share of the result."""
        if not (self._dynamic and self._sets):
            return np.ones(len(self._sets) + 1)
        if past is None:
            return np.append(self._ratios, self._ratios.sum())
        means = past.smoothed_means
        weights = np.append(self._ratios / (self._ratios @ means[:-1]), 1 / means[-1])
        weights *= np.sqrt(past.score_variances)
        return weights

    def run(self, rng: np.random.Generator, samples: int, past: Strata | None) -> Strata:
        counts = allocate(samples, self._importance(past))
        routes, laws = self._free.routes, self._free.laws
        sums = [
            score_blocking_states(
                rng, count, routes, laws, found.link, found.window, found.others, self._needed
            )
            for found, count in zip(self._sets, counts.tolist(), strict=False)
        ]
        feasible = count_feasible(rng, int(counts[-1]), routes, laws, self._free.classes)
        return Strata.of(counts, np.array([*sums, (feasible,) * 3], dtype=np.float64))

    def merge(self, earlier: Strata, later: Strata) -> Strata:
        return earlier + later

    def read(self, tally: Strata) -> list[Reading]:
        if not self._sets:
            return [Reading(0, 0)]  # the tables prove that no link can block
        means, variances = tally.means, tally.mean_variances
        beta, gamma = float(self._ratios @ means[:-1]), float(means[-1])
        if not gamma:
            why = "no free state fitted the network, which is overloaded; use --method direct"
            return [Reading(0, inf, interval=(0, 1), shortfalls=(why,))]
        if not beta:
            return [self._upper_bound(tally)]
        # The subproblems are independent, so their relative variances add.
        relative_error = sqrt(self._ratios**2 @ variances[:-1] / beta**2 + variances[-1] / gamma**2)
        hits = int(min(tally.hits[:-1].sum(), tally.hits[-1]))
        shortfalls: tuple[str, ...] = ()
        if hits < MIN_HITS:
            shortfalls = (f"only {hits} samples fitted the network; {MIN_HITS} are needed",)
        elif relative_error > _MAX_RELATIVE_ERROR:
            shortfalls = ("too few samples fitted the network on the links that matter most",)
        mean = beta / gamma
        return [Reading(mean, mean * relative_error, self._log_scale, shortfalls=shortfalls)]

    def _upper_bound(self, tally: Strata) -> Reading:
        most_beta = self._ratios @ [unseen_share(count) for count in tally.counts[:-1]]
        gamma = tally.means[-1]
        least_gamma = gamma * exp(-2 * sqrt(tally.mean_variances[-1]) / gamma)
        log_bound = min(0, self._log_scale + log(most_beta / least_gamma)) if least_gamma else 0
        why = "no hits: only an upper bound is known"
        return Reading(0, 0.5, log_bound, interval=(0, 1), shortfalls=(why,))

    def is_hopeless(self) -> bool:
        return self._free.is_overloaded


def prepare(
    network: LossNetwork,
    quantities: Sequence[Quantity],
    set_up: SetUp,
    *,
    allocation: str,
) -> list[InverseConvolution]:
    """One sampler for each quantity. Those in the same part of the network share its tables."""
    budget = TableBudget()
    shared: dict[tuple[frozenset[str], str], FreeNetwork] = {}
    planned = []
    for quantity in quantities:
        measure, name = quantity
        finite = measure == "call-blocking" and network.by_name[name].population
        needed = network.room_needed(quantity)
        key = frozenset(network.independent_part[link] for link in needed), name if finite else ""
        if key not in shared:
            shared[key] = FreeNetwork(network, list(needed), key[1], budget)
        for link in needed:
            shared[key].plan(link)
        planned.append((quantity, shared[key], needed))
    for free in shared.values():
        free.fill(set_up.carry_on)
    return [
        InverseConvolution(quantity, free, needed, dynamic=allocation == "dynamic")
        for quantity, free, needed in planned
    ]
