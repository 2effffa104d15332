"""Rows are shown as they come, and other processes may work on them."""

import os
import sys
from concurrent.futures import wait
from dataclasses import replace
from functools import partial

import pytest
from click.testing import CliRunner
from rich.console import Console, Group

from rarely import compare
from rarely.cli.commands import main
from rarely.validation.comparison import gathering, processes
from rarely.views.comparison_table import NARROWEST, next_row

RUN = {"model": "heegaard-1", "samples": 20_000, "max_seconds": 600, "seed": 1}


@pytest.fixture(autouse=True)
def few_methods_and_two_cores(monkeypatch):
    names = ("inverse-convolution", "composite", "rejection", "link-sum")
    monkeypatch.setattr(gathering, "METHODS", [m for m in gathering.METHODS if m.name in names])
    monkeypatch.setattr(processes, "_usable_cores", lambda: 2)


def test_each_row_is_told_once_before_the_next_method_runs_and_never_changes():
    events, told = [], []

    def on_row(row, is_final):
        events.append(f"{row.method} row")
        told.append((row, is_final))

    how = {"progress": lambda activity, _: events.append(activity), "on_row": on_row}
    report = compare(**RUN, quantities=["blocking:8", "blocking:1"], **how)
    assert told == [(row, True) for row in report.results[:4]]
    assert told[1][0].sample_gain
    order = ["elimination row", "rejection", "inverse-convolution row", "composite"]
    assert sorted(order, key=events.index) == order


def test_without_an_exact_value_no_row_is_final():
    told = []
    compare(**RUN, quantities="blocking:8", max_operations=1, on_row=lambda *it: told.append(it))
    assert [is_final for _, is_final in told] == [False] * 3


def test_a_pipe_gets_each_row_once_in_straight_columns():
    command = "compare heegaard-1 -qblocking:8 -qblocking:1 --samples=20000 --seed=1 --processes=1"
    first, second, _ = CliRunner().invoke(main, command.split()).stdout.split("\n\n")
    lines = first.splitlines()
    starts = [line.split()[0] for line in lines[4:] if line[0].islower()]
    assert starts[:5] == [
        "elimination",
        "inverse-convolution",
        "composite",
        "rejection",
        "link-sum",
    ]
    assert len(set(starts)) == len(starts)
    column = lines[2].index("verdict")
    assert lines[4][column:] == "exact" and lines[5][column:].startswith("agrees")
    assert second.startswith("blocking:1") and second.count("inverse-convolution") == 1


@pytest.mark.parametrize("width", [NARROWEST, 120])
def test_no_screen_cuts_a_number_or_a_verdict(width):
    row = compare(**RUN, quantities="blocking:8")[1]
    console = Console(width=width, color_system=None)
    with console.capture() as shown:
        console.print(Group(*next_row(row, width, is_first=False)))
    assert row.figure in shown.get() and row.reason in shown.get()


@pytest.mark.slow
def test_a_helper_gives_the_same_bits(monkeypatch):
    def numbers(report):
        return [replace(row, cpu_seconds=0, efficiency=0, cpu_gain=0) for row in report]

    def patiently(self, future, name):
        if name != "inverse-convolution":
            assert wait([future], 300).done and future.result()
        return original(self, future, name)

    alone, original = compare(**RUN, quantities="blocking:8"), gathering.Gathering._await
    monkeypatch.setattr(gathering.Gathering, "_await", patiently)
    assert numbers(compare(**RUN, quantities="blocking:8", processes=2)) == numbers(alone)


def test_a_helper_works_from_the_back_and_hands_back_what_fails():
    tasks = [os.getpid, os.getpid, partial(os._exit, 1), partial(int, "x"), os.getpid]
    with processes.shared(tasks, 2) as futures:
        assert [future.result(300) for future in futures[2:4]] == [None, None]
        assert futures[4].result() not in (None, os.getpid())
        assert futures[0].cancel() and futures[1].cancel()


@pytest.mark.parametrize("program", ["", "/nowhere/python", "/nowhere/frozen-app"])
def test_without_an_interpreter_the_caller_does_all(program, monkeypatch):
    monkeypatch.setattr(sys, "executable", program)
    assert len(compare(**RUN, quantities="blocking:8", processes=2)) >= 5


def test_methods_left_out_for_one_reason_share_a_note():
    refusals = ["a does not give loss", "b needs a queue", "c does not give loss"]
    assert list(gathering.left_out(refusals)) == [
        "left out: each of a and c does not give loss",
        "left out: b needs a queue",
    ]
