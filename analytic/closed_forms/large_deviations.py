"""Cramér's transform, and the exponential twist of a single server: Heegaard (1998), 3.3.3.

A law of times is one of these tables:

    {"law": "exponential", "rate": 2}
    {"law": "deterministic", "time": 0.75}
    {"law": "discrete", "times": [2.1, 0.7], "probabilities": [0.6, 0.4]}
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import mpmath

from rarely.analytic.closed_forms.biased_walk import DIGITS, Real, real
from rarely.models.errors import InputError, RefusalError, unknown
from rarely.models.fields import Number, checked, exact_number, non_negative, positive
from rarely.models.kinds.markovian import is_one

Law = Mapping[str, Any]

_KEYS = {
    "exponential": {"law", "rate"},
    "deterministic": {"law", "time"},
    "discrete": {"law", "times", "probabilities"},
}
_BISECTIONS = 150


@dataclass(frozen=True)
class _Times:
    """An exponential law if it has a rate, and otherwise times with their probabilities."""

    rate: Fraction | None = None
    atoms: tuple[tuple[Fraction, Fraction], ...] = ()

    @classmethod
    def read(cls, law: Law) -> "_Times":
        name = str(law.get("law")) if isinstance(law, Mapping) else repr(law)
        if name not in _KEYS or not isinstance(law, Mapping):
            raise InputError(unknown("law", name, _KEYS))
        if set(law) != _KEYS[name]:
            raise InputError(f"the {name} law has the keys {', '.join(sorted(_KEYS[name]))}")
        if name == "exponential":
            return cls(checked("rate", positive, law["rate"]))
        listed = (law["times"], law["probabilities"]) if "times" in law else ([law["time"]], [1])
        if not all(isinstance(each, list | tuple) for each in listed):
            raise InputError("times and probabilities must be lists")
        times = [checked("time", non_negative, time) for time in listed[0]]
        shares = [checked("probabilities", non_negative, share) for share in listed[1]]
        if len(times) != len(shares) or not is_one(whole := sum(shares, Fraction(0))):
            raise InputError("probabilities: give one for each time, with the sum 1")
        return cls(None, tuple((t, p / whole) for t, p in zip(times, shares, strict=True) if p))

    @property
    def span(self) -> tuple[Fraction, Fraction | float]:
        times = [time for time, _ in self.atoms]
        return (Fraction(0), float("inf")) if self.rate else (min(times), max(times))

    @property
    def mean(self) -> Fraction:
        return 1 / self.rate if self.rate else sum((t * p for t, p in self.atoms), Fraction(0))

    def _weights(self, theta: Real) -> list[Real]:
        return [real(share) * mpmath.exp(theta * real(time)) for time, share in self.atoms]

    def log_generating(self, theta: Real) -> Real:
        if self.rate:
            return (
                -mpmath.log1p(-theta / real(self.rate)) if theta < real(self.rate) else mpmath.inf
            )
        return mpmath.log(mpmath.fsum(self._weights(theta)))

    def twisted_mean(self, theta: Real) -> Real:
        weights = self._weights(theta)
        return mpmath.fdot(weights, [real(time) for time, _ in self.atoms]) / mpmath.fsum(weights)

    def twisted(self, theta: Real) -> dict[str, Any]:
        if self.rate:
            return {"law": "exponential", "rate": float(real(self.rate) - theta)}
        times, weights = [float(time) for time, _ in self.atoms], self._weights(theta)
        if len(times) == 1:
            return {"law": "deterministic", "time": times[0]}
        shares = [float(weight / mpmath.fsum(weights)) for weight in weights]
        return {"law": "discrete", "times": times, "probabilities": shares}


def _crossing(is_past: Callable[[Real], bool], guess: Real) -> Real:
    """The point, on the side of 0 where `guess` is, from which `is_past` holds."""
    while not is_past(guess):
        guess *= 2
    while is_past(guess / 2):
        guess /= 2
    before = guess / 2
    for _ in range(_BISECTIONS):
        middle = (before + guess) / 2
        before, guess = (before, middle) if is_past(middle) else (middle, guess)
    return before


def _transform(times: _Times, mean: Fraction) -> Real:
    least, most = times.span
    if mean == times.mean:
        return mpmath.mpf(0)
    if not least < mean < most:
        at_edge = sum((share for time, share in times.atoms if time == mean), Fraction(0))
        return -mpmath.log(real(at_edge))
    if times.rate:
        return real(times.rate * mean - 1) - mpmath.log(real(times.rate * mean))
    side = 1 if mean > times.mean else -1
    theta = _crossing(lambda t: side * (times.twisted_mean(t) - real(mean)) > 0, side / real(mean))
    return theta * real(mean) - times.log_generating(theta)


def cramer_transform(law: Law, mean: Number) -> Real:
    """I(mean) of Heegaard (1998), eq. 3.10: n times have about this mean with chance exp(-n I).

    law: exponential, deterministic or discrete, written as in `rarely.Queue`.
    mean: the observed one.

    >>> from rarely.theory import cramer_transform
    >>> round(float(cramer_transform({"law": "exponential", "rate": 1}, 2)), 4)
    0.3069
    """
    with mpmath.workdps(DIGITS):
        return _transform(_Times.read(law), checked("mean", exact_number, mean))


def path_exponent(arrival: Law, service: Law, arrival_rate: Number, service_rate: Number) -> Real:
    """Heegaard (1998), eq. 3.12: a queue grows by N at given rates with chance exp(-N times this).

    arrival, service: the laws of the times, as in `cramer_transform`.
    arrival_rate, service_rate: the observed rates.

    >>> from rarely.theory import path_exponent
    >>> arrival, service = {"law": "exponential", "rate": 1}, {"law": "exponential", "rate": 2}
    >>> round(float(path_exponent(arrival, service, 2, 1)), 4)
    0.6931
    """
    rates = (
        checked("arrival_rate", positive, arrival_rate),
        checked("service_rate", positive, service_rate),
    )
    if rates[0] <= rates[1]:
        raise InputError("arrival_rate: must be above service_rate, for the queue to grow")
    with mpmath.workdps(DIGITS):
        laws = map(_Times.read, (arrival, service))
        costs = [real(r) * _transform(law, 1 / r) for law, r in zip(laws, rates, strict=True)]
        return mpmath.fsum(costs) / real(rates[0] - rates[1])


@dataclass(frozen=True)
class Twist:
    """The laws under which a queue most likely overflows, from `exponential_twist`.

    theta: a service time t is weighed by exp(theta t), and a gap between arrivals by exp(-theta t).
    decay_rate: the least `path_exponent`. Each further place makes overflow exp(-this) times as
        likely.
    arrival, service: the twisted laws.

    >>> from rarely.theory import exponential_twist
    >>> arrival, service = {"law": "exponential", "rate": 1}, {"law": "deterministic", "time": 0.75}
    >>> round(float(exponential_twist(arrival, service).decay_rate), 4)
    0.5502
    """

    theta: Real
    decay_rate: Real
    arrival: Law
    service: Law


def exponential_twist(arrival: Law, service: Law) -> Twist:
    """The `Twist` that minimises Heegaard (1998), eq. 3.12. It swaps exponential rates: eq. 3.13.

    arrival, service: the laws of the times, as in `cramer_transform`.

    >>> from rarely.theory import exponential_twist
    >>> arrival, service = {"law": "exponential", "rate": 1}, {"law": "exponential", "rate": 2}
    >>> exponential_twist(arrival, service).arrival
    {'law': 'exponential', 'rate': 2.0}
    """
    gaps, services = _Times.read(arrival), _Times.read(service)
    if services.mean >= gaps.mean:
        raise RefusalError("the load is 1 or more, so overflow is not rare and there is no twist")
    if services.span[1] <= gaps.span[0]:
        raise RefusalError("no service outlasts a gap between arrivals, so the queue cannot grow")
    with mpmath.workdps(DIGITS):
        theta = _crossing(
            lambda t: services.log_generating(t) + gaps.log_generating(-t) > 0, 1 / real(gaps.mean)
        )
        twisted = gaps.twisted(-theta), services.twisted(theta)
        return Twist(theta, -gaps.log_generating(-theta), *twisted)
