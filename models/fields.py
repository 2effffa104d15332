"""Field types shared by the models: exact numbers, whole numbers, names and frozen tables."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from math import ceil
from numbers import Integral, Rational, Real
from reprlib import repr as short_repr
from typing import Annotated, TypeVar

from pydantic import PlainSerializer, PlainValidator

from rarely.models.errors import InputError

Number = int | float | str | Decimal | Fraction
Value = TypeVar("Value")

MAX_EXPONENT = 300
MAX_CAPACITY = 10**7
MAX_COUNT = 10**15
_MAX_NUMBER_LENGTH = 2000
_SMALLEST, _LARGEST = Fraction(1, 10**MAX_EXPONENT), 10**MAX_EXPONENT
_OUT_OF_RANGE = f"must be 0 or between 1e-{MAX_EXPONENT} and 1e{MAX_EXPONENT} in size"


def _shown(value: object) -> str:
    return str(value)[:40] if isinstance(value, Decimal | Fraction) else short_repr(value)


def _from_text(text: str, original: object) -> Fraction:
    if len(text) > _MAX_NUMBER_LENGTH:
        raise InputError(f"a number may have at most {_MAX_NUMBER_LENGTH} characters")
    try:
        number = Decimal(text)
    except InvalidOperation:
        raise InputError(f'must be a number such as 0.5 or "4/3", got {_shown(original)}') from None
    if not number.is_finite():
        raise InputError(f"must be a finite number, got {number}")
    if not number:
        return Fraction(0)
    # Checked before conversion, which would write out every digit of 1e999999999.
    if abs(number.adjusted()) > _MAX_NUMBER_LENGTH:
        raise InputError(_OUT_OF_RANGE)
    return Fraction(number)


def exact_number(value: object) -> Fraction:
    """The number as it was written: 0.1 is one tenth, and "4/3" four thirds."""
    if isinstance(value, bool) or not isinstance(value, Real | Decimal | str):
        raise InputError(f"must be a number, got {_shown(value)}")
    if isinstance(value, Rational):
        number = Fraction(int(value.numerator), int(value.denominator))
    else:
        above, slash, below = str(value).partition("/")
        divisor = _from_text(below, value) if slash else 1
        if divisor == 0:
            raise InputError(f"divides by zero: {_shown(value)}")
        number = _from_text(above, value) / divisor
    if number and not _SMALLEST <= abs(number) <= _LARGEST:
        raise InputError(_OUT_OF_RANGE)
    return number


def non_negative(value: object) -> Fraction:
    number = exact_number(value)
    if number < 0:
        raise InputError(f"must not be negative, got {_shown(value)}")
    return number


def positive(value: object) -> Fraction:
    number = exact_number(value)
    if number <= 0:
        raise InputError(f"must be above 0, got {_shown(value)}")
    return number


def probability(value: object) -> Fraction:
    if (number := non_negative(value)) > 1:
        raise InputError(f"must be at most 1, got {_shown(value)}")
    return number


def whole_number(value: object, least: int = 1, most: int = MAX_COUNT) -> int:
    number = exact_number(value)
    if number.denominator != 1:
        raise InputError(f"must be a whole number, got {_shown(value)}")
    if number < least:
        raise InputError(f"must be at least {least:,}, got {_shown(value)}")
    if number > most:
        raise InputError(f"must be at most {most:,}, got {_shown(value)}")
    return int(number)


def byte_count(value: object) -> int:
    """Bytes, or text such as "512MiB" and "4 GB". A bare "4G" is binary."""
    match = re.fullmatch(r"(.*?)\s*(?:([kmgt])(i?b)?|b)?", str(value).strip().lower(), re.DOTALL)
    assert match
    number, prefix, suffix = match.groups()
    try:
        size = positive(number)
    except InputError:
        raise InputError(f"must be a size such as 512MiB or 4GiB, got {_shown(value)}") from None
    power = "kmgt".index(prefix) + 1 if prefix else 0
    unit: int = (1000 if suffix == "b" else 1024) ** power
    return ceil(size * unit)


def checked(name: str, read: Callable[..., Value], value: object, *limits: object) -> Value:
    """`read(value, *limits)`, with `name` in front of its complaint."""
    try:
        return read(value, *limits)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def clean_name(value: object) -> str:
    """A name in Unicode's composed form, so that names that look equal are equal."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        return str(value)
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"must be a name in quotes, not empty; got {_shown(value)}")
    if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in value):
        raise InputError(f"a name must not hold control characters, got {_shown(value)}")
    return unicodedata.normalize("NFC", value.strip())


class FrozenTable(Mapping[str, Value]):
    """A read-only mapping that, unlike MappingProxyType, can be hashed and pickled."""

    def __init__(self, entries: Mapping[str, Value]) -> None:
        self._entries = dict(entries)

    def __getitem__(self, key: str) -> Value:
        return self._entries[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __hash__(self) -> int:
        return hash(frozenset(self._entries.items()))

    def __repr__(self) -> str:
        return repr(self._entries)


def table_by_name(
    value: object, read: Callable[[object], Value], example: str
) -> FrozenTable[Value]:
    if not isinstance(value, Mapping):
        raise InputError(f"must be a table such as {example}, got {_shown(value)}")
    entries: dict[str, Value] = {}
    for key, entry in value.items():
        name = clean_name(key)
        if name in entries:
            raise InputError(f"duplicate name {name!r}")
        entries[name] = checked(repr(name), read, entry)
    return FrozenTable(entries)


def whole_numbers_by_name(value: object, least: int, most: int) -> FrozenTable[int]:
    return table_by_name(value, lambda n: whole_number(n, least, most), "{ a = 20, b = 12 }")


Rate = Annotated[Fraction, PlainValidator(non_negative), PlainSerializer(str)]
PositiveRate = Annotated[Fraction, PlainValidator(positive), PlainSerializer(str)]
Probability = Annotated[Fraction, PlainValidator(probability), PlainSerializer(str)]
Count = Annotated[int, PlainValidator(lambda value: whole_number(value))]
Capacity = Annotated[int, PlainValidator(lambda value: whole_number(value, 1, MAX_CAPACITY))]
Units = Annotated[int, PlainValidator(lambda value: whole_number(value, 0, MAX_CAPACITY))]
Name = Annotated[str, PlainValidator(clean_name)]
