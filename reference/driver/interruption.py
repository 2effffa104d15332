"""Turn Ctrl-C into a request to stop, so that the samples gathered so far are kept."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from rarely.models.results.values import Stop
from rarely.models.runtime.compiled import between_compiler_passes
from rarely.models.runtime.deadline import check_deadline


def stop_reason(interrupted: threading.Event) -> Stop:
    """Why a run ended before its target."""
    return "interrupted" if interrupted.is_set() else "max-seconds"


@contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """The event is set by the first Ctrl-C. A second one raises KeyboardInterrupt as usual.

    Compiling ends too, wherever the current deadline would end other work.
    A program's own handler is left in place, and only the main thread receives signals.
    """
    requested = threading.Event()
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield requested
        return

    def request(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        requested.set()

    def check() -> None:
        if requested.is_set():
            check_deadline()

    signal.signal(signal.SIGINT, request)
    try:
        with between_compiler_passes(check):
            yield requested
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
