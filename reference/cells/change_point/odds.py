"""The biased odds of each trial in a slot, by its context, and their fit by cross-entropy."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from rarely.models.kinds.cell_switch import CellSwitch
from rarely.models.quantity import Quantity
from rarely.models.runtime.compiled import Floats, Integers, inner_kernel

WAKES, STAYS, OTHER_WAKES, OTHER_STAYS, IS_HIGH, AIMS, OTHER_AIMS, WINS = range(8)
"""The trials: the watched source, or another, is active next; a watched cell has high priority; a
new first cell of the watched buffer, or of another, wants the output of its opponent; the watched
cell wins a contest, as if against one cell."""

_LEVELS, _ACTIVE, _BACKLOGS = 7, 6, 6
"""The bins of a context. It also tells whether the watched source is active."""
_SHAPE = (WINS + 1, 2, _ACTIVE, _LEVELS, _BACKLOGS, 2)
_PRIOR = 4.0
"""Trials by which a context leans on the wider one that holds it."""
_IMAGINED = 1.0
"""Further trials with each outcome, so that a fit never closes a way to the loss."""
_FLOOR, _DETOURS = 0.4, 0.15
"""An outcome keeps this share of its plain chance, unless a path would then have more of them."""


class Bins(NamedTuple):
    level: Integers
    """By the watched cells that lead to the loss."""
    active: Integers
    """By the other sources that are active."""
    backlog: Integers
    """By the cells that wait in the other buffers. The last entry stands for more."""

    @classmethod
    def of(cls, ports: int, capacity: int) -> "Bins":
        level = np.arange(capacity + 1)
        # The ends of the buffer differ most.
        inner = np.where(2 * level <= capacity, 2, 3)
        from_top = _LEVELS - 1 - (capacity - level)
        level = np.where(level < 2, level, np.maximum(inner, from_top))
        active = np.ceil(np.arange(ports) * min((_ACTIVE - 1) / (ports - 1), 1))
        backlog = np.searchsorted(np.array([0, 1, 2, 4, 8]) * ports // 2, np.arange(4 * ports + 2))
        return cls(level, active.astype(np.int64), backlog)


@inner_kernel
def context(bins: Bins, is_active: bool, others: int, level: int, backlog: int) -> int:
    place = (is_active * _ACTIVE + bins.active[others]) * _LEVELS + bins.level[level]
    return int(place * _BACKLOGS + bins.backlog[min(backlog, len(bins.backlog) - 1)])


def plain_chances(switch: CellSwitch) -> Floats:
    """By trial and outcome."""
    source = [switch.arrival.active_next(False), switch.arrival.active_next(True)]
    chances = [
        *source,
        *source,
        switch.high_share,
        *[Fraction(1, switch.ports)] * 2,
        Fraction(1, 2),
    ]
    return np.array([[float(1 - chance), float(chance)] for chance in chances])


def _everywhere(chances: Floats) -> Floats:
    return np.broadcast_to(chances[:, None, None, None, None], _SHAPE)


def first_guess(switch: CellSwitch, quantity: Quantity) -> Floats:
    """By trial, context and outcome: a bias that fills the buffer, but waits as bursts do."""
    plain = plain_chances(switch)
    guess, ends = _everywhere(plain).copy(), plain[STAYS, 0]

    def favour(trial: int, outcome: int, least: float, *where: slice | int) -> None:
        if plain[trial].min() > 0 and guess[trial][where][..., outcome].max() < least < 1:
            guess[trial][where] = (1 - least, least) if outcome else (least, 1 - least)

    for wakes in (WAKES, OTHER_WAKES):
        favour(wakes, 1, min(ends, 0.8))
    # An idle switch is left at once. R would otherwise vary with how long it has been idle.
    favour(WAKES, 1, 0.4, 0, 0, 0, 0)
    favour(OTHER_WAKES, 1, 0.3 / (switch.ports - 1), 0, 0, 0, 0)
    favour(STAYS, 1, 1 - ends / 8)
    favour(OTHER_STAYS, 1, 1 - ends / 3)
    favour(AIMS, 1, 0.6)
    favour(OTHER_AIMS, 1, 1.2 / switch.ports)
    favour(WINS, 0, 0.75)
    if quantity.subject == "high":
        favour(IS_HIGH, 1, min(2 * ends, 0.9))
        favour(IS_HIGH, 1, 0.9, slice(None), slice(None), slice(1, None))
    elif quantity.subject == "low":
        favour(IS_HIGH, 0, 0.2)
    return guess.reshape(len(plain), -1, 2)


def fitted(plain: Floats, guess: Floats, counts: Floats, paths: float) -> Floats:
    """The shares of the outcomes in `counts`, which add up those of so many effective `paths`."""
    counts, chances = counts.reshape(_SHAPE), guess.reshape(_SHAPE)
    for pooled in ((1, 2, 4), (4,), ()):
        seen = counts.sum(axis=pooled, keepdims=True) + _PRIOR * chances
        chances = seen / seen.sum(axis=-1, keepdims=True)
    seen = seen + _IMAGINED * (_everywhere(plain) > 0)
    # An outcome that is hardly ever drawn would never get the chance to show its worth.
    on_a_path = counts.sum(axis=(1, 2, 3, 4, 5)) / paths
    floor = np.minimum(_FLOOR * plain, _DETOURS / np.maximum(on_a_path, 1)[:, None])
    seen = np.maximum(seen / seen.sum(axis=-1, keepdims=True), _everywhere(floor))
    return np.asarray(seen / seen.sum(axis=-1, keepdims=True)).reshape(len(plain), -1, 2)


def table(plain: Floats, chances: Floats) -> Floats:
    """By trial and context: the log of the biased over the plain chance of 0 and of 1, and the
    biased chance of 1."""
    is_free = (plain.min(axis=1) > 0)[:, None, None]
    ratios = np.divide(chances, plain[:, None], out=np.ones(chances.shape), where=is_free)
    return np.dstack([np.log(ratios), np.where(is_free, chances, plain[:, None])[..., 1]])
