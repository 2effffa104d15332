"""A queue's measures, from the few figures that each solver finds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Self

from rarely.models.decimals import to_decimal
from rarely.models.errors import RefusalError
from rarely.models.kinds.markovian import horizon
from rarely.models.kinds.queues import Queue
from rarely.models.quantity import Quantity

ZERO, ONE = Decimal(0), Decimal(1)


def extra_digits(queue: Queue) -> int:
    """For what is lost to a load near 1, and in the powers that a far tail takes."""
    slack = abs(1 - queue.load) or 1
    return 15 + 2 * len(str(int(1 / slack)))


def exponential_wait_over(queue: Queue, found: Sequence[Decimal], time: Fraction) -> Decimal:
    """`found[j]` is the share of arrivals who must wait, with j others waiting before them.

    Such a wait is a sum of phases of the rates c mu + i theta, for i from 0 to j. It outlasts t
    with the probability exp(-c mu t) times the sum over i <= j of the products over k < i of
    (c mu + k theta) s / (k + 1), where s = (1 - exp(-theta t)) / theta, or t without patience.
    """
    served, theta = (
        to_decimal(queue.servers / queue.service.mean),
        to_decimal(queue.abandonment_rate),
    )
    span = t = to_decimal(time)
    if theta * t > 1:
        span = (1 - (-theta * t).exp()) / theta
    elif theta:  # the same as a series, since the difference would cancel
        term, order = t, 1
        while span + (term := term * -theta * t / (order := order + 1)) != span:
            span += term
    total, outlasts, term = ZERO, ZERO, (-served * t).exp()
    for j, share in enumerate(found):
        outlasts += term
        total += share * outlasts
        term *= (served + j * theta) * span / (j + 1)
    return total


def _no_wait_law(_: Fraction) -> Decimal:
    raise RefusalError("has no waiting-time distribution for these services with a capacity")


@dataclass(frozen=True, kw_only=True)
class Steady:
    queue: Queue
    at_once: Decimal
    waiting: Decimal
    lost: Decimal = ZERO
    """The shares of arrivals who find a server free, who must wait, and who find no room."""
    mean_busy: Decimal
    mean_queue: Decimal
    number: Callable[[int], Decimal]
    """The share of time with so many customers."""
    offered_wait_over: Callable[[Fraction], Decimal]
    """The share of all arrivals who are admitted and would wait longer, were they patient."""

    @classmethod
    def of_laws(cls, queue: Queue, held: Sequence[Decimal], found: Sequence[Decimal]) -> Self:
        """From the law of the number of customers: over time, and as arrivals find it."""
        servers = queue.used_servers
        waits = partial(exponential_wait_over, queue, found[servers:-1])
        return cls(
            queue=queue,
            at_once=sum(found[:servers], ZERO),
            waiting=sum(found[servers:-1], ZERO),
            lost=found[-1],
            mean_busy=sum((min(n, servers) * share for n, share in enumerate(held)), ZERO),
            mean_queue=sum((n * share for n, share in enumerate(held[servers:])), ZERO),
            number=held.__getitem__,
            offered_wait_over=waits if queue.service.law == "exponential" else _no_wait_law,
        )

    def value(self, quantity: Quantity) -> Decimal:
        queue, admitted = self.queue, self.at_once + self.waiting
        if quantity.measure == "number":
            return self.number(int(quantity.subject))
        if quantity.measure == "wait-over":
            stays = (-to_decimal(queue.abandonment_rate * horizon(quantity))).exp()
            if not (share := stays * self.offered_wait_over(horizon(quantity))):
                raise RefusalError("cannot hold a number as small as this tail")
            return share / admitted
        # Little's law gives the time that an arrival spends waiting.
        waited = self.mean_queue * to_decimal(queue.arrival.mean)
        return {
            "loss": self.lost,
            "wait-probability": self.waiting / admitted,
            "mean-wait": waited / admitted,
            "abandonment": waited * to_decimal(queue.abandonment_rate),
            "mean-queue": self.mean_queue,
            "mean-number": self.mean_queue + self.mean_busy,
            "utilisation": self.mean_busy / queue.servers,
            "throughput": self.mean_busy / to_decimal(queue.service.mean),
        }[quantity.measure]
