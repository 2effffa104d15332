"""The classical tools of Heegaard (1998), chapter 2 and example 3.1, for your own responses."""

from rarely.reference.sampling.variance_reduction import (
    SampleMean,
    antithetic,
    common_random_numbers,
    conditional,
    control_variates,
    decomposition,
    importance_sampling,
    plain,
)
from rarely.views.signatures import show_plainly

__all__ = [
    "SampleMean",
    "antithetic",
    "common_random_numbers",
    "conditional",
    "control_variates",
    "decomposition",
    "importance_sampling",
    "plain",
]

show_plainly(*map(globals().get, __all__))
