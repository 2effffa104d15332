"""A run is given up only when trust is out of reach."""

from dataclasses import replace

import numpy as np
from scipy.optimize import bisect

from rarely import compare, simulate
from rarely.reference.driver.prospects import GIVEN_UP, is_out_of_reach
from rarely.reference.sampling.sampler import MIN_HITS, Reading
from support.networks import erlang

SHORT = Reading(0, 1, shortfalls=("too few hits",))


def test_hardly_any_run_is_lost_whose_last_hit_comes_just_in_time():
    def last_chance(hits):
        reading = replace(SHORT, hits=hits)
        return bisect(lambda share: is_out_of_reach(reading, share) - 0.5, 0, 1)

    limits = np.array([last_chance(hits) for hits in range(MIN_HITS)])
    rng = np.random.default_rng(1)

    def lost(hits):
        times = np.sort(rng.random((40_000, hits)), axis=1)
        return (times > limits[:hits]).any(axis=1).mean()

    assert lost(MIN_HITS) < 1 / 2000
    assert lost(5) > 0.99
    assert limits[0] < 0.25


def test_only_a_count_of_hits_that_trust_needs_can_end_a_run():
    assert is_out_of_reach(replace(SHORT, hits=0), 0.9)
    assert not is_out_of_reach(SHORT, 0.9)
    assert not is_out_of_reach(replace(SHORT, hits=MIN_HITS), 0.999)
    assert not is_out_of_reach(Reading(1, 0, hits=0), 0.9)


def test_compare_gives_up_and_says_so_but_simulate_does_not(monkeypatch):
    from rarely.reference.driver import run
    from rarely.validation.comparison import gathering

    methods = [method for method in gathering.METHODS if method.name == "rejection"]
    monkeypatch.setattr(gathering, "METHODS", methods)
    # As if half the time had passed, so that the machine's speed has no say.
    monkeypatch.setattr(run, "is_out_of_reach", lambda reading, _: is_out_of_reach(reading, 0.5))
    model, how = erlang(0.5, 40), {"max_seconds": 600, "seed": 1}
    row = compare(model, **how)[1]
    assert row.reason.startswith("not trusted, and stopped early: no hits")
    assert (row.trusted, row.stopped, row.warnings[1:]) == (False, "max-seconds", (GIVEN_UP,))
    assert compare(model, samples=3 * row.samples, **how)[1].stopped == "samples"
    assert GIVEN_UP not in simulate(model, method="rejection", max_seconds=0.1)[0].warnings
