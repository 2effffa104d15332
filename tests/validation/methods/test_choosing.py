"""`auto` answers: a slow set-up gives way, and a hard quantity costs the others nothing."""

import json
import random
from itertools import combinations

import pytest

from rarely import LossNetwork, RefusalError, simulate, solve
from rarely.models.runtime import compiled
from rarely.models.runtime.deadline import check_deadline
from rarely.reference.loss.replay import sampler as replay
from support.cells import general
from support.checks import assert_estimates, untimed
from support.networks import REROUTED, calls, erlang, network

# The second priority changes nothing that is asked, and leaves only `replay` and `direct`.
RARE = network(
    {"a": 7, "b": 7}, calls("a", 1, alternates=[["b"]]), calls("b", 1), calls("b", 1, priority=1)
)
ASKED = ["rerouting:c0", "blocking:c1"]


def stall_on(name, monkeypatch, how=None):
    """The search for this quantity's causes never ends, and each look takes ten seconds."""

    def find_causes(packed, conditions, quantity):
        while str(quantity) == name:
            if how:
                raise how
            compiled._compiler.wall -= 10
            check_deadline()
        return usual(packed, conditions, quantity)

    usual = replay.find_causes
    monkeypatch.setattr(replay, "find_causes", find_causes)


def test_a_slow_set_up_gives_way_for_that_quantity_alone(monkeypatch):
    how = {"rel_error": 0.05, "max_seconds": 1000, "seed": 1}
    unhindered = untimed(simulate(RARE, ASKED, **how))
    assert [estimate.method for estimate in unhindered] == ["replay", "replay"]
    stall_on(ASKED[0], monkeypatch)
    late, other = untimed(simulate(RARE, ASKED, **how))
    assert other == unhindered[1]
    assert (late.method, late.warnings) == ("direct", ("the set-up of replay ran out of time",))
    assert_estimates(late, solve(RARE, ASKED[0])[0].value, most_error=0.06)


def test_a_refusal_concerns_that_quantity_alone(monkeypatch):
    stall_on(ASKED[0], monkeypatch, RefusalError("finds too many causes"))
    report = simulate(RARE, ASKED, samples=100, seed=1)
    assert [estimate.method for estimate in report] == ["direct", "replay"]
    with pytest.raises(RefusalError, match="replay finds too many causes"):
        simulate(RARE, ASKED, method="replay")


def test_a_quantity_without_a_sample_says_so_and_what_to_try(monkeypatch):
    stall_on(ASKED[0], monkeypatch)
    report = simulate(RARE, ASKED, method="replay", samples=100, max_seconds=1000, seed=1)
    assert [(e.method, e.samples) for e in report] == [("replay", 0), ("replay", 100)]
    assert "no estimate" in str(report) and "± inf" not in str(report)
    assert "another --method (direct), or `rarely solve`" in report[0].warnings[-1]


def test_a_resumed_run_that_is_not_set_up_in_time_keeps_its_file(tmp_path):
    how = {"samples": 600_000, "seed": 1, "checkpoint": tmp_path / "run.json"}
    simulate(RARE, "utilisation:a", **how)
    stored = how["checkpoint"].read_text()
    assert simulate(RARE, "utilisation:a", **how, max_seconds=1e-12)[0].samples == 0
    assert how["checkpoint"].read_text() == stored


def mesh(nodes, capacity, load):
    """Each call may take any path of two links."""

    def link(*ends):
        return "-".join(map(str, sorted(ends)))

    pairs = list(combinations(range(nodes), 2))
    classes = [
        {"name": link(a, b), "arrival_rate": load, "route": [link(a, b)]}
        | {"alternates": [[link(a, k), link(k, b)] for k in range(nodes) if k not in (a, b)]}
        for a, b in pairs
    ]
    return LossNetwork(links={link(*pair): capacity for pair in pairs}, classes=classes)


def test_common_blocking_in_a_mesh_needs_no_list_of_causes(monkeypatch):
    monkeypatch.delattr(replay, "find_causes")
    report = simulate(mesh(4, 10, 7), rel_error=0.05, seed=1)
    assert [(e.method, e.trusted) for e in report] == [("direct", True)] * 6


@pytest.mark.slow
def test_a_second_stable_regime_is_distrusted():
    """A rerouted call takes four links. Replications that start empty stay calm, and agree."""
    rng, links = random.Random(1), list(map(str, range(40)))
    classes = [
        calls([j], 50, alternates=[rng.sample([i for i in links if i != j], 4) for _ in range(8)])
        for j in links
    ]
    model = network(dict.fromkeys(links, 70), *classes)
    (estimate,) = simulate(model, "utilisation:0", rel_error=0.05, max_seconds=600, seed=1)
    assert not estimate.trusted
    assert "remembers its start" in estimate.warnings[0]
    assert "congested starts" in estimate.checks


@pytest.mark.slow
def test_a_queue_that_is_hardly_ever_empty():
    """Erlang's formula holds for any law of service. One arrival in 3,000 finds it empty."""
    (estimate,) = simulate(general("4", {1: 0.5, 3: 0.5}, 26, servers=26), rel_error=0.03, seed=1)
    assert estimate.method == "resampling"
    assert_estimates(estimate, solve(erlang(8, 26))[0].value, most_error=0.035)


@pytest.mark.campaign
def test_twenty_servers_with_steady_arrivals():
    (estimate,) = simulate(general(0.1, "1", 35, servers=20), rel_error=0.03, seed=1)
    assert_estimates(estimate, 4.168e-16, most_error=0.035)


@pytest.mark.parametrize("method", ["direct", "replay"])
def test_each_estimate_names_its_checks(method):
    (estimate,) = report = simulate(REROUTED, "blocking:c0", method=method, rel_error=0.05, seed=1)
    assert {"hits", "unseen parts"} <= set(estimate.checks)
    assert json.loads(report.to_json())["results"][0]["checks"] == list(estimate.checks)
    assert "checked hits, " in str(report)
