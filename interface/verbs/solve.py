"""`rarely solve`: exact values."""

from rarely.analytic.request import (
    DEFAULT_MEMORY,
    DEFAULT_OPERATIONS,
    Request,
)
from rarely.models.errors import RefusalError
from rarely.models.results.values import Solution
from rarely.models.runtime.calls import public
from rarely.models.runtime.progress import Progress
from rarely.validation.methods.solving import alternatives, solve_model
from rarely.validation.sources import ModelSource, Quantities, name_of
from rarely.verbs.arguments import question
from rarely.verbs.thresholds import with_thresholds
from rarely.views.report import Report


@public
def solve(
    model: ModelSource,
    quantities: Quantities = None,
    *,
    method: str = "auto",
    digits: int | None = None,
    max_memory: int | str = DEFAULT_MEMORY,
    max_operations: float = DEFAULT_OPERATIONS,
    progress: Progress | None = None,
) -> Report[Solution]:
    """Exact values.

    model: a model, the path of its file, or the name of a packaged case or of a vector.
    quantities: one or several, such as "loss" or "blocking:video"; by default the model's own.
    method: "auto" picks an exact one. An approximation is used only when it is named.
    digits: significant ones; by default 13, and 12 for a Markov chain.
    max_memory, max_operations: work that is predicted to need more raises RefusalError. Memory is
        in bytes, or text such as "4GiB".
    progress: `progress(activity, share)` is called as the work goes on.

    >>> import rarely
    >>> print(rarely.solve("tandem-30", "overflow", digits=7)[0].decimal)
    1.806186e-27
    """
    loaded, asked = question(model, quantities)
    request = Request.read(digits, max_memory, max_operations, progress)
    try:
        solutions = solve_model(loaded, asked, method, request)
    except RefusalError as refusal:
        advice = alternatives(loaded, asked, name_of(model) or "MODEL")
        raise RefusalError(f"{refusal}. {advice}".strip()) from None
    report = Report("solve", tuple(solutions), name_of(model), notes=tuple(loaded.notes(asked)))
    return with_thresholds(report, loaded, asked)
