"""What the driver needs from a simulator."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import Generic, TypeVar

import numpy as np

from rarely.models.quantity import Quantity

Tally = TypeVar("Tally")

MIN_HITS = 50
"""With fewer independent hits, the estimate is too skewed for a symmetric interval."""


@dataclass(frozen=True)
class Reading:
    """An estimate so far. Its numbers are in units of exp(`log_scale`), so none underflows."""

    mean: float
    std_error: float
    log_scale: float = 0.0
    degrees_of_freedom: float = inf
    interval: tuple[float, float] | None = None
    """Replaces the interval from the standard error, where that would mean nothing."""
    shortfalls: tuple[str, ...] = ()
    """Reasons for distrust that more samples would remove."""
    doubts: tuple[str, ...] = ()
    """Reasons for distrust that they would not."""

    @property
    def relative_error(self) -> float:
        if self.mean > 0:
            return self.std_error / self.mean
        return inf if self.std_error else 0.0


class Sampler(ABC, Generic[Tally]):
    """Draws chunks of samples for some quantities. It keeps no state between chunks."""

    quantities: Sequence[Quantity]
    chunk_size: int

    @abstractmethod
    def run(self, rng: np.random.Generator, samples: int, past: Tally | None) -> Tally:
        """Draw one chunk. `past` sums up some earlier chunks, and may steer this one."""

    @abstractmethod
    def merge(self, earlier: Tally, later: Tally) -> Tally: ...

    @abstractmethod
    def read(self, tally: Tally) -> Sequence[Reading]:
        """One reading for each quantity."""

    def is_hopeless(self) -> bool:
        """Whether a quick look shows that `auto` should try another method."""
        return False
