"""`gibbs`: Lassila (2001), 2.2.3. A sample is one sweep, which draws each class given the others.

Successive states are correlated, so the error comes from independent replications.
"""

from dataclasses import replace
from math import inf, log
from typing import NamedTuple

import numpy as np

from rarely.models.runtime.compiled import Floats, Integers, inner_kernel, loop_kernel
from rarely.models.runtime.deadline import check_deadline, poll
from rarely.reference.loss.network_arrays import Routes
from rarely.reference.loss.static.blocking import Blocking
from rarely.reference.loss.static.free_capacity import NO_CLASS, Needs, find_free, hold
from rarely.reference.sampling.replications import Replications
from rarely.reference.sampling.sampler import Reading, Sampler
from rarely.reference.static.laws import Tables, draw_count, invert
from rarely.reference.static.pilot import HEAVY_STATES, Pilot
from rarely.reference.static.subproblem import too_few

_PILOT_CHAINS = 64
_FORGOTTEN = 0.25
"""The correlation of the calls at which the pilot stops doubling its lag."""
_LONGEST_MEMORY = 2**12
_MEMORIES_IN_A_REPLICATION = 40
_WARM_UP_SHARE = 0.2
_CHUNK_DRAWS = 2**18


class Scores(NamedTuple):
    """By the calls that fit, with those of class `own` taken out: a score, and 1 less it."""

    own: int
    blocked: Floats
    clear: Floats


@inner_kernel
def _room(link: Integers, units: Integers, first: int, end: int, free: Integers, most: int) -> int:
    for hop in range(first, end):
        most = min(most, free[link[hop]] // units[hop])
    return most


@loop_kernel
def _sweep(
    rng: np.random.Generator,
    routes: Routes,
    tables: Tables,
    log_sums: Floats,
    needs: Needs,
    scores: Scores,
    chains: Integers,
    leader: Integers,
    sweeps: Integers,
    free: Integers,
    sums: Floats,
) -> None:
    """Advance each chain by its `sweeps`, which start at its `leader`, and sum their scores."""
    classes = chains.shape[1]
    for chain in range(len(chains)):
        find_free(routes, chains, chain, NO_CLASS, free)
        k = leader[chain]
        for sweep in range(sweeps[chain]):
            for turn in range(classes):
                poll(sweep * classes + turn)
                first, hops = tables.start[k], routes.start[k]
                most, old = tables.start[k + 1] - first - 1, chains[chain, k]
                spare = _room(
                    routes.link, routes.units, hops, routes.start[k + 1], free, most - old
                )
                calls = draw_count(tables, k, rng.random())
                if calls > old + spare:  # draw again, now from the law cut at the column's end
                    level = log_sums[first + old + spare] + log(1 - rng.random())
                    calls = invert(log_sums, first, first + old + spare + 1, level)
                hold(routes, k, calls - old, free)
                chains[chain, k] = calls
                k = k + 1 if k + 1 < classes else 0
            own = 0 if scores.own == NO_CLASS else chains[chain, scores.own]
            last = len(scores.blocked) - 1
            length = own + _room(needs.link, needs.units, 0, len(needs.link), free, last - own)
            sums[0, chain] += scores.blocked[length]
            sums[1, chain] += scores.clear[length]


def _scores(event: Blocking, is_conditional: bool) -> Scores:
    if not is_conditional:
        return Scores(NO_CLASS, np.array([1.0, 0.0]), np.array([0.0, 1.0]))
    point, total = event.column_logs
    return Scores(event.own, np.exp(point - total), np.exp(np.append(-inf, total[:-1]) - total))


class Gibbs(Sampler[tuple[int, Replications]]):
    """With a `pilot` it scores a state's whole column, as in 2.2.4."""

    def __init__(
        self,
        event: Blocking,
        length: int | None,
        pilot: Pilot | None,
    ) -> None:
        self.quantities, self._event, self._pilot = [event.quantity], event, pilot
        self._scores, self._classes = _scores(event, pilot is not None), len(event.free.classes)
        laws = map(event.free.tables.law, range(self._classes))
        self._log_sums = np.concatenate([np.zeros(0), *map(np.logaddexp.accumulate, laws)])
        memory = self._memory(length)
        self._length = length or _MEMORIES_IN_A_REPLICATION * min(memory, _LONGEST_MEMORY)
        self._doubts: tuple[str, ...] = pilot.doubts if pilot else ()
        if self._length < _MEMORIES_IN_A_REPLICATION * memory:
            self._doubts += (
                f"the chain remembers its start for {memory:,} sweeps or more, and a replication "
                f"must be {_MEMORIES_IN_A_REPLICATION} times as long (--set length=N)",
            )
        self.chunk_size = self._length * max(1, _CHUNK_DRAWS // self._length // (self._classes + 1))

    def _start(self, rng: np.random.Generator, count: int) -> tuple[Integers, Integers]:
        """Empty. Each chain lets another class in first, so chains that stick will disagree."""
        chains = np.zeros((count, self._classes), dtype=np.int64)
        return chains, rng.integers(max(1, self._classes), size=count)

    def _advance(
        self, rng: np.random.Generator, chains: Integers, leader: Integers, sweeps: Integers | int
    ) -> Floats:
        free, sums = self._event.free, np.zeros((2, len(chains)))
        model = (free.routes, free.tables, self._log_sums, self._event.needs, self._scores)
        each = np.zeros(len(chains), dtype=np.int64) + sweeps
        _sweep(rng, *model, chains, leader, each, free.routes.capacity.copy(), sums)
        return sums

    def _memory(self, length: int | None) -> int:
        """The sweeps after which the calls have forgotten. A fixed seed leaves it to the model."""
        rng, lag = np.random.default_rng(0), 1
        chains, leader = self._start(rng, _PILOT_CHAINS)
        self._advance(rng, chains, leader, 1)
        while lag <= (length // _MEMORIES_IN_A_REPLICATION if length else _LONGEST_MEMORY):
            before = chains - chains.mean(axis=0)
            for _ in range(lag):
                check_deadline()
                self._advance(rng, chains, leader, 1)
            after = chains - chains.mean(axis=0)
            if (before * after).sum() <= _FORGOTTEN * np.sqrt((before**2).sum() * (after**2).sum()):
                break
            lag *= 2
        return lag

    def run(
        self, rng: np.random.Generator, samples: int, past: tuple[int, Replications] | None
    ) -> tuple[int, Replications]:
        count = max(1, samples // self._length)
        sweeps = (samples + np.arange(count)) // count
        chains, leader = self._start(rng, count)
        self._advance(rng, chains, leader, int(_WARM_UP_SHARE * self._length) + 1)
        halves = [self._advance(rng, chains, leader, n) for n in (sweeps // 2, (sweeps + 1) // 2)]
        return samples, Replications.of(*np.stack(halves, axis=2)[:, None])

    def merge(
        self, earlier: tuple[int, Replications], later: tuple[int, Replications]
    ) -> tuple[int, Replications]:
        return earlier[0] + later[0], earlier[1] + later[1]

    def read(self, tally: tuple[int, Replications]) -> list[Reading]:
        samples, replications = tally
        reading = replications.read(0)
        if self._pilot and not (reading.interval or reading.shortfalls):
            # Equal scores must not claim an error of 0.
            error = max(reading.relative_error, 2 / samples)
            shortfalls = too_few(samples, error)
            shortfalls = shortfalls or self._pilot.shortfalls([samples], log(reading.mean), error)
            reading = replace(reading, std_error=error * reading.mean, shortfalls=shortfalls)
        if self._pilot:
            reading = reading.checked(HEAVY_STATES)
        return [replace(reading, doubts=self._doubts or reading.doubts)]
