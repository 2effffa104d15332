"""The table of methods. It feeds the command line, `auto`, the docs and the cross-checks.

Code is named here, not imported, so that listing the methods or solving a model never loads numba.

Start with `method.py`, a row of the table. Each family of models has a file of rows, and
`solving.py` and `simulating.py` choose among them.
"""

from collections.abc import Sequence

from rarely.models.base import Model
from rarely.models.errors import InputError, RefusalError, unknown
from rarely.validation.methods import cells, loss, markov, multicast, queues, tcp_red
from rarely.validation.methods.method import Method

_ROWS = (
    *loss.METHODS,
    *multicast.METHODS,
    queues.INDEPENDENT_PARTS,
    *queues.SIMULATORS,
    markov.WITHOUT_CYCLES,
    *markov.METHODS,
    *cells.METHODS,
    *queues.SOLVERS,
    *tcp_red.METHODS,
)
METHODS: Sequence[Method] = tuple(row for row in _ROWS if row is not markov.WITHOUT_CYCLES)
LISTED_METHODS = (*METHODS, markov.CUSTOM)
"""With the one that runs only when it is named."""


def candidates(verb: str, name: str, model: Model) -> list[Method]:
    """The method called `name`, or those that `auto` tries; only such as apply to the model."""
    own = [
        method for method in (_ROWS if name == "auto" else LISTED_METHODS) if method.verb == verb
    ]
    chosen = [m for m in own if m.name == name or (name == "auto" and m.automatic)]
    if not chosen:
        for method in LISTED_METHODS:
            if method.name == name:
                raise InputError(f"{name} is a method of `{method.verb}`, not of `{verb}`")
        names = dict.fromkeys(m.name for m in own if m.is_for(model))
        raise InputError(unknown("method", name, ["auto", *names]))
    if applicable := [method for method in chosen if not method.obstacle(model)]:
        return applicable
    if name == "auto" and not any(model.kind in method.kinds for method in chosen):
        raise RefusalError(f"no method of `{verb}` takes a {model.kind}")
    closest = max(chosen, key=lambda method: (method.is_for(model), model.kind in method.kinds))
    lead = f"no method of `{verb}` takes this model: " if name == "auto" else ""
    raise RefusalError(f"{lead}{closest.name} {closest.obstacle(model)}")
