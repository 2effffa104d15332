"""From what a user names to a model and its quantities."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from rarely.models.base import Model
from rarely.models.errors import InputError, unknown
from rarely.models.fields import Number, checked
from rarely.models.kinds.catalogue import (
    PRISM_SUFFIXES,
    model_from_fields,
    read_model,
    with_settings,
)
from rarely.models.kinds.prism_model import constants_table
from rarely.models.quantity import Quantity
from rarely.models.runtime.calls import public
from rarely.validation.cases import packaged_cases
from rarely.validation.vectors import all_vectors


def read_constants(given: object) -> Mapping[str, str]:
    """From a table, or from one or more texts such as "N=16,T=2000"."""
    if not isinstance(given, str | list | tuple):
        return checked("constants", constants_table, {} if given is None else given)
    text = given if isinstance(given, str) else ",".join(map(str, given))
    table: dict[str, str] = {}
    for pair in re.sub(r"\s*([=/])\s*", r"\1", " ".join(re.split(r"[,;\s]+", text))).split():
        name, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"constants: {pair!r} is not NAME=VALUE, as in N=16,T=0.5")
        if name in table:
            raise InputError(f"constants: {name} is given twice")
        if ":" in value:
            raise InputError(f"constants: {name} takes one value, not a range")
        table[name] = value
    return read_constants(table)


@dataclass(frozen=True)
class Instance:
    """A file or a case, with what the command line or a row of results adds to it."""

    source: Model | str | PathLike[str]
    constants: Mapping[str, str]
    properties: str | PathLike[str] | None = None

    def __str__(self) -> str:
        """As it is written on the command line."""
        words = [self.source.kind if isinstance(self.source, Model) else os.fspath(self.source)]
        if self.constants:
            words += ["--const", ",".join(map("=".join, self.constants.items()))]
        if self.properties:
            words += ["--properties", os.fspath(self.properties)]
        return " ".join(words)


ModelSource = Model | str | PathLike[str] | Instance
Quantities = str | Iterable[str] | None


def instance(
    source: ModelSource, constants: object, properties: str | PathLike[str] | None = None
) -> ModelSource:
    if isinstance(source, Instance):
        constants = {**source.constants, **read_constants(constants)}
        properties = properties or source.properties
        source = source.source
    table = read_constants(constants)
    return Instance(source, table, properties) if table or properties else source


@public
def load_model(
    source: ModelSource,
    *,
    constants: Mapping[str, Number | bool] | str | None = None,
    properties: str | PathLike[str] | None = None,
) -> Model:
    """The model in a file, or of a packaged case or a vector.

    source: the path of a TOML, JSON, PRISM or matrix file, or a name. A string that names a case
        always means the case; write "./name" for a file called the same.
    constants: for a model in the PRISM language, such as {"N": 16} or "N=16".
    properties: the path of its properties, in place of the file that has the model's name.

    >>> import rarely
    >>> rarely.load_model("tandem-30").replace(level=50).level
    50
    """
    if not isinstance(properties, str | PathLike | None):
        raise InputError(f"properties: must be a path, not {type(properties).__name__}")
    settings = read_constants(constants), None if properties is None else Path(properties)
    if isinstance(source, Instance):
        source = load_model(source.source, constants=source.constants, properties=source.properties)
    if isinstance(source, Model):
        return with_settings(source, *settings)
    if not isinstance(source, str | PathLike):
        raise InputError(f"a model, a path or a case name is needed, not {type(source).__name__}")
    known = packaged_cases()
    if isinstance(source, str) and source in known:
        return read_model(known[source].path, *settings)
    path = Path(source)
    bare_name = len(path.parts) <= 1 and path.suffix.lower() not in (
        ".toml",
        ".json",
        *PRISM_SUFFIXES,
    )
    if bare_name and not os.path.lexists(source):
        if vector := all_vectors().get(path.name):
            return with_settings(model_from_fields(vector.model), *settings)
        raise InputError(f"no such file, and {unknown('case', str(source), known)}")
    return read_model(path, *settings)


def name_of(source: ModelSource) -> str | None:
    if isinstance(source, Instance):
        return str(source)
    return None if isinstance(source, Model) else os.fspath(source)


def quantities_of(model: Model, asked: Quantities) -> list[Quantity]:
    texts = [asked] if isinstance(asked, str) else list(asked or ())
    named = [quantity for text in texts for quantity in model.quantities(str(text))]
    return list(dict.fromkeys(named)) or model.default_quantities()
