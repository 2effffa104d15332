"""Choose an exact solver or an approximation, and run it."""

from collections.abc import Sequence
from decimal import Decimal

from rarely.analytic.request import Request
from rarely.models.base import Model
from rarely.models.decimals import scientific
from rarely.models.errors import RefusalError
from rarely.models.quantity import Quantity
from rarely.models.results import Solution
from rarely.validation.methods import METHODS, Method, candidates

APPROXIMATE_DIGITS = 6


def _solve_with(
    method: Method, model: Model, quantities: Sequence[Quantity], request: Request
) -> list[Solution]:
    values = {q: Decimal(forced[0]) for q in quantities if (forced := model.forced_value(q))}
    if remaining := [quantity for quantity in quantities if quantity not in values]:
        for quantity in remaining:
            if obstacle := method.obstacle(model, quantity):
                raise RefusalError(obstacle)
        values.update(zip(remaining, method.load()(model, remaining, request), strict=True))
    exact = method.role == "exact"
    digits = request.digits if exact else min(request.digits, APPROXIMATE_DIGITS)
    return [
        Solution(
            quantity=str(quantity),
            method=method.name,
            value=float(values[quantity]),
            decimal=scientific(values[quantity], digits),
            exact=exact,
        )
        for quantity in quantities
    ]


def solve_model(
    model: Model, quantities: Sequence[Quantity], method: str, request: Request
) -> list[Solution]:
    """With the first method that does not refuse. Otherwise the first refusal is raised."""
    refusals = []
    for candidate in candidates("solve", method, model):
        try:
            return _solve_with(candidate, model, quantities, request)
        except RefusalError as refusal:
            refusals.append(f"{candidate.name} {refusal}")
    raise RefusalError(refusals[0])


def alternatives(model: Model, quantities: Sequence[Quantity], name: str) -> str:
    """What to run when `solve` refuses; empty if nothing else applies either."""
    usable = [m for m in METHODS if not any(m.obstacle(model, q) for q in quantities)]
    advice = []
    if any(method.role == "estimate" for method in usable):
        advice.append(f"For an estimate, run `rarely simulate {name}`.")
    if rough := [method.name for method in usable if method.role == "approximation"]:
        advice.append(f"For an approximation, use --method {' or '.join(rough)}.")
    return " ".join(advice)
