"""One expectation to estimate: where its states come from, and what each scores."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from rarely.models.runtime.compiled import Floats, Integers
from rarely.models.runtime.deadline import check_deadline
from rarely.reference.sampling.sampler import MIN_HITS, Reading
from rarely.reference.static.laws import Law

LogScore = Callable[[Integers], Floats]
"""For each state, the logarithm of its score, likelihood ratio included."""

_BLOCK_ENTRIES = 2**17
"""States are held only a block at a time, so that they stay in the processor's cache."""
_CHUNK_ENTRIES = 2**22
_MAX_RELATIVE_ERROR = 0.2
"""Past this, a ratio of two estimates is far from normal."""

OVERLOADED = Reading(
    0,
    np.inf,
    interval=(0, 1),
    shortfalls=("no sampled state fitted the network, which is overloaded; try another method",),
)


def logarithm(values: Floats | np.ndarray) -> Floats:
    with np.errstate(divide="ignore"):
        logs: Floats = np.log(values, dtype=np.float64)
    return logs


@dataclass(frozen=True)
class Subproblem:
    name: str
    most: Integers
    """For each column of a state. These bounds make the box: Lassila's I with a tilde."""
    law: Law
    log_score: LogScore
    log_unit: float = 0.0
    """The size of a typical score that is not 0."""

    @property
    def block_size(self) -> int:
        return max(1, _BLOCK_ENTRIES // max(1, len(self.most)))

    def chunk_size(self, usual: int) -> int:
        """Fewer large states, so that a time limit and Ctrl-C are heeded."""
        return max(64, min(usual, _CHUNK_ENTRIES // max(1, len(self.most))))

    def blocks(self, rng: np.random.Generator, samples: int) -> Iterator[Integers]:
        for done in range(0, samples, self.block_size):
            check_deadline()
            states = np.empty((min(self.block_size, samples - done), len(self.most)), np.int64)
            self.law.fill(rng, states)
            yield states

    def sums(self, rng: np.random.Generator, samples: int) -> Floats:
        """The hits, the scores and their squares, in units."""
        sums = np.zeros(3)
        for states in self.blocks(rng, samples):
            logs = self.log_score(states)
            scores = np.exp(logs[logs > -np.inf] - self.log_unit)
            sums += len(scores), scores.sum(), (scores * scores).sum()
        return sums


def too_few(hits: int, relative_error: float) -> tuple[str, ...]:
    if hits < MIN_HITS:
        return (
            f"only {hits} of the samples fitted the network and blocked; {MIN_HITS} are needed",
        )
    if relative_error > _MAX_RELATIVE_ERROR:
        return ("too few samples fell on the states that matter most",)
    return ()
