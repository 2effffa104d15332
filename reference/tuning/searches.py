"""The two searches of Devetsikiotis and Townsend (1993), section 4."""

from math import ceil, inf, log

import numpy as np

from rarely.models.compiled import Floats
from rarely.reference.tuning.costs import Objective, Observation, boltzmann_mean, midpoints

_ZOOMS = 4
_LOG_PROMISING = log(3)
_SCATTER_ALLOWED = 16
_HOTTEST, _COLDEST = 1.0, 0.05


def _log_scatter(seen: list[Observation]) -> Floats:
    """How many times an estimate's gap to its nearer neighbour is past what the errors allow."""
    values = np.array([each.log_value if each.log_value > -inf else np.nan for each in seen])
    errors = np.array([each.relative_error for each in seen])
    squares = np.diff(values) ** 2 / (errors[1:] ** 2 + errors[:-1] ** 2)
    nearer = np.fmin(np.append(np.nan, squares), np.append(squares, np.nan))
    scatter: Floats = np.log(np.fmax(nearer / _SCATTER_ALLOWED, 1))
    return scatter


def line_search(
    objective: Objective, rng: np.random.Generator, levels: int, cooling: float
) -> None:
    """Along the diagonal, by the variance and the scatter of the estimates (section 4.1).

    The paper leaves the details to an earlier one. Ours scans the line, and zooms in on the levels
    around the best that are nearly as good.
    """
    low, high, zooms = 0.0, 1.0, 0
    while zooms < _ZOOMS:
        line = midpoints(levels, low, high)
        seen = objective.observe(np.repeat(line[:, None], objective.dimensions, axis=1))
        costs = objective.costs(seen) + _log_scatter(seen)
        if costs.min() == inf:
            if not objective.lengthen():
                return
            continue
        # Runs whose error bars all fail say little about where the best level is.
        if any(each.trusted for each in seen) or not objective.lengthen():
            zooms += 1
            promising = np.flatnonzero(costs < costs.min() + _LOG_PROMISING)
            step = (high - low) / levels
            low, high = max(line[promising[0]] - step, 0), min(line[promising[-1]] + step, 1)
        best = boltzmann_mean(line, costs, 2 * _COLDEST)
        objective.settle(np.full(objective.dimensions, best), zooms / _ZOOMS)


def mean_field_annealing(
    objective: Objective, rng: np.random.Generator, levels: int, cooling: float
) -> None:
    """Figure 2: a parameter is stepped through its levels, and set to their mean by eq. 9.

    Where every level is ruled out, the figure would go to the middle and could stay there. We start
    afresh with longer runs instead.
    """
    dimensions, line = objective.dimensions, midpoints(levels)
    point, updates = rng.random(dimensions), 2 * dimensions - 1
    stages = ceil(log(_COLDEST / _HOTTEST) / log(cooling)) + 1
    for stage, update in np.ndindex(stages, updates):
        parameter, points = rng.integers(dimensions), np.tile(point, (levels, 1))
        points[:, parameter] = line
        costs = objective.costs(objective.observe(points))
        if costs.min() == inf:
            point = rng.random(dimensions)
            objective.lengthen()
            continue
        point[parameter] = boltzmann_mean(line, costs, _HOTTEST * cooling**stage)
        objective.settle(point, (stage * updates + update + 1) / (stages * updates))
