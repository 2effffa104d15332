"""Simulators that hand their work to whatever `auto` chooses for another question.

They are those of `by_class.py` and of `translating.py`.
"""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from math import exp, hypot, inf, log
from typing import Any

import numpy as np

from rarely.models.base import Model
from rarely.models.errors import RefusalError
from rarely.models.kinds.loss.network import LossNetwork
from rarely.models.kinds.queues import Queue, QueueNetwork
from rarely.models.quantity import Quantity
from rarely.models.runtime.deadline import CutShortError
from rarely.reference.loss.direct import Direct
from rarely.reference.queues.siegmund import log_decay
from rarely.reference.sampling.relevance import relevant_nodes
from rarely.reference.sampling.sampler import Reading, Sampler, SetUp
from rarely.reference.sampling.unseen import guarded
from rarely.validation.methods import candidates
from rarely.validation.methods.by_class import callers, offered
from rarely.validation.methods.choosing import Choice, current_end
from rarely.validation.methods.translating import translated

Tally = tuple[Any, ...]

_GLANCE_EVENTS, _COMMON = 2**20, 1e-3
_FEW_SERVERS = 4


def _chosen(
    model: Model, quantities: Sequence[Quantity], seed: int, last: str = ""
) -> list[Sampler[Any]]:
    """The method named `last` is tried after all others."""
    methods = sorted(candidates("simulate", "auto", model), key=lambda method: method.name == last)
    choice = Choice(model, seed, current_end.get())
    choice.make(quantities, methods, {method.name: method.settings({}) for method in methods})
    if len(choice.ready) < len(quantities):
        raise CutShortError
    return [run.sampler for run in choice.runs]


def _is_common(network: LossNetwork, quantities: Sequence[Quantity]) -> bool:
    """`direct` is then quicker."""
    try:
        direct = Direct(network, quantities, None)
    except RefusalError:
        return False
    if direct.chunk_size > _GLANCE_EVENTS:
        return False
    (glance,) = direct.read(direct.run(np.random.default_rng(0), _GLANCE_EVENTS, None))
    return glance.mean > _COMMON


class Delegating(Sampler[Tally]):
    """A chunk holds one of each of its samplers."""

    @property
    @abstractmethod
    def _samplers(self) -> list[Sampler[Any]]: ...

    @property
    def is_steered(self) -> bool:  # type: ignore[override]
        return any(sampler.is_steered for sampler in self._samplers)

    def get_ready(self) -> None:
        _ = self._samplers

    def run(self, rng: np.random.Generator, samples: int, past: Tally | None) -> Tally:
        return tuple(
            sampler.run(rng, -(-sampler.chunk_size * samples // self.chunk_size), past and past[k])
            for k, sampler in enumerate(self._samplers)
        )

    def merge(self, earlier: Tally, later: Tally) -> Tally:
        return tuple(s.merge(a, b) for s, a, b in zip(self._samplers, earlier, later, strict=True))

    def drawn_before_giving_up(self, tally: Tally) -> int | None:
        drawn = (
            (s, s.drawn_before_giving_up(own)) for s, own in zip(self._samplers, tally, strict=True)
        )
        return next((n * self.chunk_size // s.chunk_size for s, n in drawn if n is not None), None)


def _findings(readings: Iterable[tuple[str, Reading]]) -> Reading:
    """What the checks of all the readings found, each behind its label."""
    total = Reading(0, 0)
    for label, reading in readings:
        total = replace(
            total,
            shortfalls=(*total.shortfalls, *(label + why for why in reading.shortfalls)),
            doubts=(*total.doubts, *(label + why for why in reading.doubts)),
            checks=tuple(dict.fromkeys((*total.checks, *reading.checks))),
            checks_not_run=tuple(dict.fromkeys((*total.checks_not_run, *reading.checks_not_run))),
        )
    return total


class Translated(Delegating):
    def __init__(self, model: Model, quantity: Quantity, seed: int) -> None:
        self.quantities, self._model, self._seed = [quantity], model, seed
        self._asked, self._log_factor = quantity, 0.0
        if isinstance(model, Queue) and quantity.measure == "wait-over":
            if model.capacity or model.patience or model.service.law != "exponential":
                raise RefusalError("gives wait-over only where a wait is exponential")
            self._asked, self._log_factor = Quantity("wait-probability"), log_decay(model, quantity)
        if isinstance(model, QueueNetwork):
            self._model = relevant_nodes(model, quantity)
            for name, is_sure in self._model.overloaded.items():
                why = "is unstable" if is_sure else "may be unstable; give it a capacity"
                raise RefusalError(f"needs stable nodes, but node {name!r} {why}")

    @cached_property
    def _samplers(self) -> list[Sampler[Any]]:
        # With many servers most states lie below the cycles' home, where bounds are slow to fall.
        is_wide = isinstance(self._model, Queue) and self._model.used_servers > _FEW_SERVERS
        return [
            _chosen(written, [asked], self._seed, last="subsolution" * is_wide)[0]
            for written, asked in translated(self._model, self._asked)
        ]

    @property
    def chunk_size(self) -> int:  # type: ignore[override]
        return self._samplers[0].chunk_size

    def is_hopeless(self) -> bool:
        return isinstance(self._model, LossNetwork) and _is_common(self._model, self.quantities)

    def read(self, tally: Tally) -> Sequence[Reading]:
        above, *below = (guarded(s.read(t)[0]) for s, t in zip(self._samplers, tally, strict=True))
        if below:
            above = _ratio(above, below[0])
        return [replace(above, log_scale=above.log_scale + self._log_factor, parts=None)]


def _ratio(above: Reading, below: Reading) -> Reading:
    """Of independent estimates."""
    found = _findings([("", above), ("its denominator: ", below)])
    if above.interval or below.interval:
        return replace(found, std_error=inf, interval=(0, inf))
    error, mean = hypot(above.relative_error, below.relative_error), above.mean / below.mean
    return replace(
        found, mean=mean, std_error=error * mean, log_scale=above.log_scale - below.log_scale
    )


def guarded_commands(
    model: Model, quantities: Sequence[Quantity], set_up: SetUp
) -> list[Translated]:
    return [Translated(model, quantity, set_up.seed) for quantity in quantities]


class ByClass(Delegating):
    """A sample holds some of each class's."""

    chunk_size = 1000
    """Of these samples, for one chunk of each class."""

    def __init__(self, network: LossNetwork, quantities: Sequence[Quantity], seed: int) -> None:
        self.quantities, self._network, self._seed = quantities, network, seed

    @cached_property
    def _samplers(self) -> list[Sampler[Any]]:
        asked = [q for q in callers(self._network) if not self._network.forced_value(q)]
        return _chosen(self._network, asked, self._seed)

    def is_hopeless(self) -> bool:
        return _is_common(self._network, self.quantities)

    def _readings(self, tally: Tally) -> Iterator[tuple[int, Quantity, Reading]]:
        """With the number of the sampler that each comes from."""
        for k, (sampler, own) in enumerate(zip(self._samplers, tally, strict=True)):
            for quantity, reading in zip(sampler.quantities, sampler.read(own), strict=True):
                yield k, quantity, guarded(reading)
        for quantity in callers(self._network):
            if forced := self._network.forced_value(quantity):
                yield -1, quantity, Reading(float(forced[0]), 0)

    def read(self, tally: Tally) -> list[Reading]:
        classes, found = callers(self._network), list(self._readings(tally))
        rates = {
            q: offered(classes[q], Fraction(min(r.mean * exp(r.log_scale), 1))) for _, q, r in found
        }
        whole = sum(rates.values())
        shares = {quantity: rate / whole for quantity, rate in rates.items()}
        logs = [
            log(shares[q].numerator) - log(shares[q].denominator) + r.log_scale for _, q, r in found
        ]
        scale = max((x for x, (*_, r) in zip(logs, found, strict=True) if r.mean), default=0.0)
        mean, errors = 0.0, dict[int, float]()
        for log_weight, (k, quantity, reading) in zip(logs, found, strict=True):
            weight, traffic = exp(min(log_weight - scale, 700)), classes[quantity]
            # A source that is refused calls again, which magnifies the error of its blocking.
            again = offered(traffic, Fraction(1)) / rates[quantity]
            gain = float(again) if reading.mean * exp(reading.log_scale) > _COMMON else 1
            mean += weight * reading.mean
            # The errors of classes that share their samples may add up.
            errors[k] = errors.get(k, 0) + weight * gain * reading.std_error
        total = _findings((f"{quantity}: ", reading) for _, quantity, reading in found)
        return [replace(total, mean=mean, std_error=hypot(*errors.values()), log_scale=scale)]


def by_class(network: LossNetwork, quantities: Sequence[Quantity], set_up: SetUp) -> list[ByClass]:
    return [ByClass(network, quantities, set_up.seed)]
