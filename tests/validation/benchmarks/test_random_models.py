"""The random models on which trust is measured, and their true values."""

from contextlib import suppress
from dataclasses import replace
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

from rarely import simulate, solve
from rarely.analytic.request import Request
from rarely.models.errors import RefusalError
from rarely.models.kinds.catalogue import KINDS
from rarely.validation.benchmarks.random_models import held_out_large, large_chains, survey
from rarely.validation.benchmarks.random_models.family import Draw
from rarely.validation.benchmarks.random_models.survey import FAMILIES, Outcome, rates
from rarely.validation.methods import METHODS
from rarely.validation.methods.solving import solve_model
from support.checks import assert_close

HELD_OUT = [family for family in FAMILIES if family.half == "held-out"]


def label(family):
    """Whoever tunes a simulator reads the tests' names too."""
    return f"held-out-{HELD_OUT.index(family)}" if family in HELD_OUT else family.name


@pytest.mark.parametrize("half", ["tuning", "held-out"])
def test_each_half_has_a_thousand_models_and_a_third_are_large(half):
    assert len({family.name for family in FAMILIES}) == len(FAMILIES)
    own = [family for family in FAMILIES if family.half == half]
    assert sum(family.size for family in own) == 1040
    assert sum(family.size for family in own if family.is_large) == 360


def test_the_survey_draws_as_many_models_as_a_familys_size(monkeypatch):
    def refuse(*_):
        raise RefusalError("nothing is simulated")

    monkeypatch.setattr(survey, "simulate_model", refuse)
    problem = SimpleNamespace(model=None, quantity=None)
    family = SimpleNamespace(size=3, problem=lambda number: problem)
    assert [each.number for each in survey.outcomes([family])] == [0, 1, 2]
    assert [each.number for each in survey.outcomes([family], [7])] == [7]


@pytest.mark.slow
@pytest.mark.parametrize("half", ["tuning", "held-out"])
def test_each_half_has_every_kind(half):
    assert {f.problem(0).model.kind for f in FAMILIES if f.half == half} == set(KINDS)


@pytest.mark.campaign
@pytest.mark.parametrize("family", HELD_OUT, ids=label)
def test_every_held_out_problem_can_be_drawn_and_is_new(family):
    problems = [family.problem(number) for number in range(family.size)]
    assert len({(p.model.model_dump_json(), str(p.quantity)) for p in problems}) == family.size


def exact_values(model, quantity):
    """From every exact solver that finds it cheap."""
    for method in METHODS:
        if method.role == "exact" and not method.obstacle(model, quantity):
            with suppress(RefusalError):
                request = Request(max_operations=10**9)
                yield solve_model(model, [quantity], method.name, request)[0].value


@pytest.mark.campaign
@pytest.mark.parametrize("family", [*large_chains.FAMILIES, *held_out_large.FAMILIES], ids=label)
def test_the_truth_of_a_large_family_is_the_solvers_on_a_small_member(family):
    for number in range(3):
        model, quantity, truth = family.problem(number, is_small=True)
        assert_close(solve(model, str(quantity))[0].value, truth, 1e-8)


@pytest.mark.campaign
def test_a_large_familys_truth_from_a_solver_is_also_another_solvers():
    """For these the test above only holds a solver against itself."""
    draw = Draw(np.random.default_rng(0), is_small=True)
    unaided = [family for family in held_out_large.FAMILIES if family.sketch(draw).truth is None]
    assert unaided
    for family, number in product(unaided, range(3)):
        model, quantity, truth = family.problem(number, is_small=True)
        values = list(exact_values(model, quantity))
        assert len(values) >= 2
        for value in values:
            assert_close(value, truth, 1e-8)


def test_verdicts():
    family = next(family for family in FAMILIES if family.name == "multirate-link")
    problem = family.problem(0)._replace(truth=1e-6)
    (estimate,) = simulate(problem.model, str(problem.quantity), max_seconds=1e-12)
    found = [
        Outcome(family, 0, problem, replace(estimate, value=value, std_error=error, trusted=trust))
        for value, error, trust in [
            (1.04e-6, 1e-8, True),
            (1.046e-6, 1e-8, True),
            (0.9e-6, 1e-7, True),
            (1e-9, 1e-11, False),
        ]
    ]
    assert [each.verdict for each in found] == ["right", "WRONG", "imprecise", "distrusted"]
    assert [(m.value, m.met) for m in rates(found)] == [(25, False), (25, False)]
