"""Closed forms from Heegaard (1998), to study and to check the general solvers against.

Arguments are read exactly, as in model files. Results are mpmath numbers, which do not underflow.
"""

from rarely.analytic.closed_forms.large_deviations import (
    Twist,
    cramer_transform,
    exponential_twist,
    path_exponent,
)
from rarely.analytic.closed_forms.random_walk import RandomWalk, splitting_variance
from rarely.analytic.closed_forms.shared_buffer import SharedBuffer
from rarely.views.signatures import show_plainly

__all__ = [
    "RandomWalk",
    "SharedBuffer",
    "Twist",
    "cramer_transform",
    "exponential_twist",
    "path_exponent",
    "splitting_variance",
]

show_plainly(*map(globals().get, __all__))
