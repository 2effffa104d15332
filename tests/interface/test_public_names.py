import doctest
import inspect
import pickle
import pydoc
import re
import typing
from importlib import import_module

import pytest

import rarely
from support.networks import TANGLED
from support.surface import MODULES


def public_names():
    for module in (import_module(f"rarely{suffix}") for suffix in MODULES):
        for name in module.__all__:
            if not inspect.ismodule(value := getattr(module, name)):
                yield pytest.param(value, id=f"{module.__name__}.{name}")
    for maker in (rarely.MarkovChain.from_function, rarely.MarkovChain.from_matrix):
        yield pytest.param(maker, id=maker.__qualname__)


@pytest.mark.parametrize("value", list(public_names()))
def test_a_public_name_lists_its_parameters_and_reads_well_in_help(value):
    words = inspect.getdoc(value).partition(">>>")[0]
    labels = re.findall(r"^(\w+(?:,\s+\w+)*): ", words, re.MULTILINE)
    listed = re.findall(r"\w+", " ".join(labels))
    is_error = inspect.isclass(value) and issubclass(value, Exception)
    assert sorted(listed) == sorted(() if is_error else inspect.signature(value).parameters)
    shown = pydoc.render_doc(value, renderer=pydoc.plaintext)
    assert re.findall(r"Annotated\[|\*\*data|\(.*: (?:rarely|collections)\.", shown) == []


@pytest.mark.parametrize("value", list(public_names()))
def test_a_public_name_has_an_example_that_runs(value):
    example = doctest.DocTestParser().get_doctest(value.__doc__, {}, value.__name__, None, 0)
    assert any(line.want or "assert " in line.source for line in example.examples)
    assert not doctest.DocTestRunner().run(example).failed


def test_plain_signatures_keep_the_types():
    assert str(inspect.signature(rarely.erlang_b)) == "(load, servers, *, digits=15)"
    assert typing.get_type_hints(rarely.solve)["digits"] == int | None


def test_a_misspelt_name_is_no_attribute():
    with pytest.raises(AttributeError):
        _ = rarely.slove


def test_the_package_s_example():
    assert doctest.testmod(rarely) == (0, 2)


def test_reports_are_indexed_by_position_or_name():
    report = rarely.solve(TANGLED)
    assert report["blocking:c4"] is report[-1] is list(report)[len(report) - 1]
    assert float(report[0]) == report[0].value
    assert rarely.methods()["direct"].verb == "simulate"
    with pytest.raises(KeyError, match="did you mean"):
        report["blocking:c9"]


def test_results_print_well_and_pickle():
    for report in (
        rarely.solve(TANGLED),
        rarely.simulate(TANGLED, samples=999, seed=1),
        rarely.compare(TANGLED, samples=999, seed=1),
    ):
        assert "blocking:c4" in repr(report)
        assert str(report[0]).startswith("blocking:c0 = ")
        assert pickle.loads(pickle.dumps(report)) == report


def test_something_that_is_no_model():
    with pytest.raises(rarely.InputError, match="not int"):
        rarely.solve(3)
