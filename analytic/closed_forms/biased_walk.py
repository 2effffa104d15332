"""What Heegaard (1998), appendix D, derives from the moments of a walk's likelihood ratio L."""

from abc import abstractmethod
from fractions import Fraction
from typing import Annotated, Any, Literal, TypeAlias

import mpmath
from pydantic import Field, PlainValidator

from rarely.models.base import Record
from rarely.models.errors import InputError, unknown
from rarely.models.fields import PositiveRate, checked, whole_number

Real: TypeAlias = Any
"""An `mpmath.mpf`."""
End = Literal["full", "empty"]

DIGITS = 60
"""Variances are differences of moments, so far more digits are carried than are promised."""
MAX_CAPACITY = 2000


def real(number: Fraction) -> Real:
    return mpmath.mpf(number.numerator) / number.denominator


def is_full(end: str) -> bool:
    if end not in ("full", "empty"):
        raise InputError(unknown("end", end, ["full", "empty"]))
    return end == "full"


class BiasedWalk(Record):
    """A walk from the first arrival until the system is full or empty.

    It is sampled with arrival rates times `bias` and service rates divided by it.
    """

    arrival_rate: PositiveRate
    service_rate: PositiveRate
    capacity: Annotated[int, PlainValidator(lambda value: whole_number(value, 2, MAX_CAPACITY))]
    bias: PositiveRate = Field(default=1, validate_default=True)

    @abstractmethod
    def _moment(self, full: bool, order: int) -> Real:
        """The mean under the bias of L**order, counting only the paths to this end."""

    def absorption(self, end: End) -> Real:
        """The probability of this end under the bias: eqs. D.10, D.11, D.14 and D.15."""
        return self._moment(is_full(end), 0)

    def ratio_moment(self, end: End, order: int) -> Real:
        """E(L**order | end): eqs. D.23 to D.26 and D.30 to D.34."""
        power = checked("order", whole_number, order, 1, 100)
        with mpmath.workdps(DIGITS):
            return self._moment(is_full(end), power) / self.absorption(end)

    def ratio_variance(self, end: End | None = None) -> Real:
        """Var(L | end), eqs. D.35 and D.36; or without an end Var(L), eq. D.38."""
        with mpmath.workdps(DIGITS):
            if end is not None:
                return _variance(self.ratio_moment(end, 1), self.ratio_moment(end, 2))
            return _variance(*(self._moment(True, k) + self._moment(False, k) for k in (1, 2)))

    def estimate_variance(self) -> Real:
        """The variance of one cycle's estimate of the probability of filling up: eq. D.41."""
        with mpmath.workdps(DIGITS):
            return _variance(self._moment(True, 1), self._moment(True, 2))


def _variance(mean: Real, second_moment: Real) -> Real:
    variance = second_moment - mean**2
    return variance if variance > mean**2 * mpmath.mpf(10) ** (10 - DIGITS) else mpmath.mpf(0)
