"""Reports as tables."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from io import BytesIO, TextIOWrapper
from typing import Any, Protocol

from rich.console import Console, RenderableType
from rich.text import Text

from rarely.models.decimals import scientific
from rarely.models.results.derivations import Derivation
from rarely.models.results.judging import Check, as_bound
from rarely.models.results.studies import CostPlan, Plan
from rarely.models.results.values import Estimate, Solution, to_error, with_error
from rarely.models.results.variances import SubproblemVariance, Variance
from rarely.models.text import printable
from rarely.validation.cases import Case
from rarely.validation.methods.method import MethodInfo
from rarely.validation.vectors import Vector
from rarely.views import reproduction_tables, study_tables
from rarely.views.comparison_table import whole_tables
from rarely.views.rule_tables import diagnosis_tables, trend_tables
from rarely.views.table_style import COLOURS, Cell, duration, harmless, number, table

PLAIN_WIDTH = 120
"""Of output that does not go to a terminal."""

_ORDER = ("pass", "inconclusive", "fail")
_MOST_CHECKS = 50
"""Of more, those that pass are only counted."""
_MOST_REASONS = 2


class Printable(Protocol):
    @property
    def verb(self) -> str: ...
    @property
    def results(self) -> Sequence[Any]: ...
    @property
    def seed(self) -> int | None: ...
    @property
    def notes(self) -> Sequence[str]: ...


def _solutions(results: Sequence[Solution]) -> Iterator[RenderableType]:
    rows = [
        (r.quantity, r.decimal, r.method, "exact" if r.exact else "APPROXIMATION") for r in results
    ]
    yield table(("quantity", "value", "method", "status"), rows, whole=1)


def _weights_row(r: Estimate) -> Sequence[Cell]:
    figures = (
        r.mean_likelihood_ratio,
        r.effective_samples,
        r.tail_index,
        r.exact_relative_variance,
    )
    return r.quantity, *map(number, figures)


_SUBPROBLEM_HEADINGS = (
    "subproblem",
    "share of samples",
    "mean",
    "relative variance",
    "hit probability",
    "relative variance of hits",
)


def _subproblem_row(r: SubproblemVariance) -> Sequence[Cell]:
    figures = (r.decimal, r.relative_variance, r.hit_probability, r.hit_relative_variance)
    return r.name, number(r.share), *(number(figure, 6) for figure in figures)


def _variances(results: Sequence[Variance]) -> Iterator[RenderableType]:
    if any(r.varied for r in results):
        yield from trend_tables(results)
        return
    for r in results:
        rows = [
            ("mean", r.decimal),
            ("second moment", number(r.decimal_second_moment, 8)),
            ("relative variance", number(r.decimal_relative_variance, 8)),
            ("samples needed", number(r.samples_needed)),
            ("steps in a sample", number(r.expected_steps, 5)),
            ("variance of the likelihood ratio", number(r.likelihood_ratio_variance, 8)),
        ]
        if r.relative_bias is not None:
            rows.append(("relative gap from the exact value", number(abs(r.relative_bias), 1)))
        if r.stable_region:
            low, high = (number(end, 8) for end in r.stable_region)
            rows += [
                (f"stable region of {r.parameter}", f"{low} to {high}"),
                (f"best {r.parameter}", number(r.best_parameter, 7)),
                ("relative variance there", number(r.best_relative_variance, 8)),
            ]
        yield table((r.quantity, r.method), [row for row in rows if row[1] != "-"], whole=1)
        yield Text()
        if r.diagnosis:
            yield from diagnosis_tables(r.diagnosis)
        if r.subproblems:
            yield table(_SUBPROBLEM_HEADINGS, list(map(_subproblem_row, r.subproblems)))
            yield Text()


def _estimates(results: Sequence[Estimate]) -> Iterator[RenderableType]:
    rows: list[Sequence[Cell]] = [
        (
            r.quantity,
            with_error(r.decimal, r.decimal_std_error),
            " to ".join(to_error(end, r.decimal_std_error) for end in r.decimal_interval),
            r.method,
            f"{r.samples:,}",
            duration(r.cpu_seconds),
            "yes" if r.trusted else Text("NO", "bold red"),
        )
        for r in results
    ]
    columns = ("quantity", "value ± error", "95% interval", "method", "samples", "CPU", "trusted")
    yield table(columns, rows, whole=1)
    if weighted := [r for r in results if r.effective_samples is not None]:
        headings = ("quantity", "mean likelihood ratio", "effective samples", "tail index")
        yield Text()
        yield table((*headings, "exact relative variance"), list(map(_weights_row, weighted)))
    if sped := [r for r in results if r.net_speed_up is not None]:
        factors = [(r.cycle_speed_up, r.cycle_length_ratio, r.net_speed_up) for r in sped]
        rows = [(r.quantity, *map(number, each)) for r, each in zip(sped, factors, strict=True)]
        yield Text()
        yield table(("quantity", "speed-up in cycles", "cycles longer by", "net speed-up"), rows)
    yield from _remarks(results, lambda r: r.warnings, "yellow")
    yield from _remarks(results, _checks_made, "dim")


def _checks_made(r: Estimate) -> Iterator[str]:
    if r.checks:
        yield f"checked {', '.join(r.checks)}"
    yield from (f"could not check {check}" for check in r.checks_not_run)


def _remarks(
    results: Sequence[Estimate], about: Callable[[Estimate], Iterable[str]], style: str
) -> Iterator[Text]:
    """Each once, with the quantities that it concerns."""
    concerned: dict[str, list[str]] = {}
    for result in results:
        for remark in about(result):
            concerned.setdefault(remark, []).append(result.quantity)
    for remark, names in concerned.items():
        subject = "all" if len(names) == len(results) > 1 else ", ".join(names)
        yield Text(f"{subject}: {remark}", style)


def _check_row(r: Check) -> Sequence[Cell]:
    exact = scientific(r.decimal_exact, 8) if r.decimal_exact else "-"
    words = (r.case, r.quantity, r.figure, exact)
    return *map(printable, words), Text(r.verdict, COLOURS[r.verdict]), printable(r.reason)


def _skip_reason(r: Check) -> str:
    return re.sub(r"^skipped: | \(.*(row|line) \d+\)$", "", r.reason.partition("; the ref")[0])[:60]


def _checks(results: Sequence[Check]) -> Iterator[RenderableType]:
    """The worst come last, where they stay on the screen. Skips are only counted."""
    judged = [r for r in results if not r.skipped]
    pools = {verdict: [r for r in judged if r.verdict == verdict] for verdict in _ORDER}
    shown = [r for pool in pools.values() for r in pool]
    if len(shown) > _MOST_CHECKS:
        shown = [r for r in shown if r.verdict != "pass"]
    if shown:
        headings = ("case", "quantity", "estimate", "exact", "verdict", "reason")
        yield table(headings, list(map(_check_row, shown)), whole=2)
    if skips := Counter(_skip_reason(r) for r in results if r.skipped):
        reasons = [f"{why} ({count})" for why, count in skips.most_common(_MOST_REASONS)]
        more = "; ..." * (len(skips) > _MOST_REASONS)
        yield Text(printable(f"{skips.total()} skipped: {'; '.join(reasons)}{more}"), "yellow")
    yield Text(", ".join(f"{len(pool)} {verdict}" for verdict, pool in pools.items()), "bold")
    if len(bounds := [r.ruled_out for r in pools["pass"] if r.std_error and r.ruled_out]) > 1:
        yield Text(f"the weakest pass rules out a bias of {as_bound(max(bounds))}")


def _plans(results: Sequence[Plan | CostPlan]) -> Iterator[RenderableType]:
    for plan in results:
        if isinstance(plan, CostPlan):
            yield from study_tables.cost_plan(plan)
            continue
        links = [(j, f"{plan.loads[j]:.4g}", f"{units:,}") for j, units in plan.capacities.items()]
        yield table(("link", "erlangs", "capacity"), links)
        yield Text()
        rows = [
            (v.quantity, scientific(v.decimal, 6), "exact")
            if isinstance(v, Solution)
            else (v.quantity, with_error(v.decimal, v.decimal_std_error), v.method)
            for v in plan.values
        ]
        yield table(("quantity", f"at most {number(plan.target)}", "by"), rows, whole=1)


def _vectors(results: Sequence[Vector]) -> Iterator[RenderableType]:
    rows = [(r.id, r.quantity, scientific(r.value, 8), " ".join(r.tags)) for r in results]
    yield table(("id", "quantity", "value", "tags"), rows)


def _cases(results: Sequence[Case]) -> Iterator[RenderableType]:
    rows = [(r.name, r.kind, r.summary, r.source) for r in results]
    yield table(("case", "kind", "what it is", "source"), rows)


def _derivations(results: Sequence[Derivation]) -> Iterator[RenderableType]:
    yield table(("derivation", "of", "source"), [(r.name, r.title, r.source) for r in results])


def _methods(results: Sequence[MethodInfo]) -> Iterator[RenderableType]:
    for method in results:
        yield Text.assemble((method.name, "bold"), f" ({method.role}; {method.verb})")
        yield Text(f"  {method.summary}. {method.source}.")
        yield Text(f"  Gives {', '.join(method.quantities)} of a {' or '.join(method.kinds)}.")
        if method.assumptions:
            yield Text(f"  Needs {'; '.join(method.assumptions)}.")
        for name, summary in method.options.items():
            yield Text(f"  --set {name}=...  {summary}")
        yield Text()


_LAYOUTS: dict[str, Callable[[Sequence[Any]], Iterator[RenderableType]]] = {
    "solve": _solutions,
    "simulate": _estimates,
    "variance": _variances,
    "compare": whole_tables,
    "check": _checks,
    "plan": _plans,
    "tune": study_tables.tunings,
    "trajectory": study_tables.trajectories,
    "stability": study_tables.stabilities,
    "vectors": _vectors,
    "cases": _cases,
    "derive": _derivations,
    "reproduce": reproduction_tables.reproductions,
    "methods": _methods,
}


def parts(report: Printable) -> Iterator[RenderableType]:
    """Tables and lines of text."""
    yield from _LAYOUTS[report.verb](report.results)
    yield from (Text(printable(note), "yellow") for note in report.notes)
    if report.seed is not None:
        yield Text(f"seed {report.seed}", "dim")


def show(report: Printable, console: Console) -> None:
    for part in parts(report):
        console.print(harmless(part) if isinstance(part, str | Text) else part)


def plain_text(draw: Callable[[Console], None], encoding: str) -> str:
    """With lines that the encoding can draw."""
    file = TextIOWrapper(BytesIO(), encoding)
    console = Console(file=file, width=PLAIN_WIDTH, color_system=None, force_jupyter=False)
    with console.capture() as captured:
        draw(console)
    return "\n".join(line.rstrip() for line in captured.get().split("\n")).strip()


def render(report: Printable, encoding: str = "utf-8") -> str:
    return plain_text(lambda console: show(report, console), encoding)
