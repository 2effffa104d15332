"""The table of methods. It feeds the command line, `auto`, the docs and the cross-checks.

Code is named here, not imported, so that listing the methods or solving a model never loads numba.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any, Literal

from rarely.models.base import Model
from rarely.models.errors import InputError, RefusalError, unknown
from rarely.models.fields import checked, whole_number
from rarely.models.quantity import Quantity

Role = Literal["exact", "approximation", "estimate"]


@dataclass(frozen=True)
class Assumption:
    words: str
    holds: Callable[[Any], bool]


@dataclass(frozen=True)
class Option:
    name: str
    summary: str
    read: Callable[[object], object]
    default: object = None

    def value(self, given: Mapping[str, object]) -> object:
        if self.name not in given:
            return self.default
        return checked(f"option {self.name}", self.read, given[self.name])


@dataclass(frozen=True, kw_only=True)
class MethodInfo:
    """A row of the table, as users see it."""

    name: str
    verb: str
    role: Role
    summary: str
    source: str
    kinds: tuple[str, ...]
    quantities: tuple[str, ...]
    assumptions: tuple[str, ...]
    options: Mapping[str, str]

    def __str__(self) -> str:
        return f"{self.name}: {self.summary} ({self.source})"


@dataclass(frozen=True, kw_only=True)
class Method:
    name: str
    role: Role
    summary: str
    source: str
    kinds: tuple[str, ...]
    quantities: tuple[str, ...]
    assumptions: tuple[Assumption, ...] = ()
    options: tuple[Option, ...] = ()
    automatic: bool = False
    """Whether `auto` may choose it. It tries such methods in the order of the table."""
    code: str
    """A solver is `(model, quantities, request) -> values`, and a simulator is
    `(model, quantities, carry_on, **options) -> samplers`; it calls `carry_on` in long set-ups."""

    @property
    def verb(self) -> str:
        return "simulate" if self.role == "estimate" else "solve"

    @property
    def info(self) -> MethodInfo:
        return MethodInfo(
            name=self.name,
            verb=self.verb,
            role=self.role,
            summary=self.summary,
            source=self.source,
            kinds=self.kinds,
            quantities=self.quantities,
            assumptions=tuple(assumption.words for assumption in self.assumptions),
            options={option.name: option.summary for option in self.options},
        )

    def load(self) -> Any:
        return resolve_name(self.code)

    def obstacle(self, model: Model, quantity: Quantity | None = None) -> str | None:
        """Why the method does not apply to the model or the quantity, if it does not."""
        if model.kind not in self.kinds:
            return f"does not take a {model.kind}"
        for assumption in self.assumptions:
            if not assumption.holds(model):
                return f"needs {assumption.words}"
        if quantity and quantity.measure not in self.quantities:
            return f"does not give {quantity.measure}"
        return None


def _one_of(*choices: str) -> Callable[[object], object]:
    def read(value: object) -> object:
        if value not in choices:
            raise InputError(unknown("value", value, choices))
        return value

    return read


_LOSS = ("loss-network",)
_PER_CLASS = ("blocking", "call-blocking")
_BLOCKING = (*_PER_CLASS, "any-blocking")
_STATE_SHARES = (*_BLOCKING, "utilisation")
_PRODUCT_FORM = (
    Assumption("fixed routes (no alternates)", lambda network: network.has_fixed_routes),
    Assumption("one priority for all classes", lambda network: network.has_one_priority),
)
_ONE_LINK = Assumption("a single link", lambda network: len(network.links) == 1)
_POISSON = Assumption(
    "Poisson classes (no population, no server limit that binds)",
    lambda network: network.has_only_poisson,
)

METHODS: Sequence[Method] = (
    Method(
        name="kaufman-roberts",
        role="exact",
        summary="A recursion over one link's occupancy, linear in its capacity",
        source="Kaufman (1981) and Roberts (1981), as cited by Lassila (2001)",
        kinds=_LOSS,
        quantities=_STATE_SHARES,
        assumptions=(*_PRODUCT_FORM, _ONE_LINK, _POISSON),
        automatic=True,
        code="rarely.analytic.loss.kaufman_roberts:solve",
    ),
    Method(
        name="elimination",
        role="exact",
        summary="Sums the product form link by link, in an order that it chooses",
        source="Lassila (2001), eq. 2.3 and section 2.2.2",
        kinds=_LOSS,
        quantities=_STATE_SHARES,
        assumptions=_PRODUCT_FORM,
        automatic=True,
        code="rarely.analytic.loss.elimination.solver:solve",
    ),
    Method(
        name="convolution",
        role="exact",
        summary="Convolves the classes into the joint law of all link occupancies",
        source="Iversen (1987), as cited by Heegaard (1998)",
        kinds=_LOSS,
        quantities=_STATE_SHARES,
        assumptions=_PRODUCT_FORM,
        code="rarely.analytic.loss.convolution:solve",
    ),
    Method(
        name="enumeration",
        role="exact",
        summary="Lists every state: the plain check on the others",
        source="Lassila (2001), eq. 2.3",
        kinds=_LOSS,
        quantities=_STATE_SHARES,
        assumptions=_PRODUCT_FORM,
        automatic=True,
        code="rarely.analytic.loss.enumeration:solve",
    ),
    Method(
        name="inverse-convolution",
        role="estimate",
        summary="Draws states in which a link blocks; its cost does not grow with rarity",
        source="Lassila (2001), sections 2.2.2 and 2.2.7",
        kinds=_LOSS,
        quantities=_BLOCKING,
        assumptions=_PRODUCT_FORM,
        options=(
            Option(
                "allocation",
                "samples for each link: dynamic (by the variance seen; the default) or equal",
                _one_of("dynamic", "equal"),
                "dynamic",
            ),
        ),
        automatic=True,
        code="rarely.reference.loss.inverse_convolution:prepare",
    ),
    Method(
        name="direct",
        role="estimate",
        summary="Simulates the calls as they are, in independent replications",
        source="Heegaard (1998), section 2.1",
        kinds=_LOSS,
        quantities=_STATE_SHARES,
        assumptions=_PRODUCT_FORM,
        options=(
            Option(
                "length",
                "events in a replication (default: 100 relaxation times of the slowest class)",
                whole_number,
            ),
        ),
        automatic=True,
        code="rarely.reference.loss.direct:prepare",
    ),
    Method(
        name="link-sum",
        role="approximation",
        summary="Adds up the blocking on each link of the route, as if it stood alone",
        source="Heegaard (1998), appendix F.4",
        kinds=_LOSS,
        quantities=_PER_CLASS,
        assumptions=_PRODUCT_FORM,
        code="rarely.analytic.loss.approximations:link_sum",
    ),
    Method(
        name="erlang-fixed-point",
        role="approximation",
        summary="Independent links under thinned loads; poor for rare blocking of wide calls",
        source="Kelly (1986), as cited by Lassila (2001)",
        kinds=_LOSS,
        quantities=_PER_CLASS,
        assumptions=(*_PRODUCT_FORM, _POISSON),
        code="rarely.analytic.loss.approximations:erlang_fixed_point",
    ),
)


def candidates(verb: str, name: str, model: Model) -> list[Method]:
    """The method called `name`, or those that `auto` tries; only such as apply to the model."""
    own = [method for method in METHODS if method.verb == verb]
    chosen = [m for m in own if m.name == name or (name == "auto" and m.automatic)]
    if not chosen:
        for method in METHODS:
            if method.name == name:
                raise InputError(f"{name} is a method of `{method.verb}`, not of `{verb}`")
        raise InputError(unknown("method", name, ["auto", *(method.name for method in own)]))
    if applicable := [method for method in chosen if not method.obstacle(model)]:
        return applicable
    closest = next((method for method in chosen if model.kind in method.kinds), chosen[0])
    lead = f"no method of `{verb}` takes this model: " if name == "auto" else ""
    raise RefusalError(f"{lead}{closest.name} {closest.obstacle(model)}")
