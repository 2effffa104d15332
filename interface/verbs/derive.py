"""The function behind `rarely derive`."""

import os

from rarely.models.errors import InputError, unknown
from rarely.models.results.derivations import Derivation
from rarely.models.results.typesetting import STYLES
from rarely.models.results.values import Verdict
from rarely.models.runtime.calls import public
from rarely.models.runtime.progress import Progress, silent
from rarely.validation.cases import packaged_cases
from rarely.validation.derivations import DERIVATIONS, heading
from rarely.validation.sources import ModelSource, Quantities, load_model, name_of, quantities_of
from rarely.views.report import Report


def _is_misspelt(name: ModelSource) -> bool:
    """Whether it is a bare word that names no case and no file."""
    is_word = isinstance(name, str) and not any(mark in name for mark in (".", "/", os.sep))
    return is_word and name not in packaged_cases() and not os.path.lexists(str(name))


def _derivations(
    name: ModelSource, quantities: Quantities, progress: Progress
) -> tuple[tuple[Derivation, ...], tuple[str, ...]]:
    """With the notes on the model."""
    is_named = isinstance(name, str) and name in DERIVATIONS
    if is_named and quantities:
        raise InputError(f"quantity: is for a model, and {name} is a derivation")
    if not is_named and _is_misspelt(name):
        raise InputError(unknown("derivation or model", name, [*DERIVATIONS, *packaged_cases()]))
    from rarely.validation.derivations.running import derive_named, derive_quantity  # loads sympy

    if is_named:
        return (derive_named(str(name), progress),), ()
    model = load_model(name)
    label = f"The model {name_of(name)}" if name_of(name) else f"A {model.kind}"
    asked = quantities_of(model, quantities)
    found = tuple(derive_quantity(model, label, quantity, progress) for quantity in asked)
    return found, tuple(model.notes(asked))


@public
def derive(
    name: ModelSource | None = None,
    quantities: Quantities = None,
    *,
    format: str = "text",
    progress: Progress | None = None,
) -> Report[Derivation]:
    """A derivation in checked steps, with its result held against a solver; or a list of them.

    The report's `verdict` is "fail" if a step is not proved, or a solver disagrees. A notebook
    shows it as mathematics.

    name: a derivation, or a small Markovian model to be solved with symbolic rates.
    quantities: of that model.
    format: how the report prints: "text", "markdown" or "latex".
    progress: as in `solve`.

    >>> import rarely
    >>> rarely.derive("erlang").passed
    True
    """
    if format not in list(STYLES):
        raise InputError(unknown("format", format, STYLES))
    if name is None:
        if quantities or format != "text":
            raise InputError("name a derivation or a model; `rarely derive` alone lists the first")
        return Report("derive", tuple(map(heading, DERIVATIONS)))
    found, notes = _derivations(name, quantities, progress or silent)
    verdict: Verdict = "pass" if all(each.verdict == "pass" for each in found) else "fail"
    model = None if isinstance(name, str) and name in DERIVATIONS else name_of(name)
    text = STYLES[format].document(found)
    return Report("derive", found, model, verdict=verdict, notes=notes, text=text)
