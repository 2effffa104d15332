"""Guarded commands written with Python's operators, and the properties that ask for a quantity."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

from rarely.models.base import Record
from rarely.models.errors import RefusalError
from rarely.models.formats.prism.program import (
    FALSE,
    TRUE,
    Call,
    Command,
    Expression,
    Literal,
    Operator,
    Program,
    Property,
    Read,
    RewardItem,
    Type,
    Update,
    Variable,
)
from rarely.models.kinds.markovian import FORMS, horizon
from rarely.models.quantity import Quantity

_NEUTRAL = {"+": 0, "*": 1, "&": True, "|": False}
_ABSORBING = {"*": 0, "&": False, "|": True}


class Description(NamedTuple):
    program: Program
    properties: tuple[Property, ...]
    """Of two, the quantity is the first over the second."""
    remarks: Mapping[str, str]
    """The model's own name for each variable."""


@dataclass(frozen=True)
class Formula:
    """A function of the state. A Fraction in it is a double, and so never overflows."""

    expression: Expression

    def __add__(self, other: "Operand") -> "Formula":
        return total([self, other])

    def __sub__(self, other: "Operand") -> "Formula":
        return self if other == 0 else apply("-", self, other)

    def __mul__(self, other: "Operand") -> "Formula":
        return _joined("*", [other, self])

    def __lt__(self, other: "Operand") -> "Formula":
        return apply("<", self, other, type="bool")

    def __gt__(self, other: "Operand") -> "Formula":
        return apply(">", self, other, type="bool")

    def __ge__(self, other: "Operand") -> "Formula":
        return apply(">=", self, other, type="bool")

    def __and__(self, other: "Operand") -> "Formula":
        return all_of([self, other])

    def __invert__(self) -> "Formula":
        if isinstance(self.expression, Literal):
            return formula(not self.expression.value)
        return apply("!", self, type="bool")

    def equals(self, other: "Operand") -> "Formula":
        return apply("=", self, other, type="bool")

    def at_most(self, other: "Operand") -> "Formula":
        return apply("min", self, other)

    def then(self, value: "Operand") -> "Formula":
        """The value where this holds, and elsewhere 0."""
        return apply("?", self, value, 0)


Operand = Formula | bool | int | Fraction
Change = tuple[Formula, Operand]
"""A variable and its new value."""


def formula(operand: Operand) -> Formula:
    if isinstance(operand, Formula):
        return operand
    if isinstance(operand, Fraction):
        return Formula(Literal(operand, "double"))
    return Formula(Literal(operand, "bool" if isinstance(operand, bool) else "int"))


def apply(operator: Operator, *operands: Operand, type: Type | None = None) -> Formula:
    parts = tuple(formula(operand).expression for operand in operands)
    is_double = any(part.type == "double" for part in parts)
    return Formula(Call(operator, parts, type or ("double" if is_double else "int")))


def _joined(operator: Operator, operands: Iterable[Operand], type: Type | None = None) -> Formula:
    kept = []
    for operand in map(formula, operands):
        value = operand.expression.value if isinstance(operand.expression, Literal) else None
        if value is not None and value == _ABSORBING.get(operator):
            return operand
        if value != _NEUTRAL[operator]:
            kept.append(operand)
    if len(kept) > 1:
        return apply(operator, *kept, type=type)
    return kept[0] if kept else formula(_NEUTRAL[operator])


def total(terms: Iterable[Operand]) -> Formula:
    return _joined("+", terms)


def any_of(conditions: Iterable[Operand]) -> Formula:
    return _joined("|", conditions, "bool")


def all_of(conditions: Iterable[Operand]) -> Formula:
    return _joined("&", conditions, "bool")


def up(variable: Formula) -> Change:
    return variable, variable + 1


def down(variable: Formula) -> Change:
    return variable, variable - 1


def only_fields(record: Record, described: str) -> None:
    """Refuse a field that the commands leave out, so that a new one is never ignored."""
    for name, field in type(record).model_fields.items():
        is_set = getattr(record, name) != field.get_default(
            call_default_factory=True, validated_data={}
        )
        if is_set and name not in ("format", "kind", *described.split()):
            raise RefusalError(f"has no guarded commands for the field {name}")


def undescribed(quantity: Quantity) -> RefusalError:
    return RefusalError(f"has no property for the quantity {quantity}")


def _update(weight: Operand, changes: Iterable[Change]) -> Update:
    assignments = []
    for variable, value in changes:
        assert isinstance(variable.expression, Read)
        assignments.append((variable.expression.place, formula(value).expression))
    return Update(formula(weight).expression, tuple(assignments))


class Sketch:
    """Takes variables and commands, and then a question."""

    def __init__(self, *, is_discrete: bool = False) -> None:
        self._is_discrete = is_discrete
        self._variables: list[Variable] = []
        self._commands: list[Command] = []
        self._remarks: dict[str, str] = {}

    def counter(self, name: str, most: int, remark: str = "", start: int = 0) -> Formula:
        self._variables.append(Variable(name, start, 0, max(most, 1)))
        self._remarks[name] = remark
        return Formula(Read(len(self._variables) - 1, "int"))

    def command(
        self, guard: Operand, choices: Iterable[tuple[Operand, Iterable[Change]]], remark: str = ""
    ) -> None:
        """What is plainly never taken is left out."""
        condition, updates = formula(guard).expression, (_update(*choice) for choice in choices)
        taken = tuple(u for u in updates if not isinstance(u.weight, Literal) or u.weight.value)
        if taken and condition != FALSE:
            self._commands.append(Command(condition, taken, origin=remark))

    def event(self, guard: Operand, rate: Operand, *changes: Change) -> None:
        self.command(guard, [(rate, changes)])

    def asking(self, *properties: Property) -> Description:
        if not self._commands:
            self.event(True, 1)  # Storm gives a deadlock no reward
        program = Program(self._is_discrete, tuple(self._variables), tuple(self._commands))
        return Description(program, properties, self._remarks)

    def share(self, target: Formula) -> Description:
        return self.asking(Property("steady-state", target.expression))

    def mean(self, above: Operand, below: Operand = 1) -> Description:
        """The long-run mean of `above`, over that of `below`."""
        amounts = [formula(above), formula(below)]
        if isinstance(constant := amounts[1].expression, Literal):
            amounts = [amounts[0] * (1 / Fraction(constant.value) if constant.value else 0)]
        rewards = ((RewardItem(TRUE, amount.expression),) for amount in amounts)
        return self.asking(*(Property("long-run-reward", rewards=items) for items in rewards))

    def passage(self, quantity: Quantity, target: Formula, stop: Formula) -> Description:
        """A question about the first visit to the target. A stop counts from the first step on."""
        form = FORMS.get(quantity.measure)
        if form == "mean-time":
            time = RewardItem(TRUE, Literal(1, "int"))
            return self.asking(Property("reward-until", target.expression, rewards=(time,)))
        if form == "transient":
            latest = horizon(quantity)
            return self.asking(Property("bounded-until", target.expression, latest=latest))
        if form != "hitting":
            raise undescribed(quantity)
        if stop.expression != FALSE:
            stop = self._moved().equals(1) & stop
        return self.asking(Property("until", target.expression, (~stop).expression))

    def _moved(self) -> Formula:
        moved = self.counter("moved", 1, "whether the first step was taken")
        mark = _update(1, [(moved, 1)]).assignments
        for k, command in enumerate(self._commands):
            updates = tuple(replace(u, assignments=u.assignments + mark) for u in command.updates)
            self._commands[k] = replace(command, updates=updates)
        return moved
