"""Where chunks are drawn: in this thread, in several, or by any executor."""

import os
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from time import monotonic
from typing import Any

from rarely.models.errors import RarelyError
from rarely.models.runtime.deadline import CutShortError, current_check
from rarely.models.runtime.effort import Effort
from rarely.reference.driver.recall import new_sign, recall
from rarely.reference.driver.run import Chunk, Order, Run
from rarely.reference.driver.serialisation import PickledSampler, fill_from
from rarely.reference.sampling.sampler import Sampler

_POLL_SECONDS = 0.1
_GRACE_SECONDS = 0.5
"""After the time limit or Ctrl-C, for jobs that are under way."""


@dataclass
class Job:
    sampler: Sampler[Any]
    order: Order
    future: "Future[Any] | None" = None
    chunks: list[Chunk] | None = None


class Workers:
    """This thread alone."""

    most_jobs = 1
    job_seconds = 0.0

    def chunks_in_job(self, run: Run) -> int:
        """Enough to outweigh its cost. Few at first, since a run may end while they are drawn."""
        worthwhile = int(self.job_seconds / max(run.chunk_seconds, 1e-6))
        return max(1, min(worthwhile, run.gathered.chunks // self.most_jobs))

    def start(self, sampler: Sampler[Any], order: Order, may_leave: bool) -> Job:
        return Job(sampler, order, chunks=order.fill(sampler, current_check()))

    def collect(self, job: Job, *, is_wanted: bool, is_urgent: bool) -> list[Chunk] | None:
        """None if it is not done yet, and no whole chunk if it is given up."""
        return job.chunks


class Pool(Workers):
    """An executor. If it fails, this thread draws the same chunks."""

    job_seconds = 0.02

    def __init__(self, executor: Executor, count: int) -> None:
        # A second job waits for each worker, so that none is idle while tallies are merged.
        self._executor, self.most_jobs = executor, 2 * count
        self._has_failed = False
        self._deadline: float | None = None
        self._awaited_since: float | None = None
        self._is_over = threading.Event()

    def close(self) -> None:
        """Stop the jobs that threads are drawing."""
        self._is_over.set()

    def _check_not_over(self) -> None:
        if self._is_over.is_set():
            raise CutShortError

    def _submit(self, job: Job, is_repeat: bool) -> "Future[Any]":
        return self._executor.submit(job.order.fill, job.sampler, self._check_not_over)

    def _send(self, job: Job, *, is_repeat: bool) -> None:
        try:
            job.future = self._submit(job, is_repeat)
        except Exception as error:
            self._fail(error)

    def _fail(self, error: BaseException) -> None:
        if not self._has_failed:
            why = f"{type(error).__name__}: {error}".rstrip(": ")
            message = f"the workers failed ({why}), so this process draws the remaining samples"
            warnings.warn(message, RuntimeWarning, stacklevel=1)
        self._has_failed, self.most_jobs = True, 1

    def start(self, sampler: Sampler[Any], order: Order, may_leave: bool) -> Job:
        if self._has_failed or not may_leave:
            return super().start(sampler, order, may_leave)
        self._send(job := Job(sampler, order), is_repeat=False)
        return job

    def collect(self, job: Job, *, is_wanted: bool, is_urgent: bool) -> list[Chunk] | None:
        self._awaited_since = self._awaited_since or monotonic()
        if is_urgent:
            self.close()
            self._deadline = self._deadline or monotonic() + _GRACE_SECONDS
        is_late = self._deadline is not None and monotonic() > self._deadline
        if job.chunks is not None:
            chunks: list[Chunk] | None = job.chunks
        elif job.future and not job.future.done() and (is_late or not is_wanted):
            job.future.cancel()
            chunks = [Chunk(None, 0, monotonic() - self._awaited_since)] if is_wanted else []
        elif job.future is None or self._has_failed:
            is_due = is_wanted and not is_urgent
            chunks = job.order.fill(job.sampler, current_check()) if is_due else []
        else:
            chunks = self._result(job, job.future)
        if chunks is not None:
            self._awaited_since = None
        return chunks

    def _result(self, job: Job, future: "Future[Any]") -> list[Chunk] | None:
        try:
            chunks: list[Chunk] | None = future.result(_POLL_SECONDS)
        except (Exception, CancelledError) as error:
            if isinstance(error, RarelyError):  # a mistake in the model, which no worker can help
                raise
            if future.done() and (future.cancelled() or future.exception()):
                self._fail(error)
            return None
        if chunks is None:
            self._send(job, is_repeat=True)
        return chunks


class RemotePool(Pool):
    """One whose workers do not share our memory."""

    job_seconds = 0.2

    def __init__(self, executor: Executor, count: int) -> None:
        super().__init__(executor, count)
        self._pickled: dict[int, PickledSampler] = {}
        self._sign = new_sign()
        self._sent: list[Future[Any]] = []

    def close(self) -> None:
        if not self._is_over.is_set():
            recall(self._sign, self._sent)
        super().close()

    def _submit(self, job: Job, is_repeat: bool) -> "Future[Any]":
        if id(job.sampler) not in self._pickled:
            self._pickled[id(job.sampler)] = PickledSampler.of(job.sampler)
        pickled = self._pickled[id(job.sampler)]
        is_known = not is_repeat and job.order.first > self.most_jobs
        sent = pickled.digest_only() if is_known else pickled
        future = self._executor.submit(fill_from, sent, job.order, self._sign)
        self._sent = [*(earlier for earlier in self._sent if not earlier.done()), future]
        return future


@contextmanager
def open_workers(effort: Effort) -> Iterator[Workers]:
    # More threads than cores would draw no faster, and starve the one that watches the clock.
    count = min(effort.workers, max(os.cpu_count() or 1, 2))
    if isinstance(effort.executor, ThreadPoolExecutor):
        with closing(Pool(effort.executor, count)) as pool:
            yield pool
    elif effort.executor:
        with closing(RemotePool(effort.executor, effort.workers)) as pool:
            yield pool
    elif effort.workers == 1:
        yield Workers()
    else:
        threads = ThreadPoolExecutor(count)
        try:
            with closing(Pool(threads, count)) as pool:
                yield pool
        finally:
            threads.shutdown(cancel_futures=True)
