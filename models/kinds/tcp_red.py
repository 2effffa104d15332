"""TCP sources behind a queue with random early detection: Lassila (2001), chapter 3."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import StrictBool, model_validator

from rarely.models.base import Model, Record, check_entries
from rarely.models.errors import InputError
from rarely.models.fields import Capacity, Count, Name, Number, PositiveRate, Probability, Rate
from rarely.models.quantity import Quantity, Subjects, parse_quantities

MAX_GROUPS, MAX_CONNECTIONS = 16, 10**5


class RedThresholds(Record):
    """When random early detection drops packets, in a `TcpRed`.

    min_threshold, max_threshold: of the averaged queue length.
    max_probability: between the thresholds, the probability of a drop rises from 0 to this.

    >>> import rarely
    >>> red = rarely.RedThresholds(min_threshold=5, max_threshold=150, max_probability=0.1)
    >>> rarely.load_model("lassila-red").replace(red=red).red.max_threshold
    Fraction(150, 1)
    """

    min_threshold: Rate
    max_threshold: PositiveRate
    max_probability: Probability

    if TYPE_CHECKING:

        def __init__(
            self, *, min_threshold: Number, max_threshold: Number, max_probability: Number
        ) -> None: ...

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if self.min_threshold >= self.max_threshold:
            raise InputError("min_threshold must be below max_threshold")
        if not self.max_probability:
            raise InputError("max_probability: must be above 0")
        return self


class PacketSource(Record):
    """TCP connections, or Poisson packets, in a `TcpRed`.

    name: the SOURCE of quantities such as "loss:SOURCE".
    count, round_trip: the number of TCP connections, and their round-trip time.
    rate: in place of those two, the fixed rate of Poisson packets.
    in_profile: whether its packets are dropped by `red_in`, on an average that counts only them.

    >>> import rarely
    >>> rarely.PacketSource(name="tcp", count=10, round_trip=0.05).round_trip
    Fraction(1, 20)
    """

    name: Name
    count: Count | None = None
    round_trip: PositiveRate | None = None
    rate: PositiveRate | None = None
    in_profile: StrictBool = False

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            name: str | int,
            count: int | None = None,
            round_trip: Number | None = None,
            rate: Number | None = None,
            in_profile: bool = False,
        ) -> None: ...

    @model_validator(mode="after")
    def _one_sort(self) -> Self:
        given = [value is not None for value in (self.count, self.round_trip, self.rate)]
        if given not in ([True, True, False], [False, False, True]):
            raise InputError("needs count and round_trip (for TCP), or else rate")
        return self


class TcpRed(Model):
    """TCP connections behind one queue with random early detection (RED).

    Half of a round trip lies before the queue, and half behind it.

    service_rate: packets in a unit of time.
    weight: of the newest queue length in the average, Lassila's beta.
    red, red_in: `RedThresholds` or tables of their fields. The second is for sources in profile.
    sources: each a `PacketSource`, or a table of its fields.
    service: "deterministic" or "exponential".
    capacity: the most packets; by default no limit.
    rule: "simplified", or "original", which spaces its drops by a counter and lets the average
        decay while the queue is idle.
    gentle: whether drops rise on to 1 at twice `max_threshold`, rather than jump there.
    queueing_delay: whether the wait in the queue adds to the round trips.

    >>> import rarely
    >>> red = {"min_threshold": 0, "max_threshold": 1, "max_probability": 1}
    >>> link = rarely.TcpRed(
    ...     service_rate=4, service="exponential", weight=1, red=red,
    ...     sources=[{"name": "udp", "rate": 1}],
    ... )
    >>> rarely.solve(link, "loss", digits=4)[0].decimal
    '2.000e-1'
    """

    kind: Literal["tcp-red"] = "tcp-red"
    service_rate: PositiveRate
    service: Literal["deterministic", "exponential"] = "deterministic"
    capacity: Capacity | None = None
    weight: Probability
    rule: Literal["simplified", "original"] = "simplified"
    gentle: StrictBool = False
    queueing_delay: StrictBool = False
    red: RedThresholds
    red_in: RedThresholds | None = None
    sources: tuple[PacketSource, ...]

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            service_rate: Number,
            weight: Number,
            red: RedThresholds | Mapping[str, Any],
            sources: Sequence[PacketSource | Mapping[str, Any]],
            service: str = "deterministic",
            capacity: int | None = None,
            rule: str = "simplified",
            gentle: bool = False,
            queueing_delay: bool = False,
            red_in: RedThresholds | Mapping[str, Any] | None = None,
        ) -> None: ...

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_entries("sources", [source.name for source in self.sources], MAX_GROUPS)
        if not self.weight:
            raise InputError("weight: must be above 0")
        if sum(source.count or 0 for source in self.sources) > MAX_CONNECTIONS:
            raise InputError(f"sources: may have {MAX_CONNECTIONS:,} connections together")
        if any(source.in_profile for source in self.sources) != bool(self.red_in):
            raise InputError("red_in: is needed exactly when some source has in_profile = true")
        for name, red in (("red", self.red), ("red_in", self.red_in)):
            if red and self.capacity and red.max_threshold > self.capacity:
                raise InputError(f"{name}.max_threshold: the average cannot pass the capacity")
        return self

    @property
    def profiles(self) -> list[RedThresholds]:
        """Indexed by `in_profile`."""
        return [self.red, self.red_in] if self.red_in else [self.red]

    @property
    def is_birth_and_death(self) -> bool:
        """Whether the queue length alone is a Markov chain."""
        is_memoryless = (
            self.service == "exponential" and self.rule == "simplified" and self.weight == 1
        )
        return is_memoryless and not self.red_in and all(source.rate for source in self.sources)

    @property
    def most_average(self) -> Fraction:
        """Above this, every packet is dropped."""
        return max(red.max_threshold for red in self.profiles) * (2 if self.gentle else 1)

    def counted(self, quantity: Quantity) -> list[bool]:
        """For each source, whether the quantity is about it."""
        return [quantity.subject in ("", source.name) for source in self.sources]

    def default_quantities(self) -> list[Quantity]:
        return [Quantity(measure) for measure in ("loss", "mean-number", "utilisation")]

    def quantities(self, text: str) -> list[Quantity]:
        own = Subjects("source", [source.name for source in self.sources]) if ":" in text else None
        return parse_quantities(text, {"loss": own, "utilisation": own, "mean-number": None})
