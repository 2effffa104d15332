"""The one loop that runs every simulator: it hands out chunks, merges them, and stops."""

import heapq
import threading
from collections import deque
from collections.abc import Callable, Sequence
from math import inf

from rarely.models.results.values import Estimate
from rarely.models.runtime.compiled import wall_clock
from rarely.models.runtime.deadline import CutShortError, watching
from rarely.models.runtime.effort import Effort
from rarely.models.runtime.progress import Progress
from rarely.reference.driver.interruption import stop_reason
from rarely.reference.driver.run import Order, Run
from rarely.reference.driver.workers import Job, Workers, open_workers


class _Turns:
    """The run that has had the least time goes next, so a hard one leaves the others their share.

    A chunk cannot be paused. While others wait, one that outlasts its run's share is therefore
    given up, and drawn again later with twice the time.
    """

    def __init__(self, runs: Sequence[Run], effort: Effort) -> None:
        self._effort, self._share = effort, effort.max_seconds / (2 * max(len(runs), 1))
        self._waiting = [(0.0, place, run) for place, run in enumerate(runs)]

    def next(self, workers: Workers, seconds_left: float) -> tuple[Run, Order] | None:
        asked, order = [], None
        while self._waiting and not order:
            booked, place, run = heapq.heappop(self._waiting)
            if booked < run.seconds_booked:
                heapq.heappush(self._waiting, (run.seconds_booked, place, run))
            elif not run.stopped:
                order = run.next_order(self._effort, workers.chunks_in_job(run))
                asked.append((run.seconds_booked, place, run))
        for entry in asked:
            heapq.heappush(self._waiting, entry)
        if not order:
            return None
        is_alone = all(other is run or other.stopped for *_, other in self._waiting)
        patience = inf if is_alone else max(self._share, 2 * run.seconds_cut, 4 * run.usual_seconds)
        return run, order._replace(most_seconds=min(patience, seconds_left))


def drive(
    runs: Sequence[Run],
    effort: Effort,
    start: float,
    progress: Progress,
    interrupted: threading.Event,
    after_merging: Callable[[], None] | None = None,
) -> list[Estimate]:
    """Run every sampler to its stopping rule, with the time counted from `start`."""
    turns = _Turns(runs, effort)
    pending: deque[tuple[Run, Job]] = deque()
    activity = ", ".join(dict.fromkeys(run.method for run in runs))
    compiled: set[str] = set()
    shares, seconds = sum(run.share for run in runs), wall_clock() - start

    def check_interrupt() -> None:
        if interrupted.is_set():
            raise CutShortError

    with open_workers(effort) as workers, watching(check_interrupt):
        while True:
            done = max(seconds / effort.max_seconds, shares / max(len(runs), 1))
            progress(activity, min(1, done))
            is_over = seconds >= effort.max_seconds or interrupted.is_set()
            turn = None
            if not is_over and len(pending) < workers.most_jobs:
                turn = turns.next(workers, effort.max_seconds - seconds)
            if turn:
                run, order = turn
                # A method's first chunk runs in this thread, whose clock stops for compiling.
                pending.append((run, workers.start(run.sampler, order, run.method in compiled)))
                compiled.add(run.method)
            elif not pending:
                break
            if not turn or len(pending) >= workers.most_jobs:
                run, job = pending[0]
                chunks = workers.collect(job, is_wanted=run.awaits(job.order), is_urgent=is_over)
                if chunks is not None:
                    pending.popleft()
                    shares -= run.share
                    with watching(lambda: None):  # What has been drawn is kept.
                        run.take(job.order, chunks, effort)
                    if effort.gives_up:
                        left = start + effort.max_seconds - wall_clock()
                        run.give_up_if_hopeless(left * effort.workers)
                    shares += run.share
                    if after_merging:
                        after_merging()
            seconds = wall_clock() - start
    return [estimate for run in runs for estimate in run.estimates(stop_reason(interrupted))]
