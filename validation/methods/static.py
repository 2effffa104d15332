"""Lassila's static Monte Carlo methods, for networks with a product form."""

from collections.abc import Sequence
from functools import partial

from rarely.models.fields import whole_number
from rarely.validation.methods.loss_terms import BLOCKING, LOSS, PER_CLASS, POISSON, PRODUCT_FORM
from rarely.validation.methods.method import Method, Option, choice

_PLAIN = "rarely.reference.loss.static.methods"
_BIASED = "rarely.reference.loss.static.importance"

ALLOCATION = choice(
    "allocation",
    "samples for each subproblem: dynamic (by the variance seen; the default) or equal",
    "dynamic",
    "equal",
)
_SPLIT = "a state that several links block is shared by 1/nu, or is disjoint and goes to the first"
_SHARED = choice("decomposition", f"{_SPLIT} (default shared)", "shared", "disjoint")
_DISJOINT = choice("decomposition", f"{_SPLIT} (default disjoint)", "disjoint", "shared")
_SCORE = choice(
    "score",
    "score the state (the default), or its mean over the calls of the class itself",
    "state",
    "column",
)
_static = partial(
    Method, role="estimate", kinds=LOSS, quantities=BLOCKING, assumptions=PRODUCT_FORM
)

METHODS: Sequence[Method] = (
    _static(
        name="inverse-convolution",
        summary="Draws states in which a link blocks; its cost does not grow with rarity",
        source="Lassila (2001), sections 2.2.2 and 2.2.7",
        options=(
            ALLOCATION,
            _SHARED,
            choice(
                "tables",
                "eq. 2.20 is stored, or summed for each draw (low-memory); "
                "the default, auto, stores up to 4 MiB",
                "auto",
                "stored",
                "low-memory",
            ),
        ),
        automatic=True,
        code=f"{_PLAIN}:inverse_convolution",
    ),
    _static(
        name="conditional-twist",
        summary="Twists towards each link in turn, and sums over the calls of the class itself",
        source="Lassila (2001), section 2.2.9",
        quantities=PER_CLASS,
        options=(ALLOCATION, _DISJOINT),
        code=f"{_BIASED}:conditional_twist",
    ),
    _static(
        name="gaussian",
        summary="Draws a link's calls from a normal law, given that the link is nearly full",
        source="Lassila (2001), section 2.2.8",
        assumptions=(*PRODUCT_FORM, POISSON),
        options=(ALLOCATION, _SHARED),
        code=f"{_BIASED}:gaussian",
    ),
    _static(
        name="composite",
        summary="Draws from a mixture of twists, one towards each link of the route",
        source="Lassila (2001), section 2.2.6",
        options=(
            choice(
                "weights",
                "equal likelihood ratios by eq. 2.16 (the default), or relative to each "
                "link's likelihood",
                "equal",
                "relative",
            ),
            ALLOCATION,
        ),
        code=f"{_BIASED}:composite",
    ),
    _static(
        name="single-twist",
        summary="Raises the loads so that the most likely blocking state becomes typical",
        source="Mandjes (1997), as described by Lassila (2001), section 2.2.6",
        options=(
            choice(
                "twist",
                "mandjes (the default), or ross: our reading of his conservative twist",
                "mandjes",
                "ross",
            ),
            _SCORE,
            ALLOCATION,
        ),
        code=f"{_BIASED}:single_twist",
    ),
    _static(
        name="conditional",
        summary="Draws the other classes independently, and sums over the class's own calls",
        source="Lassila (2001), section 2.2.4",
        quantities=PER_CLASS,
        options=(
            choice(
                "states",
                "all states count (eq. 2.11; the default), or only the accepted ones",
                "all",
                "accepted",
            ),
        ),
        code=f"{_PLAIN}:conditional",
    ),
    _static(
        name="gibbs",
        summary="Draws each class in turn given the others, so no state is rejected",
        source="Lassila (2001), section 2.2.3",
        options=(
            Option("length", "sweeps in a replication (default: set by a pilot)", whole_number),
            _SCORE,
        ),
        code=f"{_PLAIN}:gibbs",
    ),
    _static(
        name="rejection",
        summary="Plain Monte Carlo: draws the classes independently, and keeps the states that fit",
        source="Lassila (2001), section 2.2.3",
        code=f"{_PLAIN}:rejection",
    ),
)
