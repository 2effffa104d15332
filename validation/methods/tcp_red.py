"""The methods for TCP and RED."""

from collections.abc import Sequence
from functools import partial

from rarely.models.fields import positive
from rarely.validation.methods.method import Assumption, Method, Option

_method = partial(Method, kinds=("tcp-red",), quantities=("loss", "mean-number", "utilisation"))

METHODS: Sequence[Method] = (
    _method(
        name="birth-death",
        role="exact",
        summary="Sums the law of a queue whose drops depend on its length alone",
        source="Lassila (2001), eq. 3.1 with a weight of 1",
        assumptions=(
            Assumption(
                "Poisson sources, exponential service, and the simplified rule with weight 1",
                lambda model: model.is_birth_and_death,
            ),
        ),
        automatic=True,
        code="rarely.analytic.red_queue:solve",
    ),
    _method(
        name="direct",
        role="estimate",
        summary="Sends every packet, in independent replications",
        source="Lassila (2001), section 3.4.5",
        options=(
            Option(
                "length",
                "the time in a replication (default: 50 relaxation times)",
                lambda value: float(positive(value)),
            ),
        ),
        automatic=True,
        code="rarely.reference.packets.sampler:direct",
    ),
    _method(
        name="fluid",
        role="approximation",
        summary="The equilibrium of the fluid model, if that is stable",
        source="Lassila (2001), eqs. 3.7 and 3.9",
        code="rarely.analytic.fluid.linearisation:solve",
    ),
)
