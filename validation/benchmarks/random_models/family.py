"""A family of random models, each with a quantity and its true value."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal, NamedTuple, TypeVar
from zlib import crc32

import numpy as np

from rarely.analytic.request import Request
from rarely.models.base import Model
from rarely.models.errors import RefusalError
from rarely.models.kinds.catalogue import model_from_fields
from rarely.models.quantity import Quantity
from rarely.validation.methods.solving import solve_model

Half = Literal["tuning", "held-out"]
Fields = Mapping[str, Any]
Item = TypeVar("Item")

_LIMITS = Request(max_memory=2**28, max_operations=10**9)
_LEAST, _MOST = 1e-100, 1e100
_MOST_ATTEMPTS = 50


class Draw:
    """Random parameters, rounded so that a model can be read and typed."""

    def __init__(self, rng: np.random.Generator, *, is_small: bool) -> None:
        self._rng, self._is_small = rng, is_small
        self.unit = float(10.0 ** self.whole(-3, 3))
        """Of rates. No result may depend on it."""

    def whole(self, least: int, most: int) -> int:
        return int(self._rng.integers(least, most + 1))

    def many(self, least: int, most: int) -> int:
        """The parts of a large model. Tests ask for three, and check the truth with a solver."""
        return 3 if self._is_small else self.whole(least, most)

    def between(self, least: float, most: float) -> float:
        return rounded(self._rng.uniform(least, most))

    def decades(self, least: float, most: float) -> float:
        """Uniform in its logarithm, from 10**least to 10**most."""
        return rounded(10 ** self._rng.uniform(least, most))

    def rate(self, least: float, most: float) -> float:
        return rounded(self.unit * self.decades(least, most))

    def one_of(self, *items: Item) -> Item:
        return items[self.whole(0, len(items) - 1)]

    def some_of(self, items: Sequence[Item], count: int) -> list[Item]:
        return [items[k] for k in sorted(self._rng.permutation(len(items))[:count])]


def rounded(number: float) -> float:
    return float(f"{number:.3g}")


def rest(*shares: float) -> str:
    """What makes probabilities sum to exactly 1."""
    return str(1 - sum(Fraction(str(share)) for share in shares))


def solved(fields: Fields, quantity: str) -> float:
    model = model_from_fields(fields)
    return solve_model(model, model.quantities(quantity), "auto", _LIMITS)[0].value


class Sketch(NamedTuple):
    fields: Fields
    quantity: str
    truth: float | None = None
    """From a product form or a small twin. Without it the model itself is solved."""


class Problem(NamedTuple):
    model: Model
    quantity: Quantity
    truth: float


@dataclass(frozen=True)
class Family:
    sketch: Callable[[Draw], Sketch]
    half: Half
    is_large: bool = False
    """Whether its models have too many states for an exact variance."""

    @property
    def name(self) -> str:
        return self.sketch.__name__.replace("_", "-")

    @property
    def size(self) -> int:
        """The models that the survey draws from it, so that both halves have equally many."""
        return 20 if self.half == "tuning" else 40

    def problem(self, number: int, *, is_small: bool = False) -> Problem:
        """Drawn again if the value is trivial or has no solver; never for being hard."""
        rng = np.random.default_rng([crc32(self.name.encode()), number])
        for _ in range(_MOST_ATTEMPTS):
            with suppress(RefusalError):
                fields, text, truth = self.sketch(Draw(rng, is_small=is_small))
                model = model_from_fields(fields)
                (quantity,) = model.quantities(text)
                truth = solved(fields, text) if truth is None else truth
                if _LEAST < truth < _MOST and truth != 1 and not model.forced_value(quantity):
                    return Problem(model, quantity, truth)
        raise RuntimeError(f"{self.name} gives no model with a known value")


def families(
    half: Half, *sketches: Callable[[Draw], Sketch], are_large: bool = False
) -> list[Family]:
    return [Family(sketch, half, are_large) for sketch in sketches]
