"""Tell workers in other processes that their jobs are no longer wanted.

An executor cannot stop a job that has begun, so the job looks for a sign: a file that the caller
makes, which reaches the processes of this machine, or dask's note that its task was cancelled.
"""

import atexit
import sys
import tempfile
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import Any


def new_sign() -> str:
    """A name that every process of this machine can look for. Empty if there is no such place."""
    with suppress(OSError):
        return str(Path(tempfile.gettempdir(), f"rarely-stop-{uuid.uuid4().hex}"))
    return ""


def recall(sign: str, jobs: Sequence["Future[Any]"]) -> None:
    """The file stays until the last of the jobs has ended."""

    def remove() -> None:
        atexit.unregister(remove)
        with suppress(OSError):
            Path(sign).unlink()

    if sign and not all(job.done() for job in jobs):
        with suppress(OSError):
            Path(sign).touch(exist_ok=False)
        atexit.register(remove)
        for job in jobs:
            job.add_done_callback(lambda _: remove() if all(j.done() for j in jobs) else None)


def _dask_task() -> Any:
    """The one that this thread runs, if any."""
    with suppress(KeyError, ValueError, AttributeError):
        worker = sys.modules["distributed"].get_worker()
        return worker.state.tasks[worker.get_current_task()]


def watch_for_recall(sign: str) -> Callable[[], bool]:
    """On a worker: tells whether the job of this thread has been recalled."""
    task = _dask_task()

    def is_recalled() -> bool:
        with suppress(OSError):
            return getattr(task, "state", "") == "cancelled" or bool(sign and Path(sign).exists())
        return False

    return is_recalled
