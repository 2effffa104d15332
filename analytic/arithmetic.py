"""Three kinds of array arithmetic behind one face, and the choice between them.

A solver adds and multiplies probabilities and never subtracts, so its rounding errors stay
relative. That leaves underflow. In a sum of products of probabilities it loses at most 5e-324
per operation, so a result above 1e-280 is safe in doubles. Smaller ones are computed again
with wide exponents, and more than 13 digits are computed in decimal.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, TypeVar

import numpy as np

from rarely.analytic.request import DOUBLE_DIGITS, GUARD_DIGITS, Request
from rarely.analytic.wide import WideArray

Table = Any
"""A numpy array of doubles or of Decimals, or a WideArray."""
Shape = tuple[int, ...]
Key = TypeVar("Key")

_SAFE_IN_DOUBLES = Decimal("1e-280")


@dataclass(frozen=True)
class Arithmetic:
    array: Callable[[Sequence[Decimal]], Table]
    zeros: Callable[[Shape], Table]
    entry_bytes: int
    """Per stored entry; it allows for the temporaries of one operation."""
    entry_cost: int
    """Of one multiply-add, in multiply-adds of doubles."""
    call_cost: int
    """Of starting an array operation, in the same unit."""

    def one(self, dimensions: int) -> Table:
        return self.array([Decimal(1)])[np.zeros((1,) * dimensions, dtype=np.intp)]

    def cost(self, entries: int, calls: int = 0) -> int:
        return entries * self.entry_cost + calls * self.call_cost


DOUBLES = Arithmetic(lambda numbers: np.array(numbers, dtype=np.float64), np.zeros, 8, 1, 5_000)
WIDE = Arithmetic(WideArray.from_decimals, WideArray.zeros, 40, 20, 30_000)


def decimals(request: Request) -> Arithmetic:
    words = (request.digits + GUARD_DIGITS) // 19 + 1
    return Arithmetic(
        array=lambda numbers: np.array(numbers, dtype=object),
        zeros=lambda shape: np.full(shape, Decimal(0), dtype=object),
        entry_bytes=120 + (16 * words + 16 if words > 2 else 0),
        entry_cost=150 + 8 * words**2,
        call_cost=5_000,
    )


def total(table: Table) -> Decimal:
    return Decimal(table.sum(keepdims=True).item())


def shares(
    keys: Sequence[Key],
    weigh: Callable[[Sequence[Key], Arithmetic], tuple[list[Decimal], Decimal]],
    request: Request,
) -> list[Decimal]:
    """Each key's weight over the whole weight, as `weigh` gives them, in arithmetic that holds."""
    first = decimals(request) if request.digits > DOUBLE_DIGITS else DOUBLES
    results: dict[Key, Decimal] = {}
    with request.context(), np.errstate(under="ignore"):
        for arithmetic in (first, WIDE):
            if remaining := [key for key in keys if key not in results]:
                weights, whole = weigh(remaining, arithmetic)
                for key, weight in zip(remaining, weights, strict=True):
                    if arithmetic is not DOUBLES or weight > _SAFE_IN_DOUBLES:
                        results[key] = weight / whole
    return [results[key] for key in keys]
