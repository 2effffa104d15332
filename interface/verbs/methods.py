"""`rarely methods`: the table of methods."""

from rarely.models.runtime.calls import public
from rarely.validation.methods import LISTED_METHODS
from rarely.validation.methods.method import MethodInfo
from rarely.views.report import Report


@public
def methods() -> Report[MethodInfo]:
    """Every solver, approximation and simulator, with what it gives, needs and takes.

    >>> import rarely
    >>> method = rarely.methods()["bias"]
    >>> method.verb, "conditional-return" in method.options
    ('simulate', True)
    """
    return Report("methods", tuple(method.info for method in LISTED_METHODS))
