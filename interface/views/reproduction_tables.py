"""The tables of `reproduce`, as rows of text for both the terminal and the web page."""

from collections import Counter
from collections.abc import Iterator, Sequence
from decimal import Decimal

from rich.console import RenderableType
from rich.text import Text

from rarely.models.decimals import scientific
from rarely.models.results.reproductions import Agreement, Reproduction
from rarely.views.table_style import table

Results = Sequence[Reproduction]

HEADINGS = ("figure", "printed", "computed", "verdict")
RERUN_TITLE = "The paper's methods, run again at its sample sizes"
RERUN_HEADINGS = ("figure", "printed", "our run", "true value", "our run is")
_COLOURS = {"agrees": "green", "differs": "yellow", "not-reproducible": "dim"}
_DIGITS = 6
_MOST_SHOWN = 60
"""Of more figures, those that agree are only counted."""


def grouped(results: Results, *keys: str) -> list[list[Reproduction]]:
    groups: dict[tuple[str, ...], list[Reproduction]] = {}
    for result in results:
        groups.setdefault(tuple(getattr(result, key) for key in keys), []).append(result)
    return list(groups.values())


def overall(results: Results) -> tuple[Agreement, str]:
    """The verdict on a table, and its words with the count or the reason."""
    counts = Counter(result.verdict for result in results)
    verdict: Agreement = "differs" if counts["differs"] else "agrees"
    if not counts[verdict]:
        return "not-reproducible", f"not-reproducible: {results[0].reason}"
    if len(results) == 1:
        return verdict, verdict
    if counts[verdict] < len(results):
        return verdict, f"{verdict} in {counts[verdict]} of {len(results)}"
    return verdict, f"{verdict} in {'both' if len(results) == 2 else f'all {len(results)}'}"


def row(r: Reproduction) -> tuple[str, str, str, str]:
    printed = " ± ".join(filter(None, (r.printed, r.printed_std_error)))
    computed = r.computed or "-"
    if r.std_error:
        computed += f" ± {r.std_error}"
    elif "." in computed:
        digits = min(_DIGITS, len(Decimal(computed).as_tuple().digits))
        plain = f"{float(computed):g}"
        computed = scientific(computed, digits) if "e" in computed + plain else plain
    moved = f"; OURS HAS MOVED from {r.recorded or 'no record'}" if r.moved else ""
    return r.entry, printed, computed, f"{r.verdict}: {r.reason}{moved}"


def rerun_rows(results: Results) -> Iterator[tuple[str, str, str, str, str, str]]:
    """The place, and then as in `RERUN_HEADINGS`."""
    for r in results:
        if run := r.rerun:
            entry, printed, truth, _ = row(r)
            ours = f"{run.estimate} ± {run.std_error}"
            yield r.place, entry, printed, ours, truth, run.reason + " (recorded)" * run.is_recorded
        elif r.not_rerun:
            entry, printed, truth, _ = row(r)
            yield r.place, entry, printed, "-", truth, f"not made: {r.not_rerun}"


def summary(results: Results) -> str:
    counts = Counter(result.verdict for result in results)
    moved = sum(bool(result.moved) for result in results)
    return (
        f"{counts['agrees']} figures agree, {counts['differs']} differ, and "
        f"{counts['not-reproducible']} cannot be reproduced. "
        f"{moved or 'None'} of ours moved from the record."
    )


def reproductions(results: Results) -> Iterator[RenderableType]:
    for paper in grouped(results, "paper"):
        rows = []
        for part in grouped(paper, "place", "subject"):
            verdict, words = overall(part)
            rows.append((part[0].place, part[0].subject, Text(words, _COLOURS[verdict])))
        yield Text(paper[0].paper, "bold")
        yield table(("place", "what", "verdict"), rows)
        is_short = len(results) <= _MOST_SHOWN
        shown = [r for r in paper if r.entry and (is_short or r.verdict != "agrees" or r.moved)]
        if shown:
            yield Text()
            yield table(("place", *HEADINGS), [(r.place, *row(r)) for r in shown], whole=3)
        for noted in grouped([r for r in shown if r.note], "note"):
            yield Text(f"{', '.join(dict.fromkeys(r.place for r in noted))}: {noted[0].note}")
        if reruns := list(rerun_rows(paper)):
            yield Text(f"\n{RERUN_TITLE}")
            yield table(("place", *RERUN_HEADINGS), reruns, whole=3)
        yield Text()
    yield Text(summary(results), "bold")
