"""State reduction in doubles for a run of small strongly connected parts, one after another."""

import numpy as np

from rarely.analytic.chains.dense import reduce_panel, stride_for
from rarely.analytic.chains.system import EXIT, GAINS
from rarely.models.runtime.compiled import Floats, Integers, kernel

LARGEST_SMALL_PART = 128


@kernel
def solve_small_parts(
    ends: Integers, rows: tuple[Integers, Integers, Floats], sides: Floats, x: Floats
) -> bool:
    """Part p has the states from ends[p] to ends[p + 1], and leads only to earlier ones, whose
    rows of `x` are filled in. False if one diverges."""
    pointers, places, weights = rows
    front = np.empty(stride_for(LARGEST_SMALL_PART + sides.shape[1]) * LARGEST_SMALL_PART)
    for part in range(len(ends) - 1):
        first, size = ends[part], ends[part + 1] - ends[part]
        stride = stride_for(size + sides.shape[1])
        for i in range(size):
            own = i * stride + size
            for j in range(-size, stride - size):
                front[own + j] = sides[first + i, j] if 0 <= j < sides.shape[1] else 0
            for k in range(pointers[first + i], pointers[first + i + 1]):
                place, weight = places[k], weights[k]
                if place >= first:
                    front[i * stride + place - first] += weight
                    continue
                front[own + EXIT] += weight
                for gain in range(x.shape[1]):
                    front[own + GAINS + gain] += weight * x[place, gain]
        if not reduce_panel(front, stride, size, (0, size), size, True):
            return False
        for i in range(size):
            for gain in range(x.shape[1]):
                x[first + i, gain] = front[i * stride + size + GAINS + gain]
    return True
