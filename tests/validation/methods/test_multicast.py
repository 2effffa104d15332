"""Multicast trees: the model, both solvers and both simulators."""

from math import exp, expm1
from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from rarely import Channel, InputError, RefusalError, compare, export, load_model, simulate, solve
from rarely.testing.strategies import multicast_trees
from support.chain import chain_values
from support.checks import Z, assert_calibrated, assert_close, assert_estimates
from support.networks import calls, network
from support.static import FORKED, every_request, tree

each_simulator = pytest.mark.parametrize("method", ["inverse-convolution", "rejection"])
each_solver = pytest.mark.parametrize("method", ["tree-recursion", "enumeration"])


@settings(max_examples=80)
@given(multicast_trees(rates=st.sampled_from([1, "1/4", "3/2", "1e-150", 40, 900])))
@example(FORKED.replace(links=[link for link in FORKED.links if link.name != "c"]))
def test_the_recursion_agrees_with_enumeration(model):
    asked = every_request(model)
    listed = solve(model, asked, method="enumeration", digits=30)
    for digits, rtol in [(None, 1e-12), (30, 2e-29)]:
        for found in solve(model, asked, digits=digits):
            assert_close(found.decimal, listed[found.quantity].decimal, rtol)
    assert_close(solve(model, listed[-1].quantity)[0].decimal, listed[-1].decimal)


@each_solver
def test_two_channels_that_exclude_each_other_on_the_root(method):
    model = tree({"r": (1, None), "a": (2, "r", 1), "b": (2, "r", 3)}, (0.25, 1), (0.75, 1))
    first, second = expm1(1), expm1(3)
    report = solve(model, ["blocking:a/c0", "blocking:b"], method=method)
    assert_close(report[0].value, second / (1 + first + second))
    assert_close(report[1].value, (0.25 * second + 0.75 * first) / (1 + first + second))


@each_solver
def test_one_link_is_a_loss_network_with_a_source_for_each_channel(method):
    channels = [(0.5, 1), (0.2, 2), (0.2, 2), (0.1, 3)]
    sources = [calls("a", expm1(2 * share), demand=d, population=1) for share, d in channels]
    truth = chain_values(network({"a": 5}, *sources))
    for k, found in enumerate(
        solve(tree({"a": (5, None, 2)}, *channels), every_request(FORKED)[1:], method=method)
    ):
        # A request for a channel that is on is never lost; the others are the source's calls.
        attempts = truth[f"call-blocking:c{k}"]
        off = 1 / (1 + expm1(2 * channels[k][0]) * (1 - attempts))
        assert_close(found.value, attempts * off, 1e-11)


def test_equal_channels_give_what_nearly_equal_ones_do():
    links = {"r": (9, None), "a": (6, "r", 2), "b": (7, "r", 3), "c": (5, "r", 1)}
    equal = tree(links, *[(0.1, 1)] * 6, *[(0.1, 2)] * 4)
    apart = [c.replace(service_rate=f"1.{k:018}") for k, c in enumerate(equal.channels)]
    for one, other in zip(solve(equal), solve(equal.replace(channels=apart)), strict=True):
        assert_close(one.decimal, other.decimal)


def test_the_size_limit_is_refused_at_once_with_what_to_run():
    with pytest.raises(RefusalError, match=r"2\*\*50 numbers.*rarely simulate multicast-zipf"):
        solve("multicast-zipf")
    unlike = [(f"{k}/210", 1) for k in range(1, 21)]
    with pytest.raises(RefusalError, match="of memory"):
        solve(tree({"r": (9, None), "a": (6, "r", 2), "b": (7, "r", 3)}, *unlike))
    with pytest.raises(RefusalError, match="of memory"):
        solve("multicast-tiers", method="enumeration")


@each_simulator
def test_estimates_are_right_to_half_a_percent(method):
    exact = solve(FORKED, every_request(FORKED))
    asked = [found.quantity for found in exact]
    for found in simulate(FORKED, asked, method=method, rel_error=0.005, seed=1):
        assert_estimates(found, exact[found.quantity].decimal, most_error=0.0053)


@each_simulator
def test_estimates_are_right_or_distrusted_on_drawn_trees(method):
    trusted = []

    @settings(max_examples=30)
    @given(multicast_trees(max_leaves=6, max_channels=6, rates=st.sampled_from([1, 3, "1e-3"])))
    def check(model):
        asked = ["blocking", f"blocking/{model.channels[0].name}"]
        exact = solve(model, asked)
        for found in simulate(model, asked, method=method, samples=10_000, seed=2):
            truth = exact[found.quantity]
            trusted.extend([found.trusted] if 0.02 < truth.value < 0.9 else [])
            if found.trusted:
                assert_estimates(found, truth.decimal, most_error=0.4)

    check()
    assert sum(trusted) > max(20, len(trusted) / 2)


@pytest.mark.campaign
@each_simulator
def test_intervals_cover(method):
    how = {"method": method, "samples": 20_000}
    found = [simulate(FORKED, "blocking:a", seed=seed, **how)[0] for seed in range(1000)]
    assert_calibrated(found, solve(FORKED)[0].value)


@pytest.mark.slow
def test_fifty_channels_on_sixteen_leaves():
    model = load_model("multicast-tiers")
    assert (len(model.channels), len(model.leaves)) == (50, 16)
    asked = ["blocking:north-4", "blocking:east-1/hd-1", "blocking:east-1/niche-30"]
    exact = solve(model, asked)
    for found in simulate(model, asked, rel_error=0.005, seed=1):
        assert exact[found.quantity].value < 1e-7
        assert_estimates(found, exact[found.quantity].decimal, most_error=0.0053)


def test_the_two_simulators_agree_where_nothing_can_be_solved():
    case = load_model("multicast-zipf")
    tight = case.replace(links=[link.replace(capacity=link.capacity - 16) for link in case.links])
    one, other = (
        simulate(tight, "blocking:west-4", method=method, rel_error=0.04, seed=1)[0]
        for method in ("inverse-convolution", "rejection")
    )
    assert one.trusted and other.trusted
    assert abs(one.value - other.value) < Z * (one.std_error**2 + other.std_error**2) ** 0.5


def test_values_below_the_doubles():
    model = tree({"r": (7, None), "a": (7, "r", 1e-60), "b": (8, "r", 2e-60)}, *[(0.1, 1)] * 10)
    (exact,) = solve(model, "blocking:a")
    assert exact.value == 0 and not exact.decimal.startswith("0")
    assert_estimates(simulate(model, "blocking:a", seed=1)[0], exact.decimal, most_error=0.01)


def test_overload_is_solved_and_only_a_joint_draw_is_trusted():
    model = tree({"r": (1, None), "a": (1, "r", 3000)}, *[("1/3", 1)] * 3)
    assert_close(solve(model)[0].value, 2 / 3 - exp(-700))
    (found,) = simulate(model, method="inverse-convolution", samples=10_000, seed=1)
    assert not found.trusted and "overloaded" in found.warnings[0]
    assert_estimates(simulate(model, samples=10_000, seed=1)[0], 2 / 3, most_error=0.01)


def test_compare_gives_the_gain_over_rejection():
    exact, fast, *_, plain = compare(FORKED, "blocking:a/c3", samples=100_000, seed=1)
    assert (exact.sample_gain, fast.verdict, plain.verdict) == (None, "pass", "pass")
    assert_close(plain.sample_gain, 1, 0.03)
    assert_close(fast.sample_gain, (plain.std_error / fast.std_error) ** 2, 0.05)


LINKS = {"r": (4, None), "a": (3, "r", 1)}


@pytest.mark.parametrize(
    ("links", "shares", "message"),
    [
        (LINKS | {"x": (1, "y"), "y": (1, "x")}, [1], "a cycle: x -> y -> x"),
        ({"a": (1, "r", 1), "r": (1, "r")}, [1], "a cycle: r -> r"),
        (LINKS | {"b": (1, None, 1)}, [1], "one root, but 'r' and 'b'"),
        (LINKS, [0.5, 0.4], "shares must sum to 1, not 0.9$"),
        (LINKS | {"b": (1, "rr", 1)}, [1], r"links\['b'\].parent: unknown link 'rr'; did you mean"),
        (LINKS | {"b": (1, "r")}, [1], "a leaf needs one"),
        (LINKS | {"b": (1, "a", 1)}, [1], r"links\['a'\].arrival_rate: only a leaf"),
        (LINKS | {"b/c": (1, "r", 1)}, [1], "must not hold '/'"),
        (LINKS | {"b": (1, "r", 1e7)}, [1], "over 1,000,000 erlangs"),
        (LINKS, [], "channels: must have from 1"),
        ({}, [1], "links: must have from 1"),
    ],
)
def test_bad_trees(links, shares, message):
    with pytest.raises(InputError, match=message):
        tree(links, *[(share, 1) for share in shares])


@pytest.mark.parametrize(
    ("quantity", "message"),
    [("blocking:fork", "unknown leaf 'fork'"), ("blocking:a/c9", "unknown channel 'c9'")],
)
def test_bad_quantities(quantity, message):
    with pytest.raises(InputError, match=message):
        solve(FORKED, quantity)


def test_the_stored_file_opens_whole_and_survives_being_saved(tmp_path):
    links = {"trunk": (3, None), "east": (2, "trunk", "1/2"), "west": (3, "trunk", "4/3")}
    channels = [
        Channel(name="news", share="1/2"),
        Channel(name="sport", share="3/10", demand=2),
        Channel(name="films", share="1/5", demand=2, service_rate="1/4"),
    ]
    model = tree(links, (1, 1)).replace(channels=channels)
    assert load_model(Path(__file__).parents[2] / "stored/format-1/multicast-tree.toml") == model
    (tmp_path / "saved.json").write_text(model.to_json(), "utf-8")
    assert load_model(tmp_path / "saved.json") == model


def test_there_is_no_export():
    with pytest.raises(RefusalError, match="no guarded commands for a multicast-tree"):
        export(FORKED, "blocking:a")
