"""A solver for the M/M/c/K queue that answers `rarely check --run`. It needs only Python.

rarely check --run "python3 examples/solver.py" --kind queue -q loss -q mean-number
"""

import json
import sys
from typing import Any


def stationary_law(model: dict[str, Any]) -> list[float]:
    load = model["arrival"]["rate"] / model["service"]["rate"]
    weights = [1.0]
    for customers in range(1, model["capacity"] + 1):
        weights.append(weights[-1] * load / min(customers, model["servers"]))
    total = sum(weights)
    return [weight / total for weight in weights]


def answer(request: dict[str, Any]) -> dict[str, Any]:
    model, quantity = request["model"], request["quantity"]
    if model["kind"] != "queue" or quantity not in ("loss", "mean-number"):
        return {"skip": "only the loss and the mean number of a queue"}
    law = stationary_law(model)
    return {"estimate": law[-1] if quantity == "loss" else sum(n * p for n, p in enumerate(law))}


for line in sys.stdin:
    print(json.dumps(answer(json.loads(line))))
