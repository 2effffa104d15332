"""Put a question to a model's guarded commands, so that all methods for those serve it too."""

from collections.abc import Sequence
from decimal import Decimal

from rarely.analytic.chains import uniformisation, values
from rarely.analytic.request import Request
from rarely.models.base import Model
from rarely.models.errors import RefusalError
from rarely.models.formats.prism.writing import to_prism
from rarely.models.kinds.commands import describe, queues
from rarely.models.kinds.prism_model import PrismModel
from rarely.models.kinds.queues import Queue, QueueNetwork
from rarely.models.quantity import Quantity


def translated(model: Model, quantity: Quantity) -> list[tuple[PrismModel, Quantity]]:
    """One question, or two whose ratio is the quantity."""
    if isinstance(model, Queue):
        described = queues.any_queue(model, quantity)
    elif isinstance(model, QueueNetwork):
        described = queues.any_network(model, quantity)
    else:
        described = describe(model, quantity)
    source, texts = to_prism(described.program, described.properties, str(quantity), {})
    written = PrismModel(source=source)
    return [(written, written.quantities(text)[0]) for text in texts]


def solve(model: Model, quantities: Sequence[Quantity], request: Request) -> list[Decimal]:
    found = []
    for quantity in quantities:
        (written, asked), *below = translated(model, quantity)
        if below:
            raise RefusalError(
                f"does not give {quantity} here, as it is the ratio of two properties"
            )
        solver = uniformisation.solve if quantity.measure == "transient" else values.solve
        found += solver(written, [asked], request)
    return found
