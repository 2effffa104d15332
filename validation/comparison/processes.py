"""Share a list of tasks with other processes. numba compiles under a lock, so threads cannot help.

The caller works from the front of the list, and helpers from the back. Whatever a helper fails to
start or to finish, for any reason, the caller does itself. A helper is a plain `python -m`, since
multiprocessing would run a script's main module again, or fork a process that has threads.
"""

import gc
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

import cloudpickle

Result = TypeVar("Result")

_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def _usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def _start_helper() -> "subprocess.Popen[bytes] | None":
    # In a frozen or embedded interpreter, the executable is some other program.
    if not Path(sys.executable or "").name.lower().startswith("python"):
        return None
    with suppress(OSError):
        return subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        )
    return None


def _feed(helper: Any, backlog: list[tuple[Callable[[], Any], "Future[Any]"]]) -> None:
    with suppress(Exception), helper.stdin, helper.stdout:
        pickle.load(helper.stdout)  # No task should wait for a helper's start.
        while True:
            task, future = backlog.pop()
            packed = cloudpickle.dumps(task)
            if future.set_running_or_notify_cancel():
                result = None
                try:
                    pickle.dump(packed, helper.stdin)
                    helper.stdin.flush()
                    result = pickle.load(helper.stdout)
                finally:
                    future.set_result(result)


@contextmanager
def shared(
    tasks: Sequence[Callable[[], Result]], processes: int
) -> Iterator[list["Future[Result | None]"]]:
    """A future for each task. The caller does one that it can cancel, or whose result is None."""
    futures: list[Future[Result | None]] = [Future() for _ in tasks]
    backlog = list(zip(tasks, futures, strict=True))[1:]
    helpers = []
    try:
        for _ in range(min(processes, _usable_cores(), len(tasks)) - 1):
            if helper := _start_helper():
                helpers.append(helper)
                threading.Thread(target=_feed, args=(helper, backlog), daemon=True).start()
        yield futures
    finally:
        for helper in helpers:
            helper.kill()  # The kernel cache replaces its entries whole, so this harms none.
            helper.wait()


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The caller answers Ctrl-C.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    # Before any thread reads: on Windows, loading a library can wait for a blocked pipe.
    import_module("rarely.validation.methods.simulating")
    tasks: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        """The pipe closes when the caller ends, even if it was killed."""
        try:
            while True:
                tasks.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    result = None
    while True:
        cloudpickle.dump(result, answers)
        answers.flush()
        try:
            result = pickle.loads(tasks.get())()
        except Exception:
            result = None


if __name__ == "__main__":
    _serve()
