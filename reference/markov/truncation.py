"""What the explored states say about a quantity: bounds, and where the rest of it lies.

Every quantity is made of sums over a path, V(x) = g(x) + sum p(x, y) V(y). A probability has one,
whose gain g is the chance of stepping into the target. A long-run value is the ratio of two sums
over a cycle. So is a mean time, once each hit leads back to the start: it is the length of a cycle
over the hits in it. Under a time limit, a hit or a reward at time t counts exp(-discount * t).

With V = 0 on the frontier, the equations give a lower bound. With a generous V there, they give an
upper one: 1 for a probability, which is proved, and for a ratio a guess from the time to get home.
These numbers only steer and check simulators, so they need not be accurate.
"""

from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from rarely.models.errors import RefusalError
from rarely.models.runtime.compiled import Floats, Integers
from rarely.models.runtime.deadline import check_deadline
from rarely.reference.markov.exploration import LONG_RUN, MEAN_TIME, TRANSIENT, Exploration
from rarely.reference.markov.holding_times import discounted_stay
from rarely.reference.markov.problem import Problem

Flags = NDArray[np.bool_]

_KILLING = 1e-13
"""In each step. It keeps rounding from making a pivot negative."""
TOO_MANY_STEPS = 1e11
"""From here on, that killing spoils a sum."""
_OPERATIONS_PER_STATE = 3000
_MANY_STATES, _NEAR_GUESS = 2000, 5
_BETTER_HOME, _SUDDEN = 20, 4
_COMMON_REWARD = 0.01
_MOST_DISCOUNTS, _LATE = 8, 0.02


class Sums:
    """Over paths that follow the given edges between explored states."""

    def __init__(
        self, found: Exploration, destination: Integers, probability: Floats, follows: Flags
    ) -> None:
        check_deadline()
        self._explored, self._size = found.explored, len(found.states)
        number, count = np.cumsum(found.is_explored) - 1, len(found.explored)
        ends = number[found.source[follows]], number[destination[follows]]
        steps = sparse.csc_matrix((probability[follows], ends), shape=(count, count))
        matrix = sparse.identity(count, format="csc") * (1 + _KILLING) - steps
        # Without pivoting only the diagonal is ever subtracted from, so tiny sums stay right.
        self._factors = splu(matrix, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        self.operations = float(np.square(np.diff(self._factors.L.indptr), dtype=np.float64).sum())

    def _solve(self, values: Floats, trans: str) -> Floats:
        result = np.zeros(values.shape)
        result[self._explored] = self._factors.solve(values[self._explored], trans)
        return np.maximum(result, 0)

    def ahead(self, gains: Floats) -> Floats:
        """From each state, the mean sum of the gains."""
        return self._solve(gains, "N")

    def visits(self, start: int) -> Floats:
        return self._solve(np.eye(1, self._size, start)[0], "T")


class Guess(NamedTuple):
    """A cycle of the chain in which explored states stand in for the frontier."""

    sums: Sums
    visits: Floats
    ahead: Floats
    time_ahead: Floats


class Truncation:
    """The equations of one exploration. Arrays have a row for each state, or for each edge."""

    def __init__(self, found: Exploration, home: int, discount: float) -> None:
        self.found, self.home, self.discount = found, home, discount
        self.is_ratio = found.form >= MEAN_TIME
        self.has_cycles = self.is_ratio and not discount
        self.hits = found.is_target[found.destination] & (found.form != LONG_RUN)
        self.destination = found.destination * (~self.hits if found.form == MEAN_TIME else 1)
        self.ends = found.is_end[self.destination]
        if self.has_cycles:
            self.ends = self.destination == home
        self.leaves = found.is_frontier[self.destination]
        self.goes_on = ~(self.ends | self.leaves)
        if self.has_cycles and not found.total[found.explored].all():
            raise RefusalError("needs a chain without a state that is never left")
        self.stay, kept = self._stays()
        self.probability = found.probability * kept[found.source]
        self.gains = found.earned * self.stay[:, None]
        if found.form != LONG_RUN:
            self.gains[:, 0] = self._by_source(self.probability * self.hits)
        self.gains = self.gains[:, : 1 + self.is_ratio]

    def _stays(self) -> tuple[Floats, Floats]:
        """The mean stay in each state, and what the discount leaves of a step from it."""
        totals, place = np.unique(self.found.total, return_inverse=True)
        process, discount = self.found.problem.process, self.discount
        for_ever = (0, 1 / discount if discount else 0)
        pairs = [discounted_stay(process, q, discount) if q else for_ever for q in totals.tolist()]
        log_kept, stay = np.array(pairs, np.float64)[place].T
        return stay, np.exp(log_kept)

    def _by_source(self, values: Floats) -> Floats:
        return np.bincount(self.found.source, values, len(self.found.states)).astype(np.float64)

    @cached_property
    def sums(self) -> Sums:
        return Sums(self.found, self.destination, self.probability, self.goes_on)

    @cached_property
    def largest_class(self) -> int:
        """The most states that all lead to each other: elimination fills in among those."""
        found, size = self.found, len(self.found.states)
        ends = found.source[self.goes_on], self.destination[self.goes_on]
        graph = sparse.csr_matrix((np.ones(len(ends[0])), ends), shape=(size, size))
        return int(np.bincount(csgraph.connected_components(graph, connection="strong")[1]).max())

    @cached_property
    def visits(self) -> Floats:
        return self.sums.visits(self.home)

    @cached_property
    def lower(self) -> Floats:
        return self.sums.ahead(self.gains)

    @cached_property
    def _offsets(self) -> NDArray[np.int8]:
        """A row for each count."""
        return self.found.offsets()

    @cached_property
    def _commonest(self) -> Integers:
        """For each count and each of its offsets, the state with the most visits; or else home."""
        found = self.found
        order = found.explored[np.argsort(-self.visits[found.explored], kind="stable")]
        commonest = np.full((len(self._offsets), 2 * found.widest + 1), self.home)
        for row, offsets in zip(commonest, self._offsets[:, order], strict=True):
            shared, place = np.unique(offsets, return_index=True)
            row[shared] = order[place]
        return commonest

    @cached_property
    def _stand_ins(self) -> Integers:
        """For each state, the commonest one that shares the count which is slowest to change.

        So a slow event keeps its whole effect, though few of the states after it are explored.
        """
        found, size = self.found, 2 * self.found.widest + 1
        time, flow = self.visits * self.stay, self.visits[found.source] * self.probability
        longest, chosen = np.zeros(len(time)), np.full(len(time), self.home)
        for offsets, commonest in zip(self._offsets, self._commonest, strict=True):
            before = offsets[found.source]
            changes = np.flatnonzero(before != offsets[self.destination])
            changing = np.bincount(before[changes], flow[changes], size)
            spent = np.bincount(offsets[found.explored], time[found.explored], size)
            with np.errstate(all="ignore"):
                lasting = np.where(spent > 0, spent / changing, 0)
            lasting[offsets[self.home]] = 0
            is_slower = np.flatnonzero(lasting[offsets] > longest)
            longest[is_slower] = lasting[offsets[is_slower]]
            chosen[is_slower] = commonest[offsets[is_slower]]
        return chosen

    def closed(self, ends: Flags) -> Sums:
        """With a stand-in for each state of the frontier, unless that would close a trap."""
        found, size = self.found, len(self.found.states)
        after = np.where(self.leaves, self._stand_ins[self.destination], self.destination)
        if not self.has_cycles:
            return Sums(found, after, self.probability, ~ends)
        after = np.where(ends, self.home, after)
        backwards = sparse.csr_matrix((np.ones(len(after)), (after, found.source)), (size, size))
        is_trapped = np.ones(size, np.bool_)
        is_trapped[csgraph.breadth_first_order(backwards, self.home, True, False)] = False
        follows = (after != self.home) & ~(self.leaves & is_trapped[after])
        return Sums(found, after, self.probability, follows)

    @cached_property
    def guess(self) -> Guess:
        sums = self.closed(self.ends) if self.leaves.any() else self.sums
        return Guess(sums, sums.visits(self.home), sums.ahead(self.gains), sums.ahead(self.stay))

    def _time_home(self) -> Floats:
        """For any state: the longest among the commonest states that share a count with it."""
        times = self.guess.time_ahead
        longest = np.full(len(times), times[self.home])
        for offsets, commonest in zip(self._offsets, self._commonest, strict=True):
            np.maximum(longest, times[commonest][offsets], out=longest)
        return longest

    @cached_property
    def beyond(self) -> Floats:
        """The generous value of each state of the frontier."""
        found, values = self.found, np.ones(self.gains.shape)
        if self.is_ratio and self.leaves.any():
            time, guess = self._time_home(), self.guess
            for column in range(found.form == MEAN_TIME, 2):
                most = found.earned[:, column].max() or 1.0
                mean = guess.ahead[self.home, column] / guess.time_ahead[self.home]
                is_common = mean >= _COMMON_REWARD * most
                values[:, column] = time * (
                    np.maximum(found.earned[:, column], mean) if is_common else most
                )
        return values * found.is_frontier[:, None]

    @cached_property
    def upper(self) -> Floats:
        reached = self.probability[:, None] * self.beyond[self.destination]
        leaving = np.column_stack([self._by_source(column) for column in reached.T])
        return np.asarray(self.lower + self.sums.ahead(leaving) + self.beyond)

    @cached_property
    def priority(self) -> Floats:
        """The share of the upper bounds that comes from each state of the frontier."""
        flow = self.visits[self.found.source] * self.probability
        arriving = np.bincount(self.destination, flow, len(self.found.states))
        shares = self.beyond / np.maximum(self.upper[self.home], np.finfo(float).tiny)
        return np.asarray(np.minimum(arriving[:, None] * shares, 1).sum(axis=1))

    @property
    def tightness(self) -> float:
        """The least ratio of a lower bound to its upper one."""
        lower, upper = self.lower[self.home], self.upper[self.home]
        return float((lower / upper).min()) if upper.all() else 0.0

    def mean_along(self, amounts: Any) -> float:
        """Of an amount in each step, summed along paths that are weighed by the upper bounds."""
        shares = self.upper / np.maximum(self.upper[self.home], np.finfo(float).tiny)
        return float((self.visits * amounts) @ shares.sum(axis=1))

    @cached_property
    def has_trap(self) -> bool:
        """Whether paths may spend so many steps somewhere that the bounds miss what follows."""
        sums, visits = self.guess[:2] if self.is_ratio else (self.sums, self.visits)
        is_trapped = sums.ahead(np.ones(len(visits))) > TOO_MANY_STEPS
        if self.is_ratio:
            return bool(visits[is_trapped].any())
        lost = _KILLING * visits[is_trapped & (self.upper[:, 0] > 0)].sum()
        return bool(lost > 1e-4 * self.upper[self.home, 0])

    def with_better_home(self) -> "Truncation":
        """Cycles are short if they begin in a state that is often visited."""
        found, best = self.found, int(self.guess.visits.argmax())
        if self.guess.visits[best] < _BETTER_HOME:
            return self
        if found.form == LONG_RUN:
            # The chain could end up in another class than that of the new home.
            ends, size = (found.source, found.destination), len(found.states)
            graph = sparse.csr_matrix((np.ones(len(found.source)), ends), shape=(size, size))
            if self.home not in csgraph.breadth_first_order(graph, best, True, False):
                return self
        return Truncation(found, best, 0.0)

    def with_better_discount(self) -> "Truncation":
        """One under which a hit comes at about the time limit: secant steps on 1 / mean time."""
        found, horizon = self.found, self.found.problem.horizon
        current, last = self, None
        for _ in range(_MOST_DISCOUNTS):
            time, discount = current.mean_along(current.stay), current.discount
            if not time or abs(time / horizon - 1) < _LATE:
                break
            step = discount * (time / horizon - 1)
            if last and (rise := 1 / time - 1 / last[1]) * (discount - last[0]) > 0:
                step = (1 / horizon - 1 / time) * (discount - last[0]) / rise
            better = max(min(discount + step, 30 * discount), discount / 4, 1 / horizon)
            if better == discount:
                break
            tried = Truncation(found, self.home, better)
            if not tried.upper[self.home, 0] > 1e-250:
                break
            current, last = tried, (discount, time)
        return current


def truncate(
    problem: Problem, most_states: int, tightness: float, *, keeps_home: bool
) -> Truncation:
    """Explore until the bounds are that tight, or the equations grow too costly."""
    origin = problem.goal.home if problem.form == "long-run" else problem.start
    found = Exploration(problem, origin, most_states)
    truncation = Truncation(copy(found), 0, 1 / problem.horizon)
    while True:
        size = len(found.explored)
        if found.form == TRANSIENT and not keeps_home:
            truncation = truncation.with_better_discount()
        elif truncation.is_ratio and not keeps_home:
            truncation = truncation.with_better_home()
        home, discount = truncation.home, truncation.discount
        cost = truncation.sums.operations / (_OPERATIONS_PER_STATE * most_states)
        is_done = truncation.tightness >= tightness and not truncation.has_trap
        if truncation.is_ratio and size >= _MANY_STATES:
            # With many busy counts the lower bounds never catch up, and need not.
            is_done |= (truncation.upper[home] < _NEAR_GUESS * truncation.guess.ahead[home]).all()
        if size >= most_states or cost > 1 or is_done or not truncation.priority.any():
            return truncation
        # With many counts, the cost grows as the cube of the size.
        more = max(size if cost < 0.2 else size // 3, 64)
        found.grow(truncation.priority, min(more, most_states - size))
        if len(found.explored) == size:
            return truncation
        larger = Truncation(copy(found), home, discount)
        # A factorisation cannot be stopped, and a class that closes all at once makes it huge.
        if size > _MANY_STATES and larger.largest_class > max(
            _SUDDEN * truncation.largest_class, _MANY_STATES
        ):
            return truncation
        truncation = larger
