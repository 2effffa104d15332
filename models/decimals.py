"""Decimal numbers carry values that a double cannot: more digits, or a size below 1e-308."""

from contextlib import AbstractContextManager
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext
from fractions import Fraction


def wide_context(digits: int = 28) -> AbstractContextManager[Context]:
    """Arithmetic with `digits` digits and exponents that never run out, whatever the caller's."""
    return localcontext(
        Context(prec=digits, rounding="ROUND_HALF_EVEN", Emin=MIN_EMIN, Emax=MAX_EMAX)
    )


def to_decimal(number: Fraction) -> Decimal:
    """Rounded to the current context."""
    return Decimal(number.numerator) / number.denominator


def scientific(number: Decimal | float | str, digits: int) -> str:
    """`digits` significant digits, as in 7.88e-7."""
    number = Decimal(number)
    if number.is_infinite():
        return "inf"
    with wide_context():
        return f"{number:.{digits - 1}e}" if number else "0"
