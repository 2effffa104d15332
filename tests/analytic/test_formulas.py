from fractions import Fraction
from math import ceil, comb, factorial

import mpmath
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rarely
from support.checks import assert_close
from support.networks import calls, network

LOADS = st.fractions(Fraction(1, 100), 200, max_denominator=100)


def text(value):
    return mpmath.nstr(value, 70)


def erlang_b_by_fractions(load, servers):
    terms = [Fraction(load) ** n / factorial(n) for n in range(servers + 1)]
    return terms[-1] / sum(terms)


def erlang_b_by_quadrature(load, servers):
    """1/B is the integral of exp(-t) (1 + t/load)**servers; split where the integrand peaks."""
    with mpmath.workdps(40):
        a, s = mpmath.mpf(load), mpmath.mpf(servers)
        peak, width = max(s - a, 0), mpmath.sqrt(s) + 1
        points = sorted({max(0, peak + n * width) for n in range(-30, 31)} | {0, mpmath.inf})
        height = mpmath.exp(s * mpmath.log1p(peak / a) - peak)
        area = mpmath.quad(lambda t: mpmath.exp(s * mpmath.log1p(t / a) - t) / height, points)
        return text(1 / (area * height))


@given(LOADS, st.integers(0, 250))
def test_erlang_b_has_fifty_right_digits(load, servers):
    value = rarely.erlang_b(load, servers, digits=50)
    assert_close(text(value), erlang_b_by_fractions(load, servers), 1e-50)


@pytest.mark.parametrize(
    ("load", "servers"),
    [
        ("0.5", 400),
        (10**6, 1_003_000),
        (10**6, "999000.5"),
        (3, "0.25"),
        ("0.1", "30.7"),
        (900, 2.5),
    ],
)
def test_erlang_b_at_extreme_and_fractional_sizes(load, servers):
    assert_close(text(rarely.erlang_b(load, servers)), erlang_b_by_quadrature(load, servers), 1e-15)


def test_edges():
    assert [rarely.erlang_b(0, 3), rarely.erlang_b(3, 0), rarely.erlang_b(0, 0)] == [0, 1, 1]
    assert [rarely.erlang_c(0, 3), rarely.erlang_c(3, 3), rarely.erlang_c(9, 3)] == [0, 1, 1]
    assert rarely.engset_time_congestion(1, 5, 4) == rarely.engset_call_congestion(1, 5, 5) == 0


@pytest.mark.parametrize("servers", ["0.01", 1, "7.5", 400, 10**5])
@pytest.mark.parametrize("blocking", ["1e-200", "1e-9", "0.02", "0.999"])
def test_the_inverses_undo_erlang_b(servers, blocking):
    load = rarely.erlang_b_load(servers, blocking, digits=40)
    assert_close(text(rarely.erlang_b(load, servers, digits=40)), blocking, 1e-33)
    assert_close(text(rarely.erlang_b_servers(load, blocking, digits=30)), servers, 1e-30)


def test_rounding_up_the_inverse_gives_the_fewest_servers():
    assert ceil(rarely.erlang_b_servers(10, 0.01)) == 18
    assert erlang_b_by_fractions(10, 18) <= 0.01 < erlang_b_by_fractions(10, 17)
    assert rarely.erlang_b_servers(1, "1/5") == 2


@given(LOADS, st.integers(1, 30))
def test_erlang_c_is_the_share_of_states_with_a_queue(load, spare):
    servers = ceil(load) + spare
    waiting = load**servers / factorial(servers) / (1 - load / servers)
    idle = sum(load**n / factorial(n) for n in range(servers))
    assert_close(text(rarely.erlang_c(load, servers)), waiting / (idle + waiting), 1e-15)


@given(LOADS, st.integers(1, 40), st.integers(1, 40))
def test_engset_time_and_call_congestion(load, servers, extra):
    sources = servers + extra
    weights = [comb(sources, n) * load**n for n in range(servers + 1)]
    attempts = [(sources - n) * weight for n, weight in enumerate(weights)]
    by_time = text(rarely.engset_time_congestion(load, servers, sources))
    by_call = text(rarely.engset_call_congestion(load, servers, sources))
    assert_close(by_time, weights[-1] / sum(weights), 1e-15)
    assert_close(by_call, attempts[-1] / sum(attempts), 1e-15)
    model = network({"a": servers}, calls("a", load, population=sources))
    solved = rarely.solve(model, ["blocking", "call-blocking"])
    assert_close(solved[0].decimal, by_time)
    assert_close(solved[1].decimal, by_call)


def test_the_global_precision_is_left_alone():
    before = mpmath.mp.dps
    rarely.erlang_b_load(10, 0.01, digits=80)
    assert mpmath.mp.dps == before


@pytest.mark.parametrize(
    ("formula", "arguments", "field"),
    [
        (rarely.erlang_b, (-1, 2), "load"),
        (rarely.erlang_b, (1, float("nan")), "servers"),
        (rarely.erlang_b, (1, 1e12), "servers"),
        (rarely.erlang_b_load, (5, 1), "blocking"),
        (rarely.erlang_b_servers, (0, 0.1), "load"),
        (rarely.engset_call_congestion, (1, 2.5, 4), "servers"),
    ],
)
def test_bad_arguments_are_named(formula, arguments, field):
    with pytest.raises(rarely.InputError, match=f"^{field}: "):
        formula(*arguments)
