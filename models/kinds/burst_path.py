"""A route in an optical burst switching network: Hsu (2006), section 4.3.1."""

from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, Literal, Self

from pydantic import model_validator

from rarely.models.errors import InputError
from rarely.models.fields import Capacity, Count, Number, PositiveRate, Rate
from rarely.models.kinds.markovian import Markovian
from rarely.models.quantity import TIME, Quantity, Subjects, parse_quantities

MAX_NODES = 100


class BurstPath(Markovian):
    """Nodes in a line. A burst at a node holds a wavelength on the links before and behind it.

    It then moves to the next node, or is lost if the link behind that is full. The links into the
    first node and out of the last never fill. A lone node has one link.

    nodes: how many there are.
    wavelengths: on each link.
    arrival_rate, local_rate: of new bursts at the first node, and at each of the others.
    service_rate: at which a burst leaves its node.

    >>> import rarely
    >>> path = rarely.BurstPath(nodes=1, wavelengths=2, arrival_rate=1, service_rate=1)
    >>> rarely.solve(path, "loss", digits=4)[0].decimal
    '2.000e-1'
    """

    kind: Literal["burst-path"] = "burst-path"
    nodes: Count
    wavelengths: Capacity
    arrival_rate: PositiveRate
    local_rate: Rate = Fraction(0)
    service_rate: PositiveRate

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            nodes: int,
            wavelengths: int,
            arrival_rate: Number,
            service_rate: Number,
            local_rate: Number = 0,
        ) -> None: ...

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        if self.nodes > MAX_NODES:
            raise InputError(f"nodes: must be at most {MAX_NODES}, got {self.nodes:,}")
        return self

    @property
    def arrival_rates(self) -> list[Fraction]:
        return [self.arrival_rate] + [self.local_rate] * (self.nodes - 1)

    @property
    def busiest_load(self) -> Fraction:
        """The erlangs on the last link, were nothing lost."""
        flows = sum(self.arrival_rates, Fraction(0)) + sum(self.arrival_rates[:-1])
        return flows / self.service_rate

    def default_quantities(self) -> list[Quantity]:
        return self.quantities("loss")

    def quantities(self, text: str) -> list[Quantity]:
        nodes = Subjects("node", [str(k) for k in range(1, self.nodes + 1)])
        whole = dict.fromkeys(["full", "overflow", "time-to-overflow", "mean-number"])
        return parse_quantities(
            text, whole | {"loss": nodes if ":" in text else None, "transient": TIME}
        )

    def can_reach_target(self, quantity: Quantity) -> bool:
        """Without local traffic, a burst at the last node has its link already."""
        is_last = quantity.measure == "loss" and quantity.subject == str(self.nodes)
        return not (is_last and self.nodes > 1 and not self.local_rate)

    def forced_value(self, quantity: Quantity) -> tuple[float | Decimal, str] | None:
        if quantity.measure == "overflow" and self.wavelengths == 1:
            return 1, "the first burst fills a link"
        return super().forced_value(quantity)
