"""Draw the manual's pictures into docs/pictures/. The first is computed; the rest are sketches."""

from collections.abc import Iterator
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.stats import poisson

import rarely
from rarely.theory import RandomWalk

FOLDER = Path(__file__).resolve().parent.parent / "docs" / "pictures"
BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#666666"
STYLE = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "figure.constrained_layout.use": True,
    "legend.frameon": False,
}


def bias() -> Figure:
    """The tutorial's queue: its exact variance, and runs of 1,000 cycles."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(8, 2.9), sharex=True)
    exact = rarely.solve("heegaard-model-1", "overflow")[0].value
    queue = {"arrival_rate": 0.15, "service_rate": 1, "capacity": 10}
    edge = float(RandomWalk(**queue).stable_region()[1])
    biases = np.geomspace(2, 0.9995 * edge, 100).tolist()
    variances = [float(RandomWalk(**queue, bias=b).estimate_variance()) for b in biases]
    left.loglog(biases, np.array(variances) / exact**2, color=BLUE)
    left.set(title="Exact relative variance of one cycle", xlim=(2, 110))
    left.text(1.15 * edge, 3, "infinite", color=GREY)
    for factor in (3, 4, 5, 7, 10, 14, 20, 28, 40, 60, 90):
        how = {"method": "bias", "options": {"bias": factor}, "samples": 1000, "seed": 1}
        (run,) = rarely.simulate("heegaard-model-1", "overflow", **how)
        look = {"fmt": "o", "markersize": 4, "color": BLUE if factor < edge else ORANGE}
        right.errorbar(factor, run.value / exact, 1.96 * run.std_error / exact, **look)
    right.axhline(1, color=GREY, linewidth=1)
    right.set(title="Estimate / true value: 1,000 cycles, 95% interval", ylim=(0, 2))
    for axes in (left, right):
        axes.axvspan(edge, 110, color="#eeeeee", zorder=0)
        axes.set_xticks([2, 5, 10, 20, 40, 100], ["2", "5", "10", "20", "40", "100"])
        axes.minorticks_off()
        axes.set_xlabel("bias")
    return figure


def _bridge(rng: np.random.Generator, *corners: tuple[int, float]) -> NDArray[np.float64]:
    """A jagged path through the corners: a row of times, and one of levels."""
    at, levels = zip(*corners, strict=True)
    times = np.arange(at[0], at[-1] + 1)
    noise = rng.uniform(-0.3, 0.3, len(times)) * ~np.isin(times, at)
    return np.array([times, np.interp(times, at, levels) + noise])


def _sketch(levels: dict[float, str]) -> tuple[Figure, Axes]:
    figure, axes = plt.subplots(figsize=(7, 2.6))
    for level in levels:
        axes.axhline(level, color=GREY, linewidth=0.8, linestyle="--")
    axes.set_yticks(list(levels), list(levels.values()))
    axes.set(xticks=[], xlabel="time")
    return figure, axes


def splitting() -> Figure:
    figure, axes = _sketch({0: "start", 3: "threshold 1", 6: "threshold 2", 9: "target"})
    first, second, hit = (14, 3), (34, 6), (56, 9)
    trials = [
        (GREY, [(0, 0), (6, 1.8), (9, 1.2), first]),
        (BLUE, [first, (17, 3.6), (28, 0)]),
        (BLUE, [first, (22, 4.2), (30, 2.2), (35, 2.4), (44, 0)]),
        (BLUE, [first, (21, 5.2), (27, 4.6), second]),
        (ORANGE, [second, (44, 3.6), (48, 3.8), (62, 0)]),
        (ORANGE, [second, (44, 6.8), (58, 4.0), (63, 4.4), (80, 0)]),
        (ORANGE, [second, (42, 8.0), (48, 7.6), hit]),
    ]
    rng = np.random.default_rng(0)
    for colour, corners in trials:
        axes.plot(*_bridge(rng, *corners), color=colour)
    axes.plot(*zip(first, second, hit, strict=True), "o", color="black")
    for point, words in ((first, "3 trials"), (second, "3 trials"), (hit, "a hit scores 1/9")):
        axes.annotate(words, point, (-6, 5), textcoords="offset points", ha="right")
    axes.set_ylim(-0.3, 10.2)
    return figure


def a_cycles() -> Figure:
    figure, axes = _sketch({3: "edge of A", 9: "blocking"})
    axes.axhspan(0, 3, color="#eeeeee")
    exits = [(10, 3), (48, 3), (72, 3)]
    backbone = [(0, 1), exits[0], (14, 4), (22, 1.6), (36, 1), exits[1], (52, 3.9), (60, 1.4)]
    backbone += [exits[2], (77, 4.2), (86, 1.8), (110, 1.2)]
    paths = [
        (GREY, "backbone: plain", backbone),
        (ORANGE, "rib: biased", [exits[0], (22, 9)]),
        (BLUE, "rib: plain again", [(22, 9), (26, 9), (42, 3)]),
        (ORANGE, None, [exits[1], (53, 5.8), (62, 3)]),
        (ORANGE, None, [exits[2], (79, 7), (82, 6.6), (88, 9)]),
        (BLUE, None, [(88, 9), (90, 9), (107, 3)]),
    ]
    rng = np.random.default_rng(0)
    for colour, label, corners in paths:
        times, levels = _bridge(rng, *corners)
        axes.plot(times, np.minimum(levels, 9), color=colour, label=label)
    axes.plot(*zip(*exits, strict=True), "o", color="black", label="a cycle begins")
    axes.set_ylim(0, 9.6)
    figure.legend(loc="outside upper center", ncols=4)
    return figure


def _sampled(loads: NDArray[np.float64], blocks: list[NDArray[np.bool_]]) -> Iterator[NDArray]:
    """The distributions of the three methods over the grid of states."""
    calls = np.indices(blocks[0].shape)
    plain = poisson.pmf(calls[0], loads[0]) * poisson.pmf(calls[1], loads[1])
    yield plain
    twisted = loads * calls.sum(axis=0)[blocks[0]][0] / loads.sum()
    yield poisson.pmf(calls[0], twisted[0]) * poisson.pmf(calls[1], twisted[1])
    yield sum(plain * each / plain[each].sum() for each in blocks) / len(blocks)


def blocking() -> Figure:
    """Class 1 crosses a link of 18 units that it shares, and one of 13 of its own."""
    figure, panels = plt.subplots(1, 3, figsize=(8, 3), sharex=True, sharey=True)
    first, second = np.indices((21, 21))
    blocks = [first + second == 18, first == 13]
    titles = ("rejection", "single-twist", "inverse-convolution")
    rng = np.random.default_rng(0)
    for axes, title, law in zip(panels, titles, _sampled(np.array([2, 2.5]), blocks), strict=True):
        axes.fill([0, 13, 13, 0], [0, 0, 5, 18], color="#eeeeee")
        axes.plot([13, 13, 0], [0, 5, 18], color=ORANGE, linewidth=3)
        drawn = rng.choice(law.size, 60, p=(law / law.sum()).ravel())
        points = np.array(np.unravel_index(drawn, law.shape)) + rng.uniform(-0.25, 0.25, (2, 60))
        axes.plot(*points, ".", color=BLUE, markersize=4)
        axes.set(title=title, xlabel="calls of class 1", xlim=(-0.5, 20), ylim=(-0.5, 20))
    panels[0].set(ylabel="calls of class 2", xticks=[0, 13], yticks=[0, 18])
    panels[0].text(7, 12.5, "B: class 1\nis blocked", color=ORANGE)
    panels[0].text(1, 9.5, "S: fits", color=GREY)
    return figure


if __name__ == "__main__":
    with plt.rc_context(STYLE):
        for draw in (bias, splitting, a_cycles, blocking):
            path = FOLDER / f"{draw.__name__.replace('_', '-')}.png"
            draw().savefig(path, dpi=120)
