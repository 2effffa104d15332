"""Systems of components that fail and are repaired."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import PlainSerializer, PlainValidator, model_validator

from rarely.models.base import Extra, Record, check_entries
from rarely.models.errors import InputError, unknown
from rarely.models.fields import (
    MAX_CAPACITY,
    Capacity,
    Count,
    Name,
    Number,
    Rate,
    whole_numbers_by_name,
)
from rarely.models.kinds.markovian import Markovian
from rarely.models.quantity import TIME, Quantity, parse_quantities

MAX_TYPES = 200
MAX_CUT_SETS = 10_000

CutSet = Annotated[
    Mapping[str, int],
    PlainValidator(lambda value: whole_numbers_by_name(value, 1, MAX_CAPACITY)),
    PlainSerializer(lambda needs: dict(needs)),
]


class Component(Record):
    """Components of one type in a `RepairableSystem`.

    name, count: what the cut sets call the type, and how many of it there are.
    failure_rate: of each one that works.
    repair_rate: of each one under repair. With 0 it is never repaired, and takes no crew.

    >>> import rarely
    >>> rarely.Component(name="pump", count=3, failure_rate=1e-3, repair_rate=0.5).failure_rate
    Fraction(1, 1000)
    """

    name: Name
    count: Capacity = 1
    failure_rate: Rate
    repair_rate: Rate

    if TYPE_CHECKING:

        def __init__(
            self, *, name: str | int, failure_rate: Number, repair_rate: Number, count: int = 1
        ) -> None: ...


class RepairableSystem(Markovian):
    """Components that fail and are repaired. All work at the start.

    components: each a `Component`, or a table of its fields.
    cut_sets: tables of counts by name. The system is down while at least those of one have failed.
    crews: each repairs one component at a time, and earlier types pre-empt later ones. By default
        there is one for each component.

    >>> import rarely
    >>> pumps = rarely.Component(name="pump", count=3, failure_rate=1, repair_rate=999)
    >>> system = rarely.RepairableSystem(components=[pumps], cut_sets=[{"pump": 3}])
    >>> rarely.solve(system, "unavailability", digits=4)[0].decimal
    '1.000e-9'
    """

    kind: Literal["repairable-system"] = "repairable-system"
    components: tuple[Component, ...]
    crews: Count | None = None
    cut_sets: tuple[CutSet, ...]

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            components: Sequence[Component | Mapping[str, Any]],
            cut_sets: Sequence[Mapping[str, int]],
            crews: int | None = None,
        ) -> None: ...

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_entries("components", [part.name for part in self.components], MAX_TYPES)
        check_entries("cut_sets", range(len(self.cut_sets)), MAX_CUT_SETS)
        counts = {part.name: part.count for part in self.components}
        for index, needs in enumerate(self.cut_sets):
            place = f"cut_sets[{index}]"
            if not needs:
                raise InputError(f"{place}: must name at least one component")
            for name, need in needs.items():
                if name not in counts:
                    raise InputError(f"{place}: {unknown('component', name, counts)}")
                if need > counts[name]:
                    raise InputError(f"{place}: needs {need} of {name!r}; there are {counts[name]}")
        return self

    @cached_property
    def fallible(self) -> Sequence[Component]:
        """The types that ever fail. A state counts the failed ones of each, in this order."""
        return [part for part in self.components if part.failure_rate]

    @cached_property
    def down_states(self) -> Sequence[Sequence[int]]:
        """For each cut set that can occur, the least state in which it does."""
        names = [part.name for part in self.fallible]
        possible = [needs for needs in self.cut_sets if needs.keys() <= set(names)]
        return [[needs.get(name, 0) for name in names] for needs in possible]

    def default_quantities(self) -> list[Quantity]:
        return self.quantities("unavailability")

    def quantities(self, text: str) -> list[Quantity]:
        measures = dict.fromkeys(["unavailability", "cycle-failure", "time-to-failure"])
        return parse_quantities(text, measures | {"transient": TIME})

    def can_reach_target(self, quantity: Quantity) -> bool:
        return bool(self.down_states)

    def extras(self, quantity: Quantity | None = None) -> list[Extra]:
        return [Extra.NO_REPAIR] * any(not part.repair_rate for part in self.fallible)

    @property
    def has_enough_crews(self) -> bool:
        repairable = sum(part.count for part in self.fallible if part.repair_rate)
        return (self.crews or repairable) >= repairable

    @cached_property
    def _lasting_cuts(self) -> Sequence[Mapping[str, int]]:
        """What else must fail, once all that is never repaired has."""
        gone = {part.name for part in self.fallible if not part.repair_rate}
        return [{n: need for n, need in needs.items() if n not in gone} for needs in self.cut_sets]

    def as_seen_by(self, quantity: Quantity) -> Self:
        """For a long-run value that is not forced, without the parts that are never repaired."""
        if quantity.measure != "unavailability" or not self.extras() or not all(self._lasting_cuts):
            return self
        parts = [p if p.repair_rate else p.replace(failure_rate=0) for p in self.components]
        return self.replace(components=parts, cut_sets=self._lasting_cuts)

    def forced_value(self, quantity: Quantity) -> tuple[float | Decimal, str] | None:
        if quantity.measure == "unavailability" and not all(self._lasting_cuts):
            return 1, "in the end a cut set has failed that is never repaired"
        never_up = self.down_states and not any(part.repair_rate for part in self.fallible)
        if quantity.measure == "cycle-failure" and never_up:
            return 1, "nothing is ever repaired"
        return super().forced_value(quantity)
