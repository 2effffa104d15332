"""The classical formulas for one group of servers: Erlang B and C, and Engset.

They return mpmath numbers, which mix with floats and do not underflow: `erlang_b(0.5, 400)` is
about 4e-990. Arguments are read exactly, as in model files. `digits` digits are right; to see
more than 15 of them, print with `mpmath.nstr(value, digits)` or a format such as ".30e".

Arrays of arguments broadcast. The result is then an array of doubles, or of mpmath numbers if one
would underflow or over 15 digits are asked for.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from decimal import Decimal
from fractions import Fraction
from math import floor
from operator import mul, truediv
from typing import Any, TypeAlias

import mpmath

from rarely.analytic.reals import elementwise
from rarely.analytic.request import GUARD_DIGITS, MAX_DIGITS
from rarely.models.decimals import wide_context
from rarely.models.errors import InputError
from rarely.models.fields import (
    Number,
    checked,
    exact_number,
    non_negative,
    positive,
    whole_number,
)

Real: TypeAlias = Any
"""An `mpmath.mpf`."""

MAX_SERVERS = 10**9


def _precision(digits: int) -> AbstractContextManager[None]:
    wanted = checked("digits", whole_number, digits, 1, MAX_DIGITS)
    scope: AbstractContextManager[None] = mpmath.workdps(max(wanted, 15) + 2 * GUARD_DIGITS)
    return scope


def _real(number: Fraction) -> Real:
    return mpmath.mpf(number.numerator) / number.denominator


def _argument(name: str, value: Number, read: Callable[[object], Fraction] = non_negative) -> Real:
    """An mpf is taken as it is, so that one formula's result can feed another."""
    if isinstance(value, mpmath.mpf) and 0 < value < mpmath.inf:
        return value
    return _real(checked(name, read, value))


def _servers(value: Number, read: Callable[[object], Fraction] = non_negative) -> Real:
    servers = _argument("servers", value, read)
    if servers > MAX_SERVERS:
        raise InputError(f"servers: must be at most {MAX_SERVERS:,}")
    return servers


def _probability(value: Number) -> Real:
    blocking = _argument("blocking", value, exact_number)
    # Any closer to 1, and the guard digits would not tell it from 1.
    if not 0 < blocking < 1 - 1e-15:
        raise InputError(f"blocking: must be above 0 and below 1 - 1e-15, got {value}")
    return blocking


def _sum_from_mode(
    mode: int, last: int, load: Real, fraction: Real = 0, sources: int | None = None
) -> Real:
    """The sum of t(0..last) over t(mode), where t(i) / t(i - 1) = load / (fraction + i).

    With `sources`, the load is that of each idle one. The terms fall ever faster on both sides of
    the mode, so only those near it are needed. Decimals add them ten times faster than mpmath.
    """
    digits = mpmath.mp.dps + 5
    with wide_context(digits):
        each, offset = (Decimal(mpmath.nstr(number, digits)) for number in (load, fraction))
        total, negligible = Decimal(1), Decimal(10) ** -digits
        for indices, move in ((range(mode + 1, last + 1), mul), (range(mode, 0, -1), truediv)):
            term = Decimal(1)
            for index in indices:
                offered = each if sources is None else each * (sources - index + 1)
                term = move(term, offered / (offset + index))
                total += term
                if term < negligible:
                    break
    return mpmath.mpf(str(total))


def _erlang_b(load: Real, servers: Real) -> Real:
    """With t(y) = load**y / y!, t(servers) over t(servers) + t(servers - 1) + ... + a remainder.

    The remainder is what the incomplete gamma function gives for the fraction of a server.
    """
    if load == 0:
        return mpmath.mpf(servers == 0)
    whole = int(servers)
    fraction = servers - whole

    def term(index: int) -> Real:
        return load ** (fraction + index) * mpmath.rgamma(fraction + index + 1)

    mode = int(min(whole, max(0, load - fraction)))
    total = term(mode) * _sum_from_mode(mode, whole, load, fraction)
    if fraction and load < 1:  # mpmath's upper function is very slow at tiny loads
        total += mpmath.exp(load) * (1 - mpmath.gammainc(fraction, 0, load, regularized=True))
    elif fraction:
        total += mpmath.exp(load) * mpmath.gammainc(fraction, load, regularized=True)
    return term(whole) / total


@elementwise
def erlang_b(load: Number, servers: Number, *, digits: int = 15) -> Real:
    """The share of Poisson calls that a group of servers loses, as an mpmath number.

    load: the offered erlangs.
    servers: fractional ones follow the usual continuation, 1/B = exp(a) a**-s Gamma(s + 1, a).
    digits: how many must be right.

    Arrays broadcast, and give doubles unless one would underflow or `digits` is above 15.

    >>> import rarely
    >>> f"{rarely.erlang_b(0.5, 400):.4e}"
    '3.6681e-990'
    """
    with _precision(digits):
        return _erlang_b(_argument("load", load), _servers(servers))


@elementwise
def erlang_c(load: Number, servers: Number, *, digits: int = 15) -> Real:
    """The probability of waiting in an M/M/c queue; 1 when the load fills the servers.

    load, servers, digits: as in `erlang_b`.

    >>> import rarely
    >>> f"{rarely.erlang_c(1, 2):.4f}"
    '0.3333'
    """
    with _precision(digits):
        offered, count = _argument("load", load), _servers(servers, positive)
        if offered >= count:
            return mpmath.mpf(1)
        blocking = _erlang_b(offered, count)
        return count * blocking / (count - offered + offered * blocking)


def _positive_root(rising: Callable[[Real], Real], guess: Real, digits: int) -> Real:
    """Where a rising function of a positive number is 0; searched on a logarithmic scale."""

    def at(exponent: Real) -> Real:
        return rising(mpmath.exp(exponent))

    low = high = mpmath.log(guess)
    step = bend = 1 / mpmath.sqrt(guess + 1)  # the scale on which Erlang's formula bends
    while at(low) > 0:
        low, high, step = low - step, low, 2 * step
    while at(high) < 0:
        low, high, step = high, high + step, 2 * step
    # Bisection until the function is nearly straight, where the secant method is safe.
    while high - low > bend / 16:
        middle = (low + high) / 2
        low, high = (middle, high) if at(middle) < 0 else (low, middle)
    tolerance = mpmath.mpf(10) ** -(max(digits, 15) + 5)
    return mpmath.exp(mpmath.findroot(at, (low, low + bend / 32), tol=tolerance))


@elementwise
def erlang_b_load(servers: Number, blocking: Number, *, digits: int = 15) -> Real:
    """The offered load at which a group of servers loses a given share of the calls.

    servers, digits: as in `erlang_b`.
    blocking: that share.

    >>> import rarely
    >>> f"{rarely.erlang_b_load(10, 0.01):.2f}"
    '4.46'
    """
    with _precision(digits):
        count, target = _servers(servers, positive), _probability(blocking)
        return _positive_root(lambda a: mpmath.log(_erlang_b(a, count) / target), count, digits)


@elementwise
def erlang_b_servers(load: Number, blocking: Number, *, digits: int = 15) -> Real:
    """The fractional number of servers that loses a given share of the calls. Round it up.

    load, digits: as in `erlang_b`.
    blocking: that share.

    >>> import rarely
    >>> f"{rarely.erlang_b_servers(10, 0.01):.2f}"
    '17.44'
    """
    with _precision(digits):
        offered, target = _argument("load", load, positive), _probability(blocking)
        if offered > MAX_SERVERS:
            raise InputError(f"load: must be at most {MAX_SERVERS:,}")
        servers = _positive_root(
            lambda count: mpmath.log(target / _erlang_b(offered, count)), offered + 1, digits
        )
        # A whole number must come out whole, or rounding it up would add a server.
        nearest = mpmath.nint(servers)
        return nearest if abs(servers - nearest) < servers / 10 ** (digits + 2) else servers


def _engset(load: Number, servers: int, sources: int, digits: int, absent: int) -> Real:
    with _precision(digits):
        ratio = _argument("load_per_idle_source", load)
        count = checked("servers", whole_number, servers, 0, MAX_SERVERS)
        active = checked("sources", whole_number, sources) - absent
        if count > active or ratio == 0:
            return mpmath.mpf(count == 0)

        def term(busy: int) -> Real:
            return mpmath.binomial(active, busy) * ratio**busy

        mode = min(count, floor(float((active + 1) * ratio / (1 + ratio))))
        total = _sum_from_mode(mode, count, ratio, sources=active)
        return term(count) / (term(mode) * total)


@elementwise
def engset_time_congestion(
    load_per_idle_source: Number, servers: int, sources: int, *, digits: int = 15
) -> Real:
    """The share of time during which all servers are busy, with finitely many sources.

    load_per_idle_source: the call rate of an idle source, times the mean holding time.
    servers, sources: their numbers.
    digits: as in `erlang_b`.

    >>> import rarely
    >>> f"{rarely.engset_time_congestion(1, 1, 3):.4f}"
    '0.7500'
    """
    return _engset(load_per_idle_source, servers, sources, digits, absent=0)


@elementwise
def engset_call_congestion(
    load_per_idle_source: Number, servers: int, sources: int, *, digits: int = 15
) -> Real:
    """The share of call attempts that are lost: the time congestion of the other sources.

    load_per_idle_source, servers, sources, digits: as in `engset_time_congestion`.

    >>> import rarely
    >>> f"{rarely.engset_call_congestion(1, 1, 3):.4f}"
    '0.6667'
    """
    return _engset(load_per_idle_source, servers, sources, digits, absent=1)
