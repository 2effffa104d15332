"""The methods for loss networks."""

from collections.abc import Sequence

from rarely.models.fields import whole_number
from rarely.validation.methods.method import Assumption, Method, Option, one_of

_LOSS = ("loss-network",)
_PER_CLASS = ("blocking", "call-blocking")
_BLOCKING = (*_PER_CLASS, "any-blocking")
_STATE_SHARES = (*_BLOCKING, "utilisation")
_PRODUCT_FORM = (
    Assumption("fixed routes (no alternates)", lambda network: network.has_fixed_routes),
    Assumption("one priority for all classes", lambda network: network.has_one_priority),
)
_ONE_LINK = Assumption("a single link", lambda network: len(network.links) == 1)
_POISSON = Assumption(
    "Poisson classes (no population, no server limit that binds)",
    lambda network: network.has_only_poisson,
)

METHODS: Sequence[Method] = (
    Method(
        name="kaufman-roberts",
        role="exact",
        summary="A recursion over one link's occupancy, linear in its capacity",
        source="Kaufman (1981) and Roberts (1981), as cited by Lassila (2001)",
        kinds=_LOSS,
        quantities=_STATE_SHARES,
        assumptions=(*_PRODUCT_FORM, _ONE_LINK, _POISSON),
        automatic=True,
        code="rarely.analytic.loss.kaufman_roberts:solve",
    ),
    Method(
        name="elimination",
        role="exact",
        summary="Sums the product form link by link, in an order that it chooses",
        source="Lassila (2001), eq. 2.3 and section 2.2.2",
        kinds=_LOSS,
        quantities=_STATE_SHARES,
        assumptions=_PRODUCT_FORM,
        automatic=True,
        code="rarely.analytic.loss.elimination.solver:solve",
    ),
    Method(
        name="convolution",
        role="exact",
        summary="Convolves the classes into the joint law of all link occupancies",
        source="Iversen (1987), as cited by Heegaard (1998)",
        kinds=_LOSS,
        quantities=_STATE_SHARES,
        assumptions=_PRODUCT_FORM,
        code="rarely.analytic.loss.convolution:solve",
    ),
    Method(
        name="enumeration",
        role="exact",
        summary="Lists every state: the plain check on the others",
        source="Lassila (2001), eq. 2.3",
        kinds=_LOSS,
        quantities=_STATE_SHARES,
        assumptions=_PRODUCT_FORM,
        automatic=True,
        code="rarely.analytic.loss.enumeration:solve",
    ),
    Method(
        name="inverse-convolution",
        role="estimate",
        summary="Draws states in which a link blocks; its cost does not grow with rarity",
        source="Lassila (2001), sections 2.2.2 and 2.2.7",
        kinds=_LOSS,
        quantities=_BLOCKING,
        assumptions=_PRODUCT_FORM,
        options=(
            Option(
                "allocation",
                "samples for each link: dynamic (by the variance seen; the default) or equal",
                one_of("dynamic", "equal"),
                "dynamic",
            ),
        ),
        automatic=True,
        code="rarely.reference.loss.inverse_convolution:prepare",
    ),
    Method(
        name="direct",
        role="estimate",
        summary="Simulates the calls as they are, in independent replications",
        source="Heegaard (1998), section 2.1",
        kinds=_LOSS,
        quantities=_STATE_SHARES,
        assumptions=_PRODUCT_FORM,
        options=(
            Option(
                "length",
                "events in a replication (default: 100 relaxation times of the slowest class)",
                whole_number,
            ),
        ),
        automatic=True,
        code="rarely.reference.loss.direct:prepare",
    ),
    Method(
        name="link-sum",
        role="approximation",
        summary="Adds up the blocking on each link of the route, as if it stood alone",
        source="Heegaard (1998), appendix F.4",
        kinds=_LOSS,
        quantities=_PER_CLASS,
        assumptions=_PRODUCT_FORM,
        code="rarely.analytic.loss.approximations:link_sum",
    ),
    Method(
        name="erlang-fixed-point",
        role="approximation",
        summary="Independent links under thinned loads; poor for rare blocking of wide calls",
        source="Kelly (1986), as cited by Lassila (2001)",
        kinds=_LOSS,
        quantities=_PER_CLASS,
        assumptions=(*_PRODUCT_FORM, _POISSON),
        code="rarely.analytic.loss.approximations:erlang_fixed_point",
    ),
)
