"""Multicast trees: Lassila (2001), section 2.3.1."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, model_validator

from rarely.models.base import Model, Record, check_entries
from rarely.models.errors import InputError, unknown
from rarely.models.fields import Count, Name, Number, PositiveRate, Probability, Rate, Units
from rarely.models.kinds.markovian import is_one
from rarely.models.quantity import Quantity, Subjects, parse_quantities

MAX_LINKS = 1000
MAX_CHANNELS = 1000
MAX_LOAD = 10**6
"""Of one channel at one leaf. Its logarithm of being off is then still good to nine digits."""


class TreeLink(Record):
    """A link of a `MulticastTree`.

    name: for a leaf, the LEAF of "blocking:LEAF".
    capacity: in the units of a channel's demand.
    parent: the name of the next link towards the root, which has none.
    arrival_rate: of viewers. Every leaf has one, and no other link.

    >>> import rarely
    >>> rarely.TreeLink(name="east", capacity=2, parent="root", arrival_rate=0.1).arrival_rate
    Fraction(1, 10)
    """

    name: Name
    capacity: Units
    parent: Name | None = None
    arrival_rate: Rate | None = None

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            name: str | int,
            capacity: int,
            parent: str | int | None = None,
            arrival_rate: Number | None = None,
        ) -> None: ...


class Channel(Record):
    """A channel of a `MulticastTree`.

    name: the CHANNEL of "blocking:LEAF/CHANNEL".
    share: of the viewers, those who choose it.
    demand: the units that it takes of a link, however many watch.
    service_rate: at which a viewer leaves.

    >>> import rarely
    >>> rarely.Channel(name="sport", share="1/3", demand=2).share
    Fraction(1, 3)
    """

    name: Name
    share: Probability
    demand: Count = 1
    service_rate: PositiveRate = Field(default=1, validate_default=True)

    if TYPE_CHECKING:

        def __init__(
            self, *, name: str | int, share: Number, demand: int = 1, service_rate: Number = 1
        ) -> None: ...

    @property
    def weight(self) -> Fraction:
        """Its load at a leaf, for each unit of the leaf's arrival rate."""
        return self.share / self.service_rate


class MulticastTree(Model):
    """Channels sent from a root to viewers at the leaves.

    A link carries a channel while anyone below it watches.

    links: each a `TreeLink`, or a table of its fields.
    channels: each a `Channel`, or a table of its fields. Their shares sum to 1.

    >>> import rarely
    >>> tree = rarely.MulticastTree(
    ...     links=[{"name": "only", "capacity": 1, "arrival_rate": 0.1}],
    ...     channels=[{"name": "news", "share": 0.5}, {"name": "sport", "share": 0.5}],
    ... )
    >>> rarely.solve(tree, "blocking:only", digits=4)[0].decimal
    '4.650e-2'
    """

    kind: Literal["multicast-tree"] = "multicast-tree"
    links: tuple[TreeLink, ...]
    channels: tuple[Channel, ...]

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            links: Sequence[TreeLink | Mapping[str, Any]],
            channels: Sequence[Channel | Mapping[str, Any]],
        ) -> None: ...

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_entries("links", [link.name for link in self.links], MAX_LINKS)
        check_entries("channels", [channel.name for channel in self.channels], MAX_CHANNELS)
        self._check_tree()
        if not is_one(total := sum((channel.share for channel in self.channels), Fraction(0))):
            raise InputError(f"channels: the shares must sum to 1, not {float(total):.15g}")
        heaviest = max(channel.weight for channel in self.channels)
        for link in self.links:
            place = f"links[{link.name!r}]"
            if self.children[link.name]:
                if link.arrival_rate is not None:
                    raise InputError(f"{place}.arrival_rate: only a leaf has viewers; add one")
            elif link.arrival_rate is None:
                raise InputError(f"{place}.arrival_rate: is missing, and a leaf needs one")
            elif "/" in link.name:
                raise InputError(f"{place}.name: a leaf's name must not hold '/'")
            elif link.arrival_rate * heaviest > MAX_LOAD:
                raise InputError(f"{place}.arrival_rate: gives a channel over {MAX_LOAD:,} erlangs")
        return self

    def _check_tree(self) -> None:
        for link in self.links:
            if link.parent is not None and link.parent not in self.by_name:
                why = unknown("link", link.parent, self.by_name)
                raise InputError(f"links[{link.name!r}].parent: {why}")
        for link in self.links:
            self.route(link.name)
        if len(roots := [link.name for link in self.links if link.parent is None]) > 1:
            raise InputError(
                f"links: a tree has one root, but {roots[0]!r} and {roots[1]!r} both have no parent"
            )

    @cached_property
    def by_name(self) -> Mapping[str, TreeLink]:
        return {link.name: link for link in self.links}

    def route(self, name: str) -> list[TreeLink]:
        """From a link up to the root."""
        passed = {name: self.by_name[name]}
        while (parent := self.by_name[name].parent) is not None:
            if parent in passed:
                cycle = [*list(passed)[list(passed).index(parent) :], parent]
                raise InputError(f"links: the parents form a cycle: {' -> '.join(cycle)}")
            name, passed[parent] = parent, self.by_name[parent]
        return list(passed.values())

    @cached_property
    def children(self) -> Mapping[str, Sequence[TreeLink]]:
        below: dict[str, list[TreeLink]] = {link.name: [] for link in self.links}
        for link in self.links:
            if link.parent is not None:
                below[link.parent].append(link)
        return below

    @cached_property
    def leaves(self) -> Sequence[TreeLink]:
        return [link for link in self.links if not self.children[link.name]]

    @cached_property
    def upwards(self) -> Sequence[TreeLink]:
        """The leaves in their order, then each other link after its children."""
        inner = [link for link in self.links if self.children[link.name]]
        return [*self.leaves, *sorted(inner, key=lambda link: -len(self.route(link.name)))]

    def default_quantities(self) -> list[Quantity]:
        return self.quantities("blocking")

    def quantities(self, text: str) -> list[Quantity]:
        whole, slash, channel = text.partition("/")
        leaves = Subjects("leaf", [leaf.name for leaf in self.leaves])
        found = parse_quantities(whole, {"blocking": leaves})
        if not slash:
            return found
        channels = Subjects("channel", [each.name for each in self.channels])
        name = channels.find(channel, text)
        return [Quantity(measure, f"{leaf}/{name}") for measure, leaf in found]

    def requests(self, quantity: Quantity) -> tuple[TreeLink, list[Fraction]]:
        """A quantity's leaf, and the share of its requests that ask for each channel."""
        leaf, slash, name = quantity.subject.partition("/")
        shares = [Fraction(c.name == name) if slash else c.share for c in self.channels]
        total = sum(shares)
        return self.by_name[leaf], [share / total for share in shares]

    def forced_value(self, quantity: Quantity) -> tuple[int, str] | None:
        leaf, shares = self.requests(quantity)
        narrowest = min(link.capacity for link in self.route(leaf.name))
        if all(
            c.demand > narrowest for c, share in zip(self.channels, shares, strict=True) if share
        ):
            return 1, "a link of the route is too small for the channel"
        return None
