"""The sampler of `change-point`. A sample is the mean of the paths that branch off one warm-up."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, inf, log
from typing import NamedTuple

import numpy as np

from rarely.models.errors import RefusalError
from rarely.models.kinds.cell_switch import CellSwitch
from rarely.models.quantity import Quantity
from rarely.models.runtime.compiled import Floats
from rarely.reference.cells.change_point import odds
from rarely.reference.cells.change_point.paths import Bias, replicate
from rarely.reference.cells.switch import switch_subject
from rarely.reference.cells.system import Subject
from rarely.reference.sampling.sampler import Reading, SetUp
from rarely.reference.sampling.step_limit import Stepping, Tally
from rarely.reference.sampling.weights import Moments, describe_weights, weighted_reading

_WARM_UP = 12
"""Relaxation times, or lengths of a biased path if those are longer: R must forget its start."""
_FIRST_CAPACITY = 3
_ROUND_SLOTS, _ROUND_PATHS, _MOST_ROUNDS = 2**18, (600, 3000), 12
_GOOD_SHARE, _GOOD_ROUNDS = 0.2, 4
"""The fit ends after so many rounds in which this share of the paths was effective."""
_KEPT, _KEPT_FROM_SMALLER = 0.8, 0.1
"""Of the counts of earlier rounds."""


class Fit(NamedTuple):
    chances: Floats
    path_slots: float


class Replication(NamedTuple):
    log_scores: Floats
    slots: int
    path_slots: float
    counts: Floats


@dataclass(kw_only=True)
class ChangePoints(Stepping):
    quantities: Sequence[Quantity]
    switch: CellSwitch
    set_up: SetUp

    @cached_property
    def _subject(self) -> Subject:
        return switch_subject(self.switch, self.quantities[0])

    def _warm_up(self, fit: Fit) -> int:
        return ceil(min(_WARM_UP * max(self._subject.relaxation, fit.path_slots), 10**15))

    def _bias(self, fit: Fit, capacity: int, *, counts: bool = False) -> Bias:
        plain, bins = odds.plain_chances(self.switch), odds.Bins.of(self.switch.ports, capacity)
        tallies = np.zeros((2 * counts, *fit.chances.shape))
        return Bias(bins, plain, odds.table(plain, fit.chances), -1 / self._warm_up(fit), tallies)

    def _replicate(
        self, rng: np.random.Generator, fit: Fit, bias: Bias, paths: int, most_steps: int
    ) -> Replication:
        start, warm_up, spacing = self._subject.start, self._warm_up(fit), ceil(fit.path_slots / 4)
        fabric = self._subject.plain._replace(capacity=len(bias.bins.level) - 1)
        log_scores, counts = np.full(paths, -inf), np.zeros(bias.counts.shape[1:])
        how = (start.copy(), start.copy(), warm_up, spacing, most_steps, log_scores, counts)
        slots = replicate(fabric, bias, rng, *how)
        return Replication(log_scores, slots, (slots - warm_up) / paths - spacing, counts)

    @cached_property
    def _fit(self) -> Fit:
        """The buffers grow from round to round, so that each fit starts near its goal."""
        rng, plain = self.set_up.rng(), odds.plain_chances(self.switch)
        guess = odds.first_guess(self.switch, self.quantities[0])
        fit, capacities = Fit(guess, self._subject.relaxation / 4), [self.switch.capacity]
        while capacities[0] > _FIRST_CAPACITY:
            capacities.insert(0, ceil(capacities[0] / 2))
        counts, counted = np.zeros(guess.shape), 0.0
        for capacity in capacities:
            wanted, best = _GOOD_ROUNDS if capacity == self.switch.capacity else 1, 0.0
            counts, counted = _KEPT_FROM_SMALLER * counts, _KEPT_FROM_SMALLER * counted
            for _ in range(_MOST_ROUNDS):
                drawn = self._round(rng, fit, capacity)
                weights = np.exp(drawn.log_scores - drawn.log_scores.max())
                effective = float(weights.sum() ** 2 / (weights @ weights))
                # A round that finds a neglected path has few effective ones, yet must count.
                best = max(best, effective)
                counts = _KEPT * counts + drawn.counts * best / weights.sum()
                counted = _KEPT * counted + best
                fit = Fit(odds.fitted(plain, guess, counts, counted), drawn.path_slots)
                if not (wanted := wanted - (effective > _GOOD_SHARE * len(weights))):
                    break
        return fit

    def _round(self, rng: np.random.Generator, fit: Fit, capacity: int) -> Replication:
        paths = int(np.clip(_ROUND_SLOTS / fit.path_slots, *_ROUND_PATHS))
        if self._warm_up(fit) < self.most_steps:
            bias = self._bias(fit, capacity, counts=True)
            drawn = self._replicate(rng, fit, bias, paths, self.most_steps)
            if drawn.slots <= self.most_steps:
                return drawn
        raise RefusalError("needs more slots than max-steps for one round of its fit")

    def draw(self, rng: np.random.Generator, samples: int, most_steps: int) -> Tally:
        fit, quantity = self._fit, self.quantities[0]
        bias = self._bias(fit, self.switch.capacity)
        paths = ceil(2 * self._warm_up(fit) / fit.path_slots)
        log_cells = log(paths * self.switch.arrival.load * self.switch.share_of(quantity))
        logs, slots = np.zeros((4, samples)), 0
        for sample in range(samples):
            drawn = self._replicate(rng, fit, bias, paths, most_steps)
            logs[0, sample] = np.logaddexp.reduce(drawn.log_scores) - log_cells
            slots += drawn.slots
            if drawn.slots > most_steps:
                return Tally(Moments.of(logs[:, : sample + 1]), slots, 1)
        return Tally(Moments.of(logs), slots, 0)

    def estimate(self, tally: Tally) -> Reading:
        if not tally.moments.hits:
            return Reading(0, inf, interval=(0, inf), shortfalls=("no hits",))
        reading = weighted_reading(tally.moments, checks_ratios=False)
        return replace(reading, diagnostics=describe_weights(tally.moments, has_ratios=False))


def prepare(
    switch: CellSwitch, quantities: Sequence[Quantity], set_up: SetUp, *, max_steps: int
) -> list[ChangePoints]:
    return [
        ChangePoints(quantities=[quantity], switch=switch, set_up=set_up, most_steps=max_steps)
        for quantity in quantities
    ]
