"""Compile kernels with numba, and keep compilation out of the measured time."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import singledispatch
from math import inf
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import is_jitted
from numpy.typing import NDArray

from rarely.models.runtime.clocks import thread_seconds
from rarely.models.runtime.kernel_cache import KernelCache
from rarely.models.runtime.linking import KERNEL_OPTIONS, register_part
from rarely.models.runtime.progress import COMPILING, Progress

if TYPE_CHECKING:
    from functools import _SingleDispatchCallable

Result = TypeVar("Result")
Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])

_NO_ALLOCATION = {"error_model": "numpy", "_nrt": False}
_INLINED = {"forceinline": True, **_NO_ALLOCATION}


def _compiled(function: Function, **options: object) -> Function:
    jit = numba.njit(nogil=True, no_cfunc_wrapper=True, **KERNEL_OPTIONS, **options)
    dispatcher = jit(function)
    if is_jitted(dispatcher):
        dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk. Without the GIL, threads can run chunks at once."""
    return _compiled(function)


def loop_kernel(function: Function) -> Function:
    """For a kernel that allocates nothing.

    numba would otherwise count references to its arrays at every step.
    """
    return _compiled(function, **_NO_ALLOCATION)


def part_kernel(function: Function) -> Function:
    """Likewise, for one that other kernels call. A call from Python is interpreted.

    It needs no machine code of its own, which saves much of the compiling: see `linking.py`.
    """
    register_part(function, {"forceinline": False, **_NO_ALLOCATION})
    return function


def inner_kernel(function: Function) -> Function:
    """Likewise, for a part of one step, which is compiled into its callers."""
    register_part(function, _INLINED)
    return function


def by_first_type(function: Callable[..., Result]) -> "_SingleDispatchCallable[Result]":
    """`functools.singledispatch` on a named tuple's class, which kernels can call too.

    So one loop serves several systems, and is compiled for each. Register an implementation in
    the module of its class, where the cache looks for changes.
    """
    dispatcher = singledispatch(function)
    register_part(dispatcher, _INLINED, lambda kind, *_: dispatcher.dispatch(kind.instance_class))
    return dispatcher


class _CompilerTime(threading.local):
    """One thread's time in numba's compiler lock: compiling, or loading from the cache."""

    depth = 0
    wall = cpu = 0.0
    allowance = inf
    """The wall time that may still pass `off_the_clock`."""

    def shift(self, entering: bool) -> None:
        self.depth += 1 if entering else -1
        if self.depth == entering:
            sign = -1 if entering else 1
            self.wall += sign * time.perf_counter()
            self.cpu += sign * thread_seconds()


class _Listener(event.Listener):  # type: ignore[misc]
    def __init__(self, notify: Callable[[bool], None]) -> None:
        self._notify = notify

    def on_start(self, _: object) -> None:
        self._notify(True)

    def on_end(self, _: object) -> None:
        self._notify(False)


_in_lock, _compiler = _CompilerTime(), _CompilerTime()
"""The second also holds the work that is off the clock."""
event.register("numba:compiler_lock", _Listener(_in_lock.shift))
event.register("numba:compiler_lock", _Listener(_compiler.shift))


@contextmanager
def off_the_clock() -> Iterator[None]:
    """For other work that is no part of a method's cost, such as a check of its estimate."""
    is_outermost, start = not _compiler.depth, time.perf_counter() - _in_lock.wall
    _compiler.shift(True)
    try:
        yield
    finally:
        _compiler.shift(False)
        if is_outermost:
            seconds = time.perf_counter() - _in_lock.wall - start
            _compiler.wall -= max(0, seconds - _compiler.allowance)
            _compiler.allowance = max(0, _compiler.allowance - seconds)


@contextmanager
def limiting_the_overrun(seconds: float = 1.0) -> Iterator[None]:
    """Past so much work `off_the_clock`, the rest counts against the time limit when it ends."""
    outer, _compiler.allowance = _compiler.allowance, seconds
    try:
        yield
    finally:
        _compiler.allowance = outer


def wall_clock() -> float:
    """Seconds on a clock that stands still while this thread compiles."""
    return (0 if _compiler.depth else time.perf_counter()) - _compiler.wall


def cpu_clock() -> float:
    """This thread's CPU seconds, without its compiling."""
    return (0 if _compiler.depth else thread_seconds()) - _compiler.cpu


@contextmanager
def between_compiler_passes(act: Callable[[], None]) -> Iterator[None]:
    """A pass takes a fraction of a second, or a few seconds for the last of a large kernel."""
    with event.install_listener(
        "numba:run_pass", _Listener(lambda starts: act() if starts else None)
    ):
        yield


@contextmanager
def announcing_compilation(progress: Progress) -> Iterator[None]:
    listener = _Listener(lambda _: progress(COMPILING, 0))
    with event.install_listener("numba:compile", listener):
        yield
