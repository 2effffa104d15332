"""Pictures of results. Names from a model are plain text, never mathematics."""

from functools import singledispatch
from io import BytesIO
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from rarely.models.studies import CostPlan, Stability, Trajectory, Tuning

_STABLE, _UNSTABLE, _NONE = "#a6cee3", "#fdbf6f", "#dddddd"


@singledispatch
def _draw(result: object, figure: Figure) -> None:
    raise NotImplementedError


def _plain(name: str) -> str:
    return name.replace("$", r"\$")


def _scale(values: Any) -> str:
    return "log" if 0 < 10 * min(values) <= max(values) else "linear"


@_draw.register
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
        axes.set(ylabel=name, yscale=_scale([trial.options[name] for trial in result.trace]))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper", markerscale=3)
    last.semilogy([t.update for t in usable], [t.relative_variance for t in usable], ".", ms=2)
    last.set(xlabel="move", ylabel="relative variance")


@_draw.register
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
        axes.set(xlabel=_plain(pair[0]), ylabel=_plain(pair[1]))


@_draw.register
def _trajectory(result: Trajectory, figure: Figure) -> None:
    figure.suptitle(
        f"Fluid approximation ({result.form})" + ", and packet runs" * bool(result.packets)
    )
    has_rates = any(name.startswith("rate:") for name in result.series)
    panels = figure.subplots(1 + has_rates, sharex=True, squeeze=False)[:, 0]
    for name, values in result.series.items():
        axes = panels[int(name.startswith("rate:"))]
        (line,) = axes.plot(result.times, values, label=_plain(name))
        if name in result.packets:
            how = {"color": line.get_color(), "alpha": 0.4, "label": f"{_plain(name)}, packets"}
            axes.plot(result.times, result.packets[name], **how)
    for axes, unit in zip(panels, ("packets", "packets in a unit of time"), strict=False):
        axes.set(ylabel=unit)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    panels[-1].set(xlabel="time")


@_draw.register
def _stability(result: Stability, figure: Figure) -> None:
    figure.suptitle(f"Stability of the fluid approximation ({result.form})")
    axes, shades = figure.subplots(), {"stable": _STABLE, "unstable": _UNSTABLE}
    if result.map:
        first, second = result.map[0].parameters
        x, y = (
            list(dict.fromkeys(p.parameters[name] for p in result.map)) for name in (first, second)
        )
        growth = np.array([p.growth for p in result.map], dtype=float).reshape(len(x), len(y)).T
        shades["no equilibrium"] = _NONE
        sorts, colours = (
            np.where(np.isnan(growth), 2, growth >= 0),
            ListedColormap([*shades.values()]),
        )
        axes.pcolormesh(x, y, sorts, cmap=colours, vmin=0, vmax=2)
        if {0, 1} <= set(sorts.flat) and min(growth.shape) > 1:
            axes.contour(x, y, growth, [0], colors="k")
        axes.set(xlabel=first, ylabel=second, xscale=_scale(x), yscale=_scale(y))
        axes.set(xlim=(min(x), max(x)), ylim=(min(y), max(y)))
    elif boundary := result.boundary:
        a11, gains = -np.transpose(boundary.curve)
        limits = (min(gains[0], -boundary.gain or gains[0]) / 3, max(gains[-1], -boundary.gain) * 3)
        axes.fill_between(a11, limits[0], gains, color=_STABLE)
        axes.fill_between(a11, gains, limits[1], color=_UNSTABLE)
        axes.loglog(a11, gains, "k", -boundary.a11, -boundary.gain, "kx")
        axes.set(xlabel="-a11", ylabel="-b12 b21", xlim=a11[[0, -1]], ylim=limits)
        axes.set(title=f"Eq. 3.15 at a22 = {boundary.a22:.3g}; the cross marks this model")
    figure.legend(
        [Patch(color=c) for c in shades.values()], list(shades), loc="outside lower center", ncols=3
    )


def picture(result: object, file_format: str) -> bytes:
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure, data = Figure(figsize=(8, 5.5), layout="constrained"), BytesIO()
        _draw(result, figure)
        figure.savefig(data, format=file_format, dpi=120)
    return data.getvalue()
