"""Model files: TOML or JSON with the fields of a model type."""

import json
import tomllib
from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

from rarely.models.base import FORMAT, Model, check_format
from rarely.models.errors import InputError, unknown
from rarely.models.fields import checked
from rarely.models.loss_network import LossNetwork
from rarely.models.markov_chain import MarkovChain
from rarely.models.multicast_tree import MulticastTree
from rarely.models.queues import Queue, QueueNetwork
from rarely.models.repairable import RepairableSystem
from rarely.models.slotted_queue import SlottedQueue
from rarely.models.text import read_text

KINDS: Mapping[str, type[Model]] = {
    "loss-network": LossNetwork,
    "markov-chain": MarkovChain,
    "multicast-tree": MulticastTree,
    "queue": Queue,
    "queue-network": QueueNetwork,
    "repairable-system": RepairableSystem,
    "slotted-queue": SlottedQueue,
}


def _without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"duplicate key {key!r}")
        table[key] = value
    return table


def parse(text: str, is_json: bool) -> Any:
    """Decimals, not floats, so that no digit of a number is lost."""
    try:
        if is_json:
            return json.loads(text, parse_float=Decimal, object_pairs_hook=_without_duplicates)
        return tomllib.loads(text, parse_float=Decimal)
    except ValueError as error:
        problem = str(error)
    except InvalidOperation:
        problem = "a number's exponent is out of range"
    except RecursionError:
        problem = "nested too deeply"
    raise InputError(f"not valid {'JSON' if is_json else 'TOML'}: {problem}")


def model_from_fields(fields: Any) -> Model:
    if not isinstance(fields, Mapping):
        raise InputError("a model must be a table of fields")
    # First, because a later format may have kinds and keys that this release does not know.
    checked("format", check_format, fields.get("format", FORMAT))
    if "kind" not in fields:
        raise InputError(f"kind: is missing; known: {', '.join(KINDS)}")
    kind = str(fields["kind"])
    if kind not in KINDS:
        raise InputError(f"kind: {unknown('kind', kind, KINDS)}")
    return KINDS[kind].from_fields(fields)


def read_model(path: Path) -> Model:
    try:
        text = read_text(path)
        is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
        return model_from_fields(parse(text, is_json))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
