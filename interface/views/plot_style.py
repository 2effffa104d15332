"""What all pictures share."""

from collections.abc import Callable, Collection, Sequence
from decimal import Decimal
from io import BytesIO
from math import isfinite, log10
from typing import NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rarely.models.decimals import wide_context
from rarely.models.text import printable

Draw = Callable[[Figure], None]

STABLE, UNSTABLE, NEITHER = "#a6cee3", "#fdbf6f", "#dddddd"
RIGHT, WRONG, UNSURE = "#1b7837", "#c51b2d", "#777777"
ASKED = "#e66101"
_TICKS = {1.01: "1%", 1.1: "10%", 2: "2", 100: "100"}
_LEAST_REACH, _MOST_REACH = log10(1.2), 12.0


class Mark(NamedTuple):
    label: str
    value: str
    std_error: str | None
    reference: str
    colour: str

    def log_ratio(self, errors: float = 0) -> float:
        """Of the value plus so many standard errors."""
        with wide_context():
            value = Decimal(self.value)
            value += Decimal(self.std_error or 0) * Decimal(errors) if errors else 0
            size = float((value / Decimal(self.reference)).log10()) if value > 0 else -_MOST_REACH
        return max(-_MOST_REACH, min(size, _MOST_REACH))


def plain(name: str) -> str:
    """Names from a model are text, never mathematics."""
    return printable(name).replace("$", r"\$")


def scale_for(values: Collection[float]) -> str:
    return "log" if 0 < 10 * min(values) <= max(values) else "linear"


def ratios(axes: Axes, marks: Sequence[Mark]) -> None:
    """Each figure over its reference, on a scale that shows both 1% and a factor of 100."""
    reach = 2 * max([_LEAST_REACH, *(abs(mark.log_ratio()) for mark in marks)])
    for place, mark in enumerate(marks):
        if isfinite(float(mark.std_error or 0)):
            axes.hlines(place, mark.log_ratio(-1.96), mark.log_ratio(1.96), mark.colour, lw=2)
        axes.plot(mark.log_ratio(), place, "o" if mark.std_error else "D", color=mark.colour, ms=4)
    axes.axvline(0, color="k", lw=0.8, zorder=0)
    axes.set_xscale("symlog", linthresh=log10(1.01), linscale=0.7)
    ticks = {0.0: "equal"}
    for size, name in _TICKS.items():
        is_share = name.endswith("%")
        ticks[log10(size)] = f"+{name}" if is_share else f"\N{MULTIPLICATION SIGN}{name}"
        ticks[log10(2 - size if is_share else 1 / size)] = f"-{name}" if is_share else f"÷{name}"
    axes.set_xticks(list(ticks), list(ticks.values()))
    axes.set_yticks(range(len(marks)), [plain(mark.label) for mark in marks])
    axes.minorticks_off()
    axes.tick_params(labelsize=8)
    axes.grid(color="0.92")
    axes.set(xlim=(-reach, reach), ylim=(len(marks) - 0.5, -0.5), axisbelow=True)


def rendered(draw: Draw, file_format: str) -> bytes:
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure, data = Figure(figsize=(8, 5.5), layout="constrained"), BytesIO()
        draw(figure)
        figure.savefig(data, format=file_format, dpi=120)
    return data.getvalue()
