"""A queue in continuous time. Networks of them are imported from here too."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from math import ceil, floor, inf
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import model_validator

from rarely.models.base import Extra
from rarely.models.decimals import to_decimal, wide_context
from rarely.models.errors import InputError, RefusalError
from rarely.models.fields import (
    Capacity,
    Count,
    checked,
    whole_number,
)
from rarely.models.kinds.markovian import Markovian
from rarely.models.kinds.queue_network import BY_NODE, Cost, Node, QueueNetwork, overload
from rarely.models.kinds.time_laws import ServiceTimes, Times
from rarely.models.quantity import TIME, Quantity, parse_quantities

__all__ = ["BY_NODE", "STEADY", "WAITS", "Cost", "Node", "Queue", "QueueNetwork"]

WAITS = ("wait-probability", "mean-wait", "wait-over")
STEADY = (*WAITS, "mean-queue", "utilisation", "throughput", "number", "abandonment")
"""With `loss` and `mean-number`, the long-run measures of a queue."""

_ALL_DIGITS = 1020


class Queue(Markovian):
    """The GI/G/c/K queue, first come, first served.

    arrival, service: the laws of the times between arrivals, and of services. A law is one of
        {"law": "exponential", "rate": 2}, {"law": "deterministic", "time": 0.75},
        {"law": "discrete", "times": [2.1, 0.7], "probabilities": [0.6, 0.4]},
        {"law": "erlang", "phases": 2, "rate": 4}, with the rate of one phase, and
        {"law": "hyperexponential", "rates": [4, 0.5], "probabilities": [0.6, 0.4]}.
    capacity: the most customers, with those in service; by default no limit.
    servers: how many there are.
    patience: the exponential law of the time after which a waiting customer leaves.
    ties: "departure-first" or "arrival-first", where the two coincide.

    >>> import rarely
    >>> arrival, service = {"law": "exponential", "rate": 1}, {"law": "exponential", "rate": "4/3"}
    >>> queue = rarely.Queue(arrival=arrival, service=service, capacity=101)
    >>> rarely.solve(queue, "loss", digits=4)[0].decimal
    '6.014e-14'
    """

    kind: Literal["queue"] = "queue"
    capacity: Capacity | None = None
    servers: Count = 1
    arrival: Times
    service: ServiceTimes
    patience: ServiceTimes | None = None
    ties: Literal["departure-first", "arrival-first"] = "departure-first"

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            arrival: Mapping[str, Any],
            service: Mapping[str, Any],
            capacity: int | None = None,
            servers: int = 1,
            patience: Mapping[str, Any] | None = None,
            ties: str = "departure-first",
        ) -> None: ...

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.patience and self.patience.law != "exponential":
            raise InputError(f"patience: the law must be exponential, not {self.patience.law}")
        return self

    def extras(self, quantity: Quantity | None = None) -> Iterator[Extra]:
        if self.patience:
            yield Extra.PATIENCE
        if not self.capacity:
            yield Extra.NO_CAPACITY
        if any(law.phases or law.rates for law in (self.arrival, self.service)):
            yield Extra.PHASES

    @property
    def places(self) -> int:
        """The capacity, for a method that needs one."""
        if not self.capacity:
            raise RefusalError(f"does not take {Extra.NO_CAPACITY}")
        return self.capacity

    @property
    def used_servers(self) -> int:
        return min(self.servers, self.capacity or self.servers)

    @property
    def abandonment_rate(self) -> Fraction:
        """Of one waiting customer."""
        return 1 / self.patience.mean if self.patience else Fraction(0)

    @property
    def is_exponential(self) -> bool:
        return self.arrival.law == self.service.law == "exponential"

    @property
    def load(self) -> Fraction:
        """Of each server."""
        if self.arrival.rate == 0:
            return Fraction(0)
        return self.service.mean / self.arrival.mean / self.used_servers

    @cached_property
    def network(self) -> QueueNetwork:
        """The same system as a network of one node, which is how it is solved and simulated."""
        for extra in self.extras():
            raise RefusalError(f"does not take {extra}")
        if self.arrival.rate is None or self.service.rate is None:
            raise RefusalError("a queue is a Markov chain only if its times are exponential")
        node = Node(
            name="queue",
            arrival_rate=self.arrival.rate,
            service_rate=self.service.rate,
            servers=self.servers,
            capacity=self.capacity,
        )
        return QueueNetwork(nodes=[node], level=self.capacity)

    def default_quantities(self) -> list[Quantity]:
        usual = ["wait-probability", "mean-wait", "mean-queue", "mean-number", "utilisation"]
        measures = ["loss"] if self.capacity else usual
        return [*map(Quantity, measures + ["abandonment"] * bool(self.patience))]

    def quantities(self, text: str) -> list[Quantity]:
        measure, _, count = (part.strip() for part in text.partition(":"))
        if measure == "number":
            if not count:
                raise InputError(f"quantity {text!r}: needs a number of customers, as in number:0")
            return [Quantity(measure, str(checked(f"quantity {text!r}", whole_number, count, 0)))]
        filling = {"overflow": None, "time-to-overflow": None, "transient": TIME}
        steady = dict.fromkeys(["loss", "mean-number", *STEADY]) | {"wait-over": TIME}
        if measure in filling and not self.capacity:
            raise InputError(f"quantity {text!r}: the queue has no capacity")
        return parse_quantities(text, steady | filling)

    @property
    def _most_found(self) -> float:
        """The most customers that an arrival can find, were there no capacity."""
        if not self.arrival.atoms or not self.service.atoms:
            return inf
        gap, longest = min(self.arrival.atoms), max(self.service.atoms)
        if longest > self.servers * gap:
            return inf
        return floor(longest / gap) if self.ties == "arrival-first" else ceil(longest / gap) - 1

    @property
    def can_wait(self) -> bool:
        return self._most_found == inf and (self.capacity or inf) > self.servers

    @property
    def is_unstable(self) -> bool:
        return self.load >= 1 and self.can_wait and not (self.capacity or self.patience)

    @property
    def _instability(self) -> str:
        return f"the queue {overload(1 / self.arrival.mean, self.servers / self.service.mean)}"

    def notes(self, quantities: Sequence[Quantity]) -> Iterator[str]:
        if self.is_unstable:
            yield self._instability

    def can_reach_target(self, quantity: Quantity) -> bool:
        if self.arrival.rate == 0:
            return False
        if quantity.measure == "mean-number":
            return True
        return self._most_found >= self.places - (quantity.measure != "loss")

    def _forced_in_the_long_run(self, quantity: Quantity) -> tuple[float | Decimal, str] | None:
        measure = quantity.measure
        if self.arrival.rate == 0:
            return int(quantity == ("number", "0")), "no customer arrives"
        if measure == "loss" and not self.capacity:
            return 0, "the queue has no capacity"
        if measure == "abandonment" and not self.patience:
            return 0, "customers wait for as long as it takes"
        if measure in (*WAITS, "mean-queue", "abandonment") and not self.can_wait:
            return 0, "no customer waits"
        if measure == "number" and int(quantity.subject) > (self.capacity or inf):
            return 0, "that is above the capacity"
        if not self.is_unstable:
            return None
        if measure == "throughput":
            with wide_context(_ALL_DIGITS):
                return to_decimal(self.servers / self.service.mean), self._instability
        return inf if measure.startswith("mean") else int(measure != "number"), self._instability

    @property
    def _fills_before_it_empties(self) -> bool:
        gaps, services = self.arrival.atoms, self.service.atoms
        if not (gaps and services) or self.patience:
            return False
        is_tied = min(services) == max(gaps) and self.ties == "arrival-first"
        return (min(services) > max(gaps) or is_tied) and max(services) > self.servers * min(gaps)

    def forced_value(self, quantity: Quantity) -> tuple[float | Decimal, str] | None:
        if quantity.measure in STEADY or not self.capacity:
            return self._forced_in_the_long_run(quantity)
        if quantity.measure == "overflow" and self.capacity == 1 and self.load:
            return 1, "the first arrival reaches the level"
        if quantity.measure == "overflow" and self._fills_before_it_empties:
            return 1, "every service outlasts every gap, so the queue is never empty again"
        return super().forced_value(quantity)
