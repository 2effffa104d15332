"""What a user of numpy and scipy would try."""

import pickle
from decimal import Decimal

import mpmath
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import rarely
from rarely import InputError, RefusalError, erlang_b
from rarely.models.runtime.calls import for_python
from rarely.testing import assert_unbiased
from rarely.variance_reduction import importance_sampling, plain
from support.networks import calls, network


@pytest.mark.parametrize("source", [np.random.default_rng, np.random.SeedSequence])
def test_numpy_seeds_repeat_and_are_reported(source):
    first, second, other = (
        rarely.simulate("erlang-v03", method="rejection", samples=2000, seed=source(n))
        for n in (1, 1, 2)
    )
    assert first.seed == second.seed != other.seed
    again = rarely.simulate("erlang-v03", method="rejection", samples=2000, seed=first.seed)
    assert first[0].value == again[0].value
    assert plain(np.sqrt, 9, seed=source(1)).value == plain(np.sqrt, 9, seed=source(1)).value
    assert_unbiased(lambda n: np.random.default_rng(n).normal(1, 0.1), expected=1, seed=source(1))


def test_a_generator_moves_on():
    rng = np.random.default_rng(1)
    assert plain(np.sqrt, 9, seed=rng).value != plain(np.sqrt, 9, seed=rng).value


def test_formulas_take_arrays():
    table = erlang_b(np.array([[1.0], [2.0]]), [1, 2])
    assert table.dtype == float
    assert table == pytest.approx(np.array([[1 / 2, 1 / 5], [2 / 3, 2 / 5]]), rel=1e-15)
    assert rarely.erlang_b_load([1, 2], blocking=0.2) == pytest.approx([0.25, 1], rel=1e-14)
    assert rarely.engset_time_congestion(1, np.arange(2), 2) == pytest.approx([1, 2 / 3])
    assert float(np.log10(erlang_b(0.5, [1, 400]))[1]) == pytest.approx(-989.43556, abs=1e-5)
    with pytest.raises(InputError, match="broadcast"):
        erlang_b([1, 2], [1, 2, 3])


def test_a_formula_gives_an_mpmath_number_that_formats():
    share, tiny = erlang_b(2, 2), erlang_b(0.5, 400)
    assert isinstance(share, mpmath.mpf)
    assert (
        f"{share:.3e} {100 * share:.1f} {share:.0%} {tiny:.3e}" == "4.000e-01 40.0 40% 3.668e-990"
    )
    assert f"{erlang_b(2, 1, digits=30):.25f}" == "0." + "6" * 24 + "7"
    assert f"{np.log(tiny):.1f}" == "-2278.3"
    assert pickle.loads(pickle.dumps(tiny)) == tiny


def test_in_agrees_with_indexing():
    report = rarely.solve("queue-v01", "loss")
    assert "loss" in report and report["loss"] in report and "overflow" not in report


def test_a_plot_goes_on_given_axes():
    figure = Figure()
    one, *two = figure.subplots(3)
    rarely.stability("lassila-red", form="quasi-stationary", plot=one)
    rarely.trajectory("lassila-red", duration=0.1, plot=np.array(two))
    assert one.lines and all(axes.lines for axes in two)
    rarely.trajectory("lassila-red", duration=0.1, plot=(single := Figure().subplots()))
    assert [bool(axes.lines) for axes in single.child_axes] == [True, True]
    with pytest.raises(InputError, match="a path or matplotlib axes"):
        rarely.trajectory("lassila-red", duration=0.1, plot=3)


def test_errors_name_python_arguments(tmp_path):
    (tmp_path / "v.csv").write_text("mine")
    with pytest.raises(InputError, match="; force=True replaces it"):
        rarely.vectors(tmp_path / "v.csv")
    with pytest.raises(RefusalError, match=r"\(max_memory=\).*`rarely simulate hsu-optical`"):
        rarely.solve("hsu-optical")
    with pytest.raises(InputError, match=r"^rel_error: "):
        rarely.simulate("queue-v01", rel_error=2)
    with pytest.raises(InputError, match=r'arrival: .*\{"law": "exponential", "rate": 0.5\}'):
        rarely.Queue(arrival=0.5, service={"law": "exponential", "rate": 1}, capacity=3)
    with pytest.raises(InputError, match=r'give it with constants=\{"N": ...\}'):
        rarely.PrismModel(source="dtmc const N; module m x : [0..N]; endmodule")
    assert for_python("add (--set bias=drift)") == 'add (options={"bias": "drift"})'
    kept = "a--b.toml: '--force' is odd; `rarely solve --digits 3`"
    assert for_python(kept) == kept
    assert pickle.loads(pickle.dumps(rarely.solve)) is rarely.solve


def test_a_large_model_has_a_short_repr():
    links = {f"l{k}": 5 for k in range(500)}
    large = network(links, *(calls([link], 1, name=link) for link in links))
    assert len(repr(large)) < 1000 and len(str(large)) < 1000 and "498 more" in repr(large)
    assert len(repr(rarely.VideoSource(frames=[1] * 10**4))) < 200


def test_importance_sampling_keeps_a_value_that_a_double_cannot():
    found = importance_sampling(lambda x: x > 45, stats.norm(), stats.norm(45), 10**5, seed=1)
    truth = Decimal(str(mpmath.ncdf(-45)))
    assert abs(Decimal(found.decimal) - truth) < 5 * Decimal(found.decimal_std_error) < truth / 5
    assert found.trusted
    with pytest.raises(RefusalError, match="never draws"):
        importance_sampling(lambda x: x > 45, stats.norm(), stats.expon(45.01), 10**5, seed=1)
