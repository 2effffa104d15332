"""Give each quantity to a method, and set that up within a share of the time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from math import inf
from typing import Any

from rarely.models.base import Model
from rarely.models.errors import RefusalError
from rarely.models.kinds.markovian import Markovian
from rarely.models.quantity import Quantity
from rarely.models.runtime.compiled import cpu_clock, wall_clock
from rarely.models.runtime.deadline import CutShortError, check_deadline, current_check, watching
from rarely.reference.driver.run import Run
from rarely.reference.sampling.sampler import Sampler, SetUp
from rarely.validation.methods.method import EXACT_VARIANCE, Method

_MOST_SHARERS = 4
"""Of many samplers, a few that are set up are worth more than all half done."""


current_end: ContextVar[float] = ContextVar("current_end", default=inf)
"""Of the narrowest deadline, for a set-up that makes a choice of its own."""


@contextmanager
def _allowing(share: float, end: float) -> Iterator[float]:
    """Narrow the deadline to a share of the time until `end`. Gives the new end."""
    outer, now = current_check(), wall_clock()
    end = now + share * (end - now)

    def check() -> None:
        outer()
        if wall_clock() >= end:
            raise CutShortError

    token = current_end.set(end)
    try:
        with watching(check):
            yield end
    finally:
        current_end.reset(token)


@dataclass
class Choice:
    """The first method that takes a quantity and has hope gets it, or else the last that takes it.

    A method with others behind it has half the time that is left. Only if that runs out does the
    clock bear on the choice, and the estimate then says so.
    """

    model: Model
    seed: int
    end: float
    """The time limit, on `wall_clock`."""
    ready: dict[Quantity, Run] = field(default_factory=dict)
    late: dict[Quantity, list[str]] = field(default_factory=dict)
    """The methods whose set-up ran out of time."""
    lost_seconds: dict[Quantity, float] = field(default_factory=dict)
    _reserve: dict[Quantity, Run] = field(default_factory=dict)
    _refusals: dict[Quantity, str] = field(default_factory=dict)

    @property
    def runs(self) -> list[Run]:
        return list(dict.fromkeys(self.ready.values()))

    def make(
        self,
        quantities: Sequence[Quantity],
        methods: Sequence[Method],
        options: Mapping[str, Mapping[str, object]],
    ) -> None:
        for place, method in enumerate(methods):
            taken = [q for q in quantities if q not in self.ready and self._takes(method, q)]
            later = methods[place + 1 :]
            is_last = all(other.obstacle(self.model, q) for other in later for q in taken)
            is_alone = is_last and len(taken) == len(quantities) and not self.ready
            if taken and not self._is_over():
                with _allowing(1 if is_alone else 0.5, self.end) as end:
                    runs = self._prepare(method, taken, options[method.name])
                    self._get_ready(runs, end, may_pass=not is_last)
            elif taken and not any(q in self.late for q in taken):
                self._note_late(method.name, taken, 0)
        unsettled = [q for q in quantities if q not in self.ready]
        reserves = dict.fromkeys(self._reserve[q] for q in unsettled if q in self._reserve)
        if self._is_over() and all(q in self.late for q in unsettled):
            return  # or the last method named would be one that was passed over
        with _allowing(0.5 if self.ready else 1, self.end) as end:
            self._get_ready(list(reserves), end, may_pass=False)
        for quantity in unsettled:
            if quantity not in self.ready and quantity not in self.late:
                raise RefusalError(self._refusals[quantity])

    def _is_over(self) -> bool:
        with suppress(CutShortError):
            check_deadline()
            return False
        return True

    def _takes(self, method: Method, quantity: Quantity) -> bool:
        if why := method.obstacle(self.model, quantity):
            self._refusals.setdefault(quantity, f"{method.name} {why}")
        return not why

    def _note_late(self, name: str, quantities: Sequence[Quantity], seconds: float) -> None:
        for quantity in quantities:
            self.lost_seconds[quantity] = self.lost_seconds.get(quantity, 0) + seconds
            self.late.setdefault(quantity, []).append(name)

    def _prepare(
        self, method: Method, quantities: Sequence[Quantity], options: Mapping[str, object]
    ) -> list[Run]:
        """Together, as they may share tables or samples; singly if one of them is refused."""
        prepare: Callable[..., list[Sampler[Any]]] = method.load()
        settings, model, start = dict(options), self.model, cpu_clock()
        audits = settings.pop(EXACT_VARIANCE, False)
        try:
            samplers = prepare(model, quantities, SetUp(check_deadline, self.seed), **settings)
        except CutShortError:
            self._note_late(method.name, quantities, cpu_clock() - start)
            return []
        except RefusalError as refusal:
            if len(quantities) > 1:
                return [run for q in quantities for run in self._prepare(method, [q], options)]
            self._refusals[quantities[0]] = f"{method.name} {refusal}"
            return []
        if audits and isinstance(model, Markovian):
            from rarely.validation.methods.audit import Audited  # loads the chain solvers

            samplers = [Audited(model, sampler) for sampler in samplers]
        seconds_each = (cpu_clock() - start) / len(samplers)
        return [Run(method.name, sampler, seconds_each) for sampler in samplers]

    def _get_ready(self, runs: Sequence[Run], end: float, *, may_pass: bool) -> None:
        for place, run in enumerate(runs):
            sampler, start = run.sampler, cpu_clock()
            # So that the last of several leaves time for the samples of the others.
            sharers = min(len(runs) - place + (place > 0 and end >= self.end), _MOST_SHARERS)
            try:
                with _allowing(1 / sharers, end):
                    check_deadline()
                    if may_pass and sampler.is_hopeless():
                        self._reserve.update(dict.fromkeys(sampler.quantities, run))
                    else:
                        sampler.get_ready()
                        self.ready.update(dict.fromkeys(sampler.quantities, run))
            except CutShortError:
                self._note_late(run.method, sampler.quantities, cpu_clock() - start)
            except RefusalError as refusal:
                self._refusals.update(dict.fromkeys(sampler.quantities, f"{run.method} {refusal}"))
            run.cpu_seconds += cpu_clock() - start
