"""Write docs/reference/methods.md from the table of methods. A test fails when it is stale."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import rarely
from rarely.validation.methods.method import MethodInfo

PAGE = Path(__file__).resolve().parent.parent / "docs/reference/methods.md"

GROUPS = {
    "congestion": "blocking call-blocking any-blocking",
    "hits": "overflow hitting cycle-failure",
    "times": "time-to-overflow mean-time time-to-failure",
    "long-run": "loss full stationary unavailability share mean",
    "PRISM": "until steady-state reward-until long-run-reward",
    "queueing": "wait-probability mean-wait wait-over mean-queue utilisation throughput number "
    "abandonment",
}
"""Quantities that many methods give together."""


def _names(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in dict.fromkeys(names))


def _gives(quantities: Sequence[str]) -> str:
    groups = [name for name, members in GROUPS.items() if set(members.split()) <= set(quantities)]
    covered = " ".join(GROUPS[name] for name in groups).split()
    others = [f"`{name}`" for name in quantities if name not in covered]
    return ", ".join([*(f"*{name}*" for name in groups), *others])


def _methods(methods: Iterable[MethodInfo]) -> Iterator[str]:
    """A long cell that repeats the one above it is written once, and so is a remark on a need."""
    yield "| Method | Role | Does | Gives | Needs | Source |\n|---|---|---|---|---|---|"
    above, explained = ("", "", ""), set()
    for m in methods:
        needs = [need.split(" (")[0] if need in explained else need for need in m.assumptions]
        explained.update(m.assumptions)
        cells = (_gives(m.quantities), "; ".join(needs), m.source)
        shown = (
            "The same" if cell == last and len(cell.split()) > 2 else cell
            for cell, last in zip(cells, above, strict=True)
        )
        yield f"| `{m.name}` | {m.role} | {m.summary} | {' | '.join(shown)} |"
        above = cells


def _users(methods: Iterable[MethodInfo]) -> dict[tuple[str, str], list[MethodInfo]]:
    """Of each option, by its name and meaning."""
    users = defaultdict(list)
    for method in methods:
        for option in method.options.items():
            users[option].append(method)
    return users


def _options(users: dict[tuple[str, str], list[MethodInfo]]) -> Iterator[str]:
    if users:
        yield "\n| Option | Of | Meaning |\n|---|---|---|"
    for (name, meaning), methods in users.items():
        yield f"| `{name}` | {_names(m.name for m in methods)} | {meaning} |"


def _lines() -> Iterator[str]:
    yield "# Methods\n"
    yield "`rarely methods` prints the same table, and the [glossary](glossary.md) has its terms."
    yield "`tools/methods_page.py` writes this page. Names in italics stand for these quantities:\n"
    yield from (f"- *{name}*: {_names(members.split())}" for name, members in GROUPS.items())
    methods = rarely.methods()
    shared = {o: ms for o, ms in _users(methods).items() if len({m.kinds for m in ms}) > 1}
    for kinds in sorted(dict.fromkeys(method.kinds for method in methods), key=len):
        own = [method for method in methods if method.kinds == kinds]
        yield f"\n## For {_names(kinds)}\n"
        yield from _methods(own)
        yield from _options({o: ms for o, ms in _users(own).items() if o not in shared})
        if common := [name for name, meaning in _users(own) if (name, meaning) in shared]:
            yield f"\n[Shared options](#shared-options): {_names(common)}."
    yield "\n## Shared options"
    yield from _options(shared)


def page() -> str:
    return "\n".join(_lines()) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
