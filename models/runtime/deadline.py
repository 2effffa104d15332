"""Stop long work from inside, even in the middle of a compiled loop.

Python runs a signal's handler only between its own instructions, so a kernel can see neither the
clock nor Ctrl-C. `poll` therefore calls back into Python now and then. What the check raises
passes up through the kernels, so none of them needs a way to return half a result.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from rarely.models.runtime.compiled import inner_kernel

_STEPS_BETWEEN = 2**16
"""A few milliseconds of a simple loop, against a microsecond or two for the call."""


class CutShortError(BaseException):
    """The time ran out, or Ctrl-C came. It passes `except Exception`, as in numba's compiler."""


class _Watched(threading.local):
    def __init__(self) -> None:
        self.check: Callable[[], None] = lambda: None


_watched = _Watched()


@contextmanager
def watching(check: Callable[[], None]) -> Iterator[None]:
    """Make `check` this thread's deadline. It raises `CutShortError` when the work must stop."""
    outer, _watched.check = _watched.check, check
    try:
        yield
    finally:
        _watched.check = outer


def current_check() -> Callable[[], None]:
    """For a narrower deadline to build on."""
    return _watched.check


def check_deadline() -> None:
    """Raise if this thread's work must stop. Kernels may call it too, between long steps."""
    _watched.check()


@intrinsic  # type: ignore[untyped-decorator]
def _check_in_python(_: Any) -> Any:
    """numba's `objmode` would do, but for its warning in every kernel that releases the lock."""

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        function = python.unserialize(python.serialize_object(check_deadline))
        result = python.call_function_objargs(function, ())
        python.decref(function)
        python.decref(result)
        python.gil_release(lock)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.none(), generate


@overload(check_deadline, jit_options={"_nrt": False})  # type: ignore[untyped-decorator]
def _compiled_check() -> Any:
    return lambda: _check_in_python()


@inner_kernel
def poll(step: int, stride: int = 1) -> None:
    """For a kernel's inner loop. The integer `step` rises by `stride` until the next call."""
    if step % _STEPS_BETWEEN + stride >= _STEPS_BETWEEN:
        check_deadline()
