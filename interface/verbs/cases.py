"""`rarely cases`: the packaged models."""

from rarely.models.errors import InputError, unknown
from rarely.models.runtime.calls import public
from rarely.validation.cases import Case, packaged_cases
from rarely.views.report import Report


@public
def cases(name: str | None = None) -> Report[Case]:
    """The packaged cases. A case's name stands for a model wherever a path is accepted.

    name: only this case. The report then prints as its model file.

    >>> import rarely
    >>> rarely.cases()["tandem-30"].kind
    'queue-network'
    """
    known = packaged_cases()
    if name is None:
        return Report("cases", tuple(known.values()))
    if name not in known:
        raise InputError(unknown("case", name, known))
    return Report("cases", (known[name],), name, text=known[name].path.read_text(encoding="utf-8"))
