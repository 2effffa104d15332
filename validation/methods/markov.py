"""The methods for Markovian models."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

from rarely.analytic.request import CHAIN_DIGITS
from rarely.models.base import Extra
from rarely.models.errors import InputError
from rarely.models.fields import non_negative, positive, whole_number
from rarely.models.kinds.markovian import FORMS
from rarely.models.quantity import PROPERTY_MEASURES
from rarely.validation.methods import own_rules, tuning_ranges
from rarely.validation.methods.method import Assumption, Method, Option, Span, choice, one_of

_MOST_BIAS = 10**50
_MOST_SPLITS = 10**9
_FORBIDS = "otherwise some path to the target could never be sampled"


def _flag(value: object) -> bool:
    word = one_of("true", "false", "yes", "no", "on", "off", "1", "0")(str(value).lower())
    return word in ("true", "yes", "on", "1")


def _bias(value: object) -> object:
    if value == "drift":
        return value
    if not 1 / _MOST_BIAS <= (factor := non_negative(value)) <= _MOST_BIAS:
        raise InputError(f"must be between 1e-50 and 1e50, or drift; {_FORBIDS}")
    return float(factor)


def _share(value: object) -> float:
    if not 1e-15 <= (share := float(non_negative(value))) < 1:
        raise InputError(f"must be above 0 and below 1, got {value}; {_FORBIDS}")
    return share


def _rate(value: object) -> float:
    return float(positive(value))


def _states(value: object) -> int:
    return whole_number(value, 1, 10**6)


def _any_share(model: object) -> Span:
    return Span(0, 1)


def _parts(value: object) -> Iterable[object]:
    return value if isinstance(value, list | tuple | range) else str(value).strip("[]").split(",")


def _whole_numbers(value: object) -> list[int]:
    return [whole_number(part, 1, _MOST_SPLITS) for part in _parts(value)]


def _levels(value: object) -> list[float]:
    return [int(n) if n.denominator == 1 else float(n) for n in map(positive, _parts(value))]


_QUEUES = ("queue", "queue-network")
_FAILING = ("markov-chain", "repairable-system")
_KINDS = (*_QUEUES, *_FAILING, "burst-path")
_ANY_CHAIN = (*_KINDS, "prism")
_PLAIN_FORMS = ("interval", "instant", "cumulative")
_RARE = tuple(m for m, form in FORMS.items() if m != "mean-number" and form not in _PLAIN_FORMS)
_BUILT_IN_RARE = tuple(measure for measure in _RARE if measure not in PROPERTY_MEASURES)
_OF_LISTED_CHAINS = ("hitting", "mean-time", "stationary", "at", "share", "mean")
_OVERFLOW = ("overflow", "time-to-overflow")

_CHAIN = Assumption(
    "exponential times", lambda model: model.kind != "queue" or model.is_exponential, is_basic=True
)
MAX_STEPS = Option(
    "max-steps",
    "a sample that has not ended by then stops the run (default 1e8)",
    whole_number,
    10**8,
)
_SHARED = (
    MAX_STEPS,
    Option(
        "exact-variance",
        "check the error bar against the exact variance, on small chains (default true)",
        _flag,
        True,
    ),
)
_BIAS = Option(
    "bias",
    "arrivals times this, services divided by it; or drift, to reverse the drift (the default)",
    _bias,
    "drift",
    lambda _: Span(1.001, 1e6, origin=1),
)
_SPLITTING = (
    Option("thresholds", "levels, such as 3,6,9 (default: found by a pilot)", _levels, ()),
    Option(
        "splits",
        "trials at each threshold: one number, or a list (default: found by a pilot)",
        _whole_numbers,
        (),
    ),
    replace(_BIAS, summary="as in the method bias (default 1: none)", default=1.0),
    own_rules.LEVELS,
)
_FAILURE_SHARE = Option(
    "p", "the probability of a failure in each step (default 0.5)", _share, 0.5, _any_share
)
_PROJECTION = choice(
    "projection",
    "borrow from the lower half of the rows (the default), or by the labels of figure 3",
    "half",
    "labels",
)
_SMALL_LEVEL = Option(
    "small-level",
    "the level whose zero-variance rule is borrowed (default 10)",
    partial(whole_number, least=6, most=1000),
    10,
)
_NO_LOSSES = Assumption("no capacity below the level", lambda model: model.network.loses_no_jobs)
_TANDEM = (
    Assumption("single servers in tandem", lambda model: model.network.is_tandem),
    _NO_LOSSES,
)


def _simulator(
    name: str,
    summary: str,
    source: str,
    *options: Option,
    kinds: tuple[str, ...] = _ANY_CHAIN,
    quantities: tuple[str, ...] = _RARE,
    assumptions: tuple[Assumption, ...] = (),
    automatic: bool = False,
) -> Method:
    return Method(
        name=name,
        role="estimate",
        summary=summary,
        source=source,
        kinds=kinds,
        quantities=quantities,
        assumptions=(_CHAIN, *assumptions) if "queue" in kinds else assumptions,
        extras=(Extra.NO_REPAIR,),
        options=(*options, *_SHARED),
        automatic=automatic,
        code=f"rarely.reference.markov.methods:{name.replace('-', '_')}",
    )


_for_failures = partial(
    _simulator,
    kinds=_FAILING,
    quantities=tuple(m for m in _BUILT_IN_RARE if m not in (*_OVERFLOW, "loss", "full")),
)
_for_tandems = partial(_simulator, kinds=_QUEUES, quantities=_OVERFLOW, assumptions=_TANDEM)

_TIMELESS = tuple(m for m, form in FORMS.items() if form in ("hitting", "mean-time", "long-run"))

CUSTOM = _simulator(
    "custom",
    "Runs your own rule or importance function",
    "Heegaard (1998), eq. 3.16, for the likelihood ratio",
    own_rules.RULE,
    own_rules.IMPORTANCE,
    own_rules.PARAMETER,
)
"""It has nothing to run until it is given a rule, so it stands apart from the others."""

_REDISTRIBUTION = partial(
    Method,
    name="redistribution",
    role="estimate",
    summary="Splits paths so that each level, and each value of a count, gets its share of steps",
    source="Haraszti and Townsend (1999), with retrials that begin at a rate of their own",
    kinds=(*_QUEUES, "repairable-system", "burst-path", "prism"),
    assumptions=(_CHAIN,),
    extras=(Extra.NO_REPAIR,),
    options=_SHARED,
    automatic=True,
    code="rarely.reference.markov.redistribution.sampler:redistribution",
)
_UNLISTED = tuple(m for m in FORMS if m not in (*_OF_LISTED_CHAINS, "interval-until"))

WITHOUT_CYCLES = _REDISTRIBUTION(
    quantities=tuple(m for m in _UNLISTED if FORMS[m] in ("mean-time", "long-run")),
    code="rarely.reference.markov.redistribution.sampler:without_cycles",
)
"""`auto` tries it before all others for a chain. It has hope only where cycles are too long."""

METHODS: Sequence[Method] = (
    Method(
        name="state-reduction",
        role="exact",
        summary="Gives the whole stationary law from one elimination",
        source="Grassmann, Taksar and Heyman's form of Gaussian elimination",
        kinds=("markov-chain",),
        quantities=("share",),
        automatic=True,
        digits=CHAIN_DIGITS,
        code="rarely.analytic.chains.shares:solve",
    ),
    Method(
        name="state-reduction",
        role="exact",
        summary="Eliminates the states one by one, without subtraction",
        source="Grassmann, Taksar and Heyman's form of Gaussian elimination",
        kinds=(*_KINDS, "prism"),
        quantities=_TIMELESS,
        assumptions=(_CHAIN,),
        extras=(Extra.NO_REPAIR,),
        automatic=True,
        digits=CHAIN_DIGITS,
        code="rarely.analytic.chains.values:solve",
    ),
    Method(
        name="iteration",
        role="exact",
        summary="Iterates, then proves bounds; `auto` turns to it where elimination fills in",
        source="Van der Vorst's BiCGSTAB, checked by a sub- and a supersolution",
        kinds=(*_KINDS, "prism"),
        quantities=_TIMELESS,
        assumptions=(_CHAIN,),
        extras=(Extra.NO_REPAIR,),
        digits=CHAIN_DIGITS,
        code="rarely.analytic.chains.values:solve_by_iteration",
    ),
    Method(
        name="uniformisation",
        role="exact",
        summary="Sums over a Poisson number of steps; squares the matrix for long horizons",
        source="Jensen's method",
        kinds=(*_KINDS, "prism"),
        quantities=tuple(measure for measure in FORMS if measure not in _TIMELESS),
        assumptions=(_CHAIN,),
        extras=(Extra.NO_REPAIR,),
        automatic=True,
        digits=CHAIN_DIGITS,
        code="rarely.analytic.chains.uniformisation:solve",
    ),
    Method(
        name="state-reduction",
        role="exact",
        summary="Solves the chain of the cells held and the source's state",
        source="Devetsikiotis and Townsend (1993), sections 7.1 and 7.2, for the model",
        kinds=("slotted-queue",),
        quantities=("loss",),
        automatic=True,
        digits=CHAIN_DIGITS,
        code="rarely.analytic.chains.slotted:solve",
    ),
    replace(
        _simulator(
            "truncation",
            "Importance sampling from upper bounds, solved on the likeliest states",
            "Ours, from the zero-variance rule of Heegaard (1998), eq. 2.29",
            Option("states", "about the most to explore (default 30000)", _states, 30_000),
            quantities=(*_RARE, "mean-number"),
            automatic=True,
        ),
        code="rarely.reference.markov.truncated_paths:truncation",
    ),
    _simulator(
        "direct",
        "Simulates the chain as it is, in regenerative cycles",
        "Heegaard (1998), section 2.1",
        quantities=tuple(FORMS),
        automatic=True,
    ),
    _simulator(
        "time-reversal",
        "Runs paths backwards from the level; all hits have the same weight",
        "Ours, from the product form",
        kinds=_QUEUES,
        quantities=_OVERFLOW,
        assumptions=(_NO_LOSSES,),
        automatic=True,
    ),
    _REDISTRIBUTION(quantities=_UNLISTED),
    _REDISTRIBUTION(kinds=("markov-chain",), assumptions=(), quantities=("at",)),
    _simulator(
        "subsolution",
        "Importance sampling from an upper bound on the probability, tightened by pilot paths",
        "Ours, from the zero-variance rule of Heegaard (1998), eq. 2.29",
        automatic=True,
    ),
    _simulator(
        "cross-entropy",
        "Learns a rule that depends on the state from the paths that hit",
        "Rubinstein's method, with a table of states",
        automatic=True,
    ),
    _simulator(
        "restart",
        "Splits at thresholds; a retrial ends when it falls below its own",
        "Heegaard (1998), sections 2.7.1 and 2.7.3, with retrials cut short",
        *_SPLITTING,
        automatic=True,
    ),
    _simulator(
        "splitting",
        "Splits at thresholds; every trial runs to the end of the cycle",
        "Heegaard (1998), eqs. 2.24 and 2.30",
        *_SPLITTING,
    ),
    _simulator(
        "bias",
        "Scales arrivals up and services down until the target is hit",
        "Heegaard (1998), eqs. 3.18 and 3.24",
        _BIAS,
        Option(
            "conditional-return",
            "forbid the step that ends a cycle without a hit (default false)",
            _flag,
            False,
        ),
        Option(
            "ratio",
            "jump-chain (eq. 3.16; the default), or continuous-time: bias the times too (eq. 3.17)",
            one_of("jump-chain", "continuous-time"),
            "jump-chain",
        ),
        kinds=_KINDS,
        quantities=_BUILT_IN_RARE,
    ),
    _simulator(
        "standard-clock",
        "Draws all events from one clock at changed rates, until a link is full",
        "Hsu (2006), section 4.3.1",
        Option("arrival-rate", "at the first node", _rate, span=tuning_ranges.arrival_rate),
        Option("local-rate", "at each other node", _rate, span=tuning_ranges.local_rate),
        Option(
            "service-rate",
            "of a burst (default: all three are biased mildly)",
            _rate,
            span=tuning_ranges.service_rate,
        ),
        kinds=("burst-path",),
        quantities=_BUILT_IN_RARE,
    ),
    _for_failures(
        "simple-failure",
        "Gives the failures together a fixed probability, shared by their rates",
        "Heegaard (1998), eq. 3.7",
        _FAILURE_SHARE,
    ),
    _for_failures(
        "balanced-failure",
        "Gives the failures together a fixed probability, shared equally",
        "Heegaard (1998), eq. 3.8",
        _FAILURE_SHARE,
    ),
    _for_failures(
        "failure-distance",
        "Favours the failures that lead to a nearest cut set",
        "Heegaard (1998), section 3.3.2.4",
        _FAILURE_SHARE,
        Option("focus", "the share of p for those failures (default 0.8)", _share, 0.8, _any_share),
    ),
    _for_tandems(
        "swap",
        "Exchanges the arrival rate and the slowest service rate",
        "Parekh and Walrand's rule, as in Heegaard (1998), section 3.3.3",
    ),
    _for_tandems(
        "zero-variance",
        "Weighs each step by its overflow probability, from a recursion over all states",
        "The tandem paper, section 3.2",
    ),
    _for_tandems(
        "sois1",
        "Sub-optimal importance sampling: projects onto the first column of a small tandem",
        "The tandem paper, section 4.2.1",
        _SMALL_LEVEL,
        _PROJECTION,
    ),
    _for_tandems(
        "sois2",
        "Sub-optimal importance sampling: projects onto the middle of a small tandem's rows",
        "The tandem paper, section 4.2.1",
        _SMALL_LEVEL,
        _PROJECTION,
    ),
)
