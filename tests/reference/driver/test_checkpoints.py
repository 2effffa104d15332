import json
import shutil
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest

from rarely import InputError, RefusalError, load_model, simulate, solve
from rarely.models.formats import writing
from rarely.validation.methods import METHODS
from support.checks import assert_estimates, untimed
from support.executors import Copying
from support.markov_models import PLANT, TANDEM
from support.networks import REROUTED, TANGLED, erlang

STORED = Path(__file__).parents[2] / "stored" / "format-1"
RUN = {"model": TANGLED, "quantities": "blocking:c0", "seed": 1, "samples": 20_001}


class BreakError(Exception):
    pass


def check_broken_off_and_resumed_elsewhere(model, method, path):
    model = load_model(model)
    how = {"quantities": str(model.default_quantities()[0]), "method": method, "seed": 2}
    looks = []

    def stop(activity, share):
        looks.append(activity == method)
        if sum(looks) > 3:
            raise BreakError

    with pytest.raises(BreakError):
        simulate(model, **how, samples=10**12, checkpoint=path, progress=stop)
    (stored,) = json.loads(path.read_text())["runs"]
    assert stored["chunks"] == 3
    how["samples"], executor = stored["samples"] * 5 // 3 + 1, Copying()
    resumed = simulate(model, **how, checkpoint=path, executor=executor)
    assert executor.sizes
    assert untimed(resumed) == untimed(simulate(model, **how))


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (TANGLED, "inverse-convolution"),
        (TANGLED, "rejection"),
        (TANGLED, "gibbs"),
        (TANGLED, "direct"),
        (REROUTED, "adaptive-biasing"),
        (REROUTED, "replay"),
        (TANDEM, "direct"),
        (PLANT, "failure-distance"),
        ("dt-md1", "exponential-twist"),
    ],
    ids=lambda value: getattr(value, "kind", None),
)
def test_each_sort_of_tally_resumes_to_the_same_bits(model, method, tmp_path):
    check_broken_off_and_resumed_elsewhere(model, method, tmp_path / "run.json")


@pytest.mark.campaign
@pytest.mark.parametrize(
    "method", [m for m in METHODS if m.role == "estimate"], ids=lambda method: method.code
)
def test_every_simulator_resumes_to_the_same_bits(method, tmp_path):
    names = (
        "heegaard-model-1 tandem-30 heegaard-parallel hsu-burst-1 multicast-tiers dt-md1 dt-geo-10 "
        "dt-priority-70 video-synthetic-3 lassila-red hsu-server"
    )
    checked = 0
    for number, model in enumerate([TANGLED, erlang(0.1, 3), *map(load_model, names.split())]):
        if not method.obstacle(model, model.default_quantities()[0]):
            try:
                check_broken_off_and_resumed_elsewhere(model, method.name, tmp_path / str(number))
            except RefusalError:
                continue
            checked += 1
    assert checked


@pytest.mark.parametrize("first", [100_000, 170_000, 200_000])
def test_a_run_is_extended_before_and_after_its_chunks_grow(first, tmp_path):
    longer, path = RUN | {"samples": 300_001}, tmp_path / "run.json"
    simulate(**RUN | {"samples": first}, checkpoint=path)
    assert untimed(simulate(**longer, checkpoint=path, workers=2)) == untimed(simulate(**longer))
    assert json.loads(path.read_text())["runs"][0]["chunks"] == 32 + 5


def test_kill_9(tmp_path):
    path, run = tmp_path / "run.json", {"model": "heegaard-1", "quantities": "blocking:8"}
    simulate(**run, samples=1)
    command = ["simulate", "heegaard-1", "-qblocking:8", "--samples=1e12", "--workers=2"]
    with subprocess.Popen(
        [sys.executable, "-m", "rarely", *command, "--checkpoint", path]
    ) as child:
        try:
            while not (path.exists() and json.loads(path.read_text())["runs"]):
                assert child.poll() is None
                time.sleep(0.05)
        finally:
            child.kill()
    run["samples"] = json.loads(path.read_text())["runs"][0]["samples"] + 50_000
    resumed = simulate(**run, checkpoint=path)
    assert untimed(resumed) == untimed(simulate(**run, seed=resumed.seed))


def test_a_finished_run_is_repeated_extended_and_never_shortened(tmp_path):
    path = tmp_path / "run.json"
    path.touch()
    aims = [{}, {}, {"samples": 50_000}, {"samples": None, "rel_error": 0.001}]
    for aim in aims:
        unbroken = untimed(simulate(**RUN | aim))
        assert untimed(simulate(**RUN | aim, checkpoint=path)) == unbroken
    executor = Copying()
    (shorter,) = simulate(**RUN, checkpoint=path, executor=executor)
    assert (shorter.value, shorter.samples) == (unbroken[0].value, unbroken[0].samples)
    assert not executor.sizes


def test_a_set_up_that_is_cut_short_keeps_the_samples(tmp_path):
    path = tmp_path / "run.json"
    simulate(**RUN, checkpoint=path)
    before = path.read_bytes()
    simulate(**RUN, checkpoint=path, max_seconds=1e-12)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": TANGLED.replace(links={**TANGLED.links, "a": 99})}, "belongs to another model"),
        ({"method": "direct"}, "was made with method auto, not direct"),
        ({"quantities": "blocking:c1"}, "quantities blocking:c0, not blocking:c1"),
        ({"seed": 2}, "seed 1, not 2"),
    ],
)
def test_the_file_of_another_run_is_left_alone(change, message, tmp_path):
    path = tmp_path / "run.json"
    simulate(**RUN, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        simulate(**RUN | change, checkpoint=path)
    assert path.read_bytes() == before


def test_options_are_compared_by_value(tmp_path):
    how = {"method": "bias", "samples": 100, "checkpoint": tmp_path / "run.json"}
    first = simulate(TANDEM, options={"bias": 2}, **how)
    assert untimed(simulate(TANDEM, options={"bias": "2.0"}, **how)) == untimed(first)
    with pytest.raises(InputError, match=r"options bias=2\.0, not bias=3\.0"):
        simulate(TANDEM, options={"bias": 3}, **how)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-40], "not a whole checkpoint"),
        (lambda text: TANGLED.to_json(), "not a whole checkpoint"),
        (lambda text: "[]", "not a whole checkpoint"),
        (lambda text: text.replace('"chunks": 4', '"chunks": 3'), "damaged or was edited"),
        (lambda text: text.replace('"format": 1', '"format": 2'), "has format 2"),
    ],
)
def test_other_files_are_left_alone(damage, message, tmp_path):
    path = tmp_path / "run.json"
    simulate(**RUN, checkpoint=path)
    path.write_text(damaged := damage(path.read_text()))
    with pytest.raises(InputError, match=message):
        simulate(**RUN, checkpoint=path)
    assert path.read_text() == damaged


def test_a_bad_place_is_refused_before_any_work(tmp_path):
    for path in (tmp_path, tmp_path / "missing" / "run.json"):
        with pytest.raises(InputError, match="cannot be written"):
            simulate(**RUN, checkpoint=path)


def test_a_full_disk_costs_neither_the_result_nor_the_old_file(tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError(28, "No space left on device")

    def fill_the_disk(activity, share):
        if share > 0.6:
            monkeypatch.setattr(writing.os, "fsync", fail)

    path, longer = tmp_path / "run.json", RUN | {"samples": 40_000}
    simulate(**RUN, checkpoint=path)
    before = path.read_bytes()
    with pytest.warns(RuntimeWarning, match="No space left"):
        found = simulate(**longer, checkpoint=path, progress=fill_the_disk)
    assert untimed(found) == untimed(simulate(**longer))
    with pytest.raises(InputError, match="No space left"):
        simulate(**longer, checkpoint=path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]


def stored_run(source, tmp_path):
    stored = json.loads(source.read_text())
    (tmp_path / "model.json").write_text(stored["model"])
    how = {"quantities": stored["quantities"], "method": stored["method"]}
    how |= {
        "model": load_model(tmp_path / "model.json"),
        "checkpoint": shutil.copy(source, tmp_path),
    }
    return how, {quantity: run for run in stored["runs"] for quantity in run["quantities"]}


@pytest.mark.parametrize("source", sorted(STORED.glob("checkpoint-*.json")), ids=lambda p: p.stem)
def test_stored_checkpoints_go_on(source, tmp_path):
    how, runs = stored_run(source, tmp_path)
    before = simulate(**how, samples=1)
    assert [(e.method, e.samples) for e in before] == [
        (runs[quantity]["method"], runs[quantity]["samples"]) for quantity in how["quantities"]
    ]
    longer = max(estimate.samples for estimate in before) * 3 // 2
    for old, new in zip(before, simulate(**how, samples=longer), strict=True):
        assert (new.method, new.samples) == (old.method, longer)
        if source.stem.endswith("cell-switch-rare"):  # too large to solve
            assert_estimates(new, old.value, most_error=0.1)
        else:
            assert_estimates(new, solve(how["model"], new.quantity)[0].value, most_error=0.03)


def test_a_run_goes_on_by_its_own_method_when_auto_has_come_to_choose_another(
    tmp_path, monkeypatch
):
    how, _ = stored_run(STORED / "checkpoint-auto-loss-network.json", tmp_path)
    changed = [replace(method, automatic=method.name == "rejection") for method in METHODS]
    monkeypatch.setattr("rarely.validation.methods._ROWS", changed)
    assert simulate(how["model"], samples=100)[0].method == "rejection"
    assert {estimate.method for estimate in simulate(**how, samples=9000)} == {
        "inverse-convolution"
    }
