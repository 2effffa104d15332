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
    from rarely import testing, theory, variance_reduction
    from rarely.analytic.formulas import (
        engset_call_congestion,
        engset_time_congestion,
        erlang_b,
        erlang_b_load,
        erlang_b_servers,
        erlang_c,
    )
    from rarely.analytic.loss.topology import cheapest_routes, link_loads
    from rarely.deriving import derive
    from rarely.dynamics import stability, trajectory
    from rarely.judging import check, export, vectors
    from rarely.models.burst_path import BurstPath
    from rarely.models.cell_switch import CellSwitch
    from rarely.models.derivations import Derivation
    from rarely.models.errors import InputError, RarelyError, RefusalError
    from rarely.models.loss_network import LossNetwork, TrafficClass
    from rarely.models.markov_chain import MarkovChain
    from rarely.models.multicast_tree import Channel, MulticastTree, TreeLink
    from rarely.models.queues import Node, Queue, QueueNetwork
    from rarely.models.repairable import Component, RepairableSystem
    from rarely.models.reproductions import Reproduction
    from rarely.models.results import (
        Check,
        Comparison,
        Estimate,
        Export,
        Plan,
        Solution,
        Variance,
    )
    from rarely.models.slotted_queue import SlottedQueue
    from rarely.models.studies import CostPlan, Stability, Trajectory, Tuning
    from rarely.models.tcp_red import PacketSource, RedThresholds, TcpRed
    from rarely.models.video.multiplexer import VideoMultiplexer, VideoSource
    from rarely.planning import plan
    from rarely.report import Report
    from rarely.reproducing import reproduce
    from rarely.tuning import tune
    from rarely.validation.sources import load_model
    from rarely.validation.vectors import Vector
    from rarely.verbs import cases, compare, methods, simulate, solve, variance

    __version__: str

__all__ = [
    "BurstPath",
    "CellSwitch",
    "Channel",
    "Check",
    "Comparison",
    "Component",
    "CostPlan",
    "Derivation",
    "Estimate",
    "Export",
    "InputError",
    "LossNetwork",
    "MarkovChain",
    "MulticastTree",
    "Node",
    "PacketSource",
    "Plan",
    "Queue",
    "QueueNetwork",
    "RarelyError",
    "RedThresholds",
    "RefusalError",
    "RepairableSystem",
    "Report",
    "Reproduction",
    "SlottedQueue",
    "Solution",
    "Stability",
    "TcpRed",
    "TrafficClass",
    "Trajectory",
    "TreeLink",
    "Tuning",
    "Variance",
    "Vector",
    "VideoMultiplexer",
    "VideoSource",
    "cases",
    "cheapest_routes",
    "check",
    "compare",
    "derive",
    "engset_call_congestion",
    "engset_time_congestion",
    "erlang_b",
    "erlang_b_load",
    "erlang_b_servers",
    "erlang_c",
    "export",
    "link_loads",
    "load_model",
    "methods",
    "plan",
    "reproduce",
    "simulate",
    "solve",
    "stability",
    "testing",
    "theory",
    "trajectory",
    "tune",
    "variance",
    "variance_reduction",
    "vectors",
]

_HOMES = (
    "models.errors",
    "models.results",
    "models.loss_network",
    "models.markov_chain",
    "models.multicast_tree",
    "models.queues",
    "models.repairable",
    "models.slotted_queue",
    "models.cell_switch",
    "models.video.multiplexer",
    "models.burst_path",
    "models.tcp_red",
    "models.studies",
    "models.derivations",
    "models.reproductions",
    "report",
    "verbs",
    "analytic.formulas",
    "validation.vectors",
    "judging",
    "analytic.loss.topology",
    "planning",
    "tuning",
    "dynamics",
    "deriving",
    "reproducing",
)

if not TYPE_CHECKING:  # so that type checkers still report a misspelt name

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("rarely")
        if name in ("testing", "theory", "variance_reduction"):
            return import_module(f"rarely.{name}")
        for home in _HOMES if name in __all__ else ():
            if value := getattr(import_module(f"rarely.{home}"), name, None):
                globals()[name] = value
                return value
        raise AttributeError(f"module 'rarely' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
