"""Is this tiny probability right? Exact solvers and rare-event simulators that check each other.

    >>> import rarely
    >>> print(rarely.solve("heegaard-3.1", "blocking:23", digits=11)[0])
    blocking:23 = 7.8767103464e-7 (exact, elimination)

The names in `__all__` are the public interface. Each is loaded on first use, so that the command
line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rarely import theory, variance_reduction
    from rarely.analytic.formulas import (
        engset_call_congestion,
        engset_time_congestion,
        erlang_b,
        erlang_b_load,
        erlang_b_servers,
        erlang_c,
    )
    from rarely.models.errors import InputError, RarelyError, RefusalError
    from rarely.models.loss_network import LossNetwork, TrafficClass
    from rarely.models.markov_chain import MarkovChain
    from rarely.models.queues import Node, Queue, QueueNetwork
    from rarely.models.repairable import Component, RepairableSystem
    from rarely.models.results import Comparison, Estimate, Solution, Variance
    from rarely.report import Report
    from rarely.verbs import cases, compare, load_model, methods, simulate, solve, variance

    __version__: str

__all__ = [
    "Comparison",
    "Component",
    "Estimate",
    "InputError",
    "LossNetwork",
    "MarkovChain",
    "Node",
    "Queue",
    "QueueNetwork",
    "RarelyError",
    "RefusalError",
    "RepairableSystem",
    "Report",
    "Solution",
    "TrafficClass",
    "Variance",
    "cases",
    "compare",
    "engset_call_congestion",
    "engset_time_congestion",
    "erlang_b",
    "erlang_b_load",
    "erlang_b_servers",
    "erlang_c",
    "load_model",
    "methods",
    "simulate",
    "solve",
    "theory",
    "variance",
    "variance_reduction",
]

_HOMES = (
    "models.errors",
    "models.results",
    "models.loss_network",
    "models.markov_chain",
    "models.queues",
    "models.repairable",
    "report",
    "verbs",
    "analytic.formulas",
)

if not TYPE_CHECKING:  # so that type checkers still report a misspelt name

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("rarely")
        if name in ("theory", "variance_reduction"):
            return import_module(f"rarely.{name}")
        for home in _HOMES if name in __all__ else ():
            if value := getattr(import_module(f"rarely.{home}"), name, None):
                globals()[name] = value
                return value
        raise AttributeError(f"module 'rarely' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
