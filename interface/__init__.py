"""Is this tiny probability right? Exact solvers and rare-event simulators that check each other.

    >>> import rarely
    >>> print(rarely.solve("heegaard-3.1", "blocking:23", digits=11)[0])
    blocking:23 = 7.8767103464e-7 (exact, elimination)

The names in `__all__` are the public interface. Each is loaded on first use, so that the command
line starts quickly. The functions are in `verbs/`, what they print in `views/`, and the command
line in `cli/`.
"""

from importlib import import_module
from importlib.util import find_spec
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
    from rarely.models.errors import InputError, RarelyError, RefusalError
    from rarely.models.kinds.burst_path import BurstPath
    from rarely.models.kinds.cell_switch import CellSwitch
    from rarely.models.kinds.loss.network import LossNetwork
    from rarely.models.kinds.loss.traffic import TrafficClass
    from rarely.models.kinds.markov_chain import MarkovChain
    from rarely.models.kinds.multicast_tree import Channel, MulticastTree, TreeLink
    from rarely.models.kinds.prism_model import PrismModel
    from rarely.models.kinds.queues import Node, Queue, QueueNetwork
    from rarely.models.kinds.repairable import Component, RepairableSystem
    from rarely.models.kinds.slotted_queue import SlottedQueue
    from rarely.models.kinds.tcp_red import PacketSource, RedThresholds, TcpRed
    from rarely.models.kinds.video.multiplexer import VideoMultiplexer, VideoSource
    from rarely.models.results.derivations import Derivation
    from rarely.models.results.judging import Check, Export
    from rarely.models.results.reproductions import Reproduction
    from rarely.models.results.studies import CostPlan, Plan, Stability, Trajectory, Tuning
    from rarely.models.results.values import Comparison, Estimate, Solution
    from rarely.models.results.variances import Variance
    from rarely.validation.sources import load_model
    from rarely.validation.vectors import Vector
    from rarely.verbs.cases import cases
    from rarely.verbs.check import check
    from rarely.verbs.compare import compare
    from rarely.verbs.derive import derive
    from rarely.verbs.export import export
    from rarely.verbs.methods import methods
    from rarely.verbs.plan import plan
    from rarely.verbs.reproduce import reproduce
    from rarely.verbs.simulate import simulate
    from rarely.verbs.solve import solve
    from rarely.verbs.stability import stability
    from rarely.verbs.trajectory import trajectory
    from rarely.verbs.tune import tune
    from rarely.verbs.variance import variance
    from rarely.verbs.vectors import vectors
    from rarely.views.report import Report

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
    "PrismModel",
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
    "models.results.values",
    "models.results.variances",
    "models.results.judging",
    "models.results.studies",
    "models.results.derivations",
    "models.results.reproductions",
    "models.kinds.catalogue",
    "models.kinds.loss.traffic",
    "models.kinds.multicast_tree",
    "models.kinds.queues",
    "models.kinds.repairable",
    "models.kinds.video.multiplexer",
    "models.kinds.tcp_red",
    "validation.sources",
    "validation.vectors",
    "views.report",
    "analytic.loss.topology",
    "analytic.formulas",
)
"""Searched in turn for a name that is no verb."""

if not TYPE_CHECKING:  # so that type checkers still report a misspelt name

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("rarely")
        if name in ("testing", "theory", "variance_reduction"):
            return import_module(f"rarely.{name}")
        is_verb = name in __all__ and find_spec(f"rarely.verbs.{name}") and name.islower()
        for home in [f"verbs.{name}"] if is_verb else _HOMES if name in __all__ else ():
            if value := getattr(import_module(f"rarely.{home}"), name, None):
                import_module("rarely.views.signatures").show_plainly(value)
                globals()[name] = value
                return value
        raise AttributeError(f"module 'rarely' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
