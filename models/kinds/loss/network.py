"""Loss networks: calls hold capacity on every link of a route, or are lost."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import PlainSerializer, PlainValidator, model_validator

from rarely.models.base import Extra, Model, check_entries
from rarely.models.errors import InputError, unknown
from rarely.models.fields import (
    MAX_CAPACITY,
    whole_numbers_by_name,
)
from rarely.models.kinds.loss.routing import Routing
from rarely.models.kinds.loss.traffic import TrafficClass, room
from rarely.models.kinds.markovian import closure
from rarely.models.quantity import Quantity, Subjects, parse_quantities

MAX_LINKS = 10_000
MAX_CLASSES = 10_000
Capacities = Annotated[
    Mapping[str, int],
    PlainValidator(lambda value: whole_numbers_by_name(value, 0, MAX_CAPACITY)),
    PlainSerializer(lambda links: dict(links)),
]


class LossNetwork(Model):
    """Links with capacities, and the classes of calls that share them.

    links: the capacity of each link, by name.
    classes: each a `TrafficClass`, or a table of its fields.

    >>> import rarely
    >>> voice = {"name": "voice", "arrival_rate": 1, "route": ["a", "b"]}
    >>> network = rarely.LossNetwork(links={"a": 2, "b": 5}, classes=[voice])
    >>> rarely.solve(network, "blocking:voice", digits=4)[0].decimal
    '2.000e-1'
    """

    kind: Literal["loss-network"] = "loss-network"
    links: Capacities
    classes: tuple[TrafficClass, ...]

    if TYPE_CHECKING:

        def __init__(
            self, *, links: Mapping[str, int], classes: Sequence[TrafficClass | Mapping[str, Any]]
        ) -> None: ...

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_entries("links", list(self.links), MAX_LINKS)
        check_entries("classes", [traffic.name for traffic in self.classes], MAX_CLASSES)
        for traffic in self.classes:
            self._check_links(traffic)
        return self

    def _check_links(self, traffic: TrafficClass) -> None:
        place = f"classes[{traffic.name!r}]"
        used = {link: "alternates" for route in traffic.alternates for link in route}
        used |= dict.fromkeys(traffic.route, "route")
        for link, field in used.items():
            if link not in self.links:
                raise InputError(f"{place}.{field}: {unknown('link', link, self.links)}")
        if isinstance(traffic.demand, int):
            return
        if unused := sorted(traffic.demand.keys() - used.keys()):
            raise InputError(f"{place}.demand: link {unused[0]!r} is on none of its routes")
        if missing := sorted(used.keys() - traffic.demand.keys()):
            raise InputError(f"{place}.demand: no demand is given for link {missing[0]!r}")

    def default_quantities(self) -> list[Quantity]:
        return self.quantities("blocking")

    def quantities(self, text: str) -> list[Quantity]:
        classes = Subjects("class", self.by_name)
        measures = {
            "blocking": classes,
            "call-blocking": classes,
            "any-blocking": None,
            "overall-blocking": None,
            "preemption": classes,
            "rerouting": classes,
            "utilisation": Subjects("link", self.links),
        }
        return parse_quantities(text, measures)

    @cached_property
    def by_name(self) -> Mapping[str, TrafficClass]:
        return {traffic.name: traffic for traffic in self.classes}

    @cached_property
    def has_fixed_routes(self) -> bool:
        return not any(traffic.alternates for traffic in self.classes)

    @cached_property
    def has_one_priority(self) -> bool:
        return len({traffic.priority for traffic in self.classes}) == 1

    @cached_property
    def has_reserves(self) -> bool:
        return any(traffic.has_reserve for traffic in self.classes)

    def extras(self, quantity: Quantity | None = None) -> list[Extra]:
        return [Extra.RESERVATION] * self.has_reserves

    @cached_property
    def routing(self) -> Routing:
        return Routing(self.links, self.by_name)

    def forced_value(self, quantity: Quantity) -> tuple[int, str] | None:
        return self.routing.forced_value(quantity)

    # The rest describes first routes only: the whole model where routes are fixed.

    def fits(self, traffic: TrafficClass) -> bool:
        """Whether the empty network has room for a call of this class."""
        return room(traffic.demands, self.links, traffic.reserve or 0) > 0

    def most_calls(self, traffic: TrafficClass) -> int:
        """The most calls of this class that are ever in progress at once."""
        return traffic.most_calls([traffic.demands], self.links)

    def is_poisson(self, traffic: TrafficClass) -> bool:
        """Whether the class has neither a finite population nor a server limit that binds."""
        return traffic.population is None and (
            traffic.servers is None or traffic.servers >= self.most_calls(traffic)
        )

    @cached_property
    def has_only_poisson(self) -> bool:
        return all(map(self.is_poisson, self.classes))

    @cached_property
    def carried(self) -> Mapping[str, Sequence[TrafficClass]]:
        """For each link, the classes that ever have a call on it."""
        users: dict[str, list[TrafficClass]] = {link: [] for link in self.links}
        for traffic in filter(self.most_calls, self.classes):
            for link in traffic.route:
                users[link].append(traffic)
        return users

    def room_needed(self, quantity: Quantity) -> dict[str, int]:
        """A blocking quantity's event is that one of these links has fewer free units."""
        if quantity.subject:
            return self.by_name[quantity.subject].demands
        widest: dict[str, int] = {}
        for traffic in self.classes:
            for link, units in traffic.demands.items():
                widest[link] = max(units, widest.get(link, 0))
        return widest

    def links_read(self, quantity: Quantity) -> list[str]:
        """The links whose occupancy decides a quantity."""
        if quantity.measure == "utilisation":
            return [quantity.subject]
        return list(self.room_needed(quantity))

    @cached_property
    def independent_part(self) -> Mapping[str, str]:
        """For each link, the first link that a chain of carried classes joins it to."""

        def joined(link: str) -> set[str]:
            return {other for traffic in self.carried[link] for other in traffic.route}

        first: dict[str, str] = {}
        for start in self.links:
            if start not in first:
                first.update(dict.fromkeys(closure([start], joined), start))
        return first

    def part(self, links: Iterable[str]) -> tuple[list[str], list[TrafficClass]]:
        """The links and the carried classes that can affect `links`."""
        parts = {self.independent_part[link] for link in links}
        joined = [link for link in self.links if self.independent_part[link] in parts]
        names = {traffic.name for link in joined for traffic in self.carried[link]}
        return joined, [traffic for traffic in self.classes if traffic.name in names]
