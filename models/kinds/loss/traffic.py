"""A class of calls, with its rates, routes and demands."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated

from pydantic import AfterValidator, Field, PlainSerializer, PlainValidator

from rarely.models.base import Record
from rarely.models.errors import InputError
from rarely.models.fields import (
    MAX_COUNT,
    Count,
    Name,
    Number,
    PositiveRate,
    Rate,
    Units,
    whole_number,
    whole_numbers_by_name,
)

Demands = Mapping[str, int]
"""A route, as the units that a call holds on each of its links, in order."""


def room(route: Demands, capacities: Mapping[str, int], reserve: int = 0) -> int:
    """The calls that fit on an empty route."""
    return min(max(capacities[link] - reserve, 0) // units for link, units in route.items())


def _valid_route(route: tuple[str, ...]) -> tuple[str, ...]:
    if not route:
        raise InputError("must name at least one link")
    if len(set(route)) < len(route):
        raise InputError("names a link twice; to hold more of it, give a demand per link")
    return route


def _valid_demand(value: object) -> int | Mapping[str, int]:
    if isinstance(value, Mapping):
        return whole_numbers_by_name(value, 1, MAX_COUNT)
    return whole_number(value)


Route = Annotated[tuple[Name, ...], AfterValidator(_valid_route)]
Demand = Annotated[
    int | Mapping[str, int],
    PlainValidator(_valid_demand),
    PlainSerializer(lambda demand: demand if isinstance(demand, int) else dict(demand)),
]
Priority = Annotated[int, PlainValidator(lambda value: whole_number(value, -MAX_COUNT))]


class TrafficClass(Record):
    """A stream of calls in a `LossNetwork`: a "generator" in Heegaard (1998).

    name: the CLASS of quantities such as "blocking:CLASS".
    arrival_rate: of the class, or of each idle source if there is a `population`.
    route: the names of the links that a call holds.
    service_rate, servers: calls end at rate min(calls, servers) * service_rate.
    demand: the units held on each link, or a table of them by link.
    alternates: routes that are tried in order if the first has no room.
    priority: a smaller number pre-empts a larger.
    population: the number of sources; by default infinite.
    reserve, alternate_reserve: units that a call must leave idle on each link of any route, and of
        an alternate.

    >>> import rarely
    >>> rarely.TrafficClass(name="video", arrival_rate=0.03, route=["a", "b"], demand=4).demands
    {'a': 4, 'b': 4}
    """

    name: Name
    arrival_rate: Rate
    service_rate: PositiveRate = Field(default=1, validate_default=True)
    demand: Demand = 1
    route: Route
    alternates: tuple[Route, ...] = ()
    priority: Priority = 0
    population: Count | None = None
    servers: Count | None = None
    reserve: Units | None = None
    alternate_reserve: Units | None = None

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            name: str | int,
            arrival_rate: Number,
            route: Sequence[str | int],
            service_rate: Number = 1,
            demand: int | Mapping[str, int] = 1,
            alternates: Sequence[Sequence[str | int]] = (),
            priority: int = 0,
            population: int | None = None,
            servers: int | None = None,
            reserve: int | None = None,
            alternate_reserve: int | None = None,
        ) -> None: ...

    @property
    def routes(self) -> tuple[tuple[str, ...], ...]:
        return (self.route, *self.alternates)

    def reserve_on(self, route: Iterable[str]) -> int:
        is_alternate = tuple(route) != self.route
        return max(self.reserve or 0, (self.alternate_reserve or 0) * is_alternate)

    @property
    def has_reserve(self) -> bool:
        return any(map(self.reserve_on, self.routes))

    def demands_on(self, route: Sequence[str]) -> dict[str, int]:
        if isinstance(self.demand, int):
            return dict.fromkeys(route, self.demand)
        return {link: self.demand[link] for link in route}

    @property
    def demands(self) -> dict[str, int]:
        """Units that a call holds on each link of its first route."""
        return self.demands_on(self.route)

    def most_calls(self, routes: Iterable[Demands], capacities: Mapping[str, int]) -> int:
        """An upper bound on the calls in progress on these routes, which is met if there is one."""
        if not self.arrival_rate:
            return 0
        calls = sum(room(route, capacities) for route in routes)
        return min(calls, self.population or calls)
