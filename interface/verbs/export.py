"""`rarely export`: a model in another tool's language."""

from pathlib import Path

from rarely.models.errors import InputError, RefusalError, unknown
from rarely.models.formats.prism.writing import to_prism
from rarely.models.formats.writing import write_files
from rarely.models.kinds.commands import describe
from rarely.models.results.judging import Export
from rarely.models.runtime.calls import public
from rarely.validation.judge.references import find_subject
from rarely.validation.sources import ModelSource
from rarely.views.output_files import File
from rarely.views.report import Report


@public
def export(
    model: ModelSource,
    quantity: str | None = None,
    *,
    to: str = "prism",
    output: File | None = None,
    force: bool = False,
) -> Report[Export]:
    """A model in another tool's language, with the properties that give a quantity.

    model, quantity: as in `solve`, but for one quantity.
    to: the language; only "prism".
    output, force: a file for the program, with the properties beside it as .props; and whether to
        replace files that exist.

    >>> import rarely
    >>> rarely.export("tandem-30", "overflow")[0].properties
    ('P=? [ "stay" U "target" ]',)
    """
    if to != "prism":
        raise InputError(f"to: {unknown('language', to, ['prism'])}")
    subject = find_subject(model)
    asked = subject.quantity(quantity) if quantity else subject.usual_quantities[0]
    try:
        described = describe(subject.model, asked)
        program, properties = to_prism(
            described.program, described.properties, str(asked), described.remarks
        )
    except RefusalError as refusal:
        raise RefusalError(f"export {refusal}") from None
    result = Export(quantity=str(asked), program=program, properties=tuple(properties))
    notes = tuple(subject.model.notes([asked]))
    if output is None:
        return Report("export", (result,), subject.name, notes=notes, text=program)
    if (path := Path(output)).suffix == ".props" or not path.name:
        raise InputError("output: name the program's file, such as model.prism")
    texts = {path: program, path.with_suffix(".props"): "".join(f"{p};\n" for p in properties)}
    write_files(texts, replace=force)
    text = f"wrote {' and '.join(map(str, texts))}\n"
    return Report("export", (result,), subject.name, notes=notes, text=text)
