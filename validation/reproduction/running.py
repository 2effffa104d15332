"""Recompute the chosen places, one by one."""

import json
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from pkgutil import resolve_name

from rarely.models.results.reproductions import Reproduction
from rarely.validation.reproduction.judging import agreement, has_moved, written
from rarely.validation.reproduction.printed_tables import Place
from rarely.validation.reproduction.solvers import Bench

RECORD = Path(__file__).parent / "recorded.json"
"""Our own values, as `tools/record_reproduction.py` writes them."""


@cache
def _record() -> Mapping[str, Mapping[str, Sequence[str]]]:
    record: dict[str, dict[str, list[str]]] = json.loads(RECORD.read_text(encoding="utf-8"))
    return record


def recompute(place: Place, bench: Bench) -> Iterator[Reproduction]:
    result = partial(Reproduction, paper=place.paper, place=place.place, subject=place.subject)
    if not place.by:
        yield result(verdict="not-reproducible", reason=place.reason)
        return
    compute = resolve_name(f"{__package__}.{place.by}")
    for cell in compute(place, bench, **place.given):
        (computed, std_error), (verdict, reason) = written(cell.ours), agreement(cell)
        kept = _record().get(place.source, {}).get(cell.entry)
        moved = has_moved(cell.ours, (kept[0], kept[1])) if kept else True
        if moved is None and not isinstance(cell.ours, str):
            verdict, reason = "not-reproducible", f"ours is not trusted: {cell.ours.distrust}"
        yield result(
            entry=cell.entry,
            printed=cell.printed,
            printed_std_error=cell.printed_std_error,
            computed=computed,
            std_error=std_error,
            verdict=verdict,
            reason=reason,
            note=place.note,
            command=place.command,
            recorded=kept[0] if kept else None,
            moved=moved,
            rerun=cell.rerun,
            not_rerun=cell.not_rerun,
        )
