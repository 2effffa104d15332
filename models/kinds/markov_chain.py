"""A finite Markov chain, given by its transitions."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from decimal import Decimal
from difflib import get_close_matches
from fractions import Fraction
from functools import cached_property
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

from pydantic import model_serializer, model_validator

from rarely.models.errors import InputError, RefusalError, unknown
from rarely.models.fields import (
    Name,
    Number,
    checked,
    whole_number,
)
from rarely.models.kinds.listing.fields import Labels, RewardTables, Transition, state_names
from rarely.models.kinds.listing.function import MAX_STATES, Moves, list_function
from rarely.models.kinds.listing.matrix import list_matrix
from rarely.models.kinds.listing.rounding import sums_to
from rarely.models.kinds.listing.states import Listing, Rewards, Selection
from rarely.models.kinds.markovian import FORMS, Markovian, closure, horizon, is_one
from rarely.models.quantity import TIME, Quantity, Subjects, parse_quantities

OF_THE_LAW = ("at", "share", "mean")
"""The measures that read where the chain is, rather than whether it has met the target."""

_ONWARD = (*OF_THE_LAW, "stationary")
_MOST_NAMED = 5
_USE_MATRIX = "transitions are (from, to, weight); if these rows are a matrix, name them `matrix`"


def _could_be_matrix(rows: object) -> bool:
    """Whether transitions are numbers in a square, with the diagonal or the sums of a chain's."""
    if not isinstance(rows, list | tuple) or len(rows) < 2:
        return False
    if not all(isinstance(row, list | tuple) and len(row) == len(rows) for row in rows):
        return False
    try:
        numbers = [[float(entry) for entry in row] for row in rows]
    except (TypeError, ValueError, OverflowError):
        return False
    has_no_loops = all(row[k] <= 0 for k, row in enumerate(numbers))
    return len(rows) != 3 or has_no_loops or all(abs(sum(row) - 1) < 0.02 for row in numbers)


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(map(repr, names[:_MOST_NAMED])) + more


class MarkovChain(Markovian):
    """A finite Markov chain. `from_function` and `from_matrix` build one too.

    transitions: triples (from, to, weight). Repeated ones add up.
    start: the name of the first state.
    time: "continuous" if the weights are rates, or "discrete" if they are probabilities.
    target, stop: lists of states. "hitting" is the probability of a target before a stop.
    rewards: for each NAME of "mean:NAME", what the states earn in a unit of time, or a step.
    labels: names for sets of states.
    unlisted: states whose moves are not known, because `from_function` ended its listing there.
    matrix, states: in place of transitions, as in `from_matrix`.

    >>> import rarely
    >>> moves = [("up", "worn", 1), ("worn", "up", 999), ("worn", "down", 1)]
    >>> chain = rarely.MarkovChain(transitions=moves, start="up", target=["down"], stop=["up"])
    >>> rarely.solve(chain, "hitting", digits=4)[0].decimal
    '1.000e-3'
    """

    kind: Literal["markov-chain"] = "markov-chain"
    time: Literal["continuous", "discrete"] = "continuous"
    transitions: tuple[Transition, ...]
    start: Name
    target: tuple[Name, ...] = ()
    stop: tuple[Name, ...] = ()
    rewards: RewardTables | None = None
    labels: Labels | None = None
    unlisted: tuple[Name, ...] | None = None

    input_keys: ClassVar[tuple[str, ...]] = ("matrix", "states")

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            transitions: Sequence[Sequence[Number]],
            start: str | int,
            target: Sequence[str | int] = (),
            stop: Sequence[str | int] = (),
            time: str = "continuous",
            rewards: Mapping[str, Mapping[Any, Number]] | None = None,
            labels: Mapping[str, Sequence[str | int]] | None = None,
        ) -> None: ...

    @classmethod
    def from_function(
        cls,
        start: Hashable,
        moves: Moves,
        target: Selection = None,
        stop: Selection = None,
        time: str = "continuous",
        *,
        rewards: Rewards | None = None,
        max_states: int = MAX_STATES,
    ) -> Self:
        """The chain of the states that `start` leads to.

        start: the first state. A state is anything hashable.
        moves: `moves(state)` yields pairs of a next state and a weight.
        target, stop: predicates, or collections of states. A state in both is a target.
        time: "continuous" for rates, or "discrete" for probabilities.
        rewards: for each name, a function of the state, or a table by state.
        max_states: a larger chain is listed only up to its target, or else up to its stops too.
            It then refuses the quantities that depend on what lies beyond.

        >>> import rarely
        >>> walk = rarely.MarkovChain.from_function(0, lambda n: [((n + 1) % 3, 2.5)], target=[2])
        >>> walk.states
        ['0', '1', '2']
        """
        most = checked("max_states", whole_number, max_states)
        return cls._listed(list_function(start, moves, target, stop, time, rewards, most))

    @classmethod
    def from_matrix(
        cls,
        matrix: Any,
        start: Hashable = None,
        target: Selection = None,
        stop: Selection = None,
        time: str | None = None,
        *,
        states: Sequence[Hashable] | None = None,
        rewards: Rewards | None = None,
    ) -> Self:
        """The chain whose moves out of each state are a row of `matrix`.

        matrix: a generator, rates or probabilities, as rows, a numpy or scipy.sparse array, a
            pandas frame, or the path of a CSV, Matrix Market or .tra file.
        start: by default the first state.
        target, stop, rewards: as in `from_function`.
        time: by default, "discrete" if the rows sum to 1 and otherwise "continuous".
        states: by default the matrix's own names, or else numbers from 0.

        >>> import rarely
        >>> rarely.MarkovChain.from_matrix([[-2, 2], [1, -1]], 0, [1]).time
        'continuous'
        """
        named = {"start": start, "target": target, "stop": stop, "states": states}
        return cls.from_fields(named | {"matrix": matrix, "time": time, "rewards": rewards})

    @classmethod
    def located(cls, fields: Mapping[str, Any], folder: Path) -> Mapping[str, Any]:
        path = fields.get("matrix")
        return {**fields, "matrix": folder / path} if isinstance(path, str) else fields

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> Self:
        if "matrix" in fields:
            return cls._listed(list_matrix(fields))
        if fields.get("target") == []:
            raise InputError("target: must not be empty; leave it out if there is none")
        if "states" in fields:
            raise InputError("states: names the rows of a matrix, and there is none")
        if isinstance(labels := fields.get("labels"), Mapping):
            fields = dict(fields)
            for field in ("target", "stop"):
                if isinstance(names := fields.get(field), list | tuple):
                    held = (labels.get(str(name), [name]) for name in names)
                    fields[field] = [
                        s for each in held for s in checked("labels", state_names, each)
                    ]
        try:
            return super().from_fields(fields)
        except InputError as error:
            if _could_be_matrix(fields.get("transitions")):
                raise InputError(f"{error}; {_USE_MATRIX}") from None
            raise

    @classmethod
    def _listed(cls, listing: Listing) -> Self:
        chain = cls.from_fields(listing.fields)
        chain.__dict__["_listing"] = listing._replace(fields={})
        return chain

    @cached_property
    def _listing(self) -> Listing:
        """What is known of the chain's source. As no field, it is neither saved nor compared."""
        return Listing({}, {})

    def replace(self, **changes: Any) -> Self:
        kept = {name: getattr(self, name) for name in type(self).model_fields}
        if "matrix" in changes:
            return self.from_fields(kept | {"transitions": None} | changes)
        return self._listed(self._listing._replace(fields=kept | changes))

    def own_state(self, name: str) -> Hashable:
        """The state of that name as its function or matrix gave it; otherwise the name."""
        return self._listing.own_states.get(name, name)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.transitions:
            raise InputError("transitions: must not be empty")
        named: dict[str, Collection[str]] = {"start": [self.start], "target": self.target}
        named |= {"stop": self.stop, "unlisted": self.unlisted or ()}
        named |= {f"rewards.{name}": table for name, table in (self.rewards or {}).items()}
        named |= {f"labels.{name}": states for name, states in (self.labels or {}).items()}
        for field, names in named.items():
            for name in names:
                if name not in self._weights:
                    raise InputError(f"{field}: {unknown('state', name, self._weights)}")
        for label in self.labels or ():
            if label in self._weights:
                raise InputError(f"labels: {label!r} names a state too")
        if both := set(self.target) & set(self.stop):
            raise InputError(f"stop: state {min(both)!r} is a target too")
        for state in self._rescaled:
            if not sums_to(1, row := self._weights[state].values()):
                raise InputError(
                    f"transitions: the probabilities from {state!r} sum to {float(sum(row))}, not 1"
                )
        return self

    @model_serializer(mode="wrap")
    def _saved(self, usual: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        return {key: value for key, value in usual(self).items() if value or key != "target"}

    @cached_property
    def _rescaled(self) -> Sequence[str]:
        rows = self._weights.items() if self.is_discrete else ()
        return [state for state, row in rows if row and not is_one(sum(row.values(), Fraction(0)))]

    @cached_property
    def states(self) -> Sequence[str]:
        """All names, in the order of the rows, whether or not the start leads to them."""
        return list(dict.fromkeys([*(source for source, _, _ in self.transitions), *self._weights]))

    @property
    def is_discrete(self) -> bool:
        return self.time == "discrete"

    @cached_property
    def _weights(self) -> Mapping[str, Mapping[str, Fraction]]:
        rows: dict[str, dict[str, Fraction]] = defaultdict(dict)
        for source, destination, weight in self.transitions:
            row = rows[source]
            row[destination] = row[destination] + weight if destination in row else weight
            rows.setdefault(destination, {})
        return dict(rows)

    @cached_property
    def rows(self) -> Mapping[str, Mapping[str, Fraction]]:
        """The positive weights out of each state that the start leads to.

        States are numbered in this order. Only discrete time has steps from a state to itself.
        """
        rows = {}
        for state, row in self._weights.items():
            kept = {to: w for to, w in row.items() if w and (self.is_discrete or to != state)}
            if self.is_discrete and (total := sum(kept.values())) != 1:
                kept = {to: weight / total for to, weight in kept.items()}
            rows[state] = kept
        reached = closure([self.start], rows.__getitem__)
        return {state: row for state, row in rows.items() if state in reached}

    def default_quantities(self) -> list[Quantity]:
        if self.target and (self.stop or not self.labels):
            return self.quantities("hitting")
        return [Quantity("share", name) for name in self.labels or ()] or self.quantities("share")

    def quantities(self, text: str) -> list[Quantity]:
        measures: dict[str, Subjects | None] = dict.fromkeys(["hitting", "stationary", "mean-time"])
        shares = dict.fromkeys([*self.states, *(self.labels or ())] if ":" in text else self.states)
        measures |= {"transient": TIME, "at": TIME, "share": Subjects("state", shares)}
        named = parse_quantities(text, measures | {"mean": Subjects("reward", self.rewards or ())})
        if not named:
            raise InputError(f"quantity {text!r}: the chain has no rewards")
        first = named[0]
        if not self.target and first.measure not in ("share", "mean"):
            raise InputError(
                f"quantity {text!r}: the chain has no target. Give one in a model file, with "
                "`matrix` if the chain is in another file; or ask for share"
            )
        is_timed = measures.get(first.measure) is TIME
        if self.is_discrete and is_timed and horizon(first).denominator != 1:
            raise InputError(f"quantity {text!r}: discrete time counts whole steps")
        ends = self._stops(first) | set(() if first.measure in _ONWARD else self.target)
        if beyond := [state for state in self.unlisted or () if state not in ends]:
            raise RefusalError(
                f"quantity {text!r}: depends on the moves from {_some(beyond)}, where the listing "
                "of the chain ended at its limit (max_states)"
            )
        return named

    def amounts(self, quantity: Quantity) -> Mapping[str, Fraction]:
        """What a measure of the law counts in each state that the start leads to, if not 0."""
        if quantity.measure == "mean":
            table = (self.rewards or {})[quantity.subject]
        elif quantity.measure == "share":
            held = (self.labels or {}).get(quantity.subject, [quantity.subject])
            table = dict.fromkeys(held, Fraction(1))
        else:
            table = dict.fromkeys(self.target, Fraction(1))
        return {state: amount for state, amount in table.items() if amount and state in self.rows}

    def notes(self, quantities: Sequence[Quantity]) -> Iterator[str]:
        yield from self._listing.notes
        if not self._listing.own_states and _could_be_matrix(self.transitions):
            yield _USE_MATRIX
        if self._rescaled:
            miss = max(abs(float(sum(self._weights[s].values()) - 1)) for s in self._rescaled)
            yield (
                f"the probabilities from {_some(self._rescaled)} miss 1 by up to "
                f"{miss:.2g}, as their digits allow, and were rescaled"
            )
        ends = {*self.target, *self.stop, *(self.unlisted or ())}
        if dead := [s for s, row in self.rows.items() if row.keys() <= {s} and s not in ends]:
            alike = get_close_matches(
                dead[0].lower(), set(self.states) - set(dead), n=1, cutoff=0.8
            )
            guess = (
                f"; did you mean {alike[0]!r}?" if alike and not self._listing.own_states else ""
            )
            yield f"dead end, never left and neither a target nor a stop: {_some(dead)}{guess}"
        if lost := [state for state in self.target if state not in self.rows]:
            yield f"target that cannot be reached from {self.start!r}: {_some(lost)}"
        elif (hitting := Quantity("hitting")) in quantities and not (
            self.start in self.target or self.can_reach_target(hitting)
        ):
            yield f"target that cannot be reached before a stop: {_some(self.target)}"

    def _stops(self, quantity: Quantity) -> set[str]:
        return set(self.stop) if quantity.measure == "hitting" else set()

    def _passed(self, quantity: Quantity) -> set[str]:
        """The states that a path can be in after its first step, up to its end."""
        ends = self._stops(quantity) | set(self.target)
        return closure(self.rows[self.start], lambda s: () if s in ends else self.rows[s])

    def can_reach_target(self, quantity: Quantity) -> bool:
        return not self._passed(quantity).isdisjoint(self.target)

    def _can_miss_target(self, quantity: Quantity) -> bool:
        passed, targets = self._passed(quantity), set(self.target)
        sources = defaultdict(list)
        for state in passed - targets - self._stops(quantity):
            for to in self.rows[state]:
                sources[to].append(state)
        return not passed <= closure(targets, sources.__getitem__)

    def forced_value(self, quantity: Quantity) -> tuple[float | Decimal, str] | None:
        if quantity.measure in OF_THE_LAW:
            if not (amounts := self.amounts(quantity)):
                return 0, "no state that counts can be reached"
            if quantity.measure == "at" and not horizon(quantity):
                return int(self.start in amounts), "no time passes"
            return None
        form = FORMS[quantity.measure]
        if self.start in self.target:
            if form == "long-run":
                return None
            return int(form != "mean-time"), "the start is a target"
        if forced := super().forced_value(quantity):
            return forced
        if form == "hitting" and not self._can_miss_target(quantity):
            return 1, "every path reaches the target"
        if form == "mean-time" and self._can_miss_target(quantity):
            return inf, "some paths never reach the target"
        return None
