"""Run every method that applies, and say why the others were left out."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from functools import partial

from rarely.analytic.request import Request
from rarely.models.base import Model
from rarely.models.errors import RefusalError
from rarely.models.quantity import Quantity
from rarely.models.results.values import Estimate, Solution
from rarely.models.runtime.effort import Effort
from rarely.models.runtime.progress import Progress, silent
from rarely.validation.comparison.gains import PLAIN
from rarely.validation.comparison.processes import shared
from rarely.validation.methods import METHODS
from rarely.validation.methods.method import Method
from rarely.validation.methods.solving import solve_model

_POLL_SECONDS = 0.1

Outcome = Sequence[Solution] | Sequence[Estimate] | str
"""What one method gave, or its refusal."""


@dataclass
class Findings:
    """What the methods gave, and why the others gave nothing."""

    solutions: list[Solution] = field(default_factory=list)
    estimates: list[Estimate] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def _estimate(
    model: Model,
    quantities: Sequence[Quantity],
    method: str,
    effort: Effort,
    progress: Progress = silent,
) -> Outcome:
    from rarely.validation.methods.simulating import simulate_model  # loads numba

    try:
        return simulate_model(model, quantities, method, {}, effort, progress)
    except RefusalError as refusal:
        return str(refusal)


def left_out(refusals: Iterable[str]) -> Iterator[str]:
    """One note for each reason. A refusal starts with its method's name."""
    methods: dict[str, list[str]] = {}
    for refusal in dict.fromkeys(refusals):
        name, _, why = refusal.partition(" ")
        methods.setdefault(why, []).append(name)
    for why, (*names, last) in methods.items():
        subject = f"each of {', '.join(names)} and {last}" if names else last
        yield f"left out: {subject} {why}"


class Gathering:
    """The methods' outcomes so far. Their order is that of the table, whenever they ran."""

    def __init__(self, model: Model, quantities: Sequence[Quantity], request: Request) -> None:
        self._model, self._quantities, self._request = model, quantities, request
        self._first = Findings()
        self._is_interrupted = False
        self._outcomes: dict[Method, Outcome | None] = {}
        self._taken: dict[Method, list[Quantity]] = {}
        for method in (method for method in METHODS if method.role != "exact"):
            if taken := [q for q in quantities if not method.obstacle(model, q)]:
                self._taken[method], self._outcomes[method] = taken, None
            elif method.is_for(model):
                self._outcomes[method] = f"{method.name} {method.obstacle(model, quantities[0])}"

    def run_named(self, name: str, options: Mapping[str, object], effort: Effort) -> None:
        """Before all else, so that a mistake in the options shows at once."""
        from rarely.validation.methods.simulating import simulate_model

        question = self._model, self._quantities
        self._first.estimates = simulate_model(
            *question, name, options, effort, self._request.progress
        )
        self._outcomes = {m: found for m, found in self._outcomes.items() if m.name != name}

    def run(self, effort: Effort, processes: int, on_finding: Callable[[], None] | None) -> None:
        methods = [method for method, found in self._outcomes.items() if found is None]
        plain = [method for name in PLAIN for method in methods if method.name == name]
        if on_finding and plain:  # No row's gains can be shown before the baseline has run.
            methods.insert(0, methods.pop(methods.index(plain[0])))
        tasks = {
            method: partial(_estimate, self._model, self._taken[method], method.name, effort)
            for method in methods
            if method.role == "estimate"
        }
        with shared(list(tasks.values()), 1 if effort.executor else processes) as futures:
            elsewhere = dict(zip(tasks, futures, strict=True))
            self._solve()
            try:
                for method in methods:
                    if any(e.stopped == "interrupted" for e in self.findings().estimates):
                        raise KeyboardInterrupt
                    if on_finding:
                        on_finding()
                    if method not in tasks:
                        self._outcomes[method] = self._approximate(method)
                    else:
                        found = self._await(elsewhere[method], method.name)
                        self._outcomes[method] = found or tasks[method](self._request.progress)
            except KeyboardInterrupt:
                self._is_interrupted = True
                for method, future in elsewhere.items():
                    if future.done() and not future.cancelled() and future.result():
                        self._outcomes[method] = future.result()

    def _solve(self) -> None:
        try:
            exact = solve_model(self._model, self._quantities, "auto", self._request)
            self._first.solutions += exact
        except RefusalError as refusal:
            self._first.notes.append(f"no exact value: {refusal}")

    def _approximate(self, method: Method) -> Outcome:
        try:
            return solve_model(self._model, self._taken[method], method.name, self._request)
        except RefusalError as refusal:
            return str(refusal)

    def _await(self, future: "Future[Outcome | None]", name: str) -> Outcome | None:
        """None if the method is left to this process."""
        if future.cancel():
            return None
        while not wait([future], _POLL_SECONDS).done:
            done = sum(self._outcomes.get(method) is not None for method in self._taken)
            self._request.progress(f"waiting for {name}", done / len(self._taken))
        return future.result()

    def findings(self, *, without_gaps: bool = False) -> Findings:
        """`without_gaps` ends at the first simulator that has yet to run."""
        first, refusals = self._first, []
        found = Findings(list(first.solutions), list(first.estimates), list(first.notes))
        for method, outcome in self._outcomes.items():
            if outcome is None and without_gaps and method.role == "estimate":
                break
            if isinstance(outcome, str):
                refusals.append(outcome)
            else:
                found.solutions += [each for each in outcome or () if isinstance(each, Solution)]
                found.estimates += [each for each in outcome or () if isinstance(each, Estimate)]
        found.notes += left_out(refusals)
        if self._is_interrupted:
            found.notes.append("interrupted: the remaining methods were not run")
        return found

    def has_baseline(self, quantity: Quantity) -> bool:
        """Whether the run that gains are measured against is done, or there will be none."""
        ran = {
            e.method for e in self.findings().estimates if e.samples and e.quantity == str(quantity)
        }
        due = {method.name for method, found in self._outcomes.items() if found is None}
        return next((name in ran for name in PLAIN if name in ran | due), True)
