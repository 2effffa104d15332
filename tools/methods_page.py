"""Write docs/reference/methods.md from the table of methods. A test fails when it is stale."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import rarely

PAGE = Path(__file__).resolve().parent.parent / "docs/reference/methods.md"


def _names(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _lines() -> Iterator[str]:
    yield "# Methods\n"
    yield "`rarely methods` prints the same table. `tools/methods_page.py` writes this page."
    methods = rarely.methods()
    for kinds in dict.fromkeys(method.kinds for method in methods):
        own = [method for method in methods if method.kinds == kinds]
        yield f"\n## For {_names(kinds)}\n"
        yield "| Method | Role | Does | Gives | Needs | Source |\n|---|---|---|---|---|---|"
        for m in own:
            cells = (m.role, m.summary, _names(m.quantities), "; ".join(m.assumptions), m.source)
            yield f"| `{m.name}` | {' | '.join(cells)} |"
        users: dict[tuple[str, str], list[str]] = {}
        for method in own:
            for option in method.options.items():
                users.setdefault(option, []).append(method.name)
        if users:
            yield "\n| Option | Of | Meaning |\n|---|---|---|"
        for (name, summary), names in users.items():
            yield f"| `{name}` | {_names(names)} | {summary} |"


def page() -> str:
    return "\n".join(_lines()) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
