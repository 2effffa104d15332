"""`rarely derive`, for a derivation of the table or for a model."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from importlib import import_module

from rarely.analytic.derivations.first_steps import answer, solved_in_symbols
from rarely.analytic.derivations.rates import Rate, scaled
from rarely.analytic.derivations.sheet import Sheet
from rarely.models.base import Model
from rarely.models.quantity import Quantity
from rarely.models.results.derivations import Derivation
from rarely.models.results.steps import as_words
from rarely.models.runtime.progress import Progress
from rarely.validation.derivations import DERIVATIONS, heading, probes
from rarely.validation.derivations.evaluating import Probe, checked
from rarely.validation.derivations.solvers import EXACT, solved


def written(name: str) -> tuple[Sheet, Iterator[Probe]]:
    entry = DERIVATIONS[name]
    module = import_module(f"rarely.analytic.derivations.{entry.module}")
    return getattr(module, entry.function)(), getattr(probes, entry.function)()


def derive_named(name: str, progress: Progress) -> Derivation:
    return checked(heading(name), *written(name), progress)


def _at_two_points(model: Model, quantity: Quantity, rates: Sequence[Rate]) -> Iterator[Probe]:
    """At the model's own rates alone, a symbol in the wrong place could go unseen."""
    for spread in (0, 1):
        factors = [(rate, 1 + Fraction(spread * k, 10)) for k, rate in enumerate(rates, 1)]
        values = {rate.symbol: rate.value * factor for rate, factor in factors}
        yield Probe(answer, values, "solve", solved(scaled(model, factors), str(quantity)), EXACT)


def derive_quantity(model: Model, name: str, quantity: Quantity, progress: Progress) -> Derivation:
    progress("solving in symbols", 0)
    sheet, rates = solved_in_symbols(model, quantity)
    title = f"The quantity {as_words(quantity)} in symbolic rates"
    head = Derivation(name=str(quantity), title=title, source=as_words(name))
    return checked(head, sheet, _at_two_points(model, quantity, rates), progress)
