"""What the driver needs from a simulator.

A loop that may run for long calls `runtime.deadline.poll(step)` in every step, or
`check_deadline()` between long steps, in a kernel or in Python. Either raises once the time is up
or Ctrl-C has come, in set-up and in `run` alike, and a sampler lets that pass. The driver drops the
chunk whole, with all later ones, and distrusts the rest if that chunk was far longer than they.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import inf
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np

from rarely.models.quantity import Quantity

Tally = TypeVar("Tally")

MIN_HITS = 50
"""With fewer independent hits, the estimate is too skewed for a symmetric interval."""


class Part(NamedTuple):
    """Something seldom that the model says could matter. See `unseen.py`."""

    what: str
    worth: float
    """About the most that it adds to the value, in the reading's units."""
    sightings: float
    """How often the run should have met it so far."""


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
    parts: Sequence[Part] | None = None
    """For the driver's guard. None from a sampler that names its own checks for them."""
    checks: tuple[str, ...] = ()
    """The names of the checks that ran, whatever they found."""
    checks_not_run: tuple[str, ...] = ()
    """Those that apply but could not run, each as "name: why"."""
    hits: int | None = None
    """Independent ones, from a sampler that is not trusted with fewer than `MIN_HITS`."""

    diagnostics: Mapping[str, float] = field(default_factory=dict)
    """Further fields of the estimate."""

    @property
    def relative_error(self) -> float:
        if 0 < self.mean < inf:
            return self.std_error / self.mean
        return inf if self.std_error else 0.0

    def checked(self, name: str, *, shortfall: str | None = None, doubt: str | None = None) -> Self:
        """With one more check that ran, and what it found, if anything."""
        return replace(
            self,
            checks=tuple(dict.fromkeys((*self.checks, name))),
            shortfalls=(*self.shortfalls, shortfall) if shortfall else self.shortfalls,
            doubts=(*self.doubts, doubt) if doubt else self.doubts,
        )

    def unchecked(self, name: str, why: str) -> Self:
        return replace(self, checks_not_run=(*self.checks_not_run, f"{name}: {why}"))


@dataclass(frozen=True)
class SetUp:
    """What a method may use while it builds its tables or tunes itself."""

    check_deadline: Callable[[], None]
    """To be called often. It raises when the time is up, or after Ctrl-C."""
    seed: int

    def rng(self) -> np.random.Generator:
        """A stream apart from those of the samples, which are children of the seed."""
        return np.random.default_rng(self.seed)


class Sampler(ABC, Generic[Tally]):
    """Draws chunks of samples for some quantities. It keeps no state between chunks."""

    quantities: Sequence[Quantity]
    chunk_size: int
    late_chunk_size: int | None = None
    """Of the chunks after the first few, where short ones would spend much time in Python."""
    is_steered = False
    """Whether it wants `past`. Its chunks then wait for earlier ones now and then."""

    @abstractmethod
    def run(self, rng: np.random.Generator, samples: int, past: Tally | None) -> Tally:
        """Draw one chunk. `past` sums up some earlier chunks, and may steer this one."""

    @abstractmethod
    def merge(self, earlier: Tally, later: Tally) -> Tally: ...

    @abstractmethod
    def read(self, tally: Tally) -> Sequence[Reading]:
        """One reading for each quantity."""

    def get_ready(self) -> None:
        """Do the set-up that only a sampler which will run needs."""

    def drawn_before_giving_up(self, tally: Tally) -> int | None:
        """The samples in `tally`, if one of them would not end and the run must stop."""
        return None

    def is_hopeless(self) -> bool:
        """Whether a quick look shows that `auto` should try another method."""
        return False
