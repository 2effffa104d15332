"""The methods for multicast trees."""

from collections.abc import Sequence
from functools import partial

from rarely.validation.methods.method import Method
from rarely.validation.methods.static import ALLOCATION

_tree = partial(Method, kinds=("multicast-tree",), quantities=("blocking",))

METHODS: Sequence[Method] = (
    _tree(
        name="tree-recursion",
        role="exact",
        summary="Joins the links' sets of channels up the tree; equal channels are only counted",
        source="Ours, for Lassila (2001), eq. 2.27",
        automatic=True,
        code="rarely.analytic.multicast.recursion:solve",
    ),
    _tree(
        name="enumeration",
        role="exact",
        summary="Lists every state: the simple check on the recursion",
        source="Lassila (2001), eq. 2.27",
        code="rarely.analytic.multicast.enumeration:solve",
    ),
    _tree(
        name="inverse-convolution",
        role="estimate",
        summary="Draws the channels of a link that blocks, and then the leaves that watch them",
        source="Lassila (2001), sections 2.3.2 and 2.3.3",
        options=(ALLOCATION,),
        automatic=True,
        code="rarely.reference.multicast.methods:inverse_convolution",
    ),
    _tree(
        name="joint-convolution",
        role="estimate",
        summary="The same, given that the narrow links fit as well",
        source="Ours, after Lassila (2001), section 2.3.3",
        options=(ALLOCATION,),
        automatic=True,
        code="rarely.reference.multicast.methods:joint_convolution",
    ),
    _tree(
        name="rejection",
        role="estimate",
        summary="Plain Monte Carlo: draws the leaves independently, and keeps the states that fit",
        source="Lassila (2001), section 2.3.1",
        code="rarely.reference.multicast.methods:rejection",
    ),
)
