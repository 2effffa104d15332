"""Functions of line-solver, for `rarely check --run`. The argument names one.

rarely check --run "python3 examples/line_adapter.py lossn_mci" --case heegaard-1
"""

import json
import math
import sys
from typing import Any

import numpy as np
from line_solver.api import lossn, qsys

Answer = dict[str, Any]


def of_network(function: str, model: dict[str, Any], quantity: str, seed: int) -> Answer:
    classes = model["classes"]
    measure, _, name = quantity.partition(":")

    def units(traffic: dict[str, Any], link: str) -> int:
        demand = traffic["demand"] if link in traffic["route"] else 0
        return demand[link] if isinstance(demand, dict) else demand

    def is_poisson(traffic: dict[str, Any]) -> bool:
        most = min(model["links"][link] // units(traffic, link) for link in traffic["route"])
        return "population" not in traffic and traffic.get("servers", most) >= most

    if measure != "blocking" or not all(map(is_poisson, classes)):
        return {"skip": "only the blocking of Poisson classes"}
    loads = np.array([c["arrival_rate"] / c["service_rate"] for c in classes])
    demands = np.array([[units(c, link) for c in classes] for link in model["links"]])
    capacities, k = np.array([*model["links"].values()]), [c["name"] for c in classes].index(name)
    if function == "lossn_manjunath":
        return {"estimate": lossn.lossn_manjunath(loads, demands, capacities)[1][k]}
    _, blocking, _, intervals, _ = lossn.lossn_mci(loads, demands, capacities, seed=seed)
    low, high = intervals["loss"][k]
    return {"estimate": blocking[k], "low": low, "high": high, "confidence": 0.95}


def of_queue(function: str, model: dict[str, Any], quantity: str, seed: int) -> Answer:
    arrival, service = model["arrival"]["rate"], model["service"]["rate"]
    servers, capacity = model["servers"], model["capacity"]
    if quantity != "loss" or (servers > 1 and function != "qsys_mmck"):
        return {"skip": "only the loss, and more servers only in qsys_mmck"}
    if function == "qsys_mmck":
        return {"estimate": qsys.qsys_mmck(arrival, service, servers, capacity)["lossProbability"]}
    if function == "qsys_mm1k_loss":
        return {"estimate": qsys.qsys_mm1k_loss(arrival, service, capacity)[0]}
    found = qsys.qsys_mg1k_loss(arrival, lambda t: service * math.exp(-service * t), capacity)
    return {"estimate": found[2]}


FUNCTIONS = {
    "lossn_manjunath": ("loss-network", of_network),
    "lossn_mci": ("loss-network", of_network),
    "qsys_mg1k_loss": ("queue", of_queue),
    "qsys_mm1k_loss": ("queue", of_queue),
    "qsys_mmck": ("queue", of_queue),
}

if len(sys.argv) != 2 or sys.argv[1] not in FUNCTIONS:
    sys.exit(f"name one of: {', '.join(FUNCTIONS)}")
kind, solve = FUNCTIONS[sys.argv[1]]
for request in map(json.loads, sys.stdin):
    if request["model"]["kind"] == kind:
        print(
            json.dumps(solve(sys.argv[1], request["model"], request["quantity"], request["seed"]))
        )
    else:
        print(json.dumps({"skip": f"only a {kind}"}))
