"""Proved bounds hold the true value, and only the digits that they prove are shown."""

from decimal import Decimal
from fractions import Fraction
from math import inf

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rarely import RefusalError, solve
from rarely.analytic.chains import chain as graphs
from rarely.analytic.chains import iteration, large_systems, linear, uniformisation, values
from rarely.analytic.chains.commands import numbering
from rarely.analytic.chains.horizons import in_decimals, in_doubles
from rarely.analytic.enclosure import Enclosed
from rarely.models.kinds.prism_model import PrismModel
from rarely.validation.benchmarks.markov import tandem
from support.checks import assert_close
from support.command_chains import MILD, STIFF, command_chains
from support.markov_models import FIXED, asked_of
from support.markov_oracle import markov_value


def assert_proved(solution, truth):
    low, high = map(Fraction, solution.bounds)
    assert low <= Fraction(truth) <= high
    shown = Decimal(solution.decimal)
    unit = Fraction(10) ** shown.as_tuple().exponent
    assert Fraction(shown) - unit <= low <= high <= Fraction(shown) + unit


def digits_of(solution):
    return len(Decimal(solution.decimal).as_tuple().digits)


def iterated(drawn):
    """The solutions that need iteration, with their truths. None stands for a refusal."""
    model = drawn.model
    for asked, truth in drawn.truths().items():
        try:
            (solution,) = solve(model, asked, method="iteration")
        except RefusalError:
            yield None, truth
            continue
        if solution.bounds and solution.bounds[0] != solution.bounds[1]:
            yield solution, truth
        else:
            assert solution.value == truth in (0, 1, inf)


@settings(max_examples=50)
@given(command_chains(MILD))
def test_iteration_proves_all_digits_of_a_mild_chain(drawn):
    for solution, truth in iterated(drawn):
        assert_proved(solution, truth)
        assert digits_of(solution) == 12


@settings(max_examples=100)
@given(command_chains(STIFF, most_states=6))
def test_bounds_hold_on_stiff_chains(drawn):
    for solution, truth in iterated(drawn):
        if solution:
            assert_proved(solution, truth)


@settings(max_examples=40)
@given(command_chains(MILD), st.sampled_from([1e-2, 1e-4]), st.integers(1, 3))
def test_bounds_hold_however_badly_the_iteration_goes(drawn, noise, corrections):
    correction, random = iteration.Equations.correction, np.random.default_rng(1)

    def spoilt(self, *arguments, **options):
        return correction(self, *arguments, **options) * random.normal(1, noise, self.size)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(iteration.Equations, "correction", spoilt)
        patch.setattr(iteration, "_MOST_CORRECTIONS", corrections + 1)
        for solution, truth in iterated(drawn):
            if solution:
                assert_proved(solution, truth)


@pytest.mark.parametrize("model", FIXED, ids=lambda model: model.kind)
def test_iteration_on_the_built_in_kinds(model):
    measures = ["overflow", "hitting", "time-to-failure", "mean-time", "loss", "unavailability"]
    for solution in solve(model, asked_of(model, measures), method="iteration"):
        assert_proved(solution, markov_value(model, solution.quantity))
        assert digits_of(solution) == 12


def two_rings(coupling):
    """Nearly decomposable. By the balance of the two crossings, the second ring has 1/4."""
    return PrismModel(
        source=f"""ctmc module m x : [0..29]; b : bool;
        [] true -> 1 : (x'=mod(x+1, 30)) + 0.3 : (x'=mod(x+7, 30));
        [] x=4 -> (b ? 3 : 1) * {coupling} : (b'=!b); endmodule"""
    )


@pytest.mark.parametrize("coupling", ["1e-3", "1e-7", "1e-11"])
def test_a_nearly_decomposable_chain(coupling):
    (solution,) = solve(two_rings(coupling), "S=? [b]", method="iteration")
    assert_proved(solution, "0.25")
    assert digits_of(solution) >= 10


def test_iteration_refuses_rather_than_guesses():
    with pytest.raises(RefusalError, match="iteration proves no digit"):
        solve(two_rings("1e-40"), "S=? [b]", method="iteration")
    with pytest.raises(RefusalError, match=r"iteration proves only 1\d digits"):
        solve(two_rings("1"), "S=? [b]", method="iteration", digits=20)


def test_rare_values_keep_their_digits():
    network = tandem(0.05, [0.5, 0.45], 40)
    (solution,) = solve(network, "overflow", method="iteration")
    assert_proved(solution, solve(network, "overflow", digits=25)[0].decimal)
    queue = "ctmc module m n : [0..40]; [] n<40 -> (n'=n+1); [] n>0 -> 10 : (n'=n-1); endmodule"
    (full,) = solve(PrismModel(source=queue), "S=? [n=40]", method="iteration")
    assert_proved(full, Fraction(9, 10**41 - 1))
    assert digits_of(solution) == digits_of(full) == 12


def switches(count):
    """Independent, so all are on for a share (1/3)**count. Elimination fills in."""
    commands = (
        f"module m{k} b{k} : bool; [] true -> (b{k} ? 2 : 1) * {k + 1} : (b{k}'=!b{k}); endmodule"
        for k in range(count)
    )
    everything = " & ".join(f"b{k}" for k in range(count))
    return PrismModel(source="ctmc " + "\n".join(commands)), f"S=? [{everything}]"


def test_auto_iterates_where_elimination_fills_in():
    (solution,) = solve(*switches(13))
    assert solution.method == "iteration"
    assert_proved(solution, Fraction(1, 3**13))
    assert digits_of(solution) == 12


def test_each_method_stands_in_for_the_other(monkeypatch):
    with pytest.raises(RefusalError, match="memory"):
        solve(*switches(11), method="state-reduction", max_memory="8MB")
    assert solve(*switches(11), max_memory="8MB")[0].method == "iteration"
    monkeypatch.setattr(values, "_QUICK_REDUCTION", -1)
    monkeypatch.setattr(values, "_USUAL_ITERATION", -1)
    (solution,) = solve(two_rings("1e-40"), "S=? [b]")
    assert (solution.method, solution.decimal) == ("state-reduction", "2.50000000000e-1")


@pytest.mark.parametrize(
    ("value", "error", "digits"),
    [(1.2345, 1e-3, 3), (9.8765, 1e-3, 2), (0.99996, 2e-4, 3), (3, 0.9, 0)],
)
def test_only_proved_digits_count(value, error, digits):
    assert Enclosed.around(value, error, "iteration").proved_digits(12) == digits


@pytest.fixture(params=["arrays", "compiled"])
def in_doubles_by(request, monkeypatch):
    costs = (0, 1) if request.param == "arrays" else (1, 0)
    monkeypatch.setattr(in_doubles, "_costs", lambda *_: costs)


@pytest.mark.parametrize("compiled", [False, True])
@settings(max_examples=12)
@given(command_chains(STIFF, most_states=4), st.sampled_from([700, 40]))
def test_the_bounds_of_uniformisation_hold(compiled, drawn, time):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(in_doubles, "_costs", lambda *_: (compiled, not compiled))
        truths = {asked: truth for asked, truth in drawn.truths(time).items() if truth}
        for solution in solve(drawn.model, list(truths)) if truths else ():
            assert_close(solution.decimal, truths[solution.quantity], 1e-11)
            if solution.bounds:
                assert_proved(solution, truths[solution.quantity])


@pytest.mark.usefixtures("in_doubles_by")
def test_many_steps_keep_twelve_digits():
    """A fast switch beside a slow failure. Plain steps in doubles would drift by 1e-12."""
    source = """ctmc module m b : bool; down : bool;
        [] true -> 70 : (b'=!b);  [] true -> 1e-9 : (down'=true); endmodule"""
    (solution,) = solve(PrismModel(source=source), "P=? [F<=1000 down]")
    with mpmath.workdps(40):
        assert_proved(solution, str(-mpmath.expm1("-1e-6")))
    assert digits_of(solution) == 12


def test_a_target_out_of_reach_in_time_needs_no_decimals(monkeypatch):
    monkeypatch.setattr(in_decimals, "walk", None)
    source = "dtmc module m x : [0..500]; [] x<500 -> 0.5 : (x'=x+1) + 0.5 : true; endmodule"
    asked = ["P=? [F<=499 x=500]", "P=? [F[30,40] x=40]"]
    never, late = solve(PrismModel(source=source), asked)
    assert never.decimal == "0"
    assert_proved(late, Fraction(1, 2**40))


@pytest.mark.parametrize("level", [12, 60, 90])
def test_states_that_there_is_no_time_to_reach_are_left_out(level, monkeypatch):
    """Unless the value is so small that they might matter."""
    source = "ctmc module m x : [0..1000]; [] x<1000 -> 5 : (x'=x+1); endmodule"
    sizes, expected = [], uniformisation._expected
    monkeypatch.setattr(
        uniformisation,
        "_expected",
        lambda steps, *rest: sizes.append(steps.size) or expected(steps, *rest),
    )
    (solution,) = solve(PrismModel(source=source), f"P=? [F[1,1] x>={level}]")
    with mpmath.workdps(40):
        assert_proved(solution, str(mpmath.gammainc(level, 0, 5, regularized=True)))
    assert (max(sizes) < 100) == (level == 12)


@pytest.mark.parametrize("kind", [np.int8, np.int16, np.int64])
def test_states_keep_their_numbers_in_the_compiled_table(kind, monkeypatch):
    monkeypatch.setattr(numbering, "_MOST_IN_A_DICTIONARY", 20)
    rows = np.random.default_rng(1).integers(-1, 1, (3000, 11)).astype(kind)
    first = {}
    expected = [first.setdefault(tuple(row), len(first)) for row in rows.tolist()]
    index = numbering.Numbering(rows[:1])
    found = [index.add(batch) for batch in np.split(rows, [5, 40, 41, 41, 300, 1000])]
    assert np.concatenate(found).tolist() == expected
    assert list(map(tuple, index.rows.tolist())) == list(first)
    assert index.find(np.vstack([rows[-1], rows[0] + 5])).tolist() == [expected[-1], len(first)]


@pytest.mark.parametrize("largest_small_part", [128, 5])
def test_strongly_connected_parts_of_mixed_sizes(largest_small_part, monkeypatch):
    source = """dtmc module m k : [0..12]; x : [0..12];
        [] k<12 -> 0.5 : (x'=min(x+1, k)) + 0.4 : (x'=max(x-1, 0)) + 0.1 : (k'=x=k ? k+1 : k);
        endmodule"""
    asked = "T=? [F k=12]"
    long = solve(PrismModel(source=source), asked, digits=25)
    monkeypatch.setattr(linear, "_QUICK_IN_DECIMALS", 0)
    monkeypatch.setattr(linear, "solve_in_decimals", None)
    monkeypatch.setattr(large_systems, "LARGEST_SMALL_PART", largest_small_part)
    (short,) = solve(PrismModel(source=source), asked)
    assert_close(short.value, long[0].decimal, 1e-13)


def test_parts_are_put_in_order_whatever_their_labels(monkeypatch):
    source, destination = np.array([0, 1, 2, 0, 4]), np.array([1, 2, 1, 3, 0])
    monkeypatch.setattr(
        graphs.csgraph, "connected_components", lambda *_, **__: (4, np.array([1, 3, 3, 2, 0]))
    )
    part = graphs.strong_parts(5, source, destination)
    assert part[4] > part[0] > max(part[1], part[3])
    assert part[1] == part[2] != part[3]
