"""A Markov chain written in the PRISM language."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import PlainSerializer, PlainValidator, model_validator

from rarely.models.errors import InputError, RarelyError, unknown
from rarely.models.fields import FrozenTable, Number, exact_number, table_by_name
from rarely.models.formats.prism.program import FALSE, Expression, Program, Property
from rarely.models.formats.prism.reading import Reading
from rarely.models.kinds.markovian import Markovian
from rarely.models.quantity import Quantity
from rarely.models.runtime.calls import public

# Kept outside the model, which is then small to pickle, and is read once in each process.
_read = lru_cache(maxsize=16)(Reading)


def _constant_text(value: object) -> str:
    word = str(value).strip().lower()
    return word if word in ("true", "false") else str(exact_number(value))


def constants_table(value: object) -> FrozenTable[str]:
    """One spelling for each value and one order, so that equal constants compare equal."""
    return FrozenTable(dict(sorted(table_by_name(value, _constant_text, "{ N = 16 }").items())))


Constants = Annotated[FrozenTable[str], PlainValidator(constants_table), PlainSerializer(dict)]


class PrismModel(Markovian):
    """A DTMC or CTMC in the PRISM language. `load_model` reads one from its files.

    source, properties: the texts of the model and of its properties.
    constants: values for those that the texts leave open, such as {"N": 16}.
    file, properties_file: what messages call the two texts.

    >>> import rarely
    >>> text = "dtmc const N; module m x : [0..9]; [] x<N -> .5:(x'=x+1) + .5:(x'=9); endmodule"
    >>> model = rarely.PrismModel(source=text, constants={"N": 3})
    >>> rarely.solve(model, "P=? [F x=3]", digits=4)[0].decimal
    '1.250e-1'
    """

    kind: Literal["prism"] = "prism"
    source: str
    properties: str = ""
    constants: Constants = FrozenTable({})
    file: str = "source"
    properties_file: str = "properties"

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            source: str,
            properties: str = "",
            constants: Mapping[str, Number | bool] = {},
            file: str = "source",
            properties_file: str = "properties",
        ) -> None: ...

    @classmethod
    @public
    def from_fields(cls, fields: Mapping[str, Any]) -> Self:
        return super().from_fields(fields)

    @model_validator(mode="after")
    def _readable(self) -> Self:
        self._reading()
        return self

    def _reading(self) -> Reading:
        return _read(self.source, self.file, self.properties, self.properties_file, self.constants)

    @property
    def program(self) -> Program:
        return self._reading().program

    @property
    def is_discrete(self) -> bool:
        return self.program.is_discrete

    def expression(self, text: str, what: str = "expression") -> Expression:
        """`text` in the model's own names. A mistake in it is reported as one in `what`."""
        return self._reading().expression(text, what)

    def _listed(self) -> tuple[list[Quantity], dict[str, RarelyError]]:
        """The properties of the file that can be read, and what is wrong with each other one."""
        found, problems = [], {}
        for title in self._reading().listed:
            try:
                found += self.quantities(title)
            except RarelyError as error:
                problems[title] = error
        return found, problems

    def default_quantities(self) -> list[Quantity]:
        found, problems = self._listed()
        if not found:
            raise next(iter(problems.values()), None) or InputError(
                f"{self.file} has no properties: name their file with --properties, or ask for "
                "one as the quantity, such as 'P=? [ F<=10 x=5 ]'"
            )
        return found

    def notes(self, quantities: Sequence[Quantity]) -> Iterator[str]:
        found, problems = self._listed()
        if found == list(quantities):
            yield from (f"left out {title!r}: {problem}" for title, problem in problems.items())

    def quantities(self, text: str) -> list[Quantity]:
        listed, title = self._reading().listed, " ".join(text.split()).rstrip("; ")
        if text in listed:
            title = text
        elif title not in listed and "[" not in title:
            title = title.strip('"')
            if title not in listed:
                raise InputError(
                    f"{unknown('property', title, listed)}. A property's own text serves too, as "
                    "in 'P=? [ F<=10 x=5 ]'"
                )
        return [Quantity(self._reading().property(title).measure, title)]

    def can_reach_target(self, quantity: Quantity) -> bool:
        """True unless it is plain that it cannot: only a search of the states could tell."""
        asked = self.property(quantity)
        return asked.target != FALSE or not asked.measure.endswith(("until", "state"))

    def forced_value(self, quantity: Quantity) -> tuple[float, str] | None:
        return None

    # Last, since it hides the decorator of the same name.
    def property(self, quantity: Quantity) -> Property:
        """The property that a quantity names."""
        return self._reading().property(quantity.subject)
