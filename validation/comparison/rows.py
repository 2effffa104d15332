"""Hold each finding against the exact value, or else against the best trusted estimate."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, replace
from decimal import Decimal

from rarely.models.quantity import Quantity
from rarely.models.results.values import Comparison, Estimate, Solution, Verdict
from rarely.reference.driver.prospects import GIVEN_UP
from rarely.validation.cases import Published
from rarely.validation.comparison.gains import Gains, gains
from rarely.validation.comparison.gathering import Findings, Gathering
from rarely.validation.verdicts import Figure, Judgement, describe_gap, judge

_NO_REFERENCE = Judgement("inconclusive", None, "no exact value or trusted estimate to judge by")


def _figure(estimate: Estimate) -> Figure:
    return Figure(Decimal(estimate.decimal), Decimal(estimate.decimal_std_error))


def _solution_row(solution: Solution, judgement: Judgement) -> Comparison:
    return Comparison(
        quantity=solution.quantity,
        method=solution.method,
        role="exact" if solution.exact else "approximation",
        value=solution.value,
        decimal=solution.decimal,
        **asdict(judgement),
    )


def _estimate_row(estimate: Estimate, judgement: Judgement, gain: Gains) -> Comparison:
    cost = estimate.relative_error**2 * estimate.cpu_seconds if estimate.trusted else 0
    fields = asdict(estimate)
    del fields["decimal_interval"]
    return Comparison(
        role="estimate",
        efficiency=1 / cost if cost else None,
        **gain._asdict(),
        **fields,
        **asdict(judgement),
    )


def _published_row(printed: Published, judgement: Judgement) -> Comparison:
    if judgement.verdict == "fail":  # The paper may have run other inputs than it prints.
        gap = judgement.reason.replace("wrong", "differs", 1)
        judgement = replace(judgement, reason="; ".join(filter(None, (gap, printed.remark))))
    return Comparison(
        quantity=printed.quantity,
        method=printed.method,
        role="published",
        value=float(printed.value),
        decimal=printed.value,
        std_error=float(printed.std_error) if printed.std_error else None,
        decimal_std_error=printed.std_error,
        source=printed.source,
        **asdict(judgement),
    )


def _rows(
    solutions: Sequence[Solution], estimates: Sequence[Estimate], published: Sequence[Published]
) -> Iterator[Comparison]:
    """One quantity's rows. The reference is the exact value, or else the best trusted estimate."""
    exact = next((solution for solution in solutions if solution.exact), None)
    trusted = [estimate for estimate in estimates if estimate.trusted]
    best = None if exact else min(trusted, key=lambda e: e.relative_error, default=None)
    reference = Figure(Decimal(exact.decimal)) if exact else _figure(best) if best else None

    def rough(value: str) -> Judgement:
        if reference:
            return describe_gap(Decimal(value), reference.value)
        return Judgement(None, None, "approximation")

    if exact:
        yield _solution_row(exact, Judgement(None, None, "exact"))
    for estimate in estimates:
        if estimate is best:
            judgement = Judgement(None, None, "the reference here, for want of an exact value")
        elif estimate.trusted and reference:
            judgement = judge(_figure(estimate), reference)
        else:
            verdict = "not trusted" + ", and stopped early" * (GIVEN_UP in estimate.warnings)
            judgement = Judgement("inconclusive", None, f"{verdict}: {estimate.warnings[0]}")
        yield _estimate_row(estimate, judgement, gains(estimate, estimates, reference))
    for solution in solutions:
        if not solution.exact:
            yield _solution_row(solution, rough(solution.decimal))
    for printed in published:
        if printed.std_error is None:
            judgement = rough(printed.value)
        elif reference:
            judgement = judge(Figure.printed(printed.value, printed.std_error), reference)
        else:
            judgement = _NO_REFERENCE
        yield _published_row(printed, judgement)


def comparison_rows(
    quantities: Sequence[Quantity], findings: Findings, published: Sequence[Published]
) -> list[Comparison]:
    return [
        row
        for name in map(str, quantities)
        for row in _rows(
            [solution for solution in findings.solutions if solution.quantity == name],
            [estimate for estimate in findings.estimates if estimate.quantity == name],
            [printed for printed in published if printed.quantity == name],
        )
    ]


def row_teller(
    gathering: Gathering, quantity: Quantity, on_row: Callable[[Comparison, bool], None]
) -> Callable[[], None]:
    """Tells of the quantity's new rows, in the table's order, and whether each is final.

    Without an exact value none is, since a later estimate may become the reference.
    """
    told: set[str] = set()

    def tell() -> None:
        rows = comparison_rows([quantity], gathering.findings(), ())
        is_final = any(row.role == "exact" for row in rows)
        due = {estimate.method for estimate in gathering.findings(without_gaps=True).estimates}
        is_ready = not is_final or gathering.has_baseline(quantity)
        for row in rows:
            is_next = row.role == "estimate" and row.method in due and is_ready
            if (is_next or row.role == "exact") and row.method not in told:
                told.add(row.method)
                on_row(row, is_final)

    return tell


def overall_verdict(quantities: Sequence[Quantity], rows: Sequence[Comparison]) -> Verdict:
    """Only a trusted estimate of ours against an exact value can fail the comparison."""
    solved = {row.quantity for row in rows if row.role == "exact"}
    if any(row.trusted and row.verdict == "fail" and row.quantity in solved for row in rows):
        return "fail"
    answered = solved | {row.quantity for row in rows if row.trusted}
    at_odds = any(row.trusted and row.verdict == "fail" for row in rows)
    return "inconclusive" if at_odds or len(answered) < len(quantities) else "pass"
