"""What every model type shares: it is frozen, and a mistake in it becomes one plain sentence."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from enum import StrEnum
from fractions import Fraction
from inspect import Parameter, Signature
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationError, model_validator

from rarely.models.errors import InputError, unknown
from rarely.models.fields import whole_number
from rarely.models.quantity import Quantity

FORMAT = 1
_MOST_ENTRIES, _FIRST_ENTRIES, _MOST_LETTERS = 8, 2, 200
"""Of a field in a model's repr."""

_PLAIN_WORDS = {
    "missing": "is missing",
    "tuple_type": "must be a list",
    "model_type": "must be a table of fields",
}


def check_format(value: object) -> int:
    if (number := whole_number(value)) != FORMAT:
        raise InputError(f"this release reads format {FORMAT}, not {number}; upgrade rarely")
    return FORMAT


def check_entries(field: str, names: Sequence[object], most: int) -> None:
    """A list must be neither empty nor too long, and its entries' names must differ."""
    if not 1 <= len(names) <= most:
        raise InputError(f"{field}: must have from 1 to {most:,} entries, got {len(names):,}")
    seen = set()
    for index, name in enumerate(names):
        if name in seen:
            raise InputError(f"{field}[{index}].name: duplicate name {name!r}")
        seen.add(name)


def field_path(location: Sequence[int | str], data: Any) -> str:
    """`classes['video'].route[0]`: list entries go by name where they have one."""
    path = ""
    for key in location:
        try:
            data = data[key]
        except (LookupError, TypeError):
            data = None
        if isinstance(key, str):
            path += f".{key}" if path else key
        else:
            name = data.get("name") if isinstance(data, Mapping) else None
            path += f"[{name!r}]" if name and isinstance(name, str) else f"[{key}]"
    return path


def _explain(error: ValidationError, data: Any) -> InputError:
    first = error.errors()[0]
    problem = _PLAIN_WORDS.get(first["type"], first["msg"].removeprefix("Value error, "))
    problem = problem.replace("Input should be", "must be")
    path = field_path(first["loc"], data)
    return InputError(f"{path}: {problem}" if path else problem)


class _Verbatim(str):
    def __repr__(self) -> str:
        return str(self)


def _abridged(value: Any) -> Any:
    if isinstance(value, str) and len(value) > _MOST_LETTERS:
        return _Verbatim(f"{value[:40]!r}... ({len(value):,} characters)")
    if not isinstance(value, tuple | Mapping) or not value:
        return value
    is_long = len(value) > _MOST_ENTRIES
    first = islice(value, _FIRST_ENTRIES if is_long else None)
    more = [f"... {len(value) - _FIRST_ENTRIES:,} more"] * is_long
    if isinstance(value, Mapping):
        pairs = (f"{key!r}: {_abridged(value[key])!r}" for key in first)
        return _Verbatim(f"{{{', '.join([*pairs, *more])}}}")
    return (*map(_abridged, first), *map(_Verbatim, more))


if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass as _Constructor
else:

    class _Constructor(type(BaseModel)):
        # Overriding __init__ would also catch nested validation, and lose the path to the field.
        def __call__(cls, /, **fields):
            return cls.from_fields(fields)

        def __dir__(cls):
            """Without pydantic's members, which would fill pages of `help`."""
            ours = cls.__mro__[: cls.__mro__.index(BaseModel)]
            return {n for base in ours for n in vars(base) if not n.startswith(("_", "model_"))}


class Record(BaseModel, metaclass=_Constructor):
    """A frozen, validated group of fields."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    input_keys: ClassVar[tuple[str, ...]] = ()
    """Keys that are accepted, and turned into fields."""
    example: ClassVar[str] = ""
    """Shown to a user who gives something else in its place."""

    @classmethod
    def __pydantic_init_subclass__(cls, **_: Any) -> None:
        """The signature that `help` shows. pydantic's would spell out every validator."""
        needed, optional = [], {}
        for name, field in cls.model_fields.items():
            if field.is_required():
                needed.append((name, Parameter.empty))
            elif name not in ("format", "kind"):
                usual = field.get_default(call_default_factory=True, validated_data={})
                optional[name] = _Verbatim(usual) if isinstance(usual, Fraction) else usual
        listed = [*needed, *optional.items(), *((key, None) for key in cls.input_keys)]
        cls.__signature__ = Signature(
            [Parameter(name, Parameter.KEYWORD_ONLY, default=usual) for name, usual in listed]
        )

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> Self:
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            raise _explain(error, fields) from None

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed."""
        kept = {name: getattr(self, name) for name in type(self).model_fields}
        return self.from_fields(kept | changes)

    def __copy__(self) -> Self:
        # Without the cached properties, which `model_copy(update=...)` would leave stale.
        return self.replace()

    def __deepcopy__(self, memo: object = None) -> Self:
        return self.replace()

    @model_validator(mode="before")
    @classmethod
    def _only_known_keys(cls, fields: Any) -> Any:
        if isinstance(fields, Mapping):
            cls.check_keys(fields)
        elif not isinstance(fields, cls):
            raise InputError(f"must be a table of fields, {cls._how_to_write()}")
        return fields

    @classmethod
    def _how_to_write(cls) -> str:
        needed = [name for name, field in cls.model_fields.items() if field.is_required()]
        return (
            f"such as {cls.example}"
            if cls.example
            else f"with {', '.join(needed or cls.model_fields)}"
        )

    def __repr_args__(self) -> Iterator[tuple[str | None, Any]]:
        return ((name, _abridged(value)) for name, value in super().__repr_args__())

    @classmethod
    def check_keys(cls, fields: Mapping[str, Any]) -> None:
        for key in fields:
            if key not in cls.model_fields and key not in cls.input_keys:
                raise InputError(unknown("key", key, [*cls.model_fields, *cls.input_keys]))

    def check_parameters(self, needed: tuple[str, ...]) -> None:
        """For a record that is a `law` and that law's parameters."""
        given = {name: getattr(self, name) for name in type(self).model_fields}
        law = given.pop("law")
        if {name for name, value in given.items() if value is not None} != set(needed):
            raise InputError(f"the law {law} takes {' and '.join(needed)}, and nothing else")


class Extra(StrEnum):
    """A method refuses a model that has one of these, unless its row names it."""

    PATIENCE = "patience"
    NO_CAPACITY = "a queue without a capacity"
    PHASES = "Erlang or hyperexponential times"
    POPULATION = "a closed network"
    ONE_NODE = "the mean number at one node"
    RESERVATION = "trunk reservation"
    NO_REPAIR = "parts that are never repaired"


class Model(Record):
    """A system whose quantities can be solved or simulated."""

    format: Annotated[int, PlainValidator(check_format)] = FORMAT
    kind: str

    @classmethod
    def located(cls, fields: Mapping[str, Any], folder: Path) -> Mapping[str, Any]:
        """The fields of a file in `folder`, with the paths in them made relative to it."""
        return fields

    def to_json(self) -> str:
        """The text of a model file that reads back as this model, with every digit."""
        return self.model_dump_json(indent=2, exclude_none=True)

    @abstractmethod
    def default_quantities(self) -> list[Quantity]:
        """What is computed when nothing is asked for."""

    @abstractmethod
    def quantities(self, text: str) -> list[Quantity]:
        """The quantities that `text` names."""

    def forced_value(self, quantity: Quantity) -> tuple[float | Decimal, str] | None:
        """The value, with the reason, of a quantity that the model's structure alone settles."""
        return None

    def extras(self, quantity: Quantity | None = None) -> Iterable[Extra]:
        """What the model, or this question about it, has that most methods for its kind lack."""
        return ()

    def notes(self, quantities: Sequence[Quantity]) -> Iterable[str]:
        """What a user should know of the model before reading these values."""
        return ()
