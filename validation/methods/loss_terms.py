"""The quantities and assumptions that the methods for loss networks share."""

from rarely.validation.methods.method import Assumption

LOSS = ("loss-network",)
PER_CLASS = ("blocking", "call-blocking")
BLOCKING = (*PER_CLASS, "any-blocking")
PRODUCT_FORM = (
    Assumption("fixed routes (no alternates)", lambda network: network.has_fixed_routes),
    Assumption("one priority for all classes", lambda network: network.has_one_priority),
)
POISSON = Assumption(
    "Poisson classes (no population, no server limit that binds)",
    lambda network: network.has_only_poisson,
)
