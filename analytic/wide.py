"""Arrays of non-negative doubles with an integer exponent of their own, so nothing underflows.

Logarithms would be simpler, but a logarithm of size 1e5 holds its number to only 11 digits.
"""

from collections.abc import Sequence
from decimal import Decimal
from math import log2
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

_ZERO_EXPONENT = -(2**60)
_VANISHES = -1100
_SHARED_BITS = 512


def _aligned(mantissa: NDArray[np.float64], shift: NDArray[np.int64]) -> NDArray[np.float64]:
    return np.ldexp(mantissa, np.maximum(shift, _VANISHES).astype(np.int32))


class WideArray:
    """mantissa * 2**exponent, with the few array operations that the solvers use."""

    def __init__(self, mantissa: NDArray[np.float64], exponent: NDArray[np.int64]) -> None:
        self.mantissa = mantissa
        self.exponent = exponent

    @classmethod
    def _normalised(cls, mantissa: NDArray[np.float64], exponent: NDArray[np.int64]) -> Self:
        fraction, carry = np.frexp(mantissa)
        return cls(fraction, np.where(fraction == 0, _ZERO_EXPONENT, exponent + carry))

    @classmethod
    def zeros(cls, shape: tuple[int, ...]) -> Self:
        return cls(np.zeros(shape), np.full(shape, _ZERO_EXPONENT, dtype=np.int64))

    @classmethod
    def from_decimals(cls, numbers: Sequence[Decimal]) -> Self:
        # Powers of two are slow in decimal, so numbers of a similar size share one.
        shifts = [int(n.adjusted() * log2(10)) // _SHARED_BITS * _SHARED_BITS for n in numbers]
        scales = {shift: Decimal(2) ** -shift for shift in set(shifts)}
        mantissa = [float(n * scales[shift]) for n, shift in zip(numbers, shifts, strict=True)]
        return cls._normalised(np.array(mantissa), np.array(shifts, dtype=np.int64))

    def item(self) -> Decimal:
        mantissa = Decimal(self.mantissa.item())
        return mantissa * Decimal(2) ** self.exponent.item() if mantissa else mantissa

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mantissa.shape

    def __getitem__(self, index: Any) -> "WideArray":
        return WideArray(self.mantissa[index], self.exponent[index])

    def __setitem__(self, index: Any, other: "WideArray") -> None:
        self.mantissa[index] = other.mantissa
        self.exponent[index] = other.exponent

    def __mul__(self, other: "WideArray") -> "WideArray":
        return self._normalised(self.mantissa * other.mantissa, self.exponent + other.exponent)

    def __add__(self, other: "WideArray") -> "WideArray":
        top = np.maximum(self.exponent, other.exponent)
        total = _aligned(self.mantissa, self.exponent - top)
        return self._normalised(total + _aligned(other.mantissa, other.exponent - top), top)

    def sum(self, axis: tuple[int, ...] | None = None, *, keepdims: bool) -> "WideArray":
        top = self.exponent.max(axis, keepdims=True, initial=_ZERO_EXPONENT)
        total = _aligned(self.mantissa, self.exponent - top).sum(axis, keepdims=keepdims)
        return self._normalised(total, top.reshape(total.shape))
