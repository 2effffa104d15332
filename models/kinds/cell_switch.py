"""Input-buffered Clos switches: Devetsikiotis and Townsend (1993), sections 7.3 and 7.4."""

from collections.abc import Mapping
from fractions import Fraction
from math import isqrt
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import model_validator

from rarely.models.base import Model
from rarely.models.errors import InputError
from rarely.models.fields import Capacity, Count, Number, Probability
from rarely.models.kinds.slotted_queue import Source
from rarely.models.quantity import Quantity, Subjects, parse_quantities

MAX_PORTS = 1024


class CellSwitch(Model):
    """A three-stage Clos switch. Each input has a source and a buffer; outputs are drawn uniformly.

    In a slot: the arrivals, one attempt by the first cell of each buffer, a change of the sources.
    An element of the first stage spreads its cells over the middle elements at random, without
    conflict. Of the cells that want the same link in a later stage, one drawn uniformly gets it.

    ports: the number of inputs, and of outputs.
    capacity: of each buffer, in cells.
    arrival: each input's source, as in `SlottedQueue`.
    element_size: the ports of an outer element, which is also the number of middle elements.
    high_share: of the cells, those of high priority. They go first in their buffer, and push the
        newest low one out of it.

    >>> import rarely
    >>> source = {"law": "bernoulli", "probability": 0.5}
    >>> switch = rarely.CellSwitch(ports=2, capacity=1, arrival=source)
    >>> rarely.solve(switch, "loss", digits=4)[0].decimal
    '7.143e-2'
    """

    kind: Literal["cell-switch"] = "cell-switch"
    ports: Count
    element_size: Count | None = None
    capacity: Capacity
    arrival: Source
    high_share: Probability = Fraction(0)

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            ports: int,
            capacity: int,
            arrival: Mapping[str, Any],
            element_size: int | None = None,
            high_share: Number = 0,
        ) -> None: ...

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not 2 <= self.ports <= MAX_PORTS:
            raise InputError(f"ports: must be from 2 to {MAX_PORTS:,}, got {self.ports:,}")
        if self.ports % self.width:
            raise InputError(f"element_size: must divide the {self.ports} ports, got {self.width}")
        return self

    @property
    def width(self) -> int:
        """The element size; by default the largest that is at most the root of the ports."""
        sizes = range(1, isqrt(self.ports) + 1)
        return self.element_size or max(size for size in sizes if not self.ports % size)

    def share_of(self, quantity: Quantity) -> Fraction:
        """Of all cells, those that the quantity is about."""
        shares = {"": Fraction(1), "high": self.high_share, "low": 1 - self.high_share}
        return shares[quantity.subject]

    def default_quantities(self) -> list[Quantity]:
        return self.quantities("loss:low" if 0 < self.high_share < 1 else "loss")

    def quantities(self, text: str) -> list[Quantity]:
        if ":" not in text:
            return parse_quantities(text, {"loss": None})
        (named,) = parse_quantities(text, {"loss": Subjects("priority", ("high", "low"))})
        if not self.share_of(named):
            raise InputError(f"quantity {text!r}: with this high_share there are no such cells")
        return [named]
