"""CPU time to 1% for every packaged case and simulator, with its tuning."""

from collections.abc import Iterator
from math import inf

from rarely.models.errors import RefusalError
from rarely.validation.benchmarks.measuring import Measurement, estimate
from rarely.validation.cases import packaged_cases
from rarely.validation.methods import METHODS
from rarely.validation.sources import load_model

_SECONDS = {"auto": 20}
_USUAL_SECONDS = 2


def to_one_percent() -> Iterator[Measurement]:
    """For the first of a case's quantities. A run that is cut short is scaled, tuning and all."""
    for name in packaged_cases():
        model = load_model(name)
        quantity, cells, best = model.default_quantities()[0], [], inf
        fitting = [
            m.name for m in METHODS if m.role == "estimate" and not m.obstacle(model, quantity)
        ]
        for method in ("auto", *fitting):
            limit = _SECONDS.get(method, _USUAL_SECONDS)
            try:
                found = estimate(model, str(quantity), method, max_seconds=limit)
            except RefusalError:
                cells.append(f"{method} refuses")
                continue
            shortfall = max(1, (found.relative_error / 0.01) ** 2)
            seconds = found.cpu_seconds * shortfall if found.trusted else inf
            if method == "auto":
                best = seconds
            elif found.trusted:
                cells.append(f"{method} {'about ' * (shortfall > 1)}{seconds:.2g}")
            else:
                cells.append(f"{method} not trusted in {limit} s")
        yield Measurement(f"{name}, {quantity}, auto to 1%", best, "CPU s", "; ".join(cells))
