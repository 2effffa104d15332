"""How long a simulation runs, and from which seed."""

import secrets
from concurrent.futures import Executor
from dataclasses import dataclass
from math import inf
from typing import TYPE_CHECKING, Self, TypeAlias, Union

from rarely.models.errors import InputError
from rarely.models.fields import checked, positive, whole_number

if TYPE_CHECKING:
    from numpy.random import Generator, SeedSequence

Seed: TypeAlias = Union[int, "Generator", "SeedSequence"]

_MAX_WORKERS = 1024
_FRESH_SEED_BITS = 32
_DRAWN_SEED_BITS = 53
"""As many as any reader of JSON keeps."""


def read_seed(seed: Seed | None) -> int:
    """A fresh one for None. numpy's sources give a number, which can be reported and repeated."""
    if seed is None:
        return secrets.randbits(_FRESH_SEED_BITS)
    if type(seed).__module__.startswith("numpy.random"):
        from numpy.random import default_rng

        return int(default_rng(seed).integers(2**_DRAWN_SEED_BITS))
    return checked("seed", whole_number, seed, 0, 2**128)


@dataclass(frozen=True)
class Effort:
    """Exactly one of `rel_error` and `samples` is the target."""

    rel_error: float | None
    samples: int | None
    max_seconds: float
    seed: int
    workers: int
    executor: Executor | None = None
    """Without one, the workers are threads."""
    gives_up: bool = False
    """Whether a run ends once it is plain that it will not be trusted within `max_seconds`."""

    @classmethod
    def read(
        cls,
        rel_error: float | None = None,
        samples: int | None = None,
        max_seconds: float | None = None,
        seed: Seed | None = None,
        workers: int = 1,
        *,
        usual_error: float = 0.01,
        usual_seconds: float = inf,
    ) -> Self:
        """Check a user's arguments, and fill in those left out."""
        if samples is None:
            target = usual_error if rel_error is None else rel_error
            rel_error = float(checked("rel-error", positive, target))
            if rel_error >= 1:
                raise InputError(f"rel-error: must be below 1 (0.01 is 1%), got {target}")
        elif rel_error is None:
            samples = checked("samples", whole_number, samples)
        else:
            raise InputError("give rel-error or samples, not both")
        if max_seconds is None:
            max_seconds = usual_seconds if samples is None else inf
        elif max_seconds != inf:
            max_seconds = float(checked("max-seconds", positive, max_seconds))
        return cls(
            rel_error,
            samples,
            max_seconds,
            read_seed(seed),
            checked("workers", whole_number, workers, 1, _MAX_WORKERS),
        )
