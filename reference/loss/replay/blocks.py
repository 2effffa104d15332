"""Blocks of replayed traffic for one quantity: their length, and the history that they need."""

from collections.abc import Iterable
from math import ceil, sqrt

import numpy as np

from rarely.models.errors import RefusalError
from rarely.models.quantity import Quantity
from rarely.models.runtime.compiled import Floats
from rarely.models.runtime.deadline import check_deadline
from rarely.reference.loss.network_arrays import Packed, integers
from rarely.reference.loss.replay import history
from rarely.reference.loss.replay.conditions import Full
from rarely.reference.loss.replay.history import Plan, replayed_blocks
from rarely.reference.loss.replay.mixture import Mixture
from rarely.reference.loss.replay.offered import Laws

SHORTEST, LONG = 4.0, 20.0
"""Histories, in relaxation times."""

_MEASURES = {
    "blocking": history.BLOCKING,
    "any-blocking": history.BLOCKING,
    "call-blocking": history.CALL_BLOCKING,
    "rerouting": history.REROUTING,
    "preemption": history.PREEMPTION,
}
_MOST_EVENTS = 2**25
_PILOT_EVENTS, _FEWEST_IN_A_PILOT = 2**22, 16


class Blocks:
    def __init__(self, packed: Packed, laws: Laws, quantity: Quantity) -> None:
        self._packed, self._laws, self._quantity = packed, laws, quantity
        # In a holding time, each call arrives and ends.
        self._turnover = 2 * sum(map(laws.mean, range(len(packed.classes))))
        self._length = 8 + ceil(self._turnover + 6 * sqrt(self._turnover))
        # A class whose calls are all carried on one route is replayed rightly from the start.
        routing = packed.network.routing
        self._relaxation = np.array(
            [packed.relaxation_time(c) * routing.can_be_turned_away(c) for c in packed.classes]
        )
        if 2 * LONG * self._relaxation.max() > _MOST_EVENTS:
            raise RefusalError(
                f"needs histories of more than the limit of {_MOST_EVENTS:.0e} events, because so "
                "many calls arrive while the slowest class forgets its state"
            )

    def plan(self, mix: Mixture, relaxations: float, *, only_while: Iterable[Full] = ()) -> Plan:
        packed, memory = self._packed, relaxations * self._relaxation
        # Attempts come at rate 1, and bring no more endings than that and the calls at hand.
        events = min(4 * (memory.max() + len(self._laws.chance)) + 1000, 2 * _MOST_EVENTS)
        return Plan(
            measure=_MEASURES[self._quantity.measure],
            watched=packed.watched([self._quantity]),
            usual_flow=integers(map(packed.usual_flow, range(len(packed.classes)))),
            only_while=np.array(list(only_while), dtype=np.int64).reshape(-1, 3),
            block=self._length,
            memory=memory,
            most_events=int(events) + 2 * self._length + mix.look_back,
            probe=2 + int(SHORTEST * self._turnover),
            starts_congested=False,
        )

    def draw(self, rng: np.random.Generator, mix: Mixture, plan: Plan, samples: int) -> Floats:
        """A row for each of the columns that `history` names."""
        return replayed_blocks(rng, self._packed.arrays, self._laws, mix, plan, samples).T

    def pilot(
        self,
        rng: np.random.Generator,
        mix: Mixture,
        plan: Plan,
        samples: int,
    ) -> Floats:
        """Fewer samples if they are long."""
        drawn = self.draw(rng, mix, plan, 1)
        while (count := drawn.shape[1]) < samples and (
            count < _FEWEST_IN_A_PILOT or drawn[history.EVENTS].sum() < _PILOT_EVENTS
        ):
            check_deadline()
            drawn = np.hstack([drawn, self.draw(rng, mix, plan, count)])
        return drawn
