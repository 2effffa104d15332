"""Pictures of a rule: where in the states it is bad, and its trend."""

from collections.abc import Sequence
from decimal import Decimal
from math import isfinite

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure, SubFigure

from rarely.models.results.variances import Variance
from rarely.views.plot_style import ASKED, STABLE, plain, scale_for
from rarely.views.table_style import number

_DECADES = 6
_MOST_CELLS = 4 * 10**6


def _map(result: Variance, figure: Figure | SubFigure) -> None:
    assert result.diagnosis
    first, second, gaps, shares = np.transpose(result.diagnosis.grid)
    (across, column), (up, row) = (np.unique(c, return_inverse=True) for c in (first, second))
    panels = {"distance from the zero-variance rule (chi-square)": gaps}
    if shares.any():
        panels["share of the variance"] = shares
    figure.suptitle(plain(f"{result.quantity} by {result.method}"))
    axes_of_panels = figure.subplots(1, len(panels), squeeze=False)[0]
    for axes, (title, values) in zip(axes_of_panels, panels.items(), strict=True):
        top = min(max(values.max(), 1e-12), 1e300)
        scale = LogNorm(top / 10**_DECADES, top)
        values = np.clip(values, scale.vmin, top)
        if len(across) * len(up) <= _MOST_CELLS:
            cells = np.full((len(up), len(across)), np.nan)
            cells[row, column] = values
            drawn = axes.pcolormesh(across, up, cells, norm=scale, rasterized=True)
        else:
            drawn = axes.scatter(first, second, 4, values, norm=scale, rasterized=True)
        figure.colorbar(drawn, ax=axes, label=title)
        names = map(plain, result.diagnosis.counts)
        axes.set(**dict(zip(("xlabel", "ylabel"), names, strict=True)))


def draw_scan(result: Variance, axes: Axes) -> None:
    """The variance against the parameter, with the best value and the one asked about."""
    assert result.stable_region
    parameters, variances = np.transpose(result.curve)
    axes.plot(parameters, variances)
    best, least = result.best_parameter or 0, result.best_relative_variance or 0
    axes.plot(best, least, "kx", label=f"best: {number(best)}, with {number(least)}", zorder=3)
    asked, height = result.asked_parameter, result.relative_variance
    words = number(result.decimal_relative_variance).replace("inf", "an infinite variance")
    label = f"asked: {'set by the state' if asked is None else number(asked)}, with {words}"
    if asked is None:
        axes.axhline(height if isfinite(height) else np.nan, color=ASKED, ls=":", label=label)
    else:
        axes.axvline(asked, color=ASKED, ls=":", label=label)
        axes.plot(asked, height, "o", color=ASKED)
        parameters = np.append(parameters, asked)
    axes.set(xscale=scale_for(parameters), yscale=scale_for(variances))
    shown = axes.get_xlim()
    ends = np.clip(result.stable_region, *shown)
    axes.axvspan(*ends, color=STABLE, alpha=0.5, label="finite variance")
    axes.set(xlim=shown, xlabel=result.parameter, ylabel="relative variance")
    axes.legend()


def _curve(result: Variance, figure: Figure | SubFigure) -> None:
    draw_scan(result, figure.subplots())


def draw_maps(results: Sequence[Variance], figure: Figure) -> None:
    """Each result's map, and under it the scan of its parameter if there was one."""
    parts = [(d, r) for r in results for d in (_map, _curve) if d is _map or r.curve]
    figure.set_size_inches(10, 4.2 * len(parts))
    for part, (draw, r) in zip(
        figure.subfigures(len(parts), squeeze=False)[:, 0], parts, strict=True
    ):
        draw(r, part)


def draw_trends(results: Sequence[Variance], figure: Figure) -> None:
    """In logarithms, as the variances may lie beyond the range of doubles."""
    quantities = dict.fromkeys(r.quantity for r in results)
    figure.set_size_inches(7, 0.5 + 3.5 * len(quantities))
    panels = figure.subplots(len(quantities), squeeze=False)[:, 0]
    for axes, quantity in zip(panels, quantities, strict=True):
        own = [r for r in results if r.quantity == quantity]
        logs = np.array([float(Decimal(r.decimal_relative_variance).log10()) for r in own])
        values = np.array([r.varied_value for r in own], dtype=np.float64)
        axes.plot(values[np.isfinite(logs)], logs[np.isfinite(logs)], "o-")
        for value in values[logs == np.inf]:
            axes.axvline(value, color="0.6", linestyle=":")
        axes.set(xlabel=plain(own[0].varied or ""), ylabel="log10 of the relative variance")
        axes.set_xscale("log" if values.max() > 100 * values.min() else "linear")
        axes.set_title(plain(f"{quantity} by {own[0].method}\n{own[0].growth}"))
