"""The methods for waits and queue lengths, alone and in networks."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from rarely.analytic.request import CHAIN_DIGITS
from rarely.models.base import Extra
from rarely.models.fields import whole_number
from rarely.models.kinds.queues import BY_NODE, STEADY, WAITS
from rarely.validation.methods.markov import MAX_STEPS
from rarely.validation.methods.method import Assumption, Method, Option

_LONG_RUN = ("loss", "mean-number", *STEADY)
_EACH_NODE = ("mean-number:NODE", "utilisation", "throughput")
_basic = partial(Assumption, is_basic=True)


def _has_extras(model: Any) -> bool:
    return any(model.extras())


def _is_bounded(network: Any) -> bool:
    return any(node.capacity for node in network.visited)


def _is_bare(network: Any) -> bool:
    return not network.level and not any(node.capacity for node in network.nodes)


_NO_CAPACITY = _basic("no capacity", lambda queue: not queue.capacity)
_POISSON = _basic("Poisson arrivals", lambda queue: queue.arrival.law == "exponential")
_EXPONENTIAL = _basic("exponential services", lambda queue: queue.service.law == "exponential")
_ONE_SERVER = _basic("one server", lambda queue: queue.servers == 1)
_CLOSED = _basic("a population", lambda network: bool(network.population))
_EXTENDED = _basic("unlimited capacity, patience, or multi-phase times", _has_extras)
_PLAIN = _basic("a capacity, no patience, no multi-phase times", lambda q: not _has_extras(q))
_PHASES = Assumption(
    "exponential, Erlang or hyperexponential times",
    lambda queue: not (queue.arrival.atoms or queue.service.atoms),
)
_FILLING = ("overflow", "time-to-overflow", "transient")
_LENGTH = Option(
    "length",
    "arrivals in a replication, or events in a network's (default: 60 relaxation times)",
    partial(whole_number, least=30),
)

_for_queues = partial(
    Method,
    role="exact",
    kinds=("queue",),
    quantities=_LONG_RUN,
    extras=(Extra.PATIENCE, Extra.NO_CAPACITY, Extra.PHASES),
    automatic=True,
    digits=CHAIN_DIGITS,
)
_for_unlimited = partial(_for_queues, extras=(Extra.NO_CAPACITY, Extra.PHASES))
_for_networks = partial(
    _for_queues, kinds=("queue-network",), quantities=BY_NODE, extras=(Extra.ONE_NODE,)
)
_for_closed = partial(_for_networks, extras=(Extra.ONE_NODE, Extra.POPULATION))

SOLVERS: Sequence[Method] = (
    _for_queues(
        name="matrix-geometric",
        summary="Solves level by level over arrival and service phases; covers M/M/c and Erlang A",
        source="Neuts's form, with Latouche and Ramaswami's reduction and no subtraction",
        assumptions=(_PHASES,),
        code="rarely.analytic.queues.levels:solve",
    ),
    _for_queues(
        name="guarded-commands",
        summary="Writes the phases as guarded commands, and solves those",
        source="Cox's phase representation",
        quantities=_FILLING,
        assumptions=(_EXTENDED, _PHASES),
        code="rarely.validation.methods.translating:solve",
    ),
    _for_queues(
        name="insensitivity",
        summary="Solves M/G/c/c as M/M/c/c with the same mean service",
        source="Erlang's loss formula",
        assumptions=(_POISSON, _basic("no place to wait", lambda queue: not queue.can_wait)),
        code="rarely.analytic.queues.levels:insensitive",
    ),
    _for_unlimited(
        name="pollaczek-khinchine",
        summary="M/G/1: the means for any service times; for M/D/1 also the distributions",
        source="Pollaczek and Khinchine's formula, and Erlang's series for the wait",
        assumptions=(_NO_CAPACITY, _POISSON, _ONE_SERVER),
        code="rarely.analytic.queues.formulas:pollaczek_khinchine",
    ),
    _for_unlimited(
        name="embedded-chain",
        summary="GI/M/1: finds the geometric queue length that arrivals see",
        source="Kendall's embedded chain",
        assumptions=(
            _NO_CAPACITY,
            _basic("deterministic or discrete arrivals", lambda queue: bool(queue.arrival.atoms)),
            _EXPONENTIAL,
            _ONE_SERVER,
        ),
        code="rarely.analytic.queues.formulas:geometric",
    ),
    _for_unlimited(
        name="flow-balance",
        summary="A stable queue that loses nobody serves all that arrives",
        source="Little's law, for the servers",
        quantities=("utilisation", "throughput"),
        assumptions=(_NO_CAPACITY,),
        code="rarely.analytic.queues.formulas:flow_balance",
    ),
    _for_networks(
        name="jackson",
        summary="Solves the traffic equations, and each node as an M/M/c queue",
        source="Jackson's product form, and Goodman and Massey's beside unstable nodes",
        assumptions=(_basic("no capacities", lambda network: not _is_bounded(network)),),
        code="rarely.analytic.queues.networks:jackson",
    ),
    _for_closed(
        name="buzen",
        summary="Convolves the nodes' weights, one node at a time",
        source="Buzen's algorithm for Gordon and Newell's product form",
        assumptions=(_CLOSED,),
        code="rarely.analytic.queues.networks:buzen",
    ),
    _for_closed(
        name="mean-value-analysis",
        summary="Adds the jobs one at a time, by the arrival theorem",
        source="Reiser and Lavenberg's recursion",
        assumptions=(
            _CLOSED,
            Assumption(
                "at each node one server, or one for each job",
                lambda net: not any(1 < node.servers < net.population for node in net.nodes),
            ),
        ),
        automatic=False,
        code="rarely.analytic.queues.networks:mean_values",
    ),
    _for_networks(
        name="state-reduction",
        summary="Solves the chain of all nodes, for the values of one",
        source="Grassmann, Taksar and Heyman's form of Gaussian elimination",
        quantities=_EACH_NODE,
        assumptions=(_basic("capacities", _is_bounded),),
        code="rarely.analytic.queues.networks:with_capacities",
    ),
)

INDEPENDENT_PARTS = Method(
    name="independent-parts",
    role="exact",
    summary="Splits the cut sets into independent groups, and conditions on component types",
    source="Shannon's decomposition, over the product form",
    kinds=("repairable-system",),
    quantities=("unavailability",),
    assumptions=(Assumption("a crew for each component", lambda system: system.has_enough_crews),),
    extras=(Extra.NO_REPAIR,),
    automatic=True,
    digits=CHAIN_DIGITS,
    code="rarely.analytic.queues.independent_parts:solve",
)

_REPLICATIONS = _for_queues(
    name="replications",
    role="estimate",
    summary="Simulates the system as it is, in independent replications with a warm-up",
    source="The method of replication and deletion",
    options=(_LENGTH, MAX_STEPS),
    code="rarely.reference.queues.single:replications",
)
_OF_NETWORKS = replace(
    _REPLICATIONS,
    kinds=("queue-network",),
    extras=(Extra.ONE_NODE, Extra.POPULATION),
    code="rarely.reference.queues.network:replications",
)

GUARDED_COMMANDS = _for_queues(
    name="guarded-commands",
    role="estimate",
    summary="Writes the model as guarded commands, and simulates those as `auto` would",
    source="Ours",
    quantities=(*_LONG_RUN, *_FILLING),
    assumptions=(_EXTENDED, _PHASES),
    code="rarely.validation.methods.delegating:guarded_commands",
)

SIMULATORS: Sequence[Method] = (
    _for_unlimited(
        name="exponential-twist",
        role="estimate",
        summary="Twists interarrival and service times so that the waiting time drifts upwards",
        source="Siegmund's algorithm",
        quantities=WAITS,
        assumptions=(
            _NO_CAPACITY,
            Assumption(
                "one server, or exponential services",
                lambda queue: queue.servers == 1 or queue.service.law == "exponential",
            ),
        ),
        options=(MAX_STEPS,),
        code="rarely.reference.queues.siegmund:exponential_twist",
    ),
    # Where regenerative methods apply, these rows leave them their quantities.
    replace(
        _REPLICATIONS,
        assumptions=(_EXTENDED,),
    ),
    replace(
        _REPLICATIONS,
        quantities=STEADY,
        assumptions=(_PLAIN,),
    ),
    GUARDED_COMMANDS,
    replace(
        GUARDED_COMMANDS,
        quantities=("number", "mean-queue", "mean-wait", "wait-probability"),
        assumptions=(_PLAIN, _PHASES),
    ),
    replace(
        _OF_NETWORKS,
        quantities=BY_NODE,
        assumptions=(_basic("no level and no capacity", _is_bare),),
    ),
    replace(
        _OF_NETWORKS,
        quantities=_EACH_NODE,
        assumptions=(_basic("a level or a capacity", lambda network: not _is_bare(network)),),
    ),
    replace(
        GUARDED_COMMANDS,
        kinds=("queue-network",),
        extras=(Extra.ONE_NODE, Extra.POPULATION),
        quantities=_EACH_NODE,
        assumptions=(),
    ),
)
