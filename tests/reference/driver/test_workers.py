"""Executors and clusters give the bits of a serial run, whatever befalls their workers."""

import json
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack
from math import inf
from multiprocessing import get_context

import pytest
from click.testing import CliRunner
from distributed import Client

from rarely import InputError, RefusalError, compare, plan, simulate
from rarely.cli.commands import main
from rarely.models.quantity import Quantity
from rarely.models.runtime.deadline import check_deadline
from rarely.models.runtime.effort import Effort
from rarely.reference.driver import serialisation, workers
from rarely.reference.driver.loop import drive
from rarely.reference.driver.run import Run
from rarely.reference.sampling.sampler import Reading, Sampler
from support.checks import untimed
from support.executors import Copying
from support.networks import TANGLED
from support.static import FORKED

RUN = {"model": TANGLED, "quantities": "blocking:c0", "seed": 1, "samples": 200_001}


@pytest.fixture(scope="module")
def serial():
    return untimed(simulate(**RUN))


def test_threads_of_the_user_are_left_running(serial):
    with ThreadPoolExecutor(3) as threads:
        assert untimed(simulate(**RUN, executor=threads)) == serial
        assert threads.submit(int, "7").result() == 7


def test_processes_and_the_loss_of_one(serial):
    def kill(activity, share):
        if share > 0.3 and children:
            os.kill(children.pop(), signal.SIGKILL)

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as processes:
        assert untimed(simulate(**RUN, executor=processes)) == serial
        children = [processes.submit(os.getpid).result()]
        with pytest.warns(RuntimeWarning, match="the workers failed .BrokenProcessPool"):
            assert untimed(simulate(**RUN, executor=processes, progress=kill)) == serial


def test_compare_and_plan_take_an_executor():
    how = {"samples": 40_000, "seed": 1, "max_seconds": 600}
    executor = Copying()
    alone, spread = (compare(FORKED, **how, executor=e) for e in (None, executor))
    assert [row.value for row in alone] == [row.value for row in spread]
    assert executor.sizes
    with pytest.raises(InputError, match="executor: must be a concurrent"):
        plan("heegaard-2.1", target=1e-6, executor=ThreadPoolExecutor)


def test_a_large_sampler_is_sent_only_to_workers_that_lack_it(serial, monkeypatch):
    monkeypatch.setattr(serialisation, "_SMALL_BYTES", 0)
    monkeypatch.setattr(workers.RemotePool, "job_seconds", 0)

    def forget(activity, share):
        if 0.5 < share < 0.55:
            serialisation._kept.clear()

    executor = Copying()
    assert untimed(simulate(**RUN, executor=executor, progress=forget)) == serial
    is_whole = [size > max(executor.sizes) / 2 for size in executor.sizes]
    assert any(is_whole[20:]) and sum(is_whole) < len(is_whole) / 3


def test_a_worker_of_another_release_draws_nothing(serial):
    class Older(Copying):
        def submit(self, function, pickled, *rest):
            return super().submit(function, pickled._replace(code="other"), *rest)

    with pytest.warns(RuntimeWarning, match="another release of rarely"):
        assert untimed(simulate(**RUN, executor=Older())) == serial


def test_an_executor_that_is_shut_down(serial):
    with ThreadPoolExecutor(2) as threads:
        pass
    with pytest.warns(RuntimeWarning, match="the workers failed"):
        assert untimed(simulate(**RUN, executor=threads)) == serial


def test_workers_that_never_answer_do_not_hold_up_ctrl_c(monkeypatch):
    class Silent(Executor):
        def submit(self, *arguments):
            futures.append(Future())
            return futures[-1]

    def interrupt(activity, share):
        if futures and signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            signal.raise_signal(signal.SIGINT)

    futures = []
    monkeypatch.setattr(workers, "_GRACE_SECONDS", 0.2)
    (estimate,) = simulate(**RUN, executor=Silent(), progress=interrupt)
    assert (estimate.stopped, estimate.samples) == ("interrupted", 4096)
    assert all(future.cancelled() for future in futures)


def test_results_that_arrive_backwards_are_merged_in_order(serial):
    class Backwards(ThreadPoolExecutor):
        def submit(self, function, *arguments):
            delay = 0.02 / (1 + len(started) % 4)
            started.append(delay)
            return super().submit(lambda: time.sleep(delay) or function(*arguments))

    started = []
    with Backwards(4) as threads:
        assert untimed(simulate(**RUN, executor=threads)) == serial


@pytest.fixture
def dask(tmp_path):
    """Starts a dask command on loopback, and ends it after the test."""
    started = []

    def start(command, *arguments):
        common = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        line = [sys.executable, "-m", f"distributed.cli.dask_{command}", *common, *arguments]
        started.append(subprocess.Popen(line, cwd=tmp_path, stderr=subprocess.DEVNULL))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


@pytest.mark.slow
def test_a_cluster_with_a_worker_killed_midway(dask, tmp_path):
    contact = tmp_path / "scheduler.json"
    dask("scheduler", "--port=0", f"--scheduler-file={contact}")
    run = RUN | {"samples": 4_000_001}
    expected = untimed(simulate(**run))
    with Client(scheduler_file=str(contact), timeout=60, set_as_default=False) as client:
        address = client.scheduler.address
        with pytest.raises(RefusalError, match="has no workers"):
            simulate(**run, scheduler=address)
        alive = [dask("worker", address, "--nthreads=1", "--no-nanny") for _ in range(2)]
        client.wait_for_workers(2, timeout=60)

        def jobs_done():
            return list(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

        def kill(activity, share):
            if share > 0.5 and len(alive) == 2:
                assert min(jobs_done()) > 0
                alive.pop().kill()

        assert untimed(simulate(**run, scheduler=address, progress=kill)) == expected
        assert len(alive) == 1
        command = ["simulate", "heegaard-1", "-qblocking:8", "--samples=1e5", "--seed=1", "--json"]
        before = jobs_done()
        printed = CliRunner().invoke(main, [*command, "--scheduler", address]).stdout
        assert jobs_done() > before
    (found,) = json.loads(printed)["results"]
    assert found["value"] == simulate("heegaard-1", "blocking:8", samples=10**5, seed=1)[0].value


@pytest.mark.slow
@pytest.mark.parametrize("method", ["truncation", "subsolution"])
def test_a_cluster_links_a_prism_model_anew(method, dask, tmp_path):
    contact = tmp_path / "scheduler.json"
    dask("scheduler", "--port=0", f"--scheduler-file={contact}")
    run = {"quantities": 'S=? [ "full" ]', "method": method, "samples": 100_000, "seed": 1}
    expected = untimed(simulate("retrial-queue", **run))
    with Client(scheduler_file=str(contact), timeout=60, set_as_default=False) as client:
        dask("worker", client.scheduler.address, "--nthreads=1", "--no-nanny")
        client.wait_for_workers(1, timeout=60)
        found = simulate("retrial-queue", **run, scheduler=client.scheduler.address)
    assert untimed(found) == expected


@pytest.mark.slow
@pytest.mark.parametrize("where", ["processes", "cluster"])
def test_ctrl_c_frees_workers_in_other_processes(where, dask, tmp_path, monkeypatch):
    class Endless(Sampler):
        """From its second chunk on."""

        quantities, chunk_size = [Quantity("loss")], 1

        def run(self, rng, samples, past):
            while rng.bit_generator.seed_seq.spawn_key[1] and not (tmp_path / "over").exists():
                (tmp_path / "begun").touch()
                check_deadline()
                time.sleep(0.01)
            return samples

        def merge(self, earlier, later):
            return earlier + later

        def read(self, tally):
            return [Reading(1, 1)]

    def interrupt(*_):
        if (tmp_path / "begun").exists():
            interrupted.set()

    (signs := tmp_path / "signs").mkdir()
    # A cluster's workers may be on other machines, where no file reaches.
    monkeypatch.setattr(workers, "new_sign", lambda: str(signs / "stop") * (where == "processes"))
    with ExitStack() as stack:
        if where == "processes":
            executor = stack.enter_context(ProcessPoolExecutor(1, get_context("spawn")))
        else:
            dask("scheduler", "--port=0", f"--scheduler-file={tmp_path / 'contact'}")
            how = {"timeout": 60, "set_as_default": False}
            client = stack.enter_context(Client(scheduler_file=str(tmp_path / "contact"), **how))
            dask("worker", client.scheduler.address, "--nthreads=1", "--no-nanny")
            executor = client.get_executor(pure=False)
        stack.callback((tmp_path / "over").touch)
        effort, interrupted = Effort(None, 100, inf, 1, 1, executor), threading.Event()
        (found,) = drive([Run("direct", Endless(), 0)], effort, 0, interrupt, interrupted)
        assert (found.samples, found.stopped) == (1, "interrupted")
        assert executor.submit(abs, -1).result(60) == 1
    assert not any(signs.iterdir())


def test_an_unreachable_scheduler_is_an_error(monkeypatch):
    monkeypatch.setattr("rarely.reference.driver.cluster._CONNECT_SECONDS", 0.3)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        result = CliRunner().invoke(main, ["simulate", "dt-mm1", "--scheduler", address])
    assert result.exit_code == 2
    assert f"no dask scheduler answers at {address}" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scheduler": " "}, "must be an address"),
        ({"scheduler": "bogus://"}, "is no address"),
        ({"scheduler": "bogus://", "executor": Copying()}, "not both"),
        ({"executor": 2}, "must be a concurrent.futures executor"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises(InputError, match=message):
        simulate(**RUN, **arguments)
