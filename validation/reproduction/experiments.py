"""The papers' methods, run at the papers' sample sizes. `experiments.toml` lists them."""

import json
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cache
from math import inf
from pathlib import Path
from typing import Any

from rarely.models.decimals import scientific
from rarely.models.results.reproductions import Rerun
from rarely.models.results.values import to_error
from rarely.validation.methods.simulating import simulate_model
from rarely.validation.reproduction.solvers import Bench, Options, Outcome
from rarely.validation.sources import load_model, quantities_of
from rarely.validation.verdicts import Figure, roughly

RECORD = Path(__file__).parent / "recorded_runs.json"
"""The long runs, as `tools/record_reproduction.py --runs` writes them."""

_NEAR = 3
"""Standard errors, of the print and of our run together."""
_AS_PRECISE = 2
"""The most that our relative error may be, over the printed one."""


@dataclass(frozen=True, kw_only=True)
class Experiment:
    case: str
    printed_as: str
    """What the case's published figures call the method."""
    quantities: Sequence[str]
    method: str
    options: Options = field(default_factory=dict)
    samples: int
    is_long: bool = False
    """To run or to compile. Only the full form then runs it, and the quick one shows the record."""

    @property
    def command(self) -> str:
        asked = (f"-q {quantity}" for quantity in self.quantities)
        options = (f"--set {name}={value}" for name, value in self.options.items())
        how = (f"--method {self.method}", *options, f"--samples {self.samples}")
        return " ".join(["rarely simulate", self.case, *asked, *how])

    def run(self, bench: Bench) -> Mapping[str, Outcome]:
        if self.command not in bench.outcomes:
            model = load_model(self.case)
            effort = replace(bench.effort, rel_error=None, samples=self.samples, max_seconds=inf)
            asked, progress = quantities_of(model, self.quantities), bench.request.progress
            found = simulate_model(model, asked, self.method, self.options, effort, progress)
            if any(each.stopped == "interrupted" for each in found):
                raise KeyboardInterrupt
            bench.outcomes[self.command] = {
                e.quantity: (
                    to_error(e.decimal, e.decimal_std_error),
                    scientific(e.decimal_std_error, 2),
                    () if e.trusted else e.warnings,
                )
                for e in found
            }
        return bench.outcomes[self.command]


@cache
def _listed() -> Mapping[str, Any]:
    return tomllib.loads((Path(__file__).parent / "experiments.toml").read_text(encoding="utf-8"))


def experiments() -> tuple[Experiment, ...]:
    return tuple(Experiment(**each) for each in _listed()["experiments"])


def why_not_rerun(case: str, printed_as: str) -> str:
    """Empty for a method that is run again, and for a figure that is no estimate."""
    return str(_listed()["not_rerun"].get(case, {}).get(printed_as, ""))


@cache
def recorded() -> Mapping[str, Mapping[str, Outcome]]:
    record: dict[str, dict[str, Outcome]] = json.loads(RECORD.read_text(encoding="utf-8"))
    return record


def _distance(run: Figure, other: Figure) -> Decimal:
    error = (run.std_error**2 + other.std_error**2).sqrt()
    return (run.value - other.value) / error


def is_like(run: Figure, printed: Figure) -> bool:
    is_precise = run.std_error * printed.value <= _AS_PRECISE * printed.std_error * run.value
    return is_precise and abs(_distance(run, printed)) <= _NEAR


def _reason(run: Figure, truth: Figure, is_trusted: bool, is_like_print: bool | None) -> str:
    if not (run.value and run.std_error.is_finite()):
        return "not trusted: no hits"
    distance = _distance(run, truth)
    gap = f"{roughly(abs(distance))} standard errors {'high' if distance > 0 else 'low'}"
    if is_like_print:
        return f"{gap}; {'trusted, and' if is_trusted else 'not trusted, yet'} like the print"
    return f"{gap}; {'trusted' if is_trusted else 'not trusted'}"


def rerun(
    bench: Bench, case: str, quantity: str, printed_as: str, printed: Figure | None = None
) -> Rerun | None:
    """None where the figure has no experiment, or a long run has no record."""
    for each in experiments():
        if (each.case, each.printed_as) == (case, printed_as) and quantity in each.quantities:
            break
    else:
        return None
    is_recorded = each.is_long and not bench.is_full
    if is_recorded and each.command not in recorded():
        return None
    outcomes = recorded()[each.command] if is_recorded else each.run(bench)
    estimate, error, warnings = outcomes[quantity]
    run, truth = Figure(Decimal(estimate), Decimal(error)), bench.truth(case, quantity).figure
    is_like_print = bool(run.value) and is_like(run, printed) if printed else None
    return Rerun(
        method=each.method,
        samples=each.samples,
        estimate=estimate,
        std_error=error,
        trusted=not warnings,
        warnings=tuple(warnings),
        is_recorded=is_recorded,
        is_like_print=is_like_print,
        reason=_reason(run, truth, not warnings, is_like_print),
        command=each.command,
    )
