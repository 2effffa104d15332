"""Pictures of results."""

from collections.abc import Sequence
from functools import partial, singledispatch
from math import isfinite
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from rarely.models.results.studies import CostPlan, Stability, Trajectory, Tuning
from rarely.models.results.values import Comparison
from rarely.models.results.variances import Variance
from rarely.views.on_axes import OnAxes
from rarely.views.plot_style import (
    ASKED,
    NEITHER,
    RIGHT,
    STABLE,
    UNSTABLE,
    UNSURE,
    WRONG,
    Mark,
    plain,
    ratios,
    rendered,
    scale_for,
)
from rarely.views.report import Report
from rarely.views.rule_plots import draw_maps, draw_scan, draw_trends
from rarely.views.table_style import number

_VERDICTS = {RIGHT: "agrees", WRONG: "wrong", UNSURE: "not trusted, inconclusive or approximate"}


@singledispatch
def draw_result(result: object, figure: Figure) -> None:
    raise NotImplementedError


@draw_result.register
def _tuning(result: Tuning, figure: Figure) -> None:
    figure.suptitle(f"{result.method}, tuned by {result.tuner}")
    *panels, last = figure.subplots(len(result.options) + 1, sharex=True)
    usable = [trial for trial in result.trace if not trial.ruled_out]
    ruled_out = [trial for trial in result.trace if trial.ruled_out]
    for axes, name in zip(panels, result.options, strict=True):
        for trials, colour, label in ((ruled_out, "0.85", "ruled out"), (usable, "C0", "tried")):
            tried = [trial.options[name] for trial in trials]
            axes.plot([t.update for t in trials], tried, ".", ms=2, color=colour, label=label)
        axes.plot(
            range(1, len(result.path) + 1), [at[name] for at in result.path], "C1", label="chosen"
        )
        axes.set(ylabel=name, yscale=scale_for([trial.options[name] for trial in result.trace]))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper", markerscale=3)
    last.semilogy([t.update for t in usable], [t.relative_variance for t in usable], ".", ms=2)
    last.set(xlabel="move", ylabel="relative variance")


@draw_result.register
def _cost_plan(result: CostPlan, figure: Figure) -> None:
    figure.suptitle("The fitted cost around the plan, which the cross marks")
    pairs = list(dict.fromkeys((point.x_name, point.y_name) for point in result.surface))
    planned = {f"service_rate:{name}": rate for name, rate in result.service_rates.items()}
    planned |= {f"capacity:{name}": size for name, size in result.capacities.items()}
    columns = max(len(pairs) // 2, 1)
    figure.set_size_inches(max(4.5 * columns, 6), 7 if len(pairs) > 1 else 4.5)
    for place, pair in enumerate(pairs, 1):
        axes = figure.add_subplot(len(pairs) // columns, columns, place)
        points = [(p.x, p.y, p.cost) for p in result.surface if (p.x_name, p.y_name) == pair]
        side = round(len(points) ** 0.5)
        figure.colorbar(axes.contourf(*np.transpose(points).reshape(3, side, side), 12), ax=axes)
        axes.plot(*(planned[name] for name in pair), "wx")
        axes.set(xlabel=plain(pair[0]), ylabel=plain(pair[1]))


@draw_result.register
def _trajectory(result: Trajectory, figure: Figure) -> None:
    figure.suptitle(
        f"Fluid approximation ({result.form})" + ", and packet runs" * bool(result.packets)
    )
    has_rates = any(name.startswith("rate:") for name in result.series)
    panels = figure.subplots(1 + has_rates, sharex=True, squeeze=False)[:, 0]
    for name, values in result.series.items():
        axes = panels[int(name.startswith("rate:"))]
        (line,) = axes.plot(result.times, values, label=plain(name))
        if name in result.packets:
            how = {"color": line.get_color(), "alpha": 0.4, "label": f"{plain(name)}, packets"}
            axes.plot(result.times, result.packets[name], **how)
    for axes, unit in zip(panels, ("packets", "packets in a unit of time"), strict=False):
        axes.set(ylabel=unit)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    panels[-1].set(xlabel="time")


@draw_result.register
def _stability(result: Stability, figure: Figure) -> None:
    figure.suptitle(f"Stability of the fluid approximation ({result.form})")
    axes, shades = figure.subplots(), {"stable": STABLE, "unstable": UNSTABLE}
    if result.map:
        first, second = result.map[0].parameters
        x, y = (
            list(dict.fromkeys(p.parameters[name] for p in result.map)) for name in (first, second)
        )
        growth = np.array([p.growth for p in result.map], dtype=float).reshape(len(x), len(y)).T
        shades["no equilibrium"] = NEITHER
        sorts, colours = (
            np.where(np.isnan(growth), 2, growth >= 0),
            ListedColormap([*shades.values()]),
        )
        axes.pcolormesh(x, y, sorts, cmap=colours, vmin=0, vmax=2)
        if {0, 1} <= set(sorts.flat) and min(growth.shape) > 1:
            axes.contour(x, y, growth, [0], colors="k")
        axes.set(xlabel=first, ylabel=second, xscale=scale_for(x), yscale=scale_for(y))
        axes.set(xlim=(min(x), max(x)), ylim=(min(y), max(y)))
    elif boundary := result.boundary:
        a11, gains = -np.transpose(boundary.curve)
        limits = (min(gains[0], -boundary.gain or gains[0]) / 3, max(gains[-1], -boundary.gain) * 3)
        axes.fill_between(a11, limits[0], gains, color=STABLE)
        axes.fill_between(a11, gains, limits[1], color=UNSTABLE)
        axes.loglog(a11, gains, "k", -boundary.a11, -boundary.gain, "kx")
        axes.set(xlabel="-a11", ylabel="-b12 b21", xlim=a11[[0, -1]], ylim=limits)
        axes.set(title=f"Eq. 3.15 at a22 = {boundary.a22:.3g}; the cross marks this model")
    figure.legend(
        [Patch(color=c) for c in shades.values()], list(shades), loc="outside lower center", ncols=3
    )


def _comparisons(results: Sequence[Comparison], figure: Figure) -> None:
    names = list(dict.fromkeys(row.quantity for row in results))
    groups = [[row for row in results if row.quantity == name] for name in names]
    heights = [3 + len(rows) for rows in groups]
    figure.set_size_inches(9, 0.4 + 0.22 * sum(heights))
    panels = figure.subplots(len(groups), squeeze=False, height_ratios=heights)[:, 0]
    for axes, name, rows in zip(panels, names, groups, strict=True):
        # Only the reference has no verdict, and is neither approximate nor published.
        best = next((r for r in rows if not r.verdict and r.role in ("exact", "estimate")), None)
        if best is None or best.figure.startswith(("0", "inf")):
            words = f"is {best.figure}" if best else "has no exact value or trusted estimate"
            axes.set_title(plain(f"{name} {words}"))
            axes.set_axis_off()
            continue
        axes.set_title(plain(f"{name} = {best.figure}, with 95% intervals"), size="medium")
        marks = [
            Mark(
                f"{row.source}: {row.method}" if row.source else row.method,
                row.decimal,
                row.decimal_std_error,
                best.decimal,
                {"pass": RIGHT, "fail": WRONG}.get(
                    row.verdict or "", "k" if row is best else UNSURE
                ),
            )
            for row in rows
        ]
        ratios(axes, marks)
    handles = [Patch(color=colour) for colour in _VERDICTS]
    figure.legend(handles, list(_VERDICTS.values()), loc="outside lower center", ncols=3)


def _variances(results: Sequence[Variance], figure: Figure) -> None:
    """The scan if there is one, and else the error that a run of each length would have."""
    if any(r.varied for r in results):
        draw_trends(results, figure)
        return
    if all(r.diagnosis and r.diagnosis.grid for r in results):
        draw_maps(results, figure)
        return
    figure.set_size_inches(7, 0.5 + 3.5 * len(results))
    for axes, r in zip(figure.subplots(len(results), squeeze=False)[:, 0], results, strict=True):
        axes.set_title(plain(f"{r.quantity} by {r.method}"))
        if r.curve and r.stable_region:
            draw_scan(r, axes)
        elif r.relative_variance and isfinite(1e6 * r.relative_variance):
            asked = (r.relative_variance / r.samples_needed) ** 0.5
            errors = np.array([max(asked, 1), min(asked, 0.001)])
            axes.loglog(r.relative_variance / errors**2, errors)
            label = f"asked: {number(r.samples_needed)} samples, error {number(asked, 2)}"
            axes.plot(r.samples_needed, asked, "o", color=ASKED, label=label)
            axes.legend()
            axes.set(xlabel="samples", ylabel="relative error")
            axes.grid(color="0.92")
        else:
            words = f"The relative variance is {r.decimal_relative_variance}"
            axes.text(0.5, 0.5, words, ha="center")
            axes.set_axis_off()


@draw_result.register
def _report(result: Report, figure: Figure) -> None:  # type: ignore[type-arg]
    (_comparisons if result.verb == "compare" else _variances)(result.results, figure)


def draw_on(result: object, axes: Sequence[Axes]) -> None:
    draw_result(result, cast(Figure, OnAxes(axes)))


def picture(result: object, file_format: str) -> bytes:
    return rendered(partial(draw_result, result), file_format)
