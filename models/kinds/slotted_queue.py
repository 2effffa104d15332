"""Queues in discrete time: Devetsikiotis and Townsend (1993), sections 7.1 and 7.2."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

from pydantic import StrictBool, model_validator

from rarely.models.base import Model, Record
from rarely.models.errors import InputError
from rarely.models.fields import Capacity, Number, Probability
from rarely.models.kinds.markov_chain import MarkovChain
from rarely.models.quantity import Quantity, parse_quantities

_PARAMETERS = {"bernoulli": ("probability",), "ibp": ("stay_active", "stay_idle")}


class Source(Record):
    """One cell arrives in each slot in which the source is active."""

    example: ClassVar[str] = '{"law": "bernoulli", "probability": 0.3}'

    law: Literal["bernoulli", "ibp"]
    probability: Probability | None = None
    stay_active: Probability | None = None
    stay_idle: Probability | None = None

    @model_validator(mode="after")
    def _has_its_law_s_parameters(self) -> Self:
        self.check_parameters(_PARAMETERS[self.law])
        if not self.active_next(False):
            raise InputError("an idle source must be able to become active")
        return self

    def active_next(self, is_active: bool) -> Fraction:
        if self.probability is not None:
            return self.probability
        assert self.stay_active is not None and self.stay_idle is not None
        return self.stay_active if is_active else 1 - self.stay_idle

    @property
    def load(self) -> Fraction:
        """Cells a slot."""
        return self.active_next(False) / (self.active_next(False) + 1 - self.active_next(True))


def _state(cells: int, is_active: bool) -> str:
    return f"{cells} {'active' if is_active else 'idle'}"


class SlottedQueue(Model):
    """A queue of cells in discrete time.

    In a slot: an arrival (lost if the system is full), a departure, a change of the source.

    capacity: the most cells, with the one in service.
    arrival: the source, {"law": "bernoulli", "probability": 0.3}, or an interrupted Bernoulli
        process {"law": "ibp", "stay_active": 0.9, "stay_idle": 0.95}, which sends a cell in every
        active slot.
    service_probability: that the first cell leaves in a slot.
    same_slot_service: whether a cell that finds the system empty may leave in that slot.

    >>> import rarely
    >>> source = {"law": "bernoulli", "probability": 0.5}
    >>> queue = rarely.SlottedQueue(capacity=1, arrival=source, service_probability=0.75)
    >>> rarely.solve(queue, "loss", digits=4)[0].decimal
    '4.000e-1'
    """

    kind: Literal["slotted-queue"] = "slotted-queue"
    capacity: Capacity
    arrival: Source
    service_probability: Probability
    same_slot_service: StrictBool = False

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            capacity: int,
            arrival: Mapping[str, Any],
            service_probability: Number,
            same_slot_service: bool = False,
        ) -> None: ...

    def _transitions(self) -> Iterator[tuple[str, str, Fraction]]:
        for cells, is_active in product(range(self.capacity + 1), (True, False)):
            held = min(cells + is_active, self.capacity)
            may_leave = held if self.same_slot_service else cells
            leaves = self.service_probability if may_leave else Fraction(0)
            active = self.arrival.active_next(is_active)
            for (left, p), (then, q) in product(
                ((held - 1, leaves), (held, 1 - leaves)), ((True, active), (False, 1 - active))
            ):
                if p * q:
                    yield _state(cells, is_active), _state(left, then), p * q

    @cached_property
    def chain(self) -> MarkovChain:
        """The state at the start of each slot. In its target a cell is lost."""
        return MarkovChain(
            time="discrete",
            transitions=list(self._transitions()),
            start=_state(0, False),
            target=[_state(self.capacity, True)],
        )

    def default_quantities(self) -> list[Quantity]:
        return self.quantities("loss")

    def quantities(self, text: str) -> list[Quantity]:
        return parse_quantities(text, {"loss": None})

    def forced_value(self, quantity: Quantity) -> tuple[float, str] | None:
        if not self.service_probability:
            return 1, "no cell ever leaves"
        if self.service_probability == 1 and (self.same_slot_service or self.capacity > 1):
            return 0, "cells leave as fast as they can arrive"
        return None
