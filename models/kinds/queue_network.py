"""Open and closed networks of exponential queues."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from math import inf
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, PlainSerializer, PlainValidator, model_validator

from rarely.models.base import Extra, Record, check_entries
from rarely.models.decimals import scientific, to_decimal, wide_context
from rarely.models.errors import InputError, unknown
from rarely.models.fields import (
    Capacity,
    Count,
    FrozenTable,
    Name,
    Number,
    PositiveRate,
    Rate,
    non_negative,
    table_by_name,
)
from rarely.models.kinds.flows import Rates, inflows, limited_inflows
from rarely.models.kinds.markovian import FORMS, Markovian, closure, is_one
from rarely.models.quantity import TIME, Quantity, Subjects, parse_quantities

MAX_NODES = 100
BY_NODE = ("mean-number", "utilisation", "throughput")


Routing = Annotated[
    Mapping[str, Fraction],
    PlainValidator(lambda value: table_by_name(value, non_negative, "{ a = 0.5, b = 0.2 }")),
    PlainSerializer(lambda shares: {name: str(share) for name, share in shares.items()}),
]


def overload(arrivals: Fraction, most: Fraction) -> str:
    with wide_context():
        rates = (
            f"{float(r):.6g}" if r < 1e300 else scientific(to_decimal(r), 6)
            for r in (arrivals, most)
        )
        return "is unstable: its arrival rate is {}, and it can serve {} at most".format(*rates)


class Node(Record):
    """An exponential queue in a `QueueNetwork`.

    name: the NODE of quantities such as "loss:NODE".
    service_rate, servers: the rate of one server, and their number.
    arrival_rate: from outside the network.
    next: the probability that a served job goes to each node, by name. Otherwise it leaves.
    capacity: the most jobs, with those in service; by default no limit.

    >>> import rarely
    >>> rarely.Node(name="cpu", service_rate=2, next={"disk": 0.25}).leaving
    Fraction(3, 4)
    """

    name: Name
    arrival_rate: Rate = Fraction(0)
    service_rate: PositiveRate
    servers: Count = 1
    next: Routing = Field(default_factory=lambda: FrozenTable[Fraction]({}))
    capacity: Capacity | None = None

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            name: str | int,
            service_rate: Number,
            arrival_rate: Number = 0,
            servers: int = 1,
            next: Mapping[str, Number] = ...,
            capacity: int | None = None,
        ) -> None: ...

    @model_validator(mode="after")
    def _probabilities(self) -> Self:
        if self.leaving < 0:
            raise InputError(f"next: probabilities sum to {float(1 - self.leaving)}, more than 1")
        return self

    @property
    def onward(self) -> dict[str, Fraction]:
        """The routes that are ever taken."""
        return {name: share for name, share in self.next.items() if share}

    @property
    def most_served(self) -> Fraction:
        return min(self.servers, self.capacity or self.servers) * self.service_rate

    @property
    def leaving(self) -> Fraction:
        """The probability that a served job leaves the network."""
        routed = sum(self.next.values(), Fraction(0))
        return Fraction(0) if routed > 1 and is_one(routed) else 1 - routed


class Cost(Record):
    """What `plan` minimises, and the bounds that it keeps."""

    service_rate: PositiveRate
    """The price of a unit of one server's rate."""
    capacity: PositiveRate
    loss: Routing
    """The penalty for a unit of the rate of lost jobs, by the node at which they entered."""
    min_service_rate: PositiveRate | None = None
    max_service_rate: PositiveRate | None = None
    min_capacity: Capacity = 1
    max_capacity: Capacity = 1000

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if (self.min_service_rate or 0) > (self.max_service_rate or inf):
            raise InputError("min_service_rate must not be above max_service_rate")
        if self.min_capacity > self.max_capacity:
            raise InputError("min_capacity must not be above max_capacity")
        return self


class QueueNetwork(Markovian):
    """An open or closed network of exponential queues.

    nodes: each a `Node`, or a table of its fields.
    level: the network overflows when it holds this many jobs in all.
    population: makes it closed, so that this many jobs go round for ever.
    cost: for `plan`, the prices `service_rate` and `capacity`, and the penalty `loss` by node. It
        may bound the first two, as in `min_capacity` and `max_service_rate`.

    >>> import rarely
    >>> first = rarely.Node(name="a", arrival_rate=0.05, service_rate=0.5, next={"b": 1})
    >>> tandem = rarely.QueueNetwork(nodes=[first, {"name": "b", "service_rate": 0.45}], level=30)
    >>> rarely.solve(tandem, "overflow", digits=4)[0].decimal
    '1.806e-27'
    """

    kind: Literal["queue-network"] = "queue-network"
    level: Capacity | None = None
    population: Capacity | None = None
    nodes: tuple[Node, ...]
    cost: Cost | None = None

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            nodes: Sequence[Node | Mapping[str, Any]],
            level: int | None = None,
            population: int | None = None,
            cost: Mapping[str, Any] | None = None,
        ) -> None: ...

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_entries("nodes", [node.name for node in self.nodes], MAX_NODES)
        for node in self.nodes:
            for name in node.next:
                if name not in self.by_name:
                    problem = unknown("node", name, self.by_name)
                    raise InputError(f"nodes[{node.name!r}].next: {problem}")
        for node in self.nodes:
            ahead = closure([node.name], lambda name: self.by_name[name].onward)
            if self.population:
                self._check_closed(node, ahead)
            elif not any(self.by_name[name].leaving for name in ahead):
                hint = "" if self.visited else "; a closed network needs a population"
                raise InputError(f"nodes[{node.name!r}].next: jobs here can never leave{hint}")
        for name in self.cost.loss if self.cost else ():
            if name not in (entries := [node.name for node in self.nodes if node.arrival_rate]):
                raise InputError(f"cost.loss: {unknown('node with arrivals', name, entries)}")
        if self.cost and len(self._bounded) < len(self.nodes):
            raise InputError("cost: needs a capacity at every node, for a plan to start from")
        return self

    def _check_closed(self, node: Node, ahead: set[str]) -> None:
        place = f"nodes[{node.name!r}]"
        if self.level:
            raise InputError("level: a network with a population has none")
        for field in ("arrival_rate", "capacity"):
            if getattr(node, field):
                raise InputError(f"{place}.{field}: a network with a population has none")
        if not is_one(total := 1 - node.leaving):
            raise InputError(
                f"{place}.next: sums to {float(total)}, and with a population must be 1"
            )
        if apart := [name for name in self.by_name if name not in ahead]:
            raise InputError(f"{place}.next: jobs here can never reach {apart[0]!r}")

    @cached_property
    def routes(self) -> Mapping[str, Rates]:
        """Of the visited nodes, without the rounding that `is_one` allows."""
        routes = {}
        for node in self.visited:
            total = sum(node.onward.values(), Fraction(0) if self.population else node.leaving)
            routes[node.name] = {name: share / total for name, share in node.onward.items()}
        return routes

    @cached_property
    def flows(self) -> Rates:
        """The rate of jobs offered to each visited node; an upper bound where some are lost before.

        In a closed network, the visits for each one to the first node.
        """
        outside = {node.name: node.arrival_rate for node in self.visited}
        if self.population:
            return inflows(outside, self.routes, {self.nodes[0].name: Fraction(1)})
        return limited_inflows(outside, self.routes, {n.name: n.most_served for n in self.visited})

    @cached_property
    def overloaded(self) -> Mapping[str, bool]:
        """The nodes that may grow without end. One surely does, unless jobs are lost before it."""
        endless = [] if self.population else [node for node in self.visited if not node.capacity]
        thinned = closure(filter(self.routes.__contains__, self._bounded), self.routes.__getitem__)
        return {
            n.name: n.name not in thinned for n in endless if self.flows[n.name] >= n.most_served
        }

    def _instability(self, name: str) -> str:
        if not self.overloaded[name]:
            return f"node {name!r} may be unstable: it is, unless enough jobs are lost before it"
        return f"node {name!r} {overload(self.flows[name], self.by_name[name].most_served)}"

    def notes(self, quantities: Sequence[Quantity]) -> Iterator[str]:
        if any(FORMS.get(quantity.measure, "long-run") == "long-run" for quantity in quantities):
            yield from map(self._instability, self.overloaded)

    def extras(self, quantity: Quantity | None = None) -> Iterator[Extra]:
        if self.population:
            yield Extra.POPULATION
        if quantity and quantity.measure == "mean-number" and quantity.subject:
            yield Extra.ONE_NODE

    @property
    def price(self) -> Fraction:
        """Of the servers and buffers that jobs reach."""
        rate, place = (self.cost.service_rate, self.cost.capacity) if self.cost else (0, 0)
        prices = (
            rate * n.servers * n.service_rate + place * (n.capacity or 0) for n in self.visited
        )
        return sum(prices, Fraction(0))

    @cached_property
    def by_name(self) -> Mapping[str, Node]:
        return {node.name: node for node in self.nodes}

    @property
    def _bounded(self) -> list[str]:
        return [node.name for node in self.nodes if node.capacity]

    @cached_property
    def visited(self) -> Sequence[Node]:
        """The nodes that ever hold a job. A state counts the jobs at each, in this order."""
        entries = [node.name for node in self.nodes if node.arrival_rate or self.population]
        names = closure(entries, lambda name: self.by_name[name].onward)
        return [node for node in self.nodes if node.name in names]

    @property
    def network(self) -> "QueueNetwork":
        return self

    def node_of(self, quantity: Quantity) -> int:
        """The place in a state of the node that `full` or `loss` is about."""
        return [node.name for node in self.visited].index(quantity.subject or self.nodes[0].name)

    @property
    def loses_no_jobs(self) -> bool:
        """Whether the level is reached before any capacity binds."""
        return all((node.capacity or inf) >= (self.level or inf) for node in self.visited)

    @cached_property
    def is_tandem(self) -> bool:
        """Whether all jobs pass the same line of single servers."""
        entries = [node for node in self.visited if node.arrival_rate]
        return len(entries) == 1 and all(
            node.servers == 1 and list(node.onward.values()) in ([], [1]) for node in self.visited
        )

    def default_quantities(self) -> list[Quantity]:
        if self.level or self._bounded:
            return self.quantities("overflow" if self.level else "loss")
        total = [] if self.population else [Quantity("mean-number")]
        return total + [Quantity(measure, name) for measure in BY_NODE for name in self.by_name]

    def quantities(self, text: str) -> list[Quantity]:
        if text.strip() == "mean-number":
            return [Quantity("mean-number")]
        nodes = Subjects("node", self.by_name)
        measures = {"overflow": None, "time-to-overflow": None, "transient": TIME}
        named = parse_quantities(text, measures | dict.fromkeys(("full", "loss", *BY_NODE), nodes))
        measure = named[0].measure
        if measure in measures and not self.level:
            raise InputError(f"quantity {text!r}: the model has no level")
        if measure in ("full", "loss"):
            named = [quantity for quantity in named if quantity.subject in self._bounded]
        if not named:
            raise InputError(f"quantity {text!r}: needs a node with a capacity")
        return named

    def can_reach_target(self, quantity: Quantity) -> bool:
        if FORMS[quantity.measure] != "long-run":
            return sum(node.capacity or inf for node in self.visited) >= (self.level or 1)
        return any(quantity.subject in ("", node.name) for node in self.visited)

    def forced_value(self, quantity: Quantity) -> tuple[float | Decimal, str] | None:
        measure, subject = quantity
        if measure in BY_NODE:
            if not any(subject in ("", node.name) for node in self.visited):
                return 0, "no job arrives"
            for name, is_sure in self.overloaded.items():
                if is_sure and subject in ("", name) and measure != "throughput":
                    return inf if measure == "mean-number" else 1, self._instability(name)
            if (
                self.population
                and measure == "mean-number"
                and (not subject or len(self.nodes) == 1)
            ):
                return self.population, "no job enters or leaves"
            return None
        if quantity.measure == "overflow" and self.level == 1 and self.visited:
            return 1, "the first arrival reaches the level"
        return super().forced_value(quantity)
